"""The `terms` argument."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from xlcontagion.errors import InputError, suggest
from xlcontagion.market.terms import INDEX_QUOTES, LOSS_TIMINGS, PRESETS, ROLLS, TERMS_KEYS, UPFRONT_NOTIONALS, Terms
from xlcontagion.sheet.blocks.keys import read_block, single
from xlcontagion.sheet.cells.grids import Cell, Grid, trimmed
from xlcontagion.sheet.cells.numbers import date_of, located, plain_of, spread_of, switch_of, text_of
from xlcontagion.sheet.cells.words import letters

_SPELLINGS = {
    1: "annual yearly a 1y 12m",
    2: "semiannual halfyearly s sa 6m",
    4: "quarterly q qtr 3m",
    12: "monthly m 1m",
}
_FREQUENCIES = {word: float(count) for count, words in _SPELLINGS.items() for word in words.split()}


def _choice(cell: Cell, key: str, choices: Any) -> str:
    word = text_of(cell).lower()
    if word not in choices:
        raise InputError(f"{key} is '{text_of(cell)}'. {suggest(word, choices)}")
    return word


def payments_a_year(cell: Cell) -> Cell:
    """A word such as quarterly as its number; any other cell as it is."""
    return _FREQUENCIES.get(letters(text_of(cell)).replace("annually", "annual"), cell)


def _frequency(cell: Cell) -> int:
    cell = payments_a_year(cell)
    if plain_of(cell) not in (1, 2, 4, 12):
        raise InputError(f"is {text_of(cell)}, but must be 1, 2, 4 or 12 payments a year")
    return int(plain_of(cell))


def _coupon(cell: Cell) -> float:
    if not 0 <= spread_of(cell) <= 1e5:
        raise InputError(f"is {text_of(cell)}, but must be 0 to 100,000 bp")
    return spread_of(cell)


_READERS: dict[str, Any] = {
    "frequency": _frequency,
    "accrued_premium": switch_of,
    "write_down": switch_of,
    "valuation_date": date_of,
    "standard_coupon_bp": _coupon,
}


_CHOICES = {"loss_timing": LOSS_TIMINGS, "roll": ROLLS, "upfront_on": UPFRONT_NOTIONALS, "index_quote": INDEX_QUOTES}


def _names_a_preset(row: list[Cell]) -> bool:
    """A line with no value is otherwise a title, so a misspelt preset must be caught here."""
    alone = isinstance(row[0], str) and row.count(None) == len(row) - 1
    return alone and bool(get_close_matches(str(row[0])[:40].lower(), PRESETS, 1, 0.8))


def read_terms(grid: Grid, argument: str = "terms") -> Terms:
    """A preset's name, or a block whose keys override those of its `preset`."""
    grid = trimmed(grid)
    if len(grid[0]) == 1:
        grid = [["preset", single(grid, argument)]]
    else:
        grid = [["preset", *row[:-1]] if _names_a_preset(row) else row for row in grid]
    block = read_block(grid, argument, ["preset", "terms", *TERMS_KEYS])
    cells = {key: single(rows, key) for key, rows in block.items()}
    if "preset" in cells and "terms" in cells:
        raise InputError(f"{argument}: preset and terms both name the preset. Keep one.")
    named = cells.get("preset", cells.get("terms", "market" if "valuation_date" in cells else "standard"))
    preset = _choice(named, argument, PRESETS)
    changes: dict[str, Any] = {}
    for key, cell in cells.items():
        if key in _CHOICES:
            changes[key] = _choice(cell, key, _CHOICES[key])
        elif key in _READERS:
            with located(f"{argument}: {key}"):
                changes[key] = _READERS[key](cell)
    if preset == "market" and "valuation_date" not in changes:
        raise InputError(
            f"{argument}: market terms need a block with a valuation_date, such as: valuation_date | 2025-03-28."
        )
    if "roll" in changes and "valuation_date" not in changes:
        raise InputError(f"{argument}: roll turns a tenor into a date, so it needs a valuation_date. Add one.")
    if "standard_coupon_bp" in changes:
        changes["coupon_is_assumed"] = False
    return replace(PRESETS[preset], **changes)

"""Rates as term sheets and tapes write them: `E+135`, `S + 1.70%`, `5.25% fixed`, `Floating`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_gap, is_number, number_of, text_of

_FIGURE = r"(?P<figure>\d[\d.,]* ?(?:%|bps?)?)"
_OVER_INDEX = re.compile(rf"(?i)(?=[^+]*[a-z])[\w€$ ./()-]{{1,32}}\+ ?{_FIGURE}(?:[ ,]*\([^()]*floor[^()]*\))?")
_BEFORE_INDEX = re.compile(rf"(?i){_FIGURE} ?(?:\+|over|above|plus) ?(?=.*[a-z])[\w€$ ./-]{{1,32}}")
_FOOTNOTE = re.compile(r" ?\(\d\)$")
_FIXED = re.compile(
    rf"(?i)(?P<before>(?:fixed(?: rate)?|fxd|fix)[:,@ ]*)?{_FIGURE}(?P<after>[, ]*\(?(?:fixed(?: rate)?|fxd|fix)\)?)?"
)
_SAYS_FIXED = re.compile(r"(?i)\b(?:fixed|fxd|fix)\b")
_SAYS_FLOATING = re.compile(
    r"(?i)\b(?:float(?:ing|er)?|flt|frn|var(?:iable)?|prime|estr|saron|stibor|nibor|bbsw)\b|sofr|libor|euribor|sonia"
)
_INDEX = re.compile(r"sofr|libor|euribor|sonia")
_ANSWERS = {**dict.fromkeys(("true", "yes", "y", "x", "1"), True), **dict.fromkeys(("false", "no", "n", "0"), False)}
_LEAST_BP = 20.0
_LEAST_PER_CENT = 0.2


class Coupon(NamedTuple):
    rate: float
    is_fixed: bool


def worded_coupon(cell: Cell) -> Coupon | None:
    """None unless the cell has a figure and says what kind of rate it is."""
    if not isinstance(cell, str) or len(cell) > 60 or is_number(cell):
        return None
    cell = _FOOTNOTE.sub("", cell)
    fixed = _FIXED.fullmatch(cell)
    found = (
        fixed
        if fixed and (fixed["before"] or fixed["after"])
        else _BEFORE_INDEX.fullmatch(cell) or _OVER_INDEX.fullmatch(cell)
    )
    if not found:
        return None
    number = number_of(found["figure"].strip(), "," if re.search(r"\d,\d+(?![\d.,])", cell) else None)
    return Coupon(number.value / (1 if number.unit else divisor_by_size(number.value)), found is fixed)


def divisor_by_size(size: float) -> float:
    """0.035, 3.5 and 350 can only be the same rate."""
    return 1e4 if size >= _LEAST_BP else 100.0 if size >= _LEAST_PER_CENT else 1.0


def says_fixed(cell: Cell) -> bool | None:
    """Whether a text calls the rate fixed or floating; None if it does neither, or both."""
    if (worded := worded_coupon(cell)) is not None:
        return worded.is_fixed
    fixed, floating = (
        isinstance(cell, str) and bool(words.search(cell[:200].replace("_", " ")))
        for words in (_SAYS_FIXED, _SAYS_FLOATING)
    )
    return None if fixed == floating else fixed


def fixed_flags(cells: Sequence[Cell], title: str, *, is_sure: bool = False) -> list[bool | None]:
    """The same for a column that says which. A yes or a no answers its header; V and F are variable and fixed; and in a
    column of indices, a row with none is fixed. Any other cell is None. `is_sure` says that the column is known
    to be this, whatever its header.
    """
    words, asked = [text_of(cell).lower() for cell in cells], says_fixed(_INDEX.sub("", title.lower()))
    asked = True if asked is None and is_sure and not _SAYS_FLOATING.search(title) else asked
    said = {cell: says_fixed(cell) for cell in set(cells)}
    names_indices = any(_INDEX.search(word) for word in set(words)) and True not in said.values()

    def flag(cell: Cell, word: str) -> bool | None:
        if said[cell] is not None or is_gap(cell):
            return True if is_gap(cell) and names_indices else said[cell]
        if word in ("f", "v") and "v" in words:
            return word == "f"
        return _ANSWERS[word] == asked if asked is not None and word in _ANSWERS else None

    return list(map(flag, cells, words))


def stands_out_as_fixed(cells: Sequence[Cell]) -> dict[Cell, float]:
    """The rates of bare per cents among margins that are written otherwise, as S+135 or in basis points."""
    numbers = {cell: number for cell in cells if is_number(cell) and (number := number_of(cell)).value > 0}
    units = {cell: n.unit or ("bp" if n.value >= _LEAST_BP else "plain") for cell, n in numbers.items()}
    has_indices = any((worded := worded_coupon(cell)) and not worded.is_fixed for cell in cells)
    bare = ("%", "plain") if has_indices else ("%",) if "bp" in units.values() else ()
    return {c: n.value / (1 if n.unit else divisor_by_size(n.value)) for c, n in numbers.items() if units[c] in bare}

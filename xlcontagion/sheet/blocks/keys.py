"""Blocks: a key in the first column, its values to the right, and further rows under a blank key."""

from collections.abc import Collection, Mapping

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.parameters import Parameter
from xlcontagion.sheet.cells.grids import Cell, Grid, filled_cells, refuse_errors, trimmed
from xlcontagion.sheet.cells.numbers import (
    is_number,
    located,
    number_of,
    text_of,
)
from xlcontagion.sheet.cells.units import as_decimals
from xlcontagion.sheet.cells.words import letters

REPORT_PREFIX = "fit_"
_KEY_HEADERS = ("key", "keys", "parameter", "parameters", "input", "inputs", "setting", "field", "item")


def _lines(grid: Grid) -> tuple[list[tuple[Cell, Grid]], set[Cell]]:
    """Each label with its rows of values, and the labels that have no value on their own row."""
    lines: list[tuple[Cell, Grid]] = []
    starts_below: set[Cell] = set()
    blank_rows = 0
    for row in trimmed(grid):
        values = row[1:]
        while values and values[-1] is None:
            values.pop()
        if row[0] is not None or (values and not lines):
            lines.append((row[0], []))
            if not values:
                starts_below.add(row[0])
        if values:
            # A blank row inside a key's values stays, so that a gap in a list is not closed silently.
            gap: Grid = [[None]] * blank_rows if lines[-1][1] else []
            lines[-1][1].extend([*gap, values])
        blank_rows = 0 if values or row[0] is not None else blank_rows + 1
    return lines, starts_below


def read_block(
    grid: Grid,
    argument: str,
    keys: Collection[str],
    declared: Mapping[str, Parameter] | None = None,
    *,
    strict: bool = True,
) -> dict[str, Grid]:
    """Each key's rows of values. Keys match in any case or spacing; a line with no values is a title or left out."""
    known = {letters(key): key for key in keys}
    block: dict[str, Grid] = {}
    lines, starts_below = _lines(grid)
    for label, rows in lines:
        word = _word(label)
        if word.startswith(REPORT_PREFIX):
            continue
        refuse_errors([[label]], f"{argument}: a key")
        refuse_errors(rows, f"{argument}: {word}")
        if not rows or (letters(word) in _KEY_HEADERS and letters(text_of(rows[0][0])) in ("value", "values")):
            continue
        key = known.get(letters(word))
        if key is None and strict:
            raise InputError(f"{argument}: '{label or ''}' is not a key here. {suggest(word, keys)}")
        if key in block:
            raise InputError(f"{argument}: {key} is given twice. Keep one.")
        if key is None:
            continue
        parameter = (declared or {}).get(key) or Parameter(key, "")
        if parameter.form == "matrix" and label in starts_below and len(rows) == len(rows[0]) == 1:
            raise InputError(f"{argument}: {key} may be one value, or a matrix with a blank row. Type its zeros.")
        in_percent = "%" in word and parameter.form != "table"
        block[key] = _from_percent(rows, parameter, f"{argument}: '{label}'") if in_percent else rows
    return block


def read_reports(grid: Grid) -> dict[str, Grid]:
    """The rows under each key that `read_block` passes over, without its prefix."""
    words = {_word(label): rows for label, rows in _lines(grid)[0] if rows}
    return {word.removeprefix(REPORT_PREFIX): rows for word, rows in words.items() if word.startswith(REPORT_PREFIX)}


def _word(label: Cell) -> str:
    return "_".join(text_of(label).lower().rstrip(":").split())


def _from_percent(rows: Grid, parameter: Parameter, where: str) -> Grid:
    """The values of a key that is labelled with a % sign, by the rule for a column under such a header."""

    def plain(cell: Cell) -> float | None:
        return number.value if is_number(cell) and not (number := number_of(cell)).unit else None

    values = np.array([plain(cell) for row in rows for cell in row], dtype=float)
    with located(where):
        as_typed = np.array_equal(as_decimals(values, parameter.quantity, "%"), values, equal_nan=True)
    return [[cell if (value := plain(cell)) is None or as_typed else f"{value!r}%" for cell in row] for row in rows]


def single(rows: Grid, key: str) -> Cell:
    cells = filled_cells(rows)
    if len(cells) != 1:
        raise InputError(
            f"{key} takes one value, but has {len(cells)}. Clear the others, or leave them out of the range."
        )
    return cells[0]

"""A declared key's cells as its value."""

from typing import Any

from xlcontagion.errors import InputError, listing
from xlcontagion.parameters import Parameter
from xlcontagion.remarks import report, warning
from xlcontagion.sheet.blocks.keys import single
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import (
    bp_of,
    date_of,
    decimal_mark,
    holds_date,
    is_gap,
    is_number,
    located,
    maturity_of,
    plain_of,
    spread_of,
    switch_of,
    text_of,
    years_of,
)
from xlcontagion.sheet.schemas import agency_tables


def parameter_value(parameter: Parameter, rows: Grid) -> Any:
    """A key's cells as its checked value."""
    key, form = parameter.key, parameter.form
    if form == "table" and (len(rows) > 1 or len(rows[0]) > 1):
        return agency_tables.READERS[key](rows, key)
    if form in ("choice", "rating", "table"):
        return parameter.checked(text_of(single(rows, key)))
    if form in ("list", "integers", "matrix"):
        return parameter.checked(numbers_of(parameter, rows))
    cell = single(rows, key)
    with located(key):
        if form == "date" or (parameter.datable and holds_date(cell)):
            return date_of(cell) if form == "date" else maturity_of(cell)
        value = switch_of(cell) if form == "switch" else years_of(cell) if form == "years" else _read(key, cell)
    return parameter.checked(value)


def _read(key: str, cell: Cell, mark: str | None = None) -> float:
    if key == "spread_bp" or key.endswith("_spread_bp"):
        return spread_of(cell, mark)
    return bp_of(cell, mark) if key.endswith("_bp") else plain_of(cell, mark)


def without_labels(rows: Grid, key: str) -> Grid:
    """A matrix whose rows are labelled, as a DataFrame's are, with its columns in their order."""
    labels = [row[0] for row in rows[1:]]
    if not labels or any(is_gap(label) or is_number(label) for label in labels) or len(rows[0]) != len(rows):
        return rows
    places = [rows[0].index(label, 1) for label in labels] if set(labels) == set(rows[0][1:]) else []
    if not places and rows[0][1:] != list(range(len(labels))):
        return rows
    report(warning(f"{key} goes by its order ({listing(labels, 3)}), not its labels. List the names in that order."))
    padded = [row + [None] * (len(rows) - len(row)) for row in rows[1:]]
    return [[row[place] for place in places or range(1, len(rows))] for row in padded]


def numbers_of(parameter: Parameter, rows: Grid) -> Any:
    mark = decimal_mark(cell for row in rows for cell in row)
    with located(parameter.key):
        if parameter.form == "matrix":
            rows = without_labels(rows, parameter.key)
            width = max(map(len, rows))
            if texts := [cell for row in rows for cell in row if not (is_gap(cell) or is_number(cell))]:
                raise InputError(f"holds the text '{texts[0]}'. Give the numbers alone, without row or column labels")
            return [
                [0.0 if is_gap(cell) else plain_of(cell, mark) for cell in row] + [0.0] * (width - len(row))
                for row in rows
            ]
        cells = [cell for row in rows for cell in row]
        filled = [place for place, cell in enumerate(cells) if cell is not None]
        if filled[-1] - filled[0] >= len(filled):
            raise InputError("has a blank among its values. Fill it in, or close the gap")
        return [_read(parameter.key, cells[place], mark) for place in filled]

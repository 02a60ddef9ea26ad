"""Cells far out of scale with their column, which are most often in another unit."""

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.sheet.cells.numbers import is_number, number_of, shown
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.parsing.units import typical

_STEP = 500.0  # between one amount and the next larger: nearly that from units to thousands
_DUST = 1e8  # so far below the rest, it is what rounding left of a holding
_UNIT_APART = 25.0


def says(table: Table, row: int, column: str) -> str:
    return f"{table.where(row, column)} is {shown(table.cells(column)[row])}"


def odd_amount(table: Table, column: str, amounts: Array) -> str | None:
    """Amounts that fall into two groups, as when some are in millions."""
    sizes = np.abs(amounts)
    ordered = np.sort(sizes[sizes > np.fmax.reduce(sizes, initial=0.0) / _DUST])
    row = None
    if (step := first_true(ordered[1:] >= _STEP * ordered[:-1])) is not None:
        fewer_below = 2 * (step + 1) <= len(ordered)
        row = first_true(sizes == ordered[step if fewer_below else step + 1])
    elif any(cell[-1:].isalpha() for cell in table.cells(column) if isinstance(cell, str)):
        suffixed = np.array([is_number(cell) and number_of(cell).unit == "amount" for cell in table.cells(column)])
        row = first_true(~suffixed & (sizes >= 0.1) & (sizes < min(1e3, typical(sizes[suffixed]) / 100)))
    if row is None:
        return None
    return f"{says(table, row, column)}, far out of scale with the other amounts. Check that all are in one unit."


def apart_from_typed(values: Array, typed: Mask) -> int | None:
    """The first plain number that is far larger than every cell typed with a unit, and so may lack its own."""
    largest = np.nanmax(values[typed], initial=0.0)
    return first_true(~typed & (values > _UNIT_APART * largest)) if largest else None

"""A reading as cells again: the clean table, and the view of what was read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xlcontagion.sheet.cells.grids import Cell, Grid, to_grid
from xlcontagion.sheet.cells.numbers import FIRST_SERIAL, date_of, holds_date
from xlcontagion.sheet.tables.clean import WHOLE_COLUMN, Table
from xlcontagion.sheet.tables.declarations import Kind
from xlcontagion.sheet.tables.headers import named
from xlcontagion.sheet.tables.mappings import FINAL
from xlcontagion.sheet.tables.reading import ColumnReading, Reading, read


def _cell(value: Any, field: str, kind: Kind) -> Cell:
    """A blank is empty text, since None is shown as #N/A."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float) and value >= FIRST_SERIAL and (match := named(kind, field)):
        return str(date_of(value)) if "dmy" in match.field.units and holds_date(value) else float(value)
    return float(value) if isinstance(value, float) else value


def _cells(table: Table, name: str, kind: Kind) -> list[Cell]:
    """A cell that could not be read is an error that gives the reason, and stops only what needs it."""
    cells = [_cell(value, name, kind) for value in table.texts(name)]
    for row, reason in table.faults.get(name, {}).items():
        quoted = reason.partition("holds the error #N/A (")[2].rpartition("). Correct")[0]
        for place in range(len(cells)) if row == WHOLE_COLUMN else [row]:
            cells[place] = f"#N/A ({(quoted or reason)[:240]})"
    return cells


def _grid(titles: Sequence[str], columns: Sequence[list[Cell]]) -> Grid:
    return [[*titles], *map(list, zip(*columns, strict=True))]


def clean_table(reading: Reading) -> Grid:
    """Our own headers and units. A column that would be doubted again, or read otherwise, is marked as final."""
    table, kind = reading.accepted(), reading.kind
    order = {name: place for place, name in enumerate(kind.named)}
    names = sorted({**table.values, **table.faults}, key=lambda name: order.get(name.split(" ")[0], len(order)))
    columns = [_cells(table, name, kind) for name in names]
    again = read(to_grid(_grid(names, columns), table.argument), kind, table.argument)
    doubted = {label for doubt in again.table.doubts if doubt.about != "note" for label in doubt.columns}
    return _grid(
        [
            f"{name} ({FINAL})"
            if again.refusal or name in doubted or _cells(again.table, name, kind) != cells
            else name
            for name, cells in zip(names, columns, strict=True)
        ],
        columns,
    )


def view(reading: Reading) -> Grid:
    """A refusal that no column bears is the first row's note."""
    rows = [each._replace(example=_cell(each.example, each.field, reading.kind)) for each in reading.columns]
    if reading.refusal and rows and not any(row.status in ("doubtful", "missing") for row in rows):
        rows[0] = rows[0]._replace(status="doubtful", note=reading.refusal)
    return [["" if cell is None else cell for cell in row] for row in (ColumnReading._fields, *rows)]

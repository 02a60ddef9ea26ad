"""Cell values as hosts hand them over, and as we hand them back."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeGuard

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import MAX_CELLS
from xlcontagion.numerics.arrays import Array

Cell = float | int | str | bool | None
Grid = list[list[Cell]]
Result = Cell | Grid

EXCEL_EPOCH = dt.datetime(1899, 12, 30)
ERRORS = frozenset(
    [
        "#N/A",
        "#REF!",
        "#VALUE!",
        "#DIV/0!",
        "#NAME?",
        "#NUM!",
        "#NULL!",
        "#SPILL!",
        "#CALC!",
        "#FIELD!",
        "#BLOCKED!",
        "#CONNECT!",
        "#BUSY!",
        "#UNKNOWN!",
        "#PYTHON!",
        "#EXTERNAL!",
        "#GETTING_DATA",
        "#ERROR!",
    ]
)
ROW_LABEL = "row label"  # heads a DataFrame's unnamed index, as the least preferred header of a table's labels
LONGEST_TEXT = 255  # longer text inside an array result has shown as #VALUE! in Excel
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))


def day_number(date: dt.date) -> float:
    return float((date - EXCEL_EPOCH.date()).days)


def is_error(cell: Cell) -> bool:
    """Whether the cell holds an Excel error, or a data vendor's such as `#N/A Requesting Data...`."""
    return isinstance(cell, str) and cell[:1] == "#" and (cell.upper() in ERRORS or cell.upper().startswith("#N/A"))


def refuse_error(cell: Cell) -> None:
    """For a reader of one cell, whose caller says where the cell is."""
    if is_error(cell):
        raise InputError(f"holds the error {cell}. Correct that cell")


def refuse_errors(grid: Grid, where: str) -> None:
    if cell := next((cell for row in grid for cell in row if is_error(cell)), None):
        raise InputError(f"{where} holds the error {cell}. Correct that cell.")


def to_grid(value: Any, argument: str) -> Grid:
    """A rectangle of tidy cells: blanks are None, numbers are floats, text has no stray spaces."""
    if isinstance(value, Mapping):
        value = [row for key, entry in value.items() for row in _keyed(key, to_grid(entry, argument))] or None
    elif isinstance(value, range):
        value = list(value)
    elif hasattr(value, "tolist"):
        kind = getattr(getattr(value, "dtype", None), "kind", "")
        if kind == "m":
            raise InputError(f"{argument}: a timedelta is not a cell value. Give years, or text such as 6M.")
        value = value.astype("datetime64[us]") if kind == "M" else value
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [[_tidy(value, argument)]]
    kinds = set(map(type, value))
    if kinds <= {list, tuple} and value:
        rows = value
    elif any(issubclass(kind, list | tuple) for kind in kinds):
        rows = [row if isinstance(row, list | tuple) else [row] for row in value]
    else:
        rows = [value]
    width = max(1, *map(len, rows))
    if len(rows) * width > MAX_CELLS:
        raise InputError(f"{argument}: the range has {len(rows) * width:,} cells, and the limit is {MAX_CELLS:,}.")
    # Subtracting a float from itself is the quickest test that it is finite.
    return [
        [cell if cell is None or (type(cell) is float and cell - cell == 0) else _tidy(cell, argument) for cell in row]
        if len(row) == width
        else [_tidy(cell, argument) for cell in row] + [None] * (width - len(row))
        for row in rows
    ]


def _keyed(key: Cell, rows: Grid) -> Grid:
    return [[key if place == 0 else None, *row] for place, row in enumerate(rows)]


def _tidy(cell: Any, argument: str) -> Cell:
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else "#NUM!"
    if isinstance(cell, str):
        return " ".join((cell if cell.isascii() else cell.translate(_INVISIBLE)).split()) or None
    if cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, int) and 2**53 < cell < 10**30:  # an identifier, whose last digits a float would lose
        return str(cell)
    if isinstance(cell, int | Decimal):
        return _tidy(float(Decimal(cell)), argument)
    if isinstance(cell, np.generic):
        return to_grid(cell, argument)[0][0]
    if isinstance(cell, dt.date):
        moment = cell.replace(tzinfo=None) if isinstance(cell, dt.datetime) else dt.datetime(*cell.timetuple()[:3])
        return (moment - EXCEL_EPOCH) / dt.timedelta(days=1)
    raise InputError(f"{argument}: {type(cell).__name__} is not a kind of cell value. Give numbers, text or a range.")


def is_blank(grid: Grid) -> bool:
    return all(cell is None for row in grid for cell in row)


def filled_cells(grid: Grid) -> list[Cell]:
    """The cells that are not blank, row by row."""
    return [cell for row in grid for cell in row if cell is not None]


def trimmed(grid: Grid) -> Grid:
    """The grid without the blank rows and columns around its data."""
    rows = [i for i, row in enumerate(grid) if any(cell is not None for cell in row)]
    if not rows:
        return [[None]]
    columns = [j for j in range(len(grid[0])) if any(grid[i][j] is not None for i in rows)]
    return [row[columns[0] : columns[-1] + 1] for row in grid[rows[0] : rows[-1] + 1]]


def to_cell(value: Any) -> Cell:
    """A result as a plain cell. NaN is the core's mark for a value that does not exist."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding zero clears a negative zero
    return value


class _Finished(list[list[Cell]]):
    """Rows that are already a rectangle of plain cells; checking a long table twice would cost more than making it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class _Figures(_Finished):
    """A header over numbers, never changed once made. It is pickled as their array, which is ten times as quick."""

    def __init__(self, header: list[Cell], figures: Array) -> None:
        super().__init__(_rows_under(header, figures))
        self.figures = figures

    def __reduce__(self) -> tuple[Any, ...]:
        return _rows_under, (self[0], self.figures)


def _rows_under(header: list[Cell], figures: Array) -> Grid:
    return [header, *figures.tolist()]


def to_rows(rows: Iterable[Sequence[Any]]) -> Grid:
    """Ragged rows as a rectangle padded with empty text."""
    if isinstance(rows, _Finished):
        return rows
    cells = [[v if type(v) is float and v - v == 0 else _shortened(to_cell(v)) for v in row] for row in rows]
    width = max(map(len, cells))
    return [row + [""] * (width - len(row)) for row in cells]


def _shortened(cell: Cell) -> Cell:
    return cell[: LONGEST_TEXT - 3] + "..." if isinstance(cell, str) and len(cell) > LONGEST_TEXT else cell


def table(**columns: Iterable[Any]) -> Grid:
    """A table with one header row, from equally long columns."""
    if len(figures := list(filter(_is_figures, columns.values()))) == len(columns):
        return _Figures(list(columns), np.column_stack(figures) + 0.0)
    return _Finished([list(columns), *map(list, zip(*map(_column, columns.values()), strict=True))])


def _is_figures(values: object) -> TypeGuard[Array]:
    return isinstance(values, np.ndarray) and values.dtype.kind == "f" and bool(np.isfinite(values).all())


def _column(values: Iterable[Any]) -> list[Cell]:
    return (values + 0.0).tolist() if _is_figures(values) else [_shortened(to_cell(value)) for value in values]

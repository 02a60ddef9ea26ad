"""pandas objects as cells. pandas is not imported: whoever passes one has done that."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.remarks import report, warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, to_grid

Labels = Literal["", "keys", "table"]
"""What a Series' index means to an argument: nothing; the keys of a block or curve; or a table's first column."""


def is_pandas(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("to_numpy", "notna", "index"))


def from_pandas(value: Any, argument: str, labels: Labels) -> Any:
    """Anything else is returned as it is, but for pandas objects among a mapping's values."""
    if isinstance(value, Mapping):
        return {key: from_pandas(entry, str(key), "") for key, entry in value.items()}
    if not is_pandas(value):
        return value
    if hasattr(value, "columns"):
        return _frame(value, argument, labels)
    if labels == "table" and _label_levels(value.index):
        return _frame(value.to_frame(), argument, labels)
    cells = _cells(value)
    if labels != "keys" or (_is_counting(value.index) and value.index.name is None):
        return cells
    _doubt_row_numbers(value.index, argument, is_column=value.name is not None)
    keyed = zip(value.index.tolist(), cells, strict=True)
    rows = ((key, to_grid(from_pandas(cell, str(key), ""), str(key))) for key, cell in keyed)
    return [[key if place == 0 else None, *row] for key, grid in rows for place, row in enumerate(grid)]


def doubt_alignment(values: Mapping[str, Any], *, are_per_name: bool) -> None:
    """Values go by their order, where pandas would match them by label."""
    series = {name: value for name, value in values.items() if is_pandas(value) and not hasattr(value, "columns")}
    for (one, first), (other, second) in pairwise(series.items()):
        if len(first) == len(second) and not first.index.equals(second.index) and set(first.index) == set(second.index):
            raise InputError(f"{one} and {other} have the same labels in different orders. Sort them alike.")
    for name in (name for name, value in series.items() if are_per_name and _label_levels(value.index)):
        report(warning(f"{name} goes by its order, not its labels. To match by name, make it a portfolio column."))


def _is_counting(index: Any) -> bool:
    return index.dtype.kind in "iu" and index.tolist() == list(range(len(index)))


def _label_levels(index: Any) -> list[int]:
    """An unnamed level says something only if it holds text. Row numbers, such as a filter leaves, do not."""
    texts = [all(isinstance(x, str) for x in index.get_level_values(n).dropna()) for n in range(index.nlevels)]
    return [level for level, name in enumerate(index.names) if name is not None or texts[level]]


def _doubt_row_numbers(index: Any, argument: str, *, is_column: bool) -> None:
    if index.dtype.kind in "iu" and (
        0 in index or (index.name is None and (is_column or not index.is_monotonic_increasing))
    ):
        text = f"{argument}: its index ({listing(index)}) is read as tenors in years."
        report(warning(f"{text} Name the index if that is right; for several flat rates, give a list."))


def _cells(data: Any) -> Any:
    return data.astype(object).where(data.notna(), None).to_numpy().tolist()


def _frame(data: Any, argument: str, labels: Labels) -> Any:
    plain = (str, int, float, Decimal, dt.date, np.generic, type(None))
    rows = [[cell if isinstance(cell, plain) else str(cell) for cell in row] for row in _cells(data)]
    header = [" ".join(filter(None, map(str, title))) if isinstance(title, tuple) else title for title in data.columns]
    index, levels = data.index, _label_levels(data.index)
    if _is_counting(data.columns) and not levels:
        return rows
    if labels == "keys" and len(header) == 1 and not levels:  # a curve's one column, beside years or dates
        _doubt_row_numbers(index, argument, is_column=False)
        levels = [0]
    # One of our own results has the index of the table that it answers, and its names in a column too.
    names = data.iloc[:, 0].tolist() if header[:1] == ["name"] else None
    for level in reversed([level for level in levels if index.names[level] not in header]):
        values = index.get_level_values(level)
        if values.tolist() == names:
            continue
        header.insert(0, ROW_LABEL if index.names[level] is None else index.names[level])
        for row, label, missing in zip(rows, values.tolist(), values.isna(), strict=True):
            row.insert(0, None if missing else label if isinstance(label, plain) else str(label))
    return [header, *rows]

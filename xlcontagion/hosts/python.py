"""Python as a host: pandas objects out, and warnings as `ModelWarning`. `xlcontagion.api` is generated over it."""

import datetime as dt
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from xlcontagion import limits
from xlcontagion.errors import ModelWarning
from xlcontagion.hosts.row_labels import with_index_of
from xlcontagion.models import kind_named
from xlcontagion.sheet import evaluate
from xlcontagion.sheet.cells.grids import Cell, Grid, Result
from xlcontagion.sheet.dispatch import find

Block = dict[str, Any]
"""A model's keys and values. Any function takes it back."""
Number = float | str | dt.date | Decimal | np.number[Any]
"""Text may carry a unit, as in "3%" or "5Y"."""
Numbers = (
    Number
    | Sequence[Number | None]
    | Sequence[Sequence[Number | None]]
    | np.ndarray
    | pd.Series
    | pd.Index
    | pd.DataFrame
)
Table = pd.DataFrame | pd.Series | Mapping[Any, Any] | Sequence[Any] | np.ndarray | str
"""Rows under a header, or keys and their values. Text names one that is built in, such as the terms "standard"."""
Cells = Table | Numbers

# By a result's first column, the argument that it has a row for: the first of these that the function takes.
_ROWS_OF = {"name": ("notes", "tranches", "portfolio"), "label": ("quotes", "tranches"), "position": ("positions",)}


@contextmanager
def work_limit(seconds: float | None = None) -> Iterator[None]:
    """Allow the calls in this block so much estimated work in all, or any amount, in place of a minute each."""
    with limits.metered(math.inf if seconds is None else seconds):
        yield


def run(name: str, *args: Any) -> Any:
    result = evaluate(name, *args)
    for text in result.warnings:
        warnings.warn(text, ModelWarning, stacklevel=3)
    function, value = find(name), result.value
    if function.returns == "values":
        return _values(value)
    shaped = _SHAPES[function.returns](value) if isinstance(value, list) else value
    if function.returns == "table" and isinstance(shaped, pd.DataFrame):
        given = {argument.name: (value, argument) for argument, value in zip(function.arguments, args, strict=False)}
        source, argument = next(
            (given[name] for name in _ROWS_OF.get(shaped.columns[0], ()) if name in given), (None, None)
        )
        if argument and isinstance(source, pd.DataFrame):
            return with_index_of(source, argument, shaped)
    return shaped


def _cell(cell: Cell) -> Any:
    return math.nan if cell is None else cell


def _array(rows: Grid) -> np.ndarray:
    numeric = all(not isinstance(cell, str) or not cell for row in rows for cell in row)
    if not numeric:
        return np.array([list(map(_cell, row)) for row in rows], dtype=object)
    return np.array([[None if cell == "" else cell for cell in row] for row in rows], dtype=float)


def _values(value: Result) -> Any:
    """Flat lists give a flat array. A column against a row gives a matrix, as in NumPy."""
    if not isinstance(value, list):
        return _cell(value)
    array = _array(value)
    return array[0] if len(array) == 1 else array


def _table(rows: Grid) -> pd.DataFrame:
    header, *body = rows
    columns = {title: [row[place] for row in body] for place, title in enumerate(header)}
    return pd.DataFrame({title: _column(cells) for title, cells in columns.items()})


def _column(cells: list[Cell]) -> list[Any]:
    is_numbers = any(isinstance(cell, float | int) for cell in cells)
    return [math.nan if cell is None or (is_numbers and cell == "") else cell for cell in cells]


def _keyed(rows: Grid) -> pd.Series | pd.DataFrame:
    frame = pd.DataFrame(_array([row[1:] for row in rows]), index=[row[0] for row in rows])
    return frame[0].rename(None) if frame.shape[1] == 1 else frame


def _summary(rows: Grid) -> pd.Series:
    """`attrs` holds the `notes`, and the reason for each figure that is `missing`."""
    figures = pd.Series({key: _cell(value) for key, value, _ in rows if key != "note"}, dtype=object)
    figures.attrs["notes"] = [remark for key, _, remark in rows if key == "note"]
    figures.attrs["missing"] = {key: remark for key, value, remark in rows if value is None}
    return figures


def _block(rows: Grid) -> Block:
    by_key: dict[str, Grid] = {}
    for key, *cells in rows:
        last = by_key.setdefault(str(key), []) if key else next(reversed(by_key.values()))
        last.append([cell for cell in cells if cell != ""])
    declared = kind_named(str(by_key["model"][0][0])).declared()
    block: Block = {}
    for key, values in by_key.items():
        form = declared[key].form if key in declared else None
        flat = [cell for row in values for cell in row]
        is_list = form in ("list", "integers") or key in ("fit_loose", "fit_at_bound") or key.startswith("search_")
        block[key] = flat if is_list else flat[0] if len(flat) == 1 else values
    return block


_SHAPES: dict[str, Callable[[Grid], Any]] = {
    "cells": _array,
    "table": _table,
    "keyed": _keyed,
    "summary": _summary,
    "block": _block,
    "lines": lambda rows: "\n".join(str(line) for (line,) in rows),
}

"""Readers of a plain cell, or of a range of numbers or words."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.sheet.blocks.keys import single
from xlcontagion.sheet.cells.grids import Cell, Grid, filled_cells, refuse_errors
from xlcontagion.sheet.cells.numbers import located, number_of, plain_of, shown, text_of

Value = TypeVar("Value")


Reader = Callable[[Grid, str], Value]


def one(read: Callable[[Cell], Value]) -> Reader[Value]:
    """A reader for a single cell."""

    def reader(grid: Grid, argument: str) -> Value:
        cell = single(grid, argument)
        refuse_errors(grid, argument)
        with located(argument):
            return read(cell)

    return reader


def each(read: Callable[[Cell], float]) -> Reader[Array]:
    """A reader for a cell or a range: an array of its shape, with NaN for a blank."""

    def reader(grid: Grid, argument: str) -> Array:
        values = np.full((len(grid), len(grid[0])), np.nan)
        for i, row in enumerate(grid):
            for j, cell in enumerate(row):
                if cell is not None:
                    with located(argument if values.size == 1 else f"{argument}: row {i + 1}, column {j + 1}"):
                        values[i, j] = read(cell)
        return values

    return reader


def listed(read: Callable[[Cell], float]) -> Reader[Array]:
    """A reader for a list of numbers in a row or a column, without its blanks."""
    read_all = each(read)
    return lambda grid, argument: (values := read_all(grid, argument))[~np.isnan(values)]


def words(grid: Grid, argument: str) -> list[str]:
    """The texts in a range."""
    refuse_errors(grid, argument)
    return [text_of(cell) for cell in filled_cells(grid)]


def as_given(grid: Grid, argument: str) -> Grid:
    return grid


def between(low: float, high: float, *, whole: bool = False) -> Callable[[Cell], float]:
    def read(cell: Cell) -> float:
        value = plain_of(cell)
        if not low <= value <= high or (whole and value != round(value)):
            hint = f". For {value:g}%, type {value:g}% or {value / 100:g}" if high == 1 and 1 < value <= 100 else ""
            raise InputError(
                f"is {shown(cell)}, but must be {'a whole number ' * whole}from {low:,g} to {high:,.10g}{hint}"
            )
        return value

    return read


def unitless(grid: Grid) -> Mask:
    """Which of a range's numbers were typed without a unit such as `%`."""
    return np.array([[cell is not None and not number_of(cell).unit for cell in row] for row in grid])

"""Scalar arguments given as ranges: broadcast them together, and put the results back in their shape."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.errors import InputError
from xlcontagion.limits import MAX_CELLS, steps
from xlcontagion.numerics.arrays import Array
from xlcontagion.sheet.cells.grids import Grid, Result, filled_cells, to_cell, to_rows
from xlcontagion.sheet.declarations import Argument


class Layout:
    """Two-dimensional arguments with NaN for blanks. Where a whole position is blank, so is its result."""

    def __init__(self, arguments: Mapping[str, Array]) -> None:
        shapes = {name: array.shape for name, array in arguments.items()}
        try:
            shape = np.broadcast_shapes((1, 1), *shapes.values())
        except ValueError:
            sizes = ", ".join(f"{name} is {r} by {c}" for name, (r, c) in shapes.items() if r * c > 1)
            raise InputError(f"The ranges do not match: {sizes}. Give ranges of one shape, or single cells.") from None
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(f"The result would have {shape[0] * shape[1]:,} cells, and the limit is {MAX_CELLS:,}.")
        self.filled = np.ones(shape, dtype=bool)
        for own_shape in set(shapes.values()):
            alike = {name: np.isnan(array) for name, array in arguments.items() if array.shape == own_shape}
            unused = np.logical_and.reduce(list(alike.values()))
            for name, blank in alike.items():
                if (gaps := np.argwhere(blank & ~unused)).size:
                    row, column = gaps[0] + 1
                    raise InputError(f"{name}: row {row}, column {column} is blank, but the ranges beside it are not.")
            self.filled &= ~unused
        if not self.filled.any():
            raise InputError(f"{', '.join(arguments)}: no position has a value in every range.")
        self.flat = {name: np.broadcast_to(array, shape)[self.filled] for name, array in arguments.items()}

    def run_in_groups(
        self, run: Callable[..., Array], fixed: Mapping[str, Any], several: Mapping[str, list[Any]]
    ) -> Array:
        """Run once for each combination of the `several` values, whose places in their lists are in the layout."""
        combinations, group = np.unique([self.flat[name] for name in several], axis=1, return_inverse=True)
        results = np.empty(group.size)
        for number, places in enumerate(steps(combinations.T.astype(int).tolist(), "values in a range")):
            members = group.ravel() == number
            chosen = {name: several[name][place] for name, place in zip(several, places, strict=True)}
            results[members] = run(**fixed, **{name: flat[members] for name, flat in self.flat.items()} | chosen)
        return results

    def arrange(self, results: ArrayLike) -> Result:
        values = np.asarray(results).tolist()
        if self.filled.size == 1:
            return to_cell(values[0])
        cells = np.full(self.filled.shape, "", dtype=object)
        cells[self.filled] = values
        return to_rows(cells.tolist())


def read_one_by_one(grid: Grid, argument: Argument) -> tuple[list[Any], Array]:
    """The values of a range's distinct cells, and each cell's place among them, with NaN for a blank."""
    distinct = list(dict.fromkeys(filled_cells(grid)))
    places: dict[Any, float] = {cell: place for place, cell in enumerate(distinct)}
    values = [argument.read([[cell]], argument.name) for cell in distinct]
    return values, np.array([[places.get(cell, np.nan) for cell in row] for row in grid], dtype=float)

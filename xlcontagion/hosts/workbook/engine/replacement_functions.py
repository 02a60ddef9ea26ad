"""The functions that `rewriting` puts into formulas."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from xlcontagion.hosts.addresses import Area
from xlcontagion.hosts.workbook.engine.adapter import Engine
from xlcontagion.hosts.workbook.engine.rewriting import PREFIX, follows_choice, takes_each
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, ErrorValue
from xlcontagion.hosts.workbook.xlsx.formats import formatted
from xlcontagion.limits import MAX_CELLS
from xlcontagion.sheet.cells.grids import Cell, Grid, Result

MAX_EACH = 250_000  # cells, each of which becomes a formula
_WRONG_KIND, _OUT_OF_RANGE = ErrorValue("#VALUE!"), ErrorValue("#NUM!")
_COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


def define_replacements(engine: Engine) -> None:
    functions: dict[str, Callable[..., Result]] = {
        "EACH": _each,
        "MMULT": _matrix_product,
        "COMPARE": _cell_by_cell(_compare),
        "AS_TEXT": _cell_by_cell(_as_text),
        "TEXT": _cell_by_cell(lambda value, code: str(formatted(value, code)) if isinstance(value, float) else value),
        "INT": _cell_by_cell(lambda number: _multiple(math.floor, number, 1.0)),
        "FLOOR": _cell_by_cell(lambda number, step: _multiple(math.floor, number, step)),
        "CEILING": _cell_by_cell(lambda number, step: _multiple(math.ceil, number, step) if step else 0.0),
    }
    for name, function in functions.items():
        engine.define(PREFIX + name, function)


def _grid(value: Result) -> Grid:
    return value if isinstance(value, list) else [[value]]


def _common_shape(values: Sequence[Result]) -> tuple[int, int]:
    grids = [_grid(value) for value in values] or [[[None]]]
    return max(map(len, grids)), max(len(grid[0]) for grid in grids)


def _stretched(value: Result, shape: tuple[int, int]) -> Iterator[Cell]:
    """Row by row. A single row or column repeats, and cells beyond any other range are #N/A."""
    grid = _grid(value)
    for row in range(shape[0]):
        cells = grid[0] if len(grid) == 1 else grid[row] if row < len(grid) else []
        yield from cells * shape[1] if len(cells) == 1 else cells + [NOT_AVAILABLE] * (shape[1] - len(cells))


def _folded(cells: list[Cell], width: int) -> Result:
    return cells[0] if len(cells) == 1 else [cells[start : start + width] for start in range(0, len(cells), width)]


def _cell_by_cell(function: Callable[..., Cell]) -> Callable[..., Result]:
    def one(*cells: Cell) -> Cell:
        try:
            return next((cell for cell in cells if isinstance(cell, ErrorValue)), None) or function(*cells)
        except ZeroDivisionError:
            return ErrorValue("#DIV/0!")
        except (TypeError, ValueError, OverflowError):
            return _WRONG_KIND

    def applied(*values: Result) -> Result:
        if not any(isinstance(value, list) for value in values):
            return one(*values)  # type: ignore[arg-type]
        shape = _common_shape(values)
        if shape[0] * shape[1] > MAX_CELLS:
            return _OUT_OF_RANGE
        return _folded(list(map(one, *(_stretched(value, shape) for value in values))), shape[1])

    return applied


def _rounded(number: float) -> float:
    return float(f"{number:.15g}")


def _compare(sign: str, left: Cell, right: Cell) -> bool:
    """Numbers come before text, and text before logical values. A blank is the other side's kind of nothing."""

    def key(cell: Any, other: Cell) -> tuple[int, Any]:
        if cell is None:
            cell = "" if isinstance(other, str) else False if isinstance(other, bool) else 0.0
        if isinstance(cell, bool):
            return 2, cell
        return (1, cell.lower()) if isinstance(cell, str) else (0, _rounded(cell))

    return _COMPARISONS[sign](key(left, right), key(right, left))


def _as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        is_written_out = cell == 0 or 1e-9 <= abs(cell) < 1e21
        return np.format_float_positional(_rounded(cell) + 0.0, trim="-") if is_written_out else f"{cell:.15G}"
    return str(cell).upper() if isinstance(cell, bool) else str(cell or "")


def _multiple(direction: Callable[[float], int], number: Cell, step: Cell) -> Cell:
    number, step = (0.0 if cell is None else float(cell) for cell in (number, step))
    if step < 0 < number:
        return _OUT_OF_RANGE
    return _rounded(direction(_rounded(number / step)) * step)


def _matrix_product(*values: Result) -> Result:
    grids = [_grid(value) for value in values]
    for cell in (cell for grid in grids for row in grid for cell in row):
        if not isinstance(cell, float):
            return cell if isinstance(cell, ErrorValue) else _WRONG_KIND
    if len(grids) != 2 or len(grids[0][0]) != len(grids[1]) or len(grids[0]) * len(grids[1][0]) > MAX_CELLS:
        return _WRONG_KIND
    with np.errstate(all="ignore"):
        return (np.array(grids[0]) @ np.array(grids[1])).tolist()


def _each(name: str, given: str, *values: Result) -> Result:
    """Have a second engine apply a function to each cell of the ranges that stand where it takes one cell.

    `given` has an x for each argument in `values`, and a dash for each omitted one.
    """
    arguments = dict(zip((place for place, mark in enumerate(given) if mark == "x"), values, strict=False))
    varying = [place for place, value in arguments.items() if takes_each(name, place) and isinstance(value, list)]
    if varying and follows_choice(name):
        varying = list(arguments)
    shape = _common_shape([arguments[place] for place in varying])
    if shape[0] * shape[1] > MAX_EACH:
        return _OUT_OF_RANGE
    engine = Engine(["Out", *(f"In_{place}" for place in arguments)], {})
    texts = [""] * len(given)
    for place, value in arguments.items():
        grid = [[cell] for cell in _stretched(value, shape)] if place in varying else _grid(value)
        cells = {(r, c): cell for r, row in enumerate(grid, 1) for c, cell in enumerate(row, 1) if cell is not None}
        engine.set_values(f"In_{place}", cells)
        texts[place] = f"In_{place}!" + (
            "A{row}" if place in varying else Area("", 1, 1, len(grid), len(grid[0])).cells
        )
    results: dict[float, Result] = {}
    engine.define("KEEP", lambda row, result: results.__setitem__(row, result))
    rows = range(1, shape[0] * shape[1] + 1)
    for row in rows:
        engine.set_formula("Out", (row, 1), f"KEEP({row},{name}({','.join(texts).format(row=row)}))")
    engine.run()
    found = [results[row] if row in results else engine.value("Out", (row, 1)) for row in rows]
    return found[0] if len(found) == 1 else _folded([_grid(result)[0][0] for result in found], shape[1])

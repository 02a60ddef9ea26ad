"""`XC_MODEL_<NAME>` for every model, generated from its parameters."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from xlcontagion.errors import InputError
from xlcontagion.modelling.spec import ModelKind, Spec
from xlcontagion.models import kinds
from xlcontagion.numerics.arrays import Array
from xlcontagion.parameters import Parameter
from xlcontagion.sheet.cells.grids import Grid, is_error, trimmed
from xlcontagion.sheet.cells.numbers import is_gap, is_number, shown
from xlcontagion.sheet.declarations import Argument, Function, Sample, register
from xlcontagion.sheet.schemas.models import model_rows
from xlcontagion.sheet.schemas.values import parameter_value, without_labels

TOPIC = "Model blocks"
ORDER_FILE = Path(__file__).with_name("constructor_order.json")
_RELEASED_ORDER: dict[str, list[str]] = json.loads(ORDER_FILE.read_text(encoding="utf-8"))


_TAKES = {"list": Array, "integers": Array, "matrix": Grid, "table": Grid, "choice": str, "rating": str, "switch": bool}


def argument_keys(kind: type[ModelKind]) -> list[str]:
    """A formula passes its arguments by place, so a new key comes last wherever it is declared."""
    recorded = [key for key in _RELEASED_ORDER.get(kind.name, ()) if key in kind.declared()]
    return list(dict.fromkeys([*recorded, *kind.declared()]))


def _matrix(grid: Grid, argument: str) -> Grid:
    """A blank is a zero, so only the blanks after the last row and column of numbers are dropped."""
    filled = [(i, j) for i, row in enumerate(grid) for j, cell in enumerate(row) if cell is not None]
    height, width = (1 + max(places) for places in zip(*filled, strict=True))
    if blank := set(range(height)) - {i for i, _ in filled}:
        raise InputError(f"{argument}: row {min(blank) + 1} is blank. Put a 0 in it, or leave it out of the range.")
    for i, j in filled:
        if isinstance(cell := grid[i][j], str) and not (is_number(cell) or is_gap(cell) or is_error(cell)):
            raise InputError(
                f"{argument}: row {i + 1}, column {j + 1} is {shown(cell)}, which is not a number. "
                "Give the numbers alone, without their labels, and 0 or a blank where there is none."
            )
    return [row[:width] for row in grid[:height]]


def _argument(parameter: Parameter) -> Argument:
    def read(grid: Grid, argument: str) -> Any:
        if parameter.form == "matrix":
            return parameter_value(parameter, _matrix(without_labels(grid, argument), argument))
        return parameter_value(parameter, trimmed([row for row in grid if any(cell is not None for cell in row)]))

    default = "" if parameter.default is None else f" Default: {_shown(parameter.default)}."
    return Argument(
        parameter.meaning + default, read, name=parameter.key, required=False, takes=_TAKES.get(parameter.form, float)
    )


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return str(value).upper() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else str(value)


def _example(kind: type[ModelKind]) -> tuple[Any, ...]:
    keys = argument_keys(kind)
    values = [kind.example.get(key) for key in keys[: 1 + max(map(keys.index, kind.example))]]
    return tuple(
        Sample(f"{kind.name}_{key}", value if isinstance(value[0], list) else [value])
        if isinstance(value, list)
        else value
        for key, value in zip(keys, values, strict=False)
    )


def _block(kind: type[ModelKind], /, **values: Any) -> Grid:
    return model_rows(Spec(kind, values))


for _kind in kinds().values():
    register(
        Function(
            name=f"XC_MODEL_{_kind.name.upper()}",
            summary=f"The model block for {_kind.title}.",
            details=f"Arguments left out stay out of the block. See [{_kind.name}](models/{_kind.name}.md).",
            topic=TOPIC,
            arguments=tuple(_argument(_kind.declared()[key]) for key in argument_keys(_kind)),
            example=_example(_kind),
            run=partial(_block, _kind),
            returns="block",
        )
    )

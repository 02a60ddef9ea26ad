"""How a worksheet function is declared. The UDF, VBA wrapper, Wizard help and reference page all follow from it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar, get_args

from xlcontagion.numerics.arrays import Array
from xlcontagion.sheet.cells.frames import Labels
from xlcontagion.sheet.cells.grids import Grid, Result

Shape = Literal["values", "cells", "table", "keyed", "summary", "block", "lines"]
"""`values` follow the shape of the ranges given, and `cells` have their own. A `table` has a header row. `keyed` rows
start with a key, and so do those of a `summary`, which end with a remark. `lines` are text.
"""


@dataclass(frozen=True)
class Argument:
    """One argument. `read` turns its cells into the value that the function takes.

    An `each` argument is a number that may come as a range. All of a function's are broadcast together;
    it takes them as flat arrays and returns a flat array, which goes back in the range's shape.
    Any other argument joins in where `is_several` finds several values in its range, and not one table or list:
    the function then runs once for each.
    `labels` says what the index of a pandas Series means to it.
    `shorthand` gives several arguments from this one's cells, where those say it all.
    """

    help: str
    read: Callable[[Grid, str], Any]
    each: bool = False
    is_several: Callable[[Grid], bool] = lambda grid: False
    labels: Labels = ""
    shorthand: Callable[[Grid], Mapping[str, Grid]] = lambda grid: {}
    name: str = ""
    required: bool = True
    takes: Any = None
    """The type of the value that the function takes."""


@dataclass(frozen=True)
class Sample:
    """A named range in an example."""

    name: str
    cells: Grid


@dataclass(frozen=True)
class Function:
    """A worksheet function. `example` holds its arguments: cell values, or samples for ranges."""

    name: str
    summary: str
    details: str
    topic: str
    arguments: tuple[Argument, ...]
    example: tuple[Any, ...]
    run: Callable[..., Any]
    returns: Shape = "values"

    @property
    def is_elementwise(self) -> bool:
        return getattr(self.run, "__annotations__", {}).get("return") is Array

    def example_cells(self) -> list[Result]:
        """The example's arguments as `call` takes them."""
        return [value.cells if isinstance(value, Sample) else value for value in self.example]


_FUNCTIONS: dict[str, Function] = {}
Body = TypeVar("Body", bound=Callable[..., Any])


def register(function: Function) -> None:
    _FUNCTIONS[function.name] = function


def worksheet_function(topic: str, *, example: tuple[Any, ...], returns: Shape | None = None) -> Callable[[Body], Body]:
    """Declare a function whose parameters are each `Annotated[type, Argument(...)]`.

    Its name in capitals is the worksheet's; the docstring's first paragraph is the Function Wizard's help.
    A function that returns rows lays out its own result, which is a table unless `returns` says otherwise.
    """

    def declare(body: Body) -> Body:
        signature = inspect.signature(body)
        arguments = tuple(
            replace(argument, name=name, required=parameter.default is parameter.empty, takes=takes)
            for name, parameter in signature.parameters.items()
            for takes, argument in [get_args(parameter.annotation)[:2]]
        )
        summary, _, details = inspect.cleandoc(body.__doc__ or "").partition("\n\n")
        shape = returns or ("table" if signature.return_annotation is Grid else "values")
        summary = " ".join(summary.split())
        register(Function(body.__name__.upper(), summary, details, topic, arguments, example, body, shape))
        return body

    return declare


def functions() -> Mapping[str, Function]:
    """Every worksheet function by name, in the order of the reference page."""
    return _FUNCTIONS

"""The module that xlwings imports: a UDF for each declared function, and the services behind the buttons."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import xlwings as xw

from xlcontagion.hosts.excel import bridge, services, vba
from xlcontagion.sheet.cells.grids import Result
from xlcontagion.sheet.declarations import functions


def _udf(name: str, run: Callable[..., Result], summary: str, arguments: Sequence[tuple[str, str]] | None) -> Any:
    """An adapter that takes these named arguments with their help, or any number if there is no list.

    It has no annotations, which xlwings would take for converters. Values cross raw: xlwings' own conversion
    would read an error cell as a blank, and write a missing value as empty text.
    """

    def adapter(*cells):  # type: ignore[no-untyped-def]
        return bridge.answer(run, cells)

    adapter.__name__, adapter.__doc__ = name, summary
    if arguments is not None:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(argument, kind, default=None) for argument, _ in arguments])
        adapter.__signature__ = signature  # type: ignore[attr-defined]
    for argument, text in [("cells", "")] if arguments is None else arguments:
        xw.arg(argument, "raw", doc=text)(adapter)
    return xw.func(category="Contagion", call_in_wizard=False)(xw.ret("raw")(adapter))


def _declare() -> None:
    for name, function in functions().items():
        arguments = list(zip(vba.parameters(function), (a.help for a in function.arguments), strict=True))
        globals()[name] = _udf(name, partial(services.formula, name), function.summary, arguments)
    for name, service in services.SERVICES.items():
        globals()[name] = _udf(name, service, "For the add-in's own use.", None)


_declare()

"""What the add-in's buttons ask of Python. A workbook could call these too, so none of them takes a path."""

import platform
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from xlcontagion import __version__
from xlcontagion.errors import InputError
from xlcontagion.hosts import files, templates
from xlcontagion.hosts.addresses import parse_area
from xlcontagion.hosts.excel import scratch, table_sheet
from xlcontagion.hosts.excel.jobs import Job
from xlcontagion.hosts.excel.ribbon import TOOLS
from xlcontagion.hosts.excel.wrappers import argument_help
from xlcontagion.sheet import evaluate
from xlcontagion.sheet.actions import ACTIONS, find_action
from xlcontagion.sheet.cells.grids import Grid, Result, to_grid
from xlcontagion.sheet.declarations import functions

SERVICES: dict[str, Callable[..., Result]] = {}
_latest: Job | None = None
_last_warnings: tuple[str, ...] = ()
_MOST_SHOWN = 5
_SNAPSHOT = "snapshot.xlsm"


def _service(function: Callable[..., Result]) -> Callable[..., Result]:
    SERVICES[function.__name__] = function
    return function


def formula(name: str, *args: Any) -> Result:
    """A worksheet function's value. Its warnings wait for `last_warnings`, since they must never change a value."""
    global _last_warnings
    _last_warnings = ()
    evaluation = evaluate(name, *args)
    _last_warnings = evaluation.warnings
    return evaluation.value


def _lines(warnings: Sequence[str]) -> str:
    more = [f"And {len(warnings) - _MOST_SHOWN} more."] if len(warnings) > _MOST_SHOWN else []
    return "\n".join([*warnings[:_MOST_SHOWN], *more])


@_service
def last_warnings() -> str:
    return _lines(_last_warnings)


@_service
def about() -> str:
    return f"xlcontagion {__version__} on Python {platform.python_version()}"


@_service
def template_path(name: str) -> str:
    return str(templates.path(name))


@_service
def macro_free_path(name: str) -> str:
    return str(templates.copy(name, scratch.new_path(templates.path(name).stem + templates.MACRO_FREE_SUFFIX)))


@_service
def snapshot_path() -> str:
    """Where Excel is to save the open workbook, for `values_copy`."""
    return str(scratch.new_path(_SNAPSHOT))


@_service
def values_copy(sheets: str = "all", warning_lines: str | None = "") -> Grid:
    """The path of the snapshot's copy to send, and what its sender should know. XcWarningLines gives the lines."""
    from xlcontagion.hosts.workbook import copies
    from xlcontagion.hosts.workbook.xlsx.package import Package

    warnings: dict[str, list[str]] = {}
    for sheet, cell, text in (line.split("\t", 2) for line in (warning_lines or "").split("\n") if line):
        warnings.setdefault(text, []).append(str(parse_area(sheet, cell)))
    copy = copies.to_send(Package.open(scratch.path(_SNAPSHOT), "This workbook"), [sheets], warnings)
    path = scratch.new_path("values.xlsx")
    files.write_new(path, copy.data)
    return [[str(path), _lines(copy.notes)]]


@_service
def discard_scratch() -> bool:
    scratch.discard()
    return True


@_service
def table_sheet_steps(cells: Any, sheet: str, address: str, can_spill: bool) -> Grid:
    return [list(step) for step in table_sheet.steps(to_grid(cells, "The table"), sheet, address, can_spill)]


@_service
def help_rows() -> Grid:
    """A sheet of help: a name, an argument and a line of text on each row."""
    rows: Grid = []

    def add(name: str, argument: str, text: str) -> None:
        for line in textwrap.wrap(" ".join(text.replace("`", "").split()), 130) or [""]:
            rows.append([name, argument, line])
            name = argument = ""

    add("xlcontagion", __version__, "Times are in years. Values are decimals, except spreads, which are in bp.")
    add("", "", "")
    for action in ACTIONS.values():
        add(action.name, "", f"{action.help} It uses the ranges named {', '.join(action.ranges)}.")
    for _, label, _, text in (tool for group in TOOLS.values() for tool in group):
        add(label, "", text)
    for function in functions().values():
        add("", "", "")
        add(function.name, "", function.summary)
        for argument in function.arguments:
            add("", argument.name, argument_help(argument))
    return rows


@_service
def action_ranges(action: str) -> str:
    return " ".join(find_action(action).ranges)


@_service
def action_writes(action: str, name: str) -> bool:
    return name in find_action(action).outputs


@_service
def action_start(action: str, *names_and_cells: Any) -> str:
    """Returns the job's token, which every later call presents. Any earlier job is stopped."""
    global _latest
    if _latest is not None:
        _latest.cancel()
    _latest = Job(action, dict(zip(names_and_cells[::2], names_and_cells[1::2], strict=True)))
    return _latest.token


@_service
def action_poll(token: str | None = None) -> str:
    if token is None:
        raise InputError("The add-in is older than its Python package. Install both again. Nothing was changed.")
    return _job(token).poll()


@_service
def action_cancel(token: str) -> bool:
    _job(token).cancel()
    return True


@_service
def action_outputs(token: str) -> str:
    return " ".join(_job(token).outputs())


@_service
def action_output(token: str, name: str) -> Grid:
    return _job(token).outputs()[name]


@_service
def action_warnings(token: str) -> str:
    return _lines(_job(token).warnings)


def _job(token: str) -> Job:
    if _latest is None or _latest.token != token:
        raise InputError("Another button was pressed meanwhile, or Python was restarted. This one changed nothing.")
    return _latest

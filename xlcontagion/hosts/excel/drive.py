"""`doctor --excel`: a template in real Excel, step by step beside the same template in `calc`."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xlcontagion.errors import InputError, listing
from xlcontagion.hosts import templates
from xlcontagion.hosts.addresses import Area
from xlcontagion.hosts.excel import ADDIN_FILE, bridge
from xlcontagion.hosts.excel.forwarders import button_macro
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet.actions import find_action
from xlcontagion.sheet.cells.grids import Cell

AS_OPENED = "as opened"
DOUBTFUL_FORMULA = '=XC_LOSS_PROB({"model","bet";"diversity",10;"pd",0.5;"stress",3},0,5)'
_BY_THE_USERS_SETTINGS = 2  # msoAutomationSecurityByUI


@contextmanager
def excel() -> Iterator[Any]:
    """A new Excel. It is visible, so that a dialog cannot hold it up unseen."""
    import xlwings as xw

    with xw.App(visible=True, add_book=True) as app:
        yield app


def startup_folders(app: Any) -> list[str]:
    return [folder for folder in (app.api.StartupPath, f"{app.api.Path}\\XLSTART", app.api.AltStartupPath) if folder]


def load_as_the_user_would(app: Any, addin: Path) -> str:
    """Open the add-in, and return why its macros do not run, or "".

    An Excel that a program starts skips its start-up folders, and enables every macro unless it is told not to.
    """
    before, app.api.AutomationSecurity = app.api.AutomationSecurity, _BY_THE_USERS_SETTINGS
    try:
        app.api.Workbooks.Open(str(addin), 0, True)  # read-only
        app.api.Run(f"{ADDIN_FILE}!XcSilence")
    except Exception as error:  # COM's own, which exists on Windows only
        return f"Under your own security settings, Excel does not run the add-in: {error}"
    finally:
        app.api.AutomationSecurity = before
    return ""


def compare(app: Any, path: Path) -> Iterator[tuple[str, str]]:
    """Recalculate, then press each button, and save nothing. Yields each step with how Excel and `calc` differ."""
    expected, workbook = Workbook.open(path), app.books.open(str(path))
    has_macros = path.suffix == templates.SUFFIX
    try:
        if not has_macros:
            app.api.CalculateFull()
            yield AS_OPENED, _differences(workbook, expected, [])
            _run(app, f"{ADDIN_FILE}!XcRepairFormulas", workbook.api)
        app.api.CalculateFull()
        yield "recalculated", _differences(workbook, expected, [])
        for button in expected.buttons:
            own, ribbons = (
                [f"'{workbook.name}'!{button_macro(button)}"],
                [f"{ADDIN_FILE}!XcPress", button, workbook.api],
            )
            yield button, _press(app, workbook, expected, button, own if has_macros else ribbons)
        yield "a warning", _lost_warning(app, workbook)
    finally:
        workbook.close()


def _lost_warning(app: Any, workbook: Any) -> str:
    """A warning that did not reach its cell would leave no other trace."""
    workbook.api.Worksheets.Add().Range("A1").Formula = DOUBTFUL_FORMULA
    app.api.Calculate()
    lines = app.api.Run(f"{ADDIN_FILE}!XcWarningLines", workbook.api) or ""
    return "" if "\t$A$1\t" in lines else "a formula's warning was lost. Read XC_CHECK, not the status bar."


def _run(app: Any, *macro: Any) -> str:
    """Returns the message that the macro would have shown."""
    app.api.Run(f"{ADDIN_FILE}!XcSilence")
    app.api.Run(*macro)
    return app.api.Run(f"{ADDIN_FILE}!XcLastMessage") or ""


def _press(app: Any, workbook: Any, expected: Workbook, button: str, macro: list[Any]) -> str:
    action = find_action(button)
    # A template is saved with its buttons' results, which would hide a button that wrote nothing.
    if action.inputs and (area := expected.area(action.outputs[0])):
        workbook.sheets[area.sheet].range(area.cells).api.ClearContents()
        expected.set(action.outputs[0], None)
    message = _run(app, *macro)
    refusal = "" if message.startswith(f"{button} has finished") else message
    try:
        outputs = expected.press(button)
    except InputError as error:
        return "" if refusal else f"Excel went ahead, but calc refused: {error}"
    return f"Excel refused: {refusal}" if refusal else _differences(workbook, expected, outputs)


def _differences(workbook: Any, expected: Workbook, outputs: Iterable[str]) -> str:
    wanted = [(computed.area, computed.values) for computed in expected.computed]
    wanted += [(area, expected.values(name)) for name in outputs if (area := expected.area(name))]
    found = []
    for area, rows in wanted:
        shown = bridge.from_excel(workbook.sheets[area.sheet].range(area.cells).api.Value2)
        in_excel = [cell for row in shown for cell in row] if area.size > 1 else [shown]
        in_calc = [cell for row in rows for cell in row]
        found += [
            f"{Area.at(area.sheet, position)} is {theirs!r} in Excel and {ours!r} in calc"
            for position, theirs, ours in zip(area.positions(), in_excel, in_calc, strict=True)
            if not _agree(theirs, ours)
        ]
    return listing(found, 3)


def _agree(theirs: Cell, ours: Cell) -> bool:
    if isinstance(theirs, float) and isinstance(ours, float):
        return math.isclose(theirs, ours, rel_tol=1e-7, abs_tol=1e-10)
    return theirs == ours or {theirs, ours} == {None, ""}

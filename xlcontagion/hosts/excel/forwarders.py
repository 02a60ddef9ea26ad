"""The small VBA project inside each template.

A formula that calls a function of its own workbook stores no path to the add-in, so it works on any PC.
"""

import re
from collections.abc import Sequence

from xlcontagion.hosts.excel import ADDIN_FILE, project, vba
from xlcontagion.sheet.actions import ACTIONS, find_action
from xlcontagion.sheet.declarations import Function, functions

MOST_ARGUMENTS = 30  # of Application.Run


def vba_project(sheet_code_names: Sequence[str]) -> bytes:
    """A reproducible vbaProject.bin for a workbook with the code name ThisWorkbook and these worksheets."""
    return project.new_project(modules(), sheet_code_names)


def button_macro(action_name: str) -> str:
    """The macro to assign to a sheet's button for that action."""
    return "Press" + "".join(word.capitalize() for word in re.findall(r"[A-Za-z0-9]+", find_action(action_name).name))


def modules() -> dict[str, str]:
    buttons = [f"Public Sub {button_macro(name)}()\n    Press {vba.literal(name)}\nEnd Sub\n" for name in ACTIONS]
    forwarders = [_forwarder(function) for function in functions().values()]
    return {
        "ThisWorkbook": "Option Explicit\n\nPrivate Sub Workbook_Open()\n    DescribeForwarders Me\nEnd Sub\n",
        "Forwarders": "\n".join([vba.written_module("Forwarders"), *buttons, *forwarders]),
    }


def _forwarder(function: Function) -> str:
    if len(function.arguments) > MOST_ARGUMENTS:
        raise ValueError(f"{function.name} has more than the {MOST_ARGUMENTS} arguments that a template can pass on.")
    run = ", ".join([f'"{ADDIN_FILE}!{function.name}"', *vba.parameters(function)])
    return (
        f"{vba.heading(function)}\n"
        f"    {function.name} = CVErr(2029)\n"
        f"    If AddinIsReady() Then {function.name} = Application.Run({run})\n"
        "End Function\n"
    )

"""The Contagion tab. Each button's tag tells `XcRibbonClick` what to do."""

import re
from xml.etree import ElementTree

from xlcontagion.hosts import templates
from xlcontagion.sheet.actions import ACTIONS

# It goes with the link of type .../2007/relationships/ui/extensibility, which xlwings' empty add-in has.
_NAMESPACE = "http://schemas.microsoft.com/office/2009/07/customui"
_TEMPLATE_MENUS = {"template": "New from template", "plain": "New without macros"}
# Tag, label, icon and help.
TOOLS = {
    "Cells": [
        (
            "check",
            "Check table",
            "TableInsert",
            "Show how the selected table is read, and let you correct it.",
        ),
        ("write", "Write to range", "PasteValues", "Copy the selected formula's whole result as plain values."),
        ("explain", "Explain error", "ErrorChecking", "Say why the selected cell shows an error, or has a warning."),
        ("warnings", "Review warnings", "TraceError", "List the cells that have warnings, and go to the next."),
        ("repair", "Repair formulas", "FileLinksToFiles", "Tie this workbook's XC_ formulas to this PC's add-in."),
    ],
    "Share": [
        (
            "send",
            "Copy to send",
            "FileSaveAs",
            "Make a copy with values, formats and charts, and no formulas or macros.",
        ),
    ],
    "Add-in": [
        ("restart", "Restart Python", "Refresh", "Stop the calculation engine and start it again."),
        ("help", "Help", "Help", "List every function and button in a new workbook."),
    ],
}


def ribbon_xml() -> bytes:
    root = ElementTree.Element("customUI", xmlns=_NAMESPACE)
    tab = _add(ElementTree.SubElement(ElementTree.SubElement(root, "ribbon"), "tabs"), "tab", "Contagion")
    start = _add(tab, "group", "Start")
    for tag, label in _TEMPLATE_MENUS.items():
        menu = _add(start, "menu", label, size="large", imageMso="FileNew")
        for name in templates.names():
            _button(menu, f"{tag}:{name}", name, templates.describe(name))
    run = _add(tab, "group", "Run")
    for action in ACTIONS.values():
        _button(run, f"action:{action.name}", action.name, action.help, size="large", imageMso="MacroPlay")
    for label, tools in TOOLS.items():
        group = _add(tab, "group", label)
        for tag, name, icon, text in tools:
            _button(group, tag, name, text, size="large", imageMso=icon)
    return ElementTree.tostring(root, encoding="utf-8")


def _add(parent: ElementTree.Element, kind: str, label: str, **attributes: str) -> ElementTree.Element:
    identifier = "xc_" + re.sub(r"\W", "_", attributes.get("tag") or f"{kind}_{label}", flags=re.ASCII)
    return ElementTree.SubElement(parent, kind, {"id": identifier, "label": label, **attributes})


def _button(parent: ElementTree.Element, tag: str, label: str, text: str, **looks: str) -> None:
    tip = " ".join(text.split())[:1024] or label  # Excel drops the whole tab if a text is empty or longer
    _add(parent, "button", label, tag=tag, onAction="XcRibbonClick", supertip=tip, **looks)

"""A workbook's macros, and the buttons and other controls on its sheets."""

import html
import re
from collections.abc import Iterator

from xlcontagion.errors import InputError
from xlcontagion.hosts.addresses import Position
from xlcontagion.hosts.workbook.xlsx.editing import Edit, link_id, remove
from xlcontagion.hosts.workbook.xlsx.package import TYPES, Element, Package, local

_PLAIN_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
# Controls are drawn in VML, which Excel does not always write as well-formed XML.
_SHAPE = re.compile(rb"<(\w+:)shape\s.*?</\1shape>", re.DOTALL)
_SHAPE_NUMBER = re.compile(rb"_x0000_s(\d+)")
_CONTROL = re.compile(rb"""ObjectType=["'](?:Button|Checkbox|Drop|Edit|GBox|Label|List|Radio|Scroll|Spin)["']""")
_BUTTON = re.compile(rb'<font[^>]*>([^<]*)<.*ObjectType="Button".*:Anchor>\s*(\d+),\s*\d+,\s*(\d+),', re.DOTALL)


def buttons(package: Package, sheet_part: str) -> Iterator[tuple[Position, str]]:
    """The top left cell and the caption of each of a sheet's buttons."""
    for part in package.related(sheet_part, "vmlDrawing"):
        for shape in _SHAPE.finditer(package.parts[part]):
            if button := _BUTTON.search(shape[0]):
                yield (int(button[3]) + 1, int(button[2]) + 1), html.unescape(button[1].decode())


def remove_macros(edit: Edit) -> None:
    """Make it an .xlsx file, with nothing left that would call a macro."""
    package = edit.package
    if {kind for kind, _ in package.links(package.main).values()} & {"xlMacrosheet", "xlIntlMacrosheet", "dialogsheet"}:
        raise InputError(f"{package.label} has an Excel 4 macro sheet or a dialog sheet. Delete that sheet first.")
    edit.unlink(package.main, "vbaProject", "attachedToolbars")
    edit.unlink("", "extensibility", "userCustomization", "origin")  # its ribbon, and a signature that would not hold
    for entry in edit.tree(TYPES):
        if entry.get("ContentType", "").endswith(".main+xml"):
            entry.set("ContentType", _PLAIN_WORKBOOK)
    remove(entry for entry in edit.tree(TYPES) if entry.get("ContentType", "").endswith(".vbaProject"))
    sheets = package.related(package.main, "worksheet") + package.related(package.main, "chartsheet")
    for part in (package.main, *sheets):
        for settings in edit.tree(part).iterchildren("{*}fileVersion", "{*}workbookPr", "{*}sheetPr"):
            settings.attrib.pop("codeName", None)
    for part in sheets:
        numbers = _remove_controls(edit, part)
        for drawing in package.related(part, "drawing"):
            _remove_drawn_buttons(edit.tree(drawing), numbers)


def _remove_controls(edit: Edit, part: str) -> set[bytes]:
    """Returns the numbers of their shapes. Notes are drawn with them, and stay."""
    sheet = edit.tree(part)
    numbers = {control.get("shapeId", "").encode() for control in sheet.iter("{*}control")}
    edit.unlink(part, *(link_id(element) for element in sheet.iter("{*}control", "{*}controlPr")))
    remove(sheet.iter("{*}controls"))

    def unless_control(shape: re.Match[bytes]) -> bytes:
        own = set(_SHAPE_NUMBER.findall(shape[0]))
        if not (_CONTROL.search(shape[0]) or own & numbers):
            return shape[0]
        numbers.update(own)
        return b""

    for legacy in sheet.findall("{*}legacyDrawing"):
        drawing = edit.package.links(part)[link_id(legacy)][1]
        edit.parts[drawing] = _SHAPE.sub(unless_control, edit.parts[drawing])
        if not _SHAPE.search(edit.parts[drawing]):
            edit.unlink(part, link_id(legacy))
            sheet.remove(legacy)
    return numbers


def _remove_drawn_buttons(drawing: Element, numbers: set[bytes]) -> None:
    """A control's twin goes, and so does a shape that runs a macro. A chart or a picture only loses its macro."""
    for anchor in list(drawing):
        twins = (twin.get("spid", "").encode() for twin in anchor.iter("{*}compatExt"))
        is_control = any(numbers.intersection(_SHAPE_NUMBER.findall(twin)) for twin in twins)
        if is_control or any(local(shape) == "sp" and shape.get("macro") for shape in anchor):
            drawing.remove(anchor)
    for shape in drawing.iterfind(".//*[@macro]"):
        shape.set("macro", "")

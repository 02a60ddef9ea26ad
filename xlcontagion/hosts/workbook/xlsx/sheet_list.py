"""Taking sheets out of a workbook, and adding one."""

import posixpath
from collections.abc import Callable, Collection, Sequence
from itertools import count

from lxml import etree

from xlcontagion.errors import InputError, clipped
from xlcontagion.hosts.workbook.xlsx.editing import Edit, link_id, remove
from xlcontagion.hosts.workbook.xlsx.formula_tokens import tokens
from xlcontagion.hosts.workbook.xlsx.package import (
    TYPES,
    Element,
    Package,
    child,
    escaped,
    links_part,
    local,
    serialised,
)

_DRAWING = "{http://schemas.openxmlformats.org/drawingml/2006/main}"
_WORKSHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"


def sheet_names(package: Package) -> list[str]:
    with package.reading():
        return [tab.attrib["name"] for tab in package.tree(package.main).iterfind("{*}sheets/{*}sheet")]


def keep_sheets(edit: Edit, names: Collection[str]) -> list[str]:
    """Remove every other sheet. A chart that read one keeps the values that it plots; returns what those read."""
    workbook = edit.tree(edit.package.main)
    tabs = workbook.findall("{*}sheets/{*}sheet")
    kept = [tab for tab in tabs if tab.get("name") in names]
    if len(kept) == len(tabs):
        return []
    links = edit.package.links(edit.package.main)
    is_lost = _remove_names(workbook, tabs, kept)
    edit.unlink(edit.package.main, *(link_id(tab) for tab in tabs if tab not in kept))
    remove(tab for tab in tabs if tab not in kept)
    remove(workbook.findall("{*}customWorkbookViews"))
    for view in workbook.iter("{*}workbookView"):
        view.attrib.pop("activeTab", None)
        view.attrib.pop("firstSheet", None)
    charted: list[str] = []
    for tab in kept:
        tab.attrib.pop("state", None)
        part = links[link_id(tab)][1]
        sheet = edit.tree(part)
        for view in sheet.iter("{*}sheetView"):
            view.set("tabSelected", str(int(tab is kept[0])))
        remove(sheet.findall("{*}customSheetViews"))
        remove(link for link in sheet.iter("{*}hyperlink") if not link_id(link) and is_lost(link.get("location", "")))
        remove(listing for listing in sheet.findall("{*}hyperlinks") if not len(listing))
        drawings = edit.package.related(part, "drawing")
        charts = [edit.tree(chart) for drawing in drawings for chart in edit.package.related(drawing, "chart")]
        for chart in charts:
            charted += _fix_plotted_values(chart, is_lost)
        others = [other for drawing in drawings for other in edit.package.related(drawing, "chartEx")]
        for root in (sheet, *charts, *map(edit.tree, drawings + others)):
            _refuse_lost_references(root, is_lost, tab.attrib["name"])
    return charted


def _remove_names(workbook: Element, tabs: list[Element], kept: list[Element]) -> Callable[[str], bool]:
    """Returns a test of whether a formula reads a sheet or a name that has gone."""
    sheets = {tab.attrib["name"].lower() for tab in tabs if tab not in kept}
    gone: set[str] = set()

    def is_lost(formula: str) -> bool:
        return any(
            not sheets.isdisjoint(token.prefix.lower().split(":"))
            or (token.kind == "name" and token.body.lower() in gone)
            for token in tokens(formula)
        )

    names = workbook.findall("{*}definedNames/{*}definedName")
    for name in (name for name in names if "localSheetId" in name.attrib):
        tab = tabs[int(name.attrib["localSheetId"])]
        if tab in kept:
            name.set("localSheetId", str(kept.index(tab)))
        else:
            remove([name])
    while lost := [name for name in workbook.iter("{*}definedName") if is_lost(name.text or "")]:
        gone |= {name.attrib["name"].lower() for name in lost}
        remove(lost)
    return is_lost


def _fix_plotted_values(chart: Element, is_lost: Callable[[str], bool]) -> list[str]:
    references = chart.iter("{*}numRef", "{*}strRef", "{*}multiLvlStrRef")
    lost = [(reference, text) for reference in references if is_lost(text := reference.findtext("{*}f") or "")]
    for reference, _ in lost:
        parent = reference.getparent()
        stored = [part for cache in reference if local(cache).endswith("Cache") for part in cache]
        text = " ".join(reference.xpath(".//*[local-name()='v']/text()"))
        parent.remove(reference)
        if local(parent) != "tx":
            innermost = next((list(part) for part in stored if local(part) == "lvl"), [])
            literal = child(parent, "numLit" if local(reference) == "numRef" else "strLit")
            literal.extend([part for part in stored if local(part) != "lvl"] + innermost)
        elif local(parent.getparent()) == "ser":
            child(parent, "v", text)
        else:
            rich = child(parent, "rich")
            etree.SubElement(rich, f"{_DRAWING}bodyPr")
            child(child(etree.SubElement(rich, f"{_DRAWING}p"), "r"), "t", text)
    return [text for _, text in lost]


def _refuse_lost_references(root: Element, is_lost: Callable[[str], bool], sheet: str) -> None:
    """Cells' formulas and rules for input are about to go. Anything else would be left pointing at nothing."""
    holders = (
        e for e in root.iter("{*}f", "{*}formula") if next(e.iterancestors("{*}c", "{*}dataValidation"), None) is None
    )
    texts = [
        *(e.text or "" for e in holders),
        *(e.get("val") or e.get("textlink") or "" for e in root.iter("{*}cfvo", "{*}sp")),
    ]
    for text in filter(is_lost, texts):
        raise InputError(
            f"The sheet {sheet} has a format or an object that reads ={clipped(text)}, on a sheet that is left out. "
            "Send that sheet too, or remove the format or object."
        )


def add_text_sheet(edit: Edit, title: str, rows: Sequence[Sequence[str]], widths: Sequence[int]) -> str:
    """A last sheet of wrapped text. Returns its name, which is numbered if the title is taken."""
    main = edit.package.main
    tabs = edit.tree(main).find("{*}sheets")
    taken = {tab.attrib["name"].lower() for tab in tabs}
    name = next(name for n in count(1) if (name := title if n == 1 else f"{title} {n}").lower() not in taken)
    number = 1 + max(int(tab.attrib["sheetId"]) for tab in tabs)
    sheet = etree.Element(tabs.tag.replace("}sheets", "}worksheet"), nsmap={None: etree.QName(tabs).namespace})
    child(child(sheet, "sheetPr"), "pageSetUpPr", fitToPage="1")
    columns, style = child(sheet, "cols"), _wrapped_style(edit)
    for place, width in enumerate(widths, 1):
        child(columns, "col", min=str(place), max=str(place), width=str(width), customWidth="1")
    data = child(sheet, "sheetData")
    for line, texts in enumerate(rows, 1):
        row = child(data, "row", r=str(line))
        for letter, text in zip("ABCDEFGH", texts, strict=False):
            child(child(child(row, "c", r=f"{letter}{line}", s=style, t="inlineStr"), "is"), "t", escaped(text))
    child(sheet, "pageSetup", orientation="landscape", fitToHeight="0")
    target = next(
        path for n in count(1) if f"{posixpath.dirname(main)}/{(path := f'worksheets/added{n}.xml')}" not in edit.parts
    )
    part = posixpath.join(posixpath.dirname(main), target)
    edit.add(part, serialised(sheet))
    child(edit.tree(TYPES), "Override", PartName=f"/{part}", ContentType=_WORKSHEET_TYPE)
    id_key = next(key for key in tabs[0].attrib if key.endswith("}id"))
    link = posixpath.basename(target).removesuffix(".xml")
    child(edit.tree(links_part(main)), "Relationship", Id=link, Type=f"{id_key[1:-3]}/worksheet", Target=target)
    child(tabs, "sheet", name=name, sheetId=str(number)).set(id_key, link)
    return name


def _wrapped_style(edit: Edit) -> str:
    for part in edit.package.related(edit.package.main, "styles"):
        if (formats := edit.tree(part).find("{*}cellXfs")) is not None:
            style = child(formats, "xf", numFmtId="0", fontId="0", fillId="0", borderId="0", applyAlignment="1")
            child(style, "alignment", vertical="top", wrapText="1")
            formats.set("count", str(len(formats)))
            return str(len(formats) - 1)
    return "0"

"""Saving by patching the original's XML, so that everything we do not understand is kept as it was."""

import posixpath

from xlcontagion.hosts.addresses import Area, Position, cell_name
from xlcontagion.hosts.workbook.xlsx.charts import Lookup, refresh_chart
from xlcontagion.hosts.workbook.xlsx.document import DAYS_1904, Document, ErrorValue, Kind, Sheet
from xlcontagion.hosts.workbook.xlsx.formats import is_date
from xlcontagion.hosts.workbook.xlsx.package import (
    TYPES,
    Element,
    Package,
    child,
    escaped,
    links_part,
    local,
    serialised,
    zipped,
)
from xlcontagion.hosts.workbook.xlsx.reader import placed_rows
from xlcontagion.sheet.cells.grids import Cell

_STORABLE_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
_DYNAMIC_ARRAYS = (
    b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
    b'<metadata xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" '
    b'xmlns:xda="http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray"><metadataTypes count="1">'
    b'<metadataType name="XLDAPR" minSupportedVersion="120000" copy="1" pasteAll="1" pasteValues="1" merge="1" '
    b'splitFirst="1" rowColShift="1" clearFormats="1" clearComments="1" assign="1" coerce="1" cellMeta="1"/>'
    b'</metadataTypes><futureMetadata name="XLDAPR" count="1"><bk><extLst>'
    b'<ext uri="{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}"><xda:dynamicArrayProperties fDynamic="1" fCollapsed="0"/>'
    b'</ext></extLst></bk></futureMetadata><cellMetadata count="1"><bk><rc t="1" v="0"/></bk></cellMetadata></metadata>'
)


def patched(package: Package, document: Document, lookup: Lookup) -> bytes:
    with package.reading():
        writer = _Writer(package, document)
        for sheet in document.sheets.values():
            if sheet.changed:
                writer.patch_sheet(sheet)
        for entry in package.tree(TYPES):
            part = entry.get("PartName", "").lstrip("/")
            if entry.get("ContentType", "").endswith("drawingml.chart+xml") and part in package.parts:
                chart = package.tree(part)
                refresh_chart(chart, lookup)
                writer.parts[part] = serialised(chart)
        writer.patch_listings()
    return zipped(writer.parts)


def stored(document: Document, value: Cell, number_format: str) -> Cell:
    """The value as this workbook stores it."""
    if document.from_1904 and isinstance(value, float) and is_date(number_format):
        return value - DAYS_1904
    return value


class _Writer:
    def __init__(self, package: Package, document: Document) -> None:
        self.package, self.document, self.parts = package, document, dict(package.parts)
        self.metadata = package.related(package.main, "sheetMetadata")
        self.has_new_spills = False

    def patch_sheet(self, sheet: Sheet) -> None:
        root = self.package.tree(sheet.part)
        data = root.findall("{*}sheetData")[0]
        rows: dict[int, Element] = {}
        cells: dict[Position, Element] = {}
        for number, row, placed in placed_rows(data.iterchildren("{*}row")):
            row.set("r", str(number))
            rows[number] = row
            cells.update(placed)
        grown = set()
        for position in sorted(sheet.changed - cells.keys()):
            if position in sheet.values:
                if position[0] not in rows:
                    rows[position[0]] = child(data, "row", r=str(position[0]))
                cells[position] = child(rows[position[0]], "c", r=cell_name(position))
                if style := sheet.style(position):
                    cells[position].set("s", str(style))
                grown.add(position[0])
        computed = sheet.computed()
        for position, cell in sorted(cells.items()):
            if position[0] in grown:
                cell.set("r", cell_name(position))
                rows[position[0]].append(cell)  # moves it to the end, and so into order
                rows[position[0]].attrib.pop("spans", None)
            if position in sheet.changed:
                self._patch_cell(sheet, position, cell, position in computed)
        if grown:
            for number in sorted(rows):
                data.append(rows[number])
            numbers, columns = zip(*cells, strict=True)
            for dimension in root.iterfind("{*}dimension"):
                dimension.set("ref", Area("", min(numbers), min(columns), max(numbers), max(columns)).cells)
        self.parts[sheet.part] = serialised(root)

    def _patch_cell(self, sheet: Sheet, position: Position, cell: Element, is_computed: bool) -> None:
        formula = sheet.formulas.get(position)
        for part in list(cell):
            if formula is None or local(part) != "f":
                cell.remove(part)
            elif formula.kind is Kind.SPILLING:
                if part.get("t") != "array":
                    self._mark_dynamic(cell)
                part.attrib.update({"t": "array", "ref": sheet.extent(position).cells})
            elif part.get("t") == "shared":  # written out, since the cell that held the text may now be a constant
                part.attrib.clear()
                part.text = escaped(formula.text)
        for attribute in ("t", "vm") if formula else ("t", "vm", "cm"):
            cell.attrib.pop(attribute, None)
        value = stored(self.document, sheet.values.get(position), self.document.number_format(sheet, position))
        _write_value(cell, value, is_computed)

    def _mark_dynamic(self, cell: Element) -> None:
        if not self.metadata or b"XLDAPR" in self.parts[self.metadata[0]]:
            cell.set("cm", "1")
            self.has_new_spills = True

    def patch_listings(self) -> None:
        """Drop the calculation chain, which Excel rebuilds but rejects when out of date; declare new spills."""
        package = self.package
        chains = package.related(package.main, "calcChain")
        needs_metadata = self.has_new_spills and not self.metadata
        if not chains and not needs_metadata:
            return
        types, links = package.tree(TYPES), package.tree(links_part(package.main))
        for chain in chains:
            self.parts.pop(chain, None)
        for entry in [*types, *links]:
            if entry.get("Type", "").endswith("/calcChain") or entry.get("PartName", "").lstrip("/") in chains:
                entry.getparent().remove(entry)
        if needs_metadata:
            part = posixpath.join(posixpath.dirname(package.main), "metadata.xml")
            self.parts[part] = _DYNAMIC_ARRAYS
            kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheetMetadata+xml"
            child(types, "Override", PartName=f"/{part}", ContentType=kind)
            kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sheetMetadata"
            child(links, "Relationship", Id="rIdMetadata", Type=kind, Target="metadata.xml")
        self.parts[TYPES], self.parts[links_part(package.main)] = serialised(types), serialised(links)


def _write_value(cell: Element, value: Cell, is_computed: bool) -> None:
    if isinstance(value, ErrorValue):
        cell.set("t", "e")
        child(cell, "v", value if value in _STORABLE_ERRORS else "#VALUE!")
    elif isinstance(value, str):
        cell.set("t", "str" if is_computed else "inlineStr")
        text = child(cell, "v", escaped(value)) if is_computed else child(child(cell, "is"), "t", escaped(value))
        if value != value.strip():
            text.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
    elif isinstance(value, bool):
        cell.set("t", "b")
        child(cell, "v", str(int(value)))
    elif value is not None:
        child(cell, "v", repr(value).removesuffix(".0"))

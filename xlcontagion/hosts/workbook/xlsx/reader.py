"""From a workbook's XML to its contents."""

import datetime as dt
import math
from collections.abc import Iterator

from xlcontagion.errors import InputError
from xlcontagion.hosts.addresses import LAST_COLUMN, LAST_ROW, Area, Position, parse_area, parse_position
from xlcontagion.hosts.workbook.xlsx.document import DAYS_1904, Document, ErrorValue, Formula, Kind, Name, Sheet, Table
from xlcontagion.hosts.workbook.xlsx.formats import BUILT_IN, is_date
from xlcontagion.hosts.workbook.xlsx.formula_tokens import moved
from xlcontagion.hosts.workbook.xlsx.package import Element, Package, local, unescaped
from xlcontagion.sheet.cells.grids import EXCEL_EPOCH, Cell

MAX_COMPUTED = 250_000  # cells filled by formulas
MAX_FORMULA_TEXT = 20_000_000  # characters: a shared formula is stored once, however often it is used


def read_document(package: Package, *, with_formulas: bool = True) -> Document:
    with package.reading():
        root, links = package.tree(package.main), package.links(package.main)
        document = Document(formats=_formats(package))
        document.from_1904 = any(_is_true(settings.get("date1904")) for settings in root.iterfind("{*}workbookPr"))
        strings = [
            _text(item)
            for part in package.related(package.main, "sharedStrings")
            for item in package.stream(part, "si")
        ]
        tabs = root.findall("{*}sheets/{*}sheet")
        for tab in tabs:
            kind, part = links[{key.rpartition("}")[2]: value for key, value in tab.items()}["id"]]
            if kind == "worksheet":
                sheet = Sheet(unescaped(tab.attrib["name"]), part)
                if not sheet.name or any(part == s.part or sheet.name.lower() == k for k, s in document.sheets.items()):
                    raise ValueError("a sheet is repeated, or has no name")
                document.sheets[sheet.name.lower()] = sheet
                _SheetReader(document, sheet, strings, with_formulas).read(package)
                document.tables |= dict(_table(package.tree(table), sheet) for table in package.related(part, "table"))
        if not document.sheets:
            raise ValueError("it has no worksheet")
        for item in root.iterfind("{*}definedNames/{*}definedName"):
            scope = unescaped(tabs[int(item.get("localSheetId"))].attrib["name"]) if item.get("localSheetId") else ""
            name = Name(item.attrib["name"], scope, (item.text or "").lstrip("="), unescaped(item.get("comment", "")))
            document.names[scope.lower(), name.name.lower()] = name
    require_calculable(sum(f.shape[0] * f.shape[1] for s in document.sheets.values() for f in s.formulas.values()))
    settings: dict[str, str] = next((dict(item.attrib) for item in root.iterfind("{*}calcPr")), {})
    _keep_stored(document, awaits_calculation=_is_true(settings.get("fullCalcOnLoad")))
    document.may_be_stale = _is_true(settings.get("fullCalcOnLoad")) or settings.get("calcMode") == "manual"
    return document


def _keep_stored(document: Document, *, awaits_calculation: bool) -> None:
    """A program that writes formulas leaves them with no value, or with a zero that means nothing."""
    sheets = document.sheets.values()
    doubts_zero = awaits_calculation or not any(sheet.values.get(at) for sheet in sheets for at in sheet.formulas)
    for sheet in sheets:
        sheet.stored = dict(sheet.values)
        for position, formula in sheet.formulas.items():
            if (value := sheet.values.get(position)) or not (value is None or doubts_zero):
                formula.stored_shape = formula.shape


def require_calculable(cells: int) -> None:
    if cells > MAX_COMPUTED:
        raise InputError(
            f"The workbook's formulas fill {cells:,} cells, and the limit is {MAX_COMPUTED:,}. "
            "Copy the sheets that you need to a new workbook."
        )


def placed_rows(rows: Iterator[Element]) -> Iterator[tuple[int, Element, list[tuple[Position, Element]]]]:
    """Each row's number, element and cells. A row or cell with no address follows the one before it."""
    number = 0
    for row in rows:
        number, column, cells = int(row.get("r") or number + 1), 0, []
        for cell in row.iterchildren("{*}c"):
            column = parse_position(address)[1] if (address := cell.get("r")) else column + 1
            if not (0 < number <= LAST_ROW and column <= LAST_COLUMN):
                raise ValueError("a cell lies outside the sheet")
            cells.append(((number, column), cell))
        yield number, row, cells


class _SheetReader:
    def __init__(self, document: Document, sheet: Sheet, strings: list[str], with_formulas: bool) -> None:
        self.document, self.sheet, self.strings, self.with_formulas = document, sheet, strings, with_formulas
        self.shared: dict[str, tuple[Position, str]] = {}
        self.sharers: dict[Position, str] = {}

    def read(self, package: Package) -> None:
        sheet = self.sheet
        for number, row, cells in placed_rows(self._rows(package)):
            if _is_true(row.get("customFormat")):
                sheet.row_styles[number] = int(row.get("s", 0))
            for position, cell in cells:
                self._cell(position, cell)
        if sum(len(self.shared[group][1]) for group in self.sharers.values()) > MAX_FORMULA_TEXT:
            raise InputError(f"{package.label} is too large: {sheet.name} has too many long formulas.")
        for position, group in self.sharers.items():
            (row_from, column_from), text = self.shared[group]
            sheet.formulas[position] = Formula(moved(text, position[0] - row_from, position[1] - column_from))
        sheet.formulas = dict(sorted(sheet.formulas.items()))

    def _rows(self, package: Package) -> Iterator[Element]:
        """The rows, noting the columns' styles, the merged cells and the drop-down lists on the way."""
        for element in package.stream(self.sheet.part, "row", "col", "mergeCell", "dataValidation"):
            if local(element) == "row":
                yield element
            elif local(element) == "mergeCell":
                self.sheet.merged.append(_area(self.sheet, element))
            elif local(element) == "dataValidation":
                self._drop_down(element)
            elif element.get("style") and len(self.sheet.column_styles) < LAST_COLUMN:
                first, last, style = (int(element.attrib[key]) for key in ("min", "max", "style"))
                self.sheet.column_styles.append((first, last, style))

    def _drop_down(self, rule: Element) -> None:
        is_strict = _is_true(rule.get("showErrorMessage")) and rule.get("errorStyle", "stop") == "stop"
        if rule.get("type") == "list" and is_strict and (source := rule.find("{*}formula1")) is not None:
            ranges = (rule.get("sqref") or rule.findtext("{*}sqref") or "").split()
            areas = filter(None, (parse_area(self.sheet.name, cells) for cells in ranges))
            self.sheet.lists += [(area, "".join(source.itertext()).strip()) for area in areas]

    def _cell(self, position: Position, cell: Element) -> None:
        self.sheet.styles[position] = int(cell.get("s") or 0)
        parts = {local(part): part for part in cell}
        stored = parts["v"].text if "v" in parts else None
        value = _text(parts["is"]) if "is" in parts else self._value(position, cell.get("t"), stored)
        if value is not None:
            self.sheet.values[position] = value
        if "f" in parts and self.with_formulas:
            self._formula(position, parts["f"], is_dynamic=bool(cell.get("cm")), has_value=bool(value))

    def _value(self, position: Position, kind: str | None, stored: str | None) -> Cell:
        if not stored:
            return "" if kind == "str" else None
        if kind == "s":
            return self.strings[int(stored)]
        if kind in ("str", "inlineStr"):
            return unescaped(stored)
        if kind == "e":
            return ErrorValue(stored)
        if kind == "b":
            return _is_true(stored)
        if kind == "d":
            moment = dt.datetime.fromisoformat(f"1899-12-30T{stored}" if stored[2:3] == ":" else stored)
            return (moment.replace(tzinfo=None) - EXCEL_EPOCH) / dt.timedelta(days=1)
        number = float(stored)
        if self.document.from_1904 and is_date(self.document.number_format(self.sheet, position)):
            number += DAYS_1904
        return number if math.isfinite(number) else ErrorValue("#NUM!")

    def _formula(self, position: Position, element: Element, *, is_dynamic: bool, has_value: bool) -> None:
        text, kind = unescaped(element.text or "").removeprefix("="), element.get("t")
        if kind == "dataTable":
            self.document.data_tables.append(_area(self.sheet, element))
        elif kind == "shared" and not text:
            self.sharers[position] = element.attrib["si"]
        elif kind == "array" and text:
            area = _area(self.sheet, element) if element.get("ref") else Area.at(self.sheet.name, position)
            if area.corner != position:
                raise ValueError("an array formula lies outside its range")
            self.sheet.formulas[position] = Formula(text, Kind.SPILLING if is_dynamic else Kind.FIXED, area.shape)
        elif text:
            is_single = has_value or kind == "shared"
            self.sheet.formulas[position] = Formula(text, Kind.SINGLE if is_single else Kind.UNTRIED)
            if kind == "shared":
                self.shared[element.attrib["si"]] = position, text


def _area(sheet: Sheet, element: Element) -> Area:
    area = parse_area(sheet.name, element.attrib["ref"])
    if area is None:
        raise ValueError("a range has no valid address")
    return area


def _is_true(text: str | None) -> bool:
    return text in ("1", "true")


def _text(item: Element) -> str:
    """Plain or rich text, without its phonetic guide."""
    return unescaped("".join(run.text or "" for run in item.iter("{*}t") if local(run.getparent()) != "rPh"))


def _formats(package: Package) -> list[str]:
    """The number format of each cell style."""
    for part in package.related(package.main, "styles"):
        root = package.tree(part)
        own = {int(f.attrib["numFmtId"]): f.get("formatCode", "") for f in root.iterfind("{*}numFmts/{*}numFmt")}
        codes = BUILT_IN | own
        return [codes.get(int(style.get("numFmtId", 0)), "General") for style in root.iterfind("{*}cellXfs/{*}xf")]
    return []


def _table(root: Element, sheet: Sheet) -> tuple[str, Table]:
    columns = tuple(unescaped(column.attrib["name"]).lower() for column in root.iter("{*}tableColumn"))
    table = Table(_area(sheet, root), columns, int(root.get("headerRowCount", 1)), int(root.get("totalsRowCount", 0)))
    return (root.get("displayName") or root.attrib["name"]).lower(), table

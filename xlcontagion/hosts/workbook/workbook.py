"""The workbook as its users see it."""

import math
from dataclasses import dataclass
from pathlib import Path

from xlcontagion import limits
from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.hosts import files
from xlcontagion.hosts.addresses import Area, Position, parse_area, quoted, unquoted
from xlcontagion.hosts.workbook.cell_entry import check_drop_down
from xlcontagion.hosts.workbook.engine.calculation import Calculation, probe
from xlcontagion.hosts.workbook.engine.failures import Failure, find_doubts, find_failures
from xlcontagion.hosts.workbook.engine.translation import LARGE_RANGE, plain_area
from xlcontagion.hosts.workbook.xlsx.charts import Point
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, Document, ErrorValue, Name, Sheet
from xlcontagion.hosts.workbook.xlsx.package import Package
from xlcontagion.hosts.workbook.xlsx.reader import read_document
from xlcontagion.hosts.workbook.xlsx.writer import patched, stored
from xlcontagion.remarks import collected
from xlcontagion.sheet import actions
from xlcontagion.sheet.cells.grids import Cell, Grid

LONGEST_TEXT = 32_767


@dataclass(frozen=True)
class Computed:
    """A formula and the cells that it fills. `is_ours` says whether it calls an XC_ function."""

    area: Area
    formula: str
    values: Grid
    is_ours: bool


def read_sheets(path: files.PathLike) -> dict[str, Grid]:
    """Each sheet's stored values, from A1 to its last used cell, with nothing recalculated.

    A blank is None, a number is a float, a date is its serial number (from 1900) and an error is its text.
    A damaged or oversized file raises `InputError`.
    """
    document = read_document(Package.open(Path(path)), with_formulas=False)
    areas = [Area.at(sheet.name, (1, 1), sheet.last()) for sheet in document.sheets.values()]
    if (cells := sum(area.size for area in areas)) > 5 * limits.MAX_CELLS:
        raise InputError(f"{path} is too large: its sheets span {cells:,} cells. Copy the data to a new workbook.")
    return {area.sheet: _cells(document, area) for area in areas}


class Workbook:
    """An .xlsx or .xlsm file in memory. Whatever reads results recalculates first, if anything has changed.

    A `target` is a defined name, `Sheet!name`, or an address such as `Sheet!B3:C9`.
    """

    def __init__(self, package: Package) -> None:
        self._package = package
        self._document = read_document(package)
        self._calculation: Calculation | None = None
        self._button_warnings: dict[str, list[str]] = {}

    @classmethod
    def open(cls, path: files.PathLike) -> "Workbook":
        """Read a file, which is never changed. A damaged or oversized one raises `InputError`."""
        return cls(Package.open(Path(path)))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Workbook":
        return cls(Package(data, "The workbook"))

    @property
    def sheet_names(self) -> list[str]:
        return [sheet.name for sheet in self._document.sheets.values()]

    @property
    def names(self) -> list[Name]:
        """The defined names, without Excel's own such as print areas."""
        return [name for name in self._document.names.values() if not name.name.startswith("_xl")]

    @property
    def buttons(self) -> list[str]:
        """The actions whose ranges this workbook defines."""
        defined = {name.name.lower() for name in self.names}
        return [name for name, action in actions.ACTIONS.items() if set(action.ranges) - action.optional <= defined]

    @property
    def failures(self) -> list[Failure]:
        """The formulas that ended in an error, first causes first."""
        return find_failures(self._document, self._calculated().outcomes)

    @property
    def notes(self) -> list[str]:
        """Doubts that are not failures, such as a result that a fixed array cuts short."""
        return find_doubts(self._calculated().outcomes)

    @property
    def warnings(self) -> dict[str, list[str]]:
        """Each reason why a figure may be wrong, with the buttons pressed and the cells that it bears on."""
        places = {text: dict.fromkeys(buttons) for text, buttons in self._button_warnings.items()}
        for outcome in self._calculated().outcomes:
            for text in outcome.warnings:
                places.setdefault(text, {})[str(Area.at(outcome.sheet.name, outcome.position))] = None
        if self._calculated().changed and self._document.data_tables:
            text = "Values have changed, but only Excel recalculates a data table. It keeps its old values."
            places[text] = dict.fromkeys(map(str, self._document.data_tables))
        return {text: list(where) for text, where in places.items()}

    @property
    def computed(self) -> list[Computed]:
        """Every formula with its result, by sheet and position."""
        return [
            Computed(outcome.area, outcome.formula.text, _cells(self._document, outcome.area), bool(outcome.uses.sites))
            for outcome in self._calculated().outcomes
        ]

    def recalculate(self, progress: limits.Progress | None = None) -> None:
        """Evaluate the formulas that need it. If this is interrupted, the workbook stays as it was."""
        calculation = Calculation(self._document, progress)
        calculation.store()
        self._calculation = calculation

    def area(self, target: str) -> Area | None:
        """Where the target is, or None for a name that stands for a constant or a formula."""
        return plain_area(self._document, *self._meaning(target))

    def values(self, target: str) -> Grid:
        """The target's rows. A blank is None, a number is a float and an error is its text."""
        self._calculated()
        area = self._used_part(target)
        if area is None:
            formula, sheet = self._meaning(target)
            return probe(self._document, formula, sheet or self.sheet_names[0])
        return _cells(self._document, area)

    def with_formats(self, target: str) -> list[list[Point]]:
        """The target's rows, each cell as its value and its number format."""
        rows, area = self.values(target), self.area(target)
        if area is None:
            return [[(value, "General") for value in row] for row in rows]
        sheet = self._document.sheet(area.sheet)
        return [
            [(value, self._document.number_format(sheet, (r, c))) for c, value in enumerate(row, area.left)]
            for r, row in enumerate(rows, area.top)
        ]

    def set(self, target: str, value: Cell | Grid) -> None:
        """Put a value, or rows of them, in place of what the target holds. Cells left over are cleared.

        None and "" are blanks. Text stays text, whatever it starts with.
        """
        writes = self._writes(target, value)
        for sheet, position, cell in writes:
            check_drop_down(self._document, sheet, position, cell, target)
        self._write(writes)

    def press(self, button: str, progress: limits.Progress | None = None) -> dict[str, Grid]:
        """Run a button's action on the current values, and write its outputs, which it returns by range name.

        If it fails or is interrupted, nothing is written.
        """
        action = actions.find_action(button)
        self._calculated(progress)
        defined = {name.name.lower() for name in self.names}
        ranges = {name: self.values(name) for name in action.ranges if name in defined}
        try:
            with collected() as remarks:
                outputs = actions.press(action.name, ranges, progress)
        except InputError as error:
            cells = (cell for name in action.inputs for row in ranges.get(name, ()) for cell in row)
            causes = self.failures[:1] if any(isinstance(cell, ErrorValue) for cell in cells) else []
            raise InputError("\n".join([f"{action.name}: {error}", *map(str, causes)])) from None
        writes = [
            write
            for name, rows in outputs.items()
            for write in self._writes(name, [[NOT_AVAILABLE if cell is None else cell for cell in row] for row in rows])
        ]
        self._write(writes)
        for remark in filter(lambda remark: remark.is_warning, remarks):
            self._button_warnings.setdefault(remark.text, []).append(action.name)
        return outputs

    def to_bytes(self) -> bytes:
        """The original file with the new inputs, results and chart caches. The same steps give the same bytes."""
        self._calculated()
        return patched(self._package, self._document, self._plotted)

    def save(self, path: files.PathLike) -> None:
        """Write `to_bytes` to a new file, whole or not at all. An existing file is refused."""
        files.write_new(path, self.to_bytes())

    def _calculated(self, progress: limits.Progress | None = None) -> Calculation:
        if self._calculation is None:
            self.recalculate(progress)
        assert self._calculation is not None
        return self._calculation

    def _meaning(self, target: str) -> tuple[str, str]:
        """The formula that a target stands for, and the sheet that it is read from."""
        prefix, _, word = target.strip().rpartition("!")
        sheet, sheets = unquoted(prefix) if prefix != "[0]" else "", self._document.sheets
        if sheet and sheet.lower() not in sheets:
            raise InputError(f"{target}: there is no sheet '{sheet}'. {suggest(sheet, self.sheet_names)}")
        local = [name for name in self.names if not sheet and name.name.lower() == word.lower()]
        name = self._document.name(word, sheet) or (local[0] if len(local) == 1 else None)
        if name is not None:
            return name.formula, name.sheet
        if local:
            raise InputError(f"{word} is defined on several sheets. Use {listing(map(qualified, local))}.")
        if parse_area("", word) is None:
            known = suggest(word, [name.name for name in self.names]) if self.names else "Use an address: Sheet1!B3."
            raise InputError(f"The workbook has no name '{word}'. {known}")
        if not sheet and len(sheets) > 1:
            raise InputError(f"{word}: say which sheet, as in {self.sheet_names[0]}!{word}.")
        return word, sheet or self.sheet_names[0]

    def _used_part(self, target: str) -> Area | None:
        area = self.area(target)
        if area is not None and area.size > LARGE_RANGE:
            used = area.clipped(self._document.sheet(area.sheet).last())
            area = used if area.shape[0] > limits.MAX_CELLS // 4 or area.size > limits.MAX_CELLS else area
            if area.size > limits.MAX_CELLS:
                raise InputError(f"{target} has {area.size:,} cells, and the limit is {limits.MAX_CELLS:,}.")
        return area

    def _writes(self, target: str, value: Cell | Grid) -> list[tuple[Sheet, Position, Cell]]:
        """What to put where, having refused anything that Excel would."""
        area = self.area(target)
        if area is None:
            raise InputError(f"{target} stands for ={self._meaning(target)[0]}, not for cells, so it cannot be set.")
        sheet = self._document.sheet(area.sheet)
        rows = value if isinstance(value, list) else [[value]]
        if not isinstance(value, list) and value not in (None, "") and area.size > 1 and area not in sheet.merged:
            raise InputError(f"{target} has {area.size:,} cells ({area}). Set one of them, or give rows: {{1,2;3,4}}.")
        if area.shape[1] == 1 and len(rows) == 1:
            rows = [[cell] for cell in rows[0]]
        if len(rows) > area.shape[0] or max(map(len, rows), default=0) > area.shape[1]:
            raise InputError(f"{target} is {area}: {area.shape[0]} rows and {area.shape[1]} columns, too few for that.")
        for position in sheet.formulas:
            extent = sheet.extent(position)
            if extent.overlaps(area) and not area.holds(position):
                raise InputError(f"{target} is filled by the array formula in {extent}. Set that formula's inputs.")
        for table in self._document.tables.values():
            if table.header_rows and area.overlaps(table.area._replace(bottom=table.area.top)):
                raise InputError(f"{target} holds the header of the table in {table.area}. Change that in Excel.")
        cells: dict[Position, Cell] = dict.fromkeys(filter(area.holds, [*sheet.values, *sheet.formulas]))
        for r, row in enumerate(rows, area.top):
            cells |= {(r, c): _constant(cell, target) for c, cell in enumerate(row, area.left)}
        return [(sheet, position, cell) for position, cell in cells.items()]

    def _write(self, writes: list[tuple[Sheet, Position, Cell]]) -> None:
        self._calculation = None
        for sheet, position, _ in writes:
            if position in sheet.formulas:
                for cell in sheet.extent(position).positions():
                    sheet.put(cell, None)
                    sheet.edited.add(cell)
                del sheet.formulas[position]
        for sheet, position, value in writes:
            sheet.put(position, value)
            sheet.edited.add(position)

    def _plotted(self, reference: str) -> list[list[Point]] | None:
        prefix, _, word = reference.rpartition("!")
        names_a_file = prefix.lower().rstrip("'").endswith((".xlsx", ".xlsm"))
        try:
            rows = self.with_formats(word if names_a_file else reference)
        except InputError:  # a chart of another workbook's cells keeps its copy
            return None
        return [[(stored(self._document, value, code), code) for value, code in row] for row in rows]


def qualified(name: Name) -> str:
    """A name as a target."""
    return f"{quoted(name.sheet)}!{name.name}" if name.sheet else name.name


def _cells(document: Document, area: Area) -> Grid:
    values, columns = document.sheet(area.sheet).values, range(area.left, area.right + 1)
    return [[values.get((row, column)) for column in columns] for row in range(area.top, area.bottom + 1)]


def _constant(cell: Cell, target: str) -> Cell:
    if isinstance(cell, str) and len(cell) > LONGEST_TEXT:
        raise InputError(f"{target}: the text has {len(cell):,} characters, and a cell holds {LONGEST_TEXT:,}.")
    if cell is None or isinstance(cell, bool | ErrorValue):
        return cell
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode() or None
    return float(cell) if math.isfinite(cell) else ErrorValue("#NUM!")

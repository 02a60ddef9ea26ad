"""What a workbook holds, apart from how it is stored or calculated."""

from dataclasses import dataclass, field
from enum import Enum, auto

from xlcontagion.hosts.addresses import Area, Position
from xlcontagion.sheet.cells.grids import Cell

DAYS_1904 = 1462  # from Excel's usual first day to that of the 1904 date system


class ErrorValue(str):
    """An error such as `#N/A`, as opposed to a cell whose text reads the same."""


NOT_AVAILABLE = ErrorValue("#N/A")


class Kind(Enum):
    """What a formula does with a result of several cells."""

    SINGLE = auto()  # shows one of them
    UNTRIED = auto()  # an ordinary formula, written by a program and never calculated
    FIXED = auto()  # a Ctrl+Shift+Enter array: fills its range
    SPILLING = auto()


@dataclass
class Formula:
    """`stored_shape` is the size of the result that the file held, or None if it has never been calculated."""

    text: str
    kind: Kind = Kind.SINGLE
    shape: tuple[int, int] = (1, 1)
    stored_shape: tuple[int, int] | None = None


@dataclass
class Sheet:
    """`values` holds constants and the results of formulas alike. Dates count from 1900 in every workbook.

    `stored` has the values that the file held. `edited` are the cells given new inputs since, and `changed` all those
    to be saved. `lists` has the source of each drop-down list that allows nothing else.
    """

    name: str
    part: str
    values: dict[Position, Cell] = field(default_factory=dict)
    formulas: dict[Position, Formula] = field(default_factory=dict)
    styles: dict[Position, int] = field(default_factory=dict)
    row_styles: dict[int, int] = field(default_factory=dict)
    column_styles: list[tuple[int, int, int]] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    changed: set[Position] = field(default_factory=set)
    edited: set[Position] = field(default_factory=set)
    stored: dict[Position, Cell] = field(default_factory=dict)
    lists: list[tuple[Area, str]] = field(default_factory=list)

    def style(self, position: Position) -> int:
        if position in self.styles:
            return self.styles[position]
        of_column = next((style for first, last, style in self.column_styles if first <= position[1] <= last), 0)
        return self.row_styles.get(position[0], of_column)

    def put(self, position: Position, value: Cell) -> None:
        self.changed.add(position)
        if value is None:
            self.values.pop(position, None)
        else:
            self.values[position] = value

    def extent(self, position: Position) -> Area:
        """The cells that the formula at this position fills."""
        return Area.at(self.name, position, self.formulas[position].shape)

    def computed(self) -> dict[Position, Position]:
        """Each cell that a formula fills, with the position of that formula."""
        return {cell: anchor for anchor in self.formulas for cell in self.extent(anchor).positions()}

    def last(self) -> Position:
        """The last row and the last column that hold a value."""
        return max((row for row, _ in self.values), default=1), max((column for _, column in self.values), default=1)


@dataclass(frozen=True)
class Name:
    """A defined name. `sheet` is its scope, or "" for the whole workbook."""

    name: str
    sheet: str
    formula: str
    comment: str = ""


@dataclass(frozen=True)
class Table:
    area: Area
    columns: tuple[str, ...]
    header_rows: int
    totals_rows: int


@dataclass
class Document:
    """Sheets, names and tables are keyed in lower case, since Excel ignores case."""

    sheets: dict[str, Sheet] = field(default_factory=dict)
    names: dict[tuple[str, str], Name] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    formats: list[str] = field(default_factory=list)
    from_1904: bool = False
    may_be_stale: bool = False
    data_tables: list[Area] = field(default_factory=list)

    def sheet(self, name: str) -> Sheet:
        return self.sheets[name.lower()]

    def name(self, name: str, sheet: str) -> Name | None:
        """What the name means in a formula on that sheet."""
        return self.names.get((sheet.lower(), name.lower())) or self.names.get(("", name.lower()))

    def number_format(self, sheet: Sheet, position: Position) -> str:
        style = sheet.style(position)
        return self.formats[style] if 0 <= style < len(self.formats) else "General"

"""Pages of inputs, tables, charts and buttons. Nothing may be placed on top of anything else.

Formulas refer to ranges by name. In a table's row-by-row formula, `@name` is that column's cell in the same row.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from workbooks.source.kit.charts import Chart
from workbooks.source.kit.styles import GENERAL, TEXT
from xlcontagion.hosts.addresses import Area, Position, cell_name, parse_area

MARGIN = 12
FIRST_ROW = 5


@dataclass(frozen=True)
class Entry:
    """One cell. A `value` that starts with = is a formula, whose result fills `shape`."""

    value: Any
    style: str
    number_format: str = TEXT
    shape: tuple[int, int] = (1, 1)


@dataclass(frozen=True)
class Field:
    """A labelled, named cell: a result if `value` is a formula, and otherwise an input."""

    label: str
    name: str
    value: Any
    number_format: str = GENERAL
    choices: Sequence[str] | str = ()  # the entries of a drop-down list, or a formula for their range
    help: str = ""


@dataclass(frozen=True)
class Column:
    """`content` is a list of cells, or a formula for each row. Without either, an `Array` fills the column."""

    header: str
    number_format: str = GENERAL
    name: str = ""
    content: Sequence[Any] | str | None = None
    is_input: bool = False


class Array:
    """One formula that fills adjacent columns."""

    def __init__(self, formula: str, *columns: Column) -> None:
        self.formula, self.columns = formula, columns


def inputs(header: str, number_format: str, name: str, values: Sequence[Any]) -> Column:
    return Column(header, number_format, name, values, is_input=True)


@dataclass
class Template:
    """`presses` are the buttons that the build presses, so that the file holds their results."""

    title: str
    subject: str
    presses: list[str] = field(default_factory=list)
    pages: list["Page"] = field(default_factory=list)
    names: dict[str, Area] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)  # names that stand for a formula, and not for cells

    def page(self, name: str, title: str, subtitle: str, widths: Sequence[int], *, long: bool = False) -> "Page":
        """Add a sheet whose columns, from B, have these widths in pixels. A `long` one prints on several pages."""
        self.pages.append(Page(self, name, title, subtitle, [MARGIN, *widths], long))
        return self.pages[-1]

    def define(self, name: str, area: Area) -> None:
        if name in self.names:
            raise ValueError(f"{self.title}: the name {name} is defined twice.")
        if name:
            self.names[name] = area


class Page:
    """A sheet. Where a method's `at` is None, it places its block under everything so far."""

    def __init__(self, book: Template, name: str, title: str, subtitle: str, widths: list[int], long: bool) -> None:
        self.book, self.name, self.widths, self.long = book, name, widths, long
        self.cells: dict[Position, Entry] = {}
        self.merged: list[Area] = []
        self.charts: list[tuple[Area, Chart]] = []
        self.buttons: list[tuple[Area, str]] = []
        self.prompts: list[tuple[Area, Field]] = []
        self.suggestions: list[tuple[Area, Sequence[str] | str]] = []  # drop-down lists that allow other text too
        self.verdicts: list[Area] = []
        self.heat_maps: list[Area] = []
        self.ruled: list[Area] = []
        self.mixed: list[Area] = []  # whole numbers among decimals
        self.paste_area: Area | None = None
        self.page_breaks: list[int] = []
        self.repeated_rows: tuple[int, int] | None = None  # the first and last, atop every printed page
        self._taken: set[Position] = set()
        for row, (text, style) in enumerate([(title, "title"), (subtitle, "subtitle")], 1):
            self.fill(self.box((row, 2), 1, len(widths) - 1), [[text]], style)

    @property
    def last_row(self) -> int:
        return max(row for row, _ in self._taken)

    def box(self, at: Position, height: int, width: int) -> Area:
        return Area.at(self.name, at, (height, width))

    def area(self, cells: str) -> Area:
        area = parse_area(self.name, cells)
        assert area is not None, cells
        return area

    def corner(self, at: str | None) -> Position:
        return self.area(at).corner if at else (max(self.last_row + 2, FIRST_ROW - 1), 2)

    def take(self, area: Area) -> Area:
        if area.right > len(self.widths) or not self._taken.isdisjoint(area.positions()):
            raise ValueError(f"{self.book.title}: {area} overlaps something, or runs off the page.")
        self._taken.update(area.positions())
        return area

    def fill(self, area: Area, rows: Sequence[Sequence[Any]], style: str, formats: Sequence[str] = (TEXT,)) -> Area:
        """Style an area and put rows in its corner. The last of `formats` serves the remaining columns."""
        for row, column in self.take(area).positions():
            i, j = row - area.top, column - area.left
            value = rows[i][j] if i < len(rows) and j < len(rows[i]) else None
            self.cells[row, column] = Entry(value, style, formats[min(j, len(formats) - 1)])
        return area

    def array(self, area: Area, formula: str, formats: Sequence[str], style: str = "result") -> Area:
        self.fill(area, [], style, formats)
        self.cells[area.corner] = Entry(formula, style, formats[0], area.shape)
        return area

    def heading(self, at: str | None, title: str, width: int) -> Position:
        """Returns the cell under it."""
        top, left = self.corner(at)
        self.fill(self.box((top, left), 1, width), [[title]], "heading")
        return top + 1, left

    def fields(self, at: str | None, title: str, fields: Sequence[Field], show: str = "", span: int = 1) -> None:
        """Labels, `span` columns wide, with their values to the right. `calc` prints them if `show` names them."""
        top, left = self.heading(at, title, span + 1)
        for row, item in enumerate(fields, top):
            self.fill(self.box((row, left), 1, span), [[item.label]], "label")
            is_input = not str(item.value).startswith("=")
            cell = self.box((row, left + span), 1, 1)
            self.fill(cell, [[item.value]], "input" if is_input else "result", [item.number_format])
            self.book.define(item.name, cell)
            if is_input:
                self.prompts.append((cell, item))
        whole = self.box((top, left), len(fields), span + 1)
        self.ruled.append(whole)
        self.book.define(show and f"show_{show}", whole)

    def table(
        self, at: str | None, title: str, rows: int, parts: Sequence[Column | Array], show: str = "", name: str = ""
    ) -> Area:
        """Columns under headers two rows high. Returns the body, which `name` names."""
        columns = [column for part in parts for column in (part.columns if isinstance(part, Array) else [part])]
        top, left = self.heading(at, title, len(columns))
        for place, column in enumerate(columns, left):
            header = self.box((top, place), 2, 1)
            self.merged.append(
                self.fill(
                    header, [[_folded(column.header, self.widths[place - 1])]], "header", [_header_format(column)]
                )
            )
            self.book.define(column.name, self.box((top + 2, place), rows, 1))
        place = left
        for part in parts:
            area = self.box((top + 2, place), rows, len(part.columns) if isinstance(part, Array) else 1)
            if isinstance(part, Array):
                self.array(area, part.formula, [column.number_format for column in part.columns])
            else:
                cells = [[cell] for cell in self._cells_of(part, rows)]
                self.fill(area, cells, "input" if part.is_input else "result", [part.number_format])
            place = area.right + 1
        body = self.box((top + 2, left), rows, len(columns))
        self.ruled.append(body)
        self.book.define(name, body)
        self.book.define(show and f"show_{show}", self.box((top, left), rows + 2, len(columns)))
        return body

    def heat_map(
        self, at: str, title: str, down: Column, across: Column, formula: str, number_format: str, note: str = ""
    ) -> Area:
        """A formula's result for each value of `down` and `across`, whose headers say what they are."""
        height, width = len(down.content or ()), len(across.content or ())
        top, left = self.heading(at, title, width + 1)
        self.fill(
            self.box((top, left), 1, width + 1), [[note or f"Down: {down.header}. Across: {across.header}."]], "note"
        )
        for axis, area, rows in [
            (down, self.box((top + 2, left), height, 1), [[value] for value in down.content or ()]),
            (across, self.box((top + 1, left + 1), 1, width), [list(across.content or ())]),
        ]:
            self.book.define(
                axis.name, self.fill(area, rows, "input" if axis.is_input else "header", [axis.number_format])
            )
        self.heat_maps.append(self.array(self.box((top + 2, left + 1), height, width), formula, [number_format]))
        return self.heat_maps[-1]

    def _cells_of(self, column: Column, rows: int) -> Sequence[Any]:
        content = column.content or ()
        if isinstance(content, str):
            return [self._in_row(content, row) for row in range(rows)]
        if len(content) > rows:
            raise ValueError(f"{self.book.title}: the column {column.header} has more than {rows} cells.")
        return content

    def _in_row(self, formula: str, row: int) -> str:
        return re.sub(r"@(\w+)", lambda found: self.cell(found[1], row), formula)

    def cell(self, name: str, row: int) -> str:
        """The address, from this page, of one cell of a named range."""
        area = self.book.names[name]
        sheet = "" if area.sheet == self.name else f"'{area.sheet}'!" if " " in area.sheet else f"{area.sheet}!"
        return sheet + cell_name((area.top + row, area.left))

    def block(self, at: str | None, title: str, name: str, keys: Mapping[str, Any], width: int = 2) -> None:
        """A model block or another of keys and values. A value `=name` follows that input, even when it is blank."""
        top, left = self.heading(at, title, width)
        rows = [[key, *map(_following, value if isinstance(value, list) else [value])] for key, value in keys.items()]
        area = self.fill(self.box((top, left), len(rows), width), rows, "result", [TEXT, GENERAL])
        self.ruled.append(area)
        self.book.define(name, area)

    def entry_table(
        self, at: str | None, title: str, name: str, rows: Sequence[Sequence[Any]], formats: Sequence[str], height: int
    ) -> Area:
        """An input table whose first row is its header, named as a whole so that a paste can replace both."""
        top, left = self.heading(at, title, len(formats))
        headers = [TEXT if number_format == TEXT else GENERAL for number_format in formats]
        self.fill(self.box((top, left), 1, len(formats)), rows[:1], "input_header", headers)
        self.fill(self.box((top + 1, left), height, len(formats)), rows[1:], "input", formats)
        area = self.box((top, left), height + 1, len(formats))
        self.book.define(name, area)
        return area

    def extend_for_pasting(self, name: str, height: int) -> Area:
        """Lengthen an input table. Its spare rows are only tinted, so that they do not print."""
        area = self.book.names[name]
        self.paste_area = self.take(area._replace(top=area.bottom + 1, bottom=area.top + height))
        self.book.names[name] = area._replace(bottom=self.paste_area.bottom)
        return self.book.names[name]

    def output(
        self, at: str | None, title: str, name: str, height: int, formats: Sequence[str], header: bool = False
    ) -> Area:
        """A range that a button writes."""
        area = self.fill(self.box(self.heading(at, title, len(formats)), height, len(formats)), [], "result", formats)
        for place, number_format in enumerate(formats if header else (), area.left):
            self.cells[area.top, place] = Entry(None, "header", number_format)
        self.ruled.append(area)
        self.book.define(name, area)
        return area

    def prose(self, cells: str, text: str) -> None:
        self.merged.append(self.fill(self.area(cells), [[text]], "prose"))

    def lines(self, title: str, lines: Sequence[str]) -> None:
        """Lines of text across the page, under everything so far."""
        width = len(self.widths) - 1
        self.fill(self.box(self.heading(None, title, width), len(lines), width), [[line] for line in lines], "note")

    def verdict(self, cells: str, formula: str, name: str = "") -> None:
        """A line that is green, amber or red by its first word."""
        area = self.fill(self.area(cells), [[formula]], "status")
        self.verdicts.append(self.box(area.corner, 1, 1))
        self.book.define(name, self.verdicts[-1])

    def chart(self, cells: str, chart: Chart) -> None:
        self.charts.append((self.take(self.area(cells)), chart))

    def button(self, cells: str, action: str) -> None:
        self.buttons.append((self.take(self.area(cells)), action))


def _folded(header: str, pixels: int) -> str:
    """A header that would crowd its neighbours, on two lines: before its unit if that fits, and else evenly."""
    room = (pixels - 8) / 5.6
    folds = [(header[: space.start()], header[space.end() :]) for space in re.finditer(" ", header)]
    if len(header) <= room or not folds or header.startswith("=") or "\n" in header:
        return header
    at_unit = [fold for fold in folds if fold[1].startswith("(") and len(fold[0]) <= room + 1]
    return "\n".join(min(at_unit or folds, key=lambda fold: max(map(len, fold))))


def _header_format(column: Column) -> str:
    return TEXT if column.number_format == TEXT else GENERAL


def _following(value: Any) -> Any:
    found = re.fullmatch(r"=([\w!$]+)", value) if isinstance(value, str) else None
    return f'=IF({found[1]}="","",{found[1]})' if found else value

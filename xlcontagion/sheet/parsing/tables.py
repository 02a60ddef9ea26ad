"""Tables as people keep them: a header somewhere below any titles, columns in any order and spelling, blank rows."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TypeVar

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.sheet.cells.grids import Cell, Grid, is_error, refuse_error, refuse_errors
from xlcontagion.sheet.cells.numbers import (
    decimal_mark,
    is_gap,
    located,
    marks_of,
    maturity_of,
    number_of,
    shown,
    text_of,
)
from xlcontagion.sheet.cells.two_way import TwoWay, mid_and_half_gap, side_of, sides_of
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.headers import TITLE_ROWS, Schema, find_header, header_parts

Faults = dict[int, str]
Value = TypeVar("Value")


@dataclass
class Table:
    """`places` gives each recognised column's position, and `row_numbers` each row's number within the range.

    `clashes` says, by column, where two equally good headers stand over different values.
    `above` are the lines over the header's last, and `footnotes` the texts of the rows left out as such.
    `outranked` gives, by position, the column that a lesser header would have been, where its values differ.
    """

    argument: str
    header: list[Cell]
    rows: Grid
    row_numbers: list[int]
    places: dict[str, int]
    passed_over: set[int] = field(default_factory=set)
    outranked: dict[int, str] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    clashes: dict[str, str] = field(default_factory=dict)
    header_row: int = 1
    titles: list[str] = field(default_factory=list)
    two_way: Callable[[str], bool] = lambda column: False
    above: Grid = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)

    def has(self, column: str) -> bool:
        place = self.places.get(column)
        return place is not None and any(row[place] is not None for row in self.rows)

    def require(self, column: str, hint: str = "") -> None:
        if not self.has(column):
            found = listing([cell for cell in self.header if cell is not None], 12)
            raise InputError(f"{self.argument} needs a filled column headed {column}{hint}. Its headers are: {found}.")

    def cells(self, column: str) -> list[Cell]:
        place = self.places.get(column)
        return [None] * len(self.rows) if place is None else list(map(itemgetter(place), self.rows))

    def title(self, column: str) -> str:
        return text_of(self.header[self.places[column]]) if column in self.places else column

    def captions(self, column: str) -> list[str]:
        """The titles; but of an upper header, only the cell that spans the column, as a merged one would."""
        lines = [[cell for cell in line if cell is not None] for line in self.above]
        if lines and len(lines[-1]) > 1:
            lines[-1] = [cell for cell in self.above[-1][: self.places[column] + 1] if cell is not None][-1:]
        return [cell for line in lines for cell in line if isinstance(cell, str)]

    def where(self, row: int, column: str) -> str:
        return f"{self.argument} row {self.row_numbers[row]}: {self.title(column)}"

    def unknown(self) -> list[int]:
        """The positions of the columns that hold something and were not recognised."""
        known = {*self.places.values(), *self.passed_over}
        return [j for j in range(len(self.header)) if j not in known and any(row[j] is not None for row in self.rows)]

    def unknown_titles(self) -> dict[int, str]:
        """The headers of those of the `unknown` columns that have one, by position."""
        return {place: text_of(self.header[place]) for place in self.unknown() if self.header[place] is not None}

    def put(self, column: str, title: str, cells: Sequence[Cell]) -> None:
        """Add a column, which takes the place of any of that name."""
        if column in self.places:
            self.passed_over.add(self.places[column])
        self.places[column], self.header = len(self.header), [*self.header, title]
        self.rows = [[*row, cell] for row, cell in zip(self.rows, cells, strict=True)]

    def keep(self, rows: Sequence[int]) -> None:
        self.rows, self.row_numbers = [self.rows[i] for i in rows], [self.row_numbers[i] for i in rows]

    def each(self, column: str, read: Callable[[Cell], Value], faults: Faults | None = None) -> list[Value | None]:
        """The column cell by cell, None for a gap. With `faults`, a bad cell is recorded there and not raised."""
        values: list[Value | None] = []
        seen: dict[Cell, Value | None] = {None: None}  # texts only, since TRUE equals 1
        for row, cell in enumerate(self.cells(column)):
            if cell in seen:
                values.append(seen[cell])
                continue
            try:
                refuse_error(cell)
                values.append(read(cell))
                if isinstance(cell, str):
                    seen[cell] = values[-1]
            except InputError as error:
                message = f"{self.where(row, column)} {str(error).rstrip('.')}."
                if faults is None:
                    raise InputError(message) from None
                faults[row] = message
                values.append(None)
        return values

    def texts(self, column: str, faults: Faults | None = None) -> list[str | None]:
        return self.each(column, text_of, faults)

    def numbers(self, column: str, faults: Faults | None = None) -> tuple[Array, np.ndarray]:
        """The values, NaN for a gap, and which of them were typed with a `%` or `bp` and so are decimals already."""
        return self._figures(column, faults)[:2]

    def half_gaps(self, column: str, read: Array) -> Array:
        """Half the gap from each bid to its ask, or 0, in the units of the column's values as they were `read`."""
        values, typed, gaps = self._figures(column, {})
        scales = np.abs(read / np.where(values == 0, np.nan, values))
        for kind in (typed, ~typed):  # a mid of zero shows no scale of its own
            known = scales[kind & np.isfinite(scales)]
            scales[kind & np.isnan(scales)] = known[0] if known.size else 1.0
        return gaps * scales

    def _figures(self, column: str, faults: Faults | None) -> tuple[Array, np.ndarray, Array]:
        cells = self.cells(column)
        if set(map(type, cells)) <= {float, type(None)}:
            return np.array(cells, dtype=float), np.zeros(len(cells), dtype=bool), np.zeros(len(cells))
        mark, two_way = self.mark(column), self.two_way(column)

        def read(cell: Cell) -> tuple[float, bool, float]:
            if is_gap(cell):
                return np.nan, False, 0.0
            number, gap = mid_and_half_gap(cell, mark) if two_way else (number_of(cell, mark), 0.0)
            if number.unit == "years":
                raise InputError(f"is {shown(cell)}, which is a time and not a number")
            return number.value, number.unit in ("%", "bp"), gap

        rows = (figures or (np.nan, False, 0.0) for figures in self.each(column, read, faults))
        values, typed, gaps = map(np.array, zip(*rows, strict=True))
        return values, typed, gaps

    def mark(self, column: str) -> str | None:
        """The column's decimal mark. Where its own cells, such as 1.500, do not tell, the other columns may."""
        cells = set(self.cells(column))
        if self.two_way(column):
            cells = {side for cell in cells for side in sides_of(cell) or [cell]}
        if (own := decimal_mark(cells)) or not any(len(marks_of(cell)) > 1 for cell in cells):
            return own
        return decimal_mark({row[place] for row in self.rows for place in self.places.values()})

    def unit(self, column: str) -> str:
        return header_parts(self.title(column))[1] if column in self.places else ""

    def shares(self, column: str, scale: units.Scale = units.SHARE, faults: Faults | None = None) -> Array:
        """The column as decimals."""
        values, typed = self.numbers(column, faults)
        with located(f"{self.argument}: the column {self.title(column)}"):
            by = units.divisor(values[~typed], self.unit(column), scale)
        if by == 100:
            self.remarks.append(note(f"In the {self.argument}, {self.title(column)} is read as per cent."))
        if by == 100 and not self.unit(column) and (stray := units.stray_decimal(values[~typed])):
            text = f"In the {self.argument}, {self.title(column)} is read as per cent, so {stray:g} is {stray:g}%."
            self.remarks.append(warning(f"{text} If it is a decimal, use one kind; if not, put % in the header."))
        return np.where(typed, values, values / by)

    def basis_points(self, column: str, least: float, faults: Faults | None = None) -> Array:
        values, typed = self.numbers(column, faults)
        with located(f"{self.argument}: the column {self.title(column)}"):
            factor = units.bp_factor(values[~typed], self.unit(column), least)
        return np.where(typed, np.round(values * 1e4, 10), values * factor)

    def maturities(self) -> list[float | dt.date | None]:
        mark = decimal_mark(self.cells("maturity"))
        return self.each("maturity", lambda cell: maturity_of(cell, mark))

    def within(self, column: str, values: Array, low: float, high: float, faults: Faults | None = None) -> Array:
        """The values, each checked against its limits."""
        outside = (values < low) | (values > high)
        for row in outside.nonzero()[0].tolist():
            limit = f"at least {low:g}" if values[row] < low else f"at most {high:g}"
            message = f"{self.where(row, column)} is {shown(self.cells(column)[row])}, but must be {limit}."
            if faults is None:
                raise InputError(message)
            faults[row] = message
        return np.where(outside, np.nan, values)


def read_table(
    grid: Grid,
    argument: str,
    schema: Schema,
    *,
    keep_clashes: bool = False,
    prepare: Callable[[Table, Schema], None] | None = None,
) -> Table:
    """Blank rows are dropped, and so are the header and titles that a long report repeats on each page.

    `prepare` may change the table before its columns are recognised.
    """
    filled = [number for number, row in enumerate(grid) if row.count(None) < len(row)]
    top = [grid[number] for number in filled[: TITLE_ROWS + 2]]
    header = find_header(top, filled, schema)
    if header is None:
        refuse_errors(top, argument)
        widest = max(top[:10], key=lambda row: sum(isinstance(cell, str) for cell in row), default=[])
        found = listing((cell for cell in widest if isinstance(cell, str)), 10)
        raise InputError(
            f"{argument} has no header row that is recognised{f' (found: {found})' if found else ''}. "
            f"Use headers such as {listing(schema.columns, 6)}."
        )
    for place, cell in enumerate(header.cells):
        refuse_errors([[cell]], f"{argument}: the header of column {place + 1}")
    titles = [row for row in top[: header.first] if row.count(None) == len(row) - 1 > 0 and not any(map(is_error, row))]
    repeated = titles + top[header.first : header.last + 1]
    body = [number for number in filled[header.last + 1 :] if grid[number] not in repeated]
    if not body:
        raise InputError(f"{argument} has a header but no rows below it.")
    table = Table(argument, header.cells, [grid[number] for number in body], [number + 1 for number in body], {})
    table.header_row = filled[header.first] + 1
    table.two_way = schema.two_way
    table.titles = [cell for row in top[: header.first] for cell in row if isinstance(cell, str)]
    table.above = top[: header.last]
    if prepare:
        prepare(table, schema)
    _join_sides(table, schema)
    _place_columns(table, schema)
    if table.clashes and not keep_clashes:
        raise InputError(next(iter(table.clashes.values())))
    return table


def _join_sides(table: Table, schema: Schema) -> None:
    """Put a bid and its ask into one column: that of their mid if there is one, and otherwise the bid's."""
    found: dict[str, dict[str, int]] = {}
    for place, title in enumerate(table.header):
        if (match := schema.match(title)) and schema.two_way(match[0]):
            found.setdefault(match[0], {}).setdefault(side_of(text_of(title))[0], place)
    for column, places in found.items():
        if not places.keys() - {""}:
            continue
        kept = places.get("", min(places.values()))
        table.rows, one_sided = [list(row) for row in table.rows], False
        for row in table.rows:
            bid, ask, mid = (
                None if s not in places or is_gap(row[places[s]]) else row[places[s]] for s in ("bid", "ask", "")
            )
            if bid is not None and ask is not None:
                row[kept] = next(filter(is_error, (bid, ask, mid)), None) or TwoWay(bid, ask, mid)
            elif mid is None:
                row[kept] = ask if bid is None else bid
                one_sided |= row[kept] is not None
        table.passed_over |= set(places.values()) - {kept}
        if one_sided:
            text = f"In the {table.argument}, some rows have one side only of {column}, which is taken for the mid."
            table.remarks.append(warning(text, column))


def _place_columns(table: Table, schema: Schema) -> None:
    """Of several columns for one thing, take a filled one, then the better header, then the one not in per cent."""
    ranked = []
    for place, cell in enumerate(table.header):
        if place not in table.passed_over and (found := schema.match(cell)):
            empty = all(row[place] is None for row in table.rows)
            ranked.append(((empty, found[1], header_parts(str(cell))[1] == "%"), place, found[0]))
    best: dict[str, tuple[bool, int, bool]] = {}
    for merit, place, column in sorted(ranked):
        if column not in best:
            best[column], table.places[column] = merit, place
            continue
        table.passed_over.add(place)
        used, other = table.title(column), table.header[place]
        if merit[0] or table.cells(column) == [row[place] for row in table.rows]:
            continue
        if merit == best[column]:
            table.clashes[column] = (
                f"{table.argument} has two different columns for {column}: {used} and {other}. Rename or remove one."
            )
        else:
            table.outranked[place] = column
            table.remarks.append(note(f"In the {table.argument}, {used} is used as {column}, not {other}."))

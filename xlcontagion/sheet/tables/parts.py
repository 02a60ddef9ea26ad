"""The cells of one field, as values in our own unit."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.quantities import DATE_ORDERS, PER_WHOLE, Quantity
from xlcontagion.sheet.cells import numbers
from xlcontagion.sheet.cells.grids import Cell, day_number, refuse_error
from xlcontagion.sheet.cells.numbers import FIRST_SERIAL, is_gap, is_number, shown, text_of
from xlcontagion.sheet.cells.two_way import mid_and_half_gap, sides_of
from xlcontagion.sheet.cells.units import Choice, converted, typical
from xlcontagion.sheet.tables.declarations import Said
from xlcontagion.sheet.tables.matching import Claim

OWN_UNITS = ("", "%", "bp", "amount", "years", "date")
_STEP = 500.0  # between one amount and the next larger: nearly that from units to thousands
_DUST = 1e8  # so far below the rest, it is what rounding left of a holding
_APART = 25.0


class Figures(NamedTuple):
    """As they were typed. `own` is each cell's place in `OWN_UNITS`; one that has a unit is already in ours."""

    values: Array
    own: Array
    half_gaps: Array

    @property
    def typed(self) -> Mask:
        return self.own > 0


@dataclass(frozen=True, eq=False)
class Part:
    """The cells that give one field, from one column or from a bid and its ask.

    `table_mark` gives the decimal mark of the whole table, for a column whose own cells, such as 1.500, do not tell.
    """

    claim: Claim
    labels: tuple[str, ...]
    blanks: frozenset[str]
    table_mark: Callable[[], str | None]

    @cached_property
    def said(self) -> Mapping[Cell, Said]:
        """A mapping's unit is final, so that no plain number is then a phrase."""
        column, phrases = self.claim.column, self.claim.match.field.phrases
        found = phrases(column) if phrases else {}
        is_final = self.claim.final in PER_WHOLE
        return {
            c: said for c, said in found.items() if not (is_final and is_number(c) and not numbers.number_of(c).unit)
        }

    def each(self, read: Callable[[Cell], Any]) -> tuple[list[Any], dict[int, str]]:
        """Each cell's value, None for a blank or a phrase; and by row, why it has none."""
        skipped: dict[Cell, Any] = dict.fromkeys([None, *self.said])
        if self.blanks and self.claim.match.field.units:
            skipped |= {cell: None for cell in self.claim.column.distinct if text_of(cell).lower() in self.blanks}

        def one(cell: Cell) -> Any:
            refuse_error(cell)
            return read(cell)

        cells = self.claim.column.cells
        # TRUE equals 1, so only texts are remembered.
        known = {c: result_or_refusal(one, c) for c in set(cells) if isinstance(c, str) and c not in skipped} | skipped
        values = [known[cell] if cell in known else result_or_refusal(one, cell) for cell in cells]
        faults = {row: str(value).rstrip(".") for row, value in enumerate(values) if isinstance(value, InputError)}
        return [None if row in faults else value for row, value in enumerate(values)] if faults else values, faults

    def texts(self) -> tuple[list[Any], dict[int, str]]:
        """For a field with a reader of its own. A mapping's unit is then typed into each plain number."""
        read, unit = self.claim.match.field.type, self.claim.final
        assert not isinstance(read, Quantity)
        if unit not in ("%", "bp", "months", "days"):
            return self.each(read)
        return self.each(lambda c: read(f"{text_of(c)}{unit}" if is_number(c) and not numbers.number_of(c).unit else c))

    @cached_property
    def figures(self) -> tuple[Figures, dict[int, str]]:
        cells, quantity = self.claim.column.cells, self.quantity
        if set(map(type, cells)) <= {float, type(None)} and not self.said:
            values = np.array(cells, dtype=float)
            is_date = (values >= FIRST_SERIAL) & (quantity.unit == "years")
            if all(map(numbers.holds_date, values[is_date].tolist())):
                values[is_date] //= 1
                return Figures(values, is_date * float(OWN_UNITS.index("date")), np.zeros(len(cells))), {}
        read = self._time if quantity.unit == "years" else self._number
        rows, faults = self.each(lambda cell: None if is_gap(cell) else read(cell))
        return Figures(*np.array([row or (np.nan, 0, 0) for row in rows], dtype=float).T), faults

    @property
    def quantity(self) -> Quantity:
        quantity = self.claim.match.field.type
        assert isinstance(quantity, Quantity)
        return quantity

    @cached_property
    def _mark(self) -> str | None:
        cells = self.claim.column.distinct
        if self.claim.match.field.two_way:
            cells = [side for cell in cells for side in sides_of(cell) or [cell]]
        own = numbers.decimal_mark(cells)
        return own if own or not any(len(numbers.marks_of(cell)) > 1 for cell in cells) else self.table_mark()

    def _number(self, cell: Cell) -> tuple[float, int, float]:
        is_two_way = self.claim.match.field.two_way
        number, gap = mid_and_half_gap(cell, self._mark) if is_two_way else (numbers.number_of(cell, self._mark), 0.0)
        if number.unit == "years":
            raise InputError(f"is {shown(cell)}, which is a time and not a number")
        if number.unit in ("%", "bp") and self.quantity.unit == "bp":
            return round(number.value * 1e4, 10), OWN_UNITS.index(number.unit), gap * 1e4
        return number.value, OWN_UNITS.index(number.unit), gap

    @cached_property
    def _read_date(self) -> Callable[[Cell], dt.date]:
        return numbers.column_of_dates(self.claim.column.distinct, self.claim.final, self.claim.match.field.is_rough)

    def _time(self, cell: Cell) -> tuple[float, int, float]:
        if isinstance(cell, str) and len(re.findall(r"\d+|[A-Za-z]{3,}", cell)) > 2 and not is_number(cell):
            return day_number(self._read_date(cell)), OWN_UNITS.index("date"), 0
        number = numbers.number_of(cell, self._mark, months=True) if is_number(cell) else None
        if number and number.unit in ("", "years") and number.value < FIRST_SERIAL:
            return number.value, OWN_UNITS.index(number.unit), 0
        time = numbers.maturity_of(cell, self._mark)
        return day_number(time) if isinstance(time, dt.date) else time, OWN_UNITS.index("date"), 0

    def in_unit(self, unit: str) -> tuple[Array, Array, dict[int, str]]:
        """The values and half gaps in our own unit, NaN where one is out of its limits; and by row, the faults."""
        (values, own, gaps), faults = self.figures
        quantity, cells = self.quantity, self.claim.column.cells
        by_unit = {unit: own == 0}
        if quantity.by_cell and not self.claim.final:
            low, high = quantity.believable or quantity.limits
            by_unit = {"%": (own == 0) & (values > high)}
            unclear = np.flatnonzero(by_unit["%"] & (values < 100 * low)).tolist()
            faults = {**faults, **{row: f"is {shown(cells[row])}, which is ambiguous" for row in unclear}}
        for each, rows in (pair for pair in by_unit.items() if pair[0] != quantity.unit):
            values, gaps = (np.where(rows, converted(part, each, quantity.unit), part) for part in (values, gaps))
        low, high = quantity.limits
        outside = ((values < low) | (values > high)) & (own != OWN_UNITS.index("date"))
        for row in np.flatnonzero(outside).tolist():
            limit = (
                f"at least {low:g}"
                if values[row] < low
                else f"at most {high * PER_WHOLE[unit] / PER_WHOLE[quantity.unit]:g}"
            )
            faults = {row: f"is {shown(cells[row])}, but must be {limit}", **faults}
        values = values.copy()
        values[list(faults)] = np.nan
        return values, gaps, faults

    def row_of(self, choice: Choice) -> int | None:
        """The row that a choice's doubt is about, if it is in this part."""
        figures = self.figures[0]
        return first_true(~figures.typed & (np.abs(figures.values) == choice.figure))

    def odd_cells(self, values: Array, unit: str) -> Iterator[tuple[int, str]]:
        """Cells far out of scale with their column, which are most often in another unit."""
        quantity, own, sizes = self.quantity, self.figures[0].own, np.abs(values)
        row = _odd_amount(sizes, own) if quantity.unit == "units" else None
        if quantity.ordinary:
            (low, high), usual = quantity.ordinary, typical(values)
            is_low = (sizes > 0) & (sizes <= low) & (_APART * sizes < usual) & (own == 0)
            row = first_true(is_low | ((sizes > high) & (sizes > _APART * usual) & (own == 0)))
            # Where cells are typed in two ways, those of one way may be another measure, or lack their sign.
            foreign = (own > 0) & (own != (OWN_UNITS.index(unit) if unit in OWN_UNITS else 0))
            for these in (foreign, ~foreign) if row is None else ():
                if (others := sizes[~these & (sizes > 0)]).size:
                    row = first_true(these & (sizes > 3 * others.max())) if row is None else row
        if row is not None:
            read = f"{values[row]:,.10g} {quantity.unit}" if quantity.unit != "decimal" else f"{values[row] * 100:.4g}%"
            read = "" if quantity.unit == "units" else f" and is read as {read},"
            yield row, f"is {shown(self.claim.column.cells[row])},{read} far out of scale with the rest."

    def shown_unit(self, unit: str) -> str:
        """Blank where no cell rests on it, so that the reading, used as a mapping, claims no more than was chosen."""
        figures, quantity = self.figures[0], self.quantity
        if self.claim.final or quantity.unit == "years":
            order = numbers.date_order(self.claim.column.distinct)
            if self.claim.final or order in DATE_ORDERS:
                return self.claim.final or order
        plain = figures.values[~figures.typed & (figures.values > 0 if quantity.by_cell else ~np.isnan(figures.values))]
        if quantity.by_cell:
            units = {"%" if size > (quantity.believable or (0, 1))[1] else "decimal" for size in plain.tolist()}
            return units.pop() if len(units) == 1 else ""
        return unit if plain.size and quantity.believable else ""


def _odd_amount(sizes: Array, own: Array) -> int | None:
    """Amounts that fall into two groups, as when some are in millions."""
    ordered = np.sort(sizes[sizes > np.fmax.reduce(sizes, initial=0.0) / _DUST])
    if (step := first_true(ordered[1:] >= _STEP * ordered[:-1])) is not None:
        return first_true(sizes == ordered[step if 2 * (step + 1) <= len(ordered) else step + 1])
    suffixed = own == OWN_UNITS.index("amount")
    return first_true(~suffixed & (sizes >= 0.1) & (sizes < np.minimum(1e3, typical(sizes[suffixed]) / 100)))

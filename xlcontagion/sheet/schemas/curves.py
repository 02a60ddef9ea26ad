"""The `rate` argument: a flat rate, or a curve."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.market.discounting import HIGHEST_RATE, DatedCurve, ForwardCurve, Measure, ZeroCurve, unbelievable
from xlcontagion.quantities import NUMBER, RATE, TIME
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, filled_cells
from xlcontagion.sheet.cells.numbers import (
    FIRST_SERIAL,
    date_of,
    holds_date,
    is_number,
    located,
    number_of,
    plain_of,
    text_of,
)
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Field, Kind, Said, Sign
from xlcontagion.sheet.tables.reading import read

_OVERNIGHT = {"on": 1, "overnight": 1, "tn": 2, "sn": 3, "sw": 7, "spot": 0, "today": 0}
_MEASURES: tuple[Measure, ...] = ("factor", "zero_rate", "par_rate")
_BY_COLUMN = (common.a_row_for_each_tenor("tenor"),)
_TYPES = {
    "annual": r"^annual$|(?<!semi.)(?<!semi)annual\w* compound|compounded annually",
    "zero": r"\b(?:zero|spot)\b",
    "par": r"\b(?:par|swap rates?)\b",
}
_AS_ZEROS = "the rates are read as continuously compounded zero rates"


def _overnight(column: Column) -> dict[Cell, Said]:
    days = {cell: _OVERNIGHT.get(letters(text_of(cell))) for cell in column.distinct}
    return {cell: {"tenor": count / 365} for cell, count in days.items() if count is not None}


def _curve_type(cell: Cell) -> str:
    for name, words in _TYPES.items():
        if re.search(words, text_of(cell).lower()):
            return name
    raise InputError(f"is '{text_of(cell)}', but must be zero, annual or par")


def _with_one_measure(table: Table) -> Table:
    """Discount factors leave no doubt about compounding, so they win where the rates beside them differ."""
    table = table if table.has("tenor") else table.having("tenor", table.numbers("date"), "date")
    times, types = table.numbers("tenor"), set(table.texts("curve_type"))
    table.refuse([len(types) > 1], "curve_type", "rows", "differs from row to row.")
    if table.has("rate"):
        table = table.having("par_rate" if "par" in types else "zero_rate", table.numbers("rate"), "rate")
        if "par" in types:
            table = table.noting(table.doubt("rate", "note", "is read as par swap rates, paid yearly."))
        elif not types - {None}:
            table = table.noting(*_unlabelled(table))
    if "annual" in types:
        table = table.having("zero_rate", np.log1p(table.numbers("zero_rate")))
    misses = np.abs(np.exp(-table.numbers("zero_rate") * times) - table.numbers("factor")) / np.maximum(times, 1)
    agree = table.has("zero_rate") and not np.any(misses > 1e-4) and np.all(times < FIRST_SERIAL)
    measure = "zero_rate" if agree else next(filter(table.has, _MEASURES))
    values = table.numbers(measure)
    table.refuse(np.isnan(times + values), measure, "rows", "needs both a tenor and a figure.")
    clash = np.equal.outer(times, times) & np.not_equal.outer(values, values)
    table.refuse(np.tril(clash).any(axis=1), "tenor", "rows", "comes twice: the curve has two rates for it. Keep one.")
    table.refuse((times >= FIRST_SERIAL) != (times[0] >= FIRST_SERIAL), "tenor", "rows", "mixes dates and tenors.")
    is_decimal = table.source(measure).unit == "decimal" and measure != "factor"
    for remark in unbelievable(values[table.plain("rate" if table.has("rate") else measure)], "") if is_decimal else ():
        table = table.noting(table.doubt(measure, "unit", f"is doubtful{remark.text}"))
    return table.without("date", "rate", "curve_type", *(other for other in _MEASURES if other != measure))


def _unlabelled(table: Table) -> Iterator[Doubt]:
    source, rates = table.source("rate"), table.numbers("rate")
    if (
        source.by_position
        and source.unit == "%"
        and np.all((rates > 0.002) & (rates < 0.012))
        and np.any(np.abs(rates - 0.01) < 1e-3)
    ):
        yield table.doubt("rate", "field", "is read as rates in per cent, but looks like discount factors.")
    elif (source.by_position or re.search(r"\d", source.labels[0])) and not source.labels[0].startswith("column"):
        yield table.doubt("rate", "field", f"may be par rates, but {_AS_ZEROS}. Give curve_type as a value.")
    tenors = table.numbers("tenor")
    table.refuse(
        [
            source.by_position
            and 0 < (tenors[-1] if len(tenors) == 2 else max(tenors)) < 0.2
            and table.plain("tenor").all()
        ],
        "tenor",
        "field",
        "looks like rates. Put the tenors first, and then the zero rates, in two columns.",
    )


CURVE = Kind(
    "curve",
    "A row for each tenor or date. With no header, two columns or rows: tenors, then zero rates",
    (
        Field(
            "tenor",
            "Years, a tenor such as 6M or ON, or a date",
            TIME,
            f"maturity, term, time, year, years, tenors, t, months, {ROW_LABEL}, days",
            phrases=_overnight,
        ),
        Field(
            "date",
            "Or a date, which needs a `valuation_date`",
            TIME,
            "maturity date, end date, pillar date, dates, pillar",
            instead_of=("tenor",),
        ),
        Field(
            "zero_rate",
            "Continuously compounded",
            RATE,
            "zero rate, zero, zero rates, spot rate",
            "coupon",
            _BY_COLUMN,
            two_way=True,
        ),
        Field(
            "par_rate",
            "A par swap rate, paid yearly",
            RATE,
            "swap rate = swap rates = swap = par = par rates = par swap rate = ois = ois rate = par yield",
            "sofr estr sonia mid",
            _BY_COLUMN,
            two_way=True,
            instead_of=("zero_rate", "rate", "factor"),
        ),
        Field(
            "factor",
            "A discount factor",
            replace(NUMBER, limits=(1e-9, 10)),
            "discount factor = discount factors = df = discount = disc factor",
        ),
        Field(
            "rate",
            "A zero rate, unless `curve_type` is `par`",
            RATE,
            "rates, yield",
            "mid",
            _BY_COLUMN,
            two_way=True,
            implied_by="any",
            instead_of=("zero_rate",),
        ),
        Field(
            "curve_type",
            "`zero`; `annual`, for zero rates compounded yearly; or `par`. A title may say it",
            _curve_type,
            in_titles="|".join(_TYPES.values()),
        ),
    ),
    (("tenor", "date"), ("zero_rate", "rate", "par_rate", "factor")),
    20_000,
    steps=(_with_one_measure,),
    signs=(
        *(
            Sign(_AS_ZEROS, text, when=lambda c, t: not t.has("factor"), within=within, of=field, about="field")
            for field in ("rate", "zero_rate")
            for text, within in (
                (r"annual|semi|quarterly|simple|\bpar\b|swap|^s$", ("unused",)),
                (r"^(?!.*\b(?:zero|spot)\b).*\b(?:forwards?|fwds?)\b", ("titles",)),
            )
        ),
        Sign(
            _AS_ZEROS,
            r"\b(?:swap|ois|treasury)\b",
            when=lambda c, t: not t.has("curve_type"),
            within=("titles",),
            of="rate",
        ),
        Sign(_AS_ZEROS, header=r"semi|quarterly|simple", within=("rate", "zero_rate"), about="field"),
        Sign("is not read. Type each tenor with its unit, such as 6M", header=r"\bunits?\b", about="field"),
    ),
    identity=("tenor",),
    bystanders=vocabulary("date days year years yearfrac fraction time market par swap forward fwd change chg rate"),
    by_position=lambda count: ("tenor", "rate") if count == 2 else (),
    is_data=lambda row: (
        len(filled_cells([row])) == 1
        or any(isinstance(cell, float) or (is_number(cell) and not _is_tenor(cell)) for cell in row)
    ),
)


def _is_tenor(cell: Cell) -> bool:
    return number_of(cell, months=True).unit == "years"


def read_rate(grid: Grid, argument: str = "rate") -> ZeroCurve | DatedCurve:
    if len(cells := filled_cells(grid)) == 1:
        with located(argument):
            rate = plain_of(cells[0])
        if abs(rate) > HIGHEST_RATE:
            raise InputError(f"{argument} is {rate:g}, but must be within 50% of zero. For {rate:g}%, type {rate:g}%.")
        report(*(() if number_of(cells[0]).unit else unbelievable(rate, argument)))
        return ZeroCurve.flat(rate)
    reading = read(grid, CURVE, argument)
    table = reading.accepted()
    report(*reading.remarks)
    measure = next(filter(table.has, _MEASURES))
    points = zip(table.numbers("tenor").tolist(), table.numbers(measure).tolist(), strict=True)
    times, figures = zip(*sorted(set(points)), strict=True)
    if holds_date(times[0]):
        return DatedCurve(tuple(map(date_of, times)), figures, measure)
    return ZeroCurve.of(times, figures, measure)


def _complete(table: Table) -> Table:
    table = table if table.has("tenor") else table.having("tenor", table.numbers("date"), "date")
    times = table.numbers("tenor")
    table.refuse(np.isnan(times + table.numbers("forward")), "forward", "rows", "needs both a tenor and a rate.")
    table.refuse(np.diff(times, prepend=-1) <= 0, "tenor", "rows", "must be later than the row above.")
    table.refuse((times >= FIRST_SERIAL) != (times[0] >= FIRST_SERIAL), "tenor", "rows", "mixes dates and tenors.")
    return table.without("date")


FORWARD_CURVE = replace(
    CURVE,
    name="forward_curve",
    meaning="A deal's `base_rate`: the index's level at each tenor or date",
    fields=(
        *(
            replace(field, headers=f"{field.headers}, reset date, start date") if field.name == "date" else field
            for field in CURVE.fields[:2]
        ),
        Field(
            "forward",
            "For a period that starts then",
            RATE,
            "forward rate, fwd, rate, index, base rate",
            "sofr euribor libor sonia estr term 1m 3m 6m curve",
        ),
    ),
    needs=(("tenor", "date"), ("forward",)),
    steps=(_complete,),
    signs=(),
    by_position=lambda count: ("tenor", "forward") if count == 2 else (),
)


def is_a_curve(rows: Grid) -> bool:
    """Whether a key's cells have times in them, where a list of yearly rates has none."""
    cells = filled_cells(rows)
    is_timed = any(not is_number(cell) or _is_tenor(cell) or holds_date(cell) for cell in cells)
    sides = ([row[0] for row in rows], rows[0]) if len(rows) > 1 and len(rows[0]) > 1 else ()
    return len(cells) > 1 and (
        is_timed or any(max(map(plain_of, filter(None, side)), default=0) >= 1 for side in sides)
    )


def read_forward_curve(rows: Grid, argument: str) -> ForwardCurve:
    """Under a header for zero rates, par rates or discount factors, it is the forwards that those imply."""
    grid = [row + [None] * (max(map(len, rows)) - len(row)) for row in rows]
    if any(column.field in _MEASURES for column in read(grid, CURVE, argument).columns if column.header):
        return ForwardCurve(curve=read_rate(grid, argument))
    reading = read(grid, FORWARD_CURVE, argument)
    table = reading.accepted()
    report(*reading.remarks)
    starts = tuple(date_of(time) if holds_date(time) else time for time in table.numbers("tenor").tolist())
    return ForwardCurve(starts, tuple(table.numbers("forward").tolist()))


def is_several_rates(grid: Grid) -> bool:
    """Whether the range is a row or a column of flat rates. Two cells across may instead be a tenor and its rate."""
    cells = filled_cells(grid)
    if len(cells) < 2 or min(len(grid), len(grid[0])) > 1 or not all(map(is_number, cells)):
        return False
    first = number_of(cells[0], months=True)
    return len(grid) > 1 or len(cells) > 2 or (first.unit != "years" and abs(first.value) < 0.08)

"""The `rate` argument: a flat rate, or a curve."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.discounting import HIGHEST_RATE, DatedCurve, ZeroCurve, unbelievable
from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import Remark, note, report, warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, filled_cells, is_error, trimmed
from xlcontagion.sheet.cells.numbers import (
    date_of,
    decimal_mark,
    holds_date,
    is_number,
    located,
    number_of,
    plain_of,
    shown,
    text_of,
    years_of,
)
from xlcontagion.sheet.cells.two_way import TwoWay, side_of
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import Schema, header_parts, letters
from xlcontagion.sheet.parsing.tables import Table, read_table

_CURVE = Schema(
    {
        "tenor": "maturity, term, time, year, years, tenors, t, months, tenor months, term months, term days, "
        + ROW_LABEL,
        "date": "maturity date, end date, pillar date, dates, pillar",
        "factor": "discount factor = discount factors = df = discount = disc factor",
        "rate": "zero rate, zero, zero rates, spot rate, rate, rates, yield",
    }
)

_TIME_UNITS = {r"(?i)\(m\)|month": 1 / 12, r"(?i)\bdays\b": 1 / 365}
_OVERNIGHT = {"on": 1, "overnight": 1, "tn": 2, "sn": 3, "sw": 7, "spot": 0, "today": 0}
_HARMLESS = vocabulary("date days year years yearfrac fraction time market par swap forward fwd change chg id no")
_OTHER_COMPOUNDING = re.compile(r"(?i)annual|semi|quarterly|simple|\bpar\b|swap")
_OTHER_CURVE = re.compile(r"(?i)(?!.*\b(?:zero|spot)\b).*\b(?:forwards?|fwds?)\b")
_CONTINUOUS = "the rates are read as continuously compounded zero rates. Convert them, or give discount factors."


def read_rate(grid: Grid, argument: str = "rate") -> ZeroCurve | DatedCurve:
    """A flat rate; or zero rates or discount factors, by tenor or date. Rates are continuously compounded."""
    grid = trimmed(grid)
    if len(grid) == len(grid[0]) == 1:
        with located(argument):
            rate = plain_of(grid[0][0])
        if abs(rate) > HIGHEST_RATE:
            raise InputError(f"{argument} is {rate:g}, but must be within 50% of zero. For {rate:g}%, type {rate:g}%.")
        report(*(() if number_of(grid[0][0]).unit else unbelievable(rate, argument)))
        return ZeroCurve.flat(rate)
    table = _curve_table(grid, argument)
    times = _times(table)
    are_factors = table.has("factor") and not (table.has("rate") and _rates_agree(table, times))
    values = table.within("factor", table.numbers("factor")[0], 1e-9, 10) if are_factors else _rates(table)
    points: dict[Any, float] = {}
    for row, time in enumerate(times):
        if time is None or np.isnan(values[row]):
            raise InputError(f"{argument} row {table.row_numbers[row]} needs both a tenor and a zero rate.")
        if points.setdefault(time, float(values[row])) != values[row]:
            raise InputError(
                f"{argument} has two rates for {time if isinstance(time, dt.date) else f'{time:g} years'}. Keep one."
            )
    if len(set(map(type, points))) > 1:
        raise InputError(f"{argument} has both dates and tenors. Use one kind.")
    report(*table.remarks, *_doubts(table, are_factors))
    titles = (cell for row in takewhile(_is_title, grid) for cell in row if isinstance(cell, str))
    if not are_factors and (said := next(filter(_OTHER_CURVE.match, titles), None)):
        report(warning(f"{argument} says {shown(said)}, but {_CONTINUOUS}"))
    when, figures = zip(*sorted(points.items()), strict=True)
    if isinstance(when[0], dt.date):
        return DatedCurve(when, figures, are_factors)
    return ZeroCurve.through(when, figures) if are_factors else ZeroCurve(when, figures)


def _times(table: Table) -> list[float | dt.date | None]:
    column = "tenor" if table.has("tenor") else "date"
    mark = decimal_mark(table.cells(column))

    unit = next((years for pattern, years in _TIME_UNITS.items() if re.search(pattern, table.title(column))), 1.0)
    plain = {cell for cell in table.cells(column) if isinstance(cell, float)}
    if unit == 1 and len(plain & {6, 12, 18, 24, 36, 48, 60}) > 2 and not plain & {5, 7, 10}:
        table.remarks.append(warning(f"{table.argument}: the tenors are read as years. For months, type 6M and so on."))

    def time(cell: Cell) -> float | dt.date:
        if isinstance(cell, float) and unit != 1:
            return cell * unit
        if (days := _OVERNIGHT.get(letters(text_of(cell)))) is not None:
            return days / 365
        return date_of(cell) if holds_date(cell) else years_of(cell, mark)

    return table.each(column, time)


def _rates(table: Table) -> Array:
    values, typed = table.numbers("rate")
    try:
        rates = table.within("rate", table.shares("rate", units.CURVE), -HIGHEST_RATE, HIGHEST_RATE)
    except InputError as error:
        hint = " If they are discount factors, head them Discount Factor." if _near_one(values) else ""
        raise InputError(f"{error}{hint}") from None
    table.remarks += unbelievable(rates[~typed & (rates == values)], table.argument)
    if table.header_row == 0 and _near_one(values[~typed]):
        table.remarks.append(
            warning(
                f"{table.argument}: values near 1 are read as rates in per cent. If they are discount factors, head "
                "the columns Tenor and Discount Factor; if not, Tenor and Rate."
            )
        )
    return rates


def _near_one(values: Array) -> bool:
    """Whether they could be discount factors, the first of which is never far from one."""
    return bool(values.size) and bool(np.all((values > 0.2) & (values < 1.2)) and np.any(np.abs(values - 1) < 0.1))


def _rates_agree(table: Table, times: list[float | dt.date | None]) -> bool:
    """Discount factors leave no doubt about compounding, so they win where the rates beside them differ."""
    rates = result_or_refusal(table.shares, "rate", units.CURVE)
    if isinstance(rates, InputError) or not all(isinstance(time, float) for time in times):
        return False
    years = np.array(times, dtype=float)
    return not np.any(np.abs(np.exp(-rates * years) - table.numbers("factor")[0]) > 1e-4 * np.maximum(years, 1))


def _doubts(table: Table, are_factors: bool) -> Iterator[Remark]:
    if not are_factors and letters(table.title("rate")) == "yield":
        yield note(f"{table.argument}: {_CONTINUOUS}")
    for column in unread_columns(table):
        if not are_factors and (text := column.holding(_OTHER_COMPOUNDING)):
            yield warning(f"{table.argument}: {column.label} says {shown(text)}, but {_CONTINUOUS}")
        elif column.words & {"unit", "units"}:
            yield warning(f"{table.argument}: {column.label} is not read. Type each tenor with its unit, such as 6M.")
        elif not are_factors and column.has_figures and not (column.words & _HARMLESS or column.has_dates):
            yield warning(
                f"{table.argument}: {column.label} holds numbers, and is not read. Add it in, or leave it out."
            )


def _curve_table(grid: Grid, argument: str) -> Table:
    titles = 0
    while titles < len(grid) - 1 and _is_title(grid[titles]):
        titles += 1
    rows = [row for row in trimmed(grid[titles:]) if row.count(None) < len(row)]
    has_header = any(map(_CURVE.score, rows[:20]))
    if len(rows) > 1 and holds_date(rows[1][0]) and sum(map(_is_tenor, rows[0])) > 1:
        raise InputError(
            f"{argument} has a row for each date and a column for each tenor. Give the tenors and one row of zero "
            "rates, without the date. Par yields, such as the Treasury's, must first be converted."
        )
    if len(rows) == 2 and _CURVE.score(rows[0]) < 2 and (len(rows[0]) > 2 or _CURVE.score([r[0] for r in rows]) == 2):
        grid = [list(column) for column in zip(*rows, strict=True)]
    elif not has_header:
        filled = [j for j in range(len(grid[0])) if any(row[j] is not None for row in grid[titles:])]
        grid = [[row[j] if place >= titles else None for j in filled] for place, row in enumerate(grid)]
    if not has_header and (len(grid[0]) != 2 or _may_be_turned(grid)):
        raise InputError(
            f"{argument} must be one rate, or two columns: tenors, then zero rates. "
            "For any other layout, label them Tenor or Date, and Rate or Discount Factor."
        )
    header: Grid = [] if has_header else [["tenor", "rate"]]
    table = read_table(header + grid, argument, _CURVE)
    table.row_numbers = [number - len(header) for number in table.row_numbers]
    table.header_row -= len(header)
    _place_last_resorts(table)
    table.require("date" if table.has("date") else "tenor")
    table.require("factor" if table.has("factor") else "rate")
    return table


def _place_last_resorts(table: Table) -> None:
    """Days, and a bid with its ask, serve only where the curve has nothing better."""
    titles = table.unknown_titles()
    days = [place for place, title in titles.items() if letters(title) == "days"]
    if days and not (table.has("tenor") or table.has("date")):
        table.places["tenor"] = days[0]
    sides = {side_of(title)[0]: j for j, title in titles.items() if header_parts(side_of(title)[1])[0] in ("", "rate")}
    if sides.keys() >= {"bid", "ask"} and not (table.has("rate") or table.has("factor")):
        pairs = [(row[sides["bid"]], row[sides["ask"]]) for row in table.rows]
        table.put("rate", titles[sides["bid"]], [None if None in pair else TwoWay(*pair) for pair in pairs])
        table.passed_over |= {sides["bid"], sides["ask"]}
        table.two_way = "rate".__eq__
        table.remarks.append(note(f"{table.argument}: the mids of bid and ask are used, and {_CONTINUOUS}"))


def _is_title(row: list[Cell]) -> bool:
    cells = [cell for cell in row if cell is not None]
    return not cells or (len(cells) == 1 and not (is_number(cells[0]) or is_error(cells[0])))


def _is_tenor(cell: Cell) -> bool:
    return is_number(cell) and number_of(cell, months=True).unit == "years"


def _may_be_turned(grid: Grid) -> bool:
    """Whether the last of the tenors looks like a rate, as when the columns are swapped or two points run across."""
    tenors = [row[0] for row in grid if isinstance(row[0], float)]
    return bool(tenors) and (tenors[-1] if len(tenors) == 2 else max(tenors)) < units.CURVE.ceiling


def is_several_rates(grid: Grid) -> bool:
    """Whether the range is a row or a column of flat rates. Two cells across may instead be a tenor and its rate."""
    cells = filled_cells(grid)
    if len(cells) < 2 or min(len(grid), len(grid[0])) > 1 or not all(map(is_number, cells)):
        return False
    first = number_of(cells[0], months=True)
    return len(grid) > 1 or len(cells) > 2 or (first.unit != "years" and abs(first.value) < 0.08)

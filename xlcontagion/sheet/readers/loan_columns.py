"""A tape's margins, coupons, kinds of rate and maturities, as trustees and managers head them."""

import datetime as dt
import re

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.loan_terms import day_number
from xlcontagion.sheet.cells.coupons import fixed_flags, says_fixed, stands_out_as_fixed, worded_coupon
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import (
    column_of_dates,
    date_of,
    holds_date,
    is_gap,
    is_number,
    maturity_of,
    shown,
    text_of,
)
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import vocabulary
from xlcontagion.sheet.parsing.headers import Schema, header_parts, header_words
from xlcontagion.sheet.parsing.tables import Faults, Table

_TERMS = Schema(
    {
        "margin": "current margin = current spread = margin = floating spread = floating rate spread = loan spread = "
        "loan margin = spread over index = index spread = coupon spread = stated spread = sofr spread = "
        "libor spread = euribor spread = floating margin = interest margin = margin rate = cash spread = "
        "cash pay spread = spread above index = reference rate and spread = cash margin, "
        "effective spread = nominal spread = applicable margin = facility spread = asset spread",
        "fixed": "fixed or floating = fixed/floating = fixed/float = fix/float = floating/fixed = fixed = is fixed = "
        "fixed rate flag = rate type = coupon type = interest type = interest rate type = floating = is floating, "
        "index = index type = reference rate = base rate = benchmark = rate index = floating index = rate basis",
        "rate": "interest rate = current coupon = current rate = all in rate = all in coupon = fixed rate = rate",
        "maturity": "maturity date = maturity = final maturity = stated maturity = legal maturity = mat date = "
        "maturity dt = due date = final maturity date, years to maturity = remaining term = remaining life = "
        "months to maturity = average life = wal = life",
    }
)
_ONLY_LOANS_HAVE = vocabulary("sofr libor euribor floor lien")
_WORTH_A_LOOK = 20  # rows


def find(table: Table) -> None:
    """Give these columns their places. None of them makes a table a portfolio, so they are found afterwards."""
    found = [(match[1], place, match[0]) for place in table.unknown() if (match := _TERMS.match(table.header[place]))]
    for _, place, column in sorted(found):
        if column == "fixed" or _says_which(table, place):
            continue
        table.places.setdefault("coupon" if column == "rate" else column, place)
    # Which loans are fixed is known by what a column holds, as Index may be a CDS index and Type may be a lien.
    headed = [place for _, place, column in sorted(found) if column == "fixed"]
    has_rates = any(map(table.has, ("margin", "coupon", "spread_bp")))
    for place in (*headed, *(table.unknown() if has_rates else ())):
        if _says_which(table, place) or (place in headed and False in _flags(table, place)):
            table.places["fixed"] = place
            break
    if not table.has("margin") and table.has("spread_bp") and header_parts(table.title("spread_bp"))[0] == "spread":
        _take_spread_as_margin(table)


def _flags(table: Table, place: int) -> list[bool | None]:
    return fixed_flags([row[place] for row in table.rows], text_of(table.header[place]))


def _says_which(table: Table, place: int) -> bool:
    """Whether it marks some loan as fixed, in words and not by figures."""
    cells = {row[place] for row in table.rows} - {None}
    return (
        len(cells) <= _WORTH_A_LOOK
        and not any(map(worded_coupon, cells))
        and (cells <= {0.0, 1.0} or not any(map(is_number, cells)))
        and True in _flags(table, place)
    )


def _take_spread_as_margin(table: Table) -> None:
    words = {word for title in table.unknown_titles().values() for word in header_words(title)}
    is_worded = any(map(worded_coupon, table.cells("spread_bp")[:_WORTH_A_LOOK]))
    if table.title("spread_bp") == "spread_bp" or not (table.has("rating") or is_worded):
        return
    table.places["margin"] = table.places["spread_bp"]
    if is_worded or table.has("fixed") or (words & _ONLY_LOANS_HAVE and table.has("maturity")):
        del table.places["spread_bp"]


def rates(table: Table, column: str, faults: Faults) -> Array:
    """Coupons or margins, whose typical size tells 0.05, 5 and 500 apart. Only those of the column's own kind count."""
    cells = table.cells(column)
    kinds = {cell: says_fixed(cell) for cell in set(cells) if isinstance(cell, str)}
    is_plain = np.array([not isinstance(cell, str) or kinds[cell] is None for cell in cells])
    unread: Faults = {}
    values, typed = table.numbers(column, unread)
    faults |= {row: fault for row, fault in unread.items() if is_plain[row]}
    size = units.typical(values[~typed])
    by = 1e4 if table.unit(column) == "bp" or size >= 25 else 100 if size >= 0.25 else 1
    values = np.where(typed, values, values / by)
    if column == "margin":
        for row in np.flatnonzero(~typed & (values > 0) & ((values * 30 < size / by) | (values > 0.3))).tolist():
            faults[row] = f"{table.where(row, column)} is {shown(cells[row])}, which is out of scale with the others."
    return values


def with_worded_rates(table: Table, numbers: dict[str, Array], faults: dict[str, Faults]) -> None:
    """Cells such as S+350, 5% fixed or Fixed, in either column, give the kind of rate and the figure of that kind."""
    for column in filter(table.has, ("coupon", "margin")):
        cells = table.cells(column)
        if column in numbers and any(worded_coupon(cell) for cell in set(cells)):
            bare = zip(cells, numbers[column].tolist(), stands_out_as_fixed(cells), strict=True)
            cells = [
                f"{rate:.8%} fixed" if is_fixed and rate > 0 and column == "margin" else cell
                for cell, rate, is_fixed in bare
            ]
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not is_number(cell) and (is_fixed := says_fixed(cell)) is not None:
                said = {"fixed": float(is_fixed)}
                if (worded := worded_coupon(cell)) is not None:
                    said["coupon" if is_fixed else "margin"] = worded.rate
                for key, value in said.items():
                    values = numbers.setdefault(key, np.full(len(table.rows), np.nan))
                    if key == "fixed" and values[row] == 1 - value:
                        faults.setdefault(key, {})[row] = f"{table.where(row, column)} contradicts {table.title(key)}."
                    values[row] = value if np.isnan(values[row]) else values[row]


def kinds_of_rate(table: Table, faults: Faults) -> Array:
    return np.array(_flags(table, table.places["fixed"]), dtype=float)


def maturities(table: Table, faults: Faults) -> Array:
    as_date = column_of_dates(table.cells("maturity"))
    per_year = 12 if {"months", "mths", "mos"} & set(header_words(table.title("maturity"))) else 1

    def read(cell: Cell) -> float:
        if is_gap(cell):
            return np.nan
        if isinstance(cell, str) and len(re.findall(r"\d+|[A-Za-z]{3,}", cell)) > 2:
            return day_number(as_date(cell))
        if isinstance(cell, float) and 19_000_000 < cell < 22_000_000:
            return day_number(date_of(cell))
        found = maturity_of(cell / per_year if isinstance(cell, float) and not holds_date(cell) else cell)
        return day_number(found) if isinstance(found, dt.date) else found

    return np.array(table.each("maturity", read, faults), dtype=float)

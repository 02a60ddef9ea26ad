"""What several kinds of table declare alike."""

import re
from collections.abc import Iterable
from dataclasses import replace

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.portfolio.agency import rating_of
from xlcontagion.portfolio.holdings import tenor_column
from xlcontagion.quantities import TIME
from xlcontagion.sheet.cells.coupons import fixed_flags, worded_coupon
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_gap, is_number, text_of
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Qualifier, Sign

MATURITY = replace(TIME, limits=(1e-3, limits.MAX_YEARS))
_TENOR = r"(?<![\d.])p?(?P<count>\d{1,3}(?:\.\d+)?)[ -]?(?P<unit>y|yrs?|years?|m|mo|months?)(?![a-z])"
_CURRENCIES = vocabulary("usd eur gbp jpy chf aud cad sek nok dkk")
_UNIT = r"^(?:k|mm?|mn|mio|bn|millions?|thousands?|billions?|%|bps?|pts?|points|wk|mo|yr|[dwy])$"
_LIVE = re.compile(
    r"(?i)active|live|open|current|performing|held|settled|unsettled|funded|confirmed|cleared|booked|verified|matched|"
    r"done|new|amended|ok|eligible|accru\w+|outstanding|firm|indicative|purchased|[alyn]$"
)


def _tenor(found: re.Match[str]) -> str | None:
    years = float(found["count"] or 1) / (12 if (found["unit"] or "y")[0] == "m" else 1)
    return tenor_column(years) if 0 < years <= limits.MAX_YEARS else None


TENOR = Qualifier("5Y", _TENOR, _tenor)
HORIZON = Qualifier("1Y", rf"{_TENOR}|\b(?:annual(?:i[sz]ed)?|yearly|one[- ]year)\b", _tenor)


def a_row_for_each_tenor(field: str) -> Qualifier:
    return TENOR._replace(says=lambda tenor: {field: float(tenor[:-1])}, makes_rows=True)


def label(cell: Cell) -> str | None:
    return None if is_gap(cell) else text_of(cell)


def rating(cell: Cell) -> str | None:
    try:
        return rating_of(text_of(cell))
    except InputError as error:
        raise InputError(f"is unreadable: {error}") from None


def holds_ratings(cells: Iterable[Cell]) -> bool:
    found = [result_or_refusal(rating, cell) for cell in list(cells)[:50]]
    return 2 * sum(isinstance(each, str) for each in found) > len(found) - found.count(None)


def marks_fixed(column: Column) -> bool:
    """Whether it marks some row as fixed, in words and not by figures."""
    cells = column.distinct
    is_words = len(cells) <= 20 and (set(cells) <= {0.0, 1.0} or not any(map(is_number, cells)))
    return (
        is_words and not any(map(worded_coupon, cells)) and True in fixed_flags(list(set(column.cells)), column.title)
    )


def is_varied(column: Column, table: Table) -> bool:
    return column.is_varied


def _has_currencies(column: Column, table: Table) -> object:
    codes = {text_of(cell).lower() for cell in column.distinct[:50]}
    return len(codes) > 1 and (column.words & {"currency", "ccy"} or codes <= _CURRENCIES)


def _has_units(column: Column, table: Table) -> bool:
    return column.is_varied and all(re.match(_UNIT, text_of(cell).lower()) for cell in column.distinct[:50])


def _has_other_status(column: Column, table: Table) -> bool:
    return column.is_varied and not all(_LIVE.match(text_of(cell)) for cell in column.distinct[:50])


# Columns that split the rows into sets which should not be pooled.
SEVERAL_CURRENCIES = Sign("the rows are taken to be in one currency", when=_has_currencies)
SEVERAL_UNITS = Sign("the rows are taken to be in one unit", when=_has_units)
SEVERAL_DATES = Sign(
    "the rows of every date are used together",
    header=(
        r"\b(?:as ?of|as at|report(?:ing)?|snapshot|period|valuation|pricing|quote|curve|cob|business) ?(?:date|"
        r"dt)?$"
    ),
    when=lambda column, table: column.is_varied and column.has_figures and column.repeats,
)
OTHER_STATUS = Sign(
    "every row counts as live",
    header=r"^(?:(?:loan|asset|trade|position|holding|deal|facility) )?status$",
    when=_has_other_status,
)

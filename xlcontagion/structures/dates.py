"""A structure's payment dates, counted back from its maturity."""

import calendar
import datetime as dt

from xlcontagion.errors import InputError


def _payment_date(maturity: dt.date, periods_before: int, frequency: int) -> dt.date:
    if 12 % frequency:
        return maturity - dt.timedelta(round(periods_before * 365.25 / frequency))
    year, month = divmod(12 * maturity.year + maturity.month - 1 - periods_before * 12 // frequency, 12)
    return dt.date(year, month + 1, min(maturity.day, calendar.monthrange(year, month + 1)[1]))


def periods_left(today: dt.date, maturity: dt.date, frequency: int) -> tuple[int, float]:
    """How many payments come after today, and the share of its period that is left before the first."""
    if maturity <= today:
        raise InputError(f"maturity is {maturity}, which is not after the valuation_date of {today}.")
    count = 1
    while _payment_date(maturity, count, frequency) > today:
        count += 1
    start, end = (_payment_date(maturity, before, frequency) for before in (count, count - 1))
    return count, (end - today).days / (end - start).days

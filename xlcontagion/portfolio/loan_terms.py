"""What a tape says of its loans' interest and repayment. Averages are by par.

The columns are `margin`, `fixed` (1 or 0), `coupon`, and `maturity`, in years or as Excel's number for a date.
"""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.numerics.arrays import Array, Indices, Mask, first_true
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.remarks import Remark, note, warning

LAST_YEARS = 1_000.0  # a maturity beyond this is a date
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)


def _filled(portfolio: Portfolio, column: str, lots: Mask, what: str) -> Array:
    values = portfolio.number(column, lots)
    if (lot := first_true(lots & np.isnan(values))) is not None:
        raise InputError(f"{portfolio.place(lot)} has no {what}. Fill it in.")
    return values


def _mean(portfolio: Portfolio, column: str, lots: Mask, what: str) -> float:
    return float(np.average(_filled(portfolio, column, lots, what)[lots], weights=portfolio.par[lots]))


def fixed_lots(portfolio: Portfolio) -> Mask:
    """Where the tape does not say, a loan with a margin floats, and one with only a coupon is fixed."""
    if not any(map(portfolio.has, ("fixed", "margin", "coupon"))):
        raise InputError("portfolio has no interest terms. Give them in columns headed Margin and Coupon.")
    stated = portfolio.number("fixed")
    unsaid = np.isnan(stated) & (portfolio.par > 0)
    floats = portfolio.number("margin", unsaid) > 0
    _filled(portfolio, "coupon", unsaid & ~floats, "margin or coupon")
    return np.where(unsaid, ~floats, stated == 1) & (portfolio.par > 0)


def fixed_share(portfolio: Portfolio) -> float:
    return float(np.average(fixed_lots(portfolio), weights=portfolio.par))


def mean_margin(portfolio: Portfolio) -> float:
    """The weighted average spread, or WAS, of the floating loans."""
    floating = ~fixed_lots(portfolio) & (portfolio.par > 0)
    if not floating.any():
        raise InputError("portfolio has no floating loans. Give their margins in a column headed Margin.")
    if (lot := first_true(floating & (portfolio.number("margin", floating) == 0))) is not None:
        raise InputError(f"{portfolio.place(lot)} floats, but its margin is 0. Fill it in.")
    return _mean(portfolio, "margin", floating, "margin, though it floats")


def mean_fixed_coupon(portfolio: Portfolio) -> float:
    """The weighted average coupon, or WAC, of the fixed-rate loans."""
    if not (fixed := fixed_lots(portfolio)).any():
        raise InputError("portfolio has no fixed-rate loans.")
    return _mean(portfolio, "coupon", fixed, "coupon, though it is fixed")


def years_left(portfolio: Portfolio, today: dt.date | None) -> Array:
    """ACT/365, and negative for a loan that is past its maturity."""
    if not portfolio.has("maturity"):
        raise InputError("portfolio has no maturities. Give them in a column headed Maturity.")
    maturities = np.nan_to_num(_filled(portfolio, "maturity", portfolio.par > 0, "maturity"))
    if not (dated := maturities > LAST_YEARS).any():
        return maturities
    if today is None:
        raise InputError("The portfolio's maturities are dates, so they need a valuation_date.")
    return np.where(dated, (maturities - (today - _EXCEL_DAY_ZERO).days) / 365, maturities)


def mean_life(portfolio: Portfolio, today: dt.date | None) -> float:
    """The weighted average life, or WAL, with each loan repaid whole at its maturity."""
    return float(np.average(np.maximum(years_left(portfolio, today), 0.0), weights=portfolio.par))


def years_due(portfolio: Portfolio, today: dt.date | None) -> Indices:
    """The year, from 0, in which each loan falls due."""
    return np.maximum(np.ceil(years_left(portfolio, today) - 1e-9), 1).astype(int) - 1


def amortisation(portfolio: Portfolio, today: dt.date | None) -> Array:
    """The share of par that falls due in each year."""
    return np.bincount(years_due(portfolio, today), portfolio.par) / portfolio.par.sum()


def early_maturities(portfolio: Portfolio, horizon: float, today: dt.date | None) -> Iterator[Remark]:
    """Outside a waterfall, every loan stays at risk until the horizon."""
    if "maturity" not in portfolio.numbers:
        return
    left = result_or_refusal(years_left, portfolio, today)
    if isinstance(left, InputError):
        yield note(f"Every loan is at risk to the horizon. Its maturity is not checked: {left}")
    elif (early := np.average(left < horizon - 0.25, weights=portfolio.par)) > 0.02:
        yield warning(
            f"{early:.0%} of par matures before {horizon:.3g} years, but stays at risk until then. Use a shorter "
            "horizon; "
            "or if such loans are replaced, give their maturity column the field ignore in a mapping."
        )


def overdue_warnings(portfolio: Portfolio, today: dt.date | None) -> Iterator[Remark]:
    left = result_or_refusal(years_left, portfolio, today)
    if (
        not isinstance(left, InputError)
        and (lot := first_true(overdue := (left < 0) & (portfolio.par > 0))) is not None
    ):
        yield warning(
            f"{portfolio.place(lot)} is past its maturity, as is {np.average(overdue, weights=portfolio.par):.1%} of "
            "par in all. Such loans are taken to fall due now. Check them, and the valuation_date."
        )

"""From a deal's terms as they were given to the whole deal, checked for terms that contradict each other."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.market.discounting import ForwardCurve
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.remarks import Remark, note, report, warning
from xlcontagion.structures.cash.deal import Deal
from xlcontagion.structures.cash.tape import terms_from
from xlcontagion.structures.dates import periods_left

DATABLE = ("maturity", "reinvestment_end", "call")
DAY_COUNTS = {
    "30/360": 1.0,
    "act/360": 365 / 360,
    "actual/360": 365 / 360,
    "a/360": 365 / 360,
    "30e/360": 1.0,
    "act/365": 1.0,
}
NEEDS = {
    **dict.fromkeys(("reinvestment_price", "reinvestment_spread", "reinvestment_life"), "reinvestment_end"),
    "diversion_trigger": "reinvestment_end",
    "diversion_share": "diversion_trigger",
    "incentive_hurdle": "incentive_fee",
    "incentive_balance": "incentive_fee",
    "call_price": "call",
    "fixed_coupon": "fixed_share",
    "ccc_price": "ccc_share",
}
"""Keys that do nothing without another. Giving that one as 0 shows that this is meant."""
_LIKELY_MOST = {
    "coupon": 0.15,
    "fee": 0.02,
    "junior_fee": 0.02,
    "reinvestment_spread": 0.15,
    "floor": 0.1,
    "note_floor": 0.1,
}
_LIKELY_YEARS = {"recovery_lag": 3, "reinvestment_life": 11}
_ALL_IN = 0.065  # a pool's margin above this is more likely its whole coupon
_LONG_DATED = 0.02


def completed(given: Mapping[str, Any], portfolio: Portfolio | None) -> Deal:
    values = {**given, **_in_years(given)}
    values |= terms_from(values, portfolio) if portfolio else {}
    if missing := [key for key in ("par", "coupon", "maturity") if key not in values]:
        raise MissingTermError(missing[0])
    deal = _deal(values)
    report(*_doubts(values, deal))
    return deal


class MissingTermError(InputError):
    """Its text is the key."""


def _in_years(given: Mapping[str, Any]) -> dict[str, float]:
    """Terms that are dates, as the nearest payment date. A clo's are counted back from its maturity."""
    dates = {key: given[key] for key in DATABLE if isinstance(given.get(key), dt.date)}
    today, frequency, found = given.get("valuation_date"), given.get("frequency", Deal.frequency), {}
    if today is None:
        if dates:
            raise InputError(f"{next(iter(dates))} is a date, so it needs a valuation_date.")
        return {}
    if past := [key for key in ("maturity", "call") if key in dates and dates[key] <= today]:
        raise InputError(f"{past[0]} is {dates[past[0]]}, which is not after the valuation_date of {today}.")
    short = 0.0
    if given.get("waterfall") == "clo" and "maturity" in dates:
        count, found["first_period"] = periods_left(today, dates.pop("maturity"), frequency)
        short = 1 - found["first_period"]
        found["maturity"] = (count - short) / frequency
        report(note(f"The deal has {count} payments left, the first in {found['first_period'] / frequency:.3g} years."))
    years = {
        key: (round((date - today).days / 365.25 * frequency + short) - short) / frequency
        for key, date in dates.items()
    }
    report(*(note(f"The deal's {key} is taken as {value:g} years.") for key, value in years.items()))
    return found | {key: max(value, 0.0) for key, value in years.items()}


def _deal(given: Mapping[str, Any]) -> Deal:
    values = {key: value for key, value in given.items() if key not in ("timing", "base_rate")}
    if "timing" in given and "timing_profiles" in given:
        raise InputError("it has both timing and timing_profiles. Keep one.")
    for key in filter(given.__contains__, ("timing", "timing_profiles")):
        values["timing_profiles"] = np.array([_shares_of_one(row, key) for row in np.atleast_2d(given[key])])
    for key, weighed in (("timing_weights", "timing_profiles"), ("rate_weights", "rate_shifts")):
        count = len(values.get(weighed, [0]))
        weights = given.get(key, np.ones(count))
        if len(weights) != count or not weights.any():
            raise InputError(
                f"{key} has {len(weights)} values for {count} in {weighed}. Give each a weight, not all 0."
            )
        values[key] = weights / weights.sum()
    if "amortisation" in given:
        values["amortisation"] = _repaid_shares(given["amortisation"])
    values["day_count"] = DAY_COUNTS[given.get("day_count", "30/360")]
    values.setdefault("note_floor", given.get("floor", -math.inf))
    values.setdefault("reinvestment_spread", np.array([given["coupon"]]))
    deal, base = Deal(**values), given.get("base_rate", np.zeros(1))
    _check_dates(deal, given)
    if isinstance(base, ForwardCurve):
        deal = replace(
            deal, base_rate=base.rates_for(deal.starts, deal.lengths * deal.day_count, deal.times, deal.valuation_date)
        )
    else:
        deal = replace(deal, base_rate=deal.by_period(base))
    _check(deal, given)
    return deal


def _shares_of_one(timing: Array, key: str) -> Array:
    """Shares may be in per cent, and rounded as thirds are."""
    total = timing.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) > 0.0025:
        raise InputError(f"{key} adds up to {total:.6g}. Give each year's share of all defaults, adding up to 100%.")
    return timing / total


def _repaid_shares(amortisation: Array) -> Array:
    shares = amortisation / (100 if amortisation.max() > 1 + 1e-9 else 1)
    if shares.sum() > 1.0025:
        raise InputError(
            f"amortisation adds up to {shares.sum():.1%} of par. Give each year's own share, not a running total."
        )
    return shares / max(shares.sum(), 1.0)


def _check_dates(deal: Deal, given: Mapping[str, Any]) -> None:
    """After a short first period, a call in years moves to the nearest payment date."""
    for key in filter(given.__contains__, ("maturity", "call")):
        periods = given[key] * deal.frequency
        if deal.first_period < 1 and periods > 0:
            continue
        if round(periods) < 1 or abs(periods - round(periods)) > 0.005:
            raise InputError(
                f"{key} is {given[key]:g}, which is {periods:g} periods at a frequency of {deal.frequency}. "
                f"Use a whole number of periods, such as {max(round(periods), 1) / deal.frequency:g} years."
            )
    for key in ("call", "reinvestment_end", "default_horizon"):
        if given.get(key, 0.0) > deal.maturity + 0.005:
            raise InputError(f"{key} is {given[key]:g} years, which is after the maturity of {deal.maturity:g}.")


def _check(deal: Deal, given: Mapping[str, Any]) -> None:
    for key in ("base_rate", "prepayment", "ccc_share", "recovery", "reinvestment_price", "reinvestment_spread"):
        if isinstance(given.get(key), np.ndarray) and len(given[key]) > max(
            math.ceil(deal.maturity) + 5, 1.9 * deal.maturity
        ):
            raise InputError(
                f"{key} has {len(given[key])} values for {deal.maturity:g} years. Give one a year, not one a period."
            )
    earned = deal.coupon + deal.base_rate[0] + deal.rate_shifts.min()
    if not deal.is_clo and earned < 0:
        raise InputError(f"the collateral pays {earned * 100:g}% a year (coupon plus base_rate). Raise one of them.")
    if not deal.is_clo and earned < deal.fee:
        raise InputError(
            f"fee is {deal.fee * 100:g}% a year, more than the {earned * 100:g}% that "
            "the collateral pays (coupon plus base_rate). Type a half per cent as 0.5% or 0.005."
        )
    timings = deal.timing_profiles
    if timings is not None and timings[:, math.ceil(deal.times[-1] - 1e-9) :].any():
        raise InputError(
            f"timing has defaults in year {np.flatnonzero(timings.any(axis=0))[-1] + 1}, after the maturity of "
            f"{deal.maturity:g} years. Give a share for each year, not for each period."
        )
    if deal.fixed_share and "fixed_coupon" not in given:
        raise InputError(f"fixed_share is {deal.fixed_share:.1%}, so it needs fixed_coupon.")
    if deal.incentive_fee and "incentive_hurdle" not in given:
        report(warning("The deal has an incentive_fee and no incentive_hurdle, so the hurdle is 0%."))
    if max(abs(deal.principal_cash), 20 * deal.expenses) > deal.par:
        key = "principal_cash" if abs(deal.principal_cash) > deal.par else "expenses"
        raise InputError(f"{key} is {given[key]:,.10g}, against par of {deal.par:,.10g}. Give both in the same units.")


def _doubts(given: Mapping[str, Any], deal: Deal) -> Iterator[Remark]:
    for key, longest in _LIKELY_YEARS.items():
        if given.get(key, 0.0) > longest:
            yield warning(f"The deal's {key} is read as {given[key]:g} years. For months, type {given[key]:g}M.")
    if deal.stresses and max(stress.multiple for stress in deal.stresses.values()) < 1:
        yield warning("Every multiple in stresses is under 1, which eases the defaults. They are not default rates.")
    if not deal.is_clo:
        return
    if _ALL_IN < deal.coupon <= _LIKELY_MOST["coupon"] and deal.base_rate[0] > 0:
        yield warning(f"The deal's coupon of {deal.coupon:.2%} is read as a margin, and base_rate is added to it.")
    for key, needed in NEEDS.items():
        if key in given and needed not in given:
            yield warning(f"The deal's {key} does nothing without {needed}. Add that, or remove {key}.")
    for key, most in _LIKELY_MOST.items():
        if (value := np.max(given.get(key, 0.0))) > most and not (
            key == "reinvestment_spread" and value == deal.coupon
        ):
            yield warning(f"The deal's {key} is read as {value:.0%} a year. For {value:g}%, type the % sign.")
    if "ccc_price" not in given and (share := deal.ccc_share.max()) > deal.ccc_limit:
        yield warning(
            f"{share:.1%} of par is rated Caa or below, over the limit of {deal.ccc_limit:.1%}, but with no "
            "ccc_price the "
            "excess counts at par in the tests. Give its market value, or 100% if that is meant."
        )
    for key in ("reinvestment_price", "reinvestment_spread"):
        if deal.reinvesting_periods and len(set(given.get(key, ()))) > len(
            set(deal.by_period(getattr(deal, key))[: deal.reinvesting_periods])
        ):
            yield warning(f"The deal's {key} has values for years after reinvestment_end, which do nothing.")
    if deal.rate_shifts.size and np.abs(deal.rate_shifts).max() > 0.1:
        yield warning(
            f"rate_shifts reach {np.abs(deal.rate_shifts).max():.0%}. For basis points type the unit, as in 25bp."
        )
    if deal.timing_profiles is not None and not given.keys() & {"amortisation", "prepayment", "loans"}:
        years = given.get("default_horizon", deal.timing_profiles.shape[1])
        if deal.maturity > years + 2:
            yield warning(
                f"With no amortisation, the loans earn for {deal.maturity:.3g} years but default for only {years:g}, "
                "which flatters the notes. Give amortisation, around the pool's average life."
            )
    if deal.call is not None and deal.stresses:
        yield warning("The notes are rated as if the call were made, on shorter lives. An agency would leave it out.")
    if "base_rate" not in given and deal.fixed_share < 1:
        yield note("The deal has no base_rate, so it is 0.")
    if (late := deal.amortisation[math.ceil(deal.maturity) :].sum()) > _LONG_DATED:
        yield warning(f"{late:.1%} of par falls due after the deal's maturity, and is taken as repaid at par then.")
    if 0 < deal.expenses < 1e-6 * deal.par:
        yield warning(
            f"expenses of {deal.expenses:g} is an amount a year, in the units of par. For a rate, add it to fee."
        )

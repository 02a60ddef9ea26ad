"""A cash deal's block, completed from a portfolio's columns and checked for terms that contradict each other."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlcontagion.cache import Cache
from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.portfolio import loan_terms
from xlcontagion.portfolio.agency import RATINGS, rating_of
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.portfolio.summary import caa_share
from xlcontagion.pricing.cbo.deal import Deal, Stress
from xlcontagion.remarks import Remark, note, report, warning
from xlcontagion.sheet.blocks.keys import read_block, single
from xlcontagion.sheet.cells.coupons import worded_coupon
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.numbers import holds_date, is_number, located, maturity_of, number_of, plain_of, text_of
from xlcontagion.sheet.schemas.deal_keys import CLO_ONLY, DAY_COUNTS, DEAL_KEYS, IN_POINTS, MARGINS, NEEDS
from xlcontagion.sheet.schemas.terms import payments_a_year
from xlcontagion.sheet.schemas.values import parameter_value

_DEALS: Cache[Deal] = Cache(50, lambda deal: 1)
_LEAST_POINTS = 5.0
_LIKELY_MOST = {
    "coupon": 0.15,
    "fee": 0.02,
    "junior_fee": 0.02,
    "reinvestment_spread": 0.15,
    "floor": 0.1,
    "note_floor": 0.1,
}
_DATABLE = ("maturity", "reinvestment_end", "call")
_LIKELY_YEARS = {"recovery_lag": 3, "reinvestment_life": 11}
_ALL_IN = 0.065  # a pool's margin above this is more likely its whole coupon
_LONG_DATED = 0.02


@dataclass(frozen=True, eq=False)
class DealTerms:
    values: Mapping[str, Any]

    def on(self, portfolio: Portfolio | None) -> Deal:
        def completed() -> Deal:
            with _in_the_deal():
                values = {
                    **self.values,
                    **_in_years(self.values),
                    **(_from_tape(self.values, portfolio) if portfolio else {}),
                }
            for key in ("par", "coupon", "maturity"):
                if key not in values:
                    raise InputError(f"deal needs {key}, with its value to the right. {DEAL_KEYS[key].meaning}")
            with _in_the_deal():
                deal = _deal(values)
            report(*_doubts(values, deal))
            return deal

        return _DEALS.get((self, portfolio), completed)


@contextmanager
def _in_the_deal() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"deal: {error}") from None


def read_deal(grid: Grid, argument: str = "deal") -> DealTerms:
    block = read_block(grid, argument, DEAL_KEYS, DEAL_KEYS)
    with _in_the_deal():
        values = {key: _value(key, rows) for key, rows in block.items()}
        if values.get("waterfall") != "clo":
            if keys := [parameter.key for parameter in CLO_ONLY if parameter.key in values]:
                raise InputError(f"{listing(keys)} can be used only where waterfall is clo. Add that key.")
            if len(values.get("base_rate", ())) > 1:
                raise InputError("base_rate takes one value in a cbo. Clear the others, or set waterfall to clo.")
    return DealTerms(values)


def _value(key: str, rows: Grid) -> Any:
    if key == "stresses":
        return _stresses(rows)
    if key == "frequency":
        rows = [[payments_a_year(single(rows, key))]]
    elif (
        key in ("par", "expenses", "principal_cash")
        and is_number(cell := single(rows, key))
        and number_of(cell).unit in ("%", "bp")
    ):
        raise InputError(f"{key} is '{cell}', but must be an amount, in the units of par.")
    elif key in _DATABLE and holds_date(cell := single(rows, key)):
        with located(key):
            return maturity_of(cell)
    elif key in IN_POINTS and isinstance(cell := single(rows, key), float) and cell > _LEAST_POINTS:
        rows = [[cell / 100]]
    elif key in MARGINS and (worded := worded_coupon(single(rows, key))) and not worded.is_fixed:
        rows = [[worded.rate]]
    return parameter_value(DEAL_KEYS[key], rows)


def _stresses(rows: Grid) -> dict[str, Stress]:
    filled = [row for row in rows if any(cell is not None for cell in row)]
    header = filled.pop(0) if filled and not any(map(is_number, filled[0])) else []
    is_swapped = len(header) == 3 and "rec" in text_of(header[1]).lower()
    stresses: dict[str, Stress] = {}
    for row in filled:
        with located(f"stresses: the row for {row[0]}"):
            if len(row) != 3 or (rating := rating_of(text_of(row[0]))) is None or rating in stresses:
                raise InputError("must hold a rating of its own, a multiple of the default probability, and a recovery")
            multiple, recovery = map(plain_of, row[:0:-1] if is_swapped else row[1:])
            stresses[rating] = Stress(multiple, recovery / 100 if recovery > _LEAST_POINTS else recovery)
            if not (0 < multiple <= 20 and 0 <= stresses[rating].recovery <= 1):
                raise InputError("needs a multiple such as 1.5, then a recovery such as 45%")
    if not stresses:
        raise InputError("stresses has no rows. Give a rating, a multiple and a recovery in each.")
    return stresses


def _in_years(given: Mapping[str, Any]) -> dict[str, float]:
    """Terms that are dates, as the nearest payment date."""
    dates = {key: given[key] for key in _DATABLE if isinstance(given.get(key), dt.date)}
    today, frequency = given.get("valuation_date"), given.get("frequency", Deal.frequency)
    if today is None:
        if dates:
            raise InputError(f"{next(iter(dates))} is a date, so it needs a valuation_date.")
        return {}
    years = {key: round((date - today).days / 365.25 * frequency) / frequency for key, date in dates.items()}
    report(*(note(f"The deal's {key} is taken as {value:g} years.") for key, value in years.items()))
    return {key: max(value, 0.0) for key, value in years.items()}


def _from_tape(given: Mapping[str, Any], portfolio: Portfolio) -> dict[str, Any]:
    """The terms that the block leaves out and the portfolio's columns give."""
    today, found = given.get("valuation_date"), {}
    has_rates = any(map(portfolio.has, ("margin", "fixed", "coupon")))

    def take(key: str, is_there: bool, figure: Callable[[], Any]) -> None:
        if key not in given and is_there:
            found[key] = figure()

    take("par", portfolio.has("notional"), lambda: float(portfolio.par.sum()))
    if given.get("waterfall") == "clo":
        # With a margin of the deal's own, a tape of bare coupons does not show which loans are fixed.
        says_which = portfolio.has("margin") or portfolio.has("fixed")
        take(
            "fixed_share",
            has_rates and (says_which or "coupon" not in given),
            lambda: loan_terms.fixed_share(portfolio),
        )
        fixed = {**given, **found}.get("fixed_share", 0.0)
        take("coupon", has_rates, lambda: loan_terms.mean_margin(portfolio) if fixed < 1 else 0.0)
        take("fixed_coupon", has_rates and fixed > 0, lambda: loan_terms.mean_fixed_coupon(portfolio))
        take("amortisation", portfolio.has("maturity"), lambda: loan_terms.amortisation(portfolio, today))
        take("ccc_share", portfolio.has("rating"), lambda: np.array([caa_share(portfolio)]))
        report(*_tape_doubts(given, found, portfolio))
    return found


def _tape_doubts(given: Mapping[str, Any], found: Mapping[str, Any], portfolio: Portfolio) -> Iterator[Remark]:
    yield from (remark for remark in portfolio.remarks if remark.about == "loan_terms")
    if "amortisation" in found:
        yield from loan_terms.overdue_warnings(portfolio, given.get("valuation_date"))
    elif "amortisation" not in given:
        yield warning(
            "The portfolio has no column headed Maturity, so every loan runs to the deal's. Add one, or amortisation."
        )
    if found.get("fixed_share", 0) > 0.5 and not portfolio.has("fixed"):
        yield warning(
            f"{found['fixed_share']:.0%} of par has a coupon and no margin, and is taken as fixed-rate. If those loans "
            "float, give their margins in a column headed Margin."
        )
    in_default = np.isin(np.array(portfolio.texts.get("rating", ()), dtype=object), RATINGS[-2:])
    if (lot := first_true(in_default)) is not None:
        yield warning(
            f"{portfolio.place(lot)} is rated as in default, but counts as performing par. Delete such loans, and put "
            "their value in principal_cash."
        )
    if "ccc_share" in found and given.get("ccc_price", 1) < 1 and None in portfolio.text("rating"):
        yield warning("Unrated loans are not counted in ccc_share. Fill in their ratings, or give ccc_share.")


def _deal(given: Mapping[str, Any]) -> Deal:
    values = {key: value for key, value in given.items() if key not in ("timing", "valuation_date")}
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
    values.setdefault("reinvestment_spread", given["coupon"])
    deal = Deal(**values)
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


def _check(deal: Deal, given: Mapping[str, Any]) -> None:
    for key in filter(given.__contains__, ("maturity", "call")):
        periods = given[key] * deal.frequency
        if round(periods) < 1 or abs(periods - round(periods)) > 0.005:
            raise InputError(
                f"{key} is {given[key]:g}, which is {periods:g} periods at a frequency of {deal.frequency}. "
                f"Use a whole number of periods, such as {max(round(periods), 1) / deal.frequency:g} years."
            )
    for key in ("call", "reinvestment_end", "default_horizon"):
        if given.get(key, 0.0) > deal.maturity + 0.005:
            raise InputError(f"{key} is {given[key]:g} years, which is after the maturity of {deal.maturity:g}.")
    for key in ("base_rate", "prepayment", "ccc_share"):
        if len(given.get(key, ())) > max(math.ceil(deal.maturity) + 5, 1.9 * deal.maturity):
            raise InputError(
                f"{key} has {len(given[key])} values for {deal.maturity:g} years. Give one a year, not one a period."
            )
    earned = deal.coupon + deal.base_rate[0] + deal.rate_shifts.min()
    if not deal.is_clo and earned < deal.fee:
        raise InputError(
            f"fee is {deal.fee * 100:g}% a year, more than the {earned * 100:g}% that "
            "the collateral pays (coupon plus base_rate). Type a half per cent as 0.5% or 0.005."
        )
    timings = deal.timing_profiles
    if timings is not None and timings[:, math.ceil(deal.periods / deal.frequency) :].any():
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
        if given.get(key, 0.0) > most and not (key == "reinvestment_spread" and given[key] == deal.coupon):
            yield warning(f"The deal's {key} is read as {given[key]:.0%} a year. For {given[key]:g}%, type the % sign.")
    if deal.rate_shifts.size and np.abs(deal.rate_shifts).max() > 0.1:
        yield warning(
            f"rate_shifts reach {np.abs(deal.rate_shifts).max():.0%}. For basis points type the unit, as in 25bp."
        )
    if "base_rate" not in given and deal.fixed_share < 1:
        yield note("The deal has no base_rate, so it is 0.")
    if (late := deal.amortisation[math.ceil(deal.maturity) :].sum()) > _LONG_DATED:
        yield warning(f"{late:.1%} of par falls due after the deal's maturity, and is taken as repaid at par then.")
    if 0 < deal.expenses < 1e-6 * deal.par:
        yield warning(
            f"expenses of {deal.expenses:g} is an amount a year, in the units of par. For a rate, add it to fee."
        )

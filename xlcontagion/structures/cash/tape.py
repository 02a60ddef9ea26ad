"""What a tape gives a cash deal: its par, its loans' terms, and those of them that are already in default."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xlcontagion.cache import Cache
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import result_or_refusal
from xlcontagion.numerics.arrays import Mask
from xlcontagion.portfolio import loan_terms
from xlcontagion.portfolio.agency import RATINGS
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.portfolio.summary import caa_share
from xlcontagion.remarks import Remark, note, report, warning
from xlcontagion.structures.cash.deal import TapeLoans

_FOR_MODELS: Cache[Portfolio] = Cache(20, lambda portfolio: 1)
_MATERIAL = 0.02


def _in_default(portfolio: Portfolio) -> Mask:
    ratings = portfolio.texts.get("rating", (None,) * portfolio.lots)
    return np.array([rating in RATINGS[-2:] for rating in ratings]) | (portfolio.number("defaulted") == 1)


def performing(portfolio: Portfolio) -> Portfolio:
    if (in_default := _in_default(portfolio)).all():
        raise InputError("every loan of the portfolio is in default.")
    remarks = tuple(remark for remark in portfolio.remarks if remark.about != "performing")
    return replace(portfolio.kept(~in_default), remarks=remarks)


def for_the_model(portfolio: Portfolio, *, is_clo: bool) -> Portfolio:
    """The loans that can still default. Their maturities are the waterfall's concern."""

    def pool() -> Portfolio:
        loans = performing(portfolio) if is_clo else portfolio
        return replace(loans, numbers={name: values for name, values in loans.numbers.items() if name != "maturity"})

    return _FOR_MODELS.get((portfolio, is_clo), pool)


def terms_from(given: Mapping[str, Any], portfolio: Portfolio) -> dict[str, Any]:
    """The terms that the block leaves out and the portfolio's columns give."""
    if given.get("waterfall") != "clo":
        report(*_early_maturities(given, portfolio))
        return {"par": float(portfolio.par.sum())} if portfolio.has("notional") and "par" not in given else {}
    today, found, loans = given.get("valuation_date"), {}, performing(portfolio)
    has_rates = any(map(loans.has, ("margin", "fixed", "coupon")))

    def take(key: str, is_there: bool, figure: Callable[[], Any]) -> None:
        if key not in given and is_there:
            found[key] = figure()

    take("par", loans.has("notional"), lambda: float(loans.par.sum()))
    # With a margin of the deal's own, a tape of bare coupons does not show which loans are fixed.
    says_which = loans.has("margin") or loans.has("fixed")
    take("fixed_share", has_rates and (says_which or "coupon" not in given), lambda: loan_terms.fixed_share(loans))
    fixed = {**given, **found}.get("fixed_share", 0.0)
    take("coupon", has_rates, lambda: loan_terms.mean_margin(loans) if fixed < 1 else 0.0)
    take("fixed_coupon", has_rates and fixed > 0, lambda: loan_terms.mean_fixed_coupon(loans))
    take("amortisation", loans.has("maturity"), lambda: loan_terms.amortisation(loans, today))
    take("ccc_share", loans.has("rating"), lambda: np.array([caa_share(loans)]))
    report(*_doubts(given, found, loans))
    if found.keys() & {"fixed_share", "coupon"} or (loans.has("floor") and "coupon" in given):
        found["loans"] = _one_by_one(given, found, loans)
    return found | _defaults(given, portfolio, {**given, **found}.get("par", 0.0) / loans.par.sum())


def _one_by_one(given: Mapping[str, Any], found: Mapping[str, Any], loans: Portfolio) -> TapeLoans:
    """A term of the block holds for every loan. Its `fixed_share` is then a part of each that floats."""
    terms, is_held = {**given, **found}, loans.par > 0
    fixed = (
        loan_terms.fixed_lots(loans) if found.keys() & {"fixed_share", "coupon"} else np.zeros(loans.lots, dtype=bool)
    )
    margins = loans.number("margin", ~fixed & is_held) if "coupon" in found else np.full(loans.lots, terms["coupon"])
    coupons = loans.number("coupon", fixed) if "fixed_coupon" in found else terms.get("fixed_coupon", 0.0)
    years = loan_terms.years_due(loans, given.get("valuation_date")) if "amortisation" in found else None
    par, rates, floors = loans.par, np.nan_to_num(np.where(fixed, coupons, margins)), loans.number("floor")
    if "fixed_share" in found:
        return TapeLoans(par, rates, fixed, floors, years)
    share = terms.get("fixed_share", 0.0)
    margins = np.nan_to_num(np.where(fixed, terms["coupon"], margins))
    return TapeLoans(
        np.append((1 - share) * par, share * par),
        np.append(margins, np.full(len(par), terms.get("fixed_coupon", 0.0))),
        np.repeat([False, True], len(par)),
        np.tile(floors, 2),
        None if years is None else np.tile(years, 2),
    )


def _defaults(given: Mapping[str, Any], portfolio: Portfolio, scale: float) -> dict[str, float]:
    in_default = _in_default(portfolio) & (portfolio.par > 0)
    if not in_default.any():
        return {}
    par, recoveries = portfolio.par[in_default], portfolio.number("recovery", in_default)[in_default]
    found = {} if "defaulted_par" in given else {"defaulted_par": float(par.sum()) * scale}
    if "recovery" not in given and not np.isnan(recoveries).any():
        found["defaulted_recovery"] = float(np.average(recoveries, weights=par))
    places = listing(map(portfolio.place, np.flatnonzero(in_default).tolist()), 3)
    report(note(f"In default, and not in par or the model's pool: {places}."))
    return found


def _early_maturities(given: Mapping[str, Any], portfolio: Portfolio) -> Iterator[Remark]:
    today, maturity = given.get("valuation_date"), given.get("maturity", 0.0)
    left = result_or_refusal(loan_terms.years_left, portfolio, today)
    if isinstance(left, InputError) or isinstance(maturity, dt.date):
        if portfolio.has("maturity"):
            yield warning("A cbo runs every bond to the deal's maturity. Give valuation_date to have theirs checked.")
    elif (early := np.average(left < maturity - 0.25, weights=portfolio.par)) > _MATERIAL:
        text = f"{early:.0%} of par matures before the deal does, but a cbo runs every bond to the deal's maturity."
        yield warning(f"{text} Set waterfall to clo.")


def _doubts(given: Mapping[str, Any], found: Mapping[str, Any], loans: Portfolio) -> Iterator[Remark]:
    yield from (remark for remark in loans.remarks if remark.about == "loan_terms")
    if "amortisation" in found:
        yield from loan_terms.overdue_warnings(loans, given.get("valuation_date"))
    elif "amortisation" not in given:
        yield warning(
            "The portfolio has no column headed Maturity, so every loan runs to the deal's. Add one, or amortisation."
        )
    if found.get("fixed_share", 0) > 0.5 and not loans.has("fixed"):
        yield warning(
            f"{found['fixed_share']:.0%} of par has a coupon and no margin, and is taken as fixed-rate. If those loans "
            "float, give their margins in a column headed Margin."
        )
    if "ccc_share" in found and given.get("ccc_price", 1) < 1 and None in loans.text("rating"):
        yield warning("Unrated loans are not counted in ccc_share. Fill in their ratings, or give ccc_share.")

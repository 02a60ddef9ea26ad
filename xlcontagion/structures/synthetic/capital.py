"""The risk weights of a pool and its tranches (Basel CRE41 and CRE44; CRR Articles 259 to 262, and 270)."""

from typing import NamedTuple

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.portfolio.irb import RETAIL
from xlcontagion.structures.synthetic.deal import LoanTape, Tranches, Transfer

FULL_WEIGHT = 12.5
_GRANULAR = 25
# p's constant, and its terms in 1 / N, k, lgd and T: for the senior tranche, and then for any other.
_WHOLESALE = np.array([[0, 3.56, -1.85, 0.55, 0.07], [0.16, 2.87, -1.03, 0.21, 0.07]])
_LUMPY = np.array([[0.11, 2.61, -2.91, 0.68, 0.07], [0.22, 2.35, -2.46, 0.48, 0.07]])
_RETAIL = np.array([[0, 0, -7.48, 0.71, 0.24], [0, 0, -5.78, 0.55, 0.27]])


class Part(NamedTuple):
    """The wholesale loans of a pool, or the retail."""

    ead: float
    k: float
    effective_number: float
    lgd: float
    is_retail: bool


class PoolCapital(NamedTuple):
    """`risk_weight` is before the deal, and NaN where there is no tape to give it."""

    ead: float
    risk_weight: float
    k: float
    parts: list[Part]


def pool_capital(
    deal: Transfer, tape: LoanTape | None, time: float = 0.0, surviving: Array | float = 1.0
) -> PoolCapital:
    """The deal's own `k`, `effective_number` and `lgd` replace the tape's."""
    given = {key: value for key in ("k", "effective_number", "lgd") if (value := getattr(deal, key)) is not None}
    if tape is None:
        needed = ("k",) if deal.approach == "sa" or deal.p is not None else ("k", "effective_number", "lgd")
        if missing := [key for key in needed if key not in given]:
            raise InputError(f"With no portfolio, the deal needs {listing(missing)}.")
        part = Part(1.0, np.nan, np.nan, np.nan, deal.exposure_class in RETAIL)._replace(**given)
        return PoolCapital(1.0, FULL_WEIGHT * part.k if deal.approach == "sa" else np.nan, part.k, [part])
    ead, portfolio = tape.scheduled(time) * surviving, tape.pool.portfolio
    if deal.approach == "sa":
        weight = float(np.average(np.nan_to_num(portfolio.number("risk_weight"), nan=1.0), weights=ead))
        k = given.get("k", (1 - deal.delinquent) * 0.08 * weight + deal.delinquent / 2)
        return PoolCapital(float(ead.sum()), weight, k, [])
    loans = tape.exposures
    capital = tape.lgd * loans.unexpected_defaults() * loans.maturity_factor(tape.effective_years(time))
    obligors = np.maximum(portfolio.counts * portfolio.obligor_mean(surviving * np.ones(len(ead))), 1e-300)

    def part_of(lots: Mask, is_retail: bool) -> Part:
        held = ead * lots
        number = held.sum() ** 2 / np.sum(portfolio.by_obligor(held) ** 2 / obligors)
        k, lgd = (float(np.average(each, weights=held)) for each in (capital + loans.pd * tape.lgd, tape.lgd))
        return Part(float(held.sum()), k, float(number), lgd, is_retail)._replace(**given)

    parts = [part_of(loans.is_retail == kind, kind) for kind in (False, True) if ead @ (loans.is_retail == kind) > 0]
    k = float(np.average([part.k for part in parts], weights=[part.ead for part in parts]))
    return PoolCapital(float(ead.sum()), FULL_WEIGHT * float(np.average(capital, weights=ead)), k, parts)


def supervisory_p(deal: Transfer, pool: PoolCapital, is_senior: Mask, years_left: float) -> Array:
    if deal.p is not None:
        return np.full(len(is_senior), deal.p)
    scale = np.where(is_senior & deal.sts, 0.5, 1.0) if deal.p_scale is None else np.full(len(is_senior), deal.p_scale)
    if deal.approach == "sa":
        return scale
    years = (
        1 + 0.8 * (years_left - 1)
        if deal.tranche_maturity is None
        else deal.tranche_maturity - (np.nan_to_num(deal.maturity - years_left))
    )
    if np.isnan(years):
        raise InputError("deal needs maturity, or tranche_maturity.")

    def of(part: Part) -> Array:
        table = _RETAIL if part.is_retail else _WHOLESALE if part.effective_number >= _GRANULAR - 1e-9 else _LUMPY
        terms = [1, 1 / part.effective_number, part.k, part.lgd, np.clip(years, 1, 5)]
        return np.maximum(deal.p_floor, scale * (table @ terms)[1 - is_senior])

    return np.average(list(map(of, pool.parts)), axis=0, weights=[part.ead for part in pool.parts])


def tranche_capital(
    deal: Transfer, tranches: Tranches, pool: PoolCapital, balances: Array, years_left: float
) -> dict[str, Array]:
    """Columns by tranche. One with no balance has no weight."""
    order, is_live = tranches.from_the_top, balances > 1e-12 * pool.ead
    above = np.empty(len(order))
    above[order] = np.cumsum(balances[order]) - balances[order]
    detach = np.maximum(1 - above / pool.ead, 0.0)
    attach = np.maximum(detach - balances / pool.ead, 0.0)
    is_senior = np.arange(len(order)) == next((place for place in order if is_live[place]), -1)
    p, k = supervisory_p(deal, pool, is_senior, years_left), pool.k
    reach = np.maximum(p * k, 1e-300)
    low, high = (np.exp(-np.maximum(point - k, 0.0) / reach) for point in (attach, detach))
    thickness = detach - attach
    covered = np.clip(k, attach, detach) - attach + reach * (low - high)
    mean = np.divide(covered, thickness, out=low, where=thickness > 1e-12)
    floor = 0.15 if deal.floor is None else deal.floor
    senior_floor = next(each for each in (deal.senior_floor, deal.floor, 0.1 if deal.sts else 0.15) if each is not None)
    weights = np.maximum(FULL_WEIGHT * mean, np.where(is_senior, senior_floor, floor))
    counted = np.where(deal.deduct & (weights > FULL_WEIGHT - 1e-9), 1 / deal.capital_ratio, weights)
    return {
        "risk_weight": np.where(is_live, weights, np.nan),
        "rwa": weights * balances,
        "retained_rwa": counted * balances * (1 - tranches.sold),
        "p": p,
    }

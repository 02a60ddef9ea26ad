"""Nth-to-default swaps."""

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.market.legs import legs
from xlcontagion.market.schedules import Maturity
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import amounts, recovery_rates
from xlcontagion.numerics.arrays import all_equal
from xlcontagion.pricing.swaps import fair_spread_bp

BASKET = Cost("these baskets", call=2e-4, names=1e-7)


def nth_spread_bp(model: Model, rank: int, maturity: Maturity, market: Market) -> float:
    """The fair spread of a swap that pays one name's loss at the default of that rank."""
    pool = model.pool
    if rank > pool.size:
        raise InputError(f"rank is {rank}, but the basket has only {pool.size} names. Give a lower rank.")
    if not (all_equal(model.source.stated.loss.weights) and all_equal(model.source.notional)):
        raise InputError(
            "A basket needs an equal loss on every default, but these names differ in notional or recovery. "
            "Make them equal, or price a tranche."
        )
    BASKET.charge(names=pool.size)
    swap = legs(maturity, market)
    distribution = model.count_distribution(swap.times)
    triggered, waiting = (
        distribution.probabilities[:, rank:].sum(axis=1),
        distribution.probabilities[:, :rank].sum(axis=1),
    )
    before, after = amounts(model).loss.added(amounts(model).loss.weights[0] * np.array([rank - 1.0, rank]))
    paid = 1 - recovery_rates(model)[0] if amounts(model).loss.curve is None else (after - before) / pool.notional[0]
    spread = float(fair_spread_bp(paid * (triggered @ swap.protection), waiting @ swap.annuity))
    if spread < 0:
        raise InputError(
            f"The spread of rank {rank} is negative, as this model's dates are separate snapshots. "
            "Use a dynamic model, or a shorter maturity."
        )
    return spread

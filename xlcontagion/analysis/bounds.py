"""Model-free price bounds."""

from collections.abc import Sequence

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.arbitrage import Programme
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.terms import Market
from xlcontagion.modelling.losses import refuse_recovery_decay
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.pool import AveragedPool
from xlcontagion.pricing.quoting import quoted_book


def spread_bounds_bp(spec: Spec, quotes: Sequence[Instrument], tranches: Sequence[Instrument], market: Market) -> Array:
    """The lowest and highest spread of each tranche that any default process on the pool can give with the quotes."""
    pool = AveragedPool(spec.pool(market))
    refuse_recovery_decay(pool, "price bounds, since its recoveries depend on the model")
    book = quoted_book(quotes, pool, market)
    book.require_quotes()
    used = [quote for quote in book.instruments if quote.weight > 0]
    return np.array(
        [
            Programme(used, market, pool.stated, tranche).spread_range_bp()
            for tranche in limits.steps(tranches, "tranches")
        ]
    )

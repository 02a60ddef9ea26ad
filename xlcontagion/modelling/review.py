"""The remarks on a model that bear on one call."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion import limits
from xlcontagion.cache import Cache
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import decay_remarks, recovery_decay
from xlcontagion.modelling.pool_remarks import pool_remarks
from xlcontagion.remarks import Remark, report_afterwards

REVIEWED: Cache[list[Remark]] = Cache(2_000, lambda remarks: 1)


def review(model: Model, horizons: ArrayLike) -> None:
    """Report the model's remarks once the call has its result."""
    horizon = float(np.max(horizons, initial=0.0)) or model.source.horizon
    horizon = min(horizon, limits.MAX_YEARS)

    # Falling recoveries move the shortest dates most.
    shortest = float(np.min(horizons, initial=horizon, where=np.asarray(horizons) > 0))
    dates = (shortest, horizon) if recovery_decay(model) else (horizon,)

    def remarks() -> list[Remark]:
        found: list[Remark] = []
        for source in (pool_remarks(model, horizon), model.remarks(horizon), decay_remarks(model, np.array(dates))):
            with suppress(InputError), limits.metered_apart():  # the result may not have needed what a check does
                for remark in source:
                    found.append(remark)
        return found

    report_afterwards(lambda: REVIEWED.get((model.identity, dates), remarks))

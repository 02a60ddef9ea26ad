"""When a simulated figure rests on too few paths."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import amounts
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.statistics import hit_probabilities
from xlcontagion.remarks import Remark, warning

_FEWEST_PATHS = 100  # a standard error of 10%


def rare_outcomes(probabilities: ArrayLike, paths: int) -> Iterator[Remark]:
    """For figures that are, or are bounded by, a probability, and are shown without their standard errors."""
    if paths and np.any(np.asarray(probabilities) * paths < _FEWEST_PATHS * (1 - 1e-9)):
        yield warning(
            f"A figure rests on fewer than {_FEWEST_PATHS} of the {paths:,} simulated paths, so its standard error is "
            "over 10% of it. Raise paths."
        )


def rarely_hit(model: Model, attach: Array, horizons: Array) -> Iterator[Remark]:
    possible = (horizons > 0) & (attach < amounts(model).loss.most)
    if model.paths and possible.any():
        yield from rare_outcomes(hit_probabilities(model, attach[possible], horizons[possible]), model.paths)

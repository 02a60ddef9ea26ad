"""Outcomes by quantile: in outcome u, the share in default by each date is the model's u-quantile at that date."""

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution

_MOST_STEPS, _MOST_LAST_STEPS = 1_500, 600
_RAREST = 1e-15
_SCORES = np.append(np.arange(-4, 0.5, 0.05), np.arange(0.5, 7.5, 0.0125))  # finest where notes lose


def quantile_outcomes(distribution: Distribution) -> tuple[Array, Array]:
    """The shares by date (rows) and outcome, and the outcomes' probabilities.

    They are exact where the distributions have few steps in all. Otherwise an outcome is the mean over a narrow band
    of u, which keeps every date's expected defaults.
    """
    from scipy.special import ndtr

    values, masses = distribution.values[::-1], distribution.probabilities[:, ::-1]
    # From the top, so that a far tail keeps its digits.
    tails, sums = (np.cumsum(np.pad(part, ((0, 0), (1, 0))), axis=1) for part in (masses, masses * values))
    tails, sums = tails / tails[:, -1:], sums / tails[:, -1:]
    edges = _apart(tails)
    if len(edges) > _MOST_STEPS:
        last = _apart(tails[-1])
        edges = _apart(np.append(ndtr(-_SCORES), last if len(last) <= _MOST_LAST_STEPS else []))
    probabilities = np.diff(edges)
    shares = np.array([np.diff(np.interp(edges, *row)) for row in zip(tails, sums, strict=True)]) / probabilities
    return np.maximum.accumulate(np.clip(shares, 0.0, 1.0))[:, ::-1], probabilities[::-1]


def _apart(tails: Array) -> Array:
    """Rising edges from 0 to 1, without those that only rounding parts."""
    inner = np.unique(tails[(tails > _RAREST) & (tails < 1 - 1e-9)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > 1e-7 * inner], [1.0]])

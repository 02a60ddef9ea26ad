"""E max(S - K, 0) for names that are independent given a factor, without the whole distribution of their sum S.

A tranche needs only this at its two ends, and in most of the factor's states S is far from both.
"""

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.mixtures import factor_cases
from xlcontagion.numerics.recursion import Cases, mixed_distributions
from xlcontagion.numerics.transforms import tail_weights

LARGE_POOL = 1_000  # names, from which the whole distribution is not worth having for a tranche
_MOMENTS = Cost("the conditional moments", probabilities=4e-9)
_IN_CACHE = 30_000
_DEPTH = 26.0  # a state's probability of reaching a strike is left out below exp(-this)


def stop_losses(factor: Factor, marginals: Array, grid: LossGrid, strikes: Array) -> Array:
    """By date and strike, all in grid steps."""
    cases = factor_cases(factor, marginals, grid.steps + grid.spills, relative=False)
    return mixed_stop_losses(cases, len(marginals), grid, strikes)


def mixed_stop_losses(cases: Cases, dates: int, grid: LossGrid, strikes: Array) -> Array:
    """Only the cases whose sum may lie on either side of a strike are counted, and only up to that strike."""
    steps = grid.steps + grid.spills
    # Each row is a sum over the names: the mean, then bounds on the variance and on Bennett's terms at each rate.
    rates, by_rate = tail_weights(grid)
    squares = steps**2 + grid.spills * (1 - grid.spills)
    mean, variance, *bounds = _sums(cases, np.vstack([steps, squares, by_rate * squares]))
    variance = np.maximum(variance - variance**2 / np.sum(grid.reaches**2), 0.0) + 1e-14 * squares.sum()  # by Jensen
    gaps, largest = np.abs(mean[:, None] - strikes), float(grid.reaches.max())
    depths = np.maximum(_DEPTH + np.log(cases.masses + 1e-300), 0.0)
    reached = (_exponent(variance / largest**2, gaps / largest) < depths[:, None]) & (strikes > 0)
    reached &= gaps < np.min((depths + bounds) / rates[:, None], axis=0)[:, None]
    by_case, near = np.maximum(mean[:, None] - strikes, 0.0), reached.any(axis=1)
    rest = np.flatnonzero(near)
    counted, total = reached[rest].any(axis=0), np.zeros((dates, len(strikes)))
    if rest.size:
        # Above a strike is the mean, less the strike, plus the shortfall below it: only the lower part is needed.
        by_case[np.ix_(rest, counted)] = mean[rest, None] - strikes[counted]
        some = cases._replace(severity=mean).only(rest)
        lower = mixed_distributions(some, dates, grid, 1e-16, min(int(strikes[counted].max()) + 1, grid.size))
        total[:, counted] = lower @ np.maximum(strikes[counted] - np.arange(lower.shape[1])[:, None], 0.0)
    return total + ((np.arange(dates)[:, None] == cases.date_of) * cases.masses) @ by_case


def _exponent(variances: Array, gaps: Array) -> Array:
    """Bennett's inequality: a sum of terms up to 1 is so far from its mean with probability under exp(-this)."""
    variances = np.maximum(variances[:, None], 1e-100)
    return (variances + gaps) * np.log1p(gaps / variances) - gaps


def _sums(cases: Cases, weights: Array) -> Array:
    """By row of `weights` and case, the weighted sum of the names' probabilities."""
    if cases.sums:
        return cases.sums(weights)
    count, size = len(cases.masses), len(cases.masses) * weights.shape[1]
    _MOMENTS.charge(probabilities=size)
    runs = np.array_split(np.arange(count), min(1 + size // _IN_CACHE, count))
    return np.hstack([weights @ cases.probabilities(some) for some in runs])

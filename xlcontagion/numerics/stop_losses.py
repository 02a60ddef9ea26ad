"""E max(S - K, 0) for names that are independent given a factor, without the whole distribution of their sum S.

A tranche needs only this at its two ends, and in most of the factor's states S is far from both.
"""

import math
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, Mask, distinct_columns
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.mixtures import factor_cases
from xlcontagion.numerics.recursion import Cases, mixed_distributions

LARGE_POOL = 1_000  # names, from which an expansion stands in for counting them
_MOMENTS = Cost("the conditional moments", probabilities=1.2e-8)
_IN_CACHE = 30_000
_DEPTH = 26.0  # a state's probability of reaching a strike is left out below exp(-this)
_MOST_SKEW, _LEAST_DEVIATION = 0.2, 2.0  # for the expansion; the deviation is in units of the largest weight
_LEAST_DAMPING, _SAMPLED = 8.0, 9


def stop_losses(factor: Factor, marginals: Array, grid: LossGrid, strikes: Array) -> Array:
    """By date and strike, all in grid steps.

    A state whose sum may lie on either side of a strike is counted name by name, up to that strike. In a large pool,
    one with no lumps and a skewness under 0.2 is instead expanded about the normal, to the sixth cumulant.
    """
    if strikes.max() <= 0:
        return (marginals @ (grid.steps + grid.spills))[:, None] - strikes
    levels, places = np.unique(strikes, return_inverse=True)
    return _by_states(factor, marginals, grid, levels)[:, places]


def _by_states(factor: Factor, marginals: Array, grid: LossGrid, strikes: Array) -> Array:
    steps, dates, is_large = grid.steps + grid.spills, len(marginals), len(grid.steps) >= LARGE_POOL
    firsts, kinds = distinct_columns(marginals, *factor.history)[:2] if is_large else (np.arange(len(steps)),) * 2
    names = kinds if is_large else slice(None)
    powers = np.array([np.bincount(kinds, steps**power) for power in range(1, 7 if is_large else 3)], dtype=float)
    cases = factor_cases(
        factor.of(firsts), marginals[:, firsts], powers[0], len(steps) if is_large else None, relative=False
    )
    cumulants = _cumulants(cases, powers)
    mean, largest = cumulants[0, :, None], float(grid.reaches.max())
    # Splitting a weight between two points adds at most a quarter of a step squared to each default.
    blur = grid.spills.any() * np.minimum(len(steps) / 4, cumulants[0])
    exponents = _exponent((cumulants[1] + blur) / largest**2, np.abs(mean - strikes) / largest)
    reached = (exponents < _DEPTH + np.log(cases.masses[:, None] + 1e-300)) & (strikes > 0)
    by_case, near = np.maximum(mean - strikes, 0.0), reached.any(axis=1)
    if is_large:
        deviation = np.sqrt(cumulants[1])
        smooth = near & (deviation > _LEAST_DEVIATION * largest) & (np.abs(cumulants[2]) < _MOST_SKEW * deviation**3)
        smooth &= _has_no_lumps(cases, names, grid, smooth, cumulants[1])
        expanded = _expanded(cumulants[:, smooth], strikes, on_lattice=not grid.spills.any())
        by_case[smooth] = np.where(strikes > 0, expanded, by_case[smooth])
        near &= ~smooth
    rest = np.flatnonzero(near)
    counted, total = reached[rest].any(axis=0), np.zeros((dates, len(strikes)))
    if rest.size:
        # Above a strike is the mean, less the strike, plus the shortfall below it: only the lower part is needed.
        by_case[np.ix_(rest, counted)] = mean[rest] - strikes[counted]
        some = Cases(
            cases.masses[rest],
            cases.date_of[rest],
            cumulants[0, rest],
            lambda run: cases.probabilities(rest[run])[names],
        )
        lower = mixed_distributions(some, dates, grid, 1e-16, min(int(strikes[counted].max()) + 1, grid.size))
        total[:, counted] = lower @ np.maximum(strikes[counted] - np.arange(lower.shape[1])[:, None], 0.0)
    return total + ((np.arange(dates)[:, None] == cases.date_of) * cases.masses) @ by_case


def _exponent(variances: Array, gaps: Array) -> Array:
    """Bennett's inequality: a sum of terms up to 1 is so far from its mean with probability under exp(-this)."""
    variances = np.maximum(variances[:, None], 1e-100)
    return (variances + gaps) * np.log1p(gaps / variances) - gaps


def _cumulants(cases: Cases, powers: Array) -> Array:
    """Two or six, by case. `powers[k]` has the sum of the weights to the power k + 1, for each kind of name."""
    if len(powers) == 2 and cases.sums:  # the variance then only sets a bound, so Jensen's upper limit will do
        mean, squares = cases.sums(powers)
        return np.array([mean, np.maximum(squares - squares**2 / powers[1].sum(), 0.0) + 1e-14 * powers[1].sum()])
    count, size = len(cases.masses), len(cases.masses) * powers.shape[1]
    _MOMENTS.charge(probabilities=size * len(powers) / 6)
    cumulants = np.zeros((len(powers), count))
    for some in np.array_split(np.arange(count), min(1 + size // _IN_CACHE, count)):
        p = cases.probabilities(some)
        v = 1 - p
        v *= p
        cumulants[:2, some] = powers[0] @ p, powers[1] @ v
        if len(powers) > 2:
            third, v2 = v * (1 - 2 * p), v * v
            cumulants[2, some], cumulants[3, some] = powers[2] @ third, powers[3] @ v - 6 * (powers[3] @ v2)
            cumulants[4, some] = powers[4] @ third - 12 * (powers[4] @ (third * v))
            cumulants[5, some] = powers[5] @ v - 30 * (powers[5] @ v2) + 120 * (powers[5] @ (v2 * v))
        limits.charge(0.0, _MOMENTS.what)
    return cumulants


def _has_no_lumps(cases: Cases, names: Indices | slice, grid: LossGrid, among: Mask, variances: Array) -> Mask:
    """Whether the sum favours no points of the grid. It favours some if nearly all the weights share a coarser unit.

    At frequency w its transform is under exp(-sum of p (1 - p) (1 - cos(w weight))). Beyond the central peak, that
    exponent's least ratio to the variance is taken over a few of the cases `among` those marked, from mild to severe.
    """
    ranked = np.flatnonzero(among)[np.argsort(cases.severity[among])]
    if not ranked.size:
        return among
    some = np.unique(ranked[np.linspace(0, len(ranked) - 1, _SAMPLED).astype(int)])
    length, least = 32 * int(grid.reaches.max()), np.inf
    for p, variance in zip(cases.probabilities(some)[names].T, variances[some], strict=True):
        v = p * (1 - p)
        by_step = np.bincount(np.append(grid.steps, grid.steps + 1), np.append(v - v * grid.spills, v * grid.spills))
        least = min(least, (v.sum() - np.fft.rfft(by_step, length).real[16:].max()) / variance)
    return least * variances > _LEAST_DAMPING


def _expanded(cumulants: Array, strikes: Array, *, on_lattice: bool) -> Array:
    """Edgeworth's series, integrated twice, by case and strike.

    A sum `on_lattice` takes only whole values, which Euler and Maclaurin's formula allows for.
    """
    from scipy.special import ndtr

    deviation = np.sqrt(cumulants[1])
    a, b, c, d = (cumulants[order - 1] / deviation**order / math.factorial(order) for order in range(3, 7))
    by_degree = [0 * a, a, b, c, d + a * a / 2, a * b, b * b / 2 + a * c, a**3 / 6, a * a * b / 2, 0 * a, a**4 / 24]
    z = np.clip((strikes[:, None] - cumulants[0]) / deviation, -40, 40)
    hermite = partial(np.polynomial.hermite_e.hermeval, z, tensor=False)
    series = 1 + hermite(np.array(by_degree))
    if on_lattice:
        x, of_density = -strikes[:, None] % 1, [1 + 0 * a, 0 * a, *by_degree]
        bernoulli = x * (x - 1) + 1 / 6, x * (x - 0.5) * (x - 1), (x * (x - 1)) ** 2 - 1 / 30
        for order, (polynomial, divisor) in enumerate(zip(bernoulli, (2, -3, 8), strict=True)):
            series -= polynomial / divisor * hermite(np.array([0 * a] * order + of_density)) / deviation ** (order + 2)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return (deviation * density * series + (cumulants[0] - strikes[:, None]) * ndtr(-z)).T

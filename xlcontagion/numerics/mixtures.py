"""Kernels for names that are independent given a factor, whichever factor that is."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, distinct_columns
from xlcontagion.numerics.distributions import Distribution, binomial_mixture, log_complement, safe_log
from xlcontagion.numerics.factor import FIRST, Comonotone, Factor, NoFactor
from xlcontagion.numerics.grids import LossGrid, large_pool_unit, smoothed_on_grid, spread_on_grid
from xlcontagion.numerics.recursion import Cases, independent_distributions, mixed_distributions

_STATES = Cost("the factor's states", dates=1.5e-4, name_dates=1e-7)
_CONDITIONAL = Cost("the conditional default probabilities", call=2e-4, probabilities=2.5e-8)
_SMOOTHING = Cost("the large-pool limit", call=1e-3, states=1e-7)
_LARGE_POOL_NAMES = 1e5  # resolves the factor as finely as a pool this large needs
_DATES_AT_ONCE = 24
_AT_ONCE = 2_000_000  # conditional probabilities held in memory


def mixture(factor: Factor, marginals: Array, grid: LossGrid) -> Array:
    """The probability of each grid point, a row per date, for names with `marginals[date, name]`."""
    dates, size = marginals.shape
    if grid.counts_names and factor.finds_equal(marginals):
        runs = limits.steps(np.array_split(marginals[:, 0], 1 + dates // _DATES_AT_ONCE), "runs of dates")
        return np.vstack([_homogeneous(factor.of(FIRST), run, size) for run in runs])
    if isinstance(factor, NoFactor):
        return independent_distributions(marginals, grid)
    return mixed_distributions(factor_cases(factor, marginals, grid.steps + grid.spills), dates, grid)


def factor_cases(
    factor: Factor, marginals: Array, weights: Array, pool_size: int | None = None, *, relative: bool = True
) -> Cases:
    """Every state of every date. `weights` rank the cases by their mean loss.

    Unless small probabilities must keep their `relative` accuracy, they may be out by 1e-15.
    """
    dates, size = marginals.shape
    _STATES.charge(dates=dates, name_dates=marginals.size)
    thresholds, states, count = factor.thresholds(marginals), [], 0
    for row in thresholds:
        states.append(factor.states(row, pool_size))
        count += len(states[-1].masses)
        limits.foresee(_CONDITIONAL.seconds(probabilities=size * count), _CONDITIONAL.what)
    _CONDITIONAL.charge(probabilities=size * count)
    date_of = np.repeat(np.arange(dates), [len(each.masses) for each in states])
    points, masses = map(np.concatenate, zip(*states, strict=True))
    by_name = np.ascontiguousarray(thresholds.T)
    typical = factor.typical(marginals, weights)

    def probabilities(some: Indices) -> Array:
        return factor.conditional(by_name.take(date_of[some], axis=1), points[some])

    cases = Cases(masses, date_of, factor.conditional(typical[date_of], points), probabilities)
    return cases if relative or not factor.noise else _across_names(cases, factor, thresholds, points)


def _across_names(cases: Cases, factor: Factor, thresholds: Array, points: Array) -> Cases:
    """The same probabilities from a Chebyshev series in the threshold, where that has far fewer terms than names."""
    # Beyond these a name's fate is certain, as all are at time zero. A date may have only such names, or none.
    thresholds, date_of = np.clip(thresholds, -1e3, 1e3), cases.date_of
    low, high = thresholds.min(axis=1), thresholds.max(axis=1)
    middle, half = (low + high) / 2, (high - low) / 2 + 1e-9
    terms = 11 + 9 * half.max() / (factor.noise or 1e-300)
    if terms > thresholds.shape[1] / 2.5 or terms * thresholds.size > 2 * _AT_ONCE:
        return cases
    count = int(terms)
    angles = np.pi * (np.arange(count) + 0.5) / count
    nodes = middle[:, None] + half[:, None] * np.cos(angles)
    to_series = np.cos(np.outer(angles, np.arange(count))) * (2 / count)
    series = factor.conditional(nodes.take(date_of, axis=0), points[:, None]) @ to_series
    series[:, 0] /= 2
    by_date = np.polynomial.chebyshev.chebvander((thresholds - middle[:, None]) / half[:, None], count - 1)

    def spans(sorted_dates: Indices) -> Iterator[tuple[int, int]]:
        return pairwise(sorted_dates.searchsorted(np.arange(len(thresholds) + 1)).tolist())

    def probabilities(some: Indices) -> Array:
        found, own = np.empty((thresholds.shape[1], len(some))), series[some].T
        for date, (start, end) in enumerate(spans(date_of[some])):
            if end > start:
                np.matmul(by_date[date], own[:, start:end], out=found[:, start:end])
        return found.clip(0.0, 1.0, out=found)

    def sums(weights: Array) -> Array:
        parts = zip(weights @ by_date, spans(date_of), strict=True)
        return np.maximum(np.hstack([terms @ series[start:end].T for terms, (start, end) in parts]), 0.0)

    return cases._replace(probabilities=probabilities, sums=sums)


def case_runs(
    factor: Factor, marginals: Array, size: int, *, relative: bool = True
) -> Iterator[tuple[Array, Indices, Array]]:
    """The cases in runs of like severity that fit in memory: masses, dates and `probabilities[name, case]`.

    One column of `marginals` stands for `size` equal names.
    """
    names = marginals.shape[1]
    cases = factor_cases(
        factor.of(slice(names)), marginals, np.ones(names), None if names == size else size, relative=relative
    )
    order = np.argsort(cases.severity, kind="stable")
    for some in map(np.sort, np.array_split(order, 1 + len(order) * names // _AT_ONCE)):
        yield cases.masses[some], cases.date_of[some], cases.probabilities(some)


def listed_cases(masses: Array, date_of: Indices, probabilities: Array, grid: LossGrid) -> Cases:
    means = (grid.steps + grid.spills) @ probabilities
    return Cases(masses, date_of, means, lambda some: probabilities[:, some], lambda weights: weights @ probabilities)


def mixed_by_date(masses: Array, date_of: Indices, probabilities: Array, dates: int, grid: LossGrid) -> Array:
    """For a run of cases, as `case_runs` gives them: each grid point's mass, a row per date."""
    if len(probabilities) == len(grid.steps):
        return mixed_distributions(listed_cases(masses, date_of, probabilities, grid), dates, grid)
    by_date = (np.arange(dates)[:, None] == date_of) * masses
    default = np.minimum(probabilities[0], 1.0)
    return binomial_mixture(len(grid.steps), by_date, 0 * date_of, safe_log(default), log_complement(default))


def _homogeneous(factor: Factor, marginals: Array, size: int) -> Array:
    """A row for each date's default probability. Dates that share a conditional probability share its binomial."""
    _STATES.charge(dates=len(marginals), name_dates=len(marginals))
    thresholds = factor.thresholds(marginals)
    states = [factor.states(one, size, depth=12) for one in thresholds[:, None]]
    date_of = np.repeat(np.arange(len(states)), [len(each.masses) for each in states])
    points, weights = map(np.concatenate, zip(*states, strict=True))
    default, escape = (factor.conditional(thresholds[date_of], points, survival=side) for side in (False, True))
    log_default = safe_log(default)
    log_escape = np.where(default < 0.5, np.log1p(-np.minimum(default, 0.5)), safe_log(escape))
    log_odds = np.clip(log_default - log_escape, -1e3, 1e3)
    _, cases, case_of = np.unique(np.round(log_odds, 11), return_index=True, return_inverse=True)
    masses = np.zeros((len(states), len(cases)))
    np.add.at(masses, (date_of, case_of), weights)
    return binomial_mixture(size, masses, np.zeros(len(cases), dtype=int), log_default[cases], log_escape[cases])


def _in_parts(
    factor: Factor, thresholds: Array, points: Array, *, survival: bool = False
) -> Iterator[tuple[slice, Array]]:
    """Runs of names that fit in memory, each with its conditional probabilities: a row per name."""
    _CONDITIONAL.charge(probabilities=len(thresholds) * len(points))
    length = max(1, _AT_ONCE // len(points))
    for first in range(0, len(thresholds), length):
        some = slice(first, first + length)
        yield some, factor.conditional(thresholds[some, None], points, survival=survival)


def joint_default_probability(factor: Factor, marginals: Array, defaults: int) -> float:
    """The probability that the first `defaults` of these names default and the rest survive."""
    thresholds = factor.thresholds(marginals)
    points, masses = factor.states(thresholds, len(marginals), depth=25)
    for names, survival in ((thresholds[:defaults], False), (thresholds[defaults:], True)):
        for _, conditional in _in_parts(factor, names, points, survival=survival):
            masses = masses * conditional.prod(axis=0)
    return float(masses.sum())


def summed_covariance(factor: Factor, marginals: Array) -> float:
    """The sum, over ordered pairs of different names, of the covariance of their defaults."""
    firsts, _, counts = distinct_columns(marginals, *factor.history)
    distinct, factor = marginals[firsts], factor.of(firsts)
    thresholds = factor.thresholds(distinct)
    points, masses = factor.states(thresholds, 2)
    total, squares = np.zeros((2, len(masses)))
    for some, conditional in _in_parts(factor, thresholds, points):
        moves = conditional - distinct[some, None]
        total += counts[some] @ moves
        squares += counts[some] @ moves**2
    return float((total**2 - squares) @ masses)


def conditional_means(factor: Factor, marginals: Array, weights: Array) -> tuple[Array, Array, Array]:
    """States fine enough for a large pool: their points, the weighted sum's mean in each, and their masses."""
    firsts, group, _ = distinct_columns(marginals, *factor.history)
    thresholds = factor.of(firsts).thresholds(marginals[firsts])
    points, masses = factor.states(thresholds, _LARGE_POOL_NAMES * (10 if len(firsts) == 1 else 1))
    _SMOOTHING.charge(states=len(masses))
    held = np.bincount(group, weights)
    return points, np.sum([held[some] @ part for some, part in _in_parts(factor, thresholds, points)], axis=0), masses


def conditional_variance(factor: Factor, marginals: Array, weights: Array) -> float:
    """The mean, over the states, of the weighted sum's variance: what the large-pool limit leaves out."""
    thresholds = factor.thresholds(marginals)
    points, masses = factor.states(thresholds, 2)
    return sum(float(weights[some] ** 2 @ (p * (1 - p)) @ masses) for some, p in _in_parts(factor, thresholds, points))


def large_pool_tail_defaults(factor: Factor, marginals: Array, weights: Array, confidence: float) -> Array:
    """In the limit, each name's default probability over the outcomes beyond the confidence level."""
    points, sums, masses = conditional_means(factor, marginals, weights)
    worst = np.argsort(-sums, kind="stable")
    tail = np.diff(np.minimum(np.cumsum(masses[worst]), 1 - confidence), prepend=0.0) / (1 - confidence)
    parts = _in_parts(factor, factor.thresholds(marginals), points[worst][tail > 0])
    return np.concatenate([part @ tail[tail > 0] for _, part in parts])


def large_pool_limit(factor: Factor, marginals: Array, weights: Array) -> Distribution:
    """Vasicek's limit: given the factor, the sum is its mean. It is shown on a fine grid that keeps the mean."""
    unit, size = large_pool_unit(weights)
    limits.reserve(len(marginals) * size, "the distributions at all dates")
    rows = []
    for row in limits.steps(list(marginals), "dates"):
        sums, masses = conditional_means(factor, row, weights)[1:]
        continuous = len(sums) > 1 and not isinstance(factor, Comonotone)
        rows.append((smoothed_on_grid if continuous else spread_on_grid)(sums, masses, unit, size))
    return Distribution(unit * np.arange(size), np.array(rows))

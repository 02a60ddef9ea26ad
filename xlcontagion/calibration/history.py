"""Fit a model's level and dependence to yearly counts of defaults, by maximum likelihood."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.unknowns import Unknowns
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.common_factor import CORRELATION, has_tails
from xlcontagion.modelling.fit_record import FitRecord
from xlcontagion.modelling.pool_remarks import goes_by_pairs
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.gaussian import Gaussian
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.roots import bracketed_root
from xlcontagion.remarks import Remark, collected, warning

_QUADRATURE = Cost("the likelihood", terms=6e-8)
_DROP = 1.9207  # half of the 95% point of chi-squared with one degree of freedom
_FEW_YEARS = 10
_IMPOSSIBLE = -700.0


class History(NamedTuple):
    """An entry for each cohort."""

    obligors: Array
    defaults: Array
    years: list[str]
    ratings: list[str]


class HistoryFit(NamedTuple):
    """`estimates` has each value that was moved, by its label: its best value, and the two ends of its interval."""

    spec: Spec
    log_likelihood: float
    estimates: dict[str, tuple[float, float, float]]
    remarks: list[Remark]


class _Problem(NamedTuple):
    labels: list[str]
    start: Array
    low: Array
    high: Array
    values: Callable[[Array], Array]
    log_likelihood: Callable[[Array], float]
    spec_at: Callable[[Array], Spec]


def fit_history(spec: Spec, history: History, keys: Sequence[str] | None) -> HistoryFit:
    if len(set(history.years)) < 2 or not 0 < history.defaults.sum() < history.obligors.sum():
        raise InputError("history needs at least two years, with some defaults and some survivors.")
    size = min(int(np.median(history.obligors)), limits.MAX_NAMES)
    spec = replace(spec, fitted=None).changed(names=size, pd_horizon=1.0, index_spread_bp=None)
    is_copula = (
        spec.kind is Gaussian and not has_tails(spec) and set(keys or [CORRELATION.key]) - {"pd"} == {CORRELATION.key}
    )
    problem = _copula(spec, history) if is_copula else _any_model(spec, history, keys)
    with collected():  # what is said of a trial does not bear on the fit
        with limits.first_of(100 * len(problem.start), "the fit (the Fit history button may take longer)"):
            problem.log_likelihood(problem.start)
        best, most = _maximum(problem, problem.start, np.ones(len(problem.start), dtype=bool), 1e-12)
        if most < _IMPOSSIBLE / 2 * len(history.defaults) or not np.isfinite(most):
            raise InputError(f"The model {spec.kind.name} cannot give these defaults. Check the history and the block.")
        places = limits.steps(range(len(best)), "intervals")
        ends = np.array([[_interval_end(problem, best, most, place, side) for side in (-1, 1)] for place in places])
        fitted = problem.spec_at(best)
    figures = np.transpose([problem.values(point) for point in (best, *ends.T)]).tolist()
    estimates = {label: (row[0], row[1], row[2]) for label, row in zip(problem.labels, figures, strict=True)}
    return HistoryFit(replace(fitted, fitted=FitRecord(names=size)), most, estimates, list(_doubts(fitted, history)))


def _copula(spec: Spec, history: History) -> _Problem:
    """A probit mixture of binomials, with a level for each rating and one factor a year. Cohorts may be of any size."""
    from scipy.special import gammaln, log_ndtr, logsumexp, ndtr, ndtri

    ratings, n, d = list(dict.fromkeys(history.ratings)), history.obligors, history.defaults
    grade, year = np.array(list(map(ratings.index, history.ratings))), np.unique(history.years, return_inverse=True)[1]
    z = np.linspace(-7, 7, int(np.clip(30 * np.sqrt(np.bincount(year, d).max()), 200, 8_000)))
    log_masses, in_year = -(z**2) / 2 - logsumexp(-(z**2) / 2), (np.arange(year.max() + 1)[:, None] == year) * 1.0
    ways = float(np.sum(gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)))

    def values(point: Array) -> Array:
        return np.append(ndtr(point[:-1]), point[-1] ** 2 / (1 + point[-1] ** 2))

    def log_likelihood(point: Array) -> float:
        _QUADRATURE.charge(terms=len(n) * len(z))
        cuts = point[:-1, None] * np.hypot(1, point[-1]) + point[-1] * z
        logs = d[:, None] * log_ndtr(cuts)[grade] + (n - d)[:, None] * log_ndtr(-cuts)[grade]
        return ways + float(logsumexp(in_year @ logs + log_masses, axis=1).sum())

    def spec_at(point: Array) -> Spec:
        return spec.setting("pd", np.average(values(point)[grade], weights=n)).changed(correlation=values(point)[-1])

    labels = [*(f"pd {rating}" if len(ratings) > 1 else "pd" for rating in ratings), CORRELATION.key]
    start = np.append(ndtri((np.bincount(grade, d) + 0.5) / (np.bincount(grade, n) + 1)), 0.25)
    low, high = np.append(np.full(len(ratings), -6.0), 0.0), np.append(np.full(len(ratings), 6.0), 4.0)
    return _Problem(labels, start, low, high, values, log_likelihood, spec_at)


def _any_model(spec: Spec, history: History, keys: Sequence[str] | None) -> _Problem:
    """From the model's own distribution of the count, on a pool of each cohort's size."""
    kind, rate = spec.kind, float(history.defaults.sum() / history.obligors.sum())
    if len(set(history.ratings)) > 1:
        raise InputError(
            f"history has the ratings {listing(dict.fromkeys(history.ratings), 4)}, and only a plain gaussian "
            "fits several "
            "at once. Add them up by year, or keep one with XC_TABLE."
        )
    if history.obligors.max() > limits.MAX_NAMES:
        raise InputError(
            f"history has a cohort of {history.obligors.max():,.0f}; {kind.name} takes {limits.MAX_NAMES:,}."
        )
    level = kind.pd_driver if kind.dynamic and kind.pd_driver else "pd"
    usual = [key for key in kind.fitted_keys(spec) if key != kind.pd_driver]
    usual += [CORRELATION.key] if CORRELATION.key in spec.values else []
    if level not in spec.values:
        spec = spec.setting(level, rate / 2 if kind.dynamic else rate)
    unknowns = Unknowns(spec, [level, *(keys or usual)])
    sizes, cohort = np.unique(history.obligors.astype(int), return_inverse=True)
    # Each value in its logarithm, since a rate for each pair of names can be far below a quote's.
    floor = 1e-5 * unknowns.scales

    def values(point: Array) -> Array:
        return np.minimum(np.exp(point), unknowns.values(unknowns.high))

    def at(point: Array) -> Spec:
        return unknowns.spec_at(unknowns.point_of(values(point)))

    def log_likelihood(point: Array) -> float:
        trial, total = at(point), 0.0
        for place, size in enumerate(sizes.tolist()):
            found = limits.result_or_refusal(_counts_in_a_year, trial.changed(names=size))
            counts = history.defaults[cohort == place].astype(int)
            if isinstance(found, InputError) or counts.max() >= len(found.values):
                return _IMPOSSIBLE * len(cohort)
            total += float(np.log(np.maximum(found.probabilities[0, counts], np.exp(_IMPOSSIBLE))).sum())
        return total

    def spec_at(point: Array) -> Spec:
        """A PD driver is solved again for each pool, from its own default probability."""
        fitted = at(point)
        return fitted if level == "pd" else fitted.setting("pd", build_model(fitted).marginals(np.ones(1)).mean())

    low, high = np.log(np.maximum(unknowns.values(unknowns.low), floor)), np.log(unknowns.values(unknowns.high))
    given = np.clip(np.log(np.maximum(unknowns.values(unknowns.given), floor)), low, high)
    weaker = [np.maximum(given - np.log(10) * step * (np.arange(len(given)) > 0), low) for step in range(4)]
    return _Problem(unknowns.labels, max(weaker, key=log_likelihood), low, high, values, log_likelihood, spec_at)


def _counts_in_a_year(spec: Spec) -> Distribution:
    return build_model(spec).count_distribution(1.0)


def _maximum(problem: _Problem, start: Array, free: np.ndarray, tolerance: float) -> tuple[Array, float]:
    from scipy.optimize import minimize

    def at(moved: Array) -> Array:
        point = start.copy()
        point[free] += moved * step
        return point

    if not free.any():
        return start, problem.log_likelihood(start)
    step = 0.1  # the search's first step is of length one
    bounds = list(zip((problem.low - start)[free] / step, (problem.high - start)[free] / step, strict=True))
    options = {"ftol": tolerance, "gtol": max(tolerance**0.5 * 10, 1e-5), "eps": 1e-5}
    found = minimize(
        lambda x: -problem.log_likelihood(at(x)),
        np.zeros(free.sum()),
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
    )
    return at(found.x), -float(found.fun)


def _interval_end(problem: _Problem, best: Array, most: float, place: int, side: int) -> float:
    """Where the likelihood, with the other values at their best, has fallen by `_DROP`; or the end of the range."""
    others, last = np.arange(len(best)) != place, [best]
    known = {float(best[place]): -np.sqrt(_DROP)}

    def excess(value: float) -> float:
        if value not in known:
            last[0], found = _maximum(problem, np.where(others, last[0], value), others, 1e-6)
            known[value] = np.sqrt(max(most - found, 0.0)) - np.sqrt(_DROP)
        return float(known[value])

    inner, limit = float(best[place]), float((problem.high if side > 0 else problem.low)[place])
    for reach in 0.3 * 3.0 ** np.arange(6):
        outer = float(best[place] + side * min(reach, abs(limit - best[place])))
        if excess(outer) > 0:
            return bracketed_root(excess, inner, outer, tolerance=2e-3)
        inner = outer
    return limit


def _doubts(spec: Spec, history: History) -> Iterator[Remark]:
    if (years := len(set(history.years))) < _FEW_YEARS:
        yield warning(f"{years} years say little about bad ones. Look at the intervals before you rely on the fit.")
    smallest, largest = history.obligors.min(), history.obligors.max()
    if goes_by_pairs(spec) and largest > 2 * smallest:
        yield warning(
            f"The cohorts have from {smallest:,.0f} to {largest:,.0f} obligors, and a rate of contagion means "
            "more in a "
            "larger one."
        )

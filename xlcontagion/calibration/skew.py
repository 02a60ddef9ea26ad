"""Fit a common factor's skew to tranche quotes, while each name keeps its own curve up to one scale."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.quotes import EXACT_BP, Fit, fit_at, large_errors_bp, require_something_to_fit
from xlcontagion.calibration.search import Problem, Search, Secants
from xlcontagion.calibration.unknowns import Unknowns, default_keys
from xlcontagion.market.instruments import SAME_POINT
from xlcontagion.market.legs import BP
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.common_factor import (
    CORRELATION,
    FORWARD_CORRELATIONS,
    TAIL_CORRELATIONS,
    TAIL_PROBABILITIES,
    TAILS,
    CommonFactor,
    has_tails,
)
from xlcontagion.modelling.direct_defaults import DirectDefaults
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.gaussian import Gaussian
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.portfolio.pool import Pool
from xlcontagion.pricing.swaps import Book

SKEW_KEYS = (CORRELATION.key, TAIL_CORRELATIONS.key, FORWARD_CORRELATIONS.key)
_GOOD_BP = 0.4  # a fit this near is not tried again from another start
_SETTLED_BP = 0.01
_SAME_VALLEY = 0.15
_CORRECTIONS = 6
_USUAL_EVALUATIONS = 80
DIFFERENCE = 1e-4  # well above the noise of the factor's quadrature
STARTS = ((0.15, 0.4, 0.8), (0.3, 0.6, 0.95), (0.05, 0.8, 0.3), (0.4, 0.1, 0.99))  # in the body, first and last tail
_DISTINCT_TAILS = 0.98


class _Reached(NamedTuple):
    error_bp: float
    point: Array
    search: Search
    model: Model


def is_skew_fit(spec: Spec, keys: Sequence[str] | None) -> bool:
    return issubclass(spec.kind, CommonFactor) and (has_tails(spec) or TAIL_CORRELATIONS.key in (keys or ()))


def fit_skew(spec: Spec, book: Book, keys: Sequence[str] | None = None) -> Fit:
    """One shape for all the quotes."""
    require_something_to_fit(book)
    own_start = all(parameter.key in spec.values for parameter in TAILS)
    keys, spec = keys or default_keys(spec), _with_tails(spec, book)
    keys = [key for key in keys if key != TAIL_CORRELATIONS.key or has_tails(spec)]
    unknowns = Unknowns(_at_index_quote(spec, book, keys), keys, near_one=SKEW_KEYS)
    starts = [*([unknowns.given] if own_start else []), *(_start(unknowns, *levels) for levels in STARTS)]
    has_contagion = issubclass(spec.kind, DirectDefaults)
    if has_contagion and not own_start and not spec.pd_driver_given and set(keys) <= set(Gaussian.declared()):
        starts[:1] = [_copulas_point(unknowns, starts[0], book)]
    return best_fit(unknowns, starts, book, book.on_few_dates(4, 2), thrifty=has_contagion)


def _copulas_point(unknowns: Unknowns, start: Array, book: Book) -> Array:
    """The same skew fitted roughly with no contagion is near the answer, and its trials are far quicker."""
    values = {key: value for key, value in unknowns.spec.values.items() if key in Gaussian.declared()}
    plain = Unknowns(replace(unknowns.spec, kind=Gaussian, values=values), unknowns.keys, near_one=SKEW_KEYS)
    search = Search(_problem(plain, book, book.on_few_dates(4, 2)))
    return unknowns.inside(_valley(search, start)) if np.isfinite(search.errors(start)).all() else start


def _errors(model: Model, book: Book) -> Array:
    return np.where(book.weights > 0, np.sqrt(book.weights) * book.price(model).error_bp, 0.0)


def _problem(unknowns: Unknowns, book: Book, rough: Book) -> Problem:
    build, errors = partial(build_model, market=book.market), partial(_errors, book=rough)
    return Problem(unknowns, build, errors, large_errors_bp(book), EXACT_BP, lambda _: None, DIFFERENCE)


def _valley(search: Search, start: Array) -> Array:
    """Relative errors find the right valley, where the largest quote would swamp the rest."""
    return search.descend(start, 1 / search.problem.sizes, lambda size: size < 0.01, tolerance=0.1, iterations=15)


def best_fit(unknowns: Unknowns, starts: Sequence[Array], book: Book, rough: Book, *, thrifty: bool) -> Fit:
    """The search prices on `rough`, and corrects those prices by the full ones at the points where it pauses.

    Where trials are dear, a `thrifty` one carries its derivatives forward, and never goes down one valley twice.
    """
    problem, secants = _problem(unknowns, book, rough), Secants() if thrifty else None
    near_enough = _SETTLED_BP / 2 if thrifty else EXACT_BP

    def polished(point: Array, search: Search) -> _Reached:
        found: list[_Reached] = []
        for _ in range(_CORRECTIONS):
            model = search.model_at(point)
            full = _errors(model, book)
            settled = bool(found) and np.abs(full - search.errors(point)).sum() < _SETTLED_BP
            search = Search(problem, secants, full - _errors(model, rough))
            found.append(_Reached(float(np.linalg.norm(full)), point, search, model))
            if settled or (thrifty and found[-1].error_bp < near_enough):
                break
            point = search.descend(point, np.ones(1), lambda size: size < near_enough, tolerance=0.02, iterations=25)
        return min(found, key=lambda result: result.error_bp)

    plain = Search(problem, secants)
    results: list[_Reached] = []
    valleys: list[Array] = []
    with limits.first_of(_USUAL_EVALUATIONS, "the fit (the Calibrate button may take longer)"):
        plain.errors(starts[0])
    for start in limits.steps(starts, "starting points", may_stop=True):
        if not np.isfinite(plain.errors(start)).all():
            continue
        near = _valley(plain, start)
        if thrifty and any(np.abs(near - valley).max() < _SAME_VALLEY for valley in valleys):
            break
        valleys.append(near)
        results = sorted([*results, polished(near, plain)], key=lambda result: result.error_bp)
        if results[0].error_bp < _GOOD_BP or (len(results) > 1 and results[1].error_bp < 1.05 * results[0].error_bp):
            break
    if not results:
        raise plain.refusal
    return fit_at(results[0].point, results[0].search, book, results[0].model)


def _start(unknowns: Unknowns, body: float, first: float, last: float) -> Array:
    tails = np.linspace(first, last, len(unknowns.spec.values.get(TAIL_PROBABILITIES.key, ())))
    levels: dict[str, Any] = {CORRELATION.key: body, TAIL_CORRELATIONS.key: tails}
    values = [np.atleast_1d(levels.get(key, unknowns.spec.values[key])) for key in unknowns.keys]
    return unknowns.inside(unknowns.point_of(np.concatenate(values)))


def _with_tails(spec: Spec, book: Book) -> Spec:
    """With a tail for each quoted tranche above the equity, unless the block has its own."""
    probabilities = spec.values.get(TAIL_PROBABILITIES.key)
    if probabilities is None:
        probabilities = tail_probabilities(book, spec.pool(book.market))
    if not len(probabilities):
        return spec.changed(**{TAIL_CORRELATIONS.key: None})
    tails = spec.values.get(TAIL_CORRELATIONS.key, np.array([TAIL_CORRELATIONS.start]))
    if len(tails) == 1 or TAIL_PROBABILITIES.key not in spec.values:
        tails = np.interp(np.linspace(0, 1, len(probabilities)), np.linspace(0, 1, len(tails)), tails)
    return spec.changed(**{TAIL_CORRELATIONS.key: tails, TAIL_PROBABILITIES.key: probabilities})


def tail_probabilities(book: Book, pool: Pool) -> Array:
    """Each tranche's expected loss at the flat hazard that reprices it, for the maturity nearest `pd_horizon`."""
    upper = (book.weights > 0) & (book.attach > pool.realised_loss + SAME_POINT)
    if not upper.any():
        return np.zeros(0)
    years = book.maturities[upper][np.argmin(np.abs(book.maturities[upper] - pool.horizon))]
    rows = np.flatnonzero(upper & (book.maturities == years))

    def value(hazards: Array) -> Array:
        left = np.exp(-hazards[:, None] * book.times)
        legs = book.protection[rows] * (1 - left) - book.fair_running[rows, None] * book.annuity[rows] * left
        return legs.sum(axis=1) - book.fair_upfronts[rows]

    losses = np.sort(np.clip(-np.expm1(-years * bracketed_roots(value, 0.0 * rows, 20.0)), 1e-6, 0.99))[::-1]
    return losses[np.append(True, losses[1:] < _DISTINCT_TAILS * losses[:-1])]


def _at_index_quote(spec: Spec, book: Book, keys: Sequence[str]) -> Spec:
    """The block with the index level that the search starts from: near its quote, or else the pool's own."""
    if "index_spread_bp" not in keys or "index_spread_bp" in spec.values:
        return spec
    for row, quote in enumerate(book.instruments):
        if quote.kind == "index" and book.weights[row] > 0:
            level = book.fair_running[row] + book.fair_upfronts[row] / book.annuity[row].sum()
            return spec.changed(index_spread_bp=max(level / BP, 1.0))
    return spec.changed(index_spread_bp=max(spec.pool(book.market).own_spread_bp, 1.0)) if spec.has_credit else spec

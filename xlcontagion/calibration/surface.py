"""Fit a skew to several maturities: shortest first, since no period moves an earlier price."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.quotes import Fit, require_something_to_fit
from xlcontagion.calibration.skew import STARTS, best_fit, fit_skew, tail_probabilities
from xlcontagion.calibration.unknowns import Unknowns, default_keys, pd_driver_key
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.common_factor import (
    CORRELATION,
    FORWARD_CORRELATIONS,
    FORWARD_PROBABILITIES,
    TAIL_CORRELATIONS,
    TAIL_PROBABILITIES,
)
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.portfolio.parameters import FORWARD_SCALES, FORWARD_STARTS
from xlcontagion.pricing.swaps import Book

_KEYS = tuple(each.key for each in (FORWARD_STARTS, FORWARD_SCALES, FORWARD_PROBABILITIES, FORWARD_CORRELATIONS))
_GOOD_STATES = 0.7  # a later period has a break here too, since by then the equity is lost in all but the best states
_SAME_START = 0.3  # years: a dated maturity comes nearer as the days pass


def fit_surface(spec: Spec, book: Book, keys: Sequence[str] | None = None) -> Fit:
    """Where `keys` leave the skew or the level alone, so does each later period."""
    require_something_to_fit(book)
    ends, usual = _period_ends(book), keys or default_keys(spec)
    first_keys = keys and [key for key in keys if key not in _KEYS]
    free = [
        key
        for key, first in ((FORWARD_SCALES.key, pd_driver_key(spec)), (FORWARD_CORRELATIONS.key, TAIL_CORRELATIONS.key))
        if key in usual or (first in usual and key not in spec.values)
    ]
    if len(ends) == 1 or not free:
        return fit_skew(spec, book, first_keys or [key for key in usual if key not in _KEYS])
    starts = spec.values.get(FORWARD_STARTS.key, ())
    own = spec if len(starts) == len(ends) - 1 and np.abs(starts - ends[:-1]).max() < _SAME_START else None
    period_of = np.minimum(np.searchsorted(ends, book.maturities - 1e-9), len(ends) - 1)
    fits: list[Fit] = []
    for period in limits.steps(range(len(ends)), "maturities"):
        quotes = _some(book, period_of == period)
        if period:
            fits.append(_fit_period(fits[-1].spec, own, quotes, ends[period - 1], free))
        else:
            fits.append(fit_skew(spec.changed(**dict.fromkeys(_KEYS)), quotes, first_keys))
    return replace(
        fits[-1],
        errors_bp=book.price(build_model(fits[-1].spec, book.market)).error_bp,
        poorly_identified=tuple(label for fit in fits for label in fit.poorly_identified),
        at_bound=tuple(label for fit in fits for label in fit.at_bound),
    )


def _period_ends(book: Book) -> Array:
    """An index quote that is shorter than every tranche cannot settle a period's skew, so it ends none."""
    counted = book.weights > 0
    tranches = book.maturities[counted & (book.detach - book.attach < 1)]
    maturities = np.unique(book.maturities[counted])
    return maturities[maturities >= tranches.min(initial=maturities[-1])]


def _some(book: Book, rows: Mask) -> Book:
    return Book([book.instruments[row] for row in np.flatnonzero(rows)], book.market)


def _fit_period(before: Spec, own: Spec | None, book: Book, start: float, free: Sequence[str]) -> Fit:
    """It starts from the block's `own` period, if it has one; or else from the shape of the period before."""
    place = len(before.values.get(FORWARD_STARTS.key, ()))
    has_tranches = bool(np.any((book.weights > 0) & (book.detach - book.attach < 1)))
    probabilities, correlations = _shape(before, place)
    if own is not None and FORWARD_CORRELATIONS.key in own.values:
        probabilities, correlations = _shape(own, place + 1)
    elif has_tranches and FORWARD_CORRELATIONS.key in free:
        breaks = tail_probabilities(book, before.pool(book.market))
        breaks = np.append(_GOOD_STATES, breaks) if np.all(breaks < 0.9 * _GOOD_STATES) else breaks
        rank = np.linspace(0, 1, len(breaks) + 1)
        correlations = np.interp(rank, np.linspace(0, 1, len(correlations)), np.clip(correlations, 0.05, 0.9))
        probabilities = breaks
    scales = [*before.values.get(FORWARD_SCALES.key, ())] or [1.0]
    scale = own.values[FORWARD_SCALES.key][place] if own and FORWARD_SCALES.key in own.values else scales[-1]
    rows: dict[str, Any] = dict(zip(_KEYS, (start, scale, probabilities, correlations), strict=True))
    spec = before.changed(**{key: _with_row(before.values.get(key), row) for key, row in rows.items()})
    keys = [key for key in free if has_tranches or key == FORWARD_SCALES.key] or list(free)
    unknowns = Unknowns(spec, keys, near_one=[FORWARD_CORRELATIONS.key], period=place)

    def point(body: float, first: float, last: float) -> Array:
        shape = np.append(body, np.linspace(first, last, len(probabilities)))
        return unknowns.inside(
            unknowns.point_of(np.hstack([scale if key == FORWARD_SCALES.key else shape for key in keys]))
        )

    rough = book.on_few_dates(1, 1, [start])
    return best_fit(unknowns, [unknowns.given, *(point(*levels) for levels in STARTS)], book, rough, thrifty=True)


def _shape(spec: Spec, period: int) -> tuple[Array, Array]:
    """A period's tail probabilities and its correlations; the first period is number 0."""
    values = spec.values
    if not period:
        correlations = np.append(values[CORRELATION.key], values.get(TAIL_CORRELATIONS.key, ()))
        return np.array(values.get(TAIL_PROBABILITIES.key, ())), correlations
    tails = (
        np.trim_zeros(values[FORWARD_PROBABILITIES.key][period - 1], "b")
        if FORWARD_PROBABILITIES.key in values
        else np.zeros(0)
    )
    return tails, values[FORWARD_CORRELATIONS.key][period - 1, : len(tails) + 1]


def _with_row(rows: Array | None, row: Array | float) -> Array:
    """A shorter row ends in zeros, as one with blanks does."""
    if np.ndim(row) == 0:
        return np.append(() if rows is None else rows, row)
    every = [*(() if rows is None else rows), np.asarray(row)]
    return np.array([np.pad(each, (0, max(1, *map(len, every)) - len(each))) for each in every])

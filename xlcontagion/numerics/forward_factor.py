"""One normal factor whose pull on the names has a new shape in each period."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, Mask, distinct_columns
from xlcontagion.numerics.factor import REACH, Factor, NoFactor, States
from xlcontagion.numerics.skewed_factor import SkewedFactor, hermite, normal_density, quadrature

Records = np.ndarray[Any, np.dtype[Any]]
_TABLE = Cost("each period's thresholds", call=3e-4, points=3e-8)
_STEP = 0.125
_LEAST = 1e-13  # a period's share of a default probability, below which it is only rounding


class ForwardFactor(Factor):
    """Given Z, a name survives each period with probability 1 - Phi(c + y(Z)), for that period's pull y.

    `history[k]` has the names' default probabilities when pull k + 1 takes over. A probability only rises, so it tells
    its own period, and no date is needed. A threshold is a record with a c for each period, and a state is a value of
    Z. Arrays of probabilities have the names along their last axis.
    """

    def __init__(self, pulls: Sequence[SkewedFactor], history: Array) -> None:
        self._all_pulls, self._pulls = tuple(pulls), tuple(pulls[: len(history) + 1])
        self.history = tuple(np.maximum.accumulate(history))
        self._record = np.dtype([("cuts", float, (len(self._pulls),))])

    def of(self, names: Indices | slice) -> "ForwardFactor":
        some = self.through(np.array(self.history)[:, names])
        if "_past_cuts" in vars(self):
            some._past_cuts = self._past_cuts[names]
        return some

    def through(self, history: Array) -> "ForwardFactor":
        return ForwardFactor(self._all_pulls, history)

    @cached_property
    def _past_cuts(self) -> Array:
        """By name, for each period but the last: its threshold at that period's end."""
        cuts = np.empty((len(self.history[0]), 0))
        for before, after in pairwise([0 * self.history[0], *self.history]):
            cuts = np.column_stack([cuts, self._solved(cuts, (after - before)[None], after[None] >= 1)[0]])
        return cuts

    def thresholds(self, marginals: Array) -> Records:
        by_name = np.reshape(marginals, (-1, len(self.history[0])))
        cuts = np.empty((*by_name.shape, len(self._pulls)))
        for period, (start, end) in enumerate(pairwise([0 * self.history[0], *self.history, self.history[0] + np.inf])):
            is_over = by_name >= end
            added = np.where(is_over, 0.0, by_name - start)
            cuts[..., period] = self._solved(self._past_cuts[:, :period], added, by_name >= 1)
            if period < len(self.history):
                cuts[..., period] = np.where(is_over, self._past_cuts[:, period], cuts[..., period])
        return cuts.view(self._record).reshape(np.shape(marginals))

    def _solved(self, past: Array, added: Array, is_certain: Mask) -> Array:
        """The thresholds, in the period after the `past` ones, that add these default probabilities."""
        pull, is_open = self._pulls[past.shape[1]], (added > _LEAST) & ~is_certain
        if not is_open.any():
            return np.where(is_certain, np.inf, -np.inf)
        least = added[is_open].min()
        added = np.where(is_open, added, least)
        found = self._from_table(past, added, is_open) if past.size else pull.thresholds(added)
        return np.where(is_open, found, np.where(is_certain, np.inf, -np.inf))

    def _from_table(self, past: Array, added: Array, is_open: Mask) -> Array:
        """A threshold lies between those at which a name with no past gains `added`, and that and its past together."""
        from scipy.special import ndtr, ndtri

        pulls = self._pulls[: past.shape[1] + 1]
        whole = (added + self.history[past.shape[1] - 1])[is_open]
        reach = pulls[-1].thresholds(np.array([added.min(), min(whole.max(), 1 - 1e-12)]))
        cuts, z, masses, defaults, densities = _lattice(pulls, tuple(map(_span, (*past.T, reach))))
        firsts, kinds, _ = distinct_columns(np.clip(past.T, -1e6, 1e6))
        limits.reserve(3 * len(firsts) * max(len(cuts), len(z)), "every name's thresholds in a later period")
        _TABLE.charge(points=len(firsts) * len(z) * (past.shape[1] + len(cuts) / 100))
        for cut, pull in zip(past[firsts].T, pulls, strict=False):
            masses = masses * ndtr(-cut[:, None] - pull.at(z))
        # In normal quantiles of the share of its survivors that a name loses, the table is nearly straight.
        survivors = np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)
        quantiles = ndtri(np.clip(masses @ defaults / survivors, 1e-200, 1 - 1e-15))
        slopes = normal_density(quantiles) * survivors / np.maximum(masses @ densities, 1e-250)
        wanted = ndtri(np.clip(added / survivors[kinds, 0], 0.0, 1 - 1e-15))
        rows = np.maximum.accumulate(quantiles, axis=1) + 100 * np.arange(len(firsts))[:, None]
        place = np.searchsorted(rows.ravel(), wanted + 100 * kinds, side="right") - len(cuts) * kinds
        cell = np.clip(place - 1, 0, len(cuts) - 2)
        ends = [(quantiles[kinds, at], cuts[at], slopes[kinds, at]) for at in (cell, cell + 1)]
        return np.clip(hermite(wanted, *ends), cuts[cell], cuts[cell + 1])

    def typical(self, marginals: Array, weights: Array) -> Array:
        name = np.argsort(marginals[-1])[[len(weights) // 2]]
        return self.of(name).thresholds(marginals[:, name])[:, 0]

    def states(self, thresholds: Records, size: float | None = None, depth: float = REACH) -> States:
        by_period = thresholds["cuts"].reshape(-1, len(self._pulls)).T
        live = [(pull, cuts[np.isfinite(cuts)]) for pull, cuts in zip(self._pulls, by_period, strict=True)]
        live = [(pull, cuts) for pull, cuts in live if cuts.size]
        return quadrature(live, size) if live else NoFactor().states(np.zeros(1))

    def conditional(self, thresholds: Records, points: Array, *, survival: bool = False) -> Array:
        from scipy.special import ndtr

        total = np.full(np.broadcast_shapes(thresholds.shape, np.shape(points)), float(survival))
        for period, pull in enumerate(self._pulls):
            cuts = thresholds["cuts"][..., period]
            if cuts.max(initial=-np.inf) == -np.inf:
                continue
            if survival:
                total *= ndtr(-cuts - pull.at(points))
            else:
                total += (1 - total) * ndtr(cuts + pull.at(points))
        return total


def _span(cuts: Array) -> tuple[int, int]:
    """Whole numbers around the thresholds, so that nearby calls share a lattice."""
    finite = cuts[np.isfinite(cuts)]
    return (int(np.floor(finite.min() - _STEP)), int(np.ceil(finite.max() + _STEP))) if finite.size else (0, 0)


@lru_cache(maxsize=32)
def _lattice(pulls: tuple[SkewedFactor, ...], spans: tuple[tuple[int, int], ...]) -> tuple[Array, ...]:
    """The last period's thresholds, states and masses; and by state and threshold, Phi(c + y) and its slope."""
    from scipy.special import ndtr

    z, masses = quadrature([(pull, np.array(span) * 1.0) for pull, span in zip(pulls, spans, strict=True)], 1)
    cuts = np.arange(spans[-1][0], spans[-1][1] + _STEP / 2, _STEP)
    _TABLE.charge(points=2 * len(z) * len(cuts))
    sums = pulls[-1].at(z)[:, None] + cuts
    return cuts, z, masses, ndtr(sums), normal_density(sums)

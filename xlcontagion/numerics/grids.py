"""The grid on which sums of unequal weights are counted."""

import math
from dataclasses import dataclass

import numpy as np

from xlcontagion.cache import Cache
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.distributions import Distribution

FINE_POINTS = 2_000
EXACT_POINTS = 5_000
_CLOSE = 1e-10
_NEGLIGIBLE_BLUR = 1e-5  # variance added by splitting, as a share of the sum of squared weights


@dataclass(frozen=True)
class LossGrid:
    """A default of name i moves `steps[i]` points up, or one more with probability `spills[i]`.

    `values[k]` is the sum at point k. They rise by one unit unless the points code counts of each distinct weight.
    """

    steps: Indices
    spills: Array
    values: Array

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def reaches(self) -> Indices:
        """The most points that each name can move."""
        return self.steps + (self.spills > 0)

    @property
    def counts_names(self) -> bool:
        """Whether every name moves one point."""
        return bool(np.all(self.steps == 1) and not self.spills.any())

    @property
    def is_even(self) -> bool:
        """Whether its points are whole multiples of one unit."""
        return self.size > 1 and bool(np.allclose(np.diff(self.values), self.values[1], rtol=1e-9, atol=0))

    def of(self, names: Indices) -> "LossGrid":
        """The grid of some names alone, whose values are its points' numbers."""
        return LossGrid(self.steps[names], self.spills[names], np.arange(self.reaches[names].sum() + 1.0))

    def blur(self, weights: Array, probabilities: Array) -> float:
        """By what share splitting would raise the standard deviation, if these defaults were independent."""
        added = probabilities @ (self.spills * (1 - self.spills)) * self.values[1] ** 2
        return (
            math.sqrt(1 + added / ((probabilities * np.maximum(1 - probabilities, 0.1)) @ weights**2 or math.inf)) - 1
        )

    def distribution(self, probabilities: Array) -> Distribution:
        """The distribution with these probabilities of the points, a row per date."""
        if self.spills.any():
            return _capped(self.values, probabilities, float(self.values[1] * np.sum(self.steps + self.spills)))
        return Distribution(*self.merged(probabilities))

    def merged(self, masses: Array) -> tuple[Array, Array]:
        """The distinct sums in rising order, and the masses along the last axis added up to match."""
        if np.all(np.diff(self.values) > _CLOSE * self.values.max()):
            return self.values, masses
        order = np.argsort(self.values, kind="stable")
        values = self.values[order]
        firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-13 * values[-1])
        return values[firsts], np.add.reduceat(masses[..., order], firsts, axis=-1)


def _capped(values: Array, probabilities: Array, total: float) -> Distribution:
    """Splitting blurs the sum of all the weights, even to above itself. Gather that blur back onto the `total`:
    all that lies above it, and as much from just below as keeps the mean.
    """
    below = int(np.searchsorted(values, total * (1 - 1e-12)))
    kept, shortfall = probabilities[:, :below], total - values[:below]
    excess = probabilities[:, below:] @ np.maximum(values[below:] - total, 0.0)
    offset_above = np.zeros_like(kept)
    offset_above[:, :-1] = np.cumsum((kept * shortfall)[:, :0:-1], axis=1)[:, ::-1]
    raised = np.clip((excess[:, None] - offset_above) / shortfall, 0.0, kept)
    top = probabilities[:, below:].sum(axis=1) + raised.sum(axis=1)
    return Distribution(np.append(values[:below], total), np.column_stack([kept - raised, top]))


_GRIDS: Cache[LossGrid] = Cache(500_000, lambda grid: 1_000 + grid.size + 3 * len(grid.steps))


def loss_grid(weights: Array) -> LossGrid:
    """Exact where that is affordable; otherwise each weight is split between two points, which keeps the mean."""
    if weights[0] > 0 and np.all(weights == weights[0]):
        return LossGrid(np.ones(len(weights), dtype=int), 0.0 * weights, weights[0] * np.arange(len(weights) + 1.0))
    return _GRIDS.get(weights.tobytes(), lambda: _grid_of_unequal(weights))


def _grid_of_unequal(weights: Array) -> LossGrid:
    distinct, group, counts = np.unique(weights, return_inverse=True, return_counts=True)
    positive = distinct[distinct > 0]
    most = max(EXACT_POINTS, 8 * len(weights))
    unit = _common_unit(positive, float(weights.sum()) / most)
    log_codes = float(np.log(counts[distinct > 0] + 1.0).sum())
    if unit is not None and (math.log(weights.sum() / unit + 1) <= log_codes + 1e-9 or log_codes > math.log(most)):
        return _even_grid(weights, unit)
    if unit is None and len(weights) > 12:
        unit = _near_unit(distinct, counts)
        if unit is not None and weights.sum() / unit <= 4 * most:
            return _even_grid(weights, unit)
    if log_codes <= math.log(most):
        return _coded_grid(distinct, group, counts)
    return _even_grid(weights, float(weights.sum()) / max(FINE_POINTS, 4 * len(weights)))


def whole_units(weights: Array) -> tuple[Array, float]:
    """The weights as whole numbers of a unit, exactly if there is a reasonable unit, and that unit."""
    points = max(FINE_POINTS, 4 * len(weights))
    unit = _common_unit(np.unique(weights[weights > 0]), weights.sum() / (2 * points)) or weights.sum() / points
    return np.where(weights > 0, np.maximum(np.round(weights / unit), 1), 0), float(unit)


def _common_unit(positive: Array, smallest: float) -> float | None:
    unit = float(positive[0])
    while unit >= smallest:
        ratios = positive / unit
        off = np.flatnonzero(np.abs(ratios - np.round(ratios)) > _CLOSE * ratios)
        if not off.size:
            return unit
        from fractions import Fraction  # slow to load, and seldom needed

        parts = Fraction(float(ratios[off[0]])).limit_denominator(int(unit / smallest) + 1).denominator
        if parts == 1:
            break
        unit /= parts
    return None


def _near_unit(distinct: Array, counts: Indices) -> float | None:
    """The coarsest fraction of the commonest weight that all the others very nearly are multiples of."""
    commonest = distinct[np.argmax(np.where(distinct > 0, counts, 0))]
    for parts in range(1, min(200, int(FINE_POINTS * commonest / (distinct @ counts))) + 2):
        ratios = distinct * parts / commonest
        spills = ratios % 1
        if (spills * (1 - spills)) @ counts <= _NEGLIGIBLE_BLUR * (ratios**2 @ counts) / parts**2:
            return float(commonest / parts)
    return None


def _even_grid(weights: Array, unit: float) -> LossGrid:
    ratios = weights / unit
    whole = np.abs(ratios - np.round(ratios)) <= _CLOSE * ratios
    steps = np.where(whole, np.round(ratios), np.floor(ratios)).astype(np.int64)
    spills = np.where(whole, 0.0, ratios - steps)
    return LossGrid(steps, spills, unit * np.arange(steps.sum() + np.count_nonzero(spills) + 1))


def _coded_grid(distinct: Array, group: Indices, counts: Indices) -> LossGrid:
    """Point numbers whose digits count the defaults of each distinct weight: exact for any weights."""
    values, places = np.zeros(1), []
    for weight, count in zip(distinct, counts, strict=True):
        places.append(len(values) if weight > 0 else 0)
        if weight > 0:
            values = np.add.outer(weight * np.arange(count + 1), values).ravel()
    return LossGrid(np.array(places)[group], np.zeros(len(group)), values)


def spread_on_grid(points: Array, masses: Array, unit: float, size: int) -> Array:
    """Put masses at arbitrary points on multiples of `unit`, each split between its neighbours to keep the mean."""
    position = np.clip(points / unit, 0, size - 1)
    below = np.minimum(position.astype(np.int64), max(size - 2, 0))
    upper = masses * (position - below)
    spread = np.bincount(below, masses - upper, size + 1) + np.bincount(below + 1, upper, size + 1)
    return np.asarray(spread[:size], dtype=float)


def smoothed_on_grid(points: Array, masses: Array, unit: float, size: int) -> Array:
    """As `spread_on_grid`, for ordered points of a continuous distribution: each covers the gap around it."""
    room = np.maximum(np.minimum(points, unit * (size - 1) - points), 0.0)
    widths = np.minimum(np.abs(np.gradient(points)), 2 * room)
    parts = 1 + (8 * widths / unit).astype(np.int64)
    whose = np.repeat(np.arange(len(points)), parts)
    places = (np.arange(len(whose)) - (np.cumsum(parts) - parts)[whose] + 0.5) / parts[whose] - 0.5
    return spread_on_grid(points[whose] + places * widths[whose], (masses / parts)[whose], unit, size)


def large_pool_unit(weights: Array) -> tuple[float, int]:
    """The unit and size of the grid for a continuous limit: at 40% recovery, a point every 0.01% of loss."""
    return float(weights.sum()) / 6_000, 6_001

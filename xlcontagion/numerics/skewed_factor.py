"""A normal factor whose pull on the names steepens or flattens in its bad tail."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.factor import REACH, Factor, NoFactor, States

_TABLE = Cost("the factor's thresholds", points=6e-7)
_EDGE = 9.0  # standard deviations that the table of thresholds spans
_TABLE_STEP = 0.05
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_CELL_NODES, _CELL_WEIGHTS = np.polynomial.legendre.leggauss(3)


@lru_cache(maxsize=16)
def skewed_factor(correlations: tuple[float, ...], probabilities: tuple[float, ...]) -> "SkewedFactor":
    return SkewedFactor(np.array(correlations), np.array(probabilities))


class SkewedFactor(Factor):
    """Given a standard normal Z, a name with threshold c defaults with probability Phi(c + y(Z)).

    y is continuous, and falls with slope sqrt(rho / (1 - rho)). rho is the first of the `correlations`, and the next
    one below the quantile of Z at each of the falling `probabilities`. A state is a value of y.
    """

    noise = 1.0
    fineness = 1.0
    """Multiplies the number of states, so that a test can check the quadrature."""

    def __init__(self, correlations: Array, probabilities: Array) -> None:
        from scipy.special import ndtri

        self._slopes = np.sqrt(correlations / (1 - correlations))[::-1]
        self.kinks = np.concatenate([[-_EDGE], np.clip(ndtri(probabilities[::-1]), -_EDGE, _EDGE), [_EDGE]])
        falls = np.append(0.0, np.cumsum(self._slopes * np.diff(self.kinks)))
        self.heights = np.interp(0.0, self.kinks, falls) - falls

    def at(self, z: Array) -> Array:
        """The pull y."""
        return np.interp(z, self.kinks, self.heights)

    def conditional(self, thresholds: Array, points: Array, *, survival: bool = False) -> Array:
        from scipy.special import ndtr

        sums = np.asarray(thresholds + points)
        return ndtr(np.negative(sums, out=sums) if survival else sums, out=sums)

    def thresholds(self, marginals: Array) -> Array:
        """By Hermite's cubic interpolation of the threshold against the normal quantile of its probability."""
        from scipy.special import ndtri

        quantiles, cuts, slopes = self._table
        wanted = ndtri(marginals)
        within = np.clip(wanted, quantiles[0], quantiles[-1])
        cell = np.minimum(np.searchsorted(quantiles, within, side="right"), len(cuts) - 1) - 1
        ends = [(quantiles[at], cuts[at], slopes[at]) for at in (cell, cell + 1)]
        return hermite(within, *ends) + (wanted - within) * np.where(wanted < 0, slopes[0], slopes[-1])

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Thresholds with their probabilities' quantiles and slopes, from adding up the density of noise less y."""
        from scipy.special import ndtri

        steps = np.arange(-_EDGE, _EDGE, _TABLE_STEP)
        near_kinks = (steps - self.heights[1:-1, None]).ravel()
        cuts = np.unique(np.round(np.append(steps - self.at(steps), near_kinks) / _TABLE_STEP)) * _TABLE_STEP
        _TABLE.charge(points=len(cuts) * len(self._slopes))
        halves = np.diff(cuts) / 2
        masses = halves * (self._density(cuts[:-1, None] + halves[:, None] * (1 + _CELL_NODES)) @ _CELL_WEIGHTS)
        below, above = np.append(0.0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        kept = np.minimum(below, above) > 1e-15
        quantiles = np.where(below < above, 1, -1)[kept] * ndtri(np.minimum(below, above)[kept])
        return quantiles, cuts[kept], normal_density(quantiles) / self._density(cuts[kept])

    def _density(self, cuts: Array) -> Array:
        from scipy.special import ndtr

        total, ends = np.zeros(cuts.shape), np.concatenate([[-np.inf], self.kinks[1:-1], [np.inf]])
        for piece, slope in enumerate(self._slopes.tolist()):
            spread = math.sqrt(1 + slope**2)
            level = (cuts + self.heights[piece] + slope * self.kinks[piece]) / spread
            low, high = (end * spread - slope * level for end in ends[piece : piece + 2])
            side = np.where(low > 0, -1.0, 1.0)  # the smaller tail keeps its digits
            total += normal_density(level) / spread * side * (ndtr(side * high) - ndtr(side * low))
        return total

    def states(self, thresholds: Array, size: float | None = None, depth: float = REACH) -> States:
        uncertain = thresholds[np.isfinite(thresholds)]
        if not uncertain.size:
            return NoFactor().states(thresholds)
        z, masses = quadrature([(self, uncertain)], size)
        return States(self.at(z), masses)

    def needs(self, thresholds: Array, size: float | None) -> tuple[Array, Array]:
        """Rising values of minus y, and the pieces needed for each unit of y there."""
        uncertain = np.sort(thresholds)
        count = len(uncertain) if size is None else size
        lowest, low, high, highest = -uncertain[np.round(np.array([1, 0.9, 0.1, 0]) * (len(uncertain) - 1)).astype(int)]
        pulls = np.linspace(lowest - 7, highest + 7, 80)[::-1]
        # The count of defaults moves by its own deviation in about 1 / sqrt(0.64 n).
        gaps = np.maximum(np.maximum(low - pulls, pulls - high), 0.0)
        return -pulls, 0.34 + 0.105 * math.sqrt(count) * np.exp(-(gaps**2) / 4.5)


def quadrature(pulls: Sequence[tuple[SkewedFactor, Array]], size: float | None) -> States:
    """Values of Z by Gauss and Legendre's rule between the kinks, on pieces that are narrow where names' fates turn.

    Each pull comes with the finite thresholds that it acts on.
    """
    needs = [(pull, *pull.needs(thresholds, size)) for pull, thresholds in pulls]
    kinks = np.unique(np.concatenate([pull.kinks for pull, _ in pulls]))
    marks = np.unique(np.hstack([kinks, *(np.interp(falls, -pull.heights, pull.kinks) for pull, falls, _ in needs)]))
    middles = (marks[1:] + marks[:-1]) / 2
    rates = np.array([np.interp(-pull.at(middles), falls, needed, 0.0, 0.0) for pull, falls, needed in needs])
    turning = np.abs(rates * np.diff([pull.at(marks) for pull, _ in pulls])).max(axis=0)
    effort = np.append(0.0, np.cumsum(np.hypot(0.3 * np.diff(marks), turning)))
    at_kinks = np.interp(kinks, marks, effort)
    pieces = np.append(0, np.cumsum(np.ceil(SkewedFactor.fineness * np.diff(at_kinks) - 1e-9)))
    edges = np.interp(np.interp(np.arange(pieces[-1] + 1), pieces, at_kinks), effort, marks)
    # Where a steep pull has settled every name's fate, nothing changes further, and one piece would span both.
    edges = np.union1d(edges, marks[1:-1][np.any((rates[:, 1:] > 0) != (rates[:, :-1] > 0), axis=0)])
    halves = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + halves * (1 + _NODES)
    masses = (halves * _WEIGHTS * normal_density(z)).ravel()
    kept = masses > 1e-16
    return States(z.ravel()[kept], masses[kept] / masses[kept].sum())


def hermite(x: Array, left: tuple[Array, Array, Array], right: tuple[Array, Array, Array]) -> Array:
    """The cubic between two ends, each a place, a value and a slope."""
    width, rise = np.maximum(right[0] - left[0], 1e-12), right[1] - left[1]
    share = np.clip((x - left[0]) / width, 0.0, 1.0)
    bend = (1 - share) * (width * left[2] - rise) + share * (rise - width * right[2])
    return left[1] + share * (rise + (1 - share) * bend)


def normal_density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)

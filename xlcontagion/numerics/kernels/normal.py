"""A normal distribution held between two ends."""

import math

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.grids import spread_on_grid

_SOLVE = Cost("the large-pool distributions", call=8e-4)


def bounded_normal(mean: float, deviation: float, unit: float, size: int) -> Array:
    """A normal distribution on a grid from zero. What lies beyond an end goes to that end, and the centre moves to keep
    the mean.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    top = unit * (size - 1)
    if deviation < 1e-9 * top or not 1e-14 * top < mean < (1 - 1e-14) * top:
        return spread_on_grid(np.array([mean]), np.ones(1), unit, size)
    if mean > top / 2:
        return bounded_normal(top - mean, deviation, unit, size)[::-1]

    _SOLVE.charge()

    def excess(centre: float) -> float:
        ends = (np.array([0.0, top]) - centre) / deviation
        beyond = deviation * (_density(ends) - ends * ndtr(-ends))
        return float(beyond[0] - beyond[1]) - mean

    centre = brentq(excess, mean - 12 * deviation, mean + 12 * deviation, xtol=1e-14 * deviation)
    edges = np.concatenate([[-np.inf], (unit * np.arange(size) - centre) / deviation, [np.inf]])
    masses = np.where(edges[:-1] > 0, -np.diff(ndtr(-edges)), np.diff(ndtr(edges)))
    held = masses > 1e-290
    points = centre - deviation * np.diff(_density(edges))[held] / masses[held]
    return spread_on_grid(points, masses[held], unit, size)


def _density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)

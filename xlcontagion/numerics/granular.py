"""The sum over a large book whose obligors are independent in each state: the few large ones are counted exactly, and
the many small ones together are gamma distributed, with their own mean and variance.
"""

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices

POINTS = 4_000
MOST_LARGE = 300
_WORK = Cost("the loan book's distribution", call=2e-3, points=3e-7, shifts=4e-9)
_LUMP = 1 / 200  # of the smaller obligors' sum of squares


def large_rows(sizes: Array, counts: Array, most: int = MOST_LARGE) -> Indices:
    """The rows whose obligors, of these sizes each, would stand out of a smooth distribution."""
    order = np.argsort(-sizes, kind="stable")
    squares = (sizes**2 * counts)[order]
    stands_out = sizes[order] ** 2 > _LUMP * np.cumsum(squares[::-1])[::-1]
    last = np.flatnonzero(stands_out & (np.cumsum(counts[order]) <= most)).max(initial=-1)
    return order[: last + 1]


def mixed_on_grid(masses: Array, means: Array, variances: Array, sizes: Array, defaults: Array, unit: float) -> Array:
    """Each grid point's probability. The first three are by state; `defaults[obligor, state]` go with their `sizes`."""
    state, point, mass = _gamma_on_grid(means / unit, variances / unit**2)
    _WORK.charge(points=len(point), shifts=len(sizes) * len(masses) * POINTS)
    if not len(sizes):
        return np.bincount(point, mass * masses[state], POINTS + 1).astype(float)
    by_state = np.bincount(point * len(masses) + state, mass, (POINTS + 1) * len(masses)).reshape(POINTS + 1, -1)
    top = int(point.max()) + 1
    for steps, probability in zip((sizes / unit).tolist()[::-1], defaults[::-1], strict=True):
        moving = by_state[:top] * probability
        by_state[:top] -= moving
        for shift, share in ((int(steps), 1 - steps % 1), (int(steps) + 1, steps % 1)):
            fits = max(min(top, POINTS - shift), 0)
            by_state[shift : shift + fits] += share * moving[:fits]
            by_state[POINTS] += share * moving[fits:].sum(axis=0)
        top = min(top + int(steps) + 1, POINTS + 1)
    return by_state @ masses


def _gamma_on_grid(means: Array, variances: Array) -> tuple[Indices, Indices, Array]:
    """States, points and masses. A mass is a second difference of the stop loss, which keeps the mean."""
    from scipy.special import gammaincc

    means = np.clip(means, 1e-12, POINTS)
    scales = np.maximum(variances, 1e-3 * np.minimum(means, 1.0) ** 2) / means
    reach = 8 * np.sqrt(means * scales)
    low = np.maximum(np.floor(means - reach), 0).astype(int) - 1
    lengths = np.minimum(np.ceil(means + reach + 25 * scales), POINTS).astype(int) + 2 - low
    state = np.repeat(np.arange(len(means)), lengths)
    place = np.arange(len(state)) - (np.cumsum(lengths) - lengths)[state]
    point, shape, mean = low[state] + place, (means / scales)[state], means[state]
    x = np.maximum(point, 0) / scales[state]
    beyond = mean * gammaincc(shape + 1, x) - point * gammaincc(shape, x)
    # What lies outside a state's window is gathered at its two ends.
    exceeds = np.where(place == 0, 1.0, np.where(place >= lengths[state] - 2, 0.0, -np.diff(beyond, append=0.0)))
    inside = np.flatnonzero((place > 0) & (place < lengths[state] - 1))
    return state[inside], point[inside], np.maximum(exceeds[inside - 1] - exceeds[inside], 0.0)

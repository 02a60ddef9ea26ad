"""The sum over many independent names, from the few frequencies at which its Fourier transform has not died away.

In one state the sum lies in a narrow window, which sets the frequencies' spacing, and is smooth, which leaves few of
them. Both are bounded beforehand, so the error is about exp(-depth). Probabilities are by name and case.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.grids import LossGrid

MANY_NAMES = 200  # from which this is quicker than adding them one by one
TOGETHER = 48  # cases of like severity, which share their frequencies
_PRODUCT = Cost("the loss distribution", call=3e-4, probabilities=2e-8, terms=1e-9, points=2e-8)
_GAINS = Cost("each name's effect", terms=6e-9)
_GROUP = 4  # names whose product is one row of a matrix product
_IN_CACHE = 40_000


class Spectrum(NamedTuple):
    """`values[case, frequency]` of the sum less `low[case]`, at the multiples `kept` of 2 pi / `length`."""

    low: Indices
    length: int
    kept: Indices
    values: Array

    def distributions(self) -> Array:
        """By case, the probability of each of `length` points from its `low`."""
        from scipy import fft

        whole = np.zeros((len(self.low), self.length // 2 + 1), dtype=complex)
        whole[:, self.kept] = self.values
        return fft.irfft(whole, self.length)


def depth_for(masses: Array, floor: float) -> float:
    """As deep as leaves out a mass of `floor`, though never beyond rounding."""
    return float(np.clip(np.log(np.abs(masses).max() / floor + 1e-300), 14.0, 34.0))


def tail_weights(grid: LossGrid) -> tuple[Array, Array]:
    """Rates; and by rate and name, its variance's weight in Bennett's bound on log E exp(rate |sum - mean|)."""
    reaches = np.maximum(grid.reaches, 1)
    rates = 12 / reaches.max() / 1.5 ** np.arange(16)
    sizes = np.outer(rates, np.arange(reaches.max() + 1))
    return rates, (np.expm1(sizes) - sizes)[:, reaches] / reaches**2


def windows(probabilities: Array, grid: LossGrid, depth: float, margin: int = 0) -> tuple[Indices, Indices]:
    """By case, the first and last point that the sum is likely to reach, and a `margin` beyond."""
    weights, (rates, by_rate) = grid.steps + grid.spills, tail_weights(grid)
    bounds = (by_rate * weights**2) @ (probabilities * (1 - probabilities))
    bounds += (by_rate * (grid.spills * (1 - grid.spills))) @ probabilities
    mean, reach = weights @ probabilities, np.min((depth + bounds) / rates[:, None], axis=0) + margin
    return np.maximum(mean - reach, 0).astype(int), np.minimum(mean + reach + 1, grid.reaches.sum()).astype(int)


def spectrum(probabilities: Array, grid: LossGrid, depth: float, margin: int = 0) -> Spectrum:
    """The small names come first: their window is narrow, so only the large ones need closely spaced frequencies."""
    from scipy import fft

    order, found, done = np.argsort(grid.steps, kind="stable"), None, 0
    for count in _tiers(grid.reaches[order]):
        own, so_far = probabilities[order[:count]], grid.of(order[:count])
        low, high = windows(own, so_far, depth, margin * (count == len(order)))
        length = _odd_length(max(int((high - low).max()) + 1, found.length if found else 1))
        kept = live_frequencies(own, so_far, length, depth)
        _PRODUCT.charge(probabilities=own.size, terms=own[done:].size * len(kept), points=length * len(low))
        values = _product(own[done:], grid.of(order[done:count]), kept, length)
        if found:
            values *= fft.rfft(found.distributions(), length)[:, kept]
        turns = np.outer(low - (found.low if found else 0), kept) % length
        found, done = Spectrum(low, length, kept, values * _roots(length)[turns].conj()), count
    assert found is not None
    return found


def frequencies_needed(probabilities: Array, grid: LossGrid, depth: float) -> int:
    """Where few names default, the sum is not smooth, and this may be more than the points that are wanted of it."""
    low, high = windows(probabilities, grid, depth)
    return len(live_frequencies(probabilities, grid, _odd_length(int((high - low).max()) + 1), depth))


def _tiers(reaches: Indices) -> list[int]:
    """How many of the names, smallest first, each tier ends at."""
    ends = [len(reaches)]
    for count in (len(reaches) - len(reaches) // part for part in (100, 10)):
        if 3 * max(reaches[count - 1], 1) < reaches[ends[0] - 1]:
            ends.insert(0, count)
    return ends


def _odd_length(least: int) -> int:
    """One that is quick to transform. Being odd, it has no frequency at which a name's own transform can vanish."""
    return min(n for a in range(14) for b in range(6) for c in (1, 7, 49) if (n := 3**a * 5**b * c) >= least)


def live_frequencies(probabilities: Array, grid: LossGrid, length: int, depth: float) -> Indices:
    """At frequency w the transform is under exp(-sum of p (1 - p) (1 - cos(w step))), in every one of the cases."""
    least = (probabilities * (1 - probabilities)).min(axis=1)
    steps = np.append(grid.steps, grid.steps + 1) % length
    by_step = np.bincount(steps, np.append(least * (1 - grid.spills), least * grid.spills), length)
    return np.flatnonzero(least.sum() - np.fft.rfft(by_step).real < depth)


def _roots(length: int) -> Array:
    angles = 2 * np.pi / length * np.arange(length)
    return np.cos(angles) - 1j * np.sin(angles)  # wine, on which the add-in is tested, has no complex exponential


def _moves(grid: LossGrid, kept: Indices, length: int, most: int) -> Iterator[tuple[slice, Array]]:
    """Runs of at `most` so many names, with the z of each name's transform 1 + p z, by name and frequency."""
    roots = _roots(length)
    for first in range(0, len(grid.steps), most):
        some = slice(first, first + most)
        shifts = roots[np.outer(grid.steps[some], kept) % length]
        yield some, shifts * (1 + grid.spills[some, None] * (roots[kept] - 1)) - 1


def _product(probabilities: Array, grid: LossGrid, kept: Indices, length: int) -> Array:
    """Over a group, the product of 1 + p z is a sum over its subsets, of a product of p times a product of z."""
    cases = probabilities.shape[1]
    total = np.ones((cases, len(kept)), dtype=complex)
    for some, moves in _moves(grid, kept, length, _GROUP * (1 + _IN_CACHE // (max(cases, 16) * len(kept)))):
        by_case, by_frequency = _over_subsets(probabilities[some]), _over_subsets(moves)
        total *= (by_case.transpose(1, 2, 0) @ by_frequency.swapaxes(0, 1).view(float)).view(complex).prod(axis=0)
    return total


def _over_subsets(figures: Array) -> Array:
    """By subset, group and column: the product of these figures, which are by name and column."""
    if len(figures) % _GROUP:
        figures = np.pad(figures, ((0, -len(figures) % _GROUP), (0, 0)))
    members = figures.reshape(_GROUP, -1, figures.shape[1])
    products = np.empty((2**_GROUP, *members.shape[1:]), dtype=figures.dtype)
    products[0] = 1
    for place, member in enumerate(members):
        np.multiply(products[: 2**place], member, out=products[2**place : 2 ** (place + 1)])
    return products


def gains(probabilities: Array, payoffs: Array, grid: LossGrid, depth: float) -> tuple[Array, Array]:
    """By name and case, what the name's default adds to the expected payoff; and by case, that payoff.

    `payoffs[case, point]` stay at their last value beyond their last point.
    """
    from scipy import fft

    found, added = spectrum(probabilities, grid, depth, int(grid.reaches.max())), np.empty(probabilities.shape)
    points = np.minimum(found.low[:, None] + np.arange(found.length), payoffs.shape[1] - 1)
    paid = fft.rfft(np.take_along_axis(payoffs, points, axis=1))[:, found.kept].conj()
    paid *= found.values * np.where(found.kept, 2, 1) / found.length
    _GAINS.charge(terms=probabilities.size * len(found.kept))
    for names, moves in _moves(grid, found.kept, found.length, 1 + _IN_CACHE // paid.size):
        others = paid / (1 + probabilities[names, :, None] * moves[:, None])
        added[names] = (others.view(float) @ moves.conj().view(float)[..., None])[..., 0]
    return added, paid.real.sum(axis=1)

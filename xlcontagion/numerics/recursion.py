"""Distributions of weighted sums, built up by adding names. Nothing is ever subtracted, so small probabilities keep
their digits.

Names that move the sum by the same step are added a batch at a time, which saves most passes over the distribution.
"""

from collections.abc import Callable
from itertools import groupby
from operator import mul
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics import transforms
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.grids import LossGrid

_RECURSION = Cost("the loss distribution", points=5e-10, passes=4e-6)
_STAGED = Cost("the loss distribution", steps=4e-6, date_steps=5e-7, points=1e-9)
_BATCH, _STAGED_BATCH = 8, 12
_ROUNDING = 1e-20  # a transform cannot keep the digits of probabilities below this
_WIDTH = 400  # cases that run together


class _Batches(NamedTuple):
    """`members[place, batch]` is a name, or -1 past the batch's size. A name that spills is a batch of its own."""

    members: Indices
    sizes: list[int]
    steps: list[int]
    spills: list[float]

    @property
    def reach(self) -> int:
        """At least as far as any one batch moves the sum."""
        return max(map(mul, self.sizes, self.steps)) + 1


def _batches(grid: LossGrid, largest: int) -> _Batches:
    steps, spills = grid.steps.tolist(), grid.spills.tolist()
    order, moves = np.lexsort((grid.spills, grid.steps)).tolist(), list(zip(steps, spills, strict=True))
    batches = []
    for (_, spill), alike in groupby(order, moves.__getitem__):
        names, most = list(alike), 1 if spill else largest
        batches += [names[first : first + most] for first in range(0, len(names), most)]
    sizes = [len(names) for names in batches]
    longest = max(sizes)
    members = np.array([names + [-1] * (longest - len(names)) for names in batches]).T
    return _Batches(members, sizes, [steps[names[0]] for names in batches], [spills[names[0]] for names in batches])


def independent_distributions(probabilities: Array, grid: LossGrid) -> Array:
    """For independent names with `probabilities[date, name]`: the probability of each grid point, a row per date."""
    dates = len(probabilities)
    cases = Cases(np.ones(dates), np.arange(dates), probabilities @ grid.steps, lambda some: probabilities[some].T)
    return mixed_distributions(cases, dates, grid, floor=1e-290)


class Cases(NamedTuple):
    """Cases in which the names are independent, each with a mass, a date, and a `severity` that rises with its mean.

    `probabilities(some)[name, case]` makes the probabilities of a few at a time, in rising order, so that they stay in
    the processor's cache. `sums(weights)[row, case]` adds them up with each row of weights, without making them.
    """

    masses: Array
    date_of: Indices
    severity: Array
    probabilities: Callable[[Indices], Array]
    sums: Callable[[Array], Array] | None = None

    def only(self, some: Indices) -> "Cases":
        """These cases, in rising order."""
        return Cases(
            self.masses[some], self.date_of[some], self.severity[some], lambda run: self.probabilities(some[run])
        )


def mixed_distributions(
    cases: Cases, dates: int, grid: LossGrid, floor: float = 1e-20, points: int | None = None
) -> Array:
    """Cases of like severity run together, and only over the points where one of them has a mass above `floor`.

    Given a number of `points`, the distribution is followed no further.
    """
    limits.reserve(dates * grid.size, "the distributions at all dates")
    points = grid.size if points is None else points
    if len(grid.steps) >= transforms.MANY_NAMES and floor >= _ROUNDING:
        return _by_transforms(cases, dates, grid, floor, points)
    return _name_by_name(cases, dates, grid, floor, points)


def _name_by_name(cases: Cases, dates: int, grid: LossGrid, floor: float, points: int) -> Array:
    limits.charge(_seconds(len(grid.steps), len(cases.masses), grid, points), _RECURSION.what)
    total, batches = np.zeros((dates, points)), _batches(grid, _BATCH)
    order = np.argsort(cases.severity, kind="stable")
    runs = -(-len(order) // min(max(200_000 // points, 24), _WIDTH))
    width = -(-len(order) // runs)
    for first in range(0, len(order), width):
        some = np.sort(order[first : first + width])
        counts = _batch_counts(cases.probabilities(some), batches)
        low, distributions = _windowed(counts, cases.masses[some], batches, floor, points)
        to_dates = np.arange(dates)[:, None] == cases.date_of[some]
        total[:, low : low + len(distributions)] += to_dates @ distributions.T
        limits.charge(0.0, "the loss distribution")
    return total


def _by_transforms(cases: Cases, dates: int, grid: LossGrid, floor: float, points: int) -> Array:
    total, order = np.zeros((dates, points)), np.argsort(cases.severity, kind="stable")
    order = order[cases.masses[order] > floor]
    runs = [np.sort(order[first : first + transforms.TOGETHER]) for first in range(0, len(order), transforms.TOGETHER)]
    rough: list[int] = []
    for some in limits.steps(limits.scattered(runs), "runs of the factor's states"):
        own, depth = cases.probabilities(some), transforms.depth_for(cases.masses[some], floor)
        if points < grid.size / 4 and transforms.frequencies_needed(own, grid, depth) > 2 * points + 60:
            rough += some.tolist()
            continue
        found = transforms.spectrum(own, grid, depth)
        rows = found.distributions()
        rows[rows < -2 * rows.min(axis=1, keepdims=True)] = 0  # rounding, which would fill the far tail
        for date, mass, low, row in zip(cases.date_of[some], cases.masses[some], found.low, rows, strict=True):
            total[date, low : low + len(row)] += mass * row[: max(points - low, 0)]
    return total + _name_by_name(cases.only(np.sort(rough)), dates, grid, floor, points) if rough else total


def _seconds(names: int, cases: int, grid: LossGrid, points: int) -> float:
    """What `mixed_distributions` will cost; the window in use grows as the root of the number of names."""
    window = min(grid.size * min(0.3, 6 / np.sqrt(names)), 0.7 * points)
    steps = names + 2.5 * np.count_nonzero(grid.spills)
    return _RECURSION.seconds(points=steps * cases * (window + 15), passes=steps * (1 + cases / 200))


def _batch_counts(probabilities: Array, batches: _Batches) -> Array:
    """`counts[count, batch, case]`: the probability that so many of the batch's names default."""
    by_place = probabilities[batches.members]
    by_place[batches.members < 0] = 0
    counts = np.empty((len(by_place) + 1, *by_place.shape[1:]))
    counts[0] = 1
    for held, probability in enumerate(by_place, start=1):
        np.multiply(counts[held - 1], probability, out=counts[held])
        moving = counts[: held - 1] * probability
        counts[:held] *= 1 - probability
        counts[1:held] += moving
    return counts


def _windowed(counts: Array, masses: Array, batches: _Batches, floor: float, points: int) -> tuple[int, Array]:
    """The first point in use, and from there on `distributions[point, case]`."""
    margin = batches.reach
    before, after = np.empty((2, points + 2 * margin, len(masses)))
    low, high, untrimmed = margin, margin + 1, 0
    before[low] = masses
    for batch, (size, step, spill) in enumerate(zip(batches.sizes, batches.steps, batches.spills, strict=True)):
        own, reach = counts[: size + 1, batch], size * step + bool(spill)
        end = min(high + reach, margin + points)
        if spill:
            _add_spilling(before[low:high], own, step, spill, after[low : high + reach])
        else:
            before[low - reach : low] = before[high:end] = 0
            _add_batch(before[low - reach : end], own, step, after[low:end])
        before, after, high, untrimmed = after, before, end, untrimmed + size
        if untrimmed >= (_BATCH if high - low > 64 else 3 * _BATCH):  # a short window is not worth the look
            live, untrimmed = np.flatnonzero(before[low:high].max(axis=1) >= floor), 0
            if live.size:
                low, high = low + int(live[0]), low + int(live[-1]) + 1
    return low - margin, before[low:high]


def _add_batch(padded: Array, counts: Array, step: int, result: Array) -> None:
    """Add `step` times a count with the probabilities `counts[count, case]`. The padding is as long as its reach."""
    row, item = padded.strides
    shifted = np.ndarray((len(counts), *result.shape), float, padded, strides=(step * row, row, item))
    np.einsum("kc,kpc->pc", counts[::-1], shifted, out=result)


def _add_spilling(distributions: Array, probabilities: Array, step: int, spill: float, result: Array) -> None:
    """Add one name, which survives or defaults with `probabilities[outcome, case]`."""
    points = len(distributions)
    np.multiply(distributions, probabilities[0], out=result[:points])
    result[points:] = 0
    moving = distributions * (probabilities[1] * (1 - spill))
    result[step:-1] += moving
    result[step + 1 :] += np.multiply(distributions, probabilities[1] * spill, out=moving)


def staged_distributions(stay: Array, move: Array, start: Array, grid: LossGrid) -> Array:
    """A recursion that also tracks a small state, such as whether an infection has begun: (date, state, point).

    `stay[name, date, to, from]` is the probability of that change of state with the sum unchanged,
    and `move` that of the change with the name's weight added. The names' order must not matter.
    """
    names, dates, states, _ = stay.shape
    limits.reserve(3 * dates * states * grid.size, "the distributions at all dates")
    window = grid.size * min(0.5, 0.2 + 8 / np.sqrt(names))
    work = names + 3 * np.count_nonzero(grid.spills)
    _STAGED.charge(steps=work, date_steps=work * dates, points=work * dates * window * states)
    batches, total = _batches(grid, _STAGED_BATCH), np.zeros((dates, states, grid.size))
    together = max(1, 30_000 // grid.size)  # few enough dates to stay in the processor's cache
    for first in range(0, dates, together):
        some = slice(first, first + together)
        distributions = _staged(stay[:, some], move[:, some], start, batches)
        total[some, :, : distributions.shape[-1]] = distributions
        limits.charge(0.0, "the loss distribution")
    return total


def _staged(stay: Array, move: Array, start: Array, batches: _Batches) -> Array:
    _, dates, states, _ = stay.shape
    both = np.concatenate([stay, move], axis=-2).take(batches.members, axis=0)
    both[batches.members < 0] = np.eye(2 * states, states)
    # changes[batch, date, to, (count, from)]: the batch changes the state so, while that many of its names move.
    changes = np.eye(states, states * (len(both) + 1))
    for name in both:
        after = name @ changes
        changes = after[..., :states, :]
        changes[..., states:] += after[..., states:, :-states]
    distributions, untrimmed = start[:, None], 0
    for change, size, step, spill in zip(changes, batches.sizes, batches.steps, batches.spills, strict=True):
        change, shifts = change[..., : (size + 1) * states], [count * step for count in range(size + 1)]
        if spill:
            moving = change[..., states:]
            change = np.concatenate([change[..., :states], (1 - spill) * moving, spill * moving], axis=-1)
            shifts.append(step + 1)
        points, reach = distributions.shape[-1], shifts[-1]
        padded = np.zeros((dates, states, points + 2 * reach))
        padded[..., reach : reach + points] = distributions
        by_date, by_state, item = padded.strides
        shape, strides = (dates, reach + 1, states, points + reach), (by_date, -item, by_state, item)
        by_shift = np.ndarray(shape, float, padded, reach * item, strides)
        shifted = by_shift[:, ::step] if step and not spill else by_shift[:, shifts]
        distributions = change @ shifted.reshape(dates, len(shifts) * states, -1)
        untrimmed += size
        if untrimmed >= 32:
            distributions[distributions < 1e-200] = 0  # denormal numbers are very slow
            last = np.flatnonzero(distributions.any(axis=(0, 1))).max(initial=0)
            distributions, untrimmed = distributions[..., : last + 1], 0
    return distributions

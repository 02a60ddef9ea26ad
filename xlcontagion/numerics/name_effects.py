"""How each name moves an expected payoff, without pricing the pool again for each.

A result has two rows, for a move in one name's curve and for its default, and a column per name. `payoffs[date, point]`
are added up over the dates, and are zero beyond their last point.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics import transforms
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.factor import FIRST, Factor
from xlcontagion.numerics.grids import LossGrid

_GAINS = Cost("each name's effect", probabilities=4e-8, points=3e-9, passes=1.5e-5)
_AT_ONCE = 1_500_000
_DEPTH, _TAIL_DEPTH = 18.0, 34.0  # of the transforms: eight digits for a risk, and all of them for a far tail


def without_line(payoffs: Array, grid: LossGrid) -> tuple[Array, Array]:
    """Beyond some point a tranche's payoff is a straight line, which needs no recursion.

    Returns what each name's default adds along that line, by date and name; and the payoffs less the line.
    """
    lower, upper = np.argsort(grid.values)[-2:]
    slopes = (payoffs[:, upper] - payoffs[:, lower]) / (grid.values[upper] - grid.values[lower])
    bends = payoffs - payoffs[:, [upper]] - np.outer(slopes, grid.values - grid.values[upper])
    bent = np.flatnonzero(np.any(np.abs(bends) > 1e-9 * np.abs(payoffs).max(), axis=0))
    return np.outer(slopes, grid.values[grid.steps] + grid.spills * grid.values[1]), bends[
        :, : bent.max(initial=-1) + 1
    ]


class EffectCases:
    """Every state of every date, fine enough for both sets of default probabilities.

    The first dates are those of the factor's history, if it has one.
    """

    def __init__(self, factor: Factor, before: Array, after: Array) -> None:
        self._factor, self._size = factor, before.shape[1]
        states = [factor.states(row, self._size) for row in np.hstack([*map(self._thresholds, (before, after))])]
        self.date_of = np.repeat(np.arange(len(states)), [len(each.masses) for each in states])
        self._points, self.masses = map(np.concatenate, zip(*states, strict=True))

    def _thresholds(self, probabilities: Array) -> Array:
        if not probabilities.size:
            return self._factor.of(FIRST).thresholds(np.zeros((len(probabilities), 1)))[:, :0]
        return self._factor.through(probabilities[: len(self._factor.history)]).thresholds(probabilities)

    def conditional(self, probabilities: Array, some: Indices | slice = slice(None)) -> Array:
        """By name and case."""
        thresholds = np.ascontiguousarray(self._thresholds(probabilities).T)
        return self._factor.conditional(thresholds.take(self.date_of[some], axis=1), self._points[some])

    def runs(self, numbers_each: int) -> list[Indices]:
        limits.reserve(numbers_each, "every name at every level of loss")
        count = len(self.masses)
        return np.array_split(np.arange(count), min(1 + numbers_each * count // _AT_ONCE, count))


def independent_effects(factor: Factor, before: Array, after: Array, payoffs: Array, grid: LossGrid) -> Array:
    """Exact, for names that are independent given the factor. `after` has every name's moved curve."""
    cases, effects = EffectCases(factor, before, after), np.zeros((2, before.shape[1]))
    for some, gains_at in gains_in_runs(cases, payoffs, grid, 1):
        now, then = cases.conditional(before, some), cases.conditional(after, some)
        gains = gains_at(now)[0]
        effects += np.array([(then - now) * gains, (1 - now) * gains]) @ cases.masses[some]
    return effects


def gains_in_runs(
    cases: EffectCases, payoffs: Array, grid: LossGrid, passes: int
) -> Iterator[tuple[Indices, Callable[[Array], tuple[Array, Array]]]]:
    """Runs of cases, each with its `_gains` as a function of the names' probabilities, for so many `passes`."""
    size, points = len(grid.steps), payoffs.shape[1]
    if size >= transforms.MANY_NAMES:
        for some in limits.steps(cases.runs(4 * size), "runs of the factor's states", may_stop=True):
            yield some, partial(screened_gains, payoffs=payoffs, date_of=cases.date_of[some], grid=grid, depth=_DEPTH)
        return
    runs, work = cases.runs(size * points), passes * size * len(cases.masses)
    _GAINS.charge(probabilities=work, points=work * points, passes=passes * size * len(runs))
    forward = np.empty((size, points, len(runs[0])))
    for some in runs:
        limits.charge(0.0, _GAINS.what)
        yield (
            some,
            partial(_gains, payoffs=payoffs[cases.date_of[some]].T, grid=grid, forward=forward[..., : len(some)]),
        )


def screened_gains(
    probabilities: Array, payoffs: Array, date_of: Indices, grid: LossGrid, depth: float
) -> tuple[Array, Array]:
    """`_gains` for many names. A case that meets no bend in its date's payoffs needs only its mean."""
    weights, points, padded = grid.steps + grid.spills, payoffs.shape[1], np.pad(payoffs, ((0, 0), (0, 2)))
    is_bent = np.abs(np.diff(padded, 2)) > 1e-11 * np.abs(payoffs).max()
    bends_before = np.pad(np.cumsum(is_bent, axis=1), ((0, 0), (2, 0)))
    ends = transforms.windows(probabilities, grid, depth, int(grid.reaches.max()))
    low, high = (np.minimum(end, points + 1) for end in ends)
    slopes = (padded[date_of, high] - padded[date_of, low]) / np.maximum(high - low, 1)
    gains, means = np.outer(weights, slopes), padded[date_of, low] + slopes * (weights @ probabilities - low)
    bent = np.flatnonzero(bends_before[date_of, high] > bends_before[date_of, low])
    bent, rough = bent[np.argsort((weights @ probabilities)[bent], kind="stable")], []
    for first in range(0, len(bent), transforms.TOGETHER):
        some = bent[first : first + transforms.TOGETHER]
        own = probabilities[:, some]
        if len(own) * points < _AT_ONCE and 2 * transforms.frequencies_needed(own, grid, depth) > points + 50:
            rough += some.tolist()
        else:
            gains[:, some], means[some] = transforms.gains(own, padded[date_of[some]], grid, depth)
    on_survival, together = means - probabilities * gains, max(2 * _AT_ONCE // (len(weights) * points), 1)
    forward = np.empty((len(weights), points, min(together, len(rough))))
    for first in range(0, len(rough), together):
        some = np.array(rough[first : first + together])
        own = probabilities[:, some]
        _GAINS.charge(probabilities=own.size, points=own.size * points, passes=len(own))
        gains[:, some], on_survival[:, some] = _gains(own, payoffs[date_of[some]].T, grid, forward[..., : len(some)])
    return gains, on_survival


def _gains(probabilities: Array, payoffs: Array, grid: LossGrid, forward: Array) -> tuple[Array, Array]:
    """By name and case: what the name's default adds to the expected payoff, and that payoff if it survives.

    The names before it are added forwards, as a distribution, and those after it backwards, as an expected payoff.
    """
    points, moves = len(payoffs), list(zip(grid.steps.tolist(), grid.spills.tolist(), strict=True))

    def shifts(name: int) -> list[tuple[int, float]]:
        step, spill = moves[name]
        return [(shift, share) for shift, share in ((step, 1 - spill), (step + 1, spill)) if share and shift < points]

    forward[0], forward[0, 0] = 0, 1
    for name, probability in enumerate(probabilities[:-1]):
        np.multiply(forward[name], 1 - probability, out=forward[name + 1])
        for shift, share in shifts(name):
            forward[name + 1, shift:] += forward[name, : points - shift] * (probability * share)
    gains, ahead = np.empty(probabilities.shape), np.array(payoffs, order="C")
    for name in range(len(moves) - 1, -1, -1):
        change = -ahead
        for shift, share in shifts(name):
            change[: points - shift] += ahead[shift:] if share == 1 else share * ahead[shift:]
        gains[name] = np.einsum("pc,pc->c", forward[name], change)
        change *= probabilities[name]
        ahead += change
    return gains, ahead[0] - probabilities * gains


def payoffs_on_default(masses: Array, probabilities: Array, payoffs: Array, grid: LossGrid) -> Array:
    """For a run of cases at one date: the expected payoff over the outcomes in which each name defaults."""
    likely = np.flatnonzero(masses > 1e-18)
    own = probabilities[:, likely]
    gains, on_survival = screened_gains(own, payoffs[None], 0 * likely, grid, _TAIL_DEPTH)
    return (own * (gains + on_survival)) @ masses[likely]

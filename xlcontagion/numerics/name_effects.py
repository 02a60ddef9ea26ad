"""How each name moves an expected payoff, without pricing the pool again for each.

A result has two rows, for a move in one name's curve and for its default, and a column per name. `payoffs[date, point]`
are added up over the dates, and are zero beyond their last point.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.kernels.infection import NEGLIGIBLE_IN_A_STATE, sector_distribution

_GAINS = Cost("each name's effect", probabilities=4e-8, points=3e-9, passes=1.5e-5)
_AHEAD = Cost("each sector's effect", points=5e-8)
_FIRST_ORDER = 0.02  # the relative change in the other names' levels up to which a default's effect is good to 0.5%
_AT_ONCE = 1_500_000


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


class _Cases:
    """Every state of every date, fine enough for both sets of default probabilities."""

    def __init__(self, factor: Factor, before: Array, after: Array) -> None:
        self._factor, self._size = factor, before.shape[1]
        states = [factor.states(row, self._size) for row in factor.thresholds(np.hstack([before, after]))]
        self.date_of = np.repeat(np.arange(len(states)), [len(each.masses) for each in states])
        self._points, self.masses = map(np.concatenate, zip(*states, strict=True))

    def conditional(self, probabilities: Array, some: Indices | slice = slice(None)) -> Array:
        """By name and case."""
        thresholds = np.ascontiguousarray(self._factor.thresholds(probabilities).T)
        return self._factor.conditional(thresholds.take(self.date_of[some], axis=1), self._points[some])

    def runs(self, numbers_each: int) -> list[Indices]:
        limits.reserve(numbers_each, "every name at every level of loss")
        count = len(self.masses)
        return np.array_split(np.arange(count), min(1 + numbers_each * count // _AT_ONCE, count))


def independent_effects(factor: Factor, before: Array, after: Array, payoffs: Array, grid: LossGrid) -> Array:
    """Exact, for names that are independent given the factor. `after` has every name's moved curve."""
    cases, effects = _Cases(factor, before, after), np.zeros((2, before.shape[1]))
    for some, gains_at in _in_runs(cases, payoffs, grid, 1):
        now, then = cases.conditional(before, some), cases.conditional(after, some)
        gains = gains_at(now)[0]
        effects += np.array([(then - now) * gains, (1 - now) * gains]) @ cases.masses[some]
    return effects


def attack_effects(
    factor: Factor, levels: Array, changed: Array, infectivity: Array, payoffs: Array, grid: LossGrid
) -> Array:
    """Under Farina and Giacometti's model: exact in the name itself, and to first order in the levels of the rest.

    `levels` are the direct probabilities and the immunities, by date and name. `changed[row, name]` has the same after
    that name's move or default. A default that changes them too much for that has NaN.
    """
    direct, immunity = levels
    names = np.arange(direct.shape[1])
    own = changed[0, names, 0, :, names].T
    # The slope over a name's own move makes its own effect exact. Some move is needed for a slope.
    moved = np.where(np.abs(own - direct) > 1e-6 * direct, own, direct + 1e-5 * (direct + 1e-6) * (1 - direct))
    cases, slopes, certain = _Cases(factor, direct, moved), np.zeros(levels.shape), np.zeros(len(names))
    for some, gains_at in _in_runs(cases, payoffs, grid, 3):
        now, then = cases.conditional(direct, some), cases.conditional(moved, some)
        immune, attacks = immunity.T[:, cases.date_of[some]], np.minimum(now * infectivity[:, None], 1 - 2**-52)
        calm, attacked = np.prod(1 - attacks, axis=0) / (1 - attacks), now + (1 - now) * (1 - immune)
        # The three distributions of `attack_mixture`: what a name's default adds to each, and each if it survives.
        (sure, _), (unseen, if_unseen), (seen, if_seen) = map(
            gains_at, (attacked, (attacked - attacks) / (1 - attacks), (now - attacks) / (1 - attacks))
        )
        by_exposure = sure - calm * unseen
        by_benign = by_exposure * immune + calm * seen
        by_attack = calm * (if_unseen + unseen - if_seen - seen)
        by_direct = by_benign + infectivity[:, None] * by_attack
        to_dates = cases.masses[some, None] * (cases.date_of[some, None] == np.arange(len(direct)))
        slopes += (np.array([(then - now) * by_direct, (now - 1) * by_exposure]) @ to_dates).swapaxes(1, 2)
        certain += (by_benign - now * by_direct) @ cases.masses[some]
    slopes[0] /= np.where(moved != direct, moved - direct, 1.0)
    effects = np.tensordot(changed - levels, slopes, 3)
    others = np.abs(changed[1] - levels).sum(axis=(2, 3)) / np.maximum([direct.sum(), (1 - immunity).sum()], 1e-300)
    return effects + np.array([0 * certain, np.where(others.max(axis=1) < _FIRST_ORDER, certain, np.nan)])


def sector_effects(
    factor: Factor, levels: Array, changed: Array, sectors: Sequence[Indices], payoffs: Array, grid: LossGrid
) -> Array:
    """Exact under Davis and Lo's model, where a name changes only its own sector's distribution.

    `levels` are the direct probabilities and the infection rates, by date and name. `changed[row, place]` has the same
    after the move or default of the name at that place in every sector.
    """
    cases, effects = _Cases(factor, levels[0], changed[0, :, 0].max(axis=0)), np.zeros((2, levels.shape[2]))
    limits.reserve(len(cases.masses) * grid.size, "every sector's loss in every state")
    least = NEGLIGIBLE_IN_A_STATE / np.maximum(cases.masses, 1e-300)

    def distribution(of: Array, names: Indices) -> Array:
        direct, infection = of[..., names]
        return sector_distribution(cases.conditional(direct), infection[cases.date_of].T, grid.of(names), least)

    parts = [distribution(levels, names) for names in sectors]
    for names, part, ahead in zip(sectors, parts, _ahead(parts, cases, payoffs, grid), strict=True):
        for place, name in enumerate(limits.steps(names.tolist(), "names")):
            rest, step, spill = (
                distribution(changed[1, place], names[names != name]),
                grid.steps[name],
                grid.spills[name],
            )
            effects[:, name] = -np.vdot(part, ahead)
            effects[0, name] += np.vdot(distribution(changed[0, place], names), ahead)
            for shift, share in ((step, 1 - spill), (step + 1, spill)):
                effects[1, name] += share * np.vdot(rest, ahead[:, shift : shift + rest.shape[1]]) if share else 0.0
    return effects


def _ahead(parts: Sequence[Array], cases: _Cases, payoffs: Array, grid: LossGrid) -> list[Array]:
    """For each sector, `[case, point]`: the case's mass times the expected payoff if the sector loses that much."""
    from scipy import fft

    length = fft.next_fast_len(grid.size, real=True)
    _AHEAD.charge(points=len(parts) * length * len(cases.masses))
    by_date, ahead = fft.rfft(payoffs, length), [np.empty_like(part) for part in parts]
    for some in cases.runs(len(parts) * length):
        transforms = np.conj([fft.rfft(part[some], length) for part in parts])
        others = np.ones_like(transforms) * (by_date[cases.date_of[some]] * cases.masses[some, None])
        others[1:] *= np.cumprod(transforms[:-1], axis=0)
        others[:-1] *= np.cumprod(transforms[:0:-1], axis=0)[::-1]
        for own, transform in zip(ahead, others, strict=True):
            own[some] = fft.irfft(transform, length)[:, : own.shape[1]]
    return ahead


def _in_runs(
    cases: _Cases, payoffs: Array, grid: LossGrid, passes: int
) -> Iterator[tuple[Indices, Callable[[Array], tuple[Array, Array]]]]:
    """Runs of cases, each with its `_gains` as a function of the names' probabilities, for so many `passes`."""
    size, points = len(grid.steps), payoffs.shape[1]
    runs, work = cases.runs(size * points), passes * size * len(cases.masses)
    _GAINS.charge(probabilities=work, points=work * points, passes=passes * size * len(runs))
    forward = np.empty((size, points, len(runs[0])))
    for some in runs:
        limits.charge(0.0, _GAINS.what)
        yield (
            some,
            partial(_gains, payoffs=payoffs[cases.date_of[some]].T, grid=grid, forward=forward[..., : len(some)]),
        )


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

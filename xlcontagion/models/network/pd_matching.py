"""The base intensities at which every name of a network keeps its own default risk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.models.network.simulation import smooth_marginals
from xlcontagion.models.network.subsets import SubsetChain, marginals_of
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.portfolio.curves import CERTAIN

_MOST_STEPS, _MOST_ROUGH_STEPS = 60, 12
_PILOT_PATHS = 1_000
_SPREAD_DATES = 3  # a simulated spread reads the default curve at this many dates


@dataclass(frozen=True)
class Stage:
    """One way to find the default probabilities at the target's times from the bases.

    Steps go on until every name is within `tolerance` of its rate, in relative terms, or cannot get there.
    A name that is over by less than the method's own `noise` is not called unreachable.
    """

    defaulted: Callable[[Array], Array]
    tolerance: float
    noise: float


def exact_stage(target: PdTarget, links: Array) -> Stage:
    def defaulted(base: Array) -> Array:
        return SubsetChain(base, links).distributions(np.eye(1, 1 << len(base))[0], target.times, marginals_of)

    return Stage(defaulted, 1e-9, 1e-9)


def simulated_stages(target: PdTarget, links: Array, paths: int, seed: int) -> list[Stage]:
    """A pilot on few paths, which learns the slopes cheaply, and then all the paths."""
    dates = target.times[-1] * np.linspace(0, 1, 1 + (_SPREAD_DATES if target.by_spread else 1))[1:]
    interpolation = np.vander(target.times, len(dates)) @ np.linalg.inv(np.vander(dates))

    def stage(count: int) -> Stage:
        def defaulted(base: Array) -> Array:
            marginals = np.minimum(smooth_marginals(base, links, dates, count, seed), 1 - 1e-16)
            mean_hazards = np.maximum(interpolation @ (-np.log1p(-marginals) / dates[:, None]), 0.0)
            return -np.expm1(-mean_hazards * target.times[:, None])

        return Stage(defaulted, 0.05 / np.sqrt(count), 4 / np.sqrt(count))

    return [stage(count) for count in sorted({min(_PILOT_PATHS, paths), paths})]


class _Slopes:
    """Broyden's estimate of how the names' rates move with their bases: the identity plus `left @ right.T`."""

    def __init__(self, base: Array, rates: Array, scale: Array, solved: Mask) -> None:
        # To start with, what contagion adds to each name is in proportion to all the bases together.
        added = np.where(solved, np.maximum(rates - base, 0.0), 0.0)
        self._left, self._right = added[:, None] / (base[solved].sum() or 1.0), 1.0 * solved[:, None]
        self._scale = scale

    def _times(self, move: Array) -> Array:
        return move + self._left @ (self._right.T @ move)

    def learn(self, move: Array, change: Array) -> None:
        if length := np.linalg.norm(move / self._scale):
            self._left = np.column_stack([self._left, (change - self._times(move)) / length])
            self._right = np.column_stack([self._right, move / self._scale**2 / length])

    def move(self, gaps: Array, room: Array, held: Mask) -> Array:
        """The move that closes the gaps. A `held` name stays, and one that would fall by more than its room stops."""
        move = np.zeros(len(gaps))
        while True:
            left, right = self._left[~held], self._right[~held]
            move[~held] = 0.0
            wanted = -(gaps + self._times(move))[~held]
            core = np.eye(left.shape[1]) + right.T @ left  # Woodbury's identity: no matrix of names by names
            move[~held] = wanted - left @ np.linalg.lstsq(core, right.T @ wanted, rcond=1e-14)[0]
            stopped = move < -room
            if not stopped.any():
                return move
            move[stopped], held = -room[stopped], held | stopped


def _first_guess(target: PdTarget, links: Array, floor: Array) -> Array:
    """Share each name's rate between itself and the links, as if the others defaulted independently."""
    wanted = target.rates
    exposure = -np.expm1(-wanted * target.pool.horizon / 2)
    pushed = np.array([row @ exposure for row in links]) - np.diagonal(links) * exposure
    guess = wanted**2 / np.maximum(wanted + np.maximum(pushed, 0), 1e-300)
    return np.where(wanted < CERTAIN, np.maximum(guess, floor), CERTAIN)


def _refuse_excess(target: PdTarget, rates: Array, floor: Array, excess: Array) -> None:
    worst = int(np.argmax(excess))
    if excess[worst] > 0:
        raise target.unreachable(target.pool.labels[worst], "base_intensity", worst, floor[worst], rates[worst])


def solved_bases(target: PdTarget, stages: Sequence[Stage], links: Array, floor: Array) -> Array:
    """Each stage starts where the one before ended, and the last one decides."""
    solved, scale = target.rates < CERTAIN, np.maximum(target.rates, 1e-12)
    base, slopes = _first_guess(target, links, floor), None
    for stage in stages:
        before, most = None, _MOST_STEPS if stage is stages[-1] else _MOST_ROUGH_STEPS
        for _ in limits.steps(range(most), "steps in solving base_intensity", may_stop=True):
            rates = target.rates_of(stage.defaulted(base))
            gaps = np.where(solved, rates - target.rates, 0.0)
            slopes = slopes or _Slopes(base, rates, scale, solved)
            if before is not None:
                slopes.learn(base - before[0], gaps - before[1])
            too_risky = (base <= floor) & (gaps > 0)
            settled = np.all(too_risky | (np.abs(gaps) <= stage.tolerance * scale))
            before = base, gaps
            # Even once settled one more step is free, and keeps the tolerance out of small sensitivities.
            base = floor + np.maximum(base - floor + slopes.move(gaps, base - floor, too_risky | ~solved), 0.0)
            if settled:
                # A rough stage refuses only what is far out of reach, which spares the costly one.
                _refuse_excess(target, rates, floor, gaps / scale - stage.noise * (1 if stage is stages[-1] else 3))
                break
    if not settled:
        raise InputError(
            f"base_intensity could not be solved to keep each name's default risk at {target.pool.horizon:g} years: "
            f"the links are too strong, above all for {target.pool.labels[np.argmax(np.abs(gaps) / scale)]}. "
            "Weaken them, or give base_intensity."
        )
    return np.where(solved, base, CERTAIN)

"""The direct default probabilities at which every name keeps its whole default probability.

Given the factor, name i defaults directly with probability P_i, and survives with probability

    (1 - P_i) (1 - e_i + e_i product over j != i of (1 - P_j v_j))

for exposure e (one less immunity) and infectivity v. Arrays are by date and name.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, distinct_columns
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.roots import bracketed_roots

AVERAGING = Cost("solving the direct default probabilities", call=5e-4, probabilities=6e-8)
_RESOLUTION = 24  # the probability of an attack turns with the factor no faster than the defaults of so many names
_AT_ONCE = 8_000  # names times dates: a hundred states or two make that a few million numbers
CLOSE = 1e-9
_NEWTON_STEPS, _SWEEPS_BY_NEWTON, _SWEEPS = 20, 3, 200


class FactorAverage:
    """One set of the factor's states, good for any direct probabilities among those given."""

    def __init__(self, factor: Factor, *among: Array) -> None:
        self._factor = factor
        self._points, self.masses = factor.states(factor.thresholds(np.concatenate(among)).ravel(), _RESOLUTION)

    def of(self, names: Indices) -> "FactorAverage":
        """The same states, for some of the names."""
        some = copy(self)
        some._factor = self._factor.of(names)
        return some

    def conditional(self, direct: Array) -> Array:
        """By state, date and name."""
        AVERAGING.charge(probabilities=direct.size * len(self.masses))
        return self._factor.conditional(self._factor.thresholds(direct), self._points[:, None, None])

    def __call__(self, by_state: Array) -> Array:
        return np.tensordot(self.masses, by_state, 1)


def _attacked(direct: Array, infectivity: Array, counts: Indices, log_quiet: Array | float = 0.0) -> Array:
    """The probability that some other name starts an infection. The last axis has `counts` names in each place, and
    `log_quiet` is for any names besides.
    """
    own = log_complement(direct * infectivity)
    return -np.expm1(np.minimum((own @ counts + log_quiet)[..., None] - own, 0.0))


def date_runs(dates: int, names: int) -> Iterator[Indices]:
    return iter(np.array_split(np.arange(dates), min(1 + dates * names // _AT_ONCE, dates)))


def infected(factor: Factor, direct: Array, infectivity: Array) -> Array:
    """The probability that a name with no immunity defaults, but not directly."""
    firsts, kinds, counts = distinct_columns(direct, infectivity, *factor.history)
    parts = []
    for dates in date_runs(len(direct), len(firsts)):
        some = direct[dates][:, firsts]
        average = FactorAverage(factor.of(firsts), some)
        parts.append(_infected(average, average.conditional(some), infectivity[firsts], counts))
    return np.vstack(parts)[:, kinds]


def _infected(average: FactorAverage, conditional: Array, infectivity: Array, counts: Indices) -> Array:
    if len(counts) < 20:
        return average((1 - conditional) * _attacked(conditional, infectivity, counts))
    # Among many names, taking one's own attack out of the probability of any loses no digits that matter.
    own = np.minimum(conditional * infectivity, 1 - 1e-16)
    others = np.maximum(-np.expm1(np.log1p(-own) @ counts)[..., None] - own, 0.0)
    others *= (1 - conditional) / (1 - own)
    return average(others)


def infected_after_each(factor: Factor, direct: Array, changes: Array, infectivity: Array) -> tuple[Array, Array]:
    """`infected`; and the same by change, name i, date and name, when name i alone takes its figure from a change.

    In each state that multiplies the probability that no other name attacks, so all pairs are one product of matrices.
    """
    names = np.arange(direct.shape[1])
    before, after = np.empty(direct.shape), np.empty((len(changes), len(names), *direct.shape))
    for dates in date_runs(*direct.shape):
        average = FactorAverage(factor, direct[dates], *changes[:, dates])
        now = average.conditional(direct[dates])
        attacked = _attacked(now, infectivity, np.ones(len(names), dtype=int))
        before[dates] = average((1 - now) * attacked)
        spared = (average.masses[:, None, None] * (1 - now) * (1 - attacked)).swapaxes(0, 1)
        for found, change in zip(after, changes[:, dates], strict=True):
            then = average.conditional(change)
            more = (then - now) * infectivity / np.maximum(1 - now * infectivity, 1e-16)
            by_date = before[dates, None] + more.transpose(1, 2, 0) @ spared
            by_date[:, names, names] = average((1 - then) * attacked)
            found[:, dates] = by_date.swapaxes(0, 1)
    return before, after


def refined_direct(factor: Factor, target: Array, exposure: Array, infectivity: Array, start: Array) -> Array:
    """The direct probabilities that give the `target` under a factor, as nearly as any do, from a `start` near them."""
    firsts, kinds, counts = distinct_columns(target, exposure, infectivity, *factor.history)
    factor = factor.of(firsts)
    target, start, own = target[:, firsts], start[:, firsts], (exposure[firsts], infectivity[firsts], counts)
    parts = [_newton(factor, target[some], 0 * target[some], start[some], *own) for some in date_runs(*target.shape)]
    return np.vstack(parts)[:, kinds]


def direct_by_share(factor: Factor, target: Array, share: Array, infectivity: Array) -> tuple[Array, Array]:
    """The direct probabilities, and `infected` at them.

    Each is one less `share` of its `target`; or more, where even a name with no immunity would fall short.
    """
    firsts, kinds, counts = distinct_columns(target, share, infectivity, *factor.history)
    factor = factor.of(firsts)
    target, infectivity = target[:, firsts], infectivity[firsts]
    direct = np.where(target >= 1, 1.0, (1 - share[firsts]) * target)
    most = np.empty(target.shape)
    for some in date_runs(*target.shape):
        direct[some], most[some] = _made_up(factor, target[some], direct[some], infectivity, counts)
    return direct[:, kinds], most[:, kinds]


def _made_up(factor: Factor, target: Array, floor: Array, infectivity: Array, counts: Indices) -> tuple[Array, Array]:
    """Where Newton's method fails, equally risky names are solved in turn, riskiest first, which cannot diverge."""
    average, direct = FactorAverage(factor, floor, target), floor.copy()
    for sweep in range(_SWEEPS):
        conditional = average.conditional(direct)
        most = _infected(average, conditional, infectivity, counts)
        excess = direct + most - target
        wrong = np.where(direct > floor, np.abs(excess), -excess) > CLOSE * target
        if not wrong.any():
            break
        quiet = log_complement(conditional * infectivity)
        if sweep < _SWEEPS_BY_NEWTON and infectivity.max() < 0.9:  # beyond that the names' equations are nearly one
            some = np.any(wrong | (direct > floor), axis=0)
            own = (
                np.ones(some.sum()),
                infectivity[some],
                counts[some],
                (average.of(np.flatnonzero(some)), quiet @ (counts * ~some)),
            )
            direct[:, some] = _newton(factor, target[:, some], floor[:, some], direct[:, some], *own)
            continue
        total = quiet @ counts
        for kind in sorted(np.flatnonzero(wrong.any(axis=0)), key=lambda kind: -target[:, kind].sum()):
            total -= counts[kind] * quiet[..., kind]
            alone = average.of(np.array([kind]))
            direct[:, kind] = _alone(
                alone, np.minimum(total, 0.0), floor[:, kind], target[:, kind], infectivity[kind], counts[kind]
            )
            total += counts[kind] * log_complement(alone.conditional(direct[:, [kind]])[..., 0] * infectivity[kind])
    return direct, most


def _alone(
    average: FactorAverage, log_quiet: Array, floor: Array, target: Array, infectivity: float, count: int
) -> Array:
    """The direct probability of `count` equal names, while the probability that no other name attacks is held."""

    def excess(direct: Array) -> Array:
        own = average.conditional(direct[:, None])[..., 0]
        return (
            direct - target - average((1 - own) * np.expm1(log_quiet + (count - 1) * log_complement(own * infectivity)))
        )

    return np.where(excess(floor) >= 0, floor, bracketed_roots(excess, floor, target, CLOSE / 100))


def _newton(
    factor: Factor,
    target: Array,
    floor: Array,
    direct: Array,
    exposure: Array,
    infectivity: Array,
    counts: Indices,
    held: tuple[FactorAverage, Array] | None = None,
) -> Array:
    """Newton's method, in which a name that passes its target even at its `floor` stays there.

    `held` is a set of states to keep, with the log probability in each that no name outside these attacks.
    """
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-6 * np.maximum(direct, 1e-3 * target) * (1 - direct)
        average, log_quiet = held or (FactorAverage(factor, direct + nudge), 0.0)
        conditional = average.conditional(direct)
        attack = exposure * _attacked(conditional, infectivity, counts, log_quiet)
        excess = direct + average((1 - conditional) * attack) - target
        free = (nudge > 0) & ((direct > floor) | (excess < 0))
        some = np.flatnonzero(free.any(axis=0))
        own, attack, free = conditional[..., some], attack[..., some], free[:, some]
        slopes = (average.of(some).conditional((direct + nudge)[:, some]) - own) / np.maximum(nudge[:, some], 1e-300)
        # The Jacobian is a diagonal, plus a product over the states of how a name is hit and how another attacks.
        hit = (average.masses[:, None, None] * (1 - own) * (exposure[some] - attack) * free).transpose(1, 2, 0)
        attacks = (slopes * (infectivity[some] * free) / np.maximum(1 - own * infectivity[some], 1e-16)).swapaxes(0, 1)
        diagonal = np.where(
            free, np.maximum(average(slopes * (1 - attack)) - np.einsum("dns,dsn->dn", hit, attacks), 1e-9), 1.0
        )
        step = np.zeros(direct.shape)
        step[:, some] = _solved(diagonal, hit, attacks * counts[some], excess[:, some] * free)
        direct, before = np.clip(direct - step, floor, target), direct
        if np.all(np.abs(direct - before) <= 1e-6 * target):
            break
    return direct


def _solved(diagonal: Array, left: Array, right: Array, wanted: Array) -> Array:
    """Solve (diagonal + left @ right) x = wanted at each date; by Woodbury's identity where that system is smaller."""
    left, wanted = left / diagonal[..., None], (wanted / diagonal)[..., None]
    _, names, states = left.shape
    if names <= states:
        return np.linalg.solve(np.eye(names) + left @ right, wanted)[..., 0]
    return (wanted - left @ np.linalg.solve(np.eye(states) + right @ left, right @ wanted))[..., 0]

"""Default times for a model of separate dates: each name's random numbers stay fixed while its thresholds move."""

from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, Mask, Random
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.kernels.infection import log_escape
from xlcontagion.numerics.samples import Sample

_DRAWS = Cost("the simulated defaults", call=1e-3, draws=8e-8)
_AT_ONCE = 500_000
_DATES_A_YEAR = 4


class Spreading(NamedTuple):
    """A direct default is a source with probability `infectivity`. After k sources in its sector, a name is infected
    with probability `exposure` (1 - (1 - `infection`)^k); those two are by date and name.
    """

    sector_of: Indices
    infectivity: Array
    exposure: Array
    infection: Array


def snapshot_dates(horizon: float) -> Array:
    """The dates at which paths have exactly the model's distribution. Between them probabilities rise evenly."""
    return np.append(np.arange(0, horizon - 1e-9, 1 / _DATES_A_YEAR), horizon)


def first_crossings(
    factor: Factor, dates: Array, direct: Array, paths: int, seed: int, spreading: Spreading | None = None
) -> tuple[Sample, Array]:
    """The paths, and how often each name is down by the last date on them, yet not in that date's own snapshot."""
    size, random = direct.shape[1], np.random.default_rng(seed)
    limits.foresee(_DRAWS.seconds(draws=paths * size), _DRAWS.what)
    limits.reserve(2.5 * paths * direct[-1].sum(), "the simulated defaults")
    rising, last = factor.thresholds(np.maximum.accumulate(direct)), factor.thresholds(direct[-1])
    points, masses = factor.states(np.append(rising, last), size)
    events, surplus, stored = [], np.zeros(size), 0
    for some in limits.steps(
        np.array_split(np.arange(paths), min(1 + paths * size // _AT_ONCE, paths)), "runs of paths"
    ):
        _DRAWS.charge(draws=len(some) * size)
        state, own = (
            random.choice(len(points), len(some), p=masses / masses.sum()),
            1 - random.random((len(some), size)),
        )
        used, state = np.unique(state, return_inverse=True)
        snapshot, reached = (own <= factor.conditional(row, points[used, None])[state] for row in (last, rising[-1]))
        path, name = np.nonzero(reached)
        times = np.full(own.shape, np.inf)
        times[path, name] = _crossed(factor, dates, rising, name, points[used][state[path]], own[path, name])
        if spreading is not None:
            snapshot = _spread(times, snapshot, dates, spreading, random)
        path, name = np.nonzero(np.isfinite(times))
        surplus += np.bincount(name, minlength=size) - snapshot.sum(axis=0)
        limits.reserve(stored := stored + 3 * len(path), "the simulated defaults")
        events.append((some[path], name, times[path, name]))
    return Sample.joined(paths, events), surplus / paths


def _crossed(factor: Factor, dates: Array, thresholds: Array, name: Indices, point: Array, own: Array) -> Array:
    """When each name's conditional default probability reaches its `own` number, by bisection among the dates."""
    early, late = np.zeros(len(name), dtype=int), np.full(len(name), len(dates) - 1)
    below, above = np.zeros(len(name)), factor.conditional(thresholds[-1, name], point)
    for _ in range((len(dates) - 2).bit_length()):
        middle = (early + late) // 2
        probability = factor.conditional(thresholds[middle, name], point)
        reached = own <= probability
        early, late = np.where(reached, early, middle), np.where(reached, middle, late)
        below, above = np.where(reached, below, probability), np.where(reached, probability, above)
    return dates[late] - (dates[late] - dates[early]) * (above - own) / (above - below)


def _spread(times: Array, snapshot: Mask, dates: Array, spreading: Spreading, random: Random) -> Mask:
    """Bring `times[path, name]` forward by infection. Returns who is down in the last date's snapshot."""
    sector_of, infectivity, exposure, infection = spreading
    group = np.arange(len(times))[:, None] * (sector_of.max() + 1) + sector_of
    infective = random.random(times.shape) < infectivity if infectivity.min() < 1 else np.ones(times.shape, dtype=bool)
    own, logs, sources = 1 - random.random(times.shape), log_escape(infection), infective & np.isfinite(times)
    counts, in_snapshot = (
        np.bincount(group[marks], minlength=group.max() + 1) for marks in (sources, infective & snapshot)
    )
    in_order = np.append(times[sources][np.lexsort((times[sources], group[sources]))], np.inf)
    path, name = np.nonzero(own <= -exposure.max(axis=0) * np.expm1(counts[group] * logs.min(axis=0)))
    own, group = own[path, name], group[path, name]
    snapshot[path, name] |= own <= -exposure[-1, name] * np.expm1(in_snapshot[group] * logs[-1, name])
    before, infected = np.cumsum(counts)[group] - counts[group], np.full(len(path), np.inf)
    within = random.random(len(path))
    for date in range(len(dates) - 1, 0, -1):
        with np.errstate(all="ignore"):
            needed = np.maximum(
                np.ceil(np.log1p(-own / exposure[date, name]) / np.minimum(logs[date, name], -1e-300)), 1
            )
        cause = in_order[np.where(needed <= counts[group], before + needed - 1, -1).astype(int)]
        # With its sources already there, a name falls because its own probability has risen.
        moment = np.where(cause > dates[date - 1], cause, dates[date] - within * (dates[date] - dates[date - 1]))
        infected = np.where(cause <= dates[date], moment, infected)
    times[path, name] = np.minimum(times[path, name], infected)
    return snapshot

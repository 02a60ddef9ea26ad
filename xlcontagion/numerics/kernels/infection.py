"""The distribution of a weighted sum over sectors, in each of which a direct default may infect each other name."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices, all_equal, distinct_columns
from xlcontagion.numerics.distributions import binomial, binomial_mixture, convolved, log_complement, safe_log
from xlcontagion.numerics.factor import Factor, NoFactor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.mixtures import factor_cases
from xlcontagion.numerics.recursion import independent_distributions

_SECTOR = Cost("a sector's recursion", steps=3e-5, cells=9e-9)
_COUNTS = Cost("a sector's direct defaults", steps=5e-6, cells=1.5e-9)
_JOIN = Cost("adding up the sectors", call=1e-4, points=1.5e-8)
_NEGLIGIBLE = 1e-20  # probabilities left out where the weights or the infection rates differ
NEGLIGIBLE_IN_A_STATE = 1e-15  # the same under a factor, whose sectors are joined with about this much rounding
_FEWEST_CELLS = 100  # for each step of each name, and each cube of a deviation; it is usually ten times that
_IN_CACHE = 60_000
_AT_ONCE = 1_500_000


def infection_distribution(
    factor: Factor, direct: Array, infection: Array, sectors: Sequence[Indices], grid: LossGrid
) -> Array:
    """Each grid point's probability, a row per date. `direct` and `infection` are by date and name."""
    dates, size = direct.shape
    limits.reserve(dates * grid.size, "the distributions at all dates")
    if len(sectors) == 1 and isinstance(factor, NoFactor):
        return sector_distribution(direct.T, infection.T, grid, np.full(dates, _NEGLIGIBLE))
    alike: dict[bytes, list[Indices]] = {}
    # Smallest first, so that the work of the sectors to come is never overestimated.
    for names in sorted(sectors, key=len):
        figures = direct[:, names], infection[:, names], grid.steps[names], grid.spills[names]
        history = [row[names] for row in factor.history]
        alike.setdefault(np.vstack([*figures, *history]).tobytes(), []).append(names)
    kinds = [(same[0], len(same)) for same in alike.values()]
    if isinstance(factor, NoFactor):
        least = np.full(dates, _NEGLIGIBLE)
        each = [
            [sector_distribution(direct[:, names].T, infection[:, names].T, grid.of(names), least)] * repeats
            for names, repeats in limits.steps(kinds, "sectors")
        ]
        return reduce(_added, [distribution for same in each for distribution in same])
    total, columns = np.zeros((dates, grid.size)), 1 if factor.finds_equal(direct) else size
    cases = factor_cases(
        factor.of(slice(columns)), direct[:, :columns], np.ones(columns), None if columns == size else size
    )
    likely = np.flatnonzero(cases.masses > NEGLIGIBLE_IN_A_STATE)
    runs = np.array_split(
        likely[np.argsort(cases.severity[likely], kind="stable")], 1 + len(likely) * max(grid.size, size) // _AT_ONCE
    )
    for place, run in enumerate(limits.steps(limits.scattered(runs), "runs of states")):
        some = np.sort(run)
        masses, date_of = cases.masses[some], cases.date_of[some]
        conditional = np.broadcast_to(cases.probabilities(some), (size, len(some)))
        least, rates = NEGLIGIBLE_IN_A_STATE / masses, infection[date_of].T
        with limits.first_of(1 if place else max(0.6 * len(runs), 1), "these sectors in every state"):
            parts = [
                (sector_distribution(conditional[names], rates[names], grid.of(names), least), repeats)
                for names, repeats in limits.steps(kinds, "sectors")
            ]
        joined = _joined(parts, (np.arange(dates)[:, None] == date_of) * masses)
        total[:, : joined.shape[1]] += joined
    return total


def foresee_sectors(marginals: Array, sectors: Sequence[Indices], grid: LossGrid, states: float) -> None:
    """Refuse sectors that are far too much work, from the names' default probabilities alone.

    The counts of direct defaults, the counts so far and the losses each span a few deviations of the defaults.
    """
    cells: dict[bytes, float] = {}  # alike sectors are solved once, and a sector's commonest names together
    for names in sectors:
        own, weights = marginals[:, names], (grid.steps + grid.spills)[names]
        passes = len(names) - distinct_columns(own[-1], weights)[2].max()
        cubes = np.sum(np.sum(own * (1 - own), axis=1) ** 1.5)
        cells[np.append(own[-1], weights).tobytes()] = float(_FEWEST_CELLS * passes * weights.mean() * cubes)
    limits.foresee(_SECTOR.seconds(steps=0, cells=sum(cells.values()) * states), "these sectors of unequal names")


def _added(first: Array, second: Array) -> Array:
    total = convolved(first, second)
    total[total < 1e-200] = 0  # denormal numbers are very slow
    return total


def _joined(parts: Sequence[tuple[Array, int]], by_date: Array) -> Array:
    """The mixture, with the masses `by_date[date, case]`, of the sum of so many copies of each `part[case, point]`."""
    from scipy import fft

    tops = [int(np.flatnonzero(part.any(axis=0)).max(initial=0)) for part, _ in parts]
    points = 1 + sum(top * repeats for top, (_, repeats) in zip(tops, parts, strict=True))
    length = fft.next_fast_len(points, real=True)
    _JOIN.charge(points=len(parts) * length * by_date.shape[1])
    product = np.ones((by_date.shape[1], length // 2 + 1), dtype=complex)
    for part, repeats in parts:
        transform = fft.rfft(part, length)
        product *= transform if repeats == 1 else transform**repeats
    total = fft.irfft((by_date @ product.view(float)).view(complex), length)[:, :points]
    return np.where(total > 1e-15 * total.max(axis=1, keepdims=True), total, 0.0)


def _independent(probabilities: Array, grid: LossGrid) -> Array:
    runs = np.array_split(probabilities.T, 1 + probabilities.shape[1] // 400)
    return np.vstack([independent_distributions(run, grid) for run in runs])


def count_distributions(probabilities: Array) -> Array:
    """The distribution of the number of independent defaults, a row per case, from `probabilities[name, case]`."""
    size, cases = probabilities.shape
    if all_equal(probabilities, axis=0):
        return binomial(size, probabilities[0])
    if size > 32:
        return _independent(probabilities, LossGrid(np.ones(size, dtype=int), np.zeros(size), np.arange(size + 1.0)))
    _COUNTS.charge(steps=size, cells=size * size * cases)
    counts = np.eye(size + 1, 1) * np.ones(cases)
    for held, probability in enumerate(probabilities, start=1):
        moving = counts[:held] * probability
        counts[:held] *= 1 - probability
        counts[1 : held + 1] += moving
    return counts.T


def log_escape(infection: Array) -> Array:
    """The logarithm of the probability of escaping one direct default, kept finite."""
    return np.where(infection < 1, log_complement(infection), -1e200)


def sector_distribution(direct: Array, infection: Array, grid: LossGrid, least: Array) -> Array:
    """`[case, point]`, from figures by name and case. A case's probabilities below its `least` may be left out."""
    size, cases = direct.shape
    if not size:
        return np.ones((cases, 1))
    if size == 1 or not infection.any():
        return _independent(direct, grid)
    counts, distribution = count_distributions(direct), np.zeros((cases, grid.size))
    if np.ptp(grid.steps) or grid.spills.any() or not all_equal(infection, axis=0):
        return _unequal_names(direct, log_escape(infection), grid, counts, least)
    if not grid.steps[0]:
        return np.ones((cases, 1))
    sources = np.arange(size + 1)
    for rate in np.unique(infection[0]):
        alike, logs = infection[0] == rate, sources * min(float(log_escape(rate)), -1e-300)
        distribution[alike, :: grid.steps[0]] = binomial_mixture(
            size, counts[alike], sources, safe_log(-np.expm1(logs)), logs
        )
    return distribution


def _unequal_names(direct: Array, logs: Array, grid: LossGrid, counts: Array, least: Array) -> Array:
    """For each number of direct defaults, follow the loss together with the direct defaults so far."""
    size = len(direct)
    likely = counts > least[:, None]
    sources = np.flatnonzero(likely.any(axis=0))
    hit = 1 - np.exp(sources * np.median(logs)) * (1 - (sources / size if np.ptp(grid.steps) else 0))
    rows = np.minimum(np.minimum(sources, size - sources) / 2 + 1, 3 + 2.5 * np.sqrt(sources))
    cells = rows * (1 + grid.size * np.minimum(0.4, 6 * np.sqrt(hit * (1.05 - hit) / size)))
    work = likely[:, sources].sum(axis=0) * cells
    what = f"a sector of {size:,} unequal names"
    limits.reserve(4 * cells.max(), what)
    order, alike = _commonest_first(direct, logs, grid)
    passes = size - alike + 3 if alike else size
    limits.charge(_SECTOR.seconds(steps=passes * len(work), cells=passes * work.sum()), what)
    direct, logs, grid = direct[order], logs[order], grid.of(order)
    total = np.zeros((grid.size, len(least)))
    for count, runs in zip(sources.tolist(), (1 + work // _IN_CACHE).tolist(), strict=True):
        cases = np.flatnonzero(likely[:, count])
        for some in np.array_split(cases, min(int(runs), len(cases))):
            low, distribution = _given_sources(direct[:, some], count, count * logs[:, some], grid, least[some], alike)
            total[low : low + len(distribution), some] += distribution
            limits.charge(0.0, what)
    return total.T


def _commonest_first(direct: Array, logs: Array, grid: LossGrid) -> tuple[Indices, int]:
    """The order in which to add the names, and how many alike lead it if they are most of the sector."""
    sums = distinct_columns(direct.sum(axis=1), logs.sum(axis=1), grid.steps + grid.spills)
    may_lead = sums[2].max() > max(len(direct) / 2, 8)  # comparing every case would cost more than a small sector
    _, kinds, sizes = distinct_columns(direct.T, logs.T, grid.steps + grid.spills) if may_lead else sums
    leads = (kinds == np.argmax(sizes)) & (grid.spills == 0) & (grid.steps > 0) & (sizes.max() > max(len(kinds) / 2, 8))
    return np.lexsort((grid.steps, ~leads)), int(leads.sum())


def _alike_names(size: int, direct: Array, log: Array, sources: range, step: int, shortest: int) -> Array:
    """`_given_sources` after so many equal names, in closed form, for each of these numbers of direct defaults."""
    distribution, counts = (
        _zeros(len(sources), size * step - sources[0] * shortest + 1, len(direct)),
        binomial(size, direct),
    )
    for row, count in enumerate(sources):
        points = count * (step - shortest) + step * np.arange(size - count + 1)
        infected = binomial(size - count, -np.expm1(log), np.exp(log)).T * counts[:, count]
        distribution[row, points] = infected
    return distribution


def _given_sources(
    direct: Array, count: int, logs: Array, grid: LossGrid, least: Array, alike: int
) -> tuple[int, Array]:
    """The first point in use, and from there `[point, case]`: the probability of `count` direct defaults and that loss.

    While names are added, each direct default's loss is counted short by the smallest step, which narrows the array.
    """
    size, cases = direct.shape
    escapes, caught = (1 - direct) * np.exp(logs), (direct - 1) * np.expm1(logs)
    shortest = int(grid.steps.min())
    fewest, low = max(count - (size - alike), 0), count * shortest
    distribution: Array = np.ones((1, 1, cases))  # by direct defaults so far, loss and case
    if alike:
        sources = range(fewest, min(count, alike) + 1)
        distribution = _alike_names(alike, direct[0], logs[0], sources, int(grid.steps[0]), shortest)
    for name, (step, spill) in enumerate(
        zip(grid.steps[alike:].tolist(), grid.spills[alike:].tolist(), strict=True), alike
    ):
        rows, points, _ = distribution.shape
        grown = min(rows + 1, count - fewest + 1)
        after = _zeros(grown, points + step + (spill > 0), cases)
        np.multiply(distribution, escapes[name], out=after[:rows, :points])
        _add(after[:rows, step:], distribution * caught[name], spill)
        _add(after[1:, step - shortest :], distribution[: grown - 1] * direct[name], spill)
        hopeless = max(count - fewest - (size - 1 - name), 0)
        distribution, fewest = after[hopeless:, : grid.size - low], fewest + hopeless
        if name % 8 == 7 and size > 24:
            wanted = count - fewest - np.arange(len(distribution))
            room = _at_most(wanted[:, None], direct[name + 1 :].sum(axis=0)) / (1e-2 * least)
            weighed = np.asarray((distribution * room[:, None] > 1).any(axis=2))
            live_rows, live_points = (np.flatnonzero(weighed.any(axis=other)) for other in (1, 0))
            if not live_rows.size:
                return 0, np.zeros((0, cases))
            distribution = distribution[live_rows[0] : live_rows[-1] + 1, live_points[0] : live_points[-1] + 1]
            fewest, low = fewest + int(live_rows[0]), low + int(live_points[0])
    return low, distribution.sum(axis=0)


def _zeros(rows: int, points: int, cases: int) -> Array:
    """Laid out so that NumPy's inner loop runs along the longer of the last two axes."""
    return np.zeros((rows, points, cases)) if cases > 24 else np.zeros((cases, rows, points)).transpose(1, 2, 0)


def _add(total: Array, moving: Array, spill: float) -> None:
    points = moving.shape[1]
    if spill:
        total[:, 1 : points + 1] += spill * moving
        moving *= 1 - spill
    total[:, :points] += moving


def _at_most(counts: Indices, mean: Array) -> Array:
    """Chernoff's bound on the probability that independent defaults with this mean number exactly `counts`."""
    return np.exp(counts - mean + counts * (np.log(np.maximum(mean, 1e-300)) - np.log(np.maximum(counts, 1))))

"""Joint probabilities, default times and intensities."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import (
    SupportsExpectedTimes,
    SupportsIntensities,
    SupportsOrdered,
    SupportsPairs,
    SupportsPaths,
    require,
)
from xlcontagion.modelling.losses import amounts
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.noise import rare_outcomes
from xlcontagion.remarks import report
from xlcontagion.sheet.arguments import Horizon, Horizons, ModelBlock, OptionalHoldings, Survival
from xlcontagion.sheet.blocks.ranges import as_given, between, each, listed, one, words
from xlcontagion.sheet.broadcasting import Layout
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, Result, table
from xlcontagion.sheet.cells.numbers import years_of
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.schemas.name_groups import is_several_counts, places_named, read_groups, require_equal_names

TOPIC = "Joint defaults and timing"


Group = Annotated[
    Grid | None,
    Argument("A list of names as text, or a count of equal names.", as_given, is_several=is_several_counts),
]


def _probabilities(model: Model, values: ArrayLike) -> Array:
    report(*rare_outcomes(values, model.paths))
    return np.clip(np.asarray(values, dtype=float), 0, 1)


@worksheet_function(TOPIC, example=(samples.JUMPS, 5, 2, 1))
def xc_joint_prob(
    model: ModelBlock,
    horizon: Horizons,
    defaulted: Group = None,
    survived: Group = None,
    portfolio: OptionalHoldings = None,
) -> Array:
    """The probability that by a horizon all of some names have defaulted, and all of some others have survived.

    Leave `defaulted` out for a joint survival probability.
    Without a portfolio the names are `Name 1`, `Name 2` and so on.
    """
    if defaulted is None and survived is None:
        raise InputError("defaulted and survived are both blank. Give names or a count for at least one.")
    built = model_for(model, portfolio, horizon)
    groups = read_groups(built, {"defaulted": defaulted, "survived": survived})
    return _probabilities(built, built.joint_probability(horizon, *groups))


@worksheet_function(TOPIC, example=(samples.JUMPS, Sample("ranks", [[2, 10]]), Sample("by_years", [[3, 7]])))
def xc_ordered_prob(
    model: ModelBlock,
    ranks: Annotated[Array, Argument("1 is the first default.", listed(between(1, limits.MAX_NAMES, whole=True)))],
    times: Annotated[Array, Argument("Years from now: one for each rank.", each(years_of))],
    portfolio: OptionalHoldings = None,
    survival: Survival = False,
) -> Result:
    """The probability that each ranked default has happened by its time.

    Every model can answer for one date; several dates need a dynamic model. One rank with a range of times gives
    a result for each time.
    """
    built, layout = model_for(model, portfolio, times[~np.isnan(times)]), Layout({"times": times})
    times = layout.flat["times"]
    if len(ranks) > 1 and len(times) not in (1, len(ranks)):
        raise InputError(f"ranks has {len(ranks)} values and times has {len(times)}. Give a time for each rank.")
    if ranks.max() > built.pool.size:
        raise InputError(f"ranks has {ranks.max():g}, but the pool has only {built.pool.size} names.")
    if len(ranks) == 1 or np.ptp(times) == 0:
        counts = built.count_distribution(times).probabilities
        probabilities = np.minimum(
            (counts[:, : int(ranks.min())] if survival else counts[:, int(ranks.max()) :]).sum(axis=1), 1
        )
        probabilities = _probabilities(built, probabilities)
        return layout.arrange(probabilities) if len(ranks) == 1 else float(probabilities[0])
    dynamic = require(built, SupportsOrdered, "probabilities at several dates")
    return float(_probabilities(built, dynamic.ordered_probability(ranks.astype(int), times, survival)))


@worksheet_function(TOPIC, example=(samples.JUMPS, 3, 7))
def xc_pair_prob(
    model: ModelBlock,
    time1: Horizons,
    time2: Horizons,
    portfolio: OptionalHoldings = None,
    survival: Survival = False,
    names: Annotated[list[str] | None, Argument("The two names, where the pool's names differ.", words)] = None,
) -> Array:
    """The probability that two names both default: the first by time1, the second by time2.

    A column of times against a row gives the whole bivariate surface. Every model can answer for equal times.
    """
    built = model_for(model, portfolio, np.maximum(time1, time2))
    if built.pool.size < 2:
        raise InputError("A pair needs a pool of at least two names.")
    pair = [0, 1]
    if names is None:
        require_equal_names(built, "names")
    else:
        pair = places_named(built, names, "names").tolist()
        if len(pair) != 2:
            raise InputError("names must hold two different names.")
    if np.array_equal(time1, time2):
        groups = np.array(pair), np.zeros(0, dtype=int)
        return _probabilities(built, built.joint_probability(time1, *(groups[::-1] if survival else groups)))
    pairs = require(built, SupportsPairs, "probabilities at two dates")
    return _probabilities(built, pairs.pair_probability(pair[0], pair[1], time1, time2, survival))


@worksheet_function(TOPIC, example=(samples.JUMPS,))
def xc_default_times(model: ModelBlock, portfolio: OptionalHoldings = None) -> Grid:
    """The expected time, in years, of the first default, the second, and so on.

    Columns: `rank`, `expected_time` (#N/A for a default that may never come), and `standard_error` if simulated.
    The mean of the column is a single name's expected default time.
    """
    built = model_for(model, portfolio, limits.MAX_YEARS)
    columns = require(built, SupportsExpectedTimes, "expected default times").expected_default_times()
    return table(rank=range(1, built.pool.size + 1), **columns)


@worksheet_function(TOPIC, example=(samples.JUMPS, 5, 3))
def xc_simulate(
    model: ModelBlock,
    horizon: Horizon,
    paths: Annotated[float, Argument("10 unless given.", one(between(1, limits.MAX_PATHS, whole=True)))] = 10,
    seed: Annotated[float, Argument("1 unless given.", one(between(0, 1e12, whole=True)))] = 1,
    portfolio: OptionalHoldings = None,
) -> Grid:
    """Simulated default times up to a horizon.

    A row per default: `path`, `rank`, `time`, `name` (blank among equal names) and the pool's `loss` so far.
    A path with no default has no row.
    """
    built = model_for(model, portfolio, horizon)
    sample = require(built, SupportsPaths, "simulated default times").sample(horizon, int(paths), int(seed))
    if 5 * len(sample.time) > limits.MAX_CELLS:
        raise InputError(f"paths: that makes {len(sample.time):,} defaults, too many rows for a sheet. Ask for fewer.")
    order = np.lexsort((sample.time, sample.path))
    path, name = sample.path[order], sample.name[order]
    firsts = np.searchsorted(path, path)
    loss = amounts(built).loss
    sums = np.cumsum(loss.weights[name])
    labels = built.pool.labels if built.independent_groups() is None else ("",) * built.pool.size
    return table(
        path=path + 1,
        rank=np.arange(len(path)) - firsts + 1,
        time=sample.time[order],
        name=[labels[place] for place in name],
        loss=loss.after(sums - np.append(0.0, sums)[firsts]),
    )


@worksheet_function(TOPIC, example=(samples.JUMPS, 1, Sample("defaults_so_far", [[0, 1, 7, 13]])))
def xc_intensity(
    model: ModelBlock,
    time: Horizons,
    defaults: Annotated[
        Array, Argument("The number of defaults so far.", each(between(0, limits.MAX_NAMES, whole=True)), each=True)
    ],
    portfolio: OptionalHoldings = None,
) -> Array:
    """Each survivor's default rate a year, over the quarter from a time, given the number of defaults so far.

    A column of times against a row of counts gives the surface. It is #N/A where no name is left,
    or where the next default is as good as immediate.
    """
    built = model_for(model, portfolio, time)
    dates, places = np.unique(time, return_inverse=True)
    limits.reserve(len(dates) * built.pool.size, "the surface")
    surface = require(built, SupportsIntensities, "a surface of intensities").intensities(dates)
    counts = defaults.astype(int)
    return np.where(counts < built.pool.size, surface[places, np.minimum(counts, built.pool.size - 1)], np.nan)

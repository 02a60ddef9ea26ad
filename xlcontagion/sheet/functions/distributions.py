"""Loss and default distributions, and their statistics."""

from typing import Annotated

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.market.instruments import check_tranche
from xlcontagion.modelling.capabilities import SupportsLossSources, require
from xlcontagion.modelling.losses import amounts, loss_distribution, refuse_recovery_decay
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.pricing.noise import rare_outcomes, rarely_hit
from xlcontagion.pricing.statistics import bucketed, hit_probabilities, loss_statistics
from xlcontagion.pricing.swaps import expected_tranche_losses
from xlcontagion.remarks import report
from xlcontagion.sheet.arguments import Attach, Detach, Horizon, Horizons, ModelBlock, OptionalHoldings, read_points
from xlcontagion.sheet.blocks.ranges import between, each, listed
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples

TOPIC = "Distributions"
LossEdges = Annotated[
    Array | None,
    Argument(
        "Rising losses that end each bucket, for a table of fixed size.",
        lambda grid, argument: (edges := read_points(grid, argument))[~np.isnan(edges)],
    ),
]
CountEdges = Annotated[
    Array | None,
    Argument(
        "Rising counts that end each bucket, for a table of fixed size.", listed(between(0, 10 * limits.MAX_NAMES))
    ),
]
_EDGES = Sample("edges", [[0.0, 0.05, 0.1, 0.2, 1.0]])


def distribution_table(heading: str, distribution: Distribution, edges: Array | None) -> Grid:
    """A distribution at its first date: a row per value, or per bucket."""
    distribution = distribution if edges is None else bucketed(distribution, edges)
    rows = slice(None if edges is None else -1)
    probability = distribution.probabilities[0]
    columns = {
        heading: distribution.values[rows],
        "probability": np.minimum(probability[rows], 1.0),
        "cumulative": np.minimum(np.cumsum(probability)[rows], 1.0),
        "exceedance": np.minimum(distribution.exceedance()[0, rows], 1.0),
    }
    if distribution.paths:
        columns["standard_error"] = np.sqrt(columns["probability"] * (1 - columns["probability"]) / distribution.paths)
    return table(**columns)


@worksheet_function(TOPIC, example=(samples.BET, 10, None, _EDGES))
def xc_loss_dist(
    model: ModelBlock, horizon: Horizon, portfolio: OptionalHoldings = None, edges: LossEdges = None
) -> Grid:
    """The distribution of the pool's loss at a horizon, as a share of the pool.

    Columns: `loss`, `probability`, `cumulative`, `exceedance` (strictly above), and `standard_error` if simulated.
    With `edges` there is a row per bucket, ending at its edge; the last `exceedance` is whatever lies beyond.
    """
    return distribution_table("loss", loss_distribution(model_for(model, portfolio, horizon), horizon), edges)


@worksheet_function(TOPIC, example=(samples.JUMPS, 5, None, Sample("counts", [[0, 1, 2, 5, 10, 125]])))
def xc_default_dist(
    model: ModelBlock, horizon: Horizon, portfolio: OptionalHoldings = None, edges: CountEdges = None
) -> Grid:
    """The distribution of the number of defaults by a horizon.

    The columns are those of `XC_LOSS_DIST`, by `defaults`, with a row for every count from 0.
    """
    return distribution_table("defaults", model_for(model, portfolio, horizon).count_distribution(horizon), edges)


@worksheet_function(TOPIC, example=(samples.JUMPS, 5, 0.99), returns="keyed")
def xc_loss_stats(
    model: ModelBlock,
    horizon: Horizons,
    confidence: Annotated[Array | None, Argument("99% unless given.", each(between(0, 1)), each=True)] = None,
    portfolio: OptionalHoldings = None,
) -> Grid:
    """The loss's mean, standard deviation, value at risk and expected shortfall, with the pool's pd and correlation.

    A key in each row: `mean`, `stdev`, `value_at_risk`, `expected_shortfall`, `pd` (by notional),
    `default_correlation` (the average over pairs), and the mean's `standard_error` if simulated.
    The shortfall is the mean of the worst 1 - confidence of outcomes. A range of horizons gives a column for each.
    """
    confidence = np.full(len(horizon), 0.99) if confidence is None else confidence
    built = model_for(model, portfolio, horizon)
    statistics = loss_statistics(built, horizon, confidence)
    report(*rare_outcomes(1 - confidence, built.paths))
    return [[key, *values] for key, values in statistics.items()]


@worksheet_function(TOPIC, example=(samples.BET, 0.2, 1, 10))
def xc_tranche_loss(
    model: ModelBlock, attach: Attach, detach: Detach, horizon: Horizons, portfolio: OptionalHoldings = None
) -> Array:
    """A tranche's expected loss by a horizon, as a share of the tranche."""
    for points in zip(attach.tolist(), detach.tolist(), strict=True):
        check_tranche(*points)
    built = model_for(model, portfolio, horizon)
    report(*rarely_hit(built, attach, horizon))
    return expected_tranche_losses(built, attach, detach, horizon)


@worksheet_function(TOPIC, example=(samples.BET, 0.2, 10))
def xc_loss_prob(
    model: ModelBlock,
    attach: Annotated[Array, Argument("A loss, as a share of the pool.", read_points, each=True)],
    horizon: Horizons,
    portfolio: OptionalHoldings = None,
) -> Array:
    """The probability that the pool's loss by a horizon is strictly above a level: that a tranche attached there is
    hit.
    """
    built = model_for(model, portfolio, horizon)
    report(*rarely_hit(built, attach, horizon))
    return hit_probabilities(built, attach, horizon)


@worksheet_function(TOPIC, example=(samples.IMMUNIZATION, 5, samples.TAPE, _EDGES))
def xc_loss_split(
    model: ModelBlock, horizon: Horizon, portfolio: OptionalHoldings = None, edges: LossEdges = None
) -> Grid:
    """The distributions of the loss from direct defaults, of the loss from contagion, and of their total.

    Columns: `loss`, then the probability of that loss as `direct`, `contagion` and `total`.
    Realised losses are left out.
    """
    built = model_for(model, portfolio, horizon)
    refuse_recovery_decay(built.source, "splitting the loss, since a default's recovery then depends on both kinds")
    weights = amounts(built).loss.weights
    sources = require(built, SupportsLossSources, "direct and contagion losses")
    direct, contagion = sources.loss_sources(np.array([horizon]), weights)
    distributions = {"direct": direct, "contagion": contagion, "total": built.distribution(horizon, weights)}
    if edges is None:
        return table(
            loss=direct.values, **{name: distribution.probabilities[0] for name, distribution in distributions.items()}
        )
    masses = {name: bucketed(distribution, edges).probabilities[0] for name, distribution in distributions.items()}
    if masses["total"][-1] > 1e-12:
        raise InputError(f"edges end at {edges[-1]:g}, and larger losses are possible. End them at 100%.")
    return table(loss=edges, **{name: column[:-1] for name, column in masses.items()})

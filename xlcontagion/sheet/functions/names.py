"""Results for each name."""

from typing import Annotated

import numpy as np

from xlcontagion.analysis.contributions import contribution_errors, shortfall_contributions
from xlcontagion.modelling.losses import amounts, expected_losses, recovery_rates
from xlcontagion.sheet.arguments import Horizon, ModelBlock, OptionalHoldings
from xlcontagion.sheet.blocks.ranges import between, one
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.distributions import TOPIC


@worksheet_function(TOPIC, example=(samples.IMMUNIZATION, 5, samples.TAPE))
def xc_names(model: ModelBlock, horizon: Horizon, portfolio: OptionalHoldings = None) -> Grid:
    """Each name's default probability and expected loss by a horizon, as the model sees it.

    Columns: `name`, `share` (of the pool), `recovery`, `pd`, `expected_loss` (as a share of the pool); then the model's
    own figures, such as the solved `direct_pd`, `immunity` or `base_intensity`; and pd's `standard_error` if simulated.
    """
    built, times = model_for(model, portfolio, horizon), np.array([horizon])
    pool, pd = built.pool, built.marginals(times)[0]
    own = {key: values[0] for key, values in built.details(times).items()}
    if built.paths:
        own["standard_error"] = np.sqrt(pd * (1 - pd) / built.paths)
    return table(
        name=pool.labels,
        share=pool.notional,
        recovery=recovery_rates(built),
        pd=pd,
        expected_loss=expected_losses(built, times)[0],
        **own,
    )


@worksheet_function(TOPIC, example=(samples.IMMUNIZATION, 5, 0.9, samples.TAPE))
def xc_contributions(
    model: ModelBlock,
    horizon: Horizon,
    confidence: Annotated[float, Argument("99% unless given.", one(between(1e-9, 1 - 1e-9)))] = 0.99,
    portfolio: OptionalHoldings = None,
) -> Grid:
    """Each name's contribution to the pool's expected loss and expected shortfall, as shares of the pool.

    Columns: `name`, `expected_loss`, `expected_shortfall`, and if simulated the `standard_error` of the first and the
    `shortfall_error` of the second.
    They add up to the figures of `XC_LOSS_STATS`; a seasoned pool has a last row for its realised loss.
    """
    built = model_for(model, portfolio, horizon)
    pool, pd = built.pool, built.marginals(np.array([horizon]))[0]
    columns = {
        "expected_loss": expected_losses(built, np.array([horizon]))[0],
        "expected_shortfall": shortfall_contributions(built, horizon, confidence),
    }
    if built.paths:
        columns["standard_error"] = np.sqrt(pd * (1 - pd) / built.paths) * amounts(built).loss.weights
        columns["shortfall_error"] = contribution_errors(built, columns["expected_shortfall"], confidence)
    rows = table(name=pool.labels, **columns)
    return [*rows, ["(realised)", pool.realised_loss, pool.realised_loss]] if pool.realised_loss else rows

"""Implied correlations, and bespoke tranches from them."""

from typing import Annotated

import numpy as np

from xlcontagion.analysis.correlation.bespoke import Skew, bespoke_prices
from xlcontagion.analysis.correlation.copula import as_pool
from xlcontagion.analysis.correlation.implied import implied_correlations
from xlcontagion.errors import InputError
from xlcontagion.market.terms import market_of
from xlcontagion.modelling.spec import Spec
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.pricing.quoting import quoted_book
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import note_cell
from xlcontagion.sheet.arguments import STANDARD, ModelBlock, OptionalHoldings, Quotes, Rate, SwapTerms, Tranches
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.pricing import identity_columns
from xlcontagion.sheet.schemas.models import read_model
from xlcontagion.sheet.schemas.portfolios import read_portfolio
from xlcontagion.sheet.schemas.skews import read_skews

TOPIC = "The Gaussian yardstick"


@worksheet_function(TOPIC, example=(samples.GAUSSIAN, samples.QUOTES, 0.03))
def xc_implied_correlation(
    model: ModelBlock, quotes: Quotes, rate: Rate, portfolio: OptionalHoldings = None, terms: SwapTerms = STANDARD
) -> Grid:
    """Compound and base correlations: of the quotes with a gaussian block, or of any other model's own prices.

    A row per tranche: `label`, `attach`, `detach`, `maturity`, `compound` (the lower root), `compound_high`, `base`,
    `note` and `pool_loss` (the pool's expected loss), with #N/A where there is no such root. A gaussian block's own
    `correlation` is not used.
    For another model the copula takes that model's default probabilities, so only the dependence differs.
    """
    rows = implied_correlations(model.on(portfolio), quotes, market_of(rate, terms))
    return table(
        **identity_columns([row.tranche for row in rows]),
        compound=[row.compound for row in rows],
        compound_high=[row.compound_high for row in rows],
        base=[row.base for row in rows],
        note=[note_cell(row.remarks, row.tranche.label) for row in rows],
        pool_loss=[row.pool_loss for row in rows],
    )


@worksheet_function(
    TOPIC,
    example=(
        Sample("bespoke_pool", [["model", "gaussian"], ["names", 100], ["spread_bp", 35]]),
        Sample("bespoke", [["attach", "detach", "maturity", "running_bp"], [0.05, 0.08, 5, 100]]),
        0.03,
        Sample("skew", [["detach", "base"], [0.03, 0.177], [0.06, 0.284], [0.09, 0.365]]),
        samples.GAUSSIAN,
    ),
)
def xc_bespoke(
    model: ModelBlock,
    tranches: Tranches,
    rate: Rate,
    skew: Annotated[
        list[Skew],
        Argument(
            "A table of detach, base and perhaps maturity, as XC_IMPLIED_CORRELATION returns.",
            read_skews,
            labels="table",
        ),
    ],
    index_model: Annotated[
        Spec | None,
        Argument(
            "The block of the pool that the skew was implied on, if it is not this one.", read_model, labels="keys"
        ),
    ] = None,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    index_portfolio: Annotated[Portfolio | None, Argument("The portfolio of index_model.", read_portfolio)] = None,
) -> Grid:
    """Price tranches of the block's pool from a base correlation curve, mapped to that pool by expected loss.

    A row per tranche: `label`, `attach`, `detach`, `maturity`, `spread_bp`, `model_upfront`, `protection`, `annuity`,
    `expected_loss`, `attach_correlation`, `detach_correlation` and `note`, which warns of arbitrage.
    """
    market = market_of(rate, terms)
    index = None
    if index_model is not None:
        index = model_for(as_pool(index_model), index_portfolio, Book(tranches, market).maturities, market)
    elif index_portfolio is not None:
        raise InputError("index_portfolio needs an index_model.")
    built = model_for(as_pool(model), portfolio, Book(tranches, market).maturities, market)
    result = bespoke_prices(built, quoted_book(tranches, built.source, market, shows_upfronts=True), skew, index)
    prices, negative = result.prices, result.prices.spread_bp < 0
    return table(
        **identity_columns(tranches),
        spread_bp=np.where(negative, np.nan, prices.spread_bp),
        model_upfront=np.where(negative, np.nan, prices.quoted_upfront),
        protection=prices.protection,
        annuity=prices.annuity,
        expected_loss=prices.expected_loss,
        attach_correlation=result.correlations[0],
        detach_correlation=result.correlations[1],
        note=[note_cell(remarks, tranche.label) for remarks, tranche in zip(result.remarks, tranches, strict=True)],
    )

"""Spreads and upfronts."""

from typing import Annotated, Any

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.schedules import maturity_date, schedule
from xlcontagion.market.terms import Market, market_of
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import batch_error
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.pricing.baskets import BASKET, nth_spread_bp
from xlcontagion.pricing.noise import rare_outcomes, rarely_hit
from xlcontagion.pricing.swaps import Prices, fair_spreads
from xlcontagion.remarks import note, note_cell, report
from xlcontagion.sheet.arguments import (
    STANDARD,
    Attach,
    Coupons,
    Detach,
    Maturities,
    ModelBlock,
    OptionalHoldings,
    Quotes,
    Rate,
    SwapTerms,
    maturities,
    maturity_cell,
)
from xlcontagion.sheet.blocks.ranges import between, each
from xlcontagion.sheet.building import model_for, prices_of
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, worksheet_function
from xlcontagion.sheet.functions import samples

_TRANCHES = Cost("these tranches", tranches=7e-5)
TOPIC = "Pricing"


def tranches(attach: Array, detach: Array, maturity: Array, coupons: Array | None = None) -> list[Instrument]:
    _TRANCHES.charge(tranches=len(attach))
    limits.reserve(4 * len(attach) * len(np.unique(maturity)), "these tranches at all their maturities")
    running = [None] * len(attach) if coupons is None else coupons.tolist()
    rows = zip(maturities(maturity), attach.tolist(), detach.tolist(), running, strict=True)
    return [Instrument(when, low, high, running_bp=coupon) for when, low, high, coupon in rows]


def identity_columns(instruments: list[Instrument]) -> dict[str, Any]:
    """The first columns of a table with a row per instrument."""
    return {
        "label": [instrument.label for instrument in instruments],
        "attach": [instrument.attach for instrument in instruments],
        "detach": [instrument.detach for instrument in instruments],
        "maturity": [maturity_cell(instrument.maturity) for instrument in instruments],
    }


def _tranche_prices(spec: Spec, portfolio: Portfolio | None, instruments: list[Instrument], market: Market) -> Prices:
    """For a result with no columns for a note or a standard error. A tranche that has no fair price is refused."""
    model, prices = prices_of(
        spec, portfolio, instruments, market, shows_upfronts=instruments[0].running_bp is not None
    )
    fair_spreads(prices)
    for row, tranche in enumerate(instruments):
        note_cell(prices.remarks(row), tranche.label)
    report(*rarely_hit(model, prices.book.attach, prices.book.maturities))
    return prices


@worksheet_function(TOPIC, example=(samples.JUMPS, 0.03, 0.06, 5, 0.03))
def xc_tranche_spread(
    model: ModelBlock,
    attach: Attach,
    detach: Detach,
    maturity: Maturities,
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
) -> Array:
    """A tranche's fair running spread, in basis points."""
    return _tranche_prices(model, portfolio, tranches(attach, detach, maturity), market_of(rate, terms)).spread_bp


@worksheet_function(TOPIC, example=(samples.JUMPS, 0, 0.03, 5, 0.03, 500))
def xc_tranche_upfront(
    model: ModelBlock,
    attach: Attach,
    detach: Detach,
    maturity: Maturities,
    rate: Rate,
    running_bp: Coupons,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
) -> Array:
    """A tranche's fair clean upfront at a running coupon, as a share of the tranche; positive if the buyer pays."""
    instruments = tranches(attach, detach, maturity, running_bp)
    return _tranche_prices(model, portfolio, instruments, market_of(rate, terms)).quoted_upfront


@worksheet_function(TOPIC, example=(samples.GAUSSIAN, samples.QUOTES, 0.03))
def xc_price(
    model: ModelBlock, quotes: Quotes, rate: Rate, portfolio: OptionalHoldings = None, terms: SwapTerms = STANDARD
) -> Grid:
    """Price a table of tranches, indices and average CDS spreads, and compare each with its quote.

    A row per instrument: `label`, `attach`, `detach`, `maturity`, `instrument`, `spread_bp`, `model_upfront` (clean, at
    the row's coupon), `protection`, `annuity`, `expected_loss`, `error_bp`, `market_bp`, `model_bp`, `accrued`,
    `maturity_date` (on market terms), `standard_error` (of `model_bp`, if simulated), `note` and `factor` (the share
    still outstanding). `market_bp` and `model_bp` are in the quoted measure, where 0.01% of upfront is 1 bp, and
    `error_bp` is model minus market.
    """
    built, prices = prices_of(model, portfolio, quotes, market_of(rate, terms), shows_upfronts=True)
    caveats = [
        [note(model.kind.caveat)] if model.kind.caveat and not abs(error) < 0.01 else [] for error in prices.error_bp
    ]
    negative = prices.spread_bp < 0
    columns: dict[str, Any] = {
        **identity_columns(quotes),
        "instrument": [quote.kind for quote in quotes],
        "spread_bp": np.where(negative, np.nan, prices.spread_bp),
        "model_upfront": np.where(negative, np.nan, prices.quoted_upfront),
        "protection": prices.protection,
        "annuity": prices.annuity,
        "expected_loss": prices.expected_loss,
        "error_bp": np.where(negative, np.nan, prices.error_bp),
        "market_bp": prices.book.market_bp,
        "model_bp": np.where(negative, np.nan, prices.quoted_bp),
        "accrued": prices.accrued / prices.book.upfront_notionals,
    }
    if terms.valuation_date is not None:
        columns["maturity_date"] = [maturity_cell(maturity_date(quote.maturity, terms)) for quote in quotes]
    if prices.batches is not None:
        columns["standard_error"] = batch_error(prices.batches.quoted_bp)
    notes = [note_cell(prices.remarks(row) + caveats[row], quote.label) for row, quote in enumerate(quotes)]
    return table(**columns, note=notes, factor=prices.book.factors(built.source))


@worksheet_function(TOPIC, example=(samples.JUMPS, 3, 5, 0.03))
def xc_nth_spread(
    model: ModelBlock,
    rank: Annotated[
        Array,
        Argument("1 for first to default, 2 for second.", each(between(1, limits.MAX_NAMES, whole=True)), each=True),
    ],
    maturity: Maturities,
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
) -> Array:
    """The fair spread of an nth-to-default basket, in basis points.

    Names may differ in risk, but not in notional or recovery. Premium accrues to the default under any terms.
    """
    market = market_of(rate, terms)
    limits.foresee(BASKET.seconds(names=1) * len(rank), BASKET.what)
    ends = [schedule(when, terms).edges[-1] for when in set(maturities(maturity))]
    built = model_for(model, portfolio, ends, market)
    if built.paths:
        report(
            *rare_outcomes(built.count_distribution(min(ends)).probabilities[0, int(rank.max()) :].sum(), built.paths)
        )
    baskets = list(zip(rank, maturities(maturity), strict=True))
    return np.array([nth_spread_bp(built, int(n), when, market) for n, when in baskets])

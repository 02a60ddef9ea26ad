"""A book's hedges in the quoted instruments, and the explanation of its P&L."""

from dataclasses import replace
from typing import Annotated, Any, get_args

import numpy as np

from xlcontagion.analysis.desk.book import Desk
from xlcontagion.analysis.desk.explanation import Day, explained
from xlcontagion.analysis.desk.hedges import quote_hedges
from xlcontagion.analysis.desk.pools import is_another_pool
from xlcontagion.errors import InputError
from xlcontagion.market.terms import Terms, market_of
from xlcontagion.modelling.review import review
from xlcontagion.pricing.quoting import quoted_book
from xlcontagion.remarks import collected, note_cell, report, warning
from xlcontagion.sheet.arguments import (
    STANDARD,
    IndexNames,
    ModelBlock,
    OptionalHoldings,
    Positions,
    Quotes,
    Rate,
    SwapTerms,
)
from xlcontagion.sheet.building import pools_and_blotter
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.pricing import identity_columns
from xlcontagion.sheet.functions.what_if import TOPIC

LaterTerms = Annotated[Terms | None, replace(get_args(SwapTerms)[1], help="The later terms; terms_then if left out.")]
_COPULA: Grid = [["model", "gaussian"], ["names", 125]]


@worksheet_function(
    TOPIC,
    example=(
        Sample("fitted_copula", [*_COPULA, ["spread_bp", 50], ["correlation", 0.2]]),
        Sample("thin_tranche", [["attach", "detach", "maturity", "running_bp", "notional"], [0.02, 0.04, 5, 500, 1e7]]),
        Sample(
            "two_quotes",
            [
                ["instrument", "attach", "detach", "maturity", "running_bp"],
                ["tranche", 0.03, 0.06, 5, 383],
                ["index", None, None, 5, 50],
            ],
        ),
        0.03,
    ),
)
def xc_hedge(
    model: ModelBlock,
    positions: Positions,
    quotes: Quotes,
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    index_portfolio: IndexNames = None,
) -> Grid:
    """The book's risk to each quote, through the fit, and the quoted instruments that have the same risk.

    A row per quote: `label`, `attach`, `detach`, `maturity`, `quote_01` (the book's move when that quote alone rises
    1 bp, of spread or of upfront as it is quoted, and the model is fitted again), `hedge_notional` (protection bought,
    in all the quotes together, with the same `quote_01` for each; trade the opposite to hedge) and `note`.
    """
    market = market_of(rate, terms)
    pools, blotter = pools_and_blotter(model, (portfolio, index_portfolio), positions, market)
    for row, (label, remarks) in enumerate(zip(blotter.labels, Desk(pools, blotter.book).remarks, strict=True)):
        note_cell(blotter.remarks(row, remarks), label)
    quoted = quoted_book(quotes, pools.quoted.source, market)
    with collected() as said:
        if is_another_pool(pools.quoted):
            report(
                warning(
                    "The quotes are taken on a pool that the block was not fitted on. Give that as index_portfolio."
                )
            )
        quote_01, hedge = quote_hedges(pools, blotter.book, quoted)
    notes = [note_cell(said), *[""] * (len(quotes) - 1)]
    return table(**identity_columns(quotes), quote_01=quote_01, hedge_notional=hedge, note=notes)


@worksheet_function(
    TOPIC,
    example=(
        samples.POSITIONS,
        Sample("yesterday", [*_COPULA, ["spread_bp", 50], ["correlation", 0.2]]),
        Sample("today", [*_COPULA, ["spread_bp", 53], ["correlation", 0.21]]),
        0.03,
        0.031,
    ),
)
def xc_explain(
    positions: Positions,
    model_then: ModelBlock,
    model_now: ModelBlock,
    rate_then: Rate,
    rate_now: Rate,
    portfolio_then: OptionalHoldings = None,
    portfolio_now: OptionalHoldings = None,
    terms_then: SwapTerms = STANDARD,
    terms_now: LaterTerms = None,
    index_then: IndexNames = None,
    index_now: IndexNames = None,
) -> Grid:
    """Why each position's value moved between two days, by full revaluation, with nothing left over.

    A row per position, and a total: `position`, `value_then`, the effects of `time`, `rates`, `spreads`, `recoveries`,
    `defaults` and `dependence`, and `value_now`; then `premium` and `default_payments` between the two dates, `pnl`,
    and `note`. The changes are made in that order, and another order would share the total differently.
    A later tape that is left out is the earlier one. Mark a default in the later tape, under Defaulted.
    """
    if (portfolio_now and not portfolio_then) or (index_now and not index_then):
        raise InputError("A later tape needs the earlier one: give portfolio_then, or index_then.")
    terms_now = terms_now or terms_then
    earlier, later = [portfolio_then], [portfolio_now or portfolio_then]
    if index_then:
        earlier, later = [*earlier, index_then], [*later, index_now or index_then]
    has_index = bool(
        index_then or (model_then.fitted and model_then.fitted.pool_id == model_then.on(portfolio_then).pool_id)
    )
    then = Day.of(model_then, earlier, market_of(rate_then, terms_then), ends_with_index=has_index)
    now = Day.of(model_now, later, market_of(rate_now, terms_now), ends_with_index=has_index)
    figures = explained(positions, then, now, market_of(rate_then, terms_now))
    for day in (then, now):
        for model in day.pools.models:
            review(model, [each.legs(then.market).times[-1] for each in positions])
    columns: dict[str, Any] = {name: np.append(values, np.nansum(values)) for name, values in figures.items()}
    order = "Each change is made after those to its left. Another order would share the total differently."
    return table(
        position=[*(each.label for each in positions), "Total"], **columns, note=[*[""] * len(positions), order]
    )

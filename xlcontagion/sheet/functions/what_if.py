"""Scenarios and risk."""

from typing import Annotated, Any

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew
from xlcontagion.analysis.correlation.copula import as_pool
from xlcontagion.analysis.desk.book import Desk
from xlcontagion.analysis.desk.name_risk import name_risks
from xlcontagion.analysis.desk.risk import risks
from xlcontagion.errors import InputError
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.terms import market_of
from xlcontagion.remarks import note_cell
from xlcontagion.sheet.arguments import (
    STANDARD,
    Holdings,
    IndexNames,
    ModelBlock,
    OptionalHoldings,
    Positions,
    Rate,
    SwapTerms,
)
from xlcontagion.sheet.blocks.ranges import as_given
from xlcontagion.sheet.building import pools_and_blotter
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.schemas.quotes import read_quotes
from xlcontagion.sheet.schemas.scenarios import read_scenarios
from xlcontagion.sheet.schemas.skews import read_skews

TOPIC = "What-if and risk"
HeldSkew = Annotated[
    list[Skew] | None,
    Argument(
        "Base correlations, as for XC_BESPOKE, to value on in place of the model's own. With index_portfolio "
        "they are mapped.",
        read_skews,
        labels="table",
    ),
]
_SCENARIOS = Sample(
    "scenarios",
    [
        ["scenario", "spread_bp_shift", "jumps_scale", "defaults"],
        ["Wider", 10],
        ["Clustered", None, 1.2],
        ["Two go", None, None, 2],
    ],
)


@worksheet_function(TOPIC, example=(samples.JUMPS, samples.POSITIONS, _SCENARIOS, 0.03))
def xc_scenarios(
    model: ModelBlock,
    positions: Positions,
    scenarios: Annotated[Grid, Argument("A table with a row per scenario and a column per shock.", as_given)],
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    quotes: Annotated[list[Instrument] | None, Argument("The quotes, for scenarios that refit.", read_quotes)] = None,
    skew: HeldSkew = None,
    index_portfolio: IndexNames = None,
) -> Grid:
    """Each position's spread, value and profit or loss under each scenario.

    Each scenario has a row for every position, with `scenario`, `position`, `spread_bp`, `value`, `pnl`, its
    `standard_error` if simulated, and `note`. A scenario that fails has #N/A and its reason.
    [What-if and risk](what-if.md) lists the shocks.
    """
    market, model = market_of(rate, terms), as_pool(model) if skew else model
    cases = read_scenarios(scenarios, model.on(portfolio or index_portfolio))
    if 7 * len(cases) * len(positions) > limits.MAX_CELLS:
        raise InputError(f"{len(cases):,} scenarios of {len(positions)} positions make too many rows. Split the call.")
    pools, blotter = pools_and_blotter(model, (portfolio, index_portfolio), positions, market)
    outcomes = Desk(pools, blotter.book, quotes, skew).run_all(cases)
    figures = ("spread_bp", "value", "pnl", *(["standard_error"] if pools.portfolio.paths else []))
    columns: dict[str, Any] = {
        name: blotter.shown(np.array([getattr(each, name) for each in outcomes]), is_amount=name != "spread_bp").ravel()
        for name in figures
    }
    notes = [
        f"{note_cell(outcome.remarks, case.name)} {note_cell(blotter.remarks(row, own), blotter.labels[row])}".strip()
        for case, outcome in zip(cases, outcomes, strict=True)
        for row, own in enumerate(outcome.position_remarks)
    ]
    names = [case.name for case in cases for _ in positions]
    return table(scenario=names, position=blotter.labels * len(cases), **columns, note=notes)


@worksheet_function(TOPIC, example=(samples.JUMPS, samples.POSITIONS, 0.03))
def xc_risk(
    model: ModelBlock,
    positions: Positions,
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    skew: HeldSkew = None,
    index_portfolio: IndexNames = None,
) -> Grid:
    """Each position's value and its sensitivities, in the units of its notional.

    Columns: `position`, `value`, `spread_01`, `delta`, `gamma`, `jump_to_default`, `recovery_01`, `rate_01`, `carry`,
    `jump_without_contagion`, `leverage`, one for each dependence parameter (such as `jumps_01`), the value's
    `standard_error` if simulated, `note`, `worst_jump_to_default` (the largest over the names) and `worst_name`.
    `delta` is in index notional; the ratio that dealers call delta is
    `leverage`, and with a `skew` it follows their convention.
    [What-if and risk](what-if.md) says what each bump holds fixed.
    """
    tapes, model = (portfolio, index_portfolio), as_pool(model) if skew else model
    pools, blotter = pools_and_blotter(model, tapes, positions, market_of(rate, terms))
    figures, remarks, jumps, names = risks(pools, blotter.book, skew)
    columns = {name: blotter.shown(values, is_amount=name != "leverage") for name, values in figures.items()}
    notes = [note_cell(blotter.remarks(row, remarks[row]), label) for row, label in enumerate(blotter.labels)]
    return table(
        position=blotter.labels, **columns, note=notes, worst_jump_to_default=blotter.shown(jumps), worst_name=names
    )


@worksheet_function(
    TOPIC,
    example=(
        Sample("copula", [["model", "gaussian"], ["correlation", 0.3]]),
        Sample("bought", [["attach", "detach", "maturity", "running_bp", "notional"], [0.1, 0.3, 5, 500, 2_000_000]]),
        0.03,
        samples.TAPE,
    ),
)
def xc_name_risk(
    model: ModelBlock,
    positions: Positions,
    rate: Rate,
    portfolio: Holdings,
    terms: SwapTerms = STANDARD,
    skew: HeldSkew = None,
    index_portfolio: IndexNames = None,
) -> Grid:
    """The whole book's risk to each name, and the single-name protection that has the same spread risk.

    A row per name: `name`, `spread_01` (its spreads up 1 bp), `hedge_notional` (the protection bought on it, to the
    book's longest maturity, with that `spread_01`; trade the opposite to hedge), `jump_to_default` and `note`.
    """
    tapes, model = (portfolio, index_portfolio), as_pool(model) if skew else model
    pools, blotter = pools_and_blotter(model, tapes, positions, market_of(rate, terms))
    for row, label in enumerate(blotter.labels):
        note_cell(blotter.remarks(row, []), label)
    labels, figures, remarks = name_risks(Desk(pools, blotter.book, skews=skew))
    return table(name=labels, **figures, note=[note_cell(each) for each in remarks])

"""A bank's loan book: capital, risk transfer, and dependence from its own defaults."""

from typing import Annotated, Any

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.history import History, fit_history
from xlcontagion.errors import InputError
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.credit import PD_WITHOUT_HORIZON
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import collected, note, note_cell, report, warning
from xlcontagion.sheet.arguments import Holdings, ModelBlock, OptionalHoldings
from xlcontagion.sheet.blocks.ranges import between, listed
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions.calibration import FitKeys
from xlcontagion.sheet.schemas.histories import read_history
from xlcontagion.sheet.schemas.models import model_rows
from xlcontagion.sheet.schemas.transfers import read_tranches, read_transfer, with_dates
from xlcontagion.structures.cash.tape import for_the_model
from xlcontagion.structures.synthetic.capital import pool_capital, tranche_capital
from xlcontagion.structures.synthetic.deal import LoanTape, Tranches, Transfer
from xlcontagion.structures.synthetic.scenario import flows
from xlcontagion.structures.synthetic.simulation import simulated

TOPIC = "Risk transfer"
TransferBlock = Annotated[
    Transfer,
    Argument("A block of the deal's terms, such as maturity, paydown and approach.", read_transfer, labels="keys"),
]
TrancheTable = Annotated[
    Tranches, Argument("A table that fills 0 to 100%: name, attach, detach, sold, spread_bp, pro_rata.", read_tranches)
]
_DEAL = Sample("transfer", [["maturity", 4], ["frequency", 1], ["base_rate", 0.02], ["paths", 2_000]])
_TRANCHES = Sample(
    "transfer_tranches",
    [["name", "attach", "detach", "sold", "spread_bp"], ["Senior", 0.09, 1], ["Junior", 0, 0.09, 1, 900]],
)
_BOOK = Sample(
    "loan_book",
    [
        ["name", "count", "ead", "pd 1Y", "lgd", "maturity"],
        ["Good", 3_000, 700, 0.005, 0.4, 4],
        ["Weak", 1_000, 300, 0.03, 0.45, 3],
    ],
)
_COHORTS: Grid = [[500, count] for count in (4, 6, 3, 9, 17, 8, 2, 5, 4, 12)]
_NOT_APPROVED = note("A calculation under the stated formulas, with no caps, output floor or supervisory tests.")


def _tape(portfolio: Portfolio, deal: Transfer, *, for_flows: bool) -> LoanTape:
    """With no model, a bare pd is for one year, as a bank's is."""
    tape = LoanTape(Pool(portfolio, {"pd_horizon": 1.0}, Market()), deal)
    needs_credit = for_flows or deal.approach != "sa"
    said = [*tape.remarks(), *tape.capital_remarks(), *tape.pool.remarks()]
    unread = {"pd_horizon", "loan_terms", "counts", *(() if needs_credit else ["credit"])}
    report(
        *(
            r
            for r in said
            if r.about not in unread and r != PD_WITHOUT_HORIZON and (needs_credit or "LGD" not in r.text)
        )
    )
    if needs_credit and tape.pool.credit.by_spread.any():
        report(
            warning("The tape's default probabilities come from spreads, and are far above a bank's own. Give pd 1Y.")
        )
    elif needs_credit and portfolio.has("pd"):
        report(note("The tape's pd is taken as for one year."))
    return tape


@worksheet_function(TOPIC, example=(_DEAL, _TRANCHES, _BOOK))
def xc_capital(deal: TransferBlock, tranches: TrancheTable, portfolio: OptionalHoldings = None) -> Grid:
    """Each tranche's risk weight under SEC-IRBA or SEC-SA, and the pool's before and after the deal.

    A row per tranche, and a last for the pool: `name`, `risk_weight` (1 is 100%), `rwa`, `retained_rwa`, `balance`,
    `p`, and the pool's `k`, `effective_number` and `lgd`; then `note`. The pool's row has its weight before the deal,
    and the total retained after it. See [Risk transfer](risk-transfer.md) for the rules, and for what they leave out.
    """
    with collected() as said:
        pool = pool_capital(deal, None if portfolio is None else _tape(portfolio, deal, for_flows=False))
    balances = (tranches.detach - tranches.attach) * pool.ead
    found = tranche_capital(deal, tranches, pool, balances, deal.maturity)
    part, blanks = pool.parts[0] if len(pool.parts) == 1 else None, [None] * len(balances)
    return table(
        name=[*tranches.names, "Pool"],
        risk_weight=np.append(found["risk_weight"], pool.risk_weight),
        rwa=np.append(found["rwa"], pool.risk_weight * pool.ead),
        retained_rwa=np.append(found["retained_rwa"], found["retained_rwa"].sum()),
        balance=np.append(balances, pool.ead),
        p=np.append(found["p"], np.nan),
        k=[*blanks, pool.k],
        effective_number=[*blanks, part and part.effective_number],
        lgd=[*blanks, part and part.lgd],
        note=[
            *[""] * len(balances),
            note_cell([*sorted(said, key=lambda remark: not remark.is_warning), _NOT_APPROVED]),
        ],
    )


@worksheet_function(TOPIC, example=(_DEAL, _TRANCHES, _BOOK))
def xc_srt_flows(
    deal: TransferBlock,
    tranches: TrancheTable,
    portfolio: Holdings,
    multiple: Annotated[
        Array | None,
        Argument("What multiplies every hazard: one value, or one for each year.", listed(between(0, 1_000))),
    ] = None,
) -> Grid:
    """A risk transfer's cash, capital and cost of capital, period by period, at the expected defaults or a multiple.

    Columns: `time`; each tranche's name, over its cash; `<name>_balance`; `pool_balance`, `pool_loss`,
    `excess_spread_used` and `tripped`; then, as at the period's start, `rwa_before`, `rwa_after`, `capital_released`,
    `cost_of_capital` (net of the protection's payments) and `gross_cost_of_capital`.
    """
    tape = _tape(portfolio, with_dates(deal), for_flows=True)
    limits.reserve(deal.periods * portfolio.lots, "every loan in every period")
    columns: dict[str, Any] = dict(found := flows(tape, tranches, np.ones(1) if multiple is None else multiple))
    if len(columns) < len(found):
        raise InputError("tranches: a name is also the heading of another column of this result. Rename it.")
    return table(**columns)


@worksheet_function(
    TOPIC, example=(Sample("bank_copula", [["model", "gaussian"], ["correlation", 0.1]]), _DEAL, _TRANCHES, _BOOK)
)
def xc_srt(model: ModelBlock, deal: TransferBlock, tranches: TrancheTable, portfolio: Holdings) -> Grid:
    """Each tranche of a risk transfer on a model's simulated paths.

    A row per tranche: `name`, `expected_loss` (write-downs over size, undiscounted), `loss_probability`,
    `average_life`, `fair_spread_bp` (which pays for that loss, with no premium for risk), `mean_return`,
    `trigger_probability`, `rating` (an indication), `standard_error`, `fair_spread_error_bp`, `mean_return_error`,
    `yield` (of the mean cash) and `note`.
    """
    with_dates(deal)
    model = model if "pd_horizon" in model.values or not portfolio.has("pd") else model.changed(pd_horizon=1.0)
    built = model_for(model, for_the_model(portfolio, is_clo=False), deal.maturity)
    tape = LoanTape(Pool(portfolio, built.source.given, built.source.market), deal)
    report(*tape.remarks())
    return table(**simulated(built, tape, tranches))


@worksheet_function(
    TOPIC,
    example=(
        Sample("unfitted_copula", [["model", "gaussian"]]),
        Sample("history", [["obligors", "defaults"], *_COHORTS]),
    ),
    returns="block",
)
def xc_fit_history(
    model: ModelBlock,
    history: Annotated[History, Argument("A table of obligors and defaults, with any year and rating.", read_history)],
    fit: FitKeys = None,
) -> Grid:
    """Fit a model's level and dependence to yearly counts of defaults, by maximum likelihood.

    The block ends with `fit_log_likelihood`, `fit_aic` (lower is better) and `fit_intervals`: for each value that was
    moved, its estimate and its 95% profile interval. A PD driver is only recorded, as in `fit_base_intensity`, so on
    your tape the block keeps that tape's own default probabilities.
    """
    found = fit_history(model, history, fit)
    report(*found.remarks)
    driver = found.spec.kind.pd_driver
    reports: dict[str, Grid] = {driver: [[found.estimates[driver][0]]]} if driver in found.estimates and driver else {}
    reports["log_likelihood"] = [[found.log_likelihood]]
    reports["aic"] = [[2 * len(found.estimates) - 2 * found.log_likelihood]]
    reports["intervals"] = [[label, *figures] for label, figures in found.estimates.items()]
    return model_rows(found.spec, reports)

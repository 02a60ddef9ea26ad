"""Cash deals: CBOs and CLOs."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from xlcontagion import limits
from xlcontagion.cache import Cache
from xlcontagion.errors import InputError
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.portfolio.parameters import RECOVERY
from xlcontagion.portfolio.summary import mean_recovery
from xlcontagion.pricing.ratings import target_text
from xlcontagion.remarks import collected, report
from xlcontagion.sheet.arguments import ModelBlock, OptionalHoldings, cached
from xlcontagion.sheet.blocks.ranges import as_given, one
from xlcontagion.sheet.building import model_for, report_without_credit
from xlcontagion.sheet.cells.grids import Cell, Grid, table
from xlcontagion.sheet.cells.numbers import shown, text_of
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions.distributions import distribution_table
from xlcontagion.sheet.functions.ratings import TOPIC, Targets, target_of
from xlcontagion.sheet.schemas.deal_defaults import read_cdr, read_defaults, read_return_edges
from xlcontagion.sheet.schemas.deals import DealTerms, read_deal
from xlcontagion.sheet.schemas.notes import NOTES, notes_of, notes_table
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.reading import read
from xlcontagion.structures.cases import NO_RECOVERY
from xlcontagion.structures.cash import scenario, sizing
from xlcontagion.structures.cash.deal import Deal, Notes, place_of
from xlcontagion.structures.cash.payments import CashStructure
from xlcontagion.structures.cash.sizing import with_cushions
from xlcontagion.structures.cash.summary import NoteAnalysis
from xlcontagion.structures.cash.tape import for_the_model
from xlcontagion.structures.structure import Defaults

_POOL = Sample("pool", [["model", "bet"], ["diversity", 30], ["pd", 0.2], ["pd_horizon", 5], ["recovery", 0.4]])
_DEAL = Sample("deal", [["par", 200], ["coupon", 0.085], ["maturity", 5], ["frequency", 1], ["fee", 0.004]])
_NOTES = Sample(
    "notes",
    [
        ["name", "size", "coupon", "oc", "ic"],
        ["Senior", 144, 0.045, 1.25, 1.5],
        ["Mezzanine", 30, 0.07, 1.07, 1.1],
        ["Equity", 26, None, None, None],
    ],
)


_CLO = Sample(
    "clo",
    [
        ["waterfall", "clo"],
        ["par", 200],
        ["coupon", 0.036],
        ["base_rate", 0.03],
        ["maturity", 8],
        ["frequency", 1],
        ["recovery", 0.6],
        ["prepayment", 0.2],
        ["reinvestment_end", 3],
    ],
)
_CLO_NOTES = Sample(
    "clo_notes",
    [
        ["name", "size", "coupon", "oc", "price"],
        ["A", 140, "S+140", 1.25, 100],
        ["B", 40, "S+400", 1.05, 97.5],
        ["Equity", 20, None, None, 90],
    ],
)
_TARGETS = Sample(
    "targets",
    [
        ["name", "coupon", "target", "oc_cushion"],
        ["A", "S+140", "Aaa", "10%"],
        ["B", "S+400", "Baa3", "4%"],
        ["Equity"],
    ],
)
_ANALYSES: Cache[NoteAnalysis] = Cache(4, lambda analysis: 1)
_BASES = ("par", "cdr")


def _basis(cell: Cell) -> str:
    if (word := text_of(cell).lower()) not in _BASES:
        raise InputError(f"is {shown(cell)}, but must be par or cdr")
    return word


DealBlock = Annotated[
    DealTerms,
    Argument(
        "A block of the deal's terms, such as par, coupon, maturity, recovery and waterfall.",
        cached(read_deal),
        labels="keys",
    ),
]
NotesTable = Annotated[
    Grid, Argument("A table in order of seniority, the equity last: name, size, coupon, oc, ic and so on.", as_given)
]


def _recovery(deal: Deal, portfolio: Portfolio | None) -> Array:
    """For each year, where there is no model."""
    if deal.recovery is None and portfolio is not None and portfolio.has("recovery"):
        return np.array([mean_recovery(for_the_model(portfolio, is_clo=deal.is_clo))])
    return np.array([RECOVERY.default]) if deal.recovery is None else deal.recovery


def _notes(table: Table, deal: Deal, portfolio: Portfolio | None, *, to_size: bool = False) -> Notes:
    """A cushion gives the trigger of a rank that has none; in a stack to be sized, of any rank."""
    notes = notes_of(table, deal, to_size=to_size)
    if to_size:
        return notes
    notes = tuple(replace(note, oc_cushion=None) if note.oc else note for note in notes)
    return with_cushions(deal, notes, _recovery(deal, portfolio)) if table.has("oc_cushion") else notes


def _read(grid: Grid) -> Table:
    reading = read(grid, NOTES, "notes")
    report(*reading.remarks)
    return reading.accepted()


def _analysis(
    model: Spec, terms: DealTerms, grid: Grid, portfolio: Portfolio | None, *, to_size: bool = False
) -> NoteAnalysis:
    with collected() as said:
        deal = terms.on(portfolio)
        notes = _notes(_read(grid), deal, portfolio, to_size=to_size)
    report(*said)
    pool = portfolio and for_the_model(portfolio, is_clo=deal.is_clo)
    built = model_for(model, pool, deal.default_horizon or deal.pool_ends)
    parts = built, CashStructure(deal, notes), tuple(remark for remark in said if remark.is_warning)
    analysis = _ANALYSES.get(parts, lambda: NoteAnalysis(*parts))
    report(*(() if to_size else analysis.deal_remarks))
    return analysis


def _one_scenario(terms: DealTerms, grid: Grid, portfolio: Portfolio | None) -> tuple[Deal, Notes, Array]:
    """The deal, its notes, and the recovery."""
    deal = terms.on(portfolio)
    if portfolio is not None:
        report_without_credit(for_the_model(portfolio, is_clo=deal.is_clo))
    return deal, _notes(_read(grid), deal, portfolio), _recovery(deal, portfolio)


def _assumed_recovery(deal: Deal, portfolio: Portfolio | None) -> None:
    if deal.is_clo and deal.recovery is None and not (portfolio and portfolio.has("recovery")):
        report(NO_RECOVERY)


@worksheet_function(TOPIC, example=(_POOL, _DEAL, _NOTES))
def xc_cbo(model: ModelBlock, deal: DealBlock, notes: NotesTable, portfolio: OptionalHoldings = None) -> Grid:
    """Each note's expected loss, indicated rating, return and break-even, through the waterfall.

    A row per note: `name`, `expected_loss`, `loss_probability`, `missed_interest_probability`, `average_life` (without
    defaults), `rating`, `mean_return`, `return_stdev`, `break_even` (the share of par that defaults in the mildest
    scenario with a loss), `note` and `yield` (of the mean cash flows, at the note's price). If simulated, there are
    also `standard_error` (of the expected loss), `loss_probability_error` and `mean_return_error`. The rating is an
    indication, and not an agency's.
    """
    return table(**_analysis(model, deal, notes, portfolio).summary())


@worksheet_function(TOPIC, example=(_DEAL, _NOTES, Sample("defaults", [[0.1, 0.05, 0.05, 0.02, 0.02]])))
def xc_cbo_flows(
    deal: DealBlock,
    notes: NotesTable,
    defaults: Annotated[
        Grid, Argument("Each period's defaults as a share of par, or yearly rates; in a row or a column.", as_given)
    ],
    portfolio: OptionalHoldings = None,
    basis: Annotated[
        str, Argument("par (the default), or cdr for one yearly rate or one for each year.", one(_basis))
    ] = "par",
) -> Grid:
    """The waterfall, period by period, for one scenario of defaults.

    Columns: `time`; each note's name, over what it receives; for each note above the equity `<name>_balance` and
    `<name>_deferred`, then `<name>_oc` and `<name>_ic` where its rank has a trigger, as tested before its cure; then
    `defaulted_par`, `performing_par`, `fee_paid` (with any expenses), `interest_cash` (after those), `principal_cash`
    (collected) and `diverted` (interest used to cure tests). A clo adds `interest_earned`, `junior_fee_paid`,
    `incentive_fee_paid`, `reinvested` and `principal_account`. The recovery is the deal's, or the portfolio's, or 40%.
    """
    terms, classes, recovery = _one_scenario(deal, notes, portfolio)
    if basis == "cdr":
        case = scenario.at_cdr(terms, terms.by_period(read_cdr(defaults, "defaults", terms))[:, None], recovery)
    else:
        case = Defaults(read_defaults(defaults, "defaults", terms)[:, None], terms.by_period(recovery)[:, None])
    if case.shares.any() or terms.defaulted_par:
        _assumed_recovery(terms, portfolio)
    columns = scenario.flows(terms, classes, case)
    headings = [heading.casefold() for heading, _ in columns]
    if note := next((note for note in classes if headings.count(note.name.casefold()) > 1), None):
        raise InputError(f"notes: '{note.name}' is also the heading of another column of this result. Rename the note.")
    return table(**dict(columns))


@worksheet_function(TOPIC, example=(_CLO, _CLO_NOTES))
def xc_cbo_structure(deal: DealBlock, notes: NotesTable, portfolio: OptionalHoldings = None) -> Grid:
    """The notes as they were read, with the cushion of each coverage test.

    A row per note: `name`, `size`, `subordination` (the share of par and cash beyond its rank and those above), then
    `oc`, `oc_trigger` and `oc_cushion`, and the same for `ic`, in a first period with no defaults.
    """
    return table(**scenario.structure(*_one_scenario(deal, notes, portfolio)))


@worksheet_function(TOPIC, example=(_CLO, _CLO_NOTES, 0.02))
def xc_cbo_yield(
    deal: DealBlock,
    notes: NotesTable,
    cdr: Annotated[Grid, Argument("The default rate a year: one, or one for each year.", as_given)],
    portfolio: OptionalHoldings = None,
) -> Grid:
    """Each note's average life, yield and discount margin at its price under a default rate, and its break-even rate.

    A row per note: `name`, `average_life` (in this scenario), `yield` (annual), `discount_margin_bp` (of a floating
    note), `loss`, `break_even_cdr` (the lowest constant rate that gives it a loss), `note` and `price` (as a share of
    size: the one given, or that of its `discount_margin_bp` in this scenario).
    """
    terms, classes, recovery = _one_scenario(deal, notes, portfolio)
    _assumed_recovery(terms, portfolio)
    return table(**scenario.yields(terms, classes, read_cdr(cdr, "cdr", terms), recovery))


@worksheet_function(TOPIC, example=(_POOL, _DEAL, _NOTES, None, Sample("returns", [[-0.5, -0.1, 0, 0.1, 0.2, 1]])))
def xc_cbo_returns(
    model: ModelBlock,
    deal: DealBlock,
    notes: NotesTable,
    portfolio: OptionalHoldings = None,
    edges: Annotated[
        Array | None, Argument("Rising returns that end each bucket, for a table of fixed size.", read_return_edges)
    ] = None,
    note: Annotated[str | None, Argument("A note's name; the equity unless given.", one(text_of))] = None,
) -> Grid:
    """The distribution of the equity's, or another note's, annual internal rate of return.

    Columns: `return`, `probability`, `cumulative`, `exceedance` (strictly above), and `standard_error` if simulated.
    With `edges` there is a row per bucket, ending at its edge; the last `exceedance` is whatever lies beyond.
    """
    analysis = _analysis(model, deal, notes, portfolio)
    classes = analysis.structure.notes
    place = -1 if note is None else place_of(note, classes)
    if not classes[place].size:
        raise InputError(f"notes: {classes[place].name} has no size, and so no return. Give it one.")
    return distribution_table("return", analysis.returns(place), edges)


@worksheet_function(TOPIC, example=(_POOL, _DEAL, _NOTES, "Mezzanine", "Baa3"))
def xc_cbo_size(
    model: ModelBlock,
    deal: DealBlock,
    notes: NotesTable,
    note: Annotated[str, Argument("The name of the note to size.", one(text_of))],
    target: Targets,
    portfolio: OptionalHoldings = None,
) -> Array:
    """The largest size of a note that reaches a target rating or expected loss, the equity taking up the difference.

    The other notes and all triggers stay as they are. In a range of targets, one that no size reaches is #N/A.
    """
    analysis = _analysis(model, deal, notes, portfolio)
    classes, goals = analysis.structure.notes, list(map(target_of, target.tolist()))
    place = place_of(note, classes)
    sizes = [sizing.largest_size(analysis, place, goal) for goal in limits.steps(goals, "targets")]
    if sizes == [None]:
        sliver = sizing.resized(classes, place, 1e-6 * analysis.structure.terms.par)
        loss = sizing.losses_and_lives(sizing.judge_of(analysis, goals[0]), sliver)[0][place]
        raise InputError(
            f"target is {target_text(goals[0])}, which no size of {note} reaches: even a sliver has an expected loss "
            f"of {loss * 100:.3g}%. Shrink the notes above it, tighten the triggers, or lower the target."
        )
    return np.array(sizes, dtype=float)


@worksheet_function(TOPIC, example=(_POOL, _CLO, _TARGETS))
def xc_cbo_stack(model: ModelBlock, deal: DealBlock, notes: NotesTable, portfolio: OptionalHoldings = None) -> Grid:
    """The notes, with each that has a target at the largest size that meets it, and the equity taking the rest.

    A `target` is a rating or an expected loss. Notes are sized from the top, and those with no target keep their size.
    Where a note has an `oc_cushion`, its trigger is its closing ratio less that. The result is a table of notes, in our
    own headers, that any function takes.
    """
    analysis = _analysis(model, deal, notes, portfolio, to_size=True)
    sized = sizing.sized_stack(analysis)
    report(*replace(analysis, structure=replace(analysis.structure, notes=sized)).deal_remarks)
    return notes_table(sized, analysis.structure.terms)

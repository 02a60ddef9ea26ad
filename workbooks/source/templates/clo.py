"""A CLO on a tape of loans, rated and sized under the binomial expansion, correlation alone, and contagion."""

from dataclasses import replace

from workbooks.source import deals, parts, pools, tapes
from workbooks.source.kit.charts import Axis, Chart
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import DATE, GENERAL, ONE, PERCENT, PERCENT_1, PERCENT_2, PERCENT_3, TEXT, TWO, WHOLE
from xlcontagion.hosts.addresses import Area

TODAY = 46_037  # 15 January 2026
NOTES = (
    ("Class", "Balance", "Coupon", "Rank", "Deferrable", "OC", "IC", "Price", "Schedule years"),
    ("A", 256_000_000, "S+125", 1, "No", None, None, 100),
    ("B-1", 38_000_000, "S+160", 2, "No", 1.216, 1.2, 100),
    ("B-2", 10_000_000, "5.25% fixed", 2, "No", None, None, 100),
    ("C", 24_000_000, "S+190", 3, "Yes", 1.14, 1.1, 100),
    ("D", 24_000_000, "S+290", 4, "Yes", 1.076, 1.05, 100),
    ("E", 16_000_000, "S+550", 5, "Yes", 1.037, None, 98),
    ("Equity", 38_000_000, None, 6, None, None, None, 95),
)
TARGETS = (
    ("Class", "Coupon", "Deferrable", "Target", "OC cushion", "Balance"),
    ("A", "S+125", "No", "Aaa", None, None),
    ("B", "S+160", "No", "Aa2", 0.1, None),
    ("C", "S+190", "Yes", "A2", 0.08, None),
    ("D", "S+290", "Yes", "Baa3", 0.06, None),
    ("E", "S+550", "Yes", "Ba3", 0.045, None),
    ("Equity", None, None, None, None, None),
)
# Invented, so that a deal of the market's usual shape has its usual ratings under BET.
STRESSES = (
    ("Aaa", 2.2, 0.42),
    ("Aa2", 1.65, 0.46),
    ("A2", 1.38, 0.48),
    ("Baa1", 1.28, 0.49),
    ("Baa3", 1.15, 0.5),
    ("Ba1", 1.1, 0.51),
    ("Ba3", 1.0, 0.53),
    ("B1", 1.0, 0.56),
    ("B3", 1.0, 0.58),
)
MOST_STRESSES = 16
_RECOVERY_HELP = "It replaces the tape's, and the equity case's. Each stress has its own."
MOST_NOTES, MOST_PERIODS, TIMING_YEARS = 10, 60, 10
_EQUITY = 'SUMPRODUCT(1*(note_names<>""))'  # its place among the notes
MODELS = {"BET": "yardstick_model", "Correlation": "correlation_model", "Contagion": "model"}
EQUITY_MODELS = {label: f"{label.lower()}_equity_model" for label in MODELS}
# A label, the summary's key, its format, whether the limit is the least allowed, and an invented limit.
TESTS = (
    ("Rating factor (WARF)", "warf", WHOLE, False, 3_000),
    ("Diversity score", "diversity", ONE, True, 60),
    ("Spread (WAS, %)", "was", PERCENT_2, True, 0.033),
    ("Life (WAL, years)", "wal", TWO, False, 6),
    ("Recovery (WARR, %)", "recovery", PERCENT_1, True, 0.55),
    ("Caa1 and below (%)", "caa_share", PERCENT_1, False, 0.075),
    ("Fixed rate (%)", "fixed_share", PERCENT_1, False, 0.1),
    ("Largest obligor (%)", "largest_obligor_share", PERCENT_1, False, 0.025),
    ("Largest industry (%)", "largest_industry_share", PERCENT_1, False, 0.12),
)
ABOUT = (
    "BET is Moody's binomial expansion. Correlation is a Gaussian copula alone. Contagion is that same copula with "
    "infection within industries, so only the step from Correlation to Contagion is contagion's doing.",
    "All three keep the tape's default probability, and share one method and one basis. Ratings are under the Deal "
    "sheet's stresses, which are illustrative and no agency's; expected losses are unstressed.",
    "The equity case has its own default rate, prepayments and recovery. Acceleration, trading and hedges are "
    "not modelled. The "
    "obligors, the deal, its limits and the timing are invented.",
)


def template() -> Template:
    book = Template(
        "CLO", "paste a loan tape and a term sheet; see tests, ratings, sizes, returns, margins and cash flows"
    )
    work = parts.workings(book, 14)
    subtitle = f"Paste a pool on the Tape sheet, and set the terms on the Deal sheet. {parts.INPUT_HINT}"
    widths = [150, 64, 72, 68, parts.GAP, 72, 88, *[72] * 6, parts.GAP, 60, *[78] * 6]
    page = book.page("CLO", "A CLO, with and without contagion", subtitle, widths)
    notes = _deal_page(book, work)
    _pool_tests(page)
    _structure(page)
    results = {label: f"XC_CBO({model},deal,notes,portfolio_in_use)" for label, model in MODELS.items()}
    columns = deals.side_by_side(results, MOST_NOTES, keys=("rating", "expected_loss"))
    page.table("P5", "Indicated rating, and expected loss", MOST_NOTES, columns, show="notes")
    _equity(page, work)
    deals.loss_tails(page, work, "G19:N35", MODELS, "default_horizon", MOST_NOTES)
    deals.equity_returns(page, work, "P19:V35", EQUITY_MODELS, "equity_deal")
    _sizing_page(book)
    _scenarios_page(book, work)
    _simulation_page(book, work)
    figures = [(label, key, number_format) for label, key, number_format, *_ in (TESTS[0], *TESTS[2:7])]
    pools.summary_page(book, "default_horizon", figures, "unrated_as", "valuation_date")
    formats = (TEXT, TEXT, WHOLE, GENERAL, PERCENT, GENERAL, PERCENT_2, PERCENT_2, DATE)
    tape = tapes.add_pages(book, pools.loans(TODAY), formats)
    guards = [*tape.guards, parts.overflow(notes, "notes", columns=1, rows=1)]
    page.lines("The model", ABOUT)
    said = Array(parts.pick(results["Contagion"], "note", MOST_NOTES), Column("Remarks", TEXT, "remarks"))
    warns = Column("Warns", GENERAL, "warns", '=IF(ISNUMBER(SEARCH("Warning",@remarks)),1,0)')
    work.table(None, "Remarks on each note, under contagion", MOST_NOTES, [said, warns])
    found = "MATCH(1,warns,0)"
    guards.append(
        f'IF(ISNUMBER({found}),"Warning in the row of "&INDEX(note_names,{found})&". "&INDEX(remarks,{found}),'
    )
    needs = "INDEX(note_names,1)", "the deal, the notes and the tape"
    parts.checks(page, "model,portfolio_in_use", guards, rows=6, needs=needs, doubts=[tape.doubt])
    return parts.finish(book)


def _deal_page(book: Template, work: Page) -> Area:
    """Returns the table of notes."""
    widths = [220, 104, parts.GAP, 220, 104, parts.GAP, 84, 96, 96, *[72] * 5, 100, 40]
    page = book.page("Deal", "The deal's terms", f"A blank leaves a term out. {parts.INPUT_HINT}", widths)
    collateral = [
        Field("Valuation date", "valuation_date", TODAY, DATE),
        Field("Maturity (years)", "maturity", 12),
        Field("Payments a year", "frequency", 4),
        Field("Base rate (%)", "base_rate", 0.035, PERCENT_2),
        Field("Floor on the base rate (%)", "floor", 0, PERCENT_2),
        Field("Day count", "day_count", "ACT/360", choices=("ACT/360", "30/360")),
        Field("Prepayment for ratings (CPR, %)", "rating_prepayment", 0, PERCENT_1),
        Field("Recovery on all loans (%, optional)", "recovery", None, PERCENT_1, help=_RECOVERY_HELP),
        Field("Recovery lag (years)", "recovery_lag", 1),
        Field("Reinvestment ends (years)", "reinvestment_end", 4),
        Field("Reinvestment price (% of par)", "reinvestment_price", 0.995, PERCENT_2),
        Field(
            "Reinvestment margin (%, optional)", "reinvestment_spread", None, PERCENT_2, help="Blank is the tape's WAS."
        ),
        Field("Reinvestment life (years)", "reinvestment_life", 5),
        Field("Principal cash today (currency)", "principal_cash", 0, WHOLE),
    ]
    priority = [
        Field("Expenses (currency a year)", "expenses", 300_000, WHOLE),
        Field("Senior fee (% a year)", "fee", 0.0015, PERCENT_2),
        Field("Junior fee (% a year)", "junior_fee", 0.0025, PERCENT_2),
        Field("Incentive fee (%)", "incentive_fee", 0.2, PERCENT_1),
        Field("Its hurdle (% a year)", "incentive_hurdle", 0.12, PERCENT_1),
        Field("Caa limit (% of par)", "ccc_limit", 0.075, PERCENT_1),
        Field("Value of the Caa excess (%)", "ccc_price", 0.7, PERCENT_1),
        Field("Value of a default (%, optional)", "defaulted_value", None, PERCENT_1, help="Blank is its recovery."),
        Field("Diversion trigger (%)", "diversion_trigger", 1.047, PERCENT_1),
        Field("Interest diverted, at most (%)", "diversion_share", 0.5, PERCENT_1),
        Field("Call (years, optional)", "call", None),
        Field("Loans' price at the call (%)", "call_price", None, PERCENT_2),
    ]
    defaults = [
        Field("Method, for every model", "method", "timing", choices=("timing", "paths"), help=deals.METHOD_HELP),
        Field("Basis, for every model", "default_basis", "original", choices=("original", "performing")),
        Field("Years of defaults", "default_horizon", 6),
    ]
    models = [
        Field("Recovery, if not on the tape (%)", "usual_recovery", 0.6, PERCENT_1),
        Field("Rating for the unrated", "unrated_as", None, help="Such as Caa2. Leave blank to refuse unrated rows."),
        pools.diversity_table("clo"),
        Field("Share of defaults by contagion (%)", "contagion_share", 0.2, PERCENT_1),
        Field("Correlation (%)", "correlation", 0.06, PERCENT_1),
    ]
    page.fields("B4", "The loans", collateral)
    page.fields("E4", "Fees, tests and the call", priority)
    page.fields("B20", "From a model to defaults", defaults)
    page.fields("E20", "The models", models)
    equity_case = [
        Field("Default rate (CDR, %)", "cdr", 0.02, PERCENT_1),
        Field("Prepayment (CPR, %)", "prepayment", 0.2, PERCENT_1),
        Field("Recovery (%)", "equity_recovery", 0.7, PERCENT_1, help="Blank is the tape's."),
    ]
    page.fields("B25", "The equity case", equity_case)
    stresses = [
        inputs(header, number_format, "", cells)
        for header, number_format, cells in zip(
            ("Rating", "Defaults (times)", "Recovery (%)"),
            (TEXT, TWO, PERCENT),
            zip(*STRESSES, strict=True),
            strict=True,
        )
    ]
    page.table("K19", "Stresses: illustrative, no agency's", MOST_STRESSES, stresses, name="stresses")
    formats = (TEXT, WHOLE, GENERAL, GENERAL, GENERAL, PERCENT_1, PERCENT_1, TWO, GENERAL)
    notes = page.entry_table("H4", "Notes, senior first, the equity last", "notes", NOTES, formats, MOST_NOTES)
    years = Column("Year", GENERAL, content=range(1, TIMING_YEARS + 1))
    page.table(
        "H19", "Timing of defaults", TIMING_YEARS, [years, inputs("Share (%)", PERCENT, "timing", [0.25, *[0.15] * 5])]
    )

    terms = {"waterfall": "clo"} | {field.name: f"={field.name}" for field in (*collateral, *priority, defaults[1])}
    terms["prepayment"] = terms.pop("rating_prepayment")
    timing = [f'=IF(method="timing",INDEX(timing,{year})+0,"")' for year in range(1, TIMING_YEARS + 1)]
    timed = {"method": "=method", "default_horizon": '=IF(method="timing",default_horizon,"")', "timing": timing}
    # A key's further rows have a blank first cell.
    stressed = {
        " " * row if row else '=IF(COUNTA(stresses)>0,"stresses","")': [
            f'=IF(INDEX(stresses,{row + 1},{place})="","",INDEX(stresses,{row + 1},{place}))' for place in (1, 2, 3)
        ]
        for row in range(MOST_STRESSES)
    }
    work.block(None, "The deal", "deal", terms | timed | stressed, TIMING_YEARS + 1)
    by_paths = {"method": "paths", "paths": "=paths"}
    work.block(None, "The deal, by paths", "simulated_deal", terms | by_paths)
    on_tape = 'IF(ISNUMBER(pool_recovery),"",usual_recovery)'
    own = {"recovery": f'=IF(recovery<>"",recovery,IF(equity_recovery<>"",equity_recovery,{on_tape}))'}
    own |= {"prepayment": "=prepayment", "default_basis": "performing"}
    work.block(None, "The deal, for one scenario", "flow_deal", terms | own)
    work.block(None, "The deal, in the equity case", "equity_deal", terms | own | {"method": "timing"})
    loss_rate = "=10000*cdr*(1-IF(ISNUMBER(pool_recovery),pool_recovery,0.4))"  # the models' own default
    work.fields(None, "The equity case", [Field("The spread of its CDR (bp)", "equity_spread", loss_rate, ONE)])
    pool = {"recovery": "usual_recovery", "unrated_as": "unrated_as", "pd_horizon": "default_horizon"}
    for label, model, keys in (
        ("BET", "bet", ["diversity_table"]),
        ("Correlation", "gaussian", ["correlation"]),
        ("Contagion", "infectious", ["contagion_share", "correlation"]),
    ):
        named = {key: key for key in keys} | pool
        parts.model_block(work, label, MODELS[label], model, named)
        scaled = {key: key for key in (*keys, "unrated_as")} | {"index_spread_bp": "equity_spread"}
        parts.model_block(
            work, f"{label}, with defaults scaled to the equity case", EQUITY_MODELS[label], model, scaled
        )
    return notes


def _pool_tests(page: Page) -> None:
    top, left = page.heading("B5", "The pool's tests", 4)
    page.fill(page.box((top, left), 1, 4), [["Test", "Result", "Limit", ""]], "header", [TEXT, GENERAL])
    for row, (label, key, number_format, is_least, limit) in enumerate(TESTS, top + 1):
        page.fill(page.box((row, left), 1, 2), [[label, f"=pool_{key}"]], "result", [TEXT, number_format])
        page.book.define(
            f"{key}_limit", page.fill(page.box((row, left + 2), 1, 1), [[limit]], "input", [number_format])
        )
        passes = f'IF(pool_{key}{">=" if is_least else "<="}{key}_limit,"Pass","FAIL")'
        page.fill(
            page.box((row, left + 3), 1, 1),
            [[f'=IF(COUNT(pool_{key},{key}_limit)=2,{passes},"-")']],
            "result",
            [GENERAL],
        )
    page.ruled.append(page.box((top + 1, left), len(TESTS), 4))
    page.book.define("show_tests_of_the_pool", page.box((top, left), len(TESTS) + 1, 4))


def _structure(page: Page) -> None:
    wanted = "name, size, subordination, oc, oc_cushion, ic, ic_cushion"
    columns = [Column("Note", TEXT), Column("Balance (currency)", WHOLE), Column("Par beneath it (%)", PERCENT_1)]
    columns += [
        Column(f"{test} {what} (%)", PERCENT_1, f"{test.lower()}_{what}s")
        for test in ("OC", "IC")
        for what in ("ratio", "cushion")
    ]
    both = [
        Array(deals.dashed("XC_CBO_STRUCTURE(deal,notes,portfolio_in_use)", wanted, MOST_NOTES), *columns),
        Array(deals.dashed(_yields("cdr"), "break_even_cdr", MOST_NOTES), Column("Break-even CDR (%)", PERCENT_1)),
    ]
    page.table("G5", "The capital structure", MOST_NOTES, both, show="structure")


def _yields(cdr: str) -> str:
    return f"XC_CBO_YIELD(flow_deal,notes,{cdr},portfolio_in_use)"


def _equity(page: Page, work: Page) -> None:
    results = {label: f"XC_CBO({model},equity_deal,notes,portfolio_in_use)" for label, model in EQUITY_MODELS.items()}
    work.table(None, "The equity case", MOST_NOTES, deals.side_by_side(results, MOST_NOTES, keys=("mean_return",))[1:])
    measures = {
        "Yield at price (%)": "yield",
        "Mean return at par (%)": "mean_return",
        "Standard deviation (%)": "return_stdev",
        "Probability of a loss (%)": "loss_probability",
    }
    columns = [Column("A year", TEXT, content=list(measures))]
    for label, result in results.items():
        cells = [f'=INDEX(XC_PICK({result},"{key}"),{_EQUITY})' for key in measures.values()]
        columns.append(Column(label, PERCENT_1, f"{label.lower()}_equity", cells))
    page.table("B19", "The equity, in the equity case", len(measures), columns, show="equity")


def _sizing_page(book: Template) -> None:
    subtitle = f"Each note as large as its target allows, under the Deal sheet's terms and stresses. {parts.INPUT_HINT}"
    widths = [110, 96, 80, 72, 84, 96, 40, parts.GAP, 72, 96, *[78] * 5]
    page = book.page("Sizing", "The stack that meets the targets", subtitle, widths)
    formats = (TEXT, GENERAL, GENERAL, GENERAL, PERCENT_1, WHOLE)
    title = "Notes, senior first; one with no target keeps its balance"
    page.entry_table("B5", title, "targets", TARGETS, formats, MOST_NOTES)
    page.fields("B19", "The model", [Field("Size under", "sizing_model", "BET", choices=tuple(MODELS))])
    model = "model_for_sizing"
    book.formulas[model] = (
        '=IF(sizing_model="BET",yardstick_model,IF(sizing_model="Contagion",model,correlation_model))'
    )
    stack = f"XC_CBO_STACK({model},deal,targets,portfolio_in_use)"
    structure = f"XC_CBO_STRUCTURE(deal,{stack},portfolio_in_use)"
    rated = f"XC_CBO({model},deal,{stack},portfolio_in_use)"
    columns = [
        Array(
            deals.dashed(structure, "name, size, subordination, oc, oc_trigger", MOST_NOTES),
            Column("Note", TEXT, "sized_names"),
            Column("Balance (currency)", WHOLE, "sized_balances"),
            Column("Par beneath it (%)", PERCENT_1, "sized_subordination"),
            Column("OC ratio (%)", PERCENT_1),
            Column("OC trigger (%)", PERCENT_1, "sized_triggers"),
        ),
        Array(
            deals.dashed(rated, "rating, average_life", MOST_NOTES),
            Column("Indicated rating", GENERAL, "sized_ratings"),
            Column("Average life (years)", ONE),
        ),
    ]
    page.table("J5", "The sized stack", MOST_NOTES, columns, show="sized_stack")
    axes = Axis("Note", GENERAL), Axis("Currency (millions)", "#,##0,,", low=0)
    page.chart("J19:P33", Chart("Balances", "column", "sized_names", ["sized_balances"], *axes))
    page.lines(
        "Using it",
        [
            "Each size is on the edge of its rating. Round it down, type it on the Deal sheet, and check the "
            "ratings and OC cushions."
        ],
    )
    remarks = page.box(page.heading(None, "Remarks on each note", len(widths)), MOST_NOTES, 2)
    page.array(remarks, parts.pick(rated, "name, note", MOST_NOTES), [TEXT], "note")


def _margins(work: Page, cdrs: list[str]) -> list[str]:
    """A column of margins for each CDR. That of a note that is not repaid in full means nothing."""
    columns: list[Array | Column] = []
    for case, cdr in enumerate(cdrs, 1):
        loss, margin = f"loss_in_case_{case}", f"margin_in_case_{case}"
        both = Column(f"CDR {case}: loss (%)", PERCENT_2, loss), Column(f"CDR {case}: margin (bp)", WHOLE, margin)
        columns.append(Array(deals.dashed(_yields(cdr), "loss, discount_margin_bp", MOST_NOTES), *both))
    work.table(None, "Each note at each CDR of the Scenarios sheet", MOST_NOTES, columns)
    return [
        f'IF(ISNUMBER(margin_in_case_{case})*(loss_in_case_{case}>0),"loss",margin_in_case_{case})'
        for case in range(1, len(cdrs) + 1)
    ]


def _scenarios_page(book: Template, work: Page) -> None:
    subtitle = f"The deal at a constant default rate, with no model. {parts.INPUT_HINT}"
    page = book.page("Scenarios", "Margins and cash flows", subtitle, [64, *[84] * (MOST_NOTES + 1), 84, *[84] * 5, 20])
    rates = [0, 0.02, 0.04, 0.06, 0.08, 0.1]
    names = [
        Column(f'=IF(INDEX(note_names,{place})=""," ",INDEX(note_names,{place}))', WHOLE)
        for place in range(1, MOST_NOTES + 1)
    ]
    top, left = page.heading(
        "B4",
        "Discount margin (bp) at each note's price, at the equity case's recovery; a fixed note has none",
        MOST_NOTES + 2,
    )
    page.fill(
        page.box((top, left), 1, MOST_NOTES + 2),
        [["CDR (%)", "Equity's yield", *(name.header for name in names)]],
        "header",
        [GENERAL],
    )
    book.define(
        "cdrs", page.fill(page.box((top + 1, left), len(rates), 1), [[rate] for rate in rates], "input", [PERCENT_1])
    )
    margins = _margins(work, [f"INDEX(cdrs,{case + 1})" for case in range(len(rates))])
    for row, margin in enumerate(margins, top + 1):
        table = _yields(page.cell("cdrs", row - top - 1))
        page.fill(
            page.box((row, left + 1), 1, 1),
            [[f'=INDEX(XC_PICK({table},"yield"),{_EQUITY})']],
            "result",
            [PERCENT_1],
        )
        page.array(
            page.box((row, left + 2), 1, MOST_NOTES),
            f"=TRANSPOSE({margin})",
            [WHOLE],
        )
    book.define("show_margin_against_cdr", page.box((top, left), len(rates) + 1, MOST_NOTES + 2))
    grid = 'XC_GRID("XC_CBO_YIELD",flow_deal,"cdr",grid_cdrs,"recovery",grid_recoveries,"yield "&INDEX(note_names,'
    page.heat_map(
        "O4",
        "The equity's yield at its price (%)",
        inputs("CDR", PERCENT_1, "grid_cdrs", [0.01, 0.02, 0.03, 0.04, 0.05]),
        inputs("recovery", PERCENT, "grid_recoveries", [0.5, 0.6, 0.7, 0.8]),
        f"={grid}{_EQUITY}),notes,,portfolio_in_use)",
        PERCENT_1,
    )
    flows = 'XC_CBO_FLOWS(flow_deal,notes,cdr,portfolio_in_use,"cdr")'
    pool = [
        Column("Years", TWO, "flow_years"),
        Column("Performing par", WHOLE, "performing_par"),
        Column("Interest, after senior costs", WHOLE),
        Column("Principal collected", WHOLE),
        Column("Reinvested", WHOLE),
    ]
    paid = [replace(name, name=f"paid_{place}") for place, name in enumerate(names, 1)]
    columns = [
        Array(
            parts.pick(flows, "time, performing_par, interest_cash, principal_cash, reinvested", MOST_PERIODS), *pool
        ),
        Array(f"=XC_PICK({flows},note_names,{MOST_PERIODS},{MOST_NOTES})", *paid),
    ]
    page.table("B33", "The pool's cash, and what each note is paid (currency)", MOST_PERIODS, columns)
    every = ",".join(f"@{each.name}" for each in paid)
    groups = [
        Column("The first note", WHOLE, "to_senior", "=SUM(@paid_1)"),
        Column("The equity", WHOLE, "to_equity", f'=IF(@flow_years="",0,CHOOSE({_EQUITY},{every}))'),
        Column("The other notes", WHOLE, "to_others", f"=SUM({every})-@to_senior-@to_equity"),
    ]
    work.table(None, "Cash to the notes, as charted", MOST_PERIODS, groups)
    years, cash = Axis("Years", "0", label_every=4), Axis("Currency (millions)", "#,##0,,", low=0)
    series = ["to_senior", "to_others", "to_equity"]
    page.chart("B14:K31", Chart("Cash to the notes, in the equity case", "stacked", "flow_years", series, years, cash))
    page.chart("L14:T31", Chart("Performing par", "column", "flow_years", ["performing_par"], years, cash))


def _simulation_page(book: Template, work: Page) -> None:
    subtitle = (
        f"BET and Contagion by paths, unstressed, with each default at its own time and recovery. {parts.INPUT_HINT}"
    )
    page = book.page("Simulation", "A long simulation", subtitle, [150, 90, parts.GAP, *[84] * 9])
    book.presses.append("Run deal")
    page.fields("B4", "Inputs", [Field("Paths", "paths", 20_000, WHOLE)])
    page.button("B7:C8", "Run deal")
    status = "=XC_STATUS(deal_stamp,model,simulated_deal,notes,portfolio,yardstick_model,portfolio_mapping)"
    page.verdict("B9:C9", status, "status_of_the_run")
    results = {"BET": "yardstick_results", "Contagion": "deal_results"}
    for label, name in results.items():
        work.output(None, f"Run deal: {label}", name, MOST_NOTES + 1, [TEXT, *[GENERAL] * 13], header=True)
    work.output(None, "Run deal: its inputs", "deal_stamp", 1, [TEXT])
    errors = [
        Array(parts.pick(name, "standard_error", MOST_NOTES), Column(f"{label} loss:\nstd. error (%)", PERCENT_3))
        for label, name in results.items()
    ]
    columns = [*deals.side_by_side(results, MOST_NOTES, "simulated_"), *errors]
    page.table("E4", "Indicated rating, expected loss and mean return", MOST_NOTES, columns)
    caution = (
        "Paths run to the deal's maturity on the ratings' own default curves, so they have more and later defaults "
        "than the timing method. Compare the two models here, or on the first sheet, but not across the two."
    )
    page.lines("The method", [caution])
    remarks = page.box(page.heading(None, "Remarks on each note, under contagion", 12), MOST_NOTES, 2)
    page.array(remarks, parts.pick("deal_results", "name, note", MOST_NOTES), [TEXT], "note")

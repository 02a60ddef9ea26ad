"""A cash CBO, rated under the binomial expansion and under contagion."""

from typing import Any

from workbooks.source import deals, parts, pools, sweeps, tapes
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, PERCENT_1, PERCENT_2, TEXT, TWO, WHOLE
from xlcontagion.portfolio.agency import RATINGS

NOTES = (
    ("name", "size (%)", "coupon", "oc", "ic"),
    ("Class A", 0.72, 0.045, 1.2, 1.5),
    ("Class B", 0.09, 0.055, 1.1, 1.3),
    ("Class C", 0.06, 0.07, 1.05, 1.15),
    ("Class D", 0.04, 0.095, 1.02, 1.05),
    ("Equity",),
)
MOST_NOTES, MOST_PERIODS = 8, 60
MODELS = {"BET": "bet_model", "Contagion": "contagion_model"}
ABOUT = (
    "Interest pays the notes in order. While a coverage test (oc, ic) fails, it pays them "
    "down from the top; the equity "
    "takes what is left. The pool is static, with no reinvestment, calls or rating haircuts.",
    "Every model keeps the pool's default curve at every date, and goes through the waterfall by the same method. So "
    "the only difference is how defaults cluster.",
    "Average life and break-even defaults are BET's. Ratings are indications from idealized expected losses, and "
    "not an agency's ratings. The obligors and the deal are invented.",
    f"Source of the models: {sweeps.SOURCE}.",
)


def template() -> Template:
    book = Template(
        "Cash CBO", "paste a tape, size the notes, and compare ratings and returns with and without contagion"
    )
    work = parts.workings(book)
    subtitle = f"Paste a pool on the Tape sheet. {parts.INPUT_HINT}"
    widths = [184, 104, parts.GAP, 84, *[72] * 4, parts.GAP, 84, *[74] * 8]
    page = book.page("CBO", "A cash CBO, with and without contagion", subtitle, widths)
    _inputs(page, work)
    formats = (TEXT, PERCENT_1, PERCENT_2, PERCENT_1, PERCENT_1)
    notes = page.entry_table(
        "E5", "Notes, senior first; the equity is the rest of par", "notes", NOTES, formats, MOST_NOTES
    )
    _side_by_side(page)
    _sizing(page)
    deals.loss_tails(page, work, "E17:I33", MODELS, "maturity", MOST_NOTES)
    deals.equity_returns(page, work, "K17:S33", MODELS)
    _cash_flows(book, work)
    figures = [
        ("Weighted average rating factor", "warf", WHOLE),
        ("Default probability (%)", "pd", PERCENT_2),
        ("Caa1 and below (% of par)", "caa_share", PERCENT_1),
    ]
    pools.summary_page(book, "maturity", figures, "unrated_as")
    tape = tapes.add_pages(book, _tape(), (TEXT, TEXT, WHOLE, GENERAL))
    page.lines("The model", ABOUT)
    parts.checks(
        page,
        "contagion_model,portfolio_in_use",
        [*tape.guards, parts.overflow(notes, "notes", columns=1, rows=2)],
        needs=("INDEX(note_names,1)", "the deal, the notes and the diversity table"),
        doubts=[tape.doubt],
    )
    return parts.finish(book)


def _tape() -> list[list[Any]]:
    header, *bonds = pools.specimen()
    ratings = ("B1", "Ba3", "B2", "Ba2", "B3", "B2", "B1")
    rows = [
        [name, industry, 1_000_000 * (3 + 3 * place % 5), ratings[place % len(ratings)]]
        for place, (name, industry, _) in enumerate(bonds)
    ]
    return [[*header, "rating"], *rows]


def _inputs(page: Page, work: Page) -> None:
    deal = [
        Field("Par of the tape (currency)", "par", "=pool_par", WHOLE),
        Field("Pool's coupon (% a year)", "coupon", 0.085, PERCENT_2),
        Field("Maturity (years)", "maturity", 7),
        Field("Payments a year", "frequency", 2),
        Field("Senior fee (% a year)", "fee", 0.004, PERCENT_2),
        Field("Base rate, on all coupons (%)", "base_rate", 0, PERCENT_2),
        Field("Recovery lag (years)", "recovery_lag", 1),
        Field("Method, for both models", "method", "timing", choices=("timing", "paths"), help=deals.METHOD_HELP),
    ]
    page.fields("B5", "The deal", deal)
    work.block(None, "The deal", "deal", {field.name: f"={field.name}" for field in deal})
    models = [
        Field("Recovery, if not on the tape (%)", "recovery", 0.4, PERCENT_1),
        Field("Rating for the unrated", "unrated_as", None, help="Such as Caa2. Leave blank to refuse unrated rows."),
        pools.diversity_table("clo"),
        Field("BET: stress on defaults (times)", "stress", 1),
        Field("Contagion model", "contagion", "enhanced_risk", choices=("enhanced_risk", "infectious", "gaussian")),
        Field("enhanced_risk: enhancement", "enhancement", 4),
        Field("enhanced_risk: relaxation (a year)", "relaxation", 0.5),
        Field("enhanced_risk: by_industry", "by_industry", "no", choices=("no", "yes")),
        Field("infectious: infection (%)", "infection", 0.08, PERCENT_1),
        Field("gaussian: correlation (%)", "correlation", 0.1, PERCENT_1),
    ]
    page.fields("B15", "The models", models)
    pool = {"recovery": "=recovery", "unrated_as": "=unrated_as", "pd_horizon": "=maturity"}
    work.block(
        None, "BET", "bet_model", {"model": "bet", "diversity_table": "=diversity_table", "stress": "=stress", **pool}
    )
    owners = {
        "infection": "infectious",
        "enhancement": "enhanced_risk",
        "relaxation": "enhanced_risk",
        "by_industry": "enhanced_risk",
        "correlation": "gaussian",
    }
    keys = {key: f'=IF(AND(contagion="{model}",{key}<>""),{key},"")' for key, model in owners.items()}
    on_curve = {"match_curve": '=IF(contagion="enhanced_risk","yes","")'}
    work.block(None, "Contagion", "contagion_model", {"model": "=contagion", **keys, **on_curve, **pool})


def _side_by_side(page: Page) -> None:
    results = {label: f"XC_CBO({model},deal,notes,portfolio_in_use)" for label, model in MODELS.items()}
    rest = Array(
        deals.dashed(results["BET"], "average_life, break_even", MOST_NOTES),
        Column("Average life (years)", TWO),
        Column("Break-even defaults (%)", PERCENT_1),
    )
    columns = [*deals.side_by_side(results, MOST_NOTES), rest]
    page.table("K5", "Indicated rating, expected loss and mean return", MOST_NOTES, columns, show="notes")


def _sizing(page: Page) -> None:
    """The reverse question. A target that no size reaches is not a failure."""
    sizes = [
        Field(
            f"Largest size, {label} (% of par)",
            f"{label.lower()}_size",
            f'=IF(ISNA(MATCH(sized_note,note_names,0)),"no such note",IFERROR(XC_CBO_SIZE({model},deal,notes,'
            'sized_note,target,portfolio_in_use)/par,"not reached"))',
            PERCENT_2,
        )
        for label, model in MODELS.items()
    ]
    chosen = [
        Field("Note to size", "sized_note", "Class C", choices="=note_names"),
        Field("Target rating", "target", "A2", choices=RATINGS[:19]),
    ]
    page.fields("B27", "Size a note", [*chosen, *sizes], show="size_of_a_note")


def _cash_flows(book: Template, work: Page) -> None:
    subtitle = "One scenario through the waterfall, in currency. Overtype a period's defaults to shape your own."
    page = book.page("Cash flows", "Cash flows", subtitle, [160, 70, parts.GAP, 70, 56, *[88] * (4 + MOST_NOTES)])
    page.fields(
        "B4",
        "Scenario",
        [
            Field("Defaults (% of par a year)", "annual_defaults", 0.05, PERCENT_1),
            Field("Recovery (%)", "flow_recovery", "=recovery", PERCENT_1),
        ],
    )
    keys = ("par", "coupon", "maturity", "frequency", "fee", "base_rate", "recovery_lag", "recovery")
    work.block(None, "The deal, for cash flows", "flow_deal", {key: f"={key}" for key in keys})
    flows = "XC_CBO_FLOWS(flow_deal,notes,period_defaults)"
    defaults = [f'=IF({period}<maturity*frequency,annual_defaults/frequency,"")' for period in range(MOST_PERIODS)]
    paid = [Column(f"=INDEX(note_names,{place})", WHOLE) for place in range(1, MOST_NOTES + 1)]
    body = page.table(
        "E4",
        "The pool's cash, and what each note is paid",
        MOST_PERIODS,
        [
            inputs("Defaults (% of par)", PERCENT_2, "period_defaults", defaults),
            Array(
                parts.pick(flows, "time, performing_par, interest_cash, principal_cash, diverted", MOST_PERIODS),
                Column("Years", TWO),
                Column("Performing par", WHOLE),
                Column("Interest, after the fee", WHOLE, "interest_cash"),
                Column("Principal", WHOLE, "principal_cash"),
                Column("Diverted to cure tests", WHOLE),
            ),
            Array(f"=XC_PICK({flows},note_names,{MOST_PERIODS},{MOST_NOTES})", *paid),
        ],
    )
    book.define("note_payments", body._replace(left=body.right - MOST_NOTES + 1))

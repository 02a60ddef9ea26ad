"""Farina and Giacometti's infection with immunization."""

from workbooks.source import fitting, parts, pools, quotes, sweeps, tapes
from workbooks.source.kit.charts import Axis, Chart, Series
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, PERCENT, PERCENT_1, PERCENT_2, PERCENT_3, TEXT, WHOLE

MODEL = (
    "A direct default may be infective. It then attacks every other name, and only the immune survive. Each name's "
    "direct probability and immunity are solved so that it keeps its own default probability."
)
SOURCE = (
    "Source: G. Farina and R. Giacometti, Portfolio loss modeling: an infectious framework (2016). "
    "The obligors are invented."
)
SWEEP = sweeps.Sweep("pool_model", "contagion_share", "Contagion share (%)", "portfolio_in_use")
MOST_NAMES = 250


def template() -> Template:
    book = Template("Immunization", "infection among unequal names: direct against contagion losses, name by name")
    work = parts.workings(book)
    subtitle = f"Paste a pool on the Tape sheet. {parts.INPUT_HINT}"
    page = book.page("Immunization", "Infection with immunization", subtitle, parts.STUDY_WIDTHS)
    fields = [
        Field(
            "Infectivity (%)",
            "infectivity",
            0.1,
            PERCENT_1,
            help="The probability that a direct default attacks the others.",
        ),
        Field("Contagion share (%)", "contagion_share", 0.3, PERCENT_1, help=fitting.SHARE_HELP),
        Field("Horizon (years)", "horizon", 5),
        parts.recovery(),
        Field("Confidence (%)", "confidence", 0.99, PERCENT_1),
    ]
    page.fields("B5", "Inputs", fields)
    keys = {key: key for key in ("infectivity", "contagion_share", "recovery")}
    parts.model_block(work, "The model", "pool_model", "immunization", keys)
    count = Field(
        "Names on the tape", "index_names", '=VLOOKUP("obligors",XC_PORTFOLIO(portfolio_in_use),2,FALSE)', WHOLE
    )
    statistics = parts.loss_statistics("pool_model", "horizon", "confidence", "portfolio_in_use")
    page.fields("B21", "Results at the horizon", [count, *statistics], show="results")
    parts.tranche_losses(page, "E21", "pool_model", (0, 0.03, 0.06, 0.09, 0.12, 1), "portfolio_in_use")
    sweeps.tail(page, work, SWEEP, 0)
    _sources(page, work)
    _against_share(page)
    tape = tapes.add_pages(
        book, pools.index_constituents(), (TEXT, TEXT, WHOLE, GENERAL), "Give spreads, pd or ratings."
    )
    _names_page(book)
    page.lines(
        "The model",
        [MODEL, "Ratings are indications only.", SOURCE],
    )
    parts.checks(page, "pool_model,portfolio_in_use", tape.guards, doubts=[tape.doubt])

    held = {"infectivity": "=infectivity", "contagion_share": "=index_share", "recovery": "=recovery"}
    work.block(None, "The model to fit", "model", {"model": "immunization", **held, **fitting.SKEW})
    pool = fitting.Pool(
        parts.echo([count, parts.recovery()]), portfolio="portfolio_in_use", guards=tape.guards, doubts=[tape.doubt]
    )
    pool = fitting.with_contagion_share(pool)
    about = [
        "The fit scales the tape's spreads to the index, and holds the contagion. Paste the real constituents before "
        "relying on it.",
        fitting.BY_SKEW,
        SOURCE,
    ]
    fitting.add_pages(
        book,
        work,
        "Immunization fitted to index tranches",
        about,
        pool,
        quotes.published(book, work, quotes.JANUARY_2007),
    )
    return parts.finish(book)


def _sources(page: Page, work: Page) -> None:
    top = 'XC_PICK(XC_LOSS_STATS(pool_model,horizon,0.99,portfolio_in_use),"value_at_risk")'
    unit = parts.loss_per_default("pool_model", "horizon", "portfolio_in_use", "index_names")
    parts.loss_buckets(work, "Loss", "XC_LOSS_DIST(pool_model,horizon,portfolio_in_use,{})", top, unit)
    rows = parts.BUCKETS + 1
    sources = [
        Column(header, PERCENT_3, f"{header.lower()}_probabilities") for header in ("Direct", "Contagion", "Total")
    ]
    split = parts.pick(
        "XC_LOSS_SPLIT(pool_model,horizon,portfolio_in_use,loss_edges)", "direct, contagion, total", rows
    )
    edges = Column("Loss up to (% of pool)", PERCENT_2, content="=@loss_edges")
    work.table(None, "Probability of each loss, by source (%)", rows, [edges, Array(split, *sources)])
    series = [source.name for source in sources]
    page.chart(
        "J5:M19",
        Chart("Direct and contagion losses", "column", "loss_edges", series, parts.LOSS_AXIS, parts.PROBABILITY_AXIS),
    )


def _against_share(page: Page) -> None:
    shares = [step / 10 for step in range(7)]
    measures = {
        "mean": "Expected loss",
        "stdev": "Standard deviation",
        "value_at_risk": "Value at risk",
        "expected_shortfall": "Expected shortfall",
    }
    columns = [
        Array(
            f"={SWEEP.grid('XC_LOSS_STATS', 'shares', 'horizon,confidence,portfolio_in_use', key)}",
            Column(f"{label} (%)", PERCENT_2, f"sweep_{key}"),
        )
        for key, label in measures.items()
    ]
    page.table(
        "M21",
        "The tail at the same expected loss",
        len(shares),
        [inputs(SWEEP.label, PERCENT, "shares", shares), *columns],
        show="tail_against_contagion_share",
    )
    series = [Series(f"sweep_{key}", label, "marked") for key, label in measures.items() if key != "stdev"]
    axes = Axis(SWEEP.label, PERCENT, low=0), Axis("Loss (% of pool)", PERCENT, low=0)
    page.chart("N5:Q19", Chart("The tail against the share of contagion", "scatter", "shares", series, *axes))


def _names_page(book: Template) -> None:
    page = book.page(
        "Names", "Name by name", "Each name's solved parameters and risk, at the horizon.", [220, *[96] * 6], long=True
    )
    page.repeated_rows = 5, 6
    columns = [
        Column("Name", TEXT),
        Column("Share of pool (%)", PERCENT_2),
        Column("Recovery (%)", PERCENT_1),
        Column("Default probability (%)", PERCENT_3, "name_pd"),
        Column("Direct probability (%)", PERCENT_3, "name_direct_pd"),
        Column("Immunity (%)", PERCENT_2),
        Column("Expected loss (% of pool)", "0.0000%", "name_losses"),
    ]
    wanted = "name, share, recovery, pd, direct_pd, immunity, expected_loss"
    page.table(
        "B4",
        "Names",
        MOST_NAMES,
        [Array(parts.pick("XC_NAMES(pool_model,horizon,portfolio_in_use)", wanted, MOST_NAMES), *columns)],
    )

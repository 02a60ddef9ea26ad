"""The Gaussian copula: implied correlations, bespoke tranches and baskets."""

from dataclasses import replace

from workbooks.source import fitting, parts, quotes, sweeps, tails
from workbooks.source.kit.charts import Axis, Chart, Series
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, ONE, PERCENT, PERCENT_1, PERCENT_2, TEXT, TWO, WHOLE

MODEL = (
    "One common factor drives every name's default time. It is the market's yardstick for "
    "quoting, and has no contagion."
)
SOURCE = (
    "Source: J. Hull and A. White, Valuation of a CDO and an nth to default CDS without Monte Carlo simulation (2004)."
)
SKEW_ROWS, RANKS = 10, 5
IMPLIED = {
    "label": "Tranche",
    "detach": "Detach (%)",
    "compound": "Compound (%)",
    "compound_high": "Second root (%)",
    "base": "Base (%)",
}


def template() -> Template:
    book = Template("Gaussian copula", "the base correlation skew, bespoke tranches and nth-to-default baskets")
    work = parts.workings(book)
    subtitle = f"Choose the quotes. {parts.INPUT_HINT}"
    page = book.page("Skew", "The correlation skew", subtitle, [184, 136, parts.GAP, *[78] * 13])
    market = quotes.published(book, work, quotes.JANUARY_2007)
    pool = fitting.equal_names(work, {"model": "gaussian", **fitting.SKEW}, prefix="")
    page.fields("B5", "Market and pool", [*market.fields, *pool.fields, *_index_spread(work)])
    keys = {"names": "names", "recovery": "recovery", "spread_bp": "index_spread", "pd_horizon": "skew_maturity"}
    parts.model_block(work, "The index", "index_model", "gaussian", keys)
    at_equity = parts.model_call("gaussian", correlation="IF(COUNT(skew_base)=0,0,MIN(skew_base))", **keys)
    curves = {
        "Lowest base correlation": tails.exceeding(at_equity, "skew_maturity"),
        "Independent": tails.exceeding(parts.model_call("gaussian", correlation=0, **keys), "skew_maturity"),
    }
    tails.chart(
        page,
        work,
        "E5:I19",
        curves,
        tails.far_loss(at_equity, "skew_maturity"),
        tails.cells_of("skew_detach", SKEW_ROWS),
    )
    _skew(page, work)
    _bespoke(page, work)
    reading = (
        "A compound correlation prices one tranche, and may have two roots or none (-). A base "
        "correlation prices the tranche "
        "from zero to that point. The bespoke pool is mapped to the index by expected loss."
    )
    page.lines("The model", [MODEL, reading, f"{SOURCE} The Quotes sheet gives the source of each set of quotes."])
    too_many = (
        f'IF(skew_count>{SKEW_ROWS},"Problem: only the first {SKEW_ROWS} tranches at this maturity are in the skew.",'
    )
    none = 'IF(skew_count=0,"Problem: no tranche is quoted at the maturity of the skew.",'
    no_base = 'IF(COUNT(skew_base)=0,"Problem: base correlations need quotes that run up from 0% with no gap.",'
    copula = parts.model_call("gaussian", correlation=0, **keys)
    parts.checks(page, f"{copula},,,rate,terms", [*market.guards, none, no_base, too_many], rows=3)
    _baskets(book, work)
    about = [
        f"One flat correlation cannot meet every tranche. {fitting.BY_SKEW}",
        SOURCE,
    ]
    echoed = replace(pool, fields=parts.echo(pool.fields)), replace(market, fields=parts.echo(market.fields))
    fitting.add_pages(book, work, "A skewed factor fitted to index tranches", about, *echoed)
    return parts.finish(book)


def _index_spread(work: Page) -> list[Field]:
    any_model = parts.model_call("bet", diversity=1, pd=0.01)
    read = parts.pick(
        f"XC_PRICE({any_model},quotes,rate,,terms)",
        "instrument, maturity, market_bp, spread_bp, model_bp",
        quotes.MOST_QUOTES,
    )
    columns = [
        Column("Instrument", TEXT, "read_kind"),
        Column("Maturity (years)", GENERAL, "read_maturity"),
        Column("Market (bp)", TWO, "read_market"),
        Column("Trial spread (bp)", TWO, "read_spread"),
        Column("Trial quote (bp)", TWO, "read_trial"),
    ]
    # The trial's two figures are the same only where the row is quoted by its spread, and not by an upfront.
    found = '=IF(AND(@read_kind="index",@read_maturity=skew_maturity,@read_spread=@read_trial),@read_market,"")'
    work.table(
        None,
        "Finding the index spread among the quotes",
        quotes.MOST_QUOTES,
        [Array(read, *columns), Column("Index (bp)", TWO, "read_index", found)],
    )
    return [
        Field("Maturity of the skew (years)", "skew_maturity", 5),
        Field("Index spread, if unquoted (bp)", "own_index_spread", 23),
        Field(
            "Index spread in use (bp)", "index_spread", "=IF(COUNT(read_index)>0,MAX(read_index),own_index_spread)", TWO
        ),
    ]


def _skew(page: Page, work: Page) -> None:
    implied = parts.pick(
        "XC_IMPLIED_CORRELATION(index_model,quotes,rate,,terms)", ", ".join(["maturity", *IMPLIED]), quotes.MOST_QUOTES
    )[1:]
    columns = [
        Column("Maturity (years)", GENERAL, "implied_maturity"),
        *(Column(header, PERCENT_1, f"implied_{key}") for key, header in IMPLIED.items()),
    ]
    order = "=SUMPRODUCT((implied_maturity=skew_maturity)*(ROW(implied_maturity)<=ROW(@implied_maturity)))"
    work.table(
        None,
        "Every tranche's implied correlations",
        quotes.MOST_QUOTES,
        [
            Array(parts.or_dash(implied), *columns),
            Column("Place in the skew", WHOLE, "implied_place", f'=IF(@implied_maturity=skew_maturity,{order[1:]},"")'),
        ],
    )
    work.fields(None, "The skew", [Field("Tranches", "skew_count", "=COUNT(implied_place)")])

    def kth(key: str, place: object) -> str:
        return f"INDEX(implied_{key},MATCH({place},implied_place,0))"

    places = range(1, SKEW_ROWS + 1)
    shown = [
        Column(
            header,
            TEXT if key == "label" else PERCENT_1,
            f"skew_{key}",
            [f'=IF({k}>skew_count,"",{kth(key, k)})' for k in places],
        )
        for key, header in IMPLIED.items()
    ]
    page.table("E21", "Implied correlations", SKEW_ROWS, shown, show="implied_correlations")
    curve = [Column(key, PERCENT_1, content=f'=IF(ISNUMBER(@skew_base),@skew_{key},"")') for key in ("detach", "base")]
    body = work.table(None, "The skew, as XC_BESPOKE reads it", SKEW_ROWS, curve)
    work.book.define("skew", body._replace(top=body.top - 2))
    plotted = [
        Column(
            IMPLIED[key],
            PERCENT_1,
            f"plotted_{key}",
            [
                f"=IF(ISNUMBER({cell}),{cell},NA())"
                for k in places
                for cell in [f"INDEX(skew_{key},MAX(1,MIN({k},skew_count)))"]
            ],
        )
        for key in ("detach", "base", "compound")
    ]
    work.table(None, "The skew as charted; spare rows repeat the last", SKEW_ROWS, plotted)
    series = [Series("plotted_base", "Base", "marked"), Series("plotted_compound", "Compound", "marked")]
    axes = Axis("Detachment (% of pool)", PERCENT, low=0), Axis("Correlation (%)", PERCENT, low=0)
    page.chart("J5:M19", Chart("Implied correlation", "scatter", "plotted_detach", series, *axes))


def _bespoke(page: Page, work: Page) -> None:
    pool = [
        Field("Names", "bespoke_names", 100, WHOLE),
        Field("Spread (bp)", "bespoke_spread", 35),
        parts.recovery(name="bespoke_recovery"),
    ]
    page.fields("B21", "The bespoke pool", pool)
    keys = {
        "names": "bespoke_names",
        "recovery": "bespoke_recovery",
        "spread_bp": "bespoke_spread",
        "pd_horizon": "skew_maturity",
    }
    parts.model_block(work, "The bespoke pool", "bespoke_model", "gaussian", keys)
    points = (0.05, 0.07, 0.09, 0.12, 0.16, 0.22)
    rows = len(points) - 1
    priced = "XC_BESPOKE(bespoke_model,bespoke_tranches,rate,skew,index_model,,terms)"
    wanted = parts.pick(priced, "attach_correlation, detach_correlation, spread_bp, expected_loss", rows)[1:]
    page.table(
        "K21",
        "Bespoke tranches, from the base correlations",
        rows,
        [
            inputs("Attach (%)", PERCENT_1, "bespoke_attach", points[:-1]),
            inputs("Detach (%)", PERCENT_1, "bespoke_detach", points[1:]),
            inputs("Maturity (years)", GENERAL, "bespoke_maturity", [5] * rows),
            Array(
                f"={wanted}",
                Column("Base at attach (%)", PERCENT_1),
                Column("Base at detach (%)", PERCENT_1),
                Column("Fair spread (bp)", TWO, "bespoke_spreads"),
                Column("Expected loss (%)", PERCENT_2),
            ),
        ],
        show="bespoke_tranches",
    )
    parts.plain_table(
        work,
        "Bespoke tranches",
        "bespoke_tranches",
        rows,
        {key: f"bespoke_{key}" for key in ("attach", "detach", "maturity")},
    )
    page.verdicts.append(page.array(page.area(f"K30:K{29 + rows}"), parts.pick(priced, "note", rows), [TEXT], "note"))
    axes = Axis("Attachment (% of pool)", PERCENT_1), Axis("Fair spread (bp)", WHOLE, low=0)
    page.chart("N5:Q19", Chart("Bespoke tranches", "column", "bespoke_attach", ["bespoke_spreads"], *axes))


def _baskets(book: Template, work: Page) -> None:
    page = book.page(
        "Baskets", "Nth-to-default baskets", f"Hull and White's example. {parts.INPUT_HINT}", parts.STUDY_WIDTHS
    )
    fields = [
        Field("Names", "basket_names", 10, WHOLE),
        Field("Default rate (% a year)", "basket_hazard", 0.01, PERCENT_2),
        parts.recovery(name="basket_recovery"),
        Field("Correlation (%)", "basket_correlation", 0.3, PERCENT_1),
        Field("Maturity (years)", "basket_maturity", 5),
        Field("Interest rate (%)", "basket_rate", 0.05, PERCENT_2),
    ]
    page.fields("B5", "Inputs", fields)
    keys = {key: f"basket_{key}" for key in ("names", "hazard", "recovery", "correlation")}
    parts.model_block(work, "The basket", "basket_model", "gaussian", keys)
    ranks = Column("Rank", WHOLE, "ranks", [f'=IF({rank}<=basket_names,{rank},"")' for rank in range(1, RANKS + 1)])
    terms = "ranks,basket_maturity,basket_rate"
    spreads = Array(f"=XC_NTH_SPREAD(basket_model,{terms})", Column("Fair spread (bp)", ONE, "basket_spreads"))
    page.table("E21", "At this correlation", RANKS, [ranks, spreads], show="baskets")
    page.chart(
        "E5:J19",
        Chart(
            "Spread by rank",
            "column",
            "ranks",
            ["basket_spreads"],
            Axis("Rank"),
            Axis("Fair spread (bp)", WHOLE, low=0),
        ),
    )
    sweep = sweeps.Sweep("basket_model", "correlation", "Correlation (%)")
    curves = [Column(f"Rank {rank}", ONE, f"rank_{rank}_spreads") for rank in range(1, RANKS + 1)]
    correlations = inputs(sweep.label, PERCENT, "correlations", [0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1])
    grid = Array(f"={sweep.grid('XC_NTH_SPREAD', 'correlations', terms)}", *curves)
    page.table("K21", "Fair spread against correlation (bp)", len(correlations.content or ()), [correlations, grid])
    axes = Axis(sweep.label, PERCENT, low=0, high=1), Axis("Fair spread (bp)", WHOLE, low=0)
    page.chart(
        "K5:Q19",
        Chart("Spread against correlation", "scatter", "correlations", [curve.name for curve in curves], *axes),
    )
    page.lines("The model", [f"{MODEL} Correlation moves risk from the first default to the later ones.", SOURCE])
    parts.checks(page, "basket_model", rows=3, name="check_of_the_basket")

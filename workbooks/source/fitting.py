"""The sheet that fits a model to quotes and prices tranches with it, the same for every model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from workbooks.source import parts, quotes, tails
from workbooks.source.kit.charts import Axis, Chart, Series
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import (
    FIVE,
    GENERAL,
    PERCENT,
    PERCENT_1,
    PERCENT_2,
    TEXT,
    THREE,
    TWO,
    WHOLE,
)
from workbooks.source.parts import GAP
from xlcontagion.hosts.addresses import Area

STATUS = '=show_status_of_the_fit&" (the fit on the Calibrate sheet)"'
FITTING = (
    "The fit needs no start values, and its probabilities are risk-neutral. The quotes barely "
    "constrain a parameter listed under fit_loose. The chart shows an upfront as a running spread, and a spread "
    "under 0.01 bp at 0.01. The Quotes sheet gives sources."
)
SHARE_HELP = "The part of each name's default probability that is due to contagion."
SHOWN_QUOTES = 16
# Attach, detach, maturity and coupon, to start the pricer with.
INDEX_TRANCHES = ((0, 0.03, 5, 500), (0.03, 0.06, 5, 100), (0.04, 0.08, 5, 100), (0.07, 0.15, 5, 25), (0.22, 1, 5, 0))
BLOCK_SHAPE = (26 + quotes.MOST_QUOTES, 9)


@dataclass(frozen=True)
class Rows:
    """A part of the fitted block: from `skip` rows under one key to just above another."""

    after: str
    before: str = "fit_quotes_bp"
    skip: int = 1

    def copy(self, page: Page, area: Area, work: Page, name: str, formats: Sequence[str]) -> None:
        """Cell by cell, as Excel would recalculate a range of the form INDEX():INDEX() whenever the file is opened."""
        first, last = (f'=MATCH("{key}",INDEX(fitted_model,0,1),0)' for key in (self.after, self.before))
        ends = [
            Field("First row", f"{name}_first", f"{first}+{self.skip}"),
            Field("Last row", f"{name}_last", f"{last}-1"),
        ]

        def cell(row: int, column: int) -> str:
            source = f"INDEX(fitted_model,{name}_first+{row},{column})"
            short = f'SUBSTITUTE({source},"tail_correlations[","tail[")'  # as fit_loose lists them, they are too wide
            return f'=IF({name}_first+{row}>{name}_last,"",IF(ISNUMBER({source}),{source},{short}))'

        height, width = area.shape
        page.fill(
            area, [[cell(row, column + 1) for column in range(width)] for row in range(height)], "result", formats
        )
        work.fields(None, "The part of the fit that is repeated", ends)


PARAMETERS = Rows("model")
SKEW = {"tail_correlations": 0.5}  # a block with a tail key is fitted by its skew
BY_SKEW = (
    "A common factor's correlation changes in each of its ever worse tails, one for each quoted tranche above the "
    "equity. Paste the fitted block beside any other tape, and that pool keeps its own spreads."
)
EQUITY_TRANCHES = ((0, 0.03, 5, 500), (0, 0.01, 5, 500), (0.01, 0.02, 5, 500), (0.02, 0.03, 5, 500), (0, 1, 5, 100))


@dataclass(frozen=True)
class Pool:
    """What is fitted. `prefix` keeps its range names apart from those of a pool on another sheet.

    `portfolio` is "" for equal names. A workbook that defines that name must give it, since the button reads it.
    `yardstick` is the legend and formula of the tail to chart beside the fit's; for equal names, independence.
    """

    fields: Sequence[Field]
    prefix: str = "index_"
    portfolio: str = ""
    guards: Sequence[str] = ()
    doubts: Sequence[str] = ()
    fit_keys: str | None = None
    tranches: Sequence[tuple[float, ...]] = INDEX_TRANCHES
    chart_top: float = 0.3
    yardstick: tuple[str, str] | None = None


def equal_names(work: Page, keys: Mapping[str, Any], prefix: str = "index_", names: int = 125) -> Pool:
    """Add the block `model`, of these keys on an index of equal names."""
    block = {"model": keys["model"], "names": f"={prefix}names", "recovery": f"={prefix}recovery", **keys}
    work.block(None, "The model to fit", "model", block)
    fields = [Field("Names in the pool", f"{prefix}names", names, WHOLE), parts.recovery(name=f"{prefix}recovery")]
    return Pool(fields, prefix)


def with_contagion_share(pool: Pool) -> Pool:
    """For a skew fit whose block holds `contagion_share` at the input index_share."""
    share = Field("Contagion share, held (%)", "index_share", 0.1, PERCENT_1, help=SHARE_HELP)
    without = tails.exceeding_with("fitted_model", "contagion_share", 0, f"{pool.prefix}horizon", pool.portfolio)
    return replace(pool, fields=[*pool.fields, share], yardstick=("Its factor, without contagion", without))


def add_pages(
    book: Template,
    work: Page,
    title: str,
    about: Sequence[str],
    pool: Pool,
    market: quotes.Market | None = None,
    block_shape: tuple[int, int] = BLOCK_SHAPE,
    shown: Rows = PARAMETERS,
    shown_title: str = "Fitted model (in full on the Fits sheet)",
) -> None:
    """Add the sheets Calibrate and Fits. Without a `market`, add the published quotes too.

    `shown` is the part of the fitted block to repeat on the first sheet.
    """
    subtitle = f"Press Calibrate after changing the market or the pool. {parts.INPUT_HINT}"
    page = book.page("Calibrate", title, subtitle, [168, 136, GAP, 92, 76, 76, 68, 76, GAP, 100, 84, *[68] * 7])
    book.presses.append("Calibrate")
    market = market or quotes.published(book, work, quotes.NOVEMBER_2006)
    prefix, portfolio, horizon = pool.prefix, pool.portfolio, f"{pool.prefix}horizon"
    keys_help = "Blank fits the default risk and the dependence. Otherwise list the keys to move, with commas."
    fields = [*market.fields, *pool.fields, Field("Keys to fit (optional)", "fit_keys", pool.fit_keys, help=keys_help)]
    page.fields("B5", "Market and pool", fields, show="market_and_pool")
    row = 7 + len(fields)
    page.button(f"B{row}:B{row + 1}", "Calibrate")
    page.button(f"C{row}:C{row + 1}", "Previous fit")
    pasted, mapping = (name if name in book.names else "" for name in ("portfolio", "portfolio_mapping"))
    status = f"=XC_STATUS(fitted_model,model,quotes,rate,{pasted},terms,fit_keys,{mapping})"
    page.verdict(f"B{row + 2}:C{row + 2}", status, "show_status_of_the_fit")
    view = [
        Field("Horizon (years)", horizon, 5),
        Field("Confidence (%)", f"{prefix}confidence", 0.99, PERCENT_1),
        Field("Chart losses up to (%)", f"{prefix}chart_top", pool.chart_top, PERCENT),
    ]
    statistics = parts.loss_statistics("fitted_model", horizon, f"{prefix}confidence", portfolio, prefix)
    page.fields("B21", "Loss of the fitted pool", [*view, *statistics], show="loss_of_the_fitted_pool")

    fits_page(book, block_shape)
    _pricer(page, portfolio, pool.tranches)
    independent = tails.exceeding_if_independent("fitted_model", horizon, f"{prefix}names", f"{prefix}recovery")
    curves = dict(
        [
            ("The fit", tails.exceeding("fitted_model", horizon, portfolio)),
            pool.yardstick or ("Independent names", independent),
        ]
    )
    points = [point for end in ("attach", "detach") for point in tails.cells_of(f"pricer_{end}", len(pool.tranches))]
    tails.chart(page, work, "E5:I19", curves, f"{prefix}chart_top", points, "fitted_tail")
    _market_against_model(page, work, f"XC_PRICE(fitted_model,quotes,rate,{portfolio},terms)")
    priced = {key: f"pricer_{key}" for key in ("attach", "detach", "maturity")}
    priced |= {"coupon_bp": "pricer_coupon", "notional": "pricer_detach"}  # any notional will do
    parts.plain_table(work, "The pricer's tranches, for the check", "priced", len(pool.tranches), priced)
    _parameters(page, work, shown_title, shown)
    page.lines("The model", [*about, FITTING])
    parts.checks(
        page,
        f"fitted_model,{portfolio},quotes,rate,terms,priced",
        [*market.guards, *pool.guards],
        rows=6,
        name="check_of_the_fit",
        doubts=pool.doubts,
    )


def fits_page(book: Template, shape: tuple[int, int]) -> Page:
    height, width = shape
    subtitle = "Calibrate writes these blocks. Give fitted_model to any XC_ function as its model."
    widths = [110, 124, 124, *[86] * (width - 3)]
    page = book.page("Fits", "The fit, and the one before it", subtitle, [*widths, GAP, *widths], long=True)
    formats = [TEXT, *[GENERAL] * (width - 1)]
    page.output("B4", "Current fit", "fitted_model", height, formats)
    page.output(page.box((4, width + 3), 1, 1).cells, "Previous fit", "previous_fit", height, formats)
    return page


def _market_against_model(page: Page, work: Page, prices: str) -> None:
    page.table(
        "E21",
        "Market against model (1% of upfront is 100 bp)",
        SHOWN_QUOTES,
        [
            Array(
                parts.pick(prices, "label, market_bp, model_bp, error_bp, expected_loss", SHOWN_QUOTES),
                Column("Quote", TEXT),
                Column("Market (bp)", TWO),
                Column("Model (bp)", TWO),
                Column("Error (bp)", THREE),
                Column("Expected loss (%)", PERCENT_2),
            )
        ],
        show="market_against_model",
    )
    # A spare row repeats the first quote, which hides it in the chart. An upfront is spread over the model's annuity.
    market = "IF(@quote_model=@quote_spread,@quote_market,@quote_spread-@quote_error/@quote_annuity)"
    work.table(
        None,
        "Every quote, with upfronts as running spreads",
        quotes.MOST_QUOTES,
        [
            Array(
                parts.pick(
                    prices, "label, detach, market_bp, model_bp, error_bp, spread_bp, annuity", quotes.MOST_QUOTES
                ),
                Column("Quote", TEXT, "quote_label"),
                Column("Detach (%)", PERCENT_1, "quote_detach"),
                Column("Market (bp)", TWO, "quote_market"),
                Column("Model (bp)", TWO, "quote_model"),
                Column("Error (bp)", THREE, "quote_error"),
                Column("Model spread (bp)", TWO, "quote_spread"),
                Column("Annuity (years)", THREE, "quote_annuity"),
            ),
            Column("Market spread (bp)", TWO, "quote_running", f'=IF(@quote_detach="","",{market})'),
            Column("Absolute error (bp)", THREE, "quote_miss", '=IF(@quote_detach="","",ABS(@quote_error))'),
        ],
    )
    plotted = {"Detach (%)": "quote_detach", "Market": "quote_running", "Model": "quote_spread"}
    columns = [
        Column(
            header,
            TWO if place else PERCENT_1,
            f"{name}_plotted",
            f'=MAX(0.01,IF(@{name}="",INDEX({name},1),@{name}))',
        )
        for place, (header, name) in enumerate(plotted.items())
    ]
    work.table(None, "Quotes as charted; spare rows repeat the first", quotes.MOST_QUOTES, columns)
    page.chart(
        "K5:S19",
        Chart(
            "Market against model",
            "scatter",
            "quote_detach_plotted",
            [Series("quote_running_plotted", look="bars"), Series("quote_spread_plotted", look="dots")],
            Axis("Detachment (%, log scale); 100% is the index", PERCENT, log=True, low=0.01, high=1),
            Axis("Running spread (bp, log scale)", log=True),
        ),
    )
    totals = [
        Field("Quotes", "quote_count", "=IF(ISERROR(total_error_bp),NA(),COUNT(quote_miss))"),
        Field("Total absolute error (bp)", "total_error_bp", "=IF(COUNT(quote_miss)=0,NA(),SUM(quote_miss))", THREE),
        Field("Largest error (bp)", "largest_error_bp", "=IF(COUNT(quote_miss)=0,NA(),MAX(quote_miss))", THREE),
    ]
    page.fields("B31", "Quality of the fit", totals, show="quality_of_the_fit")


def _pricer(page: Page, portfolio: str, tranches: Sequence[tuple[float, ...]]) -> None:
    attach, detach, maturity, coupon = zip(*tranches, strict=True)
    tranche = "fitted_model,pricer_attach,pricer_detach,pricer_maturity"
    page.table(
        "K21",
        "Tranche pricer",
        len(tranches),
        [
            inputs("Attach (%)", PERCENT_1, "pricer_attach", attach),
            inputs("Detach (%)", PERCENT_1, "pricer_detach", detach),
            inputs("Maturity (years)", GENERAL, "pricer_maturity", maturity),
            inputs("Coupon (bp)", GENERAL, "pricer_coupon", coupon),
            Array(
                f"=XC_TRANCHE_SPREAD({tranche},rate,{portfolio},terms)",
                Column("Fair spread (bp)", TWO, "pricer_spread"),
            ),
            Array(
                f"=XC_TRANCHE_UPFRONT({tranche},rate,pricer_coupon,{portfolio},terms)",
                Column("Upfront (%)", PERCENT_2, "pricer_upfront"),
            ),
            Array(f"=XC_TRANCHE_LOSS({tranche},{portfolio})", Column("Expected loss (%)", PERCENT_2)),
            Array(
                f"=XC_LOSS_PROB(fitted_model,pricer_attach,pricer_maturity,{portfolio})",
                Column("Probability of a loss (%)", PERCENT_2),
            ),
            Array(
                f"=XC_LOSS_PROB(fitted_model,pricer_detach,pricer_maturity,{portfolio})",
                Column("Probability of wipe-out (%)", PERCENT_2),
            ),
        ],
        show="tranche_pricer",
    )


def _parameters(page: Page, work: Page, title: str, rows: Rows) -> None:
    area = page.box(page.heading("K30", title, 9), 10, 9)
    rows.copy(page, area, work, "shown", [TEXT, FIVE])
    page.mixed.append(area)
    page.ruled.append(area)

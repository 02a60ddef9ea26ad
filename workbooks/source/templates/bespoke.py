"""A tranche on the user's own pool, under models fitted to the index with and without contagion."""

from typing import Any

from workbooks.source import fitting, parts, pools, quotes, tails, tapes
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, MONEY, PERCENT_1, PERCENT_2, TEXT, THREE, TWO, WHOLE
from xlcontagion.portfolio.agency import INDUSTRIES

FITS = {"With contagion": "fitted_model", "Without contagion": "yardstick_fit"}
BASE = "Base correlation"
HEDGES, SHOWN_QUOTES = 10, 18
SKEW = "XC_IMPLIED_CORRELATION(yardstick_fit,quotes,rate,portfolio_in_use,terms)"
ABOUT = (
    "Both models keep every name's own spread and share one kind of common factor, whose skew is fitted to the same "
    "quotes. The gap between their prices is model risk that the quotes leave open.",
    "Base correlation is implied on the index and mapped to your pool by expected loss. It has no loss distribution. "
    "Probabilities are risk-neutral.",
    "A hedge is the protection to sell on a name, to the tranche's maturity, against the protection bought on the "
    "tranche. It holds the fit's parameters fixed.",
    "Both tapes are invented: paste the index's real names and spreads before relying on a price. infectious needs an "
    "industry for each name. The Quotes sheet gives the source of each set of quotes.",
)
RISK_ABOUT = (
    "CS01 is the gain when every name widens by 1 bp, and index delta the index protection with that CS01. The models "
    "hold their parameters; base correlation holds the tranche's two correlations.",
    "The hedges in the quotes cover moves in correlation. They hold your pool's own spreads, which the single-name "
    "hedges cover. To price other maturities, fit quotes that span them.",
)


def template() -> Template:
    book = Template("Bespoke tranche", "fit the index's names and quotes, then price a tranche on your own tape")
    book.presses.append("Calibrate")
    work = parts.workings(book)
    subtitle = f"Paste the index's names and quotes, press Calibrate, then paste your own tape. {parts.INPUT_HINT}"
    widths = [176, 136, parts.GAP, 124, *[78] * 5, parts.GAP, 132, *[104] * 3]
    page = book.page("Bespoke", "A tranche on your own pool", subtitle, widths)
    market = quotes.published(book, work, quotes.MARCH_2025)
    _inputs(page, work, market)
    _prices(page)
    curves = {label: tails.exceeding(fit, "maturity", "tape_in_use") for label, fit in FITS.items()}
    tails.chart(
        page, work, "E12:J33", curves, tails.far_loss("fitted_model", "maturity", "tape_in_use"), ["attach", "detach"]
    )
    _hedges(page, work)
    _quotes(page)
    _risk_page(book, work)
    formats = (TEXT, TEXT, WHOLE, GENERAL)
    own = tapes.add_pages(book, _own_pool(), formats, "Give each a spread.", "tape", title="Your pool")
    index = tapes.add_pages(book, pools.index_constituents(1.75), formats, sheet="Index", title="The index's names")
    fits = fitting.fits_page(book, fitting.BLOCK_SHAPE)
    row, (height, width) = fits.last_row + 2, fitting.BLOCK_SHAPE
    for column, title, name in (
        (2, "Without contagion", "yardstick_fit"),
        (width + 3, "Before", "previous_yardstick_fit"),
    ):
        fits.output(fits.box((row, column), 1, 1).cells, title, name, height, [TEXT, *[GENERAL] * (width - 1)])
    page.lines("The models", ABOUT)
    stale = 'IF(show_status_of_the_fits<>"Up to date",show_status_of_the_fits,'
    needs = "SUM(spreads)", "the tranche, the quotes and both tapes"
    guards = [*market.guards, *own.guards, *index.guards, stale]
    arguments = "fitted_model,tape_in_use,,rate,terms,position"
    parts.checks(page, arguments, guards, needs=needs, doubts=[own.doubt, index.doubt])
    return parts.finish(book)


def _own_pool() -> list[list[Any]]:
    """Eighty names in twelve industries, in three sizes, with spreads from 40 to 330 bp."""
    industries = list(INDUSTRIES.values())
    ranks = [(37 * place % 80) / 79 for place in range(80)]
    rows = [
        [
            f"Invented {place + 201}",
            industries[place * place % 23],
            5_000_000 * (1 + place % 3),
            round(40 + 70 * rank + 220 * rank**8),
        ]
        for place, rank in enumerate(ranks)
    ]
    return [["name", "industry", "notional", "spread_bp"], *rows]


def _inputs(page: Page, work: Page, market: quotes.Market) -> None:
    tranche = [
        Field("Attach (%)", "attach", 0.06, PERCENT_1),
        Field("Detach (%)", "detach", 0.1, PERCENT_1),
        Field("Maturity (years)", "maturity", 5),
        Field("Coupon (bp)", "coupon_bp", 100),
        Field("Protection bought (currency)", "notional", 10_000_000, WHOLE),
    ]
    page.fields("B5", "The tranche", tranche, show="tranche")
    parts.plain_table(work, "The position", "position", 1, {field.name: field.name for field in tranche})
    parts.plain_table(work, "The tranche", "tranche", 1, {field.name: field.name for field in tranche[:-1]})
    kinds = "immunization: one default can attack the whole pool. infectious: it spreads within an industry."
    contagion = [
        parts.recovery(),
        Field("Contagion model", "contagion", "immunization", choices=("immunization", "infectious"), help=kinds),
        Field("Contagion share (%)", "contagion_share", 0.1, PERCENT_1, help=fitting.SHARE_HELP),
        Field("immunization: infectivity (%)", "infectivity", 0.1, PERCENT_1),
    ]
    page.fields("B12", "Market and contagion", [*market.fields, *contagion], show="market_and_contagion")
    shared = {"recovery": "=recovery", **fitting.SKEW}
    own = {"contagion_share": "=contagion_share", "infectivity": '=IF(contagion="immunization",infectivity,"")'}
    work.block(None, "The model to fit", "model", {"model": "=contagion", **own, **shared})
    work.block(None, "The same without contagion", "yardstick_model", {"model": "gaussian", **shared})
    page.button("B23:B24", "Calibrate")
    page.button("C23:C24", "Previous fit")
    states = [
        Field(label, f"status_of_{fit}", f"=XC_STATUS({fit},{model},quotes,rate,portfolio,terms,,portfolio_mapping)")
        for (label, fit), model in zip(FITS.items(), ("model", "yardstick_model"), strict=True)
    ]
    work.fields(None, "Whether each fit is up to date", states)
    first, second = (state.name for state in states)
    page.verdict("B25:C25", f'=IF({first}="Up to date",{second},{first})', "show_status_of_the_fits")
    slow = "With contagion takes some seconds."
    page.fields(
        "B27",
        "Hedges",
        [Field("Model for the hedges", "hedge_model", "Without contagion", choices=(*FITS, BASE), help=slow)],
    )


def _prices(page: Page) -> None:
    tables = [f"XC_PRICE({fit},tranche,rate,tape_in_use,terms)" for fit in FITS.values()]
    tables.append(f"XC_BESPOKE(yardstick_fit,tranche,rate,{SKEW},yardstick_fit,tape_in_use,terms,portfolio_in_use)")

    def figures(key: str) -> list[str]:
        return [parts.statistic(table, key) for table in tables]

    errors = [f'=VLOOKUP("fit_error_bp",{fit},2,FALSE)' for fit in FITS.values()]
    columns = [
        Column("Model", TEXT, content=[*FITS, BASE]),
        Column("Fair spread (bp)", TWO, "spreads", figures("spread_bp")),
        Column("Upfront (%)", PERCENT_2, "upfronts", figures("model_upfront")),
        Column("Value (currency)", MONEY, "values", "=@upfronts*notional"),
        Column("Expected loss (%)", PERCENT_2, "expected_losses", figures("expected_loss")),
        Column("Error of the fit (bp)", THREE, "fit_errors_bp", [*errors, "-"]),
    ]
    page.table("E5", "The tranche under each model", len(tables), columns, show="bespoke_price")
    page.verdict("E11:J11", parts.statistic(tables[-1], "note"))


def _hedges(page: Page, work: Page) -> None:
    shown = [
        Column("Name", TEXT, "risk_names"),
        Column("Spread 01 (currency)", MONEY, "risk_01"),
        Column("Hedge (currency)", MONEY, "risk_hedges"),
        Column("Jump to default (currency)", MONEY, "risk_jumps"),
    ]
    work.fields(
        None,
        "Hedges",
        [
            Field(
                "Place in the list",
                "hedge_number",
                f'=IF(hedge_model="{next(iter(FITS))}",1,IF(hedge_model="{BASE}",3,2))',
            )
        ],
    )
    model, skew = "IF(hedge_number=1,fitted_model,yardstick_fit)", 'IF(hedge_number=3,mapped_skew,"")'
    risks = f"XC_NAME_RISK({model},position,rate,tape_in_use,terms,{skew})"
    chosen = parts.pick(risks, "name, spread_01, hedge_notional, jump_to_default", tapes.ROWS)
    # The row's number breaks ties.
    sizes = Array(
        '=IF(ISNUMBER(risk_hedges),ABS(risk_hedges)-ROW(risk_hedges)*1E-6,"")', Column("Size", WHOLE, "risk_sizes")
    )
    _mapped_skew(work)
    work.table(None, "Every name's risk", tapes.ROWS, [Array(chosen, *shown), sizes])
    largest = [
        Column(
            column.header,
            column.number_format,
            f"largest_{column.name}",
            [
                f'=IF({rank}>MAX(1,COUNT(risk_sizes)),"",INDEX({column.name},MATCH(LARGE(risk_sizes,{rank}),risk_sizes,0)))'
                for rank in range(1, HEDGES + 1)
            ],
        )
        for column in shown
    ]
    page.table("L5", "The largest single-name hedges", HEDGES, largest, show="largest_hedges")


def _mapped_skew(work: Page) -> None:
    """The base correlations at the tranche's two ends, which are all that its risk needs."""
    priced = f"XC_BESPOKE(yardstick_fit,tranche,rate,{SKEW},yardstick_fit,tape_in_use,terms,portfolio_in_use)"
    ends = ("attach", "detach")
    columns = [
        Column("detach", PERCENT_1, content=[f"={end}" for end in ends]),
        Column("base", PERCENT_1, content=[parts.statistic(priced, f"{end}_correlation") for end in ends]),
    ]
    body = work.table(None, "Base correlations at the tranche's ends", len(ends), columns)
    work.book.define("mapped_skew", body._replace(top=body.top - 2))


def _risk_page(book: Template, work: Page) -> None:
    subtitle = f"The tranche of the first sheet, with the index's names as the index. {parts.INPUT_HINT}"
    widths = [170, *[100] * 4, parts.GAP, 110, *[104] * 4]
    page = book.page("Risk", "Risk, hedges and what-if", subtitle, widths)
    arguments = "position,rate,tape_in_use,terms"
    risks = {label: f"XC_RISK({fit},{arguments},,portfolio_in_use)" for label, fit in FITS.items()}
    risks[BASE] = f"XC_RISK(yardstick_fit,{arguments},{SKEW},portfolio_in_use)"
    measures = {
        "CS01 (currency)": "spread_01",
        "Index delta (currency)": "delta",
        "Widest name defaults": "jump_to_default",
        "Worst jump to default": "worst_jump_to_default",
    }
    columns = [Column("Model", TEXT, content=list(risks))]
    columns += [
        Column(header, MONEY, f"total_{key}", [parts.statistic(table, key) for table in risks.values()])
        for header, key in measures.items()
    ]
    page.table("B5", "One price can have very different hedges", len(risks), columns, show="risk")
    _ladder(page)
    _what_if(page, work)
    hedges = {
        label: f"XC_HEDGE({fit},position,quotes,rate,tape_in_use,terms,portfolio_in_use)" for label, fit in FITS.items()
    }
    plain = hedges["Without contagion"]
    columns_by_quote = [Array(parts.pick(plain, "label", SHOWN_QUOTES), Column("Quote", TEXT, "hedge_quotes"))]
    columns_by_quote += [
        Array(parts.pick(table, key, SHOWN_QUOTES), Column(f"{header} {label.lower()}", MONEY, f"{key}_{FITS[label]}"))
        for header, key in (("1 bp,", "quote_01"), ("Hedge", "hedge_notional"))
        for label, table in hedges.items()
    ]
    page.table(
        "H5", "Hedges in the quotes (currency): trade the opposite", SHOWN_QUOTES, columns_by_quote, show="quote_hedges"
    )
    page.lines("Reading it", RISK_ABOUT)
    remark = page.box(page.heading(None, "Remarks on the hedges in the quotes", len(widths)), 1, 1)
    page.array(remark, parts.pick(plain, "note", 1), [TEXT], "note")


def _ladder(page: Page) -> None:
    years = inputs("Maturity (years)", GENERAL, "ladder", [3, 5, 7, 10])
    first, last = (f'VLOOKUP("fit_{key}",yardstick_fit,2,FALSE)' for key in ("shortest", "maturity"))
    quoted = f"AND(@ladder>={first}-0.8,@ladder<={last}+0.3)"
    held = Column(
        "Held by the quotes", GENERAL, "ladder_is_held", f'=IF(@ladder="","",IFERROR(IF({quoted},"yes","no"),"no"))'
    )
    spreads = [
        Column(
            f"{label} (bp)",
            TWO,
            f"ladder_{fit}",
            f'=IF(@ladder_is_held="yes",XC_TRANCHE_SPREAD({fit},attach,detach,@ladder,rate,tape_in_use,terms),"-")',
        )
        for label, fit in FITS.items()
    ]
    page.table("B13", "Fair spread by maturity", 4, [years, held, *spreads], show="ladder")


def _what_if(page: Page, work: Page) -> None:
    shocks = [
        inputs("Scenario", TEXT, "what_if_names", ["All 10 bp wider", "All 50% wider", "The two widest default"]),
        inputs("Spreads up (bp)", GENERAL, "what_if_shifts", [10, None, None]),
        inputs("Spreads times", GENERAL, "what_if_scales", [None, 1.5, None]),
        inputs("Defaults (count)", GENERAL, "what_if_defaults", [None, None, 2]),
    ]
    page.table("B22", "What if", 3, shocks)
    headers = ("scenario", "spread_bp_shift", "spread_bp_scale", "defaults")
    parts.plain_table(
        work, "What if", "what_if", 3, {key: each.name for key, each in zip(headers, shocks, strict=True)}
    )
    tables = {label: f"XC_SCENARIOS({fit},position,what_if,rate,tape_in_use,terms)" for label, fit in FITS.items()}
    tables[BASE] = f"XC_SCENARIOS(yardstick_fit,position,what_if,rate,tape_in_use,terms,,{SKEW},portfolio_in_use)"
    columns = [Array(parts.pick(tables[BASE], "scenario", 3), Column("Scenario", TEXT))]
    columns += [
        Array(parts.pick(table, "pnl", 3), Column(label, MONEY, f"what_if_pnl_{place}"))
        for place, (label, table) in enumerate(tables.items(), 1)
    ]
    page.table("B30", "Profit or loss (currency)", 3, columns, show="what_if")


def _quotes(page: Page) -> None:
    """Each fit's own record of its errors would go stale unseen, so the quotes are priced afresh."""
    priced = {label: f"XC_PRICE({fit},quotes,rate,portfolio_in_use,terms)" for label, fit in FITS.items()}
    market = parts.pick(priced["Without contagion"], "label, market_bp", SHOWN_QUOTES)
    columns = [Array(market, Column("Quote", TEXT), Column("Market (bp)", TWO, "quote_market"))]
    columns += [
        Array(parts.pick(table, "model_bp", SHOWN_QUOTES), Column(f"{label} (bp)", TWO, f"quotes_{FITS[label]}"))
        for label, table in priced.items()
    ]
    page.table(
        "L19",
        "The index: market against model (1% of upfront is 100 bp)",
        SHOWN_QUOTES,
        columns,
        show="market_against_model",
    )

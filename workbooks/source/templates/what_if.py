"""Positions, their risk, and scenarios."""

from workbooks.source import parts, quotes
from workbooks.source.kit.charts import Axis, Chart
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, INDENTED, MONEY, ONE, PERCENT_1, PERCENT_2, TEXT, TWO

MOST_POSITIONS, MOST_SCENARIOS, CHARTED = 10, 40, 12
MODEL = (  # the fit to the quotes of 31 January 2008, rounded
    ("model", "intensity_jump"),
    ("names", 125),
    ("recovery", 0.4),
    ("base_intensity", 0.003228),
    ("jumps", 0.002142, 0.01964, 0, 0, 0.02975, 0.3595),
    ("breaks", 7, 13, 19, 25, 46),
)
POSITIONS = (
    ("position", "instrument", "attach", "detach", "maturity", "running_bp", "notional"),
    ("Equity, sold", "tranche", 0, 0.03, 5, 500, -10_000_000),
    ("Mezzanine, bought", "tranche", 0.03, 0.06, 5, 317, 10_000_000),
    ("Senior, sold", "tranche", 0.12, 0.22, 5, 74, -20_000_000),
    ("Index hedge", "index", None, None, 5, 77, 60_000_000),
)
# The first of each that the pasted block has is the one shocked, so that the sheet serves any model.
KEYS = {
    "level_key": ("base_intensity", "hazard", "spread_bp", "pd", "direct_pd", "a1", "recovery"),
    "dependence_key": (
        "jumps",
        "correlation",
        "infection",
        "enhancement",
        "infectivity",
        "gamma",
        "strength",
        "diversity",
    ),
}
DEPENDENCE = '=dependence_key&"_scale"'
SHOCKS = {
    "spread_bp_shift": GENERAL,
    "spread_bp_scale": GENERAL,
    DEPENDENCE: GENERAL,
    "recovery_shift": PERCENT_1,
    "rate_shift": PERCENT_2,
    "time": GENERAL,
    "defaults": GENERAL,
    "contagion": GENERAL,
    "quotes_scale": GENERAL,
    "only": GENERAL,
}
SCENARIOS: dict[str, dict[str, object]] = {
    "Spreads 15 bp wider": {"spread_bp_shift": 15},
    "Spreads 15 bp tighter": {"spread_bp_shift": -15},
    "Spreads double": {"spread_bp_scale": 2},
    "Dependence 10% higher": {DEPENDENCE: 1.1},
    "Dependence 10% lower": {DEPENDENCE: 0.9},
    "Recovery 10 points lower": {"recovery_shift": -0.1},
    "Rates 1 point higher": {"rate_shift": 0.01},
    "A year passes, before carry": {"time": 1},
    "One default": {"defaults": 1},
    "One default, no contagion": {"defaults": 1, "contagion": "no"},
    "Two defaults": {"defaults": 2},
    "3-6% quote up 5%, refitted": {"quotes_scale": 1.05, "only": "3-6%"},
}
ABOUT = (
    "A positive notional is protection bought. Spread 01 is the change in value for 1 bp on every name; delta is the "
    "index notional with the same spread 01. Jump to default is for one name, with its contagion. "
    "The positions are invented.",
    "Risk and the heat map are live. Scenarios run when you press the button. The model is "
    "Herbertsson's (2008), fitted to iTraxx Europe on 31 January 2008. Another quote set does not refit it: "
    "paste any other block, such as a fit, on the Model sheet.",
    "Dependence is the key in the Scenarios sheet's header, which follows the model. In local_intensity it and the "
    "heat map move only the prior, and mean little: shock its spreads or quotes instead.",
)


def template() -> Template:
    book = Template("What if", "positions, their risk, scenario runs and a heat map, under any model")
    book.presses.append("Run scenarios")
    work = parts.workings(book)
    subtitle = f"Type positions here and shocks on the Scenarios sheet. {parts.INPUT_HINT}"
    page = book.page(
        "What if", "What if: scenarios and risk", subtitle, [168, 136, parts.GAP, 130, *[80] * 6, parts.GAP, *[56] * 8]
    )
    market = quotes.published(book, work, quotes.JANUARY_2008)
    page.fields("B5", "Market", market.fields)
    page.button("B12:C13", "Run scenarios")
    page.verdict(
        "B14:C14", "=XC_STATUS(scenario_stamp,model,positions,scenarios,rate,,terms,quotes,,skew)", "show_status"
    )
    formats = (TEXT, GENERAL, PERCENT_1, PERCENT_1, GENERAL, GENERAL, MONEY)
    positions = page.entry_table(
        "E5", "Positions (notional in currency)", "positions", POSITIONS, formats, MOST_POSITIONS
    )
    _risk(page)
    _keys(work)
    _heat_map(page)
    guards = [
        *market.guards,
        parts.overflow(positions, "positions", columns=1, rows=2),
        _scenario_pages(book),
        _model_page(book),
        _skew_page(book),
    ]
    axes = Axis("Scenario"), Axis("Profit or loss (currency, thousands)", "#,##0,;-#,##0,;0")
    page.chart(
        "M5:T21",
        Chart(f"Profit or loss in the first {CHARTED} scenarios", "bar", "charted_names", ["charted_pnl"], *axes),
    )
    page.lines("The model", ABOUT)
    parts.checks(page, "model,,quotes,rate,terms,positions", guards, needs=("INDEX(risk_value,1)", "the positions"))
    return parts.finish(book)


def _risk(page: Page) -> None:
    figures = {
        "value": "Value",
        "spread_01": "Spread 01",
        "delta": "Delta",
        "jump_to_default": "Jump to default",
        "recovery_01": "Recovery up 1 point",
        "carry": "Carry a year",
    }
    columns = [Column("Position", TEXT), *(Column(header, MONEY, f"risk_{key}") for key, header in figures.items())]
    formula = parts.pick("XC_RISK(model,positions,rate,,terms,skew)", ", ".join(["position", *figures]), MOST_POSITIONS)
    body = page.table("E19", "Risk (currency)", MOST_POSITIONS, [Array(formula, *columns)])
    totals = ["Total", *(f"=SUM(risk_{key})" for key in figures)]
    page.fill(page.box((body.bottom + 1, body.left), 1, len(totals)), [totals], "header", [TEXT, MONEY])
    page.book.define("show_risk", body._replace(top=body.top - 2, bottom=body.bottom + 1))


def _keys(work: Page) -> None:
    fields = []
    for name, (*keys, last) in KEYS.items():
        tests = "".join(f'IF(ISNUMBER(MATCH("{key}",INDEX(model,0,1),0)),"{key}",' for key in keys)
        fields.append(Field(name.replace("_", " ").capitalize(), name, f'={tests}"{last}"{")" * len(keys)}'))
    for side, usual in {"down": "level_key", "across": "dependence_key"}.items():
        chosen = f'=IF({side}_key="",{usual}&"_scale",{side}_key)'
        fields.append(Field(f"Heat map, {side}", f"{side}_shock", chosen))
    work.fields(None, "The model's keys to shock", fields)


def _heat_map(page: Page) -> None:
    hint = (
        "Any key of the model's block, with _shift to add to it or _scale to multiply it. "
        "Blank scales the model's default risk down the side, and its dependence across the top."
    )
    fields = [
        Field("Attach (%)", "attach", 0.03, PERCENT_1),
        Field("Detach (%)", "detach", 0.06, PERCENT_1),
        Field("Maturity (years)", "maturity", 5),
        Field("Other key down (optional)", "down_key", None, help=hint),
        Field("Other key across (optional)", "across_key", None, help=hint),
    ]
    page.fields("B19", "The heat map's tranche and axes", fields)
    down = inputs("the first key", GENERAL, "down_values", [0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5])
    across = inputs("the second key", GENERAL, "across_values", [0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3])
    formula = (
        '=XC_GRID("XC_TRANCHE_SPREAD",model,down_shock,down_values,across_shock,across_values,,attach,'
        "detach,maturity,rate,,terms)"
    )
    note = '="Down: "&down_shock&". Across: "&across_shock&"."'
    area = page.heat_map("M23", "The tranche's fair spread (bp)", down, across, formula, ONE, note)
    page.book.define("heat_map", area)
    page.book.define("show_heat_map_of_the_spread_in_bp", area._replace(top=area.top - 1, left=area.left - 1))


def _scenario_pages(book: Template) -> str:
    subtitle = (
        "A row per scenario, blank for no shock. A key sets its value; _shift adds to it and _scale multiplies it. "
        "Retype a header to shock any other key."
    )
    page = book.page("Scenarios", "Scenarios", subtitle, [190, 100, parts.GAP, 190, *[104] * len(SHOCKS)])
    rows: list[list[object]] = [
        ["scenario", *SHOCKS],
        *([name, *map(shocks.get, SHOCKS)] for name, shocks in SCENARIOS.items()),
    ]
    scenarios = page.entry_table("E6", "Shocks", "scenarios", rows, [TEXT, *SHOCKS.values()], MOST_SCENARIOS)
    matches = "SUMPRODUCT(--({}=@scenario_names))"
    total = (
        f'=IF(@scenario_names="","",IF({matches.format("scenario_names")}>1,"name repeated",'
        f'IF({matches.format("result_names")}=0,"not run",SUM(IF(result_names=@scenario_names,result_pnl,0)))))'
    )
    names = Array(parts.pick("scenarios", "scenario", MOST_SCENARIOS), Column("Scenario", TEXT, "scenario_names"))
    page.verdict("B3:O3", "=show_status")

    results = book.page(
        "Results",
        "Scenario results",
        "Run scenarios writes this table: a row for each scenario and position.",
        [190, 130, 90, 100, 100, 100, 420],
        long=True,
    )
    results.repeated_rows = 6, 6
    results.verdict("B3:G3", "=show_status")
    book.define("scenario_stamp", results.fill(results.area("H3"), [], "note", [GENERAL]))
    area = results.output(
        "B5",
        "Spreads in bp; values and profit or loss (pnl) in currency",
        "scenario_results",
        MOST_SCENARIOS * MOST_POSITIONS + 1,
        [TEXT, TEXT, TWO, MONEY, MONEY, INDENTED, TEXT],
        header=True,
    )
    book.define("result_names", area._replace(right=area.left))
    book.define("result_pnl", area._replace(left=area.left + 4, right=area.left + 4))
    page.table(
        "B5",
        "All positions together",
        MOST_SCENARIOS,
        [names, Column("Profit or loss (currency)", MONEY, "scenario_pnl", total)],
        show="scenarios",
    )
    for name, source in [("charted_names", "scenario_names"), ("charted_pnl", "scenario_pnl")]:
        book.define(name, book.names[source]._replace(bottom=book.names[source].top + CHARTED - 1))
    return parts.overflow(scenarios, "scenarios")


def _skew_page(book: Template) -> str:
    subtitle = (
        "Optional. With a skew and a gaussian model, risk and scenarios use base correlation. The heat map does not."
    )
    page = book.page("Skew", "Base correlations", subtitle, [110] * 8, long=True)
    area = page.box(page.heading("B4", "Paste detach, base and perhaps maturity", 3), 41, 3)
    book.define("skew", page.fill(area, [], "input", [GENERAL]))
    return parts.overflow(area, "skew")


def _model_page(book: Template) -> str:
    subtitle = "Type any model's block here, or paste fitted_model from another template, as values."
    page = book.page("Model", "The model", subtitle, [130, 110, *[70] * 30], long=True)
    area = page.box(page.heading("B4", "A key in the first column, and its values to the right", 32), len(MODEL), 32)
    book.define("model", page.fill(area, MODEL, "input", [TEXT, GENERAL]))
    return parts.overflow(page.extend_for_pasting("model", 199), "model")

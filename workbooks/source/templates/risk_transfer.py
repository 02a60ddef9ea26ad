"""A bank's risk transfer: from a loan tape and a history of defaults to capital released, its cost, and returns."""

from typing import Any

import numpy as np

from workbooks.source import deals, parts, tails, tapes
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import GENERAL, ONE, PERCENT, PERCENT_1, PERCENT_2, TEXT, TWO, WHOLE
from xlcontagion.portfolio.agency import INDUSTRIES

TRANCHES = (
    ("Name", "Attach", "Detach", "Sold", "Spread (bp)", "Pro rata"),
    ("Senior", 0.08, 1, 0, None, "Yes"),
    ("Mezzanine", 0.01, 0.08, 1, 850, "Yes"),
    ("First loss", 0, 0.01, 0, None, "No"),
)
DEFAULTS = (5, 3, 8, 24, 13, 5, 2, 4, 7, 38, 17, 8, 6, 3, 5, 2, 16, 4, 6, 8)
MOST_TRANCHES, MOST_PERIODS, MOST_YEARS, FIT_ROWS = 6, 48, 60, 20
FITS = {"Copula": "yardstick_fit", "Contagion": "history_fit"}
ABOUT = (
    "Regulator is the Basel formula's own loss: one factor at its correlations, on an infinitely granular book. "
    "Copula is "
    "a Gaussian copula fitted to your history. Both fits keep each loan's own default probability.",
    "Contagion fixes a share of defaults as infection within industries, and fits the correlation beside it. A history "
    "seldom tells the two apart, so the share is your assumption, and the tail can come out on either side.",
    "Capital follows the Basel and CRR formulas, without caps, maturity mismatch, the output floor or the supervisor's "
    "tests. No result here is approved. The book, the history and the deal are invented.",
)


def template() -> Template:
    book = Template(
        "Risk transfer", "paste a loan book and its default history; see capital released, cost and returns"
    )
    book.presses.append("Fit history")
    work = parts.workings(book)
    subtitle = f"Paste a book on the Tape sheet and its defaults on the History sheet. {parts.INPUT_HINT}"
    page = book.page(
        "Transfer", "A significant risk transfer", subtitle, [210, 104, parts.GAP, 96, *[84] * 7, parts.GAP]
    )
    _terms(page, work)
    formats = (TEXT, PERCENT_1, PERCENT_1, PERCENT, GENERAL, GENERAL)
    area = page.entry_table("E5", "The tranches, from 0 to 100%", "tranches", TRANCHES, formats, MOST_TRANCHES)
    _results(page)
    curves = {"Regulator": "regulator_model", **FITS}
    curves = {label: tails.exceeding(model, "horizon", "portfolio_in_use") for label, model in curves.items()}
    points = [f"INDEX(tranches,{row},3)" for row in range(2, MOST_TRANCHES + 2)]
    tails.chart(page, work, "E25:L42", curves, tails.far_loss("regulator_model", "horizon", "portfolio_in_use"), points)
    _history_page(book, work)
    _flows_page(book)
    tape = tapes.add_pages(book, _book(), (TEXT, TEXT, WHOLE, WHOLE, PERCENT_2, PERCENT, GENERAL))
    page.lines("The models", ABOUT)
    said, remark = "capital_remark", f'=INDEX(XC_PICK({_CAPITAL},"note"),SUMPRODUCT(1*(tranche_names<>""))+1)'
    work.fields(None, "Capital", [Field("Remark on the pool", said, remark, TEXT)])
    guards = [*tape.guards, parts.overflow(area, "tranches", columns=1, rows=1)]
    guards += ['IF(status_of_the_fits<>"Up to date",status_of_the_fits,']
    doubts = [tape.doubt, f'IF(IFERROR(LEFT({said},7)="Warning",FALSE),{said},']
    needs = "capital_released", "the deal, the tranches and the tape"
    parts.checks(page, "history_fit,portfolio_in_use", guards, needs=needs, doubts=doubts)
    return parts.finish(book)


_CAPITAL = "XC_CAPITAL(deal,tranches,portfolio_in_use)"
_FLOWS = "XC_SRT_FLOWS(deal,tranches,portfolio_in_use{})"


def _book() -> list[list[Any]]:
    """Two billion to some 1,200 companies, in six industries and five grades."""
    random, rows = np.random.default_rng(1), []
    grades = {0.002: 0.25, 0.005: 0.35, 0.012: 0.25, 0.03: 0.12, 0.07: 0.03}
    for industry in list(INDUSTRIES.values())[:6]:
        for grade, (pd, share) in enumerate(grades.items(), 1):
            count, ead = round(200 * share), round(2e9 / 6 * share, -5)
            terms = [int(random.integers(3, 6)), "linear" if random.random() < 0.5 else "bullet", 10 * (6 - grade)]
            rows.append([f"Grade {grade}", industry, count, ead, pd, 0.4, *terms])
    return [["Name", "Industry", "Count", "EAD", "PD 1Y", "LGD", "Maturity", "Repayment", "Sales"], *rows]


def _terms(page: Page, work: Page) -> None:
    terms = [
        Field("Maturity (years)", "maturity", 7),
        Field("Replenishment ends (years)", "replenishment_end", 2),
        Field("Paydown", "paydown", "pro_rata", choices=("pro_rata", "sequential")),
        Field("Sequential above a loss of (%)", "loss_trigger", 0.025, PERCENT_2),
        Field("Call (years, optional)", "call", None),
        Field("Clean-up call (% of pool)", "clean_up", 0.1, PERCENT),
        Field("Excess spread (% a year, optional)", "excess_spread", None, PERCENT_2),
        Field("Base rate (%)", "base_rate", 0.025, PERCENT_2),
        Field("Expenses (currency a year)", "expenses", 300_000, WHOLE),
        Field("Tax (%)", "tax", 0.25, PERCENT),
        Field("Capital ratio (%)", "capital_ratio", 0.13, PERCENT_1),
        Field("Approach", "approach", "irba", choices=("irba", "sa")),
        Field("STS", "sts", "No", choices=("No", "Yes")),
        Field("Paths", "paths", 4_000, WHOLE),
    ]
    page.fields("B5", "The deal", terms)
    work.block(None, "The deal", "deal", {field.name: f"={field.name}" for field in terms})
    work.block(
        None, "The regulator's model", "regulator_model", {"model": "gaussian", "method": "irb", "pd_horizon": 1}
    )
    page.fields("B31", "The chart", [Field("Loss by (years)", "horizon", 1)])


def _results(page: Page) -> None:
    def first(key: str) -> str:
        return f'=INDEX(XC_PICK({_FLOWS.format("")},"{key}"),1)'

    figures = [
        Field("Risk-weighted assets before", "rwa_before", first("rwa_before"), WHOLE),
        Field("Risk-weighted assets after", "rwa_after", first("rwa_after"), WHOLE),
        Field("Capital released (currency)", "capital_released", first("capital_released"), WHOLE),
        Field("Its cost, net of claims (%)", "cost_of_capital", first("cost_of_capital"), PERCENT_1),
        Field("Its cost, gross (%)", "gross_cost_of_capital", first("gross_cost_of_capital"), PERCENT_1),
    ]
    page.fields("B23", "The bank, on the first day", figures, show="bank")
    runs = {label: f"XC_SRT({fit},deal,tranches,portfolio_in_use)" for label, fit in FITS.items()}
    weights = f'=IF(tranche_names="","",XC_PICK({_CAPITAL},"risk_weight",{MOST_TRANCHES + 2}))'
    rows = MOST_TRANCHES + 2
    columns = [
        Array(parts.pick(runs["Copula"], "name", rows), Column("Tranche", TEXT, "tranche_names")),
        Array(weights, Column("Risk weight (%)", PERCENT, "risk_weights")),
    ]
    measures = {
        "expected_loss": ("loss (%)", PERCENT_2),
        "yield": ("yield (%)", PERCENT_2),
        "average_life": ("life (years)", ONE),
    }
    columns += [
        Array(deals.dashed(run, key, rows), Column(f"{label}\n{header}", form, f"{label.lower()}_{key}"))
        for key, (header, form) in measures.items()
        for label, run in runs.items()
    ]
    page.table("E14", "Capital, and the investor's view", rows, columns, show="tranches")


def _history_page(book: Template, work: Page) -> None:
    subtitle = (
        f"Each year's obligors and defaults, for the whole book. Paste yours, and press Fit history. {parts.INPUT_HINT}"
    )
    page = book.page(
        "History",
        "Dependence from the bank's own defaults",
        subtitle,
        [84, 84, 84, 40, 200, *[140] * 4, parts.GAP, 150, *[140] * 4],
    )
    rows = [["Year", "Obligors", "Defaults"], *([year, 700, count] for year, count in enumerate(DEFAULTS, 2005))]
    page.entry_table("B5", "The history", "history", rows, (GENERAL, WHOLE, WHOLE), MOST_YEARS)
    page.fields(
        "F5", "The contagion model", [Field("Share of defaults by contagion (%)", "contagion_share", 0.2, PERCENT)]
    )
    keys = {"model": "infectious", "contagion_share": "=contagion_share", "correlation": 0.05}
    work.block(None, "The model to fit", "history_model", keys)
    work.block(None, "What its fit moves", "fit_keys", {"pd": "correlation"})
    work.block(None, "The same without contagion", "yardstick_model", {"model": "gaussian"})
    page.button("F8:F9", "Fit history")
    first, second = (
        "XC_STATUS(history_fit,history_model,history,fit_keys)",
        "XC_STATUS(yardstick_fit,yardstick_model,history,fit_keys)",
    )
    page.verdict("F10:I10", f'=IF({first}="Up to date",{second},{first})', "status_of_the_fits")
    for at, (label, name) in zip(("F12", "L12"), FITS.items(), strict=True):
        page.output(at, f"{label}: the fit, with 95% intervals", name, FIT_ROWS, [TEXT, *[GENERAL] * 4])


def _flows_page(book: Template) -> None:
    subtitle = f"The deal at the tape's expected defaults, times each year's multiple. {parts.INPUT_HINT}"
    page = book.page("Flows", "Capital and its cost through time", subtitle, [56, 72, parts.GAP, 64, *[104] * 6])
    years = Column("Year", GENERAL, content=range(1, 9))
    page.table("B5", "Defaults", 8, [years, inputs("Multiple", GENERAL, "multiples", [1] * 8)])
    shown = {
        "time": ("Years", TWO),
        "pool_balance": ("Pool (currency)", WHOLE),
        "pool_loss": ("Loss (currency)", WHOLE),
        "rwa_before": ("RWA before", WHOLE),
        "rwa_after": ("RWA after", WHOLE),
        "capital_released": ("Capital released", WHOLE),
        "cost_of_capital": ("Its cost (%)", PERCENT_1),
    }
    columns = [Column(header, form, f"flow_{key}") for key, (header, form) in shown.items()]
    flows = deals.dashed(_FLOWS.format(",multiples"), ", ".join(shown), MOST_PERIODS)
    page.table("E5", "Each period", MOST_PERIODS, [Array(flows, *columns)])

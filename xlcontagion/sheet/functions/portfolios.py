"""A portfolio's summary and concentrations."""

import datetime as dt
import textwrap
from collections.abc import Mapping
from typing import Annotated, get_args

from xlcontagion.errors import InputError, suggest
from xlcontagion.portfolio import summary
from xlcontagion.portfolio.agency import INDUSTRIES, DefaultTable, rating_of
from xlcontagion.portfolio.diversity import TABLES, DiversityTable, industry_scores
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.remarks import report
from xlcontagion.sheet.arguments import Holdings
from xlcontagion.sheet.blocks.ranges import as_given, one
from xlcontagion.sheet.building import report_without_credit
from xlcontagion.sheet.cells.grids import LONGEST_TEXT, Cell, Grid
from xlcontagion.sheet.cells.numbers import date_of, shown, switch_of, text_of, years_of
from xlcontagion.sheet.declarations import Argument, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.diversity import TOPIC, ScoreTable
from xlcontagion.sheet.schemas import agency_tables
from xlcontagion.sheet.schemas.portfolios import read_portfolio
from xlcontagion.structures.cash.tape import performing

_GROUPINGS = {
    **dict.fromkeys(("industry", "industries", "sector"), "industry"),
    **dict.fromkeys(("obligor", "obligors", "name", "issuer"), "obligor"),
    **dict.fromkeys(("rating", "ratings"), "rating"),
}


def _horizon(cell: Cell) -> float:
    if years_of(cell) < 1e-3:
        raise InputError(f"is {shown(cell)}, but must be later than now, such as 5 or 5Y")
    return years_of(cell)


def _rating(cell: Cell) -> str:
    try:
        rating = rating_of(text_of(cell))
    except InputError:
        rating = None
    if rating is None:
        raise InputError(f"is {shown(cell)}, but must be a rating, such as Caa2")
    return rating


def _grouping(cell: Cell) -> str:
    word = text_of(cell).lower()
    if word not in _GROUPINGS:
        raise InputError(f"is {shown(cell)}. {suggest(word, ('industry', 'obligor', 'rating')).rstrip('.')}")
    return _GROUPINGS[word]


# The tape is read inside each function, because the industries' codes bear on the reading.
Tape = Annotated[Grid, Argument(get_args(Holdings)[1].help, as_given, labels="table")]
Industries = Annotated[
    Mapping[int, str],
    Argument("A range of industry codes and their names, in place of Moody's 32.", agency_tables.read_industries),
]


@worksheet_function(TOPIC, example=(samples.TAPE,), returns="summary")
def xc_portfolio(
    portfolio: Tape,
    horizon: Annotated[
        float | None,
        Argument("Years, for the default probability and for any pd column; 5 unless given.", one(_horizon)),
    ] = None,
    unrated_as: Annotated[str | None, Argument("The rating of rows that have none.", one(_rating))] = None,
    table: ScoreTable = TABLES["clo"],
    rating_factors: Annotated[
        Mapping[str, float] | None,
        Argument(
            "A range of ratings and their factors, in place of Moody's.",
            agency_tables.read_rating_factors,
            labels="keys",
        ),
    ] = None,
    default_table: Annotated[
        DefaultTable | None,
        Argument("A range of cumulative default rates, by rating and year.", agency_tables.read_default_table),
    ] = None,
    industries: Industries = INDUSTRIES,
    valuation_date: Annotated[dt.date | None, Argument("Today, for maturities that are dates.", one(date_of))] = None,
    performing_only: Annotated[
        bool, Argument("TRUE to leave out loans in default, as a CLO's tests do.", one(switch_of))
    ] = False,
) -> Grid:
    """A portfolio's par, obligors, diversity, rating factor, default probability, recovery and concentrations.

    Each row has a key and its value: `par`, `lots`, `obligors`, `industries`, `diversity`, `warf`, `horizon`, `pd`,
    `recovery`, `expected_loss`, `largest_obligor`, `largest_obligor_share`, `top_10_obligors_share`,
    `largest_industry`, `largest_industry_share`, `top_3_industries_share`, `caa_share` (Caa1 and below),
    `unrated_share`, `warf_with_watch` (with a notch for each watch mark), `was` (the floating loans' mean margin, as a
    decimal), `wac` (the fixed loans' mean coupon), `fixed_share` and `wal` (years to maturity). Averages and shares are
    by par, so `recovery` is the WARR. A figure that the table cannot give is `#N/A`, with the reason in the third
    column. Rows with the key `note` follow, one for each assumption made in reading the table.
    """
    holdings = read_portfolio(portfolio, "portfolio", industries)
    holdings = performing(holdings) if performing_only else holdings
    found = summary.Summary(
        holdings, horizon or 5.0, table, unrated_as, rating_factors, default_table, bool(horizon), valuation_date
    )
    return summary_rows(found)


def summary_rows(found: summary.Summary) -> Grid:
    remarks = found.remarks()
    figures: Grid = [[*figure] for figure in found.figures()]
    notes: Grid = [["note", "", part] for remark in remarks for part in textwrap.wrap(str(remark), LONGEST_TEXT)]
    report(*remarks)
    return figures + notes


@worksheet_function(TOPIC, example=(samples.TAPE,))
def xc_concentrations(
    portfolio: Tape,
    by: Annotated[str, Argument("industry (the default), obligor or rating.", one(_grouping))] = "industry",
    table: ScoreTable = TABLES["clo"],
    industries: Industries = INDUSTRIES,
) -> Grid:
    """A portfolio's par by industry, obligor or rating, largest first, with the working of its diversity score.

    By industry, the columns are `industry`, `obligors`, `lots`, `par`, `share`, `units` and `score`; the scores add up
    to `XC_DIVERSITY`. By obligor they are `obligor`, `lots`, `par` and `share`. By rating they are `rating` (NR for
    none), `obligors`, `lots`, `par` and `share`.
    """
    holdings = read_portfolio(portfolio, "portfolio", industries)
    report_without_credit(holdings)
    return concentration_rows(holdings, by, table)


def concentration_rows(holdings: Portfolio, by: str, table: DiversityTable) -> Grid:
    if by == "obligor":
        rows: Grid = [[b.label, b.lots, b.par, b.share] for b in summary.by_obligor(holdings)]
        return [["obligor", "lots", "par", "share"], *rows]
    if by == "rating":
        rows = [[*bucket] for bucket in summary.by_rating(holdings)]
        return [["rating", "obligors", "lots", "par", "share"], *rows]
    working = {entry.industry: [entry.units, entry.score] for entry in industry_scores(holdings, table)}
    rows = [[*bucket, *working[bucket.label]] for bucket in summary.by_industry(holdings)]
    return [["industry", "obligors", "lots", "par", "share", "units", "score"], *rows]

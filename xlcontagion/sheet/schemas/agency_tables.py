"""Ranges that replace the agency's tables."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.portfolio.agency import IDEALIZED, RATINGS, DefaultTable
from xlcontagion.portfolio.diversity import DiversityTable
from xlcontagion.portfolio.holdings import tenor_column
from xlcontagion.quantities import NUMBER, SHARE
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import Cell, Grid, filled_cells
from xlcontagion.sheet.cells.numbers import is_number, number_of, shown, text_of
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.declarations import Clue, Field, Kind, Qualifier, Sign
from xlcontagion.sheet.tables.reading import read

_LOWEST = {"Ca or lower": RATINGS[-2:], "Caa or lower": RATINGS[-5:]}  # indentures and studies give these one row
_MOST_ROWS = 5_000
_YEAR = Qualifier(
    "5Y",
    r"^\W*(?:years?|yr|y)? ?(\d{1,3}(?:\.\d+)?)[ (%)]*$|\b(?:years?|yr) ?(\d\d?)\b",
    lambda found: tenor_column(years) if 1 / 13 < (years := float(found[1] or found[2])) <= 100 else None,
)


def _rating(cell: Cell) -> str:
    lowest = re.fullmatch(r"(ca|caa|ccc) ?(?:[-/,&\u2013]|or|and|to) ?(?:c|lower|below)", text_of(cell).lower())
    if (rating := ("Ca or lower" if lowest[1] == "ca" else "Caa or lower") if lowest else common.rating(cell)) is None:
        raise InputError(f"is {shown(cell)}, which is not a rating")
    return rating


def _measure(cell: Cell) -> str:
    return "marginal" if re.search(r"(?i)marginal|conditional|forward", text_of(cell)) else "cumulative"


def _complete(table: Table) -> Table:
    """Every row is whole, and one that is listed twice is the same both times."""
    key, *others = [name for name in table.values if name != "measure"]
    for name in (key, *others):
        table.refuse([value is None or value != value for value in table.texts(name)], name, "rows", "is blank.")
    rows: dict[object, object] = {}
    listed = zip(*map(table.texts, (key, *others)), strict=True)
    table.refuse([rows.setdefault(row[0], row) != row for row in listed], key, "rows", "is listed twice.")
    return table


def _ordered(table: Table, first: str) -> Table:
    return _complete(replace(table, values={first: table.values[first], **table.values}))


def _years(table: Table) -> dict[str, float]:
    """A column with no year is for one year."""
    years = {name: float(name[3:-1] or 1) for name in table.values if name.split(" ")[0] == "pd"}
    return dict(sorted(years.items(), key=lambda pair: pair[1]))


def _cumulative(table: Table) -> Table:
    table = _ordered(table, "rating")
    years = _years(table)
    rates = np.array([table.numbers(name) for name in years])
    table.refuse([len(set(years.values())) < len(years)], "pd", "field", "needs its year, as in pd 5Y.")
    if "marginal" in table.texts("measure"):
        table = table.noting(table.doubt("rating", "note", "has marginal rates, each on the names that are left."))
        rates = 1 - np.cumprod(1 - rates, axis=0)
    for name, falls, values in zip(years, np.diff(rates, axis=0, prepend=0.0) < 0, rates, strict=True):
        text = (
            "is below an earlier year's, but cumulative rates never fall. For marginal ones, give measure as a value."
        )
        table.refuse(falls, name, "unit", text)
        table = table.without(name).having(f"pd {tenor_column(years[name])}", values, name)
    return table.without("measure")


def _has_rates(row: list[Cell]) -> bool:
    """Years are whole quarters."""
    figures = [number_of(cell).value for cell in row if is_number(cell)]
    return common.holds_ratings(filled_cells([row])[:1]) or any(figure % 0.25 for figure in figures)


def _out_of_scale(table: Table) -> Iterator[Doubt]:
    """Beside the idealized rates, since a table of high ratings in per cent has nothing above 1."""
    name, years = list(_years(table).items())[-1]
    usual = [IDEALIZED.by(_LOWEST.get(rating, [rating])[0], years) for rating in table.texts("rating")]
    if not table.source(name).stated and np.median(table.numbers(name) / usual) > 20:
        yield table.doubt(name, "unit", "is read as decimals, but is then far above the idealized rates.")


def _rising(table: Table) -> Table:
    start = "units" if table.has("units") else "issuers"
    table = _ordered(table, start)
    falls = np.greater.outer(*[table.numbers(start)] * 2) & np.less.outer(*[table.numbers("score")] * 2)
    table.refuse(falls.any(axis=1), "score", "field", "is too low: scores must not fall as units rise.")
    return table


def _whole_codes(table: Table) -> Table:
    table.refuse(table.numbers("code") % 1 > 0, "code", "field", "must be a whole number.")
    return _ordered(table, "code")


_RATING = Field(
    "rating",
    "`Ca or lower`, `Caa-C` and `CCC/C` stand for several",
    _rating,
    clues=(Clue(holds=lambda c: common.holds_ratings(c.distinct)),),
)
_COUNTS = Clue(
    holds=lambda c: c.words & vocabulary("issuers firms count number obligors") and not c.words & {"unit", "units"}
)


def _two_columns(name: str, meaning: str, fields: tuple[Field, ...], step: Callable[[Table], Table]) -> Kind:
    needs = tuple(field.name for field in fields[:-1]), (fields[-1].name,)
    order = fields[0].name, fields[-1].name
    text = f"{meaning}. Two columns need no headers, and may be printed several abreast"
    return Kind(name, text, fields, needs, _MOST_ROWS, (step,), by_position=lambda count: order if count == 2 else ())


DEFAULT_TABLE = Kind(
    "default_table",
    "Default rates: a row for each rating, and a column for each year. With no header, the years are 1, 2 and so on",
    (
        _RATING,
        Field(
            "pd",
            "By that year; by one year if there is none",
            replace(SHARE, ordinary=None),
            "default rate, default probability",
            "cumulative cum marginal average avg rate rates",
            (common.HORIZON, _YEAR),
            implied_by="qualifier",
            holds=lambda column: column.has_figures,
        ),
        Field(
            "measure",
            "`cumulative`, or `marginal` for each year's own. A title may say it",
            _measure,
            in_titles="marginal|conditional",
        ),
    ),
    (("rating",), ("pd",)),
    _MOST_ROWS,
    (_cumulative,),
    (_out_of_scale,),
    signs=(
        Sign(
            "they are read as default rates",
            r"expected loss|loss rates?|surviv|transition",
            within=("titles",),
            of="pd",
        ),
        Sign(
            "has no place in the row of years", when=lambda column, table: not column.title, about="field", refuses=True
        ),
    ),
    by_position=lambda count: ("rating", *(f"pd {year}Y" for year in range(1, count))),
    is_data=_has_rates,
)
DIVERSITY_TABLE = _two_columns(
    "diversity_table",
    "An industry's score",
    (
        Field("units", "From so many units up", NUMBER),
        Field("issuers", "Or from so many issuers up", NUMBER, clues=(_COUNTS,), instead_of=("units",)),
        Field("score", "The score", replace(NUMBER, limits=(0, 1e6)), "diversity score"),
    ),
    _rising,
)
RATING_FACTORS = _two_columns(
    "rating_factors",
    "For the WARF",
    (_RATING, Field("factor", "Its rating factor", replace(NUMBER, limits=(0, 1e9)), "rating factor")),
    lambda table: _ordered(table, "rating"),
)
INDUSTRIES = _two_columns(
    "industries",
    "The names of industry codes",
    (
        Field("code", "A whole number", NUMBER, "industry code"),
        Field("industry", "Its name", common.label, "name", holds=lambda column: not column.has_figures),
    ),
    _whole_codes,
)


def _table(grid: Grid, kind: Kind, argument: str) -> Table:
    width = max(map(len, grid))  # a block's rows are ragged
    reading = read([row + [None] * (width - len(row)) for row in grid], kind, argument)
    table = reading.accepted()
    report(*reading.remarks)
    return table


def _rows_by_rating(table: Table) -> dict[str, int]:
    return {r: row for row, text in enumerate(table.texts("rating")) for r in _LOWEST.get(text, [text])}


def read_default_table(grid: Grid, argument: str) -> DefaultTable:
    years = _years(table := _table(grid, DEFAULT_TABLE, argument))
    rates = np.column_stack([table.numbers(name) for name in years])
    return DefaultTable(np.array(list(years.values())), {r: rates[row] for r, row in _rows_by_rating(table).items()})


def read_diversity_table(grid: Grid, argument: str) -> DiversityTable:
    table = _table(grid, DIVERSITY_TABLE, argument)
    starts, rows = np.unique(table.numbers("units" if table.has("units") else "issuers"), return_index=True)
    return DiversityTable(starts, table.numbers("score")[rows], table.has("issuers"))


def read_rating_factors(grid: Grid, argument: str) -> Mapping[str, float]:
    table = _table(grid, RATING_FACTORS, argument)
    return {rating: float(table.numbers("factor")[row]) for rating, row in _rows_by_rating(table).items()}


def read_industries(grid: Grid, argument: str) -> Mapping[int, str]:
    table = _table(grid, INDUSTRIES, argument)
    return dict(zip(map(round, table.numbers("code").tolist()), table.texts("industry"), strict=True))


READERS: Mapping[str, Callable[[Grid, str], object]] = {
    "diversity_table": read_diversity_table,
    "default_table": read_default_table,
}


def rows_of(table: DefaultTable | DiversityTable) -> Grid:
    """The range that reads back as this table."""
    if isinstance(table, DefaultTable):
        return [["rating", *table.years.tolist()], *([rating, *row.tolist()] for rating, row in table.rows.items())]
    return [
        ["issuers" if table.by_count else "units", "score"],
        *np.column_stack([table.starts, table.scores]).tolist(),
    ]

"""Ranges that replace the agency's tables."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.agency import DefaultTable, rating_of
from xlcontagion.portfolio.diversity import DiversityTable
from xlcontagion.sheet.cells.grids import Cell, Grid, refuse_errors
from xlcontagion.sheet.cells.numbers import (
    decimal_mark,
    is_number,
    located,
    number_of,
    plain_of,
    shown,
    text_of,
    years_of,
)
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.headers import letters

_LOWEST = re.compile(r"ca ?(?:[-/,&]|or|and) ?(?:c|lower|below)", re.I)  # indentures give Ca and C one row
_YEAR_WORDS = re.compile(r"^(?:years?|yr|y)[ _]?|\(?%\)?|-(?=y)")


def _ratings(cell: Cell) -> list[str]:
    """The ratings that a row's label stands for."""
    if not isinstance(cell, str):
        return []
    try:
        return ["Ca", "C"] if _LOWEST.fullmatch(cell) else list(filter(None, [rating_of(cell)]))
    except InputError:
        return []


def _split(grid: Grid, argument: str, starts_row: Callable[[Cell], object]) -> tuple[list[Cell], Grid]:
    """The last row above the data, if any, and the data, which begins where a row's first cell `starts_row`."""
    width = max(map(len, grid))
    rows = [row + [None] * (width - len(row)) for row in grid if row.count(None) < len(row)]
    refuse_errors(rows, argument)
    wide = [place for place, row in enumerate(rows) if row.count(None) < width - 1]
    filled = [j for j in range(width) if any(rows[place][j] is not None for place in wide)]
    rows = [[row[j] for j in filled] for row in rows[wide[0] :]] if wide else []
    first = next((place for place, row in enumerate(rows) if starts_row(row[0])), None)
    if first is None:
        raise InputError(f"{argument} needs at least two columns, with a row for each entry. See docs/inputs.md.")
    return rows[first - 1] if first else [], rows[first:]


def _pairs(header: list[Cell], rows: Grid, argument: str, what: str) -> Grid:
    """Two columns. Indentures print them several abreast, under the same two headers."""
    abreast = len(rows[0]) // 2
    if len(rows[0]) != 2 and not (header and header == header[:2] * abreast):
        raise InputError(f"{argument} needs two columns: {what}.")
    return [row[j : j + 2] for j in range(0, 2 * abreast, 2) for row in rows if row[j : j + 2] != [None, None]]


def _mark(rows: Grid) -> str | None:
    return decimal_mark(cell for row in rows for cell in row)


def read_diversity_table(grid: Grid, argument: str) -> DiversityTable:
    """Two columns: units, or a count of issuers if the header says so, and the score from there up."""
    header, rows = _split(grid, argument, is_number)
    rows = _pairs(header, rows, argument, "an industry's units, and its score")
    mark = _mark(rows)
    with located(f"{argument}: a cell"):
        starts, scores = np.array(sorted([plain_of(cell, mark) for cell in row] for row in rows)).T
    if np.any(np.diff(starts) <= 0) or np.any(np.diff(scores) < 0) or min(starts[0], scores[0]) < 0 or scores[-1] > 1e6:
        raise InputError(f"{argument}: units must differ from row to row, and scores must not fall as units rise.")
    title = letters(text_of(header[0])) if header else ""
    by_count = "unit" not in title and any(
        word in title for word in ("issuers", "firms", "count", "number", "obligors")
    )
    return DiversityTable(starts, scores, by_count)


def _by_rating(rows: Grid, argument: str) -> dict[str, list[Cell]]:
    entries: dict[str, list[Cell]] = {}
    for row in rows:
        ratings = _ratings(row[0])
        if not ratings or any(entries.get(rating, row[1:]) != row[1:] for rating in ratings):
            raise InputError(f"{argument}: {shown(row[0])} is {'listed twice' if ratings else 'not a rating'}.")
        entries |= dict.fromkeys(ratings, row[1:])
    return entries


def read_default_table(grid: Grid, argument: str) -> DefaultTable:
    """A rating a row, and cumulative rates at years 1, 2 and so on, or at the years in the header."""
    header, rows = _split(grid, argument, _ratings)
    entries, mark = _by_rating(rows, argument), _mark(rows)
    numbers = []
    for rating, cells in entries.items():
        with located(f"{argument}: a rate for {rating}"):
            numbers.append([number_of(cell, mark) for cell in cells])
    values, typed = (np.array([[n[part] for n in row] for row in numbers]) for part in (0, 1))
    years = _years(header, values.shape[1], argument)
    with located(argument):
        unit = "%" if any("%" in text_of(cell) for cell in header) else ""
        values = np.where(typed != "", values, values / units.divisor(values[typed == ""], unit, units.SHARE))
    if np.any(np.diff(years, prepend=0.0) <= 0) or np.any(np.diff(values, prepend=0.0) < 0) or values.max() > 1:
        raise InputError(f"{argument}: years must rise, and cumulative rates must lie in 0% to 100% and never fall.")
    return DefaultTable(years, dict(zip(entries, values, strict=True)))


def _years(header: list[Cell], count: int, argument: str) -> Array:
    labels = [cell if not isinstance(cell, str) else _YEAR_WORDS.sub("", cell.lower()).strip() for cell in header[1:]]
    if not any(map(is_number, labels)):
        return np.arange(1.0, count + 1)
    with located(f"{argument}: in the row of years, a cell"):
        years = np.array([years_of(label) for label in labels])
    if years[0] < 1 / 13:
        raise InputError(
            f"{argument}: the row that starts {shown(header[0])} is neither a rating's nor a row of years."
        )
    return years


def read_rating_factors(grid: Grid, argument: str) -> Mapping[str, float]:
    """Two columns: a rating, and its factor."""
    rows = _pairs(*_split(grid, argument, _ratings), argument, "a rating, and its factor")
    factors, mark = {}, _mark(rows)
    for rating, (cell,) in _by_rating(rows, argument).items():
        with located(f"{argument}: the factor for {rating}"):
            factors[rating] = plain_of(cell, mark)
            if not 0 <= factors[rating] <= 1e9:
                raise InputError(f"is {shown(cell)}, but must be from 0 to a billion")
    return factors


def read_industries(grid: Grid, argument: str) -> Mapping[int, str]:
    """Two columns: a code, and the industry that it stands for."""
    industries: dict[int, str] = {}
    for cell, name in _pairs(*_split(grid, argument, is_number), argument, "a code, and its industry"):
        with located(f"{argument}: a code"):
            code = plain_of(cell)
        if name is None or code != round(code) or industries.setdefault(round(code), text_of(name)) != text_of(name):
            raise InputError(f"{argument}: the code {shown(cell)} must be a whole number with one industry beside it.")
    return industries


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

"""Which of a workbook's sheets is the portfolio, and whether another may hold some or all of it."""

import re
from collections.abc import Iterator

from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import is_gap, is_number
from xlcontagion.sheet.schemas.portfolios import LOAN_TERMS
from xlcontagion.sheet.tables.framing import TITLE_ROWS, Frame, Heads
from xlcontagion.sheet.tables.matching import Claim

_WHOLE = re.compile(r"(?i)holdings|portfolio|collateral|assets|tape|positions|loans|pool|constituents")
_PART = re.compile(
    r"(?i)caa|ccc|default|discount|purchase|sales|sold|trades|\btop|largest|watch|excess|cov|summary|test|stat|concentr"
)


def named_sheet(sheets: dict[str, Grid], wanted: str, label: str) -> str:
    for name in sheets:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"--sheet: {label} has no sheet '{wanted}' with anything on it. {suggest(wanted, sheets)}")


def only_sheet(sheets: dict[str, Grid], label: str) -> str:
    if len(sheets) > 1:
        raise InputError(f"{label} has several sheets: {listing(sheets)}. Save the table in a file of its own.")
    return next(iter(sheets))


def holdings_sheet(sheets: dict[str, Grid], label: str, heads: Heads) -> str:
    """The one sheet with a portfolio's headers. Reports add summaries by industry or rating, which have no names."""
    headed: dict[str, set[str]] = {}
    for name, grid in sheets.items():
        rows = [row for row in grid if row.count(None) < len(row)][:TITLE_ROWS]
        headed[name] = max((set(filter(None, map(heads, row))).difference(LOAN_TERMS) for row in rows), key=len)
    summaries = [
        name for name in sheets if headed[name] & {"industry", "rating"} and not _lists_lots(sheets[name], headed[name])
    ]
    tables = [name for name in sheets if len(headed[name]) > 1 or "notional" in headed[name]]
    tables = tables or [name for name in sheets if headed[name]]
    candidates = [name for name in tables if name not in summaries] or tables or list(sheets)[:1]
    if len(candidates) > 1:
        raise InputError(f"{label} has several sheets that may be the portfolio: {listing(candidates)}. Give --sheet.")
    return candidates[0]


def _lists_lots(grid: Grid, columns: set[str]) -> bool:
    """With no names, it is longer than any list of industries or ratings."""
    return "name" in columns or len(grid) > TITLE_ROWS


def passed_over(frame: Frame, claims: list[Claim], read: str, others: dict[str, Grid]) -> Iterator[str]:
    """A warning for each sheet that runs on from the one read, or is the likelier portfolio."""
    names = {name for c in claims if c.match.key == "name" for name in c.column.distinct if isinstance(name, str)}
    for sheet, grid in others.items():
        rows = [row for row in grid if row.count(None) < len(row)]
        records = [row for row in rows if any(map(is_number, row)) and not all(is_gap(c) or is_number(c) for c in row)]
        cells = {cell for row in records for cell in row}
        is_longer = len(records) > len(frame.rows) and 2 * len(names & cells) > len(names)
        if _runs_on(frame, [claim.column.place for claim in claims], rows):
            yield (
                f"The sheet {sheet} has rows like those of {read}, with no header, and is not read. "
                f'If the tape runs on there, put it all on one sheet; if not, give --sheet "{read}".'
            )
        elif not _names_the_whole(read) and (is_longer or (_names_the_whole(sheet) and len(records) > 1)):
            yield (
                f"The sheet {read} is read, but {sheet} may be the portfolio, under headers that are not recognised. "
                "Give --sheet, and see --columns."
            )


def _names_the_whole(sheet: str) -> bool:
    return bool(_WHOLE.search(sheet)) and not _PART.search(sheet)


def _runs_on(frame: Frame, places: list[int], rows: Grid) -> bool:
    """Whether, below any titles, it starts with a row that has figures and words where the holdings do."""
    left = frame.columns[0].place

    def form(row: list[Cell], shift: int = 0) -> tuple[bool | None, ...]:
        cells = (row[place + shift] if 0 <= place + shift < len(row) else None for place in places)
        return tuple(None if is_gap(cell) else is_number(cell) for cell in cells)

    first = next((row for row in rows if row.count(None) < len(row) - 1), None)
    if first is None:
        return False
    filled = [place for place, cell in enumerate(first) if cell is not None]
    own = form(first, filled[0] - left)
    is_as_wide = 2 * len(filled) > len(frame.header) - frame.header.count(None)
    return is_as_wide and True in own and own in {form(row) for row in frame.rows[-TITLE_ROWS:]}

"""Results in a shape that no input changes, which charts and Excel before 365 need."""

from typing import Annotated

from xlcontagion.errors import InputError, suggest
from xlcontagion.sheet.blocks.ranges import as_given, between, one, words
from xlcontagion.sheet.cells.grids import Grid, is_error
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.cells.words import letters
from xlcontagion.sheet.declarations import Argument, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.checks import TOPIC


def _headers(grid: Grid, argument: str) -> list[str]:
    return [part.strip() for text in words(grid, argument) for part in text.split(",") if part.strip()]


@worksheet_function(TOPIC, example=(samples.QUOTES, "detach, running_bp", 8), returns="cells")
def xc_pick(
    table: Annotated[Grid, Argument("Any function's result, or a range.", as_given, labels="keys")],
    columns: Annotated[
        list[str] | None, Argument("The headers wanted: a range, or text with commas between.", _headers)
    ] = None,
    rows: Annotated[
        float | None, Argument("The number of rows to return.", one(between(1, 100_000, whole=True)))
    ] = None,
    width: Annotated[
        float | None, Argument("The number of columns to return.", one(between(1, 1_000, whole=True)))
    ] = None,
) -> Grid:
    """Chosen columns of a table, without its header, in a fixed number of rows.

    For a result with a key in each row, `columns` names the keys instead. A shorter result is padded with blanks.
    A longer one is never cut silently: its last row says how many more there are.
    """
    if len(table) == len(table[0]) == 1 and is_error(table[0][0]):
        raise InputError(f"table holds the error {table[0][0]}. Correct the formula that it comes from.")
    body = _picked(table, columns) if columns else table
    while len(body) > 1 and all(cell is None for cell in body[-1]):
        body = body[:-1]
    cells: Grid = [[None if is_error(cell) else "" if cell is None else cell for cell in row] for row in body]
    height, across = int(rows or len(cells)), int(width or len(cells[0]))
    if any(cell != "" for row in cells for cell in row[across:]):
        raise InputError(f"width is {across}, but the table has {len(cells[0])} columns. Make it wider.")
    if len(cells) > height:
        if height == 1:
            raise InputError(f"rows is 1, but the table has {len(cells)}. Ask for more rows.")
        cells = [*cells[: height - 1], [f"... and {len(cells) - height + 1} more rows"]]
    return [(row + [""] * across)[:across] for row in cells + [[]] * (height - len(cells))]


def _picked(table: Grid, wanted: list[str]) -> Grid:
    headers = {letters(text_of(cell)): place for place, cell in enumerate(table[0]) if cell is not None}
    keys = {letters(text_of(row[0])): row[1:] for row in table if row[0] is not None}
    is_header = all(cell is None or isinstance(cell, str) for cell in table[0]) and len(table) > 1
    if is_header and all(letters(name) in headers for name in wanted) and headers.get("model") != 0:
        return [[row[headers[letters(name)]] for name in wanted] for row in table[1:]]
    if len(table[0]) > 1 and all(letters(name) in keys for name in wanted):
        return [keys[letters(name)] for name in wanted]
    known = [text_of(cell) for cell in (table[0] if is_header else [row[0] for row in table]) if cell is not None]
    missing = next((name for name in wanted if letters(name) not in map(letters, known)), wanted[0])
    raise InputError(f"columns: the table has no '{missing}'. {suggest(missing, known)}")

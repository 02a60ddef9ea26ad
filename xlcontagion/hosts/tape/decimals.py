"""Decimal commas. The separator and the whole of a file are evidence that a range does not have."""

from collections.abc import Iterable

from xlcontagion.errors import InputError
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.numbers import decimal_mark, marks_of

NAMES = {".": "point", ",": "comma"}


def use_decimal_points(
    grid: Grid, rows: list[int], columns: Iterable[int], label: str, asked: str | None, usual: str | None
) -> bool:
    """Rewrite the numbers in these rows and columns with points, and say whether any had a decimal comma.

    Text such as 1,500 takes the mark `asked` for, or else that of its column, of these columns, of the whole file,
    or the `usual` one for such a file. With none of them it is refused.
    """
    texts = {column: {grid[row][column] for row in rows} for column in columns}
    shown = {column: decimal_mark(cells) for column, cells in texts.items()}
    overall = set(filter(None, shown.values()))
    common = "?" if len(overall) > 1 else next(iter(overall), None)
    commas = False
    for column in texts:
        mark = asked or shown[column] or common or usual
        for row in rows:
            cell = grid[row][column]
            if not (isinstance(cell, str) and (possible := marks_of(cell))):
                continue
            mark = mark or decimal_mark({cell for row in rows for cell in grid[row]})
            where = f"{label}, row {row + 1}, column {column + 1}"
            if asked and asked not in possible:
                raise InputError(f"{where}: '{cell}' cannot have a decimal {NAMES[asked]}. Correct it, or --decimal.")
            if len(possible) > 1 and mark not in NAMES:
                raise InputError(
                    f"{where}: '{cell}' is ambiguous, since its mark may be for decimals or for thousands. "
                    "Give --decimal point or --decimal comma."
                )
            comma = (possible if len(possible) == 1 else mark) == ","
            grid[row][column] = cell.replace(".", "").replace(",", ".") if comma else cell.replace(",", "")
            commas |= comma
    return commas

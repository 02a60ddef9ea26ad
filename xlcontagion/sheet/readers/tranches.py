"""Where a tranche starts and ends: from columns of points, or from text such as `3-6%` or `Index`."""

import re

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.market.instruments import KINDS
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.remarks import note
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import is_gap, located, shown
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.headers import header_parts, letters
from xlcontagion.sheet.parsing.tables import Table

_POINT = r"(\d{1,3}(?:[.,]\d+)?|\.\d+) ?%?"
_TRANCHE_TEXTS = (
    re.compile(
        rf"(?:[a-z][\w.]*:? )*[\[(]?{_POINT} ?(?:-|\u2013|\u2014|to|/|;|, ) ?{_POINT}[\])]? ?%?(?: \(?[a-z ]+\)?)?"
    ),
    re.compile(r"[\[(]([\d]*\.?\d+)%?,(\d*\.?\d+)%?[\])] ?%?"),  # [0,3], as papers write it
)
_WIDTHS = ("width", "thickness", "tranchewidth", "tranchethickness")
_KIND_WORDS = {
    **{kind: kind for kind in KINDS},
    **dict.fromkeys(("indexspread", "indices"), "index"),
    **dict.fromkeys(("avgcds", "averagecds", "singlename"), "cds"),
    **dict.fromkeys(("cdsindex", "indexcds", "itraxx", "cdx"), "index"),
    **dict.fromkeys(("cdo", "equity", "mezz", "mezzanine", "junior", "senior", "supersenior"), "tranche"),
}


def _tranche_text(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text[:80].lower()) for pattern in _TRANCHE_TEXTS)), None)


def split_tranches(grid: Grid) -> dict[str, Grid]:
    """The `attach` and `detach` arguments, if every cell holds a tranche such as 3-6%."""
    spans = {
        cell: _tranche_text(cell) if isinstance(cell, str) and "%" in cell else None
        for row in grid
        for cell in row
        if cell is not None
    }
    points: dict[Cell, tuple[str, ...]] = {cell: span.groups() for cell, span in spans.items() if span}
    if len(points) < len(spans):
        return {}
    return {
        name: [[None if cell is None else f"{points[cell][side]}%" for cell in row] for row in grid]
        for side, name in enumerate(("attach", "detach"))
    }


def _labelled(table: Table) -> tuple[list[str | None], Array]:
    """The kinds and points that the rows give as text. Such text is cleared from the attach column."""
    count = len(table.rows)
    kinds: list[str | None] = [None] * count
    typed_points, has_sign = np.full((2, count), np.nan), np.zeros(count, dtype=bool)
    table.rows = [list(row) for row in table.rows]
    for column in ("instrument", "tranche", "attach"):
        for row, text in enumerate(table.texts(column)):
            if text is None or is_gap(text):
                continue
            span = _tranche_text(text)
            kind = _KIND_WORDS.get(letters(text))
            if span:
                typed_points[:, row] = [float(point.replace(",", ".")) for point in span.groups()]
                has_sign[row] = "%" in text
            elif kind:
                kinds[row] = kinds[row] or kind
            elif column == "instrument":
                raise InputError(f"{table.where(row, column)} is {shown(text)}. {suggest(text.lower(), KINDS)}")
            if column == "attach" and (span or kind):
                table.rows[row][table.places[column]] = None
    # Among spans such as 1-3 or 3-6%, a plain 0-1 is in per cent too.
    return kinds, typed_points / np.where(has_sign | (typed_points > 1).any(), 100, 1)


def _place_width(table: Table) -> bool:
    """Only beside an attachment point with no detachment point, since a width may also be that from bid to ask."""
    widths = [j for j, title in table.unknown_titles().items() if header_parts(title)[0] in _WIDTHS]
    if len(widths) == 1 and table.has("attach") and not table.has("detach"):
        table.places["width"] = widths[0]
    return "width" in table.places


def read_tranches(table: Table) -> tuple[list[str], Array, Array]:
    """Each row's kind, attachment point and detachment point."""
    kinds, typed_points = _labelled(table)
    top = "width" if _place_width(table) else "detach"
    values, typed = map(np.array, zip(table.numbers("attach"), table.numbers(top), strict=True))
    with located(f"{table.argument}: attach and detach"):
        by = units.divisor(values[~typed], table.unit("attach") or table.unit(top), units.POINTS)
    if by == 100:
        table.remarks.append(note(f"In the {table.argument}, attach and detach are read as per cent."))
    points = np.where(typed, values, values / by)
    if top == "width":
        points[1] = np.round(points[0] + points[1], 12)
    if (row := first_true(np.any(np.abs(points - typed_points) > 1e-9, axis=0))) is not None:
        raise InputError(f"{table.argument} row {table.row_numbers[row]}: its label and its attach and detach differ.")
    attach, detach = np.where(np.isnan(points), typed_points, points)
    for row, kind in enumerate(kinds):
        where = f"{table.argument} row {table.row_numbers[row]}"
        if kind in ("index", "cds"):
            if attach[row] > 0 or 0 < detach[row] < 1:
                raise InputError(f"{where}: this {kind} row covers the whole pool. Clear its attach and detach.")
            attach[row], detach[row] = 0.0, 1.0
        elif np.isnan(attach[row] + detach[row]):
            raise InputError(
                f"{where} needs attach and detach, text such as 3-6% (without the % sign Excel makes it a date), "
                "or the instrument index."
            )
    return [kind or "tranche" for kind in kinds], attach, detach

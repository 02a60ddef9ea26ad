"""A chart keeps a copy of the cells that it plots, and shows that copy until it is recalculated."""

from collections.abc import Callable
from itertools import pairwise

from xlcontagion.hosts.workbook.xlsx.document import ErrorValue
from xlcontagion.hosts.workbook.xlsx.formats import formatted
from xlcontagion.hosts.workbook.xlsx.formula_tokens import tokens
from xlcontagion.hosts.workbook.xlsx.package import Element, child, escaped, local
from xlcontagion.sheet.cells.grids import Cell

Point = tuple[Cell, str]
Lookup = Callable[[str], list[list[Point]] | None]
"""The value and number format of each cell of a reference, or None if it cannot be followed."""


def refresh_chart(chart: Element, lookup: Lookup) -> None:
    for reference in list(chart.iter("{*}numRef", "{*}strRef", "{*}multiLvlStrRef")):
        found = [lookup(part) for part in _parts(reference.findtext("{*}f") or "")]
        if None in found:
            continue
        rows = [row for block in found for row in block or ()]
        old_format = reference.findtext("{*}numCache/{*}formatCode")
        for cache in [part for part in reference if local(part).endswith("Cache")]:
            reference.remove(cache)
        points = [point for row in rows for point in row]
        if local(reference) == "numRef" and local(reference.getparent()) == "cat" and any(map(_is_label, points)):
            reference.tag = reference.tag.replace("numRef", "strRef")
        cache = child(reference, local(reference).replace("Ref", "Cache"))
        reference.insert(1, cache)
        if local(reference) == "numRef":
            formats = (number_format for value, number_format in points if isinstance(value, float))
            child(cache, "formatCode", next(formats, old_format or "General"))
            child(cache, "ptCount", val=str(len(points)))
            _add_points(cache, [repr(v).removesuffix(".0") if isinstance(v, float) else "" for v, _ in points])
        elif local(reference) == "strRef":
            child(cache, "ptCount", val=str(len(points)))
            _add_points(cache, [_label(point) for point in points])
        else:
            levels = [list(column) for column in zip(*rows, strict=False)] if len(rows) >= len(rows[0]) else rows
            child(cache, "ptCount", val=str(len(levels[0])))
            for level in reversed(levels):
                _add_points(child(cache, "lvl"), [_label(point) for point in level])


def _parts(reference: str) -> list[str]:
    """The ranges of `(Sheet!A1:A3,Sheet!A7)`."""
    pieces = [token.source for token in tokens(reference) if token.source not in ("(", ")")]
    commas = [-1, *(place for place, piece in enumerate(pieces) if piece == ","), len(pieces)]
    return ["".join(pieces[start + 1 : end]) for start, end in pairwise(commas)]


def _is_label(point: Point) -> bool:
    return isinstance(point[0], str) and bool(point[0]) and not isinstance(point[0], ErrorValue)


def _label(point: Point) -> str:
    value, number_format = point
    if isinstance(value, float):
        return formatted(value, number_format)
    return str(value).upper() if isinstance(value, bool) else str(value or "")


def _add_points(cache: Element, texts: list[str]) -> None:
    for index, text in enumerate(texts):
        if text:
            child(child(cache, "pt", idx=str(index)), "v", escaped(text))

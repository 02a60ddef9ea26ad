"""What a table says that its figures are, in a title, a footnote or another column, against how they are read."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.numbers import is_gap, shown
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.parsing.units import typical

_WORDS = {
    "spread": r"spreads?(?![- ](?:implied|based))|basis points|(?<!\d )bps?",
    "upfront": r"up[- ]?fronts?|(?<!five )(?<!data )points|pts|p?uf",
    "survival": r"surviv\w+",
    "hazard": r"hazards?|intensit(?:y|ies)",
    "pd": r"probabilit(?:y|ies)|probs?|c?pds?|edfs?|(?:default|loss) (?:rates?|frequenc\w+|curves?)|"
    r"cumulative (?:defaults?|loss\w*)|expected loss(?:es)?",
    "price": r"prices?|px",
    "yields": r"(?<!high[- ])yields?|ytm|ytw",
    "lgd": r"lgds?|loss given default|severit(?:y|ies)",
    "recovery": r"recover(?:y|ies)",
}
_MEASURE = re.compile("|".join(rf"\b(?P<{name}>{words})\b" for name, words in _WORDS.items()), re.IGNORECASE)
_UPFRONT = re.compile(r"(?i)\b(?:up[- ]?fronts?|puf)\b")
_LABELS = vocabulary("name description security industry sector facility code id ticker exchange country")
_CONVENTIONS = vocabulary("quote quoted quoting quotation convention measure basis unit units")
_PER_CENT = re.compile(r"(?i)(?<![\d ]) ?%|\bin %|\bper ?cent\b|\bpct\b|^%$")
_SHORT_TERM = re.compile(r"(?i)\b(?:annual(?:i[sz]ed)?|(?:1|one)[- ]?(?:y|yr|year)|12[- ]?m(?:onths?)?)\b")
_SURE = frozenset({"upfront", "survival", "hazard", "pd"})  # a disclaimer or a comment may well speak of prices
_RIVALS = {
    "spread": frozenset(_WORDS) - {"spread", "lgd"},
    "pd": frozenset({"survival", "hazard"}),
    "hazard": frozenset({"survival"}),
    "recovery": frozenset({"lgd"}),
}
_READ_AS = {"spread": "spreads", "pd": "default probabilities", "hazard": "hazard rates", "recovery": "recoveries"}
_CURE = "Head each measure's own column as in 5Y (bp), 5Y (%), 5Y upfront beside a Coupon, pd, hazard, recovery or lgd."


def measure_named(text: str) -> str | None:
    """The first, since in 'Default probabilities from CDS spreads' that is the subject."""
    found = _MEASURE.search(text[:200])
    return found.lastgroup if found else None


def is_spread(column: str) -> bool:
    return column == "spread_bp" or column.endswith("Y")


def warnings(table: Table, numbers: Mapping[str, Array]) -> Iterator[Remark]:
    unread, warned = unread_columns(table), set()
    for column in filter(table.has, numbers):
        measure = "spread" if is_spread(column) else column
        if measure not in _RIVALS or measure in warned:
            continue
        doubts = [*_by_captions(table, column, measure, numbers[column]), *_by_columns(table, column, measure, unread)]
        if doubts:
            warned.add(measure)
            unit = " in basis points" if measure == "spread" and table.unit(column) != "%" else ""
            text = f"portfolio: {table.title(column)} is read as {_READ_AS[measure]}{unit}, but {doubts[0]}. {_CURE}"
            yield warning(text, "" if measure == "recovery" else "credit")
        elif column == "pd" and (term := next(filter(_is_of_one_year, table.captions(column)), None)):
            text = f"The default probabilities are taken to be for 5 years, but the table says {shown(term)}."
            yield warning(f"{text} Give their term as pd_horizon, or as the summary's horizon.", "pd_horizon")


def _is_of_one_year(text: str) -> bool:
    return measure_named(text) == "pd" and bool(_SHORT_TERM.search(text[:200]))


def _by_captions(table: Table, column: str, measure: str, values: Array) -> Iterator[str]:
    if measure == "spread" and table.unit(column) == "bp":
        return
    for text in table.captions(column):
        if _names_a_rival(table, column, measure, text, values) or _says_per_cent(table, column, text, values):
            yield f"the table says {shown(text)}"
    for text in table.footnotes:
        named = measure_named(text) if len(text) < 160 else None
        if named in _RIVALS[measure] & _SURE and not _has_column_of(table, named or ""):
            yield f"a footnote says {shown(text)}"


def _has_column_of(table: Table, measure: str) -> bool:
    places = (j for j, title in enumerate(table.header) if isinstance(title, str) and measure_named(title) == measure)
    return any(Column.of(table, place).has_figures for place in places)


def _names_a_rival(table: Table, column: str, measure: str, text: str, values: Array) -> bool:
    named = "upfront" if _UPFRONT.search(text[:200]) else measure_named(text) or ""
    if named not in _RIVALS[measure] or (named != "upfront" and measure_named(table.title(column)) == "spread"):
        return False
    if named in ("recovery", "price", "yields") and re.search(r"\d", text) and "(%)" not in text:
        return False  # an aside, as in Recovery 40% or Prices of 28 March
    if named == "price" and not (typical(values) > 20 and np.nanmax(values) < 130):
        return False
    # A title may name what some other column holds; an upper header names what is under it.
    lowest = table.above[-1]
    return (text in lowest and lowest.count(None) < len(lowest) - 1) or not _has_column_of(table, named)


def _says_per_cent(table: Table, column: str, text: str, values: Array) -> bool:
    if not (is_spread(column) and _PER_CENT.search(text[:200])) or table.unit(column) or typical(values) > 100:
        return False
    is_typed = table.numbers(column, {})[1][~np.isnan(values)].all()
    return not is_typed and measure_named(text) in (None, "spread") and not re.search(r"(?i)\bbps?\b|weight", text)


def _by_columns(table: Table, column: str, measure: str, unread: list[Column]) -> Iterator[str]:
    """On the rows where the figure is given."""
    rows = [row for row in table.rows if row[table.places[column]] is not None]
    if measure == "spread" and table.has("name"):
        names = (row[table.places["name"]] for row in rows)
        yield from (f"a name says {shown(n)}" for n in names if isinstance(n, str) and _UPFRONT.search(n[1:200]))
    for other in (other for other in unread if not other.words & _LABELS):
        if measure == "spread" and True in other.flags and measure_named(other.title or "") in _SURE:
            yield f"{other.label} marks some rows"
        cells = () if other.has_figures else dict.fromkeys(row[other.place] for row in rows)
        texts = [cell for cell in cells if isinstance(cell, str) and not is_gap(cell)]
        yield from (f"{other.label} says {shown(t)}" for t in texts if _contradicts(t, measure, table.unit(column)))
        is_convention = other.words & _CONVENTIONS and other.words <= _CONVENTIONS | {"type", "as", "in", "style"}
        if is_convention and len({measure_named(text) or letters(text) for text in texts}) > 1:
            yield f"{other.label} says that the rows are quoted in different ways"


def _contradicts(text: str, measure: str, unit: str) -> bool:
    if measure == "spread" and (letters(text) or text) in ("%", "pct", "percent", "pt", "point", "decimal"):
        return unit != "%" or letters(text) in ("pt", "point", "decimal")
    named = measure_named(text)
    return named in _RIVALS[measure] and (named in ("upfront", "survival") or len(text.split()) < 3)

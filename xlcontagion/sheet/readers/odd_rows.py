"""Rows of a portfolio that are read as they stand, but may not be the obligors that they seem."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

from xlcontagion.errors import listing
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.holdings import folded
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.numbers import is_gap, text_of
from xlcontagion.sheet.parsing.columns import unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.outlines import unlabelled_subtotals
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.readers.affiliates import is_placeholder
from xlcontagion.sheet.readers.stated_measures import is_spread

_CASH = re.compile(
    r"(?:\w{3} )?cash(?: (?:and|& \w+|at|in|on|collateral|balance|equivalents?|account|position|other|\w{3}$)\b.*)?"
    r"|(?:net )?other assets\b.*|.*\bmoney market\b.*|principal (?:cash|proceeds|collections?)\b.*"
    r"|eligible investments?|us dollars?|\W*cash\W*",
    re.IGNORECASE,
)
_SECURITY = re.compile(
    r"[\s,(-]+(?:e?mtn|144a|reg[ -]?s|frn|fxd\b|tl[ -]?[a-e]?-?\d?|[12]l|ddtl|rcf|revolver|revolving|"
    r"(?:initial |incremental |new |\d{4} |tranche \w |\w{3,6} lien |delayed draw )*term (?:loan|[a-e])|"
    r"(?:first|second|1st|2nd) lien|facility [a-e]\d?|sr\.? (?:un)?sec\w*|senior (?:(?:un)?secured|notes?)|"
    r"\d+(?:[.,]\d+)? ?%|\d+\.\d+ \d|\d+ \d/\d|\d\d?/\d\d)(?![a-z]).*",
    re.IGNORECASE,
)
_MARKS = re.compile(
    r"(?i)(?: ?(?:[(\[](?:[a-z]|\d\d?)(?:, ?\w\d?)*[)\]]|[*#^\u2020\u2021\xb9\xb2\xb3\u2070-\u2079]),?)+$"
)
_LEGAL_FORM = re.compile(r"(?i),? (?:inc|incorporated|corp|corporation|co|company|ltd|limited|llc|plc)\.?$")
_SERIES = vocabulary("tenor date docclause doc clause restructuring contributor")
_REPORTS = vocabulary("asof as report reporting snapshot period")
_OWN_DATES = vocabulary("maturity purchase issue trade settlement")


def warnings(table: Table, numbers: Mapping[str, Array]) -> Iterator[Remark]:
    yield from _cash(table)
    yield from _one_obligor_by_several_names(table)
    yield from _subtotals(table, numbers)
    yield from _repeated_names(table, has_spreads=any(map(is_spread, numbers)))


def _cash(table: Table) -> Iterator[Remark]:
    kinds = [column.place for column in unread_columns(table) if column.words & {"class", "type", "category"}]
    places = [table.places[column] for column in ("name", "industry") if table.has(column)] + kinds
    texts = {row[place] for row in table.rows for place in places}
    cash = {text for text in texts if isinstance(text, str) and _CASH.fullmatch(text[:80])}
    rows = (
        [n for n, row in zip(table.row_numbers, table.rows, strict=True) if any(row[j] in cash for j in places)]
        if cash
        else []
    )
    if rows:
        yield warning(f"portfolio row {listing(rows)} looks like cash, but counts as an obligor. Delete it.")


def _one_obligor_by_several_names(table: Table) -> Iterator[Remark]:
    issues: dict[str, dict[str, str]] = {}
    for name, group in dict.fromkeys(zip(table.cells("name"), table.cells("group"), strict=True)):
        if isinstance(name, str):
            is_grouped = not (is_gap(group) or is_placeholder(text_of(group)))
            issues.setdefault(_issuer(name), {}).setdefault(folded(text_of(group) if is_grouped else name), name)
    if split := [list(names.values()) for issuer, names in issues.items() if issuer and len(names) > 1]:
        yield warning(
            f"{listing(split[0], 3)} differ only by a suffix, a mark or punctuation, but count as separate obligors"
            f"{f', as do {len(split) - 1:,} more such sets' if split[1:] else ''}. That overstates the diversity. "
            "Add a column headed Obligor."
        )


def _issuer(name: str) -> str:
    bare = _LEGAL_FORM.sub("", _MARKS.sub("", _SECURITY.sub("", name[:200])))
    return letters(re.sub(r"(?<=\d)\W+(?=\d)", "x", bare))  # 1.12 is not 11.2


def _subtotals(table: Table, numbers: Mapping[str, Array]) -> Iterator[Remark]:
    heads = unlabelled_subtotals(numbers["notional"]) if "notional" in numbers else []
    names, industries, ratings = map(table.cells, ("name", "industry", "rating"))
    if heads and all(is_gap(ratings[row]) and industries[row] in (None, names[row]) for row in heads):
        yield warning(
            f"portfolio row {listing(table.row_numbers[row] for row in heads)} adds up the rows next to it, as a "
            "subtotal does, but counts as a holding. Delete the subtotals."
        )


def _repeated_names(table: Table, *, has_spreads: bool) -> Iterator[Remark]:
    """A row for each tenor, date or contract of one name is no second lot."""
    names = table.cells("name")
    repeated = [name for name, count in Counter(names).items() if count > 1 and not is_gap(name)]
    for column in unread_columns(table) if repeated else ():
        is_series = (has_spreads and column.words & _SERIES) or column.words & _REPORTS or column.words == {"date"}
        if is_series and not column.words & _OWN_DATES:
            pairs = set(zip(names, (row[column.place] for row in table.rows), strict=True))
            if len(pairs) > len(set(names)):
                yield warning(
                    f"portfolio: a name has a row for each {column.label}, and they count as lots of it. "
                    "Keep one date and one contract, and give each tenor a column of its own."
                )
                return
    if repeated and has_spreads and not table.has("notional"):
        yield warning(
            f"portfolio: {listing(map(text_of, repeated), 3)} has several rows, and with no amounts each adds to its "
            "weight. Keep one row for each name, or add a column headed Notional."
        )

"""What a row's label says, and the rules that weigh it with the rest of the evidence."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from xlcontagion.sheet.cells.grids import Cell


class Label(Enum):
    """What a row's label says, with the pattern that says it. The first that matches holds."""

    COMPANY = r".*total.*\b(?:s\.?a|se|inc|corp(?:oration)?|co|ltd|limited|plc|ll?[cp]|[nb]\.?v|ag|gmbh|s\.?p\.?a)\.?"
    BARE_TOTAL = "total|sum"  # also an oil company, and a ticker
    STATISTIC = (
        r"(?:(?:portfolio|pool|weighted|wtd\.?|simple) )*(?:average|avg\.?|mean|median|count|m(?:in|ax)imum)\W*"
        r"|(?:trailer|trl|eof|(?:record|row|line) ?count|(?:total|number of|no\.? of) (?:records|rows|lines))\W*"
    )
    SURE_TOTAL = (
        r"\W*(?:(?:grand|sub|portfolio|pool|overall|net)[- ]?)?"
        r"(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale)"
        r"(?: (?:par|notional|portfolio|pool|amount|balance|holdings|collateral|principal|g[eé]n[eé]ral))*"
        r"(?:\W+(?:weighted |wtd\.? )?(?:average|avg))?\W*(?:\(.*\))?"
    )
    LOOSE_TOTAL = r"(?:(?:grand |sub-?)?totals?|aggregate)\b.*|.*\b(?:sub-?)?totals?:?"  # Total Retail, or Total Play
    FOOTNOTE = (
        r"(?:sources?|notes?|disclaimer|as of|generated)(?: on)?\s?:.*|page \d+.*|\*.*|\(\d\) .*|end of .*|[-=_`]{3}\S*"
    )


_ANY_LABEL = re.compile("|".join(f"(?P<{label.name}>{label.value})" for label in Label), re.I)
# Nearly every label holds one of these, and looking for them is far quicker than trying the patterns.
_HINTS = (
    "tota sum gesamt aggregate ave avg mean median count imum trailer trl eof records rows lines page end "
    ": * ) -- == __ ``"
).split()


def labels_of(cells: Iterable[Cell]) -> dict[Cell, Label]:
    texts = [cell for cell in cells if isinstance(cell, str)]
    together = " ".join(texts).lower()
    hints = [hint for hint in _HINTS if hint in together]
    hinted = (text for text in texts if any(hint in text.lower() for hint in hints)) if hints else ()
    return {text: Label[found.lastgroup or ""] for text in hinted if (found := _ANY_LABEL.fullmatch(text[:300]))}


class Verdict(Enum):
    HOLDING = "a holding"
    TOTAL = "a totals row"
    FOOTNOTE = "a footnote"
    UNSURE = "either"


@dataclass
class Row:
    """The evidence about one row.

    `proven`: it fills a column that no total does, such as an industry. `bare`: the table describes its holdings,
    and this row has no description. `adds_up`: its amount is the sum of two or more holdings.
    """

    label: Label | None
    named: bool
    proven: bool
    bare: bool
    adds_up: bool
    repeats_one: bool  # its amount is that of the only holding since the last total
    too_small: bool  # its amount is below a single holding's
    has_amount: bool
    has_figures: bool
    last: bool


def verdict_on(row: Row, *, table_has_names: bool) -> Verdict:
    if row.proven or row.label is Label.COMPANY:
        return Verdict.HOLDING
    if row.label in (Label.SURE_TOTAL, Label.STATISTIC):
        return Verdict.TOTAL
    if row.label is Label.BARE_TOTAL:
        return _bare_total(row)
    if row.label is Label.LOOSE_TOTAL:
        return _loose_total(row)
    if row.label is Label.FOOTNOTE and not (row.has_amount or row.has_figures):
        return Verdict.FOOTNOTE
    if table_has_names and not row.named:
        return Verdict.TOTAL if row.adds_up else Verdict.HOLDING
    return Verdict.TOTAL if row.adds_up and row.last and row.bare else Verdict.HOLDING


def _bare_total(row: Row) -> Verdict:
    if row.adds_up or row.bare or not row.named or not (row.has_amount or row.has_figures):
        return Verdict.TOTAL
    if row.too_small or not row.has_amount or (row.has_figures and not row.last):
        return Verdict.HOLDING
    return Verdict.TOTAL if row.repeats_one and row.last and not row.has_figures else Verdict.UNSURE


def _loose_total(row: Row) -> Verdict:
    if row.adds_up or (row.repeats_one and (row.bare or not row.named)):
        return Verdict.TOTAL
    if not (row.has_amount or row.has_figures) and (row.bare or row.last):
        return Verdict.TOTAL
    return Verdict.UNSURE if row.has_amount and not row.too_small and (row.bare or row.last) else Verdict.HOLDING

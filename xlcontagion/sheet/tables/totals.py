"""Telling totals rows and footnotes from holdings. TotalEnergies is an obligor, and so may plain Total be.

Three things are weighed: a row's label, whether it is described as holdings are, and whether its amount adds up.
Every row left out gets a note, and a row that could be either is refused.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.sheet.cells.grids import Cell, filled_cells, is_error
from xlcontagion.sheet.cells.numbers import is_gap, is_number
from xlcontagion.sheet.tables.clean import Doubt
from xlcontagion.sheet.tables.declarations import Totals
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.mappings import Entry
from xlcontagion.sheet.tables.matching import Claim
from xlcontagion.sheet.tables.parts import Part

_ROUNDING = 1e-4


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
    LOOSE_TOTAL = r"(?:(?:grand |sub-?)?totals?|aggregate)\b.*|.*\b(?:sub-?)?totals?:?|portfolio|pool"  # or Total Play
    FOOTNOTE = (
        r"(?:sources?|notes?|disclaimer|as of|generated)(?: on)?\s?:.*|page \d+.*|\*.*|\(\d\) .*|end of .*|[-=_`]{3}\S*"
    )


_ANY_LABEL = re.compile("|".join(f"(?P<{label.name}>{label.value})" for label in Label), re.IGNORECASE)


def _label_of(cell: Cell) -> Label | None:
    found = _ANY_LABEL.fullmatch(cell[:300]) if isinstance(cell, str) else None
    return Label[found.lastgroup or ""] if found else None


class Verdict(Enum):
    HOLDING = "a holding"
    TOTAL = "a totals row"
    FOOTNOTE = "a footnote"
    UNSURE = "either"


@dataclass(frozen=True)
class _Evidence:
    label: Label | None
    text: Cell
    named: bool
    proven: bool  # it fills a column that no total does, such as an industry
    bare: bool  # the table describes its holdings, and this row has no description
    adds_up: bool  # its amount is the sum of two or more holdings
    repeats_one: bool  # its amount is that of the only holding since the last total
    too_small: bool  # its amount is below a single holding's
    has_amount: bool
    has_figures: bool
    last: bool

    def verdict(self, *, table_has_names: bool) -> Verdict:
        is_empty = not (self.has_amount or self.has_figures)
        if self.proven or self.label is Label.COMPANY:
            return Verdict.HOLDING
        if self.label in (Label.SURE_TOTAL, Label.STATISTIC):
            return Verdict.TOTAL
        if self.label is Label.BARE_TOTAL:
            if self.adds_up or self.bare or not self.named or is_empty:
                return Verdict.TOTAL
            if self.too_small or not self.has_amount or (self.has_figures and not self.last):
                return Verdict.HOLDING
            return Verdict.TOTAL if self.repeats_one and self.last and not self.has_figures else Verdict.UNSURE
        if self.label is Label.LOOSE_TOTAL:
            is_set_apart = self.bare or self.last
            if self.adds_up or (self.repeats_one and (self.bare or not self.named)) or (is_empty and is_set_apart):
                return Verdict.TOTAL
            return Verdict.UNSURE if self.has_amount and not self.too_small and is_set_apart else Verdict.HOLDING
        if self.label is Label.FOOTNOTE and is_empty:
            return Verdict.FOOTNOTE
        is_like_one = (table_has_names and not self.named) or (self.last and self.bare)
        return Verdict.TOTAL if self.adds_up and is_like_one else Verdict.HOLDING


def _figures(claim: Claim) -> Array:
    return Part(claim, (), frozenset(), lambda: None).figures[0].values


def _equal(value: float, total: float) -> bool:
    return abs(value - total) <= _ROUNDING * abs(total)


class _Scan:
    """Goes down a table, keeping the sums that a totals row might show. Columns are known by their places."""

    def __init__(self, frame: Frame, totals: Totals, claims: Sequence[Claim]) -> None:
        own = {claim.match.spelt: claim for claim in claims if claim.column.place >= 0}
        self.rows = (
            [[None if j in frame.aside else c for j, c in enumerate(r)] for r in frame.rows]
            if frame.aside
            else frame.rows
        )
        self.numbers, self.totals = frame.numbers, totals
        self.places = {name: claim.column.place for name, claim in own.items()}
        self.amount, self.name, self.proof = map(self.places.get, (totals.amount, totals.labels[0], totals.proof))
        amounts = np.full(len(self.rows), np.nan) if self.amount is None else _figures(own[totals.amount])
        self.amounts: list[float] = amounts.tolist()
        self.others = [claim for name, claim in own.items() if name not in (*totals.labels, totals.amount)]
        self.figures = [claim.column.place for claim in self.others]
        described = [self.places[name] for name in totals.labels[1:] if name in own]
        self.describing = [self.proof] if self.proof is not None else described or self.figures
        self.last = len(amounts) - 1 if self.amount is None else int(np.flatnonzero(~np.isnan(amounts)).max(initial=-1))
        self.everything = float(np.nansum(amounts))
        self.kept: list[int] = []
        self.section = 0  # where, in `kept`, the holdings since the last total begin
        self.sums = [0.0]  # running sums of the kept amounts
        self.largest = 0.0
        self.closed = False

    def suspects(self) -> set[int]:
        """The rows worth weighing: the last, lone cells, those with a label, and those without a name."""
        looked_at = list(self.places.values()) if self.name is None else [self.name]
        looked_at += [0] if self.name is None else []
        texts = {cell for place in set(looked_at) for row in self.rows if isinstance(cell := row[place], str)}
        labels = set(filter(_label_of, texts))
        return {
            place
            for place, row in enumerate(self.rows)
            if place >= self.last
            or (len(row) > 1 and row.count(None) == len(row) - 1)
            or (self.name is not None and not isinstance(row[self.name], str))
            or (labels and not labels.isdisjoint(row))
        }

    def keep(self, place: int) -> None:
        value = 0.0 if math.isnan(self.amounts[place]) else self.amounts[place]
        self.kept.append(place)
        self.sums.append(self.sums[-1] + value)
        self.largest = max(self.largest, value)

    def _label(self, row: list[Cell]) -> tuple[Label | None, Cell]:
        """A named row is labelled by its name; any other by its first cell, or one in a recognised column."""
        is_named = self.name is not None and row[self.name] is not None
        cells = (
            [row[self.name or 0]] if is_named else [*filled_cells([row])[:1], *(row[j] for j in self.places.values())]
        )
        return next(((label, cell) for cell in cells if (label := _label_of(cell))), (None, None))

    def _adds_up(self, place: int, *, labelled: bool) -> bool:
        value, count = self.amounts[place], len(self.kept)
        if math.isnan(value):  # without amounts, a total shows itself by summing some other column
            sums = self._other_sums if labelled and self.amount is None and count > 1 else []
            return any(values[place] > 0 and _equal(values[place], running[place - 1]) for values, running in sums)
        totals = [self.sums[-1] - self.sums[start] for start in (0, self.section) if count - start > 1]
        if self.section and self.name is not None and self.rows[place][self.name] is None:
            totals.append(self.sums[-1] - self.sums[self.section])  # among subtotals, one may cover a single row
        if labelled and not count and len(self.amounts) > 2:
            totals.append(self.everything - value)  # a total may stand above its rows
        return any(total and _equal(value, total) for total in totals)

    @cached_property
    def _other_sums(self) -> list[tuple[Array, Array]]:
        return [(values := _figures(claim), np.nancumsum(values)) for claim in self.others if claim.match.field.units]

    def evidence(self, place: int) -> _Evidence:
        cells, value = self.rows[place], self.amounts[place]
        label, text = self._label(cells)

        def filled(column: int) -> bool:
            return not is_gap(cells[column]) and cells[column] != text and str(cells[column]).lower() != "all"

        row = _Evidence(
            label=label,
            text=text,
            named=self.name is not None and cells[self.name] is not None,
            proven=self.proof is not None and filled(self.proof),
            bare=bool(self.describing) and not any(map(filled, self.describing)),
            adds_up=self._adds_up(place, labelled=label is not None),
            repeats_one=len(self.kept) - self.section == 1 and _equal(value, self.sums[-1] - self.sums[-2]),
            too_small=value < self.largest or (value == self.largest and len(self.kept) > 1) or not self.kept,
            has_amount=self.amount is not None and cells[self.amount] is not None,
            has_figures=any(map(filled, self.figures)),
            last=place >= self.last,
        )
        return replace(row, proven=False, bare=True) if row.proven and label and self._is_subtotal(place, row) else row

    def _is_subtotal(self, place: int, row: _Evidence) -> bool:
        """A total may show a count of industries, or repeat the one industry of the rows that it adds up."""
        own, text = self.rows[place][self.proof or 0], str(row.text).lower()
        above = {self.rows[i][self.proof or 0] for i in self.kept[self.section :]}
        if row.label in (Label.SURE_TOTAL, Label.STATISTIC):
            is_a_company = text.startswith("total ") and not (row.adds_up or is_number(own) or above == {own})
            could_be_a_name = re.fullmatch(r"avg|mean|median|trailer|trl|eof|total \(\D*\)", text)
            return not (could_be_a_name or (is_a_company and (row.too_small or not row.last)))
        if row.adds_up and is_number(own) and not any(map(is_number, above)):
            return True
        names_it = str(own).lower() in text or (row.label is Label.BARE_TOTAL and row.adds_up)
        return (row.adds_up or row.repeats_one) and above == {own} and names_it

    def is_remark(self, place: int, row: _Evidence) -> bool:
        """Text on its own, or a line of the statistics that follow a report's last total."""
        cells = self.rows[place]
        if any(map(is_error, cells)):
            return False
        if self.closed:
            return row.bare or not (row.has_amount or row.has_figures or row.proven)
        if len(texts := filled_cells([cells])) != 1:
            return False
        words = str(texts[0]).split()
        is_prose = len(words) > 20 or (len(words) > 7 and sum(word.islower() for word in words) > len(words) / 2)
        is_below = self.amount is not None and place > self.last and isinstance(texts[0], str)
        is_set_apart = is_below and self.numbers[place] - self.numbers[self.last] > place - self.last
        return (
            is_prose or is_set_apart or (self.name is not None and all(cells[j] is None for j in self.places.values()))
        )

    @cached_property
    def _last_described(self) -> int:
        return max(
            (n for n, row in enumerate(self.rows) if any(row[j] is not None for j in self.describing)), default=-1
        )

    def close_section(self, place: int) -> None:
        """After a total. If no described holding follows, the table has ended."""
        self.section = len(self.kept)
        more = place < self._last_described if self.describing else self.amount is None or place < self.last
        awaits_bare_row = self.totals.ends_bare and bool(self.kept) and not self.evidence(self.kept[-1]).bare
        self.closed = bool(self.kept) and not (more or (awaits_bare_row and place + 1 == self.last))

    def doubt(self, place: int, row: _Evidence, verdict: Verdict) -> str:
        value, above = self.amounts[place], self.sums[-1]
        if verdict is Verdict.UNSURE:
            return f"'{row.text}' may be a totals row or a name. It shows {value:,.10g}, after rows of {above:,.10g}."
        if verdict is Verdict.HOLDING:
            like_a_total = row.label is Label.BARE_TOTAL or (row.adds_up and row.last and len(self.kept) > 3)
            return "this may be a total, and is read as a holding." if like_a_total and not row.proven else ""
        stale = verdict is Verdict.TOTAL and row.label is not Label.STATISTIC and not (row.adds_up or row.repeats_one)
        if stale and above and abs(value - above) > 10 * _ROUNDING * abs(above) and not self.closed:
            return f"the total shows {value:,.10g}, but the rows above it add up to {above:,.10g}. Are some missing?"
        return ""


def without_totals(
    frame: Frame, totals: Totals, claims: Sequence[Claim], entries: Mapping[str, Entry], argument: str
) -> Frame:
    """The same frame if nothing is left out or doubted."""
    scan = _Scan(frame, totals, claims)
    labels = tuple(c.label for c in frame.columns if c.place == (scan.amount if scan.name is None else scan.name))
    labels = labels or tuple(column.label for column in frame.columns[:1])
    keeps_all = any(entries.get(label, Entry()).settles("rows") for label in labels)
    is_a_part = any(entry.keep is not None for entry in entries.values())
    suspects, footnotes, doubts = scan.suspects(), [], []
    for place, number in enumerate(frame.numbers):
        if place not in suspects and not scan.closed:
            scan.keep(place)
            continue
        row = scan.evidence(place)
        verdict = row.verdict(table_has_names=scan.name is not None)
        if verdict in (Verdict.HOLDING, Verdict.UNSURE) and scan.is_remark(place, row):
            verdict = Verdict.FOOTNOTE
        verdict = Verdict.HOLDING if verdict is Verdict.UNSURE and keeps_all else verdict
        if (doubt := scan.doubt(place, row, verdict)) and not (is_a_part and verdict is Verdict.TOTAL):
            doubts.append(
                Doubt(f"{argument} row {number}: {doubt}", labels, "rows", is_refusal=verdict is Verdict.UNSURE)
            )
        if verdict in (Verdict.HOLDING, Verdict.UNSURE):
            scan.keep(place)
            continue
        doubts.append(Doubt(f"Row {number} of the {argument} is left out as {verdict.value}.", labels, "note"))
        if verdict is Verdict.TOTAL:
            scan.close_section(place)
        else:
            footnotes += [cell for cell in scan.rows[place] if isinstance(cell, str)]
    if not doubts:
        return frame
    kept = frame.kept(np.isin(np.arange(len(frame.rows)), scan.kept).tolist())
    return replace(kept, footnotes=tuple(footnotes), doubts=(*frame.doubts, *doubts))

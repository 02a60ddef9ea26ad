"""Telling totals rows and footnotes from holdings. TotalEnergies is an obligor, and so may plain Total be.

Three things are weighed: a row's label, whether it is described as holdings are, and whether its amount adds up.
Every row left out gets a note, and a row that could be either is refused.
"""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, chain

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import note, warning
from xlcontagion.sheet.cells.grids import Cell, is_error
from xlcontagion.sheet.cells.numbers import is_gap, is_number
from xlcontagion.sheet.parsing.row_verdicts import Label, Row, Verdict, labels_of, verdict_on
from xlcontagion.sheet.parsing.tables import Table

_ROUNDING = 1e-4


class _Scan:
    """Goes down a table, keeping the sums that a totals row might show."""

    def __init__(self, table: Table, amount: str, identity: Sequence[str], proof: str) -> None:
        self.table, self.amount = table, amount
        amounts = table.numbers(amount, {})[0]
        self.amounts: list[float] = amounts.tolist()
        self.name = table.places[identity[0]] if table.has(identity[0]) else None
        self.proof = table.places[proof] if table.has(proof) else None
        self.figures = [column for column in table.places if column not in (*identity, amount) and table.has(column)]
        described = [table.places[column] for column in identity[1:] if table.has(column)]
        figures = [table.places[column] for column in self.figures]
        self.describing = [self.proof] if self.proof is not None else described or figures
        self.last = int(np.flatnonzero(~np.isnan(amounts)).max(initial=-1)) if table.has(amount) else len(amounts) - 1
        self.everything = float(np.nansum(amounts))
        self.kept: list[int] = []
        self.section = 0  # where, in `kept`, the holdings since the last total begin
        self.sums = [0.0]  # running sums of the kept amounts
        self.largest = 0.0
        self.closed = False

    def suspects(self) -> set[int]:
        """The rows worth weighing: the last, those with a label, and those without a name. The rest are holdings."""
        rows = self.table.rows
        last = set(range(max(self.last, 0), len(rows)))
        others = len(rows[0]) - 1 if rows else 0
        lone = (place for place, row in enumerate(rows) if row.count(None) == others)
        last |= {place for place in lone if others or not isinstance(rows[place][0], float)}
        if self.name is None:
            if str not in set(map(type, chain.from_iterable(rows))):
                return last
            labels = labels_of(set(chain.from_iterable(rows)))
            return last | {place for place, row in enumerate(rows) if labels and not labels.keys().isdisjoint(row)}
        names = [row[self.name] for row in rows]
        labels = labels_of(names)
        return last | {place for place, name in enumerate(names) if not isinstance(name, str) or name in labels}

    def keep_first(self, count: int) -> None:
        amounts = [0.0 if math.isnan(value) else value for value in self.amounts[:count]]
        self.kept, self.sums, self.largest = list(range(count)), [0.0, *accumulate(amounts)], max([0.0, *amounts])

    def keep(self, place: int) -> None:
        value = self.amounts[place]
        self.kept.append(place)
        self.sums.append(self.sums[-1] if math.isnan(value) else self.sums[-1] + value)
        if value > self.largest:
            self.largest = value

    def label(self, place: int) -> tuple[Label | None, Cell]:
        """A named row is labelled by its name; any other by its first cell, or one in a recognised column."""
        row = self.table.rows[place]
        if self.name is not None and row[self.name] is not None:
            labels = labels_of([row[self.name]])
        else:
            first = next((cell for cell in row if cell is not None), None)
            labels = labels_of([first, *(row[column] for column in self.table.places.values())])
        return next(((label, text) for text, label in labels.items()), (None, None))

    def adds_up(self, place: int, *, labelled: bool) -> bool:
        value, count = self.amounts[place], len(self.kept)
        if math.isnan(value):
            return labelled and not self.table.has(self.amount) and self._figures_add_up(place)
        sums = [self.sums[-1] - self.sums[start] for start in (0, self.section) if count - start > 1]
        if self.section and self.name is not None and self.table.rows[place][self.name] is None:
            sums.append(self.sums[-1] - self.sums[self.section])  # among subtotals, one may cover a single row
        if labelled and not count and len(self.amounts) > 2:
            sums.append(self.everything - value)  # a total may stand above its rows
        return any(total and _equal(value, total) for total in sums)

    def _figures_add_up(self, place: int) -> bool:
        """Without amounts, a total shows itself by summing some other column."""
        return len(self.kept) > 1 and any(
            values[place] > 0 and _equal(values[place], running[place - 1]) for values, running in self._figure_sums
        )

    @cached_property
    def _figure_sums(self) -> list[tuple[Array, Array]]:
        return [(values := self.table.numbers(column, {})[0], np.nancumsum(values)) for column in self.figures]

    @cached_property
    def _last_described(self) -> int:
        rows = enumerate(self.table.rows)
        return max((place for place, row in rows if any(row[j] is not None for j in self.describing)), default=-1)

    def evidence(self, place: int) -> Row:
        cells, value = self.table.rows[place], self.amounts[place]
        label, text = self.label(place)
        adds_up = self.adds_up(place, labelled=label is not None)
        alone = len(self.kept) - self.section == 1
        repeats_one = alone and _equal(value, self.sums[-1] - self.sums[-2])

        def filled(column: int) -> bool:
            return not is_gap(cells[column]) and cells[column] != text and str(cells[column]).lower() != "all"

        proven = self.proof is not None and filled(self.proof)
        bare = bool(self.describing) and not any(map(filled, self.describing))
        if proven and label is not None and self._is_subtotal(place, adds_up, repeats_one):
            proven, bare = False, True
        return Row(
            label=label,
            named=self.name is not None and cells[self.name] is not None,
            proven=proven,
            bare=bare,
            adds_up=adds_up,
            repeats_one=repeats_one,
            too_small=value < self.largest or (value == self.largest and len(self.kept) > 1) or not self.kept,
            has_amount=self.amount in self.table.places and cells[self.table.places[self.amount]] is not None,
            has_figures=any(filled(self.table.places[column]) for column in self.figures),
            last=place >= self.last,
        )

    def _is_subtotal(self, place: int, adds_up: bool, repeats_one: bool) -> bool:
        """A total may show a count of industries, or repeat the one industry of the rows that it adds up."""
        own, (label, text) = self.table.rows[place][self.proof or 0], self.label(place)
        if label in (Label.SURE_TOTAL, Label.STATISTIC):
            return not re.fullmatch(
                r"avg|mean|median|trailer|trl|eof|total \(\D*\)", str(text), re.I
            )  # these could be names
        if not (adds_up or repeats_one):
            return False
        above = {self.table.rows[i][self.proof or 0] for i in self.kept[self.section :]}
        if adds_up and is_number(own) and not any(map(is_number, above)):
            return True
        return above == {own} and (str(own).lower() in str(text).lower() or (label is Label.BARE_TOTAL and adds_up))

    def is_remark(self, place: int, row: Row) -> bool:
        """Text on its own, or a line of the statistics that follow a report's last total."""
        cells = self.table.rows[place]
        if any(map(is_error, cells)):
            return False
        if self.closed:
            return row.bare or not (row.has_amount or row.has_figures or row.proven)
        texts = [cell for cell in cells if cell is not None]
        if len(texts) == 1 and isinstance(texts[0], str) and self._ends_as_prose(place, texts[0]):
            return True
        unread = all(cells[column] is None for column in self.table.places.values())
        return self.name is not None and unread and cells.count(None) == len(cells) - 1

    def _ends_as_prose(self, place: int, text: str) -> bool:
        """A sentence, or below the last holding, anything that a blank row sets apart."""
        numbers = self.table.row_numbers
        is_below = self.table.has(self.amount) and place > self.last
        return _is_sentence(text) or (is_below and numbers[place] - numbers[self.last] > place - self.last)

    def close_section(self, place: int) -> None:
        """After a total. If no described holding follows, the table has ended."""
        self.section = len(self.kept)
        more_amounts = not self.table.has(self.amount) or place < self.last
        more = place < self._last_described if self.describing else more_amounts
        self.closed = bool(self.kept) and not more


def _equal(value: float, total: float) -> bool:
    return abs(value - total) <= _ROUNDING * abs(total)


def _is_sentence(text: str) -> bool:
    words = text.split()
    return len(words) > 20 or (len(words) > 7 and sum(word.islower() for word in words) > len(words) / 2)


def drop_totals(table: Table, amount: str, identity: Sequence[str], proof: str = "") -> None:
    """Remove totals, subtotals and footnotes, each with a note.

    `identity` are the text columns, the names' first. `proof` is a column that a holding fills and a total does not.
    """
    scan = _Scan(table, amount, identity, proof)
    suspects = scan.suspects()
    scan.keep_first(plain := min(suspects, default=0))
    for place in range(plain, len(table.rows)):
        if place not in suspects and not scan.closed:
            scan.keep(place)
            continue
        row, where = scan.evidence(place), f"Row {table.row_numbers[place]} of the {table.argument}"
        verdict = verdict_on(row, table_has_names=scan.name is not None)
        if verdict in (Verdict.HOLDING, Verdict.UNSURE) and scan.is_remark(place, row):
            verdict = Verdict.FOOTNOTE
        if verdict is Verdict.UNSURE:
            raise InputError(
                f"{table.argument} row {table.row_numbers[place]}: '{scan.label(place)[1]}' may be a totals row or a "
                f"name. It shows {scan.amounts[place]:,.10g}, and the rows above add up to {scan.sums[-1]:,.10g}. "
                "Leave out a totals row, or give a name in full, such as Total SA."
            )
        if verdict is not Verdict.HOLDING:
            table.remarks.append(note(f"{where} is left out as {verdict.value}."))
        if verdict is Verdict.FOOTNOTE:
            table.footnotes += [cell for cell in table.rows[place] if isinstance(cell, str)]
        if doubt := _doubt(scan, place, row, verdict):
            table.remarks.append(warning(f"{where} {doubt}"))
        if verdict is Verdict.HOLDING:
            scan.keep(place)
        elif verdict is Verdict.TOTAL:
            scan.close_section(place)
    if len(scan.kept) < len(table.rows):
        table.keep(scan.kept)


def _doubt(scan: _Scan, place: int, row: Row, verdict: Verdict) -> str:
    value, above = scan.amounts[place], scan.sums[-1]
    if verdict is Verdict.HOLDING:
        like_a_total = row.label is Label.BARE_TOTAL or (row.adds_up and row.last and len(scan.kept) > 3)
        return "is read as a holding. If it is a total, leave it out." if like_a_total and not row.proven else ""
    stale = verdict is Verdict.TOTAL and row.label is not Label.STATISTIC and not (row.adds_up or row.repeats_one)
    if stale and above and abs(value - above) > 10 * _ROUNDING * abs(above) and not scan.closed:
        return f"shows {value:,.10g}, but the rows above it add up to {above:,.10g}. Are some missing?"
    return ""

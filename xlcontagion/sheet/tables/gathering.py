"""Putting the converted columns together as the clean table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.quantities import Quantity
from xlcontagion.sheet.cells.numbers import is_gap
from xlcontagion.sheet.tables.clean import WHOLE_COLUMN, Doubt, Faults, Source, Table, is_filled
from xlcontagion.sheet.tables.converting import Converted
from xlcontagion.sheet.tables.declarations import Kind
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.matching import BY_POSITION
from xlcontagion.sheet.tables.parts import Part


def gather(frame: Frame, kind: Kind, columns: Sequence[Converted], argument: str) -> Table:
    """Where there is a column for each tranche or tenor, each row of the frame becomes a row for each."""
    own = [_spoken(each) for each in columns]
    sets = list(dict.fromkeys(rows for each in columns if (rows := each.part.claim.match.rows))) or [()]
    cells = [(row, rows) for row in range(len(frame.rows)) for rows in sets]
    if len(sets) > 1:
        filled = {
            (row, c.part.claim.match.rows) for c, is_filled in zip(columns, own, strict=True) for row in is_filled
        }
        cells = [cell for cell in cells if cell in filled]
    origin = np.array([row for row, _ in cells], dtype=int)
    within = {rows: np.array([own == rows for _, own in cells], dtype=bool) for rows in sets}
    table = _Gathering(argument, kind, [frame.numbers[row] for row in origin.tolist()])
    for each in columns:
        table.put_column(each, origin, within.get(each.part.claim.match.rows, np.ones(len(cells), dtype=bool)))
    for each, filled_rows in zip(columns, own, strict=True):
        part, says = each.part, each.part.claim.match.says
        if says or part.said:
            for place in np.flatnonzero(within.get(part.claim.match.rows, np.ones(len(cells)))).tolist():
                row = int(origin[place])
                from_header = says if row in filled_rows or part.claim.match.rows else {}
                for name, value in {**from_header, **part.said.get(part.claim.column.cells[row], {})}.items():
                    table.put(name, place, value, part)
    return table.finished([doubt for each in columns for doubt in each.doubts if not doubt.is_refusal])


def _spoken(converted: Converted) -> set[int]:
    """The rows in which a part has a cell, where that matters."""
    claim = converted.part.claim
    return {row for row, cell in enumerate(claim.column.cells) if not is_gap(cell)} if claim.match.says else set()


class _Gathering:
    def __init__(self, argument: str, kind: Kind, rows: list[int]) -> None:
        self.argument, self.kind, self.rows = argument, kind, rows
        self.values: dict[str, Any] = {}
        self.sources: dict[str, Source] = {}
        self.faults: dict[str, Faults] = {}
        self.half_gaps: dict[str, Array] = {}
        self.typed: dict[str, Any] = {}

    def _blank(self, key: str, is_figures: bool) -> Any:
        count = len(self.rows)
        if is_figures and key not in self.values:
            self.half_gaps[key], self.typed[key] = np.zeros(count), np.full(count, "", dtype=object)
        return self.values.setdefault(key, np.full(count, np.nan if is_figures else None))

    def _fault(self, key: str, place: int, text: str, labels: tuple[str, ...]) -> None:
        where = f"{self.argument} row {self.rows[place]}: {(labels or (key,))[0]}"
        cure = (
            f"Correct it; or in a mapping, give '{labels[0]}' a unit, a keep or ignore (see XC_COLUMNS)."
            if labels
            else ""
        )
        self.faults.setdefault(key, {}).setdefault(place, f"{where} {text}. {cure}".strip())

    def put_column(self, converted: Converted, origin: Any, mine: Mask) -> None:
        claim, labels = converted.part.claim, converted.part.labels
        key, is_figures = claim.match.key, converted.typed is not None
        values = np.array(converted.values, dtype=float if is_figures else object)[origin]
        given = mine & ~(np.isnan(values) if is_figures else np.equal(values, np.array(None)))
        self._blank(key, is_figures)[given] = values[given]
        if converted.half_gaps is not None and converted.typed is not None:
            self.half_gaps[key][given] = converted.half_gaps[origin][given]
            self.typed[key][given] = converted.typed[origin][given]
        earlier = self.sources.get(key, Source()).labels
        stated = claim.final or (claim.match.unit if claim.match.unit in claim.match.field.units else "")
        is_own, by_position = claim.column.title == claim.match.spelt, claim.match.rank == BY_POSITION
        self.sources[key] = Source((*earlier, *labels), converted.unit, stated, is_own, by_position)
        for place in (
            np.flatnonzero(mine & np.isin(origin, list(converted.faults))).tolist() if converted.faults else ()
        ):
            self._fault(key, place, converted.faults[origin[place]], labels)
        if refusal := converted.refusal:
            self.faults[key] = {WHOLE_COLUMN: refusal.message}

    def put(self, name: str, place: int, value: Any, part: Part) -> None:
        """What a phrase or a header says, which must agree with what the row has."""
        is_figures = isinstance(self.kind.named[name].type, Quantity)
        values = self._blank(name, is_figures)
        self.sources.setdefault(name, Source(part.labels))
        if np.isnan(values[place]) if is_figures else values[place] is None:
            values[place] = value
            if is_figures:
                self.typed[name][place] = "phrase"
        elif abs(values[place] - value) > 1e-9 if is_figures else values[place] != value:
            text = f"contradicts {self.sources[name].labels[0] if self.sources[name].labels else name}: they differ"
            self._fault(name, place, text, part.labels)

    def finished(self, doubts: list[Doubt]) -> Table:
        found = {name: v if name in self.half_gaps else tuple(v.tolist()) for name, v in self.values.items()}
        values = {name: each for name, each in found.items() if is_filled(each)}
        return Table(
            self.argument, self.rows, values, self.sources, self.faults, self.half_gaps, self.typed, (*doubts,)
        )

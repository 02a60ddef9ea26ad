"""Converting every column that is read: bids with their asks, one unit for each field, and the doubts about it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.quantities import PER_WHOLE
from xlcontagion.sheet.cells.grids import Cell, is_error
from xlcontagion.sheet.cells.numbers import decimal_mark, is_gap, shown
from xlcontagion.sheet.cells.two_way import TwoWay
from xlcontagion.sheet.cells.units import Choice, choose_unit, unit_name
from xlcontagion.sheet.cells.words import title_unit
from xlcontagion.sheet.tables.clean import About, Doubt, Faults, Values
from xlcontagion.sheet.tables.declarations import Kind
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.matching import Claim
from xlcontagion.sheet.tables.parts import OWN_UNITS, Part


class Converted(NamedTuple):
    """One part's values by the frame's rows. `faults` follow its label in a message."""

    part: Part
    values: Values
    faults: Faults
    doubts: list[Doubt]
    unit: str = ""
    half_gaps: Array | None = None
    typed: Any = None

    @property
    def refusal(self) -> Doubt | None:
        return next((doubt for doubt in self.doubts if doubt.is_refusal), None)


def convert(frame: Frame, kind: Kind, claims: Sequence[Claim], argument: str) -> list[Converted]:
    mark = cache(lambda: decimal_mark({cell for claim in claims for cell in claim.column.distinct}))
    parts = [Part(claim, labels, kind.blanks, mark) for claim, labels in _with_sides_joined(claims)]
    parts = [each for part in parts for each in _sorted(part, parts, kind)]
    corner = [claim.column.title for claim in claims[:1] if not claim.match.field.units]
    titled = next(filter(None, map(title_unit, [*frame.titles, *corner])), "")
    groups: dict[object, list[Part]] = {}
    for part in (part for part in parts if part.claim.match.field.units):
        field = part.claim.match.field
        groups.setdefault((field.unit_with or field.name, _stated(part)), []).append(part)
    done = {part: _in_unit(part, group, titled, frame, argument) for group in groups.values() for part in group}
    texts = {part: part.texts() for part in parts if part not in done}
    done |= {part: Converted(part, tuple(values), faults, []) for part, (values, faults) in texts.items()}
    return [done[part] for part in parts]


def _with_sides_joined(claims: Sequence[Claim]) -> Iterator[tuple[Claim, tuple[str, ...]]]:
    """A bid, its ask and any mid are one column of two-way cells."""
    slots: dict[object, dict[str, Claim]] = {}
    for claim in claims:
        slots.setdefault((claim.match.key, claim.match.rows), {})[claim.match.side] = claim
    for sides in slots.values():
        first = sides.get("") or next(iter(sides.values()))
        if len(sides) > 1:
            blank = [None] * len(first.column.cells)
            rows = zip(
                *(sides[side].column.cells if side in sides else blank for side in ("bid", "ask", "")), strict=True
            )
            final = max(claim.final for claim in sides.values())
            first = Claim(replace(first.column, cells=[_two_way(*row) for row in rows]), first.match, final)
        yield first, tuple(filter(None, (claim.column.label for claim in sides.values())))


def _two_way(*cells: Cell) -> Cell:
    bid, ask, mid = (None if is_gap(cell) else cell for cell in cells)
    if bid is None or ask is None:
        return next((cell for cell in (mid, bid, ask) if cell is not None), None)
    return next(filter(is_error, cells), None) or TwoWay(bid, ask, mid)


def _sorted(part: Part, parts: Sequence[Part], kind: Kind) -> Iterator[Part]:
    """A part for each field that another column says its cells are, as in `upfront %`."""
    claim = part.claim
    sorter = next((p for p in parts if p.claim.match.field.name == claim.match.field.sorted_by), None)
    meanings = sorter.texts()[0] if sorter else []
    if not any(meanings):
        yield part
        return
    for meaning in dict.fromkeys(meanings):
        name, _, unit = (meaning or claim.match.field.name).partition(" ")
        cells = [cell if own == meaning else None for cell, own in zip(claim.column.cells, meanings, strict=True)]
        match = claim.match._replace(field=kind.named[name])
        yield replace(part, claim=Claim(replace(claim.column, cells=cells), match, unit or claim.final))


def _stated(part: Part) -> str:
    """Amounts stay in their header's thousands or millions, as the deal's and the results' then are."""
    unit, quantity = part.claim.match.unit, part.quantity
    return unit if unit in quantity.units and quantity.believable else ""


def _in_unit(part: Part, group: list[Part], titled: str, frame: Frame, argument: str) -> Converted:
    """The columns of one field share one choice of unit, unless their headers differ. A mapping of one answers
    a doubt about the others.
    """
    claim, quantity, figures = part.claim, part.quantity, part.figures[0]
    doubts: list[Doubt] = []

    def doubt(about: About, text: str, row: int | None = None, labels: Sequence[str] = part.labels) -> Doubt:
        start = f"{argument}:" if row is None else f"{argument} row {frame.numbers[row]}:"
        return Doubt(f"{start} {(labels or ('',))[0]} {text}", tuple(labels), about, claim.match.field.topic)

    finals = {each.claim.final for each in group} & PER_WHOLE.keys()
    group = [each for each in group if each.claim.final not in finals]
    if claim.final in finals:
        choice = Choice(claim.final)
    else:
        plain = np.concatenate([each.figures[0].values[~each.figures[0].typed] for each in group])
        titled = title_unit(claim.column.over) or titled
        choice = choose_unit(plain, quantity, _stated(part), titled if titled in quantity.units else "")
        choice = Choice(finals.pop()) if choice.doubt and len(finals) == 1 else choice
    values, gaps, faults = part.in_unit(choice.unit)
    everyone = [label for each in group for label in each.labels]
    if quantity.by_cell:
        pass  # each cell has found its own unit
    elif choice.figure is not None and (row := part.row_of(choice)) is not None:
        text = f"is {shown(claim.column.cells[row])}, {choice.doubt}."
        doubts.append(doubt("unit", text, row)._replace(is_refusal=choice.is_refused, row=row))
    elif choice.doubt and choice.figure is None:
        doubts.append(doubt("unit", f"{choice.doubt}.", None, everyone)._replace(is_refusal=choice.is_refused))
    elif choice.unit != quantity.unit and not figures.typed.all():
        doubts.append(doubt("note", f"is read as {unit_name(choice.unit)}."))
    if not choice.doubt:
        doubts += [doubt("unit", text, row) for row, text in part.odd_cells(values, choice.unit)]
    if quantity.unit == "units" and np.any(figures.own == 1) and np.any(values[~figures.typed] > 1):
        doubts.append(doubt("unit", "mixes per cents with amounts.")._replace(is_refusal=not claim.final))
    if quantity.unit == "units" and claim.match.unit in quantity.units and not claim.final:
        doubts.append(
            doubt("note", f"stays in {claim.match.unit}, as results do. Map it to that unit to multiply it out.")
        )
    if claim.match.side and not all(isinstance(cell, TwoWay) for cell in claim.column.distinct):
        doubts.append(doubt("unit", "has rows with one side only, which is taken for the mid."))
    unit = "" if choice.is_refused else part.shown_unit(choice.unit)
    return Converted(part, values, faults, doubts, unit, gaps, np.array(OWN_UNITS)[figures.own.astype(int)])

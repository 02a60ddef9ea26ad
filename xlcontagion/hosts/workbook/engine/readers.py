"""Which formulas read which cells."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from xlcontagion.hosts.addresses import Area, Position
from xlcontagion.hosts.workbook.engine.outcome import Outcome

Place = tuple[str, Position]


class Readers:
    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._of_area: dict[Area, list[Outcome]] = defaultdict(list)
        for outcome in outcomes:
            for area in outcome.uses.areas:
                self._of_area[area].append(outcome)
        self._of_anything = [outcome for outcome in outcomes if outcome.uses.reads_anything]
        self._ranges: dict[str, list[Area]] = defaultdict(list)
        for area in self._of_area:
            if area.size > 1:
                self._ranges[area.sheet].append(area)

    def of(self, places: Iterable[Place], *, onwards: bool = False) -> set[Outcome]:
        """The formulas that read any of these cells; and `onwards`, those that read them in turn."""
        pending, found = list(places), set[Outcome]()
        edges = {sheet: np.array([area[1:] for area in areas]).T.copy() for sheet, areas in self._ranges.items()}
        readers = list(self._of_anything)
        while pending:
            sheet, (row, column) = pending.pop()
            readers += self._of_area.get(Area(sheet, row, column, row, column), ())
            if sheet in edges:
                top, left, bottom, right = edges[sheet]
                for hit in np.flatnonzero((top <= row) & (row <= bottom) & (left <= column) & (column <= right)):
                    readers += self._of_area[self._ranges[sheet][hit]]
                    bottom[hit] = 0  # once is enough
            new, readers = set(readers) - found, []
            found |= new
            pending += filled_by(new) if onwards else ()
        return found


def filled_by(outcomes: Iterable[Outcome]) -> list[Place]:
    return [(outcome.sheet.name, position) for outcome in outcomes for position in outcome.area.positions()]

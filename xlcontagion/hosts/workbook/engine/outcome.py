"""One formula and what became of it."""

from dataclasses import dataclass, field

from xlcontagion.hosts.addresses import LAST_ROW, Area, Position
from xlcontagion.hosts.workbook.engine.translation import Translation
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, ErrorValue, Formula, Kind, Sheet
from xlcontagion.sheet.cells.grids import Cell, Grid


@dataclass(eq=False)
class Outcome:
    """`refusal` is the error and the reason of a formula that needs a value and cannot be given one here."""

    sheet: Sheet
    position: Position
    formula: Formula
    shape: tuple[int, int]
    uses: Translation = field(default_factory=Translation)
    result: Grid = field(default_factory=list)
    obstacle: str = ""
    reason: str = ""
    has_gaps: bool = False
    warnings: list[str] = field(default_factory=list)
    refusal: tuple[str, str] | None = None
    is_calculated: bool = False

    @property
    def area(self) -> Area:
        return Area.at(self.sheet.name, self.position, self.shape)

    @property
    def result_shape(self) -> tuple[int, int]:
        return len(self.result), len(self.result[0])

    @property
    def spills(self) -> bool:
        # Whoever writes one of our table functions with openpyxl wants the table.
        return self.formula.kind is Kind.SPILLING or (self.formula.kind is Kind.UNTRIED and bool(self.uses.sites))

    def cell(self, row: int, column: int) -> Cell:
        """What is shown that many rows below, and columns to the right of, the formula."""
        if not self.result:
            return ""
        height, width = self.result_shape
        if self.obstacle and self.formula.kind is Kind.SPILLING:
            return ErrorValue("#SPILL!")
        if self.formula.kind is Kind.FIXED:
            row, column = row if height > 1 else 0, column if width > 1 else 0
        elif not self.spills and not self.uses.sites and height * width > 1:
            return self._intersection()
        if row < height and column < width:
            return self.result[row][column]
        return NOT_AVAILABLE if self.formula.kind is Kind.FIXED else ""

    def _intersection(self) -> Cell:
        """An ordinary formula such as `=A1:A9*2` takes from a range the cell in its own row or column."""
        height, width = self.result_shape
        source = next((a for a in self.uses.areas if a.shape == (height, width) or a.shape[0] == LAST_ROW), None)
        if source is None:
            return self.result[0][0]
        row = self.position[0] - source.top if height > 1 else 0
        column = self.position[1] - source.left if width > 1 else 0
        return self.result[row][column] if 0 <= row < height and 0 <= column < width else ErrorValue("#VALUE!")

    def stored(self, row: int = 0, column: int = 0) -> Cell:
        """What the file held there when it was opened."""
        return self.sheet.stored.get((self.position[0] + row, self.position[1] + column), "")

    def shown(self) -> dict[Position, Cell]:
        """The cells that it fills: with its result, or else as the file had them."""
        (top, left), value = self.position, self.cell if self.is_calculated else self.stored
        return {(row, column): value(row - top, column - left) for row, column in self.area.positions()}

"""What a sheet's stored values do not show: formulas that were never calculated, and cells struck through."""

from pathlib import Path
from typing import NamedTuple

from xlcontagion.hosts.addresses import Position
from xlcontagion.hosts.workbook.xlsx.package import Element, Package, unescaped
from xlcontagion.hosts.workbook.xlsx.reader import placed_rows
from xlcontagion.sheet.cells.grids import Grid

UNCALCULATED = "#N/A (a formula with no stored value: open the file in Excel, and save it)"


class HiddenStates(NamedTuple):
    uncalculated: set[Position]
    struck: set[Position]


def hidden_states(path: Path, sheet: str) -> HiddenStates:
    package = Package.open(path)
    with package.reading():
        root = package.tree(package.main)
        tab = next(tab for tab in root.iterfind("{*}sheets/{*}sheet") if unescaped(tab.attrib["name"]) == sheet)
        part = package.links(package.main)[next(value for key, value in tab.items() if key.endswith("}id"))][1]
        styles, struck = _struck_styles(package), set()
        stored: dict[Position, str | None] = {}
        if not styles and all(row.find("{*}c/{*}f") is None for row in package.stream(part, "row")):
            return HiddenStates(set(), set())
        for _, _, cells in placed_rows(package.stream(part, "row")):
            for position, cell in cells:
                if cell.get("s") in styles:
                    struck.add(position)
                if cell.find("{*}f") is not None:
                    stored[position] = cell.findtext("{*}v") or ("" if cell.get("t") in ("str", "inlineStr") else None)
        # Some programs store a zero for every formula, and ask Excel to calculate on opening.
        awaits = any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in root.iterfind("{*}calcPr"))
    missing = {None, "0"} if awaits and set(stored.values()) <= {None, "0"} else {None}
    return HiddenStates({position for position, value in stored.items() if value in missing}, struck)


def hidden_sheets(path: Path) -> set[str]:
    package = Package.open(path)
    with package.reading():
        tabs = package.tree(package.main).iterfind("{*}sheets/{*}sheet")
        return {unescaped(tab.attrib["name"]) for tab in tabs if tab.get("state", "visible") != "visible"}


def _struck_styles(package: Package) -> set[str]:
    for part in package.related(package.main, "styles"):
        root = package.tree(part)
        fonts = {str(number) for number, font in enumerate(root.iterfind("{*}fonts/{*}font")) if _is_struck(font)}
        return {str(n) for n, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")) if style.get("fontId") in fonts}
    return set()


def _is_struck(font: Element) -> bool:
    return any(mark.get("val") not in ("0", "false") for mark in font.iterfind("{*}strike"))


def with_uncalculated(grid: Grid, positions: set[Position]) -> Grid:
    """Each as an error, which stops only what reads it. Columns beyond the stored values have no header."""
    width = len(grid[0])
    inside = [(row, column) for row, column in positions if column <= width and row <= len(grid) + len(positions)]
    grid = [list(row) for row in grid]
    for _ in range(len(grid), max((row for row, _ in inside), default=0)):
        grid.append([None] * width)
    for row, column in inside:
        grid[row - 1][column - 1] = UNCALCULATED
    return grid

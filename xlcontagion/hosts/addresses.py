"""A1 addresses. Rows and columns count from 1."""

import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

Position = tuple[int, int]

_CORNER = re.compile(r"\$?([A-Za-z]{1,3})?\$?([0-9]{1,7})?")


class Area(NamedTuple):
    """A rectangle of cells on one sheet."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def at(cls, sheet: str, position: Position, shape: tuple[int, int] = (1, 1)) -> "Area":
        return cls(sheet, *position, position[0] + shape[0] - 1, position[1] + shape[1] - 1)

    @property
    def corner(self) -> Position:
        return self.top, self.left

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def cells(self) -> str:
        """The address without its sheet."""
        first = cell_name(self.corner)
        return first if self.size == 1 else f"{first}:{cell_name((self.bottom, self.right))}"

    def __str__(self) -> str:
        return f"{self.sheet if self.sheet.isidentifier() else quoted(self.sheet)}!{self.cells}"

    def holds(self, position: Position) -> bool:
        return self.top <= position[0] <= self.bottom and self.left <= position[1] <= self.right

    def within(self, other: "Area") -> bool:
        return self.sheet == other.sheet and other.holds(self.corner) and other.holds((self.bottom, self.right))

    def overlaps(self, other: "Area") -> bool:
        corner = max(self.top, other.top), max(self.left, other.left)
        return self.sheet == other.sheet and self.holds(corner) and other.holds(corner)

    def positions(self) -> Iterator[Position]:
        return (
            (row, column) for row in range(self.top, self.bottom + 1) for column in range(self.left, self.right + 1)
        )

    def first_of(self, positions: Collection[Position]) -> Position | None:
        """One of the positions that lies inside, found without walking a large area."""
        if self.size <= len(positions):
            return next((position for position in self.positions() if position in positions), None)
        return next(filter(self.holds, positions), None)

    def clipped(self, last: Position) -> "Area":
        """Without the rows and columns beyond `last`, but never empty."""
        bottom, right = max(self.top, min(self.bottom, last[0])), max(self.left, min(self.right, last[1]))
        return self._replace(bottom=bottom, right=right)


def quoted(sheet: str) -> str:
    return "'" + sheet.replace("'", "''") + "'"


def unquoted(sheet: str) -> str:
    return sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet


@cache
def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def column_letters(number: int) -> str:
    more, last = divmod(number - 1, 26)
    return (column_letters(more) if more else "") + chr(65 + last)


def cell_name(position: Position) -> str:
    return f"{column_letters(position[1])}{position[0]}"


def parse_position(text: str) -> Position:
    """The position of `B3`; anything else raises ValueError."""
    match = _CORNER.fullmatch(text)
    if not match or not match[1] or not match[2]:
        raise ValueError(f"{text[:20]!r} is not a cell's address")
    return int(match[2]), column_number(match[1])


def parse_area(sheet: str, text: str) -> Area | None:
    """The area of `B3`, `$B$3:C9`, `B:C` or `3:9`, or None if the text is not an address."""
    corners = [match for part in text.split(":") if (match := _CORNER.fullmatch(part))]
    rows = [int(corner[2]) for corner in corners if corner[2]]
    columns = [column_number(corner[1]) for corner in corners if corner[1]]
    if (text.count(":"), len(rows), len(columns)) not in {(0, 1, 1), (1, 2, 2), (1, 0, 2), (1, 2, 0)}:
        return None
    rows, columns = rows or [1, LAST_ROW], columns or [1, LAST_COLUMN]
    if min(rows) < 1 or max(rows) > LAST_ROW or max(columns) > LAST_COLUMN:
        return None
    return Area(sheet, min(rows), min(columns), max(rows), max(columns))

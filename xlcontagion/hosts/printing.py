"""Tables and progress for a console."""

import math
import sys
import time
import unicodedata
from collections.abc import Sequence
from typing import TextIO

from xlcontagion.sheet.cells.grids import Cell


class Figure(str):
    """A number already formatted: it is aligned like a number."""


def general(number: float) -> str:
    """Six significant digits, but never fewer than the whole part has."""
    if math.isfinite(number) and 1e5 <= abs(number) < 1e15:
        return f"{number:,.0f}"
    return f"{number + 0.0:.6g}"


def plain(text: str) -> str:
    """Text on one line, without the control characters that a console would obey."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)


def format_table(rows: Sequence[Sequence[Cell]], title: str = "") -> str:
    """Aligned columns under an underlined title. Blank rows and columns are left out.

    Columns that hold numbers (or `Figure`s) are aligned to the right, with their headers.
    """
    cells = [[_text(cell) for cell in row] for row in rows]
    cells = [row for row in cells if any(row)]
    count = max(map(len, cells), default=0)
    cells = [row + [""] * (count - len(row)) for row in cells]
    columns = [_aligned(column) for column in zip(*cells, strict=True) if any(column)]
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    heading = [plain(title), "-" * min(_width(title), 100)] if title else []
    return "\n".join(heading + (lines or ["(empty)"]))


def print_table(rows: Sequence[Sequence[Cell]], title: str = "") -> None:
    """Print `format_table`, and a blank line."""
    print(format_table(rows, title), end="\n\n")


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, Figure):
        return cell or ""
    if isinstance(cell, bool):
        return str(cell).upper()
    return plain(cell).strip() if isinstance(cell, str) else Figure(general(cell))


def _aligned(column: Sequence[str]) -> list[str]:
    if any(isinstance(text, Figure) for text in column):
        # A sentence among the numbers runs on, rather than pushing them all to the right.
        width = max(_width(text) for text in column if isinstance(text, Figure) or _width(text) <= 32)
        return [" " * (width - _width(text)) + text for text in column]
    width = max(map(_width, column))
    return [text + " " * (width - _width(text)) for text in column]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


class ProgressLine:
    """A `Progress` that reports on stderr once a run has become long: in place on a terminal, line by line in a log."""

    def __init__(self, label: str, stream: TextIO | None = None, quiet_seconds: float = 1.0) -> None:
        self._label = label
        self._stream = stream or sys.stderr
        self._in_place = self._stream.isatty()
        self._start = time.monotonic()
        self._due = self._start + quiet_seconds
        self._shown = 0

    def __call__(self, done: float, text: str) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (0.2 if self._in_place else 5.0)
        line = f"{self._label}: {done:.0%} after {time.monotonic() - self._start:.0f} s"
        line += f" ({plain(text)})" if text else ""
        self._stream.write("\r" + line.ljust(self._shown) if self._in_place else line + "\n")
        self._stream.flush()
        self._shown = len(line)

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        if self._in_place and self._shown:
            self._stream.write("\r" + " " * self._shown + "\r")
            self._stream.flush()

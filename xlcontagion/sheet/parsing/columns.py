"""A column known by its contents as well as its header."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import holds_date, is_gap, is_number, number_of, text_of
from xlcontagion.sheet.parsing.headers import header_words
from xlcontagion.sheet.parsing.tables import Table

_SAMPLE = 300
_FLAGS = {**dict.fromkeys(("y", "yes", "true", "x"), True), **dict.fromkeys(("n", "no", "false"), False)}
_WITH_FIGURE = re.compile(
    r"[-+(]?\d[\d.,]*\)? ?[a-z%]{0,6}(?: ?[-/] ?\d[\d.,]* ?%?)?"  # 2x, 100 run, 3-6%
    r"|(?:[a-z]{1,5} ?[+@] ?|[x*])\d[\d.,]*(?: ?(?:%|bps?))?"  # L+350, x2
)


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


@dataclass(frozen=True)
class Column:
    """`cells` are the filled ones."""

    place: int
    title: str | None
    cells: list[Cell]

    @classmethod
    def of(cls, table: Table, place: int) -> "Column":
        title = table.header[place]
        cells = [row[place] for row in table.rows if not is_gap(row[place])]
        return cls(place, None if title is None else text_of(title), cells)

    @property
    def label(self) -> str:
        return f"column {self.place + 1}" if self.title is None else f"'{self.title[:40]}'"

    @cached_property
    def words(self) -> frozenset[str]:
        """The header's, with any digits parted from its letters."""
        words = header_words(self.title or "")
        return frozenset([*words, *(part for word in words for part in re.findall(r"\d+|\D+", word))])

    @cached_property
    def distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells))[:_SAMPLE]

    @cached_property
    def numbers(self) -> list[float]:
        return [number_of(cell).value for cell in self.cells[:_SAMPLE] if is_number(cell)]

    @cached_property
    def has_figures(self) -> bool:
        """Whether a fair share of it is numbers, times or dates, however they are written."""
        figures = sum(
            is_number(c) or holds_date(c) or bool(_WITH_FIGURE.fullmatch(text_of(c).lower())) for c in self.distinct
        )
        return 3 * figures >= len(self.distinct) > 0

    @property
    def has_dates(self) -> bool:
        return bool(self.distinct) and all(isinstance(cell, str) and holds_date(cell) for cell in self.distinct)

    @property
    def counts_rows(self) -> bool:
        numbers = self.numbers
        return len(numbers) > 2 and all(later - number == 1 for number, later in pairwise(numbers))

    @cached_property
    def flags(self) -> set[bool]:
        """What it says, if it holds only yes and no."""
        words = {text_of(cell).lower() for cell in self.distinct}
        return {_FLAGS[word] for word in words} if words <= _FLAGS.keys() else set()

    def holding(self, pattern: re.Pattern[str]) -> str | None:
        """The first text in which the pattern is found."""
        texts = dict.fromkeys(cell for cell in self.cells if isinstance(cell, str))
        return next((text for text in texts if pattern.search(text[:200])), None)


def unread_columns(table: Table) -> list[Column]:
    return [column for place in table.unknown() if (column := Column.of(table, place)).cells]

"""A column as it was pasted, known by its contents as well as its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import GAP_TEXTS, holds_date, is_gap, is_number, number_of, text_of
from xlcontagion.sheet.cells.words import header_words

_SAMPLE = 300
_GAPS = {None, *(case(text) for text in GAP_TEXTS for case in (str.lower, str.upper, str.title)), "NaN"}
_FLAGS = {**dict.fromkeys(("y", "yes", "true", "x"), True), **dict.fromkeys(("n", "no", "false"), False)}
_WITH_FIGURE = re.compile(
    r"[-+(]?\d[\d.,]*\)? ?[a-z%]{0,6}(?: ?[-/] ?\d[\d.,]* ?%?)?"  # 2x, 100 run, 3-6%
    r"|(?:[a-z]{1,5} ?[+@] ?|[x*])\d[\d.,]*(?: ?(?:%|bps?))?"  # L+350, x2
)


@dataclass(frozen=True, eq=False)
class Column:
    """`label` is what messages and mappings call it: its `title`, unless that is blank or another column's too.

    `over` is any upper header that spans it, as a merged cell would.
    """

    place: int
    title: str
    label: str
    cells: Sequence[Cell]
    over: str = ""

    @cached_property
    def words(self) -> frozenset[str]:
        """The header's, with any digits parted from its letters."""
        words = header_words(self.title)
        return frozenset([*words, *(part for word in words for part in re.findall(r"\d+|\D+", word))])

    @cached_property
    def distinct(self) -> list[Cell]:
        """The filled cells, each once."""
        return [cell for cell in dict.fromkeys(self.cells) if cell not in _GAPS]

    @property
    def is_varied(self) -> bool:
        return len({text_of(cell).casefold() for cell in self.distinct[:_SAMPLE]}) > 1

    @property
    def repeats(self) -> bool:
        return len(self.distinct) < len(self.cells) - sum(map(is_gap, self.cells))

    @cached_property
    def numbers(self) -> list[float]:
        """Those near the top."""
        return [number_of(cell).value for cell in self.cells[:_SAMPLE] if is_number(cell)]

    @cached_property
    def has_figures(self) -> bool:
        """Whether a fair share of it is numbers, times or dates, however they are written."""
        some = self.distinct[: _SAMPLE // 5]
        figures = sum(is_number(c) or holds_date(c) or bool(_WITH_FIGURE.fullmatch(text_of(c).lower())) for c in some)
        return 3 * figures >= len(some) > 0

    @cached_property
    def has_dates(self) -> bool:
        """A number of a date's size is one only under a header that says so."""
        is_said = bool(self.words & {"date", "dt", "on"})
        some = self.distinct[:_SAMPLE]
        return bool(some) and all(holds_date(cell) and (is_said or isinstance(cell, str)) for cell in some)

    @property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 2 and all(later - number == 1 for number, later in pairwise(self.numbers))

    @cached_property
    def flags(self) -> set[bool]:
        """What it says, if it holds only yes and no."""
        words = {text_of(cell).lower() for cell in self.distinct[:_SAMPLE]}
        return {_FLAGS[word] for word in words} if words <= _FLAGS.keys() else set()

    @cached_property
    def _lines(self) -> str:
        """Its texts, a line each, to be searched at once. A long column of figures is only sampled."""
        cells = self.distinct[:_SAMPLE] if len(self.distinct) > _SAMPLE and self.has_figures else self.distinct
        return "\n".join(cell[:200] for cell in cells if isinstance(cell, str))

    def holding(self, pattern: str) -> str | None:
        """The first text in which the pattern is found."""
        found = re.search(pattern, self._lines, re.IGNORECASE | re.MULTILINE)
        return found and self._lines[self._lines.rfind("\n", 0, found.end()) + 1 :].partition("\n")[0]

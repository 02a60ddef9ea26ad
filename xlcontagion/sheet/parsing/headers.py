"""Recognising a table's headers in any spelling, and finding the row or two that hold them."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from xlcontagion.sheet.cells.grids import Cell, Grid, is_error
from xlcontagion.sheet.cells.numbers import is_gap, is_number
from xlcontagion.sheet.cells.two_way import side_of

TITLE_ROWS = 60
_LAST_RANK = 100
_UNIT_WORDS = re.compile(
    r"\b(?:in|of total|percent|per cent|pct|bps?|usd|us(?=\$)|eur|gbp|years|yrs"
    r"|m[mn]?|millions|thousands|000s?|decimal)\b"
)


@lru_cache(maxsize=4096)
def letters(text: str) -> str:
    """What is left of a key or header when case, spaces and punctuation are ignored."""
    return "".join(filter(str.isalnum, text.casefold()))


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:120]).casefold()


@lru_cache(maxsize=4096)
def header_words(text: str) -> tuple[str, ...]:
    """A header's words, without any unit unless that is all there is."""
    spaced = re.sub("['\u2019`]", "", _spaced(text))
    return tuple(re.findall(r"[^\W_]+", _UNIT_WORDS.sub(" ", spaced)) or re.findall(r"[^\W_]+", spaced))


@lru_cache(maxsize=4096)
def header_parts(text: str) -> tuple[str, str]:
    """A header's letters without any unit, and that unit: `%`, `bp` or none."""
    spaced = _spaced(text)
    unit = "bp" if re.search(r"\bbps?\b", spaced) else "%" if re.search(r"%|\b(pct|per ?cent)\b", spaced) else ""
    return "".join(header_words(text)), unit


def _unordered(text: str) -> str:
    """The same for Moody's Rating and Rating (Moody's)."""
    return " ".join(sorted(word for word in header_words(text) if word != "of"))


class Schema:
    """The columns of one kind of table, each with its headers; `other` may recognise more.

    Headers are listed with commas, the preferred first, and the column's own name leads unless it is listed.
    Those joined by ` = ` are equally good, so that a table with two of them must have the same in both.
    A `two_way` column may hold a bid and an ask. `fillers` are words that add nothing to the headers of some columns.
    """

    def __init__(
        self,
        headers: Mapping[str, str],
        other: Callable[[str], str | None] = lambda header: None,
        two_way: Callable[[str], bool] = lambda column: False,
        fillers: Mapping[str, frozenset[str]] | None = None,
    ) -> None:
        self.columns, self._other, self.two_way, self._fillers = list(headers), other, two_way, fillers or {}
        self._known: dict[str, tuple[str, int]] = {}
        for column, listed in headers.items():
            ranks = [equals.split(" = ") for equals in listed.split(", ") if equals]
            ranks = ranks if any(column in equals for equals in ranks) else [[column], *ranks]
            for rank, equals in reversed(list(enumerate(ranks))):
                for spelling in equals:
                    self._known[header_parts(spelling)[0]] = self._known[_unordered(spelling)] = column, rank
        self._matched = lru_cache(maxsize=2048)(self._match)

    def match(self, cell: Cell) -> tuple[str, int] | None:
        """The column that this cell heads, and its rank among that column's headers."""
        return self._matched(cell[:120]) if isinstance(cell, str) and not is_error(cell) else None

    def _match(self, text: str) -> tuple[str, int] | None:
        word = header_parts(text)[0]
        for key in (word, word.removesuffix("bps").removesuffix("bp"), _unordered(text)):
            if key in self._known:
                return self._known[key]
        if column := self._other(text):
            return column, 0
        for column, fillers in self._fillers.items():
            bare = self._known.get("".join(word for word in header_words(text) if word not in fillers))
            if bare and bare[0] == column:
                return column, bare[1] + _LAST_RANK
        rest = side_of(text)[1]
        found = self._match(rest) if rest and rest != text else None
        return found if found and self.two_way(found[0]) else None

    def score(self, row: Sequence[Cell]) -> int:
        """How many different columns the row would head."""
        return len({found[0] for cell in row if (found := self.match(cell))})


class Header(NamedTuple):
    """`first` and `last` count among the rows searched, and differ for a header on two lines."""

    cells: list[Cell]
    first: int
    last: int
    score: int


def find_header(rows: Grid, numbers: Sequence[int], schema: Schema) -> Header | None:
    """The row near the top that heads most columns. Of a title and a header that head as many, the header is wider.

    `numbers` are the rows' places on the sheet.
    """
    scores: list[int] = []
    for row in rows[:TITLE_ROWS]:
        scores.append(schema.score(row))
        if scores[-1] > 1 and scores[-1] == _width(row) == len(row):
            break  # every cell is a header, so no later row can do better
    if not (best := max(scores, default=0)):
        return None
    top = max((place for place, score in enumerate(scores) if score == best), key=lambda place: _width(rows[place]))
    header = Header(rows[top], top, top, best)
    if top + 2 < len(rows) and _is_words(rows[top + 1]):
        joined = _joined(rows[top], rows[top + 1])
        score = schema.score(joined)
        if score > best or (score == best and _stands_over_numbers(rows[top + 1], rows[top + 2])):
            return Header(joined, top, top + 1, score)
    if top and _width(rows[top - 1]) > 1 and numbers[top] == numbers[top - 1] + 1:
        joined = _joined(rows[top - 1], rows[top])
        is_preamble = (
            _width(rows[top - 1]) == 2 < _width(rows[top]) and None not in rows[top - 1][:2]
        )  # a key and its value
        if schema.score(joined) >= best + is_preamble:
            return Header(joined, top - 1, top, schema.score(joined))
    return header


def _is_words(row: Sequence[Cell]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not (is_error(cell) or is_number(cell))) for cell in row)


def _width(row: list[Cell]) -> int:
    return len(row) - row.count(None) if _is_words(row) else 0


def _joined(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell]:
    return [" ".join(str(cell) for cell in pair if cell is not None) or None for pair in zip(upper, lower, strict=True)]


def _stands_over_numbers(row: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Tells a line of units from a first obligor called BP."""
    return any(not is_gap(cell) and is_number(under) for cell, under in zip(row, below, strict=True))

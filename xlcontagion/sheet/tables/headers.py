"""Splitting a header into a field, qualifiers, a unit and noise."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from xlcontagion.sheet.cells.two_way import side_of
from xlcontagion.sheet.cells.words import header_unit, header_words, spaced
from xlcontagion.sheet.tables.declarations import Field, Kind, Qualifier, Said

NOISY = 100.0  # behind every usual header


class Match(NamedTuple):
    """What a column is. The lower its `rank`, the better its claim."""

    field: Field
    rank: float = 0.0
    unit: str = ""
    qualifiers: tuple[tuple[Qualifier, str], ...] = ()
    side: str = ""

    @property
    def key(self) -> str:
        """Its name in the clean table."""
        return " ".join([self.field.name, *(text for qualifier, text in self.qualifiers if not qualifier.says)])

    @property
    def spelt(self) -> str:
        """As a mapping names it."""
        return " ".join([self.field.name, *(text for _, text in self.qualifiers), self.side]).strip()

    @property
    def rows(self) -> tuple[str, ...]:
        """Which of a row's several rows it fills, where there is a column for each."""
        return tuple(text for qualifier, text in self.qualifiers if qualifier.makes_rows)

    @property
    def says(self) -> Said:
        return {name: value for q, text in self.qualifiers if q.says for name, value in q.says(text).items()}


@lru_cache(maxsize=4096)
def _spellings(words: tuple[str, ...]) -> tuple[str, str, str]:
    """Run together, and in any order: Rating (Moody's) is Moody's Rating."""
    joined = "".join(words)
    return joined, re.sub("bps?$", "", joined), " ".join(sorted(word for word in words if word != "of"))


@lru_cache(maxsize=1024)
def _ranks(headers: str, name: str = "") -> Mapping[str, int]:
    ranks = [equals.split(" = ") for equals in headers.split(", ") if equals]
    if name and not any(name in equals for equals in ranks):
        ranks.insert(0, [name])
    listed = [(header, rank) for rank, equals in enumerate(ranks) for header in equals]
    return {spelling: rank for header, rank in reversed(listed) for spelling in _spellings(header_words(header))}


def rank_among(headers: str, words: tuple[str, ...], name: str = "") -> int | None:
    ranks = _ranks(headers, name)
    return next((ranks[key] for key in _spellings(words) if key in ranks), None)


@lru_cache(maxsize=1024)
def _qualified(
    text: str, qualifiers: tuple[Qualifier, ...], two_way: bool
) -> tuple[str, tuple[tuple[Qualifier, str], ...], str]:
    """The header without the field's qualifiers; those; and its side."""
    side, rest = side_of(text) if two_way else ("", text)
    rest, found = spaced(rest), []
    for qualifier in qualifiers:
        if (part := re.search(qualifier.pattern, rest)) and (spelt := qualifier.spelt(part)):
            rest = f"{rest[: part.start()]} {rest[part.end() :]}"
            found.append((qualifier, spelt))
    return re.sub(r"\(\w\)", " ", rest), tuple(found), side  # a symbol, as in Detachment (K), adds nothing


def _as_field(field: Field, text: str, kind: Kind) -> Iterator[Match]:
    if (rank := rank_among(field.headers, header_words(text), field.name)) is not None:
        yield Match(field, rank, header_unit(text))
    rest, qualifiers, side = _qualified(text, field.qualifiers, field.two_way)
    words = header_words(rest)
    noise = field.noise.split()
    is_implied = field.implied_by and (qualifiers or (field.implied_by == "any" and side_of(text)[1] != text))
    if is_implied and set(words) <= {*noise, "bp", "bps"}:
        yield Match(field, 0, header_unit(rest), qualifiers, side)
    for kept in (words, tuple(word for word in words if word not in noise)):
        if kept and (rank := rank_among(field.headers, kept, field.name)) is not None:
            behind = 0 if kept == words else 0.5 if kind.preferred in kept else NOISY
            yield Match(field, rank + behind, header_unit(rest), qualifiers, side)


@lru_cache(maxsize=8192)
def matches(kind: Kind, text: str) -> tuple[Match, ...]:
    """The fields that a header may stand for, the likeliest first."""
    found = [match for field in kind.fields if (match := next(_as_field(field, text[:120], kind), None))]
    if not found and (other := kind.other(text)):
        return (Match(other),)
    # Where two fields share a header, as spread and spread_bp do, only its very name means the narrower one.
    return tuple(
        sorted(found, key=lambda m: (m.field.name != text, m.rank >= NOISY, len(m.qualifiers), "_" in m.field.name))
    )


def named(kind: Kind, text: str) -> Match | None:
    """The field that a mapping names, with any qualifiers."""
    word, _, qualifiers = text.lower().partition(" ")
    if field := kind.named.get(word):
        rest, found, side = _qualified(qualifiers, field.qualifiers, field.two_way)
        if not header_words(rest):
            return Match(field, -1, "", found, side)
    return next((match._replace(rank=-1) for match in matches(kind, text)), None)

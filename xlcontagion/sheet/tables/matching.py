"""Which column is which field: by the mapping, by its header, by a clue, or by its position."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.limits import result_or_refusal
from xlcontagion.quantities import Quantity
from xlcontagion.sheet.cells.grids import is_error
from xlcontagion.sheet.cells.words import header_unit, header_words
from xlcontagion.sheet.tables.clean import Doubt
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Field, Kind
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.headers import NOISY, Match, matches, named, rank_among
from xlcontagion.sheet.tables.mappings import FINAL, IGNORE, Entry

PREFERRED, BY_CLUE, BY_POSITION = 2.9, 2 * NOISY, 9 * NOISY  # the first is behind a field's three best headers


class Claim(NamedTuple):
    """A column with what it is read as. `final` is the unit that a mapping gave it."""

    column: Column
    match: Match
    final: str = ""


@dataclass(frozen=True)
class Matching:
    """`passed_over` gives, by label, why a known column is not read. `clashes` are by field."""

    claims: list[Claim]
    unused: list[Column]
    passed_over: dict[str, str]
    clashes: dict[str, Doubt]
    doubts: list[Doubt]
    entries: Mapping[str, Entry]


def match_columns(
    frame: Frame, kind: Kind, entries: Mapping[str, Entry], values: Sequence[Entry], argument: str
) -> Matching:
    """`values` are the mapping's rows that have no header."""
    given = [Column(-1, "", f"the value of {e.field}", [e.value] * len(frame.rows)) for e in values]
    entries = {**entries, **{column.label: entry for column, entry in zip(given, values, strict=True)}}
    said = {column: entries.get(column.label, Entry()) for column in (*frame.columns, *given)}
    columns = [c for c, e in said.items() if e.field != IGNORE and (e.field or c.place not in frame.aside)]
    columns = [column for column in columns if column.cells.count(None) < len(column.cells)]
    found = {column: match for column in columns if (match := _by_header(column, said[column], kind))}
    found |= dict(_by_clues([column for column in columns if not said[column].field], found, kind))
    found |= dict(_by_position(columns, found, kind))
    there = {match.field.name for match in found.values()} | {name for m in found.values() for name in m.says}
    found = {c: found[c] for c in columns if c in found and (found[c].rank < 0 or _is_wanted(found[c], found, there))}
    claims = [Claim(column, match, _final_unit(said[column], match.field)) for column, match in found.items()]
    claims += _in_titles([*frame.titles, *(column.title for column in found)], len(frame.rows), kind, there)
    best, passed_over, clashes, doubts = _best(claims, argument)
    return Matching(best, [column for column in columns if column not in found], passed_over, clashes, doubts, entries)


def _is_wanted(match: Match, found: Mapping[Column, Match], there: set[str]) -> bool:
    field, keys = match.field, {other.key for other in found.values()} | {n for m in found.values() for n in m.says}
    return there.issuperset(field.beside) and (field.sorted_by in there or keys.isdisjoint(field.instead_of))


def _by_header(column: Column, entry: Entry, kind: Kind) -> Match | None:
    if not entry.field:
        usual = () if is_error(column.title) else matches(kind, column.title)
        return next((match for match in usual if match.field.holds(column)), None)
    if (match := named(kind, entry.field)) is None:
        choices = suggest(entry.field.lower(), [*kind.named, IGNORE])
        raise InputError(f"mapping: '{entry.field}' is not a field of the kind {kind.name}. {choices}")
    usual_unit = next((m.unit for m in matches(kind, column.title) if m.field is match.field), None)
    return match._replace(unit=header_unit(column.title) if usual_unit is None else usual_unit)


def _final_unit(entry: Entry, field: Field) -> str:
    if entry.unit and entry.unit != FINAL and field.units and entry.unit not in field.units:
        raise InputError(f"mapping: {field.name} cannot be in {entry.unit}. Its units are {listing(field.units)}.")
    return field.units[0] if entry.unit == FINAL and field.units else entry.unit


def _by_clues(columns: list[Column], found: Mapping[Column, Match], kind: Kind) -> Iterator[tuple[Column, Match]]:
    """What a column holds may show a field that another is known by, so clues with headers come last."""
    there = {match.field.name for match in found.values()}
    clues = sorted(((field, clue) for field in kind.fields for clue in field.clues), key=lambda pair: pair[1].headers)
    taken = set(found)
    for field, clue in clues:
        for column in columns if there.issuperset(clue.beside) else ():
            if clue.headers:
                is_named = rank_among(clue.headers, header_words(column.title)) is not None
                fits = is_named and field.name not in there and not column.title.endswith("_bp")
            else:
                fits = column not in taken
            if fits and clue.holds(column):
                taken.add(column)
                there.add(field.name)
                rank = (PREFERRED if kind.preferred in column.words else BY_CLUE) + column.place / 1e6
                yield column, Match(field, rank, header_unit(column.title))


def _by_position(columns: list[Column], found: Mapping[Column, Match], kind: Kind) -> Iterator[tuple[Column, Match]]:
    """Only for what the table needs and lacks."""
    own = [column for column in columns if column.place >= 0]
    there = {match.field.name for match in found.values()}
    lacking = {name for group in kind.needs if not there.intersection(group) for name in group}
    for column, name in zip(own, kind.by_position(len(own)) if kind.by_position else (), strict=False):
        is_told = re.search(r"\d", column.title) and " " in name  # its header has a year of its own
        if column not in found and not is_told and (match := named(kind, name)) and match.field.name in lacking:
            yield column, match._replace(rank=BY_POSITION, unit=header_unit(column.title))


def _in_titles(titles: list[str], rows: int, kind: Kind, there: set[str]) -> Iterator[Claim]:
    for field in (field for field in kind.fields if field.in_titles and field.name not in there):
        texts = (text for text in titles if re.search(field.in_titles, text[:200].lower()))
        if title := next(texts, None):
            yield Claim(Column(-1, "", "", [title] * rows), Match(field, BY_CLUE))


def _meanings(claim: Claim) -> Sequence[object]:
    read, cells = claim.match.field.type, claim.column.cells
    if isinstance(read, Quantity):
        return cells
    meanings = {cell: str(result_or_refusal(read, cell)) for cell in claim.column.distinct}
    return list(map(meanings.get, cells))


def _best(claims: list[Claim], argument: str) -> tuple[list[Claim], dict[str, str], dict[str, Doubt], list[Doubt]]:
    """Of several columns for one thing, take the better header, and then the one that is not in per cent."""

    def merit(claim: Claim) -> tuple[bool, float, bool]:
        return not claim.column.distinct, claim.match.rank, claim.match.unit == "%"

    best: dict[tuple[object, ...], Claim] = {}
    passed_over, clashes, doubts = {}, {}, []
    for claim in sorted(claims, key=merit):
        match, label = claim.match, claim.column.label
        used = best.setdefault((match.key, match.rows, match.side), claim)
        if used is claim:
            continue
        passed_over[label] = f"{used.column.label} is used as {match.key}."
        if not claim.column.distinct or _meanings(claim) == _meanings(used):
            continue
        if merit(claim) == merit(used):
            text = f"{argument} has two different columns for {match.key}: {used.column.label} and {label}."
            clashes[match.key] = Doubt(text, (label,), "field", is_refusal=True)
        else:
            text = f"In the {argument}, {used.column.label} is used as {match.key}, not {label}."
            doubts.append(
                Doubt(text, (label,), "field" if match.field.is_contested and used.match.rank >= 0 else "note")
            )
    return [claim for claim in claims if claim in best.values()], passed_over, clashes, doubts

"""The one judge of what is not read: unused columns, titles and footnotes."""

import re
from collections.abc import Iterator, Sequence

from xlcontagion.errors import listing
from xlcontagion.sheet.cells.numbers import shown
from xlcontagion.sheet.cells.words import header_words, vocabulary
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Kind, Sign
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.matching import Matching

IDENTIFIERS = vocabulary("id ids no nr num number row line seq code cusip isin sedol figi lei unnamed")


def stand_ins(kind: Kind, unused: Sequence[Column], table: Table) -> Iterator[tuple[str, Doubt]]:
    """Each missing field that an unused column may well hold."""
    for field in kind.fields if unused else ():
        others = [each.name for each in kind.fields if field.name in each.instead_of]
        if not field.might_be or any(map(table.has, (field.name, *others))):
            continue
        if labels := tuple(column.label for column in unused if field.might_be(column)):
            text = f"{listing(map(repr, labels))} is not recognised, and may hold the field {field.name}."
            yield field.name, Doubt(f"{table.argument}: {text}", labels, "field", is_refusal=True)


def _parting(frame: Frame, kind: Kind, unused: Sequence[Column], table: Table) -> Column | None:
    """The unused column, if any, that has the same rows once for each of its few values: two dates, or two deals."""
    keys = list(zip(*(map(str, table.texts(name)) for name in kind.identity if name in table.values), strict=True))
    if len(set(keys)) > (0.7 * len(keys) if len(keys) > 20 else len(keys) - 2) or len(set(keys)) < 2:
        return None
    places = {number: place for place, number in enumerate(frame.numbers)}
    for column in sorted(unused, key=lambda column: (not column.has_dates, len(column.distinct))):
        cells = [column.cells[places[number]] for number in table.rows]
        if 1 < len(set(cells)) <= len(keys) / 2 and len(set(zip(keys, cells, strict=True))) == len(keys):
            return column
    return None


def judge(frame: Frame, kind: Kind, matching: Matching, table: Table) -> Iterator[Doubt]:
    """A column draws one doubt at most: that of its first sign, or else that of its figures."""
    named: set[str] = set()
    for column in matching.unused:
        if reason := kind.refuses_unused(column.title):
            yield Doubt(f"{table.argument}: {reason}", (column.label,), "field", is_refusal=True)
    if parting := _parting(frame, kind, matching.unused, table):
        named.add(parting.label)
        values = listing(map(shown, parting.distinct[:50]), 3)
        text = f"{table.argument}: {parting.label!r} holds {values}, and the same rows come again for each."
        yield Doubt(text, (parting.label,), "rows")
    for sign in kind.signs:
        if sign.of and not (read := [claim for claim in matching.claims if claim.match.field.name == sign.of]):
            continue
        topic = sign.topic or (kind.named[sign.of].topic if sign.of else "")
        columns = [claim.column for claim in matching.claims if claim.match.field.name in sign.within]
        for column in [*columns, *(matching.unused if "unused" in sign.within else ())]:
            if column.label and column.label not in named and (evidence := _shown_by(sign, column, table)):
                named.add(column.label)
                text = f"{table.argument}: {column.label!r} {evidence}, but {sign.means}."
                yield Doubt(text, (column.label,), sign.about, topic, is_refusal=sign.refuses)
        if "titles" in sign.within:
            yield from _in_titles(sign, frame, [claim.column for claim in read], table, topic)
    if figures := tuple(c.label for c in matching.unused if c.label not in named and _may_bear(c, kind)):
        text = f"{table.argument}: {listing(map(repr, figures), 6)} holds numbers or dates, and is not read."
        yield Doubt(text, figures, "field")
    if unused := [column.title for column in matching.unused if column.title]:
        yield Doubt(f"{table.argument.capitalize()} columns not used: {listing(unused, 12)}.", (), "note")


def _shown_by(sign: Sign, column: Column, table: Table) -> str:
    if sign.header and not re.search(sign.header, " ".join(header_words(column.title))):
        return ""
    text = column.holding(sign.text) if sign.text else None
    if (sign.text and text is None) or not column.distinct or not sign.when(column, table):
        return ""
    return f"says {shown(text)}" if text else f"holds {listing(map(shown, column.distinct[:50]), 3)}"


def _in_titles(sign: Sign, frame: Frame, columns: list[Column], table: Table, topic: str) -> Iterator[Doubt]:
    """A title may speak of what another column's header names. An upper header speaks of what is under it."""
    search = re.compile(sign.text, re.IGNORECASE).search
    is_elsewhere = any(search(other.title) for other in frame.columns if other not in columns)
    notes = [text for text in frame.footnotes if len(text) < 160] if "footnotes" in sign.within else []
    for column in (column for column in columns if sign.when(column, table)):
        texts = [column.over, *([] if is_elsewhere else [*frame.titles, *notes])]
        if text := next((text for text in texts if text and search(text[:200])), None):
            said = f"{table.argument}: a {'footnote' if text in notes else 'title'} says {shown(text)}"
            yield Doubt(f"{said}, but {sign.means}.", tuple(c.label for c in columns), "field", topic)
            return


def _may_bear(column: Column, kind: Kind) -> bool:
    if not column.has_figures or column.title == "#" or (column.counts_rows and not column.words & kind.bearing):
        return False
    if column.words & kind.bearing:
        return True
    return not (column.words & (kind.bystanders | IDENTIFIERS) or (column.has_dates and "date" in kind.bystanders))

"""The sheet that Check table writes, as steps for `XcTableSheet.bas` to carry out."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from xlcontagion.errors import InputError
from xlcontagion.hosts.addresses import Area
from xlcontagion.sheet.cells.grids import Grid, is_blank
from xlcontagion.sheet.functions.tables import likeliest_reading, table_kinds
from xlcontagion.sheet.tables.mappings import IGNORE, Entry
from xlcontagion.sheet.tables.reading import Reading, read
from xlcontagion.sheet.tables.writing import clean_table

SPARE_ROWS = 6
_KIND, _HEADER_ROW, _VIEW_COLUMN, _TABLE_COLUMN = "$B$2", 7, 7, 14
_VIEWED = ("header", "field", "unit", "status", "example", "note")
_WIDTHS = (22, 16, 10, 10, 10, 2, 22, 14, 10, 9, 16, 60, 2)
_FIELD_LIST = "fields_of_the_kind"
_HINTS = (
    "Correct the mapping, and the rest follows. A field or unit there is final, so one in doubt is left blank for you.",
    "For a column that the table lacks, give a field and a value with no header. For #VALUE!, choose Explain error.",
)


class Step(NamedTuple):
    """What to do to some cells. For a `name`, `where` is the name itself."""

    what: Literal["text", "bold", "input", "wrap", "width", "name", "list", "array", "spill"]
    where: str
    detail: str | float = ""


def steps(table: Grid, sheet: str, address: str, can_spill: bool) -> list[Step]:
    """`table` holds the cells at that address of that sheet. A formula comes after the cells that it reads."""
    if is_blank(table):
        raise InputError("Select a table, or one of its cells, first.")
    reading = likeliest_reading(table)
    entries = starting_mapping(table, reading)
    mapping = _area(_HEADER_ROW, 1, 1 + len(entries) + SPARE_ROWS, len(Entry._fields))
    source = "'{}'!{}".format(sheet.replace("'", "''"), address)
    arguments = f"{source},{_KIND},{_fixed(mapping)}"
    return [
        *(Step("width", _area(1, column).cells, width) for column, width in enumerate(_WIDTHS, 1)),
        *_texts(1, 1, [[f"How {sheet}!{address.replace('$', '')} is read"]], "bold"),
        *_texts(2, 1, [["Kind of table", reading.kind.name, "If you change it, clear the fields and units below."]]),
        *_texts(3, 1, [[hint] for hint in _HINTS]),
        Step("input", _KIND),
        Step("list", _KIND, ",".join(table_kinds())),
        *_field_list(mapping.bottom + 2),
        *_mapping(mapping, entries),
        *_view(arguments, mapping.shape[0] - 1),
        *_texts(_HEADER_ROW - 1, _TABLE_COLUMN, [["The table as read: give it to any function"]], "bold"),
        _table(arguments, None if can_spill else _room(table, reading)),
    ]


def starting_mapping(table: Grid, reading: Reading) -> list[Entry]:
    """A row for each column, which says all that can be said without changing the reading or ending a doubt."""

    def changes_nothing(entries: Sequence[Entry]) -> bool:
        with suppress(InputError):
            mapped = read(table, reading.kind, reading.kind.name, [entry for entry in entries if entry.header])
            return _outcome(mapped) == _outcome(reading)
        return False

    wanted = [
        Entry(column.header) if column.status == "doubtful" else Entry(column.header, column.field, column.unit)
        for column in reading.columns
    ]
    if changes_nothing(wanted):
        return wanted
    # Naming one column's field can settle the doubt about its rival.
    entries: list[Entry] = []
    for entry in wanted:
        choices = dict.fromkeys([entry, Entry(entry.header)])
        entries.append(next((choice for choice in choices if changes_nothing([*entries, choice])), Entry()))
    return entries


def _outcome(reading: Reading) -> object:
    columns = [(column.header, column.field, column.unit, column.status) for column in reading.columns]
    warnings = [remark for remark in reading.remarks if remark.is_warning]
    return columns, warnings, reading.refusal or clean_table(reading)


def _mapping(area: Area, entries: Sequence[Entry]) -> Iterator[Step]:
    body = area._replace(top=area.top + 1)
    units = dict.fromkeys(unit for kind in table_kinds().values() for field in kind.fields for unit in field.units)
    yield from _texts(area.top - 1, 1, [["Your mapping"], Entry._fields], "bold")
    yield from _texts(body.top, 1, [(entry.header, entry.field, entry.unit) for entry in entries])
    yield Step("input", body.cells)
    yield Step("list", body._replace(left=2, right=2).cells, f"={_FIELD_LIST}")
    yield Step("list", body._replace(left=3, right=3).cells, ",".join(units))


def _field_list(top: int) -> Iterator[Step]:
    """Every kind's fields, so that the drop-down list can follow the kind."""
    rows = [
        (name, field, meaning.replace("`", ""))
        for name, kind in table_kinds().items()
        for field, meaning in [*((each.name, each.meaning) for each in kind.fields), (IGNORE, "Leave the column out")]
    ]
    kinds, first = _fixed(_area(top + 1, 1, len(rows))), _fixed(_area(top + 1, 2))
    yield from _texts(top, 1, [["Each kind", "Its fields", "Meaning"]], "bold")
    yield from _texts(top + 1, 1, rows)
    # Excel reads a name's formula in English everywhere, which cannot be relied on for a list's own.
    yield Step("name", _FIELD_LIST, f"=OFFSET({first},MATCH({_KIND},{kinds},0)-1,0,COUNTIF({kinds},{_KIND}),1)")


def _view(arguments: str, rows: int) -> Iterator[Step]:
    area = _area(_HEADER_ROW + 1, _VIEW_COLUMN, rows, len(_VIEWED))
    yield from _texts(_HEADER_ROW - 1, _VIEW_COLUMN, [["How it is read now"], _VIEWED], "bold")
    yield Step("array", area.cells, f'=XC_PICK(XC_COLUMNS({arguments}),"{",".join(_VIEWED)}",{rows})')
    yield Step("wrap", area.cells)


def _room(table: Grid, reading: Reading) -> tuple[int, int]:
    """Enough for the clean table under a later mapping too."""
    clean = table if reading.refusal else clean_table(reading)
    return max(len(table) + 1, len(clean)), max(len(reading.columns), len(clean[0])) + SPARE_ROWS


def _table(arguments: str, room: tuple[int, int] | None) -> Step:
    if room is None:
        return Step("spill", _area(_HEADER_ROW, _TABLE_COLUMN).cells, f"=XC_TABLE({arguments})")
    formula = f"=XC_PICK(XC_TABLE({arguments}),,{room[0]},{room[1]})"
    return Step("array", _area(_HEADER_ROW, _TABLE_COLUMN, *room).cells, formula)


def _texts(top: int, left: int, rows: Sequence[Sequence[str]], *looks: Literal["bold"]) -> Iterator[Step]:
    for row, texts in enumerate(rows, top):
        yield from (Step("text", _area(row, column).cells, text) for column, text in enumerate(texts, left) if text)
        yield from (Step(look, _area(row, left, 1, len(texts)).cells) for look in looks)


def _area(top: int, left: int, height: int = 1, width: int = 1) -> Area:
    return Area.at("", (top, left), (height, width))


def _fixed(area: Area) -> str:
    return re.sub(r"([A-Z]+)(\d+)", r"$\1$\2", area.cells)

"""The user's last word: for each header, its field, its unit and the rows to keep."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.quantities import DATE_ORDERS, PER_WHOLE
from xlcontagion.sheet.cells.grids import Cell, Grid, filled_cells, refuse_errors
from xlcontagion.sheet.cells.numbers import column_of_dates, holds_date, is_gap, is_number, number_of, text_of
from xlcontagion.sheet.cells.words import letters
from xlcontagion.sheet.tables.clean import About
from xlcontagion.sheet.tables.columns import Column

IGNORE, ALL = "ignore", "all"
FINAL = "final"
"""Marks a header of a clean table whose figures would otherwise be doubted again. They are in our own unit."""
_SHOWN_ONLY = ("status", "example", "note")
_UNITS = {unit: unit for unit in (*PER_WHOLE, *DATE_ORDERS)} | {"bps": "bp", "per cent": "%", "decimals": "decimal"}


class Entry(NamedTuple):
    header: str = ""
    field: str = ""
    unit: str = ""
    keep: Cell = None
    value: Cell = None

    def settles(self, about: About) -> bool:
        is_said = {"field": bool(self.field), "rows": ALL in _listed(self.keep)}.get(about, False)
        return about != "note" and (is_said or bool(self.unit) or self.field == IGNORE)


def read_mapping(grid: Grid, argument: str = "mapping") -> tuple[Entry, ...]:
    """With no header row of its own, its columns are in the order of `Entry`."""
    rows = [row for row in grid if row.count(None) < len(row)]
    names = [[letters(text_of(cell)) if cell else "" for cell in row] for row in rows]
    top = next((place for place, row in enumerate(names) if {"header", "field"} & set(row)), None)
    titles = list(Entry._fields) if top is None else names[top]
    if wrong := [title for title in titles if title not in ("", *Entry._fields, *_SHOWN_ONLY)]:
        raise InputError(f"{argument} has a column '{wrong[0]}'. {suggest(wrong[0], Entry._fields)}")
    entries = []
    for row in rows[0 if top is None else top + 1 :]:
        cells = {title: cell for title, cell in zip(titles, row, strict=False) if title in Entry._fields}
        refuse_errors([[cells.get("field"), cells.get("unit")]], argument)
        header, field, unit = ("" if cells.get(key) is None else text_of(cells[key]) for key in Entry._fields[:3])
        if unit and unit.lower() not in _UNITS:
            raise InputError(f"{argument}: '{unit}' is not a unit. {suggest(unit.lower(), _UNITS)}")
        field = IGNORE if field.lower() == IGNORE else field
        entry = Entry(header, field, _UNITS.get(unit.lower(), ""), cells.get("keep"), cells.get("value"))
        if entry.value is not None and (header or field in ("", IGNORE)):
            raise InputError(f"{argument}: the value {text_of(entry.value)} needs a field, and a blank header.")
        if not header and entry.keep is not None:
            raise InputError(f"{argument}: keep {text_of(entry.keep)} needs the header of the column that holds it.")
        entries += [entry] if header or entry.value is not None else []
    return tuple(entries)


def final_entries(grid: Grid) -> list[Entry]:
    """What the marked headers of a clean table say."""
    titles = [cell for cell in filled_cells(grid[:1]) if isinstance(cell, str) and cell.endswith(f" ({FINAL})")]
    return [Entry(title, title.removesuffix(f" ({FINAL})"), FINAL, ALL) for title in titles]


def by_label(entries: Sequence[Entry], columns: Sequence[Column], argument: str) -> dict[str, Entry]:
    """Each column's entry. A later row for a column adds to an earlier one."""
    found: dict[str, Entry] = {}
    for entry in (entry for entry in entries if entry.header):
        named = [column for column in columns if entry.header in (column.label, f"column {column.place + 1}")]
        for plain in (str.casefold, letters):
            named = named or [c for c in columns if plain(entry.header) and plain(c.title) == plain(entry.header)]
        if len(named) != 1:
            labels = [column.label for column in named or columns]
            cause = f"heads {listing(labels)}. Name one of those." if named else f"is not a header of the {argument}."
            raise InputError(f"mapping: '{entry.header}' {cause} {'' if named else suggest(entry.header, labels)}")
        earlier = found.get(named[0].label, Entry())
        merged = zip(entry, earlier, strict=True)
        found[named[0].label] = Entry._make(old if new in ("", None) else new for new, old in merged)
    return found


def _listed(keep: Cell) -> list[str]:
    return [] if keep is None else [item.strip().casefold() for item in text_of(keep).split(";")]


def kept_rows(column: Column, entry: Entry) -> list[bool]:
    """`keep` lists values, `not` and some values, `latest`, or `all`. A blank cell is called `blank`."""
    read_date = column_of_dates(column.distinct, entry.unit)

    def value(cell: Cell) -> object:
        if is_gap(cell):
            return "blank"
        cell = number_of(cell).value if is_number(cell) and not number_of(cell).unit else cell
        with suppress(InputError):
            return read_date(cell) if holds_date(cell) or isinstance(cell, float) else text_of(cell).casefold()
        return text_of(cell).casefold()

    values = {cell: value(cell) for cell in dict.fromkeys(column.cells)}
    there = set(values.values())
    wanted: set[object] = set()
    unwanted: set[object] = set()
    items = _listed(entry.keep)
    for item in [text_of(entry.keep)] if value(entry.keep) in there and items != [ALL] else items:
        if item == "latest":
            wanted.add(_latest(column, values))
        elif unwanted or (item.startswith("not ") and value(item) not in there):
            unwanted.add(value(item.removeprefix("not ")))
        elif item not in (ALL, ""):
            if value(item) not in there:
                choices = suggest(item, map(text_of, column.distinct))
                raise InputError(f"mapping: no row has '{item}' under '{column.label}'. {choices}")
            wanted.add(value(item))
    return [values[cell] not in unwanted and (not wanted or values[cell] in wanted) for cell in column.cells]


def _latest(column: Column, values: dict[Cell, object]) -> object:
    dates = [value for value in values.values() if not isinstance(value, str)]
    if not dates or any(holds_date(cell) and isinstance(value, str) for cell, value in values.items()):
        cure = "Give it the unit dmy or mdy, or keep a value."
        raise InputError(f"mapping: '{column.label}' does not hold dates that can be put in order. {cure}")
    return max(dates, key=str)

"""Reading a table of any kind. The result says what each column was taken for, and why."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.remarks import Remark
from xlcontagion.sheet.cells.grids import Cell, Grid, is_error
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.tables.clean import WHOLE_COLUMN, Doubt, Table, Unreadable
from xlcontagion.sheet.tables.converting import Converted, convert
from xlcontagion.sheet.tables.declarations import Kind
from xlcontagion.sheet.tables.framing import Frame, Heads, frame_of
from xlcontagion.sheet.tables.gathering import gather
from xlcontagion.sheet.tables.headers import matches
from xlcontagion.sheet.tables.judging import judge, stand_ins
from xlcontagion.sheet.tables.mappings import FINAL, IGNORE, Entry, by_label, final_entries, kept_rows
from xlcontagion.sheet.tables.matching import Matching, match_columns
from xlcontagion.sheet.tables.totals import without_totals

Status = Literal["read", "doubtful", "unused", "ignored", "missing"]


class ColumnReading(NamedTuple):
    """The first five are a row of a mapping. `example` is the first value, in our own unit."""

    header: str
    field: str
    unit: str
    keep: Cell
    value: Cell
    status: Status
    example: Cell
    note: str


@dataclass(frozen=True)
class Reading:
    """`table` holds the values, and the doubts that are still unsettled. It is of no use if there is a `refusal`."""

    kind: Kind
    frame: Frame
    columns: tuple[ColumnReading, ...]
    table: Table
    refusal: str = ""

    @property
    def remarks(self) -> list[Remark]:
        return list(dict.fromkeys(doubt.remark for doubt in self.table.doubts if not doubt.is_refusal))

    def accepted(self) -> Table:
        if self.refusal:
            raise InputError(self.refusal)
        return self.table


def heads_of(kind: Kind, mapping: Sequence[Entry] = ()) -> Heads:
    mapped = {entry.header.casefold() for entry in mapping}

    def heads(cell: Cell) -> str | None:
        if cell is None or is_error(cell) or not (isinstance(cell, str) or kind.by_position or mapped):
            return None
        text = text_of(cell)[:120]
        found = matches(kind, text) if kind.by_position or text.strip("0123456789.,") else ()
        return " ".join([found[0].key, *found[0].rows]) if found else text if text.casefold() in mapped else None

    return heads


def located(grid: Grid, kind: Kind, argument: str, mapping: Sequence[Entry] = ()) -> tuple[Frame, Matching]:
    """The rows that count, and what their columns are."""
    mapping = [*final_entries(grid), *mapping]
    frame = frame_of(grid, kind, heads_of(kind, mapping))
    entries, values = by_label(mapping, frame.columns, argument), [entry for entry in mapping if not entry.header]
    frame = _kept(frame, entries)
    matching = match_columns(frame, kind, entries, values, argument)
    if not kind.totals or any(entry.unit == FINAL for entry in mapping):
        return frame, matching
    body = without_totals(frame, kind.totals, matching.claims, entries, argument)
    return body, matching if body is frame else match_columns(body, kind, entries, values, argument)


def read(grid: Grid, kind: Kind, argument: str, mapping: Sequence[Entry] = ()) -> Reading:
    """Only a faulty mapping raises. A table that cannot be read gives a reading that says why."""
    frame, matching = located(grid, kind, argument, mapping)
    unused = {column.label for column in matching.unused}  # one that is used to keep rows has done its work
    entries = {
        label: e._replace(field=IGNORE) if label in unused and e.keep is not None else e
        for label, e in matching.entries.items()
    }
    converted = convert(frame, kind, matching.claims, argument)
    table = gather(frame, kind, converted, argument)
    stopping = dict(reversed([*matching.clashes.items(), *stand_ins(kind, matching.unused, table)]))
    table = replace(table, faults={**table.faults, **{k: {WHOLE_COLUMN: d.message} for k, d in stopping.items()}})
    missing = [
        group for group in kind.needs if not any(name.split(" ")[0] in group for name in _fields(table, stopping))
    ]
    table = table.noting(*frame.doubts, *matching.doubts, *judge(frame, kind, matching, table))
    table, refusal = _finished(_unsettled(table, entries), kind, frame, missing, converted)
    table = _unsettled(table, entries)
    shown = [*table.doubts, *stopping.values(), *filter(None, (each.refusal for each in converted))]
    columns = _column_readings(frame, matching, converted, shown, table)
    lacking = (ColumnReading("", group[0], "", None, None, "missing", None, _lacking(group)) for group in missing)
    return Reading(kind, frame, (*columns, *lacking), table, refusal)


def _fields(table: Table, stopping: Mapping[str, Doubt]) -> set[str]:
    return {*table.values, *(name for name in table.faults if name not in stopping or name in table.sources)}


def _kept(frame: Frame, entries: Mapping[str, Entry]) -> Frame:
    """The latest date is that of the rows which the other columns keep."""
    for label, entry in sorted(entries.items(), key=lambda pair: "latest" in text_of(pair[1].keep).lower()):
        column = next((column for column in frame.columns if column.label == label), None)
        frame = frame.kept(kept_rows(column, entry)) if column and entry.keep is not None else frame
    return frame


def _unsettled(table: Table, entries: Mapping[str, Entry]) -> Table:
    def is_settled(doubt: Doubt) -> bool:
        return not doubt.is_refusal and any(entries.get(label, Entry()).settles(doubt.about) for label in doubt.columns)

    return replace(table, doubts=tuple(doubt for doubt in table.doubts if not is_settled(doubt)))


def _lacking(group: tuple[str, ...]) -> str:
    return f"In a mapping, give a header, or a value, the field {' or '.join(group[:4])}"


def _finished(
    table: Table, kind: Kind, frame: Frame, missing: list[tuple[str, ...]], converted: Sequence[Converted]
) -> tuple[Table, str]:
    """The table after the kind's own steps and checks, and why it is refused if it is."""
    argument, titles = table.argument, [column.title for column in frame.columns if column.title]
    refusals = [
        f"{argument}: a header holds the error {title}. Correct that cell." for title in filter(is_error, titles)
    ]
    if not frame.rows:
        refusals.append(f"{argument} has no rows below its header ({listing(titles)}), or none that are kept.")
    if len(table.rows) > kind.most_rows:
        cure = "In a mapping, give a column a keep, to choose fewer (see XC_COLUMNS)."
        refusals.append(f"{argument} has {len(table.rows):,} rows, and the limit is {kind.most_rows:,}. {cure}")
    refusals += [doubt.message for doubt in table.doubts if doubt.is_refusal]
    # One stray cell that would rescale a whole column is no fault of that cell alone.
    refusals += [each.refusal.message for each in converted if each.refusal and each.refusal.row is not None]
    if not kind.is_lazy:
        refusals += [message for faults in table.faults.values() for message in faults.values()]
    for group in missing:
        cause = (
            f"needs a filled column for {group[0]}"
            if table.values
            else "has no header row that is recognised, over a filled column"
        )
        headers = f"Its headers are: {listing(titles, 12)}." if titles else "Its columns are called column 1 and so on."
        refusals.append(f"{argument} {cause}. {headers} {_lacking(group)} (see XC_COLUMNS).")
    if refusals:
        return table, refusals[0]
    try:
        for step in kind.steps:
            table = step(table)
        return table.noting(*(doubt for check in kind.checks for doubt in check(table))), ""
    except Unreadable as error:
        sets = [
            doubt.message for doubt in table.doubts if doubt.about == error.doubt.about == "rows"
        ]  # the likely cause
        return table.noting(error.doubt), " ".join([error.doubt.text, *sets[:1]]) if sets else str(error)


def _column_readings(
    frame: Frame,
    matching: Matching,
    converted: Sequence[Converted],
    doubts: Sequence[Doubt],
    table: Table,
) -> Iterator[ColumnReading]:
    claims = {claim.column.label: claim for claim in matching.claims}
    firsts = {column.label: next((cell for cell in column.cells if cell is not None), None) for column in frame.columns}
    for label in {**firsts, **matching.entries}:
        entry = matching.entries.get(label, Entry())
        own = [doubt for doubt in doubts if label in doubt.columns]
        parts = [each for each in converted if label in each.part.labels]
        faults = [f"Row {frame.numbers[row]} {text}." for each in parts for row, text in list(each.faults.items())[:1]]
        notes = [*faults, *(doubt.message.removeprefix(f"{table.argument}: ") for doubt in own)]
        notes = notes or [matching.passed_over.get(label, "")]
        is_doubtful = bool(faults) or any(doubt.about != "note" for doubt in own)
        status: Status = "ignored" if entry.field == IGNORE else "read" if label in claims else "unused"
        status = "doubtful" if is_doubtful and status != "ignored" else status
        field = claims[label].match.spelt if label in claims else entry.field
        unit = parts[0].unit if len(parts) == 1 and parts[0].unit else entry.unit.replace(FINAL, "")
        example = next((value for each in parts for value in each.values if _is_value(value)), firsts.get(label))
        header = "" if entry.value is not None else label
        yield ColumnReading(
            header, field, unit, entry.keep, entry.value, status, example, " ".join(dict.fromkeys(notes))
        )


def _is_value(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and np.isnan(value))

"""A file as the cells that worksheet functions take."""

import re
import stat
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from xlcontagion.errors import InputError, listing
from xlcontagion.hosts.tape import text
from xlcontagion.hosts.tape.binary import COMPOUND_FILE, hidden_binary_sheets, is_binary, read_binary_sheets
from xlcontagion.hosts.tape.decimals import use_decimal_points
from xlcontagion.hosts.tape.hidden_states import hidden_sheets, hidden_states, with_uncalculated
from xlcontagion.hosts.tape.sheets import holdings_sheet, named_sheet, only_sheet, passed_over
from xlcontagion.hosts.workbook import read_sheets
from xlcontagion.limits import MAX_CELLS
from xlcontagion.sheet.cells.grids import Grid, is_blank, is_error, to_grid
from xlcontagion.sheet.schemas.portfolios import portfolio_kind
from xlcontagion.sheet.tables.framing import Frame
from xlcontagion.sheet.tables.mappings import Entry
from xlcontagion.sheet.tables.reading import Reading, heads_of, located, read

MAX_TEXT_BYTES = 40_000_000
_WORKBOOK_STARTS = (b"PK\x03\x04", b"PK\x05\x06", COMPOUND_FILE)
# Excel in other languages, and LibreOffice, save their error cells under other names.
_FOREIGN_ERROR = re.compile(r"#[\u00a1\u00bf]?[^\W\d][\w/.]{1,11}[!?]|#N/?[VBD]|#\u041d/\u0414|Err:\d{3}")


@dataclass(frozen=True)
class Format:
    """What the user says about a file; None is detected."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None


@dataclass
class Tape:
    """A file's cells, the assumptions made in reading them, and for delimited text its rows' fields."""

    label: str
    grid: Grid
    notes: list[str] = field(default_factory=list)
    fields: text.Fields = field(default_factory=list)
    separator: str | None = None
    ends_mid_line: bool = False
    hides_errors: bool = False
    warnings: list[str] = field(default_factory=list)
    sheet: str = ""
    other_sheets: dict[str, Grid] = field(default_factory=dict)
    struck: set[tuple[int, int]] = field(default_factory=set)

    @property
    def usual_mark(self) -> str | None:
        return "." if self.separator in (None, ",") else None


def read_tape(path: Path, form: Format, mapping: Sequence[Entry] = ()) -> tuple[Tape, Reading]:
    """A portfolio. Its row numbers are the file's."""
    kind = portfolio_kind()
    heads = heads_of(kind, mapping)
    tape = _read(path, form, lambda row: len(set(map(heads, row)) - {None}), partial(holdings_sheet, heads=heads))
    frame, matching = located(tape.grid, kind, "portfolio", mapping)
    claims = [claim for claim in matching.claims if claim.column.place >= 0]
    if tape.separator and frame.rows and frame.header_row and not frame.is_turned:
        _refuse_ragged(tape, frame)
    if tape.hides_errors and (gaps := [claim.column.label for claim in claims if None in claim.column.cells]):
        tape.warnings.append(
            f"{listing(gaps)} has blanks, and in an .xls or .xlsb file an error cell is read as one. "
            "If there may be errors, save it as .xlsx."
        )
    if claims and not form.sheet:
        tape.warnings += passed_over(frame, claims, tape.sheet, tape.other_sheets)
    places = {claim.column.place + 1 for claim in claims}
    if struck := sorted({row for row, place in tape.struck if place in places}.intersection(frame.numbers)):
        tape.warnings.append(f"Row {listing(struck)} is struck through, but counts. Delete it, or clear the format.")
    figures = [claim.column.place for claim in claims if claim.match.field.units]
    holdings = [number - 1 for number in frame.numbers]
    if frame.is_turned:
        holdings, figures = list(range(len(tape.grid))), list(range(len(tape.grid[0])))
    if use_decimal_points(tape.grid, holdings, figures, tape.label, form.decimal, tape.usual_mark):
        tape.notes.append("Numbers are read with decimal commas.")
        # The totals must be read as the holdings were, to be seen to add up.
        for row in set(range(frame.header_row, len(tape.grid))).difference(holdings):
            use_decimal_points(tape.grid, [row], figures, tape.label, None, ",")
    return tape, read(tape.grid, kind, "portfolio", mapping)


def read_table_file(path: Path, *, has_figures: bool = True) -> Grid:
    """An agency table or a mapping: a file of its own, so nothing said about the portfolio's file applies to it."""
    tape = _read(path, Format(), lambda row: 0, only_sheet)
    if not has_figures:
        return tape.grid
    try:
        everything = list(range(len(tape.grid))), range(len(tape.grid[0]))
        use_decimal_points(tape.grid, *everything, tape.label, None, tape.usual_mark)
    except InputError as error:
        raise InputError(str(error).partition("Give --decimal")[0] + "Save it as .xlsx.") from None
    return tape.grid


def _read(path: Path, form: Format, score: Callable[[Any], int], choose: Callable[[dict[str, Grid], str], str]) -> Tape:
    label, data = str(path), _start(path)
    if data.startswith(_WORKBOOK_STARTS):
        binary = is_binary(path, data)
        sheets_of = read_binary_sheets if binary else read_sheets
        sheets = {name: grid for name, grid in sheets_of(path).items() if not is_blank(grid)}
        if not sheets:
            raise InputError(f"{label} is empty.")
        hidden = set() if form.sheet else (hidden_binary_sheets if binary else hidden_sheets)(path) & sheets.keys()
        visible = {name: grid for name, grid in sheets.items() if name not in hidden}
        name = named_sheet(sheets, form.sheet, label) if form.sheet else choose(visible or sheets, label)
        notes = [f"Of the workbook's sheets, {name} is read."] if len(sheets) > 1 else []
        uncalculated, struck = (set(), set()) if binary else hidden_states(path, name)
        grid = to_grid(with_uncalculated(sheets.pop(name), uncalculated), label)
        tape = Tape(label, grid, notes, hides_errors=binary, sheet=name, other_sheets=sheets, struck=struck)
        if hidden:
            tape.warnings.append(f"{name} is read, and {listing(sorted(hidden))} is hidden. To choose, give --sheet.")
        return tape
    if form.sheet:
        raise InputError(f"--sheet {form.sheet}: {label} is not a workbook, and has no sheets.")
    notes = []
    content = text.decoded(data, label, form.encoding, notes)
    fields, separator = text.split(content, label, form.separator, score)
    while fields and not "".join(fields[-1]).strip():
        fields.pop()
    if not fields:
        raise InputError(f"{label} is empty.")
    if (cells := len(fields) * max(map(len, fields))) > MAX_CELLS:
        raise InputError(f"{label} is too large: it spans {cells:,} cells, and the limit is {MAX_CELLS:,}.")
    grid = to_grid([[_cell(value) for value in row] for row in fields], label)
    return Tape(label, grid, notes, fields, separator, not content.endswith(("\n", "\r")))


def _start(path: Path) -> bytes:
    """All of a text file, or enough of a workbook to know it for one."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file. Give the path of a CSV file or a workbook.")
        with path.open("rb") as file:
            if (start := file.read(4)) in _WORKBOOK_STARTS:
                return start
            if status.st_size > MAX_TEXT_BYTES:
                raise InputError(
                    f"{path} is too large: it is {status.st_size / 1e6:,.0f} MB, and the limit is "
                    f"{MAX_TEXT_BYTES / 1e6:,.0f} MB. Leave out the rows and columns that are not needed."
                )
            return start + file.read(MAX_TEXT_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _cell(value: str) -> str:
    value = value.strip()
    if value.startswith('="') and value.endswith('"'):  # how reports keep Excel from changing a code
        return value[2:-1]
    is_foreign = value[:1] in "#E" and _FOREIGN_ERROR.fullmatch(value) and not is_error(value)
    return f"#N/A ({value})" if is_foreign else value


def _refuse_ragged(tape: Tape, frame: Frame) -> None:
    """An unquoted separator moves the rest of a row into the wrong columns; a file cut short loses the end of one."""
    width = max(map(len, tape.fields[frame.header_row - 1 : frame.numbers[0] - 1]))
    rows = {number: tape.fields[number - 1] for number in frame.numbers}
    lengths = Counter(map(len, rows.values()))
    usual = min(lengths, key=lambda length: (-lengths[length], length))
    for number, row in rows.items():
        if "".join(row[width:]).strip() or len(row) > max(width, usual):
            raise InputError(
                f"{tape.label}, row {number} has {len(row)} fields, but the header has {width}. "
                f"Put quotation marks round any name or number with a {tape.separator!r} in it."
            )
    last = rows.get(len(tape.fields))
    if tape.ends_mid_line and last and len(lengths) == 2 and lengths[len(last)] == 1 and len(last) < max(lengths):
        raise InputError(f"{tape.label} stops part-way through row {len(tape.fields)}, so it may be cut short.")

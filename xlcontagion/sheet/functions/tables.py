"""What was read from a table, and the table as it was read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Annotated

from xlcontagion.errors import InputError, suggest
from xlcontagion.remarks import report, warning
from xlcontagion.sheet.blocks.ranges import as_given, one
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import shown, text_of
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.schemas import agency_tables
from xlcontagion.sheet.schemas.curves import CURVE, FORWARD_CURVE
from xlcontagion.sheet.schemas.histories import HISTORY
from xlcontagion.sheet.schemas.notes import NOTES
from xlcontagion.sheet.schemas.portfolios import portfolio_kind
from xlcontagion.sheet.schemas.positions import POSITIONS
from xlcontagion.sheet.schemas.quotes import QUOTES
from xlcontagion.sheet.schemas.scenarios import scenario_kind
from xlcontagion.sheet.schemas.skews import SKEW
from xlcontagion.sheet.schemas.transfers import TRANSFER_TRANCHES
from xlcontagion.sheet.tables.declarations import Kind
from xlcontagion.sheet.tables.mappings import Entry, read_mapping
from xlcontagion.sheet.tables.reading import Reading, read
from xlcontagion.sheet.tables.writing import clean_table, view

TOPIC = "Tables"


@cache
def table_kinds() -> Mapping[str, Kind]:
    """Where a table could be of two kinds, it is taken for the earlier."""
    agency = (
        agency_tables.DEFAULT_TABLE,
        agency_tables.RATING_FACTORS,
        agency_tables.DIVERSITY_TABLE,
        agency_tables.INDUSTRIES,
    )
    kinds = (
        portfolio_kind(),
        QUOTES,
        POSITIONS,
        NOTES,
        CURVE,
        FORWARD_CURVE,
        SKEW,
        scenario_kind(),
        *agency,
        HISTORY,
        TRANSFER_TRANCHES,
    )
    return {**{kind.name: kind for kind in kinds}, "tranches": QUOTES}


def _kind(cell: Cell) -> Kind:
    word = "_".join(text_of(cell).lower().split())
    if word not in table_kinds():
        raise InputError(f"is {shown(cell)}. {suggest(word, table_kinds()).rstrip('.')}")
    return table_kinds()[word]


def likeliest_reading(table: Grid, mapping: tuple[Entry, ...] = ()) -> Reading:
    """That of the kind which knows most headers, and lacks least. The top of a long table is enough to tell."""

    def merit(kind: Kind) -> float:
        try:
            reading = read(table[:200], kind, kind.name, [entry._replace(keep=None) for entry in mapping])
        except InputError:
            return -99
        sources = reading.table.sources.values()
        known = {label for source in sources if not source.by_position for label in source.labels}
        is_faceless = kind.name == "portfolio" and not reading.table.sources.keys() & {"name", "notional"}
        missing = sum(column.status == "missing" for column in reading.columns)
        if not known or (kind.by_position and reading.refusal and (reading.frame.titles or len(known) < len(sources))):
            return -9  # a row of data can pass for a header of years, and the real header for a title
        strays = len(reading.frame.columns) - len(known) if kind.by_position else 0  # an agency's table has none
        return len(known) - strays - 1.5 * (missing + reading.frame.is_turned + is_faceless)

    kind = max(table_kinds().values(), key=merit)
    reading = read(table, kind, kind.name, mapping)
    # With no column known, neither is the kind, and so nothing can be called missing.
    return reading if reading.table.sources else replace(reading, columns=tuple(c for c in reading.columns if c.header))


Pasted = Annotated[
    Grid, Argument("The table as you keep it, with its header and any titles.", as_given, labels="table")
]
Mapped = Annotated[
    tuple[Entry, ...],
    Argument(
        "Your last word on it: a table with any of the columns header, field, unit, keep and value.",
        read_mapping,
        labels="keys",
    ),
]
_KINDS = (
    "portfolio, quotes, positions, notes, tranches, curve, skew, scenarios, history, transfer_tranches or an agency "
    "table."
)
_TAPE = Sample(
    "bank_tape",
    [
        ["Kunde", "EAD Tsd", "PD (1Y)", "LGD", "Analyst"],
        ["Obligor A", 1500, "0.4%", 45, "P"],
        ["Obligor B", 500, "0.9%", 60, "Q"],
    ],
)
_MAPPING = Sample("mapping", [["header", "field", "unit"], ["Kunde", "name"], ["EAD Tsd", "notional", "thousands"]])


@worksheet_function(TOPIC, example=(_TAPE, "portfolio", _MAPPING))
def xc_columns(
    table: Pasted,
    kind: Annotated[Kind | None, Argument(f"{_KINDS} Guessed if left out.", one(_kind))] = None,
    mapping: Mapped = (),
) -> Grid:
    """How each column of a table is read: its field, its unit, and any doubt about it.

    There is a row for each column, with its `header`, `field`, `unit`, `keep`, `value`, `status` (`read`, `doubtful`,
    `unused`, `ignored` or `missing`), `example` (its first value, in our own unit) and `note`. Rows for required fields
    that are missing come last. It never refuses a table. Pasted as values and edited, the result is a mapping.
    """
    return view(read(table, kind, kind.name, mapping) if kind else likeliest_reading(table, mapping))


@worksheet_function(TOPIC, example=(_TAPE, "portfolio", _MAPPING))
def xc_table(table: Pasted, kind: Annotated[Kind, Argument(_KINDS, one(_kind))], mapping: Mapped = ()) -> Grid:
    """The table as it is read, with our own headers and units. Every function takes it in place of yours.

    It carries the warnings that the mapping has not settled, and whatever takes it reads it quietly. A header is marked
    `(final)` where its figures would otherwise be doubted again. In a portfolio, a cell that cannot be read becomes an
    error with its reason, and stops only what needs it.
    """
    reading = read(table, kind, kind.name, mapping)
    clean = clean_table(reading)
    report(*reading.remarks, *(warning(next(iter(faults.values()))) for faults in reading.table.faults.values()))
    return clean

"""When a row's tenor began to run: at its trade date, or at the launch of its index series."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress

from xlcontagion.errors import InputError
from xlcontagion.market.instruments import Instrument
from xlcontagion.pricing.quoting import DatedInstrument
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import holds_date, latest_date_of, text_of
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.tables import Table

_TRADED = vocabulary(
    "trade traded deal dealt booking booked execution executed entry inception open opened settle settlement"
)
_SERIES = re.compile(
    r"(?:(?<![a-z])(?:cdx|itraxx|itrx|ig|hy|em|main|europe|eur|x-?over|crossover|xo|sn?rfin|subfin|series)[ ._]?s?"
    r"|(?<= )s)[ ._]?([1-9]\d?)(?!\d|[.,]\d(?![y\d]| ?y)| ?(?:[-\u2013/] ?\d|%|to\b|y|m\b|mm|bp|names))"
)
_NORTH_AMERICAN = re.compile(r"(?<![a-z])(?:cdx|ig|hy)(?![a-z])")
_OTHERS = re.compile(r"itraxx|itrx|(?<![a-z])em(?![a-z])")


def with_origins(table: Table, instruments: list[Instrument]) -> list[Instrument]:
    """A row with a tenor keeps the earliest sign of its age, to be checked once the valuation date is known."""
    unread = unread_columns(table)
    labels = [table.places[column] for column in ("position", "obligor", "tranche") if table.has(column)]
    labels += [column.place for column in unread if not column.words & {"id", "ref", "book", "account"}]
    dated = []
    for instrument, row in zip(instruments, table.rows, strict=True):
        texts = [cell for place in labels if isinstance(cell := row[place], str)]
        texts += [f"series {text_of(row[c.place])}" for c in unread if "series" in c.words and row[c.place] is not None]
        origins = [*_trade_dates(unread, row), *(_launch(texts) or _launch(table.titles))]
        if origins and not isinstance(instrument.maturity, dt.date):
            day, evidence = min(origins)
            instrument = DatedInstrument(**vars(instrument), origin=day, evidence=evidence)
        dated.append(instrument)
    return dated


def _trade_dates(unread: list[Column], row: list[Cell]) -> Iterator[tuple[dt.date, str]]:
    for column in unread:
        is_date = "date" in column.words or column.has_dates or column.words <= {"traded", "dealt", "booked", "on"}
        if (column.words & _TRADED or column.words == {"date"}) and is_date and holds_date(row[column.place]):
            with suppress(InputError):
                day = latest_date_of(row[column.place])
                yield day, f"{column.label} is {day}"


def _launch(texts: list[str]) -> list[tuple[dt.date, str]]:
    """A series is launched each March and September. CDX IG and HY were at 9 in September 2007, and the others at 8."""
    lowered = [text[:200].lower() for text in texts]
    found = next(filter(None, map(_SERIES.search, lowered)), None)
    together = " ".join(lowered)
    if found is None or (found[0].startswith("s") and not re.search("series|cdx|itr", together)):
        return []
    is_ahead = bool(_NORTH_AMERICAN.search(together)) and not _OTHERS.search(together)
    years, is_september = divmod(int(found[1]) - is_ahead - 1, 2)
    day = dt.date(2004 + years, 9 if is_september else 3, 20)
    return [(day, f"series {found[1]} dates from {day:%B %Y}")]

"""What the readers make of a table, as plain data that can be compared with a release's."""

import gzip
import hashlib
import json
from pathlib import Path

import numpy as np

from xlcontagion import InputError
from xlcontagion.remarks import collected, report
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas import (
    agency_tables,
    curves,
    deals,
    models,
    notes,
    portfolios,
    positions,
    quotes,
    scenarios,
    skews,
)
from xlcontagion.sheet.tables.reading import read


def _plain(value):
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in sorted(value.items())}
    if isinstance(value, list | tuple | np.ndarray):
        cells = [_plain(each) for each in value]
        return cells if len(cells) <= 40 else hashlib.sha1(json.dumps(cells).encode()).hexdigest()[:12]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, float | int | np.number):
        return None if np.isnan(value) else float(f"{value + 0.0:.10g}")
    return value if value is None else str(value)


def _portfolio(grid, _):
    """A column with a fault gives nothing in that row, or in any."""
    found = portfolios.read_portfolio(grid)
    columns = {"rows": found.rows}
    for name, values in {**found.numbers, **found.texts}.items():
        faults = found.faults.get(name, {})
        cells = [None if -1 in faults or lot in faults or value != value else value for lot, value in enumerate(values)]
        cells = [cell or None for cell in cells] if name == "watch" else cells
        columns |= {name: cells} if any(cell is not None for cell in cells) else {}
    return columns, found.remarks, sorted(found.faults)


def _notes(grid, deal):
    par, is_clo = deal
    terms = {"par": par, "coupon": 0.04, "maturity": 5, "base_rate": 0.03, "waterfall": "clo" if is_clo else "cbo"}
    reading = read(grid, notes.NOTES, "notes")
    report(*reading.remarks)
    found = notes.notes_of(reading.accepted(), deals.read_deal(to_grid(terms, "deal")).on(None))
    return [[n.name, n.size, n.coupon, n.oc, n.ic, n.rank, n.fixed, n.deferrable, n.price] for n in found]


def _curve(grid, _):
    found = curves.read_rate(grid)
    return list(vars(found).values())[:2]


def _instruments(found):
    keys = (
        "maturity attach detach kind running_bp upfront weight notional name coupon_bp tolerance_bp factor start origin"
    )
    return [[getattr(each, key, None) for key in keys.split()] for each in found]


def _scenarios(grid, model):
    kind = models.kind_named(model)
    found = scenarios.read_scenarios(grid, models.read_model(to_grid({"model": model, **kind.example}, "model")))
    rows = [
        [
            s.name,
            bool(s.fault) or [[*vars(shock).values()] for shock in s.shocks],
            s.only,
            s.defaults,
            s.contagion,
            s.time,
            s.refit,
        ]
        for s in found
    ]
    return [row[:2] if row[1] is True else row for row in rows], [remark for s in found for remark in s.remarks], []


READERS = {
    "portfolio": _portfolio,
    "quotes": lambda grid, _: _instruments(quotes.read_quotes(grid)),
    "positions": lambda grid, _: _instruments(positions.read_positions(grid)),
    "notes": _notes,
    "curve": _curve,
    "skew": lambda grid, _: [list(vars(skew).values())[:4] for skew in skews.read_skews(grid, "skew")],
    "scenarios": _scenarios,
    "default_table": lambda grid, _: vars(agency_tables.read_default_table(grid, "table")),
    "diversity_table": lambda grid, _: vars(agency_tables.read_diversity_table(grid, "table")),
    "rating_factors": lambda grid, _: agency_tables.read_rating_factors(grid, "table"),
    "industries": lambda grid, _: agency_tables.read_industries(grid, "table"),
}


def reading_of(kind, rows, context):
    """`context` is a deal's par and whether it is a clo, or the model that is shocked."""
    try:
        with collected() as remarks:
            found = READERS[kind](to_grid(rows, kind), context)
    except InputError as refusal:
        return {"refusal": str(refusal)}
    value, own, faults = found if isinstance(found, tuple) else (found, [], [])
    warnings = [remark.text for remark in (*remarks, *own) if remark.is_warning]
    return {"value": _plain(value), "warnings": warnings, "faults": faults}


def released_tables():
    """Every table of the release's tests, templates and reference cases, and one for each header that it knew.

    Each has its kind, its rows, its context, what the release made of it, and whether that was with no warning.
    """
    with gzip.open(Path(__file__).parent / "saved" / "1.0-tables.jsonl.gz", "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]

"""A table of positions, as a desk's blotter has them."""

from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.market.instruments import STANDARD_COUPONS_BP, Instrument
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.remarks import warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, Grid
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import Schema, header_words, letters
from xlcontagion.sheet.parsing.scale import odd_amount
from xlcontagion.sheet.parsing.tables import Table, read_table
from xlcontagion.sheet.parsing.totals import drop_totals
from xlcontagion.sheet.readers.directions import holds_directions, signed_notionals
from xlcontagion.sheet.readers.instruments import (
    INSTRUMENT_HEADERS,
    OBLIGOR,
    coupons_bp,
    doubt_small_coupons,
    given,
    read_instruments,
    report_leftovers,
    require_size,
)

_POSITIONS = Schema(
    INSTRUMENT_HEADERS
    | {
        "running_bp": "running_bp = running spread, traded spread = trade spread = deal spread = dealt spread = "
        "contractual spread = fixed spread = entry spread, premium, "
        "spread = par spread = market spread = mid "
        "spread, quote, mid",
        "notional": "notional = size = amount = par = notional amount = nominal = face = face amount, "
        "original notional = "
        "original face = trade notional = orig notional, quantity = qty",
        "current": "current notional = current face = outstanding notional = effective notional = factored notional",
        "factor": "index factor = tranche factor = pool factor = notional factor = current factor",
        "position": f"name, trade, position name, trade id, label, id, {ROW_LABEL}",
        "obligor": OBLIGOR,
        "side": "direction, buy/sell, protection",
    }
)
# What was paid or is marked does not change what a position is worth.
_HARMLESS = vocabulary("upfront uf puf price px mark cash fee cost paid bid ask offer")
_MARKET_LEVELS = vocabulary("par market mid quote")


def read_positions(grid: Grid, argument: str = "positions") -> list[Instrument]:
    table = read_table(grid, argument, _POSITIONS)
    if not table.has("notional") and table.has("current"):
        table.places["notional"] = table.places["current"]
    _uncover_direction(table)
    drop_totals(table, "notional", ("position", "instrument", "tranche"), proof="maturity")
    table.require("notional", ", positive for protection bought")
    require_size(table)
    instruments = read_instruments(table)
    stated = table.within("notional", table.numbers("notional")[0], -1e18, 1e18)
    if (row := first_true(np.isnan(stated))) is not None:
        raise InputError(f"{table.where(row, 'notional')} is blank. Fill it in, or delete the row.")
    notionals, factors, coupons = signed_notionals(table, stated), _factors(table, stated), _coupons(table)
    names = table.texts("position")
    if doubt := odd_amount(table, "notional", stated):
        table.remarks.append(warning(doubt))
    table.outranked = {place: column for place, column in table.outranked.items() if column != "running_bp"}
    report_leftovers(table, _HARMLESS, ["position", "obligor"])
    return [
        replace(
            instrument,
            running_bp=given(coupons[row]),
            notional=float(notionals[row]),
            factor=given(factors[row]),
            name=instrument.name or names[row] or "",
        )
        for row, instrument in enumerate(instruments)
    ]


def _uncover_direction(table: Table) -> None:
    """Type may hold Buy and Sell, and Position the amounts."""
    if table.has("instrument") and holds_directions(Column.of(table, table.places["instrument"])):
        del table.places["instrument"]
    if (
        table.has("position")
        and not table.has("notional")
        and Column.of(table, table.places["position"]).has_figures
        and letters(table.title("position")) == "position"
    ):
        table.places["notional"] = table.places.pop("position")


def _factors(table: Table, notionals: Array) -> Array:
    factors = table.within("factor", table.shares("factor", units.Scale(smallest=2.0)), 0, 1)
    shown_by_current = np.abs(table.numbers("current")[0] / np.where(notionals == 0, np.nan, notionals))
    if table.places.get("current") == table.places["notional"]:
        return shown_by_current  # its factor has been applied already
    if (row := first_true((np.abs(shown_by_current - factors) > 1e-3) | (shown_by_current > 1 + 1e-9))) is not None:
        raise InputError(f"{table.where(row, 'current')} is not the notional times a factor of up to 1. Correct one.")
    return np.where(np.isnan(factors), shown_by_current, factors)


def _coupons(table: Table) -> Array:
    coupons, running = coupons_bp(table, "coupon"), np.full(len(table.rows), np.nan)
    doubt_small_coupons(table, "coupon", coupons)
    if np.isnan(coupons).any():
        running = np.where(np.isnan(coupons), coupons_bp(table, "running_bp"), np.nan)
        doubt_small_coupons(table, "running_bp", running)
    title = table.title("running_bp")
    odd = ~np.isnan(running) & ~np.isin(running, STANDARD_COUPONS_BP)
    has_upfronts = any(column.words & {"upfront", "uf", "puf", "price"} for column in unread_columns(table))
    if odd.any() and (
        _MARKET_LEVELS.intersection(header_words(title)) or (has_upfronts and "running" not in letters(title))
    ):
        text = f"{table.argument}: {title} is read as the coupon. If it is the market's level, add a Coupon column."
        table.remarks.append(warning(text))
    return np.where(np.isnan(coupons), running, coupons)

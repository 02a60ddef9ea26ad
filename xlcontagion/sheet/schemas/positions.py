"""A table of positions, as a desk's blotter has them."""

import re
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.market.instruments import INDEX, PORTFOLIO, STANDARD_COUPONS_BP, Instrument
from xlcontagion.quantities import AMOUNT, LARGE_SHARE, SWAP_COUPON
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import ROW_LABEL, Grid
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.schemas import common, directions, instruments
from xlcontagion.sheet.schemas.instruments import given
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Kind, Sign, Totals
from xlcontagion.sheet.tables.reading import read

_SIGNED = replace(AMOUNT, limits=(-1e18, 1e18))
_CURRENT = "current notional = current face = outstanding notional = effective notional = factored notional"


def _with_factors(table: Table) -> Table:
    """A current notional on its own has had its factor applied already."""
    factors, current = table.numbers("factor"), table.numbers("current")
    if not table.has("notional"):
        table, factors = table.having("notional", current, "current"), np.ones(len(current))
    notionals = table.numbers("notional")
    table.refuse(np.isnan(notionals), "notional", "rows", "is blank. Fill it in.")
    shown = np.abs(current / np.where(notionals == 0, np.nan, notionals))
    is_wrong = (np.abs(shown - factors) > 1e-3) | (shown > 1 + 1e-9)
    table.refuse(is_wrong, "current", "field", "is not the notional times a factor of up to 1.")
    return table.having("factor", np.where(np.isnan(factors), shown, factors), "current").without("current")


def _running(table: Table) -> np.ndarray:
    return np.where(np.isnan(table.numbers("coupon")), table.numbers("running_bp"), np.nan)


def _with_one_coupon(table: Table) -> Table:
    coupons, running = table.numbers("coupon"), _running(table)
    table = table.noting(
        *instruments.small_coupons(table, "coupon", coupons), *instruments.small_coupons(table, "running_bp", running)
    )
    return table.having("running_bp", np.where(np.isnan(coupons), running, coupons), "coupon").without("coupon")


def _has_odd_coupons(column: Column, table: Table) -> bool:
    return not np.isin(np.nan_to_num(_running(table), nan=100), STANDARD_COUPONS_BP).all()


def _underlying(text: str) -> str:
    if re.search(r"(?i)bespoke|portfolio|\btape\b", text):
        return PORTFOLIO
    return INDEX if re.search(f"index|{instruments.INDICES}", text.lower()) else text


_AS_COUPON = "the spread is read as the coupon. If it is the market's level, give the coupon too"
POSITIONS = Kind(
    "positions",
    "A row for each trade",
    (
        Field(
            "position",
            "A label",
            common.label,
            f"name, trade, position name, trade id, label, id, {ROW_LABEL}",
            holds=lambda column: not directions.holds_directions(column),
        ),
        *(replace(f, headers=f"{f.headers}, date") if f.name == "traded" else f for f in instruments.FIELDS),
        instruments.LABEL,
        instruments.OBLIGOR,
        Field(
            "reference",
            "The same, where it must be a name of the portfolio or the index",
            common.label,
            "reference name",
            holds=lambda column: not column.has_figures,
        ),
        Field(
            "underlying",
            "`portfolio` or `index`. If blank, only an `index` row is on the index",
            common.label,
            "pool",
            holds=lambda column: not column.has_figures,
        ),
        Field(
            "running_bp",
            "The premium, if there is no `coupon`",
            replace(SWAP_COUPON, believable=(1, 3_000)),
            "running_bp = running spread, traded spread = trade spread = deal spread = dealt spread = "
            "contractual spread = fixed spread = entry spread, premium, spread = par spread = market spread = "
            "mid spread, quote, mid",
        ),
        Field(
            "notional",
            "Positive for protection bought",
            _SIGNED,
            "notional = size = amount = par = notional amount = nominal = face = face amount, original notional = "
            "original face = trade notional = orig notional, quantity = qty",
            clues=(Clue("position", lambda column: column.has_figures),),
            is_contested=True,
        ),
        Field("current", "What is left of it", _SIGNED, _CURRENT),
        Field(
            "factor",
            "The same, as a share. It is not applied again where the pool's losses erode the position",
            LARGE_SHARE,
            "index factor = tranche factor = pool factor = notional factor = current factor",
        ),
        *directions.FIELDS,
    ),
    (("maturity",), ("notional", "current")),
    limits.MAX_QUOTES,
    steps=(instruments.located, _with_factors, directions.signed, _with_one_coupon),
    signs=(
        *instruments.SIGNS,
        *directions.SIGNS,
        Sign(
            _AS_COUPON,
            header=r"\b(?:par|market|mid|quote)\b",
            when=_has_odd_coupons,
            within=("running_bp",),
            about="field",
        ),
        Sign(
            _AS_COUPON,
            header=r"\b(?:upfront|uf|puf|price)\b",
            when=lambda c, t: _has_odd_coupons(c, t) and "running" not in t.title("running_bp").lower(),
        ),
    ),
    # What was paid or is marked does not change what a position is worth.
    bystanders=instruments.BYSTANDERS | vocabulary("upfront uf puf price px mark cash fee cost paid bid ask offer"),
    bearing=instruments.BEARING | {"notional", "face", "nominal"},
    totals=Totals("notional", ("position", "instrument", "tranche"), proof="maturity"),
)


def read_positions(grid: Grid, argument: str = "positions") -> list[Instrument]:
    reading = read(grid, POSITIONS, argument)
    table = reading.accepted()
    report(*reading.remarks)
    coupons, notionals, factors = map(table.numbers, ("running_bp", "notional", "factor"))
    return [
        replace(
            instrument,
            running_bp=given(coupons[row]),
            notional=float(notionals[row]),
            factor=given(factors[row]),
            name=instrument.name or table.texts("position")[row] or "",
            underlying=_underlying(table.texts("underlying")[row] or ""),
            reference=(instrument.kind == "cds" and table.texts("reference")[row]) or "",
        )
        for row, instrument in enumerate(instruments.instruments_of(table))
    ]

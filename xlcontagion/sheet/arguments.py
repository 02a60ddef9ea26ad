"""The arguments that worksheet functions share: each is a type, its help text and its reader."""

import datetime as dt
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np

from xlcontagion.cache import Cache, digest
from xlcontagion.errors import InputError
from xlcontagion.market.discounting import DatedCurve, ZeroCurve
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.schedules import Maturity
from xlcontagion.market.terms import Terms
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.quantities import POINT
from xlcontagion.remarks import report, warning
from xlcontagion.sheet.blocks.ranges import Reader, between, each, listed, one, unitless
from xlcontagion.sheet.cells.grids import Cell, Grid, day_number
from xlcontagion.sheet.cells.numbers import (
    FIRST_SERIAL,
    bp_of,
    date_of,
    located,
    maturity_of,
    plain_of,
    switch_of,
    years_of,
)
from xlcontagion.sheet.cells.units import as_decimals
from xlcontagion.sheet.declarations import Argument
from xlcontagion.sheet.schemas.curves import is_several_rates, read_rate
from xlcontagion.sheet.schemas.instruments import odd_maturities, split_tranches
from xlcontagion.sheet.schemas.models import read_model
from xlcontagion.sheet.schemas.portfolios import read_portfolio
from xlcontagion.sheet.schemas.positions import read_positions
from xlcontagion.sheet.schemas.quotes import read_quotes
from xlcontagion.sheet.schemas.terms import read_terms

Value = TypeVar("Value")
STANDARD = Terms()

# Sizes are in cells. Equal ranges give the same objects, so the models built from them can be kept by identity.
READ: Cache[tuple[Any, int]] = Cache(1_500_000, lambda entry: 2_000 + entry[1])


def cached(read: Reader[Value]) -> Reader[Value]:
    def reader(grid: Grid, argument: str) -> Value:
        return READ.get((read, digest(grid)), lambda: (read(grid, argument), len(grid) * len(grid[0])))[0]

    return reader


def read_points(grid: Grid, argument: str) -> Array:
    """Attachment or detachment points. A range may be in per cent, but a lone 3 is refused."""
    values = each(plain_of)(grid, argument)
    plain = unitless(grid)
    if np.count_nonzero(~np.isnan(values)) > 1:
        with located(argument):
            values = np.where(plain, as_decimals(np.where(plain, values, np.nan), POINT), values)
    return each(between(0, 1))(
        [[None if np.isnan(value) else value for value in row] for row in values.tolist()], argument
    )


def _maturity_number(cell: Cell) -> float:
    maturity = maturity_of(cell)
    return day_number(maturity) if isinstance(maturity, dt.date) else maturity


def maturities(numbers: Array) -> list[Maturity]:
    """What a `Maturities` argument stands for: it carries a date as Excel's day number."""
    read: list[Maturity] = [date_of(number) if number >= FIRST_SERIAL else number for number in numbers.tolist()]
    report(*odd_maturities(read, "maturity"))
    return read


def maturity_cell(maturity: Maturity) -> Cell:
    return str(maturity) if isinstance(maturity, dt.date) else maturity


def _coupon(cell: Cell) -> float:
    value = between(0, 1e7)(bp_of(cell))
    if isinstance(cell, float) and 0 < value < 0.2:
        raise InputError(f"is {value:g}, which looks like a per cent. Give basis points: {value * 1e4:g}")
    if isinstance(cell, float) and value in (1, 5):
        report(
            warning(f"running_bp is read as a coupon of {value:g} bp, but looks like per cent. Or type {value:g}bp.")
        )
    return value


ModelBlock = Annotated[
    Spec,
    Argument("A model block: keys in the first column and values to their right.", cached(read_model), labels="keys"),
]
_PORTFOLIO_HELP = "A table of names with a header row: name, notional, industry, rating, recovery, pd, spreads."
_PORTFOLIO = Argument(_PORTFOLIO_HELP, cached(read_portfolio), labels="table")
Holdings = Annotated[Portfolio, _PORTFOLIO]
OptionalHoldings = Annotated[Portfolio | None, _PORTFOLIO]
IndexNames = Annotated[
    Portfolio | None, replace(_PORTFOLIO, help="The index's own names, where the portfolio is a bespoke.")
]
Horizon = Annotated[float, Argument("Years from now.", one(years_of))]
Horizons = Annotated[Array, Argument("Years from now.", each(years_of), each=True)]
Times = Annotated[Array, Argument("Years from now, in a row or a column.", listed(years_of))]
Attach = Annotated[
    Array,
    Argument(
        "Where the tranche starts, as a share of the pool: 3% or 0.03.",
        read_points,
        each=True,
        shorthand=split_tranches,
    ),
]
Detach = Annotated[
    Array, Argument("Where the tranche ends, as a share of the pool: 6% or 0.06.", read_points, each=True)
]
Maturities = Annotated[
    Array, Argument("Years, a tenor such as 5Y, or a date on market terms.", each(_maturity_number), each=True)
]
Coupons = Annotated[Array, Argument("The running coupon, in basis points.", each(_coupon), each=True)]
Rate = Annotated[
    ZeroCurve | DatedCurve,
    Argument(
        "One flat rate, or a curve of zero rates or discount factors, by tenor or date. Continuously compounded.",
        read_rate,
        is_several=is_several_rates,
        labels="keys",
    ),
]
SwapTerms = Annotated[
    Terms, Argument("standard (the default), herbertsson, or a block such as market terms.", read_terms, labels="keys")
]
Quotes = Annotated[
    list[Instrument],
    Argument("A table: instrument, attach, detach, maturity, running_bp, upfront, weight, tolerance_bp.", read_quotes),
]
Tranches = Annotated[
    list[Instrument],
    Argument("A table of the tranches to price: attach, detach, maturity, and running_bp for an upfront.", read_quotes),
]
Positions = Annotated[
    list[Instrument],
    Argument(
        "A table: instrument, attach, detach, maturity, running_bp, notional (positive if bought).", read_positions
    ),
]
Survival = Annotated[
    bool, Argument("TRUE for the probability that none of these defaults has happened.", one(switch_of))
]

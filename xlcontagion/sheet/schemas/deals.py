"""A cash deal's block."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from xlcontagion.cache import Cache
from xlcontagion.errors import InputError, listing
from xlcontagion.portfolio.agency import rating_of
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.sheet.blocks.keys import read_block, single
from xlcontagion.sheet.cells.coupons import worded_coupon
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import holds_date, is_number, located, maturity_of, number_of, plain_of, text_of
from xlcontagion.sheet.schemas.curves import is_a_curve, read_forward_curve
from xlcontagion.sheet.schemas.deal_keys import CLO_ONLY, DEAL_KEYS, IN_POINTS, MARGINS
from xlcontagion.sheet.schemas.terms import payments_a_year
from xlcontagion.sheet.schemas.values import parameter_value
from xlcontagion.structures.cash.completing import DATABLE, MissingTermError, completed
from xlcontagion.structures.cash.deal import Deal
from xlcontagion.structures.terms import Stress

_DEALS: Cache[Deal] = Cache(50, lambda deal: 1)
_LEAST_POINTS = 5.0
_AMOUNTS = ("par", "expenses", "principal_cash", "defaulted_par", "incentive_balance")


@dataclass(frozen=True, eq=False)
class DealTerms:
    values: Mapping[str, Any]

    def on(self, portfolio: Portfolio | None) -> Deal:
        with _in_the_deal():
            return _DEALS.get((self, portfolio), lambda: completed(self.values, portfolio))


@contextmanager
def _in_the_deal() -> Iterator[None]:
    try:
        yield
    except MissingTermError as key:
        raise InputError(f"deal needs {key}, with its value to the right. {DEAL_KEYS[str(key)].meaning}") from None
    except InputError as error:
        raise InputError(f"deal: {error}") from None


def read_deal(grid: Grid, argument: str = "deal") -> DealTerms:
    block = read_block(grid, argument, DEAL_KEYS, DEAL_KEYS)
    with _in_the_deal():
        values = {key: _value(key, rows) for key, rows in block.items()}
        if values.get("waterfall") != "clo":
            if keys := [parameter.key for parameter in CLO_ONLY if parameter.key in values]:
                raise InputError(f"{listing(keys)} can be used only where waterfall is clo. Add that key.")
            for key in (key for key in ("base_rate", "recovery") if sum(map(len, block.get(key, ()))) > 1):
                raise InputError(f"{key} takes one value in a cbo. Clear the others, or set waterfall to clo.")
    return DealTerms(values)


def _value(key: str, rows: Grid) -> Any:
    if key == "stresses":
        return _stresses(rows)
    if key == "base_rate" and is_a_curve(rows):
        return read_forward_curve(rows, key)
    if key in _AMOUNTS and is_number(cell := single(rows, key)) and number_of(cell).unit in ("%", "bp"):
        raise InputError(f"{key} is '{cell}', but must be an amount, in the units of par.")
    if key in DATABLE and holds_date(cell := single(rows, key)):
        with located(key):
            return maturity_of(cell)
    return parameter_value(DEAL_KEYS[key], [[_as_the_market_writes(key, cell) for cell in row] for row in rows])


def _as_the_market_writes(key: str, cell: Cell) -> Cell:
    if key in IN_POINTS and isinstance(cell, float) and cell > _LEAST_POINTS:
        return cell / 100
    if key in MARGINS and (worded := worded_coupon(cell)) and not worded.is_fixed:
        return worded.rate
    return payments_a_year(cell) if key == "frequency" else cell


def _stresses(rows: Grid) -> dict[str, Stress]:
    filled = [row for row in rows if any(cell is not None for cell in row)]
    header = filled.pop(0) if filled and not any(map(is_number, filled[0])) else []
    is_swapped = len(header) == 3 and "rec" in text_of(header[1]).lower()
    stresses: dict[str, Stress] = {}
    for row in filled:
        with located(f"stresses: the row for {row[0]}"):
            if len(row) != 3 or (rating := rating_of(text_of(row[0]))) is None or rating in stresses:
                raise InputError("must hold a rating of its own, a multiple of the default probability, and a recovery")
            multiple, recovery = map(plain_of, row[:0:-1] if is_swapped else row[1:])
            stresses[rating] = Stress(multiple, recovery / 100 if recovery > _LEAST_POINTS else recovery)
            if not (0 < multiple <= 20 and 0 <= stresses[rating].recovery <= 1):
                raise InputError("needs a multiple such as 1.5, then a recovery such as 45%")
    if not stresses:
        raise InputError("stresses has no rows. Give a rating, a multiple and a recovery in each.")
    return stresses

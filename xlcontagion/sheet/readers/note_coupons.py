"""What a deal's notes pay: margins and fixed coupons, however a term sheet writes them."""

from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.pricing.cbo.deal import Deal
from xlcontagion.sheet.cells.coupons import (
    divisor_by_size,
    fixed_flags,
    says_fixed,
    stands_out_as_fixed,
    worded_coupon,
)
from xlcontagion.sheet.cells.numbers import is_gap, is_number, shown
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.tables import Table

_COUPONS = units.Scale(ceiling=units.RATE.ceiling, smallest=0.25)
_LEAST_MARGIN = 0.001


def note_coupons(table: Table, deal: Deal) -> tuple[Array, list[bool]]:
    """Each note's margin or fixed coupon, and whether it is fixed.

    In a clo's table that gives margins as such, in their own column or as E+135, a bare coupon is a fixed one.
    """
    fixed = _stated_as_fixed(table, deal)
    coupons, margins = (_rates(table, column, fixed) for column in ("coupon", "spread"))
    column = "spread" if table.has("spread") and not table.has("coupon") else "coupon"
    if deal.is_clo:
        names_margins = table.has("spread") or any(says_fixed(cell) is False for cell in table.cells("coupon"))
        is_bare = ~(margins > 0) & ~np.isnan(coupons) & names_margins
        fixed = [bool(bare) if said is None else said for said, bare in zip(fixed, is_bare, strict=True)]
        values = np.where(np.isnan(margins) | (np.array(fixed, dtype=bool) & ~np.isnan(coupons)), coupons, margins)
    else:
        values = margins if column == "spread" else coupons
    if (row := first_true(np.isnan(values[:-1]))) is not None:
        if not is_gap(cell := table.cells(column)[row]):
            raise InputError(
                f"{table.where(row, column)} is {shown(cell)}, which is no single rate. Give one, as in SOFR + 1.35%."
            )
        raise InputError(
            f"{table.where(row, column)} is blank. Give the note's coupon, or 0; only the equity has none."
        )
    if (row := first_true((values < 0) | (values > _COUPONS.ceiling))) is not None:
        raise InputError(
            f"{table.where(row, column)} is {shown(table.cells(column)[row])}, but must be 0% to 50%. "
            "For basis points, put bp in the header."
        )
    return values, [bool(said) for said in fixed]


def _stated_as_fixed(table: Table, deal: Deal) -> list[bool | None]:
    """By its own column; or else by the note's name, or by how its rate is written."""
    fixed = fixed_flags(table.cells("fixed"), table.title("fixed"))
    for row, cell in enumerate(table.cells("fixed")[:-1]):
        if fixed[row] is None and not (is_gap(cell) or is_number(cell)):
            raise InputError(f"{table.where(row, 'fixed')} is {shown(cell)}, but must say Fixed or Floating.")
    rates = table.cells("spread" if table.has("spread") else "coupon")
    if not (deal.is_clo or any(map(worded_coupon, rates))):
        return fixed
    hints = zip(fixed, map(says_fixed, table.cells("name")), stands_out_as_fixed(rates), strict=True)
    return [
        next((hint for hint in (said, named, stands_out or None) if hint is not None), None)
        for said, named, stands_out in hints
    ]


def _rates(table: Table, column: str, fixed: list[bool | None]) -> Array:
    """One column as decimals. What its words say of each note is entered in `fixed`."""
    cells, worded = table.cells(column), {}
    for row, cell in enumerate(cells):
        if (said := says_fixed(cell)) is not None:
            if fixed[row] not in (None, said):
                raise InputError(f"{table.where(row, column)} is {shown(cell)}, which contradicts the rest of its row.")
            fixed[row], worded[row] = said, worded_coupon(cell)
    bare = replace(table, rows=[[None if row in worded else cell] for row, cell in enumerate(cells)])
    bare.places, bare.header = {column: 0}, [table.title(column)]
    values = bare.shares(column, _COUPONS) if column == "coupon" else _margins(bare)
    for row, coupon in worded.items():
        values[row] = np.nan if coupon is None else coupon.rate
    return values


def _margins(table: Table) -> Array:
    """135, 1.35 and 0.0135 are the same margin, if the whole column is of one kind."""
    numbers, typed = table.numbers("spread")
    plain = np.where(typed | ~(numbers > 0), np.nan, numbers)
    if table.unit("spread") == "bp" or np.isnan(plain).all():
        return np.where(typed, numbers, numbers / 1e4)
    by = divisor_by_size(float(np.nanmax(plain)))
    is_unclear = (
        plain < by * _LEAST_MARGIN if by > 100 else (plain < 0.1) | (np.nanmin(plain) >= 10) if by > 1 else plain < 0
    )
    if (row := first_true(is_unclear)) is not None:
        raise InputError(
            f"{table.where(row, 'spread')} is {shown(table.cells('spread')[row])}, which is ambiguous. Give basis "
            "points, with bp in the header, or type each with its % sign."
        )
    return np.where(typed, numbers, numbers / by)

"""Quotes that have been read, but are hard to believe: most often their unit or measure is another."""

from collections.abc import Iterator

import numpy as np

from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.sheet.cells.numbers import FIRST_SERIAL
from xlcontagion.sheet.schemas.instruments import instruments_of
from xlcontagion.sheet.tables.clean import Doubt, Table


def _is_equity(table: Table, most: float) -> Mask:
    return (table.numbers("attach") == 0) & (table.numbers("detach") <= most)


def hidden_upfronts(table: Table, name: str) -> Iterator[Doubt]:
    """Dealers put the equity's upfront in one column with the other tranches' spreads."""
    spreads, equity, maturities = table.numbers(name), _is_equity(table, 0.999), table.numbers("maturity")
    quoted = np.isnan(table.numbers("upfront")) & ~np.isnan(spreads)
    in_per_cent = table.own_units(name) == "%"
    others = quoted & ~equity & ~in_per_cent
    if others.any() and table.source(name).stated != "%":
        cure = "Put an upfront in a column of its own, or say which each row is in a column headed Quote Type."
        is_tiny = spreads < min(1.0, spreads[others].max() / 10)
        table.refuse(
            quoted & equity & (in_per_cent | is_tiny),
            name,
            "rows",
            f"is among basis points, and may be an upfront. {cure}",
        )
        row = first_true(quoted & equity)
        if row is not None and np.any(spreads[others & (maturities == maturities[row])] > spreads[row]):
            yield table.doubt(name, "unit", f"is below a safer row's. {cure}", row)


def bare_spreads(table: Table) -> Iterator[Doubt]:
    """Under a header that does not say basis points. High yield is quoted by price."""
    spreads, is_bare = table.numbers("spread"), "level" in table.sources
    odd = _is_equity(table, 0.15) & (spreads < (130 if is_bare else 50))
    odd |= (
        is_bare
        & (spreads > 60)
        & (spreads < 130)
        & (table.numbers("attach") == 0.15)
        & (table.numbers("detach") == 0.25)
    )
    odd &= np.isnan(table.numbers("upfront")) & table.plain("level" if is_bare else "spread")
    if not table.source("spread").stated and (row := first_true(odd)) is not None:
        text = f"is read as a spread of {spreads[row]:g} bp, but looks like an upfront, a price or per cent."
        yield table.doubt("spread", "unit", text, row)


def wide_gaps(table: Table, spreads: Array, half_gaps: Array) -> Iterator[Doubt]:
    by_upfront = ~np.isnan(table.numbers("upfront"))
    row = first_true(half_gaps > np.where(by_upfront, 500, 0.4 * np.nan_to_num(spreads) + 5))
    if row is not None and not table.has("tolerance_bp"):
        name = "upfront" if by_upfront[row] else "spread" if table.has("spread") else "running_bp"
        yield table.doubt(name, "unit", "has a bid and an ask far apart. Leave a missing one blank.", row)


def unlikely_quotes(table: Table) -> Iterator[Doubt]:
    attach, detach, maturities = (
        np.nan_to_num(table.numbers(n), nan=n == "detach") for n in ("attach", "detach", "maturity")
    )
    upfronts, spreads = table.numbers("upfront"), table.numbers("running_bp")
    coupons = np.where(np.isnan(table.numbers("coupon")), spreads, table.numbers("coupon"))
    labels, counts = [each.label for each in instruments_of(table)], table.numbers("weight") != 0
    seen: dict[object, str] = {}
    for row in np.flatnonzero(counts).tolist():
        quote, by_upfront = f"{spreads[row]} {upfronts[row]}", not np.isnan(upfronts[row])
        if seen.setdefault((labels[row], by_upfront and str(coupons[row])), quote) != quote:
            text = f"is a second, different quote for {labels[row]}. Keep one date and one dealer."
            yield table.doubt("upfront" if by_upfront else "running_bp", "rows", text, row)
            break
    is_dated = maturities >= FIRST_SERIAL
    least = -1.2 * np.where(is_dated, 11, maturities + 0.5) * BP * np.nan_to_num(coupons, nan=500)
    most = np.where(detach == 1, 0.3, np.where(attach < 0.05, 1, np.where(coupons <= 100, 0.6, 0.85)))
    for row in np.flatnonzero((upfronts < least) | (upfronts > most)).tolist():
        yield table.doubt("upfront", "unit", f"of {upfronts[row]:.2%} is hard to believe for {labels[row]}.", row)
    is_tranche = counts & (np.array(table.texts("instrument")) == "tranche")
    is_above = (
        np.outer(is_tranche, is_tranche)
        & np.equal.outer(maturities, maturities)
        & np.greater_equal.outer(attach, detach)
    )
    premiums = np.where(is_dated, 5, maturities) * np.where(coupons > 0, coupons, np.nan) * BP
    losses = (upfronts + premiums) / (1 + premiums / 2)
    running = np.where(np.isnan(upfronts) & (attach > 0) & (spreads > 0), spreads, np.nan)
    for name, pairs, how in (
        ("upfront", np.greater.outer(losses, losses + 0.1), "dearer"),
        ("running_bp", np.greater.outer(running, 3 * running), "far wider"),
    ):
        for senior, junior in np.argwhere(is_above & pairs)[:1].tolist():
            yield table.doubt(name, "unit", f"makes {labels[senior]} {how} than {labels[junior]}.")

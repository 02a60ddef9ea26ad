"""A desk's positions as a book: those that have matured or not begun keep their rows, and are worth nothing here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcontagion.market.instruments import SAME_POINT, Instrument
from xlcontagion.market.schedules import maturity_date
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.pool import Pool
from xlcontagion.pricing.quoting import assumed_coupons, forward_start, start_doubts
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import Remark, note, report, warning


class Blotter:
    def __init__(self, positions: Sequence[Instrument], pools: Sequence[Pool], market: Market) -> None:
        """`pools` has each position's own."""
        terms, today = market.terms, market.terms.valuation_date
        self.labels = [position.label for position in positions]
        self._matured = np.array([bool(today and maturity_date(p.maturity, terms) <= today) for p in positions])
        self._refusals = [forward_start(position, terms) for position in positions]
        self._idle = self._matured | np.array([refusal is not None for refusal in self._refusals])
        live = [position for position, idle in zip(positions, self._idle, strict=True) if not idle]
        report(*start_doubts(live, terms), *assumed_coupons(live, terms))
        stand_in = Instrument(live[0].maturity if live else 1.0, running_bp=0.0, notional=0.0)
        rows = [stand_in if idle else position for position, idle in zip(positions, self._idle, strict=True)]
        self.book = Book(rows, market)
        if any(row.factor is not None for row in rows):
            factors = {pool: self.book.factors(pool).tolist() for pool in set(pools)}
            self.book = Book([_with_factor(rows[row], factors[pool][row]) for row, pool in enumerate(pools)], market)

    def shown(self, values: Array, *, is_amount: bool = True) -> Array:
        """A figure for each position, along the last axis."""
        return np.where(self._idle, np.where(self._matured & is_amount, 0.0, np.nan), values)

    def remarks(self, row: int, if_live: list[Remark]) -> list[Remark]:
        if (refusal := self._refusals[row]) is not None:
            return [warning(refusal)]
        return [note("Matured.")] if self._matured[row] else if_live


def _with_factor(position: Instrument, modelled: float) -> Instrument:
    """A seasoned pool has eroded the position already, and its factor must not do so twice."""
    if position.factor is None or modelled < SAME_POINT:
        return position
    if modelled < 1 and position.factor != 1 and abs(position.factor / modelled - 1) > 0.005:
        report(
            warning(
                f"{position.label} has a factor of {position.factor:.4g}, but the pool's realised losses and "
                f"recoveries leave {modelled:.4g} of it. Its own factor is used."
            )
        )
    return replace(position, notional=position.notional * position.factor / modelled)

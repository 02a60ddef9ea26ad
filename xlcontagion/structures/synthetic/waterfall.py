"""A synthetic waterfall, for many cases at once: losses from the bottom, repayments pro rata or from the top."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.structures.synthetic.deal import Tranches, Transfer


class PoolPeriod(NamedTuple):
    """By case: what the period's defaults lose, and the survivors' scheduled balance at its end."""

    loss: Array
    balance: Array


class Period(NamedTuple):
    """The first four are by tranche and case, and the rest by case."""

    opening: Array
    written_down: Array
    cash: Array
    balance: Array
    pool: PoolPeriod
    cushion_used: Array
    has_tripped: Mask


def waterfall(deal: Transfer, tranches: Tranches, opening_pool: float, pool: Iterable[PoolPeriod]) -> Iterator[Period]:
    """It stops when the deal has ended in every case."""
    balance: Array = (tranches.detach - tranches.attach)[:, None] * opening_pool
    cushion, lost, held = np.zeros(1), np.zeros(1), np.full(1, opening_pool)
    has_tripped, is_live = np.zeros(1, dtype=bool), np.ones(1, dtype=bool)
    for period, now in enumerate(pool):
        if period % deal.frequency == 0:
            cushion = deal.excess_spread * held + cushion * deal.trapped
        loss, opening = now.loss * is_live, balance * np.ones(len(now.loss))
        used = np.minimum(cushion, loss)
        written_down = _in_turn(loss - used, opening, tranches.from_the_top[::-1])
        cushion, lost, held = cushion - used, lost + loss, now.balance
        has_tripped = has_tripped | (lost > deal.loss_trigger * opening_pool)
        balance = opening - written_down
        excess = np.maximum(balance.sum(axis=0) - held, 0.0)
        sharing = balance * tranches.pro_rata[:, None] * (~has_tripped & (deal.paydown == "pro_rata"))
        repaid = sharing * np.minimum(excess / np.maximum(sharing.sum(axis=0), 1e-300), 1.0)
        repaid += _in_turn(excess - repaid.sum(axis=0), balance - repaid, tranches.from_the_top)
        is_called = deal.call is not None and period == deal.period_ending(deal.call)
        ends = (
            (held <= (deal.clean_up + 1e-12) * opening_pool) | (is_called & ~has_tripped) | (period == deal.periods - 1)
        )
        repaid = np.where(ends, balance, repaid)
        balance, is_live = balance - repaid, is_live & ~ends
        interest = opening * (deal.base_rate + tranches.spread[:, None]) / deal.frequency
        yield Period(opening, written_down, repaid + interest, balance, now, used, has_tripped)
        if not is_live.any():
            return


def _in_turn(amount: Array, balances: Array, order: list[int]) -> Array:
    taken = np.empty(balances.shape)
    taken[order] = np.clip(amount - (np.cumsum(balances[order], axis=0) - balances[order]), 0.0, balances[order])
    return taken

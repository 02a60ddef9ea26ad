"""A risk transfer at its expected defaults, or a multiple of them: cash, capital and its cost, period by period."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array
from xlcontagion.structures.synthetic.capital import pool_capital, tranche_capital
from xlcontagion.structures.synthetic.deal import LoanTape, Tranches
from xlcontagion.structures.synthetic.waterfall import PoolPeriod, waterfall

_FLOWS = Cost("the loans' cash flows and capital", lot_periods=6e-7)


def _surviving(tape: LoanTape, multiples: Array) -> Iterator[Array]:
    """Each lot's surviving share: today, and at the end of each period. Its hazard stops when it matures."""
    curves = tape.pool.credit.curves.scaled_from(np.arange(len(multiples)) * 1.0, multiples)
    for time in (0.0, *tape.deal.times):
        spans = np.clip(np.minimum(time, tape.ends)[:, None] - curves.starts, 0, np.diff(curves.starts, append=np.inf))
        yield np.exp(-np.sum(spans * curves.hazards, axis=1))


def flows(tape: LoanTape, tranches: Tranches, multiples: Array) -> list[tuple[str, Any]]:
    deal = tape.deal
    _FLOWS.charge(lot_periods=len(tape.ead) * deal.periods)
    shares = list(_surviving(tape, multiples))
    pool = (
        PoolPeriod(
            np.array([tape.lgd * tape.scheduled(start) @ (before - after)]), np.array([tape.scheduled(end) @ after])
        )
        for start, end, before, after in zip(deal.starts, deal.times, shares, shares[1:], strict=False)
    )
    rows = []
    for place, period in enumerate(waterfall(deal, tranches, float(tape.ead.sum()), pool)):
        start, opening = float(deal.starts[place]), period.opening[:, 0]
        capital = pool_capital(deal, tape, start, shares[place])
        before = capital.risk_weight * capital.ead
        after = tranche_capital(deal, tranches, capital, opening, deal.maturity - start)["retained_rwa"].sum()
        released = deal.capital_ratio * (before - after) if before > after else np.nan
        gross = tranches.sold @ (opening * tranches.spread) + deal.expenses
        claims = deal.frequency * tranches.sold @ period.written_down[:, 0]
        rows.append(
            [
                ("time", deal.times[place]),
                *zip(tranches.names, period.cash[:, 0], strict=True),
                *zip((f"{name}_balance" for name in tranches.names), period.balance[:, 0], strict=True),
                ("pool_balance", period.pool.balance[0]),
                ("pool_loss", period.pool.loss[0]),
                ("excess_spread_used", period.cushion_used[0]),
                ("tripped", bool(period.has_tripped[0])),
                ("rwa_before", before),
                ("rwa_after", after),
                ("capital_released", deal.capital_ratio * (before - after)),
                ("cost_of_capital", (gross - claims) * (1 - deal.tax) / released),
                ("gross_cost_of_capital", gross * (1 - deal.tax) / released),
            ]
        )
    return [(column[0][0], [value for _, value in column]) for column in zip(*rows, strict=True)]

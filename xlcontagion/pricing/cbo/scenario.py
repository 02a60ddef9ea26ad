"""A deal under one scenario of defaults: its cash flows, its tests, and each note's yield."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.cache import Cache
from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.pricing.cbo.accounts import Defaults
from xlcontagion.pricing.cbo.deal import Deal, Note, Notes
from xlcontagion.pricing.cbo.outcomes import LEAST_LOSS, annual_returns, break_evens, cash_and_outcomes
from xlcontagion.pricing.cbo.waterfall import Ledger, seconds, waterfall
from xlcontagion.remarks import Remark, note_cell, warning

_BREAK_EVENS: Cache[Array] = Cache(200, lambda found: 1)
_WIDEST_MARGIN = 1_000.0
_COLUMNS = {
    "defaulted_par": "defaulted",
    "performing_par": "performing",
    "fee_paid": "senior_paid",
    "interest_cash": "interest_cash",
    "principal_cash": "collected",
    "diverted": "diverted",
}
_CLO_COLUMNS = {
    "interest_earned": "earned",
    "junior_fee_paid": "junior_paid",
    "incentive_fee_paid": "incentive_paid",
    "reinvested": "reinvested",
    "principal_account": "principal",
}


def at_cdr(deal: Deal, by_period: Array, recovery: float) -> Defaults:
    """For yearly default rates by period and case."""
    return Defaults(deal.period_shares(by_period), np.full((deal.periods, 1), recovery), of_performing=True)


def flows(deal: Deal, notes: Notes, defaults: Defaults) -> list[tuple[str, Array]]:
    """The columns of the cash flows, each with a value for every period."""
    limits.charge(2 * seconds(deal, notes, 1), "the waterfall")
    rows, unpaid = [], np.zeros(len(notes) - 1)
    for ledger in waterfall(deal, notes, defaults):
        rows.append(list(_figures(ledger)))
        unpaid = np.maximum(unpaid, ledger.missed[:, 0])
    for each, missed in zip(notes, unpaid > LEAST_LOSS * deal.par, strict=False):
        note_cell(_event_of_default(each, missed), each.name)
    return [(column[0][0], np.array([value for _, value in column])) for column in zip(*rows, strict=True)]


def _figures(ledger: Ledger) -> Iterator[tuple[str, float]]:
    deal, debt, names = ledger.deal, ledger.debt, [each.name for each in ledger.notes]
    yield "time", (ledger.period + 1) / deal.frequency
    yield from zip(names, [*debt.paid[:, 0], ledger.equity[0]], strict=True)
    for field, amounts in (("balance", debt.balance), ("deferred", debt.deferred)):
        yield from ((f"{name}_{field}", amount) for name, amount in zip(names, amounts[:, 0], strict=False))
    for rank in debt.ranks:
        for name, test in product(names[rank], ("oc", "ic")):
            if (test, rank.start) in ledger.ratios:
                (cover,), (owed,) = ledger.ratios[test, rank.start]
                yield f"{name}_{test}", cover / owed if owed > 1e-13 * deal.par else np.nan
    for column, field in (_COLUMNS | _CLO_COLUMNS if deal.is_clo else _COLUMNS).items():
        yield column, getattr(ledger, field)[0]


def structure(deal: Deal, notes: Notes) -> dict[str, Any]:
    """Columns by note: its size, the par beneath it, and its tests in a first period with no defaults."""
    ledger = next(waterfall(deal, notes, Defaults(*np.zeros((2, deal.periods, 1)))))
    figures, sizes = dict(_figures(ledger)), np.array([each.size for each in notes])
    above = np.append([sizes[: rank.stop].sum() for rank in ledger.debt.ranks for _ in sizes[rank]], np.nan)
    columns = {
        "name": [each.name for each in notes],
        "size": sizes,
        "subordination": 1 - above / (deal.par + deal.principal_cash),
    }
    for test in ("oc", "ic"):
        ratios = np.array([figures.get(f"{each.name}_{test}", np.nan) for each in notes])
        triggers = np.array([getattr(each, test) for each in notes], dtype=float)
        columns |= {test: ratios, f"{test}_trigger": triggers, f"{test}_cushion": ratios - triggers}
    return columns


def _event_of_default(each: Note, missed: bool) -> list[Remark]:
    text = "It is not deferrable, and goes unpaid. That would be an event of default, but acceleration is not modelled."
    return [warning(text)] if missed and not each.deferrable else []


def yields(deal: Deal, notes: Notes, cdr: Array, recovery: float) -> dict[str, Any]:
    """Columns with an entry per note, for a default rate in each year."""
    limits.charge(seconds(deal, notes, 1), "the waterfall")
    cash, found = cash_and_outcomes(deal, notes, at_cdr(deal, deal.by_period(cdr)[:, None], recovery), returns=False)
    outlays = np.array([each.size * each.price or np.nan for each in notes])
    per_unit = np.nan_to_num(cash[..., 0] / outlays[:, None])
    floats = np.array([not each.fixed for each in notes[:-1]] + [False])

    def at_constant(rates: Array) -> Defaults:
        return at_cdr(deal, np.tile(rates, (deal.periods, 1)), recovery)

    return {
        "name": [each.name for each in notes],
        "average_life": found.life[:, 0],
        "yield": np.where(outlays > 0, annual_returns(per_unit.T, deal), np.nan),
        "discount_margin_bp": np.where(floats, _discount_margins(deal, per_unit) / BP, np.nan),
        "loss": found.loss[:, 0],
        "break_even_cdr": _BREAK_EVENS.get((deal, notes, recovery), lambda: break_evens(deal, notes, at_constant)),
        "note": [
            note_cell(_event_of_default(each, missed), each.name)
            for each, missed in zip(notes, found.missed[:, 0], strict=True)
        ],
    }


def _discount_margins(deal: Deal, cash: Array) -> Array:
    """The margin over the floored base rate at which each row of cash is worth one; NaN where none is."""
    base, accrual = np.maximum(deal.by_period(deal.base_rate), deal.note_floor), deal.day_count / deal.frequency

    def excess(margins: Array) -> Array:
        return (
            np.sum(
                cash * np.exp(np.minimum(-np.cumsum(np.log1p((base + margins[:, None]) * accrual), axis=1), 300)),
                axis=1,
            )
            - 1
        )

    margins = bracketed_roots(excess, np.full(len(cash), -0.99 / accrual - base.min()), _WIDEST_MARGIN)
    return np.where(np.abs(excess(margins)) < 1e-8, margins, np.nan)

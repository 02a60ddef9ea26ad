"""A deal under one scenario of defaults: its cash flows, its tests, and each note's yield."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.cache import Cache
from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.remarks import Remark, note_cell, report, warning
from xlcontagion.structures.analysis import break_evens
from xlcontagion.structures.cash.deal import Deal, Note, Notes
from xlcontagion.structures.cash.payments import CashStructure
from xlcontagion.structures.cash.waterfall import Ledger, seconds, waterfall
from xlcontagion.structures.returns import annual_returns
from xlcontagion.structures.structure import LEAST_LOSS, Defaults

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


def at_cdr(deal: Deal, by_period: Array, recovery: Array) -> Defaults:
    """For yearly default rates by period and case, and a recovery for each year."""
    return Defaults(deal.period_shares(by_period), deal.by_period(recovery)[:, None], of_performing=True)


def flows(deal: Deal, notes: Notes, defaults: Defaults) -> list[tuple[str, Array]]:
    """The columns of the cash flows, each with a value for every period."""
    limits.charge(2 * seconds(deal, notes, 1), "the waterfall")
    rows, unpaid, unplaced = [], np.zeros(len(notes) - 1), np.zeros(deal.periods)
    for ledger in waterfall(deal, notes, defaults):
        rows.append(list(_figures(ledger)))
        unpaid = np.maximum(unpaid, ledger.missed[:, 0])
        unplaced[ledger.period] = defaults.shares[ledger.period, 0] - ledger.defaulted[0] / deal.par
    if not defaults.of_performing and (period := first_true(unplaced > LEAST_LOSS)) is not None:
        text = f"From period {period + 1}, the defaults no longer fit in the par that is left"
        report(warning(f"{text}: {unplaced.sum():.2%} of par is dropped. See defaulted_par, or give a cdr."))
    _report_failed_call(deal, np.array([[cash for _, cash in row[1 : 1 + len(notes)]] for row in rows]).T)
    for each, missed in zip(notes, unpaid > LEAST_LOSS * deal.par, strict=False):
        note_cell(_event_of_default(each, missed), each.name)
    return [(column[0][0], np.array([value for _, value in column])) for column in zip(*rows, strict=True)]


def _report_failed_call(deal: Deal, cash: Array) -> None:
    if deal.call is not None and np.any(cash[:, deal.period_ending(deal.call) + 1 :] > LEAST_LOSS * deal.par):
        report(warning("The call is not made in this scenario: at call_price the loans would not repay the notes."))


def _figures(ledger: Ledger) -> Iterator[tuple[str, float]]:
    deal, debt, names = ledger.deal, ledger.debt, [each.name for each in ledger.notes]
    yield "time", deal.times[ledger.period]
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


def structure(deal: Deal, notes: Notes, recovery: Array) -> dict[str, Any]:
    """Columns by note: its size, the par beneath it, and its tests in a first period with no defaults."""
    ledger = next(waterfall(deal, notes, at_cdr(deal, np.zeros((deal.periods, 1)), recovery)))
    rate = recovery[0] if deal.defaulted_recovery is None else deal.defaulted_recovery
    in_default = deal.defaulted_par * (rate if deal.defaulted_value is None else deal.defaulted_value)
    figures, sizes = dict(_figures(ledger)), np.array([each.size for each in notes])
    above = np.append([sizes[: rank.stop].sum() for rank in ledger.debt.ranks for _ in sizes[rank]], np.nan)
    columns = {
        "name": [each.name for each in notes],
        "size": sizes,
        "subordination": 1 - above / (deal.par + deal.principal_cash + in_default),
    }
    for test in ("oc", "ic"):
        ratios = np.array([figures.get(f"{each.name}_{test}", np.nan) for each in notes])
        triggers = np.array([getattr(each, test) for each in notes], dtype=float)
        columns |= {test: ratios, f"{test}_trigger": triggers, f"{test}_cushion": ratios - triggers}
    return columns


def _event_of_default(each: Note, missed: bool) -> list[Remark]:
    text = "It is not deferrable, and goes unpaid. That would be an event of default, but acceleration is not modelled."
    return [warning(text)] if missed and not each.deferrable else []


def yields(deal: Deal, notes: Notes, cdr: Array, recovery: Array) -> dict[str, Any]:
    """Columns with an entry per note, for a default rate in each year."""
    limits.charge(seconds(deal, notes, 1), "the waterfall")
    whole = CashStructure(deal, notes)
    cash, found = whole.run(at_cdr(deal, deal.by_period(cdr)[:, None], recovery))
    _report_failed_call(deal, cash[..., 0])
    paid, floats = prices(whole, cash[..., 0]), np.array([not each.fixed for each in notes[:-1]] + [False])

    def break_even_rates() -> Array:
        return break_evens(whole, lambda rates: at_cdr(deal, np.tile(rates, (deal.periods, 1)), recovery))[0]

    return {
        "name": [each.name for each in notes],
        "average_life": found.life[:, 0],
        "yield": yields_at(whole, cash[..., 0], paid),
        "discount_margin_bp": np.where(
            floats, _discount_margins(deal, _per_outlay(notes, cash[..., 0], paid)) / BP, np.nan
        ),
        "loss": found.loss[:, 0],
        "break_even_cdr": _BREAK_EVENS.get((deal, notes, recovery.tobytes()), break_even_rates),
        "note": [
            note_cell(_event_of_default(each, missed), each.name)
            for each, missed in zip(notes, found.missed[:, 0], strict=True)
        ],
        "price": paid,
    }


def _worth(deal: Deal, cash: Array, margins: Array) -> Array:
    """Of each row of cash, at its margin over the floored base rate."""
    rates = (np.maximum(deal.base_rate, deal.note_floor) + margins[:, None]) * deal.day_count * deal.lengths
    return np.sum(cash * np.exp(np.minimum(-np.cumsum(np.log1p(rates), axis=1), 300)), axis=1)


def prices(structure: CashStructure, cash: Array) -> Array:
    """Each note's, as a share of its size: as given, or from its discount margin on this cash."""
    margins = np.array([note.discount_margin for note in structure.notes], dtype=float)
    sizes = np.array([note.size or np.nan for note in structure.notes])
    worth = _worth(structure.terms, cash, np.nan_to_num(margins)) / sizes
    return np.where(np.isnan(margins), [note.price for note in structure.notes], worth)


def _per_outlay(notes: Notes, cash: Array, paid: Array) -> Array:
    outlays = np.array([note.size for note in notes]) * paid
    return np.divide(cash, outlays[:, None], out=np.zeros(cash.shape), where=outlays[:, None] > 0)


def yields_at(structure: CashStructure, cash: Array, paid: Array) -> Array:
    """Each note's annual yield on its row of cash, at these prices."""
    returns = annual_returns(_per_outlay(structure.notes, cash, paid).T, structure.terms.times)
    return np.where(np.array([note.size for note in structure.notes]) * paid > 0, returns, np.nan)


def _discount_margins(deal: Deal, cash: Array) -> Array:
    """The margin at which each row of cash is worth one; NaN where none is."""
    lowest = -0.99 * deal.frequency / deal.day_count - np.maximum(deal.base_rate, deal.note_floor).min()
    margins = bracketed_roots(lambda m: _worth(deal, cash, m) - 1, np.full(len(cash), lowest), _WIDEST_MARGIN)
    return np.where(np.abs(_worth(deal, cash, margins) - 1) < 1e-8, margins, np.nan)

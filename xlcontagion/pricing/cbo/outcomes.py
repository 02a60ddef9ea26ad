"""What each note gets in each case: its loss, missed interest and return; its average life and break-even."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.pricing.cbo.accounts import Defaults
from xlcontagion.pricing.cbo.deal import Deal, Notes
from xlcontagion.pricing.cbo.waterfall import seconds, waterfall

_RETURNS = Cost("the returns", payments=1e-7)
_RETURNS_AHEAD = Cost("the returns", payments=1.5e-7)
LEAST_LOSS = 1e-9
_DUST = 1e-13  # of par: cash that only rounding leaves
_CHUNK = 1_000_000  # payments held at a time
_FIRST_SCAN, _LATER_SCANS = 1_000, (100, 100, 100)


class Outcomes(NamedTuple):
    """A row per note, a column per case. `returns` is NaN unless asked for; an equity of no size has NaN throughout.

    `life` is the years for which the principal is outstanding, on average.
    """

    loss: Array
    missed: Mask
    returns: Array
    life: Array

    @classmethod
    def joined(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


def outcomes(deal: Deal, notes: Notes, defaults: Defaults, *, returns: bool = False) -> Outcomes:
    cases = defaults.shares.shape[1]
    step = min(max(_CHUNK // (deal.periods * len(notes)), 1_000), 10_000)
    chunks = [slice(first, first + step) for first in range(0, cases, step)]
    limits.reserve(len(notes) * max(cases, deal.periods * min(step, cases)), "every note's cash in every case")
    work = len(chunks) * seconds(deal, notes, math.ceil(cases / len(chunks)))
    if returns:
        work += _RETURNS_AHEAD.seconds(payments=cases * deal.periods)
    limits.foresee(work, "the waterfall")
    parts = []
    for chunk in limits.steps(chunks, "runs of the waterfall"):
        limits.charge(work / len(chunks), "the waterfall")
        parts.append(cash_and_outcomes(deal, notes, defaults.of_cases(chunk), returns=returns)[1])
    return Outcomes.joined(parts)


def cash_and_outcomes(deal: Deal, notes: Notes, defaults: Defaults, *, returns: bool) -> tuple[Array, Outcomes]:
    """The cash is by note, period and case."""
    sizes, rates = np.array([note.size or np.nan for note in notes])[:, None], deal.note_rates(notes)
    cash = np.empty((len(notes), *defaults.shares.shape))
    most_missed, outstanding = np.zeros((2, len(notes), cash.shape[2]))
    for ledger in waterfall(deal, notes, defaults):
        cash[:-1, ledger.period], cash[-1, ledger.period] = ledger.debt.paid, ledger.equity
        np.maximum(most_missed[:-1], ledger.missed, out=most_missed[:-1])
        if ledger.period < deal.periods - 1:
            outstanding[:-1] += ledger.debt.balance - ledger.debt.deferred
    discounts = 1 / np.cumprod(1 + rates, axis=1)
    # Unpaid interest accrues at the coupon, so a note's shortfall in present value is its last balance, discounted.
    shortfall = np.vstack([ledger.debt.balance * discounts[:-1, -1:], sizes[-1] - discounts[-1] @ cash[-1]])
    loss = np.minimum(shortfall / sizes, 1.0)
    loss[loss <= LEAST_LOSS] = 0.0
    yearly, life = np.full(loss.shape, np.nan), (1 + outstanding / sizes) / deal.frequency
    life[-1], cash[cash <= _DUST * deal.par] = np.nan, 0.0
    for place in np.flatnonzero(sizes[:, 0] > 0) if returns else ():
        unknown = (loss[place] > 0) | (place == len(notes) - 1) | (np.ptp(rates[place]) > 0)
        yearly[place] = (1 + rates[place, 0]) ** deal.frequency - 1
        yearly[place, unknown] = annual_returns(cash[place][:, unknown] / sizes[place], deal)
    return cash, Outcomes(loss, most_missed > LEAST_LOSS * sizes, yearly, life)


def annual_returns(cash: Array, deal: Deal) -> Array:
    """For `cash[period, case]` on an outlay of one."""
    return _growth(cash) ** deal.frequency - 1


def _growth(cash: Array) -> Array:
    """One plus the internal rate of return per period, on an outlay of one; zero where nothing is paid.

    The logarithm of present value is convex in the logarithm of growth, so Newton's method converges from anywhere.
    """
    _RETURNS.charge(payments=cash.size)
    growth, pays = np.zeros(cash.shape[1]), cash.any(axis=0)
    logs = np.log(cash[:, pays], out=np.full((len(cash), np.count_nonzero(pays)), -np.inf), where=cash[:, pays] > 0)
    periods, rate = np.arange(1.0, len(cash) + 1), np.zeros(logs.shape[1])
    for _ in range(60):
        terms = logs - periods[:, None] * rate
        largest = terms.max(axis=0)
        values = np.exp(terms - largest)
        total = values.sum(axis=0)
        step = (largest + np.log(total)) * total / (periods @ values)
        rate += step
        if np.all(np.abs(step) < 1e-9):
            break
    growth[pays] = np.exp(rate)
    return growth


def average_lives(deal: Deal, notes: Notes) -> Array:
    """Years to the repayment of principal without defaults, for the notes above the equity."""
    none = np.zeros((deal.periods, 1))
    return deal.rate_weights @ [
        outcomes(each, notes, Defaults(none, none)).life[:-1, 0] for each in deal.under_each_shift
    ]


def break_evens(deal: Deal, notes: Notes, defaults_at: Callable[[Array], Defaults]) -> Array:
    """The lowest level of defaults, from 0 to 1, that gives each note a loss; NaN where none does.

    Coverage tests can make a loss come and go as defaults rise, so the search scans upwards and does not bisect.
    """

    def loses(levels: Array) -> Mask:
        return outcomes(deal, notes, defaults_at(levels)).loss > 0

    places, width = np.arange(len(notes)), 1 / _FIRST_SCAN
    lost = loses(np.linspace(0, 1, _FIRST_SCAN + 1))
    found = lost.argmax(axis=1) * width
    for points in _LATER_SCANS:
        width /= points
        levels = np.maximum(found[:, None] - width * np.arange(points)[::-1], 0.0)
        own = loses(levels.ravel()).reshape(len(notes), len(notes), points)[places, places]
        found = levels[places, own.argmax(axis=1)]
    return np.where(lost.any(axis=1), np.round(found, 9), np.nan)

"""A cash deal as a structure: what each note gets in each case, and its loss, life and return."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array
from xlcontagion.structures.cash.deal import Deal, Notes
from xlcontagion.structures.cash.waterfall import seconds, waterfall
from xlcontagion.structures.returns import annual_returns
from xlcontagion.structures.structure import LEAST_LOSS, Defaults, Outcomes

_RETURNS_AHEAD = Cost("the returns", payments=1.5e-7)
_DUST = 1e-13  # of par: cash that only rounding leaves
_CHUNK = 1_000_000  # payments held at a time


@dataclass(frozen=True)
class CashStructure:
    terms: Deal
    notes: Notes

    @property
    def variants(self) -> list[tuple[float, "CashStructure"]]:
        deals = zip(self.terms.rate_weights.tolist(), self.terms.under_each_shift, strict=True)
        return [(weight, CashStructure(deal, self.notes)) for weight, deal in deals]

    def with_terms(self, **changes: Any) -> "CashStructure":
        deal = self.terms
        if deal.defaulted_recovery is None and deal.recovery is not None:  # no stress reaches back to past defaults
            deal = replace(deal, defaulted_recovery=float(deal.recovery[0]))
        return CashStructure(replace(deal, **changes), self.notes)

    def outcomes(self, defaults: Defaults) -> Outcomes:
        return Outcomes.joined(self.run(defaults.of_cases(some))[1] for some in self._chunks(defaults, 0.0))

    def returns(self, defaults: Defaults, probabilities: Array) -> tuple[Outcomes, Array]:
        parts, mean_cash = [], np.zeros((len(self.notes), self.terms.periods))
        for some in self._chunks(defaults, _RETURNS_AHEAD.seconds(payments=defaults.shares.size)):
            cash, found = self.run(defaults.of_cases(some))
            parts.append(found._replace(returns=self._returns(cash, found.loss)))
            mean_cash += cash @ probabilities[some]
        return Outcomes.joined(parts), mean_cash

    def _chunks(self, defaults: Defaults, more_seconds: float) -> Iterator[slice]:
        deal, count, cases = self.terms, len(self.notes), defaults.shares.shape[1]
        step = min(max(_CHUNK // (deal.periods * count), 1_000), 10_000)
        chunks = [slice(first, first + step) for first in range(0, cases, step)]
        limits.reserve(count * max(cases, deal.periods * min(step, cases)), "every note's cash in every case")
        work = len(chunks) * seconds(deal, self.notes, math.ceil(cases / len(chunks))) + more_seconds
        limits.foresee(work, "the waterfall")
        for chunk in limits.steps(chunks, "runs of the waterfall"):
            limits.charge(work / len(chunks), "the waterfall")
            yield chunk

    @property
    def _sizes(self) -> Array:
        return np.array([[note.size or np.nan] for note in self.notes])

    def run(self, defaults: Defaults) -> tuple[Array, Outcomes]:
        """The cash, by note, period and case; and the outcomes, without returns."""
        deal, sizes = self.terms, self._sizes
        cash = np.empty((len(sizes), *defaults.shares.shape))
        most_missed, outstanding = np.zeros((2, len(sizes), cash.shape[2]))
        defaulted = np.zeros((1, cash.shape[2]))
        for ledger in waterfall(deal, self.notes, defaults):
            cash[:-1, ledger.period], cash[-1, ledger.period] = ledger.debt.paid, ledger.equity
            np.maximum(most_missed[:-1], ledger.missed, out=most_missed[:-1])
            defaulted += ledger.defaulted / deal.par
            if ledger.period < deal.periods - 1:
                outstanding[:-1] += ledger.debt.balance - ledger.debt.deferred
        discounts = 1 / np.cumprod(1 + deal.note_rates(self.notes), axis=1)
        # Unpaid interest accrues at the coupon, so a note's shortfall in present value is its last balance, discounted.
        shortfall = np.vstack([ledger.debt.balance * discounts[:-1, -1:], sizes[-1] - discounts[-1] @ cash[-1]])
        loss, life = np.minimum(shortfall / sizes, 1.0), (deal.first_period + outstanding / sizes) / deal.frequency
        unplaced = 0 * defaulted if defaults.of_performing else defaults.shares.sum(axis=0) - defaulted
        loss[loss <= LEAST_LOSS] = unplaced[unplaced <= LEAST_LOSS] = cash[cash <= _DUST * deal.par] = 0.0
        life[-1] = np.nan
        return cash, Outcomes(
            loss, most_missed > LEAST_LOSS * sizes, np.full(loss.shape, np.nan), life, defaulted, unplaced
        )

    def _returns(self, cash: Array, loss: Array) -> Array:
        """A note that is paid in full at one rate returns that rate."""
        deal, sizes, yearly = self.terms, self._sizes, np.full(loss.shape, np.nan)
        rates = deal.note_rates(self.notes)
        for place in np.flatnonzero(sizes[:, 0] > 0):
            unknown = (loss[place] > 0) | (place == len(sizes) - 1) | (np.ptp(rates[place]) > 0)
            yearly[place] = (1 + rates[place, 0]) ** (1 / deal.lengths[0]) - 1
            yearly[place, unknown] = annual_returns(cash[place][:, unknown] / sizes[place], deal.times)
        return yearly

"""A deal's two sides, its loans and its debt, for many cases at once. The cases run along every array's last axis."""

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.structures.cash.deal import Deal, Notes, ranks_of
from xlcontagion.structures.structure import Defaults


class Loans:
    """Today's loans, those bought since, and the defaults whose recovery is still to come."""

    def __init__(self, deal: Deal, defaults: Defaults) -> None:
        cases, buying = defaults.shares.shape[1], deal.reinvesting_periods
        self._deal, self._defaults, self._lag = deal, defaults, deal.periods_in(deal.recovery_lag)
        self._bought_rates = deal.floating_rates(deal.by_period(deal.reinvestment_spread)[:buying, None], deal.floor)
        self._prepayments = deal.period_shares(deal.by_period(deal.prepayment))
        self._haircuts = np.maximum(deal.by_period(deal.ccc_share) - deal.ccc_limit, 0.0) * (1 - deal.ccc_price)
        self._own: Array = np.full(cases, float(deal.par))
        self._bought: Array = np.zeros((buying, cases))  # by the period of purchase
        self.par: Array = self._own
        # By the period in which it is cash: a recovery, and what it counts for in the tests until then.
        self._awaited: dict[int, tuple[Array, Array]] = {}
        if deal.defaulted_par:
            rate = defaults.recovery_rates[0] if deal.defaulted_recovery is None else deal.defaulted_recovery
            due = int(np.searchsorted(deal.times, deal.recovery_lag - 1e-6))
            self._await(due, np.full(cases, deal.defaulted_par), rate)

    def _await(self, period: int, par: Array, rate: Array | float) -> None:
        recovery, value = self._awaited.get(period, (0.0, 0.0))
        counted = rate if self._deal.defaulted_value is None else self._deal.defaulted_value
        self._awaited[period] = recovery + par * rate, value + par * counted

    def interest(self, period: int) -> Array:
        return self._own * self._deal.loan_rates[period] + self._bought_rates[:, period] @ self._bought

    def default(self, period: int) -> Array:
        """Returns the par that defaults, which leaves all the loans in proportion."""
        par, share = self.par, self._defaults.shares[period]
        gone = share * par if self._defaults.of_performing else np.minimum(share * self._deal.par, par)
        self._keep(np.divide(par - gone, par, out=np.zeros(len(par)), where=par > 0))
        self._await(period + self._lag, gone, self._defaults.recovery_rates[period])
        return gone

    def _keep(self, share: Array | float) -> None:
        self._own, self.par = self._own * share, self.par * share
        self._bought *= share

    def recoveries(self, period: int) -> Array | float:
        return self._awaited.pop(period, (0.0,))[0]

    def fall_due(self, period: int) -> Array:
        own, lots = self._own * self._deal.instalments[period], self._deal.bought_due == period
        due, self._bought[lots] = own + self._bought[lots].sum(axis=0), 0.0
        self._own = self._own - own
        self.par = self._own + self._bought.sum(axis=0)
        return due

    def prepay(self, period: int) -> Array:
        prepaid = self.par * self._prepayments[period]
        self._keep(1 - self._prepayments[period])
        return prepaid

    def proceeds(self, price: float) -> Array:
        """What winding up would bring: the loans at this price, and every recovery still to come."""
        return self.par * price + sum(recovery for recovery, _ in self._awaited.values())

    def wind_up(self, cases: Mask) -> None:
        self._keep(~cases * 1.0)
        self._awaited = {
            period: (recovery * ~cases, value * ~cases) for period, (recovery, value) in self._awaited.items()
        }

    def buy(self, period: int, par: Array) -> None:
        self._bought[period], self.par = par, self.par + par

    def tested_value(self, period: int) -> Array:
        """Par, less the haircut on the excess of Caa loans, plus the defaults at their value for the tests."""
        return self.par * (1 - self._haircuts[period]) + sum(value for _, value in self._awaited.values())


def pro_rata(cash: Array, claims: Array) -> Array:
    """What each claim (rows) gets of the cash."""
    if len(claims) == 1:
        return np.minimum(claims, cash)
    total = claims.sum(axis=0)
    return claims * (np.minimum(cash, total) / np.maximum(total, 1e-300))


class Debt:
    """What the notes above the equity are owed, a row each; `deferred` interest is part of the `balance`."""

    def __init__(self, notes: Notes, cases: int) -> None:
        self.ranks = ranks_of(notes)
        self.balance = np.array([note.size for note in notes[:-1]], dtype=float)[:, None] * np.ones(cases)
        self.deferred, self.paid = np.zeros((2, *self.balance.shape))

    def pay_interest(self, rank: slice, rates: Array, cash: Array) -> tuple[Array, Array]:
        """Returns the cash left and the shortfalls, which are deferred."""
        due = self.balance[rank] * rates[rank, None]
        paid = pro_rata(cash, due)
        short = due - paid
        self.paid[rank] += paid
        self.balance[rank] += short
        self.deferred[rank] += short
        return np.maximum(cash - paid.sum(axis=0), 0.0), short

    def pay(self, cash: Array, claims: Array, ranks: list[slice]) -> Array:
        """Meet the `claims` of these ranks in turn, each note's deferred interest first. Returns the cash left."""
        for rank in ranks:
            if not cash.any():
                break
            paid = pro_rata(cash, claims[rank])
            self.paid[rank] += paid
            self.balance[rank] = np.maximum(self.balance[rank] - paid, 0.0)
            self.deferred[rank] = np.minimum(np.maximum(self.deferred[rank] - paid, 0.0), self.balance[rank])
            cash = np.maximum(cash - paid.sum(axis=0), 0.0)
        return cash

    def principal_to_save(self, interest: Array, rates: Array, ranks: list[slice]) -> Array:
        """The principal to repay, from the top, to cut a period's interest by this much."""
        principal = np.zeros_like(interest)
        for rank in ranks:
            balance, due = self.balance[rank].sum(axis=0), rates[rank] @ self.balance[rank]
            principal += balance * np.where(interest > due, 1.0, np.maximum(interest, 0.0) / np.maximum(due, 1e-300))
            interest = interest - due
            if interest.max() <= 0:
                break
        return principal

"""The priority of payments: two lists of steps, run on many cases of defaults at once."""

from collections.abc import Callable, Iterator

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.structures.cash.accounts import Debt, Loans
from xlcontagion.structures.cash.deal import Deal, Notes
from xlcontagion.structures.structure import Defaults

_PAYMENTS = Cost("the waterfall", steps=4e-5, case_steps=1.5e-8)


class Ledger:
    """A deal's accounts in one period. Amounts have the cases along their last axis, and the debt's a row per note.

    `interest` and `principal` are the cash still in each account. The figures that `open` clears are the period's own.
    """

    def __init__(self, deal: Deal, notes: Notes, defaults: Defaults) -> None:
        cases = defaults.shares.shape[1]
        self.deal, self.notes, self._note_rates = deal, notes, deal.note_rates(notes)
        self.loans, self.debt = Loans(deal, defaults), Debt(notes, cases)
        self.none: Array = np.zeros(cases)
        self.principal, self.junior_arrears = self.none + deal.principal_cash, self.none
        self.hurdle = self.none + (notes[-1].size if deal.incentive_balance is None else deal.incentive_balance)
        self.instalment_arrears = np.zeros_like(self.debt.balance)
        self.ended: Mask = np.zeros(cases, dtype=bool)
        self.open(0)

    def open(self, period: int) -> None:
        deal = self.deal
        self.period, self.years, self.rates = period, deal.lengths[period], self._note_rates[:-1, period]
        self.last = ~self.ended & (period == deal.periods - 1)
        self.may_reinvest = period < deal.reinvesting_periods
        self.defaulted = self.performing = self.earned = self.interest_cash = self.interest = self.none
        self.senior_costs = self.senior_paid = self.junior_paid = self.incentive_paid = self.none
        self.collected = self.held_value = self.diverted = self.reinvested = self.equity = self.none
        self.debt.paid, self.missed = np.zeros((2, *self.debt.balance.shape))
        self.ratios: dict[tuple[str, int], tuple[Array, Array]] = {}

    @property
    def reinvests(self) -> Mask:
        return ~self.last & ~self.ended & self.may_reinvest

    @property
    def collateral(self) -> Array:
        return self.held_value + self.principal

    def spend_principal(self, wanted: Array) -> Array:
        spent = np.maximum(np.minimum(wanted, self.principal), 0.0)
        self.principal = self.principal - spent
        return spent


def take_defaults(ledger: Ledger) -> None:
    """They leave at the start of the period, and earn nothing."""
    ledger.defaulted = ledger.loans.default(ledger.period)
    ledger.performing = ledger.loans.par


def collect_interest(ledger: Ledger) -> None:
    """The expenses and the senior fee come out first."""
    deal = ledger.deal
    ledger.earned = ledger.loans.interest(ledger.period)
    ledger.senior_costs = (deal.expenses * ~ledger.ended + deal.fee * ledger.performing) * ledger.years
    ledger.senior_paid = np.minimum(ledger.earned, ledger.senior_costs)
    ledger.interest = ledger.interest_cash = ledger.earned - ledger.senior_paid


def collect_principal(ledger: Ledger) -> None:
    """Recoveries and loans that fall due; then prepayments, or in the last period all that is left."""
    deal, loans = ledger.deal, ledger.loans
    ledger.collected = loans.recoveries(ledger.period) + loans.fall_due(ledger.period)
    if deal.call is not None and ledger.period == deal.period_ending(deal.call):
        cash = ledger.earned + ledger.principal + ledger.collected + loans.proceeds(deal.call_price)
        ledger.last = ledger.last | (cash >= ledger.senior_costs + (1 + ledger.rates) @ ledger.debt.balance)
    if ledger.last.any():
        ledger.collected = ledger.collected + loans.proceeds(deal.call_price) * ledger.last
        loans.wind_up(ledger.last)
    ledger.collected = ledger.collected + loans.prepay(ledger.period)
    ledger.principal, ledger.held_value = ledger.principal + ledger.collected, loans.tested_value(ledger.period)


def pay_interest(ledger: Ledger, rank: slice) -> None:
    ledger.interest, ledger.missed[rank] = ledger.debt.pay_interest(rank, ledger.rates, ledger.interest)


def pay_own_deferred_interest(ledger: Ledger, rank: slice) -> None:
    if ledger.debt.deferred[rank].any():
        ledger.interest = ledger.debt.pay(ledger.interest, ledger.debt.deferred, [rank])


def pay_instalments(ledger: Ledger, rank: slice) -> None:
    """A class X is repaid from interest, evenly over time. What is missed is due again."""
    debt = ledger.debt
    for place, note in enumerate(ledger.notes[rank], rank.start):
        if note.schedule_years:
            lengths = ledger.deal.lengths * (
                np.arange(ledger.deal.periods) < ledger.deal.periods_in(note.schedule_years)
            )
            instalment = note.size * lengths[ledger.period] / lengths.sum()
            due = np.minimum(ledger.instalment_arrears[place] + instalment, debt.balance[place])
            paid = np.minimum(due, ledger.interest)
            debt.pay(paid, debt.balance, [slice(place, place + 1)])
            ledger.interest, ledger.instalment_arrears[place] = ledger.interest - paid, due - paid


def cure_tests_from_interest(ledger: Ledger, rank: slice) -> None:
    if (cure := _cure(ledger, rank, from_principal=False)) is not None:
        cure = np.minimum(cure, ledger.interest)
        cure = cure - ledger.debt.pay(cure, ledger.debt.balance, _down_to(ledger, rank))
        ledger.interest, ledger.diverted = ledger.interest - cure, ledger.diverted + cure


def _down_to(ledger: Ledger, rank: slice) -> list[slice]:
    return ledger.debt.ranks[: ledger.debt.ranks.index(rank) + 1]


def _cure(ledger: Ledger, rank: slice, *, from_principal: bool) -> Array | None:
    """What must be paid down from the top for the rank's tests to pass, unless they do in every case."""
    terms, balances, rates = ledger.notes[rank.start], ledger.debt.balance[: rank.stop], ledger.rates
    cure = ledger.none
    if terms.oc:
        owed, collateral = balances.sum(axis=0), ledger.collateral
        ledger.ratios.setdefault(("oc", rank.start), (collateral, owed))
        # Principal cash that is spent leaves the collateral too.
        cure = np.minimum(np.maximum(terms.oc * owed - collateral, 0.0) / (terms.oc - from_principal), owed)
    if terms.ic:
        due = rates[: rank.stop] @ balances
        ledger.ratios.setdefault(("ic", rank.start), (ledger.interest_cash, due))
        if (excess := due - ledger.interest_cash / terms.ic).max() > 0:
            cure = np.maximum(cure, ledger.debt.principal_to_save(excess, rates, _down_to(ledger, rank)))
    return cure if cure.any() else None


def pay_all_deferred_interest(ledger: Ledger) -> None:
    if ledger.debt.deferred.any():
        ledger.interest = ledger.debt.pay(ledger.interest, ledger.debt.deferred, ledger.debt.ranks)


def divert_interest_to_reinvest(ledger: Ledger) -> None:
    deal = ledger.deal
    if deal.diversion_trigger and ledger.may_reinvest:
        gap = deal.diversion_trigger * ledger.debt.balance.sum(axis=0) - ledger.collateral
        moved = np.clip(gap, 0.0, deal.diversion_share * ledger.interest) * ledger.reinvests
        ledger.interest, ledger.principal, ledger.diverted = (
            ledger.interest - moved,
            ledger.principal + moved,
            ledger.diverted + moved,
        )


def put_the_debt_first_at_the_end(ledger: Ledger) -> None:
    ledger.principal, ledger.interest = ledger.principal + ledger.interest * ledger.last, ledger.interest * ~ledger.last


def pay_junior_fee(ledger: Ledger) -> None:
    due = ledger.junior_arrears + ledger.deal.junior_fee * ledger.performing * ledger.years
    ledger.junior_paid = np.minimum(due, ledger.interest)
    ledger.interest, ledger.junior_arrears = ledger.interest - ledger.junior_paid, due - ledger.junior_paid


def pass_interest_to_equity(ledger: Ledger) -> None:
    ledger.equity, ledger.interest = ledger.interest, ledger.none


def cover_senior_costs_from_principal(ledger: Ledger) -> None:
    """What it cannot pay is forgiven."""
    ledger.senior_paid = ledger.senior_paid + ledger.spend_principal(ledger.senior_costs - ledger.senior_paid)


def cover_interest_that_cannot_be_deferred(ledger: Ledger) -> None:
    claims = ledger.missed * np.array([not note.deferrable for note in ledger.notes[:-1]])[:, None]
    if claims.any():
        paid_before = ledger.debt.paid.copy()
        ledger.debt.pay(ledger.spend_principal(claims.sum(axis=0)), claims, ledger.debt.ranks)
        ledger.missed = np.maximum(ledger.missed - (ledger.debt.paid - paid_before), 0.0)


def cure_tests_from_principal(ledger: Ledger, rank: slice) -> None:
    """Once reinvestment is over, all principal goes that way in any case."""
    if ledger.may_reinvest and (cure := _cure(ledger, rank, from_principal=True)) is not None:
        unspent = ledger.debt.pay(ledger.spend_principal(cure), ledger.debt.balance, _down_to(ledger, rank))
        ledger.principal = ledger.principal + unspent


def reinvest_principal(ledger: Ledger) -> None:
    if ledger.may_reinvest:
        ledger.reinvested = ledger.spend_principal(ledger.principal * ledger.reinvests)
        price = ledger.deal.by_period(ledger.deal.reinvestment_price)[ledger.period]
        ledger.loans.buy(ledger.period, ledger.reinvested / price)


def repay_debt_then_junior_fee_then_equity(ledger: Ledger) -> None:
    left = ledger.debt.pay(ledger.spend_principal(ledger.principal), ledger.debt.balance, ledger.debt.ranks)
    arrears = np.minimum(left, ledger.junior_arrears)
    ledger.junior_paid, ledger.junior_arrears = ledger.junior_paid + arrears, ledger.junior_arrears - arrears
    ledger.equity = ledger.equity + left - arrears


def take_incentive_fee(ledger: Ledger) -> None:
    deal = ledger.deal
    hurdle = ledger.hurdle * (1 + deal.incentive_hurdle) ** ledger.years
    ledger.incentive_paid = deal.incentive_fee * np.maximum(ledger.equity - hurdle, 0.0)
    ledger.hurdle, ledger.equity = np.maximum(hurdle - ledger.equity, 0.0), ledger.equity - ledger.incentive_paid


def for_each_rank(*steps: Callable[[Ledger, slice], None]) -> Callable[[Ledger], None]:
    def from_the_top(ledger: Ledger) -> None:
        for rank in ledger.debt.ranks:
            for step in steps:
                step(ledger, rank)

    return from_the_top


PRIORITY_OF_PAYMENTS = {
    "cbo": (
        take_defaults,
        collect_interest,
        collect_principal,
        for_each_rank(pay_interest, cure_tests_from_interest),
        pay_all_deferred_interest,
        pass_interest_to_equity,
        repay_debt_then_junior_fee_then_equity,
    ),
    "clo": (
        take_defaults,
        collect_interest,
        collect_principal,
        for_each_rank(pay_interest, pay_own_deferred_interest, pay_instalments, cure_tests_from_interest),
        divert_interest_to_reinvest,
        put_the_debt_first_at_the_end,
        pay_junior_fee,
        pass_interest_to_equity,
        cover_senior_costs_from_principal,
        cover_interest_that_cannot_be_deferred,
        for_each_rank(cure_tests_from_principal),
        reinvest_principal,
        repay_debt_then_junior_fee_then_equity,
        take_incentive_fee,
    ),
}


def seconds(deal: Deal, notes: Notes, cases: int) -> float:
    """An estimate of one run's work. A cure walks down the notes above it, hence the square."""
    steps = deal.periods * (2 + len(notes) + len(notes) ** 2 / 8)
    return _PAYMENTS.seconds(steps=steps, case_steps=steps * cases)


def waterfall(deal: Deal, notes: Notes, defaults: Defaults) -> Iterator[Ledger]:
    """The one ledger, as it stands at the end of each period."""
    ledger = Ledger(deal, notes, defaults)
    for period in range(deal.periods):
        ledger.open(period)
        for step in PRIORITY_OF_PAYMENTS[deal.waterfall]:
            step(ledger)
        yield ledger
        ledger.ended = ledger.ended | ledger.last
        ledger.principal = ledger.principal * ~ledger.ended

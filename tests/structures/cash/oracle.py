"""A plain waterfall for one scenario, which cures tests by bisection and finds losses and returns from the cash."""

import math
from itertools import pairwise

from scipy.optimize import brentq

from tests.sheet.ranges import key_rows
from tests.sheet.results import columns
from xlcontagion.sheet import call

DEAL = {"par": 250, "coupon": 0.08, "maturity": 4, "frequency": 2, "recovery": 0.35, "recovery_lag": 0.7, "fee": 0.004}
NOTES = [
    ["A", 170, 0.04, 1.3, 1.9],
    ["B", 30, 0.06, 1.15, None],
    ["C", 20, 0.1, 1.04, 1.3],
    ["E", 30, None, None, None],
]
HEADER = ["name", "size", "coupon", "oc", "ic"]


def flows(deal, notes, defaults):
    return columns(call("XC_CBO_FLOWS", key_rows(deal), [HEADER, *notes], [defaults]))


def cbo(model, deal=DEAL, notes=NOTES, portfolio=None):
    return columns(call("XC_CBO", key_rows(model), key_rows(deal), [HEADER, *notes], portfolio))


def _after(balances, payment):
    """The balances once a payment has gone down them from the top."""
    return [min(balance, max(sum(balances[: i + 1]) - payment, 0)) for i, balance in enumerate(balances)]


def _least_cure(balances, rates, oc, ic, collateral, income, cash):
    def passes(payment):
        left = _after(balances, payment)
        due = sum(balance * rate for balance, rate in zip(left, rates, strict=False))
        return (not oc or collateral >= oc * sum(left)) and (not ic or income >= ic * due)

    low, high = 0.0, 0.0 if passes(0) else cash
    for _ in range(70 if high else 0):
        low, high = (low, (low + high) / 2) if passes((low + high) / 2) else ((low + high) / 2, high)
    return high


def run(deal, notes, defaults, recovered=None):
    """Each note's cash by period, and whether it ever missed interest."""
    per_year, par, base = deal.get("frequency", 2), deal["par"], deal.get("base_rate", 0)
    recovered = recovered or [share * deal.get("recovery", 0.4) for share in defaults]
    lag, last = math.ceil(round(deal.get("recovery_lag", 0) * per_year, 6)), len(defaults) - 1
    debt = notes[:-1]
    rates = [(note[2] + base) / per_year for note in debt]
    principal, arrears = [note[1] for note in debt], [0.0] * len(debt)
    cash, missed = [[0.0] * len(defaults) for _ in notes], [False] * len(debt)

    def owed():
        return [a + b for a, b in zip(principal, arrears, strict=True)]

    def repay(amount, period):
        for i, (before, after) in enumerate(zip(owed(), _after(owed(), amount), strict=True)):
            from_arrears = min(before - after, arrears[i])
            arrears[i] -= from_arrears
            principal[i] -= before - after - from_arrears
            cash[i][period] += before - after
            amount -= before - after
        return amount

    for t in range(len(defaults)):
        performing = par * max(1 - sum(defaults[: t + 1]), 0)
        pending = {s: par * recovered[s] for s in range(t + 1) if min(s + lag, last) >= t}
        left = income = performing * (deal["coupon"] + base - deal.get("fee", 0)) / per_year
        for i, opening in enumerate(owed()):
            due = opening * rates[i]
            paid = min(due, left)
            cash[i][t], arrears[i], left = cash[i][t] + paid, arrears[i] + due - paid, left - paid
            missed[i] |= due - paid > 1e-9 * debt[i][1]
            cure = _least_cure(owed()[: i + 1], rates, *debt[i][3:], performing + sum(pending.values()), income, left)
            left -= cure - repay(cure, t)
        for i in range(len(debt)):
            paid = min(arrears[i], left)
            cash[i][t], arrears[i], left = cash[i][t] + paid, arrears[i] - paid, left - paid
        arrived = sum(amount for s, amount in pending.items() if min(s + lag, last) == t)
        cash[-1][t] = left + repay(arrived + (performing if t == last else 0), t)
    return cash, missed


def _value(cash, rate):
    return sum(amount / (1 + rate) ** t for t, amount in enumerate(cash, start=1))


def figures(deal, notes, defaults, recovered=None):
    """For each note: its loss, whether it missed interest, and its annual return."""
    cash, missed = run(deal, notes, defaults, recovered)
    per_year, rows = deal.get("frequency", 2), []
    for note, paid, late in zip(notes, cash, [*missed, False], strict=True):
        rate = 0 if note[2] is None else (note[2] + deal.get("base_rate", 0)) / per_year
        loss = 1 - _value(paid, rate) / note[1]
        paid = [amount if amount > 1e-10 else 0 for amount in paid]
        gap = lambda r, paid=paid, size=note[1]: _value(paid, r) - size  # noqa: E731
        irr = brentq(gap, -1 + 1e-9, 100, xtol=1e-14) if any(paid) else -1
        rows.append((loss if loss > 1e-9 else 0, late, (1 + irr) ** per_year - 1))
    return rows


def curve_timing(hazard, periods, per_year):
    curve = [1 - math.exp(-hazard * t / per_year) for t in range(periods + 1)]
    return [(after - before) / curve[-1] for before, after in pairwise(curve)]

"""A plain CLO for one scenario, from the manual: it keeps every loan apart, and cures its tests by bisection."""

import math

from tests.sheet.ranges import key_rows
from tests.sheet.results import arrays
from xlcontagion.sheet import call

HEADER = ["name", "size", "coupon", "rank", "fixed", "deferrable", "oc", "ic", "price"]


def notes_table(notes):
    return [HEADER, *([note.get(key) for key in HEADER] for note in notes)]


def clo_flows(deal, notes, defaults=0, basis="cdr"):
    return arrays(call("XC_CBO_FLOWS", key_rows(waterfall="clo", **deal), notes_table(notes), defaults, None, basis))


def _least(passes, most):
    if most <= 0 or passes(0):
        return 0.0
    low, high = 0.0, most
    for _ in range(60):
        low, high = (low, (low + high) / 2) if passes((low + high) / 2) else ((low + high) / 2, high)
    return high


def plain_clo(deal, notes, cdr):
    """Each note's cash, by period."""
    per_year, get = deal["frequency"], deal.get
    count, debt = round(deal["maturity"] * per_year), notes[:-1]
    ranks = [[i for i, note in enumerate(debt) if note["rank"] == rank] for rank in sorted({n["rank"] for n in debt})]
    balance, deferred = [note["size"] for note in debt], [0.0] * len(debt)
    paid = [[0.0] * count for _ in notes]

    def yearly(values, period):
        return values[min(period // per_year, len(values) - 1)]

    def floating(margin, floor, period):
        days = 365 / 360 if get("day_count") == "ACT/360" else 1
        return max(max(yearly(deal["base_rate"], period), floor) + margin, 0) * days / per_year

    due = [(get("amortisation", []) + [0] * 99)[period // per_year] / per_year for period in range(count - 1)]
    loans = [
        [deal["par"] * share * part, period, kind]
        for period, share in enumerate([*due, 1 - sum(due)])
        for kind, part in (("fixed", deal["fixed_share"]), ("coupon", 1 - deal["fixed_share"]))
    ]
    awaited, cash, arrears, hurdle = [], deal["principal_cash"], 0.0, notes[-1]["size"]

    def split(amount, claims, among):
        result = [0.0] * len(debt)
        for rank in among:
            total = sum(claims[i] for i in rank)
            taken = min(amount, total)
            amount -= taken
            for i in rank:
                result[i] = taken * claims[i] / total if total > 0 else 0.0
        return result

    def pay(amount, claims, among, period):
        parts = split(amount, claims, among)
        for i, part in enumerate(parts):
            paid[i][period] += part
            balance[i], deferred[i] = balance[i] - part, max(deferred[i] - part, 0)
        return sum(parts)

    def cure(place, most, collateral, leaves, income, rates):
        above = ranks[: place + 1]
        oc, ic = (max(debt[i].get(test) or 0 for i in ranks[place]) for test in ("oc", "ic"))

        def passes(amount):
            parts = split(amount, balance, above)
            left = {i: balance[i] - parts[i] for rank in above for i in rank}
            is_covered = not oc or collateral - leaves * amount >= oc * sum(left.values())
            return is_covered and (not ic or income >= ic * sum(rates[i] * owed for i, owed in left.items()))

        return _least(passes, most), above

    for period in range(count):
        rates = [
            n["coupon"] / per_year if n.get("fixed") else floating(n["coupon"], deal["note_floor"], period)
            for n in debt
        ]
        survive = (1 - yearly(cdr, period)) ** (1 / per_year)
        awaited.append(
            (period + math.ceil(deal["recovery_lag"] * per_year), sum(loan[0] for loan in loans) * (1 - survive))
        )
        for loan in loans:
            loan[0] *= survive
        par = sum(loan[0] for loan in loans)
        earned = sum(
            amount
            * (deal["fixed_coupon"] / per_year if kind == "fixed" else floating(deal[kind], deal["floor"], period))
            for amount, _, kind in loans
        )
        costs = (deal["expenses"] + deal["fee"] * par) / per_year
        interest = income = max(earned - costs, 0)
        maturing = sum(loan[0] for loan in loans if loan[1] <= period)
        loans = [loan for loan in loans if loan[1] > period]
        sold = (par - maturing) * deal["call_price"] + deal["recovery"] * sum(amount for _, amount in awaited)
        owed = costs + sum(b * (1 + r) for b, r in zip(balance, rates, strict=True))
        last = period == count - 1 or (
            (period + 1) / per_year == get("call") and earned + cash + maturing + sold >= owed
        )
        if last:
            cash, loans, awaited = cash + maturing + sold, [], []
        else:
            stay = (1 - yearly(deal["prepayment"], period)) ** (1 / per_year)
            cash += (
                maturing
                + (par - maturing) * (1 - stay)
                + deal["recovery"] * sum(a for when, a in awaited if when == period)
            )
            loans, awaited = [[a * stay, *rest] for a, *rest in loans], [each for each in awaited if each[0] > period]
        haircut = max(yearly(deal["ccc_share"], period) - 0.075, 0) * (1 - deal["ccc_price"])
        held = sum(loan[0] for loan in loans) * (1 - haircut) + deal["defaulted_value"] * sum(a for _, a in awaited)
        short = [0.0] * len(debt)
        for place, rank in enumerate(ranks):
            coupons = [b * r for b, r in zip(balance, rates, strict=True)]
            parts = split(interest, coupons, [rank])
            for i in rank:
                short[i] = coupons[i] - parts[i]
                paid[i][period] += parts[i]
                balance[i], deferred[i] = balance[i] + short[i], deferred[i] + short[i]
            interest = max(interest - sum(parts), 0)
            interest -= pay(interest, list(deferred), [rank], period)
            amount, above = cure(place, interest, held + cash, 0, income, rates)
            interest -= pay(amount, list(balance), above, period)
        reinvests = (period + 1) / per_year <= deal["reinvestment_end"] and not last
        moved = (
            interest
            if last
            else min(max(deal["diversion_trigger"] * sum(balance) - held - cash, 0), interest / 2) * reinvests
        )
        interest, cash = interest - moved, cash + moved
        arrears += deal["junior_fee"] * par / per_year
        equity, arrears = max(interest - arrears, 0), max(arrears - interest, 0)
        cash -= min(max(cash, 0), max(costs - earned, 0))
        cash -= pay(
            max(cash, 0), [s * (n.get("deferrable") is False) for s, n in zip(short, debt, strict=True)], ranks, period
        )
        for place in range(len(ranks)):
            amount, above = cure(place, cash, held + cash, 1, income, rates)
            cash -= pay(amount, list(balance), above, period)
        if cash > 0 and reinvests:
            life = math.ceil(deal["reinvestment_life"] * per_year)
            loans, cash = (
                [*loans, [cash / deal["reinvestment_price"], min(period + life, count - 1), "reinvestment_spread"]],
                0,
            )
        elif cash > 0:
            cash -= pay(cash, list(balance), ranks, period)
            equity, arrears, cash = equity + max(cash - arrears, 0), max(arrears - cash, 0), 0
        hurdle *= (1 + deal["incentive_hurdle"]) ** (1 / per_year)
        paid[-1][period], hurdle = equity - deal["incentive_fee"] * max(equity - hurdle, 0), max(hurdle - equity, 0)
        if last:
            break
    return paid

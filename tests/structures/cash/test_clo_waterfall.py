"""Each rule of the clo waterfall by arithmetic written out; and random deals against a second, plain waterfall."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sheet.ranges import key_rows
from tests.sheet.results import arrays
from tests.structures.cash.clo_oracle import clo_flows, notes_table, plain_clo
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
# Yearly periods: 100 of loans earn 10, and 80 of notes cost 4.
DEAL = {"par": 100, "coupon": 0.1, "maturity": 3, "frequency": 1, "recovery": 0.5}
A, EQUITY = {"name": "A", "size": 80, "coupon": 0.05}, {"name": "Equity", "size": 20}


def run(notes=(A,), defaults=0, **terms):
    return clo_flows(DEAL | terms, [*notes, EQUITY], defaults if defaults == 0 else [defaults], "par")


def test_floors_bind_on_the_index_and_no_rate_is_negative():
    flows = run(base_rate=[-0.01, 0.02, -0.2], floor=0.01, note_floor=-0.25)
    assert flows["interest_earned"] == approx([100 * 0.11, 100 * 0.12, 100 * 0.11])
    assert flows["A"] == approx([80 * 0.04, 80 * 0.07, 80])
    assert run(base_rate=-0.01, floor=0.01)["A"][0] == approx(80 * 0.06)


def test_act_360_lifts_only_floating_interest():
    flows = run(
        [A | {"size": 60}, {"name": "B", "size": 20, "coupon": 0.06, "fixed": True}],
        day_count="ACT/360",
        base_rate=0.02,
        fixed_share=0.25,
        fixed_coupon=0.08,
        fee=0.01,
    )
    assert flows["interest_cash"][0] == approx(75 * 0.12 * 365 / 360 + 25 * 0.08 - 1)
    assert (flows["A"][0], flows["B"][0]) == approx((60 * 0.07 * 365 / 360, 20 * 0.06))


def test_defaults_and_prepayments_shrink_later_instalments():
    flows = run(defaults=[0.2, 0, 0], amortisation=[0.25, 0.25], prepayment=[0.1, 0], recovery=0)
    assert flows["principal_cash"] == approx([20 + 60 * 0.1, 20 * 0.9, 40 * 0.9])


def test_yearly_rates_compound_within_the_year():
    flows = clo_flows(DEAL | {"frequency": 2, "prepayment": 0.19, "recovery": 0}, [A, EQUITY], 0.36)
    assert flows["defaulted_par"][:2] == approx([100 * 0.2, 72 * 0.2])
    assert flows["principal_cash"][0] == approx(80 * 0.1)


def test_a_recovery_lag_is_rounded_up_and_ends_with_the_deal():
    flows = run(defaults=[0.1, 0, 0.1], recovery_lag=0.1)
    assert flows["principal_cash"] == approx([0, 5, 80 + 5])


def test_defaults_on_original_par_stop_at_what_performs():
    assert run(defaults=[0, 0.6, 0], amortisation=0.5)["defaulted_par"] == approx([0, 50, 0])


def test_collateral_has_its_haircuts_and_its_cash():
    tested = [A | {"oc": 1.01}]
    terms = {"defaults": [0.1, 0, 0], "recovery_lag": 1, "ccc_share": 0.175, "ccc_price": 0.6, "principal_cash": 3}
    assert run(tested, **terms)["A_oc"][0] == approx((90 * (1 - 0.1 * 0.4) + 10 * 0.5 + 3) / 80)
    assert run(tested, **terms, defaulted_value=0.2, ccc_limit=0.2)["A_oc"][0] == approx((90 + 10 * 0.2 + 3) / 80)


def test_a_rank_shares_interest_by_what_is_due_and_principal_by_balance():
    rank = [{"name": "B1", "size": 60, "coupon": 0.1, "rank": 1}, {"name": "B2", "size": 20, "coupon": 0.3, "rank": 1}]
    flows = run(rank, amortisation=0.41)
    # Each is due 6 and gets 5, so they owe 61 and 21, and share 41.
    assert (flows["B1"][0], flows["B2"][0]) == approx((5 + 61 / 2, 5 + 21 / 2))
    assert flows["B1_deferred"][0] == 0


def test_a_trigger_on_one_note_is_its_ranks():
    flows = run([A | {"size": 50, "rank": 1}, {"name": "B", "size": 30, "coupon": 0.05, "rank": 1, "oc": 1.28}])
    assert flows["A_oc"][0] == flows["B_oc"][0] == approx(100 / 80)
    assert flows["diverted"][0] == approx(80 - 100 / 1.28)
    assert flows["A_balance"][0] == approx(50 / 80 * 100 / 1.28)


def test_an_ic_test_is_cured_by_just_enough():
    flows = run([A | {"ic": 2.6}])
    assert flows["A_ic"][0] == approx(10 / 4)
    assert flows["A_balance"][0] == approx(10 / 2.6 / 0.05)


def test_deferred_interest_is_repaid_before_the_next_rank_is_paid():
    notes = [
        {"name": "A", "size": 50, "coupon": 0.22, "fixed": True},
        {"name": "B", "size": 30, "coupon": 0.1, "fixed": True},
    ]
    flows = run(notes, base_rate=[0, 0.03])
    assert flows["A"][:2] == approx([10, 51 * 0.22 + 1])
    assert flows["B"][:2] == approx([0, 13 - 51 * 0.22 - 1])


@pytest.mark.parametrize(
    ("terms", "diverted"),
    [
        ({"diversion_trigger": 1.26}, 1.26 * 80 - 100),
        ({"diversion_trigger": 1.5}, 6 / 2),
        ({"diversion_trigger": 1.5, "diversion_share": 0.25}, 6 / 4),
    ],
)
def test_diversion_buys_loans_only_while_the_deal_reinvests(terms, diverted):
    flows = run(reinvestment_end=1, **terms)
    assert flows["reinvested"] == approx([diverted, 0, 0])
    assert flows["Equity"][0] == approx(6 - diverted)


def test_reinvested_loans_have_their_own_price_margin_and_life():
    flows = run(
        maturity=4,
        amortisation=0.4,
        reinvestment_end=1,
        reinvestment_price=0.8,
        reinvestment_spread=0.06,
        reinvestment_life=1.1,
    )
    assert flows["interest_earned"] == approx([10, 6 + 50 * 0.06, 6 + 50 * 0.06, 6])
    assert flows["principal_cash"] == approx([40, 0, 50, 60])


def test_by_default_reinvestment_is_at_par_and_the_same_margin_for_five_years():
    flows = run(maturity=7, amortisation=0.4, reinvestment_end=1.9)
    assert flows["interest_earned"][1] == approx(10)
    assert flows["principal_cash"] == approx([40, 0, 0, 0, 0, 40, 60])


def test_the_junior_fees_arrears_earn_nothing_and_wait_for_the_debt_at_the_end():
    flows = run(junior_fee=0.07)
    assert flows["junior_fee_paid"] == approx([6, 6, 1 + 1 + 7])
    assert flows["Equity"] == approx([0, 0, 106 - 80 - 9])
    short = run(junior_fee=0.01, defaults=[0, 0, 0.5])
    assert (short["A"][2], short["junior_fee_paid"][2]) == approx((5 + 50 + 25, 0))


def test_principal_pays_senior_costs_and_what_it_cannot_is_forgiven():
    flows = run(coupon=0.02, expenses=5, amortisation=[0.01, 0.5])
    assert flows["fee_paid"][:2] == approx([2 + 1, 5])
    assert flows["A"][:2] == approx([0, 50 - (5 - 99 * 0.02)])


def test_principal_pays_interest_that_cannot_be_deferred_before_it_is_reinvested():
    terms = {"coupon": 0.03, "amortisation": 0.1, "reinvestment_end": 1}
    assert run([A | {"deferrable": False}], **terms)["reinvested"][0] == approx(10 - (4 - 3))
    assert run(**terms)["reinvested"][0] == approx(10)


def test_an_unpaid_note_that_cannot_defer_is_an_event_of_default():
    deal, notes = key_rows(DEAL, waterfall="clo", coupon=0.03), notes_table([A | {"deferrable": False}, EQUITY])
    for result in (evaluate("XC_CBO_FLOWS", deal, notes, 0), evaluate("XC_CBO_YIELD", deal, notes, 0)):
        assert any("event of default" in text for text in result.warnings)


def test_principal_that_cures_a_test_leaves_the_collateral_too():
    flows = run([A | {"oc": 1.3}], coupon=0.04, amortisation=0.5, reinvestment_end=1)
    cure = (1.3 * 80 - 100) / 0.3
    assert (100 - cure) / (80 - cure) == approx(1.3)
    assert (flows["A"][0], flows["reinvested"][0]) == approx((4 + cure, 50 - cure))


def test_a_negative_principal_balance_is_carried_forward():
    flows = run(principal_cash=-15, amortisation=[0.1, 0.1])
    assert flows["principal_account"] == approx([-5, 0, 0])
    assert flows["A"][:2] == approx([4, 4 + 5])


def test_the_manager_shares_what_passes_the_hurdle():
    flows = run(incentive_fee=0.2, incentive_hurdle=0.1)
    hurdle = ((20 * 1.1 - 6) * 1.1 - 6) * 1.1
    assert flows["incentive_fee_paid"] == approx([0, 0, 0.2 * (26 - hurdle)])


@pytest.mark.parametrize(("price", "called"), [(0.7501, True), (0.7499, False)])
def test_a_call_must_cover_costs_notes_and_interest_and_is_tried_once(price, called):
    # 10 of interest and the sale must cover 1 + 80 + 4.
    flows = run(call=1, call_price=price, expenses=1)
    assert flows["A"] == approx([84, 0, 0] if called else [4, 4, 84])
    assert flows["fee_paid"] == approx([1, 0, 0] if called else [1, 1, 1])


def test_a_call_collects_loans_due_at_par_and_every_recovery():
    flows = run(defaults=[0.1, 0, 0], recovery_lag=2, amortisation=0.5, prepayment=0.3, call=1, call_price=0.9)
    assert flows["principal_cash"] == approx([45 + 45 * 0.9 + 5, 0, 0])


def test_yield_margin_life_and_break_even():
    deal = key_rows(DEAL, waterfall="clo", maturity=1, base_rate=0.02, coupon=0.08)
    notes = notes_table([A | {"price": 95}, EQUITY | {"price": 0.5}])
    table = arrays(call("XC_CBO_YIELD", deal, notes, 0.1))
    assert table["yield"] == approx([1.07 / 0.95 - 1, (90 * 1.1 + 5 - 85.6) / 10 - 1])
    assert table["discount_margin_bp"] == approx([1e4 * (1.07 / 0.95 - 1.02), np.nan], nan_ok=True)
    assert table["break_even_cdr"] == approx([(110 - 85.6) / 60, (110 - 85.6 - 20) / 60], abs=1e-7)
    lives = arrays(call("XC_CBO_YIELD", key_rows(DEAL, waterfall="clo", amortisation=[0.2, 0.5]), notes, 0))
    assert lives["average_life"][0] == approx((20 * 1 + 50 * 2 + 10 * 3) / 80)


def test_the_structure_and_its_cushions():
    notes = [
        A | {"size": 50, "rank": 1, "oc": 1.2},
        {"name": "B", "size": 30, "coupon": 0.1, "rank": 1, "ic": 1.5},
        EQUITY,
    ]
    table = arrays(call("XC_CBO_STRUCTURE", key_rows(DEAL, waterfall="clo"), notes_table(notes)))
    for name, expected in {"subordination": 0.2, "oc_cushion": 100 / 80 - 1.2, "ic_cushion": 10 / 5.5 - 1.5}.items():
        assert table[name] == approx([expected, expected, np.nan], nan_ok=True)


def test_a_trustees_report():
    """Ares European CLO XV, April 2026, in millions, as restated in the public repository soletty/funzies."""
    rows = [
        (310, 0.0095, 1),
        (33.75, 0.017, 2),
        (15, 0.0195, 2),
        (32.5, 0.021, 3),
        (34.375, 0.0315, 4),
        (25.625, 0.0611, 5),
        (15, 0.0885, 6),
    ]
    notes = [
        {"name": name, "size": size, "coupon": coupon, "rank": rank, "fixed": name == "B2", "oc": 1.03, "ic": 1.05}
        for name, (size, coupon, rank) in zip(["A", "B1", "B2", "C", "D", "E", "F"], rows, strict=True)
    ]
    deal = {
        "par": 493.2242,
        "coupon": 0.03587413,
        "base_rate": 0.02016,
        "maturity": 9.75,
        "frequency": 4,
        "fee": 0.001432105,
    }
    flows = clo_flows(
        deal | {"junior_fee": 0.003341578, "expenses": 0.2841728, "principal_cash": -1.817413},
        [*notes, {"name": "Equity", "size": 44.8}],
    )
    first = {name: cells[0] for name, cells in flows.items()}
    assert [first[name] for name in ("A", "B2", "F", "Equity")] == approx(
        [2.29865, 0.073125, 0.407475, 1.857943], abs=2e-6
    )
    assert [first[name] for name in ("B1_oc", "F_oc", "B1_ic", "D_ic")] == approx(
        [1.3698, 1.054, 2.4808, 1.9233], abs=6e-5
    )


def random_deal(seed):
    random = np.random.default_rng(seed)
    uniform, per_year = random.uniform, int(random.choice([1, 2, 4]))
    deal = {
        "par": 400, "coupon": uniform(0.01, 0.06), "maturity": 6, "frequency": per_year, "recovery": uniform(0.1, 0.8),
        "recovery_lag": uniform(0, 1.5), "base_rate": uniform(-0.02, 0.07, 3).tolist(), "floor": uniform(-0.01, 0.01),
        "note_floor": uniform(-0.02, 0), "fixed_share": uniform(0, 0.5), "fixed_coupon": 0.05, "fee": uniform(0, 0.005),
        "day_count": str(random.choice(["ACT/360", "30/360"])), "amortisation": uniform(0, 0.19, 5).tolist(),
        "prepayment": uniform(0, 0.3, 2).tolist(), "reinvestment_end": uniform(0, 6),
        "reinvestment_life": uniform(0.1, 5),
        "reinvestment_price": uniform(0.85, 1.02), "reinvestment_spread": 0.04, "principal_cash": uniform(-30, 10),
        "expenses": uniform(0, 3) ** 2, "junior_fee": uniform(0, 0.01), "defaulted_value": uniform(0.1, 0.8),
        "ccc_share": uniform(0, 0.3, 3).tolist(), "ccc_price": uniform(0.5, 1), "diversion_trigger": uniform(1, 1.15),
        "incentive_fee": 0.2, "incentive_hurdle": uniform(0.01, 0.12), "call_price": uniform(0.85, 1.01),
    }  # fmt: skip
    if random.random() < 0.5:
        deal["call"] = int(random.integers(1, 6 * per_year + 1)) / per_year
    notes = [
        {
            "name": f"N{place}",
            "size": size,
            "coupon": uniform(0.005, 0.07),
            "rank": rank,
            "fixed": random.random() < 0.3,
        }
        | {"deferrable": random.random() < 0.5}
        | ({"oc": uniform(1.01, 1.4), "ic": uniform(1, 2)} if place != 2 and random.random() < 0.7 else {})
        for place, (size, rank) in enumerate([(240, 1), (35, 2), (15, 2), (30, 3), (40, 4)])
    ]
    return deal, [*notes, {"name": "Equity", "size": 40}], (uniform(0, 0.9, 4) ** random.choice([1, 3, 8])).tolist()


@settings(max_examples=150)
@given(seed=st.integers(0, 10**6))
def test_random_deals_pay_out_what_comes_in_and_agree_with_a_plain_waterfall(seed):
    deal, notes, cdr = random_deal(seed)
    flows = clo_flows(deal, notes, [cdr])
    paid = np.array([flows[note["name"]] for note in notes])
    assert paid == approx(np.array(plain_clo(deal, notes, cdr)), abs=1e-7)
    spent = sum(flows[key] for key in ("fee_paid", "junior_fee_paid", "incentive_fee_paid", "reinvested"))
    kept = np.diff(flows["principal_account"], prepend=deal["principal_cash"])
    assert paid.sum(axis=0) + spent + kept == approx(flows["interest_earned"] + flows["principal_cash"], abs=1e-9)
    assert paid.min() >= 0

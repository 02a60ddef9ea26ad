"""The terms of a real deal, each by arithmetic written out."""

import numpy as np
import pytest

from tests.sheet.ranges import block, key_rows, tape
from tests.sheet.results import arrays, columns
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
DEAL = {"waterfall": "clo", "par": 100, "coupon": 0.1, "maturity": 3, "frequency": 1, "recovery": 0.5}
FROM_TAPE = {"par": None, "coupon": None, "base_rate": 0.02}
BET = block("bet", diversity=40, pd=0.2, pd_horizon=3)


def notes(**of_a):
    return [
        ["name", "size", "coupon", *of_a],
        ["A", 80, 0.05, *of_a.values()],
        ["Equity", 20, *[None] * (1 + len(of_a))],
    ]


def flows(table=None, defaults=0, loans=None, **terms):
    return arrays(call("XC_CBO_FLOWS", key_rows(DEAL | terms), table or notes(), defaults, loans))


def warned(*arguments):
    return " ".join(evaluate(*arguments).warnings)


def test_each_loan_has_its_own_floor_and_leaves_with_its_own_rate():
    loans = tape(
        Par=[50, 30, 20],
        Margin=[0.03, 0.05, None],
        Floor=[0.04, 0, None],
        Coupon=[None, None, 0.09],
        Maturity=[1, 3, 2],
    )
    earned = flows(loans=loans, **FROM_TAPE)["interest_earned"]
    assert earned == approx([50 * 0.07 + 30 * 0.07 + 20 * 0.09, 30 * 0.07 + 20 * 0.09, 30 * 0.07])


def test_loans_in_default_earn_nothing_count_at_their_value_and_recover_after_the_lag():
    terms = {"recovery_lag": 2, "defaulted_value": 0.3}
    typed = flows(notes(oc=1.01), defaulted_par=10, **terms)
    assert typed["interest_earned"][0] == approx(10)
    assert typed["A_oc"][0] == approx(103 / 80)
    assert typed["principal_cash"] == approx([0, 5, 100])
    loans = tape(Par=[100, 10], Rating=["B2", "D"], Maturity=[3, 3])
    assert flows(notes(oc=1.01), loans=loans, par=None, **terms)["A"] == approx(typed["A"])


def test_a_seasoned_hurdle_starts_from_todays_balance():
    fees = flows(incentive_fee=0.2, incentive_hurdle=0.1, incentive_balance=5)["incentive_fee_paid"]
    assert fees[:2] == approx([0.2 * (6 - 5.5), 0.2 * 6])


@pytest.mark.parametrize("today", ["2026-01-21", "2026-03-01", "2026-04-14"])
def test_a_note_at_par_has_its_own_margin_on_any_day(today):
    dated = DEAL | {"valuation_date": today, "maturity": "2031-04-20", "frequency": 4, "base_rate": 0.03}
    found = arrays(call("XC_CBO_YIELD", key_rows(dated), notes(), 0))
    assert found["discount_margin_bp"][0] == approx(500, abs=1)
    times = flows(**dated)["time"]
    assert times[0] == approx((np.datetime64("2026-04-20") - np.datetime64(today)).astype(int) / 360, abs=0.005)
    assert np.diff(times) == approx(0.25)


def test_a_default_takes_its_own_years_recovery():
    cash = flows(defaults=[[0.1, 0.1, 0]], recovery=[0.2, 0.7], recovery_lag=1)["principal_cash"]
    assert cash == approx([0, 2, 80 + 7])


def test_each_year_reinvests_on_its_own_terms():
    terms = {"reinvestment_price": [0.8, 1], "reinvestment_spread": [0.2, 0.05], "reinvestment_end": 2}
    earned = flows(amortisation=[0.2, 0.1], **terms)["interest_earned"]
    assert earned == approx([10, 8 + 25 * 0.2, 7 + 25 * 0.2 + 10 * 0.05])


def test_a_flat_forward_curve_is_its_rate():
    curve = [["tenor", "forward rate"], ["1Y", 0.03], ["5Y", 0.03]]
    assert flows(base_rate=curve)["A"] == approx(flows(base_rate=0.03)["A"])
    rising = flows(base_rate=[["tenor", "forward rate"], ["1Y", 0.01], ["2Y", 0.05]])["interest_earned"]
    assert (rising[0], rising[2]) == approx((11, 15))


def test_class_x_is_repaid_from_interest_in_equal_instalments():
    table = tape(name=["X", "A", "Equity"], size=[4, 80, 20], coupon=[0.05, 0.05, None], schedule_years=[2, None, None])
    found = flows(table)
    assert found["X"] == approx([2 + 0.2, 2 + 0.1, 0])
    assert found["Equity"][:2] == approx([10 - 4 - 2.2, 10 - 4 - 2.1])


def test_a_step_holds_for_periods_that_start_at_or_after_it():
    assert flows(notes(step_time=1, step_coupon=0.02))["A"] == approx([4, 1.6, 81.6])


def test_a_margin_gives_a_price():
    found = arrays(call("XC_CBO_YIELD", key_rows(DEAL, base_rate=0.02), notes(discount_margin_bp=700), 0))
    assert found["price"][0] == approx(0.07 * (1.09**-1 + 1.09**-2 + 1.09**-3) + 1.09**-3)
    assert found["discount_margin_bp"][0] == approx(700)


def test_the_yield_is_that_of_the_mean_cash_flows():
    coin = block("bet", diversity=1, pd=0.1, pd_horizon=1)
    found = arrays(call("XC_CBO", coin, key_rows(DEAL, maturity=1), notes(price=95)))
    assert found["yield"] == approx([(0.9 * 84 + 0.1 * 50) / 76 - 1, 0.9 * 26 / 20 - 1])


def test_a_warf_lies_between_the_curves_of_its_two_ratings():
    def pd(**keys):
        return call("XC_PICK", call("XC_LOSS_STATS", block("bet", diversity=50, **keys), 6), "pd")[0][0]

    assert pd(warf=2720) == approx(0.2265)  # B2 at six years, in Moody's idealized table
    assert pd(warf=3105) == approx((0.2265 + 0.2920) / 2)


def test_a_grid_varies_a_deals_keys_with_no_model():
    grid = call(
        "XC_GRID", "XC_CBO_YIELD", key_rows(DEAL), "cdr", [0, 0.1], "recovery", [0.3, 0.6], "yield Equity", notes()
    )
    for row, cdr in zip(grid, (0, 0.1), strict=True):
        each = [arrays(call("XC_CBO_YIELD", key_rows(DEAL, recovery=r), notes(), cdr))["yield"][1] for r in (0.3, 0.6)]
        assert row == approx(each)


def test_a_cushion_sets_the_trigger_from_the_closing_ratio():
    stack = columns(call("XC_CBO_STACK", BET, key_rows(DEAL), notes(target="A2", oc_cushion="5%")))
    assert stack["oc"][0] == approx(100 / stack["size"][0] - 0.05)


@pytest.mark.parametrize(
    ("model", "terms", "words"),
    [
        (BET, {"ccc_share": 0.2}, "ccc_price"),
        (BET, {"timing": [0.6, 0.4]}, "timing ends at 2 years"),
        (BET, {"timing": [0, 0, 1], "prepayment": 0.6, "default_basis": "original"}, "no longer fit"),
        (BET, {"timing": [0.2, 0.3, 0.5], "prepayment": 0.3, "coupon": 0.06}, "default_basis is not given"),
    ],
)
def test_a_choice_left_unsaid_or_a_term_that_can_do_nothing_warns(model, terms, words):
    assert words in warned("XC_CBO", model, key_rows(DEAL | terms), notes())
    assert words not in warned("XC_CBO", model, key_rows(DEAL), notes())


def test_loans_that_mature_early_warn_outside_a_clo():
    loans = tape(Par=[50, 50], Rating=["B2", "B1"], Maturity=[1, 6])
    model = block("gaussian", correlation=0.2)
    assert "matures before" in warned("XC_LOSS_STATS", model, 5, None, loans)
    assert "matures before" in warned("XC_CBO", model, key_rows(DEAL, waterfall="cbo"), notes(), loans)
    assert "matures before" not in warned("XC_CBO", model, key_rows(DEAL), notes(), loans)


def test_a_size_that_leaves_no_equity_warns():
    assert "no equity is left" in warned("XC_CBO_SIZE", BET, key_rows(DEAL), notes(), "A", "Caa3")


@pytest.mark.parametrize(
    ("table", "words"),
    [(notes(step_time=1), "step_coupon"), (notes(price=99, discount_margin_bp=500), "discount_margin_bp")],
)
def test_terms_that_contradict_each_other_are_refused_by_name(table, words):
    with pytest.raises(InputError, match=words):
        flows(table)


STRESSES = [["Aaa", 2, 0.4], ["Baa3", 1.2, 0.5]]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"stresses": STRESSES, "recovery": 0.45}, "stresses for Baa3 recover more"),
        ({"stresses": STRESSES, "call": 2}, "as if the call were made"),
        ({"timing": [0.5, 0.5], "maturity": 10}, "With no amortisation"),
    ],
)
def test_what_flatters_a_rating_warns(terms, words):
    assert words in warned("XC_CBO", BET, key_rows(DEAL | terms), notes())
    assert words not in warned("XC_CBO", BET, key_rows(DEAL, stresses=STRESSES), notes())


def test_a_call_that_cannot_be_made_warns():
    said = [warned("XC_CBO_YIELD", key_rows(DEAL, call=1, call_price=price), notes(), 0) for price in (0.6, 1)]
    assert ["call is not made" in text for text in said] == [True, False]


def test_a_short_first_period_shortens_an_instalment_and_does_not_hasten_a_recovery():
    table = tape(name=["X", "A", "Equity"], size=[5, 80, 20], coupon=[0, 0.05, None], schedule_years=[2, None, None])
    found = flows(table, valuation_date="2026-10-01", maturity="2030-01-01", defaulted_par=10, recovery_lag=1)
    assert found["X"] == approx([1, 4, 0, 0], abs=0.02)
    assert found["principal_cash"][:2] == approx([0, 5])


def test_a_pools_tests_may_leave_its_defaults_out():
    summary = call("XC_PORTFOLIO", tape(Par=[90, 10], Rating=["B2", "D"]), *[None] * 7, True)
    assert [row[1] for row in summary if row[0] in ("par", "warf")] == [90, 2720]

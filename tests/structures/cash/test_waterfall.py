import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from tests.structures.cash.oracle import flows, run

SMALL = {"par": 100, "coupon": 0.1, "maturity": 3, "frequency": 1, "recovery": 0.5}
EQUITY = ["E", 20, None, None, None]


def test_without_defaults_the_equity_takes_the_excess():
    paid = flows({**SMALL, "fee": 0.01, "base_rate": 0.02}, [["A", 80, 0.05, 1.2, 1.5], EQUITY], [0, 0, 0])
    assert paid["time"] == [1, 2, 3]
    assert paid["A"] == approx([5.6, 5.6, 85.6])
    assert paid["E"] == approx([5.4, 5.4, 25.4])


def test_a_failed_par_test_is_cured_and_no_more():
    # 90 performing and 5 awaited cover 76 at 125%, so 4 of the 5 left after interest is diverted.
    paid = flows({**SMALL, "recovery_lag": 0.1}, [["A", 80, 0.05, 1.25, None], EQUITY], [0.1, 0, 0])
    assert paid["A_oc"] == approx([95 / 80, 1.25, 90 / 71])
    assert paid["diverted"] == approx([4, 0, 0])
    assert paid["A"] == approx([8, 3.8 + 5, 3.55 + 71])
    assert paid["E"] == approx([1, 5.2, 5.45 + 19])


def test_an_interest_test_is_cured_at_the_senior_notes_coupon():
    # Income of 10 covers 5 at 200%. Interest is 5.05, and saving 0.05 at 5% takes 1 of A.
    notes = [["A", 61, 0.05, None, None], ["B", 20, 0.1, None, 2], EQUITY]
    paid = flows(SMALL, notes, [0, 0, 0])
    assert paid["A_balance"] == approx([60, 60, 0])
    assert paid["B_ic"] == approx([10 / 5.05, 2, 2])


def test_unpaid_interest_is_deferred_and_earns_interest():
    paid = flows({**SMALL, "recovery": 0}, [["A", 80, 0.1, None, None], EQUITY], [0.5, 0, 0])
    assert paid["A_deferred"][:2] == approx([3, 6.3])
    assert paid["A_balance"] == approx([83, 86.3, 86.3 * 1.1 - 55])
    assert paid["E"] == [0, 0, 0]


@pytest.mark.parametrize(("lag", "arrives"), [(0, 0), (1, 1), (1.01, 2), (50, 2)])
def test_a_recovery_arrives_after_its_lag_and_by_maturity(lag, arrives):
    paid = flows({**SMALL, "recovery_lag": lag}, [["A", 80, 0, None, None], EQUITY], [1, 0, 0])
    assert paid["A"] == [50 * (period == arrives) for period in range(3)]


def hundredths(low, high):
    return st.integers(low, high).map(lambda n: n / 100)


@st.composite
def scenarios(draw):
    frequency, periods = draw(st.sampled_from([1, 2, 4, 12])), draw(st.integers(1, 12))
    deal = {
        "par": 100,
        "coupon": draw(hundredths(2, 30)),
        "maturity": periods / frequency,
        "frequency": frequency,
        "recovery": draw(hundredths(0, 100)),
        "recovery_lag": draw(hundredths(0, 300)),
        "fee": draw(hundredths(0, 2)),
        "base_rate": draw(hundredths(0, 5)),
    }
    trigger = st.none() | hundredths(90, 250)
    note = st.tuples(st.integers(6, 50), hundredths(0, 20), trigger, trigger)
    notes = [[f"N{i}", *terms] for i, terms in enumerate(draw(st.lists(note, max_size=4)))]
    weights = np.array(draw(st.lists(st.integers(0, 9), min_size=periods, max_size=periods)))
    return deal, [*notes, EQUITY], (weights / max(weights.sum(), 1) * draw(hundredths(0, 100))).tolist()


@given(scenarios())
@settings(max_examples=200)
def test_cash_in_equals_cash_out_in_every_period(scenario):
    deal, notes, defaults = scenario
    paid, count = flows(deal, notes, defaults), len(defaults)
    performing = 100 * (1 - np.cumsum(defaults))
    cash_in = performing * (deal["coupon"] + deal["base_rate"]) / deal["frequency"]
    cash_in[-1] += performing[-1]
    lag = int(np.ceil(round(deal["recovery_lag"] * deal["frequency"], 6)))
    np.add.at(cash_in, np.minimum(np.arange(count) + lag, count - 1), 100 * deal["recovery"] * np.array(defaults))
    cash_out = np.array([paid[name] for name in ["fee_paid", *(note[0] for note in notes)]])
    assert cash_out.min() >= 0
    assert cash_out.sum(axis=0) == approx(cash_in, abs=1e-10)
    assert np.sum([paid["fee_paid"], paid["interest_cash"], paid["principal_cash"]], axis=0) == approx(cash_in)


@given(scenarios())
@settings(max_examples=300)
def test_agrees_with_a_plain_waterfall(scenario):
    paid = flows(*scenario)
    for note, cash in zip(scenario[1], run(*scenario)[0], strict=True):
        assert paid[note[0]] == approx(cash, abs=1e-8)

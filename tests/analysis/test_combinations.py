"""Keys in combination: every fast route against its slow twin, and every result against what must be true."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reaching import reached, reaches
from tests.sheet.ranges import block, tape
from tests.sheet.results import arrays, column
from xlcontagion import InputError
from xlcontagion.sheet import call

approx = pytest.approx
TAILS = {"tail_correlations": 0.6, "tail_probabilities": 0.05}
FORWARD = {"forward_starts": 2, "forward_correlations": [[0.05, 0.5]], "forward_probabilities": [[0.3]]}
FACTORS = [{"correlation": 0.25}, {"correlation": 0.15, **TAILS}, {"correlation": 0.15, **TAILS, **FORWARD}]
MODELS = [
    *(("gaussian", keys) for keys in FACTORS),
    *(("infectious", {"contagion_share": 0.15, **keys}) for keys in ({}, *FACTORS[1:])),
    *(("immunization", {"contagion_share": 0.15, "infectivity": 0.2, **keys}) for keys in ({}, *FACTORS[1:])),
    ("intensity_jump", {"jumps": 0.004, "match_curve": True}),
]
POOL_KEYS = [{}, {}, {"recovery_decay": 1.5}, {"realised_loss": 0.01}, {"index_spread_bp": 150}]
BOOK = [
    ["attach", "detach", "maturity", "running_bp", "notional"],
    [0, 0.08, 3, 500, 10e6],
    [0.04, 0.15, 5, 100, -6e6],
    [0.2, 1, 5, 25, 10e6],
]


@st.composite
def cases(draw):
    model, keys = draw(st.sampled_from(MODELS))
    random, size = np.random.default_rng(draw(st.integers(0, 99))), draw(st.sampled_from([9, 22]))
    spreads = random.uniform(60, 250, size)
    columns = {"name": [f"N{k}" for k in range(size)], "industry": [f"S{k % 4}" for k in range(size)]}
    columns |= draw(st.sampled_from([{"spread_bp": spreads}, {"3Y": 0.7 * spreads, "5Y": spreads}]))
    columns |= draw(st.sampled_from([{}, {"notional": random.integers(1, 4, size)}]))
    columns |= draw(st.sampled_from([{}, {"recovery": random.choice([0.2, 0.4, 0.6], size)}]))
    return model, keys, draw(st.sampled_from(POOL_KEYS)), tape(**columns)


def name_risk_is_scenarios(model, names):
    found = arrays(call("XC_NAME_RISK", model, BOOK, 0.03, names))
    table = [["only", "spread_bp_shift", "defaults"], ["N1", 1, None], ["N1", None, 1]]
    pnl = column(call("XC_SCENARIOS", model, BOOK, table, 0.03, names), "pnl").reshape(2, -1)
    for figure, own in zip(("spread_01", "jump_to_default"), pnl, strict=True):
        assert found[figure][1] == approx(own.sum(), abs=0.01 * np.abs(own).sum())


def contributions_are_the_shortfall_and_within_par(model, names):
    found = column(call("XC_CONTRIBUTIONS", model, 5, 0.995, names), "expected_shortfall")
    whole = call("XC_PICK", call("XC_LOSS_STATS", model, 5, 0.995, names), "expected_shortfall")[0][0]
    assert found.sum() == approx(whole, rel=1e-3)
    par = column(names, "notional") if "notional" in names[0] else np.ones(len(names) - 1)
    assert np.all(found[: len(par)] <= max(par) / par.sum() + 1e-9)


def tranches_add_up_to_the_index(model, names):
    points = np.array([0, 0.05, 0.12, 0.4, 1])
    head = ["instrument", "attach", "detach", "maturity", "running_bp", "notional"]
    book = [head, *(["tranche", a, d, 5, 100, d - a] for a, d in pairwise(points))]
    table = [["defaults", "spread_bp_scale"], [None, 1.5], ["N0;N2", None]]
    pnl = column(call("XC_SCENARIOS", model, [*book, ["index", None, None, 5, 100, 1]], table, 0.03, names), "pnl")
    assert pnl.reshape(2, 5)[:, :4].sum(axis=1) == approx(pnl[[4, 9]], abs=1e-6)
    assert pnl[9] < 1


def paths_are_the_distribution(model, names):
    deal = [["par", 100], ["coupon", 0], ["maturity", 5], ["frequency", 1], ["method", "paths"], ["paths", 8_000]]
    notes = tape(name=["A", "B", "E"], size=[80, 15, 5], coupon=[0, 0, None])
    model = [row for row in model if row[0] != "realised_loss"]
    found = arrays(call("XC_CBO", model, deal, notes, names))
    expected = call("XC_TRANCHE_LOSS", model, 0.05, 0.2, 5, names)
    assert found["expected_loss"][1] == approx(expected, abs=4 * found["standard_error"][1] + 0.02 * expected)


CHECKS = [
    name_risk_is_scenarios,
    contributions_are_the_shortfall_and_within_par,
    tranches_add_up_to_the_index,
    paths_are_the_distribution,
]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@reaches(checked=0.8)
@settings(max_examples=20, deadline=None, derandomize=True)
@given(cases())
def test_any_combination(check, case):
    model, keys, pool_keys, names = case
    try:
        check(block(model, **keys, **pool_keys), names)
    except InputError:
        return
    reached("checked")


@settings(max_examples=12, deadline=None, derandomize=True)
@given(cases())
def test_a_flat_skew_is_its_one_correlation(case):
    *_, pool_keys, names = case
    model, flat = block("gaussian", correlation=0.3, **pool_keys), tape(detach=[0.03, 0.3], base=[0.3, 0.3])
    plain, skewed = (arrays(call("XC_RISK", model, BOOK, 0.03, names, None, skew)) for skew in (None, flat))
    for figure in ("value", "spread_01", "jump_to_default", "recovery_01", "correlation_01", "worst_jump_to_default"):
        assert skewed[figure] == approx(plain[figure], rel=1e-3, abs=1)


def test_a_default_now_settles_at_its_stated_recovery_under_decay():
    model = block("gaussian", correlation=0.3, names=50, spread_bp=100, recovery_decay=3)
    index = [["instrument", "maturity", "running_bp", "notional"], ["index", 0.001, 0, 50]]
    assert column(call("XC_SCENARIOS", model, index, [["defaults"], [10]], 0), "pnl") == approx([6], rel=1e-3)


def test_a_clock_keeps_the_index_spread_of_unequal_recoveries():
    names = tape(spread_bp=[40, 400] * 20, recovery=[0.2, 0.6] * 20)
    model = block("intensity_jump", jumps=0.002, match_curve=True, index_spread_bp=120)
    losses = [
        call("XC_TRANCHE_LOSS", m, 0, 1, 5, names)
        for m in (model, block("gaussian", correlation=0, index_spread_bp=120))
    ]
    assert losses[0] == approx(losses[1], rel=1e-6)

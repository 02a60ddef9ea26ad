from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm

from tests.models.any_model import counts
from tests.models.dynamic_oracles import Sets, count_generator, tape
from tests.sheet.ranges import block
from tests.sheet.results import column
from xlcontagion import InputError
from xlcontagion.modelling.build import build_model
from xlcontagion.sheet import call
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas.models import read_model

KEYS = {"base_intensity": 0.0033, "jumps": [0.00164, 0.00845, 0.0145, 0.00864, 0.0124, 0.0514]}
BREAKS = [7, 13, 19, 25, 46]
INDEX = block("intensity_jump", names=125, breaks=BREAKS, **KEYS)
Q = count_generator(125, *KEYS.values(), BREAKS)
COUNTS = np.arange(126)

SMALL = block("intensity_jump", names=6, base_intensity=0.04, jumps=[0.1, -0.05, 0.6], breaks=[2, 4])
NAMED = Sets(6, lambda name, gone: 0.04 + sum([0.1, -0.05, -0.05, 0.6, 0.6][: gone.sum()]))


@given(
    size=st.integers(1, 60),
    base=st.floats(1e-4, 0.5),
    jumps=st.lists(st.sampled_from([0, 0.003, 0.2, 10, 50]), min_size=3, max_size=3),
    time=st.floats(0.01, 30),
)
def test_proposition_1_the_generator(size, base, jumps, time):
    model = block("intensity_jump", names=size, base_intensity=base, jumps=jumps, breaks=[3, 8])
    assert counts(model, time) == pytest.approx(expm(count_generator(size, base, jumps, [3, 8]) * time)[0], abs=1e-9)


def test_equation_1_the_count_is_that_of_the_named_defaults():
    assert counts(SMALL, 4) == pytest.approx(np.bincount(NAMED.counts, NAMED.distribution(4)))
    [intensities] = call("XC_INTENSITY", SMALL, 1, [[0, 1, 2, 3, 4, 5, 6]])
    assert intensities == pytest.approx([0.04, 0.14, 0.09, 0.04, 0.64, 1.24, None])


@pytest.mark.parametrize("survival", [False, True])
def test_proposition_2_ordered_defaults(survival):
    distribution = np.eye(126)[0]
    for rank, gap in ((2, 1), (7, 2.5), (30, 4)):
        distribution = distribution @ expm(Q * gap) * ((rank <= COUNTS) != survival)
    assert call("XC_ORDERED_PROB", INDEX, [2, 7, 30], [1, 3.5, 7.5], None, survival) == pytest.approx(
        distribution.sum()
    )


def test_proposition_3_as_printed():
    first, onward = expm(Q * 3)[0], expm(Q * 4)
    ranked = sum((first * (k1 <= COUNTS)) @ onward @ np.maximum(COUNTS - k1, 0) for k1 in range(1, 126))
    printed = (first @ (COUNTS * (COUNTS - 1) / 2) + ranked) / (125 * 124)
    assert call("XC_PAIR_PROB", INDEX, 3, 7) == pytest.approx(printed)


@pytest.mark.parametrize("survival", [False, True])
def test_the_bivariate_surfaces(survival):
    times = [0, 1, 2.5, 9]
    one, other = (NAMED.gone[:, name] != survival for name in (0, 1))
    expected = np.array([[NAMED.probability((s, one), (t, other)) for t in times] for s in times])
    surface = call("XC_PAIR_PROB", SMALL, [[time] for time in times], [times], None, survival)
    assert np.array(surface) == pytest.approx(expected)


@pytest.mark.parametrize("names", [1, 2, 10, 125])
def test_proposition_4_and_joint_survival(names):
    distribution, shares = expm(Q * 5)[0], np.array([comb(j, names) / comb(125, names) for j in range(126)])
    assert call("XC_JOINT_PROB", INDEX, 5, names) == pytest.approx(distribution @ shares)
    assert call("XC_JOINT_PROB", INDEX, 5, 0, names) == pytest.approx(distribution @ shares[::-1])


def test_expected_default_times():
    times = column(call("XC_DEFAULT_TIMES", SMALL), "expected_time")
    assert times == pytest.approx([NAMED.expected_time(rank) for rank in range(1, 7)])
    alive = NAMED.gone[:, 0] == 0
    assert times.mean() == pytest.approx(np.linalg.solve(-NAMED.generator[np.ix_(alive, alive)], np.ones(32))[0])


def test_default_correlation_through_time():
    rows = {row[0]: row[1:] for row in call("XC_LOSS_STATS", SMALL, [[1, 5, 20]])}
    moments = [np.cov(NAMED.gone[:, :2].T, aweights=NAMED.distribution(time), ddof=0) for time in (1, 5, 20)]
    assert rows["default_correlation"] == pytest.approx([moment[0, 1] / moment[0, 0] for moment in moments])


@pytest.mark.parametrize("rate", [0.03, 0, -0.01])
@pytest.mark.parametrize(("attach", "detach"), [(0.03, 0.06), (0.12, 0.22)])
def test_proposition_5_tranche_spreads(rate, attach, detach):
    loss = np.clip(0.6 * COUNTS / 125 - attach, 0, detach - attach)

    def discounted(time):
        return np.exp(-rate * time) * expm(Q * time)[0] @ loss

    protection = discounted(5) + rate * quad_vec(discounted, 0, 5, epsrel=1e-9)[0]
    annuity = sum(np.exp(-rate * t) * (detach - attach) - discounted(t) for t in np.arange(1, 21) / 4) / 4
    spread = call("XC_TRANCHE_SPREAD", INDEX, attach, detach, 5, rate, None, "herbertsson")
    assert spread == pytest.approx(1e4 * protection / annuity, rel=1e-6)


def test_negative_jumps_may_stop_the_defaults():
    model = block("intensity_jump", names=5, base_intensity=0.9, jumps=[-0.3, 0], breaks=4)
    assert counts(model, 100) == pytest.approx([0, 0, 0, 1, 0, 0], abs=1e-12)
    times = [row[1] for row in call("XC_DEFAULT_TIMES", model)[1:]]
    assert times == pytest.approx([1 / 4.5, 1 / 4.5 + 1 / 2.4, 1 / 4.5 + 1 / 2.4 + 1 / 0.9, None, None])


@pytest.mark.parametrize("jump", [-1e-5, 0.002, 10, 50])
def test_the_level_keeps_the_default_probability(jump):
    model = block("intensity_jump", names=125, jumps=jump, pd=0.04, pd_horizon=7)
    base = column(call("XC_NAMES", model, 7), "base_intensity")[0]
    assert expm(count_generator(125, base, [jump]) * 7)[0] @ COUNTS / 125 == pytest.approx(0.04, rel=1e-7)


@pytest.mark.parametrize("terms", ["standard", "herbertsson"])
def test_the_level_keeps_the_index_spread(terms):
    quotes = [["instrument", "maturity", "running_bp"], ["index", 5, 100]]
    prices = call("XC_PRICE", block("intensity_jump", names=125, jumps=0.01, spread_bp=100), quotes, 0.03, None, terms)
    assert column(prices, "spread_bp") == pytest.approx([100])


def test_the_check_shows_the_other_tenors():
    model = block("intensity_jump", names=125, jumps=0.005, spread_bp=100)
    spread = call("XC_TRANCHE_SPREAD", model, 0, 1, 10, 0)
    assert spread > 150
    assert f"10Y {spread:.0f} against 100" in str(call("XC_CHECK", model))


@pytest.mark.parametrize("defaults", [1, 6, 7, 50])
def test_defaults_now_restart_the_chain(defaults):
    after = build_model(read_model(to_grid(INDEX, "model"))).after_defaults(np.arange(125) < defaults)
    assert after.count_distribution(2).probabilities[0] == pytest.approx(expm(Q * 2)[defaults, defaults:])


def test_unequal_names_keep_their_index_spread():
    names = tape(spread_bp=[30, 80, 400, 150], recovery=[0.4, 0.2, 0.6, 0.4], notional=[5, 1, 2, 3])
    spreads = [
        call("XC_TRANCHE_SPREAD", model, 0, 1, 5, 0.03, names)
        for model in (block("intensity_jump", jumps=0.05), block("gaussian", correlation=0))
    ]
    assert spreads[0] == pytest.approx(spreads[1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"jumps": -0.004, "base_intensity": 0.01}, "negative .* after 3 defaults"),
        ({"jumps": [-0.010001, 1e9], "breaks": 2, "base_intensity": 0.01}, "negative .* after 1 defaults"),
        ({"jumps": -0.01, "pd": 0.01}, "the pool a default probability of 1.0000% at 5 years.*at least 0.09,"),
        ({"jumps": -0.01, "spread_bp": 20}, "a spread of 20 bp at 5 years.*at least 0.09,"),
        ({"jumps": [0.1, 0.2], "pd": 0.1}, "breaks needs 1, not 0"),
        ({"jumps": [0.1, 0.2, 0.3], "breaks": [5, 3], "pd": 0.1}, "must rise"),
        ({"jumps": 0.1, "pd": 0.1, "base_intensity": 0.01}, "Both base_intensity and pd"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        counts(block("intensity_jump", names=10, **keys), 5)


def test_a_level_that_is_too_much_work_is_refused_before_any_solve():
    with pytest.raises(InputError, match="solving base_intensity for 10,000 names"):
        counts(block("intensity_jump", names=10_000, jumps=0.01, pd=0.05), 5)


def test_defaults_that_are_certain_but_for_rounding_have_no_correlation():
    block = [["model", "intensity_jump"], ["names", 125], ["base_intensity", 6.8], ["jumps", 0.0]]
    assert dict(call("XC_LOSS_STATS", block, 5))["default_correlation"] is None

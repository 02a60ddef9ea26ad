"""The enhanced risk model against its generator written out in full, simulation, and Davis and Lo's section 3."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import binom

from tests.models.enhanced_risk_oracles import Names, build, counts_by_expm, generator
from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.market.legs import legs
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.enhanced_risk import EnhancedRisk
from xlcontagion.models.infectious import Infectious
from xlcontagion.portfolio.holdings import Portfolio

PAPER = {"names": 60, "pd": 0.1, "pd_horizon": 10, "relaxation": 0.5}
METHODS = ["exact", "characteristics", "asymptotic"]


def davis_lo_loss(model):
    """Their loss function, 100 max(x - 13/60, 0) of the defaulted share x."""
    return model.count_distribution(10).probabilities[0] @ (100 * np.maximum(np.arange(61) - 13, 0) / 60)


@settings(max_examples=40)
@given(st.integers(1, 25), st.floats(1e-4, 2), st.floats(1, 30), st.floats(0, 50), st.booleans(), st.floats(0, 10))
def test_putyatin_equation_1_by_matrix_exponential(names, base, enhancement, relaxation, enhanced, time):
    model = build(
        names=names, base_intensity=base, enhancement=enhancement, relaxation=relaxation, start_enhanced=enhanced
    )
    expected = counts_by_expm(names, base, enhancement, relaxation, time, enhanced)
    assert model.count_distribution(time).probabilities[0] == pytest.approx(expected, abs=1e-11)


def test_davis_lo_backward_equation_3_3_and_3_4():
    rates, final = generator(8, 0.05, 3, 0.5), np.zeros((2, 9))
    final[:, 8 - 3] = 1
    value = solve_ivp(lambda _, v: -rates @ v, (10, 0), final.ravel(), rtol=1e-11, atol=1e-13).y[:, -1]
    distribution = build(names=8, base_intensity=0.05, enhancement=3, relaxation=0.5).count_distribution(10)
    assert distribution.probabilities[0, 3] == pytest.approx(value[8], rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_davis_lo_equations_3_1_and_3_2_no_enhancement_is_binomial(method):
    model = build(**PAPER, enhancement=1, method=method)
    assert model.pd_driver_values() == pytest.approx(0.0105, abs=5e-5)
    assert model.count_distribution(10).probabilities[0] == pytest.approx(binom.pmf(range(61), 60, 0.1), abs=1e-8)
    assert model.count_distribution(4).mean() == pytest.approx(60 * (1 - 0.9**0.4))


def test_davis_lo_figures_6_and_7_the_tail_fattens_at_the_same_mean():
    models = [build(**PAPER, enhancement=a) for a in (1, 1.5, 2, 2.5, 3)]
    for model in models:
        expected = counts_by_expm(60, model.pd_driver_values()[0], model.values["enhancement"], 0.5, 10)
        assert expected @ np.arange(61) == pytest.approx(6, rel=1e-10)
        assert model.count_distribution(10).probabilities[0] == pytest.approx(expected, abs=1e-13)
    assert np.all(np.diff([davis_lo_loss(model) for model in models]) > 0)
    assert np.all(np.diff([model.count_distribution(10).exceedance()[0, 12] for model in models]) > 0)


def test_davis_lo_enhancement_2_is_roughly_infection_0_1():
    sizes = np.repeat([1, 2, 3, 4, 5], [2, 7, 6, 4, 2])
    infectious = Spec(Infectious).changed(sector_sizes=sizes, pd=0.1, pd_horizon=10)
    wanted = davis_lo_loss(build(**PAPER, enhancement=2))
    infection = brentq(lambda q: davis_lo_loss(build_model(infectious.changed(infection=q))) - wanted, 0, 0.4)
    assert round(infection, 1) == 0.1


def test_putyatin_section_4_scaled_relaxation_does_not_penalise_large_pools():
    def pd(names, **keys):
        return build(names=names, base_intensity=0.005, enhancement=2, **keys).marginals(np.array([5.0]))[0, 0]

    assert pd(200, relaxation=0.05, scale_relaxation=True) == pytest.approx(pd(200, relaxation=10))
    assert pd(1000, relaxation=5) > 1.3 * pd(100, relaxation=5)
    scaled = [pd(names, relaxation=0.05, scale_relaxation=True) for names in (100, 1000)]
    assert scaled[1] == pytest.approx(scaled[0], rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sizes", [[1], [7], [3, 1], [1000]])
def test_edges(method, sizes):
    def distribution(times, **keys):
        keys = {"enhancement": 2, "relaxation": 2, **keys}
        return build(sector_sizes=sizes, method=method, **keys).count_distribution(times).probabilities

    assert distribution([0, 1], pd=0)[:, 0] == pytest.approx(1)
    assert distribution([0, 1e-3, 1], pd=1)[:, -1] == pytest.approx([0, 1, 1])
    assert distribution(0, base_intensity=0.1, order=2, start_enhanced=True)[0, 0] == 1
    mean = distribution(5, pd=0.0004) @ np.arange(sum(sizes) + 1)
    assert mean == pytest.approx(0.0004 * sum(sizes), rel=1e-8)


@pytest.mark.parametrize("keys", [{"base_intensity": 1e-320}, {"pd": 1e-300}])
def test_a_vanishing_risk_is_none(keys):
    model = build(sector_sizes=[3, 1], enhancement=2, relaxation=1, **keys)
    assert np.isinf(model.expected_default_times()["expected_time"]).all()
    assert not model.sample(5, 100, 1).size


def test_no_relaxation_is_enhanced_for_good():
    model = build(names=9, base_intensity=0.03, enhancement=4, relaxation=0, start_enhanced=True)
    assert model.count_distribution(5).probabilities[0] == pytest.approx(binom.pmf(range(10), 9, -np.expm1(-0.6)))
    assert model.expected_default_times()["expected_time"] == pytest.approx(np.cumsum(1 / (0.12 * np.arange(9, 0, -1))))
    assert model.sample(5, 20_000, 1).sums(np.array([5]), np.ones(9)).mean() == pytest.approx(4.06, abs=0.04)


@pytest.mark.parametrize("method", ["exact", "characteristics"])
def test_too_much_work_is_refused_before_any_is_done(method):
    spec = {"names": 10_000, "pd": 0.05, "enhancement": 2, "relaxation": 2, "scale_relaxation": True}
    charges = []
    with limits.metered(60, lambda *_: charges.append(1)), pytest.raises(limits.TooMuchWorkError):
        build(**spec, method=method).count_distribution(5)
    assert len(charges) <= 3  # building the model and entering its loops over sectors


@pytest.mark.parametrize("sizes", [[20], [12, 5, 1]])
def test_a_pool_given_by_spreads_reprices_its_index(sizes):
    model = build(sector_sizes=sizes, spread_bp=100, enhancement=3, relaxation=0.5)
    swap = legs(5.0, model.pool.market)
    defaulted = model.count_distribution(swap.times).mean() / sum(sizes)
    assert swap.spread(0.6 * defaulted, 1 - defaulted) == pytest.approx(0.01, rel=1e-8)


@pytest.mark.parametrize(("sizes", "bases"), [([4], [0.11]), ([3, 2], [0.08, 0.2]), ([2, 1, 1], [0.1, 0.3, 0.05])])
@pytest.mark.parametrize("enhanced", [False, True])
class TestAgainstTheChainOfNamedDefaults:
    @pytest.fixture
    def both(self, sizes, bases, enhanced):
        keys = {"enhancement": 4, "relaxation": 0.7, "start_enhanced": enhanced}
        return build(sector_sizes=sizes, base_intensity=bases, **keys), Names(sizes, bases, 4, 0.7, enhanced)

    @pytest.mark.parametrize("weights", [[1, 1, 1], [2, 3, 0], [1, np.pi, np.e]])
    def test_davis_lo_independent_sectors(self, both, sizes, weights):
        model, names = both
        weights = np.repeat(weights[: len(sizes)], sizes)
        distribution, sums = model.distribution(3, weights), names.gone @ weights
        expected = [names.probability([3], [np.isclose(sums, value)]) for value in distribution.values]
        assert distribution.probabilities[0] == pytest.approx(expected, abs=1e-12)

    def test_joint_probability_and_marginals(self, both):
        model, names = both
        event = names.gone[:, 0] & names.gone[:, 3] & ~names.gone[:, 1]
        times = np.array([2.0])
        assert model.joint_probability(times, np.array([0, 3]), np.array([1])) == pytest.approx(
            names.probability([2], [event])
        )
        assert model.marginals(times)[0] == pytest.approx([names.probability([2], [name]) for name in names.gone.T])

    @pytest.mark.parametrize("survival", [False, True])
    def test_ranks_and_pairs_at_several_dates(self, both, survival):
        model, names = both
        for ranks, times in [
            ([2], [3]),
            ([3, 1], [4, 1]),
            ([1, 2, 4], [1, 2.5, 6]),
            ([1, 3], [2, 2]),
            ([3, 2], [1, 2]),
        ]:
            events = [(names.gone.sum(axis=1) >= rank) != survival for rank in ranks]
            found = model.ordered_probability(np.array(ranks), np.array(times, dtype=float), survival)
            assert found == pytest.approx(names.probability(times, events), rel=1e-9)
        firsts, seconds = np.array([1.0, 4, 2, 0]), np.array([3.0, 2, 2, 1])
        for one, other in itertools.permutations([0, 1, 3], 2):
            events = [names.gone[:, one] != survival, names.gone[:, other] != survival]
            expected = [names.probability(times, events) for times in zip(firsts, seconds, strict=True)]
            assert model.pair_probability(one, other, firsts, seconds, survival) == pytest.approx(expected)

    def test_expected_default_times(self, both, sizes):
        model, names = both
        expected = [names.expected_time(rank) for rank in range(1, sum(sizes) + 1)]
        assert model.expected_default_times()["expected_time"] == pytest.approx(expected, rel=1e-8)

    def test_davis_lo_simulated_default_times(self, both, sizes):
        model, names = both
        sample = model.sample(6, 40_000, 7)
        ranked, weights = sample.ranked_times(3), np.arange(1, 4)[model.sector_of]
        count = names.gone.sum(axis=1)
        simulated = np.mean((ranked[:, 0] <= 2) & (ranked[:, 2] <= 5))
        assert simulated == pytest.approx(names.probability([2, 5], [count >= 1, count >= 3]), abs=0.01)
        sums = sample.sums(np.array([3.0]), weights)[0]
        assert sums.mean() == pytest.approx(names.start @ expm(3 * names.rates) @ names.gone @ weights, rel=0.02)

    @pytest.mark.parametrize("contagion", [False, True])
    @pytest.mark.parametrize("gone", [[0], [2, 3], [3]])
    def test_a_default_now_enhances_its_own_sector(self, both, sizes, enhanced, contagion, gone):
        model, names = both
        mask = np.isin(np.arange(sum(sizes)), gone)
        hit = [enhanced or (contagion and sector in model.sector_of[gone]) for sector in range(len(sizes))]
        expected = expm(2 * names.rates)[names.place(mask, hit)] @ names.gone
        assert model.after_defaults(mask, contagion).marginals(np.array([2.0]))[0] == pytest.approx(expected[~mask])


def test_defaults_now_keep_the_solved_levels_and_the_scaled_relaxation():
    model = build(sector_sizes=[4, 2], pd=0.3, enhancement=4, relaxation=0.5, scale_relaxation=True)
    after = model.after_defaults(np.arange(6) == 0).after_defaults(np.arange(5) == 0, contagion=False)
    first, second = model.pd_driver_values()
    expected = np.convolve(counts_by_expm(2, first, 4, 2, 3, True), counts_by_expm(2, second, 4, 1, 3))
    assert after.count_distribution(3).probabilities[0] == pytest.approx(expected)


def test_expected_times_of_many_sectors_with_safe_and_doomed_ones():
    model = build(sector_sizes=[40, 40, 2, 3], base_intensity=[0.02, 0.02, 0, 1e12], enhancement=1, relaxation=1)
    found = model.expected_default_times()["expected_time"]
    assert found[:3] == pytest.approx(0, abs=1e-11)
    assert found[3:83] == pytest.approx(np.cumsum(1 / (0.02 * np.arange(80, 0, -1))), rel=1e-8)
    assert np.all(np.isinf(found[83:]))


def test_a_column_of_intensities_is_averaged_by_notional():
    tape = Portfolio.of_equal_names(2).with_column("notional", np.array([1.0, 3]))
    spec = Spec(EnhancedRisk, portfolio=tape.with_column("base_intensity", np.array([0.1, 0.02])))
    distribution = build_model(spec.changed(enhancement=2, relaxation=0.5)).count_distribution(5)
    assert distribution.probabilities[0] == pytest.approx(counts_by_expm(2, 0.04, 2, 0.5, 5))


def test_sectors_with_no_common_loss_unit_keep_the_mean():
    model = build(sector_sizes=[9] * 8, pd=0.2, enhancement=3, relaxation=0.5)
    weights = np.repeat(np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]), 9)
    distribution = model.distribution(5, weights)
    assert distribution.mean() == pytest.approx(0.2 * weights.sum(), rel=1e-9)
    sector = counts_by_expm(9, model.pd_driver_values()[0], 3, 0.5, 5)
    assert distribution.variance() == pytest.approx(
        sector @ (np.arange(10) - 1.8) ** 2 * (weights @ weights / 9), rel=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"names": 5, "base_intensity": [0.1, 0.2]}, "base_intensity has 2 values"),
        ({"names": 5, "pd": 0.1, "by_industry": True}, "industry column"),
        ({"sector_sizes": [2, 3], "pd": 0.1, "by_industry": True}, "Keep one"),
        ({"names": 5, "pd": 0.1, "enhancement": 0.5}, "at least 1"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        build(**{"enhancement": 2, "relaxation": 1, **keys})

"""The mean-field pool against its exact chain, written out firm by firm from the paper's four rates."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import expm_multiply, spsolve
from scipy.stats import binom, norm

from xlcontagion import InputError, limits
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.losses import loss_distribution
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.mean_field import MeanField
from xlcontagion.numerics.kernels.normal import bounded_normal
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.sheet import call

STATES = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
OUT = (0, 0)
RATES = {"beta": 0.9, "gamma": 1.1, "a1": 0.2, "a2": 0.8, "a3": 0.7, "entry": [0.5, 0.1, 0.2, 0.3]}
FEW = {"names": 4, "initial": [1, 1, 0, 1, 1], "paths": 30_000}
MANY = {"names": 400, "initial": [0.4, 0.2, 0.2, 0, 0.2], "a1": 0.1}


def model(portfolio=None, **keys):
    return build_model(Spec(MeanField, portfolio=portfolio).changed(**{**RATES, **keys}))


def moves(firms):
    """Each firm is (rating, health, whether it is still in the pool)."""
    beta, gamma, a1, a2, a3, entry = RATES.values()
    alive = sum(abs(firm[0]) for firm in firms)
    indicator = sum(firm[0] for firm in firms) / alive if alive else 0.0
    climate = a2 * (indicator - a3 * alive / len(firms))
    for place, (rating, health, pooled) in enumerate(firms):
        if rating:
            yield place, (-rating, health, pooled), math.exp(-beta * rating * health)
            yield place, (rating, -health, pooled), math.exp(-gamma * health * indicator)
            yield place, (*OUT, False), a1 * math.exp(-gamma * (health + climate))
        else:
            for state, rate in zip(STATES, entry, strict=True):
                yield place, (*state, False), rate * math.exp(gamma * climate)


class Chain:
    def __init__(self):
        kinds = sorted([(*OUT, False), *((*state, pooled) for state in STATES for pooled in (False, True))])
        self.index = {firms: i for i, firms in enumerate(itertools.combinations_with_replacement(kinds, 4))}
        self.pooled = np.array([sum(firm[2] for firm in firms) for firms in self.index])
        cells = []
        for firms, i in self.index.items():
            for place, new, rate in moves(firms):
                cells += [
                    (rate, i, self.index[tuple(sorted([*firms[:place], new, *firms[place + 1 :]]))]),
                    (-rate, i, i),
                ]
        rates, rows, columns = zip(*cells, strict=True)
        self.generator = coo_matrix((rates, (rows, columns))).tocsr()

    def at(self, *firms):
        return np.eye(1, len(self.index), self.index[tuple(sorted(firms))])[0]

    def after(self, distribution, time):
        return expm_multiply(self.generator.T * time, distribution)


@pytest.fixture(scope="module")
def chain():
    return Chain()


@pytest.fixture(scope="module")
def few():
    return model(**FEW)


POOLED = [(1, 1, True), (1, -1, True), (-1, -1, True)]
EMPTY = (*OUT, False)


def close(simulated, exact, paths=FEW["paths"]):
    return np.all(np.abs(simulated - exact) <= 4 * np.sqrt(exact * (1 - exact) / paths) + 1e-12)


def test_simulated_counts_follow_the_exact_chain(chain, few):
    distribution = few.count_distribution([2.0, 0.0, 0.5])
    exact = np.array(
        [np.bincount(3 - chain.pooled.clip(max=3), chain.after(chain.at(*POOLED, EMPTY), t)) for t in (2, 0, 0.5)]
    )
    assert close(distribution.probabilities, exact.clip(0, 1))
    assert distribution.paths == few.paths == FEW["paths"]
    assert distribution.batches.shape[1:] == (3, 4)


@pytest.mark.parametrize("survival", [False, True])
def test_two_date_probabilities_follow_the_exact_chain(chain, few, survival):
    early, gone = chain.after(chain.at(*POOLED, EMPTY), 0.5), 3 - chain.pooled
    ranked = chain.after(early * ((gone < 1) if survival else (gone >= 1)), 1.5) @ (
        (gone < 2) if survival else (gone >= 2)
    )
    assert close(few.ordered_probability(np.array([2, 1]), np.array([2.0, 0.5]), survival), ranked)
    # Among the six orders in which three names could default, count those that suit names 0 and 1.
    pair = 0.0
    for first, then in itertools.combinations_with_replacement(range(4), 2):
        probability = chain.after(early * (gone == first), 1.5) @ (gone == then)
        for order in itertools.permutations(range(3)):
            pair += probability / 6 * ((order[0] < first) != survival and (order[1] < then) != survival)
    assert close(few.pair_probability(0, 1, np.array([0.5, 2.0]), np.array([2.0, 0.5]), survival), pair)


def test_expected_default_times_solve_the_exact_chain(chain):
    found = model(**FEW | {"paths": 2_500}).expected_default_times()
    for rank in (1, 2, 3):
        waiting = np.flatnonzero(chain.pooled > 3 - rank)
        times = spsolve(-chain.generator[waiting][:, waiting].tocsc(), np.ones(len(waiting)))
        exact = chain.at(*POOLED, EMPTY)[waiting] @ times
        assert abs(found["expected_time"][rank - 1] - exact) < 4 * found["standard_error"][rank - 1] < 0.2 * exact


@pytest.mark.parametrize("contagion", [True, False])
def test_a_default_now_leaves_the_market_or_only_the_pool(chain, few, contagion):
    starts = [
        chain.at(*POOLED[:k], EMPTY if contagion else (*POOLED[k][:2], False), *POOLED[k + 1 :], EMPTY)
        for k in range(3)
    ]
    exact = np.bincount(2 - chain.pooled.clip(max=2), chain.after(np.mean(starts, axis=0), 2.0))
    after = few.after_defaults(np.array([False, True, False]), contagion)
    assert close(after.with_pd_driver(after.pd_driver_values()).count_distribution([2.0]).probabilities[0], exact)
    assert after.pool.realised_loss == pytest.approx(0.2)


def test_without_contagion_the_limit_keeps_each_survivors_risk():
    before, times, gone = model(**MANY, method="limit"), np.array([3.0]), np.arange(320) < 100
    assert before.after_defaults(gone, False).marginals(times)[0, 0] == pytest.approx(before.marginals(times)[0, 0])
    # With contagion the market is a quarter emptier, as if it had started so.
    emptier = model(**MANY | {"initial": [110, 55, 55, 0, 180]}, method="limit")
    assert before.after_defaults(gone).marginals(times)[0, 0] == pytest.approx(emptier.marginals(times)[0, 0])


@pytest.mark.parametrize("gone", [0, 200])
def test_a_large_simulation_has_the_limits_mean_and_the_lyapunov_variance(gone):
    distributions = [
        model(**MANY, method=method, paths=2_500)
        .after_defaults(np.arange(320) < gone)
        .distribution([1.5], np.ones(320 - gone))
        for method in ("simulation", "normal", "limit")
    ]
    simulated, normal, limit = distributions
    assert normal.mean() == pytest.approx(limit.mean(), rel=1e-8)
    assert simulated.mean() == pytest.approx(limit.mean(), rel=0.025)
    assert simulated.variance() == pytest.approx(normal.variance(), rel=0.1)
    assert limit.variance() < 1e-3


def test_with_gamma_zero_names_default_independently_at_a1():
    keys, times = {"names": 200, "gamma": 0, "a1": 0.15, "time_scale": 2}, np.array([1.0])
    probability = -math.expm1(-0.3)
    exact = binom.pmf(np.arange(9), 8, probability)
    assert close(model(**keys | {"names": 8}, paths=10_000).count_distribution(times).probabilities[0], exact, 10_000)
    for method in ("limit", "normal"):
        large = model(**keys, method=method)
        assert large.marginals(times)[0, 0] == pytest.approx(probability, rel=1e-8)
        assert large.covariance_sum(times) == pytest.approx(0, abs=1e-5)
        joint = large.joint_probability(times, np.arange(2), np.arange(2, 5))
        assert joint == pytest.approx(probability**2 * (1 - probability) ** 3, rel=1e-6)
    assert large.distribution(times, np.ones(200)).variance() == pytest.approx(
        200 * probability * (1 - probability), rel=1e-5
    )


def test_the_normal_methods_joint_probabilities_agree_with_its_variance():
    normal, times, none = model(**MANY, method="normal"), np.array([4.0]), np.arange(0)
    distribution = normal.distribution(times, np.ones(320))
    both = normal.joint_probability(times, np.arange(2), none)
    assert both == pytest.approx(
        (distribution.variance() + distribution.mean() ** 2 - distribution.mean()) / (320 * 319), rel=1e-6
    )
    patterns = [math.comb(4, k) * normal.joint_probability(times, np.arange(k), np.arange(k, 4)) for k in range(5)]
    assert sum(patterns) == pytest.approx(1)


def test_the_normal_distribution_has_normal_tails():
    masses = bounded_normal(300.0, 20.0, 1 / 6, 6_001)
    assert masses[2_521:].sum() == pytest.approx(norm.sf(420 + 1 / 12, 300, 20), rel=1e-3)


@given(st.floats(0, 1), st.floats(0, 1))
@settings(max_examples=60)
def test_the_normal_distribution_keeps_its_mean_inside_the_pool(share, spread):
    masses = bounded_normal(60 * share, 60 * spread, 0.01, 6_001)
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1, abs=1e-12)
    assert masses @ np.arange(6_001) / 6_000 == pytest.approx(share, abs=1e-11)


def test_small_changes_move_few_paths():
    def counts(horizon=3.0, **keys):
        return model(**MANY | {"names": 50} | keys).sample(horizon, 500, 1).sums(np.array([3.0]), np.ones(40))[0]

    base = counts()
    assert np.array_equal(base, counts(horizon=4.0))
    for keys in ({"a1": 0.10002}, {"gamma": 1.1002}, {"beta": 0.9002}):
        assert np.mean(base != counts(**keys)) < 0.06
    assert np.mean(base != model(**MANY | {"names": 50}).sample(3.0, 500, 2).sums(np.array([3.0]), np.ones(40))) > 0.8


def test_the_pool_is_the_firms_alive_at_the_start():
    assert model(names=10, initial=[1, 1, 1, 0, 1]).pool.size == 8
    taped = model(Portfolio.of_equal_names(320), initial=MANY["initial"], a1=0.1, method="normal")
    plain = model(**MANY, method="normal")
    assert loss_distribution(taped, [3.0]).probabilities == pytest.approx(loss_distribution(plain, [3.0]).probabilities)
    assert any("400 places" in remark.text for remark in taped.remarks(3))


@pytest.mark.parametrize("method", ["simulation", "limit", "normal"])
@pytest.mark.parametrize("keys", [{"names": 1}, {"names": 1_000}, {"names": 9, "entry": [0] * 4, "a1": 1}])
def test_edges_give_a_distribution(method, keys):
    built = model(**keys, method=method, paths=100)
    distribution = built.count_distribution([0.0, 0.5])
    assert distribution.probabilities[0, 0] == 1
    assert distribution.probabilities.min() >= 0
    assert distribution.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert distribution.mean()[1] == pytest.approx(built.marginals(np.array([0.5])).sum())
    assert built.count_distribution([0.0]).mean() == 0
    assert model(**keys | {"a1": 0}, method=method).count_distribution([5.0]).probabilities[0, 0] == 1


def test_doubtful_approximations_are_warned_of():
    def warnings(**keys):
        built = model(**keys)
        return " ".join(remark.text for remark in built.remarks(built.source.horizon) if remark.is_warning)

    assert "too small" in warnings(names=20, a1=0.01, method="normal")
    assert "far from its limit" in warnings(names=100, gamma=3, a1=0.0001, method="limit")
    assert not warnings(**MANY | {"names": 2_000}, method="normal")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"names": 5, "initial": [0, 0, 0, 0, 1]}, "no firm alive"),
        ({"names": 5, "initial": [1, 0, 0, 0, 99]}, "Raise names"),
        ({"names": 5, "initial": [1, 1, 1, 1]}, "needs 5"),
        ({"names": 5, "entry": [1]}, "needs 4"),
        ({"names": 5, "a1": None}, "needs a1"),
        ({"names": 5, "gamma": 500}, "gamma is 500"),
    ],
)
def test_bad_blocks_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        model(**keys)


def test_a_method_refuses_what_it_cannot_answer():
    normal, times = model(**MANY, method="normal"), np.ones(1)
    for ask in (
        normal.expected_default_times,
        lambda: normal.sample(1.0, 100, 1),
        lambda: normal.ordered_probability(np.array([1]), times, False),
        lambda: normal.pair_probability(0, 1, times, times, False),
    ):
        with pytest.raises(InputError, match="Set method to simulation"):
            ask()


@pytest.mark.parametrize("keys", [{"names": 10_000, "paths": 10_000}, {"names": 100, "time_scale": 1_000, "a1": 1e-4}])
def test_too_much_simulation_is_refused_before_it_starts(keys, monkeypatch):
    monkeypatch.delattr("xlcontagion.models.mean_field.simulation.simulate")
    with limits.metered(limits.FORMULA_SECONDS), pytest.raises(limits.TooMuchWorkError):
        model(**keys).count_distribution([5.0])


def test_a_simulation_can_be_cancelled_part_way():
    calls = itertools.count()

    def progress(share, text):
        if next(calls) > 100:
            raise limits.Cancelled

    with limits.metered(limits.BUTTON_SECONDS, progress), pytest.raises(limits.Cancelled):
        model(**MANY, paths=100).count_distribution([5.0])


def test_a_default_probability_is_refused_with_the_key_that_sets_the_risk():
    with pytest.raises(InputError, match="a1 sets the default risk"):
        call("XC_LOSS_DIST", {"model": "mean_field", "names": 9, "beta": 1, "gamma": 1, "pd": 0.1}, 1)


def test_the_normal_methods_correlation_agrees_with_its_own_deviation_where_the_distribution_is_cut_off_at_zero():
    block = {"model": "mean_field", "names": 40, "beta": 1, "gamma": 1, "a1": 0.005, "method": "normal", "recovery": 0}
    found = dict(call("XC_LOSS_STATS", block | {"initial": [1, 1, 1, 1, 0]}, 5))
    pd, correlation = found["pd"], found["default_correlation"]
    assert found["stdev"] ** 2 == pytest.approx(pd * (1 - pd) * (1 + 39 * correlation) / 40, rel=1e-5)

"""The mean-field market's path, equilibria and ratings, against Dai Pra et al. and the paper's rates written out."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from tests.reaching import reached, reaches
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.mean_field import MeanField
from xlcontagion.models.mean_field.market_tables import equilibrium_table, market_path, rightly_rated

STATES = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
RATING, HEALTH = np.array(STATES, dtype=float).T
RATES = {"beta": 1.3, "gamma": 1.4, "a1": 0.15, "a2": 0.6, "a3": 0.8, "entry": [0.4, 0.1, 0.3, 0.2]}


def model(**keys):
    return build_model(Spec(MeanField).changed(**{"names": 1_000, "initial": [3, 2, 1, 1, 3], **RATES, **keys}))


def drift(firms, beta, gamma, a1, a2, a3, entry, market=None):
    """Of the shares by state. Given a `market`, the firms are a part of it that nothing enters."""
    whole = firms if market is None else market
    alive = whole.sum()
    indicator = whole @ RATING / alive
    climate = a2 * (indicator - a3 * alive)
    change = np.array(entry) * (1 - alive) * math.exp(gamma * climate) * (market is None)
    for place, (rating, health) in enumerate(STATES):
        for state, rate in (
            ((-rating, health), -beta * rating * health),
            ((rating, -health), -gamma * health * indicator),
        ):
            change[STATES.index(state)] += firms[place] * math.exp(rate)
            change[place] -= firms[place] * math.exp(rate)
        change[place] -= firms[place] * a1 * math.exp(-gamma * (health + climate))
    return change


@pytest.mark.parametrize("changes", [{}, {"beta": 9}, {"entry": [0] * 4}])
def test_the_limit_solves_the_papers_rates(changes):
    rates, times = RATES | changes, np.array([0.0, 0.4, 3.0])
    solved = solve_ivp(
        lambda _, y: np.append(drift(y[:4], **rates), drift(y[4:], **rates, market=y[:4])),
        (0, 6),
        [0.3, 0.2, 0.1, 0.1] * 2,
        "LSODA",
        2 * times,
        rtol=1e-11,
        atol=1e-13,
    ).y.T
    firms, found = solved[:, :4], market_path(model(**changes, time_scale=2), times)
    expected = {
        "alive": firms.sum(axis=1),
        "m_sigma": firms @ RATING,
        "m_omega": firms @ HEALTH,
        "rightly_rated": (firms[:, 0] + firms[:, 3]) / firms.sum(axis=1),
        "cohort_defaulted": 1 - solved[:, 4:].sum(axis=1) / 0.7,
        "indicator": firms @ RATING / firms.sum(axis=1),
    }
    for column, values in expected.items():
        assert found[column] == pytest.approx(values, abs=1e-7), column


def test_lone_paths_scatter_about_the_limit_as_the_normal_correction_says():
    market, times = model(names=300), np.array([0.6])
    limit, paths = market_path(market, times), [market_path(market, times, seed) for seed in range(300)]
    for column in ("alive", "m_sigma", "m_omega", "rightly_rated", "cohort_defaulted", "indicator"):
        scores = (np.array([path[column] for path in paths]) - limit[column]) / limit[f"{column}_stdev"]
        assert abs(scores.mean()) < 0.25, column
        assert scores.std() == pytest.approx(1, abs=0.15), column


def test_an_empty_market_shows_empty_health_and_no_ratings():
    dying = model(names=3, a1=1, gamma=0, entry=[0] * 4, empty_health=-0.4)
    path, rest = market_path(dying, np.array([80.0]), seed=1), equilibrium_table(dying)
    for table in (path, rest):
        assert (table["alive"], table["indicator"]) == ([0], [-0.4])
        assert np.isnan(table["rightly_rated"]).all()
    assert path["cohort_defaulted"] == 1
    assert rest["stable"] == [True]


@pytest.mark.parametrize("beta", [0.3, 1.0, 4.0])
@pytest.mark.parametrize("entry", [0, 0.25])
@pytest.mark.parametrize("ratio", [0.5, 0.99999, 1.00001, 2.0])
def test_the_neutral_state_splits_at_dai_pras_threshold(beta, entry, ratio):
    gamma = ratio / math.tanh(beta)
    found = equilibrium_table(model(beta=beta, gamma=gamma, a1=0, initial=[1, 1, 1, 1, 0], entry=[entry] * 4))
    if ratio < 1:
        assert found["m_sigma"] == pytest.approx([0], abs=1e-9)
        assert found["stable"] == [True]
    else:
        root = brentq(lambda m: math.tanh(beta) * math.tanh(gamma * m) - m, 1e-4, 1)
        assert found["m_sigma"] == pytest.approx([-root, 0, root], abs=1e-8)
        assert found["m_omega"] == pytest.approx(np.tanh(gamma * found["m_sigma"]), abs=1e-8)
        assert found["stable"] == [True, False, True]
    assert found["alive"] == pytest.approx(1)


def test_the_threshold_itself_has_one_equilibrium_that_neither_grows_nor_decays():
    found = equilibrium_table(model(beta=1, gamma=1 / math.tanh(1), a1=0))
    assert found["indicator"] == pytest.approx([0], abs=1e-5)
    assert found["growth_rate"] == [0]


def test_an_unstable_neutral_start_is_not_tipped_by_rounding():
    found = market_path(model(gamma=3, a1=0, initial=[3, 1, 1, 3, 2], entry=[0.25] * 4), np.array([0.2, 40.0]))
    assert found["m_sigma"] == pytest.approx([0, 0], abs=1e-9)
    assert found["m_sigma_stdev"][0] > 0
    assert np.isnan(found["m_sigma_stdev"][1])


def check_equilibria(rates, on_root=lambda: None):
    found = equilibrium_table(model(**rates, time_scale=3))
    for row, alive in enumerate(found["alive"]):
        agreement = alive * (2 * found["rightly_rated"][row] - 1)
        firms = (
            alive + found["m_sigma"][row] * RATING + found["m_omega"][row] * HEALTH + agreement * RATING * HEALTH
        ) / 4
        assert drift(firms, **rates) == pytest.approx(0, abs=1e-8)
        steps = 1e-6 * alive * np.eye(4)
        jacobian = np.array([drift(firms + h, **rates) - drift(firms - h, **rates) for h in steps]) / (2e-6 * alive)
        eigenvalues = np.linalg.eigvals(jacobian)
        assert found["growth_rate"][row] == pytest.approx(3 * eigenvalues.real.max(), rel=1e-3, abs=1e-3)
        if not 1e-7 < np.abs(eigenvalues.imag).max() < 1e-2:
            assert found["spirals"][row] == bool(np.abs(eigenvalues.imag).max() > 1e-7)
    for guess in np.random.default_rng(0).dirichlet(np.full(5, 0.5), 10)[:, :4]:
        try:
            firms = np.abs(fsolve(lambda x: drift(np.abs(x), **rates), guess, full_output=True)[0])
        except OverflowError:
            continue
        if np.abs(drift(firms, **rates)).max() < 1e-11:
            assert np.abs(found["indicator"] - firms @ RATING / firms.sum()).min() < 1e-4
            on_root()
    return found


@reaches(root=0.5)
@given(
    st.fixed_dictionaries(
        {
            "beta": st.floats(0, 3),
            "gamma": st.floats(0, 3),
            "a1": st.floats(1e-4, 1),
            "a2": st.floats(0, 1),
            "a3": st.floats(0, 1),
            "entry": st.lists(st.floats(0.01, 2), min_size=4, max_size=4),
        }
    )
)
@settings(max_examples=25)
def test_equilibria_are_at_rest_with_the_right_eigenvalues_and_newton_finds_no_other(rates):
    check_equilibria(rates, on_root=lambda: reached("root"))


def test_rare_defaults_leave_three_equilibria_and_frequent_ones_a_spiral():
    assert check_equilibria(RATES | {"gamma": 2.5, "a1": 0.001})["stable"] == [True, False, True]
    assert check_equilibria({"beta": 1, "gamma": 1, "a1": 1, "a2": 1, "a3": 1, "entry": [0.25] * 4})["spirals"] == [
        True
    ]


def test_rightly_rated_against_beta_has_its_closed_form_without_contagion():
    # Agreement between rating and health then relaxes at the rate 2 cosh(beta) + 2.
    betas, horizons = np.array([2.0, 0.0, 0.5, 2.0, 12.0]), np.array([0.1, 1.0, 1.0, 30.0, 2.0])
    rate = 2 * np.cosh(betas) + 2
    agreement = 2 * np.sinh(betas) / rate * -np.expm1(-rate * horizons)
    found = rightly_rated(model(gamma=0, a1=0, initial=[1, 1, 1, 1, 0]), betas, horizons)
    assert found == pytest.approx((1 + agreement) / 2, abs=1e-7)


def test_many_betas_at_once_each_give_their_own_limit():
    betas, times = np.linspace(3, 0, 45), np.array([2.0])
    found = rightly_rated(model(time_scale=2), betas, np.full(45, 2.0))
    for place in (0, 20, 44):
        assert found[place] == pytest.approx(
            market_path(model(beta=betas[place], time_scale=2), times)["rightly_rated"]
        )


def test_extreme_rates_settle_at_their_equilibrium():
    extreme = model(beta=20, gamma=10, a1=1, a2=1, a3=1, initial=[0, 0, 0, 1, 0])
    limit, rest = extreme.course(np.array([100.0])), equilibrium_table(extreme)
    assert limit.shares[0, :4].sum() == pytest.approx(rest["alive"][-1], abs=1e-6)
    assert limit.mix[0] @ RATING == pytest.approx(rest["indicator"][-1], abs=1e-6)

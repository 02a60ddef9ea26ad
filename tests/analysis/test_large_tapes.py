"""The methods for large tapes, against enumeration, simulation and repricing."""

from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.sheet.results import keyed
from xlcontagion.sheet import call

CONTAGION = {
    "gaussian": {},
    "infectious": {"infection": 0.1},
    "immunization": {"infectivity": 0.3, "immunity": 0.7},
}


def tape(count, sectors=6, seed=1):
    figures = np.random.default_rng(seed).uniform([1, 0.3, 0.03], [5, 0.7, 0.2], (count, 3)).tolist()
    return [["industry", "notional", "recovery", "pd"], *([f"S{k % sectors}", *loan] for k, loan in enumerate(figures))]


def column(table, name):
    return np.array([row[table[0].index(name)] for row in table[1:]])


def pattern_probability(model, p, sector, down):
    """Of exactly these defaults, for direct probabilities by name and state, summed over which are direct."""
    total = 0
    for direct in map(np.array, product(*([False, True] if is_down else [False] for is_down in down))):
        chance = np.where(direct[:, None], p, 1 - p).prod(axis=0)
        if model == "immunization":
            attack = 1 - 0.7 ** direct.sum()
            infected = attack * np.where(down, 0.3, 0.7)[~direct].prod() + (1 - attack) * all(direct == down)
        else:
            escapes = (0.9 if model == "infectious" else 1) ** np.bincount(sector, direct)[sector]
            infected = np.where(down, 1 - escapes, escapes)[~direct].prod()
        total += chance * infected
    return total


@pytest.mark.parametrize("model", CONTAGION)
@pytest.mark.parametrize("correlation", [0, 0.3])
def test_contributions_are_those_of_every_outcome(model, correlation):
    loans = tape(6, sectors=2)
    loans[0][3] = "pd" if model == "gaussian" else "direct_pd"
    par, recovery, pd = np.array([row[1:] for row in loans[1:]]).T
    z, masses = np.polynomial.hermite_e.hermegauss(60)
    p = ndtr((ndtri(pd)[:, None] - np.sqrt(correlation) * z) / np.sqrt(1 - correlation))
    patterns, losses = np.array([*product([False, True], repeat=6)]), par * (1 - recovery) / par.sum()
    patterns = patterns[np.argsort(-patterns.astype(float) @ losses)]
    chances = [pattern_probability(model, p, np.arange(6) % 2, down) @ masses / masses.sum() for down in patterns]
    tail = np.diff(np.minimum(np.cumsum(chances), 0.03), prepend=0) / 0.03
    found = call("XC_CONTRIBUTIONS", {"model": model, "correlation": correlation} | CONTAGION[model], 5, 0.97, loans)
    assert column(found, "expected_shortfall") == pytest.approx(tail @ patterns * losses, rel=1e-6)


def test_contributions_on_a_thousand_loans_are_those_of_a_simulation():
    loans, random = tape(1_000), np.random.default_rng(2)
    loans[1][1] = 150
    par, recovery, pd = np.array([row[1:] for row in loans[1:]]).T
    losses, tail = par * (1 - recovery) / par.sum(), []
    for z in ndtri((np.arange(400) + 0.5) / 400 * 0.4):  # the better states are never in the tail
        tail.append(random.random((40, 1_000)) < ndtr((ndtri(pd) - np.sqrt(0.2) * z) / np.sqrt(0.8)))
    defaults = np.vstack(tail)
    simulated = defaults[np.argsort(-defaults.astype(float) @ losses)[:4_000]].mean(axis=0) * losses
    found = column(
        call("XC_CONTRIBUTIONS", {"model": "gaussian", "correlation": 0.2}, 5, 0.9, loans), "expected_shortfall"
    )
    for group in (np.arange(1_000) == 0, pd < 0.08, par > 4):
        assert found[group].sum() == pytest.approx(simulated[group].sum(), rel=0.05 if group.sum() == 1 else 0.01)


def test_a_names_risk_on_a_large_tape_is_that_of_repricing():
    spreads = np.random.default_rng(3).uniform(50, 400, 300).tolist()
    loans = [["name", "notional", "spread_bp"], *([f"N{k}", 1 + k % 4, bp] for k, bp in enumerate(spreads))]
    model = {"model": "gaussian", "correlation": 0.3}
    position = [
        ["attach", "detach", "maturity", "running_bp", "notional"],
        [0.03, 0.07, 5, 100, 1e7],
        [0.3, 1, 5, 20, -1e7],
    ]
    risks = call("XC_NAME_RISK", model, position, 0.03, loans)
    shocks = [["scenario", "spread_bp_shift", "defaults", "only"], ["Wider", 1, None, "N7"], ["Gone", None, 1, "N7"]]
    repriced = column(call("XC_SCENARIOS", model, position, shocks, 0.03, loans), "pnl").reshape(2, 2).sum(axis=1)
    assert [column(risks, key)[7] for key in ("spread_01", "jump_to_default")] == pytest.approx(repriced, rel=1e-5)


@pytest.mark.parametrize(
    "keys", [{}, {"correlation": 0.2}, {"correlation": 0.2, "tail_correlations": 0.7, "tail_probabilities": 0.05}]
)
@pytest.mark.parametrize("count", [100, 250])
def test_immunizations_short_cut_to_a_tranche_agrees_with_its_distribution(keys, count):
    model, loans = {"model": "immunization", "contagion_share": 0.2, "infectivity": 0.1} | keys, tape(count)
    tranches = [["attach", "detach", "maturity"], [0, 0.03, 2], [0.03, 0.06, 2], [0.06, 1, 2]]
    whole = call("XC_LOSS_DIST", model, 2, loans)
    shares = [np.clip((column(whole, "loss") - low) / (high - low), 0, 1) for low, high, _ in tranches[1:]]
    priced = column(call("XC_PRICE", model, tranches, 0.03, loans), "expected_loss")
    assert priced == pytest.approx(shares @ column(whole, "probability"), rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("keys", [{}, {"correlation": 0.2}])
def test_one_name_ten_thousand_times_the_others_is_priced(keys):
    model = {"model": "immunization", "contagion_share": 0.2, "infectivity": 0.1} | keys
    loans = [["notional", "pd"], [1e4, 0.05], *[[1, 0.05]] * 124]
    assert call("XC_TRANCHE_LOSS", model, 0.1, 0.2, 5, loans) == pytest.approx(0.05)
    assert keyed(call("XC_LOSS_STATS", model, 5, 0.9, loans))["mean"][0] == pytest.approx(0.03)


def test_a_large_sector_with_no_infection_is_the_copula():
    models = {"model": "infectious", "infection": 0}, {"model": "gaussian"}
    ours, copula = (
        call("XC_TRANCHE_LOSS", model | {"correlation": 0}, 0.05, 0.1, 5, tape(5_000, 1)) for model in models
    )
    assert ours == pytest.approx(copula)


def test_no_name_contributes_more_than_its_whole_loss():
    loans = tape(40)
    loans[1][1], loans[2][3] = 30.3, 0.999
    found = call("XC_CONTRIBUTIONS", {"model": "gaussian", "correlation": 0.6}, 5, 0.9999, loans)
    par, recovery, _ = np.array([row[1:] for row in loans[1:]]).T
    assert 0.999 < max(column(found, "expected_shortfall") / (par * (1 - recovery) / par.sum())) < 1 + 1e-12

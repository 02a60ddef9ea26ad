"""A skew for each period, against sums over every outcome of a few names on a fine grid of the factor."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from tests.itraxx import SETS
from tests.sheet.ranges import block, tape
from tests.sheet.results import arrays, column, keyed
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
Z = np.linspace(-8, 8, 16_001)
MASSES = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()
SHAPES = [([0.15, 0.6], [0.1]), ([0.02, 0.3, 0.8], [0.7, 0.05]), ([0.5, 0.05], [0.4])]
SKEW = {
    "correlation": 0.15,
    "tail_correlations": 0.6,
    "tail_probabilities": 0.1,
    "forward_starts": [2, 4],
    "forward_correlations": [[0.02, 0.3, 0.8], [0.5, 0.05, None]],
    "forward_probabilities": [[0.7, 0.05], [0.4, None]],
}
HAZARDS, SIZES = np.array([0.01, 0.03, 0.03, 0.07]), np.array([1, 2, 3, 2])
NAMES = tape(name=list("ABCD"), notional=SIZES, hazard=HAZARDS)


def pull(correlations, probabilities):
    rho = np.array(correlations)[np.sum(Z[:, None] < ndtri(probabilities), axis=1)]
    return -np.cumsum(np.sqrt(rho / (1 - rho))) * (Z[1] - Z[0])


def survival(hazard, time):
    """Given each value of the factor."""
    alive = np.ones(len(Z))
    for start, end, shape in zip((0, 2, 4), (2, 4, np.inf), SHAPES, strict=True):
        if time > start:
            y, wanted = pull(*shape), np.exp(-hazard * min(time, end))
            cut = brentq(lambda c, y=y, alive=alive, w=wanted: MASSES @ (alive * ndtr(-c - y)) - w, -60, 60)
            alive = alive * ndtr(-cut - y)
    return alive


def tranche_loss(time, given_direct):
    """Of the 15-40% tranche. `given_direct` has each name's probability of being down, given the direct defaults."""
    alive, total = np.array([survival(hazard, time) for hazard in HAZARDS]), 0.0
    for direct in map(np.array, product([0, 1], repeat=4)):
        mass = MASSES @ np.where(direct[:, None], 1 - alive, alive).prod(axis=0)
        for weight, down in given_direct(direct):
            for final in map(np.array, product([0, 1], repeat=4)):
                loss = np.clip((0.6 * final @ SIZES / 8 - 0.15) / 0.25, 0, 1)
                total += mass * weight * np.where(final, down, 1 - down).prod() * loss
    return total


CONTAGION = {
    "gaussian": ({}, lambda x: [(1, x)]),
    "infectious": ({"infection": 0.2}, lambda x: [(1, np.where(x, 1, 1 - 0.8 ** x.sum()))]),
    "immunization": (
        {"infectivity": 0.3, "immunity": 0.6},
        lambda x: [(0.7 ** x.sum(), x), (1 - 0.7 ** x.sum(), np.where(x, 1, 0.4))],
    ),
}


@pytest.mark.parametrize("time", [1.5, 3, 7])
@pytest.mark.parametrize("model", CONTAGION)
def test_a_tranches_loss(model, time):
    keys, given_direct = CONTAGION[model]
    names = tape(notional=SIZES, direct_pd=1 - np.exp(-5 * HAZARDS)) if keys else NAMES
    found = call("XC_TRANCHE_LOSS", block(model, **SKEW, **keys), 0.15, 0.4, time, names)
    assert found == approx(tranche_loss(time, given_direct), rel=5e-4)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("gaussian", {}),
        ("infectious", {"contagion_share": 0.2}),
        ("infectious", {"infection": 0.02}),
        ("immunization", {"contagion_share": 0.2, "infectivity": 0.3}),
        ("immunization", {"immunity": 0.95, "infectivity": 0.3}),
    ],
)
def test_every_name_keeps_its_curve(model, keys):
    for time in (3, 7):
        found = call("XC_TRANCHE_LOSS", block(model, **SKEW, **keys), 0, 1, time, NAMES)
        assert found == approx(0.6 * SIZES @ -np.expm1(-HAZARDS * time) / 8, rel=1e-5)


def test_a_pair_at_dates_in_different_periods():
    both = MASSES @ ((1 - survival(0.01, 3)) * (1 - survival(0.07, 7)))
    assert call("XC_PAIR_PROB", block("gaussian", **SKEW), 3, 7, NAMES, None, ["A", "D"]) == approx(both, rel=5e-4)


def test_a_waterfalls_paths_follow_it():
    deal = [["par", 100], ["coupon", 0], ["maturity", 7], ["frequency", 1], ["method", "paths"], ["paths", 40_000]]
    notes = tape(name=["A", "B", "E"], size=[60, 25, 15], coupon=[0, 0, None])
    found = arrays(call("XC_CBO", block("gaussian", **SKEW), deal, notes, NAMES))
    expected = tranche_loss(7, CONTAGION["gaussian"][1])
    assert found["expected_loss"][1] == approx(expected, abs=4 * found["standard_error"][1])


def test_one_block_fits_three_maturities_on_unequal_names_and_its_scales_stay_with_them():
    market, spreads = SETS["lehman"], np.exp(np.random.default_rng(3).normal(3, 0.6, 125))
    index = tape(spread_bp=spreads)
    fit = call("XC_CALIBRATE", block("gaussian", tail_correlations=0.5), market.quotes, market.rate, index)
    assert keyed(fit)["forward_starts"] == [5, 7]
    assert abs(column(call("XC_PRICE", fit, market.quotes, market.rate, index), "error_bp")).sum() < 1
    bespoke = tape(hazard=[0.01] * 20)
    assert call("XC_TRANCHE_LOSS", fit, 0, 1, 10, bespoke) == approx(-0.6 * np.expm1(-0.1), rel=1e-5)
    assert "maturities from 5" in " ".join(evaluate("XC_TRANCHE_SPREAD", fit, 0.03, 0.06, 3, 0.03, index).warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"forward_starts": [4, 2]}, "must rise"),
        ({"forward_starts": 2}, "2 rows for 1"),
        ({"forward_correlations": None}, "needs forward_correlations"),
        ({"forward_probabilities": [[0.05, 0.7], [0.4, None]]}, "row 1 must"),
        ({"forward_probabilities": [[0.7], [0.4]]}, "row 1 needs 2 values"),
    ],
)
def test_keys_that_do_not_agree_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        call("XC_TRANCHE_LOSS", block("gaussian", **SKEW | keys), 0, 0.1, 5, NAMES)

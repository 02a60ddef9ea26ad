import itertools
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.linalg import expm
from scipy.stats import binom

from tests.sheet.ranges import key_rows
from tests.sheet.results import columns
from tests.structures.cash.oracle import DEAL, HEADER, NOTES, cbo, curve_timing, figures
from xlcontagion import InputError
from xlcontagion.modelling.spec import Spec
from xlcontagion.models import kinds
from xlcontagion.sheet import call
from xlcontagion.sheet.schemas.models import model_rows

BET = {"model": "bet", "diversity": 12, "hazard": 0.06, "recovery": 0.35}
TIMING = curve_timing(0.06, 8, 2)
PROBABILITIES = binom.pmf(range(13), 12, 1 - math.exp(-0.24))
JUMPS = {"model": "intensity_jump", "names": 4, "base_intensity": 0.05, "jumps": 0.1}


def spread(total, timing=TIMING):
    return [total * share for share in timing]


def assert_matches(result, probabilities, cases):
    loss, missed, returns = np.array(cases, dtype=float).T
    mean = returns @ probabilities
    assert result["expected_loss"] == approx(loss @ probabilities, rel=1e-7)
    assert result["loss_probability"] == approx((loss > 0) @ probabilities)
    assert result["missed_interest_probability"][:-1] == approx((missed @ probabilities)[:-1])
    assert result["mean_return"] == approx(mean)
    assert result["return_stdev"] == approx(np.sqrt((returns - mean[:, None]) ** 2 @ probabilities), abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "timing"),
    [
        ({}, TIMING),
        ({"base_rate": 0.03, "timing": [0.7, 0, 0.3]}, [0.35, 0.35, 0, 0, 0.15, 0.15, 0, 0]),
        ({"maturity": 1.5, "timing": [60, 40]}, [0.3, 0.3, 0.4]),
    ],
)
def test_a_static_model_is_summed_exactly(keys, timing):
    deal = {**DEAL, **keys}
    probabilities = binom.pmf(range(13), 12, 1 - math.exp(-0.06 * deal["maturity"]))
    assert_matches(cbo(BET, deal), probabilities, [figures(deal, NOTES, spread(k / 12, timing)) for k in range(13)])


def test_unequal_names_by_enumeration():
    par, pd, recovery = np.array([[10, 20, 30, 40], [0.5, 0.3, 0.1, 0.2], [0.1, 0.3, 0.7, 0.5]])
    tape = [["par", "pd", "recovery"], *np.column_stack([par, pd, recovery]).tolist()]
    deal = {**DEAL, "recovery": None, "timing": [0.25] * 4}
    result = cbo({"model": "gaussian", "correlation": 0, "pd_horizon": 4}, deal, portfolio=tape)
    deal["recovery"] = (par * pd) @ recovery / (par @ pd)
    sets = np.array(list(itertools.product([0, 1], repeat=4)))
    probabilities = np.where(sets, pd, 1 - pd).prod(axis=1)
    assert_matches(result, probabilities, [figures(deal, NOTES, [share / 800] * 8) for share in sets @ par])
    assert "Every default recovers 38.2%" in result["note"][-1]
    assert "par of 100 is scaled" in result["note"][-1]


@pytest.mark.parametrize("model", [BET, JUMPS])
def test_past_losses_are_not_taken_again(model):
    seasoned, fresh = cbo({**model, "realised_loss": 0.12, "realised_recovery": 0.08}), cbo(model)
    assert seasoned["expected_loss"] == approx(fresh["expected_loss"])
    assert "seasoned" in seasoned["note"][-1]


def test_simulation_agrees_with_every_path_of_the_chain():
    deal = {**DEAL, "frequency": 1, "paths": 40_000}
    rates = np.array([(4 - k) * (0.05 + 0.1 * k) for k in range(5)])
    step = expm(np.diag(-rates) + np.diag(rates[:-1], 1))
    paths = [(0, *counts) for counts in itertools.combinations_with_replacement(range(5), 4)]
    probabilities = np.array([step[path[:-1], path[1:]].prod() for path in paths])
    loss, _, returns = np.array([figures(deal, NOTES, list(np.diff(path) / 4)) for path in paths], dtype=float).T
    result = cbo(JUMPS, deal)
    for column, errors, values in (
        ("expected_loss", "standard_error", loss),
        ("loss_probability", "loss_probability_error", np.sign(loss)),
        ("mean_return", "mean_return_error", returns),
    ):
        error = np.sqrt((values**2 @ probabilities - (values @ probabilities) ** 2) / 40_000)
        assert np.all(np.abs(result[column] - values @ probabilities) < 4 * error)
        assert result[errors] == approx(error, rel=0.05)
    assert cbo(JUMPS, {**deal, "seed": 0})["expected_loss"] != result["expected_loss"]


def test_on_paths_each_sector_has_its_own_recovery():
    model = {"model": "enhanced_risk", "enhancement": 1, "relaxation": 1, "pd_horizon": 1, "by_industry": True}
    tape = [["par", "industry", "pd", "recovery"], [50, "Retail", 0.3, 0.9], [50, "Wholesale", 0.3, 0.1]]
    deal = {"par": 100, "coupon": 0, "maturity": 1, "paths": 20_000}
    result = cbo(model, deal, [["A", 80, 0, None, None], ["E", 20, None, None, None]], tape)
    assert result["expected_loss"][0] == approx((0.21 * 25 + 0.09 * 30) / 80, abs=4 * result["standard_error"][0])
    assert result["loss_probability"][0] == approx(0.3, abs=0.015)


@pytest.mark.parametrize("name", kinds())
def test_without_coupons_the_notes_are_any_models_tranches(name):
    kind = kinds()[name]
    model = model_rows(Spec(kind).changed(**kind.example))
    notes = [HEADER, ["A", 90, 0], ["B", 8, 0], ["E", 2]]
    result = columns(call("XC_CBO", model, key_rows(par=100, coupon=0, maturity=5, paths=4000), notes))
    tranches = call("XC_TRANCHE_LOSS", model, [[0.1, 0.02, 0]], [[1, 0.1, 0.02]], 5)[0]
    errors = np.array(result.get("standard_error", [0, 0, 0]))
    assert np.all(np.abs(np.array(result["expected_loss"]) - tranches) <= 5 * errors + (1e-3 if errors.any() else 1e-8))


def test_a_method_without_paths_is_static_and_says_so():
    kind = kinds()["mean_field"]
    model = model_rows(Spec(kind).changed(**{**kind.example, "method": "normal"}))
    result = columns(call("XC_CBO", model, key_rows(DEAL), [HEADER, *NOTES]))
    assert "standard_error" not in result
    assert "gives no paths" in result["note"][-1]


def test_too_few_paths_to_rate_are_flagged():
    assert "0 of 100 paths" in cbo({**JUMPS, "base_intensity": 1e-6}, {**DEAL, "paths": 100})["note"][0]


def test_the_break_even_is_the_first_loss():
    for place, total in enumerate(cbo(BET)["break_even"]):
        assert figures(DEAL, NOTES, spread(total + 1e-7))[place][0] > 0
        assert not any(figures(DEAL, NOTES, spread(x))[place][0] for x in np.linspace(0, total - 1e-7, 15))


def test_a_note_that_cannot_lose_has_no_break_even():
    result = cbo(BET, notes=[["A", 50, 0.02, None, None], ["B", 400, 0.1, None, None], ["E", 1, None, None, None]])
    assert result["break_even"] == [None, 0, 0]
    assert (result["expected_loss"][0], result["rating"][0]) == (0, "Aaa")


def test_the_average_life_counts_early_cures():
    deal = {"par": 100, "coupon": 0.1, "maturity": 3, "frequency": 1}
    result = cbo(BET, deal, [["A", 84, 0.05, 1.25, None], ["E", 16, None, None, None]])
    assert result["average_life"] == [approx((4 * 1 + 80 * 3) / 84), None]


@pytest.mark.parametrize("keys", [{"hazard": 0}, {"hazard": None, "pd": 1}])
def test_certain_outcomes(keys):
    result = cbo({**BET, **keys}, {**DEAL, "recovery": 0})
    assert result["expected_loss"] == approx([keys.get("pd", 0)] * 4)
    assert result["mean_return"][0] == approx(-1 if "pd" in keys else 1.02**2 - 1)
    assert result["return_stdev"] == [0] * 4


@pytest.mark.parametrize(("note", "place"), [(None, 3), ("c", 2)])
def test_returns_by_bucket(note, place):
    returns = np.array([figures(DEAL, NOTES, spread(k / 12))[place][2] for k in range(13)])
    edges, arguments = [-1, -0.5, 0, 0.11, 0.2], (key_rows(BET), key_rows(DEAL), [HEADER, *NOTES], None)
    result = columns(call("XC_CBO_RETURNS", *arguments, [edges], note))
    assert result["return"] == edges
    assert result["cumulative"] == approx([PROBABILITIES[returns <= edge].sum() for edge in edges])
    assert result["exceedance"] == approx([PROBABILITIES[returns > edge].sum() for edge in edges])
    assert columns(call("XC_CBO_RETURNS", *arguments, [[-100], [-50], [0], [11], [20]], note)) == result
    whole = columns(call("XC_CBO_RETURNS", *arguments, None, note))
    assert np.dot(whole["return"], whole["probability"]) == approx(returns @ PROBABILITIES)


@pytest.mark.parametrize("deal", [{"paths": 1_000_000, "frequency": 12}, {"maturity": 100, "frequency": 12}])
def test_too_much_work_is_refused(deal):
    notes = [*([f"N{i}", 8, 0.05, 1.1, 1.1] for i in range(29)), NOTES[-1]]
    with pytest.raises(InputError, match="for one call"):
        cbo(JUMPS, {**DEAL, **deal}, notes)

"""Fits to a history. sp_cohorts.csv is Standard & Poor's, as McNeil and Hofert restate it in the R package qrmdata."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from tests.sheet.ranges import block, tape
from tests.sheet.results import keyed
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
COUNTS = [2, 1, 4, 9, 3, 1, 0, 2, 6, 2]
HISTORY = tape(obligors=[80] * 10, defaults=COUNTS)


def intervals(fit):
    first = next(place for place, row in enumerate(fit) if row[0] == "fit_intervals")
    rows = [row for place, row in enumerate(fit) if place >= first and row[0] in ("fit_intervals", "")]
    return {row[1]: row[2:5] for row in rows}


def test_mcneil_frey_and_embrechts_table_8_8():
    with Path(__file__).with_name("sp_cohorts.csv").open() as file:
        found = intervals(call("XC_FIT_HISTORY", block("gaussian"), list(csv.reader(file))))
    rho = found.pop("correlation")[0]
    assert np.sqrt(rho / (1 - rho)) == approx(0.24, abs=0.006)
    levels = [ndtri(pd) / np.sqrt(1 - rho) for pd, *_ in found.values()]
    assert levels == approx([-3.43, -2.92, -2.40, -1.69, -0.84], abs=0.006)


def test_an_interval_ends_where_the_profile_has_fallen_by_1_92():
    z = np.linspace(-8, 8, 2_001)
    masses = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def profile(rho):
        def minus(pd):
            return -np.log(
                binom.pmf(np.c_[COUNTS], 80, ndtr((ndtri(pd) + np.sqrt(rho) * z) / np.sqrt(1 - rho))) @ masses
            ).sum()

        return -minimize_scalar(minus, bounds=(0.005, 0.2), method="bounded", options={"xatol": 1e-7}).fun

    fit = call("XC_FIT_HISTORY", block("gaussian"), HISTORY)
    best, _, high = intervals(fit)["correlation"]
    assert keyed(fit)["fit_log_likelihood"] == approx([profile(best)], abs=1e-4)
    assert profile(best) - profile(high) == approx(1.92, abs=0.02)


@pytest.mark.parametrize("model", [block("intensity_jump", jumps=0.001), block("infectious", infection=0.01)])
def test_a_contagion_fit_is_its_own_likelihood_and_keeps_the_tapes_default_probability(model):
    fit = call("XC_FIT_HISTORY", model, HISTORY)
    masses = [row[1] for row in call("XC_DEFAULT_DIST", fit, 1)[1:]]
    assert keyed(fit)["fit_log_likelihood"] == approx([np.log(np.take(masses, COUNTS)).sum()], abs=1e-3)
    found = evaluate("XC_LOSS_STATS", fit, 1, None, tape(**{"pd 1Y": [0.013] * 200}))
    assert keyed(found.value)["pd"] == approx([0.013], rel=1e-4)
    assert "fitted on 80 names" in " ".join(found.warnings)


@pytest.mark.parametrize(("row", "words"), [([80, 81], "row 12.* more than"), ([80.5, 1], "row 12.* whole number")])
def test_a_cohort_that_cannot_be_is_refused_by_row(row, words):
    with pytest.raises(InputError, match=words):
        call("XC_FIT_HISTORY", block("gaussian"), [*HISTORY, row])


def test_a_fitted_share_of_contagion_warns_on_a_far_larger_book():
    fit = call("XC_FIT_HISTORY", block("infectious", contagion_share=0.2), HISTORY)
    said = evaluate("XC_LOSS_STATS", fit, 1, None, tape(count=[50_000], **{"pd 1Y": [0.02]})).warnings
    assert "fitted on 80 names" in " ".join(said)

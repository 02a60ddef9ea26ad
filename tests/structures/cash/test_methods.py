"""From a model to a deal's defaults: methods, bases, profiles, shifts and stresses, each against single scenarios."""

import numpy as np
import pytest
from scipy.stats import binom

from tests.sheet.ranges import block, key_rows
from tests.sheet.results import arrays, columns
from tests.structures.cash.clo_oracle import notes_table
from xlcontagion import InputError
from xlcontagion.sheet import call

DEAL = {
    "waterfall": "clo",
    "par": 100,
    "coupon": 0.04,
    "base_rate": 0.03,
    "maturity": 5,
    "frequency": 1,
    "prepayment": 0.25,
    "reinvestment_end": 1,
}
NOTES = notes_table(
    [
        {"name": "A", "size": 70, "coupon": 0.015, "oc": 1.25},
        {"name": "B", "size": 20, "coupon": 0.08, "fixed": True},
        {"name": "Equity", "size": 10},
    ]
)
BET = block("bet", diversity=6, pd=0.2, pd_horizon=3, recovery=0.5)
TIMING = np.array([0.5, 0.3, 0.2])
MASSES = binom.pmf(np.arange(7), 6, 0.2)


def cbo(model=BET, **terms):
    return columns(call("XC_CBO", model, key_rows(DEAL | terms), NOTES))


def loss_of_b(shares, basis, **terms):
    cash = arrays(
        call("XC_CBO_FLOWS", key_rows(DEAL | {"recovery": 0.5} | terms), NOTES, [[*shares, 0, 0]], None, basis)
    )["B"]
    return 1 - cash @ 1.08 ** -np.arange(1, 6) / 20


def test_bet_takes_its_timings_last_year_and_original_par():
    table = cbo(timing=TIMING)
    assert table["expected_loss"][1] == pytest.approx(MASSES @ [loss_of_b(k / 6 * TIMING, "par") for k in range(7)])
    assert "defaults by 3 years. Basis: original par" in table["note"][-1]


def test_other_models_take_the_par_that_performs():
    model = block("gaussian", correlation=0, names=6, pd=0.2, pd_horizon=3, recovery=0.5)
    rates = [k / 6 * TIMING / (1 - k / 6 * (np.cumsum(TIMING) - TIMING)) for k in range(7)]
    expected = MASSES @ [loss_of_b(np.minimum(each, 1), "cdr") for each in rates]
    assert cbo(model, timing=TIMING)["expected_loss"][1] == pytest.approx(expected)
    assert cbo(timing=TIMING, default_basis="performing")["expected_loss"][1] == pytest.approx(expected)


def test_with_no_timing_the_pools_curve_stops_at_the_horizon():
    """With one name, each quantile is a year of default."""
    each = np.diff(1 - 0.8 ** (np.arange(4) / 3))
    losses = [loss_of_b(np.eye(5)[year], "par") for year in range(3)]
    one_name = [*BET[:1], ["diversity", 1], *BET[2:]]
    found = cbo(one_name, default_horizon=3, default_basis="original")["expected_loss"][1]
    assert found == pytest.approx(each @ losses)


def test_paths_of_a_static_model_by_listing_every_pair_of_default_years():
    each = np.append(np.diff(1 - 0.8 ** (np.arange(6) / 3)), 0.8 ** (5 / 3))
    deal = key_rows(DEAL, recovery=0.5)

    def loss(first, second):
        shares = np.bincount([first, second], minlength=6)[:5] / 2
        return 1 - arrays(call("XC_CBO_FLOWS", deal, NOTES, [shares.tolist()]))["B"] @ 1.08 ** -np.arange(1, 6) / 20

    table = cbo([*BET[:1], ["diversity", 2], *BET[2:]], method="paths", paths=40_000, default_basis="original")
    expected = each @ np.array([[loss(i, j) for j in range(6)] for i in range(6)]) @ each
    assert table["expected_loss"][1] == pytest.approx(expected, abs=4 * table["standard_error"][1])


def test_profiles_and_shifts_are_averaged_by_their_weights():
    profiles, shifts = [TIMING, TIMING[::-1]], [-0.02, 0, 0.03]
    table = cbo(timing_profiles=profiles, timing_weights=[3, 1], rate_shifts=shifts)
    for key in ("expected_loss", "mean_return", "break_even"):
        singles = np.array([[cbo(timing=p, base_rate=0.03 + shift)[key][1] for shift in shifts] for p in profiles])
        assert table[key][1] == pytest.approx(singles.mean(axis=1) @ [0.75, 0.25])


@pytest.mark.parametrize(
    "model",
    [
        BET,
        block("gaussian", correlation=0.1, names=30, pd=0.2, pd_horizon=3),
        block("intensity_jump", names=30, base_intensity=0.05, jumps=0.002, pd_horizon=3),
    ],
    ids=lambda rows: rows[0][1],
)
def test_a_note_gets_the_best_rating_that_it_passes_under_that_ratings_stress(model):
    stresses = [["Aaa", 1.8, 0.3], ["A2", 1.4, 0.4], ["Baa2", 1.2, 0.5], ["Ba2", 1.1, 0.5], ["B3", 1, 0.6]]
    terms = {"timing": TIMING, "method": "timing"}
    table, pd = (
        cbo(model, stresses=[["rating", "multiple", "recovery"], *stresses], **terms),
        dict(call("XC_LOSS_STATS", model, 3))["pd"],
    )
    unpinned, scale = (
        [row for row in model if row[0] not in ("pd", "base_intensity")],
        ["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa", "Ca", "C"],
    )

    def place(rating):
        return scale.index(rating.rstrip("123")), rating

    plain = [
        cbo([*unpinned, ["pd", pd * multiple]], recovery=recovery, **terms)["rating"]
        for _, multiple, recovery in stresses
    ]
    for row in (0, 1):
        passed = [
            stress[0]
            for stress, ratings in zip(stresses, plain, strict=True)
            if place(ratings[row]) <= place(stress[0])
        ]
        assert table["rating"][row] == next(iter(passed), None)
    assert table["rating"][0] not in (None, table["rating"][1])


def test_a_size_is_found_under_its_targets_stress():
    stressed = call("XC_CBO_SIZE", BET, key_rows(DEAL, stresses=[["Baa2", 1.5, 0.3]]), NOTES, "A", "Baa2")
    assert stressed == pytest.approx(
        call("XC_CBO_SIZE", [*BET, ["stress", 1.5]], key_rows(DEAL, recovery=0.3), NOTES, "A", "Baa2")
    )
    with pytest.raises(InputError, match="no row for A2"):
        call("XC_CBO_SIZE", BET, key_rows(DEAL, stresses=[["Baa2", 1.5, 0.3]]), NOTES, "A", "A2")


@pytest.mark.parametrize("method", ["timing", "paths"])
def test_falling_recoveries_reach_the_waterfall(method):
    model = block("gaussian", correlation=0.3, names=20, pd=0.25, recovery_decay=2)
    notes = [["name", "size", "coupon"], ["A", 70, 0], ["B", 20, 0], ["Equity", 10]]
    table = columns(call("XC_CBO", model, key_rows(par=100, coupon=0, maturity=5, method=method), notes))
    [expected] = call("XC_TRANCHE_LOSS", model, [[0.3, 0.1, 0]], [[1, 0.3, 0.1]], 5)
    assert table["expected_loss"] == pytest.approx(expected, abs=0.015 if method == "paths" else 1e-9)

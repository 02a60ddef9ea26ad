"""Risks against repricing by hand, their identities, and contributions against enumeration."""

from itertools import product

import numpy as np
import pytest

from tests.analysis.desk import (
    BY_CREDIT,
    MODELS,
    NAMES,
    NOTIONAL,
    RATE,
    SPREADS,
    TAPE,
    keys,
    pnl,
    positions,
    same,
    table,
    value,
)
from tests.sheet.ranges import key_rows
from tests.sheet.results import columns
from xlcontagion.sheet import call

either_pool = pytest.mark.parametrize("tape", [None, TAPE], ids=["block", "portfolio"])


def risk(values, tape=None, terms=None):
    return columns(call("XC_RISK", key_rows(values), positions(), RATE, table(tape), terms))


@pytest.mark.parametrize("model", BY_CREDIT)
@either_pool
def test_spread_risks_equal_a_reprice(model, tape):
    base, figures = keys(model), risk(keys(model), tape)
    now, one, two = (
        value(base | {"spread_bp": 200 + bp}, tape and tape | {"spread_bp": SPREADS + bp}) for bp in range(3)
    )
    same(figures["spread_01"], one - now)
    same(figures["gamma"], two - 2 * one + now, 5e-3)
    same(figures["delta"], NOTIONAL * (one - now) / (one - now)[-1], 10)


@pytest.mark.parametrize("model", MODELS)
@either_pool
def test_other_risks_equal_a_reprice_and_the_structure_adds_up_to_the_index(model, tape):
    base, figures = keys(model), risk(keys(model), tape)
    now, higher = value(base, tape), tape and tape | {"recovery": np.array(tape["recovery"]) + 0.01}
    same(figures["value"], now)
    same(figures["recovery_01"], value(base | {"recovery": 0.41}, higher) - now)
    same(figures["rate_01"], value(base, tape, rate=RATE + 1e-4) - now)
    same(figures["carry"], [-0.01 * row[-1] for row in positions()[1:]])
    same(figures["jump_to_default"], pnl(base, {"defaults": 1}, tape))
    same(figures["jump_without_contagion"], pnl(base, {"defaults": 1, "contagion": False}, tape))
    for name in set(figures) - {"position", "note", "leverage", "worst_name", "worst_jump_to_default"}:
        assert sum(figures[name][:3]) == pytest.approx(figures[name][3], rel=1e-6, abs=1e-4), name


@pytest.mark.parametrize(
    ("model", "key", "bumped"),
    [
        ("gaussian", "correlation", 0.31),
        ("infectious", "infection", 0.03),
        ("immunization", "infectivity", 0.51),
        ("intensity_jump", "jumps", [0.0101, 0.0303]),
        ("local_intensity", "jumps", 0.0101),
        ("enhanced_risk", "relaxation", 0.505),
        ("network", "strength", 1.01),
        ("mean_field", "a2", 0.51),
    ],
)
def test_parameter_risks_equal_a_reprice(model, key, bumped):
    same(risk(keys(model))[f"{key}_01"], value(keys(model, **{key: bumped})) - value(keys(model)))


def test_a_key_at_its_limit_is_bumped_down():
    base = keys("gaussian", correlation=1)
    same(risk(base)["correlation_01"], value(base) - value(base | {"correlation": 0.99}))


def test_the_note_names_the_jump_and_a_simulated_bump():
    assert "Dune" in risk(keys("gaussian"), TAPE)["note"][0]
    exact = risk(keys("network"))
    simulated = risk(keys("network", method="simulation", paths=20_000))
    assert "Simulated" in simulated["note"][0]
    assert simulated["spread_01"][-1] == pytest.approx(exact["spread_01"][-1], rel=0.2)


def contributions(values, tape, confidence):
    return columns(call("XC_CONTRIBUTIONS", key_rows(values), 5, confidence, table(tape)))


@pytest.mark.parametrize("model", MODELS)
@either_pool
def test_contributions_add_up_to_the_pool(model, tape):
    base = keys(model, realised_loss=0.05)
    totals, parts = dict(call("XC_LOSS_STATS", key_rows(base), 5, 0.9, table(tape))), contributions(base, tape, 0.9)
    assert sum(parts["expected_loss"]) == pytest.approx(totals["mean"], rel=1e-6)
    assert sum(parts["expected_shortfall"]) == pytest.approx(totals["expected_shortfall"], rel=1e-9)


@pytest.mark.parametrize("model", ["gaussian", "infectious", "immunization", "network", "enhanced_risk"])
@pytest.mark.parametrize(("nudge", "tolerance"), [(0, 1e-7), (np.sqrt(np.arange(6)) / 30, 2e-3)], ids=["round", "odd"])
@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_contributions_match_enumeration(model, nudge, tolerance, confidence):
    base = keys(model, by_industry=True if model == "enhanced_risk" else None)
    tape = TAPE | {"notional": np.array(NAMES["notional"]) + nudge}
    own = columns(call("XC_NAMES", key_rows(base), 5, table(tape)))
    states, names = np.array(list(product([False, True], repeat=6))), np.array(NAMES["name"])
    probabilities = np.array(
        [
            call("XC_JOINT_PROB", key_rows(base), 5, names[s].tolist() or None, names[~s].tolist() or None, table(tape))
            for s in states
        ]
    )
    by_name = states * np.array(own["share"]) * (1 - np.array(own["recovery"]))
    losses, tail = np.round(by_name.sum(axis=1), 12), 1 - confidence
    above, level = ((compare(losses, losses[:, None]) @ probabilities) for compare in (np.greater, np.equal))
    wanted = (probabilities * np.clip((tail - above) / level, 0, 1)) @ by_name / tail
    assert contributions(base, tape, confidence)["expected_shortfall"] == pytest.approx(wanted, rel=tolerance)

"""Recoveries that fall as defaults mount, against the formula written out."""

import numpy as np
import pytest
from scipy.stats import binom

from tests.models.any_model import counts, every_model, sized
from tests.models.static_oracles import probability_of_each, subsets
from tests.sheet.ranges import block, tape
from tests.sheet.results import column
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

DECAY = 3.0
EQUAL = block("gaussian", correlation=0, names=10, pd=0.2, recovery_decay=DECAY)


def losses_by_count(probabilities, recovery=0.4):
    share = np.linspace(0, 1, len(probabilities))
    recovering = (1 - np.exp(-DECAY * share)) / DECAY
    return share - recovery * recovering * (probabilities @ share) / (probabilities @ recovering)


BY_COUNT = losses_by_count(binom.pmf(np.arange(11), 10, 0.2))


@every_model
def test_only_the_values_of_the_distribution_change(kind):
    plain = sized(kind, 12, 0.3, 0.15)
    model, probabilities = [*plain, ["recovery_decay", DECAY]], counts(plain, 5)
    table = call("XC_LOSS_DIST", model, 5)
    assert column(table, "loss") == pytest.approx(losses_by_count(probabilities))
    assert column(table, "probability") == pytest.approx(probabilities)
    for years in (2, 5):
        mean = dict(call("XC_LOSS_STATS", model, years))["mean"]
        assert column(call("XC_NAMES", model, years), "expected_loss").sum() == pytest.approx(
            mean, rel=0.1 if "paths" in kind.declared() else 1e-6
        )


def test_a_super_senior_tranche_gets_a_price():
    plain = block("gaussian", correlation=0.6, names=100, hazard=0.015)
    assert call("XC_TRANCHE_SPREAD", plain, 0.6, 1, 5, 0.03) == pytest.approx(0, abs=1e-9)
    assert call("XC_TRANCHE_SPREAD", [*plain, ["recovery_decay", DECAY]], 0.6, 1, 5, 0.03) > 1


def test_unequal_names_and_their_shortfall_contributions_by_enumeration():
    par, recovery, pd = np.array([2, 4, 2, 3, 1.0]) / 12, np.array([0.4, 0.4, 0.2, 0.6, 0.4]), np.linspace(0.1, 0.3, 5)
    sets, names = subsets(5), tape(notional=12 * par, recovery=recovery, pd=pd)
    masses, stated = probability_of_each(sets, pd), sets * par * (1 - recovery)
    mean_recovery = np.average(recovery, weights=pd * par)
    share = stated.sum(axis=1) / (1 - mean_recovery)
    recovering = 1 - np.exp(-DECAY * share)
    losses = share - mean_recovery * recovering * (masses @ share) / (masses @ recovering)
    model = block("gaussian", correlation=0, recovery_decay=DECAY)
    assert call("XC_TRANCHE_LOSS", model, 0.1, 0.4, 5, names) == pytest.approx(
        masses @ np.clip((losses - 0.1) / 0.3, 0, 1)
    )
    worst = losses > 0.3
    expected = (masses * worst * losses / np.maximum(stated.sum(axis=1), 1e-9)) @ stated / masses[worst].sum()
    table = call("XC_CONTRIBUTIONS", model, 5, 1 - masses[worst].sum(), names)
    assert column(table, "expected_shortfall") == pytest.approx(expected)


def test_the_loss_is_capped_at_the_pool_and_keeps_its_mean():
    names, model = (
        tape(notional=[1, 1, 1], recovery=[0.7, 0, 0], pd=[0.3, 0.02, 0.02]),
        block("gaussian", correlation=0.5),
    )
    table = call("XC_LOSS_DIST", [*model, ["recovery_decay", 1]], 5, names)
    assert column(table, "loss")[-1] == pytest.approx(1)
    assert np.all(np.diff(column(table, "loss")) > 0)
    assert column(table, "loss") @ column(table, "probability") == pytest.approx((0.3 * 0.3 + 0.04) / 3)


def test_a_basket_pays_the_loss_of_its_own_default():
    ranks = [[1, 2, 7]]
    with_decay, plain = (call("XC_NTH_SPREAD", model, ranks, 5, 0.03)[0] for model in (EQUAL, EQUAL[:-1]))
    assert np.divide(with_decay, plain) == pytest.approx(np.diff(BY_COUNT)[[0, 1, 6]] / 0.06)


def test_simulated_losses_follow_the_same_curve():
    table = call("XC_SIMULATE", EQUAL, 5, 50)
    assert column(table, "loss") == pytest.approx(BY_COUNT[column(table, "rank").astype(int)])


def test_after_defaults_the_recoveries_go_on_falling():
    position = [["attach", "detach", "maturity", "running_bp", "notional"], [0, 1, 5, 0, 1]]
    table = call("XC_SCENARIOS", EQUAL, position, [["defaults"], [3]], 0)
    later = binom.pmf(np.arange(8), 7, 0.2) @ BY_COUNT[3:]
    assert column(table, "pnl") == pytest.approx([later - BY_COUNT[3] + 3 * 0.06 - 0.12])  # at stated recovery
    assert column(table, "value") == pytest.approx([later - BY_COUNT[3]])


def test_a_maturity_that_moves_warns_and_the_horizon_does_not():
    model = block("gaussian", correlation=0.3, names=125, spread_bp=60, recovery_decay=DECAY)
    assert not evaluate("XC_TRANCHE_SPREAD", model, 0.03, 0.06, 5, 0.03).warnings
    (text,) = evaluate("XC_TRANCHE_SPREAD", model, 0.03, 0.06, [[1, 5]], 0.03).warnings
    assert "At 1 years" in text


@pytest.mark.parametrize(
    "arguments",
    [
        ("XC_LOSS_STATS", block("gaussian", correlation=0.7, names=20, pd=0.3, recovery=0.7, recovery_decay=8), 5),
        (
            "XC_LOSS_SPLIT",
            block("immunization", infectivity=0.1, contagion_share=0.1, names=20, pd=0.1, recovery_decay=1),
            5,
        ),
        ("XC_PRICE_BOUNDS", EQUAL, [["attach", "detach", "maturity", "running_bp"], [0, 1, 5, 300]], 0.03, 0, 0.1, 5),
    ],
    ids=lambda arguments: arguments[0],
)
def test_what_cannot_agree_is_refused_by_name(arguments):
    with pytest.raises(InputError, match="recovery_decay"):
        call(*arguments)


def test_models_side_by_side_keep_their_own_decay():
    tranche = [["attach", "detach", "maturity"], [0.3, 1, 5]]
    for models in ((EQUAL, EQUAL[:-1]), (EQUAL[:-1], EQUAL)):
        row = next(row for row in call("XC_COMPARE", tranche, 5, 0.03, *models) if row[0].endswith("spread_bp"))
        assert row[1:] == pytest.approx([call("XC_TRANCHE_SPREAD", model, 0.3, 1, 5, 0.03) for model in models])

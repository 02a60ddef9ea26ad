"""Tranches priced from base correlation curves."""

import numpy as np
import pytest

from tests.itraxx import HEADER
from tests.pricing.cells import block, price, structure, tranche, whole
from tests.pricing.oracles import copula_base_loss, flat, standard_legs
from tests.sheet.results import arrays
from xlcontagion import InputError
from xlcontagion.sheet import call

POOL = {"names": 40, "hazard": 0.01}
SKEW = [["detach", "base"], [0.03, 0.2], [0.06, 0.3], [0.09, 0.36]]


def bespoke(model, rows, skew=SKEW, index=None, portfolio=None):
    return arrays(call("XC_BESPOKE", model, [HEADER, *rows], 0.03, skew, index, portfolio))


def test_mapping_and_legs_by_hand():
    ratio = 0.6 * np.expm1(-0.01 * 3) / (0.7 * np.expm1(-0.015 * 3))
    low, high = (np.interp(point * ratio, [0.03, 0.06, 0.09], [0.2, 0.3, 0.36]) for point in (0.07, 0.12))

    def lost(time):
        return (
            copula_base_loss(30, 0.015, 0.3, high, 0.12, time) - copula_base_loss(30, 0.015, 0.3, low, 0.07, time)
        ) / 0.05

    protection, annuity = standard_legs(lost, lambda time: 1 - lost(time), 3, flat(0.03))
    ours = bespoke(block(names=30, hazard=0.015, recovery=0.3), [tranche(0.07, 0.12, 3, 100)], index=block(**POOL))
    found = [ours[key][0] for key in ("attach_correlation", "detach_correlation", "spread_bp", "model_upfront")]
    assert found == pytest.approx([low, high, 1e4 * protection / annuity, protection - 0.01 * annuity], rel=1e-6)
    assert ours["expected_loss"] == pytest.approx(lost(3))


def test_a_flat_skew_is_the_copula_and_raises_no_warning():
    tape = [["notional", "recovery", "hazard"], *([1 + k / 7, 0.3 + k / 97, 0.002 * (k + 1)] for k in range(8))]
    rows = [*structure([0, 0.03, 0.0301, 0.2, 0.6, 0.9, 1], 2), tranche(0.03, 0.1, 1.1), whole("index", 3)]
    ours = bespoke(block(), rows, [["detach", "base"], [0.01, 0.3], [0.99, 0.3]], portfolio=tape)
    copula = price(block(correlation=0.3), rows, 0.03, tape)
    assert ours["spread_bp"] == pytest.approx(copula["spread_bp"], rel=1e-7, abs=1e-6)
    assert ours["note"] == [""] * len(rows)


def test_implied_correlations_as_they_come_reprice_their_quotes_at_each_maturity():
    rows = [
        *(tranche(0, 0.03, 2, 1700), tranche(0.03, 0.06, 2, 150), tranche(0.06, 0.1, 2, 9000), tranche(0.1, 1, 2, 5)),
        *(tranche(0, 0.03, 3, 1500), tranche(0.03, 0.06, 3, 200)),
    ]
    result = call("XC_IMPLIED_CORRELATION", block(**POOL), [HEADER, *rows], 0.03)
    base = arrays(result)["base"]
    assert np.isnan(base[2:4]).all()
    skew = [["#N/A" if cell is None else cell for cell in row] for row in result]
    ours = bespoke(block(**POOL), [*rows[:2], *rows[4:], tranche(0, 0.03, 2.25), tranche(0, 0.03, 4), rows[2]], skew)
    assert ours["spread_bp"][:4] == pytest.approx([1700, 150, 1500, 200], rel=1e-7)
    assert ours["detach_correlation"][4:] == pytest.approx([0.75 * base[0] + 0.25 * base[4], base[4], base[1]])
    assert ["outside the skew" in note for note in ours["note"]] == [False] * 5 + [True] * 2


def test_a_steep_skew_warns_of_negative_losses_and_gives_no_negative_spread():
    ours = bespoke(block(**POOL), [tranche(0.06, 0.07, 5, 100)], [["detach", "base"], [0.06, 0.1], [0.07, 0.7]])
    assert ours["expected_loss"] < 0
    assert np.isnan([ours["spread_bp"], ours["model_upfront"]]).all()
    assert ours["note"][0].startswith("Warning: the skew implies negative losses")


def test_a_slight_early_dip_raises_no_warning():
    def lost(time):
        top, bottom = (copula_base_loss(125, 0.00382, 0.4, *point, time) for point in ((0.284, 0.06), (0.177, 0.03)))
        return (top - bottom) / 0.03

    assert -1e-4 < lost(0.25) < 0
    skew = [["detach", "base"], [0.03, 0.177], [0.06, 0.284]]
    assert bespoke(block(names=125, hazard=0.00382), [tranche(0.03, 0.06)], skew)["note"] == [""]


def test_a_falling_skew_warns_of_losses_beyond_the_tranche():
    ours = bespoke(block(**POOL), [tranche(0.03, 0.035)], [["detach", "base"], [0.03, 0.8], [0.035, 0.1]])
    assert "more than the tranche" in ours["note"][0]


def test_a_seasoned_pool_is_mapped_as_what_is_left_of_it():
    seasoned = block(realised_loss=0.1, realised_recovery=0.1, **POOL)
    ours = bespoke(seasoned, [tranche(0.1 + 0.8 * 0.04, 0.1 + 0.8 * 0.08)], index=block(**POOL))
    assert ours["spread_bp"] == pytest.approx(bespoke(block(**POOL), [tranche(0.04, 0.08)])["spread_bp"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0.03, 0.2], [0.06, "#N/A"], [0.09, 0.3]], "row 3: base is blank or #N/A"),
        ([[0.03, 0.2], [0.06, "#VALUE!"]], "holds the error"),
        ([[0.03, 0.2], [0.03, 0.3]], "second one for its detach"),
        ([[0.03, 0.2], [None, 0.3]], "detach is blank"),
        ([[0.03, "#N/A"]], "filled column for base"),
    ],
)
def test_skews_that_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        bespoke(block(**POOL), structure(), [SKEW[0], *rows])

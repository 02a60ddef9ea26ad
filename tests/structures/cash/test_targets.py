import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.sheet.ranges import key_rows
from tests.structures.cash.oracle import DEAL, HEADER, NOTES, cbo
from xlcontagion import InputError
from xlcontagion.sheet import call

BET = {"model": "bet", "diversity": 25, "hazard": 0.05, "recovery": 0.35}
COIN = key_rows(model="bet", diversity=2, pd=0.1, recovery=0.2)
OWN_TABLE = [["rating", 10, 20], ["Aaa", 0.001, 0.002], ["Baa2", 0.1, 0.2]]


@pytest.mark.parametrize(
    ("loss", "life", "rating"),
    [
        # Moody's idealized expected losses: Baa2 0.869% at 5 years and 0.0935% at 1; Aaa 0.0055% at 10.
        (0.00869, 5, "Baa2"),
        (0.0087, 5, "Baa3"),
        (0.000467, 0.5, "Baa2"),
        (0.000468, 0.5, "Baa3"),
        (0.000055, 10, "Aaa"),
        (0, 0, "Aaa"),
        (0.5, 5, "Ca"),
        (1, 5, "C"),
        (0, 10.01, "Aaa"),
    ],
)
def test_ratings(loss, life, rating):
    assert call("XC_RATING", loss, life) == rating


def test_a_users_table_rates_only_as_far_as_it_goes():
    assert call("XC_RATING", [[0.0008, 0.08, None, 0.09]], 15, OWN_TABLE) == [["Aaa", "Baa2", "", None]]


def test_a_long_deal_is_rated_with_a_note_or_by_its_own_table():
    deal, notes = {**DEAL, "maturity": 12}, [["A", 60, 0.04, None, None], ["E", 190, None, None, None]]
    result = cbo(BET, deal, notes)
    assert result["rating"][0] == "Aaa"
    assert "ends at 10 years" in result["note"][0]
    own = [["default_table", *OWN_TABLE[0]], *([None, *row] for row in OWN_TABLE[1:])]
    assert call("XC_CBO", key_rows(BET), key_rows(deal) + own, [HEADER, *notes])[1][5] == "Aaa"
    assert call("XC_CBO", key_rows(BET) + own, key_rows(deal), [HEADER, *notes])[1][5] == "Aaa"


def test_attachment_in_closed_form():
    # Above 40% only the loss of 80% counts, with probability 1%: 0.01 (0.8 - a) / (d - a) = 0.004.
    assert call("XC_ATTACH_FOR", COIN, "0.4%", 5, [[1, 0.9]]) == [[approx(2 / 3), approx(0.44 / 0.6)]]
    assert call("XC_ATTACH_FOR", COIN, [[0, 0.09]], 5) == [[approx(0.8), 0]]


def test_a_ladder_reaches_each_rating_and_only_just():
    ladder, horizons = [["Aaa"], ["AA"], ["Baa3 *-"]], [[3, 7.5]]
    attach = np.array(call("XC_ATTACH_FOR", key_rows(BET), ladder, horizons))
    for shift, ratings in ((0, ["Aaa", "Aa2", "Baa3"]), (-1e-6, ["Aa1", "Aa3", "Ba1"])):
        losses = call("XC_TRANCHE_LOSS", key_rows(BET), attach + shift, 1, horizons)
        assert call("XC_RATING", losses, horizons) == [[rating] * 2 for rating in ratings]


def test_a_target_out_of_reach():
    assert call("XC_ATTACH_FOR", COIN, [[0.005, 0.01]], 5, 0.5)[0][0] is None
    for arguments, words in (((0.005, 5, 0.5), "thinnest .* 1%"), (("NR", 5), "Baa2")):
        with pytest.raises(InputError, match=words):
            call("XC_ATTACH_FOR", COIN, *arguments)


def test_without_coupons_the_size_is_what_lies_above_the_attachment():
    deal, notes = key_rows(par=100, coupon=0, maturity=5), [HEADER, ["A", 50, 0], ["E", 50]]
    assert call("XC_CBO_SIZE", COIN, deal, notes, "A", [[0, 0.004, 0.5]])[0] == approx([20, 100 / 3, 100])


@pytest.mark.parametrize("model", [BET, {"model": "intensity_jump", "names": 40, "hazard": 0.05, "jumps": 0.002}])
def test_the_size_is_the_largest_that_keeps_the_rating(model):
    deal = {**DEAL, "paths": 2000}
    size = call("XC_CBO_SIZE", key_rows(model), key_rows(deal), [HEADER, *NOTES], "C", "Ba3")

    def rating(size):
        return cbo(model, deal, [*NOTES[:2], ["C", size, *NOTES[2][2:]], ["E", 50 - size, None]])["rating"][2]

    assert rating(size) == "Ba3"
    assert all(rating(larger).startswith(("B1", "B2", "B3", "C")) for larger in np.linspace(size + 1e-4, 50, 5))


@pytest.mark.parametrize(("note", "words"), [("C", "no size of C"), ("E", "the equity"), ("Z", "not in notes")])
def test_sizes_that_cannot_be_given(note, words):
    with pytest.raises(InputError, match=words):
        call("XC_CBO_SIZE", key_rows(BET), key_rows(DEAL), [HEADER, *NOTES], note, "Aaa")

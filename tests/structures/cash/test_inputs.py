import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from tests.reaching import reached, reaches
from tests.sheet.ranges import key_rows
from tests.sheet.results import columns
from tests.structures.cash.oracle import DEAL, HEADER, NOTES, run
from xlcontagion import InputError
from xlcontagion.sheet import call

DEFAULTS = [0.08, 0.06, 0, 0.05, 0.04, 0.02, 0.02, 0]
TABLE = [HEADER, *NOTES]


def assert_clean(deal=None, notes=TABLE, defaults=(DEFAULTS,)):
    rows = call("XC_CBO_FLOWS", deal or key_rows(DEAL), notes, defaults)
    for place, cash in enumerate(run(DEAL, NOTES, DEFAULTS)[0], start=1):
        assert [row[place] for row in rows[1:]] == approx(cash, abs=1e-8)


def with_column(column, cells, heading=None):
    place = HEADER.index(column)
    return [
        [*row[:place], cell, *row[place + 1 :]] for row, cell in zip(TABLE, [heading or column, *cells], strict=True)
    ]


@pytest.mark.parametrize(
    "notes",
    [
        with_column("oc", [130, 115, 104, None], "O/C Trigger (%)"),
        with_column("oc", [1.3, 1.15, 1.04, 0], "OC %"),
        with_column("oc", ["130%", 115, "1.04x", "n/a"], "Overcollateralisation test"),
        with_column("ic", [190, "-", "1,3", None], "Interest Coverage"),
        with_column("coupon", [4, 6, 10, "Residual"]),
        with_column("coupon", [400, 600, 1000, None], "Spread"),
        with_column("coupon", [400, 600, 1000, None]),
        with_column("coupon", ["400bp", "6%", 0.1, None]),
        with_column("size", ["68%", "12%", "8%", "12%"]),
        with_column("size", [0.68, 0.12, 0.08, 0.12]),
        with_column("size", [68, 12, 8, 12], "Size (%)"),
        with_column("size", ["$170.00", 30, 20, None], "Current Balance"),
        [["Capital structure"], [], *TABLE[:3], [], *TABLE[3:], ["Total", 250], []],
        [*TABLE[:4], ["Total rated notes", 220], TABLE[4], [None, 250, 0.05]],
        [[*row[::-1], rating] for row, rating in zip(TABLE, ["Rating", "Aaa", "A2", "Ba2", "NR"], strict=True)],
    ],
)
def test_notes_as_people_keep_them(notes):
    assert_clean(notes=notes)


def test_a_deal_as_people_type_it():
    typed = {"Par": "250.0", "Coupon:": "8%", "MATURITY": "4Y", "Frequency": "Semi-annually", "Recovery (%)": "35%"}
    assert_clean(deal=[["Deal terms"], *key_rows(typed), ["Recovery lag", "9M"], ["fee", "40bp"], ["timing", None]])


@pytest.mark.parametrize(
    "defaults",
    [
        [[share or None] for share in [*DEFAULTS, 0, 0]],
        [["Defaults"], *([share] for share in DEFAULTS)],
        [["Defaults (%)", *(100 * share for share in DEFAULTS)]],
        [[f"{share:.0%}" for share in DEFAULTS]],
    ],
)
def test_defaults_as_people_keep_them(defaults):
    assert_clean(defaults=defaults)


def test_names_stay_text():
    notes = with_column("name", [1, "=1+1", "007", "Sub"])
    assert call("XC_CBO_FLOWS", key_rows(DEAL), notes, 0)[0][1:5] == ["1", "=1+1", "007", "Sub"]
    model = key_rows(model="bet", diversity=5, pd=0.1)
    assert columns(call("XC_CBO", model, key_rows(DEAL), notes))["name"] == ["1", "=1+1", "007", "Sub"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"deal": key_rows(DEAL, par=None)}, "deal needs par"),
        ({"deal": key_rows(DEAL, par=250e6)}, "same units"),
        ({"deal": key_rows(DEAL, coupon=8)}, "type 8%"),
        ({"deal": key_rows(DEAL, fee=0.4)}, "fee is 40%"),
        ({"deal": key_rows(DEAL, maturity=4.2)}, "whole number of periods"),
        ({"deal": key_rows(DEAL, base_rate=-0.05)}, "coupon of A plus base_rate"),
        ({"deal": key_rows(DEAL, timing=[0.5, 0.4])}, "timing adds up to 0.9"),
        ({"deal": key_rows(DEAL, timing=[1.5, -0.5])}, "timing is -0.5"),
        ({"deal": key_rows(DEAL, timing=[0.125] * 8)}, "timing has defaults in year 8"),
        ({"deal": key_rows(DEAL, recovry=0.3)}, "Did you mean 'recovery'"),
        ({"notes": with_column("oc", [30, 115, 104, None])}, "row 2: oc is 30, which is ambiguous"),
        ({"notes": with_column("oc", ["1.3%", 115, 104, None])}, "not a likely trigger"),
        ({"notes": with_column("oc", [130, "#REF!", 104, None])}, "#REF!"),
        ({"notes": with_column("oc", [130, 115, 104, None], "Class OC level")}, "not recognised"),
        ({"notes": with_column("coupon", [4, 0.06, 10, None])}, "mixes per cent"),
        ({"notes": with_column("coupon", [0.04, None, 0.1, None])}, "row 3: coupon is blank"),
        ({"notes": with_column("size", [170, 0, 20, 30])}, "row 3: size is 0"),
        ({"notes": with_column("name", ["A", "a", "C", "E"])}, "again"),
        ({"notes": with_column("name", ["A", "Time", "C", "E"])}, "Rename"),
        ({"notes": TABLE[:-1]}, "last row is the equity"),
        ({"defaults": [[0.1] * 4]}, "4 values, but the deal has 8 periods"),
        ({"defaults": [[0.01] * 9]}, "9 values"),
        ({"defaults": [[0.2] * 8]}, "add up to 160%"),
        ({"defaults": [[-0.01] * 8]}, "period 1"),
        ({"defaults": [[0.5, 0.01]] * 8}, "one row or one column"),
    ],
)
def test_refusals(change, words):
    arguments = {"deal": key_rows(DEAL), "notes": TABLE, "defaults": [DEFAULTS], **change}
    with pytest.raises(InputError, match=words):
        call("XC_CBO_FLOWS", *arguments.values())


CELLS = st.sampled_from(
    [None, True, "#N/A", "x", "Total", "5%", "5Y", 0, -1, 1, 2, 0.5, 120, 1e-300, 1e-7, 1e12, 1e300]
)
SMALL_NUMBERS = st.sampled_from([0, 1e-300, 1e-7, 0.01, 0.2, 0.5, 1, 2])


@reaches(XC_CBO=0.15, XC_CBO_FLOWS=0.15)
@given(st.data())
@settings(max_examples=400)
def test_any_cell_gives_a_result_or_a_refusal(data):
    model, deal = key_rows(model="bet", diversity=5, pd=0.2), key_rows(DEAL, timing=1, base_rate=0)
    notes, numbers = [list(row) for row in TABLE], [list(DEFAULTS)]
    places = [(row, column) for row in (*deal, *notes, *numbers) for column in range(len(row))]
    figures = [(row, column) for row, column in places if not isinstance(row[column], str)]
    # Any cell in any place is nearly always refused, so half of the draws put a small number in place of a figure.
    among, cells = data.draw(st.sampled_from([(figures, SMALL_NUMBERS), (places, CELLS)]))
    for _ in range(data.draw(st.integers(1, 2))):
        row, column = data.draw(st.sampled_from(among))
        row[column] = data.draw(cells)
    for arguments in (("XC_CBO", model, deal, notes), ("XC_CBO_FLOWS", deal, notes, numbers)):
        try:
            result = columns(call(*arguments))
        except InputError:
            continue
        assert all(0 <= loss <= 1 for loss in result.get("expected_loss", [0, 0])[:-1])
        assert all(cash >= 0 for cash in result.get("A", []))
        reached(arguments[0])

import datetime as dt
from dataclasses import replace

import pytest

from tests.sheet.schemas.cells import refused
from xlcontagion.market.terms import PRESETS
from xlcontagion.sheet import evaluate
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas.curves import read_rate
from xlcontagion.sheet.schemas.models import model_rows, read_model
from xlcontagion.sheet.schemas.terms import read_terms

JUMPS = [["model", "intensity_jump"], ["names", 125], ["base_intensity", 0.0033]]


def model(*rows):
    return read_model(to_grid(list(rows), "model"))


def curve(rows):
    return read_rate(to_grid(rows, "rate"))


def terms(rows):
    return read_terms(to_grid(rows, "terms"))


def test_a_block_as_typed():
    values = model(
        ["My model"],
        ["Parameter", "Value"],
        ["Model:", "Intensity Jump"],
        [],
        ["Recovery (%)", 35],
        ["BASE INTENSITY", "33bp"],
        ["Jumps", "0,001", "0,002"],
        [None, "0,003"],
        ["breaks", 7],
        [None, 13],
        ["pd", None],
        ["fit_error_bp", "#N/A"],
    ).values
    assert (values["recovery"], values["base_intensity"]) == (0.35, 0.0033)
    assert (values["jumps"].tolist(), values["breaks"].tolist()) == ([0.001, 0.002, 0.003], [7, 13])


def test_a_block_reads_back_from_its_own_rows():
    spec = model(*JUMPS, ["jumps", *(i / 1000 for i in range(11))], ["breaks", *range(2, 12)])
    assert model(*model_rows(spec)).values["jumps"].tolist() == [i / 1000 for i in range(11)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["recovry", 0.4]], "Did you mean 'recovery'"),
        ([["recovery", 40]], "type 40% or 0.4"),
        ([["recovery", "#REF!"]], "recovery holds the error #REF!"),
        ([["recovery", 0.4, 0.5]], "takes one value"),
        ([["Names", 100]], "given twice"),
        ([["pd (%)", 0.5]], "ambiguous"),
        ([["pd (%)", "0.5"]], "ambiguous"),
        ([["spread_bp", 0.0168]], "Give basis points: 168"),
        ([["jumps", 0.1, None, 0.2]], "blank among its values"),
        ([["jumps", 0.1], [], [None, 0.2]], "blank among its values"),
    ],
)
def test_faults_in_a_block(rows, message):
    with refused(message):
        model(*JUMPS, *rows)


@pytest.mark.parametrize(
    "rows",
    [
        [[5, 0.04], [0.5, 0.02], [2, 0.03]],
        [["EUR curve"], [], ["6M", "2%"], ["2Y", "3%"], ["5Y", "4%"], []],
        [["Curve"], ["Zero rate (%)", "Years", "Discount factor"], [2, 0.5, 0.99005], [3, 2, 0.94176], [4, 5, 0.81873]],
        [["6M", "2Y", "5Y"], [2, 3, 4]],
        [["Curve"], ["Tenor", 0.5, 2, 5], ["Rate", 0.02, 0.03, 0.04]],
        [["tenor", "rate (bp)"], ["0,5", 200], ["2", 300], ["5", 400]],
    ],
)
def test_zero_curves(rows):
    assert curve(rows) == type(curve(0))((0.5, 2, 5), (0.02, 0.03, 0.04))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (3, "type 3%"),
        ("#N/A", "error"),
        ([[1, 5], [0.03, 0.04]], "looks like rates"),
        ([[0.02, 1], [0.03, 2], [0.04, 5]], "looks like rates"),
        ([[1, 0.03], [1, 0.04]], "two rates"),
        ([[1, 0.03], [2, None], [3, 0.04]], "row 2: column 2 needs both"),
        ([["5Y", None], [1, 0.03], [3, 0.04]], "row 1: column 2 needs both"),
        ([[1, 0.03], [2, "#DIV/0!"]], "row 2: column 2 holds the error"),
        ([[0.03], [0.04]], "column 1 and so on"),
    ],
)
def test_doubtful_rates_are_refused(rows, message):
    with refused(message):
        curve(rows)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [([[1, 0.1], [2, 0.25], [5, 0.4]], "may be per cent"), ([[1, 0.97], [5, 0.86]], "discount factors")],
)
def test_doubtful_rates_are_warned_of(rows, doubt):
    assert doubt in evaluate("XC_TABLE", rows, "curve").warnings[0]


def test_terms():
    assert terms(" Herbertsson") == PRESETS["herbertsson"]
    semiannual = replace(PRESETS["herbertsson"], frequency=2)
    assert terms([["Terms"], ["herbertsson"], ["Frequency", "semi-annual"]]) == semiannual
    assert terms([["valuation date", "28 Mar 2025"]]) == replace(PRESETS["market"], valuation_date=dt.date(2025, 3, 28))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("market", "valuation_date"),
        ([["herbertson"], ["frequency", 2]], "Did you mean 'herbertsson'"),
        ([["frequncy", 2]], "Did you mean 'frequency'"),
        ([["frequency", 3]], "1, 2, 4 or 12"),
        ([["standard_coupon_bp", 0.05]], "basis points: 500"),
    ],
)
def test_doubtful_terms_are_refused(rows, message):
    with refused(message):
        terms(rows)

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sheet.schemas.cells import refused
from xlcontagion import InputError
from xlcontagion.quantities import HAZARD, INTEREST, LARGE_SHARE, MARGIN, SHARE, TIME
from xlcontagion.sheet.cells.numbers import bp_of, date_of, decimal_mark, maturity_of, plain_of, years_of
from xlcontagion.sheet.cells.units import choose_unit


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1,036.23": 1036.23,
        "1.036,23": 1036.23,
        "1 036,23": 1036.23,
        "1'036.23": 1036.23,
        "12,34,567": 1234567,
        "1,036": 1036,
        "0,400": 0.4,
        ".5": 0.5,
        "3%": 0.03,
        "3,5 %": 0.035,
        "168bp": 0.0168,
        "168 BPS": 0.0168,
        "$1,000": 1000,
        "1.000,50 €": 1000.5,
        "EUR 2.5mm": 2.5e6,
        "(1,250)": -1250,
        "\u22122.5%": -0.025,
        "\u20132.5": -2.5,
        "1.5E+06": 1.5e6,
        "0.00001e3": 0.01,
        "1.2x": 1.2,
        "20 CPR": 0.2,
        "20% CPR": 0.2,
        "500 running": 0.05,
        "500bp running": 0.05,
    }.items(),
)
def test_numbers_as_text(text, value):
    assert plain_of(text) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "cell", ["1,2,3", "1.2.3", "1 2", "3-6", "5Y", "abc", "#N/A", "1e999", "inf", "3%%", True, None]
)
def test_what_is_not_a_number_is_refused(cell):
    with refused("is |error"):
        plain_of(cell)


def test_a_column_settles_its_decimal_mark():
    assert plain_of("1.500", decimal_mark(["1.500", "2,25"])) == 1500
    assert plain_of("1,500", decimal_mark(["1,500", "2,25"])) == 1.5
    with refused("both decimal points and decimal commas"):
        plain_of("1,500", decimal_mark(["0.5", "2,25"]))


@given(st.integers(0, 10**13), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_amount_reads_back_in_any_style(cents, marks):
    text = f"{cents // 100:,}.{cents % 100:02}".translate(str.maketrans(",.", marks))
    assert plain_of(text) == cents / 100


def test_spreads_and_tenors():
    assert [bp_of(cell) for cell in (168.0, "168bp", "1.68%")] == [168] * 3
    assert [years_of(cell) for cell in ("5Y", "5 years", "6M", "18 months", "26W", "P5Y")] == [5, 5, 0.5, 1.5, 0.5, 5]
    with refused("0 to 100 years"):
        years_of(101.0)


@pytest.mark.parametrize(
    "cell",
    [47654.0, 20300620.0, "2030-06-20", "20/06/2030", "6/20/30", "20.06.2030", "20-Jun-30", "20Jun30", "June 20, 2030"],
)
def test_dates(cell):
    assert maturity_of(cell) == dt.date(2030, 6, 20)


def test_a_date_that_could_be_two_is_refused():
    with refused("2030-03-06 or 2030-06-03"):
        date_of("06/03/2030")


@pytest.mark.parametrize(
    ("values", "quantity", "stated", "unit", "is_doubted"),
    [
        ([40, 35], LARGE_SHARE, "", "%", False),
        ([0.4, 1], LARGE_SHARE, "", "decimal", False),
        ([0.4, 0.35], LARGE_SHARE, "%", "decimal", False),
        ([40, 0.4], LARGE_SHARE, "", "%", True),
        ([0.5, 2.5], SHARE, "", "%", False),
        ([0.05, 0.1, 0.2, 1.1], SHARE, "", "%", True),
        ([0.5, 0.2], SHARE, "%", "%", True),
        ([0.5, 2.5], HAZARD, "", "decimal", True),
        ([0.5, 2.5], HAZARD, "%", "%", False),
        ([30, 80], HAZARD, "bp", "bp", False),
        ([24.9, 31], INTEREST, "%", "%", False),
        ([0.05, 0.06], INTEREST, "%", "decimal", False),
        *(([size, size], MARGIN, "", unit, False) for size, unit in ((0.035, "decimal"), (3.5, "%"), (22, "bp"))),
        ([15, 16], MARGIN, "", "bp", True),
        ([0.015], MARGIN, "bp", "bp", True),
        ([12, 24, 36], TIME, "", "years", True),
        ([12, 24, 36], TIME, "years", "years", False),
    ],
)
def test_the_unit_of_plain_numbers(values, quantity, stated, unit, is_doubted):
    choice = choose_unit(np.array(values, dtype=float), quantity, stated)
    assert (choice.unit, bool(choice.doubt)) == (unit, is_doubted)


@settings(max_examples=300)
@given(st.text("0123456789.,-+%() '$eEyMbp/\u0663\xb2", max_size=12))
def test_any_text_gives_a_value_or_a_refusal(text):
    for read in (plain_of, bp_of, years_of, maturity_of, date_of):
        try:
            value = read(text)
        except InputError:
            continue
        assert isinstance(value, dt.date) or np.isfinite(value)

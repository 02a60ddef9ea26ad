from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sheet.schemas.cells import notes, reasons, refused, summary
from xlcontagion.portfolio.agency import IDEALIZED, INDUSTRIES, RATING_FACTORS, RATINGS, rating_of
from xlcontagion.portfolio.diversity import TABLES
from xlcontagion.sheet import call

# Six obligors with par of 120, so the average is 20.
TAPE = [
    ["Issuer", "Par", "Industry", "Rating", "Recovery"],
    ["A", 30, "Retail", "B1", 0.5],
    ["A", 10, "Retail", "B1", 0.3],
    ["B", 20, "Retail", "B2", 0.4],
    ["C", 10, "Retail", "Caa1", 0.2],
    ["D", 25, "Automotive", "Ba2", 0.6],
    ["E", 3, "Automotive", "Ca", 0.1],
    ["F", 22, "Wholesale", "B2", 0.4],
]


@pytest.mark.parametrize(
    ("rating", "texts"),
    {
        "B1": "b1|B1 *-|B1/*+|(P)B1|(B1)|*B1|B1 (sf)|B1-PD|B1u|B1 \u2193|B1, on review"
        "|B+|B+/Watch Neg|B+/Stable/B|B (high)",
        "Baa3": "BAA3|BBB-|BBB\u2212|BBB- *-|BBB -|BBB (low)|BBB-sf|Baa3 RUR",
        "Aa2": "AA|Aa2|Aa",
        "C": "C|D|SD|Defaulted",
        None: "NR|WR|N/A|-|Not Rated|(NR)|NR (sf)",
    }.items(),
)
def test_ratings_with_marks(rating, texts):
    assert {text: rating_of(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), rating)


@pytest.mark.parametrize("text", ["B4", "A-1", "B1/B4", "2720", "Baa33", "(private)", "Watch Neg"])
def test_what_is_not_a_rating_is_refused(text):
    with refused("not a rating"):
        rating_of(text)


def test_published_rating_factors_and_default_rates():
    published = {"Aaa": 1, "Aa2": 20, "A2": 120, "Baa3": 610, "Ba2": 1350, "B2": 2720, "Caa2": 6500, "Ca": 10000}
    assert {rating: RATING_FACTORS[rating] for rating in published} == published
    five_years = {"Aaa": 0.0029, "A2": 0.467, "Baa2": 1.58, "Ba2": 8.41, "B2": 20.71, "Caa2": 48.75}
    assert {rating: 100 * IDEALIZED.row(rating)[4] for rating in five_years} == pytest.approx(five_years)
    rates = np.array([IDEALIZED.row(rating) for rating in RATINGS])
    assert rates[:, 9] * 1e4 == pytest.approx([RATING_FACTORS[rating] for rating in RATINGS])
    assert (np.diff(rates, axis=0) >= 0).all()
    assert (np.diff(rates, axis=1) >= 0).all()
    assert (len(INDUSTRIES), INDUSTRIES[16], INDUSTRIES[32]) == (32, "High Tech Industries", "Wholesale")


def test_published_diversity_rows():
    rows = dict(zip(TABLES["clo"].starts.round(2), TABLES["clo"].scores, strict=True))
    published = {0: 0, 0.05: 0.1, 0.95: 1, 1.05: 1.05, 2.95: 2, 3.05: 2.0333, 6.05: 3.025, 10.05: 4.01, 19.95: 5}
    assert {start: rows[start] for start in published} == published


def test_diversity_by_hand():
    """Retail has 1 + 1 + 0.5 units, in the row from 2.45. Automotive has 1 + 0.15, exactly on the step at 1.15."""
    assert call("XC_CONCENTRATIONS", TAPE) == [
        ["industry", "obligors", "lots", "par", "share", "units", "score"],
        ["Retail", 3, 4, 70, 70 / 120, 2.5, 1.75],
        ["Automotive", 2, 2, 28, 28 / 120, 1.15, 1.1],
        ["Wholesale", 1, 1, 22, 22 / 120, 1, 1],
    ]
    assert call("XC_DIVERSITY", TAPE) == 3.85
    assert call("XC_DIVERSITY", TAPE, "cbo") == 2 + 1.5 + 1


def test_summary_by_hand():
    par = np.array([30, 10, 20, 10, 25, 3, 22]) / 120
    recovery = np.array([0.5, 0.3, 0.4, 0.2, 0.6, 0.1, 0.4])
    pd = np.array([16.12, 16.12, 20.71, 36.3137, 8.41, 100, 20.71]) / 100
    assert summary(TAPE) == pytest.approx(
        {
            **{"par": 120, "lots": 7, "obligors": 6, "industries": 3, "diversity": 3.85, "horizon": 5},
            "warf": par @ [2220, 2220, 2720, 4770, 1350, 10000, 2720],
            **{"pd": par @ pd, "recovery": par @ recovery, "expected_loss": par @ (pd * (1 - recovery))},
            **{"largest_obligor": "A", "largest_obligor_share": 1 / 3, "top_10_obligors_share": 1},
            **{"largest_industry": "Retail", "largest_industry_share": 70 / 120, "top_3_industries_share": 1},
            **{"caa_share": 13 / 120, "unrated_share": 0},
            "warf_with_watch": par @ [2220, 2220, 2720, 4770, 1350, 10000, 2720],
            **dict.fromkeys(("was", "wac", "fixed_share", "wal")),
        }
    )
    assert summary(TAPE, "10Y")["pd"] == pytest.approx(summary(TAPE)["warf"] / 1e4)


def test_expected_loss_is_the_mean_of_a_model():
    statistics = dict(call("XC_LOSS_STATS", [["model", "gaussian"], ["correlation", 0.2]], 5, None, TAPE))
    assert summary(TAPE)["expected_loss"] == pytest.approx(statistics["mean"], rel=1e-6)


def test_concentrations_by_obligor_and_rating():
    assert [row[:3] for row in call("XC_CONCENTRATIONS", TAPE, "Obligor")[1:3]] == [["A", 2, 40], ["D", 1, 25]]
    assert [row[:4] for row in call("XC_CONCENTRATIONS", TAPE, "rating")[1:3]] == [["B2", 2, 2, 42], ["B1", 1, 2, 40]]
    with refused("Did you mean 'obligor'"):
        call("XC_CONCENTRATIONS", TAPE, "oblgor")


def test_unrated_rows():
    tape = [["Name", "Par", "Rating"], ["A", 3, "B2"], ["B", 1, "NR"]]
    assert summary(tape)["unrated_share"] == 0.25
    assert all("row 3 (B)" in reasons(tape)[key] and "unrated_as" in reasons(tape)[key] for key in ("warf", "pd"))
    figures = summary(tape, 1, "CCC")
    assert [figures[key] for key in ("warf", "pd", "caa_share")] == pytest.approx([3665, 0.1187, 0.25])


def test_credit_comes_from_the_first_column_that_a_row_has():
    tape = [
        ["spread_bp", "hazard", "pd", "rating"],
        [None, 0.02, 0.5, "C"],
        [None, None, 0.2, "C"],
        [None, None, None, "B2"],
    ]
    assert summary(tape)["pd"] == pytest.approx((1 - np.exp(-0.1) + 0.2 + 0.2071) / 3)
    assert summary([["5Y", "recovery"], [120, 0.4]])["pd"] == pytest.approx(1 - np.exp(-0.1), rel=1e-4)


def test_an_obligor_in_two_industries_counts_in_the_larger():
    tape = [["Name", "Par", "Industry"], ["A", 1, "Retail"], ["A", 3, "Wholesale"], ["B", 4, "Retail"]]
    assert summary(tape)["diversity"] == 2
    assert "several industries (1)" in notes(tape)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 50)), min_size=1, max_size=60))
def test_diversity_against_exact_arithmetic(lots):
    par = {name: sum(size for other, size in lots if other == name) for name, _ in lots}
    average = Fraction(sum(par.values()), len(par))
    units = [sum(min(1, size / average) for name, size in par.items() if name % 3 == k) for k in range(3)]
    tenths = [int(10 * total + Fraction(1, 2)) for total in units]
    score = np.interp(tenths, [0, 10, 30, 60, 100, 200], range(6)).round(4).sum()
    tape = [["Name", "Par", "Industry"], *([f"N{name}", size, f"I{name % 3}"] for name, size in lots)]
    assert call("XC_DIVERSITY", tape) == pytest.approx(score)


def test_ranges_replace_each_table():
    tape = [["Name", "Par", "Industry", "Rating"], ["A", 1, 101, "B1"], ["B", 1, "Shops", "C"]]
    table = [["Our table"], ["Units", "Score", "Units", "Score"], [0, 0, 2, 1.25], [1, 1, None, None]]
    factors = [["Rating", "Factor"], ["B+", "2,000"], ["Ca or lower", 9000]]
    defaults = [["Rating", "Year 2", "Year 5"], ["B1", 4, 10]]
    industries = [["Code", "Industry"], [101, "Shops"]]
    figures = summary(tape, 5, None, table, factors, defaults, industries)
    assert [figures[key] for key in ("diversity", "warf", "pd")] == pytest.approx([1.25, 5500, 0.55])
    assert call("XC_CONCENTRATIONS", tape, None, table, industries)[1] == ["Shops", 2, 2, 2, 1, 2, 1.25]
    assert "no row for C" in reasons(tape, 5, None, None, factors[:2])["warf"]


@pytest.mark.parametrize(
    ("place", "table", "message"),
    [
        (0, [[1, 2], [2, 1]], "must not fall"),
        (0, [[1, 1, 1], [2, 2, 2], [3, 3, 3]], "column 1 and so on"),
        (1, [["B1", 2220, 2000]], "column for factor"),
        (1, [["B1", 2220], ["B1", 2000]], "listed twice"),
        (1, [["B1", -1]], "row 1: column 2 is -1"),
        (1, [["#REF!", 1], ["B1", 2220]], "error #REF!"),
        (2, [["B1", 0.1, 0.05]], "never fall"),
        (2, [["B1", 0.1, None], ["B2", 0.1, 0.2]], "row 1: column 3 is blank"),
        (2, [["Aaaa", 0.0001, 0.0002], ["B1", 0.1, 0.2]], "is not a rating|row of years"),
        (2, [["Rating", 1, None, 5], ["B1", 0.1, 0.2, 0.3]], "row of years"),
        (3, [[1, "Shops"], [1, "Cars"]], "listed twice"),
        (3, [[1, "Shops"], [2, None]], "row 2: column 2 is blank"),
    ],
)
def test_faulty_tables_are_refused(place, table, message):
    with refused(message):
        call("XC_PORTFOLIO", TAPE, None, None, *[None] * place, table)

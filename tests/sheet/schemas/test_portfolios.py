import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reaching import reached, reaches
from tests.sheet.schemas.cells import notes, portfolio, reasons, refused, summary
from xlcontagion import InputError
from xlcontagion.sheet import call

CLEAN = [
    ["name", "notional", "industry", "rating", "recovery"],
    ["Alpha", 3e6, "Retail", "B1", 0.45],
    ["Beta", 2e6, "Energy: Oil & Gas", "Caa1", 0.3],
    ["Alpha", 1e6, "Retail", "B1", 0.45],
    ["Gamma", 4e6, "Retail", "Ba2", 0.5],
]


def with_headers(*headers):
    return [list(headers), *CLEAN[1:]]


def with_column(header, *cells, table=CLEAN):
    return [[*row, cell] for row, cell in zip(table, (header, *cells), strict=True)]


def with_cell(row, column, cell):
    return [[cell if (i, j) == (row, column) else old for j, old in enumerate(line)] for i, line in enumerate(CLEAN)]


def test_a_trustee_report_over_two_pages():
    header = [None, "CUSIP", "Moody\u2019s Rating", "ISSUER\xa0NAME ", "Security", "Principal Balance ($)"]
    header += ["S&P Rating", "Recovery Rate (%)", "Moody's Industry", "S&P Industry", "Coupon"]
    report = [
        ["Invented CLO 2020-1"],
        ["Issuer:", "Invented CLO Ltd"],
        [],
        header,
        [None, "X1", "B1 *-", " Alpha", "TL B", "3,000,000.00", "B+", 45, "RETAIL", "Shops", 0.07],
        [None, "X2", "(P)Caa1", "Beta\xa0", "TL", "$2,000,000", "CCC", "30%", "Energy - Oil and Gas", "Oil", "#N/A"],
        ["Page 1 of 2"],
        ["Invented CLO 2020-1"],
        header,
        [None, "X3", "b1", "ALPHA", "2L", 1e6, "B", 45, 22, "Shops", None],
        [],
        [None, "X4", "Ba2 (Watch Neg)", "Gamma", "TL", "4 000 000", "BB", "50", "Retail ", "Shops", 0.06],
        [None, "Total", None, None, None, 1e7, None, 44],
        *[[]] * 50,
    ]
    assert summary(report) == summary(CLEAN) | {
        "largest_industry": "RETAIL",
        "warf_with_watch": pytest.approx((3 * 2720 + 2 * 4770 + 2220 + 4 * 1766) / 10),
    }


@pytest.mark.parametrize(
    "headers",
    [
        ("obligor_name", "principalBalance", "moodys_industry", "moodysRating", "RECOVERY_RATE"),
        ("Ticker", "Par (USD mm)", "Sector", "Rating (Moody's)", "Recovery %"),
        ("Name of Issuer", "Current\nFace", "Industry (Moody's)", "Moody's DP Rating", "Recovery Rate (Moody's)"),
    ],
)
def test_synonyms(headers):
    assert summary(with_headers(*headers)) == summary(CLEAN)


@pytest.mark.parametrize(
    "lines",
    [
        [["Obligor", "Principal", "Moody's", "Moody's", "Recovery"], ["Name", "Balance", "Industry", "Rating", "Rate"]],
        [[None, "Principal", "Moody's", "Moody's", None], ["Obligor", "Balance", "Industry", "Rating", "Recovery"]],
        [["Obligor", "Par", "Industry", "Rating", "Recovery"], [None, "(USD)", None, None, "(%)"]],
        [["Deal", "Invented CLO", None, None, None], CLEAN[0]],
    ],
)
def test_a_header_on_two_lines(lines):
    assert summary([*lines, *CLEAN[1:]]) == summary(CLEAN)


def test_first_obligors_that_look_like_headers_or_units():
    for name in ("BP", "3M", "Credit", "NA"):
        assert portfolio(["Name"], [name], ["Beta"], ["Gamma"]).labels == (name, "Beta", "Gamma")
    assert portfolio(["Holdings"], ["Position"], ["Issuer", "Coupon"], ["Alpha", 1]).labels == ("Alpha",)


@given(st.permutations(range(5)), st.permutations(range(1, 5)))
def test_the_order_of_rows_and_columns_is_irrelevant(columns, rows):
    assert summary([[CLEAN[i][j] for j in columns] for i in (0, *rows)]) == pytest.approx(summary(CLEAN))


def test_an_index_constituent_file():
    rows = [["Ticker", "Spread10y", "Spread6m", "5Y (bp)", "Recovery"], ["AAA", "90bp", 4, "0.6%", "40%"]]
    names = portfolio(*rows, ["BBB", 120, 6, "N/A", "25%"])
    assert names.tenors == [0.5, 5, 10]
    np.testing.assert_equal([names.number(c) for c in ("0.5Y", "5Y", "10Y")], [[4, 6], [60, np.nan], [90, 120]])


def test_the_issuer_is_preferred_to_the_name_of_the_security():
    table = with_column("Name", "A 5% 2030", "B 6% 2031", "A 7% 2032", "G 4% 2029", table=CLEAN)
    table[0][0] = "Issuer"
    assert summary(table) == summary(CLEAN)


def test_two_columns_for_one_thing():
    assert summary(with_column("Par", 3e6, 2e6, 1e6, 4e6)) == summary(CLEAN)
    assert summary(with_column("% of Par", 30, 20, 10, 40)) == summary(CLEAN)
    assert summary(with_column("Par", None, None, None, None)) == summary(CLEAN)
    assert "two different columns for notional" in reasons(with_column("Par", 1, 2, 3, 4))["par"]
    clash = with_column("Recovery Rate", 0.1, 0.2, 0.3, 0.4)
    assert set(reasons(clash)) - set(reasons(CLEAN)) == {"recovery", "expected_loss"}


@pytest.mark.parametrize(
    ("place", "header", "key", "serves"),
    [
        (0, "Security", "obligors", "name"),
        (0, "Client", "obligors", "name"),
        (0, "Operating Company", "obligors", "name"),
        (0, "ID", "obligors", "name"),
        (1, "Mkt Val", "par", "notional"),
        (1, "USD", "par", "notional"),
        (1, "%", "par", "notional"),
        (1, "Note Balance", "par", "notional"),
        (4, "Recovry", "recovery", "recovery"),
        (4, "WA Recovery Est", "recovery", "recovery"),
    ],
)
def test_an_unrecognised_column_does_not_change_an_answer_silently(place, header, key, serves):
    reason = reasons(with_cell(0, place, header))[key]
    assert f"'{header}' is not recognised, and may hold the field {serves}" in reason


def test_harmless_columns_need_no_names_or_amounts():
    rows = [["#", "ISIN", "Country", "Coupon", "Rating"], [1, "X1", "US", 0.05, "B1"], [2, "X2", "US", 0.06, "B2"]]
    assert summary(rows)["warf"] == (2220 + 2720) / 2


def test_doubts_become_warnings():
    assert "not read as the names' credit" in notes([["Name", "5Y EDF"], ["Alpha", 0.1]])
    assert "no column is read as the names" in notes(with_cell(0, 0, None))
    assert "one currency" in notes(with_column("Ccy", "USD", "EUR", "USD", "USD"))
    assert "may be a margin" in notes(with_column("Spread", 350, 400, 325, 300))
    assert "may be a margin" in notes(with_column("Spread", 3.5, 4, 3.25, 3))


@pytest.mark.parametrize(("column", "key"), list(enumerate(["obligors", "par", "diversity", "warf", "recovery"])))
@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#N/A Requesting Data...", float("nan")])
def test_an_error_cell_is_never_a_blank(column, key, cell):
    table = with_cell(2, column, cell)
    assert "row 3" in reasons(table)[key]
    assert "holds the error #" in reasons(table)[key]
    assert summary(table)["lots"] == 4


def test_a_gap_matters_only_to_what_needs_it():
    assert call("XC_DIVERSITY", with_cell(2, 3, "rubbish")) == call("XC_DIVERSITY", CLEAN)
    assert summary(with_cell(2, 2, None))["warf"] == summary(CLEAN)["warf"]
    for column, message in ((0, "row 3: name has no name"), (1, "no notional"), (2, r"\(Beta\) has no industry")):
        with refused(message):
            call("XC_DIVERSITY", with_cell(2, column, None))


@pytest.mark.parametrize(("column", "cell", "words"), [(1, -5, "at least 0"), (1, "2%", "mixes"), (4, 30, "mixes")])
def test_impossible_figures(column, cell, words):
    assert words in reasons(with_cell(2, column, cell))["recovery"]


def test_other_columns_settle_a_decimal_mark():
    assert portfolio(["Par", "Recovery"], ["1.500", "0,4"], ["750", "0,35"]).par.tolist() == [1500, 750]


def test_severity_gives_recovery():
    assert portfolio(["LGD"], [60], [75]).number("recovery") == pytest.approx([0.4, 0.25])


@pytest.mark.parametrize(
    ("names", "groups", "obligors"),
    [
        (["Acme", "ACME ", "Acme Inc"], [None] * 3, [0, 0, 1]),
        (["Soci\xe9t\xe9", "Socie\u0301te\u0301"], [None] * 2, [0, 0]),
        (["O'Neil", "O\u2019Neil", "\uff2f'Neil"], [None] * 3, [0, 0, 0]),
        (["A", "B", "C", "C"], ["G", "-", "G", None], [0, 1, 0, 0]),
        (["Parent", "Child", "Other"], [None, "Parent", None], [0, 0, 1]),
        (["A", "B", "C", "D"], ["A", "A", "B", "B"], [0, 0, 1, 1]),
        ([1, 2, 3], [None, 1, 1], [0, 1, 1]),
        (["A", "B", "C"], [0, 0, 1], [0, 0, 1]),
        (["A", "B", "C"], [0, 0, "G"], [0, 1, 2]),
    ],
)
def test_which_lots_are_one_obligor(names, groups, obligors):
    assert portfolio(["Name", "Group"], *zip(names, groups, strict=True)).obligor.tolist() == obligors


def test_identical_rows_are_separate_lots():
    assert summary([*CLEAN, CLEAN[1]])["par"] == 13e6


def test_a_flag_is_not_a_group():
    assert "must name" in reasons(with_column("Affiliate", "No", "No", "Yes", "No"))["obligors"]


def test_industry_codes():
    assert portfolio(["Industry"], [22], ["retail"], ["02"]).industries == ("Retail", "Retail", "Automotive")
    assert portfolio(["Sector"], [22], [40]).industries == ("22", "40")
    assert portfolio(["S&P Industry"], [22], [2]).industries == ("22", "2")


def test_limits():
    with refused("limit is 200,000"):
        portfolio(["Name"], *([f"N{i}"] for i in range(200_001)))
    with refused("no header row"):
        portfolio(*CLEAN[1:])


WORDS = [
    *CLEAN[0],
    *CLEAN[1],
    "Total",
    "Average",
    "5Y",
    "pd",
    "group",
    "hazard",
    "lgd",
    "spread",
    "#N/A",
    "-",
    "1,5",
    "3%",
]
CELLS = st.sampled_from([*WORDS, None, None, 0, 1, 2, -1, 1e300, 1e-300, True, "NR", "Ca", "Source: x"])


@reaches(summary=0.25)
@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*CLEAN[0], *WORDS]), min_size=1, max_size=5),
    st.lists(st.lists(CELLS, min_size=2, max_size=5), min_size=1, max_size=6),
)
def test_any_table_gives_a_result_or_a_refusal(header, rows):
    try:
        result = call("XC_PORTFOLIO", [header, *rows])
    except InputError:
        return
    reached("summary")
    assert all(reason for _, value, reason in result if value is None)

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sheet.schemas.cells import notes, portfolio, refused, summary

HEADER = ["Issuer", "Par", "Industry", "Rating"]
ROWS = [["Alpha", 5, "Retail", "B1"], ["Beta", 7, "Retail", "B2"], ["Gamma", 11, "Wholesale", "B3"]]
PLAIN = [row[:2] for row in (HEADER, *ROWS)]


@pytest.mark.parametrize(
    "footer",
    [
        [["Total", 23]],
        [["TOTAL:", "23.00", "-", "B2"]],
        [["Total", 23, 2, "B2"]],
        [["Total", 23, "All"]],
        [["Total", "#REF!"]],
        [["Total"]],
        [["Grand Total", 23]],
        [["Total / Weighted Average", 23, None, "B2"]],
        [["Totals (3 obligors)", 23]],
        [["Total Collateral Principal Amount", 23]],
        [["Aggregate Principal Balance", 23]],
        [["Portfolio", 23]],
        [["Gesamtergebnis", 23]],
        [["Weighted Average", 7, "Retail"]],
        [["-----", None], ["```"]],
        [[3, 23]],
        [[None, 23]],
        [[None, 23, "Total"]],
        [["Total", 23], ["Weighted Average", None, None, "B2"]],
        [["Total", 23], ["Number of obligors", 3], ["WARF", 2800], ["Prepared by the trustee"]],
        [["Source: trustee report"], ["* Rating is implied"], ["Page 1 of 1"]],
        [[None, 23], ["Source: trustee report"]],
    ],
)
def test_totals_and_footnotes_are_left_out(footer):
    table = [HEADER, *ROWS, *footer]
    assert summary(table) == summary([HEADER, *ROWS])
    assert "Row 5 of the portfolio is left out" in notes(table)
    assert "Warning" not in notes(table)


@pytest.mark.parametrize(
    "labels",
    [
        (["Retail Total", 12], ["Wholesale Total", 11]),
        (["Total Retail", 12, "Retail"], ["Total Wholesale", 11, "Wholesale"]),
        ([None, 12, "Retail Total"], [None, 11, "Wholesale Total"]),
        (["Subtotal", 12, "Retail"], ["Sub-total", 11, "Wholesale"]),
        (["Total", 12], ["Total", 11]),
        ([None, 12], [None, 11]),
    ],
)
def test_subtotals(labels):
    table = [HEADER, *ROWS[:2], labels[0], ROWS[2], labels[1], ["Grand Total", 23]]
    assert summary(table) == summary([HEADER, *ROWS])


def test_a_total_above_its_rows():
    for header, rows in ((HEADER, ROWS), (PLAIN[0], PLAIN[1:])):
        assert summary([header, ["Total", 23], *rows]) == summary([header, *rows])


@pytest.mark.parametrize("name", ["Total", "TOTAL SA", "TotalEnergies", "Total Play", "SUM", "AVG", "Page 1 Media"])
@pytest.mark.parametrize("par", [3, 12, 23, 50])
@pytest.mark.parametrize("place", [0, 2, 3])
def test_an_obligor_with_an_industry_is_never_a_total(name, par, place):
    rows = [*ROWS[:place], [name, par, "Energy", "A1"], *ROWS[place:]]
    assert summary([HEADER, *rows, ["Total", 23 + par]])["par"] == 23 + par


@pytest.mark.parametrize(
    "row", [["Total", 3], ["Total SA", 23], ["Total System Services, Inc.", 23], ["Total Play", 9]]
)
def test_an_obligor_called_total_in_a_table_of_names_and_amounts(row):
    assert portfolio(*PLAIN, row).lots == 4
    assert portfolio(*PLAIN, row, ["Zeta", 1]).lots == 5


@pytest.mark.parametrize("name", ["Total", "Total Play"])
def test_a_row_that_could_be_either_is_refused(name):
    with refused("row 5: 'Total.*may be a totals row or a name"):
        portfolio(*PLAIN, [name, 20])


def test_total_ends_a_list_of_index_constituents():
    names = [["Name", "5Y", "Recovery"], ["Alpha", 50, 0.4], ["Beta", 70, 0.4]]
    assert portfolio(*names, ["Total", 30, 0.4]).lots == 3
    assert portfolio(*names, ["Total", 120]).lots == 2
    assert portfolio(*names, ["Average", 60, 0.4]).lots == 2


def test_equal_weights_with_an_obligor_called_total():
    rows = [["Name", "Weight", "5Y"], ["Alpha", 1, 50], ["Total", 1, 30], ["Zeta", 1, 70], ["Total", 3]]
    assert portfolio(*rows).labels == ("Alpha", "Total", "Zeta")


def test_a_total_that_does_not_add_up_warns_of_missing_rows():
    table = [HEADER, *ROWS, ["Total", 40]]
    assert summary(table)["par"] == 23
    assert "shows 40, but the rows above it add up to 23" in notes(table)


def test_an_unrated_row_without_a_name_is_no_total():
    assert portfolio(["Par", "Rating"], [1, "B1"], [1, "B2"], [2, None], [3, "B3"]).lots == 4


def test_a_word_in_another_column_is_no_label():
    assert portfolio(["Par", "Rating", "Liquidity flag"], [1, "B1", "Average"], [2, "B2", "High"]).lots == 2


def test_a_holding_below_the_total_is_kept():
    assert summary([HEADER, *ROWS, ["Total", 23], ["Delta", 2, "Retail", "B1"]])["par"] == 25


@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.booleans(), st.integers(2, 4))
def test_no_named_holding_is_dropped_whatever_its_amount(amounts, with_total, width):
    rows = [[f"Name {i}", par, "Retail", "B1"][:width] for i, par in enumerate(amounts)]
    total = [["Total", sum(amounts)]] * with_total
    assert portfolio(HEADER[:width], *rows, *total).par.tolist() == amounts

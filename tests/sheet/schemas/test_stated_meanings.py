"""Titles, other columns and a column's own scale can change what a figure means. Every name is invented."""

import pytest

from tests.sheet.results import column
from tests.sheet.schemas.cells import refused, summary
from xlcontagion.sheet import evaluate

POOL = {"model": "gaussian", "names": 25, "spread_bp": 60, "correlation": 0.3}
TERMS = {"valuation_date": "2025-03-28"}
CURVES = [["Name", "3Y", "5Y"], ["Ash", 30, 42], ["Box", 40, 55], ["Cob", 52, 70]]
TAPE = [
    ["Name", "Par", "Industry", "Rating"],
    ["Ash", 5e6, "Retail", "B1"],
    ["Box", 3e6, "Media", "B2"],
    ["Cob", 2e6, "Food", "B3"],
]


def doubts(tape):
    return " ".join(evaluate("XC_PORTFOLIO", tape).warnings)


def beside(tape, *cells):
    return [[*row, cell] for row, cell in zip(tape, cells, strict=True)]


def one_column(header, *cells):
    return [["Name", header], *([f"Name {letter}", cell] for letter, cell in zip("ABCDEFGHIJKL", cells, strict=False))]


@pytest.mark.parametrize(
    "title",
    [
        "Cumulative default probability (%)",
        "Survival curves",
        "Points upfront, 500bp running",
        "Default probabilities implied from CDS spreads",
        "Spread-implied PDs",
        "Hazard rates",
        "CDS spreads and upfronts",
        "Bond prices",
    ],
)
def test_a_title_that_names_another_measure(title):
    assert title in doubts([[title], [], *CURVES])


@pytest.mark.parametrize(
    "title",
    [
        "CDS spreads for default probabilities",
        "High yield curves, in basis points",
        "Prices as of 28 March 2025",
        "Recovery 40%",
        "CDX IG 0-3% constituents",
        "Five Points CLO",
    ],
)
def test_a_harmless_title(title):
    assert not doubts([[title], *CURVES])


@pytest.mark.parametrize("title", ["CDS spreads (%)", "All figures in per cent"])
def test_a_titles_unit_is_obeyed_or_warned_of(title):
    assert "a title says per cent" in doubts([[title], [], *CURVES])
    in_per_cent = [[title], CURVES[0], *([name, short / 100, long / 100] for name, short, long in CURVES[1:])]
    assert summary(in_per_cent) == pytest.approx(summary(CURVES))


def test_an_upper_header_is_that_of_the_columns_which_it_spans():
    assert "Upfront" in doubts([["Issuer", "Upfront", None], *beside(CURVES, "Coupon", 500, 500, 500)])
    assert not doubts([[None, "Spreads", None, "Recovery"], *beside(CURVES, "Rate (%)", 40, 40, 40)])


def test_a_footnote_that_names_another_measure():
    assert "footnote" in doubts([*CURVES, ["* Cob is quoted in points upfront"]])


@pytest.mark.parametrize(
    ("title", "header", "doubt"),
    [("Survival to maturity", "pd", "Survival"), ("Annual default rates", "pd", "5 years")],
)
def test_a_title_over_probabilities(title, header, doubt):
    assert doubt in doubts([[title], *one_column(header, 0.02, 0.03)])


@pytest.mark.parametrize(
    "cells",
    [
        ("Quote Type", "Spread", "Spread", "Upfront"),
        ("Unit", "bp", "bp", "pts"),
        ("Basis", None, None, "%"),
        ("Quoting Convention", "S", "S", "U"),
        ("Conv", "PUF", "PUF", "PUF"),
        ("Comment", None, None, "trades upfront since May"),
        ("Quoted Upfront", "N", "N", "Y"),
    ],
)
def test_a_column_that_names_another_measure(cells):
    assert f"'{cells[0]}'" in doubts(beside(CURVES, *cells))


@pytest.mark.parametrize(
    ("header", "cells", "row"),
    [
        ("5Y", (200, 300, 0.35), 4),
        ("5Y (bp)", (200, 2.5, 300), 3),
        ("5Y", (200, 300, "35%"), 4),
        ("hazard", (0.03, 0, 0.05), 3),
        ("pd", ("1%", "1.5%", 0.8), 4),
        ("Recovery", (0.4, 0.0045, 0.3), 3),
        ("LGD", (0.6, 0.0055, 0.7), 3),
        ("Par", ("5mm", 3, "2mm"), 3),
        ("Par", ("500k", 900, "250k"), 3),
        ("Par", (5e6, 3000, 2e6), 3),
        ("Par", (5, 2, 4, 3e6), 5),
    ],
)
def test_a_cell_out_of_scale(header, cells, row):
    assert f"row {row}: {header} is" in doubts(one_column(header, *cells))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("5Y", (8, 25, 60, 4000)),
        ("5Y", (200, "1.68%", "300bp")),
        ("pd", (0.0001, 0.02, 0.4)),
        ("Recovery", (0.4, 0, 0.05)),
        ("Par", ("5mm", 250_000, 40_000, 0.01)),
        ("Par", (2, 1, 1, 1, 1, 2, 1, 1)),
        ("Par", (10, 5, 5, 7)),
    ],
)
def test_a_wide_column_is_quiet(header, cells):
    assert not doubts(one_column(header, *cells))


@pytest.mark.parametrize(
    ("tape", "doubt"),
    [
        ([CURVES[0], ["Ash", 86, 78], ["Box", 80, 69]], "survival"),
        (beside(one_column("5Y", 200, 35), "Running", None, 500), "beside a coupon"),
        ([["Name", "5Y"], ["Ash", 200], ["Box (upfront)", 35]], "'Name' says"),
        ([["Margins over SOFR"], *one_column("Spread", 325, 400)], "margin"),
        (one_column("pd", 2.5, 3, 0.04), "0.04, and is read as per cent"),
        (one_column("hazard", 0.02, 0.03, 4), "400%"),
    ],
)
def test_figures_with_the_shape_of_another_measure(tape, doubt):
    assert doubt in doubts(tape)


@pytest.mark.parametrize("label", ["Standalone", "Stand-alone", "Other", "No parent", "Not applicable", "(blank)", "?"])
def test_a_placeholder_is_no_group(label):
    tape = beside(TAPE, "Ultimate Parent", label, label, "Elm")
    assert (summary(tape)["obligors"], doubts(tape)) == (3, "")


@pytest.mark.parametrize(
    "cells", [("Group", "I", "I", "II"), ("Group", "A", "A", "B"), ("Parent", "Sole entity", "Sole entity", "Elm")]
)
def test_a_group_that_is_a_class(cells):
    assert "Ash, Box count as one obligor" in doubts(beside(TAPE, *cells))


def test_affiliates_are_joined_quietly():
    tape = beside(TAPE, "Parent", "Ash Holdings", "Ash Holdings", None)
    assert (summary(tape)["obligors"], doubts(tape)) == (2, "")


@pytest.mark.parametrize(
    ("cells", "warns"),
    [
        (("Status", "Active", "Active", "Sold"), True),
        (("Loan Status", "Current", "Current", "Transferred out"), True),
        (("Comment", None, None, "Sold 12/03/2025"), True),
        (("Fund", "CLO I", "CLO I", "CLO II"), True),
        (("Sale Date", None, "2025-01-02", None), True),
        (("Funded Balance", 4e6, 3e6, 2e6), True),
        (("Drawn", 4e6, 3e6, 0), True),
        (("Status", "Active", "Settled", "Performing"), False),
        (("Fund", "CLO I", "CLO I", "CLO I"), False),
        (("Funded Balance", 5e6, 3e6, 2e6), False),
        (("Amount Outstanding", 9e8, 5e8, 4e8), False),
        (("Current Market Value", 4.9e6, 2.9e6, 1.5e6), False),
        (("Quote Type", "Price", "Price", "Price"), False),
    ],
)
def test_a_column_that_says_what_is_held(cells, warns):
    found = doubts(beside(TAPE, *cells))
    assert f"'{cells[0]}'" in found if warns else not found


def test_a_commitment_that_is_not_all_drawn():
    assert "less is outstanding" in doubts(beside(one_column("Commitment", 6, 4), "Unfunded", 1, 0))


@pytest.mark.parametrize(("header", "doubt"), [("DocClause", "DocClause"), ("Tier", "several rows")])
def test_a_name_quoted_twice(header, doubt):
    assert doubt in doubts(beside([*CURVES, CURVES[1]], header, "XR", "XR", "XR", "MR"))


@pytest.mark.parametrize("name", ["Ash (a)", "Ash*", "Ash(1)(2)", "Ash [3]", "Ash\u2020", "Ash.", "Ash Inc."])
def test_a_footnote_mark_on_a_name(name):
    assert "separate obligors" in doubts([*TAPE, [name, 1e6, "Retail", "B1"]])


@pytest.mark.parametrize(
    "amounts", [(61, 52, 9, 43, 31, 12, 20, 20), (52, 9, 61, 31, 12, 43), (104, 61, 52, 9, 43, 31, 12, 15, 15, 7, 8)]
)
def test_subtotals_that_bear_only_a_name(amounts):
    assert "subtotal" in doubts(one_column("Par", *amounts))


def test_holdings_that_add_up_by_chance():
    assert not doubts(beside(one_column("Par", 3, 1, 2, 9, 4, 5), "Industry", *"PQRSTU"))


@pytest.mark.parametrize("label", ["TRAILER", "Record Count", "Number of records:"])
def test_a_trailer_is_no_holding(label):
    tape = [*TAPE, [label, 3]]
    assert (summary(tape)["par"], doubts(tape)) == (1e7, "")


def test_a_list_that_runs_on_alongside():
    assert "runs on" in doubts([["Name", "Par", None, "Name", "Par"], ["Ash", 1, None, "Box", 2]])


def test_our_own_header_for_spreads_is_no_margin():
    assert not doubts(beside(TAPE, "spread_bp", 200, 300, 400))


def blotter_doubts(headers, *rows, terms=TERMS):
    table = [["Tranche", "Tenor", "Coupon", "Notional", *headers], *(["3-7%", "5Y", 100, 1e7, *row] for row in rows)]
    return " ".join(evaluate("XC_RISK", POOL, table, 0.03, None, terms).warnings)


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ({"Trade Date": "2022-04-05"}, "2022-04-05"),
        ({"Trade Date": "03/04/2024"}, "2024-04-03"),
        ({"Effective Date": "2024-01-12"}, "2024-01-12"),
        ({"Index": "CDX IG 37"}, "September 2021"),
        ({"Underlying": "CDX.NA.HY.42 5Y"}, "March 2024"),
        ({"Name": "iTraxx Europe S42 3-6"}, "September 2024"),
        ({"Index": "CDX IG", "Series": 9}, "September 2007"),
        ({"Trade Date": "2025-03-21"}, None),
        ({"Effective Date": "2025-03-20"}, None),
        ({"Index": "CDX IG 44"}, None),
        ({"Index": "iTraxx Main S43"}, None),
        ({"Name": "CDX IG 5Y 3-7"}, None),
        ({"Name": "IG 3-7%"}, None),
    ],
)
def test_the_tenor_of_an_old_trade(cells, doubt):
    found = blotter_doubts(cells, cells.values())
    assert doubt in found if doubt else not found


@pytest.mark.parametrize("header", ["Trade Date", "Execution Date", "Inception", "Effective Date"])
def test_an_old_trade_with_its_own_maturity_date_is_quiet(header):
    trade = [["Tranche", "Maturity", "Coupon", "Notional", header], ["3-7%", "2027-12-20", 100, 1e7, "2019-04-05"]]
    assert not evaluate("XC_RISK", POOL, trade, 0.03, None, TERMS).warnings


def test_with_no_valuation_date_trades_are_old_beside_later_ones():
    assert "2022-04-05" in blotter_doubts(["Trade Date"], ["2022-04-05"], ["2025-03-21"], terms=None)
    assert not blotter_doubts(["Trade Date"], ["2025-02-03"], ["2025-03-21"], terms=None)


def test_a_blank_side_below_a_sale():
    assert "row 3: Side has no direction" in blotter_doubts(["Side"], ["Sell"], [None])


def test_a_heading_among_positions_is_named():
    with refused("row 2: .* holds 'Protection sold'"):
        evaluate("XC_RISK", POOL, [["Tranche", "Tenor", "Notional"], ["Protection sold"], ["3-7%", 5, 1]], 0.03)


def quoted(headers, *rows):
    return evaluate("XC_PRICE", POOL, [["Tenor", *headers], *([5, *row] for row in rows)], 0.03)


def test_a_spread_far_below_a_safer_one():
    assert "far wider" in quoted(["Tranche", "Spread"], ["3-7%", 2.5], ["7-15%", 80]).warnings[0]


@pytest.mark.parametrize("text", ["-1.6/1.4", "-1.6/1.4%", "-2.10/90", "8.25/75", "8.25/5", "30-24"])
def test_shorthand_is_refused(text):
    with refused("lost its sign|last figures|32nds|far below"):
        quoted(["Tranche", "Coupon", "Upfront"], ["7-15%", 100, text])


@pytest.mark.parametrize(("text", "bp"), [("-1.6/-1.4", -150), ("-1.6/+1.4", -10), ("-0.1/0.3%", 10), ("4.5/5", 475)])
def test_a_full_two_way_quote(text, bp):
    prices = quoted(["Tranche", "Coupon", "Upfront"], ["3-7%", 100, f"{text.rstrip('%')}%"]).value
    assert column(prices, "market_bp") == pytest.approx([bp])


@pytest.mark.parametrize(
    "table",
    [
        (["Tranche", "Quote"], ["0-3%", "30% + 500bp"], ["3-7%", 250]),
        (["Tranche", "Upfront (500bp running)", "Spread"], ["0-3%", 0.3, None], ["3-7%", None, 250]),
        (["Attach", "Width", "Upfront", "running_bp"], [0, 3, 0.3, 500], [3, 4, None, 250]),
    ],
)
def test_dealers_forms(table):
    plain = quoted(["attach", "detach", "upfront", "running_bp"], [0, 0.03, 0.3, 500], [0.03, 0.07, None, 250])
    result = quoted(*table)
    assert column(result.value, "market_bp") == pytest.approx([3000, 250])
    assert column(result.value, "model_bp") == pytest.approx(column(plain.value, "model_bp"))
    assert not result.warnings


def upfront_at(rate):
    return evaluate("XC_TRANCHE_UPFRONT", POOL, 0, 0.03, 5, rate, 100)


@pytest.mark.parametrize(
    "curve",
    [[["Days", "Rate"], [365, 0.04], [1825, 0.04]], [["Tenor", "Bid", "Ask"], ["1Y", 3.9, 4.1], ["5Y", 3.95, 4.05]]],
)
def test_curves_by_days_and_by_bid_and_ask(curve):
    assert (upfront_at(curve).value, upfront_at(curve).warnings) == (pytest.approx(upfront_at(0.04).value), ())


def test_curves_that_are_not_zero_rates():
    assert "Forward" in upfront_at([["Forward rates"], [1, 0.04], [5, 0.03]]).warnings[0]
    assert "may be par rates" in upfront_at([["Date", "1 Yr", "5 Yr"], ["2025-03-28", 4.5, 4]]).warnings[0]

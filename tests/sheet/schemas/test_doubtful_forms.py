"""Forms that a desk uses, each of which could pass for something else. Each is read rightly or warned of."""

import pytest

from tests.itraxx import SETS
from tests.sheet.results import column
from xlcontagion.sheet import call, evaluate

POOL = {"model": "gaussian", "names": 25, "spread_bp": 60, "correlation": 0.3}
COPULA = {"model": "gaussian", "correlation": 0.3}
TRANCHE = ["Tranche", "Maturity"]


def blotter(header, cell, coupon=100):
    return [[*TRANCHE, "Coupon", "Notional", header], ["3-7%", 5, coupon, 1e6, cell]]


def value(positions):
    return column(call("XC_RISK", POOL, positions, 0.03), "value")[0]


@pytest.mark.parametrize(
    ("header", "cell", "sign"),
    [("Pay/Rec", "Rec Fixed", -1), ("Txn Type", "S", -1), ("Lado", "Venta", -1), ("Upfront Pay/Rec", "Receive", 1)],
)
def test_directions(header, cell, sign):
    assert value(blotter(header, cell)) == sign * value(blotter("Book", "Main"))


@pytest.mark.parametrize(
    ("positions", "doubt"),
    [
        ([["Credit default swaps - Sell Protection"], *blotter("Book", "Main")], "read as protection bought"),
        (blotter("Fixed Rate Payer", "Dealer"), "read as protection bought"),
        (blotter("Option Type", "Payer"), "plain swap"),
        (blotter("Unwind Trade Date", "2024-01-12"), "not read"),
        (blotter("Book", "Main", coupon=1.2), "per cent"),
        ([["Type", "Maturity", "Coupon", "Notional", "Ticker"], ["CDS", 5, 500, 1, "ASH"]], "average name"),
    ],
)
def test_positions(positions, doubt):
    assert doubt in " ".join(evaluate("XC_RISK", POOL, positions, 0.03).warnings)


@pytest.mark.parametrize(
    ("headers", "cells", "bp"),
    [(["Coupon", "Upfront", "Spread"], [100, 0, 88], 88), (["Coupon", "Quote", "Unit"], [100, 0.85, "pts"], 85)],
)
def test_quotes_that_are_read(headers, cells, bp):
    prices = call("XC_PRICE", POOL, [TRANCHE + headers, ["7-15%", 5, *cells]], 0.03)
    assert column(prices, "market_bp") == pytest.approx([bp])


@pytest.mark.parametrize(
    ("quotes", "doubt"),
    [
        ([["Bid", "Ask"], ["3-7%", 5, 0, 170]], "far apart"),
        ([["Bid", "Ask"], ["0-3%", 5, 28.25, 28.75]], "looks like an upfront"),
        ([["Last"], ["HY 15-25%", 5, 107.5]], "a price"),
        ([["Coupon", "Upfront"], ["6-9%", 5, 100, 0.92]], "hard to believe"),
        ([["Running", "Upfront"], ["0-3%", 5, 821.54, 28.3]], "equivalent spread"),
        ([["Coupon", "Price"], ["0-3%", 5, 100, 48.5], ["3-4%", 5, 100, 24.5]], "dearer"),
    ],
)
def test_quotes_that_are_warned_of(quotes, doubt):
    assert doubt in " ".join(evaluate("XC_PRICE", POOL, [TRANCHE + quotes[0], *quotes[1:]], 0.03).warnings)


def test_curves():
    def spread(header, tenors, rates=(0.02, 0.025, 0.03, 0.04)):
        return evaluate("XC_TRANCHE_SPREAD", POOL, 0, 0.03, 5, [[header, "Rate"], *zip(tenors, rates, strict=True)])

    assert spread("Tenor (M)", (6, 12, 24, 60)) == spread("Tenor", (0.5, 1, 2, 5))
    assert "months" in spread("Term", (6, 12, 24, 60)).warnings[0]
    assert "per cent" in spread("Term", (1, 2, 3, 5), (0.08, 0.05, 0.03, 0.12)).warnings[0]


@pytest.mark.parametrize(
    ("tape", "doubt"),
    [
        ([["Name", "1Y", "CDS Spread"], ["A", 30, 90], ["B", 40, 120]], "not used"),
        ([["Name", "Par", "Tenor", "Par Spread"], ["A", 1, "1Y", 30], ["A", 1, "5Y", 90]], "count as lots"),
        ([["Name", "5Y"], ["A", 0], ["B", 120]], "no risk"),
        ([["Name", "Par", "Spread", "SOFR Floor"], ["A", 1, 350, 0], ["B", 1, 400, 1]], "margin"),
        ([["Name", "5Y", "RR"], ["A", 90, 2], ["B", 120, 4]], "recovery ratings"),
    ],
)
def test_tapes(tape, doubt):
    assert doubt in " ".join(evaluate("XC_TRANCHE_LOSS", COPULA, 0, 0.5, 5, tape).warnings)


def test_a_signed_level_in_a_scenario():
    result = evaluate("XC_SCENARIOS", POOL, blotter("Book", "Main"), [["spread_bp"], ["+25bp"]], 0.03)
    assert "spread_bp_shift" in result.warnings[0]


def test_a_fit_to_one_tranche_does_not_speak_for_the_others():
    fit = call("XC_CALIBRATE", POOL | {"names": 125}, [SETS["2008"].quotes[row] for row in (0, 1, -1)], 0.03)
    assert not evaluate("XC_TRANCHE_SPREAD", fit, 0, 0.03, 5, 0.03).warnings
    assert "no quote holds" in evaluate("XC_TRANCHE_SPREAD", fit, 0.03, 0.06, 5, 0.03).warnings[0]


def test_a_skew_knows_its_pool_and_its_index():
    quotes = [[*TRANCHE, "running_bp"], ["0-10%", 5, 550]]
    skew = call("XC_IMPLIED_CORRELATION", POOL, quotes, 0.03)
    assert not evaluate("XC_BESPOKE", POOL, quotes, 0.03, skew).warnings
    assert "index_model" in evaluate("XC_BESPOKE", POOL | {"spread_bp": 100}, quotes, 0.03, skew).warnings[0]
    assert "index_spread_bp" in evaluate("XC_IMPLIED_CORRELATION", POOL, [*quotes, ["index", 5, 80]], 0.03).warnings[0]

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reaching import reached, reaches
from tests.sheet.schemas.cells import refused
from xlcontagion import InputError
from xlcontagion.sheet import evaluate
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas.positions import read_positions
from xlcontagion.sheet.schemas.quotes import read_quotes

EXPECTED = [("tranche", 0, 0.03, 5, 500, 0.1034), ("tranche", 0.03, 0.06, 5, 41.59, None), ("index", 0, 1, 5, 23, None)]


def quotes(*rows):
    found = read_quotes(to_grid(list(rows), "quotes"))
    paid = [q.running_bp if q.upfront is None else q.own_coupon_bp for q in found]
    return [
        pytest.approx((q.kind, q.attach, q.detach, q.maturity, bp, q.upfront))
        for q, bp in zip(found, paid, strict=True)
    ]


@pytest.mark.parametrize(
    "run",
    [
        [
            ["iTraxx Europe, 31 January 2007"],
            ["Tranche", "Tenor", "Upfront (%)", "Running (bp)", "Delta"],
            ["0-3%", "5Y", 10.34, 500, 27.0],
            ["3% \u2013 6%", "5y", "-", "41.59bp", 4.5],
            ["Index", "5 Yr", None, 23, None],
            ["Source: a dealer"],
        ],
        [
            ["Type", "Attachment", "Detachment", "Maturity", "Spread", "Coupon", "Points Upfront"],
            [None, 0, 3, 5, 1100, 500, 10.34],
            ["-", 3, 6, 5, 41.59, 100, None],
            ["INDEX", 0, 100, 5, 23, 30, None],
        ],
        [
            ["tranche", "maturity", "spread", "upfront"],
            ["[0,3]", 5, "5%", "10,34%"],
            ["[3,6]", 5, "41,59"],
            ["index", 5, 23],
        ],
        [
            ["Instrument", "Term", "Running", "UF"],
            ["S6 0-3% (equity)", 5, 500, 0.1034],
            ["Mezz 3 to 6", 5, 41.59],
            ["CDS index", 5, 23],
        ],
    ],
)
def test_dealer_runs(run):
    assert quotes(*run) == EXPECTED


def test_a_span_of_0_to_1_among_per_cents():
    assert quotes(["tranche", "maturity"], ["0-1", 5], ["1-3", 5])[0] == ("tranche", 0, 0.01, 5, None, None)


def test_a_bid_alone_is_warned_of():
    table = [["Tranche", "Maturity", "Running", "Upfront Bid"], ["3-6%", 5, 500, 0.3]]
    pool = {"model": "gaussian", "names": 20, "spread_bp": 50, "correlation": 0.3}
    assert "one side only" in evaluate("XC_PRICE", pool, table, 0.03).warnings[0]


@pytest.mark.parametrize("equity", ["10.34%", 0.1034])
def test_an_upfront_in_the_column_of_spreads_is_refused(equity):
    with refused("row 2: Quote .* may be an upfront"):
        quotes(["Tranche", "Maturity", "Quote"], ["0-3%", 5, equity], ["3-6%", 5, 41.59])


def test_an_equity_spread_below_the_mezzanine_is_doubted():
    grid = to_grid([["Tranche", "Maturity", "Quote"], ["0-3%", 5, 10.34], ["3-6%", 5, 41.59]], "quotes")
    assert "upfront" in evaluate("XC_PRICE", {"model": "bet", "diversity": 9, "pd": 0.1}, grid, 0).warnings[0]


@pytest.mark.parametrize(
    ("headers", "cells", "message"),
    [
        (["Coupon", "Mid"], [100, 25.5], "could be upfronts, prices or spreads"),
        (["Running", "Upfrnt"], [500, 0.3], "may hold the field upfront"),
        (["Running", "Upfront"], [500, "#N/A"], "row 2: Upfront holds the error"),
        (["Spread", "Spread"], [40, 42], "two different columns"),
        (["attach", "detach"], [3, 7], "differ"),
    ],
)
def test_doubtful_quotes_are_refused(headers, cells, message):
    with refused(message):
        quotes(["Tranche", "Maturity", *headers], ["3-6%", 5, *cells])


@pytest.mark.parametrize(("header", "cell"), [("Upfront %", 0.3), ("Points Upfront", 0.3), ("Spread", 0.0168)])
def test_a_quote_that_could_be_in_two_units_is_warned_of(header, cell):
    table = [["Tranche", "Maturity", "Coupon", header], ["3-6%", 5, 500, cell]]
    assert f"{header} is read as" in evaluate("XC_TABLE", table, "quotes").warnings[0]


def test_a_span_that_excel_made_a_date():
    with refused("makes it a date"):
        quotes(["Tranche", "Maturity", "Spread"], [46087, 5, 40])


def test_a_weight_that_is_the_sum_of_those_above_is_no_total():
    rows = [["index", None, None, 5, 23, 1], ["cds", None, None, 5, 25, 1], [None, 0.03, 0.06, 5, 40, 2]]
    assert len(quotes(["instrument", "attach", "detach", "maturity", "running_bp", "weight"], *rows)) == 3


def test_positions():
    rows = [
        ["Trade", "Tranche", "Maturity", "Coupon", "Notional", "Buy/Sell"],
        ["Total return hedge", "3-6%", 5, 100, "10mm", "Buy"],
        [None, "6-9%", 5, 100, "10,000,000", None],
        [None, "Index", 5, 100, 2e7, "Sell"],
        ["Total", None, None, None, 4e7],
    ]
    assert [position.notional for position in read_positions(to_grid(rows, "positions"))] == [1e7, 1e7, -2e7]
    rows[1][-1] = "Long"
    with refused("long or short, which are ambiguous"):
        read_positions(to_grid(rows, "positions"))


def test_too_many_quotes():
    with refused("limit is 500"):
        quotes(["tranche", "maturity"], *[["3-6%", 5]] * 501)


HEADERS = st.lists(
    st.sampled_from("instrument attach spread upfront coupon weight side x".split()), max_size=3, unique=True
)
USUAL = {
    "instrument": "tranche",
    "attach": 0.03,
    "spread": 40,
    "upfront": "3%",
    "coupon": 100,
    "weight": 1,
    "side": "Buy",
    "x": "y",
}
CELLS = st.sampled_from(
    [None, None, 0, 0.03, 6, 500, -1, "3-6%", "1,2-3,4", "index", "5Y", "3%", "#N/A", "-", True, "Total"]
)


@reaches(quotes=0.3, positions=0.2)
@settings(max_examples=200)
@given(HEADERS, st.integers(1, 3), st.data())
def test_any_table_gives_instruments_or_a_refusal(headers, count, data):
    rows = [["3-6%", 5, 1e6, *map(USUAL.get, headers)] for _ in range(count)]
    for _ in range(data.draw(st.integers(1, 2))):
        data.draw(st.sampled_from(rows))[data.draw(st.integers(0, 2 + len(headers)))] = data.draw(CELLS)
    grid = to_grid([["tranche", "maturity", "notional", *headers], *rows], "quotes")
    for kind, read in (("quotes", read_quotes), ("positions", read_positions)):
        try:
            found = read(grid)
        except InputError:
            continue
        reached(kind)
        assert all(0 <= row.attach < row.detach <= 1 for row in found)

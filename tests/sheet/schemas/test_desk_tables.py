"""A desk's own tables: each gives what the clean table gives, or a warning, or a refusal."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.sheet.results import column
from xlcontagion.errors import InputError
from xlcontagion.sheet import call, evaluate

HY = {"model": "gaussian", "correlation": 0.3, "names": 20, "spread_bp": 350, "recovery": 0.3}
COPULA = {"model": "gaussian", "correlation": 0.3}
TERMS = {"valuation_date": "2025-03-28"}
TRADE = {"instrument": "index", "maturity": "5Y", "coupon": 500, "notional": 1e7}
QUOTE = {"tranche": "0-10%", "maturity": "5Y", "coupon": 500}


def rows(*entries):
    titles = list(dict.fromkeys(title for entry in entries for title in entry))
    return [titles, *([entry.get(title) for title in titles] for entry in entries)]


def valued(*trades, model=HY, terms=TERMS):
    result = evaluate("XC_SCENARIOS", model, rows(*trades), [["scenario"], ["Base"]], 0.04, None, terms)
    return column(result.value, "value"), " ".join(result.warnings)


def priced(*quotes, model=HY, rate=0.04, terms=TERMS, figure="market_bp", portfolio=None):
    result = evaluate("XC_PRICE", model, rows(*quotes), rate, portfolio, terms)
    return column(result.value, figure), " ".join(result.warnings)


@pytest.mark.parametrize(
    ("extra", "multiple"),
    [
        ({"B/S": "S"}, -1),
        ({"Way": "Sold"}, -1),
        ({"Position": "Seller"}, -1),
        ({"x": "Sell Protection"}, -1),
        ({"Pay/Rec": "Receive"}, -1),
        ({"Long/Short Protection": "Long"}, 1),
        ({"L/S Risk": "Long"}, -1),
        ({"Buy/Sell Risk": "Sell"}, 1),
        ({"Direction": "long credit"}, -1),
        ({"Side": -1}, -1),
        ({"Factor": 0.97}, 0.97),
        ({"Index Factor (%)": 97}, 0.97),
        ({"Current Notional": 9.6e6}, 0.96),
        ({"Effective Date": "2024-01-12", "Trade Date": "2025-03-24", "Trade ID": 88213}, 1),
        ({"Start": "03/04/2024", "MTM": 12_000, "Upfront": 0.04, "Trader": "AB", "Ccy": "USD"}, 1),
        ({"coupon": 0.05}, 1),
        ({"coupon": None, "Traded Spread": 500}, 1),
        ({"maturity": "Jun-30"}, 1),
        ({"maturity": "06/2030"}, 1),
    ],
)
def test_a_position_is_read_in_silence(extra, multiple):
    (value,), warnings = valued(TRADE | extra)
    assert value == pytest.approx(multiple * valued(TRADE)[0][0])
    assert not warnings


@pytest.mark.parametrize(
    ("extra", "word"),
    [
        ({"Gearing": 2}, "Gearing"),
        ({"Leverage": "2x"}, "Leverage"),
        ({"Break": "2026-06-20"}, "Break"),
        ({"Weight": 0.5}, "Weight"),
        ({"Comment": "sold to fund"}, "sold"),
        ({"Protection Sold?": "Y"}, "Sold"),
        ({"Status": "Terminated"}, "live"),
        ({"Product Type": "Payer option"}, "plain swap"),
        ({"Cpty Side": "Buy"}, "other party"),
        ({"Freq": "Annual"}, "frequency"),
        ({"coupon": 5}, "per cent"),
        ({"coupon": None}, "assumed"),
        ({"maturity": "2025-12-29"}, "20th"),
    ],
)
def test_what_is_not_read_in_a_position_is_warned_of(extra, word):
    assert word in valued(TRADE | extra)[1]


def test_long_and_short_are_asked_about_unless_the_notionals_are_signed():
    with pytest.raises(InputError, match="may be protection or risk"):
        valued(TRADE | {"L/S": "Short"})
    values, warnings = valued(TRADE | {"L/S": "Long", "notional": -1e7}, TRADE | {"L/S": "Short"})
    assert [-values[0], values[1]] == pytest.approx([valued(TRADE)[0][0]] * 2)
    assert "signs are used" in warnings


def test_a_matured_or_forward_trade_spoils_no_other():
    values, warnings = valued(TRADE | {"maturity": "2024-12-20"}, TRADE, TRADE | {"Effective": "2027-06-21"})
    assert values[:2] == pytest.approx([0, valued(TRADE)[0][0]])
    assert np.isnan(values[2])
    assert "forward start" in warnings


def test_two_indices_are_not_one_pool():
    assert "more than one index" in valued(TRADE | {"Index": "CDX HY 44"}, TRADE | {"Index": "CDX IG 44"})[1]
    assert not valued(TRADE | {"Index": "CDX HY 44"}, TRADE | {"Index": "CDX.NA.HY.44 5Y"})[1]


def test_a_factor_is_not_applied_twice_on_a_seasoned_pool():
    seasoned = HY | {"realised_loss": 0.02, "realised_recovery": 0.01}
    values, warnings = valued(TRADE, TRADE | {"Factor": 0.97}, model=seasoned)
    assert values[0] == pytest.approx(values[1])
    assert not warnings


@pytest.mark.parametrize(
    ("extra", "market_bp"),
    [
        ({"Price": 62.5}, 3750),
        ({"Px Bid": 62, "Px Ask": 63}, 3750),
        ({"upfront": "37/38%"}, 3750),
        ({"upfront": "37,25 / 37,75"}, 3750),
        ({"Bid Upfront": "37%", "Offer Upfront": "38%", "Delta": 3.1, "Ref": 350}, 3750),
        ({"Bid": 37, "Ask": 38, "Quote Type": "Points"}, 3750),
        ({"Bid": 1490, "Mid": 1495, "Ask": 1510, "Unit": "bp"}, 1495),
        ({"coupon": None, "Bid": 1490, "Ask": 1510}, 1500),
        ({"coupon": None, "Spread": "1490-1510"}, 1500),
        ({"coupon": None, "running_bp": 500, "Spread": 1500}, 1500),
    ],
)
def test_a_quote_is_read_in_silence(extra, market_bp):
    assert priced(QUOTE | extra) == (pytest.approx([market_bp]), "")


def test_a_coupon_is_not_a_quote():
    assert np.isnan(priced(QUOTE)[0])
    found, warnings = priced(QUOTE | {"Bid": 37, "Ask": 38})
    assert np.isnan(found)
    assert "upfront bid" in warnings
    with pytest.raises(InputError, match="only a coupon"):
        call("XC_CALIBRATE", HY, rows(QUOTE), 0.04)


def test_a_papers_column_of_coupons_and_spreads_is_still_read():
    table = QUOTE | {"upfront": 0.4}, {"tranche": "10-15%", "maturity": "5Y", "coupon": 812.5}
    assert priced(*table) == (pytest.approx([4000, 812.5]), "")


def test_the_upfront_beside_a_spread_is_at_the_coupon():
    quote = QUOTE | {"spread": 1500}
    protection, annuity, upfront, error = (
        priced(quote, figure=name)[0] for name in ("protection", "annuity", "model_upfront", "error_bp")
    )
    assert upfront == pytest.approx(protection - 0.05 * annuity)
    assert error == pytest.approx(protection / annuity * 1e4 - 1500)
    assert priced(quote, figure="accrued")[0] == pytest.approx(0.05 * 9 / 360)


def test_an_eroded_tranche_may_be_quoted_on_its_current_notional():
    seasoned = HY | {"realised_loss": 0.04}
    (original,), warnings = priced(QUOTE, model=seasoned, figure="model_upfront")
    assert "upfront_on" in warnings
    current = TERMS | {"upfront_on": "current"}
    assert priced(QUOTE, model=seasoned, terms=current, figure="model_upfront") == (pytest.approx(original / 0.6), "")
    assert priced(QUOTE, model=seasoned, terms=current, figure="factor")[0] == pytest.approx(0.6)
    quote = rows(QUOTE | {"upfront": original / 0.6})
    assert column(call("XC_IMPLIED_CORRELATION", seasoned, quote, 0.04, None, current), "base") == pytest.approx(0.3)
    exact = call(
        "XC_CALIBRATE", {"model": "local_intensity", "names": 20, "realised_loss": 0.04}, quote, 0.04, None, current
    )
    assert call("XC_TRANCHE_UPFRONT", exact, 0, 0.1, 5, 0.04, 500, None, current) == pytest.approx(original / 0.6)


def test_an_index_level_may_be_a_flat_curve_quote():
    tape, level = [["spread_bp"], *[[150]] * 8, [900], [2500]], {"instrument": "index", "maturity": "5Y", "coupon": 500}
    model = COPULA | {"index_spread_bp": 350, "recovery": 0.3}
    (flat,), _ = priced(level, figure="model_upfront")  # on equal names with a flat hazard, the two agree
    (par,), warnings = priced(level, model=model, portfolio=tape, figure="model_upfront")
    assert abs(par - flat) > 5e-4
    assert "index_quote" in warnings
    terms = TERMS | {"index_quote": "flat", "standard_coupon_bp": 500}
    assert priced(level, model=model, portfolio=tape, terms=terms, figure="model_upfront") == (pytest.approx(flat), "")
    assert priced(level | {"spread": 350}, terms=terms)[0] == pytest.approx(flat * 1e4)


def day(years):
    return str(dt.date(2025, 3, 28) + dt.timedelta(365 * years))


@pytest.mark.parametrize(
    "curve",
    [
        [["Date", "Zero Rate"], [day(1), "2%"], [day(6), "4%"]],
        [[day(1), 0.02], [day(6), 0.04]],
        [["Maturity Date", "DF"], [day(0), 1], [day(1), np.exp(-0.02)], [day(6), np.exp(-0.24)]],
        [["Term", "Discount"], ["1Y", np.exp(-0.02)], ["6Y", np.exp(-0.24)]],
        [["Tenor", "Rate", "DF"], [1, np.expm1(0.02), np.exp(-0.02)], [6, np.expm1(0.04), np.exp(-0.24)]],
        [["Tenor", "Rate"], ["O/N", 2], ["1Y", 2], ["6Y", 4]],
    ],
)
def test_a_curve_is_read_in_silence(curve):
    expected = priced(QUOTE, rate=[[1, 0.02], [6, 0.04]], figure="annuity")[0]
    assert priced(QUOTE, rate=curve, figure="annuity") == (pytest.approx(expected), "")


@pytest.mark.parametrize(
    ("curve", "word"),
    [
        (-0.45, "-45%"),
        ([[1, -0.15], [5, 0.02], [7, 0.19]], "per cent"),
        ([[1, 1.004], [5, 1.02]], "discount factors"),
        ([["Tenor", "Rate", "Basis"], [1, 0.02, 12], [5, 0.03, 15]], "Basis"),
        ([["Tenor", "Rate", "Type"], [1, 0.02, "Deposit"], [5, 0.03, "Swap"]], "continuously"),
        ([["Date", "DF"], [day(-1), 1], [day(6), 0.8]], "today's"),
    ],
)
def test_a_doubtful_curve_is_warned_of(curve, word):
    assert word in priced(QUOTE, rate=curve)[1]


def default_probabilities(*names, model=COPULA):
    result = evaluate("XC_NAMES", model, 5, rows(*names))
    return column(result.value, "pd"), " ".join(result.warnings)


def test_a_name_quoted_upfront_reprices_its_upfront():
    ends = np.arange(21) / 4

    def upfront(hazard):  # at a zero rate, with losses in the middle of each quarter
        alive = np.exp(-hazard * ends)
        return 0.6 * (1 - alive[-1]) - 0.05 * np.sum(alive[1:] + alive[:-1]) / 8

    expected = 1 - np.exp(-5 * brentq(lambda hazard: upfront(hazard) - 0.35, 0, 5))
    for name in ({"Coupon": 500, "5Y Upfront": 35}, {"Running": "5%", "Points Upfront": "34.5/35.5"}):
        assert default_probabilities(name | {"Rating": "B3"}) == (pytest.approx([expected]), "")


def test_bids_and_asks_of_names_give_the_mid():
    mid = default_probabilities({"5Y": 90})[0]
    for name in ({"5Y Bid": 85, "5Y Offer": 95}, {"CDS Bid": 85, "CDS Ask": 95}, {"Spread5y": "85/95"}):
        assert default_probabilities(name | {"Rating": "Baa2"}) == (pytest.approx(mid), "")


@pytest.mark.parametrize(
    ("one", "other", "word"),
    [
        ({"5Y": 0.8}, {"5Y": 12.5}, "per cent"),
        ({"Rating": "B2", "Z-spread": 400}, {"Rating": "B1", "Z-spread": 300}, "Z-spread"),
        ({"Rating": "B2", "Bid": 400}, {"Rating": "B1", "Bid": 300}, "Bid"),
        ({"Rating": "B2", "5Y": 400}, {"Rating": "B1"}, "historical"),
        ({"Rating": "B2", "Defaulted": "N"}, {"Rating": "B1", "Defaulted": "Y"}, "performing"),
        ({"Rating": "B2", "Pool Factor": 1}, {"Rating": "B1", "Pool Factor": 0.6}, "Pool Factor"),
        ({"Rating": "B2", "L/S": "Long"}, {"Rating": "B1", "L/S": "Short"}, "directions"),
        ({"Rating": "B2", "Recovery": 0.7}, {"Rating": "B1"}, "no recovery"),
        ({"PD": 0.01}, {"PD": 0.02}, "pd_horizon"),
    ],
)
def test_a_doubtful_tape_is_warned_of(one, other, word):
    names = [{"Name": f"N{n}", "Par": 5} | entry for n, entry in enumerate((one, one, other))]
    assert word in default_probabilities(*names)[1]


def test_a_loan_tapes_usual_columns_are_quiet():
    usual = {"Par": 5e6, "Rating": "B2", "Bid": 98.5, "Market Value": 4.9e6, "Margin": 3.5, "Maturity": "2031-05-01"}
    usual |= {"Floor": 0.5, "Rating Factor": 2720, "Lien": "First", "Cov-Lite": "Y", "Ccy": "USD", "LoanX ID": "LX1"}
    assert not default_probabilities(usual | {"Name": "A"}, usual | {"Name": "B", "Cov-Lite": "N"})[1]


@pytest.mark.parametrize(
    ("text", "factor", "watched"),
    [
        ("B+/Caa1", 4770, 4770),
        ("NR/B2", 2720, 2720),
        ("Baa3/BBB/BBB+", 610, 610),
        ("B1 *-", 2220, 2720),
        ("B1 *+", 2220, 1766),
    ],
)
def test_split_ratings_and_watch_marks(text, factor, watched):
    summary = {row[0]: row[1] for row in call("XC_PORTFOLIO", [["Name", "Rating"], ["A", text]])}
    assert (summary["warf"], summary["warf_with_watch"]) == (factor, watched)
    model = COPULA | {"watch_notch": True}
    assert call("XC_LOSS_PROB", model, 0, 10, [["Rating"], [text]]) == pytest.approx(watched / 1e4)


def test_pd_horizon_may_be_a_date():
    model = COPULA | {"names": 1, "pd": 0.1, "pd_horizon": day(3)}
    assert call("XC_LOSS_PROB", model | TERMS, 0, 3) == pytest.approx(0.1)
    with pytest.raises(InputError, match="valuation_date"):
        call("XC_LOSS_PROB", model, 0, 3)
    by_spread = {"model": "intensity_jump", "jumps": 0.001, "names": 9, "spread_bp": 40, "pd_horizon": "Dec-27"}
    assert call("XC_TRANCHE_SPREAD", by_spread, 0, 1, "2027-12-20", 0.03, None, TERMS) == pytest.approx(40)


# The rule itself. Each change is a column's cells, with the table that says the same in the clean way.
TWO_TRADES = [TRADE, TRADE | {"maturity": "3Y", "notional": 4e6}]
TWO_NAMES = [{"name": "A", "notional": 3, "rating": "B2"}, {"name": "B", "notional": 5, "rating": "Ba1"}]
TWO_POINTS = [{"tenor": 1, "rate": 0.02}, {"tenor": 6, "rate": 0.04}]
ANSWERS = {
    "positions": (TWO_TRADES, lambda table: valued(*table)),
    "quotes": ([QUOTE, QUOTE | {"tranche": "10-15%"}], lambda table: priced(*table)),
    "tape": (TWO_NAMES, lambda table: _loss(rows(*table))),
    "curve": (TWO_POINTS, lambda table: priced(QUOTE, rate=rows(*table), figure="annuity")),
}
CHANGES = [
    ("positions", ["Sell", "Buy"], "notional", [-1e7, 4e6]),
    ("positions", ["B", "S"], "notional", [1e7, -4e6]),
    ("positions", ["long risk", "short risk"], "notional", [-1e7, 4e6]),
    ("positions", [-1, 1], "notional", [-1e7, 4e6]),
    ("positions", [0.97, 0.5], "notional", [9.7e6, 2e6]),
    ("positions", ["2x", "3x"], "notional", [2e7, 12e6]),
    ("positions", ["2027-06-21", "2024-06-20"], "effective", ["2027-06-21", None]),
    ("quotes", [62.5, 91.25], "upfront", [0.375, 0.0875]),
    ("quotes", ["37/38", "8.5/9"], "upfront", [0.375, 0.0875]),
    ("quotes", ["1500bp", "700bp"], "spread", [1500, 700]),
    ("tape", [0.5, 0.9], "notional", [1.5, 4.5]),
    ("tape", [450, 120], "spread_bp", [450, 120]),
    ("tape", ["65%", "30%"], "recovery", [0.65, 0.3]),
    ("tape", ["Long", "Short"], "notional", [3, 0]),
    ("curve", ["25bp", "40bp"], "rate", [0.0225, 0.044]),
]
# Headers that desks really use, for other things: none may make a column that bears on the answer look harmless.
_USED = "Adj|Gearing|Mult|Scaling|Override|Hedge Ratio|Sign|Way|Allocation|Our Share|Roll|Add-on|Level 2|Net"
HEADERS = st.none() | st.sampled_from(_USED.split("|")) | st.from_regex(r"[A-Z][a-z]{4,8}", fullmatch=True)


def _loss(tape):
    result = evaluate("XC_TRANCHE_LOSS", COPULA, 0, 1, 5, tape)
    return result.value, result.warnings


@settings(max_examples=20)
@pytest.mark.parametrize(("table", "cells", "key", "meant"), CHANGES)
@given(header=HEADERS, first=st.booleans())
def test_a_column_that_changes_the_meaning_is_read_warned_of_or_refused(table, cells, key, meant, header, first):
    clean, answer = ANSWERS[table]
    before, warnings = answer(clean)
    right = answer([row | {key: value} for row, value in zip(clean, meant, strict=True)])[0]
    assert not warnings
    assert not np.allclose(before, right, equal_nan=True)
    changed = [{header: cell} | row if first else row | {header: cell} for row, cell in zip(clean, cells, strict=True)]
    try:
        found, warnings = answer(changed)
    except InputError:
        return
    assert warnings or np.allclose(found, right, equal_nan=True)

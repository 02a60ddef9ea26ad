"""Scenario tables as people type them, failures confined to their rows, refits and limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.desk import RATE, TAPE, keys, pnl, positions, run, same, value
from tests.reaching import reached, reaches
from tests.sheet.ranges import key_rows
from tests.sheet.results import columns
from xlcontagion import InputError, limits
from xlcontagion.sheet import call

BASE = keys("gaussian")
CLEAN = [["scenario", "only", "spread_bp_shift", "recovery", "time"], ["Stress", "Retail", 25, 0.3, 0.5]]


@pytest.mark.parametrize(
    "typed",
    [
        [["Time", "RECOVERY", "Spread shift (bp)", " Only ", "Name"], ["6M", "30%", "+25bp", "retail\xa0", "Stress"]],
        [["Scenarios", "Q3 review"], [], CLEAN[0], [], CLEAN[1], [], []],
        [[None, None, *CLEAN[0][1:], "Comment"], [None, *CLEAN[1], "for the committee"]],
        [[*CLEAN[0], "defaults", "rate_shift", "unused"], [*CLEAN[1], "none", "-", None]],
        [["#", *CLEAN[0]], [1, "Stress", "Acme, Inc.; Cedar", "25", "0,3", 0.5]],
    ],
)
def test_an_untidy_table_gives_the_clean_result(typed):
    assert run(BASE, typed, TAPE) == run(BASE, CLEAN, TAPE)


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("corelation_shift", "Did you mean 'correlation_shift'"),
        ("Recovery shift (%)", "ambiguous"),
        ("Industry", "head the column only"),
        ("spread shift", "two different columns"),
        (None, "header is blank"),
    ],
)
def test_a_header_that_cannot_be_read_refuses_the_table(header, said):
    with pytest.raises(InputError, match=said):
        run(BASE, [["scenario", "spread_bp_shift", header], ["A", 1, 2]])


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("spread_bp_shift", "#REF!", "#REF!"),
        ("spread_bp_shift", -500, "below zero"),
        ("spread_bp_shift", "10%", "spread_bp_scale"),
        ("spread_bp_scale", "+10%", "1.1 for 10% more"),
        ("spread_bp", 0.02, "looks like a per cent"),
        ("recovery", 30, "30%"),
        ("correlation_shift", 0.9, "must be 0 to 1"),
        ("rate_shift", 100, "100bp"),
        ("defaults", 1.5, "whole number"),
        ("defaults", "Nobody", "no name"),
        ("time", -1, "must be a time"),
    ],
)
def test_a_failing_scenario_spoils_no_other(column, cell, said):
    both = run(BASE, [["scenario", column, "hazard"], ["bad", cell, None], ["good", None, 0.05]])
    assert both["pnl"][:4] == [None] * 4
    assert both["note"][0].startswith("Failed")
    assert said in both["note"][0]
    same(both["pnl"][4:], value(keys("gaussian", spread_bp=None, hazard=0.05)) - value(BASE))


def test_a_shift_that_may_be_a_per_cent_says_how_it_was_read():
    assert "is read as 0.1 bp" in run(BASE, {"spread_bp_shift": 0.1})["note"][0]


HEADERS = "only defaults time refit spread_bp_shift spread_bp_scale pd recovery_shift rating names jumps[1] rate breaks"
CELLS = st.one_of(
    st.none(), st.booleans(), st.sampled_from([0, 1, 2, -1, 0.3, 1e9, 1e-12, "Retail", "B2", "x", "#N/A"])
)
SOUND = {"time": 0.5, "spread_bp_shift": 25, "spread_bp_scale": 2, "recovery_shift": -0.1, "jumps[1]": 0.02, "rate": 0}


@st.composite
def rows(draw):
    """Few rows of arbitrary cells can be priced, so a cell may also be one that suits its column."""
    odd = st.tuples(st.sampled_from(HEADERS.split()), CELLS)
    return dict(draw(st.lists(odd | st.sampled_from(list(SOUND.items())), max_size=3)))


@reaches(numbers=0.3, reason=0.3)
@settings(max_examples=200)
@given(rows(), st.sampled_from([None, TAPE]))
def test_any_row_gives_numbers_or_its_reason(shocks, tape):
    result = run(keys("intensity_jump"), shocks, tape)
    for change, note in zip(result["pnl"], result["note"], strict=True):
        assert (change is None) == note.startswith("Failed")
        reached("reason" if change is None else "numbers")


def quoted(values, shift=0.0, rows=slice(None)):
    quotes = [row[:-1] for row in positions()]
    spreads = np.array(columns(call("XC_PRICE", key_rows(values), quotes, RATE))["spread_bp"])
    spreads[rows] += shift
    return [quotes[0], *([*row[:-1], spread] for row, spread in zip(quotes[1:], spreads, strict=True))]


def calibrated_value(values, quotes, fit=None):
    fitted = call("XC_CALIBRATE", key_rows(values), quotes, RATE, None, None, fit)
    return np.array(columns(call("XC_SCENARIOS", fitted, positions(), [["scenario"], ["base"]], RATE))["value"])


@pytest.mark.parametrize("model", ["intensity_jump", "enhanced_risk", "infectious", "local_intensity"])
def test_a_refit_equals_calibrating_to_the_shocked_quotes(model):
    base = keys(model)
    quotes = quoted(base)[:4]
    by_hand = calibrated_value(base, quoted(base, 5, slice(1, 2))[:4]) - value(base)
    same(pnl(base, {"quotes_shift": 5, "only": "10-30%"}, quotes=quotes), by_hand)
    fitted = call("XC_CALIBRATE", key_rows(base), quotes, RATE)
    again = columns(call("XC_SCENARIOS", fitted, positions(), [["refit"], [True]], RATE, None, None, quotes))
    assert again["pnl"] == pytest.approx([0] * 4, abs=0.5)


def test_a_refit_holds_the_keys_that_the_row_shocks():
    quotes = quoted(BASE)
    result = run(BASE, {"correlation": 0.6, "refit": "yes"}, quotes=quotes)
    assert "correlation held" in result["note"][0]
    same(result["value"], calibrated_value(BASE | {"correlation": 0.6}, quotes, "spread_bp"))


def test_an_upfront_quote_moves_as_its_running_spread():
    base = keys("local_intensity")
    header = ["attach", "detach", "maturity", "running_bp", "upfront"]
    prices = columns(call("XC_PRICE", key_rows(base), [header, [0, 0.1, 5, 100, 0]], RATE))
    result = run(base, {"quotes_shift": 50}, quotes=[header, [0, 0.1, 5, 100, prices["model_upfront"][0]]])
    assert result["pnl"][0] == pytest.approx(1e5 * 0.005 * prices["annuity"][0], rel=1e-5)


def test_too_many_scenarios_and_too_much_work_are_refused_early():
    with pytest.raises(InputError, match="10,000"):
        run(BASE, [["defaults"]] + [[1]] * 10_001)
    assert len(run(BASE, [["defaults"]] + [[1]] * 10_000)["pnl"]) == 40_000
    seen = []
    rows = [["jumps_scale"]] + [[1]] * 50 + [[1 + k / 1e4] for k in range(1, 9_000)]
    with limits.metered(60, lambda share, _: seen.append(share)), pytest.raises(limits.TooMuchWorkError):
        run(keys("intensity_jump", names=500), rows)
    assert max(seen) < 0.001


def test_one_names_level_can_be_shocked_where_the_blocks_overrides_the_portfolios_spreads():
    block = {"model": "infectious", "infection": 0, "direct_pd": 0.05}
    position = [["instrument", "maturity", "running_bp", "notional"], ["index", 5, 0, 1]]
    scenario = [["scenario", "direct_pd_scale", "only"], ["A doubles", 2, "A"]]
    result = call("XC_SCENARIOS", block, position, scenario, 0, [["name", "spread_bp"], ["A", 100], ["D", 300]])
    assert result[1][result[0].index("pnl")] == pytest.approx(0.5 * 0.6 * 0.05)

"""A bespoke with its hedges: each position on its own pool, the hedge in the quotes, and the explanation of a day."""

import numpy as np
import pytest

from tests.itraxx import SETS
from tests.sheet.ranges import block, key_rows, tape
from tests.sheet.results import arrays, column
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
COPULA = block("gaussian", correlation=0.3)
INDEX = tape(name=[f"N{k}" for k in range(30)], spread_bp=np.linspace(20, 140, 30))
OWN = {"name": [*(f"N{k}" for k in range(20, 30)), "Out"], "spread_bp": np.array([*np.linspace(20, 140, 30)[20:], 400])}
BESPOKE = tape(**OWN, notional=[3, *[1] * 10])
HEAD = ["instrument", "underlying", "reference", "attach", "detach", "maturity", "coupon", "notional"]
TRANCHE = ["tranche", None, None, 0.05, 0.15, 5, 500, -10e6]
BOOK = [
    HEAD,
    TRANCHE,
    ["index", None, None, None, None, 5, 100, 30e6],
    ["tranche", "iTraxx Main", None, 0.03, 0.06, 5, 100, 5e6],
    ["cds", None, "N25", None, None, 5, 100, 2e6],
    ["cds", None, "N3", None, None, 3, 100, 1e6],
]


def scenarios(table, model=COPULA, book=BOOK, quotes=None, skew=None):
    return column(call("XC_SCENARIOS", model, book, table, 0.03, BESPOKE, None, quotes, skew, INDEX), "pnl")


def test_a_shared_name_moves_every_pool_that_holds_it_and_no_other():
    for header, value in (("spread_bp_shift", 50), ("recovery", 0.1), ("defaults", 1)):
        moved = [scenarios([["only", header], [name, value]]) != 0 for name in ("N25", "N3", "Out")]
        assert np.array(moved).tolist() == [[1, 1, 1, 1, 0], [0, 1, 1, 0, 1], [1, 0, 0, 0, 0]]


def test_a_single_name_that_defaults_pays_its_loss():
    value = column(call("XC_RISK", COPULA, BOOK, 0.03, BESPOKE, None, None, INDEX), "value")[3]
    assert scenarios([["defaults"], ["N25"]])[3] == approx(2e6 * 0.6 - value)


@pytest.mark.parametrize("skew", [None, tape(detach=[0.03, 0.1, 0.3], base=[0.15, 0.3, 0.5])])
def test_each_names_risk_is_its_scenario(skew):
    found = arrays(call("XC_NAME_RISK", COPULA, BOOK, 0.03, BESPOKE, None, skew, INDEX))
    assert len(found["name"]) == 31
    for name in ("N25", "N3", "Out"):
        place = found["name"].index(name)
        wider = scenarios([["only", "spread_bp_shift"], [name, 1]], skew=skew).sum()
        assert found["spread_01"][place] == approx(wider, rel=1e-3)
        assert found["jump_to_default"][place] == approx(scenarios([["defaults"], [name]], skew=skew).sum(), rel=1e-3)


def test_delta_is_in_the_real_index():
    risk = arrays(call("XC_RISK", COPULA, BOOK, 0.03, BESPOKE, None, None, INDEX))
    assert risk["delta"][0] == approx(30e6 * risk["spread_01"][0] / risk["spread_01"][1])


def test_risk_on_a_mapped_skew_starts_from_the_bespokes_price():
    skew, tranches = tape(detach=[0.02, 0.1, 0.3], base=[0.15, 0.3, 0.5]), [HEAD[3:7], TRANCHE[3:7]]
    price = arrays(call("XC_BESPOKE", COPULA, tranches, 0.03, skew, COPULA, BESPOKE, None, INDEX))
    value = column(call("XC_RISK", COPULA, [HEAD, TRANCHE], 0.03, BESPOKE, None, skew, INDEX), "value")
    assert value == approx(-10e6 * price["model_upfront"])


@pytest.mark.parametrize("model", [COPULA, block("infectious", contagion_share=0.2)])
def test_the_worst_jump_is_the_largest_over_all_names(model):
    risk = arrays(call("XC_RISK", model, [HEAD, TRANCHE], 0.03, BESPOKE))
    jumps = column(call("XC_SCENARIOS", model, [HEAD, TRANCHE], tape(defaults=OWN["name"]), 0.03, BESPOKE), "pnl")
    assert (risk["worst_jump_to_default"][0], risk["worst_name"]) == (approx(jumps.min()), ["N20"])
    assert risk["jump_to_default"][0] > 0.5 * jumps.min()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["cds", None, "Nobody", None, None, 5, 100, 1], "row 2 .* no pool has the name 'Nobody'"),
        (["tranche", "moon", None, 0, 0.03, 5, 100, 1], "row 2 .* 'moon'"),
    ],
)
def test_a_position_that_cannot_be_placed_is_refused_by_row(row, words):
    with pytest.raises(InputError, match=words):
        call("XC_RISK", COPULA, [HEAD, TRANCHE, row], 0.03, BESPOKE, None, None, INDEX)


@pytest.fixture(scope="module")
def fitted():
    """Quotes that a skew meets exactly, since it made them."""
    skew = block("gaussian", correlation=0.2, tail_correlations=[0.4, 0.6], tail_probabilities=[0.2, 0.03])
    spans = [(0, 0.04), (0.04, 0.1), (0.1, 0.3), (0, 1)]
    quotes = [["instrument", "attach", "detach", "maturity", "running_bp"]]
    quotes += [["tranche", *span, 5, call("XC_TRANCHE_SPREAD", skew, *span, 5, 0.03, INDEX)] for span in spans]
    quotes[-1][0] = "index"
    return call("XC_CALIBRATE", skew, quotes, 0.03, INDEX), quotes


def test_a_quotes_risk_is_that_of_a_refit_and_the_hedge_removes_it(fitted):
    model, quotes = fitted
    found = evaluate("XC_HEDGE", model, [HEAD, TRANCHE], quotes, 0.03, BESPOKE, None, INDEX)
    hedge = arrays(found.value)
    assert not found.warnings
    shocks = tape(only=hedge["label"], quotes_shift=[1] * 4)
    assert hedge["quote_01"] == approx(scenarios(shocks, model, [HEAD, TRANCHE], quotes), rel=0.03)
    trades = [[q[0], "index", None, *q[1:], -size] for q, size in zip(quotes[1:], hedge["hedge_notional"], strict=True)]
    left = scenarios(shocks, model, [HEAD, TRANCHE, *trades], quotes).reshape(4, 5).sum(axis=1)
    assert np.all(np.abs(left) < 0.03 * np.abs(hedge["quote_01"]))


def test_a_quoted_tranche_is_its_own_hedge(fitted):
    model, quotes = fitted
    found = call("XC_HEDGE", model, [HEAD, ["tranche", None, None, *quotes[2][1:], 1e7]], quotes, 0.03, INDEX)
    assert column(found, "hedge_notional") == approx([0, 1e7, 0, 0], abs=1e3)


def test_a_model_that_cannot_follow_every_quote_warns():
    market = SETS["2008"]
    model = call("XC_CALIBRATE", block("gaussian", names=125, correlation=0.3), market.quotes, market.rate)
    found = evaluate("XC_HEDGE", model, [HEAD, TRANCHE], market.quotes, market.rate)
    assert "do not determine the hedge" in " ".join(found.warnings)


def explain(model=COPULA, rate=0.03, later=BESPOKE, index=INDEX, day="2026-05-06", book=BOOK):
    terms = [key_rows(valuation_date=date) for date in ("2026-05-06", day)]
    found = evaluate("XC_EXPLAIN", book, COPULA, model, 0.03, rate, BESPOKE, later, *terms, INDEX, index)
    return arrays(found.value), " ".join(found.warnings)


STEPS = ("time", "rates", "spreads", "recoveries", "defaults", "dependence")
NOTIONALS = [3, *[1] * 10]
CHANGES = {
    "time": {"day": "2026-06-05"},
    "rates": {"rate": 0.04},
    "spreads": {"later": tape(**OWN | {"spread_bp": 1.2 * OWN["spread_bp"]}, notional=NOTIONALS)},
    "recoveries": {"later": tape(**OWN, notional=NOTIONALS, recovery=[0.3] * 11)},
    "defaults": {"later": tape(**OWN, notional=NOTIONALS, defaulted=[*["no"] * 10, "yes"])},
    "dependence": {"model": block("gaussian", correlation=0.35)},
}


@pytest.mark.parametrize("step", STEPS)
def test_one_change_is_all_in_its_own_column(step):
    found, warnings = explain(**CHANGES[step])
    assert [name for name in STEPS if abs(found[name][-1]) > 1e-3] == [step]
    assert found[step] == approx(found["value_now"] - found["value_then"], abs=1e-3)
    assert not warnings


def test_premium_accrues_and_a_default_is_paid():
    assert explain(day="2026-06-05")[0]["premium"][:2] == approx([10e6 * 0.05 / 12, -30e6 * 0.01 / 12])
    marks = [*["no"] * 5, "yes", *["no"] * 5]
    index = [[*row, "yes" if row[0] == "N25" else "no"] for row in INDEX]
    index[0][-1] = "defaulted"
    found, _ = explain(later=tape(**OWN, notional=NOTIONALS, defaulted=marks), index=index)
    assert found["default_payments"][:5] == approx([0, 30e6 * 0.6 / 30, 0, 2e6 * 0.6, 0])
    terms = key_rows(valuation_date="2026-05-06")
    same = call("XC_SCENARIOS", COPULA, BOOK, [["defaults"], ["N25"]], 0.03, BESPOKE, terms, None, None, INDEX)
    assert found["pnl"][:5] == approx(column(same, "pnl"), abs=1)


def test_names_that_come_or_go_without_a_default_warn():
    _, warnings = explain(later=[*BESPOKE[:-1], ["New", 90, 1]])
    assert "Out left the pool" in warnings
    assert "New came into" in warnings


def test_a_price_that_rests_on_a_value_at_a_bound_warns_and_one_between_quotes_does_not():
    market = SETS["2025"]
    model = call("XC_CALIBRATE", block("gaussian", names=125, tail_correlations=0.5), market.quotes, market.rate)
    said = [
        " ".join(evaluate("XC_TRANCHE_SPREAD", model, *span, 5, 0.03).warnings) for span in ((0.4, 0.6), (0.04, 0.08))
    ]
    assert ["did not identify" in text for text in said] == [True, False]


def test_tranches_that_add_up_to_the_index_leave_the_most_senior_out(fitted):
    model, quotes = fitted
    senior = ["tranche", 0.3, 1, 5, call("XC_TRANCHE_SPREAD", model, 0.3, 1, 5, 0.03, INDEX)]
    some, every = (evaluate("XC_HEDGE", model, [HEAD, TRANCHE], q, 0.03, INDEX) for q in (quotes, [*quotes, senior]))
    assert column(every.value, "hedge_notional") == approx([*column(some.value, "hedge_notional"), 0], abs=1)
    assert "30-100% 5Y is left out" in " ".join(every.warnings)


def test_a_default_marked_in_one_tape_is_a_default_in_both():
    marked = [[*row, {"name": "defaulted", "N25": "yes"}.get(row[0], "no")] for row in INDEX]
    terms = key_rows(valuation_date="2026-05-06")
    same = call("XC_SCENARIOS", COPULA, BOOK, [["defaults"], ["N25"]], 0.03, BESPOKE, terms, None, None, INDEX)
    assert explain(index=marked)[0]["pnl"][:5] == approx(column(same, "pnl"), abs=1)


@pytest.fixture(scope="module")
def surface():
    keys = {"forward_starts": 3, "forward_correlations": [[0.1, 0.5]], "forward_probabilities": [[0.3]]}
    maker = block(
        "gaussian", correlation=0.2, tail_correlations=0.5, tail_probabilities=0.1, forward_scales=1.5, **keys
    )
    quotes = [["instrument", "attach", "detach", "maturity", "running_bp"]]
    for years in (3, 7):
        for kind, *span in (("tranche", 0, 0.04), ("tranche", 0.04, 0.15), ("index", 0, 1)):
            quotes.append([kind, *span, years, call("XC_TRANCHE_SPREAD", maker, *span, years, 0.03, INDEX)])
    return call("XC_CALIBRATE", maker, quotes, 0.03, INDEX), quotes


def test_a_tick_in_the_index_keeps_its_fitted_scales_and_a_skew_can_replace_the_rest(surface):
    book, ticked = [HEAD, ["tranche", "index", None, 0.04, 0.15, 7, 100, 1e7]], [*INDEX[:-1], ["N29", 140.01]]
    for skew in (None, tape(detach=[0.03, 0.3], base=[0.2, 0.4])):
        values = [
            column(call("XC_RISK", surface[0], book, 0.03, BESPOKE, None, skew, t), "value") for t in (INDEX, ticked)
        ]
        assert values[1] == approx(values[0], abs=50)


def test_a_longer_quote_is_no_hedge_for_a_shorter_trade(surface):
    book = [HEAD, ["tranche", None, None, 0.05, 0.15, 3, 500, -10e6]]
    found = column(call("XC_HEDGE", surface[0], book, surface[1], 0.03, BESPOKE, None, INDEX), "hedge_notional")
    assert np.abs(found[3:]).max() < 1e-3 * np.abs(found[:3]).max()

"""Each name's risk against a scenario for that name, and risk on a held skew against XC_BESPOKE."""

import numpy as np
import pytest

from tests.models.factor_oracles import SKEW
from tests.sheet.ranges import block, tape
from tests.sheet.results import column, columns
from xlcontagion import InputError
from xlcontagion.sheet import call

HEADER = ["attach", "detach", "maturity", "running_bp", "notional"]
BOOK = [HEADER, [0.05, 0.15, 5, 100, 1e7], [0.3, 1, 3, 20, -2e7], [0, 0.05, 5, 500, -1e6]]
BASE = [["detach", "base"], [0.05, 0.25], [0.15, 0.45], [0.3, 0.65]]


def pool(size, lumpy=False):
    random = np.random.default_rng(size)
    return tape(
        name=[f"N{i}" for i in range(size)],
        industry=[f"S{i % 6}" for i in range(size)],
        spread_bp=np.append(random.uniform(80, 300, size - 1), 900).round(),
        notional=random.lognormal(0, 0.4, size) if lumpy else random.integers(1, 4, size),
        recovery=random.choice([0.2, 0.4], size),
    )


def by_scenario(model, names, chosen, book=BOOK, skew=None):
    rows = [
        ["only", "spread_bp_shift", "defaults"],
        *([name, 1, None] for name in chosen),
        *([None, None, name] for name in chosen),
    ]
    pnl = column(call("XC_SCENARIOS", model, book, rows, 0.03, names, None, None, skew), "pnl")
    return pnl.reshape(2, len(chosen), -1).sum(axis=2)


@pytest.mark.parametrize(
    ("model", "names", "skew", "tolerance"),
    [
        (block("gaussian", correlation=0.3), pool(9), None, 1e-6),
        (block("gaussian", correlation=0), pool(9), None, 1e-6),
        (block("gaussian", correlation=1), pool(9), None, 1e-6),
        (block("gaussian", realised_loss=0.06, realised_recovery=0.03, **SKEW), pool(30), None, 2e-4),
        (block("gaussian", correlation=0.3), pool(16, lumpy=True), None, 2e-3),
        (block("gaussian"), pool(12), BASE, 1e-6),
        (block("gaussian", correlation=0.3, recovery_decay=2), pool(6), None, 1e-9),
        (block("infectious", contagion_share=0.2, **SKEW), pool(24), None, 0.01),
        (block("infectious", infection=0.02), pool(24), None, 0.01),
        (block("immunization", contagion_share=0.2, infectivity=0.2, correlation=0.2), pool(60), None, 0.01),
        (block("immunization", immunity=0.95, infectivity=0.1), pool(24), None, 0.01),
        (block("immunization", contagion_share=0.1, infectivity=0.4, **SKEW), pool(40), None, 0.01),
        (block("immunization", contagion_share=0.6, infectivity=0.05), pool(24), None, 0.01),  # beyond its reach
        (block("immunization", contagion_share=0.1, infectivity=0.1), pool(520), None, 0.01),  # near the memory limit
        (block("intensity_jump", jumps=0.01), pool(6), None, 1e-6),
        (block("bet", diversity=4), pool(6), None, 1e-6),
    ],
)
def test_each_name_agrees_with_its_own_scenario(model, names, skew, tolerance):
    table, rows = call("XC_NAME_RISK", model, BOOK, 0.03, names, None, skew), [0, 4, len(names) - 2]
    expected = by_scenario(model, names, [f"N{row}" for row in rows], skew=skew)
    for name, figures in zip(("spread_01", "jump_to_default"), expected, strict=True):
        assert column(table, name)[rows] == pytest.approx(figures, abs=tolerance * np.abs(figures).max())


def test_the_index_is_hedged_by_its_own_names():
    names = tape(name=list("ABC"), spread_bp=[200, 200, 200], notional=[1, 2, 5])
    book = [["instrument", "maturity", "running_bp", "notional"], ["index", 5, 200, 8e6]]
    table = call("XC_NAME_RISK", block("gaussian", correlation=0.3), book, 0.03, names)
    assert column(table, "hedge_notional") == pytest.approx([1e6, 2e6, 5e6], rel=1e-6)
    assert column(table, "jump_to_default") == pytest.approx([6e5, 12e5, 30e5], rel=1e-6)


def test_a_fitted_dynamic_block_spreads_its_risk_over_the_names():
    model, names = block("intensity_jump", base_intensity=0.01, jumps=0.01), tape(name=list("ABCDEFGH"))
    total = column(call("XC_RISK", model, BOOK, 0.03, names), "spread_01").sum()
    assert column(call("XC_NAME_RISK", model, BOOK, 0.03, names), "spread_01").sum() == pytest.approx(total, rel=0.01)


def bespoke_values(spread, skew=BASE):
    table = call("XC_BESPOKE", block("gaussian", names=50, spread_bp=spread), [row[:4] for row in BOOK], 0.03, skew)
    return column(table, "model_upfront") * column(BOOK, "notional")


@pytest.mark.parametrize("model", [block("gaussian"), block("gaussian", **SKEW), block("infectious", infection=0.01)])
def test_risk_holds_the_base_correlations_by_strike(model):
    table = call("XC_RISK", [*model, ["names", 50], ["spread_bp", 120]], BOOK, 0.03, None, None, BASE)
    higher = [BASE[0], *([point, correlation + 0.01] for point, correlation in BASE[1:])]
    assert column(table, "value") == pytest.approx(bespoke_values(120))
    assert column(table, "spread_01") == pytest.approx(bespoke_values(121) - bespoke_values(120), rel=1e-6)
    assert column(table, "correlation_01") == pytest.approx(bespoke_values(120, higher) - bespoke_values(120), rel=1e-6)
    assert table[0][-4:-2] == ["correlation_01", "note"]


def test_a_held_skew_leaves_no_dependence_to_shock_or_refit():
    model = block("infectious", infection=0.01, names=50, spread_bp=120)
    rows = [["infection_scale", "refit"], [2, None], [None, True]]
    notes = columns(call("XC_SCENARIOS", model, BOOK[:2], rows, 0.03, None, None, None, BASE))["note"]
    assert "the skew replaces" in notes[0]
    assert "nothing to refit" in notes[1]


def test_every_tail_is_bumped_even_at_the_ends_of_its_range():
    keys = {"names": 30, "spread_bp": 100, "correlation": 0.2, "tail_probabilities": [0.1, 0.01]}
    before, after = (
        call("XC_RISK", block("gaussian", tail_correlations=tails, **keys), BOOK, 0.03)
        for tails in ([0, 0.9998], [0.01, 0.9998])
    )
    assert column(before, "tail_correlations_01") == pytest.approx(column(after, "value") - column(before, "value"))


def test_a_position_with_no_coupon_is_refused():
    with pytest.raises(InputError, match="running_bp"):
        call("XC_NAME_RISK", block("gaussian", correlation=0.3), [HEADER, [0, 0.1, 5, None, 1]], 0.03, pool(6))

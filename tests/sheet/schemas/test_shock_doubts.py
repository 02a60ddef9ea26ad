"""A shock that fills a gap, is in another unit, or is not what its scenario's name says."""

import pytest

from xlcontagion.sheet import evaluate

POOL = {"model": "gaussian", "names": 10, "spread_bp": 200, "correlation": 0.3}
POSITIONS = [["tranche", "maturity", "coupon", "notional"], ["3-7%", 5, 100, 1e7]]


def doubts(headers, *rows):
    table = [["scenario", *headers.split()], *map(list, rows)]
    return " ".join(evaluate("XC_SCENARIOS", POOL, POSITIONS, table, 0.03).warnings)


@pytest.mark.parametrize(
    ("header", "name", "value", "cure"),
    [
        ("spread_bp_scale", "Spreads +20%", 0.2, "give 1.2"),
        ("spread_bp_scale", "Up 50%", 0.5, "give 1.5"),
        ("spread_bp_scale", "Spreads -20%", 0.2, "give 0.8"),
        ("spread_bp_scale", "Spreads +100%", 1, "give 2"),
        ("spread_bp_scale", "20% wider", 20, "give 1.2"),
        ("spread_bp_scale", "Mild", 0.1, "give 1.1"),
        ("spread_bp_scale", "Severe widening", 0.75, "multiplier"),
        ("spread_bp_scale", "Mild", 0, "blank"),
        ("correlation_scale", "Corr up 10%", 0.1, "give 1.1"),
        ("rate_shift", "Rates +25bp", 0.25, "Type 25bp"),
        ("rate_shift", "Rates +5bp", 0.05, "Type 5bp"),
        ("rate_shift", "Hike", 0.25, "type 0.25%"),
        ("recovery_shift", "Recovery down 10%", 0.1, "sign"),
        ("spread_bp_shift", "25bp tighter", 25, "sign"),
        ("spread_bp", "Spreads +25bp", 25, "spread_bp_shift"),
        ("recovery", "Recovery -10%", 0.1, "recovery_shift"),
        ("spread_bp_shift", "Spreads +100bp", 1, "Type 100bp"),
        ("spread_bp_shift", "Spreads +20%", 20, "spread_bp_scale"),
        ("recovery_scale", "Recovery haircut 20%", 0.2, "give 0.8"),
        ("recovery", "Base", 0, "blank"),
    ],
)
def test_a_doubtful_shock(header, name, value, cure):
    assert cure in doubts(header, (name, value))


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("spread_bp_scale", "Spreads +20%", 1.2),
        ("spread_bp_scale", "Spreads -50%", 0.5),
        ("spread_bp_scale", "Spreads down to 20%", 0.2),
        ("spread_bp_scale", "Spreads x12", 12),
        ("spread_bp_shift", "Equities down 20%", 20),
        ("spread_bp_shift", "3-7% spreads wider", 20),
        ("spread_bp_shift", "Default rates up, growth down", 20),
        ("rate_shift", "Rates +25bp", 0.0025),
        ("rate_shift", "Rates -1%", -0.01),
        ("rate_shift", "Hyperinflation", "25%"),
        ("recovery", "Recovery down to 20%", 0.2),
        ("recovery", "Recovery - 20%", 0.2),
        ("recovery", "Harsh", 0),
        ("correlation", "Independent", 0),
    ],
)
def test_a_sound_shock(header, name, value):
    assert not doubts(header, (name, value))


def test_zeros_that_fill_the_gaps():
    found = doubts("spread_bp_shift recovery", ("Wider", 25, 0), ("Low recovery", 0, 0.3))
    assert found.startswith("Wider: recovery is set to 0")
    assert "Low recovery" not in found


def test_zeros_that_are_meant():
    assert not doubts("spread_bp_shift recovery", ("Wider, zero recovery", 25, 0), ("Low recovery", 0, 0.3))
    assert not doubts("spread_bp_shift recovery", ("Worst", 25, 0), ("Wider", 25, None))
    grid = [("Step", shift, correlation) for shift in (0, 25) for correlation in (0, 0.2, 0.4)]
    assert not doubts("spread_bp_shift correlation", *grid)
    assert not doubts("spread_bp_scale", *(("Step", scale) for scale in (0.25, 0.5, 2)))


def test_each_clause_of_a_name_is_held_against_its_own_shock():
    name = "Spreads +20%, rates -50bp"
    assert not doubts("spread_bp_scale rate_shift", (name, 1.2, -0.005))
    assert "Type -50bp" in doubts("spread_bp_scale rate_shift", (name, 1.2, -0.05))

"""Choices that a desk's table leaves open are read or warned of."""

import pytest

from xlcontagion.sheet import call, evaluate


@pytest.mark.parametrize(("underlying", "warns"), [(None, True), ("index", False), ("portfolio", False)])
def test_a_quoted_tranche_with_no_underlying_may_be_the_indexs(underlying, warns):
    index, own = ([["name", "spread_bp"], *([f"N{k}", level + k] for k in range(20))] for level in (40, 150))
    quotes = [["attach", "detach", "maturity", "running_bp"], [0.03, 0.06, 5, 300]]
    fit = call("XC_CALIBRATE", {"model": "gaussian"}, quotes, 0.03, index, None, "correlation")
    positions = [[*quotes[0], "notional", "underlying"], [*quotes[1], 1e6, underlying]]
    said = evaluate("XC_RISK", fit, positions, 0.03, own, None, None, index).warnings
    assert any("also a quoted tranche" in text for text in said) == warns


def test_amortisation_is_a_loans_repayment():
    columns = call("XC_COLUMNS", [["ead", "pd 1Y", "Amortisation"], [10, 0.01, "linear"], [20, 0.02, "bullet"]])
    assert "repayment" in columns[3]

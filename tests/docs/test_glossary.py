"""Each name in the glossary is one that the product has, and belongs to the function that it is said to."""

import re
from functools import cache
from pathlib import Path

import pytest

from tests.sheet.results import columns, keyed
from xlcontagion.market.terms import TERMS_KEYS
from xlcontagion.models import kinds
from xlcontagion.sheet import call
from xlcontagion.sheet.declarations import functions
from xlcontagion.sheet.schemas.deal_keys import DEAL_KEYS

PAGE = (Path(__file__).parents[2] / "docs" / "glossary.md").read_text(encoding="utf-8")
COPULA = [["model", "gaussian"], ["names", 20], ["spread_bp", 60], ["correlation", 0.3]]
POSITION = [["attach", "detach", "maturity", "running_bp", "notional"], [0.03, 0.06, 5, 100, 1e7]]


def names_in(text):
    return set(re.findall(r"`([a-z]\w*)`", text))


@cache
def names_of(name):
    """A function's arguments, and the columns or keys of its result."""
    function = functions()[name]
    result = call(name, *([COPULA, POSITION, 0.03] if name == "XC_RISK" else function.example_cells()))
    labels = result[0] if function.returns == "table" else [row[0] for row in result]
    return {*labels, *(argument.name for argument in function.arguments)}


def test_each_column_belongs_to_its_function():
    claims = re.findall(r"((?:`[a-z]\w*`(?:, | and )?)+) of `(XC_\w+)`(?:, or of `(XC_\w+)`)?", PAGE)
    assert len(claims) > 40
    for names, *owners in claims:
        for owner in filter(None, owners):
            assert names_in(names) <= names_of(owner), owner


def test_each_deal_key_is_one():
    keys = names_in(" ".join(re.findall(r"[Aa] deal's ((?:`\w+`(?:, | and )?)+)", PAGE)))
    assert keys
    assert keys <= set(DEAL_KEYS)


def test_every_other_name_exists():
    arguments = {argument.name for function in functions().values() for argument in function.arguments}
    results = {name for owner in re.findall(r"of `(XC_\w+)`", PAGE) for name in names_of(owner)}
    others = {"clo", "cbo", "large_pool", "running_bp", "standard_error", "fit_loose"}
    assert names_in(PAGE) <= {*arguments, *results, *kinds(), *DEAL_KEYS, *TERMS_KEYS, *others}


def test_cs01_delta_and_the_risky_annuity_are_as_described():
    risk = {name: values[0] for name, values in columns(call("XC_RISK", COPULA, POSITION, 0.03)).items()}
    wider = [[key, 61 if key == "spread_bp" else value] for key, value in COPULA]
    assert risk["spread_01"] == pytest.approx(
        columns(call("XC_RISK", wider, POSITION, 0.03))["value"][0] - risk["value"]
    )
    assert risk["delta"] == pytest.approx(risk["leverage"] * 1e7)
    price = columns(call("XC_PRICE", COPULA, [row[:4] for row in POSITION], 0.03))
    assert risk["value"] == pytest.approx((price["spread_bp"][0] - 100) * price["annuity"][0] * 1e7 * 0.0001)


def test_value_at_risk_is_the_least_loss_exceeded_that_rarely():
    table = columns(call("XC_LOSS_DIST", COPULA, 5))
    least = min(loss for loss, above in zip(table["loss"], table["exceedance"], strict=True) if above <= 0.01)
    assert keyed(call("XC_LOSS_STATS", COPULA, 5, 0.99))["value_at_risk"][0] == pytest.approx(least)

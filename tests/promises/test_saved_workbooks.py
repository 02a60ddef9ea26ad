"""A workbook saved with a release opens, whole, in every later one. The files in `saved/` are never rebuilt."""

from pathlib import Path

import pytest

from tests.itraxx import SETS
from tests.sheet.results import column
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet import call

SAVED = Path(__file__).with_name("saved")


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.xlsm")), ids=lambda path: path.stem)
def test_every_formula_still_calculates(path):
    book = Workbook.open(path)
    book.recalculate()
    assert book.failures == []


@pytest.mark.parametrize(
    ("name", "quotes", "most_bp"), [("1.0-intensity_jump", "2006", 1.534), ("1.0-local_intensity", "lehman", 0.01)]
)
def test_a_saved_fit_still_meets_the_published_quotes_and_is_not_stale(name, quotes, most_bp):
    book, market = Workbook.open(SAVED / f"{name}.xlsm"), SETS[quotes]
    fitted, *inputs = map(book.values, ("fitted_model", "model", "quotes", "rate", "terms"))
    prices = call("XC_PRICE", fitted, market.quotes, market.rate, None, market.terms)
    assert abs(column(prices, "error_bp")).sum() <= most_bp
    assert call("XC_STATUS", fitted, *inputs) == "Up to date"


@pytest.mark.parametrize(("name", "button"), [("1.0-intensity_jump", "Calibrate"), ("1.0-what_if", "Run scenarios")])
def test_its_buttons_still_run_on_new_inputs(name, button):
    book = Workbook.open(SAVED / f"{name}.xlsm")
    output = {"Calibrate": "fitted_model", "Run scenarios": "scenario_results"}[button]
    before = book.values(output)
    book.set("rate", 0.045)
    book.press(button)
    assert book.values(output) != before
    assert book.failures == []


def test_a_saved_clo_still_runs_its_deal_into_a_range_with_fewer_columns():
    book = Workbook.open(SAVED / "1.0-clo.xlsm")
    before = book.values("deal_results")
    book.set("paths", 500)
    book.press("Run deal")
    after = book.values("deal_results")
    assert after[0] == before[0]
    assert after != before
    assert book.failures == []

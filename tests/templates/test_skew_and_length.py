"""Run scenarios under a skew, and the longest formula that a template may have."""

import pytest

from workbooks.source.kit.layout import Field, Template
from workbooks.source.kit.writing import draft
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet import call
from xlcontagion.sheet.actions import run_scenarios
from xlcontagion.sheet.declarations import functions


def test_run_scenarios_takes_all_that_the_function_takes():
    assert {argument.name for argument in functions()["XC_SCENARIOS"].arguments} <= set(run_scenarios.inputs)
    book, model = Workbook.open(templates.path("what_if")), {"model": "gaussian", "names": 125, "spread_bp": 60}
    skew = [["detach", "base"], [0.03, 0.2], [0.12, 0.45], [0.22, 0.6]]
    scenarios = [["scenario", "spread_bp_shift"], ["Wider", 10]]
    book.set("model", [*map(list, model.items()), ["correlation", 0.3]])
    book.set("scenarios", scenarios)
    flat = book.press("Run scenarios")["scenario_results"]
    book.set("skew", skew)
    assert book.values("show_status")[0][0].startswith("STALE")
    written = book.press("Run scenarios")["scenario_results"]
    given = [book.values(name) for name in ("model", "positions", "scenarios", "rate")]
    assert written[1][:5] == call("XC_SCENARIOS", *given, None, book.values("terms"), None, skew)[1][:5] != flat[1][:5]
    assert (book.values("show_status"), book.failures) == ([["Up to date"]], [])


def test_the_build_refuses_an_array_formula_that_could_not_be_entered_again():
    book = Template("Long", "")
    book.page("One", "", "", [50, 50]).fields("B4", "", [Field("", "long", f"=XC_RATING(0.01,5{'+0' * 120})")])
    with pytest.raises(ValueError, match="One!C5: 258 characters"):
        draft(book)

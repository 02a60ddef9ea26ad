"""The add-in keeps each cell's warnings, in the VBA interpreter. Each macro here stands for one calculation."""

import re

import pytest

from tests.hosts.excel.samples import STRESSED


@pytest.fixture
def calculate(excel):
    model = excel.put("A1", STRESSED)

    def run(cell, *horizons, text="=1+1"):
        calls = "\n".join(f"result = XC_LOSS_PROB({model}, 0, {horizon})" for horizon in horizons)
        return excel.enter(cell, calls, text)

    return run


def test_a_warning_changes_no_value_and_is_counted_until_it_goes(excel, calculate):
    assert calculate("D1", 5) == 1
    calculate("D2", 5, 0.1)  # a later call in the same formula has none
    assert "2 cells have a warning" in excel.value("Application.StatusBar")
    calculate("D1", 0.1)
    assert "1 cell has a warning" in excel.value("Application.StatusBar")
    excel.run('Range("D2").ClearContents\nCalculationEnded')
    assert excel.value("Application.StatusBar") is False


def test_review_lists_the_cells_and_goes_to_each_in_turn(excel, calculate):
    excel.click("warnings")
    assert "No cell has a warning" in excel.messages[-1]
    calculate("D1", 5)
    calculate("F7", 6)
    for _ in range(3):
        excel.click("warnings")
    assert [note[1] for note in excel.server.notes if note[0] == "go"] == ["$D$1", "$F$7", "$D$1"]
    assert "stress takes" in excel.messages[-1]
    assert "Sheet1!F7, Sheet1!D1" in excel.messages[-1]


def test_explain_error_gives_the_selected_cells_warning(excel):
    formula = excel.macro(f"result = XC_LOSS_PROB({excel.put('A1', STRESSED)}, 0, 5)")
    excel.run(f'Range("D1").Select\nonCalculate = "{formula}"')
    excel.click("explain")
    assert "stress takes" in excel.messages[-1]


def count(excel):
    return excel.value("Application.StatusBar")


def test_a_warning_goes_with_its_formula_but_not_with_a_change_of_its_references(excel, calculate):
    calculate("D1", 5, text="=XC_UNKNOWN(A1)")
    excel.run('Range("D1").Formula = "=XC_UNKNOWN(A2)"\nCalculationEnded')
    assert "1 cell has" in count(excel)
    excel.run('Range("D1").Formula = "=SUM(A2)"\nCalculationEnded')
    assert count(excel) is False


def test_review_drops_a_warning_whose_if_has_taken_the_other_branch(excel, calculate):
    excel.enter("D1", f'If IsEmpty(Range("H1").Value2) Then result = XC_LOSS_PROB({excel.put("A1", STRESSED)}, 0, 5)')
    calculate("D2", 5)
    excel.run('Range("H1") = 1')
    assert "2 cells" in count(excel)
    excel.click("warnings")
    assert (excel.messages[-1].startswith("Sheet1!D2"), "1 cell has" in count(excel)) == (True, True)


def test_review_keeps_a_warning_that_it_cannot_check(excel, calculate):
    calculate("D1", 5)
    excel.server.start_failure = "Access is denied."
    excel.click("warnings")
    assert "stress takes" in excel.messages[-1]


def test_a_failed_button_leaves_the_count(excel, calculate):
    calculate("D1", 5)
    excel.click("action:Calibrate")
    assert ("needs ranges" in excel.messages[-1], "1 cell has" in count(excel)) == (True, True)


def test_the_count_goes_as_a_workbook_is_left_and_returns_unless_it_has_closed(excel, calculate, addin_modules):
    def event(name):
        excel.run(re.search(rf"Sub host_{name}\(.*\n((?s:.*?))End Sub", addin_modules["ThisWorkbook"])[1])

    calculate("D1", 5)
    event("WorkbookDeactivate")
    assert count(excel) is False
    event("WorkbookActivate")
    assert "1 cell has" in count(excel)


def test_a_forwarders_caller_serves_once_where_excel_names_none(excel):
    call = f"result = XC_LOSS_PROB({excel.put('A1', STRESSED)}, 0, 5)"
    excel.run(f'Range("D1").Formula = "=1+1"\nXcNoteCaller Range("D1:D3")\n{call}\nCalculationEnded')
    assert "1 cell has" in count(excel)
    excel.run(f"{call.replace(', 5)', ', 0.1)')}\nXcNoteCaller CVErr(2023)\n{call}\nCalculationEnded")
    assert "1 cell has" in count(excel)


def test_explain_error_says_how_to_bring_an_older_template_up_to_date(excel):
    excel.run('Range("D1").Formula = "=XC_UNKNOWN(1)"\nRange("D1").Select')
    excel.click("explain")
    assert "earlier release's template" in excel.messages[-1]

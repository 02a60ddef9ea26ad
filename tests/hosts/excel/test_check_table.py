"""Check table: its VBA writes the sheet in an interpreter, and `calc` then calculates that sheet."""

from itertools import count

import openpyxl
import pytest

from tests.hosts.excel import simulated
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet import call

TAPE = [["Issuer", "Par", "LGD", "Kennzahl"], ["A", 1500, 0.45, 0.02], ["B", 500, 0.6, 0.03]]
SHEET = "'Check Sheet1'!"


@pytest.fixture
def saved(excel, tmp_path):
    """Saves the workbook as it is now, and returns the file."""
    numbers = count()

    def save():
        path = tmp_path / f"book{next(numbers)}.xlsx"
        excel.run(f'SaveSnapshot ActiveWorkbook, "{path}"')
        return path

    return save


def check(excel, rows, selected="C4"):
    excel.put("B3", [[f"'{cell}" if isinstance(cell, str) else cell for cell in row] for row in rows])
    excel.run(f'Range("{selected}").Select')
    excel.click("check")
    assert excel.messages == []


def filled(rows):
    rows = [[cell for cell in row if cell not in (None, "")] for row in rows]
    return [row for row in rows if row]


@pytest.mark.parametrize("is_before_spills", [False, True])
def test_a_field_typed_in_the_mapping_reaches_the_reading_and_the_table(excel, saved, is_before_spills):
    excel.run(f"isBeforeSpills = {is_before_spills}")
    check(excel, TAPE)
    assert excel.cells("B2") == "portfolio"
    assert [row[:2] for row in excel.cells("A8:C10")] == [("Issuer", "name"), ("Par", "notional"), ("LGD", "lgd")]
    assert excel.value('Range("N7").HasArray') is is_before_spills
    book = Workbook.open(saved())
    book.set(f"{SHEET}B11", "pd 1Y")
    book.set(f"{SHEET}A17:E17", [[None, "industry", None, None, "Retail"]])
    assert book.failures == []
    assert book.values(f"{SHEET}G11:H11") == [["Kennzahl", "pd 1Y"]]
    assert filled(book.values(f"{SHEET}N7:Z20")) == [
        ["name", "notional", "industry", "recovery", "pd 1Y"],
        ["A", 1500, "Retail", pytest.approx(0.55), 0.02],
        ["B", 500, "Retail", pytest.approx(0.4), 0.03],
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [["Issuer", "Par", "Recovery"], ["A", 1, 0.4], ["B", 2, 0.4], ["C", 2, 40]],
        [["Issuer", "Par", "Expected loss"], ["A", 1, 0.04], ["B", 2, 0.03]],
        [["Issuer", "Deal", "Par"], ["A", "CLO 1", 1], ["B", "CLO 1", 2], ["A", "CLO 2", 2], ["B", "CLO 2", 1]],
        [["Attach", "Lower", "Detach", "Tenor", "Spread"], [0, 0.01, 0.03, 5, 1100], [0.03, 0.04, 0.06, 5, 100]],
    ],
)
def test_pressing_it_answers_no_doubt(excel, rows):
    before = call("XC_COLUMNS", rows)
    doubted = [row[0] for row in before if row[5] == "doubtful"]
    assert doubted
    check(excel, rows)
    mapping = excel.cells("A7:E16")
    assert [row[1:3] for row in mapping if row[0] in doubted] == [(None, None)] * len(doubted)
    assert any(row[1] for row in mapping[1:])
    after = call("XC_COLUMNS", rows, excel.cells("B2"), mapping)
    assert [row[5:] for row in after] == [row[5:] for row in before]


def test_headers_stay_text(excel, saved):
    headers = ["Issuer", "Par", "=1+1", "007", "3-6", "'x"]
    check(excel, [headers, ["A", 1, "p", "q", "r", "s"], ["B", 2, "p", "q", "r", "s"]])
    assert [row[0] for row in excel.cells("A8:A13")] == headers
    assert Workbook.open(saved()).failures == []


def test_the_lists_follow_the_kind_and_allow_other_text(excel, saved):
    check(excel, [["Tranche", "Tenor", "Spread"], ["0-3%", "5Y", 1100], ["Index", "5Y", 40]])
    assert excel.cells("B2") == "quotes"
    path = saved()
    rules = openpyxl.load_workbook(path)["Check Sheet1"].data_validations.dataValidation
    lists = {str(rule.sqref): rule.formula1 for rule in rules if not rule.showErrorMessage}
    assert {"portfolio", "curve"} < set(lists["B2"].strip('"').split(","))
    assert {"bp", "%", "months", "dmy"} < set(lists["C8:C16"].strip('"').split(","))
    book = Workbook.open(path)
    offered = [{row[0] for row in book.values(SHEET + lists["B8:B16"])}]
    book.set(f"{SHEET}B2", "portfolio")
    offered.append({row[0] for row in book.values(SHEET + lists["B8:B16"])})
    assert [each & {"attach", "lgd", "ignore"} for each in offered] == [{"attach", "ignore"}, {"lgd", "ignore"}]


def test_a_larger_selection_is_taken_as_it_is_on_a_sheet_of_any_name(excel, saved):
    excel.run('ActiveSheet.Name = "Bob\'s loans"')
    check(excel, TAPE, "B3:C5")
    excel.run("Worksheets(1).Activate")
    excel.click("check")
    book = Workbook.open(saved())
    assert len(book.sheet_names) == 3
    assert filled(book.values(f"{book.sheet_names[1]}!N7:Z20")) == [["name", "notional"], ["A", 1500], ["B", 500]]


@pytest.mark.parametrize(
    ("obstacle", "cure"),
    [
        ('Range("K20").Select', "Select a table"),
        ('Range("A1:B3,D1:D3").Select', "one rectangle"),
        ("ActiveWorkbook.Protect , True", "Protect Workbook"),
    ],
)
def test_an_obstacle_is_named_and_no_sheet_is_added(excel, obstacle, cure):
    excel.put("A1", TAPE)
    excel.run(obstacle)
    excel.click("check")
    assert cure in excel.messages[0]
    assert excel.value("Worksheets.Count") == 1


def test_a_sheet_that_cannot_be_finished_is_removed(excel, monkeypatch):
    def fail(*_, **__):
        raise simulated.VBARuntimeError(1004, "Out of memory")

    excel.put("A1", TAPE)
    monkeypatch.setattr(simulated.Range, "_write", fail)
    excel.click("check")
    assert "Out of memory" in excel.messages[0]
    assert excel.value("Worksheets.Count") == 1
    assert excel.value("Application.Calculation = xlCalculationAutomatic")

"""The ribbon's new workbooks and its repair of formulas, in the VBA interpreter."""

from pathlib import Path

import openpyxl
import pytest

from tests.hosts.excel import simulated
from tests.hosts.excel.samples import STRESSED
from tests.hosts.workbook.books import parts_of
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook

XLSX, XLSM = 51, 52  # Excel's numbers for them


@pytest.fixture
def entered(monkeypatch):
    """Each formula that is entered, with its cells and whether Excel would recalculate the workbook after it."""
    seen, set_property = [], simulated.Range.vba_set

    def spy(target, name, value, *rest, **options):
        if name.lower().startswith("formula"):
            is_automatic = target.sheet.book.application.vba_get("Calculation") == -4105
            seen.append((target.sheet.name, target.vba_get("Address", [False, False]), value, is_automatic))
        set_property(target, name, value, *rest, **options)

    monkeypatch.setattr(simulated.Range, "vba_set", spy)
    return seen


def test_new_from_template_opens_that_template(excel):
    excel.click("template:bet")
    assert excel.server.notes == [("open", str(templates.folder() / "bet.xlsm")), ("save as", "bet", XLSM)]


def test_new_without_macros_enters_each_formula_of_ours_again_and_leaves_no_file(excel, entered):
    excel.click("plain:bet")
    (_, path), saving = excel.server.notes
    assert (excel.messages, saving, Path(path).parent.exists()) == ([], ("save as", "bet", XLSX), False)
    assert "xl/vbaProject.bin" not in parts_of(excel.server.opened)
    ours = [formula for formula in Workbook.open(templates.path("bet")).computed if "XC_" in formula.formula]
    expected = [(one.area.sheet, one.area.cells.partition(":")[0], f"={one.formula}", False) for one in ours]
    assert sorted(entered) == sorted(expected) != []
    assert excel.value("Application.Calculation = xlCalculationAutomatic")


def test_repair_redirects_only_links_to_the_addin(excel):
    theirs = "C:\\Users\\A B\\XLSTART\\XLcontagion.xlam"
    excel.run(f'links = Array("{theirs}", "C:\\not_xlcontagion.xlam", "C:\\prices.xlsx")')
    excel.click("repair")
    assert excel.server.notes == [("relink", theirs)]


def test_repair_enters_a_formula_whose_failure_is_hidden_and_an_array_once(excel, entered):
    excel.run('Range("A1").Formula = "=IFERROR(XC_UNKNOWN(1),0)"\nRange("A2").Formula = "=1/0"')
    excel.run('Range("C1:D2").FormulaArray = "=XC_UNKNOWN(2)"\nWorksheets.Add\nActiveSheet.Protect')
    entered.clear()
    excel.click("repair")
    assert sorted(cells for _, cells, _, _ in entered) == ["A1", "C1:D2"]
    assert "entered again: 2." in excel.messages[0]
    assert "is protected" in excel.messages[0]


def test_repair_defines_again_only_the_names_that_call_a_function_of_ours(excel, monkeypatch):
    excel.run('ActiveWorkbook.Names.Add "ours", "=XC_UNKNOWN(1)"\nActiveWorkbook.Names.Add "theirs", "=SUM(1)"')
    name = type(excel.app.sheet(1).sheet.book.vba_get("Names", ["ours"]))
    seen, set_property = [], name.vba_set
    monkeypatch.setattr(name, "vba_set", lambda *args, **named: seen.append(args[2]) or set_property(*args, **named))
    excel.click("repair")
    assert seen == ["=XC_UNKNOWN(1)"]
    assert "by hand" not in excel.messages[0]


def test_copy_to_send_has_what_the_open_workbook_shows_and_leaves_it_alone(excel):
    excel.put("A1", [[2.0, "=A1*3", '="for "&A1']])
    excel.run('Application.Calculation = xlCalculationManual\nRange("A1") = 5')
    name = excel.value("ActiveWorkbook.Name")
    excel.click("send")
    (_, path), saving = excel.server.notes
    assert (excel.messages, saving) == ([], ("save as", f"{name} values", XLSX))
    assert list(openpyxl.load_workbook(excel.server.opened).active.values) == [(5, 15, "for 5")]
    assert excel.value('Workbooks(1).Worksheets(1).Range("B1").Formula') == "=A1*3"
    assert [Path(path).parent.exists(), excel.server.snapshot.parent.exists()] == [False, False]


def test_copy_to_send_takes_the_chosen_sheets_and_lists_their_errors_and_warnings(excel):
    model = excel.put("A1", STRESSED)
    excel.put("E1", [["=1/0", "=NA()"]])
    excel.enter("D1", f"result = XC_LOSS_PROB({model}, 0, 5)")
    excel.run('Worksheets.Add(, Worksheets(1)).Name = "Hedges"\nWorksheets(1).Activate\ntypedText = ""')
    excel.click("send")
    assert (excel.messages, excel.server.opened) == ([], None)
    excel.run('typedText = "sheet1"')
    excel.click("send")
    copy = openpyxl.load_workbook(excel.server.opened)
    assert (copy.sheetnames, copy["Warnings"]["A2"].value) == (["Sheet1", "Warnings"], "Sheet1!D1")
    assert "stress takes" in copy["Warnings"]["B2"].value
    assert "warnings of Sheet1!D1." in excel.messages[0]
    assert "The copy shows errors, in Sheet1!E1." in excel.messages[0]


def test_a_workbook_that_cannot_be_copied_says_why_and_leaves_no_snapshot(excel, monkeypatch):
    monkeypatch.setattr(simulated, "save_workbook", lambda _, path: path.write_bytes(b"\xd0\xcf\x11\xe0 encrypted"))
    excel.click("send")
    assert excel.messages[0].startswith("This workbook is an old .xls file, or has a password.")
    assert (excel.server.notes, excel.server.snapshot.parent.exists()) == ([], False)

"""What doctor makes of an add-in, and of an Excel that agrees or disagrees with calc."""

import io
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import xlsxwriter

from xlcontagion import InputError
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel import addin, doctor, drive, forwarders, policies, project
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet.actions import ACTIONS

ADDIN = Path("C:/Profile/XLSTART/xlcontagion.xlam")


def test_an_addin_that_is_absent_damaged_foreign_or_old_is_told_apart(addin_file, runtime, tmp_path, monkeypatch):
    assert doctor.addin_finding(addin_file, runtime).state == doctor.OK
    assert (
        doctor.addin_finding(addin_file, replace(runtime, python=runtime.python.replace("Scripts", "SCRIPTS"))).state
        == doctor.OK
    )
    path = tmp_path / addin_file.name
    assert "not there" in doctor.addin_finding(path, runtime).text
    path.write_bytes(addin_file.read_bytes()[:5000])
    assert "cannot be read" in doctor.addin_finding(path, runtime).text
    assert "another Python" in doctor.addin_finding(addin_file, replace(runtime, python="C:\\python.exe")).text
    monkeypatch.setattr(addin, "__version__", "0.1")
    assert "another version" in doctor.addin_finding(addin_file, runtime).text


def test_the_help_that_signing_saves_is_no_edit(addin_file, addin_modules, runtime, monkeypatch):
    saved = 'Attribute XC_PRICE.VB_Description = "Help"\nAttribute XC_PRICE.VB_ProcData.VB_Invoke_Func = " \\n14"\n'
    for added, state in ((saved, doctor.OK), ("Beep\n", doctor.FAILED)):
        changed = addin_modules["XcFunctions"].replace("    XC_PRICE = ", f"{added}    XC_PRICE = ")
        monkeypatch.setattr(project, "read_modules", partial(with_functions, changed, project.read_modules))
        assert doctor.addin_finding(addin_file, runtime).state == state


def with_functions(source, read, path):
    return read(path) | {"XcFunctions": source}


class PretendExcel:
    """As much of xlwings as `drive` uses, answered by a second copy of the workbook with its numbers scaled."""

    StartupPath, Path, AltStartupPath = "c:\\profile\\xlstart", "C:\\Office16", ""
    AutomationSecurity = 1

    def __init__(self, scale=1.0, buttons_work=True, trusts_addin=True, binds_on_opening=True, knows_caller=True):
        self.scale, self.buttons_work, self.message = scale, buttons_work, ""
        self.trusts_addin, self.binds_on_opening = trusts_addin, binds_on_opening
        self.api = self.books = self.sheets = self.Workbooks = self.Worksheets = self
        self.knows_caller, self.cell = knows_caller, SimpleNamespace()
        self.runs_addin, self.is_bound, self.name = True, True, ""

    def Open(self, *_):
        self.runs_addin = self.trusts_addin or self.AutomationSecurity == 1

    def open(self, path):
        self.book, self.name = Workbook.open(path), Path(path).name
        self.is_bound = self.binds_on_opening or path.endswith(".xlsm")
        return self

    def close(self):
        del self.book

    def CalculateFull(self):
        self.book.recalculate()

    def Add(self):
        return SimpleNamespace(Range=lambda _: self.cell)

    def Calculate(self):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            book.add_worksheet().write("A1", self.cell.Formula)
        self.warnings = Workbook.from_bytes(file.getvalue()).warnings if self.knows_caller else {}

    def Run(self, macro, *args):
        if macro == "xlcontagion.xlam!XcWarningLines":
            return "".join(f"Sheet1\t$A$1\t{text}\n" for text in self.warnings)
        if not self.runs_addin:
            raise OSError("All macros may be disabled.")
        if macro.endswith("!XcSilence"):
            self.message = ""
        self.is_bound |= macro == "xlcontagion.xlam!XcRepairFormulas"
        for action in ACTIONS:
            own = self.name.endswith(".xlsm") and macro == f"'{self.name}'!{forwarders.button_macro(action)}"
            if self.buttons_work and (own or (macro, *args) == ("xlcontagion.xlam!XcPress", action, self)):
                try:
                    self.book.press(action)
                    self.message = f"{action} has finished, with a warning"
                except InputError as error:
                    self.message = str(error)
        return self.message

    def __getitem__(self, sheet):
        def cells(address):
            target = f"'{sheet}'!{address}"
            rows = [[cell if self.is_bound else "#NAME?" for cell in row] for row in self.book.values(target)]
            rows = [[cell * self.scale if isinstance(cell, float) else cell for cell in row] for row in rows]
            value = rows if ":" in address else rows[0][0]
            return SimpleNamespace(api=SimpleNamespace(Value2=value, ClearContents=lambda: self.book.set(target, None)))

        return SimpleNamespace(range=cells)


def test_the_comparison_passes_only_an_excel_that_agrees():
    template = templates.path("intensity_jump")
    agreeing = dict(drive.compare(PretendExcel(), template))
    assert "Calibrate" in agreeing
    assert not any(agreeing.values())
    assert "in calc" in next(drive.compare(PretendExcel(scale=1.0001), template))[1]
    assert dict(drive.compare(PretendExcel(buttons_work=False), template))["Calibrate"]
    assert "was lost" in dict(drive.compare(PretendExcel(knows_caller=False), template))["a warning"]


def states(app):
    return [(finding.link, finding.state) for finding in doctor.driven_findings(app, ADDIN)]


def test_an_addin_that_runs_only_under_automation_or_lies_in_the_wrong_folder_fails():
    app = PretendExcel(trusts_addin=False)
    app.StartupPath = "D:\\Redirected\\XLSTART"
    assert states(app) == [("Start-up", "FAILED"), ("Trust", "FAILED")]
    assert app.AutomationSecurity == 1


@pytest.mark.parametrize(("binds", "blocked"), [(True, False), (False, True)])
def test_templates_without_macros_are_run_too_and_alone_where_macros_are_blocked(monkeypatch, binds, blocked):
    monkeypatch.setattr(templates, "names", lambda: ["what_if"])
    monkeypatch.setattr(policies, "blocks_template_macros", lambda: blocked)
    found = list(doctor.driven_findings(PretendExcel(binds_on_opening=binds), ADDIN))
    assert [finding.state for finding in found if finding.state != "ok"] == ([] if binds else ["check"])
    steps = {finding.text for finding in found}
    assert "what_if.xlsx, Run scenarios" in steps
    assert ("what_if.xlsm, Run scenarios" in steps) != blocked

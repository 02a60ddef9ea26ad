"""The add-in's wrappers, run in a VBA interpreter."""

import re
from pathlib import Path

import pytest
from pyopenvba.interpreter import VBAObject, method

from tests.hosts.excel import simulated
from tests.hosts.excel.com import MISSING, error_cell
from tests.hosts.excel.samples import COIN
from xlcontagion import sheet
from xlcontagion.hosts.excel import forwarders, project
from xlcontagion.sheet.actions import ACTIONS
from xlcontagion.sheet.declarations import functions

NOT_AVAILABLE, VALUE, NAME = error_cell(2042), error_cell(2015), error_cell(2029)
HALF = pytest.approx(0.5)
SAVED = Path(__file__).parents[2] / "promises" / "saved"


def test_scalar_row_column_and_table(excel):
    model = excel.put("A1", COIN)
    assert excel.value(f"XC_TRANCHE_LOSS({model}, 0, 1, 5)") == HALF
    assert excel.value(f"XC_TRANCHE_LOSS({model}, 0, Array(0.5, 1), 5)") == ((HALF, HALF),)
    assert excel.value(f"XC_TRANCHE_LOSS({model}, 0, {excel.put('D1', [[0.5], [1.0]])}, 5)") == ((HALF,), (HALF,))
    table = excel.value(f"XC_DEFAULT_DIST({model}, 5)")
    assert [row[:2] for row in table] == [("defaults", "probability"), (0, HALF), (1, HALF)]


def test_every_wrapper_passes_its_arguments_in_order(excel):
    excel.server.call_udf = lambda *_: 0.0
    for name, function in functions().items():
        numbers = tuple(range(len(function.arguments)))
        excel.value(f"{name}({', '.join(map(str, numbers))})")
        assert excel.server.calls[-1] == (name, numbers)


def test_a_refusal_is_a_true_error_with_its_reason_kept(excel):
    assert excel.value(f"XC_TRANCHE_LOSS({excel.put('A1', COIN)}, 0, 1)") == VALUE
    assert excel.value("firstReason").startswith("XC_TRANCHE_LOSS: horizon is missing")


@pytest.mark.parametrize(
    ("result", "shown"),
    [
        ([[None]], NOT_AVAILABLE),
        ([[1, None]], ((1, NOT_AVAILABLE),)),
        ([["a", ""], [None, True]], (("a", ""), (NOT_AVAILABLE, True))),
    ],
)
def test_a_missing_value_is_a_true_error_in_its_own_cell(excel, answer_with, result, shown):
    answer_with(lambda _: result)
    assert excel.value("XC_DIVERSITY(1)") == shown


def test_cells_reach_python_exactly(excel, answer_with):
    answer_with(lambda cells: [[repr(cell) for cell in cells[0]]])
    cells = excel.put("A1", [[0.123456789, 39448.0, None, None, True]])
    excel.run('Range("A1").NumberFormat = "$0.00"\nRange("B1").NumberFormat = "m/d/yyyy"\nRange("C1") = CVErr(2007)')
    assert excel.value('TypeName(Range("A1").Value) & TypeName(Range("B1").Value)') == "CurrencyDate"
    expected = (("0.123456789", "39448.0", "'#DIV/0!'", "None", "True"),)
    assert excel.value(f"XC_DIVERSITY({cells})") == expected
    excel.run("uses1904 = True")
    assert excel.value(f"XC_DIVERSITY({cells})") == expected


def test_an_omitted_middle_argument_stays_omitted(excel):
    model = excel.put("A1", COIN)
    table = excel.value(f"XC_LOSS_DIST({model}, 5, , Array(0.5, 1))")
    assert excel.server.calls[-1][1][2] == MISSING
    assert list(map(list, table)) == sheet.call("XC_LOSS_DIST", COIN, 5, None, [[0.5, 1]])


@pytest.mark.parametrize("reference", ["C:D", "C3:D1048576", "3:7"])
def test_whole_columns_and_rows_are_trimmed_to_the_used_range(excel, reference):
    excel.put("C3", COIN)
    assert excel.value(f'XC_TRANCHE_LOSS(Range("{reference}"), 0, 1, 5)') == HALF
    sent = excel.server.calls[-1][1][0]
    assert len(sent) * len(sent[0]) <= 20


def test_separate_areas_are_refused_and_not_cut_to_the_first(excel):
    excel.put("A1", COIN)
    assert excel.value('XC_TRANCHE_LOSS(Range("A1:B4,A5:B5"), 0, 1, 5)') == VALUE
    assert "one rectangle" in excel.value("firstReason")


@pytest.mark.parametrize("reference", ["B5", "A1:B5", "A:C"])
def test_an_input_that_excel_has_yet_to_calculate_is_not_taken_for_a_blank(excel, monkeypatch, reference):
    model = excel.put("A1", [*COIN[:-1], ["recovery", "=1-1"], [None, None]])
    assert excel.value(f"XC_TRANCHE_LOSS({model}, 0, 1, 5)") == HALF  # a true blank beside a formula is welcome
    calculator = type(excel.app.workbook.calculator)
    monkeypatch.setattr(calculator, "value_of", lambda *_: simulated.EMPTY)
    assert excel.value('IsEmpty(Range("B5").Value2) And Range("B5").HasFormula')
    excel.server.calls.clear()
    assert excel.value(f'XC_TRANCHE_LOSS(Range("{reference}"), 0, 1, 5)') == VALUE
    assert excel.server.calls == []
    assert "Sheet1!B5 is not calculated yet" in excel.value("firstReason")


def test_no_work_is_done_inside_the_function_wizard(excel):
    excel.run("wizardIsOpen = True")
    assert excel.value(f"XC_TRANCHE_LOSS({excel.put('A1', COIN)}, 0, 1, 5)") == NOT_AVAILABLE
    assert excel.server.starts == 0


def test_a_python_that_cannot_start_is_tried_once_and_named_the_doctor(excel):
    excel.server.start_failure = "Access is denied."
    assert [excel.value("XC_DIVERSITY(1)") for _ in range(3)] == [VALUE] * 3
    assert excel.server.starts == 1
    assert "doctor" in excel.value("firstReason")
    assert "Access is denied." in excel.value("firstReason")
    excel.server.start_failure = ""
    excel.click("restart")
    assert "is running" in excel.messages[-1]


def test_a_long_traceback_keeps_its_cause(excel):
    def fail(*_):  # the DLL puts the last line first: see test_wine.py
        raise simulated.VBARuntimeError(-2147467259, "ImportError: no numpy" + "\n  File policy.py" * 100)

    excel.server.call_udf = fail
    assert excel.value("XC_DIVERSITY(1)") == VALUE
    assert "ImportError: no numpy" in excel.value("firstReason")


def test_the_wizard_gets_help_for_every_function_and_argument(excel):
    excel.run("DescribeAddin")
    described = {macro.partition("!")[2]: (summary, notes) for _, macro, summary, notes in excel.server.notes}
    assert list(described) == list(functions())
    for name, (summary, notes) in described.items():
        assert len(notes) == len(functions()[name].arguments)
        assert all(0 < len(text) <= 255 for text in (summary, *notes))


def test_the_addins_sheet_is_not_drawn_while_it_is_shown_for_the_wizard(excel):
    excel.run("helpNeedsWindow = True\nDescribeAddin")
    notes = excel.server.notes
    assert (notes[0], notes[-1], len(notes)) == (
        ("hidden", False, False),
        ("hidden", True, False),
        len(functions()) + 2,
    )
    assert excel.value("Application.ScreenUpdating") is True


class Host(VBAObject):
    """Application, as far as a template's forwarders use it."""

    def __init__(self, has_addin):
        self.has_addin, self.runs = has_addin, []

    @method
    def Workbooks(self, name):
        if not (self.has_addin and name == "xlcontagion.xlam"):
            raise simulated.VBARuntimeError(9, "Subscript out of range")
        return self

    @method
    def Name(self):
        return "xlcontagion.xlam"

    @method
    def Caller(self):
        return "the cell"

    @method
    def Run(self, macro, *args):
        self.runs.append((macro, args))
        return 42.0


def template(has_addin):
    app, host = simulated.ExcelApplication(), Host(has_addin)
    app.add_workbook()
    usual = app.interpreter.host.global_object
    app.interpreter.host.global_object = lambda name: host if name == "application" else usual(name)
    app.add_module(forwarders.modules()["Forwarders"], name="Forwarders")
    return app, host


def test_a_template_forwards_to_procedures_that_the_addin_has(addin_modules):
    app, host = template(has_addin=True)
    for name, function in functions().items():
        numbers = tuple(map(float, range(len(function.arguments))))
        assert app.run(name, *numbers) == 42
        assert host.runs[-2:] == [
            ("xlcontagion.xlam!XcNoteCaller", ("the cell",)),
            (f"xlcontagion.xlam!{name}", numbers),
        ]
    for action in ACTIONS:
        app.run(forwarders.button_macro(action))
        assert host.runs[-1][1] == (action, app.workbook)
    app.run("DescribeForwarders", app.workbook)
    source = "".join(addin_modules.values())
    assert all(f" {macro.removeprefix('xlcontagion.xlam!')}(" in source for macro, _ in host.runs)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.xlsm")), ids=lambda path: path.stem)
def test_a_released_templates_macros_still_find_what_they_call(addin_modules, path):
    source = "".join(addin_modules.values())
    calls = re.findall(r'"xlcontagion.xlam!(\w+)"(.*)', project.read_modules(path)["Forwarders"])
    assert {"XcPress", "XcDescribe", "XC_PRICE"} <= {name for name, _ in calls}
    for name, passed in calls:
        taken = re.search(rf"^Public (?:Sub|Function) {name}\((.*)\)", source, re.MULTILINE)[1].split(", ")
        assert sum(not one.startswith("Optional") for one in taken) <= passed.count(",") <= len(taken), name


def test_without_the_addin_a_button_says_how_to_install_it():
    app, host = template(has_addin=False)
    assert simulated.to_python(app.run("XC_DIVERSITY", 1.0)) == NAME
    app.run(forwarders.button_macro("Calibrate"))
    app.run("DescribeForwarders", app.workbook)
    assert ["install.ps1" in text for _, text, _, _ in app.dialogs] == [True]
    assert host.runs == []

"""Buttons and ribbon tools: the add-in's VBA in an interpreter, with the real Python thread behind it."""

import datetime as dt
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.hosts.excel import samples, simulated
from tests.hosts.excel.com import error_cell
from xlcontagion import InputError, limits
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook, read_sheets
from xlcontagion.sheet.actions import ACTIONS, Action, fingerprint
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.declarations import functions

AWKWARD = [["=1+1", "@x", "3-6%"], ["'quoted", "1/2", "TRUE"]]
OLD = (("3-6%", 7.0, None), ("=text", None, 2.0))


@pytest.fixture
def press(excel, monkeypatch):
    """Lay out an input and two outputs. The function returned presses a button with the given body."""
    excel.put("A1", [[3.0]], "source")
    excel.put("C1", [["'3-6%", 7.0, None], ["'=text", None, "=1+1"]], "first")
    excel.put("C3", [["neighbour"]])
    excel.run('Worksheets.Add , Worksheets(1)\nActiveSheet.Name = "Other"\nWorksheets(1).Activate')
    excel.run('ActiveWorkbook.Names.Add "second", "=Other!$A$1"')

    def run(body):
        action = Action("Try it", "", ("source", "extra"), ("first", "second"), frozenset({"extra"}), body)
        monkeypatch.setitem(ACTIONS, action.name, action)
        excel.click("action:Try it")
        assert excel.value("Application.StatusBar") is False
        assert excel.value("Application.Calculation = xlCalculationAutomatic")
        assert excel.cells("C3") == "neighbour"

    return run


def both(ranges):
    return {"first": AWKWARD, "second": ranges["source"]}


def assert_unchanged(excel):
    assert excel.cells("C1:E2") == OLD
    assert excel.value('Range("E2").Formula') == "=1+1"
    assert excel.cells("second") is None


def test_success_writes_every_output_and_text_stays_text(excel, press):
    press(both)
    assert excel.messages == []
    assert excel.cells("C1:E2") == tuple(map(tuple, AWKWARD))
    assert excel.cells("second") == 3


def test_a_shorter_result_clears_the_rest_of_its_range(excel, press):
    press(lambda _: {"first": [[1.0]]})
    assert excel.cells("C1:E2") == ((1, None, None), (None, None, None))


def test_a_refusal_is_shown_and_changes_nothing(excel, press):
    def refuse(_):
        raise InputError("rate is 3, which is 300%.")

    press(refuse)
    assert excel.messages == ["rate is 3, which is 300%."]
    assert_unchanged(excel)


@pytest.mark.parametrize("how", ["escape", "second press"])
def test_progress_is_shown_and_stopping_ends_the_thread(excel, press, how):
    ended = threading.Event()

    def endless(_):
        try:
            for _ in limits.steps(range(3000), "scenarios"):
                ended.wait(0.01)
        except limits.Cancelled:
            ended.set()
            raise

    if how == "escape":
        excel.run("pollsUntilEscape = 3")
    else:
        excel.app.answer_dialogs(6)  # Yes
        excel.run('onPoll = "{}"'.format(excel.macro('XcPress "Try it", ActiveWorkbook')))
    press(endless)
    assert ended.wait(60)
    assert "of 3,000 scenarios" in excel.server.notes[-1][1]
    assert excel.messages[-1] == "Stopped. Nothing was changed."
    assert_unchanged(excel)


@pytest.mark.parametrize("second_starts", [True, False])
def test_a_press_in_another_workbook_never_writes_into_this_one(excel, monkeypatch, second_starts):
    """The guard against a second press lapses while a dialog holds up the first."""
    second_is_over = threading.Event()

    def copy_source(ranges):
        if ranges["source"] == [["ours"]]:
            second_is_over.wait(60)
        return {"result": ranges["source"]}

    monkeypatch.setitem(ACTIONS, "Try it", Action("Try it", "", ("source",), ("result",), frozenset(), copy_source))
    excel.run('Worksheets.Add , Worksheets(1)\nActiveSheet.Name = "Other"\nWorksheets(1).Activate')
    for sheet in ("Sheet1", "Other"):
        excel.run(f'Worksheets("{sheet}").Names.Add "result", "={sheet}!$B$1"')
    excel.put("A1", [["ours"]], "source")
    excel.run('Workbooks.Add\nActiveSheet.Name = "Other"\nRange("A1") = "theirs"')
    excel.run('ActiveWorkbook.Names.Add "source", "=Other!$A$1"')
    excel.run(f'ActiveWorkbook.Names.Add "result", "={"Other!$B$1" if second_starts else "1"}"')
    clock = [dt.datetime(2026, 1, 1)]
    excel.app.interpreter.clock = lambda: clock[0]
    events = {"dialog": lambda: clock.insert(0, clock[0] + dt.timedelta(minutes=1)), "over": second_is_over.set}
    excel.server.notes = SimpleNamespace(append=lambda note: events.get(note[0], lambda: None)())
    second = 'onPoll = ""\nstandIn.Note "dialog"\nXcPress "Try it", Workbooks(2)\nstandIn.Note "over"'
    excel.run(f'onPoll = "{excel.macro(second)}"')
    excel.run('XcPress "Try it", Workbooks(1)')
    sheets = ["Workbooks(1).Worksheets(1)", "Workbooks(1).Worksheets(2)", "Workbooks(2).Worksheets(1)"]
    written = [excel.value(f'{sheet}.Range("B1").Value2') for sheet in sheets]
    assert written == ([None, None, "theirs"] if second_starts else ["ours", None, None])
    (message,) = excel.messages
    assert ("Another button was pressed" if second_starts else "must name cells") in message


def test_an_earlier_addin_is_told_that_it_is_older_than_its_python(call_udf):
    assert "older than its Python package" in call_udf("action_poll")


@pytest.mark.parametrize(
    ("obstacle", "cure"),
    [
        ('Worksheets("Other").Protect', "Unprotect"),
        ('Worksheets("Other").Range("A1:A2").FormulaArray = "={8;9}"', "array formula"),
        ('Range("A10:A12") = 1\nRange("A10:A12").AutoFilter 1, "2"', "Clear"),
        ('ActiveWorkbook.Names.Add "second", "=#REF!"', "Name Manager"),
    ],
)
def test_an_obstacle_is_named_and_nothing_is_written(excel, press, obstacle, cure):
    excel.run(obstacle)
    press(both)
    assert cure in excel.messages[0]
    assert excel.cells("C1:E2") == OLD


def test_a_write_that_fails_part_way_is_undone(excel, press, monkeypatch):
    write = simulated.Range._write

    def fail_on_the_other_sheet(target, value, **options):
        if target.sheet.name == "Other":
            assert excel.app.sheet(1).value("D1") == "@x"
            raise simulated.VBARuntimeError(1004, "Out of memory")
        write(target, value, **options)

    monkeypatch.setattr(simulated.Range, "_write", fail_on_the_other_sheet)
    press(both)
    assert "Nothing was changed" in excel.messages[0]
    assert "Other!A1" in excel.messages[0]
    assert excel.cells("C1:E2") == OLD
    assert excel.value('Range("E2").Formula') == "=1+1"


@pytest.mark.parametrize(
    ("definition", "seen"),
    [
        ("", None),
        ('ActiveWorkbook.Names.Add "EXTRA", "=0.03"', 0.03),
        ('ActiveWorkbook.Names.Add "extra", "=#REF!"', "#REF!"),
        ('Worksheets("Other").Names.Add "extra", "=Sheet1!$A$1"', 3),
        ('ActiveWorkbook.Names.Add "extra", "=1"\nWorksheets("Sheet1").Names.Add "extra", "=Sheet1!$A$1"', 3),
    ],
)
def test_an_optional_name_is_read_however_it_is_defined(excel, press, definition, seen):
    excel.run(definition)
    received = []
    press(lambda ranges: received.append(ranges["extra"]) or {})
    assert received == [[[seen]]]


def test_calibrate_beats_herbertssons_fit(excel):
    assert samples.total_error(samples.press_calibrate(excel)) <= samples.HERBERTSSON_ERROR_BP


@pytest.mark.parametrize("name", ["intensity_jump", "what_if"])  # one per action: the interpreter is slow
def test_a_templates_buttons_read_what_calc_stored_and_can_write(addin_modules, call_udf, monkeypatch, name):
    book, sheets = Workbook.open(templates.path(name)), read_sheets(templates.path(name))
    defined = {defined.name for defined in book.names}

    def stored(area):
        rows = sheets[area.sheet][area.top - 1 : area.bottom]
        return to_grid([row[area.left - 1 : area.right] for row in rows], name)

    for action in (ACTIONS[button] for button in book.buttons if ACTIONS[button].inputs):

        def stamp_outputs(ranges, action=action):
            return dict.fromkeys(action.outputs, ((fingerprint([ranges[key] for key in action.inputs]),),))

        monkeypatch.setitem(ACTIONS, action.name, replace(action, run=stamp_outputs))
        excel = simulated.Excel(addin_modules, call_udf, templates.path(name))
        excel.click(f"action:{action.name}")
        assert excel.messages == []
        stamp = fingerprint([stored(book.area(key)) for key in action.inputs if key in defined])
        for output in defined.intersection(action.outputs):
            assert excel.value(f'Range("{output}").Cells(1, 1).Value2') == stamp


def test_previous_fit_swaps_the_two_fits(excel):
    excel.put("A1", [["pd", 0.02]], "fitted_model")
    excel.put("A2", [["pd", 0.01]], "previous_fit")
    excel.click("action:Previous fit")
    assert excel.cells("A1:B2") == (("pd", 0.01), ("pd", 0.02))


def test_write_to_range_copies_a_whole_array_as_values_and_overwrites_nothing(excel):
    excel.run('Range("A1:B2").FormulaArray = "={""=1+1"",2;""3-6%"",#N/A}"\nRange("B2").Select\nchosenCell = "D1"')
    excel.click("write")
    assert excel.cells("D1:E2") == (("=1+1", 2), ("3-6%", error_cell(2042)))
    assert excel.value('Range("D1:E2").HasFormula') is False
    excel.run('chosenCell = "E2"')
    excel.click("write")
    assert "not empty" in excel.messages[0]
    assert excel.cells("F3") is None


def test_explain_error_gives_the_selected_cells_own_reason(excel):
    model = excel.put("A1", samples.COIN)
    excel.value("XC_DIVERSITY()")  # another cell's failure
    formula = excel.macro(f"result = XC_TRANCHE_LOSS({model}, 3, 6, 5)")  # the interpreter's sheets cannot call VBA
    excel.run(f'onCalculate = "{formula}"\nRange("D1").Select')
    excel.click("explain")
    assert excel.messages[0].startswith("XC_TRANCHE_LOSS: attach")
    excel.run('onCalculate = ""\nRange("A1").Select')
    excel.click("explain")
    assert "no error" in excel.messages[1]


def test_help_lists_every_function_in_a_new_workbook(excel):
    excel.click("help")
    assert excel.value("Workbooks.Count") == 2
    assert {row[0] for row in excel.value("ActiveSheet.UsedRange.Value2")} >= {*functions(), *ACTIONS}

"""The built add-in and the templates' project, read back by other tools."""

import hashlib
import os
import re
import subprocess
import sys
import warnings
import zipfile
from xml.etree import ElementTree

import olefile
import pytest
import pyvbaanalysis
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pyopenvba import ExcelFile, check_file
from pyopenvba.interpreter import Interpreter, parse_module
from pyvbaanalysis.lexer.keyword_table import RESERVED_IDENTIFIERS

from tests.hosts.workbook.books import parts_of
from xlcontagion import cli
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel import addin, forwarders, project, vba, xlwings_vba
from xlcontagion.hosts.excel.runtime import LEAN_START
from xlcontagion.sheet.actions import ACTIONS
from xlcontagion.sheet.declarations import Argument, Function, functions


def read_by_oletools(path):
    with warnings.catch_warnings(action="ignore"):  # it uses names that pyparsing has deprecated
        from oletools.olevba import VBA_Parser

    parser = VBA_Parser(str(path))
    try:
        return {name.rpartition(".")[0]: source for _, _, name, source in parser.extract_macros()}
    finally:
        parser.close()


def assert_compiles(path):
    for name, source in read_by_oletools(path).items():
        parse_module(source.replace("WithEvents ", ""))  # which only the second parser knows
        assert source.isascii()
        assert "\n" not in source.replace("\r\n", ""), name
        assert max(map(len, source.splitlines())) <= 1023, name
    found = [
        (name, item.code, item.message)
        for name, items in pyvbaanalysis.analyze_workbook(path).items()
        for item in items
    ]
    assert [item for item in found if item[:2] != ("xlwings", "option-explicit-missing")] == []
    assert check_file(path).issues == ()


def function_with(names):
    return Function("XC_TRY", "", "", "", tuple(Argument("", print, name=name) for name in names), (), print)


def test_the_addin_compiles(addin_file):
    assert_compiles(addin_file)


def test_every_function_is_wrapped_and_nothing_else_is_on_offer(addin_file):
    visible = [source for source in read_by_oletools(addin_file).values() if "Option Private Module" not in source]
    assert re.findall(r"^(?:Public )?(?:Function|Sub) (\w+)", "".join(visible), re.MULTILINE) == list(functions())


def test_it_needs_no_reference_that_a_pc_could_lack(addin_file):
    with ExcelFile(addin_file) as book:
        assert {reference.name for reference in book.references()} <= {"Office", "stdole"}
        assert book.vba_project().name == "xlcontagion"


def test_the_projects_list_of_windows_is_unbroken(addin_file, addin_modules):
    with zipfile.ZipFile(addin_file) as package:
        listing = olefile.OleFileIO(package.read(project.PART)).openstream("PROJECT").read().decode()
    windows = listing.partition("[Workspace]\r\n")[2].splitlines()
    assert sorted(line.partition("=")[0] for line in windows) == sorted(addin_modules)


def test_every_ribbon_button_is_wired(addin_file, addin_modules):
    with zipfile.ZipFile(addin_file) as package:
        root = ElementTree.fromstring(package.read("customUI/customUI.xml"))
    identifiers = [element.get("id") for element in root.iter() if element.get("id")]
    assert len(identifiers) == len(set(identifiers))
    buttons = root.findall(".//{*}button")
    tools = ["Check table", "Write to range", "Explain error", "Review warnings", "Repair formulas"]
    tools += ["Copy to send", "Restart Python", "Help"]
    assert [button.get("label") for button in buttons] == [*templates.names() * 2, *ACTIONS, *tools]
    for button in buttons:
        assert f"Public Sub {button.get('onAction')}(control As IRibbonControl)" in addin_modules["XcTools"]
        assert f'Case "{button.get("tag").partition(":")[0]}"' in addin_modules["XcTools"]


def test_no_workbook_can_choose_what_runs(addin_modules, runtime):
    source = "".join(addin_modules.values())
    assert not re.search(
        r"GetConfig|RunPython|\bShell\b|CreateObject|Environ|\.conf|^ *(Public )?Declare", source, re.M
    )
    assert not re.search(r"Workbook|Sheet|Range", addin_modules["xlwings"])
    interpreter = Interpreter()
    interpreter.add_module(re.search(r"Function XLPyCommand.*?End Function", source, re.DOTALL)[0], name="Command")
    script = f"{LEAN_START}; import xlwings; xlwings.serve('$(CLSID)')"
    assert interpreter.run("XLPyCommand") == f'"{runtime.python}" -I -B -c "{script}"'


@pytest.mark.parametrize(("old", "new"), [("Function XLPy()", "Function Py()"), ("xlwings64-", "xlwings64-9")])
def test_a_change_in_xlwings_stops_the_build(runtime, old, new):
    source = project.read_modules(xlwings_vba.template())["xlwings"]
    with pytest.raises(project.PatchError):
        xlwings_vba.patched(source.replace(old, new), runtime)


def test_the_build_is_repeatable(addin_file, runtime):
    assert addin.build(runtime) == addin_file.read_bytes()


def test_the_ribbons_namespace_matches_its_link_and_nothing_of_the_empty_addin_shows(addin_file):
    parts = parts_of(addin_file)
    pairs = {"2006/relationships/ui/extensibility": "2006/01", "2007/relationships/ui/extensibility": "2009/07"}
    (version,) = (version for link, version in pairs.items() if link.encode() in parts["_rels/.rels"])
    assert f'xmlns="http://schemas.microsoft.com/office/{version}/customui"'.encode() in parts["customUI/customUI.xml"]
    del parts[project.PART]
    assert not re.search(rb"(?i)felix|absPath|myaddin|Interpreter_|fullCalcOnLoad", b"".join(parts.values()))


@pytest.mark.parametrize(
    ("python", "dll_folder"),
    [("C:/Apps/xl c/Scripts/python.exe", "C:\\Apps\\xl c"), ("\\\\host\\apps\\py\\python.exe", "\\\\host\\apps\\py")],
)
def test_an_addin_for_a_firm_holds_the_given_path_and_nothing_of_this_machine(tmp_path, capsys, python, dll_folder):
    path = tmp_path / "xlcontagion.xlam"
    assert cli.main(["addin", str(path), "--python", python]) == 0
    assert hashlib.sha256(path.read_bytes()).hexdigest() in capsys.readouterr().out
    source = "".join(read_by_oletools(path).values())
    assert f'dllPath = "{dll_folder}" &' in source
    assert 'XLPyCommand = """' + python.replace("/", "\\") + '"" -I' in source
    assert sys.prefix not in source
    other = {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo", "LC_ALL": "C"}
    command = [sys.executable, "-m", "xlcontagion", "addin", tmp_path / "again.xlam", "--python", python]
    subprocess.run(command, env=os.environ | other, check=True, capture_output=True)
    assert (tmp_path / "again.xlam").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("python", "words"),
    [
        ("", "full Windows path"),
        ("python.exe", "full Windows path"),
        ("/usr/bin/python.exe", "full Windows path"),
        ("C:\\Apps\\xlcontagion", "full Windows path"),
        ("C:\\Users\\%USERNAME%\\python.exe", "no variable"),
        ("C:\\$(Environment:TEMP)\\python.exe", "no variable"),
        ("C:\\Zo\u00eb\\python.exe", "plainer"),
        ('C:\\a" -c "b\\python.exe', "plainer"),
    ],
)
def test_a_path_that_not_every_pc_could_start_is_refused(tmp_path, capsys, python, words):
    assert cli.main(["addin", str(tmp_path / "xlcontagion.xlam"), "--python", python]) == 1
    assert (words in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


def test_the_addin_command_overwrites_nothing(tmp_path, capsys):
    path = tmp_path / "xlcontagion.xlam"
    assert cli.main(["addin", str(path)]) == 0
    assert "XcFunctions" in read_by_oletools(path)
    path.write_bytes(b"mine")
    assert cli.main(["addin", str(path)]) == cli.main(["addin", str(tmp_path / "book.xlsx")]) == 1
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"mine"]
    assert ".xlam" in capsys.readouterr().err


def test_a_templates_project_matches_its_sheets_and_compiles(tmp_path):
    data = forwarders.vba_project(["Inputs", "Sheet2"])
    assert data == forwarders.vba_project(["Inputs", "Sheet2"])
    listing = olefile.OleFileIO(data).openstream("PROJECT").read().decode()
    assert re.findall(r"Document=(\w+)", listing) == ["ThisWorkbook", "Inputs", "Sheet2"]
    (tmp_path / "project.bin").write_bytes(data)
    with xlsxwriter.Workbook(tmp_path / "book.xlsm") as book:
        book.add_vba_project(str(tmp_path / "project.bin"))
        for name in ("Inputs", "Sheet2"):
            book.add_worksheet().set_vba_name(name)
    assert_compiles(tmp_path / "book.xlsm")


def test_no_reserved_word_becomes_an_argument():
    for word in RESERVED_IDENTIFIERS:
        if not word.startswith("vb_"):
            assert vba.parameters(function_with([word])) == [f"{word}_"]


def test_real_functions_keep_their_argument_names_within_the_wizards_limit():
    for function in functions().values():
        names = vba.parameters(function)
        assert len("".join(names)) + len(names) <= 254
        assert len(names) <= 30
        if sum(len(argument.name) + 2 for argument in function.arguments) <= 254:
            assert [name.rstrip("_") for name in names] == [argument.name.lower() for argument in function.arguments]


WORDS = st.sampled_from(["type", "type_", "date", "step", "lambda", "name", "time", "a.b", "3y", "application"])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(WORDS | st.text("ab_", min_size=20, max_size=40), max_size=30, unique=True))
def test_any_argument_names_compile_and_fit_the_wizard(names):
    function = function_with(names)
    chosen = vba.parameters(function)
    assert len(set(chosen)) == len(names)
    assert len("".join(chosen)) + len(chosen) <= 254
    source = f"Option Explicit\n{vba.heading(function)}\nXC_TRY = Array({', '.join(chosen)})\nEnd Function\n"
    parse_module(source)
    assert pyvbaanalysis.analyze_module(source) == []


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text(st.characters(max_codepoint=0xD7FF), max_size=255))
def test_any_text_survives_as_a_vba_literal(text):
    source = f"Function Words()\nWords = {vba.literal(text)}\nEnd Function"
    assert source.isascii()
    interpreter = Interpreter()
    interpreter.add_module(source, name="Text")
    assert interpreter.run("Words") == text

"""xlwings' real DLL and COM server, and the real install, under wine. Opt in with XLCONTAGION_WINE=1."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.hosts.excel import samples, wine
from tests.hosts.excel.com import error_cell
from tests.hosts.validation import faults
from xlcontagion import cli
from xlcontagion.hosts.excel.commands import BLOCKED
from xlcontagion.hosts.workbook import read_sheets
from xlcontagion.sheet.declarations import functions

pytestmark = pytest.mark.skipif(
    os.environ.get("XLCONTAGION_WINE") != "1" or not all(map(shutil.which, ["wine", "micromamba"])),
    reason="needs wine and micromamba, and downloads a Windows Python: set XLCONTAGION_WINE=1",
)
HALF = pytest.approx(0.5)
JUDGE_ADDIN = """
import pathlib, sys
from xlcontagion.hosts.excel import doctor, runtime
print(doctor.addin_finding(pathlib.Path(sys.argv[1]), runtime.current()))
"""
INSTALL_UNDER_POLICY = r"""
import winreg
from xlcontagion import cli
path = r"Software\Policies\Microsoft\Cloud\Office\16.0\common\security"
with winreg.CreateKey(winreg.HKEY_CURRENT_USER, path) as key:
    winreg.SetValueEx(key, "RequireAlwaysOnMacroSig", 0, winreg.REG_DWORD, 1)
    try:
        cli.main(["install"])
    finally:
        winreg.DeleteValue(key, "RequireAlwaysOnMacroSig")
"""


@pytest.fixture(scope="module")
def windows():
    return wine.Windows()


def command(windows, *arguments):
    done = windows.python("-m", "xlcontagion", *arguments)
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def seen(windows, folder):
    status, text = command(windows, "install")
    assert status == BLOCKED, text  # there is no Excel
    (folder / "xlwings.py").write_text("raise SystemExit('a file in the current folder was imported')")
    done = windows.python(f"Z:{Path(__file__).with_name('under_wine.py')}", cwd=folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def cells(result):
    return [cell for item in result for cell in cells(item)] if isinstance(result, list) else [result]


def test_the_server_starts_by_the_installed_addins_own_command_from_a_path_with_a_space(seen):
    assert seen["command"] == seen["addin_command"]
    assert " " in seen["command"].split('"')[1]
    print(f"Started in {seen['seconds_to_start']:.1f} s")


def test_each_shape_of_result_and_a_refusal(seen):
    assert (seen["scalar"], seen["row"], seen["column"]) == (HALF, [[HALF, HALF]], [[HALF], [HALF]])
    assert seen["refusal"][0] == error_cell(2015)
    assert "horizon is missing" in seen["refusal"][1]


def test_every_functions_example_crosses_com_unchanged(seen):
    assert list(seen["examples"]) == list(functions())
    for name, (through_dll, direct) in seen["examples"].items():
        expected = [pytest.approx(cell, rel=1e-9) if isinstance(cell, float) else cell for cell in cells(direct)]
        assert cells(through_dll) == expected, name


@pytest.mark.parametrize("way", ["formula_prices", "button_prices"])
def test_a_calibration_beats_herbertssons(seen, way):
    print(f"Total error {samples.total_error(seen[way]):.4f} bp")
    assert samples.total_error(seen[way]) <= samples.HERBERTSSON_ERROR_BP


def test_a_button_shows_progress_and_can_be_cancelled(seen):
    assert "Press Esc" in seen["statuses"][0]
    assert seen["cancelled"].endswith("Stopped. Nothing was changed.")
    assert "Another button was pressed" in seen["strangers"]


def test_the_server_runs_every_function_without_pandas(seen):
    assert seen["loaded"] == {"numpy": True, "pandas": False}


def test_the_ribbon_makes_a_copy_to_send_and_a_template_without_macros(seen, folder):
    assert seen["file_messages"] == []
    assert read_sheets(folder / "values.xlsx")["Sheet1"][0][:2] == samples.ITRAXX[0][:2]
    assert faults(folder / "bet.xlsx") == []


def test_a_firms_addin_is_the_same_file_on_windows_and_here(windows, tmp_path):
    python = ["--python", "C:\\Program Files\\xlcontagion\\Scripts\\python.exe"]
    assert command(windows, "addin", f"Z:{tmp_path}/there.xlam", *python)[0] == 0
    assert cli.main(["addin", str(tmp_path / "here.xlam"), *python]) == 0
    assert (tmp_path / "there.xlam").read_bytes() == (tmp_path / "here.xlam").read_bytes()


def test_an_addin_built_here_for_that_python_passes_its_doctor(windows, tmp_path):
    python = windows.python("-c", "import sys; print(sys.executable)").stdout.strip()
    assert cli.main(["addin", str(tmp_path / "firm.xlam"), "--python", python]) == 0
    done = windows.python("-c", JUDGE_ADDIN, f"Z:{tmp_path}/firm.xlam")
    assert done.stdout.startswith("ok"), done.stdout + done.stderr


def test_install_reads_a_cloud_policy_from_the_registry(windows):
    done = windows.python("-c", INSTALL_UNDER_POLICY)
    assert "FAILED Macros    Excel loads only signed add-ins" in done.stdout, done.stderr


def test_the_dll_puts_a_tracebacks_cause_first(seen):
    assert seen["traceback"].startswith("AttributeError"), seen["traceback"]


UPGRADE_WHILE_OPEN = """
import sys
from xlcontagion import cli
from xlcontagion.hosts.excel import install
with open(install.addin_path(), "rb"):  # Windows then refuses to replace or delete it, as when Excel has it open
    print(cli.main(["install"]), cli.main(["uninstall"]))
"""


def test_install_doctor_and_uninstall(windows):
    for _ in range(2):
        status, text = command(windows, "install")
        assert status == BLOCKED, text
    (folder,) = (wine.CACHE / "prefix" / "drive_c" / "users").glob("*/AppData/Roaming/Microsoft/Excel/XLSTART")
    installed = (folder / "xlcontagion.xlam").read_bytes()

    refused = windows.python("-c", UPGRADE_WHILE_OPEN)
    assert refused.stdout.split() == ["1", "1"]
    assert refused.stderr.count("Close Excel") == 2
    assert [file.read_bytes() for file in folder.parent.rglob("*") if file.is_file()] == [installed]

    status, text = command(windows, "doctor")
    states = {line.split()[1]: line.split()[0] for line in text.splitlines() if line.startswith(("ok", "FAILED"))}
    assert status == 1
    assert states.pop("Excel") == "FAILED"  # there is none
    assert states == dict.fromkeys(["Python", "Packages", "DLL", "Server", "Add-in", "Defender", "Macros"], "ok"), text

    assert command(windows, "uninstall")[0] == 0
    assert list(folder.iterdir()) == []

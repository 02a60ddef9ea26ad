"""What must work without a library. `doctor` and `uninstall` are wanted most when one is broken, so need none."""

import subprocess
import sys

import pytest

from xlcontagion import cli
from xlcontagion.sheet.actions import ACTIONS

LIBRARIES = ["formualizer", "lxml", "numpy", "pandas", "pyopenvba", "scipy", "xlwings"]
BREAK = f"import sys\nsys.modules.update(dict.fromkeys({LIBRARIES}))\n"  # importing any of them now fails
ON_WINDOWS_WITHOUT_LIBRARIES = f"""{BREAK}
import os
from importlib import metadata
from xlcontagion import cli
from xlcontagion.hosts.excel import install

def absent(name):
    raise metadata.PackageNotFoundError(name)

metadata.version = absent
os.environ["APPDATA"] = os.getcwd()
install.is_windows, install.python_problem = lambda: True, lambda: ""
install._TRIAL = {BREAK!r} + install._TRIAL
sys.exit(cli.main(sys.argv[1:]))
"""


@pytest.fixture
def installed(tmp_path):
    path = tmp_path / "Microsoft" / "Excel" / "XLSTART" / "xlcontagion.xlam"
    path.parent.mkdir(parents=True)
    path.write_bytes(b"earlier")
    return path


def run(folder, *arguments):
    command = [sys.executable, "-c", ON_WINDOWS_WITHOUT_LIBRARIES, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


def test_uninstall_removes_the_addin(installed, tmp_path):
    assert run(tmp_path, "uninstall")[0] == 0
    assert not installed.exists()


def test_doctor_names_the_library_and_goes_on_to_the_end(installed, tmp_path):
    status, text = run(tmp_path, "doctor")
    lines = {line.split()[1]: line for line in text.splitlines() if not line.startswith(" ")}
    assert status == 1
    assert lines["Packages"].startswith("FAILED")
    assert "xlwings" in lines["Packages"]
    assert "install.ps1" in text
    assert "Macros" in lines


@pytest.mark.parametrize(
    ("arguments", "words"), [(["install"], "Nothing was changed"), (["calc", "book.xlsx"], "Install xlcontagion again")]
)
def test_a_command_that_needs_them_says_what_to_do(installed, tmp_path, arguments, words):
    status, text = run(tmp_path, *arguments)
    assert status == 1
    assert words in text
    assert installed.read_bytes() == b"earlier"


def test_the_help_lists_every_button_though_it_cannot_import_them(capsys):
    with pytest.raises(SystemExit):
        cli.main(["calc", "--help"])
    assert ", ".join(ACTIONS) in " ".join(capsys.readouterr().out.split())


def test_the_addins_server_starts_without_the_libraries_that_read_files():
    unwanted = ["formualizer", "lxml", "pandas", "python_calamine", "scipy"]  # each would delay the first formula
    script = f"import sys; sys.modules.update(dict.fromkeys({unwanted})); import xlcontagion.udfs"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")

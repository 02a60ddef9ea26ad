"""install.ps1, run by PowerShell 7 in Constrained Language Mode. The Pythons, the registry and Excel are made up."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from xlcontagion.hosts.excel.commands import BLOCKED

SCRIPT = Path(__file__).parents[3] / "install.ps1"
PWSH = shutil.which("pwsh")
pytestmark = pytest.mark.skipif(
    not (PWSH and os.name == "posix") and not os.environ.get("XLCONTAGION_REQUIRE_POWERSHELL"), reason="needs pwsh"
)
# It logs each call, fails the step that FAIL names, and installs an add-in that names its own Python.
PYTHON = """#!/bin/sh
echo "{name} $* $PIP_INDEX_URL" | cut -c1-200 >> "$HOME/calls"
case "$*" in
  "-I -c "*) [ -n "{rank}" ] && echo "rank 1 1 {rank}" ;;
  *" venv "*) mkdir -p "$5/Scripts" && cp "$0" "$5/Scripts/python.exe" ;;
  *" pip "*) [ "$FAIL" != pip ] && [ "$FAIL" != {name} ] ;;
  *" install") [ "$FAIL" != install ] && echo "$0" > "$HOME/addin" && exit "${{STATUS:-0}}" ;;
  *" uninstall") [ "$FAIL" != uninstall ] && rm "$HOME/addin" ;;
esac
"""
SESSION = """
function Get-ItemProperty {{ $env:REGISTRY -split ':' | ForEach-Object {{ @{{ ExecutablePath = $_ }} }} }}
function Get-Process($Id, $Name) {{ if ($Id -or $env:EXCEL) {{ @{{ SessionId = 1 }} }} }}
$ExecutionContext.SessionState.LanguageMode = 'ConstrainedLanguage'
& '{script}' {options}
exit $LASTEXITCODE
"""


class Pc:
    def __init__(self, home):
        self.home, self.folder, self.registry = home, home / "Zoë [local]" / "xlcontagion", []
        self.folder.parent.mkdir()

    def add_python(self, name, rank="003.011"):
        path = self.home / f"{name} folder" / "python.exe"
        path.parent.mkdir()
        path.write_text(PYTHON.format(name=name, rank=rank))
        path.chmod(0o755)
        self.registry.append(path)
        return path

    def run(self, options="", script=SCRIPT, **variables):
        if self.environments:
            time.sleep(1)  # an environment is named by the second
        variables |= {"HOME": self.home, "LOCALAPPDATA": self.folder.parent, "PATH": "/usr/bin:/bin"}
        variables |= {"REGISTRY": ":".join(map(str, self.registry)), "LANG": "C.UTF-8"}
        variables |= {"POWERSHELL_TELEMETRY_OPTOUT": 1, "POWERSHELL_UPDATECHECK": "Off"}
        command = [PWSH, "-NoProfile", "-NonInteractive", "-Command", SESSION.format(script=script, options=options)]
        environment = {name: str(value) for name, value in variables.items()}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        self.said = done.stdout + done.stderr
        return done.returncode

    @property
    def environments(self):
        return sorted(self.folder.glob("env-*"))

    @property
    def calls(self):
        return [line for line in (self.home / "calls").read_text().splitlines() if " -c " not in line]

    def launched_python(self):
        line = (self.folder / "xlcontagion.cmd").read_text().strip()
        path = re.fullmatch(r'@"%~dp0(.*)" -I -m xlcontagion %\*', line)[1]
        return self.folder / path.replace("\\", "/")

    def is_whole(self):
        """One environment, which both the add-in and the command line run."""
        pythons = [environment / "Scripts" / "python.exe" for environment in self.environments]
        return pythons == [self.launched_python()] == [Path((self.home / "addin").read_text().strip())]

    def translate_launcher(self):
        """There is no cmd.exe here."""
        launcher, python = self.folder / "xlcontagion.cmd", self.launched_python()
        launcher.write_text(f'#!/bin/sh\nexec "{python}" -I -m xlcontagion "$@"\n')
        launcher.chmod(0o755)


@pytest.fixture
def pc(tmp_path):
    pc = Pc(tmp_path)
    pc.add_python("usual")
    return pc


def test_the_session_is_constrained(pc):
    script = pc.home / "free.ps1"
    script.write_text("try { [IO.Path]::GetTempPath() } catch { exit 7 }\nexit 0")
    assert pc.run(script=script) == 7


def test_install_upgrade_and_uninstall(pc):
    assert pc.run("-IndexUrl https://index.example") == 0, pc.said
    assert pc.is_whole()
    assert [call.endswith("https://index.example") for call in pc.calls] == [False, True, False]
    first = pc.environments
    (pc.home / "wheels").mkdir()
    assert pc.run("-Wheels ~/wheels") == 0, pc.said
    assert pc.is_whole()
    assert pc.environments != first
    assert f"--no-index --find-links {pc.home}/wheels"[:60] in pc.calls[-2]
    pc.translate_launcher()
    assert (pc.run("-Uninstall", FAIL="uninstall"), len(pc.environments)) == (1, 1)
    assert pc.run("-Uninstall") == 0, pc.said
    assert [pc.folder.exists(), (pc.home / "addin").exists()] == [False, False]
    assert (pc.run("-Uninstall"), "Nothing is installed" in pc.said) == (1, True)


@pytest.mark.parametrize("step", ["pip", "install"])
def test_a_failed_upgrade_leaves_the_earlier_install(pc, step):
    pc.run()
    before = pc.environments
    assert pc.run(FAIL=step) == 1
    assert (pc.environments, pc.is_whole(), "as it was" in pc.said) == (before, True, True)


def test_pythons_that_are_stale_broken_unfit_or_without_wheels_are_passed_over(pc):
    pc.add_python("stale").unlink()
    pc.add_python("broken").write_bytes(b"MZ\0\0")
    pc.add_python("unfit", rank="")
    pc.add_python("newest", rank="003.015")
    pc.registry.reverse()
    assert pc.run(FAIL="newest") == 0, pc.said
    assert pc.is_whole()
    assert [call.split()[0] for call in pc.calls] == ["newest"] * 2 + ["usual"] * 3


def test_an_install_that_policy_will_block_is_kept_and_has_its_own_status(pc):
    assert pc.run(STATUS=BLOCKED) == BLOCKED
    assert pc.is_whole()


@pytest.mark.parametrize(
    ("options", "variables", "reason"),
    [("", {"EXCEL": 1}, "Close Excel"), ("-Python nowhere", {}, "No suitable Python"), ("-Nonsense", {}, "no option")],
)
def test_a_refusal_leaves_no_environment(pc, options, variables, reason):
    assert (pc.run(options, **variables), reason in pc.said, pc.environments) == (1, True, [])

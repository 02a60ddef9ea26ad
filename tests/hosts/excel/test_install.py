"""Installing into a pretend profile, and the installer script's text. `test_wine.py` installs for real."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tree_sitter
import tree_sitter_pwsh

from xlcontagion import InputError, cli
from xlcontagion.hosts.excel import install, runtime

SCRIPT = (Path(__file__).parents[3] / "install.ps1").read_bytes()


@pytest.fixture
def target(tmp_path, monkeypatch):
    """An earlier install, beside the user's own files."""
    monkeypatch.setenv("APPDATA", str(tmp_path))
    monkeypatch.setattr(install, "is_windows", lambda: True)
    path = install.addin_path()
    path.parent.mkdir(parents=True)
    path.write_bytes(b"earlier")
    path.with_name("PERSONAL.XLSB").write_bytes(b"mine")
    return path


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_upgrading_and_uninstalling_touch_only_our_file(target, tmp_path):
    install.put_in_place(b"later", target)
    assert contents(tmp_path) == {"xlcontagion.xlam": b"later", "PERSONAL.XLSB": b"mine"}
    assert install.uninstall() == target
    assert install.uninstall() is None
    assert contents(tmp_path) == {"PERSONAL.XLSB": b"mine"}


def test_an_open_excel_leaves_the_earlier_install(target, tmp_path, monkeypatch):
    before, replace = contents(tmp_path), os.replace

    def locked(source, destination):
        if destination == target:
            raise PermissionError(13, "Access is denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="Close Excel"):
        install.put_in_place(b"later", target)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("platform", "reason"), [("win32", "64-bit"), ("win-arm64", "64-bit"), ("win-amd64", "lacks")])
def test_an_unfit_python_leaves_the_earlier_install(target, tmp_path, monkeypatch, platform, reason):
    monkeypatch.setattr(install.sysconfig, "get_platform", lambda: platform)
    monkeypatch.setattr(runtime, "current", lambda: runtime.Runtime(sys.executable, str(tmp_path)))
    with pytest.raises(InputError, match=reason):
        install.install()
    assert target.read_bytes() == b"earlier"


def install_and_die(target, step):
    """Install in a child process that dies, with no clean-up, after that many of the package's calls into C."""
    steps = iter(range(step))

    def die_in_time(frame, event, _):
        if event == "c_return" and frame.f_globals["__name__"].startswith("xlcontagion") and next(steps, None) is None:
            os._exit(9)

    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        sys.setprofile(die_in_time)
        install.put_in_place(b"later" * 100_000, target)
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_step_leaves_a_whole_addin_and_nothing_else_for_excel_to_open(target, tmp_path):
    seen = []
    for step in range(100):
        status = install_and_die(target, step)
        seen.append(target.read_bytes())
        assert sorted(contents(target.parent)) == ["PERSONAL.XLSB", "xlcontagion.xlam"]
        if status != 9:
            break
    assert status == 0
    assert set(seen[:-1]) == {b"earlier", b"later" * 100_000}
    assert sorted(contents(tmp_path)) == ["PERSONAL.XLSB", "xlcontagion.xlam"]


@pytest.mark.parametrize("command", ["install", "uninstall", "doctor"])
def test_other_systems_are_pointed_to_calc(command, monkeypatch, capsys):
    monkeypatch.setattr(install, "is_windows", lambda: False)
    assert cli.main([command]) == 1
    assert "xlcontagion calc" in "".join(capsys.readouterr())


def test_a_path_that_the_dll_would_expand_is_refused():
    with pytest.raises(InputError, match="-Folder"):
        runtime.launchable("C:\\$(Environment:TEMP)\\python.exe")


def test_the_script_parses_and_keeps_to_windows_powershell():
    parser = tree_sitter.Parser(tree_sitter.Language(tree_sitter_pwsh.language()))
    assert not parser.parse(SCRIPT).root_node.has_error
    assert parser.parse(SCRIPT.replace(b"} catch {", b"catch {")).root_node.has_error
    assert SCRIPT.isascii()  # 5.1 reads a file without a byte-order mark in the system's code page
    assert not re.search(rb"&&|\|\||\?\?|\?\.| \? ", SCRIPT)


def nodes(script):
    waiting = [tree_sitter.Parser(tree_sitter.Language(tree_sitter_pwsh.language())).parse(script).root_node]
    while waiting:
        yield (node := waiting.pop())
        waiting += node.children


def beyond_constrained_language(script):
    """Method calls, static members, types other than the simplest, and the commands that make objects."""
    allowed = {b"[string]", b"[string[]]", b"[switch]", b"[int]", b"[hashtable]"}
    return [
        node.text
        for node in nodes(script)
        if node.type in ("argument_list", "::", "class_statement")
        or (node.type in ("type_literal", "attribute") and node.text not in allowed)
        or (node.type == "command_name" and node.text.lower() in (b"new-object", b"add-type"))
    ]


def test_the_script_keeps_to_constrained_language():
    assert beyond_constrained_language(SCRIPT) == []
    for refused in (b"$key.GetValue('a')", b"[IO.Path]::GetTempPath()", b"$a = [version]'1.2'", b"New-Object Uri"):
        assert beyond_constrained_language(SCRIPT + refused + b"\n")


def test_the_script_checks_the_exit_code_of_every_program():
    lines = SCRIPT.decode().splitlines()
    starts = [place for place, line in enumerate(lines) if re.search(r"(^|=) *& ", line)]
    assert len(starts) == SCRIPT.count(b"&")
    assert all("LASTEXITCODE" in lines[place + 1] for place in starts)


def rank(prefix="C:/Python", version=(3, 11, 7, "final"), platform="win-amd64", lacking=""):
    """What the script's own probe prints in a Python dressed up as another, or "" if that one is unfit."""
    probe = "; ".join(re.findall(r'^    "(.*)",?\s*$', SCRIPT.decode().partition("$probe =")[2], re.MULTILINE))
    disguise = f"""import ensurepip, sys, sysconfig, venv
sys.base_prefix, sys.version_info, sysconfig.get_platform = {str(prefix)!r}, {version}, lambda: {platform!r}
sys.modules[{lacking!r}] = None
"""
    done = subprocess.run([sys.executable, "-I", "-c", disguise + probe], capture_output=True, text=True, check=False)
    return "" if done.returncode else done.stdout


def test_the_scripts_probe_prefers_the_newest_python_that_is_not_condas_and_refuses_an_unfit_one(tmp_path):
    (tmp_path / "conda-meta").mkdir()
    newer, conda = rank(version=(3, 12, 0, "final")), rank(tmp_path, (3, 13, 0, "final"))
    assert newer > rank(version=(3, 11, 10, "final")) > rank() > rank(version=(3, 15, 0, "beta")) > conda > ""
    unfit = [rank(version=(3, 10, 9, "final")), rank(platform="win32"), rank("C:/Program Files/WindowsApps/Python")]
    assert [*unfit, *(rank(lacking=module) for module in ("ssl", "ctypes", "venv"))] == [""] * 6


def test_pip_takes_the_scripts_settings_from_the_environment():
    settings = dict.fromkeys(re.findall(r"'(PIP_\w+)'", SCRIPT.decode()), "given")
    parse = "from pip._internal.commands import create_command as c; o = c('install').parse_args([])[0]; "
    command = [sys.executable, "-I", "-c", parse + "print(o.index_url, o.proxy, o.cert)"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["given"] * 3

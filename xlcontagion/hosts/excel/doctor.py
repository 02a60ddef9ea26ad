"""`xlcontagion doctor`: each link from Excel to Python, and the remedy for one that is broken."""

import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from xlcontagion import __version__
from xlcontagion.errors import InputError
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel import install, policies, runtime
from xlcontagion.hosts.excel.findings import CHECK, FAILED, OK, Finding, show
from xlcontagion.hosts.excel.server import Server


def report(*, with_excel: bool) -> int:
    """Print each finding as it is made, and return the exit status."""
    works = show(findings())
    if with_excel and not works:
        print("Excel was not started. Mend what failed above first.")
    elif with_excel:
        works = show(excel_findings())
    return 0 if works else 1


def findings() -> Iterator[Finding]:
    python = f"xlcontagion {__version__}, Python {platform.python_version()}, {sys.executable}"
    if not install.is_windows():
        yield Finding("Python", OK, python)
        yield Finding("Excel", FAILED, f"This is {platform.system()}.", install.NOT_WINDOWS)
        return
    yield _judged("Python", install.python_problem(), python, install.GET_PYTHON)
    used = runtime.current()
    packages = _judged("Packages", install.import_problem(used), "The functions run.", install.REINSTALL)
    dll = _judged("DLL", install.dll_problem(used), f"{used.dll_folder}\\{runtime.dll_name(64)}", install.REINSTALL)
    yield from (packages, dll)
    if packages.state == dll.state == OK:
        yield server_finding(used)
    if packages.state == OK:
        yield addin_finding(_addin_path(), used)
    yield from policies.findings(_addin_path(), used)


def _judged(link: str, problem: str, otherwise: str, remedy: str) -> Finding:
    return Finding(link, FAILED, problem, remedy) if problem else Finding(link, OK, otherwise)


def server_finding(used: runtime.Runtime) -> Finding:
    try:
        with Server(used) as server:
            return Finding("Server", OK, f"The DLL started {server.call('about')}.")
    except OSError as error:
        remedy = f"Restart Windows. If it still fails, ask IT to let {used.python} and the DLL run."
        return Finding("Server", FAILED, str(error), remedy)


def addin_finding(path: Path, used: runtime.Runtime) -> Finding:
    remedy = "Close Excel, and run: xlcontagion install"
    if install.is_signed(path):
        remedy = f'Ask IT to build and sign it again: xlcontagion addin {path.name} --python "{used.python}"'
    return _judged("Add-in", _addin_problem(path, used), str(path), remedy)


def _code(source: str) -> str:
    """Signing changes letter case, as two spellings of a path do, and saves the functions' help as Attribute lines."""
    return re.sub(r"(?m)^attribute \w+\.vb_.*\n?", "", source.lower())


def _addin_problem(path: Path, used: runtime.Runtime) -> str:
    from xlcontagion.hosts.excel import addin, project, xlwings_vba  # these need the packages, which may be broken

    if not path.is_file():
        return f"{path} is not there."
    try:
        installed = {name: _code(source) for name, source in project.read_modules(path).items()}
    except (ValueError, OSError) as error:
        return f"{path} cannot be read: {error}"
    if xlwings_vba.command_function(used).lower() not in installed.get(xlwings_vba.MODULE, ""):
        return f"{path} runs another Python than this one."
    if not all(_code(source) in installed.get(name, "") for name, source in addin.modules(used).items()):
        return f"{path} was built by another version of xlcontagion or xlwings, or has been edited."
    return ""


def _addin_path() -> Path:
    return next(iter(policies.installed_addins()), install.addin_path())


def excel_findings() -> Iterator[Finding]:
    """Run every template in a new Excel, which leaves any that the user has open alone."""
    from xlcontagion.hosts.excel import drive

    try:
        with drive.excel() as app:
            yield from driven_findings(app, _addin_path())
    except InputError:
        raise
    except Exception as error:  # whatever Excel or COM raises is itself the finding
        yield Finding("Excel", FAILED, f"Excel could not be driven: {error}", "Close Excel's dialogs, and try again.")


def driven_findings(app: Any, addin: Path) -> Iterator[Finding]:
    from xlcontagion.hosts.excel import drive

    folders = drive.startup_folders(app)
    is_found = PureWindowsPath(str(addin.parent)) in map(PureWindowsPath, folders)
    elsewhere = "" if is_found else f"Excel starts from {' and '.join(folders)}, not from {addin.parent}."
    yield _judged("Start-up", elsewhere, f"Excel opens {addin.parent}.", f"Move {addin.name} to {folders[0]}.")
    blocked = drive.load_as_the_user_would(app, addin)
    remedy = "Give IT the page docs/it.md, and ask them to sign the add-in, or to trust its signer."
    yield _judged("Trust", blocked, "The add-in runs under your own security settings.", remedy)
    if blocked:
        return
    suffixes = [templates.MACRO_FREE_SUFFIX, *([] if policies.blocks_template_macros() else [templates.SUFFIX])]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for file in (name + suffix for name in templates.names() for suffix in suffixes):
            for step, problem in drive.compare(app, templates.copy(Path(file).stem, Path(folder, file))):
                if problem and step == drive.AS_OPENED:
                    remedy = "Choose Repair formulas once in each workbook made by: xlcontagion new TEMPLATE FILE.xlsx"
                    yield Finding("Template", CHECK, f"{file}, {step}: {problem}", remedy)
                else:
                    remedy = "Please report this, with the lines above."
                    yield _judged("Template", problem and f"{file}, {step}: {problem}", f"{file}, {step}", remedy)

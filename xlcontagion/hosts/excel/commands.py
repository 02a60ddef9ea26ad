"""The command line's Excel commands. Each imports what it needs when it runs."""

import argparse
import hashlib
import sys
from pathlib import Path

from xlcontagion.errors import InputError
from xlcontagion.hosts.excel import ADDIN_FILE

BLOCKED = 3  # not a failure, after which install.ps1 would delete the add-in's Python


def add_parsers(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    def add(name: str, text: str) -> argparse.ArgumentParser:
        return subparsers.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")

    addin = add("addin", "build the Excel add-in, without installing it")
    addin.add_argument("file", type=Path, metavar="FILE", help=f"the file to make, such as {ADDIN_FILE}")
    python_help = "python.exe's full path on every PC, for an add-in that IT can sign (default: this Python)"
    addin.add_argument("--python", metavar="PATH", help=python_help)
    addin.set_defaults(run=_addin)
    add("install", "install or upgrade the Excel add-in for the current user").set_defaults(run=_install)
    add("uninstall", "remove the Excel add-in").set_defaults(run=_uninstall)
    doctor = add("doctor", "check each link between Excel and Python, and name the remedy")
    doctor.add_argument("--excel", action="store_true", help="also run every template in Excel, and compare with calc")
    doctor.set_defaults(run=_doctor)


def _addin(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.excel import addin, runtime

    path: Path = options.file
    if path.suffix.lower() != ".xlam":
        raise InputError(f"{path}: an add-in's name must end in .xlam, such as {ADDIN_FILE}.")
    used = runtime.current() if options.python is None else runtime.at(options.python)
    addin.save(path, used)
    if options.python:
        print(f"Built {path}. It runs {used.python}, through xlwings' DLL in {used.dll_folder}.")
        print(f"SHA-256, before signing: {hashlib.sha256(path.read_bytes()).hexdigest()}")
    elif sys.platform == "win32":
        print(f"Built {path}. It runs this Python, so it works on this computer only.")
    else:
        print(f"Built {path}. It runs this Python, so build it again on Windows, or with --python, to use it.")
    if path.name.lower() != ADDIN_FILE:
        print(f"The templates will find it only under the name {ADDIN_FILE}.")
    return 0


def _install(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.excel import findings, install, policies, runtime

    path = install.install()
    if findings.show(policies.findings(path, runtime.current())):
        print(f"Installed {path}\nStart Excel, and choose New from template on the Contagion tab.")
        return 0
    print(f"{path} is in place, but it WILL NOT WORK until what FAILED above is put right.")
    return BLOCKED


def _uninstall(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.excel import install

    removed = install.uninstall()
    print(f"Removed {removed}" if removed else "The add-in is not installed; there is nothing to remove.")
    return 0


def _doctor(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.excel import doctor

    return doctor.report(with_excel=options.excel)

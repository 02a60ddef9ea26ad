"""The ready-made workbooks, and `xlcontagion new`. Importing this loads no library: see `commands`."""

import argparse
import os
from pathlib import Path

from xlcontagion.errors import InputError, suggest
from xlcontagion.hosts import files

SUFFIX = ".xlsm"
MACRO_FREE_SUFFIX = ".xlsx"


def folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "workbooks" if (package / "workbooks").is_dir() else package.parent / "workbooks"


def names() -> list[str]:
    # Excel keeps a ~$ file beside a workbook that is open.
    return sorted(file.stem for file in folder().glob(f"*{SUFFIX}") if not file.name.startswith(("~$", ".")))


def path(name: str) -> Path:
    """The template's own file. The name may be in any letter case, with hyphens or spaces for underscores."""
    wanted = name.strip().lower().removesuffix(SUFFIX).replace("-", "_").replace(" ", "_")
    if wanted not in names():
        cure = suggest(wanted, names()) if names() else "None is installed: install xlcontagion again."
        raise InputError(f"There is no template '{name}'. {cure}")
    return folder() / f"{wanted}{SUFFIX}"


def describe(name: str) -> str:
    """One line, from the title and subject among the file's properties."""
    from xlcontagion.hosts.workbook.xlsx.package import Package

    package = Package.open(path(name))
    with package.reading():
        properties = [package.tree(part) for part in package.related("", "core-properties")]
    texts = [(root.findtext(f"{{*}}{key}") or "").strip() for root in properties for key in ("title", "subject")]
    return ": ".join(filter(None, texts))


def copy(name: str, destination: files.PathLike | None = None) -> Path:
    """Copy a template to a new file, or into a folder (by default the current one). Returns the file's path.

    A file whose name ends in .xlsx gets no macros.
    """
    source, target = path(name), Path(destination or "")
    if target.is_dir():
        target /= source.name
    elif str(destination).endswith(("/", os.sep)):
        raise InputError(f"There is no folder {target}. Create it, or choose another.")
    elif target.suffix.lower() in (".xls", ".xlsb", ".xlam", ".csv"):
        raise InputError(f"{target}: end the name with {SUFFIX}, or with {MACRO_FREE_SUFFIX} for no macros.")
    elif target.suffix.lower() not in (SUFFIX, MACRO_FREE_SUFFIX):
        target = target.with_name(target.name + SUFFIX)
    files.write_new(target, source.read_bytes() if target.suffix.lower() == SUFFIX else _macro_free(source))
    return target


def _macro_free(source: Path) -> bytes:
    from xlcontagion.hosts.workbook import copies
    from xlcontagion.hosts.workbook.xlsx.package import Package

    return copies.macro_free(Package.open(source))


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser("new", help="copy a template, or list them", description="Copy a template.")
    parser.add_argument("template", metavar="TEMPLATE", nargs="?", help="leave it out to list the templates")
    file_help = f"the new file (default: TEMPLATE{SUFFIX}); end it with {MACRO_FREE_SUFFIX} for one with no macros"
    parser.add_argument("file", metavar="FILE", nargs="?", help=file_help)
    parser.set_defaults(run=new)


def new(options: argparse.Namespace) -> int:
    if options.template is None:
        from xlcontagion.hosts.printing import print_table

        print_table([[name, describe(name)] for name in names()], "Templates")
        print("Copy one with: xlcontagion new TEMPLATE [FILE]")
    else:
        created = copy(options.template, options.file)
        print(f"Created {created}")
        if created.suffix.lower() == MACRO_FREE_SUFFIX:
            print("It has no macros. In Excel, choose Contagion > Repair formulas once, and use that tab's buttons.")
    return 0

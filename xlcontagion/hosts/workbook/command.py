"""`xlcontagion calc`."""

import argparse
from pathlib import Path

from xlcontagion.errors import InputError
from xlcontagion.hosts import files
from xlcontagion.hosts.printing import ProgressLine
from xlcontagion.hosts.workbook import copies
from xlcontagion.hosts.workbook.cell_entry import parse_entry
from xlcontagion.hosts.workbook.report import print_problems, print_results
from xlcontagion.hosts.workbook.workbook import Workbook
from xlcontagion.hosts.workbook.xlsx.package import Package
from xlcontagion.sheet.actions import find_action


def calc(options: argparse.Namespace) -> int:
    buttons = [find_action(button).name for button in options.press]
    workbook = Workbook.open(options.book)
    if options.out:
        _check_destination(options.book, options.out)
    if options.values:
        _check_values_destination(options.values, options.out)
        copies.chosen_sheets(Package.open(options.book), options.sheets)
    elif options.sheets:
        raise InputError("--sheets chooses the sheets of the copy to send. Give --values FILE.xlsx too.")
    for setting in options.set:
        target, equals, text = setting.partition("=")
        if not equals or not target.strip():
            raise InputError(f"--set {setting}: write NAME=VALUE, as in --set rate=3% or --set Sheet1!B3=125.")
        workbook.set(target, parse_entry(text))
    written: dict[str, None] = {}
    for button in buttons:
        with ProgressLine(button) as progress:
            written |= dict.fromkeys(workbook.press(button, progress))
    with ProgressLine("Recalculating") as progress:
        workbook.recalculate(progress)
    failures = workbook.failures
    destinations = [path for path in (options.out, options.values) if path]
    notes = workbook.notes
    if destinations and not failures:
        notes += _save(workbook, options)  # before printing, which a closed pipe cuts short
    print_results(workbook, written)
    print_problems(notes, workbook.warnings, failures)
    if destinations and failures:
        raise InputError("\n".join(f"{path} was not written, because cells failed." for path in destinations))
    for path in destinations:
        print(f"Saved {path}")
    return 1 if failures else 0


def _save(workbook: Workbook, options: argparse.Namespace) -> list[str]:
    """Write the files, once both can be made. Returns what the sender of the copy should know."""
    data = workbook.to_bytes()
    copy = (
        copies.to_send(Package(data, str(options.book)), options.sheets, workbook.warnings) if options.values else None
    )
    if options.out:
        files.write_new(options.out, data)
    if copy:
        try:
            files.write_new(options.values, copy.data)
        except BaseException:
            if options.out:  # both or neither; it was made a moment ago, and replaced nothing
                options.out.unlink(missing_ok=True)
            raise
    return copy.notes if copy else []


def _check_values_destination(destination: Path, out: Path | None) -> None:
    files.require_new(destination)
    if destination.suffix.lower() != ".xlsx":
        raise InputError(f"--values {destination}: end the name with .xlsx, since the copy has no macros.")
    if out and out.resolve() == destination.resolve():
        raise InputError(f"--out and --values both name {out}. Give each a file of its own.")


def _check_destination(source: Path, destination: Path) -> None:
    files.require_new(destination)
    if source.suffix.lower() in (".xlsx", ".xlsm") and destination.suffix.lower() != source.suffix.lower():
        raise InputError(f"--out {destination}: end the name with {source.suffix}, or Excel will not open the copy.")

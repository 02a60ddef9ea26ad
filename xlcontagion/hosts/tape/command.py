"""`xlcontagion portfolio`."""

import argparse
import csv
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.hosts.printing import Figure, plain, print_table
from xlcontagion.hosts.tape.reading import Format, read_table_file, read_tape
from xlcontagion.portfolio.agency import INDUSTRIES
from xlcontagion.portfolio.diversity import TABLES
from xlcontagion.portfolio.summary import Summary
from xlcontagion.remarks import collected
from xlcontagion.sheet.cells.grids import Cell, Grid, to_grid
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.dispatch import find
from xlcontagion.sheet.functions.portfolios import concentration_rows, summary_rows
from xlcontagion.sheet.schemas.portfolios import portfolio_of
from xlcontagion.sheet.tables.mappings import read_mapping
from xlcontagion.sheet.tables.reading import Reading
from xlcontagion.sheet.tables.writing import view

_FIGURES = {
    "par": ("Par", ",.2f"),
    "lots": ("Lots", ","),
    "obligors": ("Obligors", ","),
    "industries": ("Industries", ","),
    "diversity": ("Diversity score", ",.4f"),
    "warf": ("Weighted average rating factor", ",.1f"),
    "warf_with_watch": ("Rating factor with watch notches", ",.1f"),
    "horizon": ("Horizon (years)", "g"),
    "pd": ("Default probability", ".4%"),
    "recovery": ("Recovery", ".2%"),
    "expected_loss": ("Expected loss", ".4%"),
    "largest_obligor_share": ("Largest obligor", ".2%"),
    "top_10_obligors_share": ("Ten largest obligors", ".2%"),
    "largest_industry_share": ("Largest industry", ".2%"),
    "top_3_industries_share": ("Three largest industries", ".2%"),
    "caa_share": ("Caa1 and below", ".2%"),
    "unrated_share": ("Unrated", ".2%"),
    "was": ("Weighted average spread (WAS)", ".3%"),
    "wac": ("Weighted average fixed coupon (WAC)", ".3%"),
    "fixed_share": ("Fixed rate", ".2%"),
    "wal": ("Weighted average life (WAL, years)", ".2f"),
}
_LOAN_TERMS = ("was", "wac", "fixed_share", "wal")
_COLUMNS = {"obligors": ",", "lots": ",", "par": ",.2f", "share": ".2%", "units": ".4f", "score": ".4f"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def summarise(options: argparse.Namespace) -> int:
    """Print what the portfolio can give. The status is 1 if a figure is missing because of a bad row or cell."""
    separator = _SEPARATORS.get(options.separator, options.separator)
    if separator is not None and len(separator) != 1:
        raise InputError(f"--separator {separator}: give one character, or tab.")
    if options.top < 1:
        raise InputError(f"--top {options.top}: give a count of 1 or more.")
    mapping = read_mapping(read_table_file(options.mapping, has_figures=False)) if options.mapping else ()
    form = Format(options.sheet, options.encoding, separator, _MARKS.get(options.decimal))
    tape, reading = read_tape(options.file, form, mapping)
    if options.columns:
        return _print_columns(reading)
    with limits.metered(limits.FORMULA_SECONDS), np.errstate(all="ignore"), collected() as remarks:
        found = _summary(options, reading)
        rows: Any = summary_rows(found)
    warnings = [remark.text for remark in remarks if remark.is_warning]
    values = {key: value for key, value, _ in rows}
    # Many tapes have no loan terms, and are none the worse for it.
    absent = [key for key, _, why in rows if key in _LOAN_TERMS and why.startswith("portfolio has no")]
    figures = [row for row in rows if row[0] in _FIGURES and row[0] not in absent]
    if values["warf_with_watch"] == values["warf"]:
        figures = [row for row in figures if row[0] != "warf_with_watch"]
    print_table([[_FIGURES[key][0], _figure(value, _FIGURES[key][1])] for key, value, _ in figures], "Summary")
    for by, title in (("industry", "Industries"), ("obligor", "Largest obligors"), ("rating", "Ratings")):
        try:
            parts: Any = concentration_rows(found.portfolio, by, found.table)
        except InputError:
            continue  # the summary is missing a figure for the same reason
        print_table(_formatted(parts[: options.top + 1] if by == "obligor" else parts), title)
    missing: dict[str, list[str]] = {}
    for key, _, reason in (row for row in figures if row[1] is None):
        missing.setdefault(reason, []).append(_FIGURES[key][0])
    _print_lines("Missing", [f"{', '.join(labels)}: {_for_console(why)}" for why, labels in missing.items()])
    _print_lines("Notes", tape.notes + [remark.text for remark in remarks if not remark.is_warning])
    sys.stdout.flush()
    for text in (*tape.warnings, *warnings):
        print(plain(f"Warning: {_for_console(text)}"), file=sys.stderr)
    faults = {fault[:200] for column in found.portfolio.faults.values() for fault in column.values()}
    needed = {reason for key, value, reason in figures if value is None and key in ("par", "obligors", "diversity")}
    reasons = dict.fromkeys(why for key, value, why in figures if value is None and key not in _LOAN_TERMS)
    causes = [why for why in reasons if why[:200] in faults or (why in needed and re.search(r"\brow \d", why))]
    for cause in causes:
        print(plain(f"{options.file}: {_for_console(cause)}"), file=sys.stderr)
    return 1 if causes else 0


def _summary(options: argparse.Namespace, reading: Reading) -> Summary:
    """As XC_PORTFOLIO makes it, with that function's readers; but a long tape is read only once."""
    files = {name: getattr(options, name) for name in ("rating_factors", "default_table", "industries")}
    cells = {name: getattr(options, name) for name in ("horizon", "unrated_as", "valuation_date")}
    cells["table"] = options.table if options.table.lower() in TABLES else read_table_file(Path(options.table))
    cells |= {name: read_table_file(path) for name, path in files.items() if path}
    given = {
        argument.name: argument.read(to_grid(cells[argument.name], argument.name), argument.name)
        for argument in find("XC_PORTFOLIO").arguments
        if cells.get(argument.name)
    }
    try:
        portfolio = portfolio_of(reading, given.pop("industries", INDUSTRIES))
    except InputError as error:
        raise InputError(_for_console(str(error))) from None
    horizon = given.pop("horizon", None)
    return Summary(portfolio, horizon or 5.0, horizon_given=bool(horizon), **given)


def _print_columns(reading: Reading) -> int:
    """As CSV, which once saved and edited is a mapping."""
    rows = (
        [*(plain(text_of(cell)) for cell in cells), plain(_for_console(str(note)))] for *cells, note in view(reading)
    )
    csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
    return 0


def _figure(value: Cell, form: str) -> Figure:
    return Figure("missing" if value is None else format(value, form))


def _formatted(table: Grid) -> Grid:
    header, *rows = table
    forms = [_COLUMNS[str(title)] for title in header[1:]]
    body: Grid = [[label, *map(_figure, values, forms)] for label, *values in rows]
    return [[str(title).capitalize() for title in header], *body]


def _for_console(reason: str) -> str:
    return (
        reason.replace("unrated_as", "--unrated-as")
        .replace("valuation_date", "--valuation-date")
        .replace("see XC_COLUMNS", "see --columns and --mapping")
        .replace("table clo", "--table clo")
    )


def _print_lines(title: str, lines: list[str]) -> None:
    if lines:
        paragraphs = (textwrap.fill(plain(line), 100, subsequent_indent="  ") for line in lines)
        print(title, "-" * len(title), *paragraphs, "", sep="\n")

"""The command line's commands and options.

A command's code is imported only when it runs, so that `doctor` and `uninstall` work when a library is broken.
"""

import argparse
from pathlib import Path

from xlcontagion import __version__
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel import commands as excel
from xlcontagion.hosts.memory import plain_aborts


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xlcontagion", description="Default contagion models for Excel.")
    parser.add_argument("--version", action="version", version=f"xlcontagion {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return subparsers.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    templates.add_parser(subparsers)
    _declare_calc(command("calc", "recalculate a workbook without Excel, and print its results"))
    _declare_portfolio(command("portfolio", "summarise a portfolio from a CSV file or a workbook"))
    excel.add_parsers(subparsers)
    return parser


def _declare_calc(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("book", metavar="BOOK", type=Path, help="an .xlsx or .xlsm file; it is never changed")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="change an input first: a defined name or Sheet!B3, and a value such as 3%% (may be repeated)",
    )
    parser.add_argument(
        "--press",
        metavar="BUTTON",
        action="append",
        default=[],
        help=(
            "run a button after any --set: Calibrate, Fit history, Previous fit, Run scenarios, Run deal (may be "
            "repeated)"
        ),
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="save the result as a new file")
    parser.add_argument(
        "--values",
        metavar="FILE",
        type=Path,
        help="save a copy to send, as a new .xlsx file: values, formats and charts, with no formulas or macros",
    )
    sheets_help = "the sheets that the copy to send keeps, with commas between (default: all)"
    parser.add_argument("--sheets", metavar="NAMES", nargs="+", action="extend", default=[], help=sheets_help)
    parser.set_defaults(run=_calc)


def _calc(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.workbook.command import calc

    with plain_aborts():
        return calc(options)


def _declare_portfolio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a text file or a workbook; it is never changed")
    add = parser.add_argument_group("the summary").add_argument
    add("--horizon", metavar="YEARS", help="for the default probability, and any pd column (default: 5)")
    add("--unrated-as", metavar="RATING", help="the rating of rows that have none, such as Caa2")
    add("--valuation-date", metavar="DATE", help="today, for the average life of loans with maturity dates")
    add("--top", metavar="COUNT", type=int, default=10, help="how many obligors to list (default: 10)")
    add = parser.add_argument_group("how the columns are read").add_argument
    add("--columns", action="store_true", help="print only how each column is read, as CSV that can serve as a mapping")
    add("--mapping", metavar="FILE", type=Path, help="your last word: a table of header, field, unit, keep and value")
    add = parser.add_argument_group("what cannot be detected").add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet that holds the portfolio")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1250")
    add("--separator", metavar="MARK", help="what stands between columns, such as ; or tab")
    marks = ["point", "comma", ".", ","]
    add("--decimal", metavar="point|comma", choices=marks, help="the decimal mark, for numbers such as 1,500")
    add = parser.add_argument_group("files that replace the agency's tables").add_argument
    add("--table", metavar="clo|cbo|FILE", default="clo", help="the diversity table (default: clo)")
    add("--rating-factors", metavar="FILE", type=Path, help="ratings and their factors")
    add("--default-table", metavar="FILE", type=Path, help="cumulative default rates by rating and year")
    add("--industries", metavar="FILE", type=Path, help="industry codes and their names")
    parser.set_defaults(run=_portfolio)


def _portfolio(options: argparse.Namespace) -> int:
    from xlcontagion.hosts.tape.command import summarise

    with plain_aborts():
        return summarise(options)

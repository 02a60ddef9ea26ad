"""What `calc` prints."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence

from xlcontagion.errors import listing
from xlcontagion.hosts.addresses import Area
from xlcontagion.hosts.printing import Figure, plain, print_table
from xlcontagion.hosts.workbook.engine.failures import Failure
from xlcontagion.hosts.workbook.workbook import Workbook, qualified
from xlcontagion.hosts.workbook.xlsx.document import ErrorValue, Name
from xlcontagion.hosts.workbook.xlsx.formats import formatted
from xlcontagion.sheet.cells.grids import Cell, Grid

SHOW = "show_"
MOST_FAILURES = 50


def print_results(workbook: Workbook, written: Iterable[str] = ()) -> None:
    """Print what the buttons wrote, then the ranges named `show_...`, or failing those every XC_ formula."""
    shown = sorted(
        (name for name in workbook.names if name.name.lower().startswith(SHOW)), key=lambda n: _place(workbook, n)
    )
    areas = [area for name in shown if (area := workbook.area(qualified(name)))]
    for name in written:
        rows, area = _rows(workbook, name), workbook.area(name)
        is_repeat = area is not None and any(area.within(other) for other in areas)
        if not is_repeat and any(cell for row in rows for cell in row):
            print_table(rows, f"Written to {name}")
    for range_name in shown:
        title = range_name.comment or range_name.name[len(SHOW) :].replace("_", " ")
        print_table(_rows(workbook, qualified(range_name)), title[:1].upper() + title[1:])
    if not shown:
        _print_formulas(workbook)


def print_problems(notes: Sequence[str], warnings: Mapping[str, Sequence[str]], failures: Sequence[Failure]) -> None:
    sys.stdout.flush()
    lines = [f"Note: {note}" for note in notes]
    lines += [f"Warning ({listing(places, 8)}): {text}" for text, places in warnings.items()]
    if failures:
        causes = [failure for failure in failures if not failure.follows] or failures
        lines.append("1 cell failed:" if len(failures) == 1 else f"{len(failures):,} cells failed:")
        lines += [f"  {failure}" for failure in causes[:MOST_FAILURES]]
        if others := causes[MOST_FAILURES:]:
            lines.append(f"  Also: {listing((failure.address for failure in others), 10)}.")
        if others := failures[len(causes) :]:
            lines.append(f"  These read a failed cell: {listing((failure.address for failure in others), 10)}.")
    for line in lines:
        print(plain(line), file=sys.stderr)


def _print_formulas(workbook: Workbook) -> None:
    ours = [formula for formula in workbook.computed if formula.is_ours]
    if not ours:
        print(f"The workbook has no XC_ formulas. To print other ranges, give them names that start with {SHOW}\n")
    singles = [[str(f.area), _rows(workbook, str(f.area))[0][0], f"={f.formula}"] for f in ours if f.area.size == 1]
    # Text, such as a check's, would stretch a column of numbers.
    figures = [row for row in singles if isinstance(row[1], Figure)]
    if figures:
        print_table([["cell", "value", "formula"], *figures], "Results")
    for formula in ours:
        rows = _rows(workbook, str(formula.area))
        if formula.area.size > 1 or not isinstance(rows[0][0], Figure):
            print_table(rows, f"{formula.area}  ={formula.formula}")


def _place(workbook: Workbook, name: Name) -> tuple[int, int, int]:
    area: Area | None = workbook.area(qualified(name))
    return (workbook.sheet_names.index(area.sheet), area.top, area.left) if area else (len(workbook.sheet_names), 0, 0)


def _rows(workbook: Workbook, target: str) -> Grid:
    return [list(_shown(row)) for row in workbook.with_formats(target)]


def _shown(row: Sequence[tuple[Cell, str]]) -> Iterator[Cell]:
    for value, number_format in row:
        if isinstance(value, float):
            yield formatted(value, number_format)
        else:
            yield Figure(plain(value)) if isinstance(value, ErrorValue) else value

"""Compare Excel's functions, as `calc` evaluates them, with LibreOffice's, and list the uses that always agree.

    python -m tests.hosts.libreoffice.proof

writes the engine's `proved.txt`. Run it after a change to `examples` or to the engine.
"""

import math
import tempfile
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import xlsxwriter

from tests.hosts.libreoffice import harness
from tests.hosts.libreoffice.examples import EXAMPLES
from xlcontagion.hosts.addresses import Area
from xlcontagion.hosts.workbook import Workbook, read_sheets
from xlcontagion.hosts.workbook.engine import proof
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, ErrorValue

EMPTY_TEXT = '=""'
ODD_CELLS = [None, "n/a", EMPTY_TEXT, "12", "3.5%", True, NOT_AVAILABLE]
# LibreOffice gives a number for some arguments that Excel refuses, such as the logarithm of zero here.
LENIENT = ("EFFECT", "EXPON.DIST", "GEOMEAN", "LOGNORM.DIST", "MROUND", "POISSON.DIST", "RATE")
ROOM = 7  # rows for each case, and columns for each argument


class Formula(NamedTuple):
    """An argument that is worked out from its cells, which `pattern` has as {}."""

    pattern: str
    cells: object


class Case(NamedTuple):
    name: str
    arguments: tuple
    varies: int | None  # the number of the example that it is made from


def _other_numbers(name, example):
    if isinstance(example, int | float) and (example > 1900 or name in LENIENT):  # their early dates differ, too
        return [example + 1, example + 59] if example > 1900 else [example * 0.5, example * 2]
    return [0, -0.01, 0.25] if isinstance(example, float) and example < 0.2 else [0, -2, 0.25, 3]


def _variants(name, argument):
    if isinstance(argument, str) and argument.startswith("=") and argument[1:] not in ("100", "Food"):
        return
    if isinstance(argument, list):
        rows = [row if isinstance(row, list) else [row] for row in argument]
        for odd in ODD_CELLS:  # in a table, also beside the key that a lookup finds
            for spoilt in {(1 % len(rows), 0), (1 % len(rows), 1 % len(rows[0]))}:
                yield [[odd if (r, c) == spoilt else cell for c, cell in enumerate(row)] for r, row in enumerate(rows)]
        yield Formula("IF({0}={0},{0})", rows)
        return
    yield from [*ODD_CELLS, *_other_numbers(name, argument), Formula("IF(TRUE,{0})", argument), [argument, argument]]
    yield Formula("IF({0}={0},{0})", [argument, argument])
    yield from ([argument, odd] for odd in ODD_CELLS)


def cases():
    found = []
    for name, examples in EXAMPLES.items():
        for count, arguments in enumerate(examples):
            number = len(found)
            found.append(Case(name, arguments, None))
            for place, argument in enumerate(arguments if count < 4 or (count == 9 and "IF" in name) else ()):
                if place not in proof.MODES.get(name, ()):
                    changed = ((*arguments[:place], new, *arguments[place + 1 :]) for new in _variants(name, argument))
                    found += [Case(name, each, number) for each in changed]
    return found


def write_book(path, all_cases):
    with xlsxwriter.Workbook(path, {"use_future_functions": True, "strings_to_formulas": False}) as book:
        results, cells = book.add_worksheet("Results"), book.add_worksheet("Cases")

        def placed(argument, top, left):
            if isinstance(argument, Formula):
                return argument.pattern.format(placed(argument.cells, top, left))
            if isinstance(argument, str) and argument.startswith("=") and argument[1:] not in ("100", "Food", '""'):
                return argument[1:]
            rows = [r if isinstance(r, list) else [r] for r in (argument if isinstance(argument, list) else [argument])]
            for r, row in enumerate(rows, top):
                for c, cell in enumerate(row, left):
                    if cell in (EMPTY_TEXT, "") or cell is NOT_AVAILABLE:
                        cells.write_formula(r, c, "=NA()" if cell is NOT_AVAILABLE else EMPTY_TEXT)
                    else:
                        cells.write(r, c, cell)
            return str(Area.at("Cases", (top + 1, left + 1), (len(rows), len(rows[0]))))

        for number, case in enumerate(all_cases):
            top = ROOM * number
            texts = [placed(argument, top, ROOM * place) for place, argument in enumerate(case.arguments)]
            results.write_dynamic_array_formula(top, 0, top, 0, f"={case.name}({','.join(texts)})")
    return path


class Trial(NamedTuple):
    case: Case
    uses: set
    fault: str


def _agree(ours, theirs):
    """The two programs name their errors differently."""
    if isinstance(ours, ErrorValue) or isinstance(theirs, ErrorValue):
        return isinstance(ours, ErrorValue) and isinstance(theirs, ErrorValue)
    if isinstance(ours, str) or isinstance(theirs, str):
        return ours == theirs or (ours, theirs) == (0, "")  # LibreOffice shows a blank that is passed on as empty
    return math.isclose(ours, theirs, rel_tol=1e-7, abs_tol=2e-9)


def trials(book, saved, all_cases):
    theirs, calculation = read_sheets(saved)["Results"], book._calculated()
    theirs += [[None] * len(theirs[0])] * ROOM
    outcomes = [outcome for outcome in calculation.outcomes if outcome.sheet.name == "Results"]
    found = []
    for case, outcome in zip(all_cases, outcomes, strict=True):
        pairs = [(ours, theirs[row - 1][column - 1]) for (row, column), ours in outcome.shown().items()]
        faults = [
            f"{ours!r}, not {other!r}" for ours, other in pairs if not _agree(ours, "" if other is None else other)
        ]
        uses = set(calculation.proof.uses(*outcome.uses.calls[-1]))
        found.append(Trial(case, uses, f"{case.name}{case.arguments}: {faults[0]}" if faults else ""))
    return found


def proved_by(all_trials):
    """A fault is blamed on what its case has that its example lacks; or failing that, on all that it has."""
    proved = set()
    sound = [t for t in all_trials if t.case.varies is None or not all_trials[t.case.varies].fault]
    sound = [t for t in sound if not any(kind in proof.NEVER_PROVED for _, _, kind in t.uses)]
    for _, group in groupby(sound, lambda trial: trial.case.name):
        own = list(group)
        good = set().union(*(t.uses for t in own if not t.fault))
        for trial in own:
            if trial.fault and trial.uses <= good:
                example = own[0] if trial.case.varies is None else all_trials[trial.case.varies]
                blamed = (trial.uses - example.uses) or trial.uses
                good -= blamed | {
                    (name, place, "a result") for name, place, kind in blamed if kind in ("a number", "zero")
                }
        proved |= good
    # Faults that only show together, or that spoil an example, may still stand on uses that other cases bear out.
    for trial in (t for t in all_trials if t.fault):
        proved -= trial.uses if trial.uses <= proved else set()
    return set().union(*(t.uses for t in all_trials if t.uses <= proved))


def as_text(uses):
    kinds = defaultdict(lambda: defaultdict(list))
    for name, place, kind in sorted(uses):
        kinds[name][place].append(kind)
    lines = ([name, *("|".join(places[place]) for place in range(max(places) + 1))] for name, places in kinds.items())
    return "".join("\t".join(line) + "\n" for line in lines)


def run(folder):
    all_cases = cases()
    book = Workbook.open(write_book(folder / "cases.xlsx", all_cases))
    book.save(folder / "calculated.xlsx")
    return trials(book, harness.recalculate([folder / "calculated.xlsx"], folder)[0], all_cases)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        proof.LIST.write_text(as_text(proved_by(run(Path(scratch)))), encoding="utf-8")

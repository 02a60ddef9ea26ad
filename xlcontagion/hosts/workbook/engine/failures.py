"""Which formulas failed, and why."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xlcontagion.errors import listing
from xlcontagion.hosts.addresses import Area, Position
from xlcontagion.hosts.workbook.engine import adapter
from xlcontagion.hosts.workbook.engine.outcome import Outcome
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, Document, ErrorValue, Kind
from xlcontagion.sheet.cells.grids import Cell

_USUAL_REASONS = {
    "#N/A": "A lookup found no match, or ranges differ in size.",
    "#DIV/0!": "It divides by zero, or by a blank cell.",
    "#VALUE!": "A value is of the wrong kind, such as text in a sum.",
    "#REF!": "It refers to cells that were deleted, or that lie outside a range.",
    "#NUM!": "A number is outside the range that its function allows.",
    "#CALC!": "Its result is an empty array.",
    adapter.CIRCULAR: "It is part of a circular reference, or reads one.",
    adapter.UNSUPPORTED: "It uses a feature of Excel that calc lacks.",
    adapter.UNREADABLE: "calc cannot read it. Check that Excel accepts it.",
}


@dataclass(frozen=True)
class Failure:
    """A formula that ended in an error. `follows` is the failed cell that it reads, or "" if the cause is its own."""

    address: str
    error: str
    reason: str
    follows: str = ""

    def __str__(self) -> str:
        return f"{self.address}  {self.error}  {self.reason}"


def find_failures(document: Document, outcomes: Sequence[Outcome]) -> list[Failure]:
    """Every failed formula, first causes first. An #N/A that is meant, or is only passed on, is not a failure."""
    missing = {
        sheet.name: {
            at for at, value in sheet.values.items() if isinstance(value, ErrorValue) and value == NOT_AVAILABLE
        }
        for sheet in document.sheets.values()
    }
    failed: list[tuple[Outcome, Position, str]] = []
    spoiled: dict[str, dict[Position, None]] = defaultdict(dict)
    for outcome in outcomes:
        values = outcome.sheet.values
        errors = {at: value for at in outcome.area.positions() if isinstance(value := values.get(at), ErrorValue)}
        if not outcome.uses.sites and not outcome.refusal:
            errors = {at: error for at, error in errors.items() if not _excel_shows(outcome, at, error)}
        if errors and _may_be_missing(outcome, missing):
            errors = {at: error for at, error in errors.items() if error != NOT_AVAILABLE}
        if errors:
            failed.append((outcome, *next(iter(errors.items()))))
            spoiled[outcome.sheet.name].update(dict.fromkeys(errors))
    failures = []
    for outcome, position, error in failed:
        is_own = error == adapter.CIRCULAR or bool(outcome.obstacle or outcome.refusal)
        source = "" if is_own else _first_read(outcome, spoiled)
        reason = f"It reads {source}, which failed." if source else _reason(outcome, error)
        failures.append(Failure(str(Area.at(outcome.sheet.name, position)), str(error), reason, source))
    return sorted(failures, key=lambda failure: bool(failure.follows))


def find_doubts(outcomes: Sequence[Outcome]) -> list[str]:
    """Errors that the file had already, and results of which the workbook shows only a part."""
    others = (outcome for outcome in outcomes if not (outcome.uses.sites or outcome.refusal))
    old = [
        o.area
        for o in others
        if o.stored() != NOT_AVAILABLE and _excel_shows(o, o.position, o.sheet.values.get(o.position))
    ]
    doubts = [f"These cells hold the errors that the file had: {listing(old, 8)}."] if old else []
    for outcome in outcomes:
        if outcome.uses.sites and outcome.formula.kind is not Kind.SPILLING:
            height, width = outcome.result_shape
            rows, columns = outcome.shape
            lost = (c for r, row in enumerate(outcome.result) for c in (row if r >= rows else row[columns:]))
            if any(cell != "" for cell in lost):
                doubts.append(
                    f"{outcome.area} shows only part of a result of {height:,} rows and {width:,} columns. "
                    "Enter the formula over a range of that size."
                )
    return doubts


def _excel_shows(outcome: Outcome, position: Position, value: Cell) -> bool:
    return isinstance(value, ErrorValue) and value == outcome.sheet.stored.get(position)


def _may_be_missing(outcome: Outcome, missing: Mapping[str, set[Position]]) -> bool:
    if outcome.uses.means_na or outcome.has_gaps:
        return True
    if not any(isinstance(cell, ErrorValue) and cell == NOT_AVAILABLE for row in outcome.result for cell in row):
        return True  # only the padding of a fixed array
    return any(area.first_of(missing[area.sheet]) for area in outcome.uses.areas)


def _first_read(outcome: Outcome, cells: Mapping[str, Mapping[Position, None]]) -> str:
    for area in outcome.uses.areas:
        position = area.first_of(cells[area.sheet].keys())
        if position and not (area.sheet == outcome.sheet.name and outcome.area.holds(position)):
            return str(Area.at(area.sheet, position))
    return ""


def _reason(outcome: Outcome, error: str) -> str:
    uses = outcome.uses
    if outcome.obstacle:
        wanted = Area.at(outcome.sheet.name, outcome.position, outcome.result_shape)
        return f"Its result needs {wanted.cells}, but {outcome.obstacle}. Clear those cells, or move the formula."
    if outcome.refusal:
        return outcome.refusal[1]
    if uses.missing_sheets:
        return f"There is no sheet {uses.missing_sheets[0]}."
    if outcome.reason and not (error == "#NAME?" and uses.unknown_names):
        return outcome.reason
    if uses.unknown_names and error == "#NAME?":
        return f"The name {listing(dict.fromkeys(uses.unknown_names))} is not defined."
    return f"{_USUAL_REASONS.get(error, 'It reads an error.')} The formula is ={outcome.formula.text[:200]}"

"""Recalculating a workbook, trusting the engine only as far as it is proved.

1. Excel's stored value stands for a formula whose inputs have not changed, whatever it uses.
2. Our own functions are always calculated, and so is whatever reads a changed value. Such a formula fails if the
   engine cannot get its stored value from its stored inputs.
3. A formula that must be calculated fails if the engine lacks a function in it, and is warned of if a use is unproved.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

from xlcontagion import limits
from xlcontagion.errors import listing
from xlcontagion.hosts.addresses import Area, Position
from xlcontagion.hosts.workbook.engine import adapter
from xlcontagion.hosts.workbook.engine.evaluation import Evaluation
from xlcontagion.hosts.workbook.engine.outcome import Outcome
from xlcontagion.hosts.workbook.engine.proof import Proof
from xlcontagion.hosts.workbook.engine.readers import Place, Readers, filled_by
from xlcontagion.hosts.workbook.engine.rewriting import REPLACED
from xlcontagion.hosts.workbook.engine.translation import Translator
from xlcontagion.hosts.workbook.engine.xc_calls import Calls
from xlcontagion.hosts.workbook.xlsx.document import Document, Kind
from xlcontagion.sheet.cells.grids import Cell, Grid
from xlcontagion.sheet.cells.numbers import shown

_CLOCKS = frozenset({"TODAY", "NOW"})  # the date is an input that has changed
_CHANCE = frozenset({"RAND", "RANDBETWEEN", "RANDARRAY"})
_UNCHANGED, _REPRODUCED = (1e-9, 1e-14), (1e-7, 1e-9)  # relative and absolute; IRR and its kind stop at about 1e-8


class Calculation:
    """One recalculation, from the file's stored values and today's inputs. `store` puts it in the workbook."""

    def __init__(self, document: Document, progress: limits.Progress | None) -> None:
        self.document, self._calls, self._translator = document, Calls(progress), Translator(document)
        self._inputs: dict[str, dict[Position, Cell]] = {}
        self.outcomes: list[Outcome] = []
        for sheet in document.sheets.values():
            computed = sheet.computed()
            self._inputs[sheet.name] = {at: value for at, value in sheet.values.items() if at not in computed}
            for at, formula in sheet.formulas.items():
                uses = self._translator.translate(formula.text, sheet.name, at)
                self.outcomes.append(Outcome(sheet, at, formula, formula.stored_shape or formula.shape, uses))
        self._readers = Readers(self.outcomes)
        self._always = {outcome for outcome in self.outcomes if _is_always_calculated(outcome)}
        self.changed = self._settle()
        self._warn()

    def store(self) -> None:
        for outcome in self.outcomes:
            sheet, shown = outcome.sheet, outcome.shown()
            for position in sheet.extent(outcome.position).positions():
                if position not in shown:
                    sheet.put(position, None)
        for outcome in self.outcomes:
            for position, value in outcome.shown().items():
                if outcome.is_calculated or outcome.sheet.values.get(position, "") != value:
                    outcome.sheet.put(position, value)
            outcome.formula.shape = outcome.shape
            if outcome.spills and outcome.shape != (1, 1):
                outcome.formula.kind = Kind.SPILLING

    def _settle(self) -> list[Place]:
        """Calculate whatever may have changed. Returns the cells that have."""
        edited = [
            (sheet.name, at)
            for sheet in self.document.sheets.values()
            for at in sheet.edited
            if not _same(self._inputs[sheet.name].get(at), sheet.stored.get(at), 0, 0)
        ]
        live = self._always | self._readers.of(edited + filled_by(self._always), onwards=True)
        beyond = {outcome: why for outcome in live if (why := _lacking(outcome))}
        tried = set(self._always)
        for outcome in beyond.keys() & self._always:
            outcome.refusal = beyond[outcome]
        while True:
            before = len(live), len(beyond), sum(outcome.refusal is not None for outcome in beyond)
            changed = edited + self._evaluate({o for o in live if o.refusal or o not in beyond})
            reading = self._readers.of(changed)
            live |= self._readers.of(changed, onwards=True)  # an array may have grown into cells that others read
            if changed and (untried := live - tried):
                tried |= untried
                beyond |= {o: why for o in untried if (why := _lacking(o))}
                beyond |= self._unreproduced(untried - beyond.keys(), changed)
            if before[:2] == (len(live), len(beyond)):
                stale = reading & beyond.keys()
                for outcome in (stale | self._readers.of(filled_by(stale), onwards=True)) & beyond.keys():
                    outcome.refusal = beyond[outcome]
            if before == (len(live), len(beyond), sum(outcome.refusal is not None for outcome in beyond)):
                break
        self._needed = self._always | reading
        for outcome in live - self._needed:
            outcome.is_calculated = outcome.refusal is not None  # Excel's own digits stand
        return changed

    def _evaluate(self, live: set[Outcome]) -> list[Place]:
        """Returns the cells that then differ from the file's."""
        constants = {name: dict(inputs) for name, inputs in self._inputs.items()}
        for outcome in self.outcomes:
            outcome.is_calculated = outcome in live
            if not outcome.is_calculated:
                outcome.shape = outcome.formula.stored_shape or outcome.shape
                constants[outcome.sheet.name] |= outcome.shown()
        if live:
            Evaluation(self._translator, constants, self._in_order(live), self._calls)
        return [(outcome.sheet.name, position) for outcome in live for position in _differences(outcome, _UNCHANGED)]

    def _unreproduced(
        self, outcomes: Collection[Outcome], changed: Iterable[Place] = ()
    ) -> dict[Outcome, tuple[str, str]]:
        """Those for which the engine gets something other than the stored value from the stored inputs, with why."""
        never_stored = {place for o in self._always if o.formula.stored_shape is None for place in filled_by([o])}
        excused = self._readers.of(never_stored.intersection(changed))
        trials = {
            replace(
                outcome, shape=outcome.formula.stored_shape or outcome.shape, obstacle="", is_calculated=True
            ): outcome
            for outcome in self._in_order(outcomes)
            if outcome not in excused and _CHANCE.isdisjoint(outcome.uses.functions)
        }
        pending = list(trials)
        while pending:
            constants = {sheet.name: dict(sheet.stored) for sheet in self.document.sheets.values()}
            for sheet, position in filled_by(pending):
                constants[sheet].pop(position, None)
            run = Evaluation(self._translator, constants, pending, self._calls, as_stored=True)
            # A circle hands on its own error and not what was stored, so its readers are tried again without it.
            circles = {trial for trial in run.bypassed if trial.result[0][0] == adapter.CIRCULAR} or set(run.bypassed)
            pending = [trial for trial in pending if trial not in circles] if circles else []
        return {outcome: why for trial, outcome in trials.items() if (why := _mismatch(trial))}

    def _warn(self) -> None:
        for outcome in self._needed:
            if not outcome.refusal:
                outcome.warnings += self.proof.doubts(outcome.uses.calls)
        if not self.document.may_be_stale:
            return
        standing = [o for o in self.outcomes if o not in self._needed and not (o.refusal or _lacking(o))]
        for outcome, (error, _) in self._unreproduced(standing).items():
            if error != adapter.CIRCULAR and not self.proof.doubts(outcome.uses.calls):
                outcome.warnings.append(
                    "The stored value is kept, but seems out of date. Recalculate the workbook in Excel, and save it."
                )

    @cached_property
    def proof(self) -> Proof:
        cells = {name: dict(inputs) for name, inputs in self._inputs.items()}
        for outcome in self.outcomes:
            cells[outcome.sheet.name] |= outcome.shown()
        return Proof(self.document, cells)

    def _in_order(self, some: Collection[Outcome]) -> list[Outcome]:
        return list(filter(set(some).__contains__, self.outcomes))


def probe(document: Document, formula: str, sheet: str) -> Grid:
    """The result of a further formula, on the values as they stand."""
    constants = {each.name: each.values for each in document.sheets.values()}
    return Evaluation(Translator(document), constants, [], Calls(None), [(formula, sheet)]).probed[0]


def _is_always_calculated(outcome: Outcome) -> bool:
    uses = outcome.uses
    return bool(uses.sites) or outcome.formula.stored_shape is None or not _CLOCKS.isdisjoint(uses.functions)


def _lacking(outcome: Outcome) -> tuple[str, str] | None:
    """The error and the reason, if the engine cannot even try the formula. IFERROR must not hide this."""
    if outcome.uses.refusal:
        return outcome.uses.refusal
    unknown = [
        name for name in dict.fromkeys(outcome.uses.functions) if name not in REPLACED and not adapter.knows(name)
    ]
    if not unknown:
        return None
    return "#NAME?", f"It needs a new value, and calc does not have the function {listing(unknown)}. Use Excel."


def _mismatch(trial: Outcome) -> tuple[str, str] | None:
    if trial.result[0][0] == adapter.CIRCULAR:
        return adapter.CIRCULAR, "It needs a new value, and is part of a circular reference. Use Excel."
    is_resized = trial.formula.kind is Kind.SPILLING and trial.result_shape != trial.shape
    if not (places := _differences(trial, _REPRODUCED)) and not is_resized:
        return None
    at = places[0] if places else trial.position
    ours, theirs = (shown(cell) for cell in (trial.shown()[at], trial.sheet.stored.get(at, "")))
    return "#VALUE!", (
        f"It needs a new value, but from the stored inputs calc gets {ours} where the file has {theirs}. "
        f"Use Excel. The formula is ={trial.formula.text[:80]}"
    )


def _differences(outcome: Outcome, tolerances: tuple[float, float]) -> list[Position]:
    before = Area.at(outcome.sheet.name, outcome.position, outcome.formula.stored_shape or (1, 1))
    cells, stored = dict.fromkeys(before.positions()) | outcome.shown(), outcome.sheet.stored
    return [
        at for at, value in cells.items() if not _same(value, stored.get(at, "" if value == "" else None), *tolerances)
    ]


def _same(ours: Cell, theirs: Cell, relative: float, absolute: float) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=relative, abs_tol=absolute)
    return ours == theirs and isinstance(ours, bool) == isinstance(theirs, bool)

"""Running formulas through the engine, arrays included.

The engine's own spilling would run formulas before the arrays that they read, and knows nothing of fixed arrays.
So every formula hands its whole result to `keep`, and every other cell of an array is a small formula that depends
on the first and fetches its own element. If an array turns out to have another size, the pass is repeated.
"""

from collections.abc import Mapping, Sequence
from functools import cache

from xlcontagion.errors import InputError, listing
from xlcontagion.hosts.addresses import LAST_COLUMN, LAST_ROW, Area, Position, cell_name
from xlcontagion.hosts.workbook.engine.adapter import Engine
from xlcontagion.hosts.workbook.engine.outcome import Outcome
from xlcontagion.hosts.workbook.engine.replacement_functions import define_replacements
from xlcontagion.hosts.workbook.engine.rewriting import PREFIX
from xlcontagion.hosts.workbook.engine.translation import CALL_OURS, Translator, plain_area
from xlcontagion.hosts.workbook.engine.xc_calls import Calls
from xlcontagion.hosts.workbook.xlsx.document import ErrorValue, Sheet
from xlcontagion.hosts.workbook.xlsx.reader import require_calculable
from xlcontagion.sheet.cells.grids import Cell, Grid, Result

MAX_PASSES = 40
MAX_SPAN = 50_000_000  # rows times columns of a sheet: the engine stores the empty cells between the used ones
_KEEP, _FETCH = f"{PREFIX}KEEP", f"{PREFIX}FETCH"
_SPARE_SHEET = "xlcontagion (names and other formulas)"  # too long to be a real sheet's name


class Evaluation:
    """The engine's results for some formulas, with `constants` in every other cell. They go to the outcomes.

    With `as_stored`, each formula reads what the file held, and not the other formulas' results.
    `probes` are further formulas, each with the sheet that it is read from; their results go to `probed`.
    """

    def __init__(
        self,
        translator: Translator,
        constants: Mapping[str, Mapping[Position, Cell]],
        outcomes: Sequence[Outcome],
        calls: Calls,
        probes: Sequence[tuple[str, str]] = (),
        *,
        as_stored: bool = False,
    ) -> None:
        self.document, self._translator, self._constants = translator.document, translator, constants
        self.outcomes, self._calls, self._probes, self._as_stored = outcomes, calls, probes, as_stored
        self.bypassed: list[Outcome] = []
        for _ in range(MAX_PASSES):
            unsettled = self._pass()
            if as_stored or not (unsettled := unsettled + self._lay_out()):
                return
        raise InputError(
            f"The arrays at {listing(Area.at(o.sheet.name, o.position) for o in unsettled)} never settle: "
            "one of them spills into cells that it reads. Move it."
        )

    def _pass(self) -> list[Outcome]:
        """Evaluate with the arrays as now laid out. Returns those that were read before their final result."""
        last, translator = cache(self._last), self._translator
        translator.last = last
        translator.shapes.update({(outcome.sheet.name, outcome.position): outcome.shape for outcome in self.outcomes})
        for outcome in self.outcomes:
            if outcome.uses.follows_layout:
                outcome.uses = translator.translate(outcome.formula.text, outcome.sheet.name, outcome.position)
        probes = [translator.translate(*probe, (1, 1)).text for probe in self._probes]
        engine = Engine([*self._constants, _SPARE_SHEET], self._names_for_indirect())
        for name, constants in self._constants.items():
            if last(name)[0] * last(name)[1] > MAX_SPAN:
                raise InputError(
                    f"The sheet {name} is too large: it reaches {cell_name(last(name))}. Delete its stray far cells."
                )
            engine.set_values(name, constants)
        for number, outcome in enumerate(self.outcomes):
            (top, left), anchor = outcome.position, cell_name(outcome.position)
            for row, column in outcome.area.positions():
                text = f"{_FETCH}({number},{row - top},{column - left},ISERROR({anchor}))"
                if (row, column) == outcome.position:
                    text = f"{_KEEP}({number},{outcome.refusal[0] if outcome.refusal else outcome.uses.text})"
                engine.set_formula(outcome.sheet.name, (row, column), text)
        for number, text in enumerate(probes):
            engine.set_formula(_SPARE_SHEET, (number + 1, 1), f"{_KEEP}({-1 - number},{text})")
        return self._run(engine)

    def _run(self, engine: Engine) -> list[Outcome]:
        kept: set[int] = set()
        first_read: dict[int, Grid] = {}
        self.probed: list[Grid] = [[[ErrorValue("#NAME?")]] for _ in self._probes]

        def keep(number: float, result: Result = None, *more: Result) -> Cell:
            rows = result if isinstance(result, list) else [[result]]
            if more or not rows or not rows[0]:
                rows = [[ErrorValue("#VALUE!" if more else "#CALC!")]]
            if number < 0:
                self.probed[-1 - int(number)] = rows
                return 0.0
            kept.add(int(number))
            outcome = self.outcomes[int(number)]
            outcome.result = [[0.0 if cell is None else cell for cell in row] for row in rows]
            return outcome.stored() if self._as_stored else outcome.cell(0, 0)

        def fetch(number: float, row: float, column: float, _: Cell) -> Cell:
            outcome = self.outcomes[int(number)]
            first_read.setdefault(int(number), outcome.result)
            return (outcome.stored if self._as_stored else outcome.cell)(int(row), int(column))

        self._calls.start(self._translator.sites, sum(len(outcome.uses.sites) for outcome in self.outcomes))
        define_replacements(engine)
        engine.define(CALL_OURS, self._calls)
        engine.define(_KEEP, keep)
        engine.define(_FETCH, fetch)
        engine.run()
        for number, outcome in enumerate(self.outcomes):
            # Some errors, such as a circle or an unknown function, bypass `keep`.
            shown = engine.value(outcome.sheet.name, outcome.position)
            passed_on = outcome.stored() if self._as_stored else outcome.cell(0, 0)
            if number not in kept or (isinstance(shown, ErrorValue) and not isinstance(passed_on, ErrorValue)):
                outcome.result = [[shown]]
                self.bypassed.append(outcome)
            reasons = (self._calls.reasons.get(site) for site in reversed(outcome.uses.sites))  # innermost first
            outcome.reason = next(filter(None, reasons), "")
            outcome.warnings = [text for site in outcome.uses.sites for text in self._calls.warnings.get(site, ())]
            outcome.has_gaps = not self._calls.gaps.isdisjoint(outcome.uses.sites)
        return [self.outcomes[number] for number, seen in first_read.items() if seen != self.outcomes[number].result]

    def _lay_out(self) -> list[Outcome]:
        """Give each spilling formula the cells that its result needs, if they are free. Returns those that changed."""
        spilling = [outcome for outcome in self.outcomes if outcome.spills]
        require_calculable(len(self.outcomes) + sum(o.result_shape[0] * o.result_shape[1] - 1 for o in spilling))
        taken = {name: set(constants) for name, constants in self._constants.items()}
        for outcome in self.outcomes:
            taken[outcome.sheet.name].update([outcome.position] if outcome.spills else outcome.area.positions())
        changed = []
        # An array that already has its place keeps it.
        for outcome in sorted(spilling, key=lambda outcome: outcome.shape != outcome.result_shape):
            wanted = Area.at(outcome.sheet.name, outcome.position, outcome.result_shape)
            obstacle = _obstacle(wanted, outcome.sheet, taken[wanted.sheet])
            shape = (1, 1) if obstacle else wanted.shape
            if (shape, obstacle) != (outcome.shape, outcome.obstacle):
                outcome.shape, outcome.obstacle = shape, obstacle
                changed.append(outcome)
            taken[wanted.sheet].update(outcome.area.positions())
        return changed

    def _last(self, sheet: str) -> Position:
        ends = [(outcome.area.bottom, outcome.area.right) for outcome in self.outcomes if outcome.sheet.name == sheet]
        rows, columns = zip((1, 1), *ends, *self._constants[sheet], strict=True)
        return max(rows), max(columns)

    def _names_for_indirect(self) -> dict[tuple[str, str], Area]:
        if not self._probes and not any("INDIRECT" in outcome.uses.functions for outcome in self.outcomes):
            return {}
        return {
            (name.sheet, name.name): area
            for name in self.document.names.values()
            if (area := plain_area(self.document, name.formula, name.sheet)) and name.sheet in ("", *self._constants)
        }


def _obstacle(wanted: Area, sheet: Sheet, taken: set[Position]) -> str:
    """Why an array cannot spill over this area, or ""."""
    if wanted.size == 1:
        return ""
    if wanted.bottom > LAST_ROW or wanted.right > LAST_COLUMN:
        return "the sheet ends before that"
    for position in wanted.positions():
        if position in taken and position != wanted.corner:
            return f"{cell_name(position)} is not empty"
    return next((f"{merged.cells} is merged" for merged in sheet.merged if merged.overlaps(wanted)), "")

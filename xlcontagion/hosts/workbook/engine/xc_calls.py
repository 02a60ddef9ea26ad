"""Our worksheet functions as the engine calls them, keeping the reasons that it drops."""

from xlcontagion import limits, sheet
from xlcontagion.errors import InputError
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, ErrorValue
from xlcontagion.sheet.cells.grids import Cell, Result
from xlcontagion.sheet.declarations import functions


class Calls:
    """The calls of one recalculation. `reasons`, `warnings` and `gaps` are by call site, for the current pass."""

    def __init__(self, progress: limits.Progress | None) -> None:
        self._progress = progress
        # The engine may make one call several times, and `sheet.call` remembers only successes.
        self._refusals: dict[tuple[str, str], str] = {}
        self.start([], 0)

    def start(self, sites: list[str], count: int) -> None:
        self._sites, self._count = sites, max(count, 1)
        self._seen: set[int] = set()
        self.reasons: dict[int, str] = {}
        self.warnings: dict[int, dict[str, None]] = {}
        self.gaps: set[int] = set()

    def __call__(self, number: float, *arguments: Result) -> Result:
        site = int(number)
        name = self._sites[site]
        self._seen.add(site)
        self.reasons.pop(site, None)
        refusal = self._refusals.get((name, repr(arguments))) if self._refusals else None
        if refusal is None:
            try:
                return self._result(site, arguments)
            except InputError as error:
                refusal = f"{name}: {error}" if name not in str(error) else str(error)
            except (limits.Cancelled, MemoryError):
                raise
            except Exception as error:  # a fault of ours spoils one cell, as it does in Excel
                refusal = f"{name}: a fault in xlcontagion, not in your input ({type(error).__name__}: {error})."
            self._refusals[name, repr(arguments)] = refusal
        self.reasons[site] = refusal
        return ErrorValue("#VALUE!" if name in functions() else "#NAME?")

    def _result(self, site: int, arguments: tuple[Result, ...]) -> Result:
        def report(done: float, text: str) -> None:
            if self._progress is not None:
                self._progress((len(self._seen) - 1 + done) / self._count, f"{name}, {text}" if text else name)

        def shown(cell: Cell) -> Cell:
            if cell is None:
                self.gaps.add(site)
            return NOT_AVAILABLE if cell is None else cell

        name = self._sites[site]
        while arguments and arguments[-1] == "":
            arguments = arguments[:-1]
        report(0.0, "")
        with limits.metered(limits.FORMULA_SECONDS, report):
            evaluation = sheet.evaluate(name, *arguments)
        result = evaluation.value
        self.warnings.setdefault(site, {}).update(dict.fromkeys(evaluation.warnings))
        return [[shown(cell) for cell in row] for row in result] if isinstance(result, list) else shown(result)

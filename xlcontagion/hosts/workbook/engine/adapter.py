"""The one module that knows formualizer, which evaluates Excel's own functions and orders the calculation."""

import datetime as dt
import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import formualizer

from xlcontagion.errors import InputError
from xlcontagion.hosts.addresses import Area, Position, column_letters, quoted
from xlcontagion.hosts.workbook.xlsx.document import ErrorValue
from xlcontagion.hosts.workbook.xlsx.package import zipped
from xlcontagion.limits import MAX_CELLS
from xlcontagion.sheet.cells.grids import EXCEL_EPOCH, Cell, Result

CIRCULAR = ErrorValue("#CIRCULAR!")
UNSUPPORTED = ErrorValue("#UNSUPPORTED!")
UNREADABLE = ErrorValue("#ERROR!")

_ERRORS = {
    "Na": "#N/A",
    "Ref": "#REF!",
    "Value": "#VALUE!",
    "Div": "#DIV/0!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Null": "#NULL!",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
    "Circ": CIRCULAR,
    "NImpl": UNSUPPORTED,
    "Error": UNREADABLE,
}
_KINDS = {text: kind for kind, text in _ERRORS.items()}
_FORMATS = "http://schemas.openxmlformats.org"


class Engine:
    """One calculation. `names` serve only INDIRECT, since formulas come with theirs written out."""

    def __init__(self, sheets: Sequence[str], names: Mapping[tuple[str, str], Area]) -> None:
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel = False
        settings.cycle_detection = "runtime"  # as in Excel, a branch that is not taken closes no circle
        config = formualizer.WorkbookConfig(eval_config=settings)
        self._stopped: BaseException | None = None
        with _guarded():
            if names:
                self._workbook = formualizer.Workbook.from_bytes(_empty_workbook(sheets, names), config=config)
            else:
                self._workbook = formualizer.Workbook(config=config)
            self._workbook.set_changelog_enabled(False)
            self._workbook.set_temporal_egress("serial")
            for sheet in sheets:
                self._workbook.add_sheet(sheet)

    def define(self, name: str, function: Callable[..., Result]) -> None:
        """Let formulas call a Python function. If it raises, `run` stops and raises the same."""

        def callback(*arguments: Any) -> Any:
            try:
                return None if self._stopped else _to_engine(function(*map(_from_engine, arguments)))
            except BaseException as error:  # the engine would turn even Ctrl-C into #VALUE!
                self._stop(error)
                return None

        self._workbook.register_function(name, callback, min_args=0, max_args=None)

    def set_values(self, sheet: str, values: Mapping[Position, Cell]) -> None:
        # One batch for each block of rows that have the same run of columns: single cells are slow.
        # A run is its first column, its length, its row and its values.
        runs: list[tuple[int, int, int, list[Any]]] = []
        for _, run in groupby(enumerate(sorted(values)), lambda item: (item[1][0], item[1][1] - item[0])):
            cells = [position for _, position in run]
            runs.append((cells[0][1], len(cells), cells[0][0], [_to_engine(values[cell]) for cell in cells]))
        runs.sort(key=lambda run: run[:3])
        with _guarded():
            for _, block in groupby(enumerate(runs), lambda item: (*item[1][:2], item[1][2] - item[0])):
                rows = [run for _, run in block]
                self._workbook.set_values_batch(sheet, rows[0][2], rows[0][0], [run[3] for run in rows])

    def set_formula(self, sheet: str, position: Position, text: str) -> None:
        with _guarded():
            self._workbook.set_formula(sheet, *position, f"={text}")

    def run(self) -> None:
        try:
            with _guarded(), self._noticing_interrupts():
                self._workbook.evaluate_all()
        finally:
            if self._stopped:
                raise self._stopped from None

    def value(self, sheet: str, position: Position) -> Any:
        return _from_engine(self._workbook.get_value(sheet, *position))

    def _stop(self, error: BaseException) -> None:
        self._stopped = self._stopped or error
        self._workbook.cancel()

    @contextmanager
    def _noticing_interrupts(self) -> Iterator[None]:
        """Ctrl-C can strike in a callback before its `try` begins, so note it where it is raised."""

        def interrupt(*_: object) -> None:
            self._stop(KeyboardInterrupt())
            raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@cache
def knows(function: str) -> bool:
    """Whether the engine has a function of this name."""
    engine = Engine(["Sheet"], {})
    engine.set_formula("Sheet", (1, 1), f"{function}(1)")
    engine.run()
    return engine.value("Sheet", (1, 1)) != "#NAME?"


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise InputError(f"This workbook cannot be calculated without Excel: {str(error)[:300]}") from None


def _to_engine(value: Result) -> Any:
    if isinstance(value, list):
        return [[_to_engine(cell) for cell in row] for row in value]
    return {"type": "Error", "kind": _KINDS.get(value, "Value")} if isinstance(value, ErrorValue) else value


def _from_engine(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, float | int):
        return float(value) if math.isfinite(value) else ErrorValue("#NUM!")
    if isinstance(value, list):
        if value and len(value) * len(value[0]) > MAX_CELLS:
            return ErrorValue("#NUM!")
        return [[None if cell is None else _from_engine(cell) for cell in row] for row in value]
    if isinstance(value, dt.date):
        value = (value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())) - EXCEL_EPOCH
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(EXCEL_EPOCH, value) - EXCEL_EPOCH
    if isinstance(value, dt.timedelta):
        return value / dt.timedelta(days=1)
    return ErrorValue(_ERRORS.get(value.get("kind"), "#VALUE!"))


def _empty_workbook(sheets: Sequence[str], names: Mapping[tuple[str, str], Area]) -> bytes:
    """The engine takes defined names only from a file."""
    main, kinds = f"{_FORMATS}/spreadsheetml/2006/main", f"{_FORMATS}/officeDocument/2006/relationships"

    def links(*targets: tuple[str, str]) -> str:
        items = (f'<Relationship Id="r{i}" Type="{kinds}/{k}" Target="{t}"/>' for i, (k, t) in enumerate(targets))
        return f'<Relationships xmlns="{_FORMATS}/package/2006/relationships">{"".join(items)}</Relationships>'

    tabs = "".join(f'<sheet name={quoteattr(name)} sheetId="{i + 1}" r:id="r{i}"/>' for i, name in enumerate(sheets))
    defined = ""
    for (scope, name), area in names.items():
        cells = f"${column_letters(area.left)}${area.top}:${column_letters(area.right)}${area.bottom}"
        where = f' localSheetId="{sheets.index(scope)}"' if scope else ""
        defined += f"<definedName name={quoteattr(name)}{where}>{escape(quoted(area.sheet))}!{cells}</definedName>"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_FORMATS}/package/2006/content-types"/>',
        "_rels/.rels": links(("officeDocument", "xl/workbook.xml")),
        "xl/_rels/workbook.xml.rels": links(*(("worksheet", f"worksheets/{i}.xml") for i in range(len(sheets)))),
        "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{kinds}"><sheets>{tabs}</sheets>'
        f"<definedNames>{defined}</definedNames></workbook>",
    }
    parts |= {
        f"xl/worksheets/{i}.xml": f'<worksheet xmlns="{main}"><sheetData/></worksheet>' for i in range(len(sheets))
    }
    return zipped({name: text.encode() for name, text in parts.items()})

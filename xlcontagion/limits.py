"""Size limits, and the meter that caps one call's work, since a running formula freezes Excel.

Each kernel declares its `Cost`, and charges it before it runs. Estimates come from sizes, never from a clock,
so a slow machine refuses nothing that a fast one accepts. Work that will be repeated says so, by `first_of` or `steps`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import ParamSpec, SupportsFloat, TypeVar

from xlcontagion.errors import InputError

MAX_NAMES = 10_000
MAX_LOANS = 200_000  # rows of a loan book
MOST_LISTED = 1_000  # obligors in rows with a count, up to which each is followed on its own
MAX_YEARS = 100.0
MAX_QUOTES = 500
MAX_SCENARIOS = 10_000
MAX_PATHS = 1_000_000
MAX_CELLS = 2_000_000
MAX_ARRAY = 12_000_000  # doubles in one working array: about 100 MB
FORMULA_SECONDS = 60.0
BUTTON_SECONDS = 3600.0
_GOLDEN = 0.6180339887498949

Progress = Callable[[float, str], None]
"""Takes the share done and a line of text. It may raise `Cancelled`, and is called often."""

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")


class TooMuchWorkError(InputError):
    """The call as a whole is too large; unlike other errors it is never confined to one row."""


class Cancelled(Exception):
    """The user stopped a button's action."""


@dataclass
class _Meter:
    cap: float
    progress: Progress | None
    spent: float = 0.0
    done: float = 0.0
    text: str = ""
    looping: bool = False
    repeated: tuple[tuple[float, float, str], ...] = ()
    """For each block that is the first of many: the work before it, how many, and of what."""


_METER: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(seconds: float, progress: Progress | None = None) -> Iterator[None]:
    """Cap the estimated work inside the block. Inside another such block, the outer cap holds."""
    token = _METER.set(_METER.get() or _Meter(seconds, progress))
    try:
        yield
    finally:
        _METER.reset(token)


@contextmanager
def metered_apart() -> Iterator[None]:
    """Give the block a whole allowance of its own, so that checking a result never costs the result."""
    outer = _METER.get()
    token = _METER.set(outer and replace(outer, spent=0.0, looping=True, repeated=()))
    try:
        yield
    finally:
        _METER.reset(token)


def spent() -> float:
    """The estimated seconds of work so far under the present cap."""
    return meter.spent if (meter := _METER.get()) else 0.0


def foresee(seconds: float, what: str) -> None:
    """Refuse now if work of this size would pass the cap, without counting it."""
    if (meter := _METER.get()) is None:
        return
    for before, count, whole in (*meter.repeated, (0.0, 1.0, what)):
        if not (total := before + (meter.spent + seconds - before) * count) <= meter.cap:
            raise TooMuchWorkError(
                f"Too much work for one call: {whole} would take it to at least {total:,.0f} s, "
                f"and the limit is {meter.cap:,.0f} s. Use fewer names, dates, paths or rows, or split the call."
            )


def charge(seconds: float, what: str) -> None:
    """Count work that is about to start; this is also where a button notices a cancel."""
    foresee(seconds, what)
    meter = _METER.get()
    if meter is not None:
        meter.spent += seconds
        if meter.progress is not None:
            meter.progress(meter.done, meter.text)


class Cost:
    """What one kind of work takes: seconds for a `call`, and for each unit of whatever else it counts.

    >>> Cost("sorting", call=1e-3, rows=1e-6).seconds(rows=1_000)
    0.002
    """

    def __init__(self, what: str, call: float = 0.0, **seconds_each: float) -> None:
        self.what, self._call, self._seconds_each = what, call, seconds_each

    def seconds(self, **counts: SupportsFloat) -> float:
        return self._call + sum(each * float(counts[unit]) for unit, each in self._seconds_each.items())

    def charge(self, **counts: SupportsFloat) -> None:
        charge(self.seconds(**counts), self.what)


def reserve(size: float, what: str) -> None:
    """Refuse an array of more than `MAX_ARRAY` numbers before it is allocated."""
    if size > MAX_ARRAY:
        raise TooMuchWorkError(
            f"Too large for one call: {what} would need {size:,.0f} numbers in memory, and the limit is "
            f"{MAX_ARRAY:,}. Use fewer names, dates, paths or rows, or split the call."
        )


@contextmanager
def first_of(count: float, what: str) -> Iterator[None]:
    """Inside the block, refuse as soon as doing its work `count` times in all would pass the cap."""
    meter = _METER.get() or _Meter(0.0, None)
    outer = meter.repeated
    meter.repeated = (*outer, (meter.spent, count, what))
    try:
        yield
    finally:
        meter.repeated = outer


def scattered(items: Sequence[Item]) -> list[Item]:
    """From the middle, and then from all over, so that the first few are a fair sample of the work to come."""
    return [
        items[place] for place in sorted(range(len(items)), key=lambda place: (place - len(items) // 2) * _GOLDEN % 1)
    ]


def steps(items: Sequence[Item], noun: str, *, may_stop: bool = False) -> Iterator[Item]:
    """Loop with progress, refusing as soon as the steps so far show that the rest will pass the cap.

    A loop that `may_stop` early is not extrapolated. Only the outermost loop reports progress.
    """
    meter = _METER.get()
    if meter is None:
        yield from items
        return
    start, outermost = meter.spent, not meter.looping
    meter.looping = True
    try:
        for done, item in enumerate(items):
            if done >= 3 and not may_stop:
                foresee((meter.spent - start) / done * (len(items) - done), f"{len(items):,} {noun}")
            if outermost:
                meter.done, meter.text = done / len(items), f"{done + 1:,} of {len(items):,} {noun}"
            charge(0.0, noun)
            yield item
    finally:
        meter.looping = not outermost


def result_or_refusal(
    work: Callable[Arguments, Item], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Item | InputError:
    """The result, or the refusal, for one row or trial of many. Too much work still stops the whole call."""
    try:
        return work(*args, **kwargs)
    except TooMuchWorkError:
        raise
    except InputError as refusal:
        return refusal.with_traceback(None)  # a kept traceback would keep the row's arrays too

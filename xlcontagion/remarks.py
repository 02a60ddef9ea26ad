"""Notes and warnings, and how they reach the call that they bear on.

An object keeps its own remarks as values. Whoever uses it for a result `report`s them.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum

WARNING_MARK = "Warning: "


class Severity(Enum):
    WARNING = "Warning"  # the number may be materially wrong for what the user asked
    NOTE = "Note"  # a harmless assumption


@dataclass(frozen=True)
class Remark:
    """`about` names the one column that it concerns, so that a result which does not read that column is spared."""

    severity: Severity
    text: str
    about: str = ""

    @property
    def is_warning(self) -> bool:
        return self.severity is Severity.WARNING

    def __str__(self) -> str:
        return WARNING_MARK + self.text if self.is_warning else self.text


def note(text: str, about: str = "") -> Remark:
    return Remark(Severity.NOTE, text, about)


def warning(text: str, about: str = "") -> Remark:
    return Remark(Severity.WARNING, text, about)


@dataclass
class _Collector:
    remarks: list[Remark] = field(default_factory=list)
    reviews: list[Callable[[], Iterable[Remark]]] = field(default_factory=list)


_COLLECTOR: ContextVar[_Collector | None] = ContextVar("remarks", default=None)


@contextmanager
def collected() -> Iterator[list[Remark]]:
    """What is reported inside the block, each remark once. None of it goes further unless it is reported again."""
    collector = _Collector()
    token = _COLLECTOR.set(collector)
    try:
        yield collector.remarks
        for review in collector.reviews:
            collector.remarks += list(review())
    finally:
        _COLLECTOR.reset(token)
        collector.remarks[:] = dict.fromkeys(collector.remarks)


def report(*remarks: Remark) -> None:
    if (collector := _COLLECTOR.get()) is not None:
        collector.remarks += remarks


def report_afterwards(review: Callable[[], Iterable[Remark]]) -> None:
    """For remarks that take work, which is wasted unless there is a result."""
    if (collector := _COLLECTOR.get()) is not None:
        collector.reviews.append(review)


def note_cell(remarks: Iterable[Remark], label: str = "") -> str:
    """A row's remarks as the text of its `note` column. Its warnings are also reported, under the row's label."""
    remarks = list(remarks)
    report(*(warning(f"{label}: {remark.text}") if label else remark for remark in remarks if remark.is_warning))
    return " ".join(map(str, remarks))

"""The clean table: fields in our own units. A kind's own code sees this, and never a header or raw text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.remarks import Remark, note, warning

WHOLE_COLUMN = -1
About = Literal["field", "unit", "rows", "note"]
Values = Array | tuple[Any, ...]
Faults = dict[int, str]

_CURES = {
    "field": "a field, or ignore",
    "unit": "a unit",
    "rows": "a keep: the values wanted, 'not' and those that are not, or 'all'",
}


class Doubt(NamedTuple):
    """What is in question about some `columns`, by their labels. `about` says which part of a mapping settles it.

    `topic` is that of its remark, and `row` is set where it bears on one row alone.
    """

    text: str
    columns: tuple[str, ...]
    about: About
    topic: str = ""
    row: int | None = None
    is_refusal: bool = False

    @property
    def message(self) -> str:
        if self.about == "note" or not self.columns:
            return self.text
        labels = listing(map(repr, self.columns), 3)
        return f"{self.text} In a mapping, give {labels} {_CURES[self.about]} (see XC_COLUMNS)."

    @property
    def remark(self) -> Remark:
        return note(self.text) if self.about == "note" else warning(self.message, self.topic)


class Unreadable(InputError):
    def __init__(self, doubt: Doubt) -> None:
        super().__init__(doubt.message)
        self.doubt = doubt._replace(is_refusal=True)


def is_filled(values: Values) -> bool:
    return not np.isnan(values).all() if isinstance(values, np.ndarray) else values.count(None) < len(values)


class Source(NamedTuple):
    """Where a field came from. `stated` is a unit that its header gave, and `is_own` that the header was its name."""

    labels: tuple[str, ...] = ()
    unit: str = ""
    stated: str = ""
    is_own: bool = False
    by_position: bool = False


@dataclass(frozen=True)
class Table:
    """`values` are arrays with NaN for a gap, or tuples with None. A date is Excel's number for it.

    `rows` are numbers within the range. `faults[field][row]` says why a cell could not be read.
    `half_gaps` are from a mid to its bid, and `typed` is the unit of each figure that was given with its own.
    """

    argument: str
    rows: Sequence[int]
    values: Mapping[str, Values] = field(default_factory=dict)
    sources: Mapping[str, Source] = field(default_factory=dict)
    faults: Mapping[str, Faults] = field(default_factory=dict)
    half_gaps: Mapping[str, Array] = field(default_factory=dict)
    typed: Mapping[str, Any] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()

    def has(self, name: str) -> bool:
        return name in self.values or name in self.faults

    def numbers(self, name: str) -> Array:
        return np.asarray(self.values[name], dtype=float) if name in self.values else np.full(len(self.rows), np.nan)

    def texts(self, name: str) -> tuple[Any, ...]:
        return tuple(self.values.get(name, (None,) * len(self.rows)))

    def own_units(self, name: str) -> Any:
        return self.typed[name] if name in self.typed else np.full(len(self.rows), "")

    def plain(self, name: str) -> Mask:
        """The rows that are in the column's unit, and not in one of their own."""
        return np.asarray(self.own_units(name) == "")

    def source(self, name: str) -> Source:
        return self.sources.get(name, Source())

    def title(self, name: str) -> str:
        return (self.source(name).labels or (name,))[0]

    def where(self, row: int, name: str) -> str:
        return f"{self.argument} row {self.rows[row]}: {self.title(name)}"

    def doubt(self, name: str, about: About, text: str, row: int | None = None, topic: str = "") -> Doubt:
        """`text` follows the column's name. A field that no column gives is put down to the first column."""
        start = f"{self.argument}: {self.title(name)}" if row is None else self.where(row, name)
        first = next((source.labels[:1] for source in self.sources.values() if source.labels), ())
        return Doubt(f"{start} {text}", self.source(name).labels or first, about, topic, row)

    def refuse(self, rows: Any, name: str, about: About, text: str) -> None:
        """At the first of the rows marked, if any is."""
        if (row := first_true(np.asarray(rows, dtype=bool))) is not None:
            labels, doubt = self.source(name).labels, self.doubt(name, about, text, row)
            cure = "" if labels else f" In a mapping, give a header or a value the field {name} (see XC_COLUMNS)."
            raise Unreadable(doubt._replace(text=doubt.text + cure, columns=labels))

    def noting(self, *doubts: Doubt) -> "Table":
        return replace(self, doubts=(*self.doubts, *doubts))

    def having(self, name: str, values: Values, source: str = "") -> "Table":
        """With this field, which is left out if it is blank. It comes from the field `source` if it is new."""
        kept = {key: each for key, each in {**self.values, name: values}.items() if key != name or is_filled(values)}
        faults = {name: self.faults[source], **self.faults} if source in self.faults else self.faults
        sources, typed = {name: self.source(source), **self.sources}, {name: self.own_units(source), **self.typed}
        return replace(self, values=kept, sources=sources, faults=faults, typed=typed)

    def without(self, *names: str) -> "Table":
        values = {name: each for name, each in self.values.items() if name not in names}
        return replace(self, values=values, faults={name: f for name, f in self.faults.items() if name not in names})

"""How a kind of table is declared. Its reading, its messages and its page of the manual all follow from this."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from xlcontagion.quantities import Quantity
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.tables.clean import About, Doubt, Table
from xlcontagion.sheet.tables.columns import Column

Said = Mapping[str, Any]
"""Clean values, by field."""


class Qualifier(NamedTuple):
    """A part of a header, such as a tenor. `spelt` gives our own spelling of it, or None if it is none after all.

    It stays in the field's name, unless it `says` other fields; then, if it `makes_rows`, each gets rows of its own.
    """

    example: str
    pattern: str
    spelt: Callable[[re.Match[str]], str | None]
    says: Callable[[str], Said] | None = None
    makes_rows: bool = False


class Clue(NamedTuple):
    """Another way to know a field: by what a column `holds`, and the fields that it stands `beside`.

    With no `headers` it is tried on every column that is not otherwise known.
    """

    headers: str = ""
    holds: Callable[[Column], object] = lambda column: True
    beside: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Field:
    """`type` is a quantity, or the reader of one cell.

    `headers` are listed with commas, the preferred first; its name leads unless it is listed. Those joined by ` = `
    are equally good, so that a table with two of them must have the same in both. `noise` adds nothing to them.
    """

    name: str
    meaning: str
    type: Quantity | Callable[[Cell], Any] = text_of
    headers: str = ""
    noise: str = ""
    qualifiers: tuple[Qualifier, ...] = ()
    two_way: bool = False
    implied_by: str = ""
    """`qualifier`, or `any` with a side too, if a header of that alone means this field: 5Y, or Bid."""
    holds: Callable[[Column], object] = lambda column: True
    """What a column must hold for a usual header to count."""
    clues: tuple[Clue, ...] = ()
    in_titles: str = ""
    """A pattern: a title that has it is this field's cell in every row, if no column is."""
    phrases: Callable[[Column], Mapping[Cell, Said]] | None = None
    """The cells that say more than a figure of this field, such as 3-6% or S+350, each with all that it says."""
    sorted_by: str = ""
    """A field that says, row by row, which field this one's cell is, and perhaps its unit."""
    instead_of: tuple[str, ...] = ()
    """It stands in for these, and is not read beside one."""
    beside: tuple[str, ...] = ()
    """It is read only beside these."""
    unit_with: str = ""
    might_be: Callable[[Column], object] | None = None
    """Where it is missing, an unused column like this stops whatever needs it."""
    is_contested: bool = False
    """Whether a second column for it, with other values, is a warning and not only a note."""
    is_rough: bool = False
    """Whether a date that could be two may be taken as the later."""
    topic: str = ""

    @property
    def units(self) -> tuple[str, ...]:
        return self.type.units if isinstance(self.type, Quantity) else ()


class Sign(NamedTuple):
    """Evidence that a table is not what it is read as. `means` ends the warning.

    A column shows it if its `header`'s words and one of its cells' `text` match these patterns, and `when` is true.
    It is sought `within` unused columns, titles and the fields named; and only if the table has the field it is `of`.
    """

    means: str
    text: str = ""
    header: str = ""
    when: Callable[[Column, Table], object] = lambda column, table: True
    within: tuple[str, ...] = ("unused",)
    of: str = ""
    about: About = "rows"
    refuses: bool = False
    topic: str = ""


class Totals(NamedTuple):
    """How totals show: they add up the `amount`, lack the `labels` after the first, and never fill the `proof`."""

    amount: str
    labels: tuple[str, ...]
    proof: str = ""
    ends_bare: bool = False
    """Whether the last true row has nothing but a name and an amount."""


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table. It `needs` one of each group of fields.

    `steps` turn the fields read into our own, each given the last one's table; `checks` then look at the result.
    An unused column of figures warns, unless a word of its header is among the `bystanders` and none is `bearing`.
    """

    name: str
    meaning: str
    fields: tuple[Field, ...]
    needs: tuple[tuple[str, ...], ...]
    most_rows: int
    steps: tuple[Callable[[Table], Table], ...] = ()
    checks: tuple[Callable[[Table], Iterable[Doubt]], ...] = ()
    signs: tuple[Sign, ...] = ()
    bystanders: frozenset[str] = frozenset()
    bearing: frozenset[str] = frozenset()
    identity: tuple[str, ...] = ()
    """What tells its rows apart. An unused column that parts rows which are alike in these shows several sets."""
    totals: Totals | None = None
    blanks: frozenset[str] = frozenset()
    """More texts that stand for no figure."""
    preferred: str = ""
    """A word that puts a header ahead of plainer ones, whatever its noise."""
    other: Callable[[str], Field | None] = lambda header: None
    refuses_unused: Callable[[str], str] = lambda header: ""
    """Why an unused column with this header refuses the table, if it does."""
    by_position: Callable[[int], tuple[str, ...]] | None = None
    """The fields of so many columns, where their headers do not tell."""
    is_data: Callable[[list[Cell]], object] = lambda row: False
    """Whether a row is surely no header."""
    is_lazy: bool = False
    """Whether a bad cell stops only what needs it."""

    @cached_property
    def named(self) -> Mapping[str, Field]:
        return {each.name: each for each in self.fields}

"""A portfolio as the user gave it: a row per lot, with gaps and unreadable cells kept until something needs them."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from xlcontagion.errors import InputError, clipped, suggest
from xlcontagion.numerics.arrays import Array, Indices, Mask, first_true
from xlcontagion.portfolio.agency import notched
from xlcontagion.remarks import Remark

Texts = tuple[str | None, ...]
WHOLE_COLUMN = -1


def tenor_column(tenor: float | dt.date) -> str:
    return str(tenor) if isinstance(tenor, dt.date) else f"{tenor:.6g}Y"


def upfront_column(tenor: float | dt.date) -> str:
    return f"{tenor_column(tenor)} upfront"


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`numbers` have NaN and `texts` None for a gap. `faults[column][lot]` says why a cell could not be read,
    and is raised only when that cell is asked for. `rows` are the lots' row numbers, for messages.
    Spreads by tenor are the number columns named by `tenor_column`, and upfronts by `upfront_column`.
    """

    rows: Indices
    numbers: Mapping[str, Array] = field(default_factory=dict)
    texts: Mapping[str, Texts] = field(default_factory=dict)
    faults: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    remarks: tuple[Remark, ...] = ()

    @classmethod
    def of_equal_names(cls, count: int) -> "Portfolio":
        return cls(np.arange(1, count + 1))

    @property
    def lots(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """Whether the column is there with anything in it."""
        return column in self.numbers or column in self.texts or column in self.faults

    @cached_property
    def tenors(self) -> list[float]:
        return sorted(
            {float(column.partition("Y")[0]) for column in (*self.numbers, *self.faults) if column[0].isdigit()}
        )

    @cached_property
    def pd_horizons(self) -> dict[str, float]:
        """The columns such as `pd 1Y`, with their years."""
        years = {column: float(column[3:-1]) for column in (*self.numbers, *self.faults) if column.startswith("pd ")}
        return dict(sorted(years.items(), key=lambda pair: pair[1]))

    def number(self, column: str, needed: Mask | None = None) -> Array:
        self._check(column, needed)
        return self.numbers[column] if column in self.numbers else np.full(self.lots, np.nan)

    def text(self, column: str, needed: Mask | None = None) -> Texts:
        self._check(column, needed)
        return self.texts.get(column) or (None,) * self.lots

    def watched_ratings(self, needed: Mask | None = None) -> Texts:
        """Each rating moved a notch where it is on watch."""
        watches = np.nan_to_num(self.number("watch", needed)).astype(int).tolist()
        return tuple(r and notched(r, watch) for r, watch in zip(self.text("rating", needed), watches, strict=True))

    def _check(self, column: str, needed: Mask | None) -> None:
        for lot, message in self.faults.get(column, {}).items():
            if needed is None or (needed.any() if lot == WHOLE_COLUMN else needed[lot]):
                raise InputError(message)

    def place(self, lot: int) -> str:
        """Where a lot is, for a message."""
        if not (self.numbers or self.texts or self.faults):
            return "the pool"
        name = self.texts["name"][lot] if "name" in self.texts else None
        return f"portfolio row {self.rows[lot]}" + (f" ({clipped(name)})" if name else "")

    @cached_property
    def obligor(self) -> Indices:
        """Each lot's obligor, numbered in order of appearance. Lots join by an equal name or an equal group."""
        if not (self.has("name") or self.has("group")):
            return np.arange(self.lots)
        if self.has("count"):  # a row of several obligors has a label, and shares none of them with another row
            is_several = self.number("count") > 1
            singles = self.kept(~is_several)
            joined = self.lots + np.arange(self.lots)
            joined[~is_several] = replace(singles, numbers={}).obligor
            _, firsts, kinds = np.unique(joined, return_index=True, return_inverse=True)
            return np.argsort(np.argsort(firsts))[kinds]
        names, groups = self.text("name"), self.text("group")
        if not any(groups):
            numbered: dict[object, int] = {}
            keys = (folded(name) if name else lot for lot, name in enumerate(names))
            return np.array([numbered.setdefault(key, len(numbered)) for key in keys], dtype=int)
        leader = list(range(self.lots))

        def find(lot: int) -> int:
            while leader[lot] != lot:
                leader[lot] = leader[leader[lot]]
                lot = leader[lot]
            return lot

        first_with: dict[tuple[str, str], int] = {}
        for lot, (name, group) in enumerate(zip(names, groups, strict=True)):
            # A parent with no group of its own belongs to the group that bears its name; a code names nobody.
            parent = name if name and not name.isdecimal() else None
            for kind, text in (("name", name), ("group", group or parent)):
                if text is not None and (other := first_with.setdefault((kind, folded(text)), lot)) != lot:
                    low, high = sorted((find(other), find(lot)))
                    leader[high] = low
        return np.unique([find(lot) for lot in range(self.lots)], return_inverse=True)[1]

    @cached_property
    def obligors(self) -> int:
        return int(self.obligor.max()) + 1 if self.lots else 0

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each obligor's group, or else its name, or else its row."""
        names, groups = self.text("name"), self.text("group")
        firsts = np.unique(self.obligor, return_index=True)[1].tolist()
        grouped = {int(self.obligor[lot]): groups[lot] for lot in reversed(range(self.lots)) if groups[lot]}
        return tuple(grouped.get(i) or names[lot] or f"Name {self.rows[lot]}" for i, lot in enumerate(firsts))

    def obligor_named(self, name: str, argument: str) -> int:
        known = {folded(label): place for place, label in enumerate(self.labels)}
        for texts in (self.text("name"), self.text("group")):
            known |= {folded(text): int(self.obligor[lot]) for lot, text in enumerate(texts) if text}
        if folded(name) not in known:
            raise InputError(f"{argument}: the pool has no name '{name}'. {suggest(name, self.labels)}")
        return known[folded(name)]

    @cached_property
    def par(self) -> Array:
        """Each lot's notional; one each if the table has no such column."""
        if not self.has("notional"):
            return np.nan_to_num(self.number("count"), nan=1.0)
        par = self.number("notional")
        if (lot := first_true(np.isnan(par))) is not None:
            raise InputError(f"{self.place(lot)} has no notional. Fill it in, or delete the row.")
        if self.lots and not par.sum() > 0:
            raise InputError("portfolio: every notional is zero. At least one must be positive.")
        return par

    @cached_property
    def counts(self) -> Array:
        """How many equal obligors each of `obligors` stands for."""
        counts = np.ones(self.obligors)
        counts[self.obligor] = np.nan_to_num(self.number("count"), nan=1.0)
        return counts

    def listed_singly(self) -> "Portfolio":
        """With a row for each obligor that a count stands for, and no count."""
        counts = np.nan_to_num(self.number("count"), nan=1.0).astype(int)
        lots = np.repeat(np.arange(self.lots), counts)
        numbers = {column: values[lots] for column, values in self.numbers.items() if column != "count"}
        numbers["notional"] = (self.par / counts)[lots] if self.has("notional") else np.ones(len(lots))
        texts = {column: tuple(cells[lot] for lot in lots) for column, cells in self.texts.items()}
        if "name" in texts:
            places = np.arange(len(lots)) - (np.cumsum(counts) - counts)[lots] + 1
            names = zip(texts["name"], self.rows[lots], places, counts[lots], strict=True)
            texts["name"] = tuple(
                name if count == 1 else f"{name} ({row}.{place})" for name, row, place, count in names
            )
        firsts = np.cumsum(counts) - counts
        faults = {
            c: {lot if lot < 0 else int(firsts[lot]): why for lot, why in found.items()}
            for c, found in self.faults.items()
        }
        return Portfolio(self.rows[lots], numbers, texts, faults, self.remarks)

    def by_obligor(self, amounts: Array) -> Array:
        return np.bincount(self.obligor, amounts, self.obligors).astype(float)

    def obligor_mean(self, values: Array, weights: Array | None = None) -> Array:
        """Each obligor's mean of its lots' values (last axis), by par unless other weights are given."""
        if self.obligors == self.lots:
            return values
        order = np.argsort(self.obligor, kind="stable")
        starts = np.searchsorted(self.obligor[order], np.arange(self.obligors))
        ordered = values[..., order]
        lowest = np.minimum.reduceat(ordered, starts, axis=-1)
        if np.array_equal(lowest, np.maximum.reduceat(ordered, starts, axis=-1)):
            return lowest
        weights = self.par if weights is None else weights
        weights = np.where(self.by_obligor(weights)[self.obligor] > 0, weights, 1.0)
        return np.add.reduceat(ordered * weights[order], starts, axis=-1) / self.by_obligor(weights)

    @cached_property
    def industries(self) -> tuple[str, ...]:
        """Each obligor's industry, as first spelt. Where its lots differ, it is the industry with most of its par."""
        texts = self.text("industry")
        spelling: dict[str, str] = {}
        held: list[dict[str, list[int]]] = [{} for _ in range(self.obligors)]
        for lot, (obligor, text) in enumerate(zip(self.obligor.tolist(), texts, strict=True)):
            if text is not None:
                held[obligor].setdefault(spelling.setdefault(industry_key(text), text), []).append(lot)
        for obligor, options in enumerate(held):
            if not options:
                lot = int(np.argmax(self.obligor == obligor))
                where = f"{self.place(lot)} has no industry" if self.has("industry") else "portfolio has no industries"
                raise InputError(f"{where}. Give every obligor one, in a column headed Industry or Sector.")
        return tuple(next(iter(options)) if len(options) == 1 else self._largest(options) for options in held)

    def _largest(self, options: Mapping[str, list[int]]) -> str:
        return max(sorted(options, key=industry_key), key=lambda industry: self.par[options[industry]].sum())

    def with_column(self, column: str, values: Array | Texts) -> "Portfolio":
        if isinstance(values, tuple):
            return replace(self, texts={**self.texts, column: values})
        return replace(self, numbers={**self.numbers, column: values})

    def kept(self, keep: Mask) -> "Portfolio":
        """The portfolio of the lots marked."""
        lots, new = np.flatnonzero(keep).tolist(), np.cumsum(keep) - 1
        return Portfolio(
            self.rows[keep],
            {column: values[keep] for column, values in self.numbers.items()},
            {column: tuple(texts[lot] for lot in lots) for column, texts in self.texts.items()},
            {
                column: {lot if lot < 0 else int(new[lot]): why for lot, why in faults.items() if lot < 0 or keep[lot]}
                for column, faults in self.faults.items()
            },
            self.remarks,
        )


def folded(text: str) -> str:
    """Equal for texts that differ only in case, or in how their letters are encoded."""
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")


@lru_cache(maxsize=1024)
def industry_key(text: str) -> str:
    """Equal for spellings that differ only in case, punctuation, or `&` for `and`."""
    return "".join(filter(str.isalnum, folded(text).replace(" and ", " "))) or text


def industry_order(text: str) -> str:
    """Alphabetical order, with Sector 2 before Sector 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), industry_key(text))

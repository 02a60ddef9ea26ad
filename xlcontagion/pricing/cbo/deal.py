"""A deal's terms and its notes. A field is the deal key of its name; `sheet.schemas.deal_keys` says what each means."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.portfolio.agency import DefaultTable

Method = Literal["timing", "paths"]
Basis = Literal["original", "performing"]


@dataclass(frozen=True)
class Note:
    """`oc` and `ic` are triggers, 1.2 for 120%. `coupon` is a margin unless `fixed`; the equity's is only the hurdle
    for its loss. Neighbours of one `rank` share pro rata, and have the same triggers.
    """

    name: str
    size: float
    coupon: float | None = None
    oc: float | None = None
    ic: float | None = None
    rank: float | None = None
    fixed: bool = False
    deferrable: bool = True
    price: float = 1.0


Notes = tuple[Note, ...]
"""In order of seniority; the last is the equity."""


class Stress(NamedTuple):
    multiple: float
    recovery: float


def _zero() -> Array:
    return np.zeros(1)


def _one() -> Array:
    return np.ones(1)


@dataclass(frozen=True, eq=False)
class Deal:
    """An array has a value for each year, and its last holds for ever; but `timing_profiles` has a row for each
    profile, and `amortisation` ends. None is left to the model, or means that the deal has no such term.
    """

    par: float
    coupon: float
    maturity: float
    waterfall: Literal["cbo", "clo"] = "cbo"
    frequency: int = 2
    recovery: float | None = None
    recovery_lag: float = 0.0
    fee: float = 0.0
    base_rate: Array = field(default_factory=_zero)

    floor: float = -math.inf
    note_floor: float = -math.inf
    fixed_share: float = 0.0
    fixed_coupon: float = 0.0
    day_count: float = 1.0
    amortisation: Array = field(default_factory=_zero)
    prepayment: Array = field(default_factory=_zero)
    reinvestment_end: float = 0.0
    reinvestment_price: float = 1.0
    reinvestment_spread: float = 0.0
    reinvestment_life: float = 5.0
    principal_cash: float = 0.0
    expenses: float = 0.0
    junior_fee: float = 0.0
    defaulted_value: float | None = None
    ccc_share: Array = field(default_factory=_zero)
    ccc_limit: float = 0.075
    ccc_price: float = 1.0
    diversion_trigger: float | None = None
    diversion_share: float = 0.5
    incentive_fee: float = 0.0
    incentive_hurdle: float = 0.0
    call: float | None = None
    call_price: float = 1.0

    method: Method | None = None
    default_basis: Basis | None = None
    default_horizon: float | None = None
    timing_profiles: Array | None = None
    timing_weights: Array = field(default_factory=_one)
    rate_shifts: Array = field(default_factory=_zero)
    rate_weights: Array = field(default_factory=_one)
    stresses: Mapping[str, Stress] | None = None
    paths: int | None = None
    seed: int | None = None
    default_table: DefaultTable | None = None

    @property
    def is_clo(self) -> bool:
        return self.waterfall == "clo"

    @property
    def periods(self) -> int:
        return round(self.maturity * self.frequency)

    @property
    def times(self) -> Array:
        """The end of each period."""
        return np.arange(1, self.periods + 1) / self.frequency

    def periods_in(self, years: float) -> int:
        """Rounded up."""
        return math.ceil(years * self.frequency - 1e-9)

    def by_period(self, by_year: Array) -> Array:
        return by_year[np.minimum(np.arange(self.periods) // self.frequency, len(by_year) - 1)]

    def period_shares(self, yearly_rates: Array) -> Array:
        """What rates a year, such as a CDR or a CPR, take in one period."""
        return 1 - (1 - yearly_rates) ** (1 / self.frequency)

    def floating_rates(self, margin: Array | float, floor: float) -> Array:
        """A period's interest on a balance of one, with the periods along the last axis."""
        return (
            np.maximum(np.maximum(self.by_period(self.base_rate), floor) + margin, 0.0)
            * self.day_count
            / self.frequency
        )

    def note_rates(self, notes: Notes) -> Array:
        """Each note's (rows) interest in each period, on a balance of one."""
        coupons = np.array([[note.coupon or 0.0] for note in notes])
        floats = np.array([[note.coupon is not None and not note.fixed] for note in notes])
        if not self.is_clo and (place := first_true(np.ravel(floats & (coupons + self.base_rate[0] < 0)))) is not None:
            raise InputError(
                f"notes: the coupon of {notes[place].name} plus base_rate is "
                f"{(coupons[place, 0] + self.base_rate[0]) * 100:g}%. "
                "A note cannot pay less than nothing: raise one of them."
            )
        return np.where(floats, self.floating_rates(coupons, self.note_floor), coupons / self.frequency)

    @cached_property
    def instalments(self) -> Array:
        """The share, of what is left of today's loans, that falls due in each period."""
        due = self.by_period(np.append(self.amortisation, 0.0)) / self.frequency
        left = 1 - np.cumsum(due) + due
        return np.append(np.minimum(due / np.maximum(left, 1e-12), 1.0)[:-1], 1.0)

    def period_timings(self) -> Array | None:
        """For each profile (rows), each period's share of all defaults, even within a year."""
        if self.timing_profiles is None:
            return None
        year = np.arange(self.periods) // self.frequency
        return np.pad(self.timing_profiles, ((0, 0), (0, year[-1])))[:, year] / np.bincount(year)[year]

    @cached_property
    def under_each_shift(self) -> list["Deal"]:
        return [replace(self, base_rate=self.base_rate + shift) for shift in self.rate_shifts]


def ranks_of(notes: Notes) -> list[slice]:
    """The places of each rank of debt, from the top."""
    alike = groupby(range(len(notes) - 1), lambda place: notes[place].rank or -place)
    return [slice(places[0], places[-1] + 1) for places in (list(group) for _, group in alike)]


def place_of(name: str, notes: Sequence[Note]) -> int:
    names = [note.name.casefold() for note in notes]
    if name.casefold() not in names:
        raise InputError(f"note is '{name}', which is not in notes. {suggest(name, [note.name for note in notes])}")
    return names.index(name.casefold())

"""A cash deal's terms and its notes. `sheet.schemas.deal_keys` says what each of a deal's fields means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.numerics.arrays import Array, Indices, Mask, first_true
from xlcontagion.structures.terms import SAME_TIME, StructureTerms


@dataclass(frozen=True)
class Note:
    """`oc` and `ic` are triggers, 1.2 for 120%. `coupon` is a margin unless `fixed`; the equity's is only the hurdle
    for its loss. Neighbours of one `rank` share pro rata, and have the same triggers.

    A `discount_margin` takes the place of `price`. `target` and `oc_cushion` are for sizing it.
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
    discount_margin: float | None = None
    schedule_years: float | None = None
    step_time: float = math.inf
    step_coupon: float = 0.0
    target: str | float | None = None
    oc_cushion: float | None = None


Notes = tuple[Note, ...]
"""In order of seniority; the last is the equity."""


class TapeLoans(NamedTuple):
    """Today's loans, one by one. `rates` are margins, or coupons where `fixed`; `floors` are NaN where there is none.

    `years` are those in which they fall due, from 0; or None, if the deal's amortisation applies to all alike.
    """

    par: Array
    rates: Array
    fixed: Mask
    floors: Array
    years: Indices | None


def _zero() -> Array:
    return np.zeros(1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Deal(StructureTerms):
    """An array has a value for each year, and its last holds for ever; but `amortisation` ends, and `base_rate` has one
    for each period. None means that the deal has no such term.

    `defaulted_recovery` is that of the loans already in default, where a tape gives it.
    """

    par: float
    coupon: float
    waterfall: Literal["cbo", "clo"] = "cbo"
    recovery_lag: float = 0.0
    fee: float = 0.0
    base_rate: Array = field(default_factory=_zero)
    floor: float = -math.inf
    note_floor: float = -math.inf
    fixed_share: float = 0.0
    fixed_coupon: float = 0.0
    loans: TapeLoans | None = None
    day_count: float = 1.0
    amortisation: Array = field(default_factory=_zero)
    prepayment: Array = field(default_factory=_zero)
    reinvestment_end: float = 0.0
    reinvestment_price: Array = field(default_factory=lambda: np.ones(1))
    reinvestment_spread: Array = field(default_factory=_zero)
    reinvestment_life: float = 5.0
    principal_cash: float = 0.0
    expenses: float = 0.0
    junior_fee: float = 0.0
    defaulted_par: float = 0.0
    defaulted_recovery: float | None = None
    defaulted_value: float | None = None
    ccc_share: Array = field(default_factory=_zero)
    ccc_limit: float = 0.075
    ccc_price: float = 1.0
    diversion_trigger: float | None = None
    diversion_share: float = 0.5
    incentive_fee: float = 0.0
    incentive_hurdle: float = 0.0
    incentive_balance: float | None = None
    call: float | None = None
    call_price: float = 1.0
    rate_shifts: Array = field(default_factory=_zero)
    rate_weights: Array = field(default_factory=lambda: np.ones(1))

    @property
    def is_clo(self) -> bool:
        return self.waterfall == "clo"

    @property
    def pool_repays(self) -> bool:
        return self.is_clo

    @cached_property
    def reinvesting_periods(self) -> int:
        """Those that end by `reinvestment_end`, but never the last."""
        return int(np.sum(self.times[:-1] <= self.reinvestment_end + SAME_TIME))

    @cached_property
    def bought_due(self) -> Indices:
        """For the loans bought in each period that reinvests, the period in which they fall due."""
        life = self.periods_in(self.reinvestment_life)
        return np.minimum(np.arange(self.reinvesting_periods) + life, self.periods - 1)

    @cached_property
    def pool_ends(self) -> float:
        return float(self.times[self.bought_due.max(initial=np.argmax(self.instalments >= 1 - SAME_TIME))])

    def floating_rates(self, margin: Array | float, floor: Array | float) -> Array:
        """A period's interest on a balance of one, with the periods along the last axis."""
        return np.maximum(np.maximum(self.base_rate, floor) + margin, 0.0) * self.day_count * self.lengths

    @cached_property
    def loan_rates(self) -> Array:
        """Each period's interest on today's loans, over what is left of them."""
        if (loans := self.loans) is None:
            floating = self.floating_rates(self.coupon, self.floor)
            return (1 - self.fixed_share) * floating + self.fixed_share * self.fixed_coupon * self.lengths
        floors = np.where(np.isnan(loans.floors), self.floor, loans.floors)[:, None]
        rates = np.where(
            loans.fixed[:, None], loans.rates[:, None] * self.lengths, self.floating_rates(loans.rates[:, None], floors)
        )
        left = np.ones(rates.shape) if loans.years is None else np.clip(loans.years[:, None] + 1 - self.starts, 0, 1)
        return (loans.par @ (left * rates)) / np.maximum(loans.par @ left, 1e-300)

    def note_rates(self, notes: Notes) -> Array:
        """Each note's (rows) interest in each period, on a balance of one."""
        stepped = self.starts >= np.array([[note.step_time] for note in notes]) - SAME_TIME
        coupons = np.where(stepped, [[note.step_coupon] for note in notes], [[note.coupon or 0.0] for note in notes])
        floats = np.array([[note.coupon is not None and not note.fixed] for note in notes])
        is_negative = floats[:, 0] & (coupons[:, 0] + self.base_rate[0] < 0)
        if not self.is_clo and (place := first_true(is_negative)) is not None:
            raise InputError(
                f"notes: the coupon of {notes[place].name} plus base_rate is "
                f"{(coupons[place, 0] + self.base_rate[0]) * 100:g}%. "
                "A note cannot pay less than nothing: raise one of them."
            )
        return np.where(floats, self.floating_rates(coupons, self.note_floor), coupons * self.lengths)

    @cached_property
    def instalments(self) -> Array:
        """The share, of what is left of today's loans, that falls due in each period."""
        due = self.spread_evenly(self.amortisation)
        left = 1 - np.cumsum(due) + due
        return np.append(np.where(left - due < 1e-12, 1.0, due / np.maximum(left, 1e-12))[:-1], 1.0)

    @cached_property
    def under_each_shift(self) -> list["Deal"]:
        shifts = self.rate_shifts.tolist()
        return (
            [self]
            if shifts == [0]
            else [
                replace(self, base_rate=self.base_rate + shift, rate_shifts=_zero(), rate_weights=np.ones(1))
                for shift in shifts
            ]
        )


def ranks_of(notes: Notes) -> list[slice]:
    """The places of each rank of debt, from the top."""
    alike = groupby(range(len(notes) - 1), lambda place: notes[place].rank or -place)
    return [slice(places[0], places[-1] + 1) for places in (list(group) for _, group in alike)]


def place_of(name: str, notes: Sequence[Note]) -> int:
    names = [note.name.casefold() for note in notes]
    if name.casefold() not in names:
        raise InputError(f"note is '{name}', which is not in notes. {suggest(name, [note.name for note in notes])}")
    return names.index(name.casefold())

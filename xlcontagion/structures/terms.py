"""The terms that every structure has: its payment dates, and how a model's defaults reach it."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.agency import DefaultTable

Method = Literal["timing", "paths"]
Basis = Literal["original", "performing"]
SAME_TIME = 1e-9


class Stress(NamedTuple):
    multiple: float
    recovery: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StructureTerms:
    """A field is the deal key of its name. None is left to the model.

    `recovery` has a value for each year, and its last holds for ever. `timing_profiles` has a row for each profile.
    `first_period` is the share of a whole period that is left before the first payment.
    """

    maturity: float
    frequency: int = 2
    first_period: float = 1.0
    valuation_date: dt.date | None = None
    recovery: Array | None = None
    method: Method | None = None
    default_basis: Basis | None = None
    default_horizon: float | None = None
    timing_profiles: Array | None = None
    timing_weights: Array = field(default_factory=lambda: np.ones(1))
    stresses: Mapping[str, Stress] | None = None
    paths: int | None = None
    seed: int | None = None
    default_table: DefaultTable | None = None

    @property
    def pool_repays(self) -> bool:
        """Whether loans leave the pool, other than by default, before the structure ends."""
        return False

    @property
    def pool_ends(self) -> float:
        """The date by which the last loan has gone, whatever defaults."""
        return float(self.times[-1])

    @cached_property
    def periods(self) -> int:
        return round(self.maturity * self.frequency + 1 - self.first_period)

    @cached_property
    def times(self) -> Array:
        """The end of each period."""
        return (np.arange(self.periods) + self.first_period) / self.frequency

    @cached_property
    def lengths(self) -> Array:
        """Of each period, in years."""
        return np.append(self.first_period, np.ones(self.periods - 1)) / self.frequency

    @property
    def starts(self) -> Array:
        return np.append(0.0, self.times[:-1])

    def periods_in(self, years: float) -> int:
        """Rounded up."""
        return math.ceil(years * self.frequency - SAME_TIME)

    def period_ending(self, years: float) -> int:
        """The period whose end is nearest."""
        return int(np.argmin(np.abs(self.times - years)))

    def by_period(self, by_year: Array) -> Array:
        """Each period has the value of the year in which most of it lies."""
        return by_year[np.minimum((self.times - self.lengths / 2).astype(int), len(by_year) - 1)]

    def period_shares(self, yearly_rates: Array) -> Array:
        """What rates a year, such as a CDR or a CPR, take in each period (rows)."""
        return 1 - (1 - yearly_rates) ** self.lengths.reshape(-1, *[1] * (yearly_rates.ndim - 1))

    def spread_evenly(self, by_year: Array, end: float = math.inf) -> Array:
        """Each period's part of yearly amounts, which come evenly within a year, or within what precedes the `end`."""
        years = np.minimum(np.arange(len(by_year) + 1.0), end)
        totals = np.append(0.0, np.cumsum(by_year))
        kept = np.append(True, np.diff(years) > 0)
        return np.diff(np.interp(self.times, years[kept], totals[kept]), prepend=0.0)

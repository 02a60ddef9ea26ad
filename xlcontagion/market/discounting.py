"""Discount factors from continuously compounded zero rates."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.remarks import Remark, report, warning

Measure = Literal["zero_rate", "par_rate", "factor"]
HIGHEST_RATE = 0.5
_BELIEVABLE, _STEEPEST = (-0.025, 0.15), 0.06
_SPOT_LAG_DAYS = 5


@dataclass(frozen=True)
class ZeroCurve:
    """Zero rates at rising tenors: linear between them, and flat outside."""

    tenors: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "ZeroCurve":
        return cls((1.0,), (rate,))

    @classmethod
    def through(cls, tenors: Sequence[float], factors: Sequence[float]) -> "ZeroCurve":
        """From discount factors."""
        points = [
            (tenor, -math.log(factor) / tenor) for tenor, factor in zip(tenors, factors, strict=True) if tenor > 0
        ]
        if not points:
            raise InputError("rate has no discount factor for a time after today. Add one.")
        for tenor, rate in points:
            if abs(rate) > HIGHEST_RATE:
                raise InputError(f"rate: the discount factor at {tenor:.4g} years implies {rate:.0%} a year. Check it.")
        return cls(*zip(*points, strict=True))

    @classmethod
    def of_par_swaps(cls, tenors: Sequence[float], rates: Sequence[float]) -> "ZeroCurve":
        """The curve on which each swap is worth nothing. It pays yearly, and any short period is its first."""
        curve = cls((), ())
        for tenor, rate in ((tenor, rate) for tenor, rate in zip(tenors, rates, strict=True) if tenor > 0):
            dates = np.arange(tenor, 1e-9, -1.0)[::-1]
            cash = rate * np.diff(dates, prepend=0.0) + (dates == tenor)

            def value(zero: Array, known: ZeroCurve = curve, dates: Array = dates, cash: Array = cash) -> Array:
                return np.asarray(
                    cls((*known.tenors, dates[-1]), (*known.rates, float(zero))).discount(dates) @ cash - 1
                )

            zero = bracketed_roots(value, -HIGHEST_RATE, HIGHEST_RATE)
            if abs(value(zero)) > 1e-9:
                raise InputError(
                    f"rate: no zero rate gives the par rate at {tenor:.4g} years. Check it, and those before."
                )
            curve = cls((*curve.tenors, tenor), (*curve.rates, float(zero)))
        if not curve.tenors:
            raise InputError("rate has no par rate for a time after today. Add one.")
        return curve

    @classmethod
    def of(cls, tenors: Sequence[float], figures: Sequence[float], measure: Measure) -> "ZeroCurve":
        if measure == "zero_rate":
            return cls(tuple(tenors), tuple(figures))
        return cls.through(tenors, figures) if measure == "factor" else cls.of_par_swaps(tenors, figures)

    def discount(self, times: ArrayLike) -> Array:
        times = np.asarray(times, dtype=float)
        return np.exp(-np.interp(times, self.tenors, self.rates) * times)


@dataclass(frozen=True)
class DatedCurve:
    """Rates or discount factors at rising dates. It becomes a `ZeroCurve` once today's date is known."""

    dates: tuple[dt.date, ...]
    values: tuple[float, ...]
    measure: Measure

    def seen_from(self, today: dt.date | None) -> ZeroCurve:
        own = self.dates[0] if self.measure == "factor" and self.values[0] == 1 else None
        if (start := own or today) is None:
            raise InputError("rate is given by dates, which needs terms with a valuation_date. Or give it by tenors.")
        if today and abs(((own or min(self.dates[0], today)) - today).days) > _SPOT_LAG_DAYS:
            report(warning(f"The curve starts on {self.dates[0]}, but the valuation_date is {today}. Is it today's?"))
        later = [place for place, date in enumerate(self.dates) if date > start]
        if not later:
            raise InputError(f"rate has no date after {start}. Give today's curve.")
        tenors = tuple((self.dates[place] - start).days / 365 for place in later)
        values = tuple(self.values[place] for place in later)
        return ZeroCurve.of(tenors, values, self.measure)


@dataclass(frozen=True)
class ForwardCurve:
    """A floating index: its own levels by tenor or date, or the discount `curve` that implies them."""

    starts: tuple[float | dt.date, ...] = ()
    levels: tuple[float, ...] = ()
    curve: ZeroCurve | DatedCurve | None = None

    def rates_for(self, starts: Array, accruals: Array, ends: Array, today: dt.date | None) -> Array:
        """Each period's simple rate, set at its start. Levels are linear between their times, and flat outside."""
        is_dated = isinstance(self.curve, DatedCurve) or any(isinstance(start, dt.date) for start in self.starts)
        if is_dated and today is None:
            raise InputError("base_rate is given by dates, so it needs a valuation_date.")
        if self.curve is not None:
            curve = self.curve.seen_from(today) if isinstance(self.curve, DatedCurve) else self.curve
            return (curve.discount(starts) / curve.discount(ends) - 1) / accruals
        times = [(t - (today or t)).days / 365.25 if isinstance(t, dt.date) else t for t in self.starts]
        if times[-1] < 0 or (is_dated and times[0] < -0.5):
            report(warning(f"base_rate starts on {self.starts[0]}, but the valuation_date is {today}. Is it today's?"))
        return np.interp(starts, times, self.levels)


def unbelievable(rates: ArrayLike, argument: str) -> Iterator[Remark]:
    """For rates given as plain decimals, which may have been meant as per cent."""
    rates = np.atleast_1d(rates)
    is_steep = rates.size > 2 and np.nanmax(rates) - np.nanmin(rates) > _STEEPEST
    if (odd := rates[(rates < _BELIEVABLE[0]) | (rates >= (np.nanmax(rates) if is_steep else _BELIEVABLE[1]))]).size:
        yield warning(
            f"{argument}: {odd[0]:g} is read as a rate of {odd[0] * 100:g}%. If the rates are in per cent, divide them "
            "by 100. Text with a % sign is never in doubt."
        )

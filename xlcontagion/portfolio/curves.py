"""Credit curves with hazards that are flat between knots, and their bootstrap from spreads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.market.legs import BP, Legs, legs
from xlcontagion.market.schedules import Maturity, term_of
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array, Indices, Mask, distinct_columns, first_true
from xlcontagion.numerics.roots import bracketed_roots

_BOOTSTRAP = Cost("the names' credit curves", name_dates=2e-7, call=1e-3)
CERTAIN = 1e12
"""The hazard of a name that defaults at once: its default probability is 0 at time zero, and 1 after."""

_HIGHEST_HAZARD = 400.0
_ROUNDING = 1e-12


@dataclass(frozen=True)
class CreditCurves:
    """`hazards[name, j]` holds from `starts[j]` until the next start, and the last for ever. The first start is 0."""

    starts: Array
    hazards: Array

    @classmethod
    def flat(cls, hazards: Array) -> "CreditCurves":
        return cls(np.zeros(1), hazards[:, None])

    @classmethod
    def through(cls, times: Array, probabilities: Array) -> "CreditCurves":
        """The curves through cumulative default `probabilities[name, time]`."""
        certain = probabilities >= 1
        cumulative = -np.log1p(-np.where(certain, 0.0, probabilities))
        starts = np.append(0.0, times[:-1])
        cumulative[..., 1:] -= cumulative[..., :-1].copy()
        return cls(starts, np.where(certain, CERTAIN, cumulative / (times - starts)))

    @classmethod
    def merged(cls, count: int, parts: Sequence[tuple[Mask, "CreditCurves"]]) -> "CreditCurves":
        """One set from parts that each give the names they mark; a later part overrides an earlier."""
        starts = np.unique(np.concatenate([curves.starts for _, curves in parts]))
        hazards = np.zeros((count, len(starts)))
        for names, curves in parts:
            hazards[names] = curves.hazards[:, np.searchsorted(curves.starts, starts, side="right") - 1]
        return cls(starts, hazards)

    def of(self, names: Mask | Indices) -> "CreditCurves":
        return CreditCurves(self.starts, self.hazards[names])

    def scaled(self, factor: float | Array) -> "CreditCurves":
        """A name that is certain to default stays so."""
        return CreditCurves(self.starts, np.where(self.hazards >= CERTAIN, CERTAIN, self.hazards * factor))

    def scaled_from(self, starts: Array, factors: Array) -> "CreditCurves":
        """With each factor on the hazards from its start until the next."""
        knots = np.union1d(self.starts, starts)
        finer = CreditCurves(knots, self.hazards[:, np.searchsorted(self.starts, knots, side="right") - 1])
        return finer.scaled(np.append(1.0, factors)[np.searchsorted(starts, knots, side="right")])

    def raised(self, step: Array) -> "CreditCurves":
        return CreditCurves(self.starts, np.where(self.hazards >= CERTAIN, CERTAIN, np.maximum(self.hazards + step, 0)))

    def cumulative_hazard(self, times: Array) -> Array:
        """A row per time, a column per name."""
        limits.reserve(len(times) * len(self.hazards), "the names' default probabilities at all dates")
        return (
            np.clip(times[:, None] - self.starts, 0, np.append(self.starts[1:], np.inf) - self.starts) @ self.hazards.T
        )

    def default_probability(self, times: Array) -> Array:
        return -np.expm1(-self.cumulative_hazard(times))

    def spreads_bp(self, recovery: Array, swap: Legs) -> Array:
        """Each name's fair spread."""
        defaulted = self.default_probability(swap.times).T
        return swap.spread((1 - recovery[:, None]) * defaulted, 1 - defaulted) / BP


def bootstrap(
    tenors: Sequence[Maturity],
    spreads_bp: Array,
    recovery: Array,
    market: Market,
    place: Callable[[int], str],
    upfronts: Array,
) -> CreditCurves:
    """The curves that reprice `spreads_bp[name, tenor]`, at rising tenors, where NaN is a tenor not quoted.

    Beside an upfront, the spread is the coupon.
    """
    swaps = [legs(tenor, market) for tenor in tenors]
    inputs = np.column_stack([np.nan_to_num(spreads_bp, nan=-1.0), upfronts, recovery])
    firsts, copies, _ = distinct_columns(inputs.T)
    distinct = inputs[firsts]
    _BOOTSTRAP.charge(name_dates=sum(len(swap.times) for swap in swaps) * len(distinct))
    starts = np.array([0.0, *(swap.times[-1] for swap in swaps[:-1])])
    hazards = np.zeros((len(distinct), len(tenors)))
    solved_to = np.zeros(len(distinct))
    for column, swap in enumerate(swaps):
        names = np.flatnonzero(distinct[:, column] >= 0)
        spread, severity, since = distinct[names, column] * BP, 1 - distinct[names, -1], solved_to[names, None]
        hazards[names] *= starts < since
        known = CreditCurves(starts, hazards[names]).cumulative_hazard(swap.times).T
        upfront = distinct[names, len(tenors) + column]
        last = _LastStretch(swap, spread, upfront, severity, known, np.maximum(swap.times - since, 0))
        if refusal := last.refusal():
            row, cause = refusal
            quote = f"spread of {spread[row] / BP:g} bp"
            if upfront[row]:
                quote, cause = (
                    f"upfront of {upfront[row]:.2%} at {spread[row] / BP:g} bp",
                    "is not one that any hazard gives",
                )
            raise InputError(
                f"{place(int(firsts[names[row]]))}: the {term_of(tenors[column])} {quote} "
                f"{cause}. Check the quotes and the recovery."
            )
        hazards[names] += last.hazards()[:, None] * (starts >= since)
        solved_to[names] = swap.times[-1]
    return CreditCurves(starts, hazards[copies])


@dataclass(frozen=True)
class _LastStretch:
    """Names whose cumulative hazard at the swap's dates is `known`, plus one hazard each over the time `exposed`."""

    swap: Legs
    spread: Array
    upfront: Array
    severity: Array
    known: Array
    exposed: Array

    def _legs(self, hazard: Array) -> tuple[Array, Array]:
        defaulted = -np.expm1(-self.known - hazard[:, None] * self.exposed)
        return self.severity * (defaulted @ self.swap.protection), (1 - defaulted) @ self.swap.annuity

    def _value(self, hazard: Array) -> Array:
        protection, annuity = self._legs(hazard)
        return protection - self.upfront - self.spread * annuity

    def refusal(self) -> tuple[int, str] | None:
        """The first name whose spread no hazard gives, and why."""
        for hazard, sign, cause in (
            (0.0, 1, "needs a negative hazard: after the shorter tenors it must be at least"),
            (_HIGHEST_HAZARD, -1, "is more than any hazard gives: with this recovery and curve it can be at most"),
        ):
            protection, annuity = self._legs(np.full(len(self.spread), hazard))
            protection = protection - self.upfront
            if (row := first_true(sign * (protection - self.spread * annuity) > _ROUNDING)) is not None:
                return int(row), f"{cause} {protection[row] / annuity[row] / BP:.6g} bp"
        return None

    def hazards(self) -> Array:
        """Newton's method from the credit triangle settles an ordinary curve in a few steps; the rest are bracketed."""
        near = np.minimum(self.spread / np.maximum(self.severity, 1e-9), _HIGHEST_HAZARD)
        weights = self.severity[:, None] * self.swap.protection + self.spread[:, None] * self.swap.annuity
        due, found = self.upfront + self.spread * self.swap.annuity.sum(), near
        with np.errstate(all="ignore"):
            for _ in range(6):
                defaulted = -np.expm1(-self.known - found[:, None] * self.exposed)
                step = (np.sum(weights * defaulted, axis=1) - due) / np.sum(
                    weights * (1 - defaulted) * self.exposed, axis=1
                )
                found = found - step
                if np.all(np.abs(step) < 1e-9 * found):
                    return found
        near = np.minimum(3 * near + 1e-9, _HIGHEST_HAZARD)
        return bracketed_roots(self._value, 0.0, np.where(self._value(near) > 0, near, _HIGHEST_HAZARD))


def moved_to(curves: CreditCurves, recovery: Array, swap: Legs, target_bp: Array, *, scale: bool) -> CreditCurves:
    """Each curve with its hazards multiplied by, or raised by, the one number that gives it the target spread."""

    def moved(by: Array) -> CreditCurves:
        return curves.scaled(by[:, None]) if scale else curves.raised(by[:, None])

    def gap(by: Array) -> Array:
        return np.arctan(moved(by).spreads_bp(recovery, swap) * BP) - np.arctan(target_bp * BP)

    lowest = 0.0 if scale else -np.minimum(curves.hazards.max(axis=1), _HIGHEST_HAZARD)
    found = bracketed_roots(gap, lowest, np.full(len(recovery), 1e4 if scale else _HIGHEST_HAZARD), 1e-13)
    # A name that loses nothing has no spread to move.
    return moved(np.where(recovery < 1, found, float(scale)))

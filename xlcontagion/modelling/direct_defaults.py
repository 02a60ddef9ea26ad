"""What the two static contagion models share: direct default probabilities, given or solved from observed ones.

Davis and Lo's model is Farina and Giacometti's within a sector, with no immunity and the infection rate as infectivity.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import ClassVar

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.capabilities import SupportsNameEffects, SupportsPaths, SupportsPayoffsOnDefault
from xlcontagion.modelling.common_factor import CommonFactor
from xlcontagion.modelling.parameters import DIRECT_PD
from xlcontagion.modelling.pool_remarks import grid_remarks
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Indices, all_equal
from xlcontagion.numerics.default_times import Spreading, first_crossings, snapshot_dates
from xlcontagion.numerics.direct_levels import infected, refined_direct
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.numerics.factor import Factor, NoFactor
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.curves import CreditCurves
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, report, warning

CONTAGION_SHARE = Parameter(
    "contagion_share",
    "Share of each name's pd that is due to contagion.",
    "list",
    "dependence",
    high=1,
    per_name=True,
    search=(0, 1),
    start=0.1,
    independent_at=0,
)
_MATERIAL_SURPLUS = 0.01
_SOLVE = Cost("solving the direct default probabilities", call=1e-3, name_dates=1e-6)


def share_in_place_of(key: str) -> Parameter:
    return replace(CONTAGION_SHARE, meaning=f"{CONTAGION_SHARE.meaning[:-1]}, in place of {key}.")


def direct_through_time(direct_pd: Array, pool: Pool, times: Array) -> Array:
    """A flat hazard through each name's direct default probability at the horizon, but for any forward scales."""
    curves = CreditCurves.through(np.array([pool.horizon]), direct_pd[:, None])
    return pool.scaled_forward(curves).default_probability(times)


def observed(factor: Factor, direct: Array, immunity: Array, infectivity: Array) -> Array:
    """Default probabilities by either cause: Farina and Giacometti's (9), and Davis and Lo's (2.3)."""
    return direct + (1 - immunity) * infected(factor, direct, infectivity)


def _solved_without_factor(target: Array, immunity: Array, infectivity: Array) -> Array:
    names = target.shape[1]
    _SOLVE.charge(name_dates=target.size)
    if all_equal(target) and all_equal(immunity) and all_equal(infectivity):
        u, v, goal = immunity[0], infectivity[0], target[:, 0]

        def excess(p: Array) -> Array:
            return p + (1 - p) * (1 - u) * -np.expm1((names - 1) * log_complement(p * v)) - goal

        return np.repeat(np.where(goal >= 1, 1.0, bracketed_roots(excess, 0.0, goal))[:, None], names, axis=1)

    def given(log_quiet: Array) -> Array:
        # With the probability of no infection at all fixed, each name's equation is a quadratic in its own p.
        infection = -np.expm1(log_quiet)[:, None]
        a = immunity * infectivity
        b = 1 + a - (1 - immunity) * infection - (1 - target) * infectivity
        c = np.maximum(target - (1 - immunity) * infection, 0.0)
        root = 2 * c / np.maximum(b + np.sqrt(np.maximum(b * b - 4 * a * c, 0.0)), 1e-300)
        return np.where(target >= 1, 1.0, np.minimum(root, target))

    def log_quiet_of(direct: Array) -> Array:
        return log_complement(direct * infectivity).sum(axis=1)

    log_quiet = bracketed_roots(lambda s: log_quiet_of(given(s)) - s, log_quiet_of(target), 0.0)
    direct = given(log_quiet)
    if np.allclose(log_quiet_of(direct), log_quiet, rtol=1e-10, atol=0):
        return direct
    # A name with no immunity that always infects defaults exactly when there is an infection, so its own equation
    # leaves its p free, and `given` jumps at the root. It takes the p within the jump that gives that infection.
    low, high = given(log_quiet * (1 + 1e-11)), given(log_quiet * (1 - 1e-11))

    def between(share: Array) -> Array:
        return low + share[:, None] * (high - low)

    return between(bracketed_roots(lambda x: log_quiet_of(between(x)) - log_quiet, np.zeros(len(target)), 1.0))


def misses(factor: Factor, target: Array, immunity: Array, infectivity: Array) -> tuple[Array, Array]:
    """The direct probabilities that come closest to `target[time, name]`, and by how much each name then misses it."""
    if target.shape[1] == 1 or not infectivity.any() or np.all(immunity == 1):
        return target, np.zeros(target.shape)
    direct, rounding = _solved_without_factor(target, immunity, infectivity), 1e-7 * target + 1e-15
    if not isinstance(factor, NoFactor):
        direct, rounding = refined_direct(factor, target, 1 - immunity, infectivity, direct), 1e-5 * target + 1e-12
    excess = np.abs(observed(factor, direct, immunity, infectivity) - target)
    return direct, np.where(excess > rounding, excess, 0.0)


def reach(feasible: Callable[[float], bool], good: float, bad: float) -> str:
    """How far a parameter can go from a `good` value towards a `bad` one, rounded so that it can be typed back in."""
    rounding = ROUND_FLOOR if good < bad else ROUND_CEILING
    for _ in range(30):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if feasible(middle) else (good, middle)
        if abs(good - bad) < 1e-5 * min(good, 1 - good):
            break
    digits = 4 + (int(-math.log10(1 - good)) if 0.9 < good < 1 else 0)
    return f"{float(Context(digits, rounding).create_decimal(good)):.12g}"


def unreachable(name: str, time: float, target: float, limit: str) -> InputError:
    return InputError(
        f"{name} cannot keep its default probability of {target:.4%} at {time:g} years: infection from the other "
        f"names alone exceeds it. {limit}"
    )


class DirectDefaults(CommonFactor, SupportsPaths, SupportsNameEffects, SupportsPayoffsOnDefault):
    """Names default directly, under any common factor, and contagion then acts on those defaults."""

    pd_driver = DIRECT_PD.key
    quicker = "For many small loans, give the tape a correlation column: it is then taken as a loan book."
    rate_key: ClassVar[str]
    """The key that `contagion_share` stands in for."""

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        self._refuse_perfect_correlation()
        self.share = self.per_name(CONTAGION_SHARE.key)
        if (self.per_name(self.rate_key) is None) == (self.share is None):
            raise InputError(f"The model {self.name} needs one of {self.rate_key} and contagion_share, and not both.")
        if self.share is not None and self.pd_driver_given:
            raise InputError(
                f"contagion_share sets direct_pd from each name's pd. Remove direct_pd, or give {self.rate_key}."
            )

    @classmethod
    def fitted_keys(cls, spec: Spec) -> list[str]:
        by_share = CONTAGION_SHARE.key in spec.values or spec.in_portfolio(CONTAGION_SHARE.key)
        unused = (cls.rate_key, DIRECT_PD.key) if by_share else (CONTAGION_SHARE.key,)
        return [key for key in super().fitted_keys(spec) if key not in unused]

    def levels(self, times: Array) -> Array:
        """The direct default probabilities and the values of `rate_key`, each by time and name."""
        limits.reserve(9 * len(times) * self.pool.size, "each name's probabilities at all dates")
        return self.cached(("levels", times.tobytes()), lambda: np.array(np.broadcast_arrays(*self._levels(times))))

    def direct_probability(self, times: Array) -> Array:
        return self.levels(times)[0]

    def _levels(self, times: Array) -> tuple[Array, Array]:
        if self.share is not None:
            return self._from_share(self.factor_until(times), self.pool.default_probability(times), self.share)
        rates = np.asarray(self.per_name(self.rate_key))
        if self.pd_driver_given:
            return direct_through_time(self.pd_driver_values(), self.pool, times), rates
        return self._solved_direct(self.pool.default_probability(times), rates, times), rates

    @abstractmethod
    def _from_share(self, factor: Factor, target: Array, share: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _solved_direct(self, target: Array, rates: Array, times: Array) -> Array: ...

    @abstractmethod
    def _spreading(self, rates: Array) -> Spreading: ...

    def _changed_levels(self, wider: Pool, times: Array, turns: Sequence[Indices]) -> Array:
        """The `levels` when the names of each turn take their spreads from `wider`; then the same when they default."""

        def solve() -> Array:
            limits.reserve(4 * len(turns) * len(times) * self.pool.size, "every name's effect on every other")
            changed = np.tile(self.levels(times), (2, len(turns), 1, 1, 1))
            for turn, names in enumerate(limits.steps(turns, "names")):
                marked = np.isin(np.arange(self.pool.size), names)
                moved, left = self.rebuilt(self.source.with_credit_of(wider, marked)), self.after_defaults(marked)
                assert isinstance(moved, DirectDefaults)
                changed[0, turn] = moved.levels(times)
                if isinstance(left, DirectDefaults):
                    changed[1, turn][..., ~marked] = left.levels(times)
            return changed

        return self.cached(("changed levels", times.tobytes()), solve)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        dates = snapshot_dates(horizon)
        if not self.pd_driver_given:
            limits.reserve(2.5 * paths * self.pool.default_probability(dates[-1:]).sum(), "the simulated defaults")
        direct, rates = self.levels(dates)
        sample, surplus = first_crossings(
            self.factor_until(horizon), dates, direct, paths, seed, self._spreading(rates)
        )
        losses = self.pool.stated.loss.weights
        if (moved := float(surplus @ losses / max(self.marginals(dates[-1:])[0] @ losses, 1e-300))) > _MATERIAL_SURPLUS:
            report(
                warning(
                    f"A solved probability of {self.name} falls with time, and on a path a default cannot be undone. "
                    f"So the paths lose {moved:.1%} more by {horizon:g} years than the model's own distribution."
                )
            )
        return sample

    def details(self, times: Array) -> Mapping[str, Array]:
        return dict(zip((DIRECT_PD.key, self.rate_key), self.levels(times), strict=True))

    def remarks(self, horizon: float) -> Iterator[Remark]:
        yield from grid_remarks(self, horizon)
        if self.share is None:
            return
        times = np.array([horizon])
        whole, direct = self.pool.default_probability(times)[0], self.levels(times)[0, 0]
        if capped := np.count_nonzero((whole < 1) & (direct > (1 - self.share + 1e-7) * whole)):
            at_risk = whole * self.pool.notional
            asked, reached = self.share @ at_risk / at_risk.sum(), (whole - direct) @ self.pool.notional / at_risk.sum()
            text = (
                f"Contagion cannot supply its share of the risk of {capped:,} of the names, so the rest of theirs is "
                f"direct. By {horizon:.3g} years the pool's contagion_share is {reached:.1%}, not {asked:.1%}."
            )
            yield warning(text) if reached < asked / 2 else note(text)

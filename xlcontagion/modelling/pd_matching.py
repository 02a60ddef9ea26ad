"""The rule that makes dynamic models comparable: a PD driver left out is solved to keep the pool's default risk."""

from collections.abc import Callable, Iterator

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.market.legs import BP, Legs, legs
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.birth import birth_chain
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.numerics.roots import rising_root
from xlcontagion.portfolio.curves import CERTAIN
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note

_USUAL_SOLVES = 5


class PdTarget:
    """What each group of names must match at `pd_horizon`: its spread if the pool is given by spreads, or else its
    default probability. Both are restated as a rate a year, in `rates`, which is near to proportional to a PD driver.
    """

    def __init__(self, pool: Pool, groups: Indices | None = None) -> None:
        self.pool, self.by_spread = pool, pool.by_spread
        groups = np.zeros(pool.size, dtype=int) if groups is None else groups
        market = pool.market
        self.times = self._swap.times if self.by_spread else np.array([pool.horizon])
        defaulted = pool.default_probability(self.times)

        self._groups = groups
        by_notional = self._group_means(defaulted, lambda: pool.notional)
        if self.by_spread:
            # Names' spreads carry accrued premium, and so does the index quote unless the terms say not.
            quoted = self._swap if "index_spread_bp" in pool.settings else legs(pool.maturity, market)
            rates = quoted.spread(self._group_means(defaulted, lambda: pool.stated.loss.weights).T, 1 - by_notional.T)
        else:
            rates = self.rates_of(by_notional)
        self.rates: Array = np.where(by_notional[-1] >= 1, CERTAIN, rates)

    @property
    def _swap(self) -> Legs:
        return legs(self.pool.maturity, self.pool.market, self.pool.market.terms.accrued_premium)

    def _group_means(self, values: Array, weights: Callable[[], Array]) -> Array:
        """The weights are asked for only if they matter, since their column may have gaps."""
        groups = self._groups
        if np.all(values == values[:, :1]) or groups.max() + 1 == len(groups):
            return values[:, np.unique(groups, return_index=True)[1]]
        shares = weights() + 1e-300
        return np.array([np.bincount(groups, row * shares) for row in values]) / np.bincount(groups, shares)

    def rates_of(self, defaulted: Array) -> Array:
        """The same measure for a model's default probabilities at `times`, which run along the first axis."""
        if self.by_spread:
            spread = self._swap.spread(defaulted.T, 1 - defaulted.T)
            return np.where(spread >= 0, spread, CERTAIN)
        return -log_complement(defaulted[-1]) / self.pool.horizon

    def _stated(self, rate: float, group: int) -> str:
        if self.by_spread:
            recovery = self._group_means(self.pool.recovery[None], lambda: self.pool.notional)[0, group]
            return f"a spread of {rate * (1 - recovery) / BP:,.5g} bp"
        return f"a default probability of {-np.expm1(-rate * self.pool.horizon):.4%}"

    def unreachable(self, who: str, key: str, group: int, floor: float, rate_at_floor: float) -> InputError:
        return InputError(
            f"No {key} gives {who} {self._stated(self.rates[group], group)} at {self.pool.horizon:g} years: {key} must "
            f"be at least {floor:.6g}, which already gives {self._stated(rate_at_floor, group)}. "
            f"Weaken the contagion, or give {key}."
        )

    def solve(
        self,
        defaulted: Callable[[float, Array], Array],
        key: str,
        floor: float = 0.0,
        group: int = 0,
        who: str = "the pool",
    ) -> float:
        """The PD driver, from `floor` up, at which `defaulted(pd_driver, times)`, one name's default probability,
        matches.
        """
        wanted = float(self.rates[group])
        if wanted >= CERTAIN:
            return CERTAIN

        def rate(above_floor: float) -> float:
            return float(self.rates_of(defaulted(floor + above_floor, self.times)))

        lowest = rate(0.0) if floor else 0.0
        if wanted == lowest:
            return floor
        found = rising_root(rate, wanted, wanted / 2, 1e6) if wanted > lowest else None
        if found is None:
            raise self.unreachable(who, key, group, floor, lowest)
        return floor + found

    def even_base(self, contagion: Array, who: str = "the pool") -> float:
        """The base intensity of equal names, whose intensity after k defaults is that plus `contagion[k]`."""
        size = len(contagion)
        counts: Array = np.arange(size + 1.0)

        def defaulted(base: float, times: Array) -> Array:
            chain = birth_chain((size - counts[:-1]) * np.maximum(base + contagion, 0.0))
            return chain.distributions(1.0 * (counts == 0), times) @ counts / size

        if 0 < self.rates[0] < CERTAIN:
            seconds = birth_chain((size - counts[:-1]) * np.maximum(contagion, 0.0)).seconds(self.times)
            limits.foresee(_USUAL_SOLVES * seconds, f"solving base_intensity for {size:,} names with jumps so large")
        return self.solve(defaulted, "base_intensity", floor=abs(float(contagion.min())), who=who)


def solved_driver_remarks(model: Model) -> Iterator[Remark]:
    """For a dynamic model that solved its PD driver: what it found, and how far off the pool's other dates are."""
    if not model.dynamic or model.pd_driver_given or model.spec.on_curve:
        return
    pool, values = model.source, model.pd_driver_values()
    found = f"{values[0]:.6g}" if np.ptp(values) == 0 else f"{values.min():.4g} to {values.max():.4g}"
    measure = "spread" if pool.by_spread else "default probability"
    yield note(f"{model.pd_driver} is solved as {found}, to match the pool's {measure} at {pool.horizon:g} years only.")
    if pool.by_spread:
        yield note(_other_tenors_note(model))


def _other_tenors_note(model: Model) -> str:
    source = model.source
    tenors = sorted({3.0, 7.0, 10.0, *source.portfolio.tenors} - {source.horizon})
    swaps = [legs(tenor, source.market) for tenor in tenors]
    times = np.unique(np.concatenate([swap.times for swap in swaps]))

    def spreads(pool: Pool, defaulted: Array) -> list[float]:
        loss, outstanding = defaulted @ pool.stated.loss.weights, (1 - defaulted) @ pool.notional
        places = [np.searchsorted(times, swap.times) for swap in swaps]
        return [float(swap.spread(loss[at], outstanding[at])) / BP for swap, at in zip(swaps, places, strict=True)]

    ours, quoted = spreads(model.pool, model.marginals(times)), spreads(source, source.default_probability(times))
    figures = [f"{tenor:g}Y {a:.0f} against {b:.0f}" for tenor, a, b in zip(tenors, ours, quoted, strict=True)]
    return f"Index spread in bp, model against the pool's curves: {'; '.join(figures)}."

"""What every model answers: the distribution, at given dates, of the sum of given weights over the defaulted names."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.cache import Cache
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.spec import ModelKind, Spec
from xlcontagion.numerics.arrays import Array, Indices, Mask, all_equal
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.grids import EXACT_POINTS, spread_on_grid
from xlcontagion.numerics.roots import rising_root
from xlcontagion.parameters import defaults_of
from xlcontagion.portfolio.pool import Pool, StressedPool
from xlcontagion.remarks import Remark

_REBUILD = Cost("building the model", call=2e-4)
SOLVED: Cache[Any] = Cache(8_000_000, lambda solved: 2_000 + solved.size)  # in doubles: 64 MB
Solved = TypeVar("Solved")


class Model(ModelKind):
    """A subclass with a `name` is a registered model. It declares its keys, as a `ModelKind`, and writes
    `_distribution`.

    `source` is the pool as given and `pool` the pool as modelled. `values` are the block's, with defaults.
    """

    def __init__(self, spec: Spec, source: Pool) -> None:
        self.spec, self.source = spec, source
        self.values: Mapping[str, Any] = {**defaults_of(self.parameters), **spec.values}
        self.identity = object()
        self.before_defaults: tuple[Model, Mask] | None = None
        """The model that this one is left of, and the names of that which have defaulted."""

    @cached_property
    def pool(self) -> Pool:
        return self.source

    @property
    def pd_driver_given(self) -> bool:
        return self.pd_driver is not None and (
            self.pd_driver in self.values or self.source.portfolio.has(self.pd_driver)
        )

    @property
    def paths(self) -> int:
        """How many paths its distributions are simulated from; 0 where they are computed."""
        return 0

    def distribution(self, times: ArrayLike, weights: ArrayLike) -> Distribution:
        """The distribution of the sum of `weights`, one for each name of `pool`, over the defaults by each time."""
        times, weights = np.atleast_1d(np.asarray(times, dtype=float)), np.asarray(weights, dtype=float)
        if not weights.any():
            return Distribution(np.zeros(1), np.ones((len(times), 1)))
        # Proportional weights, such as losses and recoveries at one recovery rate, share one solve.
        unit = float(weights.max())
        shape = weights / unit
        key = "distribution", times.tobytes(), np.round(shape, 13).tobytes()
        return self.cached(key, lambda: _checked(self._distribution(times, shape), self.spec.kind.name)).rescaled(unit)

    @abstractmethod
    def _distribution(self, times: Array, weights: Array) -> Distribution:
        """As `distribution`, for times in any order, zero among them, and weights whose largest is 1."""

    def stop_losses(self, times: Array, weights: Array, strikes: Array) -> Array | None:
        """By time and strike, the mean of what `distribution`'s sum has beyond the strike; where that is quicker."""
        return None

    def count_distribution(self, times: ArrayLike) -> Distribution:
        """The distribution of the number of defaults, at every whole count from zero."""
        distribution, size = self.distribution(times, np.ones(self.pool.size)), self.pool.size + 1
        if len(distribution.values) == size and np.abs(distribution.values - np.arange(size)).max() < 1e-8:
            return distribution
        # A large-pool limit lies between the counts.
        return Distribution(
            np.arange(size + 0.0),
            np.array([spread_on_grid(distribution.values, p, 1.0, size) for p in distribution.probabilities]),
        )

    def marginals(self, times: Array) -> Array:
        """Each name's default probability: a row per time, a column per name."""
        return self.pool.default_probability(times)

    def covariance_sum(self, times: Array) -> Array:
        """The sum, over ordered pairs of different names, of the covariance of their defaults."""
        marginals = self.marginals(times)
        return self.count_distribution(times).variance() - np.sum(marginals * (1 - marginals), axis=1)

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        """The probability that by each time all of some names have defaulted and none of others has."""
        if defaulted.size and survived.size and (len(defaulted) + 1) * (len(survived) + 1) > EXACT_POINTS:
            raise InputError("defaulted and survived list too many names to follow exactly. Shorten one of them.")
        # With these weights the sum equals the number that must default only in the event asked for.
        weights = np.zeros(self.pool.size)
        weights[defaulted], weights[survived] = 1, len(defaulted) + 1
        distribution = self.distribution(times, weights)
        return distribution.probabilities[:, np.abs(distribution.values - len(defaulted)) < 1e-6].sum(axis=1)

    def independent_groups(self) -> Indices | None:
        """Each name's group, if the model treats the names of a group as equal and the groups as independent."""
        return None

    def exchangeable(self) -> bool:
        """Whether every name is like every other, in its risk and in how it depends on the rest."""
        groups = self.independent_groups()
        if groups is not None:
            return not groups.any()
        own = [self.per_name(parameter.key) for parameter in self.parameters if parameter.per_name]
        risks = (
            [] if self.pd_driver_given else [self.pool.default_probability(self.pool.horizon * np.array([0.2, 1, 2]))]
        )
        return all(all_equal(values) for values in (*own, *risks) if values is not None)

    def cached(self, key: object, solve: Callable[[], Solved]) -> Solved:
        """Keep a result that has a `size` in the bounded cache that all models share."""
        return SOLVED.get((self.identity, key), solve)

    def per_name(self, key: str) -> Array | None:
        return self.source.per_name(key, self.values.get(key))

    def pd_driver_values(self) -> Array:
        """The PD driver's value or values as given; a dynamic model also gives them where it solved them."""
        assert self.pd_driver is not None
        if self.declared()[self.pd_driver].per_name:
            return np.asarray(self.per_name(self.pd_driver))
        given = np.atleast_1d(self.values[self.pd_driver]) if self.pd_driver in self.values else None
        if not self.source.portfolio.has(self.pd_driver):
            return np.asarray(given, dtype=float)
        by_name = np.asarray(self.source.per_name(self.pd_driver, given))
        return np.array([np.average(by_name, weights=self.source.notional)])

    def with_pd_driver(self, pd_driver_values: Array, source: Pool | None = None, **changes: Any) -> "Model":
        assert self.pd_driver is not None
        pd_driver = pd_driver_values if self.declared()[self.pd_driver].form == "list" else float(pd_driver_values[0])
        return self.rebuilt(source or self.source, **{self.pd_driver: pd_driver}, **changes)

    def rebuilt(self, source: Pool, **changes: Any) -> "Model":
        """The same kind of model on a pool, with values that replace the block's and the portfolio's, unchecked."""
        _REBUILD.charge()
        values = {key: value for key, value in {**self.spec.values, **changes}.items() if value is not None}
        return type(self)(replace(self.spec, values=values), source.without_columns(changes))

    def stressed(self, multiple: float) -> "Model":
        """The model with its default probabilities multiplied. A given PD driver is scaled to do so at `pd_horizon`."""
        if not self.pd_driver_given:
            return self.rebuilt(StressedPool(self.source, multiple))
        values, high, horizon = (
            self.pd_driver_values(),
            self.declared()[str(self.pd_driver)].high,
            np.array([self.source.horizon]),
        )

        def scaled(factor: float) -> Model:
            return self.with_pd_driver(np.minimum(values * factor, high))

        def defaulted(model: Model) -> float:
            return float(model.marginals(horizon)[0] @ model.pool.notional)

        target = multiple * defaulted(self)
        factor = (
            rising_root(lambda x: defaulted(scaled(x)), target, multiple, 1e4, 1e-3 if self.paths else 1e-9)
            if target
            else 0.0
        )
        if factor is None:
            raise InputError(
                f"No {self.pd_driver} multiplies the default probability by {multiple:g}. Lower the stress."
            )
        return scaled(factor)

    def after_defaults(self, gone: Mask, contagion: bool = True) -> "Model":
        """The model once the marked names of `source` have defaulted now.

        A dynamic model keeps its PD driver, and with `contagion` the survivors feel the defaults.
        """
        survivors = self.source.without(gone)
        after = self._after_defaults(gone, survivors, contagion) if survivors.size else _Exhausted(self.spec, survivors)
        after.before_defaults = self, gone
        return after

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> "Model":
        return self.rebuilt(survivors, **values_of_survivors(self, gone))

    def details(self, times: Array) -> Mapping[str, Array]:
        """The model's own figures for each name at each time, such as its solved PD driver, for the table of names."""
        return {}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        """The model's own assumptions, and doubts about its results up to the horizon. `pool_remarks` has the rest."""
        return iter(())


class _Exhausted(Model):
    """What is left when every name has defaulted."""

    parameters = ()

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        return Distribution(np.zeros(1), np.ones((len(times), 1)))


def values_of_survivors(model: Model, gone: Mask) -> dict[str, Any]:
    """The model's per-name parameters, without the marked names."""
    by_name = {parameter.key: model.per_name(parameter.key) for parameter in model.parameters if parameter.per_name}
    return {key: values[~gone] for key, values in by_name.items() if values is not None}


def _checked(distribution: Distribution, model: str) -> Distribution:
    if not np.all(np.abs(distribution.probabilities.sum(axis=1) - 1) < 1e-5):
        raise InputError(
            f"The model {model} cannot be computed accurately with these inputs: its probabilities do not "
            "add up to one. Look for an extreme parameter in the block."
        )
    return distribution

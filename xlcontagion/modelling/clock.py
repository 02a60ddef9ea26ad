"""`match_curve`: any dynamic model, run on a clock that makes it expect the defaults of the pool's own curves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsOrdered, SupportsPairs, SupportsPaths, SupportsTilt, require
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.roots import bracketed_roots
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning

_MATERIAL_PACE, _MATERIAL_MISS = 0.05, 0.25
_CLOSE = 1e-10
_LONGEST_RUN = 1_000.0  # years of the model's own time
_TABLE, _SIMULATED_TABLE = 24, 400
_DATES_A_YEAR = 24  # where simulated times are mapped back exactly


def _weights(pool: Pool) -> Array:
    """The names' losses, scaled to the pool's par. Equal names then keep the expected loss of unequal ones."""
    losses = pool.stated.loss.weights
    return losses * (pool.outstanding / losses.sum()) if losses.any() else pool.notional


class Clock:
    """The time tau(t) at which the plain model expects the loss that the pool's curves give by t."""

    def __init__(self, plain: Model) -> None:
        self._plain = plain

    def __call__(self, times: Array) -> Array:
        return self._plain.cached(("clock", times.tobytes()), lambda: self._solved(times))

    def _expected(self, times: Array) -> Array:
        return self._plain.marginals(times) @ _weights(self._plain.pool)

    def _solved(self, times: Array) -> Array:
        plain, source = self._plain, self._plain.source
        wanted = source.default_probability(times) @ _weights(source)
        table = self._reaching(float(wanted.max(initial=0.0)), float(times.max(initial=0.0)))
        table = table * np.linspace(0, 1, 1 + (_SIMULATED_TABLE if plain.paths else _TABLE)) ** 2
        shares = np.maximum.accumulate(self._expected(table))
        late = np.clip(np.searchsorted(shares, wanted * (1 - _CLOSE)), 1, len(table) - 1)
        if plain.paths:  # a simulated share moves in steps
            part = (wanted - shares[late - 1]) / np.maximum(shares[late] - shares[late - 1], 1e-300)
            return table[late - 1] + np.clip(part, 0, 1) * (table[late] - table[late - 1])
        found = bracketed_roots(lambda tau: self._expected(tau) - wanted, table[late - 1], table[late], _CLOSE)
        return np.where(wanted > 0, found, 0.0)

    def _reaching(self, wanted: float, time: float) -> Array:
        """A time of the model's by which it expects this share."""
        run = np.array([max(time, self._plain.source.horizon)])
        while (reached := float(self._expected(run)[0])) < wanted * (1 - _CLOSE):
            if run[0] >= _LONGEST_RUN:
                raise InputError(
                    f"match_curve: the pool's curves give {wanted:.2%} of defaults by {time:g} years, and "
                    f"{self._plain.name} expects only {reached:.2%} even in {_LONGEST_RUN:,.0f}. "
                    f"Raise {self._plain.pd_driver}."
                )
            run = np.minimum(1.6 * run, _LONGEST_RUN)
        return run


class OnCurve(Model, SupportsOrdered, SupportsPairs, SupportsPaths):
    """Its distribution at t is the plain model's at tau(t). The pool's credit sets its risk, whatever the PD driver."""

    dynamic = True

    def __init__(self, plain: Model, clock: Clock | None = None) -> None:
        kind = plain.spec.kind  # what is left of a model after defaults may declare nothing itself
        self.name, self.parameters, self.pd_driver = kind.name, kind.parameters, kind.pd_driver
        self.caveat, self.refused_keys = kind.caveat, kind.refused_keys
        super().__init__(plain.spec, plain.source)
        self.plain, self.clock = plain, clock or Clock(plain)

    def declared(self) -> Mapping[str, Parameter]:  # type: ignore[override]  # its keys vary with the plain model
        return self.spec.kind.declared()

    @cached_property
    def pool(self) -> Pool:
        return self.plain.pool

    @property
    def pd_driver_given(self) -> bool:
        return False

    @property
    def paths(self) -> int:
        return self.plain.paths

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        return self.plain.distribution(self.clock(times), weights)

    def marginals(self, times: Array) -> Array:
        return self.plain.marginals(self.clock(times))

    def covariance_sum(self, times: Array) -> Array:
        return self.plain.covariance_sum(self.clock(times))

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        return self.plain.joint_probability(self.clock(times), defaulted, survived)

    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        plain = require(self.plain, SupportsOrdered, "probabilities at several dates")
        return plain.ordered_probability(ranks, self.clock(times), survival)

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        plain = require(self.plain, SupportsPairs, "probabilities at two dates")
        dates, places = np.unique(np.append(times1, times2), return_inverse=True)
        own1, own2 = np.split(self.clock(dates)[places], 2)
        return plain.pair_probability(first, second, own1, own2, survival)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        dates = np.append(np.arange(0, horizon - 1e-9, 1 / _DATES_A_YEAR), horizon)
        own = np.maximum.accumulate(self.clock(dates))
        sample = require(self.plain, SupportsPaths, "simulated default times").sample(float(own[-1]), paths, seed)
        return replace(sample, time=np.interp(sample.time, own, dates))

    def independent_groups(self) -> Indices | None:
        return self.plain.independent_groups()

    def exchangeable(self) -> bool:
        return self.plain.exchangeable()

    def per_name(self, key: str) -> Array | None:
        return self.plain.per_name(key)

    def pd_driver_values(self) -> Array:
        return self.plain.pd_driver_values()

    def rebuilt(self, source: Pool, **changes: Any) -> Model:
        return OnCurve(self.plain.rebuilt(source, **changes))

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        # A new clock would undo the contagion.
        return OnCurve(self.plain.after_defaults(gone, contagion), self.clock)

    def details(self, times: Array) -> Mapping[str, Array]:
        own = self.clock(times)
        return {**self.plain.details(own), "model_time": np.repeat(own[:, None], self.pool.size, axis=1)}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        (own,) = self.clock(np.array([horizon])).tolist()
        yield note(f"With match_curve, {horizon:.3g} years are {own:.3g} of the model's own.")
        yield from self.plain.remarks(own)
        yield from self._departures(horizon)

    def _departures(self, horizon: float) -> Iterator[Remark]:
        source, fitted = self.source, self.spec.fitted
        if fitted and fitted.maturity and self.plain.pd_driver_given:
            pace = float(self.clock(np.array([fitted.maturity]))[0]) / fitted.maturity
            if abs(pace - 1) > _MATERIAL_PACE or isinstance(self.plain, SupportsTilt):
                yield warning(
                    f"With match_curve the fitted model runs to {pace:.0%} of its own time by {fitted.maturity:.3g} "
                    "years, on the pool's timing. So it no longer reprices the quotes that it was fitted to."
                )
        if self.pool is source:
            times = np.array([horizon])
            ours, theirs = self.marginals(times)[0], source.default_probability(times)[0]
            if np.abs(ours - theirs) @ source.notional > _MATERIAL_MISS * (theirs @ source.notional):
                name = int(np.argmax(np.abs(ours - theirs)))
                yield warning(
                    f"match_curve keeps the pool's curve, not each name's. "
                    f"By {horizon:.3g} years {source.labels[name]} "
                    f"has {ours[name]:.2%}, and its own curve gives {theirs[name]:.2%}. Set pd_horizon to that date."
                )

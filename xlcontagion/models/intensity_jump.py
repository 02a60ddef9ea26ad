"""Herbertsson's contagion among equal names: each default adds a jump to every survivor's intensity."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import (
    SupportsDerivatives,
    SupportsExpectedTimes,
    SupportsIntensities,
    SupportsPaths,
)
from xlcontagion.modelling.homogeneous import HomogeneousModel
from xlcontagion.modelling.markov import MarkovModel
from xlcontagion.modelling.parameters import BASE_INTENSITY
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Indices, Mask, first_true
from xlcontagion.numerics.birth import birth_chain, birth_derivatives
from xlcontagion.numerics.chains import Chain
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.curves import CERTAIN
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note

_SIMULATED_RANK = Cost("the simulated defaults", call=1e-5, paths=6e-8)
JUMPS = Parameter(
    "jumps",
    "Rise in every survivor's intensity at each default: one value for each bucket of defaults.",
    "list",
    "dependence",
    low=-np.inf,
    required=True,
    search=(0, 10),
    start=0.003,
    independent_at=0,
)
BREAKS = Parameter(
    "breaks",
    "The first default of each later bucket: one fewer than the jumps.",
    "integers",
    low=2,
    high=limits.MAX_NAMES,
)


class IntensityJump(
    HomogeneousModel, MarkovModel, SupportsExpectedTimes, SupportsPaths, SupportsDerivatives, SupportsIntensities
):
    """The default count of m names is a pure-birth chain. With a = `base_intensity`, and b_j the one of `jumps`
    whose bucket holds default number j:

        rate from k defaults to k + 1 = (m - k) (a + b_1 + ... + b_k)

    Herbertsson (2008), Default contagion in large homogeneous portfolios.
    """

    name = "intensity_jump"
    title = "Herbertsson's intensity jumps"
    parameters = (BASE_INTENSITY, JUMPS, BREAKS)
    example = {"names": 125, "base_intensity": 0.0033, "jumps": [0.0016, 0.0085, 0.015], "breaks": [7, 13]}
    pd_driver = "base_intensity"
    dynamic = True

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        self.jumps: Array = self.values["jumps"]
        self.breaks: Indices = self.values.get("breaks", np.zeros(0, dtype=int))
        if len(self.breaks) != len(self.jumps) - 1:
            raise InputError(
                f"jumps has {len(self.jumps)} values, so breaks needs {len(self.jumps) - 1}, not {len(self.breaks)}. "
                "A break is the first default of the next bucket."
            )
        if np.any(np.diff(self.breaks) <= 0):
            raise InputError(f"breaks must rise from left to right, but are {', '.join(map(str, self.breaks))}.")
        self._bucket = np.searchsorted(self.breaks, np.arange(1, source.size), side="right")
        self._contagion = np.append(0.0, np.cumsum(self.jumps[self._bucket]))
        self._survivors = source.size - np.arange(source.size)

    @classmethod
    def prepared_for_fit(cls, spec: Spec, exhausting: Indices) -> Spec:
        jumps = spec.values.get("jumps", np.array([JUMPS.start]))
        breaks = spec.values.get("breaks", exhausting[exhausting >= 2])
        if len(jumps) != len(breaks) + 1 and (len(jumps) == 1 or "breaks" not in spec.values):
            jumps = np.full(len(breaks) + 1, jumps[0])
        return spec.changed(jumps=jumps, breaks=breaks if len(breaks) else None)

    @cached_property
    def base(self) -> float:
        if self.pd_driver_given:
            return float(super().pd_driver_values()[0])
        return PdTarget(self.source).even_base(self._contagion)

    def pd_driver_values(self) -> Array:
        return np.array([self.base])

    @cached_property
    def _intensities(self) -> Array:
        intensities = self.base + self._contagion
        rounding = 1e-12 * np.maximum(-self._contagion, 0.0)
        if (count := first_true(intensities < -rounding)) is not None:
            raise InputError(
                f"jumps make the intensity negative ({intensities[count]:.4g}) after {count} defaults. "
                "A jump may be negative only while base_intensity plus the jumps so far stays at or above zero."
            )
        return np.where(intensities > rounding, intensities, 0.0)

    @cached_property
    def rates(self) -> Array:
        """The rate of the next default at each count."""
        return self._survivors * self._intensities

    @cached_property
    def chain(self) -> Chain:
        return birth_chain(self.rates)

    def _counts(self, times: Array) -> Array:
        if self.base >= CERTAIN:
            return np.where(times[:, None] > 0, self.initial_state()[::-1], self.initial_state())
        return self.chain.distributions(self.initial_state(), times)

    def initial_state(self) -> Array:
        return np.eye(1, self.source.size + 1)[0]

    def advanced(self, state: Array, start: float, ends: Array) -> Array:
        return self.chain.distributions(state, ends - start)

    def state_counts(self) -> Indices:
        return np.arange(self.source.size + 1)

    def intensities(self, times: Array) -> Array:
        return np.broadcast_to(self._intensities, (len(times), self.source.size))

    def expected_default_times(self) -> Mapping[str, Array]:
        return {"expected_time": np.cumsum(self.mean_waits)}

    @property
    def mean_waits(self) -> Array:
        return np.divide(1, self.rates, out=np.full(len(self.rates), np.inf), where=self.rates > 0)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        random = np.random.default_rng(seed)
        path, clock = np.arange(paths), np.zeros(paths)
        events, total = [(path[:0], path[:0], clock[:0])], 0
        for count, wait in enumerate(self.mean_waits):
            clock = clock + wait * random.standard_exponential(len(path))
            path, clock = path[clock <= horizon], clock[clock <= horizon]
            if not len(path):
                break
            _SIMULATED_RANK.charge(paths=len(path))
            limits.reserve(total := total + 3 * len(path), "the simulated defaults")
            events.append((path, np.full(len(path), count), clock))
        return Sample.joined(paths, events)

    def count_derivatives(self, times: Array, keys: Sequence[str]) -> Array | None:
        if not self.pd_driver_given or not set(keys) <= {"base_intensity", "jumps"} or self.source.size > 400:
            return None
        taken = np.cumsum(np.arange(len(self.jumps))[:, None] == np.append(-1, self._bucket), axis=1)
        by_key = {"base_intensity": np.ones((1, self.source.size)), "jumps": taken}
        return birth_derivatives(self.rates, np.vstack([by_key[key] for key in keys]) * self._survivors, times)

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        return self.rebuilt(survivors, **self.values_after(int(gone.sum()) if contagion else 0))

    def values_after(self, defaults: int) -> dict[str, Any]:
        """The keys that restart the chain from this many defaults."""
        passed = int(np.searchsorted(self.breaks, defaults + 1, side="right"))
        return {
            "base_intensity": float(self._intensities[defaults]),
            "jumps": self.jumps[passed:],
            "breaks": self.breaks[passed:] - defaults,
        }

    def details(self, times: Array) -> Mapping[str, Array]:
        return {"base_intensity": np.full((len(times), self.source.size), self.base)}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if len(self.breaks) and self.breaks[-1] >= self.source.size:
            yield note(f"The last break, {self.breaks[-1]}, is past the last default that has survivors to affect.")

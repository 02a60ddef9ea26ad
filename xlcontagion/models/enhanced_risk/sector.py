"""One group of equal names as a Markov chain: Davis and Lo's generator, and Putyatin's equation (1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlcontagion.modelling.markov import MarkovModel
from xlcontagion.numerics.arrays import Array, Indices, Random
from xlcontagion.numerics.chains import Chain
from xlcontagion.portfolio.curves import CERTAIN

_LIFETIMES = 50.0  # no name outlives this many mean lifetimes, to double precision


@dataclass(frozen=True)
class Sector(MarkovModel):
    """State 2k is enhanced after k defaults and state 2k + 1 is normal, so that every move goes forward."""

    size: int
    base: float
    enhancement: float
    relaxation: float
    starts_enhanced: bool = False

    @property
    def certain(self) -> bool:
        """Whether every name defaults at once."""
        return self.base >= CERTAIN

    @property
    def exhausted_by(self) -> float:
        """The time after which the count no longer changes."""
        return _LIFETIMES / self.base if self.base else np.inf

    @property
    def fastest(self) -> float:
        """No state is left at a higher rate."""
        return self.enhancement * self.base * self.size + self.relaxation

    @cached_property
    def chain(self) -> Chain:
        normal = self.base * np.arange(self.size, -1, -1)
        next_state = np.column_stack([np.full(self.size + 1, self.relaxation), normal])
        next_but_one = np.column_stack([self.enhancement * normal, np.zeros(self.size + 1)])
        return Chain({1: next_state.ravel(), 2: next_but_one.ravel()})

    def initial_state(self) -> Array:
        return np.eye(1, 2 * self.size + 2, 0 if self.starts_enhanced else 1)[0]

    def state_counts(self) -> Indices:
        return np.arange(2 * self.size + 2) // 2

    def advanced(self, state: Array, start: float, ends: Array) -> Array:
        if not self.certain:
            return self.chain.distributions(state, ends - start)
        distributions, enhanced, decay = (
            np.zeros((len(ends), len(state))),
            state[:-1].sum(),
            self.relaxation * (ends - start),
        )
        distributions[:, -2], distributions[:, -1] = enhanced * np.exp(-decay), state[-1] - enhanced * np.expm1(-decay)
        return np.where(ends[:, None] > start, distributions, state)

    def counts(self, times: Array) -> Array:
        """The probability of each number of defaults, a row per time."""
        states = self.advanced(self.initial_state(), 0.0, times)
        return states[:, ::2] + states[:, 1::2]

    def enhanced(self, times: Array) -> Array:
        """The probability of being in the enhanced state at each time."""
        return np.minimum(self.advanced(self.initial_state(), 0.0, times)[:, ::2].sum(axis=1), 1.0)

    def expected_times(self) -> Array:
        """Every default leaves the sector enhanced, so the waits between defaults are independent."""
        if not self.base:
            return np.full(self.size, np.inf)
        normal = self.base * np.arange(self.size, 0, -1)
        waits = (1 + self.relaxation / normal) / (self.enhancement * normal + self.relaxation)
        if not self.starts_enhanced:
            waits[0] = 1 / normal[0]
        return np.cumsum(waits)

    def simulated(self, horizon: float, paths: int, random: Random) -> Iterator[tuple[Indices, Array]]:
        """For the first default, the second and so on: the paths that have it by the horizon, and its time on each."""
        path, clock = np.arange(paths), np.zeros(paths)
        for count in range(self.size if self.base else 0):
            wait = random.standard_exponential(len(path)) / (self.base * (self.size - count))
            if count or self.starts_enhanced:
                # The spell uses up the wait `enhancement` times as fast, for as long as it lasts.
                spell = random.exponential(1 / self.relaxation, len(path)) if self.relaxation else np.inf
                wait = np.maximum(wait / self.enhancement, wait - (self.enhancement - 1) * np.minimum(spell, wait))
            clock = clock + wait
            path, clock = path[clock <= horizon], clock[clock <= horizon]
            if not len(path):
                return
            yield path, clock

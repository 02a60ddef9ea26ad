"""Probabilities at several dates for a model that is a Markov chain (Herbertsson, Propositions 2 and 3)."""

from abc import abstractmethod

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.modelling.capabilities import SupportsOrdered, SupportsPairs
from xlcontagion.numerics.arrays import Array, Indices

_PAIRS = Cost("these pairs of dates", pairs=3e-5, looks=6e-9, states=3e-7)


class MarkovModel(SupportsOrdered, SupportsPairs):
    """Carry the distribution forward, and at each date keep only the states that meet its condition."""

    @abstractmethod
    def initial_state(self) -> Array:
        """The distribution of the state now."""

    @abstractmethod
    def advanced(self, state: Array, start: float, ends: Array) -> Array:
        """A partial distribution of the state at `start`, carried to each of the later `ends`, a row each."""

    @abstractmethod
    def state_counts(self) -> Indices:
        """The number of defaults in each state."""

    def pair_factors(self, early: int, late: int, survival: bool) -> tuple[Array, Array]:
        """Factors on the state at the earlier and the later date whose expected product is the pair's probability.

        These are for equal names: count the ordered pairs of different names that qualify.
        """
        counts = self.state_counts()
        size = int(counts.max())
        if survival:
            return np.maximum(size - counts - 1, 0) / (size - 1), (size - counts) / size
        return counts / size, np.maximum(counts - 1, 0) / (size - 1)

    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        state, counts, now = self.initial_state(), self.state_counts(), 0.0
        for time, rank in limits.steps(sorted(zip(times.tolist(), ranks.tolist(), strict=True)), "dates"):
            state = self.advanced(state, now, np.array([time]))[0] * ((counts < rank) if survival else (counts >= rank))
            now = time
        return min(float(state.sum()), 1.0)

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        early, late = np.minimum(times1, times2), np.maximum(times1, times2)
        starts = np.unique(early)
        states = self.advanced(self.initial_state(), 0.0, starts)
        result = np.zeros(len(early))
        _PAIRS.charge(pairs=len(early), looks=len(early) * len(starts), states=len(early) * states[0].size)
        for place in limits.steps(range(len(starts)), "dates"):
            for names, in_order in (((first, second), times1 <= times2), ((second, first), times1 > times2)):
                wanted = in_order & (early == starts[place])
                if wanted.any():
                    then, finally_ = self.pair_factors(*names, survival)
                    result[wanted] = self.advanced(states[place] * then, starts[place], late[wanted]) @ finally_
        return np.minimum(result, 1.0)

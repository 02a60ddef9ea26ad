"""A common factor, given which names default independently. It gives states and their masses, and nothing else."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array, Indices, all_equal

REACH = 8.0  # standard deviations; the normal tail beyond is 6e-16

FIRST = slice(1)  # the name that stands for equal ones


class States(NamedTuple):
    """Values of the factor, and their probabilities."""

    points: Array
    masses: Array


class Factor(ABC):
    noise: float | None = None
    """Where `conditional` is a normal distribution function of the threshold, its standard deviation."""

    history: tuple[Array, ...] = ()
    """Any figures by name, besides their default probabilities, on which the conditional ones depend."""

    def of(self, names: Indices | slice) -> "Factor":
        """The factor for some of the names."""
        return self

    def through(self, history: Array) -> "Factor":
        """The factor for names with another history."""
        return self

    def finds_equal(self, *figures: Array) -> bool:
        """Whether names with these figures, along the last axis, are all alike."""
        return all(map(all_equal, (*figures, *self.history)))

    def typical(self, marginals: Array, weights: Array) -> Array:
        """A threshold for each date, by which states are ranked."""
        return self.thresholds(np.minimum(marginals @ weights / weights.sum(), 1.0))

    def thresholds(self, marginals: Array) -> Array:
        """What stands for each default probability in `states` and `conditional`. It rises with the probability."""
        return marginals

    @abstractmethod
    def states(self, thresholds: Array, size: float | None = None, depth: float = REACH) -> States:
        """Enough states to resolve the distribution of names with these thresholds, at one date.

        The thresholds may stand for a pool of another `size`. `depth` is how far, in standard deviations of a normal
        variable, the bad tail matters.
        """

    @abstractmethod
    def conditional(self, thresholds: Array, points: Array, *, survival: bool = False) -> Array:
        """The probability of default, or of survival, for thresholds and points that broadcast together."""


class NoFactor(Factor):
    """Independent names."""

    def states(self, thresholds: Array, size: float | None = None, depth: float = REACH) -> States:
        return States(np.zeros(1), np.ones(1))

    def conditional(self, thresholds: Array, points: Array, *, survival: bool = False) -> Array:
        return (1 - thresholds if survival else thresholds) + 0 * points


class Comonotone(Factor):
    """Names default in order of risk, so the factor's quantile only matters between their probabilities."""

    def states(self, thresholds: Array, size: float | None = None, depth: float = REACH) -> States:
        edges = np.unique(np.concatenate([[0.0], thresholds, [1.0]]))
        return States(edges[1:], np.diff(edges))

    def conditional(self, thresholds: Array, points: Array, *, survival: bool = False) -> Array:
        return ((points <= thresholds) != survival).astype(float)

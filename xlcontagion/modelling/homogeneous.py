"""Models of exchangeable names."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array, Indices, all_equal
from xlcontagion.numerics.distributions import Distribution, log_choose
from xlcontagion.portfolio.pool import AveragedPool, Pool


class HomogeneousModel(Model):
    """A model whose names are exchangeable, so that the distribution of the count says everything."""

    @cached_property
    def pool(self) -> Pool:
        return AveragedPool(self.source)

    @abstractmethod
    def _counts(self, times: Array) -> Array | Distribution:
        """The probability of each count from 0 to the pool's size, a row per time; or, if simulated, that as a
        `Distribution`.
        """

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        if not all_equal(weights):
            raise InputError(f"{self.name} is a model of equal names, and cannot add up unequal weights.")
        limits.reserve(len(times) * self.pool.size, "the distributions at all dates")
        counts = self._counts(times)
        return counts if isinstance(counts, Distribution) else Distribution(np.arange(self.pool.size + 1.0), counts)

    def independent_groups(self) -> Indices | None:
        return np.zeros(self.pool.size, dtype=int)

    def marginals(self, times: Array) -> Array:
        share = np.minimum(self.count_distribution(times).mean() / self.pool.size, 1.0)
        return np.broadcast_to(share[:, None], (len(times), self.pool.size))

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        return self.count_distribution(times).probabilities @ pattern_probability(
            self.pool.size, len(defaulted), len(survived)
        )


class Survivors(HomogeneousModel):
    """Some of a model's equal names, which default as they would have done had the others stayed."""

    parameters = ()

    def __init__(self, whole: HomogeneousModel, source: Pool) -> None:
        super().__init__(whole.spec, source)
        self._whole = whole

    def _counts(self, times: Array) -> Array:
        size, kept = self._whole.pool.size, self.source.size
        total, own = np.arange(size + 1)[:, None], np.arange(kept + 1)
        shares = np.exp(log_choose(kept, own) + log_choose(size - kept, total - own) - log_choose(size, total))
        return self._whole.count_distribution(times).probabilities @ shares


def pattern_probability(size: int, defaulted: int, survived: int) -> Array:
    """For each count of defaults among equal names: the probability that given names are among them, and others not."""
    counts = np.arange(size + 1)
    return np.exp(log_choose(size - defaulted - survived, counts - defaulted) - log_choose(size, counts))

"""One-factor copulas: models whose names are independent given a common factor."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.modelling.capabilities import (
    SupportsNameEffects,
    SupportsPairs,
    SupportsPaths,
    SupportsPayoffsOnDefault,
)
from xlcontagion.modelling.common_factor import FactorModel
from xlcontagion.modelling.pool_remarks import grid_remarks
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.default_times import first_crossings, snapshot_dates
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.factor import Comonotone, NoFactor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.mixtures import case_runs, joint_default_probability, mixture, summed_covariance
from xlcontagion.numerics.name_effects import independent_effects, payoffs_on_default
from xlcontagion.numerics.samples import Sample
from xlcontagion.numerics.stop_losses import stop_losses
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark


class FactorCopula(FactorModel, SupportsPairs, SupportsPaths, SupportsNameEffects, SupportsPayoffsOnDefault):
    """A subclass gives only its `factor`. Every name keeps its own default curve."""

    @property
    def counts_names(self) -> bool:
        """Whether its distributions are those of the names themselves, and not of a limit."""
        return True

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        limits.reserve(2 * len(times) * self.pool.size, "each name's probabilities at all dates")
        grid = loss_grid(weights)
        return grid.distribution(mixture(self.factor_until(times), self.marginals(times), grid))

    def stop_losses(self, times: Array, weights: Array, strikes: Array) -> Array | None:
        if not self.counts_names or isinstance(self.factor_until(times), NoFactor | Comonotone):
            return None
        limits.reserve(2 * len(times) * self.pool.size, "each name's probabilities at all dates")
        factor, marginals = self.factor_until(times), self.marginals(times)
        return self._stop_losses_on_grid(times, weights, strikes, [marginals], partial(stop_losses, factor, marginals))

    def payoffs_on_default(self, horizon: float, payoffs: Array, grid: LossGrid) -> Array:
        runs = case_runs(self.factor_until(horizon), self.marginals(np.array([horizon])), self.pool.size)
        return np.sum([payoffs_on_default(masses, own, payoffs, grid) for masses, _, own in runs], axis=0)

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        names = np.concatenate([defaulted, survived])
        marginals, factor = self.marginals(times)[:, names], self.factor_until(times).of(names)
        return np.array([joint_default_probability(factor, row, len(defaulted)) for row in marginals])

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        pairs = np.column_stack([self.marginals(times1)[:, first], self.marginals(times2)[:, second]])
        defaults = 0 if survival else 2
        factor = self.factor_until(np.append(times1, times2)).of(np.array([first, second]))
        return np.array([joint_default_probability(factor, p, defaults) for p in limits.steps(list(pairs), "dates")])

    def covariance_sum(self, times: Array) -> Array:
        return np.array([summed_covariance(self.factor_until(times), row) for row in self.marginals(times)])

    def name_effects(self, wider: Pool, times: Array, payoffs: Array, grid: LossGrid) -> Array:
        factor, (times, payoffs) = self.factor_until(times), self.from_the_starts(times, payoffs)
        return independent_effects(factor, self.marginals(times), wider.default_probability(times), payoffs, grid)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        dates = snapshot_dates(horizon)
        return first_crossings(self.factor_until(horizon), dates, self.marginals(dates), paths, seed)[0]

    def remarks(self, horizon: float) -> Iterator[Remark]:
        return grid_remarks(self, horizon)

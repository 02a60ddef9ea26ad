"""One-factor copulas: models whose names are independent given a common factor."""

from collections.abc import Iterator

import numpy as np

from xlcontagion import limits
from xlcontagion.modelling.capabilities import SupportsNameEffects, SupportsPairs, SupportsPaths
from xlcontagion.modelling.common_factor import FactorModel
from xlcontagion.modelling.pool_remarks import grid_remarks
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.default_times import first_crossings, snapshot_dates
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.factor import Comonotone, NoFactor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.mixtures import joint_default_probability, mixture, summed_covariance
from xlcontagion.numerics.name_effects import independent_effects
from xlcontagion.numerics.samples import Sample
from xlcontagion.numerics.stop_losses import stop_losses
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark

_FEWEST_NAMES = 64  # below this the whole distribution, which other formulas share, costs little more


class FactorCopula(FactorModel, SupportsPairs, SupportsPaths, SupportsNameEffects):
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
        size, unit, factor = self.pool.size, float(weights.max(initial=0.0)), self.factor_until(times)
        if size < _FEWEST_NAMES or not unit or not self.counts_names or isinstance(factor, NoFactor | Comonotone):
            return None
        limits.reserve(2 * len(times) * size, "each name's probabilities at all dates")
        grid, marginals = loss_grid(weights / unit), self.marginals(times)
        if not grid.is_even or (grid.counts_names and factor.finds_equal(marginals)):
            return None
        step, within = unit * grid.values[1], strikes < weights.sum() * (1 - 1e-12)
        levels = np.where(within, strikes / step, 0.0)
        key = "stop losses", times.tobytes(), np.round(weights / unit, 13).tobytes(), levels.tobytes()
        found = self.cached(key, lambda: stop_losses(factor, marginals, grid, levels))
        return np.where(within, step * np.maximum(found, 0.0), 0.0)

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

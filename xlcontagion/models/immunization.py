"""Farina and Giacometti's model (2016): an infective default attacks every name, and the immune survive it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.modelling import direct_defaults
from xlcontagion.modelling.capabilities import SupportsLossSources
from xlcontagion.modelling.common_factor import CORRELATION, SKEW
from xlcontagion.modelling.direct_defaults import DirectDefaults, share_in_place_of
from xlcontagion.modelling.parameters import DIRECT_PD
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.default_times import Spreading
from xlcontagion.numerics.direct_levels import direct_by_share, infected_after_each
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.factor import Factor, NoFactor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.kernels.attack_effects import attack_effects
from xlcontagion.numerics.kernels.attacks import (
    Outcomes,
    attack_mixture,
    attack_parts,
    pattern_given_outcomes,
    staged_sources,
    staged_total,
)
from xlcontagion.numerics.mixtures import case_runs, listed_cases
from xlcontagion.numerics.name_effects import payoffs_on_default
from xlcontagion.numerics.stop_losses import mixed_stop_losses
from xlcontagion.numerics.transforms import MANY_NAMES
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool

_AT_ONCE = 100_000


def _probability(key: str, meaning: str, start: float, **more: Any) -> Parameter:
    return Parameter(key, meaning, "list", "dependence", high=1, per_name=True, search=(0, 1), start=start, **more)


class Immunization(DirectDefaults, SupportsLossSources):
    """Name i defaults directly (X_i = 1) with probability `direct_pd`, is infective (V_i = 1) with probability
    `infectivity`, and is immune (U_i = 1) with probability `immunity`. All are independent:

        Z_i = X_i + (1 - X_i) (1 - U_i) (1 - product over j != i of (1 - X_j V_j))

    Farina and Giacometti (2016), Portfolio loss modeling: an infectious framework, equation (2).
    """

    name = "immunization"
    title = "Farina and Giacometti's infection with immunization"
    parameters = (
        _probability(
            "infectivity",
            "Probability that a direct default attacks every other name.",
            0.1,
            required=True,
            independent_at=0,
        ),
        _probability("immunity", "Probability that a name survives any attack.", 0.9),
        share_in_place_of("immunity"),
        DIRECT_PD,
        CORRELATION,
        *SKEW,
    )
    example = {"infectivity": 0.1, "contagion_share": 0.3, "names": 60, "pd": 0.05}
    rate_key = "immunity"

    @cached_property
    def infectivity(self) -> Array:
        return np.asarray(self.per_name("infectivity"))

    def _solved_direct(self, target: Array, rates: Array, times: Array) -> Array:
        direct, excess = direct_defaults.misses(self.factor_until(times), target, rates, self.infectivity)
        if excess.any():
            missed = target[excess.any(axis=1)]
            least = direct_defaults.reach(
                lambda u: (
                    not direct_defaults.misses(
                        self.factor_until(times), missed, np.maximum(rates, u), self.infectivity
                    )[1].any()
                ),
                1.0,
                0.0,
            )
            date, name = np.unravel_index(np.argmax(excess), excess.shape)
            limit = f"immunity can be {least} to 1 here; or give contagion_share in its place."
            raise direct_defaults.unreachable(self.pool.labels[name], times[date], target[date, name], limit)
        return direct

    def _from_share(self, factor: Factor, target: Array, share: Array) -> tuple[Array, Array]:
        direct, most = direct_by_share(factor, target, share, self.infectivity)
        return direct, np.maximum(1 - (target - direct) / np.maximum(most, 1e-300), 0.0)

    def _spreading(self, rates: Array) -> Spreading:
        return Spreading(np.zeros(self.pool.size, dtype=int), self.infectivity, 1 - rates, np.ones(rates.shape))

    def _averaged(self, times: Array, in_each_state: Callable[[Outcomes], Array]) -> Array:
        """A result for each time, from the same for each state of the factor; both run along the first axis."""
        (direct, immunity), parts = self.levels(times), []
        for masses, date_of, conditional in case_runs(self.factor_until(times), direct, self.pool.size):
            for some in np.array_split(np.arange(len(masses)), 1 + conditional.size // _AT_ONCE):
                outcomes = Outcomes.of(conditional[:, some].T, immunity[date_of[some]], self.infectivity)
                by_date = (np.arange(len(times))[:, None] == date_of[some]) * masses[some]
                parts.append(np.tensordot(by_date, in_each_state(outcomes), 1))
        return np.sum(parts, axis=0)

    def marginals(self, times: Array) -> Array:
        direct, immunity = self.levels(times)
        if not self.pd_driver_given:
            return super().marginals(times)
        return direct_defaults.observed(self.factor_until(times), direct, immunity, self.infectivity)

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        grid, (direct, immunity) = loss_grid(weights), self.levels(times)
        if isinstance(self.factor_until(times), NoFactor):
            return grid.distribution(staged_total(Outcomes.of(direct, immunity, self.infectivity), grid))
        return grid.distribution(attack_mixture(self.factor_until(times), direct, immunity, self.infectivity, grid))

    def stop_losses(self, times: Array, weights: Array, strikes: Array) -> Array | None:
        factor, size = self.factor_until(times), self.pool.size
        if isinstance(factor, NoFactor) and size < MANY_NAMES:
            return None
        direct, immunity = self.levels(times)

        def solve(grid: LossGrid, levels: Array) -> Array:
            parts = attack_parts(factor, direct, immunity, self.infectivity, size, relative=False)
            signed = ((sign, listed_cases(masses, date_of, own, grid)) for sign, masses, date_of, own in parts)
            return np.sum([sign * mixed_stop_losses(cases, len(times), grid, levels) for sign, cases in signed], axis=0)

        return self._stop_losses_on_grid(times, weights, strikes, [direct, immunity, self.infectivity], solve)

    def payoffs_on_default(self, horizon: float, payoffs: Array, grid: LossGrid) -> Array:
        direct, immunity = self.levels(np.array([horizon]))
        parts = attack_parts(self.factor_until(horizon), direct, immunity, self.infectivity, self.pool.size)
        return np.sum([sign * payoffs_on_default(masses, own, payoffs, grid) for sign, masses, _, own in parts], axis=0)

    def loss_sources(self, times: Array, weights: Array) -> tuple[Distribution, Distribution]:
        if not weights.any():
            return self.distribution(times, weights), self.distribution(times, weights)
        unit = float(weights.max())
        grid = loss_grid(weights / unit)  # as in `distribution`, so that the total has the same points
        direct, contagion = self._averaged(times, lambda outcomes: staged_sources(outcomes, grid)).swapaxes(0, 1)
        return grid.distribution(direct).rescaled(unit), grid.distribution(contagion).rescaled(unit)

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        return self._averaged(times, lambda outcomes: pattern_given_outcomes(outcomes, defaulted, survived))

    def name_effects(self, wider: Pool, times: Array, payoffs: Array, grid: LossGrid) -> Array:
        factor, (times, payoffs) = self.factor_until(times), self.from_the_starts(times, payoffs)
        changed = self._changed_immunities(wider, times)
        if changed is None:
            changed = self._changed_levels(wider, times, list(np.arange(self.pool.size)[:, None]))
        return attack_effects(factor, self.levels(times), changed, self.infectivity, payoffs, grid)

    def _changed_immunities(self, wider: Pool, times: Array) -> Array | None:
        """`_changed_levels` with no solving, if contagion supplies each name's share before and after each change."""
        factor, levels, names = self.factor_until(times), self.levels(times), np.arange(self.pool.size)
        target = wider.default_probability(times)
        if self.share is None or factor.history or not np.all((levels[1] > 0) & (target < 1)):
            return None
        limits.reserve(2 * len(names) * levels.size, "every name's effect on every other")
        moved = (1 - self.share) * target
        before, after = infected_after_each(factor, levels[0], np.array([moved, 0 * moved]), self.infectivity)
        changed = np.tile(levels, (2, len(names), 1, 1, 1))
        changed[:, :, 1] = 1 - (1 - levels[1]) * before / np.maximum(after, 1e-300)
        changed[0, names, 0, :, names] = moved.T
        changed[0, names, 1, :, names] = 1 - (target - moved).T / np.maximum(after[0, names, :, names], 1e-300)
        changed[1, names, 1, :, names] = levels[1].T
        return changed if np.all(changed[:, :, 1] >= 0) else None

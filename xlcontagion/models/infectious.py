"""Davis and Lo's infectious defaults (2001, section 2): a direct default infects each other name of its sector."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling import direct_defaults
from xlcontagion.modelling.base import Model, values_of_survivors
from xlcontagion.modelling.common_factor import CORRELATION, SKEW
from xlcontagion.modelling.direct_defaults import CONTAGION_SHARE, DirectDefaults, share_in_place_of
from xlcontagion.modelling.parameters import DIRECT_PD
from xlcontagion.modelling.sectors import BY_COLUMN, SECTOR_SIZES, SectorModel
from xlcontagion.numerics.arrays import Array, Indices, Mask, all_equal
from xlcontagion.numerics.default_times import Spreading
from xlcontagion.numerics.direct_levels import direct_by_share, infected
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.factor import Factor, NoFactor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.kernels.infection import foresee_sectors, infection_distribution
from xlcontagion.numerics.kernels.infection_rates import foresee_rates, infection_rates
from xlcontagion.numerics.kernels.sector_effects import sector_effects, sector_payoffs_on_default
from xlcontagion.numerics.kernels.smooth_infection import smooth_sum
from xlcontagion.numerics.stop_losses import LARGE_POOL
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning


class Infectious(DirectDefaults, SectorModel):
    """Name i defaults directly (X_i = 1) with probability `direct_pd`, and a direct default of j infects it
    (Y_ji = 1) with probability `infection`. All are independent, and j runs over the rest of its sector:

        Z_i = X_i + (1 - X_i) (1 - product over j of (1 - X_j Y_ji))

    Davis and Lo (2001), Modelling Default Correlation in Bond Portfolios, equation (2.1).
    """

    name = "infectious"
    title = "Davis and Lo's infectious defaults"
    parameters = (
        Parameter(
            "infection",
            "Probability that a direct default infects another name of its sector: one value, or one for each sector.",
            "list",
            "dependence",
            high=1,
            per_name=True,
            search=(0, 1),
            start=0.03,
            independent_at=0,
        ),
        SECTOR_SIZES,
        DIRECT_PD,
        share_in_place_of("infection"),
        CORRELATION,
        *SKEW,
    )
    example = {"infection": 0.1, "sector_sizes": [5, 5, 10, 20], "pd": 0.1, "pd_horizon": 10}
    rate_key = "infection"

    @cached_property
    def sector_of(self) -> Indices:
        return self._sectors_of_names(by_industry=self.pool.portfolio.has("industry"))

    def per_name(self, key: str) -> Array | None:
        given, sectors = self.values.get(key), int(self.sector_of.max()) + 1
        if given is not None and len(given) not in (1, self.pool.size):
            if len(given) != sectors:
                raise InputError(
                    f"{key} has {len(given)} values, but there are {sectors} sectors. Give 1 or {sectors}."
                )
            given = given[self.sector_of]
        return self.source.per_name(key, given)

    @cached_property
    def sectors(self) -> list[Indices]:
        """Each sector's names."""
        infection, order = self.per_name("infection"), np.argsort(self.sector_of, kind="stable")
        sectors: list[Indices] = np.split(order, np.flatnonzero(np.diff(self.sector_of[order])) + 1)
        for names in sectors:
            if infection is not None and not all_equal(infection[names]):
                raise InputError(
                    f"infection differs within the sector of {self.pool.labels[names[0]]}. Give it one rate."
                )
        return sectors

    def exchangeable(self) -> bool:
        return len(self.sectors) == 1 and super().exchangeable()

    def _by_sector(self, solve: Callable[[Indices], Array], *figures: Array) -> Array:
        """A result with names along its last axis, solved once for all the sectors whose `figures` agree."""
        alike: dict[bytes, Array] = {}
        parts = []
        for names in limits.steps(self.sectors, "sectors"):
            key = np.vstack([figure[..., names] for figure in figures]).tobytes()
            if key not in alike:
                alike[key] = solve(names)
            parts.append(alike[key])
        return np.concatenate(parts, axis=-1)[..., np.argsort(np.concatenate(self.sectors))]

    def _solved_direct(self, target: Array, rates: Array, times: Array) -> Array:
        figures = target, rates, *self.factor_until(times).history
        return self._by_sector(lambda names: self._solved_sector(target[:, names], names, rates, times), *figures)

    def _solved_sector(self, target: Array, names: Indices, rates: Array, times: Array) -> Array:
        def attempt(wanted: Array, rate: float) -> tuple[Array, Array]:
            return direct_defaults.misses(
                self.factor_until(times).of(names), wanted, np.zeros(len(names)), np.full(len(names), rate)
            )

        infection = float(rates[names[0]])
        direct, excess = attempt(target, infection)
        if (missed := excess.any(axis=1)).any():
            date = int(np.argmax(missed))
            name = int(np.argmin(target[date]))
            most = direct_defaults.reach(lambda rate: not attempt(target[missed], rate)[1].any(), 0.0, infection)
            limit = (
                f"In its sector infection can be 0 to {most}, not {infection:g}; or give contagion_share in its place."
            )
            raise direct_defaults.unreachable(self.pool.labels[names[name]], times[date], target[date, name], limit)
        return direct

    def _from_share(self, factor: Factor, target: Array, share: Array) -> tuple[Array, Array]:
        def solve(names: Indices) -> Array:
            own = target[:, names]
            if len(names) == 1:
                return np.array([own, 0 * own])
            direct, _ = direct_by_share(factor.of(names), own, share[names], np.ones(len(names)))
            return np.array([direct, infection_rates(factor.of(names), own, direct)])

        foresee_rates(factor, [target[:, names] for names in self._infected_sectors])
        direct, rates = self._by_sector(solve, target, share, *factor.history)
        return direct, rates

    def _spreading(self, rates: Array) -> Spreading:
        return Spreading(self.sector_of, np.ones(self.pool.size), np.ones(rates.shape), rates)

    def marginals(self, times: Array) -> Array:
        if not self.pd_driver_given:
            return super().marginals(times)
        (direct, rates), factor = self.levels(times), self.factor_until(times)
        return direct + self._by_sector(
            lambda names: infected(factor.of(names), direct[:, names], rates[0, names]), direct, rates, *factor.history
        )

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        grid = loss_grid(weights)
        limits.reserve(len(times) * grid.size, "the distributions at all dates")
        self._foresee_sectors(times, grid)
        direct, rates = self.levels(times)
        if not self._may_be_smooth(grid, rates, times):
            return grid.distribution(
                infection_distribution(self.factor_until(times), direct, rates, self.sectors, grid)
            )
        probabilities, exact = np.zeros((len(times), grid.size)), np.ones(len(times), dtype=bool)
        for date in limits.steps(range(len(times)), "dates"):
            if (smooth := smooth_sum(direct[date], rates[date], self.sectors, grid)) is not None:
                probabilities[date], exact[date] = smooth.distribution(), False
        if exact.any():
            probabilities[exact] = infection_distribution(
                self.factor_until(times), direct[exact], rates[exact], self.sectors, grid
            )
        return grid.distribution(probabilities)

    def _foresee_sectors(self, times: Array, grid: LossGrid) -> None:
        """Large sectors are refused before their levels are solved, unless they may have a closed or a smooth form."""
        has_factor = not isinstance(self.factor, NoFactor)
        if self.pool.size < LARGE_POOL or self.pd_driver_given or (grid.counts_names and self.share is None):
            return
        if has_factor or max(map(len, self.sectors)) >= self.pool.size / 4:
            states = self.pool.size**0.5 if has_factor else 1
            foresee_sectors(self.pool.default_probability(times), self._infected_sectors, grid, states)

    @property
    def _infected_sectors(self) -> list[Indices]:
        contagion = np.asarray(self.per_name(self.rate_key) if self.share is None else self.share)
        return [names for names in self.sectors if contagion[names].any()]

    def _may_be_smooth(self, grid: LossGrid, rates: Array, times: Array) -> bool:
        """Whether the sectors are many and large, with no closed form."""
        if self.pool.size < LARGE_POOL or not isinstance(self.factor_until(times), NoFactor):
            return False
        if not 30 < max(map(len, self.sectors)) < self.pool.size / 4:
            return False
        return not (grid.counts_names and all(all_equal(rates[:, names]) for names in self.sectors))

    def payoffs_on_default(self, horizon: float, payoffs: Array, grid: LossGrid) -> Array:
        times = np.array([horizon])
        direct, rates = self.levels(times)
        if self._may_be_smooth(grid, rates, times) and (smooth := smooth_sum(direct[0], rates[0], self.sectors, grid)):
            return smooth.payoffs_on_default(payoffs)[np.argsort(np.concatenate(self.sectors))]
        factor, (times, by_date) = self.factor_until(times), self.from_the_starts(times, payoffs[None])
        levels = self.levels(times)
        return sector_payoffs_on_default(factor, levels, self.sectors, by_date, grid)

    def name_effects(self, wider: Pool, times: Array, payoffs: Array, grid: LossGrid) -> Array:
        places = range(max(map(len, self.sectors)))
        turns = [np.concatenate([names[place : place + 1] for names in self.sectors]) for place in places]
        factor, (times, payoffs) = self.factor_until(times), self.from_the_starts(times, payoffs)
        changed = self._changed_levels(wider, times, turns)
        return sector_effects(factor, self.levels(times), changed, self.sectors, payoffs, grid)

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        return self.rebuilt(survivors, **values_of_survivors(self, gone), sector_sizes=self._surviving_sizes(gone))

    def details(self, times: Array) -> Mapping[str, Array]:
        solved = super().details(times)
        return solved if self.share is not None else {DIRECT_PD.key: solved[DIRECT_PD.key]}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        yield from DirectDefaults.remarks(self, horizon)
        yield from SectorModel.remarks(self, horizon)
        portfolio, key = self.pool.portfolio, self.rate_key if self.share is None else CONTAGION_SHARE.key
        by_industry = portfolio.has("industry") and "sector_sizes" not in self.values
        if by_industry and len(self.values.get(key, ())) > 1:
            values = np.asarray(self.per_name(key))
            pairs = [f"{portfolio.industries[names[0]]} {values[names[0]]:g}" for names in self.sectors]
            yield warning(f"{key} goes to the industries in alphabetical order: {'; '.join(pairs)}. {BY_COLUMN}")
        elif self.spec.portfolio is not None and len(self.sectors) == 1 and "sector_sizes" not in self.values:
            yield note("The whole portfolio is one sector. Give it an industry column to confine infection.")
        if by_industry and len(self.values.get("direct_pd", ())) not in (0, 1, self.pool.size):
            yield warning(f"direct_pd goes to the industries in alphabetical order. {BY_COLUMN}")

"""The model on a pool: its sectors, their PD drivers, and the choice of method."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsExpectedTimes, SupportsOrdered, SupportsPairs, SupportsPaths
from xlcontagion.modelling.homogeneous import pattern_probability
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.modelling.pool_remarks import grid_remarks
from xlcontagion.modelling.sectors import BY_COLUMN, SectorModel
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.enhanced_risk import asymptotic, independent
from xlcontagion.models.enhanced_risk.methods import NEVER, Method, solved_bases
from xlcontagion.models.enhanced_risk.parameters import PARAMETERS
from xlcontagion.models.enhanced_risk.sector import Sector
from xlcontagion.numerics.arrays import Array, Indices, Mask, all_equal
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.grids import loss_grid
from xlcontagion.numerics.samples import Sample
from xlcontagion.portfolio.pool import AveragedPool, Pool
from xlcontagion.remarks import Remark, note, warning

_SIMULATED_RANK = Cost("the simulated defaults", call=2e-5, paths=6e-8)
_SIMULATED_SECTORS = Cost("simulating the sectors", sectors=2e-5, sector_paths=2e-8)
_DOUBTFUL_DISTANCE = 0.01


class EnhancedRisk(SectorModel, SupportsOrdered, SupportsPairs, SupportsExpectedTimes, SupportsPaths):
    """A default starts a spell of enhanced risk in its sector, which ends at the rate `relaxation`:

        each survivor's intensity = base_intensity x (`enhancement` in a spell, and otherwise 1)

    Davis and Lo (2001), Modelling Default Correlation in Bond Portfolios, section 3; Putyatin, Prieul and Maslova
    (2004), A Markovian Model of Default Interactions: Comments and Extensions.
    """

    name = "enhanced_risk"
    title = "Davis and Lo's enhanced risk"
    parameters = PARAMETERS
    example = {"names": 60, "pd": 0.1, "pd_horizon": 10, "enhancement": 2, "relaxation": 0.5}
    pd_driver = "base_intensity"
    dynamic = True

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        self.method = Method(self.values["method"], self.values["order"])
        self.sector_of = self._sector_of()
        self.sizes = np.bincount(self.sector_of)
        self.members = np.split(np.argsort(self.sector_of, kind="stable"), np.cumsum(self.sizes)[:-1])
        self._firsts = np.array([names[0] for names in self.members])
        given, count = len(self.values.get("base_intensity", [0])), len(self.sizes)
        if given not in (1, count):
            cure = f"Give 1 or {count}." if count > 1 else "Give one, or add sector_sizes or by_industry."
            raise InputError(f"base_intensity has {given} values, but the number of sectors is {count}. {cure}")

    def _sector_of(self) -> Indices:
        by_industry = self.values["by_industry"]
        if by_industry and "sector_sizes" in self.values:
            raise InputError("The block has both sector_sizes and by_industry, and each sets the sectors. Keep one.")
        if by_industry and not self.source.portfolio.has("industry"):
            raise InputError("by_industry needs a portfolio with an industry column. Give one, or use sector_sizes.")
        return self._sectors_of_names(by_industry=by_industry)

    @cached_property
    def pool(self) -> Pool:
        return AveragedPool(self.source, self.sector_of)

    @cached_property
    def sectors(self) -> list[Sector]:
        # After defaults, relaxation and start_enhanced may hold a value for each sector.
        relaxation = self.values["relaxation"] * (self.sizes if self.values["scale_relaxation"] else 1)
        columns = np.broadcast_arrays(self.sizes, relaxation, self.values["start_enhanced"])
        shapes = [
            Sector(int(size), 0.0, self.values["enhancement"], float(rate), bool(enhanced))
            for size, rate, enhanced in zip(*columns, strict=True)
        ]
        if self.pd_driver_given:
            bases = self._given_bases()
        else:
            bases = solved_bases(shapes, PdTarget(self.source, self.sector_of), self.method, self._sector_name)
        return [replace(shape, base=base if base > NEVER else 0.0) for shape, base in zip(shapes, bases, strict=True)]

    def _given_bases(self) -> list[float]:
        given = self.values.get("base_intensity")
        by_name = self.source.per_name("base_intensity", given if given is None else self._by_name(given))
        assert by_name is not None
        if self._even(by_name):
            return by_name[self._firsts].tolist()
        weights = self.source.notional + 1e-300
        return [float(np.average(by_name[names], weights=weights[names])) for names in self.members]

    def pd_driver_values(self) -> Array:
        return np.array([sector.base for sector in self.sectors])

    def independent_groups(self) -> Indices:
        return self.sector_of

    def _by_name(self, by_sector: Array) -> Array:
        return np.broadcast_to(by_sector, len(self.sizes))[self.sector_of]

    def _even(self, by_name: Array) -> bool:
        return np.allclose(by_name, self._by_name(by_name[self._firsts]), rtol=1e-13, atol=0)

    def _sector_name(self, group: int) -> str:
        return "the pool" if len(self.sizes) == 1 else f"the sector of {self.source.labels[self._firsts[group]]}"

    def _counts(self, times: Array) -> list[Array]:
        """Each sector's distribution of the number of defaults."""
        limits.reserve(len(times) * (self.source.size + len(self.sizes)), "the distributions at all dates")
        distinct = list(dict.fromkeys(self.sectors))

        def solve() -> Array:
            return np.hstack([self.method.counts(sector, times) for sector in limits.steps(distinct, "sectors")])

        joined = self.cached(("counts", times.tobytes()), solve)
        distributions = np.split(joined, np.cumsum([sector.size + 1 for sector in distinct])[:-1], axis=1)
        by_sector = dict(zip(distinct, distributions, strict=True))
        return [by_sector[sector] for sector in self.sectors]

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        if not self._even(weights):
            raise InputError(f"{self.name} has equal names in each sector, and cannot add up unequal weights in one.")
        firsts, counts = self._firsts, self._counts(times)
        if all_equal(weights):
            return Distribution(np.arange(self.source.size + 1.0), independent.distribution_of_sum(counts))
        grid = loss_grid(self._by_name(weights[firsts]))
        limits.reserve(len(times) * grid.size, "the distributions at all dates")
        moves = zip(counts, grid.steps[firsts].tolist(), grid.spills[firsts].tolist(), strict=True)
        return grid.distribution(independent.distribution_of_sum([independent.on_grid(*move) for move in moves]))

    def marginals(self, times: Array) -> Array:
        shares = [distribution @ np.linspace(0, 1, distribution.shape[1]) for distribution in self._counts(times)]
        return np.minimum(np.column_stack(shares), 1.0)[:, self.sector_of]

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        gone, left = (np.bincount(self.sector_of[names], minlength=len(self.sizes)) for names in (defaulted, survived))
        probability, counts = np.ones(len(times)), self._counts(times)
        for group in np.flatnonzero(gone + left):
            probability *= counts[group] @ pattern_probability(self.sizes[group], gone[group], left[group])
        return np.minimum(probability, 1.0)

    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        if len(self.sectors) == 1:
            return self.sectors[0].ordered_probability(ranks, times, survival)
        return independent.ordered_probability(self.sectors, ranks, times, survival)

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        one, other = (self.sectors[self.sector_of[name]] for name in (first, second))
        if self.sector_of[first] == self.sector_of[second]:
            return one.pair_probability(first, second, times1, times2, survival)

        def probability(sector: Sector, times: Array) -> Array:
            return sector.counts(times) @ pattern_probability(sector.size, int(not survival), int(survival))

        return np.minimum(probability(one, times1) * probability(other, times2), 1.0)

    def expected_default_times(self) -> Mapping[str, Array]:
        alone = len(self.sectors) == 1
        return {
            "expected_time": self.sectors[0].expected_times() if alone else independent.expected_times(self.sectors)
        }

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        _SIMULATED_SECTORS.charge(sectors=len(self.sectors), sector_paths=len(self.sectors) * paths)
        random = np.random.default_rng(seed)
        events: list[tuple[Indices, Indices, Array]] = [(self.sizes[:0], self.sizes[:0], np.zeros(0))]
        total = 0
        for sector, names in zip(self.sectors, self.members, strict=True):
            for name, (path, clock) in zip(names, sector.simulated(horizon, paths, random), strict=False):
                limits.reserve(total := total + 3 * len(path), "the simulated defaults")
                _SIMULATED_RANK.charge(paths=len(path))
                events.append((path, np.full(len(path), name), clock))
        return Sample.joined(paths, events)

    def through_time(self, times: Array) -> Mapping[str, Array]:
        """The state's probability, the count's moments, and the survivors if the state never changed."""
        distribution, notional = self.count_distribution(times), np.bincount(self.sector_of, self.pool.notional)
        enhanced = {
            sector: sector.enhanced(times) for sector in limits.steps(list(dict.fromkeys(self.sectors)), "sectors")
        }
        hazards = np.outer(times, self.pd_driver_values())
        return {
            "enhanced": np.average([enhanced[sector] for sector in self.sectors], axis=0, weights=notional + 1e-300),
            "mean_defaults": distribution.mean(),
            "variance": distribution.variance(),
            "mean_survivors": distribution.probabilities @ distribution.values[::-1],
            "survivors_if_normal": np.exp(-hazards) @ self.sizes,
            "survivors_if_enhanced": np.exp(-self.values["enhancement"] * hazards) @ self.sizes,
        }

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        left = np.bincount(self.sector_of[~gone], minlength=len(self.sizes))
        kept = left > 0

        def one_or_each(values: Any) -> Any:
            each = np.broadcast_to(values, len(left))[kept]
            return each[0].item() if np.all(each == each[0]) else each

        # A spell is no longer for the pool having shrunk: the chain goes on as it would have.
        shrinkage = self.sizes / np.maximum(left, 1) if self.values["scale_relaxation"] else 1
        return self.rebuilt(
            survivors,
            base_intensity=self.pd_driver_values()[kept],
            relaxation=one_or_each(self.values["relaxation"] * shrinkage),
            start_enhanced=one_or_each(self.values["start_enhanced"] | (contagion & (left < self.sizes))),
            sector_sizes=self._surviving_sizes(gone),
        )

    def details(self, times: Array) -> Mapping[str, Array]:
        return {"base_intensity": np.tile(self._by_name(self.pd_driver_values()), (len(times), 1))}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        yield from super().remarks(horizon)
        yield from self._industry_remarks()
        yield from grid_remarks(self, horizon)
        if self.method.name == "asymptotic":
            yield self._distance_remark(horizon)
            yield note("Probabilities of ranks and pairs, default times and paths come from the exact chain.")
        elif self.method.order > 1:
            yield note(f"order is not used by method {self.method.name}; it belongs to method asymptotic.")

    def _industry_remarks(self) -> Iterator[Remark]:
        portfolio = self.source.portfolio
        if self.values["by_industry"]:
            if len(given := self.values.get("base_intensity", ())) > 1:
                industries = (portfolio.industries[name] for name in self._firsts)
                pairs = [f"{industry} {base:g}" for industry, base in zip(industries, given, strict=True)]
                text = f"base_intensity goes to the industries in alphabetical order: {listing(pairs, 40)}."
                yield note(text) if self.spec.fitted else warning(f"{text} {BY_COLUMN}")
        elif portfolio.has("industry") and "sector_sizes" not in self.values:
            yield note("A default enhances the whole pool. Set by_industry to TRUE to confine it to its industry.")

    def _distance_remark(self, horizon: float) -> Remark:
        times = np.unique([1.0, horizon, 10.0])
        sectors, order = self.sectors, self.method.order
        series = independent.distribution_of_sum([asymptotic.expansion(sector, times, order) for sector in sectors])
        try:
            exact = independent.distribution_of_sum([sector.counts(times) for sector in sectors])
        except limits.TooMuchWorkError:
            return warning("method asymptotic is not checked against exact, which is too much work for this pool.")
        distances = np.abs(series - exact).sum(axis=1) / 2
        figures = ", ".join(f"{100 * gap:.2g}% at {time:g}Y" for time, gap in zip(times, distances, strict=True))
        text = f"method asymptotic differs from exact by {figures} (total variation of the default count)."
        return warning(f"{text} Use method exact.") if distances.max() > _DOUBTFUL_DISTANCE else note(text)

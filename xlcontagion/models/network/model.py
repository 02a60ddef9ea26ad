"""The network model: its keys, and the choice between the exact chain and simulation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsExpectedTimes, SupportsPaths
from xlcontagion.modelling.markov import MarkovModel
from xlcontagion.modelling.parameters import BASE_INTENSITY, PATHS, SEED
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.modelling.pool_remarks import grid_remarks
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.network.pd_matching import exact_stage, simulated_stages, solved_bases
from xlcontagion.models.network.simulation import simulate
from xlcontagion.models.network.subsets import SubsetChain, marginals_of, subset_sums
from xlcontagion.numerics.arrays import Array, Indices, Mask, all_equal, first_true
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.grids import loss_grid, spread_on_grid
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning

_READING = Cost("reading the sets of defaults", states=2e-8)
MAX_EXACT_NAMES = 20
_KEPT_STATES = 2_200_000  # over all dates
_QUICK_EXACT_NAMES = 14  # above this, a simulation is the cheaper way to get near the PD driver


class Network(Model, MarkovModel, SupportsExpectedTimes, SupportsPaths):
    """Exact on the sets of defaulted names for a small pool, and simulated for a larger one:

        intensity of name i = base_intensity[i] + strength x sum over defaulted j of links[i, j]

    Herbertsson (2008), Default contagion in large homogeneous portfolios.
    """

    name = "network"
    title = "Herbertsson's network of unequal names"
    parameters = (
        Parameter(
            "links",
            "Row i, column j: the jump in name i's intensity when name j defaults. Or one value for every pair.",
            "matrix",
            low=-np.inf,
            required=True,
        ),
        replace(BASE_INTENSITY, form="list", per_name=True),
        Parameter(
            "strength",
            "Multiplies every link.",
            role="dependence",
            default=1.0,
            search=(0, 100),
            start=0.3,
            independent_at=0,
        ),
        Parameter(
            "method",
            f"auto is exact up to {MAX_EXACT_NAMES} names and simulation above.",
            "choice",
            choices=("auto", "exact", "simulation"),
            default="auto",
        ),
        PATHS,
        SEED,
    )
    example = {"links": [[0, 0.02, 0.01], [0.04, 0, 0], [-0.005, 0.03, 0]], "pd": 0.1}
    pd_driver = "base_intensity"
    dynamic = True

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        size, links = source.size, self.values["links"]
        if self.values["method"] == "exact" and size > MAX_EXACT_NAMES:
            raise InputError(f"method exact takes up to {MAX_EXACT_NAMES} names, not {size}. Use simulation.")
        self._one_link = links.size == 1
        # One link for every pair takes no memory, and its diagonal never acts.
        links = (links if self._one_link else _square(links)) * self.values["strength"]
        self.links: Array = np.broadcast_to(links, (size, size))
        relief = np.abs(np.minimum(links, 0))
        self._floor: Array = np.full(size, relief.item() * (size - 1)) if self._one_link else relief.sum(axis=1)

    @classmethod
    def implied_sizes(cls, spec: Spec) -> Mapping[str, int]:
        links, bases = spec.values.get("links", np.zeros((1, 1))), spec.values.get("base_intensity", ())
        sizes = {"base_intensity": len(bases)} if len(bases) > 1 else {}
        if links.size > 1:
            sizes["links (a row for each name, with 0 where there is none)"] = len(_square(links))
        return sizes

    @property
    def paths(self) -> int:
        simulated = self.values["method"] == "simulation" or self.source.size > MAX_EXACT_NAMES
        return int(self.values["paths"]) if simulated else 0

    @cached_property
    def base(self) -> Array:
        given = self.per_name("base_intensity")
        if given is None:
            return self._solved_base()
        if (name := first_true(given < self._floor * (1 - 1e-12))) is not None:
            raise InputError(
                f"links can take the intensity of {self.source.labels[name]} below zero: its negative links add up to "
                f"{self._floor[name]:.6g}, which is more than its base_intensity of {given[name]:.6g}."
            )
        return given

    def _solved_base(self) -> Array:
        size, seed = self.source.size, self.values["seed"]
        target = PdTarget(self.source, np.arange(size))
        if self._links_are_even() and all_equal(target.rates):
            return np.full(size, target.even_base(self.links[0, -1] * np.arange(size), "each name"))
        if self.paths:
            stages = simulated_stages(target, self.links, self.paths, seed)
        else:
            rough = simulated_stages(target, self.links, PATHS.default, seed) if size > _QUICK_EXACT_NAMES else []
            stages = [*rough, exact_stage(target, self.links)]
        return solved_bases(target, stages, self.links, self._floor)

    def _links_are_even(self) -> bool:
        return self._one_link or all_equal(self.links[~np.eye(self.source.size, dtype=bool)])

    def exchangeable(self) -> bool:
        return self._links_are_even() and super().exchangeable()

    def pd_driver_values(self) -> Array:
        return self.base

    @property
    def chain(self) -> SubsetChain:
        return self.cached("chain", lambda: SubsetChain(self.base, self.links))

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        return self.cached((horizon, paths, seed), lambda: simulate(self.base, self.links, horizon, paths, seed))

    def _own_sample(self, horizon: float) -> Sample:
        return self.sample(float(horizon), self.paths, self.values["seed"])

    def _observed(self, times: Array, observe: Callable[[Array], Array]) -> Array:
        """The states' distributions are kept where they fit, since most calls read them more than one way."""
        if len(times) * 2**self.source.size > _KEPT_STATES:
            return self.chain.distributions(self.initial_state(), times, observe)
        distributions = self.cached(
            ("states", times.tobytes()), lambda: self.chain.distributions(self.initial_state(), times)
        )
        _READING.charge(states=distributions.size)
        return np.array([observe(distribution) for distribution in distributions])

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        if self.paths:
            return self._own_sample(times.max()).distribution(times, weights)
        grid = loss_grid(weights)
        points = subset_sums(grid.steps + grid.spills)
        if grid.spills.any():
            return grid.distribution(
                self._observed(times, lambda distribution: spread_on_grid(points, distribution, 1.0, grid.size))
            )
        places = points.astype(np.int64)
        return grid.distribution(
            self._observed(times, lambda distribution: np.bincount(places, distribution, grid.size).astype(float))
        )

    def marginals(self, times: Array) -> Array:
        if not self.paths:
            return np.minimum(self._observed(times, marginals_of), 1.0)
        return self._own_sample(times.max()).marginals(times, self.source.size)

    def initial_state(self) -> Array:
        return np.eye(1, 1 << self.source.size)[0]

    def advanced(self, state: Array, start: float, ends: Array) -> Array:
        return self.chain.distributions(state, ends - start)

    def state_counts(self) -> Indices:
        return subset_sums(np.ones(self.source.size)).astype(int)

    def pair_factors(self, early: int, late: int, survival: bool) -> tuple[Array, Array]:
        states = np.arange(1 << self.source.size)
        return 1.0 * ((states >> early & 1) != survival), 1.0 * ((states >> late & 1) != survival)

    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        if not self.paths:
            return super().ordered_probability(ranks, times, survival)
        return self._own_sample(times.max()).ordered_share(ranks, times, survival)

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        if not self.paths:
            return super().pair_probability(first, second, times1, times2, survival)
        sample = self._own_sample(max(times1.max(), times2.max()))
        one, other = (
            sample.sums(t, np.eye(1, self.source.size, n)[0]) != survival
            for n, t in ((first, times1), (second, times2))
        )
        return np.mean(one & other, axis=1)

    def expected_default_times(self) -> Mapping[str, Array]:
        if not self.paths:
            return {"expected_time": np.cumsum(self.chain.mean_waits())}
        limits.reserve(3 * self.paths * self.source.size, "every name's default on every path")
        return self._own_sample(np.inf).mean_times(self.source.size)

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        felt = self.links[0, 0] * gone.sum() if self._one_link else self.links[:, gone].sum(axis=1)
        links = self.links[:1, :1] if self._one_link else self.links[np.ix_(~gone, ~gone)]
        base = np.maximum(self.base + contagion * felt, 0.0)[~gone]
        # A pool that falls to the exact size stays simulated, so that before and after share their method.
        return self.with_pd_driver(
            base, survivors, links=links, strength=1.0, method="simulation" if self.paths else "exact"
        )

    def details(self, times: Array) -> Mapping[str, Array]:
        return {"base_intensity": np.tile(self.base, (len(times), 1))}

    def remarks(self, horizon: float) -> Iterator[Remark]:
        yield from grid_remarks(self, horizon)
        if self._one_link:
            yield note(f"links is one value, so every default adds {self.links[0, 0]:g} to every other intensity.")
        elif self.spec.portfolio is not None:
            yield note("The rows and columns of links follow the portfolio's order. If you sort one, sort the other.")
        if self.paths and not self.pd_driver_given:
            at_floor = (self.base <= self._floor) & (self.source.default_probability(np.ones(1))[0] > 0)
            if at_floor.any():
                names = listing(self.source.labels[name] for name in np.flatnonzero(at_floor))
                yield warning(f"the links alone give {names} all their default risk, and maybe a little more.")


def _square(links: Array) -> Array:
    """The matrix with any blank last columns filled in, or a refusal of what cannot be links."""
    rows, columns = links.shape
    if columns > rows:
        raise InputError(
            f"links has {rows} rows but {columns} columns. It must be square, without labels, "
            "and a name that no default affects needs a 0 in its row."
        )
    links = np.pad(links, ((0, 0), (0, rows - columns)))
    edge = links[0, 1:]
    numbered = np.all((edge >= 1) & (edge % 1 == 0)) and len(np.unique(edge)) == len(edge) > 1
    if numbered and np.array_equal(edge, links[1:, 0]) and links[1:, 1:].max() < 1:
        raise InputError("The first row and column of links look like the names' numbers. Give the links alone.")
    if (name := first_true(np.diagonal(links) != 0)) is not None:
        raise InputError(
            f"links row {name + 1}, column {name + 1} is {links[name, name]:g}, but must be 0: a name does not feel "
            "its own default. If the rows have slipped, put a 0 in each blank row, and leave out any labels."
        )
    return links

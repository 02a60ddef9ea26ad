"""A model with a common factor on a bank's book: very many rows, rows with a count, or a correlation for each."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.common_factor import CommonFactor, has_tails
from xlcontagion.modelling.direct_defaults import DirectDefaults
from xlcontagion.modelling.grades import Contagion, Grades
from xlcontagion.numerics.arrays import Array, Indices, Mask, Random, distinct_columns
from xlcontagion.numerics.distributions import Distribution, log_complement, safe_log
from xlcontagion.numerics.gaussian_factor import gaussian_factor
from xlcontagion.numerics.granular import POINTS, large_rows, mixed_on_grid
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.irb import Exposures
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning

_DRAWS = Cost("the simulated defaults", draws=7e-8)
_GRADE, _SECTOR_GRADE, _PATH_GRADE = 0.06, 0.2, 0.4  # a grade's width, in the logarithm of its default probability
_FINEST = 3_000  # obligors that the factor's states resolve; a larger book is smoothed between them
_FEW_DEFAULTS = 10
_RARE = 1e-13


def is_large(pool: Pool) -> bool:
    return pool.portfolio.has("count") or pool.size > limits.MAX_NAMES


def as_book(model: Model) -> Model:
    """The model itself, unless its pool needs the methods for a book."""
    has_own = model.source.portfolio.has("correlation") and not has_tails(model.spec)
    is_book = is_large(model.source) or has_own or model.values.get("method") == "irb"
    return LoanBook(model) if is_book and isinstance(model, CommonFactor) else model


class LoanBook(Model):
    """Its names are the rows. Weights are each row's total, which its obligors share equally."""

    def __init__(self, plain: CommonFactor) -> None:
        self.name, self.parameters, self.pd_driver = plain.name, plain.parameters, plain.pd_driver
        super().__init__(plain.spec, plain.source)
        self.plain, self.counts = plain, plain.source.portfolio.counts
        if plain.pd_driver_given or len(plain.starts):
            raise self.refusal("direct_pd, or a skew for each period")

    def declared(self) -> Mapping[str, Parameter]:  # type: ignore[override]  # its keys vary with the plain model
        return self.spec.kind.declared()

    def refusal(self, what: str) -> InputError:
        return InputError(
            f"A loan book cannot be used for {what}. That needs at most {limits.MAX_NAMES:,} rows, or "
            f"{limits.MOST_LISTED:,} obligors in rows with a count; and no correlation column."
        )

    def rebuilt(self, source: Pool, **changes: Any) -> Model:
        return as_book(self.plain.rebuilt(source, **changes))

    def per_name(self, key: str) -> Array | None:
        return self.plain.per_name(key)

    def exchangeable(self) -> bool:
        return False

    def count_distribution(self, times: Any) -> Distribution:
        raise self.refusal("the exact number of defaults")

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        raise self.refusal("the probabilities of single names")

    def after_defaults(self, gone: Mask, contagion: bool = True) -> Model:
        raise self.refusal("a default today")

    def covariance_sum(self, times: Array) -> Array:
        marginals = self.marginals(times)
        return self.distribution(times, self.counts).variance() - marginals * (1 - marginals) @ self.counts

    @cached_property
    def _correlations(self) -> Array | None:
        portfolio = self.source.portfolio
        if self.values.get("method") == "irb":
            pd = self.source.credit.curves.default_probability(np.ones(1))[0]
            return portfolio.obligor_mean(Exposures.of(portfolio, pd).correlation)
        if not portfolio.has("correlation") or has_tails(self.spec):
            return None
        given = np.atleast_1d(self.values["correlation"]) if "correlation" in self.values else None
        return np.minimum(np.asarray(self.source.per_name("correlation", given)), 0.99)

    def graded(self, times: Array, weights: Array, width: float, apart: Indices) -> tuple[Indices, Array, Grades]:
        """Each row's grade, the grades' default probabilities by time, and the grades. The rows `apart` are their own.

        A grade's probability is its rows' mean by weight, so the mean of the sum is exact.
        """
        plain, marks = self.plain, np.zeros(self.pool.size)
        marks[apart] = 1 + np.arange(len(apart))
        own = {
            key: plain.per_name(key)
            for key in ("infectivity", "immunity", "infection", "contagion_share")
            if key in self.declared()
        }
        own |= {"sector": getattr(plain, "sector_of", 0 * marks), "correlation": self._correlations}
        figures = {key: values for key, values in own.items() if values is not None}
        ends = np.array([min(1.0, times.max()), times.max()])
        risks = np.round(np.clip(safe_log(self.marginals(ends)), -30, 0) / width)
        rounded = [np.round(values / 0.01) if key == "correlation" else values for key, values in figures.items()]
        firsts, grade, _ = distinct_columns(risks, marks, *rounded)
        limits.reserve(4 * 600 * len(firsts), "the book's grades in every state of the factor")

        def mean(values: Array) -> Array:
            return np.bincount(grade, values * (weights + 1e-300)) / np.bincount(grade, weights + 1e-300)

        targets = np.minimum([mean(self.marginals(time)[0]) for time in times[:, None]], 1.0)
        of = {key: values[firsts] for key, values in figures.items()}
        correlations = None if self._correlations is None else mean(self._correlations)
        factor = plain.factor if correlations is None else gaussian_factor(max(float(correlations.max()), 0.01))
        size = min(weights.sum() ** 2 / max(weights**2 @ (1 / self.counts), 1e-300) * 3, _FINEST)
        typical = np.quantile(targets[targets > 0], np.linspace(0, 1, 41)) if targets.any() else np.zeros(1)
        points, masses = factor.states(factor.thresholds(typical), size)
        if correlations is not None:  # the factor's own states merge where its one correlation leaves nothing to change
            points = np.linspace(
                -8, 8, int(16 * np.sqrt(4 + 0.7 * size * correlations.max() / (1 - correlations.max())))
            )
            masses = np.exp(-(points**2) / 2) / np.exp(-(points**2) / 2).sum()
        contagion = None
        if isinstance(plain, DirectDefaults):
            rate = 1 - of["immunity"] if "immunity" in of else of.get("infection")
            contagion = Contagion(of["sector"].astype(int), of.get("infectivity"), rate, of.get("contagion_share"))
        kept = masses > _RARE
        counts = np.bincount(grade, self.counts).astype(float)
        return (
            grade,
            targets,
            Grades(counts, factor, points[kept], masses[kept] / masses[kept].sum(), correlations, contagion),
        )

    @property
    def _is_a_limit(self) -> bool:
        return self.values.get("method") in ("large_pool", "irb")

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        sizes = weights / self.counts
        large = np.zeros(0, dtype=int) if self._is_a_limit else large_rows(sizes, self.counts)
        small = np.where(np.isin(np.arange(len(sizes)), large), 0.0, weights)
        width = _SECTOR_GRADE if "infection" in self.declared() else _GRADE
        grade, targets, grades = self.graded(times, weights, width, large)
        amounts = small, small * sizes * (not self._is_a_limit), weights
        sums = np.array([np.bincount(grade, each) for each in amounts], dtype=float)
        each_large = np.repeat(large, self.counts[large].astype(int))
        cases = [_cases(grades, target, sums, grade[each_large]) for target in limits.steps(list(targets), "dates")]
        far = max((means + 10 * np.sqrt(variances)).max() for _, means, variances, _ in cases) + weights[large].sum()
        unit = max(min(float(far), float(weights.sum())), 1e-9) / POINTS
        rows = [mixed_on_grid(*case[:3], sizes[each_large], case[3], unit) for case in limits.steps(cases, "dates")]
        return Distribution(unit * np.arange(POINTS + 1.0), np.array(rows))

    def surviving_counts(self, grades: Grades, targets: Array, paths: int, random: Random) -> Iterator[Array]:
        """For each date in turn, how many of each grade (rows) are left on each path."""
        state = random.choice(len(grades.masses), paths, p=grades.masses)
        alive = np.repeat(grades.counts.astype(np.int64)[:, None], paths, axis=1)
        contagion, not_direct = grades.contagion, alive.copy()
        spared: Array = np.ones(alive.shape)
        escaped, is_attacked = spared, np.zeros(paths, dtype=bool)
        limits.foresee(_DRAWS.seconds(draws=alive.size * len(targets) * (3 if contagion else 1)), _DRAWS.what)
        for target in limits.steps(list(targets), "dates"):
            _DRAWS.charge(draws=alive.size * (3 if contagion else 1))
            direct, rate = grades.levels(target)
            spared, hazard = _stepped(spared, 1 - direct[:, state])
            fallen = random.binomial(alive, hazard)
            if contagion is not None:
                sources = fallen + random.binomial(not_direct - alive, hazard)
                not_direct -= sources
                if contagion.infectivity is None:
                    so_far = grades.sectors.T @ (grades.sectors @ (grades.counts[:, None] - not_direct))
                    escapes = np.exp(so_far * log_complement(np.minimum(rate, 1 - 1e-15))[:, None])
                else:
                    quiet = np.exp(log_complement(np.minimum(contagion.infectivity, 1 - 1e-15)) @ sources)
                    is_attacked |= random.random(paths) > quiet
                    escapes = 1 - rate[:, None] * is_attacked
                escaped, hazard = _stepped(escaped, escapes)
                fallen += random.binomial(alive - fallen, hazard)
            alive = alive - fallen
            yield alive * 1.0

    def graded_for_paths(self, times: Array, weights: Array) -> tuple[Indices, Array, Grades]:
        few = np.arange(self.pool.size) if self.pool.size <= 60 else large_rows(weights / self.counts, self.counts, 60)
        return self.graded(times, weights, _PATH_GRADE, few)

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if self._is_a_limit:
            yield note("The book is taken as infinitely granular, as the regulator's formula takes it.")
            return
        losses = self.pool.stated.loss.weights
        small = np.ones(len(losses))
        small[large_rows(losses / self.counts, self.counts)] = 0
        expected = float(self.marginals(np.array([horizon]))[0] @ (self.counts * small))
        text = f"Of {self.counts.sum():,.0f} obligors, the {self.counts @ small:,.0f} small ones are taken together."
        if 0 < expected < _FEW_DEFAULTS:
            yield warning(f"{text} Only {expected:.2g} of them are expected to default, so small losses are rough.")
        else:
            yield note(text)


def _stepped(before: Array, now: Array) -> tuple[Array, Array]:
    """A probability of survival, which cannot rise again, and the share of survivors that its fall takes."""
    now = np.minimum(now, before)
    return now, np.clip(1 - now / np.maximum(before, 1e-300), 0.0, 1.0)


def _cases(grades: Grades, target: Array, sums: Array, large: Indices) -> tuple[Array, Array, Array, Array]:
    """By state: its mass, the small obligors' mean and variance, and the large ones' default probabilities.

    `sums` are by grade: the small obligors' weights, their squares, and every obligor's weight.
    """
    small, squares, whole = sums
    (direct, rate), contagion, masses = grades.levels(target), grades.contagion, grades.masses
    parts: list[tuple[Array, Array]] = [(masses, direct)]
    linked = 0.0
    if contagion is not None and contagion.infectivity is not None:
        calm, attacks = grades.calm(direct)
        unharmed, whole_pd = (direct - attacks) / (1 - attacks), 1 - (1 - direct) * grades.escapes(direct, rate)
        attacked = np.clip((whole_pd - calm * unharmed) / np.maximum(1 - calm, 1e-12), 0.0, 1.0)
        parts = [(masses * calm, unharmed), (masses * (1 - calm), attacked)]
    elif contagion is not None:
        # To first order, a sector's loss also moves with its number of direct defaults.
        escapes, noise = grades.escapes(direct, rate), direct * (1 - direct)
        slopes = grades.sectors * (whole * rate) @ ((1 - direct) * escapes)
        with_own = grades.sectors * whole @ (noise * escapes)
        linked = np.sum(slopes**2 * (grades.sectors * grades.counts @ noise) + 2 * slopes * with_own, axis=0)
        parts = [(masses, 1 - (1 - direct) * escapes)]
    found: list[tuple[Array, ...]] = []
    for mass, down in parts:
        means, kept = small @ down, mass > _RARE
        gaps = np.abs(np.gradient(means)) if len(means) > 1 else 0.0  # between states, which must not show as lumps
        variances = np.maximum(squares @ (down * (1 - down)) + linked, (0.6 * gaps) ** 2)
        found.append((mass[kept], means[kept], variances[kept], down[large][:, kept]))
    mass, means, variances, defaults = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    return mass, means, variances, defaults

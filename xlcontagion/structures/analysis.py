"""A structure's classes under a model: their expected losses, ratings, returns and break-evens."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.portfolio.agency import RATINGS, DefaultTable
from xlcontagion.pricing.ratings import idealized_expected_loss, indicated_rating, past_the_table, rating_table
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.structures.cases import Cases, basis_of, cases_of
from xlcontagion.structures.structure import Defaults, Outcomes, Structure

FEW_LOSSES = 10
_FIRST_SCAN, _LATER_SCANS = 1_000, (100, 100, 100)
_MATERIAL = 0.01


@dataclass(frozen=True)
class Analysis:
    model: Model
    structure: Structure

    @cached_property
    def cases(self) -> Cases:
        return cases_of(self.model, self.structure.terms)

    @property
    def table(self) -> DefaultTable:
        return self.structure.terms.default_table or rating_table(self.model)

    @cached_property
    def _weights(self) -> Array:
        """Of each of the structure's variants under each timing profile."""
        return np.kron([weight for weight, _ in self.structure.variants], self.cases.weights)

    @cached_property
    def _with_no_defaults(self) -> Defaults:
        return Defaults.joined([self.cases.defaults, Defaults.none(self.structure.terms.periods)])

    def _variants(self, structure: Structure) -> Iterator[tuple[float, Structure]]:
        variants = structure.variants
        return iter(limits.steps(variants, "rate shifts") if len(variants) > 1 else variants)

    def losses_and_lives(self, structure: Structure | None = None) -> tuple[Array, Array]:
        """Each class's loss in every case, and its life without defaults; for other classes, if those are given."""
        runs = [(w, each.outcomes(self._with_no_defaults)) for w, each in self._variants(structure or self.structure)]
        return np.hstack([run.loss[:, :-1] for _, run in runs]), np.sum(
            [w * run.life[:, -1] for w, run in runs], axis=0
        )

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return self.losses_and_lives()

    @cached_property
    def _in_full(self) -> tuple[Outcomes, Array]:
        masses = np.kron(self.cases.weights, self.cases.probabilities)
        runs = [each.returns(self.cases.defaults, w * masses) for w, each in self._variants(self.structure)]
        return Outcomes.joined(found for found, _ in runs), np.sum([cash for _, cash in runs], axis=0)

    @property
    def outcomes(self) -> Outcomes:
        """Of every case of every variant."""
        return self._in_full[0]

    @property
    def mean_cash(self) -> Array:
        return self._in_full[1]

    @cached_property
    def lives(self) -> Array:
        """Years to the repayment of principal, without defaults."""
        none = Defaults.none(self.structure.terms.periods)
        return np.sum([weight * each.outcomes(none).life[:, 0] for weight, each in self.structure.variants], axis=0)

    def by_outcome(self, values: Array) -> Array:
        """Each row's value in each outcome of the model, averaged over the variants."""
        return self._weights @ values.reshape(len(values), len(self._weights), len(self.cases.probabilities))

    def mean(self, values: Array) -> Array:
        return np.clip(self.by_outcome(values) @ self.cases.probabilities, values.min(axis=1), values.max(axis=1))

    def error(self, values: Array) -> Array:
        """The standard error of each row's mean."""
        variance = (self.by_outcome(values) - self.mean(values)[:, None]) ** 2 @ self.cases.probabilities
        return np.sqrt(variance / (self.cases.paths - 1)) if self.cases.paths else np.zeros(len(values))

    def returns(self, place: int) -> Distribution:
        """The distribution of one class's annual return."""
        values, places = np.unique(np.round(self.outcomes.returns[place], 12), return_inverse=True)
        masses = np.bincount(places, np.kron(self._weights, self.cases.probabilities))
        return Distribution(values, np.array([masses], dtype=float), self.cases.paths)

    def break_evens(self) -> Array:
        """The share of today's par that defaults in the mildest scenario with a loss."""
        profiles = list(zip(self.structure.terms.timing_weights, self.cases.typical, strict=True))
        variants = self.structure.variants
        return np.sum([v * p * break_evens(each, at)[1] for v, each in variants for p, at in profiles], axis=0)

    @cached_property
    def _stressed(self) -> dict[str, "Analysis"]:
        return {}

    def under_stress_of(self, rating: str) -> "Analysis":
        """The analysis by which a class is judged for that rating."""
        stresses = self.structure.terms.stresses
        if stresses is None:
            return self
        if rating not in stresses:
            raise InputError(f"stresses has no row for {rating}. Add one, or choose among {listing(stresses, 21)}.")
        multiple, recovery = stresses[rating]
        structure = self.structure.with_terms(recovery=np.array([recovery]), stresses=None)
        return self._stressed.setdefault(rating, Analysis(self.model.stressed(multiple), structure))

    @cached_property
    def ratings(self) -> list[tuple[str | None, list[Remark]]]:
        """For each class that has a life: its rating, and the remarks on it."""
        places = np.flatnonzero(~np.isnan(self.lives)).tolist()
        found = self._best_passed(places) if self.structure.terms.stresses else self._indicated(places)
        lives = self.lives[places].tolist()
        return [
            (rating, [*said, *past_the_table(life, self.table)])
            for (rating, said), life in zip(found, lives, strict=True)
        ]

    def _indicated(self, places: list[int]) -> list[tuple[str | None, list[Remark]]]:
        losses = self._own[0]
        rows = np.array([self.mean(losses), self.lives, self.error(losses), self.mean(np.sign(losses))]).T[places]
        paths, table = self.cases.paths, self.table
        return [
            (indicated_rating(loss, life, table), rating_doubts(loss, life, error, hit, paths, table))
            for loss, life, error, hit in rows.tolist()
        ]

    def _best_passed(self, places: list[int]) -> list[tuple[str | None, list[Remark]]]:
        """The best of the stresses' ratings that each class passes under that rating's own."""
        passed: dict[int, tuple[str | None, list[Remark]]] = {}
        stresses = [rating for rating in RATINGS if rating in (self.structure.terms.stresses or ())]
        for rating in limits.steps(stresses, "stresses", may_stop=True):
            if len(passed) == len(places):
                break
            stressed = self.under_stress_of(rating)
            means, errors = stressed.mean(stressed._own[0]), stressed.error(stressed._own[0])
            for place in (place for place in places if place not in passed):
                if means[place] <= (allowed := idealized_expected_loss(rating, self.lives[place], self.table)):
                    said = [
                        note(f"Under the {rating} stress it loses {means[place]:.3g}, against {allowed:.3g} allowed.")
                    ]
                    if means[place] + 2 * errors[place] > allowed or 0 < stressed.cases.paths * allowed < 1:
                        said.append(warning("The paths are too few to settle the rating. Raise paths."))
                    passed[place] = rating, said
        none = None, [note("No rating: it passes none of those in stresses, at its average life.")]
        return [passed.get(place, none) for place in places]

    def remarks(self) -> Iterator[Remark]:
        """On how the model's defaults reach the structure."""
        yield from self.cases.remarks
        terms = self.structure.terms
        own = float(np.max(self.cases.typical[0](np.full(1, 0.01)).recovery_rates))
        if kinder := [rating for rating, stress in (terms.stresses or {}).items() if stress.recovery > own + 1e-9]:
            yield warning(
                f"The stresses for {listing(kinder, 3)} recover more than the pool's own {own:.1%}, which they "
                "replace. "
                "That flatters those ratings. Lower their recoveries."
            )
        if not terms.pool_repays:
            return
        basis = basis_of(self.model, terms)
        if terms.timing_profiles is not None and terms.default_basis is None:
            other = "performing" if basis == "original" else "original"
            theirs = Analysis(self.model, self.structure.with_terms(default_basis=other)).ratings
            pairs = [(a, b) for (a, _), (b, _) in zip(self.ratings, theirs, strict=True) if a != b]
            for ours, its in pairs[:1]:
                yield warning(
                    f"default_basis is not given, and is taken as {basis}. As {other}, a rating of {ours or 'none'} "
                    f"would be {its or 'none'}. Say which you mean."
                )
        if basis == "original":
            unplaced, defaulted = self.mean(self.outcomes.unplaced)[0], self.mean(self.outcomes.defaulted)[0]
            if unplaced > _MATERIAL * defaulted or self.mean(np.sign(self.outcomes.unplaced))[0] > _MATERIAL:
                yield warning(
                    f"{unplaced / (unplaced + defaulted):.1%} of the expected defaults no longer fit in the par "
                    "that is "
                    "left, and are dropped. Give an earlier timing, or set default_basis to performing."
                )


def rating_doubts(loss: float, life: float, error: float, hit: float, paths: int, table: DefaultTable) -> list[Remark]:
    """`hit` is the probability of a loss."""
    if indicated_rating(loss, life, table) is None:
        return [note("No rating: the expected loss is beyond the last row of default_table.")]
    if paths and hit * paths < FEW_LOSSES:
        return [
            warning(f"{round(hit * paths)} of {paths:,} paths give a loss: too few to settle the rating. Raise paths.")
        ]
    best, worst = (indicated_rating(loss + side * error, life, table) for side in (-2, 2))
    return (
        [] if best == worst else [warning(f"Two standard errors span {best} to {worst or 'no rating'}. Raise paths.")]
    )


def break_evens(structure: Structure, defaults_at: Callable[[Array], Defaults]) -> tuple[Array, Array]:
    """The lowest level of defaults, from 0 to 1, that gives each class a loss, and the share of par that then defaults.

    Both are NaN where none does. Coverage tests can make a loss come and go as defaults rise, so the search scans
    upwards and does not bisect.
    """
    lost = structure.outcomes(defaults_at(np.linspace(0, 1, _FIRST_SCAN + 1))).loss > 0
    places, width = np.arange(len(lost)), 1 / _FIRST_SCAN
    found = defaulted = lost.argmax(axis=1) * width
    for points in _LATER_SCANS:
        width /= points
        levels = np.maximum(found[:, None] - width * np.arange(points)[::-1], 0.0)
        outcomes = structure.outcomes(defaults_at(levels.ravel()))
        first = (outcomes.loss > 0).reshape(len(lost), *levels.shape)[places, places].argmax(axis=1)
        found, defaulted = levels[places, first], outcomes.defaulted.reshape(levels.shape)[places, first]
    return np.where(lost.any(axis=1), np.round(found, 9), np.nan), np.where(
        lost.any(axis=1), np.round(defaulted, 9), np.nan
    )

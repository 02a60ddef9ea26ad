"""A large book in grades: obligors of nearly one default curve, correlation and sector share their probabilities."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.numerics.factor import Factor

_LEVELS = Cost("the loan book's conditional probabilities", call=2e-4, probabilities=8e-8)
_SOLVED, _MOST_STEPS = 1e-6, 80


class Contagion(NamedTuple):
    """By grade. With an `infectivity`, a `rate` is one less immunity; without, it is the probability of infection.

    Either the `rate` or the `share` of defaults by contagion is given.
    """

    sector: Indices
    infectivity: Array | None
    rate: Array | None
    share: Array | None


class Levels(NamedTuple):
    """At one date: `direct[grade, state]` default probabilities, and each grade's rate of contagion."""

    direct: Array
    rate: Array


@dataclass(frozen=True, eq=False)
class Grades:
    """`counts` of obligors, under a factor's states. With their own `correlations`, a state is a value of Z."""

    counts: Array
    factor: Factor
    points: Array
    masses: Array
    correlations: Array | None
    contagion: Contagion | None

    def conditional(self, direct: Array) -> Array:
        from scipy.special import ndtr, ndtri

        _LEVELS.charge(probabilities=len(direct) * len(self.points))
        if self.correlations is None:
            return self.factor.conditional(self.factor.thresholds(direct)[:, None], self.points)
        rho = self.correlations[:, None]
        return ndtr((ndtri(direct)[:, None] - np.sqrt(rho) * self.points) / np.sqrt(1 - rho))

    @cached_property
    def sectors(self) -> Array:
        """By sector and grade, whether the grade is in it."""
        assert self.contagion is not None
        return (np.unique(self.contagion.sector)[:, None] == self.contagion.sector) * 1.0

    def calm(self, direct: Array) -> tuple[Array, Array]:
        """By state, the probability that no obligor attacks; and by grade too, that one given obligor does."""
        assert self.contagion is not None
        assert self.contagion.infectivity is not None
        attacks = np.minimum(direct * self.contagion.infectivity[:, None], 1 - 1e-15)
        return np.exp(self.counts @ log_complement(attacks)), attacks

    def escapes(self, direct: Array, rate: Array) -> Array:
        """By grade and state, the probability of not being infected. A sector's direct defaults are Poisson."""
        assert self.contagion is not None
        if self.contagion.infectivity is not None:
            calm, attacks = self.calm(direct)
            return 1 - rate[:, None] * np.maximum(1 - calm / (1 - attacks), 0.0)
        others = self.sectors.T @ (self.sectors * self.counts @ direct) - direct
        return np.exp(-rate[:, None] * np.maximum(others, 0.0))

    def levels(self, target: Array) -> Levels:
        """Those at which every grade keeps its default probability. A share out of reach is made up directly."""
        if self.contagion is None:
            return Levels(self.conditional(target), 0 * target)
        share, given = self.contagion.share, self.contagion.rate
        direct = target * (1 - (0.0 if share is None else share))
        rate = np.full(len(target), 1e-9) if given is None else given
        conditional = self.conditional(direct)
        for _ in range(_MOST_STEPS):
            infected = ((1 - conditional) * (1 - self.escapes(conditional, rate))) @ self.masses
            if np.all(np.abs(direct + infected - target) <= _SOLVED * target + 1e-14):
                return Levels(conditional, rate)
            is_held = rate >= 1 if given is None else np.ones(len(rate), dtype=bool)
            rate = np.where(is_held, rate, np.minimum(rate * (target - direct) / np.maximum(infected, 1e-300), 1.0))
            if is_held.any():
                direct = np.where(is_held, direct * target / np.maximum(direct + infected, 1e-300), direct)
                conditional = self.conditional(direct)
        raise InputError(
            "Some of these obligors cannot keep their default probability: in so large a book, infection alone exceeds "
            "it. Give contagion_share in place of a rate."
        )

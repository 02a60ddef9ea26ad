"""Kernels for Farina and Giacometti's model, in which an infective default attacks every other name."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.mixtures import case_runs, mixed_by_date
from xlcontagion.numerics.recursion import staged_distributions


class Outcomes(NamedTuple):
    """The paper's four outcomes for a name, which add up to one: a row per case, a column per name."""

    immune: Array
    exposed: Array
    benign: Array
    infective: Array

    @classmethod
    def of(cls, direct: Array, immunity: Array, infectivity: Array) -> "Outcomes":
        survives = 1 - direct
        return cls(survives * immunity, survives * (1 - immunity), direct * (1 - infectivity), direct * infectivity)


def staged_total(outcomes: Outcomes, grid: LossGrid) -> Array:
    """Three vectors in place of the paper's two-dimensional (24), with no subtraction.

    0: no infection so far, by realised loss. 1: the same, by realised plus exposed loss. 2: infected, by loss.
    """
    immune, exposed, benign, infective = (probability.T for probability in outcomes)
    stay, move = np.zeros((2, *immune.shape, 3, 3))
    stay[..., 0, 0], move[..., 0, 0] = immune + exposed, benign
    stay[..., 1, 1], move[..., 1, 1] = immune, benign + exposed
    stay[..., 2, 2], move[..., 2, 2], move[..., 2, 1] = immune, benign + exposed + infective, infective
    distributions = staged_distributions(stay, move, np.array([1.0, 1.0, 0.0]), grid)
    return distributions[:, 0] + distributions[:, 2]


def staged_sources(outcomes: Outcomes, grid: LossGrid) -> Array:
    """For each case, the distributions of the direct loss and of the contagion loss.

    0: by direct loss. 1: no infection so far, by exposed loss. 2: infected, by contagion loss.
    """
    immune, exposed, benign, infective = (probability.T for probability in outcomes)
    stay, move = np.zeros((2, *immune.shape, 3, 3))
    stay[..., 0, 0], move[..., 0, 0] = immune + exposed, benign + infective
    stay[..., 1, 1], move[..., 1, 1] = immune + benign, exposed
    stay[..., 2, 2], move[..., 2, 2], stay[..., 2, 1] = immune + benign + infective, exposed, infective
    distributions = staged_distributions(stay, move, np.array([1.0, 1.0, 0.0]), grid)
    distributions[:, 2, 0] += distributions[:, 1].sum(axis=1)
    return distributions[:, ::2]


def pattern_given_outcomes(outcomes: Outcomes, defaulted: Indices, survived: Indices) -> Array:
    """That some names default and others survive: the paper's (16) and (17), whose sums collapse to products."""
    immune, exposed, benign, infective = outcomes
    others = np.setdiff1d(np.arange(immune.shape[1]), np.concatenate([defaulted, survived]))
    log_calm = log_complement(infective[:, others]).sum(axis=1)
    # Over the defaulted names: all are down once attacked, with none of them infective, or with one at least.
    none_infective, some_infective = np.ones(len(immune)), np.zeros(len(immune))
    for name in defaulted:
        down = exposed[:, name] + benign[:, name]
        some_infective = some_infective * (down + infective[:, name]) + none_infective * infective[:, name]
        none_infective = none_infective * down
    no_infection = np.exp(log_calm) * benign[:, defaulted].prod(axis=1) * (immune + exposed)[:, survived].prod(axis=1)
    return no_infection + (some_infective - none_infective * np.expm1(log_calm)) * immune[:, survived].prod(axis=1)


def attack_parts(
    factor: Factor, direct: Array, immunity: Array, infectivity: Array, size: int, *, relative: bool = True
) -> Iterator[tuple[int, Array, Indices, Array]]:
    """In each state, the defaults are a sum of three laws of independent names: as if an attack were certain; less the
    same where nobody attacks; plus what really happens then. Yields a sign with each run, as `case_runs` gives them.
    """
    for masses, date_of, conditional in case_runs(factor, direct, size, relative=relative):
        infective = np.minimum(conditional * infectivity[:, None], 1 - 2**-52)
        quiet = 1 - infective
        calm = masses * quiet.prod(axis=0) ** (size / len(infective))
        attacked = conditional + (1 - conditional) * (1 - immunity.T[:, date_of])
        yield 1, masses, date_of, attacked
        yield -1, calm, date_of, (attacked - infective) / quiet
        yield 1, calm, date_of, (conditional - infective) / quiet


def attack_mixture(factor: Factor, direct: Array, immunity: Array, infectivity: Array, grid: LossGrid) -> Array:
    """Each grid point's probability, a row per date; `direct` and `immunity` are by date and name."""
    dates, size = direct.shape
    if grid.counts_names and factor.finds_equal(direct, immunity, infectivity):
        direct, immunity, infectivity = direct[:, :1], immunity[:, :1], infectivity[:1]
    total = np.zeros((dates, grid.size))
    for sign, masses, date_of, probabilities in attack_parts(factor, direct, immunity, infectivity, size):
        total += sign * mixed_by_date(masses, date_of, probabilities, dates, grid)
    return np.maximum(total, 0.0)

"""The batched recursions against adding one name at a time, on grids with zero, lumpy and split steps."""

import numpy as np
import pytest

from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.kernels.attacks import Outcomes, staged_total
from xlcontagion.numerics.recursion import Cases, mixed_distributions


def awkward_grid(random):
    names = random.choice([1, 2, 9, 13, 30, 70])
    steps = random.choice(random.choice([0, 1, 2, 3, 7, 60], random.integers(1, 4)), names)
    spills = np.where(random.random(names) < random.choice([0, 0.3, 1]), random.random(names), 0.0)
    return LossGrid(steps, spills, np.arange(steps.sum() + np.count_nonzero(spills) + 1.0))


def one_at_a_time(stays, moves, grid):
    """A row per case, from weights by name and case."""
    total = np.eye(1, grid.size)
    for stay, move, step, spill in zip(stays, moves, grid.steps, grid.spills, strict=True):
        moved = (1 - spill) * np.roll(total, step, axis=1) + spill * np.roll(total, step + 1, axis=1)
        total = stay[:, None] * total + move[:, None] * moved
    return total


@pytest.mark.parametrize("seed", range(40))
def test_a_mixture_is_right_up_to_any_point(seed):
    random = np.random.default_rng(seed)
    grid = awkward_grid(random)
    cases, points = 450 if grid.size < 100 else 5, int(random.integers(1, grid.size + 1))
    p = random.random((len(grid.steps), cases)) ** random.choice([0.05, 1, 6])
    p[random.random(len(p)) < 0.1] = random.choice([0.0, 1.0])
    masses, date_of = random.dirichlet(np.ones(cases)), np.sort(random.integers(0, 3, cases))
    expected = ((np.arange(3)[:, None] == date_of) * masses) @ one_at_a_time(1 - p, p, grid)
    mixed = Cases(masses, date_of, grid.steps @ p, lambda some: p[:, some])
    np.testing.assert_allclose(mixed_distributions(mixed, 3, grid), expected, atol=1e-14)
    np.testing.assert_allclose(mixed_distributions(mixed, 3, grid, points=points), expected[:, :points], atol=1e-14)


@pytest.mark.parametrize("seed", range(40))
def test_the_staged_total_is_a_sure_attack_corrected_where_nobody_attacks(seed):
    random = np.random.default_rng(seed)
    grid = awkward_grid(random)
    outcomes = Outcomes.of(*random.uniform(0, [[[0.3]], [[1]], [[0.3]]], (3, 2, len(grid.steps))))
    immune, exposed, benign, infective = (probability.T for probability in outcomes)
    expected = (
        one_at_a_time(immune, exposed + benign + infective, grid)
        - one_at_a_time(immune, exposed + benign, grid)
        + one_at_a_time(immune + exposed, benign, grid)
    )
    np.testing.assert_allclose(staged_total(outcomes, grid), expected, atol=1e-14)

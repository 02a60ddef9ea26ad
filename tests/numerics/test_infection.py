"""The short cuts for unequal names, against enumeration and the full recursion."""

from itertools import product

import numpy as np
import pytest

from xlcontagion.numerics.factor import NoFactor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.kernels.infection import infection_distribution
from xlcontagion.numerics.kernels.sector_effects import sector_payoffs_on_default
from xlcontagion.numerics.kernels.smooth_infection import smooth_sum
from xlcontagion.sheet import call


def by_enumeration(direct, infection, steps):
    total = np.zeros(steps.sum() + 1)
    for sources in map(np.array, product([False, True], repeat=len(steps))):
        outcome = np.eye(1, len(total))[0] * np.where(sources, direct, 1 - direct).prod()
        for falls, step in zip(np.where(sources, 1, 1 - (1 - infection) ** sources.sum()), steps, strict=True):
            outcome = (1 - falls) * outcome + falls * np.roll(outcome, step)
        total += outcome
    return total


@pytest.mark.parametrize(("usual", "odd"), [(1, [1, 1]), (2, [1, 5]), (1, [0, 3]), (0, [1, 2])])
def test_a_sector_of_equal_names_but_for_two(usual, odd):
    direct, infection = np.array([0.5, *[0.2] * 9, 0.05]), np.array([0.02, *[0.1] * 9, 0.6])
    steps = np.array([odd[0], *[usual] * 9, odd[1]])
    grid = LossGrid(steps, np.zeros(11), np.arange(steps.sum() + 1.0))
    found = infection_distribution(NoFactor(), direct[None], infection[None], [np.arange(11)], grid)
    assert found[0] == pytest.approx(by_enumeration(direct, infection, steps), abs=1e-14)


def loans(infection):
    random = np.random.default_rng(4)
    weights = random.lognormal(0, 0.5, 1_200)
    sectors = np.split(np.arange(1_200), 30)
    return random.uniform(0.05, 0.25, 1_200), np.full(1_200, infection), sectors, loss_grid(weights / weights.max())


@pytest.mark.parametrize("infection", [0.002, 0.03])
def test_a_large_pools_few_frequencies_give_the_whole_distribution(infection):
    direct, rates, sectors, grid = loans(infection)
    exact = infection_distribution(NoFactor(), direct[None], rates[None], sectors, grid)[0]
    assert smooth_sum(direct, rates, sectors, grid).distribution() == pytest.approx(exact, abs=1e-12)


def test_and_the_count_of_defaults_where_each_name_has_its_own_infection():
    direct, rates, sectors, _ = loans(0.01)
    rates, grid = rates * np.random.default_rng(5).uniform(0.2, 2, 1_200), loss_grid(np.ones(1_200))
    exact = infection_distribution(NoFactor(), direct[None], rates[None], sectors, grid)[0]
    assert smooth_sum(direct, rates, sectors, grid).distribution() == pytest.approx(exact, abs=1e-12)


def test_a_lumpy_distribution_is_left_to_the_recursion():
    direct, rates, sectors, grid = loans(0.9)
    assert smooth_sum(direct / 200, rates, sectors, grid) is None


def test_its_payoffs_on_default_are_those_of_each_sector_in_full():
    direct, rates, _, grid = loans(0.03)
    direct, rates, grid, sectors = direct[:240], rates[:240], grid.of(np.arange(240)), np.split(np.arange(240), 30)
    tail = 1.0 * (np.arange(grid.size) > 0.22 * grid.size)
    exact = sector_payoffs_on_default(NoFactor(), np.array([[direct], [rates]]), sectors, tail[None], grid)
    assert exact.min() > 1e-4
    assert smooth_sum(direct, rates, sectors, grid).payoffs_on_default(tail) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("infection", [0.9, 0.99, 1.0])
def test_sectors_that_fall_whole_are_not_smoothed_over(infection):
    sectors, grid = np.split(np.arange(3_200), 100), loss_grid(np.append(2.0, np.ones(3_199)) / 2)
    direct, rates = np.full(3_200, 0.03), np.full(3_200, infection)
    exact = infection_distribution(NoFactor(), direct[None], rates[None], sectors, grid)[0]
    block = {"model": "infectious", "infection": infection, "direct_pd": 0.03, "recovery": 0}
    loans = [["industry", "notional"], *([f"S{name // 32}", 1 + (name == 0)] for name in range(3_200))]
    assert [row[1] for row in call("XC_LOSS_DIST", block, 5, loans)[1:]] == pytest.approx(exact, abs=1e-11)

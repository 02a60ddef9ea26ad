"""The short cuts to a tranche's loss, against adding every name in every state of the factor."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xlcontagion.numerics import transforms
from xlcontagion.numerics.gaussian_factor import GaussianFactor
from xlcontagion.numerics.grids import loss_grid
from xlcontagion.numerics.mixtures import factor_cases, mixture
from xlcontagion.numerics.skewed_factor import skewed_factor
from xlcontagion.numerics.stop_losses import stop_losses

SKEWED = skewed_factor((0.1, 0.85, 0.3, 0.98), (0.15, 0.08, 0.03))
POINTS = np.array([0, 0.01, 0.03, 0.06, 0.07, 0.12, 0.22, 0.5, 0.9])


def marginals_of(random, size, level, times=(0, 0.25, 2, 5), spread=0.7):
    return -np.expm1(-np.outer(times, level * random.lognormal(0, spread, size)))


def tranche_errors(factor, marginals, weights, points=POINTS):
    grid = loss_grid(weights / weights.max())
    strikes = points * (grid.steps + grid.spills).sum()
    with patch.object(transforms, "MANY_NAMES", np.inf):
        whole = mixture(factor, marginals, grid) @ np.maximum(np.arange(grid.size)[:, None] - strikes, 0)
    return np.abs(np.diff(stop_losses(factor, marginals, grid, strikes) - whole) / np.diff(strikes))


@given(
    seed=st.integers(0, 999),
    size=st.integers(64, 160),
    correlation=st.floats(0.001, 0.99),
    level=st.sampled_from([1e-4, 0.01, 0.1, 1.0]),
    heaviest=st.sampled_from([1, 3]),
)
def test_an_ordinary_pool_loses_nothing(seed, size, correlation, level, heaviest):
    random = np.random.default_rng(seed)
    weights = random.integers(1, heaviest + 1, size).astype(float)
    marginals = marginals_of(random, size, level)
    assert tranche_errors(GaussianFactor(correlation), marginals, weights).max() < 1e-11


@pytest.mark.parametrize("factor", [GaussianFactor(0.3), SKEWED])
def test_nor_with_split_weights_a_giant_or_certain_fates(factor):
    random = np.random.default_rng(1)
    weights, marginals = random.lognormal(0, 1, 70), marginals_of(random, 70, 0.02, times=(1, 5))
    weights[:2] = 30, 0
    assert tranche_errors(factor, marginals, weights).max() < 1e-11
    marginals[:, 2:4] = 0, 1
    assert tranche_errors(factor, marginals, weights).max() < 1e-11


@pytest.mark.parametrize("factor", [GaussianFactor(0.02), GaussianFactor(0.3), GaussianFactor(0.8), SKEWED])
@pytest.mark.parametrize("spread", [0.1, 1.0])
def test_the_series_across_names_is_right_to_rounding(factor, spread):
    marginals = marginals_of(np.random.default_rng(2), 400, 0.02, spread=spread)
    plain, series = (factor_cases(factor, marginals, np.ones(400), relative=kept) for kept in (True, False))
    some = np.arange(len(plain.masses))[::3]
    assert 0 < np.abs(series.probabilities(some) - plain.probabilities(some)).max() < 2e-14


@pytest.mark.parametrize(
    ("factor", "level", "giant"),
    [
        (GaussianFactor(0.3), 0.03, 1),
        (GaussianFactor(0.02), 0.02, 1),
        (SKEWED, 0.01, 1),
        (GaussianFactor(0.2), 0.03, 150),
    ],
)
def test_nor_does_a_large_pool(factor, level, giant):
    random = np.random.default_rng(3)
    weights = np.append(random.integers(1, 5, 999), giant).astype(float)
    assert tranche_errors(factor, marginals_of(random, 1_000, level, times=(1, 5)), weights).max() < 1e-9


@pytest.mark.parametrize("correlation", [0.01, 0.15])
@pytest.mark.parametrize("sizes", [[1] * 100, [2] * 50 + [3] * 50, [4] * 99 + [3], [5] * 70 + [3] * 30])
def test_nor_does_it_smooth_over_the_steps_of_like_loans(correlation, sizes):
    marginals = -np.expm1(-np.outer([1, 5], np.repeat([0.01, 0.02, 0.04], [300, 400, 300])))
    marginals[:, np.tile(sizes, 10) == 3] /= 100 if 5 in sizes else 1  # the odd sizes may be those that never default
    points = np.add.outer([0.02, 0.039, 0.1003, 0.11], [0, 0.0001, 0.001]).ravel()
    assert tranche_errors(GaussianFactor(correlation), marginals, np.tile(sizes, 10) * 1.0, points).max() < 1e-9


def test_nor_the_equity_of_safe_loans_of_widely_differing_size():
    random = np.random.default_rng(4)
    marginals, weights = marginals_of(random, 300, 0.002, times=(1, 5)), random.lognormal(0, 1.5, 300)
    assert tranche_errors(GaussianFactor(0.6), marginals, weights, np.array([0, 0.01, 0.03])).max() < 1e-9

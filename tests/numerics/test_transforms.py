"""The transform of many independent names, against plain convolution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xlcontagion.numerics import transforms
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.name_effects import screened_gains

SIZES = {
    "equal": lambda random, count: np.ones(count),
    "lumpy": lambda random, count: np.append(np.full(count - 2, 6.0), [1, 0]),
    "split": lambda random, count: random.uniform(0.2, 7, count),
    "wide": lambda random, count: np.minimum(random.lognormal(0, 1.6, count), 400),
    "giant": lambda random, count: np.append(random.uniform(0, 0.1, count - 1), 900.5),
}
pools = given(
    seed=st.integers(0, 999),
    count=st.integers(3, 400),
    sizes=st.sampled_from(sorted(SIZES)),
    level=st.sampled_from([1e-5, 0.02, 0.3, 0.7, 12]),
)


def pool(seed, count, sizes, level):
    random = np.random.default_rng(seed)
    weights = SIZES[sizes](random, count)
    probabilities = -np.expm1(-level * random.lognormal(0, 0.5, (count, 1)) * [0.8, 1, 1.3])
    probabilities[:3] = [[0.0], [0.5], [1.0]]
    return probabilities, LossGrid(weights.astype(int), weights % 1, np.arange(np.ceil(weights).sum() + 1))


def convolved(probabilities, grid):
    total = np.eye(1, grid.size)[0]
    for p, step, spill in zip(probabilities, grid.steps, grid.spills, strict=True):
        total = (1 - p) * total + p * ((1 - spill) * np.roll(total, step) + spill * np.roll(total, step + 1))
    return total


@settings(max_examples=60)
@pools
def test_the_distribution_is_right_to_rounding(seed, count, sizes, level):
    probabilities, grid = pool(seed, count, sizes, level)
    found = transforms.spectrum(probabilities, grid, 30.0)
    for low, row, own in zip(found.low, found.distributions(), probabilities.T, strict=True):
        exact = np.pad(convolved(own, grid), (0, found.length))
        assert np.abs(row - exact[low : low + found.length]).max() < 1e-11
        assert exact[low : low + found.length].sum() == pytest.approx(1, abs=1e-11)


@settings(max_examples=60)
@pools
def test_a_names_gain_is_that_of_setting_its_fate(seed, count, sizes, level):
    probabilities, grid = pool(seed, count, sizes, level)
    points, mean = np.arange(grid.size), (grid.steps + grid.spills) @ probabilities[:, 1]
    payoffs = np.array([np.maximum(mean - points, 0) / (mean + 1), points <= mean, 1 - points / grid.size])
    payoffs[:2, int(mean) + 1 :] = 0
    gains, on_survival = screened_gains(probabilities, payoffs, np.arange(3), grid, 30.0)
    for case, name in [(0, 0), (1, 1), (0, 2), (1, count - 1), (2, count // 2)]:
        survives, defaults = (
            convolved(np.where(np.arange(count) == name, fate, probabilities[:, case]), grid) @ payoffs[case]
            for fate in (0, 1)
        )
        assert [on_survival[name, case], gains[name, case]] == pytest.approx([survives, defaults - survives], abs=1e-9)

"""One name's effect on every other name's infection, against working each case out afresh."""

import numpy as np
import pytest

from xlcontagion.numerics.direct_levels import infected, infected_after_each
from xlcontagion.numerics.factor import NoFactor
from xlcontagion.numerics.gaussian_factor import GaussianFactor


@pytest.mark.parametrize("factor", [NoFactor(), GaussianFactor(0.3)], ids=["no factor", "factor"])
def test_each_names_change_infects_the_rest_as_a_pool_with_that_change_does(factor):
    random = np.random.default_rng(0)
    direct, infectivity = random.uniform(0.001, 0.3, (3, 7)), np.append(random.uniform(0, 1, 5), [0, 1])
    changes = np.array([1.5 * direct, 0 * direct])
    before, after = infected_after_each(factor, direct, changes, infectivity)
    assert before == pytest.approx(infected(factor, direct, infectivity), rel=1e-6)
    for change, name in np.ndindex(2, 7):
        changed = np.where(np.arange(7) == name, changes[change], direct)
        assert after[change, name] == pytest.approx(infected(factor, changed, infectivity), rel=1e-6)

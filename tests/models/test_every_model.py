"""What must hold for any model. Everything is read from a model's declaration, so a new one is covered as it is."""

import re

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy.stats import binom

from tests.models.any_model import counts, every_model, sized
from tests.models.dynamic_oracles import tape
from tests.reaching import reached, reaches
from tests.sheet.ranges import block
from tests.sheet.results import column
from xlcontagion import InputError
from xlcontagion.models import kinds
from xlcontagion.sheet import call
from xlcontagion.sheet.functions.constructors import argument_keys

models_with_pd = pytest.mark.parametrize(
    "kind", [k for k in kinds().values() if "pd" not in k.refused_keys], ids=lambda k: k.name
)
few = settings(max_examples=5)
contagions, pds, times = st.floats(0.05, 1), st.floats(0.005, 0.6), st.floats(0.1, 12)


def answer(*arguments):
    """A level that cannot be reached is rightly refused, and such a draw says nothing."""
    try:
        return call(*arguments)
    except InputError as error:
        if re.search("reach|already gives", str(error)):
            reject()
        raise


def noise(table):
    """Four standard errors of a simulated mean, and rounding for a computed one."""
    if "standard_error" not in table[0]:
        return 1e-8
    values, probabilities = column(table, table[0][0]), column(table, "probability")
    paths = np.max(probabilities * (1 - probabilities)) / max(np.max(column(table, "standard_error")) ** 2, 1e-300)
    return 4 * np.sqrt(probabilities @ (values - probabilities @ values) ** 2 / max(paths, 1)) + 1e-8


def unequal_names(size, seed):
    random = np.random.default_rng(seed)
    return tape(
        notional=random.integers(1, 9, size),
        recovery=random.choice([0.2, 0.4, 0.55], size),
        pd=random.uniform(0.06, 0.1, size),
        industry=random.choice(["Banking", "Retail", "Utilities"], size),
    )


@every_model
@reaches(answer=0.6)
@few
@given(size=st.integers(2, 40), contagion=contagions, pd=pds, time=times)
def test_probabilities_are_a_distribution_with_the_names_own_mean(kind, size, contagion, pd, time):
    model = sized(kind, size, contagion, pd)
    table = answer("XC_DEFAULT_DIST", model, time)
    reached("answer")
    probabilities = column(table, "probability")
    assert probabilities.min() >= 0
    assert probabilities.sum() == pytest.approx(1, abs=1e-10)
    assert probabilities @ column(table, "defaults") == pytest.approx(column(call("XC_NAMES", model, time), "pd").sum())


@models_with_pd
@reaches(answer=0.6)
@few
@given(size=st.integers(2, 40), contagion=contagions, pd=pds)
def test_contagion_leaves_the_expected_loss_alone(kind, size, contagion, pd):
    table = answer("XC_LOSS_DIST", sized(kind, size, contagion, pd), 5)
    reached("answer")
    assert column(table, "loss") @ column(table, "probability") == pytest.approx(0.6 * pd, abs=noise(table))


@models_with_pd
def test_unequal_names_keep_the_pools_default_probability(kind):
    names = unequal_names(12, 0)
    statistics = dict(call("XC_LOSS_STATS", sized(kind, 12, 0.3, None), 5, None, names))
    assert statistics["pd"] == pytest.approx(np.average(column(names, "pd"), weights=column(names, "notional")))


@every_model
@reaches(answer=0.6)
@few
@given(seed=st.integers(0, 999), time=times)
def test_the_order_of_names_is_irrelevant(kind, seed, time):
    model, names = sized(kind, 7, 0.3, None), unequal_names(7, seed)
    shuffled = [names[0], *(names[1 + place] for place in np.random.default_rng(seed).permutation(7))]
    one, other = (np.array(answer("XC_LOSS_DIST", model, time, table)[1:]) for table in (names, shuffled))
    reached("answer")
    assert one[:, :2] == pytest.approx(other[:, :2], abs=1e-9)


@every_model
@few
@given(size=st.integers(2, 18), pd=pds, time=times)
def test_no_contagion_gives_independence(kind, size, pd, time):
    table = call("XC_DEFAULT_DIST", sized(kind, size, 0, pd), time)
    probabilities, simulated = column(table, "probability"), "standard_error" in table[0]
    share = 1 - (1 - pd) ** (time / 5) if "pd" not in kind.refused_keys else probabilities @ np.arange(size + 1) / size
    assert probabilities == pytest.approx(binom.pmf(np.arange(size + 1), size, share), abs=0.08 if simulated else 1e-8)


@every_model
@reaches(answer=0.6)
@few
@given(seed=st.integers(0, 999), time=times, cuts=st.sets(st.integers(1, 99), min_size=1, max_size=5))
def test_tranche_losses_add_up_to_the_pools(kind, seed, time, cuts):
    model, names = sized(kind, 10, 0.3, None), unequal_names(10, seed)
    points = np.array([0, *sorted(cuts), 100]) / 100
    [losses] = answer("XC_TRANCHE_LOSS", model, points[:-1], points[1:], time, names)
    reached("answer")
    assert np.all(np.diff(losses) <= 1e-12)
    assert np.diff(points) @ losses == pytest.approx(
        column(call("XC_NAMES", model, time, names), "expected_loss").sum()
    )


@every_model
def test_one_name(kind):
    model = sized(kind, 1, 1, 0.2)
    survives, defaults = counts(model, 5)
    assert survives + defaults == pytest.approx(1)
    assert defaults == pytest.approx(0.2) or "pd" in kind.refused_keys
    assert call("XC_TRANCHE_LOSS", model, 0, 0.3, 5) == pytest.approx(defaults)


@models_with_pd
@pytest.mark.parametrize("size", [6, 30])
@pytest.mark.parametrize("pd", [0, 1])
def test_probabilities_of_zero_and_one(kind, size, pd):
    model = sized(kind, size, 1, pd)
    assert counts(model, 5)[size * pd] == pytest.approx(1, abs=1e-12)
    assert counts(model, 0)[0] == pytest.approx(1, abs=1e-12)
    assert call("XC_JOINT_PROB", model, 5, 2) == pytest.approx(pd, abs=1e-12)
    assert call("XC_TRANCHE_LOSS", model, 0, 1, 5) == pytest.approx(0.6 * pd, abs=1e-12)


@every_model
def test_time_zero(kind):
    model = block(kind.name, **kind.example)
    assert counts(model, 0)[0] == pytest.approx(1, abs=1e-14)
    [[now, later]] = call("XC_TRANCHE_LOSS", model, 0, 0.1, [[0, 5]])
    assert now == 0 < later
    assert call("XC_ORDERED_PROB", model, 1, 0, None, True) == pytest.approx(1, abs=1e-14)


@every_model
def test_a_thousand_names(kind):
    table = call("XC_DEFAULT_DIST", sized(kind, 1_000, 0.05, paths=100), 5)
    probabilities = column(table, "probability")
    assert len(probabilities) == 1_001
    assert probabilities.min() >= 0
    assert probabilities.sum() == pytest.approx(1, abs=1e-10)
    assert probabilities @ np.arange(1_001) == pytest.approx(50, abs=5 * noise(table)) or "pd" in kind.refused_keys


def constructed(kind, **keys):
    cells = {key: np.atleast_2d(value).tolist() for key, value in keys.items()}
    return call(f"XC_MODEL_{kind.name.upper()}", *map(cells.get, argument_keys(kind)))


@every_model
def test_a_constructors_block_is_the_typed_block(kind):
    built, typed = constructed(kind, **kind.example), block(kind.name, **kind.example)
    assert call("XC_LOSS_DIST", built, 4) == call("XC_LOSS_DIST", typed, 4)


@every_model
def test_every_default_value_reads_back(kind):
    defaults = {key: parameter.default for key, parameter in kind.declared().items() if parameter.default is not None}
    built = constructed(kind, **{**defaults, **kind.example})
    assert {row[0] for row in built} >= set(defaults)
    assert call("XC_LOSS_DIST", built, 4) == call("XC_LOSS_DIST", block(kind.name, **kind.example), 4)

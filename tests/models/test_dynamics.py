"""The joint and timing functions, for every model: each must agree with the model's own distribution of the count."""

import numpy as np
import pytest

from tests.models.any_model import counts, every_model, sized
from tests.models.dynamic_oracles import tape
from tests.sheet.ranges import block
from tests.sheet.results import column
from xlcontagion import InputError
from xlcontagion.modelling.capabilities import (
    SupportsExpectedTimes,
    SupportsIntensities,
    SupportsOrdered,
    SupportsPairs,
    SupportsPaths,
)
from xlcontagion.models import kinds
from xlcontagion.sheet import call

SIZE = 12
NUMBERS = np.arange(SIZE + 1)


def model_of(kind):
    """The example where it can be, since its dependence may be richer than a resized one's."""
    return block(kind.name, **kind.example) if "tilt" in kind.example else sized(kind, SIZE, 1, 0.3)


def having(capability):
    return pytest.mark.parametrize(
        "kind", [k for k in kinds().values() if issubclass(k, capability)], ids=lambda k: k.name
    )


def slack(model):
    """Two simulations to different horizons may use their draws differently."""
    return 0.07 if "standard_error" in call("XC_DEFAULT_DIST", model, 1)[0] else 1e-7


@every_model
def test_one_date_follows_from_the_count(kind):
    model = sized(kind, SIZE, 1, 0.3)
    distribution, pairs = counts(model, 4), SIZE * (SIZE - 1)
    left = SIZE - NUMBERS
    assert call("XC_JOINT_PROB", model, 4, 1, 1) == pytest.approx(distribution @ (NUMBERS * left) / pairs)
    assert call("XC_JOINT_PROB", model, 4, "Name 3", "name 12") == pytest.approx(
        distribution @ (NUMBERS * left) / pairs
    )
    assert call("XC_JOINT_PROB", model, 4, None, SIZE) == pytest.approx(distribution[0])
    assert call("XC_PAIR_PROB", model, 4, 4) == pytest.approx(distribution @ (NUMBERS * (NUMBERS - 1)) / pairs)
    assert call("XC_PAIR_PROB", model, 4, 4, None, True) == pytest.approx(distribution @ (left * (left - 1)) / pairs)
    assert call("XC_ORDERED_PROB", model, [2, 4], 4) == pytest.approx(distribution[4:].sum())
    assert call("XC_ORDERED_PROB", model, [2, 4], 4, None, True) == pytest.approx(distribution[:2].sum())


@having(SupportsPairs)
def test_pairs_at_two_dates(kind):
    model = model_of(kind)
    early, late = (call("XC_JOINT_PROB", model, time, 1) for time in (2, 6))
    both, neither = (call("XC_PAIR_PROB", model, 2, 6, None, survival) for survival in (False, True))
    assert neither == pytest.approx(1 - early - late + both, abs=slack(model) / 4)
    assert call("XC_PAIR_PROB", model, 6, 2) == pytest.approx(both)
    assert call("XC_PAIR_PROB", model, 6 - 1e-7, 6) == pytest.approx(call("XC_JOINT_PROB", model, 6, 2), abs=1e-6)


@having(SupportsOrdered)
def test_ranks_at_two_dates_are_the_simulated_paths(kind):
    model = model_of(kind)
    events = call("XC_SIMULATE", model, 6, 4_000)
    path, rank, time = (column(events, header) for header in ("path", "rank", "time"))
    first, third = set(path[(rank == 1) & (time <= 2)]), set(path[rank == 3])
    error = max(0.03, slack(model))
    assert call("XC_ORDERED_PROB", model, [1, 3], [2, 6]) == pytest.approx(len(first & third) / 4_000, abs=error)
    neither = call("XC_ORDERED_PROB", model, [1, 3], [2, 6], None, True)
    assert neither == pytest.approx(1 - len(first | third) / 4_000, abs=error)


@having(SupportsPaths)
def test_simulated_paths_are_in_order_and_add_up(kind):
    model = model_of(kind)
    events, size = call("XC_SIMULATE", model, 6, 50, 7), len(counts(model, 0)) - 1
    rank, time = column(events, "rank"), column(events, "time")
    assert np.all((np.diff(time) >= 0) | (rank[1:] == 1))
    assert 0 < time.min() <= time.max() <= 6
    assert column(events, "loss") == pytest.approx(0.6 * rank / size)
    assert events != call("XC_SIMULATE", model, 6, 50, 8)
    assert call("XC_SIMULATE", model, 0) == [["path", "rank", "time", "name", "loss"]]


@having(SupportsExpectedTimes)
def test_expected_times_integrate_the_survival_probability(kind):
    model, times = model_of(kind), np.linspace(0, 40, 161)
    table = call("XC_DEFAULT_TIMES", model)
    [waiting] = call("XC_JOINT_PROB", model, [times.tolist()], None, len(table) - 1)
    integral = np.convolve(waiting, [1, 4, 1], "valid")[::2].sum() * 0.25 / 3
    assert table[1][1] == pytest.approx(integral, rel=0.2 if "standard_error" in table[0] else 2e-3)


@having(SupportsIntensities)
def test_the_intensity_is_the_rate_of_the_first_default(kind):
    model = model_of(kind)
    now, later = counts(model, 1), counts(model, 1.25)
    assert call("XC_INTENSITY", model, 1, 0) == pytest.approx(4 * np.log(now[0] / later[0]) / (len(now) - 1))


@every_model
@pytest.mark.parametrize(
    ("capability", "function", "arguments"),
    [
        (SupportsOrdered, "XC_ORDERED_PROB", ([1, 2], [1, 2])),
        (SupportsPairs, "XC_PAIR_PROB", (1, 2)),
        (SupportsExpectedTimes, "XC_DEFAULT_TIMES", ()),
        (SupportsPaths, "XC_SIMULATE", (5,)),
        (SupportsIntensities, "XC_INTENSITY", (1, 0)),
    ],
)
def test_a_model_answers_or_names_those_that_can(kind, capability, function, arguments):
    model = sized(kind, SIZE, 1, 0.3)
    if issubclass(kind, capability):
        assert call(function, model, *arguments)
    else:
        able = ", ".join(name for name, other in kinds().items() if issubclass(other, capability))
        with pytest.raises(InputError, match=f"{kind.name} cannot give .* These can: {able}."):
            call(function, model, *arguments)


UNEQUAL = tape(pd=[0.1, 0.2, 0.3, 0.4], name=["Acme, Inc.", "Bolt", "7", "Cove"])
INDEPENDENT = block("gaussian", correlation=0)


@pytest.mark.parametrize(
    ("defaulted", "survived", "probability"),
    [
        ("Acme, Inc.", "bolt, COVE", 0.1 * 0.8 * 0.6),
        ("Acme, Inc.; Bolt", None, 0.02),
        ([["Bolt"], [None], ["Bolt"]], 0, 0.2),
        ("7", "Cove", 0.3 * 0.6),
        (4, None, 0.1 * 0.2 * 0.3 * 0.4),
    ],
)
def test_names_as_people_list_them(defaulted, survived, probability):
    assert call("XC_JOINT_PROB", INDEPENDENT, 5, defaulted, survived, UNEQUAL) == pytest.approx(probability)


@pytest.mark.parametrize("defaulted", [7, [[7], [1]]])
def test_a_number_that_is_also_a_name_is_refused(defaulted):
    with pytest.raises(InputError, match="could be a count or a name"):
        call("XC_JOINT_PROB", INDEPENDENT, 5, defaulted, None, UNEQUAL)


@pytest.mark.parametrize("names", ["Acme, Inc.; Cove", [["Acme, Inc.", "Cove"]]])
def test_a_pair_keeps_its_order(names):
    assert call("XC_PAIR_PROB", INDEPENDENT, 5, 10, UNEQUAL, None, names) == pytest.approx(0.1 * 0.64)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("XC_JOINT_PROB", (5, 2, None, UNEQUAL), "names of this pool differ"),
        ("XC_JOINT_PROB", (5, "Bolt", "Bolt", UNEQUAL), "in both"),
        ("XC_JOINT_PROB", (5, "Bolts", None, UNEQUAL), "no name 'Bolts'.*Bolt"),
        ("XC_JOINT_PROB", (5, 4, "Bolt", UNEQUAL), "more than the pool's 4"),
        ("XC_JOINT_PROB", (5, 1.5, None, UNEQUAL), "whole number"),
        ("XC_JOINT_PROB", (5, None, None, UNEQUAL), "both blank"),
        ("XC_PAIR_PROB", (1, 2, UNEQUAL), "names of this pool differ"),
        ("XC_PAIR_PROB", (1, 2, UNEQUAL, None, "Bolt, Bolt"), "two different names"),
        ("XC_ORDERED_PROB", (5, 1, UNEQUAL), "only 4 names"),
        ("XC_ORDERED_PROB", ([1, 2, 3], [1, 2], UNEQUAL), "a time for each rank"),
    ],
)
def test_refusals(function, arguments, message):
    with pytest.raises(InputError, match=message):
        call(function, INDEPENDENT, *arguments)

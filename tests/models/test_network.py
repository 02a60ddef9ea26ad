import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.dynamic_oracles import Sets, tape
from tests.sheet.ranges import block
from tests.sheet.results import column
from xlcontagion import InputError
from xlcontagion.modelling.build import build_model
from xlcontagion.sheet import call
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas.models import read_model


def network(size, seed, strength=0.3):
    """Bases and links, a quarter of them negative."""
    random = np.random.default_rng(seed)
    base = random.uniform(0.01, 0.06, size)
    links = np.where(random.random((size, size)) < 0.25, -base[:, None], strength * random.random((size, size))) / size
    return base, links * (1 - np.eye(size))


BASE, LINKS = network(5, 3, 1.0)
SETS = Sets.of_network(BASE, LINKS)
PAR = np.array([3, 1, 2.5, 4, 1.7])
NAMES = tape(base_intensity=BASE, notional=PAR)
EXACT, SIMULATED = block("network", links=LINKS), block("network", links=LINKS, method="simulation", paths=40_000)
both_methods = pytest.mark.parametrize(("model", "error"), [(EXACT, 1e-12), (SIMULATED, 0.008)], ids=["exact", "paths"])


def names_column(model, portfolio, header, time=5):
    return column(call("XC_NAMES", model, time, portfolio), header)


@given(size=st.integers(2, 6), seed=st.integers(0, 999), strength=st.sampled_from([0.1, 3, 40]), time=st.floats(0, 10))
def test_the_chain_is_the_dense_generators(size, seed, strength, time):
    base, links = network(size, seed, strength)
    model, sets = block("network", links=links, base_intensity=base), Sets.of_network(base, links)
    distribution = sets.distribution(time)
    assert column(call("XC_DEFAULT_DIST", model, time), "probability") == pytest.approx(
        np.bincount(sets.counts, distribution)
    )
    assert names_column(model, None, "pd", time) == pytest.approx(distribution @ sets.gone)


def test_many_names_in_separate_clusters():
    parts, order = [network(size, size) for size in (6, 7)], np.random.default_rng(0).permutation(13)
    links = np.zeros((13, 13))
    links[:6, :6], links[6:, 6:] = parts[0][1], parts[1][1]
    model = block(
        "network", links=links[np.ix_(order, order)], base_intensity=np.append(parts[0][0], parts[1][0])[order]
    )
    chains = [Sets.of_network(*part) for part in parts]
    assert names_column(model, None, "pd") == pytest.approx(
        np.hstack([c.distribution(5) @ c.gone for c in chains])[order]
    )
    counts = np.convolve(*(np.bincount(chain.counts, chain.distribution(5)) for chain in chains))
    assert column(call("XC_DEFAULT_DIST", model, 5), "probability") == pytest.approx(counts)


def test_one_link_for_all_is_intensity_jump():
    models = [
        block(name, names=12, pd=0.1, **{key: 0.02})
        for name, key in (("network", "links"), ("intensity_jump", "jumps"))
    ]
    for function, arguments in (("XC_DEFAULT_DIST", [7]), ("XC_DEFAULT_TIMES", [])):
        one, other = (np.array(call(function, model, *arguments)[1:]) for model in models)
        assert one == pytest.approx(other)


@both_methods
def test_unequal_losses(model, error):
    tranche = np.clip(0.6 * SETS.gone @ PAR / PAR.sum() - 0.1, 0, 0.2) / 0.2
    assert call("XC_TRANCHE_LOSS", model, 0.1, 0.3, 6, NAMES) == pytest.approx(
        SETS.distribution(6) @ tranche, abs=error
    )


@both_methods
@pytest.mark.parametrize("survival", [False, True])
def test_named_and_ranked_defaults(model, error, survival):
    meets = SETS.gone != survival
    for early, late in ((2, 9), (9, 2), (4, 4), (0, 6)):
        pair = call("XC_PAIR_PROB", model, early, late, NAMES, survival, "N3, N1")
        assert pair == pytest.approx(SETS.probability((early, meets[:, 3]), (late, meets[:, 1])), abs=error)
    ranked = SETS.probability((3, (SETS.counts >= 1) != survival), (8, (SETS.counts >= 3) != survival))
    assert call("XC_ORDERED_PROB", model, [3, 1], [8, 3], NAMES, survival) == pytest.approx(ranked, abs=error)
    joint = SETS.probability((7, (SETS.gone[:, [0, 4, 2]] == [1, 1, 0]).all(axis=1)))
    assert call("XC_JOINT_PROB", model, 7, ["N0", "n4"], "N2", NAMES) == pytest.approx(joint, abs=error)


def test_expected_times():
    expected = np.array([SETS.expected_time(rank) for rank in range(1, 6)])
    assert column(call("XC_DEFAULT_TIMES", EXACT, NAMES), "expected_time") == pytest.approx(expected)
    table = call("XC_DEFAULT_TIMES", SIMULATED, NAMES)
    assert np.all(np.abs(column(table, "expected_time") - expected) < 4 * column(table, "standard_error"))


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_default_that_may_never_come_has_no_expected_time(method):
    model = block("network", links=-0.3, names=4, base_intensity=0.9, method=method)
    assert [row[1] is None for row in call("XC_DEFAULT_TIMES", model)[1:]] == [False, False, False, True]


@pytest.mark.parametrize(("method", "error"), [("exact", 1e-9), ("simulation", 0.015)])
def test_certain_and_riskless_names(method, error):
    model = block("network", links=[[0, 0, 0], [0.03, 0, 0], [0, 0, 0]], method=method)
    names = tape(pd=[1, 1 - np.exp(-0.25), 0])
    assert names_column(model, names, "pd") == pytest.approx(column(names, "pd"), abs=error)
    assert names_column(model, names, "base_intensity")[1:] == pytest.approx([0.02, 0], abs=error / 10)


@settings(max_examples=12)
@given(size=st.integers(2, 5), seed=st.integers(0, 999), strength=st.sampled_from([0.01, 0.3, 5]))
def test_solving_finds_the_bases_behind_the_probabilities(size, seed, strength):
    base, links = network(size, seed, strength)
    sets = Sets.of_network(base, links)
    solved = names_column(block("network", links=links), tape(pd=sets.distribution(5) @ sets.gone), "base_intensity")
    assert solved == pytest.approx(base, rel=1e-6)


@pytest.mark.parametrize(("method", "error"), [("exact", 1e-7), ("simulation", 0.015)])
def test_each_name_keeps_its_spread(method, error):
    spreads, recoveries = [150, 300, 2_500, 500, 900], [0.4, 0.2, 0.3, 0.6, 0.4]
    model = block("network", links=LINKS / 10, method=method, rate=0.05, paths=40_000)
    sets = Sets.of_network(
        names_column(model, tape(spread_bp=spreads, recovery=recoveries), "base_intensity"), LINKS / 10
    )
    ends = np.arange(21) / 4
    defaulted = np.array([sets.distribution(time) @ sets.gone for time in ends])
    on_default = np.exp(-0.05 * (ends[1:] - 0.125)) @ np.diff(defaulted, axis=0)
    annuity = np.exp(-0.05 * ends[1:]) @ (1 - defaulted[1:]) / 4 + on_default / 8
    assert 1e4 * (1 - np.array(recoveries)) * on_default / annuity == pytest.approx(spreads, rel=error)


@pytest.mark.parametrize(("size", "paths"), [(16, None), (125, 4_000), (1_000, 100)])
def test_large_pools_keep_each_names_probability(size, paths):
    random = np.random.default_rng(size)
    links, pds = 0.1 * random.random((size, size)) * (1 - np.eye(size)) / size, random.uniform(0.04, 0.2, size)
    found = names_column(block("network", links=links, paths=paths), tape(pd=pds), "pd")
    if paths is None:
        assert found == pytest.approx(pds, rel=1e-8)
    else:
        assert np.abs((found - pds) / np.sqrt(pds * (1 - pds) / paths)).max() < 4.5
        assert found.mean() == pytest.approx(pds.mean(), rel=0.015)


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    ("credit", "wanted"),
    [({"pd": [0.3, 0.01]}, "a default probability of 1.0000%"), ({"spread_bp": [500, 20]}, "a spread of 20 bp")],
)
def test_an_unreachable_name_is_named(method, credit, wanted):
    model = block("network", links=[[0, 0], [0.5, 0]], method=method)
    with pytest.raises(InputError, match=f"gives N1 {wanted} at 5 years: base_intensity must be at least 0, which"):
        call("XC_LOSS_DIST", model, 5, tape(recovery=[0.1, 0.7], **credit))


def test_a_nearly_certain_name_is_solved_by_simulation():
    model, pds = block("network", links=0.001, method="simulation", paths=2_000), [0.9999] * 5 + [0.1]
    assert names_column(model, tape(pd=pds), "pd") == pytest.approx(pds, abs=0.02)


@pytest.mark.parametrize("contagion", [True, False])
def test_a_default_now_restarts_the_chain(contagion):
    model = build_model(read_model(to_grid(block("network", links=LINKS, base_intensity=BASE), "model")))
    left = np.array([0, 1, 3, 4])
    after = Sets.of_network((BASE + contagion * LINKS[:, 2])[left], LINKS[np.ix_(left, left)])
    marginals = model.after_defaults(np.arange(5) == 2, contagion).marginals(np.array([4.0]))
    assert marginals[0] == pytest.approx(after.distribution(4) @ after.gone)


def test_the_seed_alone_decides_the_paths():
    losses = [
        call("XC_TRANCHE_LOSS", block("network", names=30, links=0.002, base_intensity=base, seed=seed), 0, 0.1, 5)
        for base, seed in ((0.01, 1), (0.010001, 1), (0.01, 2))
    ]
    assert 0 <= losses[1] - losses[0] < 2e-4 < abs(losses[2] - losses[0])


def test_blank_links_are_zeros():
    clean = call("XC_MODEL_NETWORK", [[0, 0.02, 0], [0.04, 0, 0], [0, 0.03, 0]], 0.01)
    untidy = [["-", "2%", None, None], [0.04, None, None, None], [None, 0.03, None, None], [None] * 4]
    typed = [
        ["model", "network"],
        ["links", *untidy[0]],
        *([None, *row] for row in untidy[1:]),
        ["base_intensity", 0.01],
    ]
    for model in (typed, call("XC_MODEL_NETWORK", untidy, 0.01)):
        assert call("XC_NAMES", model, 5) == call("XC_NAMES", clean, 5)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([[None, None], [0.02, None]], "row 1 is blank"),
        ([[None, 0.02, None], [None] * 3, [0.04, None, None]], "row 2 is blank"),
        ([[None, "A", "C"], ["A", 0, 0.02], ["B", 0.01, 0]], "'A', which is not a number.*labels"),
        ([[None, 1, 2], [1, 0, 0.02], [2, 0.01, 0]], "look like the names' numbers"),
        ([[0, 0.02, 0.01], [0.04, 0, 0]], "2 rows but 3 columns"),
        ([[0, 0.02], [0.04, 1]], "row 2, column 2 is 1, but must be 0"),
        ([[0, -0.02], [0.04, 0]], "Name 1 below zero"),
        ([[0, "#REF!"], [0.04, 0]], "#REF!"),
    ],
)
def test_links_that_cannot_be_read_are_refused(links, message):
    with pytest.raises(InputError, match=message):
        call("XC_LOSS_DIST", call("XC_MODEL_NETWORK", links, 0.01), 5)


def test_sizes_must_agree():
    with pytest.raises(InputError, match=r"the portfolio gives 2, but links .* gives 5"):
        call("XC_LOSS_DIST", EXACT, 5, tape(pd=[0.1, 0.2]))
    with pytest.raises(InputError, match="up to 20 names, not 21"):
        call("XC_LOSS_DIST", block("network", names=21, links=0.01, pd=0.1, method="exact"), 5)
    assert len(call("XC_NAMES", block("network", links=0.01, base_intensity=[0.01, 0.02, 0.03]), 5)) == 4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["links", None], [None, 0.02]], "Type its zeros"),
        ([["links", "A", "B"], [None, 0, 0.1]], "labels"),
    ],
)
def test_typed_links_that_could_be_misread_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        call("XC_LOSS_DIST", [["model", "network"], ["names", 2], ["base_intensity", 0.01], *rows], 1)

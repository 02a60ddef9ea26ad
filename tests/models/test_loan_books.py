"""Large books, against the exact recursion where it can run, and against simulation and closed forms where not."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.sheet.ranges import block, tape
from tests.sheet.results import keyed
from xlcontagion import InputError
from xlcontagion.sheet import call

approx = pytest.approx
ROWS = {"count": [600, 500, 3], "notional": [600, 1_000, 180], "pd": [0.03, 0.08, 0.05], "industry": ["A", "B", "A"]}
FIGURES = ("mean", "stdev", "value_at_risk", "expected_shortfall", "default_correlation")


def statistics(model, book, horizon=5, confidence=0.999):
    found = keyed(call("XC_LOSS_STATS", model, horizon, confidence, book))
    return [found[name][0] for name in FIGURES]


def one_by_one(rows):
    sizes = np.divide(rows["notional"], rows["count"])
    return tape(
        **{
            key: np.repeat(cells, rows["count"])
            for key, cells in (rows | {"notional": sizes}).items()
            if key != "count"
        }
    )


@pytest.mark.parametrize(
    "model",
    [
        block("gaussian", correlation=0.15),
        block("gaussian", correlation=0.1, tail_correlations=0.4, tail_probabilities=0.05),
        block("immunization", correlation=0.1, contagion_share=0.2, infectivity=0.01),
        block("immunization", immunity=0.97, infectivity=0.005),
    ],
)
def test_rows_with_a_count_against_the_exact_recursion(model):
    assert statistics(model, tape(**ROWS)) == approx(statistics(model, one_by_one(ROWS)), rel=0.01)


@pytest.mark.parametrize("keys", [{"contagion_share": 0.3}, {"infection": 0.0005}])
def test_infection_within_sectors_against_the_exact_recursion(keys):
    rows, model = {key: cells[:2] for key, cells in ROWS.items()}, block("infectious", **keys)
    ours, exact = statistics(model, tape(**rows)), statistics(model, one_by_one(rows))
    assert ours[:2] == approx(exact[:2], rel=0.015)
    assert ours[2:4] == approx(exact[2:4], rel=0.035)  # with no factor, the gamma's heavier tail shows most


def test_twenty_thousand_unequal_loans_against_simulation():
    random = np.random.default_rng(0)
    sizes, pd = random.lognormal(0, 1.8, 20_000), random.choice([0.005, 0.02, 0.06], 20_000)
    z = ndtri((np.arange(1_500) + 0.5) / 1_500)
    losses = [
        0.6 * sizes @ (random.standard_normal(20_000) * 0.9**0.5 + 0.1**0.5 * x < ndtri(pd)) / sizes.sum() for x in z
    ]
    found = statistics(block("gaussian", correlation=0.1), tape(notional=sizes, pd=pd), confidence=0.95)
    assert found[0] == approx(0.6 * sizes @ pd / sizes.sum(), rel=1e-6)
    assert found[1:3] == approx([np.std(losses), np.quantile(losses, 0.95)], rel=0.03)


def test_the_regulators_model_loses_its_own_capital():
    book = tape(count=[1e6], **{"pd 1Y": [0.01]}, lgd=[0.45], exposure_class=["mortgage"])
    expected = 0.45 * ndtr((ndtri(0.01) + 0.15**0.5 * ndtri(0.999)) / 0.85**0.5)
    assert statistics(block("gaussian", method="irb"), book, 1)[2] == approx(expected, rel=0.004)


def test_a_tiny_loan_among_large_ones_does_not_set_the_grid():
    sizes = [2e3, *np.random.default_rng(1).uniform(5e5, 15e5, 300)]
    assert statistics(block("gaussian", correlation=0.2, pd=0.05), tape(notional=sizes))[0] == approx(0.03)


def test_what_needs_single_names_or_a_whole_count_is_refused():
    copula = block("gaussian", correlation=0.2)
    with pytest.raises(InputError, match="intensity_jump cannot take a book of 1,103"):
        statistics(block("intensity_jump", jumps=0.001), tape(**ROWS))
    with pytest.raises(InputError, match="loan book cannot be used for"):
        call("XC_CONTRIBUTIONS", copula, 5, None, tape(**ROWS))
    with pytest.raises(InputError, match=r"row 3.* whole number"):
        statistics(copula, tape(**ROWS | {"count": [600, 2.5, 3]}))

"""Capital and the synthetic waterfall: published weights, and each rule with its arithmetic written out."""

import numpy as np
import pytest
from scipy.integrate import quad

from tests.sheet.ranges import block, key_rows, tape
from tests.sheet.results import arrays
from xlcontagion import InputError
from xlcontagion.sheet import call, evaluate

approx = pytest.approx
TRANCHES = tape(
    name=["S", "M", "F"], attach=[0.2, 0.05, 0], detach=[1, 0.2, 0.05], sold=[0, 1, 0], spread_bp=[0, 1_000, 0]
)
DEAL = {"maturity": 4, "frequency": 1}


def loans(pd=0.01, **columns):
    columns = {"count": 2_000, "ead": 100, "pd 1Y": pd, "lgd": 0.5, "maturity": 4, "repayment": "linear"} | columns
    return tape(**dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)))


def capital(book=None, tranches=TRANCHES, **keys):
    return arrays(call("XC_CAPITAL", key_rows(DEAL | keys), tranches, book))


def flows(book, multiple=None, tranches=TRANCHES, **keys):
    return arrays(call("XC_SRT_FLOWS", key_rows(DEAL | keys), tranches, book, multiple))


def weight(attach, detach, k, p):
    return 12.5 * quad(lambda x: min(1, np.exp((k - x) / (p * k))), attach, detach, points=[k])[0] / (detach - attach)


def test_the_saudi_central_banks_examples():
    stack = tape(attach=[0.3, 0.05, 0], detach=[1, 0.3, 0.05])
    found = capital(None, stack, k=0.2016, effective_number=100, lgd=0.8175, maturity=2.875)
    assert found["risk_weight"][:3] == approx([0.2122, 10.1385, 12.5], abs=1e-4)
    assert capital(loans(lgd=0.4, maturity=2.5, repayment="bullet", sales=5))["risk_weight"][-1] == approx(
        0.6435, abs=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "senior", "other"),
    [
        ({"effective_number": 10}, 0.11 + 0.261 - 0.291 + 0.34 + 0.21, 0.22 + 0.235 - 0.246 + 0.24 + 0.21),
        ({"exposure_class": "retail"}, -0.748 + 0.355 + 0.72, -0.578 + 0.275 + 0.81),
        ({"sts": True, "p_floor": 0.1}, (0.0356 - 0.185 + 0.275 + 0.21) / 2, 0.16 + 0.0287 - 0.103 + 0.105 + 0.21),
        ({"p_scale": 0.5}, 0.3, 0.3),
        ({"p": 0.2}, 0.2, 0.2),
    ],
)
def test_p(keys, senior, other):
    found = capital(**{"k": 0.1, "effective_number": 100, "lgd": 0.5, "tranche_maturity": 3} | keys)
    assert found["p"][:2] == approx([senior, other])
    assert found["risk_weight"][1] == approx(weight(0.05, 0.2, 0.1, other))


def test_the_standardised_approach_its_floors_and_deduction():
    keys = {"approach": "sa", "delinquent": 0.1, "p": 0.5, "floor": 0.2, "deduct": True, "capital_ratio": 0.1}
    found = capital(loans(risk_weight=0.5), **keys)
    assert found["k"][-1] == approx(0.9 * 0.04 + 0.05)
    assert found["retained_rwa"] == approx([80 * 0.2, 0, 5 * 10, 66])


def test_a_mixed_pool_takes_the_mean_of_its_parts():
    parts = [capital(loans(exposure_class=kind))["p"][1] for kind in ("corporate", "retail")]
    mixed = capital(loans(ead=[75, 25], exposure_class=["corporate", "retail"]))
    assert mixed["p"][1] == approx(0.75 * parts[0] + 0.25 * parts[1])


def test_lots_of_one_obligor_count_once():
    book = tape(name=["A", "A", "B"], ead=[1, 1, 2], **{"pd 1Y": [0.01] * 3}, lgd=[0.4] * 3)
    assert capital(book)["effective_number"][-1] == approx(2)


def test_repayments_are_pro_rata_or_from_the_top():
    assert flows(loans(), 0)["M_balance"] == approx([11.25, 7.5, 3.75, 0])
    assert flows(loans(), 0, paydown="sequential")["M_balance"] == approx([15, 15, 15, 0])
    assert flows(loans(), 0, replenishment_end=1, maturity=5)["pool_balance"] == approx([100, 75, 50, 25, 0])


def test_the_cushion_takes_losses_first_and_the_trigger_counts_them():
    found = flows(loans(0.1, repayment="bullet"), excess_spread=0.02, loss_trigger=0.04, call=1)
    assert (found["F_balance"][0], found["S_balance"][0], found["tripped"][0]) == approx((2, 73, 1))
    assert len(found["time"]) == 4
    trapped = flows(loans(0.1, repayment="bullet"), [[0, 1]], excess_spread=0.02, trapped=True)
    assert trapped["excess_spread_used"][:2] == approx([0, 4])


def test_a_call_or_a_clean_up_ends_the_deal():
    assert flows(loans(), 0, call=2)["M"] == approx([3.75 + 1.5, 11.25 + 1.125])
    assert len(flows(loans(), 0, clean_up=0.5)["time"]) == 2


def test_the_cost_of_capital():
    found, first = flows(loans(), expenses=0.1, tax=0.2), capital(loans())
    released = 0.13 * (first["rwa"][-1] - first["retained_rwa"][-1])
    assert found["cost_of_capital"][0] == approx((1.5 + 0.1) * 0.8 / released)


@pytest.mark.parametrize("count", [200, 2_000])
@pytest.mark.parametrize(
    "model",
    [
        block("gaussian", correlation=0.2),
        block("infectious", contagion_share=0.3, correlation=0.1),
        block("immunization", contagion_share=0.3, infectivity=0.02),
    ],
)
def test_on_bullets_the_paths_lose_what_the_distribution_does(model, count):
    book = loans(0.04, repayment="bullet", count=count)
    found = arrays(call("XC_SRT", model, key_rows(DEAL, paydown="sequential", paths=6_000), TRANCHES, book))
    expected = call("XC_TRANCHE_LOSS", model, 0.05, 0.2, 4, book)
    assert found["expected_loss"][1] == approx(expected, abs=4 * found["standard_error"][1] + 0.01 * expected)


@pytest.mark.parametrize(
    ("attach", "detach", "words"),
    [
        ([0.1, 0], [1, 0.15], "row 2.* overlaps"),
        ([0.2, 0], [1, 0.15], "row 2.* gap below"),
        ([0.1, 0], [0.5, 0.1], "row 2.* gap above"),
    ],
)
def test_tranches_must_fill_the_pool(attach, detach, words):
    with pytest.raises(InputError, match=words):
        capital(loans(), tape(attach=attach, detach=detach))


def test_loans_that_outlast_the_protection_warn():
    said = [
        evaluate("XC_CAPITAL", key_rows(DEAL, replenishment_end=years), TRANCHES, loans()).warnings for years in (0, 1)
    ]
    assert not said[0]
    assert "mismatch" in said[1][0]


def test_a_retail_book_is_known_by_its_column_under_any_usual_header_or_by_the_deal():
    expected = capital(loans(exposure_class="retail"))["rwa"][-1]
    found = [capital(loans(**{header: "Other retail"}))["rwa"][-1] for header in ("Asset class", "Product")]
    assert [*found, capital(loans(), exposure_class="retail")["rwa"][-1]] == approx([expected] * 3)


def test_a_count_as_a_bank_heads_it():
    book = loans()
    book[0][0] = "No. of accounts"
    assert capital(book)["effective_number"][-1] == approx(2_000)


@pytest.mark.parametrize(
    ("book", "keys", "words"),
    [
        (loans(), {"approach": "sa"}, "taken at 100%"),
        (loans(), {"k": 0.06}, "deal's k"),
        (loans(sales=25_000), {}, "EUR millions"),
        (loans([0.01, 1]), {}, "PD of 100%"),
    ],
)
def test_what_capital_cannot_mean_warns(book, keys, words):
    assert words in " ".join(evaluate("XC_CAPITAL", key_rows(DEAL | keys), TRANCHES, book).warnings)


@pytest.mark.parametrize(
    ("label", "meant"), [("Corporate banking", "corporate"), ("Residential mortgages", "mortgage")]
)
def test_a_class_is_read_from_its_whole_label(label, meant):
    assert capital(loans(exposure_class=label))["rwa"] == approx(capital(loans(exposure_class=meant))["rwa"])


@pytest.mark.parametrize("label", ["Non-retail", "Commercial mortgage"])
def test_a_label_that_only_holds_a_classs_name_is_refused(label):
    with pytest.raises(InputError, match="must be one of"):
        capital(loans(exposure_class=label))


def test_amounts_under_loans_are_no_count():
    shown = call("XC_COLUMNS", tape(Obligor=["A", "B"], Loans=[1.5e6, 2.5e6]), "portfolio")
    assert (shown[2][1], shown[2][5]) == ("", "doubtful")

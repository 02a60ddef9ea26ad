"""What must be true of any deal, on seeded random ones."""

import numpy as np
import pytest

from tests.sheet.ranges import block, key_rows, tape
from tests.sheet.results import arrays, columns
from xlcontagion.portfolio.agency import RATINGS
from xlcontagion.sheet import call

SEEDS = pytest.mark.parametrize("seed", range(6))


def drawn(seed):
    """A model, a static pool that has repaid after five years, and three notes over an equity."""
    random = np.random.default_rng(seed)
    pool = {"pd": random.uniform(0.1, 0.25), "pd_horizon": 5}
    model = [
        block("bet", diversity=40, **pool),
        block("gaussian", names=60, correlation=0.2, **pool),
        block("infectious", names=60, contagion_share=0.2, **pool),
    ][seed % 3]
    deal = {
        "waterfall": "clo",
        "par": 100,
        "coupon": random.uniform(0.03, 0.045),
        "base_rate": random.uniform(0.01, 0.05),
        "maturity": 7,
        "frequency": int(random.choice([1, 2, 4])),
        "amortisation": random.dirichlet([1, 1, 2, 3, 5]),
        "prepayment": random.uniform(0, 0.2),
        "recovery": random.uniform(0.3, 0.5),
        "recovery_lag": random.choice([0, 1]),
        "fee": 0.002,
    }
    sizes = random.uniform([62, 10, 8], [68, 14, 11])
    ratios = 100 / np.cumsum(sizes) - [0.1, 0.07, 0.03]
    notes = [["name", "size", "coupon", "oc"], *zip("ABC", sizes, [0.013, 0.025, 0.06], ratios, strict=True)]
    return model, deal, [*map(list, notes), ["Equity", None, None, None]]


@SEEDS
def test_dates_after_the_pool_has_gone_change_nothing(seed):
    model, deal, notes = drawn(seed)
    early, late = (arrays(call("XC_CBO", model, key_rows(deal, maturity=years), notes)) for years in (7, 12))
    assert early["expected_loss"][2] > 1e-5
    for name in ("expected_loss", "loss_probability", "break_even"):
        assert late[name][:-1] == pytest.approx(early[name][:-1], rel=1e-6, abs=1e-12, nan_ok=True)
    assert late["rating"] == early["rating"]


@SEEDS
def test_timing_and_paths_agree_on_a_static_pool(seed):
    model, deal, notes = drawn(seed)
    timed, paths = (
        arrays(call("XC_CBO", model, key_rows(deal, **keys), notes))
        for keys in ({"method": "timing"}, {"method": "paths", "paths": 20_000})
    )
    assert timed["mean_return"][-1] == pytest.approx(paths["mean_return"][-1], abs=0.015)
    # A quantile keeps its rank at every date, so its tail is the heavier.
    assert timed["expected_loss"][2] > paths["expected_loss"][2] - 4 * paths["standard_error"][2]
    assert abs(RATINGS.index(timed["rating"][2]) - RATINGS.index(paths["rating"][2])) <= 2


@SEEDS
def test_the_break_even_scenario_just_gives_a_loss(seed):
    model, deal, notes = drawn(seed)
    timing = np.array([0.5, 0.3, 0.2])
    terms = key_rows(deal, timing=timing, default_basis="original")
    break_even = arrays(call("XC_CBO", model, terms, notes))["break_even"][2]
    periods = deal["frequency"]

    def shortfall(share):
        defaults = np.append(np.repeat(share * timing / periods, periods), np.zeros(4 * periods))
        flows = arrays(call("XC_CBO_FLOWS", key_rows(deal), notes, [defaults.tolist()]))
        assert flows["defaulted_par"].sum() == pytest.approx(100 * share)
        rate = (deal["base_rate"] + 0.06) / periods
        return notes[3][1] - flows["C"] @ (1 + rate) ** -np.arange(1.0, len(defaults) + 1)

    assert shortfall(break_even - 1e-4) < 1e-7 < shortfall(break_even + 1e-4)


@SEEDS
def test_cash_in_equals_cash_out_with_every_term_at_once(seed):
    random = np.random.default_rng(seed)
    loans = tape(
        Par=random.uniform(2, 8, 20),
        Margin=random.uniform(0.03, 0.05, 20),
        Floor=random.choice([0, 0.01, 0.04], 20),
        Maturity=random.uniform(1, 7, 20),
        Rating=["D", *["B2"] * 19],
    )
    deal = {
        "waterfall": "clo",
        "valuation_date": "2026-02-03",
        "maturity": "2035-04-20",
        "frequency": 4,
        "base_rate": [0.04, 0.02, 0.03],
        "recovery": [0.4, 0.5, 0.7],
        "recovery_lag": 1,
        "prepayment": 0.2,
        "reinvestment_end": 3,
        "reinvestment_price": [0.9, 1],
        "reinvestment_spread": [0.05, 0.035],
        "fee": 0.002,
        "junior_fee": 0.003,
        "incentive_fee": 0.2,
        "incentive_hurdle": 0.08,
        "incentive_balance": 2,
    }
    notes = [
        ["name", "size", "coupon", "rank", "oc", "schedule_years", "step_time", "step_coupon"],
        ["X", 1, 0.01, 1, None, 2, None, None],
        ["A", 60, 0.013, 1, 1.25, None, 2, 0.02],
        ["B", 20, 0.04, 2, 1.05, None, None, None],
        ["Equity", 10, None, 3, None, None, None, None],
    ]
    flows = arrays(call("XC_CBO_FLOWS", key_rows(deal), notes, random.uniform(0, 0.12), loans, "cdr"))
    paid = ("X", "A", "B", "Equity", "fee_paid", "junior_fee_paid", "incentive_fee_paid", "reinvested")
    assert sum(flows[name] for name in paid) == pytest.approx(flows["interest_earned"] + flows["principal_cash"])


@SEEDS
def test_a_sized_stack_meets_every_target_and_no_senior_note_could_be_much_larger(seed):
    model, deal, _ = drawn(seed)
    targets = ["Aaa", "A2", "Ba2"]
    wanted = tape(name=[*"ABC", "Equity"], coupon=[0.013, 0.025, 0.06, None], target=[*targets, None])
    stack = call("XC_CBO_STACK", model, key_rows(deal), wanted)
    sizes = columns(stack)["size"]
    assert sum(sizes) == pytest.approx(100)

    def notches_to_spare(notes):
        ratings = columns(call("XC_CBO", model, key_rows(deal), notes))["rating"]
        return [RATINGS.index(target) - RATINGS.index(found) for target, found in zip(targets, ratings, strict=False)]

    assert min(notches_to_spare(stack)) >= 0
    place = stack[0].index("size")
    stack[1][place] += 1.5
    stack[2][place] -= 1.5
    assert notches_to_spare(stack)[0] < 0

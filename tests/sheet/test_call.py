import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from xlcontagion import InputError
from xlcontagion.sheet import call

# One name, so a tranche's expected loss is the default probability times its share of a 60% loss.
ONE = [["model", "bet"], ["diversity", 1], ["pd", 0.1], ["pd_horizon", 1]]


def test_a_range_gives_a_result_of_its_shape():
    np.testing.assert_allclose(call("XC_TRANCHE_LOSS", ONE, 0, 0.5, [[1, 2]]), [[0.1, 0.19]])
    np.testing.assert_allclose(call("XC_TRANCHE_LOSS", ONE, 0, 0.5, [[1], [2]]), [[0.1], [0.19]])


def test_a_column_against_a_row_gives_a_grid():
    grid = call("XC_TRANCHE_LOSS", ONE, 0, [[0.5], [1]], [[1, 2]])
    np.testing.assert_allclose(grid, [[0.1, 0.19], [0.06, 0.114]])


def test_rows_beyond_the_data_stay_blank():
    result = call("XC_TRANCHE_LOSS", ONE, [[0], [None]], [[0.5], [""]], 1)
    assert result == [[pytest.approx(0.1)], [""]]


def test_a_half_filled_row_is_refused():
    with pytest.raises(InputError, match="detach: row 2"):
        call("XC_TRANCHE_LOSS", ONE, [[0], [0.1]], [[0.5], [None]], 1)


def test_ranges_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="attach is 2 by 1, detach is 3 by 1"):
        call("XC_TRANCHE_LOSS", ONE, [[0], [0.1]], [[0.5], [0.6], [0.7]], 1)


def test_a_lone_three_gets_a_hint_but_a_column_is_per_cent():
    with pytest.raises(InputError, match="type 3%"):
        call("XC_TRANCHE_LOSS", ONE, 3, 0.06, 1)
    np.testing.assert_allclose(call("XC_TRANCHE_LOSS", ONE, [[0], [50]], [[50], [70]], 1), [[0.1], [0.05]])


def test_unknown_functions_and_extra_arguments_are_refused():
    with pytest.raises(InputError, match="XC_LOSS_DIST"):
        call("XC_LOS_DIST", ONE, 1)
    with pytest.raises(InputError, match="takes 4 arguments"):
        call("XC_LOSS_DIST", ONE, 1, None, None, 5)


def test_changing_a_result_does_not_change_the_next():
    call("XC_LOSS_DIST", ONE, 1)[1][1] = "changed"
    assert call("XC_LOSS_DIST", ONE, 1)[1][1] == pytest.approx(0.9)


def test_true_is_not_a_cached_one():
    call("XC_TRANCHE_LOSS", ONE, 0, 1, 1)
    with pytest.raises(InputError, match="horizon is TRUE"):
        call("XC_TRANCHE_LOSS", ONE, 0, 1, True)


def test_python_values_stand_for_cells():
    block = {"model": "gaussian", "correlation": np.float32(0), "pd_horizon": Decimal(1)}
    names = pd.DataFrame({"pd": [0.1, 0.3], "recovery": [0.5, np.nan]})
    assert call("xc_tranche_loss", block, 0, np.int64(1), np.array([1.0]), names) == pytest.approx(0.025 + 0.09)


def test_a_date_is_the_same_as_its_cell():
    terms = {"valuation_date": dt.datetime(2025, 3, 28)}
    spreads = [call("XC_TRANCHE_SPREAD", ONE, 0, 1, when, 0.03, None, terms) for when in (dt.date(2030, 6, 20), 47654)]
    assert spreads[0] == spreads[1]


def test_a_first_spread_imports_nothing_heavy():
    code = (
        "import sys; from xlcontagion.sheet import call;"
        "call('XC_TRANCHE_SPREAD', {'model': 'intensity_jump', 'names': 9, 'spread_bp': 50, 'jumps': 0.1}, 0, 1, 5, 0);"
        "print(sorted({'scipy', 'pandas', 'xlwings'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == "[]"
    )


def test_a_tranche_as_text_stands_for_both_points():
    assert call("XC_TRANCHE_LOSS", ONE, [["0-50%"], ["50-70%"]], None, 1) == [
        [pytest.approx(0.1)],
        [pytest.approx(0.05)],
    ]


def test_a_column_of_rates_gives_a_spread_for_each_and_a_tenor_beside_a_rate_is_a_curve():
    single = [[call("XC_TRANCHE_SPREAD", ONE, 0, 1, years, rate) for years in (3, 5)] for rate in (0.01, 0.04)]
    np.testing.assert_allclose(call("XC_TRANCHE_SPREAD", ONE, 0, 1, [[3, 5]], [[0.01], [0.04]]), single)
    assert call("XC_TRANCHE_SPREAD", ONE, 0, 1, 5, [[5, 0.04]]) == single[1][1]


def test_counts_and_the_times_of_one_rank_may_be_ranges():
    three = {"model": "bet", "diversity": 3, "pd": 0.1, "pd_horizon": 1}
    np.testing.assert_allclose(call("XC_JOINT_PROB", three, 1, [[1], [2]], [[0, 1]]), [[0.1, 0.09], [0.01, 0.009]])
    np.testing.assert_allclose(call("XC_ORDERED_PROB", three, 3, [[1, 2]]), [[0.1**3, 0.19**3]])


def test_a_cds_row_on_one_obligor_is_not_priced_as_the_average():
    names, block = [["name", "spread_bp"], ["A", 100], ["D", 300]], {"model": "gaussian", "correlation": 0.3}
    rows = [["instrument", "name", "maturity", "running_bp", "notional"], ["cds", "A", 5, 100, 1e6]]
    with pytest.raises(InputError, match="cannot be on A alone"):
        call("XC_PRICE", block, rows, 0.03, names)
    assert call("XC_RISK", block, rows, 0.03, names)[1][1] == pytest.approx(0, abs=1e-3)  # it trades at its own spread


def test_the_large_pool_limit_needs_no_count():
    block = {"model": "gaussian", "method": "large_pool", "pd": 0.05, "correlation": 0.3}
    assert call("XC_TRANCHE_LOSS", block, 0, 1, 5) == pytest.approx(0.03)


def test_a_horizon_between_quarters_is_allowed_on_market_terms():
    block = {"model": "intensity_jump", "names": 9, "jumps": 0, "pd": 0.1, "pd_horizon": 4.6}
    terms = {"valuation_date": "2025-03-28"}
    independent = {"model": "bet", "diversity": 9, "pd": 0.1, "pd_horizon": 4.6}
    ours, theirs = (call("XC_TRANCHE_SPREAD", model, 0, 0.1, 5, 0.03, None, terms) for model in (block, independent))
    assert ours == pytest.approx(theirs)


def test_a_roll_without_a_valuation_date_is_not_ignored():
    with pytest.raises(InputError, match="needs a valuation_date"):
        call("XC_TRANCHE_SPREAD", ONE, 0, 1, 5, 0.03, None, {"roll": "quarterly"})


def test_a_number_too_large_to_scale_is_refused_quietly():
    with pytest.raises(InputError, match="at most"):
        call("XC_PRICE", ONE, [["tranche", "maturity", "running_bp"], ["0-3%", 5, 1e308]], 0.03)

import pytest

from tests.itraxx import SETS
from tests.sheet.results import keyed
from xlcontagion import InputError, limits
from xlcontagion.sheet import call
from xlcontagion.sheet.actions import press

MODEL = [["model", "intensity_jump"], ["names", 125]]
QUOTES = SETS["2008"].quotes


def blank(rows=20, columns=9):
    return [[None] * columns for _ in range(rows)]


def workbook(**changes):
    return {"model": MODEL, "quotes": QUOTES, "rate": 0.03, "fitted_model": blank(), "previous_fit": blank(), **changes}


def pressed(button, ranges):
    return {**ranges, **press(button, ranges)}


def test_calibrate_fills_exactly_its_range_with_a_block_that_prices():
    fitted = press("calibrate", workbook())["fitted_model"]
    assert (len(fitted), {len(row) for row in fitted}) == (20, {9})
    assert call("XC_TRANCHE_SPREAD", fitted, 0.03, 0.06, 5, 0.03) == pytest.approx(316.9, abs=1)


def test_a_fit_goes_stale_when_any_input_changes():
    fitted = press("Calibrate", workbook())["fitted_model"]
    padded = [*QUOTES, [None] * 6]
    assert call("XC_STATUS", fitted, MODEL, padded, 0.03) == "Up to date"
    assert call("XC_STATUS", fitted, MODEL, QUOTES, 0.031).startswith("STALE")
    assert call("XC_STATUS", fitted, MODEL, QUOTES, 0.03, None, "herbertsson").startswith("STALE")
    assert call("XC_STATUS", blank(), MODEL, QUOTES, 0.03).startswith("Not run")


def test_the_previous_fit_comes_back_even_after_pressing_twice():
    first = pressed("Calibrate", workbook())
    second = pressed("Calibrate", pressed("Calibrate", {**first, "rate": 0.04}))
    assert keyed(second["fitted_model"])["base_intensity"] != keyed(first["fitted_model"])["base_intensity"]
    back = pressed("previous_fit", second)
    assert (back["fitted_model"], back["previous_fit"]) == (first["fitted_model"], second["fitted_model"])


@pytest.mark.parametrize(
    ("button", "ranges", "message"),
    [
        ("Calibrate", workbook(fitted_model=blank(5)), "Enlarge it"),
        ("Calibrate", {"model": MODEL}, "quotes, rate, fitted_model"),
        ("Previous fit", workbook(), "no previous fit"),
        ("Calibrat", workbook(), "Did you mean 'Calibrate'"),
    ],
)
def test_a_refusal_names_the_cure(button, ranges, message):
    with pytest.raises(InputError, match=message):
        press(button, ranges)


def scenario_book(count):
    return {
        "model": [["model", "bet"], ["diversity", 30], ["hazard", 0.02]],
        "positions": [["attach", "detach", "maturity", "running_bp", "notional"], [0, 0.1, 5, 500, 1]],
        "scenarios": [["scenario", "hazard_scale"], *([f"S{k}", 1 + k / 7] for k in range(count)), ["Broken", -1]],
        "rate": 0.03,
        "scenario_results": blank(count + 4),
    }


def test_scenarios_report_progress_and_keep_a_failed_row_as_an_error():
    shares = []
    written = press("Run scenarios", scenario_book(9), lambda share, text: shares.append(share))["scenario_results"]
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(0.9)
    assert written[10][:1] + written[10][2:5] == ["Broken", None, None, None]


def test_scenarios_take_the_portfolio_as_mapped_and_go_stale_with_the_mapping():
    rows = [[f"Name {k}", f"Sector {k}", 1 + k] for k in range(6)]
    book = scenario_book(1) | {"model": [["model", "gaussian"], ["correlation", 0.2], ["hazard", 0.02]]}
    clean = press("Run scenarios", book | {"portfolio": [["name", "industry", "notional"], *rows]})
    tape, mapping = [["name", "industry", "Betrag"], *rows], [["header", "field"], ["Betrag", "notional"]]
    written = press("Run scenarios", book | {"portfolio": tape, "portfolio_mapping": mapping, "scenario_stamp": None})
    assert written["scenario_results"] == clean["scenario_results"]
    inputs = [book[name] for name in ("model", "positions", "scenarios", "rate")] + [tape, None, None]
    assert call("XC_STATUS", written["scenario_stamp"], *inputs, mapping) == "Up to date"
    assert call("XC_STATUS", written["scenario_stamp"], *inputs, mapping[:1]).startswith("STALE")


def test_a_cancel_stops_the_action():
    def cancel(share, text):
        if share > 0.3:
            raise limits.Cancelled

    with pytest.raises(limits.Cancelled):
        press("Run scenarios", scenario_book(11), cancel)

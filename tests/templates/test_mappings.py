"""A pasted tape's reading, and the mapping that corrects it."""

import pytest

from tests.templates.books import column, opened, path, shipped, value
from workbooks.source import pools, quotes
from workbooks.source.build import stored
from xlcontagion.cli import main
from xlcontagion.sheet import evaluate

TITLES = ["header", "field", "unit", "keep", "value"]
IN_GERMAN = {"Kunde": "name", "Branche": "industry", "Betrag": "notional", "Bonitaet": "rating", "Praemie": "spread_bp"}
DOUBTED = [["Trustee report"], ["Issuer", "Industry", "Par", "Expected loss"], ["A", "X", 1, 0.04], ["B", "Y", 2, 0.03]]


def in_german(tape):
    """The tape under a title, with foreign headers and amounts in thousands; and the mapping that undoes that."""
    german = {field: header for header, field in IN_GERMAN.items()} | {"Obligor": "Kunde", "Par": "Betrag"}
    headers = [german.get(header, header) for header in tape[0] if header]
    rows = [[*row[:2], row[2] / 1000, *row[3 : len(headers)]] for row in tape[1:] if row[0]]
    mapping = [[h, IN_GERMAN[h], "thousands" if h == "Betrag" else None] for h in headers if h in IN_GERMAN]
    return [["Bestand"], headers, *rows], [TITLES, *mapping]


def results(book):
    formulas = (formula for formula in book.computed if not formula.area.sheet.endswith(" columns"))
    cells = [cell for formula in formulas for row in formula.values for cell in row]
    return [cell for cell in cells if isinstance(cell, float)]


@pytest.mark.parametrize(
    ("name", "tape"),
    [
        *((name, "portfolio") for name in ("bet", "cbo", "clo", "immunization", "bespoke")),
        *((name, "tape") for name in ("infectious", "bespoke")),
    ],
)
def test_a_foreign_tape_with_its_mapping_gives_every_figure_of_the_clean_one(name, tape):
    clean = shipped(name)
    foreign, mapping = in_german(clean.values(tape))
    book = opened(name, **{tape: foreign})
    assert not value(book, f"{tape}_reading").startswith("OK")
    book.set(f"{tape}_mapping", mapping)
    assert book.failures == []
    assert value(book, f"{tape}_reading").startswith("OK")
    assert column(book, f"{tape}_read_as") == column(clean, f"{tape}_read_as")
    assert results(book) == pytest.approx(results(clean), rel=1e-6, abs=1e-9)
    assert [formula.area for formula in book.computed] == [formula.area for formula in clean.computed]


@pytest.mark.parametrize(
    ("name", "inputs", "button", "status", "output"),
    [
        (
            "immunization",
            {
                "portfolio": pools.index_constituents()[:31],
                "fit_keys": "index_spread_bp",
                "quote_set": quotes.OWN,
                "own_quotes": [["Tranche", "Tenor", "Spread"], ["0-3%", "5Y", 1100]],
            },
            "Calibrate",
            "show_status_of_the_fit",
            "pricer_spread",
        ),
        ("clo", {"paths": 1_000}, "Run deal", "status_of_the_run", "simulated_contagion_mean_return"),
    ],
)
def test_a_button_takes_the_tape_as_mapped_and_a_new_mapping_makes_it_stale(name, inputs, button, status, output):
    book = opened(name, **inputs)
    book.press(button)
    wanted = column(book, output)
    foreign, mapping = in_german(book.values("portfolio"))
    book.set("portfolio", foreign)
    book.set("portfolio_mapping", mapping)
    book.press(button)
    assert (book.failures, value(book, status)) == ([], "Up to date")
    assert column(book, output) == pytest.approx(wanted, rel=1e-6)
    book.set("portfolio_mapping", [*mapping, ["Kunde", None, None, "not Invented 001"]])
    assert value(book, status).startswith("STALE")


def test_calc_takes_one_row_of_a_mapping_with_no_titles(tmp_path):
    out = tmp_path / "mapped.xlsm"
    settings = ["portfolio={Issuer,Industry,Betrag;A,X,7;B,Y,5}", "portfolio_mapping={Betrag,notional}"]
    assert main(["calc", str(path("bet")), "--set", settings[0], "--set", settings[1], "--out", str(out)]) == 0
    assert stored(out, "pool_par") == [[12]]


def test_with_no_mapping_a_warning_is_the_tapes_own_and_reaches_the_results():
    book = opened("bet", portfolio=DOUBTED)
    (warning,) = evaluate("XC_PORTFOLIO", DOUBTED).warnings
    assert value(book, "show_check") == f"Warning: {warning}"
    assert str(book.area("loss_mean")) in book.warnings[warning]


def test_a_doubt_stays_on_the_first_sheet_until_the_mapping_answers_it():
    book = opened("bet", portfolio=DOUBTED, portfolio_mapping=[TITLES, [None, "recovery", None, None, 0.5]])
    assert value(book, "loss_mean") == pytest.approx(value(book, "pd") / 2)
    assert value(book, "show_check").startswith("Warning on the sheet Tape columns: 'Expected loss'")
    book.set("portfolio_mapping", [TITLES, ["Expected loss", "ignore"]])
    assert value(book, "show_check").startswith("OK")


@pytest.mark.parametrize(
    ("tape", "row", "reason"),
    [(DOUBTED, ["Isuer", "name"], "does not fit"), ([["Kunde"], ["A"]], ["Kunde", "ignore"], "give a header")],
)
def test_a_mapping_that_leaves_no_table_turns_the_check_red(tape, row, reason):
    verdict = value(opened("bet", portfolio=tape, portfolio_mapping=[TITLES, row]), "show_check")
    assert verdict.startswith("Problem on the sheet Tape columns")
    assert reason in verdict

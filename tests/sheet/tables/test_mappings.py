"""Seeing what was read, and overruling it. Every name is invented."""

import numpy as np
import pandas as pd
import pytest

from tests.sheet.results import columns
from tests.sheet.schemas.cells import refused, summary
from xlcontagion import ModelWarning, api
from xlcontagion.cli import main
from xlcontagion.sheet import call, evaluate

HEAD = ["header", "field", "unit", "keep", "value"]
FOREIGN = [["Schuldner", "Betrag Tsd", "PD 1J", "Verlust"], ["Ash", 300, 0.5, 40], ["Box", 100, 0.9, 60]]
FOREIGN_MAP = [
    HEAD,
    ["Schuldner", "name"],
    ["Betrag Tsd", "notional", "thousands"],
    ["PD 1J", "pd 1Y", "%"],
    ["Verlust", "lgd", "%"],
]
TWO_FUNDS = [
    ["Fund", "As Of", "Issuer", "Par"],
    ["North", "2025-01-31", "Ash", 1],
    ["North", "2025-02-28", "Ash", 2],
    ["North", "2025-02-28", "Box", 4],
    ["South", "2025-03-31", "Cob", 8],
    ["West", "2025-03-31", "Elm", 16],
]


def clean(table, kind, *entries):
    result = evaluate("XC_TABLE", table, kind, [HEAD, *entries] if entries else None)
    return columns(result.value), " ".join(result.warnings)


def test_a_mapping_reads_a_table_with_no_known_header():
    assert columns(call("XC_COLUMNS", FOREIGN))["header"] == FOREIGN[0]
    found, warnings = clean(FOREIGN, "portfolio", *FOREIGN_MAP[1:])
    assert found == {
        "name": ["Ash", "Box"],
        "notional": [3e5, 1e5],
        "recovery": [0.6, 0.4],
        "pd 1Y": pytest.approx([0.005, 0.009]),
    }
    assert not warnings


def test_the_view_of_a_table():
    table = [
        ["Issuer", "Par", "Notional", "Recovery (%)", "Gearing", "Desk", "Name"],
        ["Ash", 1, 1, 40, 2, "A", "Ash TL"],
    ]
    shown = columns(call("XC_COLUMNS", table, None, [HEAD, ["Desk", "ignore"], [None, "rating", None, None, "B2"]]))
    assert shown["field"] == ["name", "notional", "", "recovery", "", "ignore", "", "rating"]
    assert shown["status"] == ["read", "read", "unused", "read", "doubtful", "ignored", "unused", "read"]
    assert (shown["unit"][3], shown["example"][3], shown["value"][-1]) == ("%", 0.4, "B2")
    assert "Issuer is used as name" in shown["note"][6]


def test_missing_fields_come_last():
    shown = call("XC_COLUMNS", [["Tranche", "Laufzeit"], ["3-6%", 5]], "positions")
    assert [row[:2] + row[5:6] for row in shown[-2:]] == [["", "maturity", "missing"], ["", "notional", "missing"]]


@pytest.mark.parametrize(
    ("table", "field"),
    [
        ([["Tenor", "Rate"], ["1Y", 0.02], ["5Y", 0.03]], "rate"),
        ([["Class", "Balance", "OC Trigger"], ["A", 60, 1.3], ["Sub", 40]], "oc"),
        ([["Tranche", "Maturity", "Upfront"], ["0-3%", 5, "30%"]], "upfront"),
        ([["Tranche", "Maturity", "Notional"], ["0-3%", 5, 1e6]], "notional"),
        ([["Detach", "Base Correlation"], [0.03, 0.2]], "base"),
        ([["Scenario", "recovery_shift"], ["Low", -0.1]], "recovery_shift"),
        ([["Rating", 1, 2], ["B1", 0.04, 0.08]], "pd 2Y"),
    ],
)
def test_the_kind_is_guessed(table, field):
    shown = columns(call("XC_COLUMNS", table))
    assert (shown["field"][-1], set(shown["status"])) == (field, {"read"})


@pytest.mark.parametrize(
    ("fund", "date", "par"),
    [
        ("north", "latest", 6),
        ("South; West", None, 24),
        ("not West", "latest", 8),
        ("all", "2025-02-28", 6),
        ("all", 45716, 6),
    ],
)
def test_keeping_some_rows(fund, date, par):
    assert "'Fund'" in clean(TWO_FUNDS, "portfolio")[1]
    assert "'As Of'" in clean(TWO_FUNDS, "portfolio")[1]
    found, warnings = clean(TWO_FUNDS, "portfolio", ["As Of", None, None, date], ["Fund", "ignore", None, fund])
    assert (sum(found["notional"]), warnings) == (par, "")


def test_a_doubt_about_rows_is_not_settled_by_naming_the_field():
    tape = [["Titel", "Par"], ["Ash", 5], ["USD Cash", 1]]
    assert "cash" in clean(tape, "portfolio", ["Titel", "name"])[1]
    assert clean(tape, "portfolio", ["Titel", "name", None, "not USD Cash"]) == ({"name": ["Ash"], "notional": [5]}, "")


def test_a_row_that_may_be_a_total_is_settled_either_way():
    tape = [["Name", "Par"], ["Ash", 5], ["Box", 7], ["Total", 9]]
    with refused("row 4.*give 'Name' a keep"):
        clean(tape, "portfolio")
    pars = [
        summary(call("XC_TABLE", tape, "portfolio", [HEAD, ["Name", None, None, keep]]))["par"]
        for keep in ("all", "not Total")
    ]
    assert pars == [21, 12]


@pytest.mark.parametrize(("order", "day"), [("dmy", "2030-04-03"), ("mdy", "2030-03-04")])
def test_the_order_of_dates(order, day):
    assert clean([["Name", "Maturity"], ["Ash", "03/04/2030"]], "portfolio", ["Maturity", None, order])[0][
        "maturity"
    ] == [day]


def test_quotes_with_a_column_for_each_tranche():
    table = [["Tenor", "Eq", "Mezz", "Ref"], ["5Y", 31.5, 240, 60], ["7Y", 44, None, 80]]
    entries = (
        ["Eq", "upfront 0-3%", "%"],
        ["Mezz", "running_bp 3-7%"],
        ["Ref", "running_bp index"],
        [None, "coupon", None, None, 100],
    )
    found, warnings = clean(table, "quotes", *entries)
    assert list(zip(found["maturity"], found["detach"], found["upfront"], found["running_bp"], strict=True)) == [
        (5, 0.03, 0.315, ""), (5, 0.07, "", 240), (5, "", "", 60), (7, 0.03, 0.44, ""), (7, "", "", 80),
    ]  # fmt: skip
    assert not warnings


def test_a_history_of_par_yields():
    table = [["Date", "6 Mo", "1 Yr", "2 Yr"], ["03/27/2025", 5, 5, 5], ["03/28/2025", 4, 4.2, 4.5]]
    found, warnings = clean(table, "curve", ["Date", "ignore", None, "latest"], [None, "curve_type", None, None, "par"])
    assert (found, warnings) == ({"tenor": [0.5, 1, 2], "par_rate": pytest.approx([0.04, 0.042, 0.045])}, "")


def test_par_rates_are_bootstrapped():
    """A riskless swap's annuity is the sum of the discount factors, which for yearly par rates have a closed form."""
    rates, factors = [0.02, 0.03, 0.035], []
    for rate in rates:
        factors.append((1 - rate * sum(factors)) / (1 + rate))
    curve = [["Tenor", "Swap Rate"], *enumerate(rates, start=1)]
    pool = {"model": "gaussian", "names": 5, "hazard": 1e-14, "correlation": 0.2}
    assert call("XC_TRANCHE_UPFRONT", pool, 0, 1, 3, curve, 10_000, None, {"frequency": 1}) == pytest.approx(
        -sum(factors)
    )


def test_default_probabilities_at_several_horizons():
    tape = [["Name", "PD (1Y)", "3 Year PD"], ["Ash", 0.02, 0.1], ["Box", 0.02, None]]
    found = columns(call("XC_NAMES", {"model": "gaussian", "correlation": 0.3}, 2, tape))["pd"]
    assert found == pytest.approx([1 - np.sqrt(0.98 * 0.9), 1 - 0.98**2])
    with refused("row 2 .*falls"):
        call("XC_NAMES", {"model": "gaussian", "correlation": 0.3}, 2, [tape[0], ["Ash", 0.2, 0.1]])


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ([["Par", "Moody's Adjusted Rating", "S&P Rating"], [1, "B3", "B+"]], "warf", 3490),
        ([["Par", "Moody's Shadow Rating", "S&P Rating"], [1, "B3", "B+"]], "warf", 3490),
        ([["Par", "Coupon (%)"], [1, 29]], "wac", 0.29),
        ([["Par", "Margin (%)"], [1, 0.2]], "was", 0.002),
        ([["Par", "Remaining Term (months)"], [1, 30]], "wal", 2.5),
        ([["Rating", "Spread", "Maturity"], ["B2", 350, 5]], "pd", 0.2071),
        (
            [["Name", "Par", "Industry"], ["Ash", 8, "Oil"], ["Total Holdings", 8, "Banks"], ["Cob", 8, "Food"]],
            "par",
            24,
        ),
        ([["Name", "Par"], ["Ash", " - "], ["Box", 5]], "par", 5),
    ],
)
def test_tapes_that_are_read_as_they_are(table, key, value):
    assert summary(table)[key] == pytest.approx(value)
    assert not evaluate("XC_PORTFOLIO", table).warnings


@pytest.mark.parametrize(
    ("table", "rates"),
    [
        ([["Marginal PD", 1, 2], ["B1", 0.1, 0.2]], {"pd 1Y": 0.1, "pd 2Y": 1 - 0.9 * 0.8}),
        ([["Default rates (%)"], ["Rating", "Year 1", "Year 3"], ["A1", 0.2, 0.6]], {"pd 1Y": 0.002, "pd 3Y": 0.006}),
        ([["Rating", "PD 1Y", "PD 5Y"], ["B1", 0.5, 9]], {"pd 1Y": 0.005, "pd 5Y": 0.09}),
        ([["Rating", "PD", "LGD"], ["B1", 0.04, 0.45]], {"pd 1Y": 0.04}),
    ],
)
def test_default_tables(table, rates):
    found = clean(table, "default_table")[0]
    assert {name: cells[0] for name, cells in found.items() if name != "rating"} == pytest.approx(rates)


DEAL = {
    "waterfall": "clo",
    "par": 100,
    "coupon": 0.035,
    "base_rate": 0.04,
    "maturity": 6,
    "frequency": "Q",
    "prepayment": "20 CPR",
}


@pytest.mark.parametrize(
    "rows",
    [
        [["A", 70, "130bps + 3mL"], ["B", 20, "3% over SOFR"], ["Sub", 10]],
        [["A", 70, 130], ["B", 20, 300], ["Total debt", 90], ["Equity", 10]],
        [["A", 70, 130], ["B", 20, 300], ["Sub A", 6], ["Sub B", 4]],
    ],
)
def test_notes_as_they_are_written(rows):
    def yields(deal, notes):
        return evaluate("XC_CBO_YIELD", deal, [["Class", "Size", "Coupon"], *notes], "2%")

    found = yields(DEAL, rows)
    plain = yields(DEAL | {"frequency": 4, "prepayment": 0.2}, [["A", 70, 0.013], ["B", 20, 0.03], ["Sub", 10]])
    assert (columns(found.value)["yield"], found.warnings) == (
        pytest.approx(columns(plain.value)["yield"]),
        plain.warnings,
    )


def test_a_bad_cell_of_a_portfolio_stops_only_what_needs_it():
    result = evaluate("XC_TABLE", [["Name", "Par", "Rating"], ["Ash", 1, "B4"], ["Box", 2, "B1"]], "portfolio")
    assert "row 2: Rating" in result.warnings[0]
    assert (summary(result.value)["par"], summary(result.value)["warf"]) == (3, None)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (["Sektor", "industry"], "'Sektor' is not a header"),
        (["Issuer", "debtors"], "not a field"),
        (["Par", None, "dollars"], "not a unit"),
        (["Par", None, "bp"], "notional cannot be in bp"),
        (["Fund", None, None, "Nord"], "no row has 'nord'"),
        (["Fund", None, None, "latest"], "does not hold dates"),
        (["Par", "notional", None, None, 5], "a blank header"),
    ],
)
def test_a_faulty_mapping_is_refused(entry, message):
    with refused(message):
        clean(TWO_FUNDS, "portfolio", entry)


@pytest.mark.parametrize("header", ["Tenor", "Maturity"])
def test_a_curve_beside_a_tape_is_another_table(header):
    tape = [["Name", "Par", None, header, "Rate"], ["Ash", 1, None, "1Y", 0.03], ["Box", 2, None, "5Y", 0.04]]
    assert clean(tape, "portfolio")[0] == {"name": ["Ash", "Box"], "notional": [1, 2]}


def test_links_with_labelled_rows():
    links = pd.DataFrame({"Box": [0.1, 0], "Ash": [0, 0.2]}, index=["Ash", "Box"])
    with pytest.warns(ModelWarning, match="goes by its order"):
        assert api.model_network(links=links, pd=0.1)["links"] == [[0, 0.1], [0.2, 0]]


def test_in_python():
    tape = pd.DataFrame(FOREIGN[1:], columns=FOREIGN[0])
    mapping = api.columns(tape, "portfolio").query("header != ''")
    mapping["field"], mapping["unit"] = ["name", "notional", "pd 1Y", "lgd"], ["", "thousands", "%", "%"]
    assert api.portfolio(api.table(tape, "portfolio", mapping), 1)["pd"] == pytest.approx(0.006)
    assert list(
        api.table(
            tape, "portfolio", {"Schuldner": "name", "Betrag Tsd": "notional", "PD 1J": "ignore", "Verlust": "lgd"}
        )["notional"]
    ) == [300, 100]


def test_on_the_command_line(tmp_path, capsys):
    tape, mapping = tmp_path / "tape.csv", tmp_path / "mapping.csv"
    tape.write_text("\n".join(";".join(str(cell).replace(".", ",") for cell in row) for row in FOREIGN))
    mapping.write_text("\n".join(",".join(row) for row in FOREIGN_MAP))
    assert main(["portfolio", str(tape)]) == 1
    assert "--mapping" in capsys.readouterr().err
    assert main(["portfolio", str(tape), "--mapping", str(mapping), "--columns"]) == 0
    mapping.write_text(capsys.readouterr().out)
    assert main(["portfolio", str(tape), "--mapping", str(mapping), "--horizon", "1"]) == 0
    lines = {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}
    assert {"Par 400,000.00", "Default probability 0.6000%", "Recovery 55.00%"} <= lines


@pytest.mark.parametrize(
    ("kind", "table", "said"),
    [
        ("portfolio", [["Year", "Name", "Par"], *([y, n, 1] for y in (2023, 2024) for n in "ABC")], "'Year' holds"),
        ("portfolio", [["Name", "Spread", "Maturity", "comp_rating"], ["A", 350, 5, "B2"]], "not a margin"),
        ("default_table", [["Rating", 1, 3], ["A2", 0.05, 0.3], ["Baa2", 0.17, 0.83]], "far above the idealized"),
        ("default_table", [["Idealized expected loss"], ["Rating", 1, 3], ["B2", 0.04, 0.085]], "as default rates"),
        ("notes", [["Class", "Size", "Coupon"], ["B", 40, "S+200"], ["A", 140, "S+140"], ["Sub", 20]], "sort them"),
        ("quotes", [["Tranche", "Maturity", "Upfront", "Coupon"], ["7-15%", 5, 0.8, 100]], "hard to believe"),
        ("curve", [["Type", "Tenor", "Rates"], ["S", "2Y", 0.02], ["S", "5Y", 0.03]], "'Type' says"),
    ],
)
def test_what_a_table_shows_against_its_reading_is_warned_of(kind, table, said):
    assert said in clean(table, kind)[1]


def test_a_refusal_of_repeated_rows_names_the_column_that_parts_them():
    notes = [["deal_name", "Class", "Size"], *([deal, name, 5] for deal in "XY" for name in ("A", "Sub"))]
    with refused("give 'deal_name' a keep"):
        clean(notes, "notes")


def test_a_default_study_as_it_is_published():
    study = [
        ["Rating", "1-yr cum", "3-yr cum"],
        ["B", 2.93, 10.46],
        ["CCC/C", 26.12, 41.32],
        ["All rated", 1.5, 4.1],
        ["Junk", 3.5, 9.6],
    ]
    found = clean(study, "default_table", ["Rating", None, None, "not All rated; Junk"])[0]
    assert (found["rating"], found["pd 3Y"]) == (["B2", "Caa or lower"], pytest.approx([0.1046, 0.4132]))


def test_a_value_in_a_mapping_with_no_header_row():
    assert call("XC_TABLE", [["Name"], ["Ash"]], "portfolio", [[None, "recovery", None, None, 0.4]])[1] == ["Ash", 0.4]


def test_zero_rates_that_are_compounded_yearly():
    curve = [["Tenor", "Zero Rate (annually compounded)"], ["1Y", 4], ["5Y", 5]]
    assert clean(curve, "curve") == ({"tenor": [1, 5], "zero_rate": pytest.approx(np.log([1.04, 1.05]))}, "")

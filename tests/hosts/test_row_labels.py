"""A result lines up with the DataFrame that it answers."""

import inspect

import pandas as pd
import pytest

from xlcontagion import api

MODEL = {"model": "gaussian", "correlation": 0.3}
TAPE = pd.DataFrame({"name": ["A", "B", "C"], "notional": [1, 2, 3], "pd": [0.01, 0.02, 0.03]}, index=[7, 3, 5])
POSITIONS = pd.DataFrame({"attach": [0, 0.1], "detach": [0.1, 0.3], "maturity": 5, "running_bp": 100, "notional": 1e6})


@pytest.mark.parametrize(
    "tape",
    [
        TAPE,
        TAPE.set_index("name"),
        TAPE.drop(columns="name"),
        TAPE.reset_index(drop=True),
        TAPE.set_axis(pd.MultiIndex.from_tuples([(1, 2), (1, 1), (2, 1)])),
    ],
)
def test_each_name_keeps_its_label(tape):
    names = api.names(MODEL, 5, tape)
    assert names.index.tolist() == tape.index.tolist()
    assert (names["pd"] - tape["pd"]).abs().tolist() == pytest.approx([0] * 3)
    assert len(names.sort_values("name").reset_index()) == 3


def test_blank_rows_totals_and_further_lots_do_not_shift_the_rest():
    rows = [["A", 1, 0.01], [None] * 3, ["A", 1, 0.01], ["B", 2, 0.02], ["Total", 4, None]]
    names = api.names(MODEL, 5, pd.DataFrame(rows, columns=TAPE.columns))
    assert names["name"].to_dict() == {0: "A", 3: "B"}


def test_positions_and_quotes_keep_their_labels_and_a_total_gets_one_of_its_own():
    positions = POSITIONS.set_axis([20, 10])
    assert api.price(MODEL, positions.drop(columns="notional"), 0.03, TAPE)["attach"].to_dict() == {20: 0, 10: 0.1}
    assert api.risk(MODEL, positions, 0.03, TAPE).index.tolist() == [20, 10]
    for given, labels in ((POSITIONS, [0, 1, 2]), (POSITIONS.set_axis(["x", "y"]), ["x", "y", "Total"])):
        assert api.explain(given, MODEL, MODEL, 0.03, 0.03, TAPE, TAPE).index.tolist() == labels


@pytest.mark.parametrize("index", ["Class", None])
def test_a_result_with_an_index_can_be_given_back(index):
    notes = pd.DataFrame(
        {"size": [None, None], "coupon": [0.05, None], "target": ["Baa3", None]}, index=["A", "Equity"]
    )
    model = {"model": "bet", "diversity": 30, "pd": 0.1}
    deal = {"par": 100, "maturity": 5, "coupon": 0.08}
    stack = api.cbo_stack(model, deal, notes.rename_axis(index))
    assert api.cbo(model, deal, stack)["rating"]["A"] == "Baa3"


def test_no_argument_is_typed_any():
    functions = [function for name in api.__all__ if inspect.isfunction(function := getattr(api, name))]
    types = [str(p.annotation) for function in functions for p in inspect.signature(function).parameters.values()]
    assert len(types) > 500
    assert not {"typing.Any", "typing.Any | None"} & set(types)


def test_numbered_obligors_and_a_second_column_of_names_do_not_mislead():
    lots = pd.DataFrame({"Obligor ID": [101, 102, 101, 103], "notional": [1, 2, 3, 4], "pd": [0.01, 0.05, 0.01, 0.2]})
    assert api.names(MODEL, 5, lots)["pd"].to_dict() == pytest.approx({0: 0.01, 1: 0.05, 3: 0.2})
    guaranteed = TAPE.assign(Guarantor=["B", "A", "C"])[["Guarantor", *TAPE]]
    assert api.names(MODEL, 5, guaranteed)["name"].to_dict() == TAPE["name"].to_dict()


def test_a_quote_that_has_no_row_in_the_result_does_not_shift_the_rest():
    quotes = pd.DataFrame({"tranche": ["index", "3-6%", "0-3%"], "maturity": 5, "running_bp": [60, 300, 2_000]})
    implied = api.implied_correlation(MODEL | {"names": 50, "spread_bp": 60}, quotes, 0.03)
    assert implied["attach"].to_dict() == {1: 0.03, 2: 0}

"""A CLO as a desk types it: a trustee's tape, a term sheet's notes, and terms that contradict each other."""

import numpy as np
import pytest

from tests.sheet.ranges import key_rows
from tests.sheet.results import arrays
from tests.structures.cash.clo_oracle import notes_table
from xlcontagion import InputError
from xlcontagion.cli import main
from xlcontagion.sheet import call, evaluate

DEAL = {"waterfall": "clo", "maturity": 6, "frequency": 4, "base_rate": 0.03, "recovery": 0.6, "ccc_price": 0.7}
TYPED = DEAL | {
    "par": 100,
    "coupon": 0.0375,
    "fixed_share": 0.2,
    "fixed_coupon": 0.06,
    "amortisation": [0, 0.4, 0, 0.4, 0.2],
    "ccc_share": 0.2,
}
NOTES = notes_table(
    [
        {"name": "A", "size": 60, "coupon": 0.0135, "rank": 1, "deferrable": False},
        {"name": "B-1", "size": 15, "coupon": 0.017, "rank": 2, "oc": 1.18},
        {"name": "B-2", "size": 10, "coupon": 0.0525, "rank": 2, "fixed": True},
        {"name": "Sub", "size": 15},
    ]
)
LOANS = [["Alpha", 40, "B2"], ["Beta", 40, "B1"], ["Gamma", 20, "Caa1"]]
DATES = ["2027-12-31", "2029-07-15", "2030-11-03"]


def tape(**columns):
    return [
        ["Issuer", "Principal Balance", "Moody's Rating", *columns],
        *([*loan, *cells] for loan, *cells in zip(LOANS, *columns.values(), strict=True)),
    ]


TAPES = [
    tape(**{"Margin": [0.035, 0.04, None], "Coupon": [None, None, 0.06], "Maturity": DATES}),
    tape(
        **{
            "Spread": [350, 400, 0],
            "Fixed/Floating": ["Floating", "Floating", "Fixed"],
            "Current Coupon": [6.5, 7, 6],
            "Maturity Date": ["31/12/2027", "15/07/2029", "03/11/2030"],
        }
    ),
    tape(
        **{
            "Spread (%)": [3.5, 4, "-"],
            "Index": ["3M SOFR", "1M SOFR", "Fixed"],
            "Interest Rate": ["6.5%", "7%", "6%"],
            "Stated Maturity": ["12/31/2027", "7/15/2029", "11/3/2030"],
        }
    ),
    tape(**{"Coupon": ["S+350", "S + 4.00%", "6% fixed"], "Final Maturity": [46752, 47314, 47790]}),
    tape(
        **{
            "Current Spread (bps)": [350, 400, None],
            "Floating?": ["Y", "Y", "N"],
            "Cpn": [None, None, 6],
            "Maturity": ["31-Dec-27", "15-Jul-29", "3-Nov-30"],
        }
    ),
    tape(**{"Margin": ["1 mo. USD Term SOFR + 3.50%", "E+400 (0% floor)", 0.06], "Maturity Dt": DATES}),
    tape(
        **{
            "Applicable Margin": [3.5, 4, 3],
            "Type": ["Term Loan", "Term Loan", "Fixed"],
            "Coupon": [6.5, 7, 6],
            "Maturity": DATES,
        }
    ),
    tape(**{"Margin": [3.5, 4, 3], "Fixed Rate": ["No", "No", "Yes"], "Coupon": [6.5, 7, 6], "Maturity": DATES}),
    tape(**{"Margin": [3.5, 4, 3], "Rate Type": ["V", "V", "F"], "Coupon": [6.5, 7, 6], "Maturity": DATES}),
    tape(**{"Margin": [3.5, 4, 3], "Index": ["SOFR", "SOFR", "N/A"], "Coupon": [6.5, 7, 6], "Maturity": DATES}),
]


def flows(deal, notes=NOTES, portfolio=None):
    result = evaluate("XC_CBO_FLOWS", key_rows(deal), notes, "4%", portfolio, "cdr")
    return np.array([row[:5] for row in result.value[1:]]), result.warnings


@pytest.mark.parametrize("portfolio", TAPES)
def test_a_tape_gives_the_deals_terms(portfolio):
    found, warnings = flows(DEAL | {"valuation_date": "2026-01-15"}, portfolio=portfolio)
    typed = flows(TYPED)[0]
    assert found[:5] == pytest.approx(typed[:5])  # the mean margin holds only until a loan repays
    assert found == pytest.approx(flows(DEAL | {"valuation_date": "2026-01-15"}, portfolio=TAPES[0])[0])
    assert not warnings
    summary = {row[0]: row[1] for row in call("XC_PORTFOLIO", portfolio, *[None] * 6, "2026-01-15")}
    life = (40 * 715 + 40 * 1277 + 20 * 1753) / 100 / 365
    assert [summary[key] for key in ("was", "wac", "fixed_share", "wal")] == pytest.approx([0.0375, 0.06, 0.2, life])


def test_the_portfolio_command_prints_them(tmp_path, capsys):
    file = tmp_path / "tape.csv"
    file.write_text("\n".join(",".join(map(str, row)) for row in TAPES[1]))
    assert main(["portfolio", str(file), "--valuation-date", "2026-01-15"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Weighted average spread (WAS) 3.750%", "Weighted average life (WAL, years) 3.14"} <= set(lines)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (["Coupon"], [["E+135"], ["S + 1.70%"], ["5.25% fixed"], ["Residual"]]),
        (["Coupon"], [["1.35% + 3M SOFR"], ["SOFR + 1.70% (1)"], ["5.25% fixed (2)"], ["Residual"]]),
        (["Interest Rate"], [["3m EURIBOR + 1.35%"], ["3mE+170bps"], ["5.25%"], ["N/A"]]),
        (["Spread"], [["S+135"], ["S+170"], [0.0525], [None]]),
        (["Spread"], [[135], [170], ["5.25%"], [None]]),
        (["Coupon"], [["135bp"], ["170bp"], ["5.25%"], [None]]),
        (["Coupon", "Benchmark"], [[1.35, "SOFR"], [1.7, "SOFR"], [5.25, "-"], [None, None]]),
        (["Coupon", "OC"], [["S+135", None], ["S+170", 1.31], ["5.25% fixed", None], [None, None]]),
        (["Spread", "Coupon"], [[135, 4.35], [170, 4.7], [None, 5.25], [None, None]]),
        (["Margin (%)", "Rate Type"], [[1.35, "Floating"], [1.7, "Floating"], [5.25, "Fixed"], [None, "Residual"]]),
    ],
)
def test_notes_as_a_term_sheet_gives_them(header, rows):
    shared = [
        ["A", 60, 1, "No", None],
        ["B-1", 15, 2, "Yes", "118%"],
        ["B-2", 10, 2, "Yes", None],
        ["Sub", 15, 3, None, None],
    ]
    notes = [
        ["Class", "Balance", "Rank", "PIK", "OC Trigger", *header],
        *(a + b for a, b in zip(shared, rows, strict=True)),
    ]
    found, warnings = flows(TYPED, notes)
    assert found == pytest.approx(flows(TYPED)[0])
    assert not warnings


def with_cell(row, header, value):
    return [
        [value if (i, name) == (row, header) else cell for name, cell in zip(NOTES[0], line, strict=True)]
        for i, line in enumerate(NOTES)
    ]


@pytest.mark.parametrize(
    ("deal", "notes", "portfolio", "cause"),
    [
        (
            TYPED,
            [[c for c, name in zip(row, NOTES[0], strict=True) if name != "rank"] for row in NOTES],
            None,
            "B-1, B-2 are paid one after another",
        ),
        (TYPED, with_cell(1, "coupon", 0.0435), None, "read as a margin"),
        (TYPED, with_cell(4, "coupon", 0.09), None, "taken as the equity"),
        (
            TYPED,
            [[*row, cell] for row, cell in zip(NOTES, ["Deferred", 0, 0, 1.5, None], strict=True)],
            None,
            "'Deferred' holds numbers",
        ),
        (TYPED | {"reinvestment_price": 99}, NOTES, None, "does nothing without reinvestment_end"),
        (TYPED | {"par": 400}, NOTES, None, "The notes add up to 100"),
        (TYPED | {"recovery_lag": 6}, NOTES, None, "For months"),
        (TYPED | {"coupon": 0.075}, NOTES, None, "7.50% is read as a margin"),
        (TYPED | {"base_rate": None}, with_cell(1, "coupon", "S+135"), None, "base_rate is 0"),
        (TYPED, NOTES, tape(**{"Unfunded Amount": [30, 0, 0]}), "less is outstanding"),
        (TYPED, NOTES, tape(**{"Non-Accrual": ["Y", "N", "N"]}), "Non-Accrual"),
        (TYPED | {"fee": 0.15}, NOTES, None, "fee is read as 15% a year"),
        (TYPED | {"recovery": None}, NOTES, None, "no recovery"),
        (DEAL | {"valuation_date": "2028-01-15"}, NOTES, TAPES[0], "past its maturity"),
        (DEAL | {"valuation_date": "2026-01-15", "maturity": 4}, NOTES, TAPES[0], "20.0% of par falls due after"),
        (DEAL, NOTES, tape(Coupon=[0.065, 0.07, 0.06], Maturity=[2, 4, 5]), "taken as fixed-rate"),
        (DEAL, NOTES, tape(Margin=[350, 400, 380], Due=DATES), "no column headed Maturity"),
        ({"par": 100, "coupon": 0.08, "maturity": 5}, NOTES, None, "a cbo does not use rank"),
    ],
)
def test_what_may_not_be_meant_draws_a_warning(deal, notes, portfolio, cause):
    assert any(cause in text for text in flows(deal, notes, portfolio)[1])


@pytest.mark.parametrize(
    ("terms", "notes", "cause"),
    [
        ({"call": 2.1}, NOTES, "call is 2.1, which is 8.4 periods"),
        ({"reinvestment_end": 7}, NOTES, "after the maturity"),
        ({"expenses": "5bp"}, NOTES, "must be an amount"),
        ({"call": "2029-01-15"}, NOTES, "needs a valuation_date"),
        ({"fixed_coupon": None}, NOTES, "needs fixed_coupon"),
        ({"amortisation": [0.4, 0.8, 1]}, NOTES, "not a running total"),
        ({"reinvestment_end": 2, "reinvestment_price": 0.7}, NOTES, "reinvestment_price is 0.7"),
        ({"base_rate": [0.03] * 24}, NOTES, "one a year"),
        ({"waterfall": "cbo"}, NOTES, "only where waterfall is clo"),
        ({"timing": [1], "timing_profiles": [1]}, NOTES, "both timing and timing_profiles"),
        ({"rate_shifts": [0, 0.01], "rate_weights": 1}, NOTES, "1 values for 2"),
        ({"stresses": [["Aaa", 1.5]]}, NOTES, "the row for Aaa"),
        ({}, with_cell(2, "oc", 0.98), "must be above 100%"),
        ({}, with_cell(3, "oc", 1.25), "differs from that of another note"),
        ({}, with_cell(1, "rank", 3), "list them in that order"),
        ({}, with_cell(4, "rank", 2), "the equity alone"),
        ({}, with_cell(3, "coupon", "E+200"), "contradicts"),
    ],
)
def test_contradictory_terms_are_refused(terms, notes, cause):
    with pytest.raises(InputError, match=cause):
        flows(TYPED | terms, notes)


def test_maturity_dates_need_today():
    with pytest.raises(InputError, match="need a valuation_date"):
        flows(DEAL, portfolio=TAPES[0])


def test_a_cbo_takes_a_default_rate_too():
    deal, notes = key_rows(par=100, coupon=0.08, maturity=3, frequency=1), [row[:3] for row in NOTES]
    assert arrays(call("XC_CBO_FLOWS", deal, notes, [[10, 20]], None, "CDR"))["defaulted_par"] == pytest.approx(
        [10, 18, 14.4]
    )


def test_terms_may_be_dates():
    dated = {"valuation_date": "2026-01-15", "maturity": "2032-01-15", "reinvestment_end": "15-Jul-2027"}
    assert flows(TYPED | dated)[0] == pytest.approx(flows(TYPED | {"reinvestment_end": 1.5})[0])


def test_a_name_can_say_that_a_note_is_fixed_and_a_blank_that_it_cannot_defer():
    notes = [
        ["Class", "Size", "Coupon", "PIK"],
        ["A Fixed Rate Notes", 80, 0.05, None],
        ["B", 10, 0.02, "Yes"],
        ["Sub", 10],
    ]
    _, warnings = flows(TYPED | {"coupon": 0, "amortisation": 0, "recovery": 0}, notes)
    assert arrays(call("XC_CBO_FLOWS", key_rows(TYPED), notes, 0))["A Fixed Rate Notes"][0] == pytest.approx(1)
    assert any("event of default" in text for text in warnings)

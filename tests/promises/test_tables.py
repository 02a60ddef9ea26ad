"""What a release read rightly is still read so, and as quietly."""

import json
from collections import Counter

import pytest

from tests.promises.readings import READERS, reading_of, released_tables

TABLES = released_tables()
# By a header, or a title, that the table has. The right values are tested with the rule that gives them.
CORRECTED = {
    "Coupon (%)": "29% was read as 29 bp",
    "Margin (%)": "0.2% was read as 20%",
    "Marginal PD": "they were read as cumulative",
    "Cumulative default rates (%)": "the title's unit was passed over",
    "PD 3Y": "the years were taken for 1, 2 and 3",
    "LGD": "it was read as a second year of default rates",
    "Par swap rates": "they were read as zero rates",
    "Tranche Type": "MEZ_FIX was read as floating",
    "Total debt": "the equity below it was dropped",
    "Total Holdings": "an obligor was dropped as a total",
    "Moody's Adjusted Rating": "S&P's was used",
    "Mid Px": "the price was not read",
    "Unwind Trade Date": "it was taken for the trade date",
    "Margin 22.0": "it was read as 22%",
    "Spread Seniority": "beside ratings and maturities it was read as a CDS spread",
    "face_value": "an accounting dash was no amount",
    "B-2 True": "a cbo did not read which notes are fixed",
    "count": "a row of sixty obligors was one",
    "N40": "one stray cell made the column per cent",
}
# By a phrase of the warning, how many tables now rightly draw one.
NEWLY_DOUBTED = {
    "the same rows come again": 1,
    "may be months": 1,
    "that cell alone makes": 1,
    "no column is read as the names": 1,
    "'Recovry' holds numbers": 1,
    "running_bp is read as basis points": 3,
    "that term is not modelled": 2,
    "Spread (bps) is read": 1,
    "the total shows": 1,
    "in one currency": 1,
    "a more senior note": 1,
    "Compound correlations": 1,
}


def cells_of(rows):
    cells = {cell for row in rows for cell in row}
    return cells | {
        f"{one} {other}"
        for one, other in (("Margin", 22.0), ("Spread", "Seniority"), ("B-2", True))
        if {one, other} <= cells
    }


def differences(kind, then, now):
    """A portfolio may have more columns read. The equity's kind of rate, and a fixed loan's margin, were never used."""
    if kind == "portfolio":
        fixed = then.get("fixed") if isinstance(then.get("fixed"), list) else None
        for value in (then, now) if fixed and "margin" in then else ():
            value["margin"] = [None if is_fixed else m for m, is_fixed in zip(value["margin"], fixed, strict=True)]
        return {name: (cells, now.get(name)) for name, cells in then.items() if cells != now.get(name)}
    if kind == "notes":
        then[-1][6] = now[-1][6]
    return None if then == now else (then, now)


@pytest.mark.parametrize("kind", READERS)
def test_a_released_table_is_read_as_it_was(kind):
    tables, faults = [table[1:] for table in TABLES if table[0] == kind], []
    doubted = Counter()
    for rows, context, value, was_quiet in tables:
        now = json.loads(json.dumps(reading_of(kind, rows, context)))
        changed = now.get("refusal") or differences(kind, value, now["value"])
        if changed and not cells_of(rows) & CORRECTED.keys():
            faults.append((rows[:3], changed))
        elif not changed and was_quiet and now["warnings"]:
            phrase = next((phrase for phrase in NEWLY_DOUBTED if phrase in now["warnings"][0]), None)
            doubted[phrase] += 1
            faults += [(rows[:3], now["warnings"])] * (doubted[phrase] > NEWLY_DOUBTED.get(phrase, 0))
    assert tables
    assert faults == []

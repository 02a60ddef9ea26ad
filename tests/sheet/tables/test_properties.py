"""What must hold of any table. The recorded ones are as desks keep them; the drawn ones vary their units and noise."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.promises.readings import reading_of, released_tables
from xlcontagion import InputError
from xlcontagion.quantities import PER_WHOLE
from xlcontagion.sheet import call, evaluate
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.functions.tables import table_kinds
from xlcontagion.sheet.tables.mappings import Entry
from xlcontagion.sheet.tables.reading import read

RECORDED = [(kind, rows, context) for kind, rows, context, *_ in released_tables() if len(rows) < 30]
KINDS = sorted({kind for kind, *_ in RECORDED})


def recorded(kind, most=150):
    """Those that are still read, evenly thinned."""
    tables = [(rows, context) for own, rows, context in RECORDED if own == kind]
    tables = tables[:: 1 + len(tables) // most]
    found = [(rows, context) for rows, context in tables if "value" in reading_of(kind, rows, context)]
    assert len(found) > 0.9 * len(tables)
    return found


def figures(kind, rows, context):
    """Row numbers, and the labels made from them, move when a table is cleaned."""
    found = reading_of(kind, rows, context)
    value = found["value"]
    if kind == "scenarios" and isinstance(value, list):
        value = [[sorted(row[1], key=json.dumps) if isinstance(row[1], list) else row[1], *row[2:]] for row in value]
    return {name: cells for name, cells in value.items() if name != "rows"} if kind == "portfolio" else value, found[
        "faults"
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_table_read_again_is_unchanged_and_quiet(kind):
    for rows, context in recorded(kind):
        clean = call("XC_TABLE", rows, kind)
        again = evaluate("XC_TABLE", clean, kind)
        assert again.value == clean, rows
        assert [text for text in again.warnings if "holds the error" not in text] == [], rows
        assert figures(kind, clean, context) == figures(kind, rows, context), rows


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_shown_is_a_mapping_that_changes_nothing(kind):
    for rows, _ in recorded(kind):
        shown = call("XC_COLUMNS", rows, kind)
        if not any(row[5] == "doubtful" for row in shown):
            assert call("XC_TABLE", rows, kind, shown) == call("XC_TABLE", rows, kind), rows


@pytest.mark.parametrize("kind", KINDS)
def test_every_warning_is_settled_by_the_mapping_that_it_asks_for(kind):
    for rows, _ in recorded(kind, 700):
        grid, mapping = to_grid(rows, kind), []
        for _ in range(4):
            reading = read(grid, table_kinds()[kind], kind, mapping)
            shown = {column.header: column for column in reading.columns}
            doubts = [doubt for doubt in reading.table.doubts if doubt.about != "note"]
            for doubt in doubts:
                assert "In a mapping, give" in doubt.message, rows
                column = shown[doubt.columns[0]]
                cures = {
                    "field": Entry(column.header, column.field or "ignore"),
                    "unit": Entry(column.header, unit=column.unit or "final"),
                    "rows": Entry(column.header, keep="all"),
                }
                mapping.append(cures[doubt.about])
            if not doubts:
                break
        assert [doubt for doubt in doubts if not doubt.is_refusal] == [], rows


UNUSED = {
    "Analyst": "P", "Lien": "First", "Seniority": "Senior", "SOFR Cap": 0.5, "Country": "US", "Trader": "AB",
    "Cov-Lite": "Y", "Updated": "2025-03-28", "Gearing": 2, "Comment": "see memo", "Source": "Dealer", "Depth": 7,
}  # fmt: skip
SMALL = [table for table in RECORDED if table[0] in ("portfolio", "quotes", "positions", "curve", "skew")]
SMALL = [table for table in SMALL if len(table[1]) > 1 and all(isinstance(cell, str) for cell in table[1][0])]


@settings(max_examples=200)
@given(st.sampled_from(SMALL), st.sampled_from(list(UNUSED)), st.sampled_from(list(UNUSED)))
def test_adding_or_renaming_an_unused_column_changes_no_figure(table, contents, header):
    kind, rows, context = table
    filled = [(row.count(None) < len(row) - 1 or len(row) == 1) and row[0] != "-" for row in rows]  # no title or units
    wider = [
        [*row, (UNUSED[contents] if place else header) if filled[place] else None] for place, row in enumerate(rows)
    ]
    before, after = reading_of(kind, rows, context), reading_of(kind, wider, context)
    assert after.get("value") == before.get("value")


FIGURES = {
    "portfolio": {
        "recovery": (0.05, 0.9),
        "pd 1Y": (1e-4, 0.4),
        "margin": (0.001, 0.3),
        "coupon": (0.001, 0.4),
        "spread_bp": (2, 4000),
        "notional": (1e3, 1e9),
        "maturity": (0.1, 30),
    },
    "positions": {"maturity": (0.5, 10), "running_bp": (1, 1000), "notional": (-1e8, 1e8), "factor": (0.1, 1)},
    "curve": {"zero_rate": (-0.01, 0.4)},
}
FIXED = {
    "portfolio": {"name": ["A", "B", "C"]},
    "positions": {"instrument": ["index"] * 3},
    "curve": {"tenor": [1, 2, 5]},
}


@settings(max_examples=60)
@given(st.sampled_from(list(FIGURES)), st.data())
def test_each_unit_gives_the_same_result(kind, data):
    """Whatever the size of the figures, and with no warning."""
    own, typed, mapping = dict(FIXED[kind]), dict(FIXED[kind]), [["header", "field", "unit"]]
    for place, (field, (low, high)) in enumerate(FIGURES[kind].items()):
        units = [unit for unit in table_kinds()[kind].named[field.split()[0]].units if unit in PER_WHOLE]
        unit, own[field] = (
            data.draw(st.sampled_from(units)),
            data.draw(st.lists(st.floats(low, high), min_size=3, max_size=3)),
        )
        typed[f"Feld {place}"] = [value * PER_WHOLE[unit] / PER_WHOLE[units[0]] for value in own[field]]
        mapping.append([f"Feld {place}", field, unit])
    result = evaluate("XC_TABLE", [list(typed), *zip(*typed.values(), strict=True)], kind, mapping)
    found = {title.removesuffix(" (final)"): cells for title, *cells in zip(*result.value, strict=True)}
    assert found == {
        field: cells if field in FIXED[kind] else pytest.approx(cells, rel=1e-9, abs=1e-9)
        for field, cells in own.items()
    }
    assert not result.warnings


CELLS = st.sampled_from(
    [
        None,
        None,
        0,
        0.4,
        5,
        40,
        1e300,
        -1,
        True,
        "x",
        "5Y",
        "3-6%",
        "B1",
        "#N/A",
        "Total",
        "2025-03-20",
        "03/04/2025",
        "1/2",
        "S+350",
    ]
)
TITLES = st.sampled_from([None, 1, *(name for kind in table_kinds().values() for name in kind.named), "Bid", "5Y", "x"])


@settings(max_examples=300)
@given(
    st.lists(TITLES, min_size=1, max_size=5),
    st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=4),
    st.sampled_from([None, *table_kinds()]),
)
def test_the_columns_of_any_table_can_be_shown(header, rows, kind):
    table = [["x", *header][len(rows) % 2 :], *rows, ["x"]]
    shown = call("XC_COLUMNS", table, kind)
    assert {row[5] for row in shown[1:]} <= {"read", "doubtful", "unused", "ignored", "missing"}
    if kind:
        try:
            call("XC_TABLE", table, kind)
        except InputError:
            assert any(row[5] in ("doubtful", "missing") for row in shown[1:]) or len(shown) == 1

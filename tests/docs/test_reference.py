"""The committed function reference is what the declarations give today, on any machine."""

import re

import pytest

from tools import fields, reference
from xlcontagion.sheet.declarations import functions

COMMITTED = reference.PAGE.read_text(encoding="utf-8")


def test_the_reference_page_is_current():
    assert reference.first_difference(COMMITTED, reference.page()) is None, "run: python -m tools.reference"


def test_the_page_of_fields_is_current():
    assert fields.PAGE.read_text(encoding="utf-8") == fields.page(), "run: python -m tools.fields"


@pytest.mark.parametrize("function", functions().values(), ids=functions())
def test_an_entry_has_a_result_and_accounts_for_every_argument(function):
    entry = COMMITTED.partition(f"### {function.name}\n")[2].partition("\n##")[0]
    assert re.search(r"^Example: .*\n\n> \S", entry, re.M)
    described = re.findall(r"^\| (`.*?) \|", entry, re.M)
    for link, heading in (("Shared arguments", "## Shared arguments\n"), ("pool keys", "## Pool keys\n")):
        if f"[{link}]" in entry:
            described += re.findall(r"^\| (`.*?) \|", COMMITTED.partition(heading)[2].partition("\n##")[0], re.M)
    assert {argument.name for argument in function.arguments} <= set(re.findall(r"`(\w+)`", " ".join(described)))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (168.0612, "168.1"),
        (-64691234.5, "-64,690,000"),
        (0.000492614, "0.0004926"),
        (-3e-17, "0"),
        (5.0, "5"),
        (None, "#N/A"),
        (True, "TRUE"),
    ],
)
def test_a_result_is_shown_to_four_figures(value, text):
    assert reference.shown(value) == text


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("> 168.1", "> 168"),
        ("> | 1 | 9999 |", "> | 1.001 | 10,000 |"),
        ("> | A | -64,690,000 |", "> | A | -64,700,000 |"),
        ("> | 0 |", "> | 1e-09 |"),
    ],
)
def test_a_last_digit_may_round_the_other_way(first, second):
    assert reference.first_difference(first, second) is None


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("> 168.1", "> 168.4"),
        ("> 0.5", "> -0.5"),
        ("> 0", "> #N/A"),
        ("> 4.541e-07", "> 4.541e-08"),
        ("> | Baa2 |", "> | Baa3 |"),
        ("> | 1 | 2 |", "> | 1 | 2 | 3 |"),
        ("Default: 10000.", "Default: 10001."),
        ("One line", "One line\nand another"),
    ],
)
def test_any_other_change_makes_the_page_stale(first, second):
    assert reference.first_difference(first, second)
    assert reference.first_difference(second, first)

"""Short ways to put tables through the readers. Every obligor in these tests is invented, or a name alone."""

import pytest

from xlcontagion import InputError
from xlcontagion.sheet import call
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.schemas.portfolios import read_portfolio


def portfolio(*rows):
    return read_portfolio(to_grid(list(rows), "portfolio"))


def summary(rows, *args):
    return {key: value for key, value, _ in call("XC_PORTFOLIO", rows, *args) if key != "note"}


def reasons(rows, *args):
    return {key: reason for key, value, reason in call("XC_PORTFOLIO", rows, *args) if value is None}


def notes(rows):
    return " ".join(note for key, _, note in call("XC_PORTFOLIO", rows) if key == "note")


def refused(pattern):
    return pytest.raises(InputError, match=pattern)

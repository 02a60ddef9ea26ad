"""Model blocks: from cells to a `Spec`, and back."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.modelling.fit_record import FitRecord
from xlcontagion.modelling.spec import Spec
from xlcontagion.models import kind_named
from xlcontagion.parameters import Parameter
from xlcontagion.sheet.blocks.keys import REPORT_PREFIX, read_block, read_reports, single
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.numbers import is_number, plain_of, text_of
from xlcontagion.sheet.cells.words import letters
from xlcontagion.sheet.schemas import agency_tables
from xlcontagion.sheet.schemas.values import numbers_of, parameter_value

SEARCH_PREFIX = "search_"


ROW_LENGTH = 8  # a longer list runs on under a blank key, so that a fitted block keeps to a narrow range


def read_model(grid: Grid, argument: str = "model") -> Spec:
    starts = [j for row in grid for j, cell in enumerate(row) if isinstance(cell, str) and letters(cell) == "model"]
    # Labels to the left of the keys would be lost, so only a title may stand there.
    if starts and all(row.count(None) >= len(row) - 1 for row in grid if any(row[: starts[0]])):
        grid = [row[starts[0] :] for row in grid]
    named = read_block(grid, argument, ["model"], strict=False)
    if "model" not in named:
        raise InputError(
            f"{argument} must be a block with keys in its first column and values to their right, "
            "one of them 'model', such as: model | bet. XC_MODEL_ functions build one."
        )
    kind = kind_named(text_of(single(named["model"], "model")))
    parameters = kind.declared()
    searches = {SEARCH_PREFIX + key: key for key, parameter in parameters.items() if parameter.search}
    block = read_block(grid, argument, ["model", *parameters, *searches], parameters)
    values = {
        key: result_or_refusal(parameter_value, parameters[key], block[key]) for key in block if key in parameters
    }
    if refusals := [str(value) for value in values.values() if isinstance(value, InputError)]:
        raise InputError(" ".join(refusals))
    spec = Spec(
        kind,
        values,
        searches={
            searches[key]: _search(parameters[searches[key]], rows) for key, rows in block.items() if key in searches
        },
        fitted=_fit_record(grid),
    )
    for key in kind.refused_keys.keys() & values.keys():
        spec.parameter(key)
    return spec


def _search(parameter: Parameter, rows: Grid) -> tuple[float, float]:
    ends = numbers_of(parameter, rows)
    if len(ends) != 2 or not ends[1] - ends[0] > 1e-9:
        raise InputError(f"{SEARCH_PREFIX}{parameter.key} takes two values: the lowest to try, then the highest.")
    for end in ends:
        parameter.checked(end)
    return ends[0], ends[1]


def _fit_record(grid: Grid) -> FitRecord | None:
    """A report that has been damaged is passed over, as it always could be."""
    reports = read_reports(grid)
    cells = {each.name: reports[each.name][0][0] for each in fields(FitRecord) if each.name in reports}
    figures: dict[str, Any] = {key: plain_of(cell) for key, cell in cells.items() if is_number(cell)}
    if text_of(cells.get("near_arbitrage")).lower() == "true":
        figures["near_arbitrage"] = True
    # Before the maturity was recorded, it stood only in the quotes' labels.
    tenors = [re.search(r" (\d+\.?\d*)Y$", text_of(row[0])) for row in reports.get("quotes_bp", [])]
    if tenors and all(tenors):
        figures.setdefault("maturity", max(float(tenor[1]) for tenor in tenors if tenor))
        figures.setdefault("shortest", min(float(tenor[1]) for tenor in tenors if tenor))
    labels: dict[str, Any] = {
        key: tuple(text_of(cell) for row in reports.get(key, []) for cell in row if cell not in (None, "none"))
        for key in ("loose", "at_bound")
    }
    labels["quoted"] = tuple(text_of(row[0]) for row in reports.get("quotes_bp", []))
    return FitRecord(**figures | labels) if figures else None


def model_rows(spec: Spec, reports: Mapping[str, Grid] | None = None) -> Grid:
    """The block that reads back as this model, followed by any reports."""
    entries: dict[str, Grid] = {"model": [[spec.kind.name]]}
    parameters = spec.kind.declared()
    pool_first = sorted(spec.values, key=lambda key: (key not in ("names", "recovery"), list(parameters).index(key)))
    entries |= {key: _value_rows(parameters[key], spec.values[key]) for key in pool_first}
    entries |= {SEARCH_PREFIX + key: [list(ends)] for key, ends in spec.searches.items()}
    record = {
        key: [[value]]
        for key, value in (asdict(spec.fitted) if spec.fitted else {}).items()
        if value is not None and not isinstance(value, tuple)
    }
    entries |= {REPORT_PREFIX + key: rows for key, rows in {**(reports or {}), **record}.items()}
    return [[key if place == 0 else "", *row] for key, rows in entries.items() for place, row in enumerate(rows)]


def wrapped(cells: list[Any]) -> Grid:
    return [cells[first : first + ROW_LENGTH] for first in range(0, len(cells), ROW_LENGTH)]


def _value_rows(parameter: Parameter, value: Any) -> Grid:
    if parameter.form == "table" and not isinstance(value, str):
        return agency_tables.rows_of(value)
    if not isinstance(value, np.ndarray):
        return [[str(value) if isinstance(value, dt.date) else value]]
    return value.tolist() if value.ndim == 2 else wrapped(value.tolist())

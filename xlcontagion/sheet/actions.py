"""What the buttons do. An action maps named input ranges to named output ranges; hosts only read and write them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from xlcontagion import limits
from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.sheet.cells.frames import from_pandas
from xlcontagion.sheet.cells.grids import Grid, is_blank, to_grid, to_rows, trimmed
from xlcontagion.sheet.cells.words import letters
from xlcontagion.sheet.dispatch import call
from xlcontagion.sheet.tables.mappings import read_mapping

STAMP_KEY = "fit_inputs"
# A workbook may fit a second model to the same quotes, to compare with. Each has its fit, and the one before.
_FITS = {"model": ("fitted_model", "previous_fit"), "yardstick_model": ("yardstick_fit", "previous_yardstick_fit")}
_RELEASED_DEAL_COLUMNS = 13  # a workbook with room for only these goes without the later ones
Ranges = Mapping[str, Grid]


@dataclass(frozen=True)
class Action:
    """A button. A workbook must define every name in `inputs` and `outputs` that is not `optional`."""

    name: str
    help: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    optional: frozenset[str]
    run: Callable[[Ranges], Mapping[str, Any]]

    @property
    def ranges(self) -> tuple[str, ...]:
        """The names that a host reads before pressing: the outputs too, for their size and old contents."""
        return tuple(dict.fromkeys(self.inputs + self.outputs))


ACTIONS: dict[str, Action] = {}


def _action(name: str, inputs: str, outputs: str) -> Callable[[Callable[[Ranges], Mapping[str, Any]]], Action]:
    """Declare a button; a range name in brackets is optional."""

    def declare(body: Callable[[Ranges], Mapping[str, Any]]) -> Action:
        reads, writes = (tuple(word.strip("[]") for word in text.split()) for text in (inputs, outputs))
        optional = frozenset(word.strip("[]") for word in f"{inputs} {outputs}".split() if word[0] == "[")
        ACTIONS[name] = Action(name, body.__doc__ or "", reads, writes, optional, body)
        return ACTIONS[name]

    return declare


@_action(
    "Calibrate",
    "model quotes rate [portfolio] [terms] [fit_keys] [yardstick_model] [portfolio_mapping]",
    "fitted_model [previous_fit] [yardstick_fit] [previous_yardstick_fit]",
)
def calibrate(ranges: Ranges) -> Mapping[str, Any]:
    """Fit the model to the quotes, and keep the fit that it replaces."""
    written: dict[str, Grid] = {}
    is_new = False
    mapped = _as_mapped(ranges)
    for model, (current, _) in _FITS.items():
        if model == "model" or not is_blank(ranges[model]):
            names = (model, "quotes", "rate", "portfolio", "terms", "fit_keys")
            stamp = fingerprint([ranges[name] for name in (*names, "portfolio_mapping")])
            fit = call("XC_CALIBRATE", *(mapped[name] for name in names))
            written[current] = [*to_grid(fit, current), [STAMP_KEY, stamp]]
            is_new |= not any(stamp in row for row in ranges[current])
    # Pressing twice must not push the real previous fit out.
    return written | {previous: ranges[current] for current, previous in _FITS.values() if is_new}


@_action("Fit history", "history_model history [fit_keys] [yardstick_model]", "history_fit [yardstick_fit]")
def fit_history(ranges: Ranges) -> Mapping[str, Any]:
    """Fit the model to the history of defaults."""
    return {
        output: [
            *to_grid(call("XC_FIT_HISTORY", ranges[model], ranges["history"], ranges["fit_keys"]), output),
            [STAMP_KEY, fingerprint([ranges[model], ranges["history"], ranges["fit_keys"]])],
        ]
        for model, output in (("history_model", "history_fit"), ("yardstick_model", "yardstick_fit"))
        if model == "history_model" or not is_blank(ranges[model])
    }


@_action("Previous fit", "", "fitted_model previous_fit [yardstick_fit] [previous_yardstick_fit]")
def previous_fit(ranges: Ranges) -> Mapping[str, Any]:
    """Go back to the fit before the last Calibrate. Press again to return."""
    if is_blank(ranges["previous_fit"]):
        raise InputError("There is no previous fit yet. Calibrate keeps one each time it replaces a fit.")
    return {one: ranges[other] for pair in _FITS.values() for one, other in (pair, pair[::-1])}


@_action(
    "Run scenarios",
    "model positions scenarios rate [portfolio] [terms] [quotes] [portfolio_mapping] [skew] [index_portfolio]",
    "scenario_results [scenario_stamp]",
)
def run_scenarios(ranges: Ranges) -> Mapping[str, Any]:
    """Reprice the positions under every scenario."""
    mapped = _as_mapped(ranges)
    names = ("model", "positions", "scenarios", "rate", "portfolio", "terms", "quotes", "skew", "index_portfolio")
    return {
        "scenario_results": call("XC_SCENARIOS", *(mapped[name] for name in names)),
        "scenario_stamp": [[fingerprint([ranges[name] for name in run_scenarios.inputs])]],
    }


@_action(
    "Run deal",
    "model simulated_deal notes [portfolio] [yardstick_model] [portfolio_mapping]",
    "deal_results [yardstick_results] [deal_stamp]",
)
def run_deal(ranges: Ranges) -> Mapping[str, Any]:
    """Simulate the deal's notes, on more paths than a formula has time for."""
    written: dict[str, Any] = {"deal_stamp": [[fingerprint([ranges[name] for name in run_deal.inputs])]]}
    mapped = _as_mapped(ranges)
    for model, results in (("model", "deal_results"), ("yardstick_model", "yardstick_results")):
        if model == "model" or not is_blank(ranges[model]):
            rows = call("XC_CBO", *(mapped[name] for name in (model, "simulated_deal", "notes", "portfolio")))
            width = max(len(ranges[results][0]), _RELEASED_DEAL_COLUMNS)
            written[results] = [row[:width] for row in to_rows(to_grid(rows, results))]
    return written


def _as_mapped(ranges: Ranges) -> Ranges:
    """With no row in its mapping, the portfolio goes as it was pasted, and keeps its own row numbers."""
    if not read_mapping(ranges["portfolio_mapping"], "portfolio_mapping"):
        return ranges
    table = call("XC_TABLE", ranges["portfolio"], "portfolio", ranges["portfolio_mapping"])
    return {**ranges, "portfolio": to_grid(table, "portfolio")}


def find_action(name: str) -> Action:
    """The action of that name, in any letter case, with spaces or underscores."""
    for action in ACTIONS.values():
        if letters(action.name) == letters(name):
            return action
    raise InputError(f"There is no button '{name}'. {suggest(name, ACTIONS)}")


def press(name: str, ranges: Mapping[str, Any], progress: limits.Progress | None = None) -> dict[str, Grid]:
    """Run an action on the cells of those of its `ranges` that the workbook defines.

    Returns what to write: each grid has exactly the shape of its output range, with "" for a cell to clear
    and None for #N/A. It raises, with nothing to write, on bad input or when `progress` raises `Cancelled`.
    """
    action = find_action(name)
    missing = [wanted for wanted in action.ranges if wanted not in ranges and wanted not in action.optional]
    if missing:
        raise InputError(
            f"{action.name} needs ranges named {listing(missing, 10)}, which this workbook does not have. "
            "Start from a template, or define them under Formulas > Name Manager."
        )
    grids = {wanted: to_grid(from_pandas(ranges.get(wanted), wanted, "keys"), wanted) for wanted in action.ranges}
    with limits.metered(limits.BUTTON_SECONDS, progress):
        results = action.run(grids)
    return {
        output: _fitted_to(rows, grids[output], output, keep_missing=output == "scenario_results")
        for output, rows in results.items()
        if output in ranges
    }


def _fitted_to(rows: Grid, target: Grid, name: str, *, keep_missing: bool) -> Grid:
    """The rows padded to the shape of the target range."""
    if not keep_missing:
        rows = [["" if cell is None else cell for cell in row] for row in trimmed(to_grid(rows, name))]
    rows = to_rows(rows)
    height, width = len(target), len(target[0])
    if len(rows) > height or len(rows[0]) > width:
        raise InputError(
            f"The result has {len(rows)} rows and {len(rows[0])} columns, but the range {name} has {height} and "
            f"{width}. Enlarge it under Formulas > Name Manager. Nothing was changed."
        )
    return [row + [""] * (width - len(row)) for row in rows] + [[""] * width for _ in range(height - len(rows))]


def fingerprint(inputs: Sequence[Grid]) -> str:
    """A short text that changes when any input does, and is the same in every host."""
    texts = [
        [[f"{cell:.12g}" if isinstance(cell, float | int) else cell for cell in row] for row in trimmed(grid)]
        for grid in inputs
        if not is_blank(grid)
    ]
    return "inputs-" + hashlib.blake2b(repr(texts).encode(), digest_size=6).hexdigest()

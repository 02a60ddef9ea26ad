"""Any result against one or two parameters, in place of Excel's data tables."""

import math
import re
from itertools import product
from typing import Annotated, Any

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.shocks import Shock, with_key_shocked
from xlcontagion.errors import InputError, suggest
from xlcontagion.limits import Cost, result_or_refusal
from xlcontagion.modelling.spec import Spec
from xlcontagion.portfolio.credit import CREDIT_KEYS, credit_columns
from xlcontagion.sheet.blocks.keys import read_block
from xlcontagion.sheet.blocks.ranges import as_given, one
from xlcontagion.sheet.cells.grids import Cell, Grid, Result, is_error, to_grid
from xlcontagion.sheet.cells.numbers import located, plain_of, text_of
from xlcontagion.sheet.cells.words import letters
from xlcontagion.sheet.declarations import Argument, Function, Sample, worksheet_function
from xlcontagion.sheet.dispatch import call, find
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.what_if import TOPIC
from xlcontagion.sheet.schemas.deal_keys import DEAL_KEYS
from xlcontagion.sheet.schemas.deals import read_deal
from xlcontagion.sheet.schemas.models import model_rows
from xlcontagion.sheet.schemas.scenarios import shock_column, shock_of

_GRID_POINT = Cost("the grid", call=5e-4)
_PARAMETER = Argument(
    "A key of the model or the deal, with _shift or _scale if you like; or an argument of the function.", one(text_of)
)
_VALUES = Argument("The values to try, in a row or a column.", as_given)
Passed = Annotated[Grid | None, Argument("The function's next argument after its first.", as_given, labels="keys")]


@worksheet_function(
    TOPIC,
    example=(
        "XC_TRANCHE_LOSS",
        samples.BET,
        "diversity",
        Sample("scores", [[30], [45], [60]]),
        None,
        None,
        None,
        0.2,
        1,
        10,
    ),
    returns="cells",
)
def xc_grid(
    function: Annotated[str, Argument("The name of any function that takes a model or a deal first.", one(text_of))],
    model: Annotated[
        Grid, Argument("The function's first argument: a model block, or a deal.", as_given, labels="keys")
    ],
    parameter1: Annotated[str, _PARAMETER],
    values1: Annotated[Grid, _VALUES],
    parameter2: Annotated[str | None, _PARAMETER] = None,
    values2: Annotated[Grid | None, _VALUES] = None,
    result: Annotated[
        str | None,
        Argument(
            "The column or key to take from a table; for one row, add its name, as in yield Equity.", one(text_of)
        ),
    ] = None,
    arg1: Passed = None,
    arg2: Passed = None,
    arg3: Passed = None,
    arg4: Passed = None,
    arg5: Passed = None,
    arg6: Passed = None,
    arg7: Passed = None,
    arg8: Passed = None,
) -> Grid:
    """Any function's result for each value of one parameter, or of two, in a single call.

    There is a row for each of `values1` and a column for each of `values2`. With one parameter, a result of several
    numbers runs across the row, and a row of `values1` gives a row. A combination that the function refuses is #N/A;
    call the function with those values to see why.
    """
    target = find(function if function.upper().startswith("XC_") else f"XC_{function}")
    if target.arguments[0].name not in ("model", "deal") or (parameter2 is None) != (values2 is None):
        raise InputError("function must take a model first, or a deal; and parameter2 and values2 go together.")
    passed = [arg1, arg2, arg3, arg4, arg5, arg6, arg7, arg8]
    if any(passed[len(target.arguments) - 1 :]):
        raise InputError(f"{target.name} takes only {len(target.arguments) - 1} arguments after its first.")
    arguments = {argument.name: grid for argument, grid in zip(target.arguments, [model, *passed], strict=False)}
    spec = target.arguments[0].read(model, "model") if "model" in arguments else None
    axes = [[cell for row in grid for cell in row] for grid in (values1, values2) if grid]
    if cell := next((cell for axis in axes for cell in axis if is_error(cell)), None):
        raise InputError(f"The values to try hold the error {cell}. Correct that cell.")
    if math.prod(map(len, axes)) > limits.MAX_SCENARIOS:
        raise InputError(f"The grid has too many points; the limit is {limits.MAX_SCENARIOS:,}.")
    parameters = [name for name in (parameter1, parameter2) if name]
    if len(set(map(letters, parameters))) < len(parameters):
        raise InputError(f"parameter1 and parameter2 are both {parameter1}. Choose two different ones.")
    outcomes, cells = [], 0
    for case in limits.steps(list(product(*axes)), "points of the grid"):
        outcome = result_or_refusal(_point, target, spec, arguments, dict(zip(parameters, case, strict=True)), result)
        outcomes.append(outcome)
        cells += len(outcome) if isinstance(outcome, list) else 0
        if cells > limits.MAX_CELLS:
            raise InputError(f"The grid would have over {limits.MAX_CELLS:,} cells. Try fewer values.")
    refusals = [outcome for outcome in outcomes if isinstance(outcome, InputError)]
    if refusals and not any(isinstance(outcome, list) and outcome != [""] for outcome in outcomes):
        raise refusals[0]
    width = max(len(outcome) for outcome in outcomes if isinstance(outcome, list))
    rows: Grid = [outcome if isinstance(outcome, list) else [None] * width for outcome in outcomes]
    if values2 is None:
        return [[row[0] for row in rows]] if width == 1 and len(values1) == 1 else rows
    if width > 1:
        raise InputError(
            f"Each point gives {width} values, and a grid of two has room for one. Add a row's name to result."
        )
    return [[row[0] for row in rows[first : first + len(axes[1])]] for first in range(0, len(rows), len(axes[1]))]


def _point(
    target: Function, spec: Spec | None, arguments: dict[str, Any], values: dict[str, Cell], result: str | None
) -> list[Cell]:
    if None in values.values():
        return [""]
    _GRID_POINT.charge()
    arguments = dict(arguments)
    for name, cell in values.items():
        own = next((argument for argument in arguments if letters(argument) == letters(name)), None)
        if own is not None:
            arguments[own] = cell
            continue
        if (deal := _changed_deal(arguments.get("deal"), name, cell, spec)) is not None:
            arguments["deal"] = deal
            continue
        if spec is None:
            raise InputError(f"'{name}' is no key of a deal, or argument. {suggest(name, [*DEAL_KEYS, *arguments])}")
        column = shock_column(name, spec)
        with located(name):
            shock = shock_of(column, cell, spec)
        _refuse_if_replaced(target, arguments, spec, shock)
        spec = with_key_shocked(spec, shock)
    arguments |= {} if spec is None else {"model": model_rows(spec)}
    return _taken(call(target.name, *arguments.values()), result)


def _changed_deal(deal: Grid | None, name: str, cell: Cell, spec: Spec | None) -> Grid | None:
    """None if the key is not the deal's. One that a model has too is the deal's if it is there, or starts with deal."""
    word, how = re.sub(r"^deal", "", letters(name)), ""
    keys = {letters(key): key for key in DEAL_KEYS}
    if word not in keys and word.endswith(("shift", "scale")):
        word, how = word[:-5], word[-5:]
    if deal is None or (key := keys.get(word)) is None:
        return None
    block = read_block(to_grid(deal, "deal"), "deal", DEAL_KEYS, DEAL_KEYS)
    if spec and key in spec.kind.declared() and key not in block and not letters(name).startswith("deal"):
        return None
    if how:
        now = read_deal(to_grid(deal, "deal")).values.get(key)
        if not isinstance(now, float | int | np.ndarray):
            raise InputError(f"{name} needs a number for {key} in the deal to start from. Set {key} instead.")
        with located(name):
            block[key] = np.atleast_2d(now + plain_of(cell) if how == "shift" else now * plain_of(cell)).tolist()
    else:
        block[key] = [[cell]]
    return [[None if place else key, *row] for key, rows in block.items() for place, row in enumerate(rows)]


def _refuse_if_replaced(target: Function, arguments: dict[str, Any], spec: Spec, shock: Shock) -> None:
    """Moving a key that something else overrides would give a flat grid, and no hint of why."""
    key = shock.name
    if key == "rate" and "rate" in arguments:
        raise InputError("The function's own rate replaces the block's. Use the parameter rate, with the rates to try.")
    if key in CREDIT_KEYS and "index_spread_bp" in spec.values:
        raise InputError(f"The block's index_spread_bp overrides {key}. Use the parameter index_spread_bp.")
    if arguments.get("portfolio"):
        reader = next(argument for argument in target.arguments if argument.name == "portfolio")
        portfolio = reader.read(arguments["portfolio"], "portfolio")
        if key in CREDIT_KEYS and credit_columns(portfolio):
            raise InputError(f"The portfolio replaces the block's {key}. Try index_spread_bp, or XC_SCENARIOS.")
        if key == "names" or portfolio.has(key):
            raise InputError(f"The portfolio replaces the block's {key}. XC_SCENARIOS can shock its columns.")


def _taken(value: Result, result: str | None) -> list[Cell]:
    if isinstance(value, list) and result is not None:
        cells = {
            letters(f"{title}{row[0]}"): cell for row in value[1:] for title, cell in zip(value[0], row, strict=True)
        }
        if letters(result) in cells.keys() - {letters(text_of(title)) for title in value[0]}:
            return [cells[letters(result)]]
        value = call("XC_PICK", [["#N/A" if cell is None else cell for cell in row] for row in value], result)
    elif isinstance(value, list) and isinstance(value[0][0], str) and value[0][0]:
        raise InputError("The function returns a table. Say which column or key to take, in result.")
    return [cell for row in value for cell in row] if isinstance(value, list) else [value]

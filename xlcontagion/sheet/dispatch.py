"""The single entry point: cells in, cells out."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.cache import Cache, digest
from xlcontagion.errors import InputError, suggest
from xlcontagion.modelling.build import quicker_ways
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import collected, report
from xlcontagion.sheet.broadcasting import Layout, read_one_by_one
from xlcontagion.sheet.cells.frames import doubt_alignment, from_pandas
from xlcontagion.sheet.cells.grids import Grid, Result, is_blank, to_cell, to_grid, to_rows
from xlcontagion.sheet.declarations import Function, functions

# Results are kept pickled: no caller can then change one, and the garbage collector has no rows to visit.
RESULTS: Cache[bytes] = Cache(10_000_000, lambda pickled: 2_000 + len(pickled))


@dataclass(frozen=True)
class Evaluation:
    """A call's `value`, and the `warnings` that bear on it: reasons why it may be materially wrong."""

    value: Result
    warnings: tuple[str, ...]


def call(name: str, *args: Any) -> Result:
    """Run a worksheet function on cell values.

    An argument is a scalar or a list of rows. None or "" is a blank or an omitted argument, and an error
    cell is its text (`#N/A`). It returns one value, or rows of equal length that are padded with "";
    None is a value that does not exist. Bad input raises `InputError`.
    From Python a block may also be a dict, and a table a pandas DataFrame.

    >>> call("XC_TRANCHE_LOSS", [["model", "bet"], ["diversity", 1], ["pd", 0.5], ["recovery", 0]], 0, 1, 5)
    0.5
    """
    return evaluate(name, *args).value


def evaluate(name: str, *args: Any) -> Evaluation:
    """As `call`, with the warnings. Inside another call, they are also that call's."""
    function = find(name)
    if len(args) > len(function.arguments):
        names = ", ".join(argument.name for argument in function.arguments)
        raise InputError(f"{function.name} takes {len(function.arguments)} arguments ({names}), not {len(args)}.")
    # Infinities and zeros flow through logarithms on purpose; results are checked instead.
    with limits.metered(limits.FORMULA_SECONDS), np.errstate(all="ignore"), collected() as remarks:
        given = list(zip(function.arguments, args, strict=False))
        doubt_alignment({a.name: value for a, value in given if not a.labels}, are_per_name=function.returns == "block")
        grids = [to_grid(from_pandas(value, a.name, a.labels), a.name) for a, value in given]
        while grids and is_blank(grids[-1]):
            grids.pop()
        fresh: list[Result] = []

        def pickled() -> bytes:
            result = _run(function, grids)
            fresh.append(list(result) if isinstance(result, list) else result)
            return pickle.dumps(result)

        kept = RESULTS.get(digest(function.name, grids), pickled)
    report(*remarks)
    value = fresh[0] if fresh else pickle.loads(kept)
    return Evaluation(value, tuple(dict.fromkeys(remark.text for remark in remarks if remark.is_warning)))


def find(name: str) -> Function:
    declared = functions()
    wanted = str(name).strip().upper()
    if wanted not in declared:
        raise InputError(f"There is no function {wanted}. {suggest(wanted, declared)}")
    return declared[wanted]


def _run(function: Function, grids: Sequence[Grid]) -> Result:
    given = {a.name: grid for a, grid in zip(function.arguments, grids, strict=False) if not is_blank(grid)}
    for argument in (argument for argument in function.arguments if argument.name in given):
        spelt_out = argument.shorthand(given[argument.name])
        if spelt_out.keys() - {argument.name} <= {a.name for a in function.arguments} - given.keys():
            given |= spelt_out
    values: dict[str, Any] = {}
    ranged: dict[str, Array] = {}
    several: dict[str, list[Any]] = {}
    for argument in function.arguments:
        name, grid = argument.name, given.get(argument.name)
        if grid is None:
            if argument.required:
                raise InputError(f"{name} is missing or blank. {argument.help}")
        elif argument.each:
            ranged[name] = argument.read(grid, name)
        elif function.is_elementwise and argument.is_several(grid):
            several[name], ranged[name] = read_one_by_one(grid, argument)
        else:
            values[name] = argument.read(grid, name)
    layout = Layout(ranged)
    try:
        result = (
            layout.run_in_groups(function.run, values, several) if several else function.run(**values, **layout.flat)
        )
    except limits.TooMuchWorkError as error:
        remedies = (text for value in values.values() if isinstance(value, Spec) for text in quicker_ways(value))
        raise type(error)(
            " ".join([str(error), *dict.fromkeys(text for text in remedies if text not in str(error))])
        ) from None
    if isinstance(result, list):
        return to_rows(result)
    return layout.arrange(result) if ranged else to_cell(result)

"""Values as they cross COM between the add-in's VBA and Python."""

from collections.abc import Callable, Sequence
from typing import Any

from xlcontagion.errors import InputError
from xlcontagion.sheet.cells.grids import Grid, Result

# A refusal travels as marked text, which the VBA turns into an error: an exception would arrive as a traceback.
FAILURE_MARK = "#XC! "
_ERROR_BASE = 0x800A0000 - 2**32  # an error cell arrives as this plus VBA's number for it
_ERRORS = {
    2000: "#NULL!",
    2007: "#DIV/0!",
    2015: "#VALUE!",
    2023: "#REF!",
    2029: "#NAME?",
    2036: "#NUM!",
    2042: "#N/A",
    2043: "#GETTING_DATA",
    2045: "#SPILL!",
    2046: "#CONNECT!",
    2047: "#BLOCKED!",
    2048: "#UNKNOWN!",
    2049: "#FIELD!",
    2050: "#CALC!",
    2051: "#BUSY!",
}


def from_excel(value: Any) -> Any:
    """Cells with each error as its text. A cell's number is always a float, so a whole number can only be a code."""
    if isinstance(value, tuple | list):
        return [from_excel(item) for item in value]
    if isinstance(value, int) and 0 <= value - _ERROR_BASE <= 0xFFFF:
        return _ERRORS.get(value - _ERROR_BASE, "#UNKNOWN!")
    return value


def answer(function: Callable[..., Result], args: Sequence[Any]) -> Grid:
    """The function's result as the list of rows that xlwings expects, or the marked reason why there is none."""
    try:
        result = function(*from_excel(args))
    except InputError as error:
        result = FAILURE_MARK + str(error)
    except Exception as error:
        result = f"{FAILURE_MARK}This is a fault in xlcontagion. Please report it: {type(error).__name__}: {error}"
    rows = result if isinstance(result, list) else [[result]]
    # A large int would cross as a type that 32-bit Excel does not have.
    return [[float(cell) if type(cell) is int else cell for cell in row] for row in rows]

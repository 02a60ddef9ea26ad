"""The one rule for the unit of plain numbers, in a column, a range or a key."""

import math
from typing import NamedTuple

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array
from xlcontagion.quantities import PER_WHOLE, Quantity

_FAR = math.log(5)  # outside the believable range by so much, even a stated unit is in doubt
_NEARLY_AS_GOOD = math.log(1.6)
_STRAY = 100.0
_NAMES = {"decimal": "decimals", "%": "per cent", "bp": "basis points"}


class Choice(NamedTuple):
    """`doubt` follows the column's name in a message, and `figure` is the size of the one cell that it is about."""

    unit: str
    doubt: str = ""
    figure: float | None = None
    is_refused: bool = False


def unit_name(unit: str) -> str:
    return _NAMES.get(unit, unit)


def converted(values: Array, unit: str, to: str) -> Array:
    """Dividing by a whole number keeps 3% exactly 0.03."""
    ratio = PER_WHOLE[to] / PER_WHOLE[unit]
    return values if ratio == 1 else np.round(values * round(ratio), 10) if ratio > 1 else values / round(1 / ratio)


def typical(values: Array) -> float:
    """The median size, so that one distressed name cannot hide a column's unit. NaN if there is none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    sizes.sort()
    return float(sizes[(sizes.size - 1) // 2] + sizes[sizes.size // 2]) / 2 if sizes.size else np.nan


def disbelief(size: float, unit: str, quantity: Quantity) -> float:
    """How far a typical size lies outside the believable range, as a logarithm; negative inside it."""
    low, high = map(math.log, quantity.believable or (1e-300, 1e300))
    own = math.log(size) + math.log(PER_WHOLE[quantity.unit] / PER_WHOLE[unit])
    return round(max(low - own, own - high), 9)


def choose_unit(plain: Array, quantity: Quantity, stated: str = "", titled: str = "") -> Choice:
    """`stated` is the header's unit, and `titled` that of a title, which may speak of another column."""
    sizes = np.abs(plain[np.isfinite(plain) & (plain != 0)])
    if not sizes.size or quantity.believable is None:
        return Choice(stated or quantity.unit)
    choice = _as_stated(sizes, quantity, stated) if stated else _unstated(sizes, quantity)
    if titled and not stated and (titled != "bp" or quantity.by_size or quantity.unit == "bp"):
        obeyed, size = _as_stated(sizes, quantity, titled), typical(sizes)
        doubt = f"is read as {{}}, where a title says {unit_name(titled)}"
        if disbelief(size, obeyed.unit, quantity) <= 0:
            is_sure = obeyed.unit == choice.unit or choice.doubt or obeyed.doubt
            choice = obeyed if is_sure else Choice(obeyed.unit, doubt.format(unit_name(obeyed.unit)))
        elif obeyed.unit != choice.unit and disbelief(size, obeyed.unit, quantity) < _FAR:
            choice = Choice(choice.unit, doubt.format(unit_name(choice.unit)))
    least = (quantity.ordinary or (0,))[0] * PER_WHOLE["%"]
    if (
        choice.unit == "%" == quantity.units[1]
        and quantity.unit == "decimal"
        and sizes.min() < least
        and sizes.max() > 1
    ):
        doubt = f"mixes per cent ({sizes.max():g}) with what look like decimals ({sizes.min():g})"
        return Choice("%", doubt, is_refused=True)
    return choice


def _either(sizes: Array, unit: str, rival: str) -> Choice:
    text = f"is read as {unit_name(unit)}, but is ambiguous: its typical {typical(sizes):.4g} may be {unit_name(rival)}"
    return Choice(unit, text)


def _as_stated(sizes: Array, quantity: Quantity, stated: str) -> Choice:
    """Size never overrules a stated unit. But a cell that shows 40% arrives as 0.4."""
    scores = {unit: disbelief(typical(sizes), unit, quantity) for unit in quantity.units if unit in PER_WHOLE}
    if stated == "%" and sizes.max() <= (2 if quantity.by_cell else 1):
        unit, rival = sorted(("%", "decimal"), key=scores.__getitem__)
        if scores[rival] <= 0 and quantity.believable:  # most figures lie in the upper part of their range
            usual = quantity.believable[0] ** 0.4 * quantity.believable[1] ** 0.6 / PER_WHOLE[quantity.unit]
            unit, rival = ("decimal", "%") if typical(sizes) < 10 * usual else ("%", "decimal")
        return Choice(unit) if scores[unit] <= 0 < scores[rival] else _either(sizes, unit, rival)
    rival = min(scores, key=scores.__getitem__)
    is_far = scores[stated] > _FAR and scores[rival] <= 0 and quantity.unit != "years"
    return _either(sizes, stated, rival) if is_far else Choice(stated)


def _unstated(sizes: Array, quantity: Quantity) -> Choice:
    """Our own unit if every figure allows it, and otherwise the most believable."""
    own, most = quantity.unit, max(map(abs, quantity.limits))
    guesses = quantity.units[: 3 if quantity.by_size or own == "bp" else 2]
    scores = {unit: disbelief(typical(sizes), unit, quantity) for unit in guesses}
    possible = [unit for unit in guesses if quantity.by_size or converted(sizes, unit, own).max() <= most] or guesses
    allowed = [unit for unit in possible if unit != "bp" or sizes.max() >= 1] or possible  # as a cell in % arrives
    is_habit = own in allowed and not quantity.by_size
    unit = own if is_habit else min(allowed, key=scores.__getitem__)
    # Terms of 6, 12 and 24 are believable as years, and are seldom that.
    if unit == "years" and sizes.max() >= 18 and not (sizes % 1).any() and 2 * np.sum(sizes % 6 == 0) > sizes.size:
        return _either(sizes, unit, "months")
    if is_habit and scores[own] <= 0:
        return Choice(own)
    rival = min((other for other in possible if other != unit), key=scores.__getitem__, default="")
    if rival and scores[rival] <= (scores[unit] + _NEARLY_AS_GOOD if scores[unit] > 0 else 0):
        return _either(sizes, unit, rival)
    return Choice(unit) if own in possible else _decided_by_few(sizes, most, unit, quantity)


def _decided_by_few(sizes: Array, most: float, unit: str, quantity: Quantity) -> Choice:
    """Where only the figures above `most` rule our own unit out."""
    small, large = sizes[sizes <= most], sizes[sizes > most]
    if not small.size or disbelief(typical(small), quantity.unit, quantity) > 0:
        return Choice(unit)
    gap = large.min() / small.max()
    if large.size <= max(1, sizes.size / 20) and small.size > 1:
        doubt = f"and that cell alone makes the column {unit_name(unit)}"
        return Choice(unit, doubt, float(large.min()), is_refused=gap >= _STRAY and small.size > 4)
    if quantity.ordinary and 25 < gap < 300:
        return Choice(unit, f"and is read as {unit_name(unit)}, far below the rest", float(small.max()))
    return Choice(unit)


def as_decimals(plain: Array, quantity: Quantity, stated: str = "") -> Array:
    """For a range or a key, which has no mapping to settle a doubt: an ambiguous one is refused."""
    choice = choose_unit(plain, quantity, stated)
    if choice.is_refused or (choice.doubt and stated):
        cell = "" if choice.figure is None else f"holds {choice.figure:g}, "
        cure = "Give decimals with no % in the label, or type each as text with its % sign"
        raise InputError(f"{cell}{choice.doubt}. {cure}")
    return converted(plain, choice.unit, "decimal")

"""Subtotals that bear only their group's name, as a pivot table shows them."""

from bisect import bisect_right

from xlcontagion.numerics.arrays import Array

_ROUNDING = 1e-7
_DEEPEST = 3


def unlabelled_subtotals(amounts: Array) -> list[int]:
    """The rows that each add up those below them, or each those above, if such groups make up the whole table."""
    if not (amounts >= 0).all():
        return []
    down, up = amounts.tolist(), amounts[::-1].tolist()
    sums_down, sums_up = amounts.cumsum().tolist(), amounts[::-1].cumsum().tolist()
    for depth in range(1, _DEEPEST + 1):
        if heads := _heads(down, sums_down, depth):
            return heads
        if feet := _heads(up, sums_up, depth):
            return [len(amounts) - 1 - row for row in reversed(feet)]
    return []


def _heads(amounts: list[float], running: list[float], depth: int) -> list[int]:
    """Each level of an outline repeats the whole of a group's amount."""
    heads, sizes, row = [], [], 0
    while row < len(amounts):
        wanted, slack = running[row] + depth * amounts[row], _ROUNDING * amounts[row]
        last = bisect_right(running, wanted + slack) - 1
        if last <= row or running[last] < wanted - slack:
            return []
        heads.append(row)
        sizes.append(last - row)
        row = last + 1
    # Round amounts add up by chance, and equal ones always do.
    several = sum(size > depth for size in sizes)
    is_telling = len(set(amounts)) > 3 and (several > 1 or (several == 1 and len(amounts) > 4 * depth))
    return heads if is_telling else []

"""What a figure measures. A table's field and a block's key share one, so that a margin is read alike everywhere."""

import math
from dataclasses import dataclass

PER_WHOLE = {
    **{"decimal": 1, "%": 100, "bp": 1e4},
    **{"units": 1, "thousands": 1e-3, "millions": 1e-6},
    **{"years": 1, "months": 12, "days": 365},
}
"""How many of each unit make a whole one, a year or one of a currency."""
DATE_ORDERS = ("dmy", "mdy")
_IN_DECIMALS, _IN_BP = ("decimal", "%", "bp"), ("bp", "%", "decimal")


@dataclass(frozen=True)
class Quantity:
    """The first of its `units` is our own, and the three ranges are in that.

    No figure may lie outside `limits`. A column's typical size lies in `believable`, and each figure in `ordinary`.
    Plain numbers are in our own unit if they can be; but `by_size` says that the market has no such habit.
    """

    units: tuple[str, ...]
    limits: tuple[float, float]
    believable: tuple[float, float] | None = None
    ordinary: tuple[float, float] | None = None
    by_size: bool = False
    by_cell: bool = False
    """Whether one column may mix its units, since no figure could be in two."""

    @property
    def unit(self) -> str:
        return self.units[0]


SHARE = Quantity(_IN_DECIMALS, (0, 1), (1e-4, 1), (0, 1))
LARGE_SHARE = Quantity(_IN_DECIMALS, (0, 1), (0.02, 1), (0.01, 1))
POINT = Quantity(_IN_DECIMALS, (0, 1), (0.0101, 1), (0.0025, 1))
UPFRONT = Quantity(_IN_DECIMALS, (-1, 1), (1e-4, 0.6))
PRICE = Quantity(_IN_DECIMALS, (0, 2), (0.021, 2), by_cell=True)
RATIO = Quantity(_IN_DECIMALS, (0, 1e3), (0.5, 10), by_cell=True)
HAZARD = Quantity(_IN_DECIMALS, (0, 1e6), (1e-4, 1), (0, 2))
RATE = Quantity(_IN_DECIMALS, (-0.5, 0.5), (1e-4, 0.15))
MARGIN = Quantity(_IN_DECIMALS, (0, 0.5), (0.002, 0.11), (0.001, 0.3), by_size=True)
INTEREST = Quantity(_IN_DECIMALS, (0, 0.99), (0.0025, 0.4), (0.00101, 0.5), by_size=True)
FLOOR = Quantity(_IN_DECIMALS, (-0.05, 0.25), (0.001, 0.06), by_size=True)
NAME_SPREAD = Quantity(_IN_BP, (0, 1e7), (10, 3_000), (10, math.inf))
TRANCHE_SPREAD = Quantity(_IN_BP, (0, 1e7), (0.1, 3_000))
SWAP_COUPON = Quantity(_IN_BP, (0, 1e7), (10.5, 3_000))
AMOUNT = Quantity(("units", "thousands", "millions"), (0, 1e18))
NUMBER = Quantity(("decimal",), (0, 1e12))
TIME = Quantity(("years", "months", "days", *DATE_ORDERS), (0, 100), (0.05, 20))

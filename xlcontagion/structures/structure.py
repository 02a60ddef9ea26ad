"""The seam between a pool and a waterfall: cases of defaults go in, and each class's outcomes come back."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.structures.terms import StructureTerms

LEAST_LOSS = 1e-9


class Defaults(NamedTuple):
    """By period and case. `shares` are of today's par; or, if `of_performing`, of the par that then performs."""

    shares: Array
    recovery_rates: Array
    of_performing: bool = False

    @classmethod
    def none(cls, periods: int) -> "Defaults":
        return cls(*np.zeros((2, periods, 1)))

    @classmethod
    def joined(cls, parts: Sequence["Defaults"]) -> "Defaults":
        rates = [np.broadcast_to(part.recovery_rates, part.shares.shape) for part in parts]
        return cls(np.hstack([part.shares for part in parts]), np.hstack(rates), parts[0].of_performing)

    def of_cases(self, some: slice) -> "Defaults":
        rates = np.broadcast_to(self.recovery_rates, self.shares.shape)
        return Defaults(self.shares[:, some], rates[:, some], self.of_performing)


class Outcomes(NamedTuple):
    """A row per class and a column per case. A class of no size has NaN throughout.

    `life` is the years for which the principal is outstanding, on average. `returns` are NaN unless asked for.
    `defaulted` and `unplaced` have one row: the share of today's par that defaults, and the share that was to default
    but had been repaid.
    """

    loss: Array
    missed: Mask
    returns: Array
    life: Array
    defaulted: Array
    unplaced: Array

    @classmethod
    def joined(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


class Structure(Protocol):
    @property
    def terms(self) -> StructureTerms: ...

    @property
    def variants(self) -> Sequence[tuple[float, "Structure"]]:
        """Itself in each of the markets that its results are averaged over, with their weights."""

    def outcomes(self, defaults: Defaults) -> Outcomes: ...

    def returns(self, defaults: Defaults, probabilities: Array) -> tuple[Outcomes, Array]:
        """The outcomes with their returns, and each class's (rows) mean cash in each period."""

    def with_terms(self, **changes: object) -> "Structure": ...

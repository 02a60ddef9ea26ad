"""What defaults do to a pool: the loss, and the amount recovered."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution


@dataclass(frozen=True)
class Amount:
    """A share of the original pool that grows as names default: each adds its entry in `weights` to a sum.

    The amount grows by that sum; or, where recoveries fall, by a rising `curve` of it.
    """

    weights: Array
    realised: float
    curve: Callable[[Array], Array] | None = None

    def added(self, sums: Array) -> Array:
        """What defaults with these sums of weights add to the amount."""
        return sums if self.curve is None else self.curve(sums)

    def continued(self, gone: float, left: "Amount", par: float) -> "Amount":
        """The curve on the survivors, once defaults have made a sum of `gone`. It cannot pass their `par`."""
        taken = float(self.added(np.array(gone)))
        return replace(left, curve=lambda sums: np.minimum(self.added(gone + sums) - taken, par))

    def after(self, sums: Array) -> Array:
        return self.realised + self.added(sums)

    def distribution(self, of_sums: Distribution) -> Distribution:
        distribution = replace(of_sums, values=self.after(of_sums.values))
        return distribution if self.curve is None else distribution.without_ties()

    @property
    def most(self) -> float:
        """The amount once every name has defaulted."""
        return float(self.after(self.weights.sum(keepdims=True))[0])


class Amounts(NamedTuple):
    loss: Amount
    recovered: Amount

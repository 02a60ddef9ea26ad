"""The keys of a normal common factor with a skew, which several models share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.forward_factor import ForwardFactor
from xlcontagion.numerics.gaussian_factor import gaussian_factor
from xlcontagion.numerics.grids import LossGrid, loss_grid
from xlcontagion.numerics.skewed_factor import SkewedFactor, skewed_factor
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.parameters import FORWARD_SCALES, FORWARD_STARTS
from xlcontagion.portfolio.pool import Pool

HIGHEST_CORRELATION = 0.99999
_FEWEST_NAMES = 64  # below this the whole distribution, which other formulas share, costs little more
CORRELATION = Parameter(
    "correlation",
    "Asset correlation of the direct defaults, through one common factor. Left out, there is no factor.",
    role="dependence",
    high=1,
    search=(0, 0.999),
    start=0.3,
)
TAIL_CORRELATIONS = Parameter(
    "tail_correlations",
    "The correlation in each of the factor's ever worse tails: one for each of tail_probabilities.",
    "list",
    "dependence",
    high=1,
    search=(0, -float(np.expm1(-9))),
    start=0.5,
)
TAIL_PROBABILITIES = Parameter(
    "tail_probabilities",
    "The probability of each tail, falling. A fit chooses them if they are left out.",
    "list",
    positive=True,
    high=1,
)
FORWARD_CORRELATIONS = Parameter(
    "forward_correlations",
    "A row for each of forward_starts: the correlation outside the tails, and then one for each tail.",
    "matrix",
    "dependence",
    high=1,
    search=TAIL_CORRELATIONS.search,
    start=0.5,
)
FORWARD_PROBABILITIES = Parameter(
    "forward_probabilities", "A row of falling tail probabilities for each of forward_starts.", "matrix", high=1
)
TAILS = (TAIL_CORRELATIONS, TAIL_PROBABILITIES)
FORWARD_SHAPES = (FORWARD_PROBABILITIES, FORWARD_CORRELATIONS)
SKEW = (*TAILS, FORWARD_STARTS, *FORWARD_SHAPES, FORWARD_SCALES)


def has_tails(spec: Spec) -> bool:
    return any(parameter.key in spec.values for parameter in TAILS)


class FactorModel(Model):
    """A model with a common factor, which may have a new shape from each of `starts`."""

    starts: Array = np.zeros(0)

    @property
    @abstractmethod
    def factor(self) -> Factor:
        """Until the first start."""

    def factor_until(self, times: Array | float) -> Factor:
        """The factor, with the periods that begin before the last of these times."""
        return self.factor

    def _stop_losses_on_grid(
        self,
        times: Array,
        weights: Array,
        strikes: Array,
        figures: list[Array],
        solve: Callable[[LossGrid, Array], Array],
    ) -> Array | None:
        """`stop_losses` from `solve`, in grid steps; unless the names are few, or have equal `figures`."""
        unit = float(weights.max(initial=0.0))
        if self.pool.size < _FEWEST_NAMES or not unit:
            return None
        grid = loss_grid(weights / unit)
        if not grid.is_even or (grid.counts_names and self.factor_until(times).finds_equal(*figures)):
            return None
        step, within = unit * grid.values[1], strikes < weights.sum() * (1 - 1e-12)
        levels, places = np.unique(np.where(within, strikes / step, 0.0), return_inverse=True)
        if levels[-1] <= 0:
            return within * ((self.marginals(times) @ weights)[:, None] - strikes)
        key = "stop losses", times.tobytes(), np.round(weights / unit, 13).tobytes(), levels.tobytes()
        found = self.cached(key, lambda: solve(grid, levels))[:, places]
        return np.where(within, step * np.maximum(found, 0.0), 0.0)

    def from_the_starts(self, times: Array, payoffs: Array) -> tuple[Array, Array]:
        """The dates of the factor's history, with no payoff, and then these: as the names' effects need them."""
        count = len(self.factor_until(times).history)
        return np.append(self.starts[:count], times), np.pad(payoffs, ((count, 0), (0, 0)))


class CommonFactor(FactorModel):
    """Given a standard normal Z, name i defaults directly by t with probability Phi(c_i(t) + y(Z)).

    y is continuous and falls with slope sqrt(rho / (1 - rho)). rho is `correlation`, and below the quantile of Z at
    each of `tail_probabilities`, the matching one of `tail_correlations`. c_i(t) keeps the direct probability.
    From each of `forward_starts`, y has a new shape, and acts on the names that have survived until then.
    Compare the random factor loadings of Andersen and Sidenius (2005), Extensions to the Gaussian copula.
    """

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        self.correlation: float = self.values.get(CORRELATION.key, 0.0)
        self._tails, self._tail_probabilities = (np.array(self.values.get(each.key, ())) for each in TAILS)
        if len(self._tails) != len(self._tail_probabilities):
            raise InputError(
                f"tail_correlations has {len(self._tails)} values and tail_probabilities has "
                f"{len(self._tail_probabilities)}. Give one of each for every tail, or calibrate the block."
            )
        if any(later >= earlier for earlier, later in pairwise([1.0, *self._tail_probabilities])):
            raise InputError("tail_probabilities must be under 100% and fall from left to right, such as 10%, 1%.")
        self._forward_shapes = _forward_shapes(self.values)
        self.starts = self.values[FORWARD_STARTS.key] if self._forward_shapes else np.zeros(0)
        if len(self._tails) or self._forward_shapes:
            self._refuse_perfect_correlation()

    def _refuse_perfect_correlation(self) -> None:
        for key in (CORRELATION.key, TAIL_CORRELATIONS.key, FORWARD_CORRELATIONS.key):
            if (highest := np.max(self.values.get(key, 0.0))) > HIGHEST_CORRELATION:
                raise InputError(f"{key} is {highest:.8g}, but can be at most {HIGHEST_CORRELATION} in this block.")

    def factor_until(self, times: Array | float) -> Factor:
        return self._factor(int(np.count_nonzero(self.starts < np.max(times, initial=0.0) - 1e-9)))

    def _factor(self, later_periods: int) -> Factor:
        if later_periods not in self._factors:
            earlier = self._factor(later_periods - 1).history
            at_start = self.direct_probability(self.starts[later_periods - 1 : later_periods])
            self._factors[later_periods] = ForwardFactor(self._pulls, np.vstack([*earlier, at_start]))
        return self._factors[later_periods]

    @cached_property
    def factor(self) -> Factor:
        return gaussian_factor(self.correlation) if np.all(self._tails == self.correlation) else self._pulls[0]

    @cached_property
    def _factors(self) -> dict[int, Factor]:
        return {0: self.factor}

    @cached_property
    def _pulls(self) -> list[SkewedFactor]:
        first = (self.correlation, *self._tails.tolist()), tuple(self._tail_probabilities.tolist())
        return [skewed_factor(*shape) for shape in (first, *self._forward_shapes)]

    def direct_probability(self, times: Array) -> Array:
        """By time and name, that of a default which the factor brings about."""
        return self.marginals(times)

    @classmethod
    def off_its_pool(cls, spec: Spec) -> Spec:
        if FORWARD_SCALES.key not in spec.values or spec.pd_driver_given:
            return spec
        unused = [] if FORWARD_CORRELATIONS.key in spec.values else [FORWARD_STARTS.key]
        return spec.changed(**dict.fromkeys([FORWARD_SCALES.key, *unused]))

    @classmethod
    def fitted_keys(cls, spec: Spec) -> list[str]:
        skew = [CORRELATION.key, TAIL_CORRELATIONS.key]
        if has_tails(spec):
            later = [each.key for each in (FORWARD_CORRELATIONS, FORWARD_SCALES) if each.key in spec.values]
            return [*skew, *later, *([cls.pd_driver] if cls.pd_driver in spec.values and cls.pd_driver else [])]
        skew.append(FORWARD_CORRELATIONS.key)
        return [key for key in super().fitted_keys(spec) if key not in skew or cls.declared()[key].required]


def _forward_shapes(values: Mapping[str, Any]) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
    """Each later period's correlations and tail probabilities. A row may be shorter than another."""
    starts = values.get(FORWARD_STARTS.key, np.zeros(0))
    given = [each.key for each in (*FORWARD_SHAPES, FORWARD_SCALES) if each.key in values]
    if np.any(np.diff(starts) <= 0):
        raise InputError("forward_starts must rise from left to right, such as 5, 7.")
    for key in given:
        if len(values[key]) != len(starts):
            unit = "values" if key == FORWARD_SCALES.key else "rows"
            raise InputError(
                f"{key} has {len(values[key])} {unit} for {len(starts)} forward_starts. Give one for each."
            )
    if FORWARD_CORRELATIONS.key not in values:
        if len(starts) and given != [FORWARD_SCALES.key]:
            raise InputError("forward_starts needs forward_correlations, with a row for each start.")
        return []
    shapes, tails = [], values.get(FORWARD_PROBABILITIES.key, np.zeros((len(starts), 0)))
    for row, (correlations, padded) in enumerate(zip(values[FORWARD_CORRELATIONS.key], tails, strict=True), 1):
        probabilities = np.trim_zeros(padded, "b")
        if any(later >= earlier for earlier, later in pairwise([1.0, *probabilities, 0.0])):
            raise InputError(f"forward_probabilities row {row} must be under 100% and fall, such as 70%, 10%, 1%.")
        count = len(probabilities) + 1
        if len(correlations) < count or correlations[count:].any():
            raise InputError(
                f"forward_correlations row {row} needs {count} values: one outside the tails, and one for each of that "
                "row's forward_probabilities."
            )
        shapes.append((tuple(correlations[:count].tolist()), tuple(probabilities.tolist())))
    return shapes

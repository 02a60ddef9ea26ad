"""The keys of a normal common factor with a skew, which several models share."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.gaussian_factor import gaussian_factor
from xlcontagion.numerics.skewed_factor import skewed_factor
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool

HIGHEST_CORRELATION = 0.99999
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
TAILS = (TAIL_CORRELATIONS, TAIL_PROBABILITIES)


def has_tails(spec: Spec) -> bool:
    return any(parameter.key in spec.values for parameter in TAILS)


class CommonFactor(Model):
    """Given a standard normal Z, name i defaults directly by t with probability Phi(c_i(t) + y(Z)).

    y is continuous and falls with slope sqrt(rho / (1 - rho)). rho is `correlation`, and below the quantile of Z at
    each of `tail_probabilities`, the matching one of `tail_correlations`. c_i(t) keeps the direct probability.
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
        if len(self._tails):
            self._refuse_perfect_correlation()

    def _refuse_perfect_correlation(self) -> None:
        for key, values in ((CORRELATION.key, [self.correlation]), (TAIL_CORRELATIONS.key, self._tails)):
            if (highest := max(values, default=0)) > HIGHEST_CORRELATION:
                raise InputError(f"{key} is {highest:.8g}, but can be at most {HIGHEST_CORRELATION} in this block.")

    @cached_property
    def factor(self) -> Factor:
        if np.all(self._tails == self.correlation):
            return gaussian_factor(self.correlation)
        return skewed_factor((self.correlation, *self._tails.tolist()), tuple(self._tail_probabilities.tolist()))

    @classmethod
    def fitted_keys(cls, spec: Spec) -> list[str]:
        skew = [CORRELATION.key, TAIL_CORRELATIONS.key]
        if has_tails(spec):
            return [*skew, *([cls.pd_driver] if cls.pd_driver in spec.values and cls.pd_driver else [])]
        return [key for key in super().fitted_keys(spec) if key not in skew or cls.declared()[key].required]

"""The one-factor Gaussian copula: the market's yardstick."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.modelling.common_factor import CORRELATION, SKEW, CommonFactor
from xlcontagion.modelling.copula import FactorCopula
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.mixtures import conditional_means, conditional_variance, large_pool_limit
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.remarks import Remark, note, warning

_MATERIAL_ERROR = 0.01


class Gaussian(CommonFactor, FactorCopula):
    """Given a standard normal factor Z, names are independent. With `correlation` rho and a default probability p_i:

        P(name i defaults | Z) = Phi((Phi^-1(p_i) - sqrt(rho) Z) / sqrt(1 - rho))

    Hull and White (2004), Valuation of a CDO and an nth to default CDS without Monte Carlo simulation.
    """

    name = "gaussian"
    title = "the one-factor Gaussian copula"
    parameters = (
        replace(CORRELATION, meaning="Asset correlation between any two names.", required=True, independent_at=0),
        Parameter(
            "method",
            "exact; large_pool, the limit of infinitely many small names; or irb, that limit with Basel's "
            "correlations.",
            "choice",
            choices=("exact", "large_pool", "irb"),
            default="exact",
        ),
        *SKEW,
    )
    quicker = "For many small loans, set method to large_pool."
    example = {"correlation": 0.3, "names": 100, "hazard": 0.01}

    @classmethod
    def implied_sizes(cls, spec: Spec) -> Mapping[str, int]:
        """The limit needs no count; with 100 names, a number of defaults reads as a per cent."""
        unsized = spec.portfolio is None and "names" not in spec.values
        return {"names": 100} if unsized and spec.values.get("method") == "large_pool" else {}

    @classmethod
    def implied_keys(cls, spec: Spec) -> tuple[str, ...]:
        return (CORRELATION.key,) if spec.values.get("method") == "irb" else ()

    @property
    def counts_names(self) -> bool:
        return self.values["method"] == "exact"

    def _distribution(self, times: Array, weights: Array) -> Distribution:
        if self.counts_names:
            return super()._distribution(times, weights)
        return large_pool_limit(self.factor_until(times), self.marginals(times), weights)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        if not self.counts_names:
            raise InputError("method is large_pool, which has no single names to give default times to. Use exact.")
        return super().sample(horizon, paths, seed)

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if self.counts_names:
            yield from super().remarks(horizon)
            return
        text = "large_pool treats each name as infinitely many small ones, and does not suit baskets."
        if self.spec.portfolio is None and "names" not in self.spec.values:
            yield note(text)
            return
        times, losses = np.array([horizon]), self.pool.stated.loss.weights
        factor, marginals = self.factor_until(times), self.marginals(times)[0]
        _, sums, masses = conditional_means(factor, marginals, losses)
        kept, lost = masses @ (sums - masses @ sums) ** 2, conditional_variance(factor, marginals, losses)
        error = 1 - math.sqrt(kept / (kept + lost)) if lost > 0 else 0.0
        text += (
            f" On these {self.pool.size:,} names it understates the standard deviation of the loss by "
            f"{error:.1%}, and a "
            "thin tranche can be out by several times that. Use exact."
        )
        yield warning(text) if error > _MATERIAL_ERROR else note(text)

"""Moody's binomial expansion technique (Davis and Lo 2001, section 1)."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsPaths
from xlcontagion.modelling.homogeneous import HomogeneousModel
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.numerics.default_times import first_crossings, snapshot_dates
from xlcontagion.numerics.distributions import binomial
from xlcontagion.numerics.factor import NoFactor
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.diversity import TABLES, diversity_score
from xlcontagion.portfolio.pool import AveragedPool, Pool
from xlcontagion.remarks import Remark, note, warning


class BinomialExpansion(HomogeneousModel, SupportsPaths):
    """The pool is replaced by D = `diversity` independent, equal names with its average default probability p:

        P(k defaults) = C(D, k) p^k (1 - p)^(D - k)

    Davis and Lo (2001), Modelling Default Correlation in Bond Portfolios, equation (1.1).
    """

    name = "bet"
    title = "Moody's binomial expansion"
    parameters = (
        Parameter(
            "diversity",
            "Diversity score, rounded down. Leave out to take it from the portfolio.",
            low=1,
            high=limits.MAX_NAMES,
            is_score=True,
        ),
        Parameter("stress", "Multiplies the default probability.", default=1.0, search=(0, 100), start=1.0),
        Parameter(
            "diversity_table",
            "Table for a score taken from the portfolio.",
            "table",
            choices=tuple(TABLES),
            default="clo",
        ),
    )
    example = {"diversity": 45, "pd": 0.1, "pd_horizon": 10}

    @classmethod
    def implied_sizes(cls, spec: Spec) -> Mapping[str, int]:
        if spec.portfolio is not None:
            return {}
        if "diversity" not in spec.values:
            raise InputError("The model bet needs diversity in its block, or a portfolio with industries.")
        return {} if "names" in spec.values else {"diversity": _rounded_down(spec.values["diversity"])}

    @cached_property
    def score(self) -> float:
        if "diversity" in self.values:
            return float(self.values["diversity"])
        table = self.values["diversity_table"]
        return diversity_score(self.source.portfolio, TABLES[table] if isinstance(table, str) else table)

    @cached_property
    def pool(self) -> Pool:
        if not 1 <= self.score + 1e-9 <= limits.MAX_NAMES + 1:
            raise InputError(f"diversity_table gives a score of {self.score:g}; it must be 1 to {limits.MAX_NAMES:,}.")
        return AveragedPool(self.source, count=_rounded_down(self.score))

    def _stressed(self, times: Array) -> Array:
        return self.values["stress"] * self.pool.default_probability(times)[:, 0]

    def _counts(self, times: Array) -> Array:
        return binomial(self.pool.size, np.minimum(self._stressed(times), 1.0))

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        dates = snapshot_dates(horizon)
        return first_crossings(NoFactor(), dates, self.marginals(dates), paths, seed)[0]

    def stressed(self, multiple: float) -> Model:
        return self.rebuilt(self.source, stress=self.values["stress"] * multiple)

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        if "diversity" not in self.values:
            return self.rebuilt(survivors)
        return self.rebuilt(survivors, diversity=max(1.0, self.pool.size * survivors.size / self.source.size))

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if "diversity" not in self.values or self.score != self.pool.size:
            yield note(f"The diversity score is {self.score:.6g}, so the pool is {self.pool.size} independent names.")
        if self._stressed(np.array([horizon]))[0] > 1:
            yield warning("stress takes the default probability past 100%, where it is held.")


def _rounded_down(score: float) -> int:
    return math.floor(score + 1e-9)

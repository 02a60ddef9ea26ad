"""The Gaussian copula on the names of any model block."""

from collections.abc import Callable

import numpy as np

from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.common_factor import FORWARD_SHAPES, TAILS
from xlcontagion.modelling.loan_book import LoanBook, as_book
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.gaussian import Gaussian
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.pool import AveragedPool, Pool

Copula = Callable[[float], Model]
"""The copula on one pool, at any correlation."""


class _ModelledPool(Pool):
    """A model's names with the default probabilities that the model gives them."""

    def __init__(self, model: Model) -> None:
        # A model may stand fewer names in for the real ones. That is its dependence, so the copula keeps them all.
        pool = model.pool if model.pool.size == model.source.size else AveragedPool(model.source)
        super().__init__(pool.portfolio, pool.given, pool.market)
        self.notional, self.recovery, self._model = pool.notional, pool.recovery, model

    def default_probability(self, times: Array) -> Array:
        marginals = self._model.cached(("copula", times.tobytes()), lambda: self._model.marginals(times))
        return marginals if marginals.shape[1] == self.size else np.repeat(marginals[:, :1], self.size, axis=1)


def _no_skew(spec: Spec) -> dict[str, None]:
    """The forward starts stay if they also scale the hazards."""
    starts = [] if "forward_scales" in spec.values else ["forward_starts"]
    return dict.fromkeys([*(parameter.key for parameter in (*TAILS, *FORWARD_SHAPES)), *starts])


def copula_on(model: Model) -> Copula:
    """The plain copula on the model's names."""
    if isinstance(model, LoanBook):
        rows = model.source.without_columns(["correlation"])
        return lambda correlation: as_book(Gaussian(Spec(Gaussian, {"correlation": correlation}), rows))
    if isinstance(model, Gaussian) and model.before_defaults is not None:  # falling recoveries remember the defaults
        before, gone = model.before_defaults
        return lambda correlation: copula_on(before)(correlation).after_defaults(gone)
    if isinstance(model, Gaussian):
        return lambda correlation: model.rebuilt(model.source, correlation=correlation, **_no_skew(model.spec))
    pool = _ModelledPool(model)
    return lambda correlation: Gaussian(Spec(Gaussian, {"correlation": correlation}), pool)


def as_pool(spec: Spec) -> Spec:
    """For a use that takes its correlations from elsewhere, a gaussian block needs none, and its own are not used."""
    return spec.changed(correlation=0, **_no_skew(spec)) if spec.kind is Gaussian else spec


def model_and_copula(spec: Spec, market: Market) -> tuple[Model | None, Copula]:
    """The block's model, unless it is the copula itself; and the copula on the same names."""
    model = build_model(as_pool(spec), market)
    return None if spec.kind is Gaussian else model, copula_on(model)

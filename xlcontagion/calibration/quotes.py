"""Fit any model to market quotes by weighted least squares on their errors in basis points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xlcontagion.calibration.search import Problem, Search
from xlcontagion.calibration.unknowns import Unknowns, default_keys
from xlcontagion.errors import InputError
from xlcontagion.market.legs import BP
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.capabilities import SupportsDerivatives
from xlcontagion.modelling.losses import amounts, recovery_decay
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.pricing.swaps import Book, Prices

EXACT_BP = 1e-3
UNNOTICED_BP = 0.1


@dataclass(frozen=True)
class Fit:
    """`poorly_identified` names the values that the quotes do not pin down, and `at_bound` those at an end of their
    search.
    """

    spec: Spec
    errors_bp: Array
    poorly_identified: tuple[str, ...] = ()
    at_bound: tuple[str, ...] = ()
    near_arbitrage: bool = False


def require_something_to_fit(book: Book) -> None:
    book.require_quotes()
    if not book.weights.any():
        raise InputError("quotes: every weight is zero, so there is nothing to fit.")


def fit_to_quotes(spec: Spec, book: Book, keys: Sequence[str] | None = None, *, restart: bool = True) -> Fit:
    """Without `restart` the search stops at its first answer, which is all that a prior needs."""
    require_something_to_fit(book)
    spec = spec.kind.prepared_for_fit(spec, _exhausting_counts(spec, book))
    unknowns = Unknowns(spec, keys or default_keys(spec))
    roots, few_dates = np.sqrt(book.weights), _few_dates(book.times)
    price = lru_cache(maxsize=1)(book.price)  # derivatives are taken where the errors just were

    def errors(model: Model) -> Array:
        return np.where(roots > 0, roots * price(model).error_bp, 0.0)

    def derivatives(model: Model) -> Array | None:
        slopes = _error_slopes(model, price(model), unknowns.keys, *few_dates)
        return None if slopes is None else np.where(roots[:, None] > 0, roots[:, None] * slopes, 0.0)

    search = Search(
        Problem(
            unknowns,
            lambda trial: build_model(trial, book.market),
            errors,
            large_errors_bp(book),
            EXACT_BP,
            derivatives,
        )
    )
    return fit_at(search.best(restart=restart), search, book)


def large_errors_bp(book: Book) -> Array:
    """A spread is compared with itself, and an upfront with the whole premium that it is part of. Both are weighted."""
    sizes = np.abs(book.market_bp) + np.where(book.by_upfront, 3 * np.nan_to_num(book.coupons) / BP + 100, 3.0)
    return sizes * np.sqrt(np.where(book.weights > 0, book.weights, 1.0))


def fit_at(point: Array, search: Search, book: Book, priced: Model | None = None) -> Fit:
    """`priced` is the model at that point, if it has its prices already."""
    unknowns = search.unknowns
    fitted, labels = unknowns.spec_at(point), np.array(unknowns.labels)
    at_bound = np.minimum(point - unknowns.low, unknowns.high - point) < 1e-3
    errors_bp = book.price(priced or search.model_at(point)).error_bp
    poorly_identified = _poorly_identified(search.jacobian(point))
    return Fit(fitted, errors_bp, tuple(labels[poorly_identified].tolist()), tuple(labels[at_bound].tolist()))


def _exhausting_counts(spec: Spec, book: Book) -> Indices:
    """The numbers of defaults that wipe out each quoted tranche, short of the whole pool."""
    pool = spec.pool(book.market)
    each = float(pool.stated.loss.weights.mean())
    if not each:
        raise InputError("recovery is 100%, so nothing can be lost and no quote can be fitted.")
    counts = np.unique(np.ceil(np.minimum((book.detach - pool.realised_loss) / each, pool.size) - 1e-9)).astype(int)
    return counts[(counts > 0) & (counts < pool.size)]


def _error_slopes(model: Model, prices: Prices, keys: Sequence[str], nodes: Array, to_dates: Array) -> Array | None:
    """The errors' derivatives from a model's own; both legs are linear in the distribution of the count."""
    book = prices.book
    slopes = model.count_derivatives(nodes, keys) if isinstance(model, SupportsDerivatives) else None
    if slopes is None or recovery_decay(model):
        return None
    lost, outstanding = book.count_shares(amounts(model))
    protection = np.einsum("vti,it->vi", slopes @ lost.T, book.protection @ to_dates)
    annuity = np.einsum("vti,it->vi", slopes @ (outstanding - 1).T, book.annuity @ to_dates)
    by_spread = (protection - prices.spread_bp * BP * annuity) / prices.annuity
    by_upfront = (protection - book.coupons * annuity) / book.upfront_notionals
    return np.where(book.by_upfront, by_upfront, by_spread).T / BP


def _few_dates(times: Array) -> tuple[Array, Array]:
    """Chebyshev dates, and the matrix that interpolates from them to `times`: derivatives are smooth in time."""
    count = round(4.5 * np.sqrt(max(times[-1], 5.0)))
    points = np.polynomial.chebyshev.chebpts2(count)
    at_times, at_points = (
        np.polynomial.chebyshev.chebvander(x, count - 1) for x in (2 * times / times[-1] - 1, points)
    )
    return (points + 1) * times[-1] / 2, at_times @ np.linalg.inv(at_points)


def _poorly_identified(jacobian: Array) -> Mask:
    """Values that can move by half, the others making up for it by no more than a few times their own size,
    while the quotes move by less than `UNNOTICED_BP`: a local, linear test."""
    softened = jacobian.T @ jacobian / UNNOTICED_BP**2
    curvatures, directions = np.linalg.eigh(softened)
    return np.sqrt(directions**2 @ (1 / (np.maximum(curvatures, 0) + 1 / 5**2))) > 0.4

"""The exact fit, after Cont and Minca.

A path's log weight is linear in what the quotes pay on it, with a multiplier theta for each. The log of the expected
weight is convex in theta, and at its minimum every quote is fair. A quote with a tolerance has two multipliers,
each of one sign: one for its bid, and one for its ask.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.arbitrage import Programme, Sides
from xlcontagion.calibration.quotes import Fit, fit_to_quotes, require_something_to_fit
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.fit_record import NEAR_ARBITRAGE_BP
from xlcontagion.modelling.losses import refuse_recovery_decay
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.kernels.tilting import tilted_step
from xlcontagion.portfolio.amounts import Amounts
from xlcontagion.portfolio.pool import AveragedPool
from xlcontagion.pricing.swaps import Book

_MOMENTS = Cost("the exact fit", products=3e-10)
_FAIR = 1e-10  # a quote's value, as a share of its notional
_ACCEPTED_BP = 0.005
_USUAL_STEPS = 25
_HOPELESS = -1e4  # the objective is minus a relative entropy, and falls without end under arbitrage


def fit_exactly(spec: Spec, book: Book, keys: Sequence[str] | None = None) -> Fit:
    """`keys` go to the prior."""
    kind = spec.kind
    assert issubclass(kind, SupportsTilt)
    require_something_to_fit(book)
    if spec.on_curve:
        raise InputError(
            "match_curve cannot be used in an exact fit, which has its own dates. Add it to the fitted block."
        )
    refuse_recovery_decay(spec.pool(book.market), "an exact fit, whose weights are linear between the quoted points")
    used = [quote for quote in book.instruments if quote.weight > 0]
    sides = Sides.of(used)
    wanted = Book(sides.instruments, book.market)
    stated = AveragedPool(spec.pool(book.market)).stated
    programme = Programme(used, book.market, stated)
    limits.foresee(programme.seconds, "the test for arbitrage that ends an exact fit")
    refuse_arbitrage = cache(programme.refuse_arbitrage)
    for prior in _priors(kind, kind.prior_spec(spec), Book(used, book.market), keys):
        model = build_model(kind.tilted_spec(prior.spec, *np.zeros((3, 0))), book.market)
        assert isinstance(model, SupportsTilt)
        theta = _Dual(model, wanted, stated, sides.signs).minimum(on_doubt=refuse_arbitrage)
        fitted = kind.tilted_spec(prior.spec, *_log_weights(theta, wanted, stated))
        prices = book.price(build_model(fitted, book.market))
        if prices.misses_bp.sum() <= _ACCEPTED_BP and np.isfinite(prices.error_bp[book.weights > 0]).all():
            # The multipliers point to where the quotes are hardest to meet.
            moves = prices.error_bp[book.weights > 0] + NEAR_ARBITRAGE_BP * np.sign(np.bincount(sides.quote_of, theta))
            harder = [replace(quote.moved(move), tolerance_bp=0.0) for quote, move in zip(used, moves, strict=True)]
            near = Programme(harder, book.market, stated).admits_arbitrage()
            return replace(prior, spec=fitted, errors_bp=prices.error_bp, near_arbitrage=near)
        refuse_arbitrage()
    raise InputError(
        "The quotes are free of arbitrage, but so near to it that this prior cannot be tilted to them. "
        "Remove base_intensity and jumps from the block to have a prior chosen, or check the quotes."
    )


def _priors(kind: type[SupportsTilt], spec: Spec, book: Book, keys: Sequence[str] | None) -> Iterator[Fit]:
    """The block's own prior if it has one. Otherwise the fit to the maturity nearest five years; and, should that
    rule out paths that the other quotes need, a mild one that rules out none."""
    if all(p.key in spec.values for p in spec.kind.parameters if p.required) and not keys:
        yield Fit(_with_driver_given(spec, book), np.zeros(0))
        return
    years = book.maturities
    nearest = years[np.argmin(np.abs(years - 5) - 1e-9 * years)]
    quotes = [quote for quote, when in zip(book.instruments, years, strict=True) if when == nearest]
    fit = fit_to_quotes(spec, Book(quotes, book.market), keys, restart=False)
    fitted = _with_driver_given(fit.spec, book)
    yield replace(fit, spec=fitted)
    yield Fit(kind.mild_prior(fitted), np.zeros(0))


def _with_driver_given(spec: Spec, book: Book) -> Spec:
    return spec.setting(str(spec.kind.pd_driver), build_model(spec, book.market).pd_driver_values()[0])


def _cash(book: Book, lost: Array, outstanding: Array) -> Array:
    """What each quote pays its buyer at each date and count, discounted: (date, count, quote)."""
    premium = book.fair_running[:, None] * book.annuity
    return np.einsum("it,ik->tki", book.protection, lost) - np.einsum("it,ik->tki", premium, outstanding)


def _log_weights(theta: Array, book: Book, amounts: Amounts) -> tuple[Array, Array, Array]:
    """The dates, the counts at which some payoff bends, and the log weights there, which are linear in between."""
    (loss, recovered), size = amounts, len(amounts.loss.weights)
    points = np.concatenate([book.attach, book.detach])
    bends = [[0.0, size], (points - loss.realised) / loss.weights[0]]
    if recovered.weights[0]:
        bends.append((1 - points[np.tile(book.written_down, 2)] - recovered.realised) / recovered.weights[0])
    counts = np.unique(np.round(np.clip(np.concatenate(bends), 0, size), 10))
    counts = counts if len(counts) <= size else np.arange(size + 1.0)
    log_weights = _cash(book, *book.count_shares(amounts, counts))[1:] @ theta
    return book.times[1:], counts, log_weights - log_weights[:, :1]


class _Dual:
    def __init__(self, model: SupportsTilt, book: Book, amounts: Amounts, signs: Array) -> None:
        self.low, self.high = np.where(signs > 0, 0.0, -np.inf), np.where(signs < 0, 0.0, np.inf)
        size = len(amounts.loss.weights) + 1
        limits.reserve(
            len(book.times) * size * (2 * size + 2 * len(book.instruments)), "the exact fit at all its dates"
        )
        self.steps = [model.log_transition(step) for step in np.diff(book.times)]
        self.cash = _cash(book, *book.count_shares(amounts))
        self.cash[0] -= book.fair_upfronts

    def objective(self, theta: Array) -> tuple[float, list[Array]]:
        """The log of the expected weight, by a backward pass that also gives the tilted transitions."""
        log_weights, matrices = self.cash @ theta, []
        ahead: Array = np.zeros(1)
        for step, log_weight in zip(self.steps[::-1], log_weights[:0:-1], strict=True):
            matrix, ahead = tilted_step(step, log_weight + ahead)
            matrices.append(matrix)
        return float((log_weights[0] + ahead)[0]), matrices[::-1]

    def moments(self, matrices: list[Array]) -> tuple[Array, Array]:
        """The gradient and Hessian: the mean and covariance of the quotes' values under the tilted chain."""
        _MOMENTS.charge(products=sum(self.cash.shape[1:]) * self.cash.size)
        distributions = [np.eye(1, len(matrices[0]))[0]]
        for matrix in matrices:
            distributions.append(distributions[-1] @ matrix)
        to_come = np.zeros_like(self.cash[0])
        covariance = np.zeros((self.cash.shape[2],) * 2)
        mean = sum(distribution @ cash for distribution, cash in zip(distributions, self.cash, strict=True))
        for date in range(len(matrices), 0, -1):
            now = self.cash[date] - distributions[date] @ self.cash[date]
            weighted = distributions[date][:, None] * now
            covariance += weighted.T @ (now + to_come) + to_come.T @ weighted
            to_come = matrices[date - 1] @ (now + to_come)
        return np.asarray(mean), covariance

    def _step(self, theta: Array, gradient: Array, hessian: Array, damping: float) -> Array:
        scale = np.sqrt(np.maximum(np.diagonal(hessian), 1e-12))
        curvatures, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
        curvatures, slopes = np.maximum(curvatures, 0) + damping, axes.T @ (gradient / scale)
        if np.isinf([self.low, self.high]).all():
            return -axes @ (slopes / curvatures) / scale
        from scipy.optimize import lsq_linear

        roots, size = np.sqrt(curvatures), float(np.linalg.norm(slopes)) or 1.0
        room = (self.low - theta) * scale / size, (self.high - theta) * scale / size
        found = lsq_linear(roots[:, None] * axes.T, -slopes / roots / size, room, method="bvls", tol=1e-14)
        step = found.x * size / scale
        return np.clip(np.where(found.active_mask != 0, -theta, step), self.low - theta, self.high - theta)

    def minimum(self, on_doubt: Callable[[], None]) -> Array:
        """Newton's method, damped as Levenberg and Marquardt do: redundant quotes make the Hessian singular."""
        theta, damping = np.zeros(self.cash.shape[2]), 1e-4
        value, matrices = self.objective(theta)
        gradient, hessian = self.moments(matrices)
        for iteration in limits.steps(range(300), "steps of the exact fit", may_stop=True):
            if iteration == _USUAL_STEPS:
                on_doubt()
            held = ((theta <= self.low) & (gradient > 0)) | ((theta >= self.high) & (gradient < 0))
            if np.abs(gradient * ~held).max() < _FAIR or value < _HOPELESS or damping > 1e12:
                break
            step = self._step(theta, gradient, hessian, damping)
            for share in (1.0, 0.3, 0.1):
                trial, matrices = self.objective(theta + share * step)
                # Near the minimum the objective's fall is lost in rounding, and the gradient is the better guide.
                noise = 1e-14 * (1 + np.abs(theta).sum())
                if trial <= value + 1e-4 * share * (gradient @ step) + noise:
                    theta, value = theta + share * step, trial
                    gradient, hessian = self.moments(matrices)
                    damping = max(damping / 10, 1e-15) if share == 1 else damping
                    break
            else:
                damping *= 30
        return theta

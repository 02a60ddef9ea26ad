"""Each name's share of the expected shortfall: its expected loss over the pool's worst outcomes."""

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsPayoffsOnDefault
from xlcontagion.modelling.copula import FactorCopula
from xlcontagion.modelling.loan_book import LoanBook
from xlcontagion.modelling.losses import amounts, recovery_decay, recovery_rates
from xlcontagion.numerics.arrays import Array, Indices, all_equal
from xlcontagion.numerics.grids import loss_grid, spread_on_grid, whole_units
from xlcontagion.numerics.mixtures import large_pool_tail_defaults
from xlcontagion.numerics.roots import bracketed_root
from xlcontagion.pricing.statistics import tail_weights
from xlcontagion.remarks import report, warning

_CONVOLUTION = Cost("the contributions", products=2e-10)


def shortfall_contributions(model: Model, horizon: float, confidence: float) -> Array:
    """These add up to the expected shortfall, less any realised loss.

    Where recoveries fall, the names that default in an outcome share its loss as they would at the stated recoveries.
    """
    if isinstance(model, LoanBook):
        raise model.refusal("contributions to the shortfall")
    losses = amounts(model).loss.weights
    distribution = model.distribution(horizon, losses)
    tail = distribution.probabilities[0] * tail_weights(distribution.probabilities[0], confidence)[1]
    shortfall = float(tail @ amounts(model).loss.added(distribution.values))
    if not shortfall:
        return np.zeros(len(losses))
    if model.exchangeable() and all_equal(losses):
        return np.full(len(losses), shortfall / len(losses))
    groups = model.independent_groups()
    if isinstance(model, FactorCopula) and not model.counts_names:
        marginals = model.marginals(np.array([horizon]))[0]
        shares: Array = losses * large_pool_tail_defaults(model.factor_until(horizon), marginals, losses, confidence)
    elif groups is None and isinstance(model, SupportsPayoffsOnDefault):
        shares = _in_one_pass(model, horizon, confidence)
    elif groups is None:
        shares = _by_name(model, horizon, confidence)
    else:
        shares = _by_group(model, groups, horizon, confidence)
    # Only where losses had to be rounded onto a grid, or recoveries fall, does this factor differ from one.
    return _within_par(model, shares * shortfall / shares.sum())


def _within_par(model: Model, shares: Array) -> Array:
    """Scaling the shares to their total can take a name past its whole loss; or, where recoveries fall, its par."""
    par, total = model.pool.notional if recovery_decay(model) else amounts(model).loss.weights, shares.sum()
    if recovery_decay(model) and not all_equal(recovery_rates(model)):
        report(
            warning(
                "recovery_decay lowers the pool's mean recovery, and not each name's own. The extra loss is shared in "
                "proportion, up to each name's par, so these contributions are rough."
            )
        )
    scale = (
        bracketed_root(lambda x: float(np.minimum(x * shares, par).sum() - total), 1.0, 1e3)
        if any(shares > par)
        else 1.0
    )
    return np.minimum(scale * shares, par)


def contribution_errors(model: Model, contributions: Array, confidence: float) -> Array:
    """A simulated name's contribution counts the tail's paths on which it defaults, so it has a binomial's error."""
    losses, tail_paths = amounts(model).loss.weights, model.paths * (1 - confidence)
    share = np.clip(contributions / np.where(losses > 0, losses, 1.0), 1 / (tail_paths + 2), 1 - 1 / (tail_paths + 2))
    errors = losses * np.sqrt(share * (1 - share) / tail_paths)
    if model.exchangeable() and all_equal(losses):
        errors = errors / np.sqrt(len(losses))  # the names share one estimate
    if (typical := float(np.median(errors / np.where(losses > 0, losses * share, 1.0)))) > 0.1:
        report(
            warning(
                f"The shortfall contributions rest on {tail_paths:,.0f} simulated paths, and a typical one has a "
                f"standard error of {typical:.0%} of itself. Raise paths."
            )
        )
    return errors


def _masses(model: Model, horizon: float, units: Array, size: int) -> Array:
    distribution = model.distribution(horizon, units)
    near = np.round(distribution.values)
    return spread_on_grid(
        np.where(np.abs(distribution.values - near) < 1e-6, near, distribution.values),
        distribution.probabilities[0],
        1.0,
        size,
    )


def _tail(model: Model, masses: Array, unit: float, confidence: float) -> Array:
    """The tail's weight at each multiple of the unit, times the loss there for each unit of stated loss."""
    sums = unit * np.maximum(np.arange(len(masses)), 1.0)
    return tail_weights(masses, confidence)[1] * (amounts(model).loss.added(sums) / sums)


def _in_one_pass(model: Model, horizon: float, confidence: float) -> Array:
    assert isinstance(model, SupportsPayoffsOnDefault)
    loss = amounts(model).loss
    distribution, grid = model.distribution(horizon, loss.weights), loss_grid(loss.weights / loss.weights.max())
    sums = np.maximum(distribution.values, 1e-9 * loss.weights.max())
    tail = tail_weights(distribution.probabilities[0], confidence)[1] * loss.added(sums) / sums
    places = np.searchsorted(distribution.values, grid.values * loss.weights.max() * (1 - 1e-11))
    return loss.weights * np.maximum(model.payoffs_on_default(horizon, tail.take(places, mode="clip"), grid), 0.0)


def _by_name(model: Model, horizon: float, confidence: float) -> Array:
    """Needs only distributions of weighted sums. If f(x) - f(x - w) is the tail's weight at x, then E f(loss) less
    E f(loss without the name) is the tail's weight times the name's default, in expectation."""
    units, unit = whole_units(amounts(model).loss.weights)
    size = int(units.sum()) + 1
    whole = _masses(model, horizon, units, size)
    tail = _tail(model, whole, unit, confidence)
    shares = np.zeros(len(units))
    for name in limits.steps(np.flatnonzero(units).tolist(), "names"):
        step = int(units[name])
        summed = np.cumsum(np.pad(tail, (0, -size % step)).reshape(-1, step), axis=0).ravel()[:size]
        shares[name] = (whole - _masses(model, horizon, units * (np.arange(len(units)) != name), size)) @ summed
    return np.maximum(shares, 0.0) * amounts(model).loss.weights


def _by_group(model: Model, groups: Indices, horizon: float, confidence: float) -> Array:
    """Groups of equal names that are independent of one another."""
    losses = amounts(model).loss.weights
    units, unit = whole_units(losses)
    size = int(units.sum()) + 1
    tail = _tail(model, _masses(model, horizon, units, size), unit, confidence)
    shares = np.zeros(len(units))
    for group in limits.steps(np.unique(groups[units > 0]).tolist(), "sectors"):
        _CONVOLUTION.charge(products=size**2)
        inside = groups == group
        own, rest = (_masses(model, horizon, units * part, size) for part in (inside, ~inside))
        shares[inside] = np.convolve(own * np.arange(size), rest)[:size] @ tail / units[inside].sum()
    return shares * losses

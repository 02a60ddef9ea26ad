"""Statistics of a loss distribution."""

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.loan_book import LoanBook
from xlcontagion.modelling.losses import loss_distribution
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution, batch_error

_STATISTICS = Cost("the statistics", horizons=1e-4)


def tail_weights(probabilities: Array, confidence: float) -> tuple[int, Array]:
    """The place of the value at risk, and the weights on values whose expectation is an average over the worst
    1 - confidence of outcomes. The value at risk itself counts only for the part of its mass that lies among them.
    """
    tail = 1 - confidence
    above = np.append(np.cumsum(probabilities[:0:-1])[::-1], 0.0)
    place = int(np.argmax((above <= tail * (1 + 1e-10)) & (probabilities > 0)))
    weights = (np.arange(len(probabilities)) > place) / tail
    weights[place] = (1 - above[place] / tail) / probabilities[place]
    return place, weights


def _figures(values: Array, probabilities: Array, confidence: float) -> list[float]:
    mean = float(probabilities @ values)
    place, weights = tail_weights(probabilities, confidence)
    stdev = float(np.sqrt(probabilities @ (values - mean) ** 2))
    return [mean, stdev, float(values[place]), float(probabilities * weights @ values)]


def loss_statistics(model: Model, horizons: Array, confidences: Array) -> dict[str, Array]:
    """Each statistic, at each horizon and its confidence. `default_correlation` is the average over pairs."""
    if wrong := confidences[(confidences <= 0) | (confidences >= 1)].tolist():
        bad = wrong[0]
        raise InputError(f"confidence is {bad:g}, but must be between 0 and 1, such as 99%.")
    _STATISTICS.charge(horizons=len(horizons))
    distribution = loss_distribution(model, horizons)
    figures = np.array(
        [_figures(distribution.values, *case) for case in zip(distribution.probabilities, confidences, strict=True)]
    )
    statistics = dict(zip(("mean", "stdev", "value_at_risk", "expected_shortfall"), figures.T, strict=True))
    marginals = model.marginals(horizons)
    deviations = np.sqrt(np.maximum(marginals * (1 - marginals), 0))
    counts = model.counts if isinstance(model, LoanBook) else np.ones(marginals.shape[1])
    pairs = (deviations @ counts) ** 2 - deviations**2 @ counts
    statistics["pd"] = marginals @ model.pool.notional / model.pool.outstanding
    is_open = (pairs > 1e-14) & (marginals.min(axis=1) < 1 - 1e-9)  # beside all but certain defaults it is rounding
    correlation = model.covariance_sum(horizons) / np.where(is_open, pairs, np.nan)
    statistics["default_correlation"] = np.where(np.abs(correlation) < 1e-11, 0.0, np.clip(correlation, -1, 1))
    if distribution.batches is not None:
        statistics["standard_error"] = batch_error(distribution.batches @ distribution.values)
    return statistics


def bucketed(distribution: Distribution, edges: Array) -> Distribution:
    """A value for each edge, holding what lies above the edge before and up to it; then one, infinite, for the rest."""
    if np.any(np.diff(edges) <= 0):
        raise InputError("edges must rise from each cell to the next.")
    bucket = np.searchsorted(edges, distribution.values - 1e-10 * max(distribution.values[-1], 1.0))
    masses = [np.bincount(bucket, row, len(edges) + 1) for row in distribution.probabilities]
    return Distribution(np.append(edges, np.inf), np.array(masses), distribution.paths)


def hit_probabilities(model: Model, attach: Array, horizons: Array) -> Array:
    """The probability that the loss by each horizon is strictly above its attachment point."""
    dates, places = np.unique(horizons, return_inverse=True)
    loss = loss_distribution(model, dates)
    at_least = np.column_stack([loss.probabilities.sum(axis=1), loss.exceedance()])
    return np.minimum(at_least[places, np.searchsorted(loss.values, attach + 1e-10 * loss.values[-1], "right")], 1.0)

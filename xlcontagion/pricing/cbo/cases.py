"""The cases of defaults that a model gives a deal, each with its probability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsPaths, require
from xlcontagion.modelling.losses import amounts, recovery_decay, recovery_rates
from xlcontagion.modelling.parameters import PATHS, SEED
from xlcontagion.numerics.arrays import Array, all_equal
from xlcontagion.numerics.samples import Sample
from xlcontagion.pricing.cbo.accounts import Defaults
from xlcontagion.pricing.cbo.deal import Basis, Deal
from xlcontagion.remarks import Remark, note, warning

NO_RECOVERY = warning("The deal has no recovery, so it is 40%, which is low for loans. Add recovery to the deal.")


@dataclass(frozen=True)
class Cases:
    """`variants` are the same outcomes of the model under each timing profile, with their `weights`.

    `typical` gives, for each profile, the defaults that add up to any shares of par, for a break-even.
    `paths` is 0 unless the outcomes were simulated.
    """

    variants: list[Defaults]
    weights: Array
    probabilities: Array
    typical: list[Callable[[Array], Defaults]]
    paths: int
    remarks: tuple[Remark, ...]


def cases_of(model: Model, deal: Deal) -> Cases:
    """By paths; or from each total of defaults by the horizon, shared among the periods."""
    pool, sample = model.pool, _sample(model, deal)
    weights = pool.notional / pool.outstanding
    recoveries = recovery_rates(model) if deal.recovery is None else np.full(pool.size, deal.recovery)
    horizon = deal.times[-1] if sample is not None else _horizon(deal)
    timings, recovery = _typical_default(model, deal, horizon, weights, recoveries)
    remarks = [*_pool_remarks(model, deal), *_method_remarks(model, deal, by_paths=sample is not None)]
    if sample is None and not all_equal(recoveries):
        remarks.append(note(f"Every default recovers {recovery:.1%}, the average weighted by expected defaulted par."))

    def spread(totals: Array, timing: Array) -> Defaults:
        return _defaults(model, deal, np.outer(timing, totals), np.full((deal.periods, 1), recovery))

    typical: list[Callable[[Array], Defaults]] = [partial(spread, timing=timing) for timing in timings]
    if sample is not None:
        shares = np.diff(sample.sums(deal.times, weights), axis=0, prepend=0.0)
        rates = np.full((deal.periods, 1), recovery)
        if not all_equal(recoveries):
            rates = _rates(np.diff(sample.sums(deal.times, weights * recoveries), axis=0, prepend=0.0), shares)
        equal = np.full(sample.paths, 1 / sample.paths)
        return Cases([_defaults(model, deal, shares, rates)], np.ones(1), equal, typical, sample.paths, tuple(remarks))
    distribution = model.distribution(horizon, weights)
    possible = distribution.probabilities[0] > 0
    limits.reserve(len(timings) * deal.periods * int(possible.sum()), "every level of defaults in every period")
    variants = [each(np.clip(distribution.values[possible], 0.0, 1.0)) for each in typical]
    probabilities = distribution.probabilities[0, possible]
    return Cases(variants, deal.timing_weights, probabilities, typical, distribution.paths, tuple(remarks))


def _basis(model: Model, deal: Deal) -> Basis:
    """A model of stand-ins for the names follows the agencies."""
    return deal.default_basis or ("original" if any(key.is_score for key in model.parameters) else "performing")


def _rates(recovered: Array, shares: Array) -> Array:
    return np.clip(np.divide(recovered, shares, out=np.zeros(shares.shape), where=shares > 0), 0.0, 1.0)


def _defaults(model: Model, deal: Deal, shares: Array, rates: Array) -> Defaults:
    """From each period's defaults as a share of the model's pool, and their stated recoveries."""
    if deal.recovery is None and recovery_decay(model):
        whole = model.pool.outstanding
        so_far = amounts(model).recovered.added(whole * np.cumsum(shares * rates, axis=0)) / whole
        rates = _rates(np.diff(so_far, axis=0, prepend=0.0), shares)
    if not deal.is_clo or _basis(model, deal) == "original":  # where nothing repays early, the two are one
        return Defaults(shares, rates)
    return Defaults(_rates(shares, 1 - np.cumsum(shares, axis=0) + shares), rates, of_performing=True)


def _horizon(deal: Deal) -> float:
    if deal.default_horizon is not None:
        return deal.default_horizon
    if deal.is_clo and deal.timing_profiles is not None:
        return min(float(np.flatnonzero(deal.timing_profiles.any(axis=0))[-1] + 1), deal.times[-1])
    return float(deal.times[-1])


def _sample(model: Model, deal: Deal) -> Sample | None:
    if deal.method == "timing" or not (deal.method or model.dynamic):
        return None
    paths = deal.paths or model.values.get(PATHS.key, PATHS.default)
    seed = model.values.get(SEED.key, SEED.default) if deal.seed is None else deal.seed
    limits.reserve(2 * paths * deal.periods, "the defaults and recoveries of every path")
    sample = limits.result_or_refusal(require(model, SupportsPaths, "paths").sample, float(deal.times[-1]), paths, seed)
    if isinstance(sample, InputError) and deal.method:
        raise InputError(f"method is paths: {sample}")
    # A refusal means a method without paths; a fault in the model itself is raised again by its distribution.
    return None if isinstance(sample, InputError) else sample


def _typical_default(
    model: Model, deal: Deal, horizon: float, weights: Array, recoveries: Array
) -> tuple[Array, float]:
    """For each profile the share of defaults in each period; and the recovery that keeps the pool's expected loss."""
    timings = deal.period_timings()
    if timings is not None and all_equal(recoveries):
        return timings, float(recoveries[0])
    times = np.minimum(deal.times, horizon) if timings is None else np.array([horizon])
    limits.reserve(len(times) * len(weights), "every name in every period")
    # A static model keeps the pool's curve, which can be read without solving the model at every date.
    from_pool = not (model.dynamic or model.pd_driver_given)
    marginals = model.pool.default_probability(times) if from_pool else model.marginals(times)
    curve, defaulted = np.maximum.accumulate(marginals @ weights), marginals[-1] * weights
    if timings is None:
        timings = (
            np.diff(curve, prepend=0.0) / curve[-1] if curve[-1] > 0 else np.full(deal.periods, 1 / deal.periods)
        )[None]
    return timings, float(defaulted @ recoveries / defaulted.sum()) if defaulted.any() else float(weights @ recoveries)


def _method_remarks(model: Model, deal: Deal, *, by_paths: bool) -> Iterator[Remark]:
    if by_paths and deal.timing_profiles is not None:
        yield warning("The model times the defaults; timing sets only the break-even.")
    if by_paths and deal.default_horizon is not None:
        yield warning("Paths run to maturity, so default_horizon is not used. Set method to timing.")
    if model.dynamic and not (by_paths or deal.method):
        yield note("This model or method gives no paths, so its defaults at maturity are spread over the years.")
    if deal.is_clo:
        how = "paths" if by_paths else f"timing, of the defaults by {_horizon(deal):g} years"
        yield note(f"Method: {how}. Basis: {_basis(model, deal)} par.")


def _pool_remarks(model: Model, deal: Deal) -> list[Remark]:
    pool, remarks = model.pool, []
    if pool.outstanding < 1:
        remarks.append(note("The pool is seasoned: par is what performs today, and past losses are not taken again."))
    if deal.is_clo and deal.recovery is None and "recovery" not in pool.given and not pool.portfolio.has("recovery"):
        remarks.append(NO_RECOVERY)
    if deal.recovery is not None and recovery_decay(model):
        remarks.append(warning("The deal's recovery replaces the pool's, so recovery_decay is not used."))
    if deal.recovery is not None and np.abs(recovery_rates(model) - deal.recovery).max() > 1e-9:
        text = f"The deal's recovery of {deal.recovery * 100:g}% replaces the pool's."
        remarks.append(warning(text) if pool.portfolio.has("recovery") or "recovery" in pool.given else note(text))
    if pool.portfolio.has("notional") and abs((held := pool.portfolio.par.sum()) / deal.par - 1) > 0.005:
        text = f"The portfolio's par of {held:,.10g} is scaled to the deal's {deal.par:,.10g}."
        # Weights, or amounts in other units, are meant to be scaled.
        remarks.append(warning(text) if abs(held / deal.par - 1) > 0.02 and 0.2 < held / deal.par < 5 else note(text))
    return remarks

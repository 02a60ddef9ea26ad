"""The cases of defaults that a model gives a structure, each with its probability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsPaths, require
from xlcontagion.modelling.losses import amounts, recovery_decay, recovery_rates
from xlcontagion.modelling.parameters import PATHS, SEED
from xlcontagion.numerics.arrays import Array, all_equal
from xlcontagion.numerics.samples import Sample
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.structures.quantiles import quantile_outcomes
from xlcontagion.structures.structure import Defaults
from xlcontagion.structures.terms import Basis, StructureTerms

NO_RECOVERY = warning("The deal has no recovery, so it is 40%, which is low for loans. Add recovery to the deal.")


@dataclass(frozen=True)
class Cases:
    """`defaults` has the model's outcomes, of these `probabilities`, under each timing profile in turn.

    `weights` are the profiles'. `typical` gives, for each profile, the defaults at any levels from 0 to 1, for a
    break-even. `paths` is 0 unless the outcomes were simulated.
    """

    defaults: Defaults
    weights: Array
    probabilities: Array
    typical: list[Callable[[Array], Defaults]]
    paths: int
    remarks: tuple[Remark, ...]


def cases_of(model: Model, terms: StructureTerms) -> Cases:
    """By paths; by quantile; or from each total of defaults by the horizon, shared among the periods."""
    pool, sample = model.pool, _sample(model, terms)
    weights = pool.notional / pool.outstanding
    recoveries = recovery_rates(model) if terms.recovery is None else np.full(pool.size, terms.recovery[0])
    horizon = terms.pool_ends if sample is not None else default_horizon(terms)
    timings, recovery = _typical_default(model, terms, horizon, weights, recoveries)
    rates = (np.full(terms.periods, recovery) if terms.recovery is None else terms.by_period(terms.recovery))[:, None]
    remarks = [*_pool_remarks(model, terms), *_method_remarks(model, terms, by_paths=sample is not None)]
    if sample is None and not all_equal(recoveries):
        remarks.append(note(f"Every default recovers {recovery:.1%}, the average weighted by expected defaulted par."))

    def spread(totals: Array, timing: Array) -> Defaults:
        return _defaults(model, terms, np.outer(timing, totals), rates)

    typical: list[Callable[[Array], Defaults]] = [partial(spread, timing=timing) for timing in timings]
    dates, places = np.unique(np.minimum(terms.times, horizon), return_inverse=True)
    if sample is not None:
        shares, own = np.diff(sample.sums(dates, weights)[places], axis=0, prepend=0.0), rates
        if not all_equal(recoveries):
            own = _rates(np.diff(sample.sums(dates, weights * recoveries)[places], axis=0, prepend=0.0), shares)
        equal = np.full(sample.paths, 1 / sample.paths)
        return Cases(_defaults(model, terms, shares, own), np.ones(1), equal, typical, sample.paths, tuple(remarks))
    if terms.pool_repays and terms.timing_profiles is None:
        distribution = model.distribution(dates, weights)
        totals, probabilities = quantile_outcomes(distribution)
        defaults = _defaults(model, terms, np.diff(totals[places], axis=0, prepend=0.0), rates)
        return Cases(defaults, np.ones(1), probabilities, typical, distribution.paths, tuple(remarks))
    distribution = model.distribution(horizon, weights)
    possible = distribution.probabilities[0] > 0
    limits.reserve(2 * len(timings) * terms.periods * int(possible.sum()), "every level of defaults in every period")
    defaults = Defaults.joined([each(np.clip(distribution.values[possible], 0.0, 1.0)) for each in typical])
    probabilities = distribution.probabilities[0, possible]
    return Cases(defaults, terms.timing_weights, probabilities, typical, distribution.paths, tuple(remarks))


def basis_of(model: Model, terms: StructureTerms) -> Basis:
    """Given a timing, a model of stand-ins for the names follows the agencies."""
    follows_agencies = terms.timing_profiles is not None and any(key.is_score for key in model.parameters)
    return terms.default_basis or ("original" if follows_agencies else "performing")


def _rates(recovered: Array, shares: Array) -> Array:
    return np.clip(np.divide(recovered, shares, out=np.zeros(shares.shape), where=shares > 0), 0.0, 1.0)


def _defaults(model: Model, terms: StructureTerms, shares: Array, rates: Array) -> Defaults:
    """From each period's defaults as a share of the model's pool, and their stated recoveries."""
    if terms.recovery is None and recovery_decay(model):
        whole = model.pool.outstanding
        so_far = amounts(model).recovered.added(whole * np.cumsum(shares * rates, axis=0)) / whole
        rates = _rates(np.diff(so_far, axis=0, prepend=0.0), shares)
    if not terms.pool_repays or basis_of(model, terms) == "original":  # where nothing repays early, the two are one
        return Defaults(shares, rates)
    return Defaults(_rates(shares, 1 - np.cumsum(shares, axis=0) + shares), rates, of_performing=True)


def default_horizon(terms: StructureTerms) -> float:
    """The years of the model's defaults that the timing method uses."""
    if terms.default_horizon is not None:
        return terms.default_horizon
    if terms.pool_repays and terms.timing_profiles is not None:
        return min(float(np.flatnonzero(terms.timing_profiles.any(axis=0))[-1] + 1), terms.times[-1])
    return terms.pool_ends


def _sample(model: Model, terms: StructureTerms) -> Sample | None:
    if terms.method == "timing" or not (terms.method or model.dynamic):
        return None
    paths = terms.paths or model.values.get(PATHS.key, PATHS.default)
    seed = model.values.get(SEED.key, SEED.default) if terms.seed is None else terms.seed
    limits.reserve(2 * paths * terms.periods, "the defaults and recoveries of every path")
    sample = limits.result_or_refusal(require(model, SupportsPaths, "paths").sample, terms.pool_ends, paths, seed)
    if isinstance(sample, InputError) and terms.method:
        raise InputError(f"method is paths: {sample}")
    # A refusal means a method without paths; a fault in the model itself is raised again by its distribution.
    return None if isinstance(sample, InputError) else sample


def _typical_default(
    model: Model, terms: StructureTerms, horizon: float, weights: Array, recoveries: Array
) -> tuple[Array, float]:
    """For each profile the share of defaults in each period; and the recovery that keeps the pool's expected loss."""
    profiles, end = terms.timing_profiles, float(terms.times[-1])
    timings = None if profiles is None else np.array([terms.spread_evenly(profile, end) for profile in profiles])
    if timings is not None and all_equal(recoveries):
        return timings, float(recoveries[0])
    times = np.minimum(terms.times, horizon) if timings is None else np.array([horizon])
    limits.reserve(len(times) * len(weights), "every name in every period")
    # A static model keeps the pool's curve, which can be read without solving the model at every date.
    from_pool = not (model.dynamic or model.pd_driver_given)
    marginals = model.pool.default_probability(times) if from_pool else model.marginals(times)
    curve, defaulted = np.maximum.accumulate(marginals @ weights), marginals[-1] * weights
    if timings is None:
        timings = (
            np.diff(curve, prepend=0.0) / curve[-1] if curve[-1] > 0 else np.full(terms.periods, 1 / terms.periods)
        )[None]
    return timings, float(defaulted @ recoveries / defaulted.sum()) if defaulted.any() else float(weights @ recoveries)


def _method_remarks(model: Model, terms: StructureTerms, *, by_paths: bool) -> Iterator[Remark]:
    if by_paths and terms.timing_profiles is not None:
        yield warning("The model times the defaults; timing sets only the break-even.")
    if by_paths and terms.default_horizon is not None:
        yield warning("Paths run to maturity, so default_horizon is not used. Set method to timing.")
    if model.dynamic and not (by_paths or terms.method):
        yield note("This model or method gives no paths, so its defaults are timed as a static model's are.")
    if terms.pool_repays:
        horizon, stated = default_horizon(terms), model.source.horizon if "pd_horizon" in model.spec.values else 0.0
        how = "paths" if by_paths else "quantiles" if terms.timing_profiles is None else "timing"
        years = terms.pool_ends if by_paths else horizon
        yield note(f"Method: {how}, of the defaults by {years:.3g} years. Basis: {basis_of(model, terms)} par.")
        if how == "timing" and terms.default_horizon is None and horizon < min(stated, terms.times[-1]) - 0.01:
            yield warning(
                f"The timing ends at {horizon:g} years, so it spreads only the defaults by then, and not those by the "
                f"pd_horizon of {stated:.3g}. Give default_horizon: {stated:.3g} to spread them all."
            )


def _pool_remarks(model: Model, terms: StructureTerms) -> list[Remark]:
    pool, remarks = model.pool, []
    if pool.outstanding < 1:
        remarks.append(note("The pool is seasoned: par is what performs today, and past losses are not taken again."))
    if (
        terms.pool_repays
        and terms.recovery is None
        and "recovery" not in pool.given
        and not pool.portfolio.has("recovery")
    ):
        remarks.append(NO_RECOVERY)
    if terms.recovery is not None and recovery_decay(model):
        remarks.append(warning("The deal's recovery replaces the pool's, so recovery_decay is not used."))
    if terms.recovery is not None and np.abs(recovery_rates(model) - terms.recovery[:, None]).max() > 1e-9:
        text = f"The deal's recovery of {listing(f'{100 * each:g}%' for each in terms.recovery)} replaces the pool's."
        remarks.append(warning(text) if "recovery" in pool.given else note(text))
    return remarks

"""Several models side by side, and the parameter of one that matches another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xlcontagion.analysis.shocks import How, Shock, shocked, with_key_shocked
from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.losses import loss_distribution
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.roots import rising_root, roots_on_grid, scan_for_sign_change
from xlcontagion.portfolio.credit import CREDIT_KEYS
from xlcontagion.portfolio.parameters import NAMES, POOL, RECOVERY_DECAY
from xlcontagion.pricing.swaps import expected_tranche_losses

_RISK_KEYS = (*CREDIT_KEYS, "index_spread_bp", "pd_horizon")
_FACTORS = (0.0, 100.0)
_SAME = 1e-9


def tranche_loss(model: Model, attach: float, detach: float, horizon: float) -> float:
    return float(expected_tranche_losses(model, *np.array([[attach], [detach], [horizon]]))[0])


def equivalent(spec: Spec, key: str, how: How, target: float, loss_of: Callable[[Model], float]) -> float:
    """The value of the key, or factor on it, at which the loss is the target: the block's own, or else the lowest."""
    name = key.partition("[")[0]
    parameter = spec.parameter(name)
    if spec.in_portfolio(name):
        raise InputError(f"parameter: the portfolio's own {name} column replaces the block's, so it cannot be solved.")
    searched = spec.searches.get(name) or parameter.search or (parameter.low, parameter.high)
    low, high = _FACTORS if how == "scale" else searched
    if how == "shift" or parameter.form not in ("number", "list") or not np.isfinite(high - low):
        raise InputError(f"parameter: {Shock(key, how, 0).title} is not a number with a range to search.")
    title, unit = Shock(key, how, 0).title, 1.0 if how == "scale" else parameter.start or 1.0

    def value_at(place: float) -> float:
        return min(max(unit * math.sinh(place), low), high)

    def miss(value: float) -> float:
        return loss_of(build_model(with_key_shocked(spec, Shock(key, how, value)))) - target

    def gap(place: float) -> float:
        missed = miss(value_at(place))
        return 0.0 if abs(missed) <= 1e-12 * target else missed

    own = np.ravel(spec.values.get(key, np.nan)) if how == "set" else np.ones(1)
    at_own = result_or_refusal(miss, float(own[0])) if len(own) == 1 and low <= own[0] <= high else None
    seen = scan_for_sign_change(gap, np.linspace(math.asinh(low / unit), math.asinh(high / unit), 17).tolist())
    places, gaps = np.array(sorted(seen.items())).T
    if np.ptp(gaps) <= _SAME * abs(gaps[0] + target):
        raise InputError(
            f"{title} does not move this tranche's expected loss, which is {gaps[0] + target:.6g} against the "
            f"target's {target:.6g}. Choose another tranche or parameter."
        )
    if isinstance(at_own, float) and abs(at_own) <= _SAME * target:
        return float(own[0])
    roots = roots_on_grid(gap, places, gaps, 1e-11)
    if not roots:
        raise InputError(
            f"No {title} gives the target's expected loss of {target:.6g}: from {value_at(places[0]):.4g} to "
            f"{value_at(places[-1]):.4g} it gives {gaps.min() + target:.6g} to {gaps.max() + target:.6g}."
        )
    value = value_at(roots[0])
    return _nearest_step(miss, value, low, high) if parameter.is_score and how == "set" else value


def _nearest_step(miss: Callable[[float], float], value: float, low: float, high: float) -> float:
    """A score that is rounded down moves in steps: the whole score that misses least. Any other value stands."""
    whole = math.floor(value + 1e-6)
    if whole + 0.5 > high or result_or_refusal(miss, whole) != result_or_refusal(miss, whole + 0.5):
        return value
    return float(min((score for score in (whole - 1, whole) if score >= low), key=lambda score: abs(miss(score))))


def on_one_pool(specs: Sequence[Spec], market: Market, horizon: float) -> list[tuple[Model, str]]:
    """The models on the first one's pool and at its expected loss, each with a note of what was changed."""
    if not horizon:
        raise InputError("horizon is 0, when every model has lost nothing yet. Give a later one.")
    first = build_model(specs[0], market)
    target = float(loss_distribution(first, horizon).mean()[0])
    matched = [(first, "")]
    for spec in specs[1:]:
        outcome = result_or_refusal(_matched, _on_pool_of(spec, first), market, horizon, target)
        if isinstance(outcome, InputError):
            raise InputError(f"{spec.kind.name}, on the first model's pool: {outcome}")
        model, note = outcome
        if model.source.size != first.source.size:
            note = f"It keeps its own {model.source.size:,} names. {note}"
        matched.append((model, note))
    return matched


def _on_pool_of(spec: Spec, first: Model) -> Spec:
    """The block's own parameters, with the first model's pool keys in place of its own."""
    shared = [p.key for p in POOL if p.key in spec.kind.declared() and p not in (NAMES, RECOVERY_DECAY)]
    if spec.pd_driver_given:
        shared = [key for key in shared if key not in _RISK_KEYS]
    values = {key: value for key, value in spec.values.items() if key not in shared}
    values |= {key: first.spec.values[key] for key in shared if key in first.spec.values}
    resized = replace(spec, values={**values, "names": first.source.size})
    # Sectors and links fix a number of names; and a first model given by a score alone has none to pass on.
    fixed = set(spec.kind.implied_sizes(resized)) - {"names"}
    by_score = any(first.spec.parameter(key).is_score for key in first.spec.values) and "names" not in first.spec.values
    return replace(spec, values=values) if fixed or (by_score and "names" in values) else resized


def _matched(spec: Spec, market: Market, horizon: float, target: float) -> tuple[Model, str]:
    """The model with whatever sets its default risk scaled to the target expected loss."""
    if spec.pd_driver_given:
        key = str(spec.kind.pd_driver)
    elif spec.credit_in_portfolio:
        key = "index_spread_bp"
    else:
        key = next((given for given in CREDIT_KEYS if given in spec.values), "hazard")
        if key not in spec.values:
            spec = spec.setting(key, target / horizon)
    model = build_model(spec, market)

    def mean(trial: Model) -> float:
        return float(loss_distribution(trial, horizon).mean()[0])

    tolerance = 0.01 if model.paths else 1e-8
    if abs(mean(model) - target) <= tolerance * target:
        return model, ""
    parameter = spec.parameter(key)
    start = np.asarray(spec.values.get(key, parameter.start))
    start = start if start.any() else start + parameter.start

    def scaled(factor: float) -> Model:
        if spec.in_portfolio(key):
            return build_model(shocked(spec, Shock(key, "scale", factor), model, None), market)
        return build_model(spec.setting(key, np.minimum(start * factor, parameter.high)), market)

    factor = rising_root(lambda x: mean(scaled(x)), target, 1.0, 1e4, tolerance / 10) if target else 0.0
    if factor is None:
        raise InputError(f"No {key} gives the first model's expected loss of {target:.6g}.")
    is_single = start.size == 1 and not spec.in_portfolio(key)
    change = f"set to {start.item() * factor:.6g}" if is_single else f"multiplied by {factor:.6g}"
    return scaled(factor), f"{key} {change} to match the expected loss."

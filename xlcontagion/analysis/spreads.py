"""Moves in spreads with dependence held fixed, and the search for the PD driver that follows a shock."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import expected_losses
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.numerics.roots import rising_root
from xlcontagion.pricing.swaps import index_spread_bp

_TOLERANCE = 1e-9
_SIMULATED_TOLERANCE = 1e-3
_MOST_KNOWN, _MOST_DEGREE, _MOST_TERMS = 400, 7, 36


@dataclass
class Start:
    """Where a search for a factor on the PD driver starts. It changes the work, and not the answer.

    `known` holds the log of the factor by the `sizes` of the shocks, for the scenarios with the same columns.
    """

    sizes: tuple[float, ...] = ()
    known: dict[tuple[float, ...], float] = field(default_factory=dict)

    def guess(self, otherwise: float) -> float:
        """The value here of a polynomial fitted to the nearest known factors."""
        if len(self.known) < 4:
            return otherwise
        offsets, logs = np.array(list(self.known)) - self.sizes, np.array(list(self.known.values()))
        spans = np.ptp(offsets, axis=0)
        offsets = offsets[:, spans > 0] / spans[spans > 0]
        if not 0 < offsets.shape[1] <= 5:
            return otherwise
        powers = _powers(offsets.shape[1], min(2 * len(logs) // 3, _MOST_TERMS))
        near = np.argsort(np.sum(offsets**2, axis=1))[: 3 * len(powers) // 2]
        terms = np.prod((offsets[near, None] / (np.abs(offsets[near]).max() or 1.0)) ** powers, axis=-1)
        log = float(np.linalg.lstsq(terms, logs[near], rcond=None)[0][0])
        return math.exp(log) if abs(log - logs[near[0]]) < 1 else otherwise

    def learn(self, factor: float) -> None:
        if len(self.known) < _MOST_KNOWN:
            self.known[self.sizes] = math.log(factor)


@cache
def _powers(variables: int, most: int) -> Indices:
    """The exponents of each term, constant first, of the highest degree that has no more than `most` terms."""
    degree = max(d for d in range(_MOST_DEGREE + 1) if math.comb(variables + d, d) <= most)
    return np.array([term for term in product(range(degree + 1), repeat=variables) if sum(term) <= degree])


def _search(
    scaled: Callable[[float], Model],
    measure: Callable[[Model], float],
    target: float,
    plain: float,
    start: Start | None,
) -> Model | None:
    """The model, among those with a scaled PD driver, whose measure is the target. `plain` is a guess at the factor.

    A simulated model has no `start`: it is solved too coarsely for one scenario to guide another.
    """
    tried: list[tuple[Model, float]] = []

    def measured(factor: float) -> float:
        model = scaled(factor)
        tried.append((model, measure(model)))
        return tried[-1][1]

    if start is None:
        factor = rising_root(measured, target, plain, 1e5, _SIMULATED_TOLERANCE)
    elif (factor := rising_root(measured, target, start.guess(plain), 1e5, _TOLERANCE)) and len(tried) > 1:
        start.learn(factor * target / tried[-1][1])
    return None if factor is None else tried[-1][0]


def with_spreads_moved(model: Model, shift_bp: float, scale: float, names: Mask | None, start: Start) -> Model:
    """The names' spreads times `scale` plus `shift_bp`, with every dependence parameter held fixed.

    Where the PD driver is given, it is scaled until the index at `pd_horizon` has moved as those spreads would move it.
    """
    source = model.source
    names = np.ones(source.size, dtype=bool) if names is None else names
    if shift_bp == 0 and scale == 1:
        return model
    if not model.pd_driver_given:
        return model.rebuilt(source.with_spreads_moved(names, shift_bp, scale))

    def index_bp(trial: Model) -> float:
        return index_spread_bp(trial, source.market, source.maturity)

    pd_driver_values, parameter, before = (
        model.pd_driver_values(),
        model.declared()[str(model.pd_driver)],
        index_bp(model),
    )
    moving = _driver_values_of(model, names)
    share = risk_share = 1.0 if names.all() else float(source.notional[names].sum() / source.outstanding)
    if not moving.all():
        losses = expected_losses(model, np.array([source.horizon]))[0]
        risk_share = float(losses[names].sum() / max(losses.sum(), 1e-300))
    target = before * (1 + (scale - 1) * risk_share) + shift_bp * share
    seeds = pd_driver_values if pd_driver_values[moving].any() else np.full(len(pd_driver_values), parameter.start)

    def scaled(factor: float) -> Model:
        return model.with_pd_driver(np.where(moving, np.minimum(seeds * factor, parameter.high), pd_driver_values))

    if target == 0 or (scale == 0 and shift_bp == 0 and not moving.all()):
        return scaled(0.0)
    guide = None if model.paths else start
    moved = _search(scaled, index_bp, target, target / (before or target), guide) if target > 0 else None
    if moved is None:
        raise InputError(f"No {model.pd_driver} moves the index spread from {before:.4g} bp to {target:.4g} bp.")
    return moved


def _driver_values_of(model: Model, names: Mask) -> Mask:
    """Which values of the PD driver belong to these names: there is one for the pool, for each sector or for each
    name.
    """
    count, groups = len(model.pd_driver_values()), model.independent_groups()
    if count == 1:
        return np.ones(1, dtype=bool)
    return names if groups is None else np.isin(np.arange(count), groups[names])


def with_pd_driver_solved(model: Model, base: Model, start: Start) -> Model:
    """A dynamic model of equal names with the PD driver that it would solve for itself, found sooner from the base's.

    Any other model, and any case that is not straightforward, is left to solve its own.
    """
    groups = model.independent_groups()
    solves = model.dynamic and not (model.pd_driver_given or model.spec.on_curve or model.paths)
    if model is base or not solves or groups is None or groups.any():
        return model
    pd_driver_values: Array = base.pd_driver_values()[:1]
    target = PdTarget(model.source)
    if not (pd_driver_values[0] > 0 and 0 < target.rates[0] < 1):
        return model
    found = result_or_refusal(
        _search,
        lambda factor: model.with_pd_driver(pd_driver_values * factor),
        lambda trial: float(target.rates_of(trial.marginals(target.times)[:, 0])),
        float(target.rates[0]),
        1.0,
        start,
    )
    return found if isinstance(found, Model) else model

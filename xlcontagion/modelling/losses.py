"""The one route from a model's defaults to the pool's loss and recoveries. Every result takes it.

With `recovery_decay` b, the default that comes when a share x of the pool has gone recovers s R exp(-b x), where R is
the mean recovery. So a defaulted share D recovers s R (1 - exp(-b D)) / b, and s keeps the mean at `pd_horizon`.
"""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array, all_equal
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.roots import bracketed_root
from xlcontagion.portfolio.amounts import Amount, Amounts
from xlcontagion.portfolio.parameters import RECOVERY_DECAY
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, warning

_DECAYING: "WeakKeyDictionary[Model, Amounts]" = WeakKeyDictionary()
_MATERIAL_MOVE = 0.02


def recovery_decay(model: Model) -> float:
    return float(model.source.settings.get(RECOVERY_DECAY.key, 0.0))


def refuse_recovery_decay(pool: Pool, what: str) -> None:
    if pool.settings.get(RECOVERY_DECAY.key):
        raise InputError(f"recovery_decay cannot be used for {what}. Remove it from the block.")


def amounts(model: Model) -> Amounts:
    if not recovery_decay(model):
        return model.pool.stated
    if model not in _DECAYING:
        _DECAYING[model] = _decaying(model) if model.before_defaults is None else _continued(model)
    return _DECAYING[model]


def _continued(model: Model) -> Amounts:
    """Defaults now settle at their stated recoveries. Later ones go on falling from the share that has gone."""
    assert model.before_defaults is not None
    before, gone = model.before_defaults
    parts = zip(amounts(before), before.source.stated, model.pool.stated, strict=True)
    par = model.pool.outstanding
    return Amounts(*(whole.continued(float(own.weights[gone].sum()), left, par) for whole, own, left in parts))


def _decaying(model: Model) -> Amounts:
    pool, decay, horizon = model.pool, recovery_decay(model), np.array([model.source.horizon])
    at_risk = model.marginals(horizon)[0] * pool.notional
    recovery = float(np.average(pool.recovery, weights=at_risk if at_risk.any() else pool.notional))
    if not recovery:
        return pool.stated
    whole = pool.outstanding

    def recovering(share: Array) -> Array:
        return -np.expm1(-decay * share) / decay

    def lost(sums: Array, first: float) -> Array:
        share = sums / (1 - recovery)
        return np.minimum(share - first * recovering(share), whole)

    def first_recovery(amount: Amount, per_default: float) -> float:
        """What the first default must recover, s R, for the mean amount recovered to be kept."""
        sums = model.distribution(horizon, amount.weights)
        mean = float(sums.probabilities[0] @ recovering(sums.values / per_default))
        return recovery * float(sums.mean()[0]) / per_default / mean if mean > 0 else recovery

    loss, recovered = pool.stated
    first = first_recovery(loss, 1 - recovery) if recovery < 1 else np.inf
    if first <= 1 and lost(loss.weights.sum(keepdims=True), first)[0] >= whole:
        sums = model.distribution(horizon, loss.weights)
        first = bracketed_root(
            lambda x: float(sums.probabilities[0] @ (lost(sums.values, x) - sums.values)), 0.0, first
        )
    if first > 1:
        raise InputError(
            f"recovery_decay is {decay:g}, so to keep the expected loss at {horizon[0]:g} years the first default "
            "would have to recover more than its par. Lower recovery_decay or the recovery."
        )
    first_recovered = first if all_equal(pool.recovery) else first_recovery(recovered, recovery)
    return Amounts(
        replace(loss, curve=lambda sums: lost(sums, first)),
        replace(recovered, curve=lambda sums: first_recovered * recovering(sums / recovery)),
    )


def loss_distribution(model: Model, times: ArrayLike) -> Distribution:
    """The pool's loss as a share of its original size, any realised loss included."""
    loss = amounts(model).loss
    return loss.distribution(model.distribution(times, loss.weights))


def expected_losses(model: Model, times: Array) -> Array:
    """Each name's (columns) expected loss from now until each time (rows). Falling recoveries scale them all alike."""
    return model.marginals(times) * amounts(model).loss.weights * _moved_by_decay(model, times)[:, None]


def _moved_by_decay(model: Model, times: Array) -> Array:
    """The pool's expected loss at each time, over what it would be at the stated recoveries."""
    loss = amounts(model).loss
    if loss.curve is None:
        return np.ones(len(times))
    sums = model.distribution(times, loss.weights)
    return np.divide(
        sums.probabilities @ loss.added(sums.values), sums.mean(), out=np.ones(len(times)), where=sums.mean() > 0
    )


def decay_remarks(model: Model, horizons: Array) -> Iterator[Remark]:
    moves = _moved_by_decay(model, horizons) - 1
    if abs(moves[worst := int(np.argmax(np.abs(moves)))]) > _MATERIAL_MOVE:
        yield warning(
            f"recovery_decay keeps the expected loss at pd_horizon only. At {horizons[worst]:.3g} years it moves that, "
            f"and so the index spread, by {moves[worst]:+.0%}. Set pd_horizon to the maturity that matters."
        )


def recovery_rates(model: Model) -> Array:
    """The share of its notional that each name is stated to recover."""
    return model.pool.recovery

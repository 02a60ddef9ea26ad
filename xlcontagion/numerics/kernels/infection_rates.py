"""The infection rates at which every name of a sector keeps its default probability. Arrays are by date and name."""

from collections.abc import Sequence

import numpy as np

from xlcontagion import limits
from xlcontagion.numerics.arrays import Array, Indices, distinct_columns
from xlcontagion.numerics.direct_levels import AVERAGING, CLOSE, FactorAverage, date_runs
from xlcontagion.numerics.factor import Factor, NoFactor
from xlcontagion.numerics.kernels.infection import count_distributions, log_escape
from xlcontagion.numerics.roots import bracketed_roots

_FEWEST_STEPS = 12


def foresee_rates(factor: Factor, targets: Sequence[Array]) -> None:
    """Refuse sectors, with these probabilities by date and name, whose rates are far too much work."""
    terms = sum(len(own) * own.shape[1] * len(np.unique(own[-1])) for own in targets if own.shape[1] > 100)
    states = 1 if isinstance(factor, NoFactor) else 80
    limits.foresee(AVERAGING.seconds(probabilities=terms * states * _FEWEST_STEPS / 500), AVERAGING.what)


def infection_rates(factor: Factor, target: Array, direct: Array) -> Array:
    """Each name's probability of infection by any one direct default of its sector, at which it meets its `target`."""
    firsts, kinds, counts = distinct_columns(target, direct, *factor.history)
    factor = factor.of(firsts)
    target, direct = target[:, firsts], direct[:, firsts]
    runs = date_runs(len(target), len(kinds))
    return np.vstack([_rates(factor, target[some] - direct[some], direct[some], counts) for some in runs])[:, kinds]


def _rates(factor: Factor, wanted: Array, direct: Array, counts: Indices) -> Array:
    average = FactorAverage(factor, direct)
    conditional = np.ascontiguousarray(average.conditional(direct).transpose(1, 2, 0))  # by date, name and state
    by_name = np.repeat(conditional.transpose(1, 0, 2), counts, axis=0)
    sources = count_distributions(by_name.reshape(len(by_name), -1)).reshape(len(direct), len(average.masses), -1)
    spared, so_many = (1 - conditional) * average.masses, np.arange(sources.shape[2])

    def excess(rates: Array) -> Array:
        AVERAGING.charge(probabilities=conditional.size * (0.2 + len(so_many) / 500))
        own = conditional * rates[..., None]
        by_all = -np.expm1(log_escape(rates)[..., None] * so_many) @ sources.transpose(0, 2, 1)
        return np.einsum("dns,dns->dn", spared, (by_all - own) / np.maximum(1 - own, 1e-16)) - wanted

    least = np.minimum(wanted / np.maximum((direct @ counts)[:, None], 1e-300), 1.0)
    return np.where(wanted > 0, bracketed_roots(excess, least, 1.0, CLOSE / 10), 0.0)

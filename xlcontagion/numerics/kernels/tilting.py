"""A Markov chain whose paths are reweighted by the exponential of a sum over dates. All in logarithms."""

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array

_STEP = Cost("the tilted chain", call=3e-5, entries=1e-8)


def tilted_step(log_transition: Array, ahead: Array) -> tuple[Array, Array]:
    """The transition matrix once each arrival is weighted by exp(`ahead`), and each start's log expected weight."""
    _STEP.charge(entries=log_transition.size)
    logs = log_transition + ahead
    peaks = logs.max(axis=1)
    logs -= peaks[:, None]
    matrix = np.exp(logs, out=np.zeros_like(logs), where=logs > -300)
    totals = matrix.sum(axis=1)
    matrix /= totals[:, None]
    return matrix, peaks + np.log(totals)

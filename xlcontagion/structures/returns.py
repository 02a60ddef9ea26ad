"""Internal rates of return."""

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array

_RETURNS = Cost("the returns", payments=1e-7)


def annual_returns(cash: Array, times: Array) -> Array:
    """For `cash[period, case]` on an outlay of one; -100% where nothing is paid.

    The logarithm of present value is convex in the logarithm of growth, so Newton's method converges from anywhere.
    """
    _RETURNS.charge(payments=cash.size)
    growth, pays = np.zeros(cash.shape[1]), cash.any(axis=0)
    logs = np.log(cash[:, pays], out=np.full((len(cash), np.count_nonzero(pays)), -np.inf), where=cash[:, pays] > 0)
    rate = np.zeros(logs.shape[1])
    for _ in range(60):
        terms = logs - times[:, None] * rate
        largest = terms.max(axis=0)
        values = np.exp(terms - largest)
        total = values.sum(axis=0)
        step = (largest + np.log(total)) * total / (times @ values)
        rate += step
        if np.all(np.abs(step) < 1e-9):
            break
    growth[pays] = np.exp(np.minimum(rate, 700))
    return growth - 1

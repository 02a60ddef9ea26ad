"""Each name's effect on a payoff under `immunization`, in the form that `numerics.name_effects` describes."""

import numpy as np

from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.name_effects import EffectCases, gains_in_runs

_FIRST_ORDER = 0.02  # the relative change in the other names' levels up to which a default's effect is good to 0.5%


def attack_effects(
    factor: Factor, levels: Array, changed: Array, infectivity: Array, payoffs: Array, grid: LossGrid
) -> Array:
    """Under Farina and Giacometti's model: exact in the name itself, and to first order in the levels of the rest.

    `levels` are the direct probabilities and the immunities, by date and name. `changed[row, name]` has the same after
    that name's move or default. A default that changes them too much for that has NaN.
    """
    direct, immunity = levels
    names = np.arange(direct.shape[1])
    own = changed[0, names, 0, :, names].T
    # The slope over a name's own move makes its own effect exact. Some move is needed for a slope.
    moved = np.where(np.abs(own - direct) > 1e-6 * direct, own, direct + 1e-5 * (direct + 1e-6) * (1 - direct))
    cases, slopes, certain = EffectCases(factor, direct, moved), np.zeros(levels.shape), np.zeros(len(names))
    for some, gains_at in gains_in_runs(cases, payoffs, grid, 3):
        now, then = cases.conditional(direct, some), cases.conditional(moved, some)
        immune, attacks = immunity.T[:, cases.date_of[some]], np.minimum(now * infectivity[:, None], 1 - 2**-52)
        calm, attacked = np.prod(1 - attacks, axis=0) / (1 - attacks), now + (1 - now) * (1 - immune)
        # The three distributions of `attack_mixture`: what a name's default adds to each, and each if it survives.
        (sure, _), (unseen, if_unseen), (seen, if_seen) = map(
            gains_at, (attacked, (attacked - attacks) / (1 - attacks), (now - attacks) / (1 - attacks))
        )
        by_exposure = sure - calm * unseen
        by_benign = by_exposure * immune + calm * seen
        by_attack = calm * (if_unseen + unseen - if_seen - seen)
        by_direct = by_benign + infectivity[:, None] * by_attack
        to_dates = cases.masses[some, None] * (cases.date_of[some, None] == np.arange(len(direct)))
        slopes += (np.array([(then - now) * by_direct, (now - 1) * by_exposure]) @ to_dates).swapaxes(1, 2)
        certain += (by_benign - now * by_direct) @ cases.masses[some]
    slopes[0] /= np.where(moved != direct, moved - direct, 1.0)
    effects = np.tensordot(changed - levels, slopes, 3)
    others = np.abs(changed[1] - levels).sum(axis=(2, 3)) / np.maximum([direct.sum(), (1 - immunity).sum()], 1e-300)
    return effects + np.array([0 * certain, np.where(others.max(axis=1) < _FIRST_ORDER, certain, np.nan)])

"""Each name's effect on a payoff under `infectious`, in the form that `numerics.name_effects` describes."""

from collections.abc import Sequence

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.factor import Factor
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.kernels.infection import NEGLIGIBLE_IN_A_STATE, sector_distribution
from xlcontagion.numerics.name_effects import EffectCases

_AHEAD = Cost("each sector's effect", points=5e-8)


def sector_effects(
    factor: Factor, levels: Array, changed: Array, sectors: Sequence[Indices], payoffs: Array, grid: LossGrid
) -> Array:
    """Exact under Davis and Lo's model, where a name changes only its own sector's distribution.

    `levels` are the direct probabilities and the infection rates, by date and name. `changed[row, place]` has the same
    after the move or default of the name at that place in every sector.
    """
    cases, effects = EffectCases(factor, levels[0], changed[0, :, 0].max(axis=0)), np.zeros((2, levels.shape[2]))
    limits.reserve(len(cases.masses) * grid.size, "every sector's loss in every state")
    least = NEGLIGIBLE_IN_A_STATE / np.maximum(cases.masses, 1e-300)

    def distribution(of: Array, names: Indices) -> Array:
        direct, infection = of[..., names]
        return sector_distribution(cases.conditional(direct), infection[cases.date_of].T, grid.of(names), least)

    parts = [distribution(levels, names) for names in sectors]
    for names, part, ahead in zip(sectors, parts, _ahead(parts, cases, payoffs, grid), strict=True):
        for place, name in enumerate(limits.steps(names.tolist(), "names")):
            rest, step, spill = (
                distribution(changed[1, place], names[names != name]),
                grid.steps[name],
                grid.spills[name],
            )
            effects[:, name] = -np.vdot(part, ahead)
            effects[0, name] += np.vdot(distribution(changed[0, place], names), ahead)
            for shift, share in ((step, 1 - spill), (step + 1, spill)):
                effects[1, name] += share * np.vdot(rest, ahead[:, shift : shift + rest.shape[1]]) if share else 0.0
    return effects


def sector_payoffs_on_default(
    factor: Factor, levels: Array, sectors: Sequence[Indices], payoffs: Array, grid: LossGrid
) -> Array:
    """At one date, the expected payoff over the outcomes in which each name defaults.

    A name survives only if it escapes every direct default, so given that, the others' direct defaults are less likely.
    """
    cases, found = EffectCases(factor, levels[0], levels[0]), np.empty(levels.shape[2])
    limits.reserve(len(cases.masses) * grid.size, "every sector's loss in every state")
    least = NEGLIGIBLE_IN_A_STATE / np.maximum(cases.masses, 1e-300)
    direct, rates = cases.conditional(levels[0]), levels[1][cases.date_of].T
    with limits.first_of(1 + sum(len(names) ** 2 for names in sectors) // len(found), "each name's part in the tail"):
        parts = [sector_distribution(direct[names], rates[names], grid.of(names), least) for names in sectors]
    for names, part, ahead in zip(sectors, parts, _ahead(parts, cases, payoffs, grid), strict=True):
        for name in limits.steps(names.tolist(), "names"):
            rest = names[names != name]
            harmless = np.maximum(1 - direct[rest] * rates[name], 1e-300)
            tilted = sector_distribution(direct[rest] * (1 - rates[name]) / harmless, rates[rest], grid.of(rest), least)
            survives = (1 - direct[name]) * harmless.prod(axis=0)
            found[name] = np.vdot(part, ahead) - survives @ np.sum(tilted * ahead[:, : tilted.shape[1]], axis=1)
    return found


def _ahead(parts: Sequence[Array], cases: EffectCases, payoffs: Array, grid: LossGrid) -> list[Array]:
    """For each sector, `[case, point]`: the case's mass times the expected payoff if the sector loses that much."""
    from scipy import fft

    length = fft.next_fast_len(grid.size, real=True)
    _AHEAD.charge(points=len(parts) * length * len(cases.masses))
    by_date, ahead = fft.rfft(payoffs, length), [np.empty_like(part) for part in parts]
    for some in cases.runs(len(parts) * length):
        transforms = np.conj([fft.rfft(part[some], length) for part in parts])
        others = np.ones_like(transforms) * (by_date[cases.date_of[some]] * cases.masses[some, None])
        others[1:] *= np.cumprod(transforms[:-1], axis=0)
        others[:-1] *= np.cumprod(transforms[:0:-1], axis=0)[::-1]
        for own, transform in zip(ahead, others, strict=True):
            own[some] = fft.irfft(transform, length)[:, : own.shape[1]]
    return ahead

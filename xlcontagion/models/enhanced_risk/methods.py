"""The choice of method, and the PD driver at which that method gives each sector its default risk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.pd_matching import PdTarget
from xlcontagion.models.enhanced_risk import asymptotic, characteristics
from xlcontagion.models.enhanced_risk.sector import Sector
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.chains import MAX_DENSE_STATES

_SOLVING = Cost("solving base_intensity", terms=1e-5, states=1.2e-8)
NEVER = 1e-25  # a lower rate is taken as zero, which keeps its reciprocal and its logarithm in range
_TRIALS = 6  # distributions computed in solving a PD driver and then using it


@dataclass(frozen=True)
class Method:
    name: str
    order: int = 1

    def counts(self, sector: Sector, times: Array, *, trial: bool = False) -> Array:
        """The probability of each number of defaults. A `trial` may leave the expansion's range on its way."""
        if self.name == "asymptotic":
            return (asymptotic.expansion if trial else asymptotic.counts)(sector, times, self.order)
        return characteristics.counts(sector, times) if self.name == "characteristics" else sector.counts(times)


def solved_bases(shapes: Sequence[Sector], target: PdTarget, method: Method, who: Callable[[int], str]) -> list[float]:
    """Each sector's base intensity; sectors that are alike share one solve."""
    guesses = [replace(shape, base=rate) for shape, rate in zip(shapes, target.rates.tolist(), strict=True)]
    distinct = list({guess: group for group, guess in enumerate(guesses)}.items())
    solved = {
        guess: _solved_base(guess, target, group, method, who(group)) if guess.base > NEVER else 0.0
        for guess, group in limits.steps(distinct, "sectors")
    }
    return [solved[guess] for guess in guesses]


def _solved_base(guess: Sector, target: PdTarget, group: int, method: Method, who: str) -> float:
    horizon = target.pool.horizon
    if method.name == "characteristics" and not 1e-5 < guess.base * horizon < 10:
        method = Method("exact")  # a probability this near to 0 or 1 is lost in the other's tolerance
    # Refuse before the first trial, not after several slow ones.
    if method.name == "characteristics":
        characteristics.foresee(guess, target.times, _TRIALS)
    elif method.name == "exact" and 2 * guess.size > MAX_DENSE_STATES and not guess.certain:
        seconds = _SOLVING.seconds(
            terms=_TRIALS * guess.fastest * horizon, states=_TRIALS * guess.fastest * horizon * guess.size
        )
        limits.foresee(seconds, f"solving base_intensity for {guess.size:,} names")

    def defaulted(base: float, times: Array) -> Array:
        distribution = method.counts(replace(guess, base=base), times, trial=True)
        return np.clip(distribution @ np.linspace(0, 1, guess.size + 1), 0.0, 1.0)

    try:
        return target.solve(defaulted, "base_intensity", group=group, who=who)
    except InputError as error:
        if method.name != "asymptotic" or type(error) is not InputError:
            raise
        raise asymptotic.out_of_range(guess, horizon, f"finds no base_intensity for {who}") from None

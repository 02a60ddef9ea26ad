"""The enhanced risk model through time."""

from xlcontagion.errors import InputError
from xlcontagion.modelling.capabilities import require
from xlcontagion.models.enhanced_risk import EnhancedRisk
from xlcontagion.sheet.arguments import ModelBlock, OptionalHoldings, Times
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Sample, worksheet_function

_BLOCK = Sample(
    "enhanced_model",
    [["model", "enhanced_risk"], ["names", 30], ["base_intensity", 0.006], ["enhancement", 2], ["relaxation", 0.5]],
)


@worksheet_function("Enhanced risk", example=(_BLOCK, Sample("years", [[0, 1, 5, 10, 15]])))
def xc_enhanced_path(model: ModelBlock, times: Times, portfolio: OptionalHoldings = None) -> Grid:
    """The enhanced risk model through time: the probability of the enhanced state, and the mean and variance of
    defaults.

    A row per time: `time`, `enhanced` (with sectors, their mean by notional), `mean_defaults`, `variance`,
    `mean_survivors`, and its bounds `survivors_if_normal` and `survivors_if_enhanced`, were the state never to change.
    """
    if not times.size:
        raise InputError("times has no numbers. Give one or more, in years.")
    built = require(model_for(model, portfolio, times), EnhancedRisk, "the probability of an enhanced state")
    return table(time=times, **built.through_time(times))

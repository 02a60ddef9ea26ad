"""The mean-field market itself: its path, its equilibria and the quality of its ratings."""

from typing import Annotated

from xlcontagion.errors import InputError
from xlcontagion.modelling.parameters import SEED
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.mean_field import MeanField
from xlcontagion.models.mean_field.market_tables import equilibrium_table, market_path, rightly_rated
from xlcontagion.numerics.arrays import Array
from xlcontagion.sheet.arguments import Horizons, ModelBlock, Times
from xlcontagion.sheet.blocks.ranges import between, each, one
from xlcontagion.sheet.building import build
from xlcontagion.sheet.cells.grids import Grid, table
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function

TOPIC = "Mean field"
_BETA = MeanField.declared()["beta"]
_MARKET = Sample(
    "market",
    [
        ["model", "mean_field"],
        ["names", 500],
        ["initial", 0.3, 0.2, 0.2, 0.1, 0.2],
        ["gamma", 2],
        ["beta", 1.5],
        ["a1", 0.005],
        ["a2", 0.5],
        ["a3", 0.4],
    ],
)
PathNumber = Annotated[
    float | None,
    Argument(
        "A whole number that picks one simulated path, in place of the limit.", one(between(0, SEED.high, whole=True))
    ),
]
Betas = Annotated[
    Array, Argument("How quickly ratings follow health; replaces the block's.", each(between(0, _BETA.high)), each=True)
]


def _market(model: Spec) -> MeanField:
    if model.kind is not MeanField:
        raise InputError(f"model is {model.kind.name}, but this function needs mean_field. Use XC_MODEL_MEAN_FIELD.")
    if "names" not in model.values:
        raise InputError("model needs names, the number of places for firms: this function takes no portfolio.")
    if model.on_curve:
        raise InputError("match_curve cannot be used for the market's own path, which has no pool. Remove it.")
    built = build(model, None)
    assert isinstance(built, MeanField)
    return built


@worksheet_function(TOPIC, example=(_MARKET, Sample("path_years", [[0, 1, 2, 5]])))
def xc_mean_field_path(model: ModelBlock, times: Times, path: PathNumber = None) -> Grid:
    """The mean-field market through time: its limit for many firms, or one simulated path.

    Columns: `time`; `alive`, `m_sigma` (ratings) and `m_omega` (health), each over N; `rightly_rated`, a share of the
    living; `cohort_defaulted`, a share of the firms alive at time 0; and `indicator`, the living firms' mean rating.
    Then the normal correction's standard deviation of each for N firms, from `alive_stdev` to `indicator_stdev`,
    which is `#N/A` where the correction has broken down. The block's `method`, `paths` and `seed` are not used.
    """
    return table(**market_path(_market(model), times, None if path is None else int(path)))


@worksheet_function(TOPIC, example=(_MARKET,))
def xc_mean_field_equilibria(model: ModelBlock) -> Grid:
    """Every equilibrium of the mean-field limit, and whether it is stable.

    A row for each, from the worst market to the best: `alive`, `m_sigma`, `m_omega`, `indicator`, `rightly_rated`,
    `growth_rate` (the largest real part of the eigenvalues, a year), `stable` (it is below zero), and `spirals`
    (some eigenvalues are complex, so that nearby paths oscillate).
    """
    return table(**equilibrium_table(_market(model)))


@worksheet_function(TOPIC, example=(_MARKET, Sample("betas", [[0, 0.5, 1, 2, 3]]), 5))
def xc_rightly_rated(model: ModelBlock, beta: Betas, horizon: Horizons) -> Array:
    """The share of living firms whose rating matches their health, in the mean-field limit, for each beta."""
    return rightly_rated(_market(model), beta, horizon)

"""Keys that several models share."""

from xlcontagion import limits
from xlcontagion.parameters import Parameter

PATHS = Parameter("paths", "Number of simulated paths.", "integer", low=100, high=limits.MAX_PATHS, default=10_000)
SEED = Parameter("seed", "Seed of the simulation; the same seed gives the same cells.", "integer", high=1e12, default=1)
DIRECT_PD = Parameter(
    "direct_pd",
    "Probability of defaulting unaided by pd_horizon. Leave out to hold pd fixed.",
    "list",
    "pd_driver",
    high=1,
    per_name=True,
    at_horizon=True,
    search=(0, 0.999),
    start=0.01,
)
BASE_INTENSITY = Parameter(
    "base_intensity",
    "Each name's default rate a year before any contagion. Leave out to hold pd fixed.",
    role="pd_driver",
    search=(0, 5),
    start=0.003,
)

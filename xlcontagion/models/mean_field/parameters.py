"""The keys of a `mean_field` block."""

from dataclasses import replace

from xlcontagion.modelling.parameters import PATHS, SEED
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.credit import CREDIT_KEYS
from xlcontagion.portfolio.parameters import NAMES, PD_HORIZON, POOL, RECOVERY, RECOVERY_DECAY, SEASONING

INITIAL = Parameter(
    "initial",
    "Five weights for the places at time 0, by (rating, health): (+,+), (+,-), (-,+), (-,-), then out of the market.",
    "list",
    default=(0.25, 0.25, 0.25, 0.25, 0.0),
)
PARAMETERS = (
    Parameter(
        "gamma",
        "How strongly the market's ratings act on each firm's health, and health on default.",
        role="dependence",
        high=10,
        independent_at=0,
        required=True,
        search=(0, 4),
        start=1.0,
    ),
    Parameter(
        "beta",
        "How quickly a rating follows the firm's health.",
        role="dependence",
        high=20,
        required=True,
        search=(0, 4),
        start=1.0,
    ),
    Parameter(
        "a1",
        "Scale of every default rate. It sets the default risk, in place of pd, hazard or spread_bp.",
        role="pd_driver",
        high=1,
        required=True,
        search=(0, 1),
        start=0.01,
    ),
    Parameter(
        "a2",
        "How much the market's state acts on default and entry.",
        role="dependence",
        high=1,
        default=0.0,
        search=(0, 1),
        start=0.5,
    ),
    Parameter(
        "a3",
        "Weight of competition: a fuller market has more defaults and fewer entries.",
        role="dependence",
        high=1,
        default=0.0,
        search=(0, 1),
        start=0.5,
    ),
    INITIAL,
    Parameter(
        "entry",
        "Four rates at which an empty place is filled, by (rating, health): (+,+), (+,-), (-,+), (-,-).",
        "list",
        high=1_000,
        default=(0.25, 0.25, 0.25, 0.25),
    ),
    Parameter("empty_health", "The global indicator while no firm is alive.", low=-1, high=1, default=0.0),
    Parameter("time_scale", "Units of the model's time in a year.", positive=True, high=1_000, default=1.0),
    Parameter(
        "method",
        "simulation; limit, for infinitely many firms; or normal, the limit with its correction for N firms.",
        "choice",
        choices=("simulation", "limit", "normal"),
        default="simulation",
    ),
    replace(PATHS, default=2_000),
    SEED,
)
POOL_PARAMETERS = (
    replace(NAMES, meaning="Number of places for firms, N. The pool is the firms alive at time 0."),
    RECOVERY,
    replace(
        PD_HORIZON,
        meaning="Years at which the model is checked, and its default probability is reported.",
        datable=False,
    ),
    *SEASONING,
    RECOVERY_DECAY,
    *(
        replace(parameter, meaning=f"With match_curve only. {parameter.meaning}")
        for parameter in POOL
        if parameter.key in (*CREDIT_KEYS, "index_spread_bp", "rate", "unrated_as", "default_table")
    ),
)

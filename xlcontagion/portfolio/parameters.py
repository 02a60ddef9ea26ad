"""The keys of a model block that describe its pool. A key's default here is its default everywhere."""

from xlcontagion import limits
from xlcontagion.market.discounting import HIGHEST_RATE
from xlcontagion.parameters import Parameter, defaults_of
from xlcontagion.portfolio.agency import rating_of
from xlcontagion.quantities import LARGE_SHARE

NAMES = Parameter("names", "Number of equal names, without a portfolio.", "integer", low=1, high=limits.MAX_NAMES)


RECOVERY = Parameter(
    "recovery",
    "Share of notional recovered on default.",
    high=1,
    default=0.4,
    quantity=LARGE_SHARE,
    search=(0, 0.99),
    start=0.4,
)


PD_HORIZON = Parameter(
    "pd_horizon",
    "Years to which pd, direct_pd and spread_bp refer; or a date, given a valuation_date.",
    "years",
    positive=True,
    high=limits.MAX_YEARS,
    default=5.0,
    datable=True,
)


RATE = Parameter(
    "rate",
    "Interest rate for turning spreads into hazards, in functions with no rate.",
    low=-HIGHEST_RATE,
    high=HIGHEST_RATE,
)


VALUATION_DATE = Parameter(
    "valuation_date", "Today, for a pd_horizon that is a date, in functions with no terms.", "date"
)
SEASONING = (
    Parameter("realised_loss", "Loss already taken, as a share of the original pool.", high=1),
    Parameter("realised_recovery", "Recoveries already received, as a share of the original pool.", high=1),
)


RECOVERY_DECAY = Parameter(
    "recovery_decay",
    "How fast recoveries fall as defaults mount. The expected loss at pd_horizon is kept.",
    high=50,
    search=(0, 10),
    start=1.0,
)
MATCH_CURVE = Parameter(
    "match_curve",
    "Run the model on its own clock, so that it has the expected loss of the pool's curves at every date.",
    "switch",
    default=False,
)


POOL = (
    NAMES,
    RECOVERY,
    Parameter(
        "pd", "Each name's default probability by pd_horizon.", high=1, search=(0, 0.999), start=0.03, at_horizon=True
    ),
    PD_HORIZON,
    Parameter("hazard", "Each name's default rate a year, in place of pd.", search=(0, 5), start=0.005),
    Parameter(
        "spread_bp",
        "Each name's CDS spread at pd_horizon, in place of pd.",
        search=(0, 10_000),
        start=50,
        at_horizon=True,
    ),
    Parameter(
        "index_spread_bp",
        "Scale the names' curves to this index spread at pd_horizon.",
        positive=True,
        search=(0.01, 10_000),
        start=50,
    ),
    RATE,
    Parameter("unrated_as", "Rating for a name with no spread, hazard, pd or rating.", "rating", spelling=rating_of),
    Parameter(
        "default_table", "Cumulative default rates to use for ratings: a rating a row, a year a column.", "table"
    ),
    Parameter("loss_unit", "Round each name's loss to a multiple of this, in units of notional.", positive=True),
    *SEASONING,
    VALUATION_DATE,
    Parameter(
        "watch_notch", "Move a rating on watch one notch, the way that the watch points.", "switch", default=False
    ),
    RECOVERY_DECAY,
    Parameter(
        "warf",
        "A rating factor, in place of pd: the default table's curve between the two ratings on either side.",
        low=1,
        high=10_000,
        search=(1, 10_000),
        start=2_000,
    ),
)

FORWARD_STARTS = Parameter(
    "forward_starts",
    "The rising times, in years, at which a new skew takes over. A fit to several maturities chooses them.",
    "list",
    positive=True,
    high=limits.MAX_YEARS,
)
FORWARD_SCALES = Parameter(
    "forward_scales",
    "For each of forward_starts, what multiplies the names' hazards from then. A fit's belong to its own pool alone.",
    "list",
    high=1_000,
    search=(0, 100),
    start=1.0,
)

POOL_DEFAULTS = defaults_of(POOL)

"""The keys of an `enhanced_risk` block."""

from dataclasses import replace

from xlcontagion.modelling.parameters import BASE_INTENSITY
from xlcontagion.modelling.sectors import SECTOR_SIZES
from xlcontagion.parameters import Parameter

PARAMETERS = (
    Parameter(
        "enhancement",
        "Factor on every survivor's intensity in the spell that follows a default; 1 is no contagion.",
        role="dependence",
        low=1,
        required=True,
        search=(1, 1_000),
        start=3,
        independent_at=1,
    ),
    Parameter(
        "relaxation",
        "Rate a year at which a spell ends: 0.5 is two years on average, and 0 is never.",
        role="dependence",
        required=True,
        search=(0, 100),
        start=0.5,
    ),
    replace(
        BASE_INTENSITY,
        form="list",
        meaning="Each name's default rate a year in the normal state: one value, or one for each sector. "
        "Leave out to hold pd fixed.",
    ),
    Parameter(
        "method",
        "How the distribution is computed: the Markov chain, or one of Putyatin's two methods.",
        "choice",
        choices=("exact", "characteristics", "asymptotic"),
        default="exact",
    ),
    Parameter("order", "Order of the asymptotic method.", "integer", low=1, high=2, default=1),
    Parameter(
        "scale_relaxation",
        "Multiply relaxation by the number of names in the pool, or in each sector.",
        "switch",
        default=False,
    ),
    SECTOR_SIZES,
    Parameter("by_industry", "Run the model within each of the portfolio's industries.", "switch", default=False),
    Parameter("start_enhanced", "Start in the enhanced state, as just after a default.", "switch", default=False),
)

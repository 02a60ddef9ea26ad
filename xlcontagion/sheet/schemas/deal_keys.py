"""The keys of a deal block."""

from xlcontagion import limits
from xlcontagion.modelling.parameters import PATHS, SEED
from xlcontagion.parameters import Form, Parameter
from xlcontagion.quantities import LARGE_SHARE
from xlcontagion.structures.cash.completing import DAY_COUNTS


def _years(key: str, meaning: str, *, positive: bool = False) -> Parameter:
    return Parameter(key, meaning, "years", positive=positive, high=limits.MAX_YEARS)


def _share(key: str, meaning: str, form: Form = "number") -> Parameter:
    return Parameter(key, meaning, form, high=1)


def _rate(key: str, meaning: str, form: Form = "number") -> Parameter:
    return Parameter(key, meaning, form, low=-0.25, high=0.25)


SHARED = (
    Parameter("par", "The collateral's performing par.", low=1e-6),
    _share("coupon", "The collateral's coupon a year; in a clo, the floating loans' margin."),
    _years("maturity", "Years to maturity.", positive=True),
    Parameter("frequency", "Payments a year.", "integer", low=1, high=12),
    Parameter("recovery", "Share of par recovered on default.", "list", high=1, quantity=LARGE_SHARE),
    _years("recovery_lag", "Years until a recovery is cash."),
    _share("fee", "The senior fee a year, on performing par."),
    _rate("base_rate", "The floating index: one value, one for each year, or a forward curve.", "list"),
    Parameter("timing", "Each year's share of all defaults.", "list"),
    PATHS,
    SEED,
    Parameter("default_table", "Cumulative default rates to rate the notes by.", "table"),
    Parameter("waterfall", "The priority of payments.", "choice", choices=("cbo", "clo")),
    Parameter("method", "How a model's defaults are timed.", "choice", choices=("timing", "paths")),
    Parameter("default_basis", "The par that defaults are a share of.", "choice", choices=("original", "performing")),
    _years("default_horizon", "The years whose defaults the timing method spreads.", positive=True),
    Parameter("timing_profiles", "A timing in each row.", "matrix"),
    Parameter("timing_weights", "Each timing profile's weight.", "list"),
    _rate("rate_shifts", "Parallel shifts of the base rate.", "list"),
    Parameter("rate_weights", "Each shift's weight.", "list"),
    Parameter("stresses", "Ratings, each with a multiple of the default probability and a recovery.", "table"),
    Parameter("valuation_date", "Today, for a portfolio's maturity dates.", "date"),
)
CLO_ONLY = (
    _rate("floor", "The floor on the loans' base rate."),
    _rate("note_floor", "The floor on the notes' base rate."),
    _share("fixed_share", "The fixed-rate share of today's loans."),
    _share("fixed_coupon", "Their coupon."),
    Parameter("day_count", "Of floating interest.", "choice", choices=tuple(DAY_COUNTS)),
    Parameter("amortisation", "Each year's share of today's par that falls due.", "list"),
    _share("prepayment", "The yearly rate, or CPR.", "list"),
    _years("reinvestment_end", "Years for which principal buys loans."),
    Parameter("reinvestment_price", "Their price, as a share of par.", "list", low=0.8, high=1.5, quantity=LARGE_SHARE),
    _share("reinvestment_spread", "Their margin.", "list"),
    _years("reinvestment_life", "Years until they repay.", positive=True),
    Parameter("principal_cash", "In the principal account today.", low=-1e15),
    Parameter("expenses", "An amount a year, paid first."),
    _share("junior_fee", "The subordinated fee a year, on performing par."),
    Parameter("defaulted_value", "What a default counts for in the tests.", high=1, quantity=LARGE_SHARE),
    _share("ccc_share", "The share rated Caa or below.", "list"),
    _share("ccc_limit", "Its limit."),
    Parameter("ccc_price", "The value of the excess.", high=1, quantity=LARGE_SHARE),
    Parameter("diversion_trigger", "The interest diversion test's OC ratio.", low=0.5, high=2, quantity=LARGE_SHARE),
    Parameter("diversion_share", "The most of the interest left that it diverts.", high=1, quantity=LARGE_SHARE),
    Parameter("incentive_fee", "The manager's share above the hurdle.", high=1, quantity=LARGE_SHARE),
    Parameter("incentive_hurdle", "An annual return on the equity's size.", high=1, quantity=LARGE_SHARE),
    _years("call", "The payment date, in years, at which the deal is wound up if it can be.", positive=True),
    Parameter("call_price", "The loans' price then.", positive=True, high=1.5, quantity=LARGE_SHARE),
    Parameter("defaulted_par", "Loans already in default, which are not in par."),
    Parameter("incentive_balance", "What the equity must still be paid today to meet its hurdle."),
)
DEAL_KEYS = {parameter.key: parameter for parameter in (*SHARED, *CLO_ONLY)}
IN_POINTS = ("reinvestment_price", "defaulted_value", "ccc_price", "diversion_trigger", "call_price")
"""Keys that the market quotes as 99.5, which can only be per cent."""
MARGINS = ("coupon", "reinvestment_spread")

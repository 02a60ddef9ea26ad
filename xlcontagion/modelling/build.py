"""From a checked block to its model."""

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.clock import OnCurve
from xlcontagion.modelling.common_factor import CommonFactor
from xlcontagion.modelling.loan_book import as_book, is_large
from xlcontagion.modelling.spec import Spec
from xlcontagion.portfolio.parameters import RECOVERY_DECAY

_BUILD = Cost("building the model", call=5e-4)


def build_model(spec: Spec, market: Market | None = None) -> Model:
    _BUILD.charge()
    spec.check()
    assert issubclass(spec.kind, Model)
    pool = spec.pool(market)
    if is_large(pool) and not issubclass(spec.kind, CommonFactor):
        raise InputError(
            f"The model {spec.kind.name} cannot take a book of {pool.portfolio.counts.sum():,.0f} obligors, over the "
            f"limit of {limits.MAX_NAMES:,} names, or {limits.MOST_LISTED:,} by count. These can: gaussian, infectious "
            "and immunization."
        )
    model = as_book(spec.kind(spec, pool))
    return OnCurve(model) if spec.on_curve else model


def quicker_ways(spec: Spec) -> list[str]:
    """What to change in the block where a call is too much work."""
    decay = "Without recovery_decay a tranche is far quicker." if spec.values.get(RECOVERY_DECAY.key) else ""
    return [text for text in (spec.kind.quicker, decay) if text]

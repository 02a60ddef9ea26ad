"""From a checked block to its model."""

from xlcontagion.limits import Cost
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.clock import OnCurve
from xlcontagion.modelling.spec import Spec

_BUILD = Cost("building the model", call=5e-4)


def build_model(spec: Spec, market: Market | None = None) -> Model:
    _BUILD.charge()
    spec.check()
    assert issubclass(spec.kind, Model)
    model = spec.kind(spec, spec.pool(market))
    return OnCurve(model) if spec.on_curve else model

"""The pools that positions are on, each under the same dependence: the portfolio, the index, and single names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.instruments import INDEX, PORTFOLIO, Instrument
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.gaussian import Gaussian
from xlcontagion.portfolio.credit import CREDIT_KEYS
from xlcontagion.portfolio.holdings import Portfolio, folded
from xlcontagion.portfolio.parameters import FORWARD_SCALES
from xlcontagion.remarks import Remark, warning

_OF_A_NAME = (*CREDIT_KEYS, "recovery", "pd_horizon", "unrated_as", "default_table", "watch_notch")
_OTHER_POOL = 0.1  # a relative difference in spread


@dataclass(frozen=True)
class Pools:
    """With no `index`, the portfolio stands in for it."""

    portfolio: Model
    index: Model | None = None
    _names: dict[str, Model | None] = field(default_factory=dict, compare=False)

    @property
    def models(self) -> list[Model]:
        return [self.portfolio, *filter(None, [self.index])]

    @property
    def quoted(self) -> Model:
        """The one that quotes are on."""
        return self.index or self.portfolio

    def model_for(self, position: Instrument) -> Model:
        if position.kind == "cds" and (name := self.single(position.reference or position.name)):
            return name
        return self.quoted if position.is_on_index else self.portfolio

    def single(self, name: str) -> Model | None:
        """One name at its own spreads, which no index level scales; from the portfolio if it is in both."""
        if folded(name) not in self._names:
            self._names[folded(name)] = next(filter(None, (_alone(model, name) for model in self.models)), None)
        return self._names[folded(name)]

    def check(self, positions: Sequence[Instrument]) -> Iterator[Remark]:
        """Refuses a position whose pool or name is not there."""
        for row, position in enumerate(positions, 1):
            place, name = f"positions row {row} ({position.label})", position.reference
            if position.kind == "cds" and self.single(name or position.name):
                continue
            if position.kind == "cds" and name:
                labels = [label for model in self.models for label in model.source.labels]
                raise InputError(f"{place}: no pool has the name '{name}'. {suggest(name, labels)}")
            if position.underlying not in ("", INDEX, PORTFOLIO):
                text = f"{place}: its underlying is '{position.underlying}', which is neither portfolio nor index."
                if self.index:
                    raise InputError(text)
                yield warning(f"{text} It is valued on the one pool that is given.")
        if self.index and (fitted := self.portfolio.spec.fitted):
            unsaid = [each for each in positions if each.kind == "tranche" and not each.underlying]
            if alike := [each.label for each in unsaid if replace(each, name="").label in fitted.quoted]:
                yield warning(
                    f"{listing(alike, 3)} is valued on the portfolio, but is also a quoted tranche of the index. Put "
                    "index or portfolio in an underlying column."
                )
        on_index = [each.label for each in positions if each.is_on_index and each.notional]
        is_mixed = any(each.underlying == INDEX for each in positions) and len(on_index) < len(positions)
        if on_index and not self.index and (is_another_pool(self.portfolio) or is_mixed):
            yield warning(
                f"{listing(on_index, 3)} is valued on the portfolio's own names, which may not be the index's. Give "
                "those as index_portfolio."
            )


def obligor_in(portfolio: Portfolio, name: str) -> int | None:
    found = result_or_refusal(portfolio.obligor_named, name, "name")
    return None if isinstance(found, InputError) or not (portfolio.has("name") or portfolio.has("group")) else found


def _alone(model: Model, name: str) -> Model | None:
    portfolio = model.source.portfolio
    if not name or (obligor := obligor_in(portfolio, name)) is None:
        return None
    values = {key: value for key, value in model.spec.values.items() if key in _OF_A_NAME}
    spec = Spec(Gaussian, {**values, "correlation": 0.0}, portfolio.kept(portfolio.obligor == obligor))
    return build_model(spec, model.source.market)


def is_another_pool(model: Model) -> bool:
    """Whether a fitted block is known to be on a tape that it was not fitted on."""
    spec, fitted = model.spec, model.spec.fitted
    if fitted is None or spec.portfolio is None:
        return False
    if fitted.pool_id is not None:
        return fitted.pool_id != spec.pool_id
    moved = fitted.pool_spread_bp and abs(model.source.own_spread_bp / fitted.pool_spread_bp - 1) > _OTHER_POOL
    return bool(moved) or fitted.names not in (None, model.source.size)


def carried(fitted: Spec) -> dict[str, Any]:
    """What a fit on the index settles for every pool: the model's own keys, but not the index's level."""
    own = (each for each in fitted.kind.parameters if each.key != FORWARD_SCALES.key or fitted.pd_driver_given)
    return {each.key: fitted.values.get(each.key) for each in own if not fitted.in_portfolio(each.key)}

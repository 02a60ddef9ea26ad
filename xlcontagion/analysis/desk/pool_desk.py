"""Reprice the positions on one pool under a scenario."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion.analysis.desk.refits import refitted
from xlcontagion.analysis.desk.scenarios import Outcome, Scenario
from xlcontagion.analysis.desk.valuers import Valuer
from xlcontagion.analysis.shocks import names_in, riskiest, shocked
from xlcontagion.analysis.spreads import Start, with_pd_driver_solved, with_spreads_moved
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost
from xlcontagion.market.discounting import HIGHEST_RATE, ZeroCurve
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.schedules import maturity_date
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.numerics.distributions import batch_error
from xlcontagion.pricing.quoting import quoted_book
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import Remark, note, warning

_SCENARIO = Cost("the scenarios", call=2e-4, positions=1e-5)


class PoolDesk:
    """Positions on one model and market. `quotes` are needed only by scenarios that refit."""

    def __init__(self, model: Model, book: Book, quotes: Sequence[Instrument] | None, valuer: Valuer) -> None:
        if (row := first_true(np.isnan(book.coupons))) is not None:
            raise InputError(f"positions: {book.instruments[row].label} has no running_bp. Give its coupon, or 0.")
        self.model, self.book, self.quotes, self.valuer = model, book, quotes, valuer
        self.base, self._lasting_remarks = valuer.checked_prices(model, book)
        self._value = self.base.value
        self._sweeps: dict[object, dict[tuple[float, ...], float]] = {}

    def position_remarks(self, prices: Prices) -> list[list[Remark]]:
        return self._lasting_remarks or list(map(prices.remarks, range(len(self.book.instruments))))

    def run(self, scenario: Scenario, refit: Mapping[str, Any] | None = None) -> Outcome:
        """`refit` has the values that a fit on another pool has found."""
        _SCENARIO.charge(positions=len(self.book.instruments))
        if scenario.fault:
            raise InputError(scenario.fault)
        remarks: list[Remark] = []
        market = self._market(scenario)
        book, live = self._book(scenario, market)
        valuer, scenario = self.valuer.under(scenario, self.model)
        names = self._only(scenario)
        spec = self._spec(scenario, market, names, remarks)
        model = self._model(scenario, self._built(spec.changed(**refit) if refit else spec, market), names, remarks)
        return replace(self._outcome(valuer.prices(model, book), live), remarks=remarks, spec=spec)

    def revalued(self, model: Model) -> Outcome:
        return self._outcome(self.valuer.prices(model, self.book), np.ones(len(self.book.instruments), dtype=bool))

    def _outcome(self, prices: Prices, live: Mask) -> Outcome:
        value, spread = np.where(live, prices.value, 0.0), prices.spread_bp
        paid = live * prices.book.notionals * (prices.losses[:, 0] - self.base.losses[:, 0])
        remarks = zip(self.position_remarks(prices), live, strict=True)
        return Outcome(
            spread_bp=np.where(live & (spread >= 0), spread, np.nan),
            value=value,
            pnl=value - self._value + paid,
            standard_error=self._noise(prices, live),
            position_remarks=[own if alive else [note("Matured.")] for own, alive in remarks],
            remarks=[],
        )

    def _noise(self, prices: Prices, live: Mask) -> Array:
        if self.base.batches is None:
            return np.zeros(len(live)) if prices.batches is None else batch_error(live * prices.batches.value)
        return batch_error(live * (prices.batches or prices).value - self.base.batches.value)

    def _market(self, scenario: Scenario) -> Market:
        curve, terms = self.book.market.curve, self.book.market.terms
        for shock in (shock for shock in scenario.shocks if shock.key == "rate"):
            curve = ZeroCurve(curve.tenors, tuple(shock.applied(np.array(curve.rates)).tolist()))
            if max(map(abs, curve.rates)) > HIGHEST_RATE:
                raise InputError(f"{shock.title} takes the rate beyond 50%. Give a decimal, or text such as 100bp.")
        if scenario.time and terms.valuation_date is not None:
            terms = replace(terms, valuation_date=terms.valuation_date + dt.timedelta(round(scenario.time * 365)))
        return Market(curve, terms)

    def _book(self, scenario: Scenario, market: Market) -> tuple[Book, Mask]:
        """The positions after the scenario's time, and which are live. A matured one keeps a stand-in maturity."""
        if not scenario.time:
            book = self.book if market == self.book.market else Book(self.book.instruments, market)
            return book, np.ones(len(book.instruments), dtype=bool)
        positions, live, today = [], [], market.terms.valuation_date
        for position in self.book.instruments:
            if today is None:
                assert not isinstance(position.maturity, dt.date)
                left = position.maturity - scenario.time
                live.append(left > 1e-6)
                positions.append(replace(position, maturity=left if live[-1] else 1.0))
            else:
                date = maturity_date(position.maturity, self.book.market.terms)
                live.append(date > today)
                positions.append(replace(position, maturity=date if live[-1] else 1.0))
        return Book(positions, market), np.array(live)

    def _only(self, scenario: Scenario) -> Mask | None:
        if not scenario.only or scenario.shocks_quotes:
            return None
        names = np.array([names_in(self.model.source.portfolio, text) for text in scenario.only])
        if not scenario.defaults and all(shock.key == "rate" for shock in scenario.shocks) and scenario.changes:
            raise InputError("only has nothing to confine: rates, time and a refit are the same for every name.")
        return np.asarray(names.any(axis=0))

    def _model(self, scenario: Scenario, model: Model, names: Mask | None, remarks: list[Remark]) -> Model:
        if names is not None and model.source.size != len(names):
            raise InputError("only cannot be used with a shock that changes the number of names.")
        moves = {shock.how: shock.value for shock in scenario.shocks if shock.moves_spreads}
        start = self._start(scenario)
        model = with_spreads_moved(model, moves.get("shift", 0.0), moves.get("scale", 1.0), names, start)
        solved = with_pd_driver_solved(model, self.model, start)
        if not scenario.defaults:
            return solved
        source = model.source
        if isinstance(scenario.defaults, int):
            gone = riskiest(model, scenario.defaults, names)  # `solved` no longer looks at the names' own risks
            if source.portfolio.has("name"):
                remarks.append(note(f"Defaulted: {listing([source.labels[name] for name in np.flatnonzero(gone)])}."))
        else:
            named = [source.portfolio.obligor_named(name, "defaults") for name in scenario.defaults]
            gone = np.isin(np.arange(source.size), named)
        return solved.after_defaults(gone, scenario.contagion)

    def _spec(self, scenario: Scenario, market: Market, names: Mask | None, remarks: list[Remark]) -> Spec:
        spec = self.model.spec
        if scenario.time and isinstance(self.model, SupportsTilt):
            spec = self.model.rolled_spec(scenario.time)
        shocks = [shock for shock in scenario.shocks if not shock.moves_spreads and shock.key not in ("rate", "quotes")]
        for shock in shocks:
            spec = shocked(spec, shock, self.model, names)
        if "index_spread_bp" in spec.values and any(shock.on_credit for shock in shocks):
            remarks.append(warning("index_spread_bp still sets the index, so risk only moves between the names."))
        if any(shock.key == "realised_loss" for shock in shocks):
            remarks.append(note("The change in realised_loss counts as paid at once."))
        if scenario.refits:
            only = scenario.only if scenario.shocks_quotes else ()
            spec, remark = refitted(spec, self._quoted, market, scenario.shocks, only)
            remarks.append(remark)
        elif isinstance(self.model, SupportsTilt) and any(shock.name in self.model.prior_keys for shock in shocks):
            remarks.append(warning("the tilt was fitted to the prior as it was, so prices can move wildly. Set refit."))
        return spec

    def _built(self, spec: Spec, market: Market) -> Model:
        """Where the pool is as it was, the base's is used again, so that its curves are not bootstrapped anew."""
        base = self.model
        if spec is base.spec and market == self.book.market:
            return base
        model = build_model(spec, market)
        old, new = base.source, model.source
        same = spec.portfolio is base.spec.portfolio and (new.size, new.market) == (old.size, old.market)
        if same and all(new.settings.get(key) is old.settings.get(key) for key in {*new.settings, *old.settings}):
            return model.rebuilt(old)
        return model

    def _start(self, scenario: Scenario) -> Start:
        """Scenarios that differ only in the sizes of their shocks share what their searches find."""
        sizes = [shock.value for shock in scenario.shocks if isinstance(shock.value, float)]
        columns = [shock.title if isinstance(shock.value, float) else shock for shock in scenario.shocks]
        return Start(tuple(sizes), self._sweeps.setdefault((*columns, scenario.only), {}))

    @cached_property
    def _quoted(self) -> Prices:
        if not self.quotes:
            raise InputError("A scenario that refits needs the quotes argument.")
        book = quoted_book(self.quotes, self.model.source, self.book.market)
        book.require_quotes()
        return book.price(self.model)

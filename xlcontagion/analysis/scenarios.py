"""Reprice positions under scenarios."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew, bespoke_prices, skew_prices
from xlcontagion.analysis.correlation.copula import copula_on
from xlcontagion.analysis.refits import refitted
from xlcontagion.analysis.shocks import Shock, names_in, riskiest, shocked
from xlcontagion.analysis.spreads import Start, with_pd_driver_solved, with_spreads_moved
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost, result_or_refusal
from xlcontagion.market.discounting import HIGHEST_RATE, ZeroCurve
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.schedules import maturity_date
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.common_factor import CORRELATION
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.numerics.distributions import batch_error
from xlcontagion.pricing.quoting import quoted_book
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import Remark, note, warning

_SCENARIO = Cost("the scenarios", call=2e-4, positions=1e-5)
_BASE_CORRELATIONS = replace(CORRELATION, form="list")
_GOLDEN = 0.6180339887498949
_UNMOVED = 1e-10  # of a position's notional


@dataclass(frozen=True)
class Scenario:
    """Time passes and shocks apply first, then any refit, then moves in spreads, and last the defaults.

    `time` passes with no defaults: maturities shorten, while the model and the curves stay as they are.
    `fault` says why the scenario's row could not be read, and `remarks` how it was read.
    """

    name: str = field(default="", compare=False)
    shocks: tuple[Shock, ...] = ()
    only: tuple[str, ...] = ()
    defaults: int | tuple[str, ...] = 0
    contagion: bool = True
    time: float = 0.0
    refit: bool = False
    fault: str = ""
    remarks: tuple[Remark, ...] = ()

    @property
    def shocks_quotes(self) -> bool:
        return any(shock.key == "quotes" for shock in self.shocks)

    @property
    def refits(self) -> bool:
        return self.refit or self.shocks_quotes

    @property
    def changes(self) -> int:
        return len(self.shocks) + bool(self.defaults) + bool(self.time) + self.refit


@dataclass(frozen=True)
class Outcome:
    """An entry per position, and `remarks` on the scenario as a whole. `pnl` includes any loss paid at once."""

    spread_bp: Array
    value: Array
    pnl: Array
    standard_error: Array
    position_remarks: list[list[Remark]]
    remarks: list[Remark]


class Desk:
    """Positions on one model and market. `quotes` are needed only by scenarios that refit.

    With `skews` the model gives only the names' risks, and positions are valued on those base correlations.
    """

    def __init__(
        self, model: Model, book: Book, quotes: Sequence[Instrument] | None = None, skews: Sequence[Skew] | None = None
    ) -> None:
        if (row := first_true(np.isnan(book.coupons))) is not None:
            raise InputError(f"positions: {book.instruments[row].label} has no running_bp. Give its coupon, or 0.")
        self.model, self.book, self.quotes, self.skews = model, book, quotes, skews
        on_skew = bespoke_prices(model, book, skews, None) if skews else None
        self.base = on_skew.prices if on_skew else book.price(model)
        self._skew_remarks = on_skew.remarks if on_skew else None
        self._value = self.base.value
        self._sweeps: dict[object, dict[tuple[float, ...], float]] = {}
        self._acting: set[object] = set()

    def remarks(self, row: int, prices: Prices) -> list[Remark]:
        return prices.remarks(row) if self._skew_remarks is None else self._skew_remarks[row]

    def run_all(self, scenarios: Sequence[Scenario]) -> list[Outcome]:
        """A scenario that fails has its reason in its remarks, and spoils no other."""
        # Rows are taken from all over the table, so that the first few are a fair sample of the work to come.
        scattered = sorted(range(len(scenarios)), key=lambda row: row * _GOLDEN % 1)
        missing = np.full(len(self.book.instruments), np.nan)
        outcomes: dict[Scenario, Outcome] = {}
        for scenario in limits.steps(list(dict.fromkeys(scenarios[row] for row in scattered)), "scenarios"):
            outcome = result_or_refusal(self._explained, scenario)
            if isinstance(outcome, InputError):
                outcome = Outcome(missing, missing, missing, missing, [[]] * len(missing), [note(f"Failed: {outcome}")])
            outcomes[scenario] = outcome
        return [outcomes[scenario] for scenario in scenarios]

    def _explained(self, scenario: Scenario) -> Outcome:
        """The outcome, with a note of every shock that did nothing."""
        outcome = self.run(scenario)
        remarks = [*outcome.remarks, *scenario.remarks]
        if scenario.changes and not self._differ(outcome.pnl, 0.0):
            remarks.append(warning("No position's value changes."))
        elif scenario.changes > 1 and not scenario.refits:
            idle = [shock.title for shock in scenario.shocks if self._is_idle(shock, scenario, outcome)]
            remarks += [warning(f"{listing(idle)}: no effect on these positions.")] if idle else []
        if scenario.only and not scenario.shocks and not isinstance(scenario.defaults, int):
            remarks.append(warning("only is not used: the defaults are named."))
        if not scenario.contagion and not scenario.defaults:
            remarks.append(warning("contagion is not used: it concerns only the row's own defaults."))
        return replace(outcome, remarks=remarks)

    def _is_idle(self, shock: Shock, scenario: Scenario, outcome: Outcome) -> bool:
        """Found by repricing without the shock; once it has acted among the same columns, it is not tried again."""
        setting = shock.title, scenario.only, tuple(other.title for other in scenario.shocks)
        if shock.moves_spreads or shock.key == "rate" or setting in self._acting:
            return False
        others = tuple(other for other in scenario.shocks if other is not shock)
        without = result_or_refusal(self.run, replace(scenario, shocks=others))
        if isinstance(without, InputError) or self._differ(outcome.pnl, without.pnl):
            self._acting.add(setting)
        return setting not in self._acting

    def _differ(self, pnl: Array, other: Array | float) -> bool:
        return bool(np.any(np.abs(pnl - other) > _UNMOVED * np.abs(self.book.notionals)))

    def run(self, scenario: Scenario) -> Outcome:
        _SCENARIO.charge(positions=len(self.book.instruments))
        if scenario.fault:
            raise InputError(scenario.fault)
        remarks: list[Remark] = []
        market = self._market(scenario)
        book, live = self._book(scenario, market)
        skews = self.skews
        if skews:
            scenario, skews = _apart_from_skews(scenario, skews, self.model)
        return self.outcome(self._model(scenario, market, remarks), book, live, skews, remarks)

    def outcome(
        self, model: Model, book: Book, live: Mask, skews: Sequence[Skew] | None, remarks: list[Remark]
    ) -> Outcome:
        prices = skew_prices(book, copula_on(model), skews, None)[0] if skews else book.price(model)
        value, spread = np.where(live, prices.value, 0.0), prices.spread_bp
        paid = live * book.notionals * (prices.losses[:, 0] - self.base.losses[:, 0])
        return Outcome(
            spread_bp=np.where(live & (spread >= 0), spread, np.nan),
            value=value,
            pnl=value - self._value + paid,
            standard_error=self._noise(prices, live),
            position_remarks=[
                self.remarks(row, prices) if alive else [note("Matured.")] for row, alive in enumerate(live)
            ],
            remarks=remarks,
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

    def _model(self, scenario: Scenario, market: Market, remarks: list[Remark]) -> Model:
        names = None
        if scenario.only and not scenario.shocks_quotes:
            names = np.any([names_in(self.model.source.portfolio, text) for text in scenario.only], axis=0)
            if not scenario.defaults and all(shock.key == "rate" for shock in scenario.shocks) and scenario.changes:
                raise InputError("only has nothing to confine: rates, time and a refit are the same for every name.")
        model = self._built(self._spec(scenario, market, names, remarks), market)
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


def _apart_from_skews(scenario: Scenario, skews: Sequence[Skew], model: Model) -> tuple[Scenario, list[Skew]]:
    """The rest of the scenario, and the skews after its shocks to the correlation."""
    if scenario.refits:
        raise InputError("A skew is held fixed, so there is nothing to refit. Leave skew out, or shock correlation.")
    own = [shock for shock in scenario.shocks if shock.key == CORRELATION.key]
    if own and scenario.only:
        raise InputError("correlation is not given name by name, so only cannot confine it. Give it a row of its own.")
    dependence = {parameter.key for parameter in model.parameters if parameter.role == "dependence"} - {CORRELATION.key}
    if unused := [shock.title for shock in scenario.shocks if shock.name in dependence]:
        raise InputError(f"{listing(unused)}: the skew replaces the model's own dependence. Leave skew out.")
    moved = list(skews)
    for shock in own:
        moved = [
            replace(skew, correlation=_BASE_CORRELATIONS.checked(shock.applied(skew.correlation))) for skew in moved
        ]
    return replace(scenario, shocks=tuple(shock for shock in scenario.shocks if shock not in own)), moved

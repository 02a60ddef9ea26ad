"""A book of positions on several pools. A name that is in two is one name: its shock or default moves both."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew, mapped_skews
from xlcontagion.analysis.desk.pool_desk import PoolDesk
from xlcontagion.analysis.desk.pools import Pools, carried, is_another_pool, obligor_in
from xlcontagion.analysis.desk.scenarios import Outcome, Scenario
from xlcontagion.analysis.desk.valuers import BaseCorrelations, Valuer
from xlcontagion.analysis.shocks import Shock, names_in, riskiest
from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.instruments import Instrument
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import Remark, note, warning

_UNMOVED = 1e-10  # of a position's notional
_INDEX_LEVELS = ("index_spread_bp", "forward_scales")
_NOT_THE_INDEX = warning(
    "The refit is on the portfolio's names, which are not those that the block was fitted on. Give the index's as "
    "index_portfolio."
)


class Desk:
    """`quotes` are needed only by scenarios that refit. `skews` are the index's, and are mapped to the portfolio."""

    def __init__(
        self, pools: Pools, book: Book, quotes: Sequence[Instrument] | None = None, skews: Sequence[Skew] | None = None
    ) -> None:
        self.pools, self.book = pools, book
        rows: dict[Model, list[int]] = {model: [] for model in pools.models}
        for row, position in enumerate(book.instruments):
            rows.setdefault(pools.model_for(position), []).append(row)
        self.parts = [self._part(model, own, quotes, skews) for model, own in rows.items()]
        self._counts = list(map(len, rows.values()))
        self._order = np.argsort([row for own in rows.values() for row in own])
        self._acting: set[object] = set()

    def _part(
        self, model: Model, rows: list[int], quotes: Sequence[Instrument] | None, skews: Sequence[Skew] | None
    ) -> PoolDesk:
        positions, book = self.book.instruments, self.book
        if len(rows) < len(positions):  # a pool with no positions still has names to shock
            idle = Instrument(positions[0].maturity, kind="index", running_bp=0.0, notional=0.0)
            book = Book([positions[row] for row in rows] or [idle], book.market)
        if not skews or model not in self.pools.models:
            return PoolDesk(model, book, quotes, Valuer())
        if self.pools.index and model is self.pools.portfolio:
            skews = mapped_skews(skews, book, model, self.pools.index)
        return PoolDesk(model, book, quotes, BaseCorrelations(skews))

    def gathered(self, by_part: Sequence[Array]) -> Array:
        """Figures for each part's positions, in the book's order."""
        return np.concatenate([own[:count] for own, count in zip(by_part, self._counts, strict=True)])[self._order]

    def figure(self, of: Callable[[Prices], Array]) -> Array:
        return self.gathered([of(part.base) for part in self.parts])

    def _listed(self, by_part: Sequence[Sequence[list[Remark]]]) -> list[list[Remark]]:
        every = [each for own, count in zip(by_part, self._counts, strict=True) for each in own[:count]]
        return [every[place] for place in self._order]

    @property
    def remarks(self) -> list[list[Remark]]:
        """On each position."""
        return self._listed([part.position_remarks(part.base) for part in self.parts])

    def run_all(self, scenarios: Sequence[Scenario]) -> list[Outcome]:
        """A scenario that fails has its reason in its remarks, and spoils no other."""
        missing = np.full(len(self.book.instruments), np.nan)
        outcomes: dict[Scenario, Outcome] = {}
        for scenario in limits.steps(list(dict.fromkeys(limits.scattered(scenarios))), "scenarios"):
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
        outcome = self.parts[0].run(scenario) if len(self.parts) == 1 else self._on_every_pool(scenario)
        if scenario.refits and not self.pools.index and is_another_pool(self.pools.portfolio):
            return replace(outcome, remarks=[_NOT_THE_INDEX, *outcome.remarks])
        return outcome

    def _on_every_pool(self, scenario: Scenario) -> Outcome:
        if scenario.fault:
            raise InputError(scenario.fault)
        scenario, remarks = self._with_defaults_named(scenario)
        quoted = next(part for part in self.parts if part.model is self.pools.quoted)
        first = quoted.run(self._for(quoted.model, scenario))
        fitted: Spec | None = first.spec if scenario.refits else None
        unquoted = replace(
            scenario,
            refit=False,
            shocks=tuple(shock for shock in scenario.shocks if shock.key not in ("quotes", *_INDEX_LEVELS)),
            only=() if scenario.shocks_quotes else scenario.only,
        )

        def outcome_of(part: PoolDesk) -> Outcome:
            refit = carried(fitted) if fitted and part.model in self.pools.models else {}
            return first if part is quoted else part.run(self._for(part.model, unquoted), refit)

        outcomes = list(map(outcome_of, self.parts))
        return Outcome(
            self.gathered([each.spread_bp for each in outcomes]),
            self.gathered([each.value for each in outcomes]),
            self.gathered([each.pnl for each in outcomes]),
            self.gathered([each.standard_error for each in outcomes]),
            self._listed([each.position_remarks for each in outcomes]),
            list(dict.fromkeys([*remarks, *(remark for each in outcomes for remark in each.remarks)])),
        )

    def _with_defaults_named(self, scenario: Scenario) -> tuple[Scenario, list[Remark]]:
        """A count is of the portfolio's riskiest names; or of the index's, if `only` picks none of the portfolio's."""
        models, only = self.pools.models, () if scenario.shocks_quotes else scenario.only
        named = () if isinstance(scenario.defaults, int) else scenario.defaults
        for column, text in (*(("only", text) for text in only), *(("defaults", text) for text in named)):
            found = (_picked(m, text).any() if column == "only" else _has(m, text) for m in models)
            if not any(found):
                labels = [label for model in models for label in model.source.labels]
                raise InputError(f"{column}: no pool has '{text}'. {suggest(text, labels)}")
        if not isinstance(scenario.defaults, int) or not scenario.defaults:
            return scenario, []
        picks = ((m, np.any([_picked(m, text) for text in only], axis=0) if only else None) for m in models)
        model, among = next((model, among) for model, among in picks if among is None or among.any())
        if not _has(model, model.source.labels[0]):
            return scenario, []
        gone = [model.source.labels[name] for name in np.flatnonzero(riskiest(model, scenario.defaults, among))]
        return replace(scenario, defaults=tuple(gone)), [note(f"Defaulted: {listing(gone)}.")]

    def _for(self, model: Model, scenario: Scenario) -> Scenario:
        """The scenario as far as it touches this pool."""
        shocks, only, defaults = scenario.shocks, scenario.only, scenario.defaults
        if model not in self.pools.models:
            shocks = tuple(s for s in shocks if s.on_credit or s.key in ("rate", "recovery"))
        if isinstance(defaults, int):  # the portfolio has no names
            defaults *= model is self.pools.portfolio
        else:
            defaults = tuple(name for name in defaults if _has(model, name))
        if only and not scenario.shocks_quotes:
            only = tuple(text for text in only if _picked(model, text).any())
            shocks = shocks if only else tuple(shock for shock in shocks if shock.key == "rate")
            only = only if defaults or any(shock.key != "rate" for shock in shocks) else ()
        return replace(scenario, shocks=shocks, only=only, defaults=defaults)


def _has(model: Model, name: str) -> bool:
    return obligor_in(model.source.portfolio, name) is not None


def _picked(model: Model, only: str) -> Mask:
    found = result_or_refusal(names_in, model.source.portfolio, only)
    return np.zeros(model.source.size, dtype=bool) if isinstance(found, InputError) else found

"""The pool that a model sees: obligors with their shares, recoveries and default probabilities.

Everything is worked out when first asked for, so a column that no function reads may have gaps.
"""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion.cache import Cache
from xlcontagion.errors import InputError, listing
from xlcontagion.market.legs import BP, flat_curve_upfront, legs
from xlcontagion.market.schedules import Maturity, years_to
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array, Indices, Mask, first_true
from xlcontagion.portfolio.amounts import Amount, Amounts
from xlcontagion.portfolio.credit import (
    Credit,
    credit_columns,
    read_credit,
    scaled_to_index,
    with_spreads_moved,
)
from xlcontagion.portfolio.curves import CreditCurves
from xlcontagion.portfolio.holdings import Portfolio, industry_order
from xlcontagion.portfolio.parameters import MATCH_CURVE, POOL_DEFAULTS
from xlcontagion.remarks import Remark, note, warning

_CREDITS: Cache[tuple[Credit, Any]] = Cache(500_000, lambda kept: 1_000 + 4 * kept[0].curves.hazards.size)


class Pool:
    """`settings` are the block's pool keys; the portfolio's columns replace them.

    Amounts are fractions of the original pool, of which `realised_loss` and `realised_recovery` have already gone.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        settings: Mapping[str, Any],
        market: Market,
        credit: Callable[[], Credit] | None = None,
    ) -> None:
        self.portfolio, self.market, self._credit = portfolio, market, credit
        self.settings: Mapping[str, Any] = {**POOL_DEFAULTS, **settings}
        self.given = settings
        self.size = portfolio.obligors
        self.maturity: Maturity = self.settings["pd_horizon"]
        self.horizon = _horizon(self.maturity, market)
        self.realised_loss: float = self.settings.get("realised_loss", 0.0)
        self.realised_recovery: float = self.settings.get("realised_recovery", 0.0)
        self.outstanding = max(1 - self.realised_loss - self.realised_recovery, 0.0)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.portfolio.labels

    @cached_property
    def notional(self) -> Array:
        par = self.portfolio.by_obligor(self.portfolio.par)
        return par * (self.outstanding / (par.sum() or 1.0))

    @cached_property
    def lot_recovery(self) -> Array:
        given = self.portfolio.number("recovery")
        return np.where(np.isnan(given), self.settings["recovery"], given)

    @cached_property
    def recovery(self) -> Array:
        recovery = self.portfolio.obligor_mean(self.lot_recovery)
        if "loss_unit" not in self.settings:
            return recovery
        par, unit = self.portfolio.by_obligor(self.portfolio.par), self.settings["loss_unit"]
        loss = np.floor(par * (1 - recovery) / unit + 0.5 + 1e-9) * unit
        if (name := first_true(((loss == 0) & (par * (1 - recovery) > 0)) | (loss > par * (1 + 1e-9)))) is not None:
            raise InputError(
                f"loss_unit is {unit:g}, which rounds the loss of {self.labels[name]} "
                f"({par[name] * (1 - recovery[name]):g} on a notional of {par[name]:g}) to {loss[name]:g}. "
                "Use a smaller unit, in the units of the notionals, or leave it out."
            )
        return np.maximum(1 - loss / np.where(par > 0, par, 1.0), 0.0)

    @cached_property
    def stated(self) -> Amounts:
        """At the stated recoveries, which curves are read with. Results come through `models.losses` instead."""
        return Amounts(
            Amount(self.notional * (1 - self.recovery), self.realised_loss),
            Amount(self.notional * self.recovery, self.realised_recovery),
        )

    @cached_property
    def credit(self) -> Credit:
        if self._credit is not None:
            return self._credit()
        credit = self._own_credit
        if "index_spread_bp" in self.settings:
            credit = scaled_to_index(credit, self._index_level_bp, self.horizon, self.settings["index_spread_bp"])
        if "forward_scales" not in self.settings:
            return credit
        return replace(credit, curves=self.scaled_forward(credit.curves), keeps_shape=True)

    @property
    def _own_credit(self) -> Credit:
        recovery = self.lot_recovery if self._needs_recovery else np.zeros(self.portfolio.lots)
        return _credit_of(self.portfolio, self.settings, recovery, self.market)

    def scaled_forward(self, curves: CreditCurves) -> CreditCurves:
        if "forward_scales" not in self.settings:
            return curves
        return curves.scaled_from(self.settings["forward_starts"], self.settings["forward_scales"])

    @property
    def own_spread_bp(self) -> float:
        """The index spread that the names' credit gives, before `index_spread_bp` scales it."""
        is_bent = self.credit.keeps_shape and self._credit is None
        return self._index_spread_bp(
            self._own_credit.curves if is_bent else self.credit.curves.scaled(1 / self.credit.scale)
        )

    @property
    def quoting_recovery(self) -> float:
        """The one recovery that a flat-curve quote assumes."""
        return float(self.recovery @ self.notional / self.notional.sum())

    def _index_level_bp(self, curves: CreditCurves) -> float:
        """The par spread; or a figure that rises with it, and is `index_spread_bp` when the flat-curve quote is."""
        terms = self.market.terms
        if terms.index_quote != "flat":
            return self._index_spread_bp(curves)
        if terms.standard_coupon_bp is None:
            raise InputError("index_quote is flat, so index_spread_bp needs a standard_coupon_bp in terms.")
        swap, coupon = legs(self.maturity, self.market, terms.accrued_premium), terms.standard_coupon_bp * BP
        quote = self.settings["index_spread_bp"]
        upfront = flat_curve_upfront(swap, quote * BP, coupon, self.quoting_recovery) * self.outstanding
        annuity = float((1 - self._by_obligor(curves, swap.times)) @ self.notional @ swap.annuity)
        return self._index_spread_bp(curves) * quote * BP / max(coupon + upfront / max(annuity, 1e-9), 1e-12)

    def _index_spread_bp(self, curves: CreditCurves) -> float:
        """The par spread at `pd_horizon`."""
        swap = legs(self.maturity, self.market, self.market.terms.accrued_premium)
        defaulted = self._by_obligor(curves, swap.times)
        return float(swap.spread(defaulted @ self.stated.loss.weights, (1 - defaulted) @ self.notional)) / BP

    @property
    def _needs_recovery(self) -> bool:
        by_key = "spread_bp" in self.settings or "index_spread_bp" in self.settings
        return by_key or bool(self.portfolio.tenors) or any(map(self.portfolio.has, ("spread_bp", "upfront")))

    @property
    def by_spread(self) -> bool:
        """Whether the pool is given by spreads, which a dynamic model then matches in place of a probability."""
        if self.settings.get(MATCH_CURVE.key):
            return False  # the clock matches the spreads
        return "index_spread_bp" in self.settings or bool(self.credit.by_spread.all())

    def default_probability(self, times: Array) -> Array:
        """A row per time, a column per name."""
        return self._by_obligor(self.credit.curves, times)

    def _by_obligor(self, curves: CreditCurves, times: Array) -> Array:
        """An obligor whose lots differ takes the mean default probability that keeps its expected loss."""
        by_lot = curves.default_probability(times)
        if self.size == self.portfolio.lots or np.all(curves.hazards == curves.hazards[:1]):
            return self.portfolio.obligor_mean(by_lot)
        return self.portfolio.obligor_mean(by_lot, self.portfolio.par * (1 - self.lot_recovery))

    def per_name(self, key: str, given: Array | None) -> Array | None:
        """A model's parameter for each name: its portfolio column, with the block's value or values for any gap."""
        if given is None and not self.portfolio.has(key):
            return None
        if given is not None and len(given) not in (1, self.size):
            raise InputError(f"{key} has {len(given)} values for {self.size} names. Give one, or one for each name.")
        block = np.full(self.size, np.nan if given is None else given)
        if not self.portfolio.has(key):
            return block
        column = self.portfolio.number(key)
        column = np.where(np.isnan(column), block[self.portfolio.obligor], column)
        if (lot := first_true(np.isnan(column))) is not None:
            raise InputError(f"{self.portfolio.place(lot)} has no {key}. Fill it in, or give {key} in the model block.")
        return self.portfolio.obligor_mean(column)

    def sectors(self) -> Indices:
        """Each name's industry, numbered in alphabetical order so that the order of the rows does not matter."""
        places = {name: place for place, name in enumerate(sorted(set(self.portfolio.industries), key=industry_order))}
        return np.array([places[name] for name in self.portfolio.industries])

    def without_columns(self, columns: Collection[str]) -> "Pool":
        numbers = {key: values for key, values in self.portfolio.numbers.items() if key not in columns}
        if len(numbers) == len(self.portfolio.numbers):
            return self
        return Pool(replace(self.portfolio, numbers=numbers), self.given, self.market, lambda: self.credit)

    def without(self, gone: Mask) -> "Pool":
        """The pool after the marked names have defaulted, with their losses and recoveries realised."""
        keep = ~gone[self.portfolio.obligor]
        settings = {
            **self.given,
            "realised_loss": self.realised_loss + float(self.stated.loss.weights[gone].sum()),
            "realised_recovery": self.realised_recovery + float(self.stated.recovered.weights[gone].sum()),
        }
        return Pool(self.portfolio.kept(keep), settings, self.market, lambda: self.credit.kept(keep))

    def with_spreads_moved(self, names: Mask, shift_bp: float, scale: float) -> "Pool":
        lots = names[self.portfolio.obligor]
        moved = with_spreads_moved(
            self.credit, self.portfolio, self.lot_recovery, self.market, self.maturity, lots, shift_bp, scale
        )
        return Pool(self.portfolio, self.given, self.market, lambda: moved)

    def with_credit_of(self, other: "Pool", names: Mask) -> "Pool":
        lots = names[self.portfolio.obligor]
        curves = CreditCurves.merged(
            len(lots), [(~lots, self.credit.curves.of(~lots)), (lots, other.credit.curves.of(lots))]
        )
        return Pool(self.portfolio, self.given, self.market, lambda: replace(self.credit, curves=curves))

    def remarks(self) -> Iterator[Remark]:
        """What was assumed in reading the names, other than their credit."""
        yield from self.portfolio.remarks
        if self.size < self.portfolio.lots:
            yield note(f"The portfolio's {self.portfolio.lots} rows are {self.size} obligors; lots default together.")
        if "recovery" in self.portfolio.numbers and (gaps := np.isnan(self.portfolio.numbers["recovery"])).any():
            rows = listing(self.portfolio.rows[gaps])
            text = f"Portfolio rows {rows} have no recovery, and take {self.settings['recovery']:.4g}."
            yield note(text) if "recovery" in self.given else warning(f"{text} Fill them in, or give recovery.")


class StressedPool(Pool):
    """The same pool with every default probability multiplied, up to one."""

    def __init__(self, source: Pool, multiple: float) -> None:
        super().__init__(source.portfolio, source.given, source.market, lambda: source.credit)
        self._multiple = multiple

    def default_probability(self, times: Array) -> Array:
        return np.minimum(self._multiple * super().default_probability(times), 1.0)


class AveragedPool(Pool):
    """A pool whose names are made equal within each group, for the models that need them so.

    With a `count`, it is that many equal names in all.
    """

    def __init__(self, source: Pool, groups: Indices | None = None, count: int | None = None) -> None:
        super().__init__(source.portfolio, source.given, source.market, lambda: source.credit)
        self.source = source
        self.size = source.size if count is None else count
        self._from = np.zeros(source.size, dtype=int) if groups is None else groups
        self._to = np.zeros(self.size, dtype=int) if groups is None else groups

    @property
    def labels(self) -> tuple[str, ...]:
        return self.source.labels if self.size == self.source.size else Portfolio.of_equal_names(self.size).labels

    @cached_property
    def notional(self) -> Array:
        return (np.bincount(self._from, self.source.notional) / np.bincount(self._to))[self._to]

    @cached_property
    def recovery(self) -> Array:
        return self._averaged(self.source.recovery[None])[0]

    def default_probability(self, times: Array) -> Array:
        return self._averaged(self.source.default_probability(times))

    def is_even(self, values: Array) -> bool:
        """Whether the source's names already share this figure within each group."""
        firsts = np.unique(self._from, return_index=True)[1]
        return np.allclose(values, values[firsts][self._from], rtol=1e-13, atol=0)

    def _averaged(self, values: Array) -> Array:
        if np.all(values == values[:, :1]):
            return np.repeat(values[:, :1], self.size, axis=1)
        weights = self.source.notional + 1e-300  # a group without notional takes its plain mean
        sums = np.array([np.bincount(self._from, row * weights) for row in values])
        return np.minimum(sums / np.bincount(self._from, weights), 1.0)[:, self._to]


def _credit_of(portfolio: Portfolio, settings: Mapping[str, Any], recovery: Array, market: Market) -> Credit:
    """A portfolio's own curves are bootstrapped once for all the steps of a fit, and for every model."""
    if not credit_columns(portfolio):
        return read_credit(portfolio, settings, recovery, market)
    read = [settings.get(key) for key in ("pd_horizon", "unrated_as", "watch_notch")]
    table = settings.get("default_table")
    key = portfolio, market, recovery.tobytes(), id(table), *read
    return _CREDITS.get(key, lambda: (read_credit(portfolio, settings, recovery, market), table))[0]


def _horizon(maturity: Maturity, market: Market) -> float:
    if isinstance(maturity, dt.date) and market.terms.valuation_date is None:
        raise InputError(f"pd_horizon is the date {maturity}, which needs a valuation_date in terms or in the block.")
    return years_to(maturity, market.terms)

"""A model as the user states it: a kind, the block's values and a portfolio. Fits and what-ifs change these."""

import zlib
from abc import ABC
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, suggest
from xlcontagion.market.discounting import ZeroCurve
from xlcontagion.market.terms import PRESETS, Market, Terms
from xlcontagion.modelling.fit_record import FitRecord
from xlcontagion.numerics.arrays import Indices
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.credit import CREDIT_KEYS, credit_columns
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.portfolio.parameters import FORWARD_SCALES, FORWARD_STARTS, MATCH_CURVE, POOL
from xlcontagion.portfolio.pool import Pool

_POOL_KEYS = frozenset(parameter.key for parameter in (*POOL, MATCH_CURVE, FORWARD_STARTS, FORWARD_SCALES))

KINDS: dict[str, type["ModelKind"]] = {}


class ModelKind(ABC):
    """What a model declares, and so what can be known of it before one is built.

    A model sets all of these on its class. `OnCurve` takes those that are no `ClassVar` from the model that it wraps.
    """

    name: str
    title: ClassVar[str]
    parameters: tuple[Parameter, ...]
    example: ClassVar[Mapping[str, Any]]
    """A small valid block, for the reference page and the tests that run over every model."""
    pool_parameters: ClassVar[tuple[Parameter, ...]] = POOL
    pd_driver: str | None = None
    """The key that drives the default probability; where it is left out, it is solved from the pool's credit."""
    dynamic: ClassVar[bool] = False
    caveat: str = ""
    """A remark for any price that is not a quote which the model meets."""
    quicker: ClassVar[str] = ""
    """What to try where a call is too much work."""
    refused_keys: Mapping[str, str] = {}
    """Keys of the pool's credit that the model can take only with `match_curve`, each with the reason why."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KINDS[cls.name] = cls

    @classmethod
    @cache
    def declared(cls) -> Mapping[str, Parameter]:
        own = {parameter.key: parameter for parameter in cls.parameters}
        shared = (*cls.pool_parameters, *([MATCH_CURVE] if cls.dynamic else []))
        return own | {parameter.key: parameter for parameter in shared if parameter.key not in own}

    @classmethod
    def implied_sizes(cls, spec: "Spec") -> Mapping[str, int]:
        """The number of names that the model's own keys imply, by key."""
        return {}

    @classmethod
    def implied_keys(cls, spec: "Spec") -> tuple[str, ...]:
        """Required keys that this block's other keys stand in for."""
        return ()

    @classmethod
    def off_its_pool(cls, spec: "Spec") -> "Spec":
        """A fitted block without those of the model's own keys that belong to the fitted pool alone."""
        return spec

    @classmethod
    def fitted_keys(cls, spec: "Spec") -> list[str]:
        """The model's own keys that a fit moves unless told otherwise."""
        return [p.key for p in cls.parameters if p.role != "setting" and p.search and not spec.in_portfolio(p.key)]

    @classmethod
    def prepared_for_fit(cls, spec: "Spec", exhausting: Indices) -> "Spec":
        """Fill in any structure that a fit needs, given the default counts that exhaust the quoted tranches."""
        return spec


@dataclass(frozen=True, eq=False)
class Spec:
    """`values` holds only the keys that were given; `searches` are the user's own ranges for a fit."""

    kind: type[ModelKind]
    values: Mapping[str, Any] = field(default_factory=dict)
    portfolio: Portfolio | None = None
    searches: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fitted: FitRecord | None = None

    def parameter(self, key: str) -> Parameter:
        declared = self.kind.declared()
        if key in self.kind.refused_keys and not self.on_curve:
            raise InputError(f"{key} cannot be used. {self.kind.refused_keys[key]}")
        if key not in declared:
            raise InputError(f"The model {self.kind.name} has no key '{key}'. {suggest(key, declared)}")
        return declared[key]

    def changed(self, **changes: Any) -> "Spec":
        """With these keys set and checked; None removes one."""
        checked = {key: self.parameter(key).checked(value) for key, value in changes.items() if value is not None}
        values = {**self.values, **checked}
        return replace(self, values={key: values[key] for key in values if key in checked or key not in changes})

    def setting(self, key: str, value: Any) -> "Spec":
        """With one key set, and whatever it replaces removed: there is one way to give the default risk at a time."""
        rivals = [*CREDIT_KEYS, *filter(None, [None if self.on_curve else self.kind.pd_driver])]
        if key == self.kind.pd_driver:
            rivals.append("index_spread_bp")
        removed = {rival: None for rival in rivals if key in rivals and rival in self.values}
        spec = self.changed(**{**removed, key: value})
        if key == "index_spread_bp" and self.fitted:  # it is now the user's own, on any pool
            return replace(spec, fitted=replace(self.fitted, index_spread_bp=None))
        return spec

    def in_portfolio(self, column: str) -> bool:
        return self.portfolio is not None and self.portfolio.has(column)

    @property
    def pd_driver_given(self) -> bool:
        """Whether the PD driver sets the default risk, in place of the pool's credit."""
        pd_driver = None if self.on_curve else self.kind.pd_driver
        return pd_driver is not None and (pd_driver in self.values or self.in_portfolio(pd_driver))

    @property
    def on_curve(self) -> bool:
        return bool(self.values.get(MATCH_CURVE.key))

    def on(self, portfolio: Portfolio | None) -> "Spec":
        """The block on a pool. The levels that a skew fit found do not scale another pool's own credit."""
        spec, fitted = replace(self, portfolio=portfolio), self.fitted
        if fitted is None or fitted.pool_id in (None, spec.pool_id) or not spec.has_credit:
            return spec
        found = abs(self.values.get("index_spread_bp", 0.0) / (fitted.index_spread_bp or np.nan) - 1) < 1e-6
        spec = self.kind.off_its_pool(spec)
        return spec.changed(index_spread_bp=None) if found else spec

    def on_index(self, portfolio: Portfolio, market: Market) -> "Spec":
        """The block on its own index, whose spreads or names may have moved since. The fit's basis to them is kept."""
        spec, fitted = self.on(portfolio), self.fitted
        if fitted is None or fitted.pool_id in (None, spec.pool_id) or not fitted.pool_spread_bp or not spec.has_credit:
            return spec
        moved = spec.pool(market).own_spread_bp / fitted.pool_spread_bp
        if abs(portfolio.obligors / (fitted.names or np.inf) - 1) > 0.1 or not 0.5 < moved < 2:
            return spec
        level = self.values.get("index_spread_bp")
        if level is not None and "index_spread_bp" not in spec.values:
            level *= moved
        record = replace(
            fitted, pool_id=spec.pool_id, pool_spread_bp=fitted.pool_spread_bp * moved, index_spread_bp=level
        )
        return replace(self, portfolio=portfolio, fitted=record).changed(index_spread_bp=level)

    @property
    def has_credit(self) -> bool:
        return self.credit_in_portfolio or any(key in self.values for key in CREDIT_KEYS)

    @property
    def pool_id(self) -> int:
        """A checksum of the names' credit and sizes as given, whatever their order."""
        if self.portfolio is None or not self.credit_in_portfolio:
            figures = [f"{key} {self.values[key]:.6g}" for key in CREDIT_KEYS if key in self.values]
        else:
            numbers, ratings = self.portfolio.numbers, self.portfolio.texts.get("rating", ())
            columns = [[f"{x:.6g}" for x in numbers[key]] for key in credit_columns(self.portfolio) if key in numbers]
            shares = [f"{x:.4g}" for x in self.portfolio.par / self.portfolio.par.sum()]
            figures = list(map(str, zip(shares, *(columns or [list(map(str, ratings))]), strict=False)))
        return zlib.crc32(" ".join(sorted(figures)).encode())

    @property
    def credit_in_portfolio(self) -> bool:
        return self.portfolio is not None and bool(credit_columns(self.portfolio))

    @property
    def own_market(self) -> Market:
        """Where a function has no rate, spreads are read at the block's, on standard terms unless it has a date."""
        today = self.values.get("valuation_date")
        terms = replace(PRESETS["market"], valuation_date=today) if today else Terms()
        return Market(ZeroCurve.flat(self.values.get("rate", 0.0)), terms)

    def pool(self, market: Market | None = None) -> Pool:
        values = self.values
        stated = {"names": values.get("names"), **self.kind.implied_sizes(self)}
        sizes = {key: size for key, size in stated.items() if size is not None}
        if self.portfolio is not None:
            sizes = {"the portfolio": self.portfolio.obligors, **{k: n for k, n in sizes.items() if k != "names"}}
        if not sizes:
            raise InputError(f"The model {self.kind.name} needs names in its block, or a portfolio.")
        if len(set(sizes.values())) > 1:
            counts = ", but ".join(f"{key} gives {size:,}" for key, size in sizes.items())
            raise InputError(f"The number of names does not agree: {counts}.")
        size = next(iter(sizes.values()))
        if size > limits.MAX_NAMES and self.portfolio is None:
            raise InputError(f"{next(iter(sizes))} gives {size:,} names, and the limit is {limits.MAX_NAMES:,}.")
        if values.get("realised_loss", 0) + values.get("realised_recovery", 0) >= 1:
            raise InputError("realised_loss and realised_recovery add up to the whole pool. Something must be left.")
        if market is not None and "valuation_date" in values and market.terms.valuation_date is None:
            raise InputError("The block's valuation_date serves only functions with no terms. Give it in terms too.")
        return Pool(
            self.portfolio or Portfolio.of_equal_names(size),
            {key: value for key, value in values.items() if key in _POOL_KEYS},
            market or self.own_market,
        )

    def check(self) -> None:
        """Refuse a block that lacks a key, or sets its default risk twice."""
        for parameter in self.kind.parameters:
            is_implied = self.in_portfolio(parameter.key) or parameter.key in self.kind.implied_keys(self)
            if parameter.required and parameter.key not in self.values and not is_implied:
                raise InputError(f"The model {self.kind.name} needs {parameter.key}. {parameter.meaning}")
        given = [key for key in CREDIT_KEYS if key in self.values]
        if self.on_curve and not (self.has_credit or self.values.keys() & {"index_spread_bp", "unrated_as"}):
            raise InputError("match_curve needs the pool's credit. Add pd, hazard or spread_bp, or give a portfolio.")
        if len(given) > 1:
            raise InputError(f"The block has both {given[0]} and {given[1]}. Keep one.")
        if not self.pd_driver_given:
            return
        pd_driver = self.kind.pd_driver
        given += ["index_spread_bp"] if "index_spread_bp" in self.values else []
        if self.portfolio is not None and pd_driver not in self.values:
            given += [column for column in credit_columns(self.portfolio) if column != "rating"]
        if given:
            raise InputError(
                f"Both {pd_driver} and {given[0]} are given, and each sets the default probability. "
                f"Remove {pd_driver} to have it solved from {given[0]}, or remove {given[0]}."
            )

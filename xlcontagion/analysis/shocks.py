"""Changes to a model for a what-if: its keys, its portfolio's columns, and the names that default now."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from xlcontagion.calibration.unknowns import moving_places
from xlcontagion.errors import InputError, suggest
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.common_factor import FORWARD_SHAPES
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.portfolio.agency import notched
from xlcontagion.portfolio.credit import CREDIT_KEYS, credit_columns
from xlcontagion.portfolio.holdings import Portfolio, industry_key, tenor_column

How = Literal["set", "shift", "scale"]
_SHARES = ("recovery", "pd")


@dataclass(frozen=True)
class Shock:
    """`key` may pick one value of a list, as in `jumps[2]`."""

    key: str
    how: How
    value: Any

    @property
    def title(self) -> str:
        return self.key if self.how == "set" else f"{self.key}_{self.how}"

    @property
    def name(self) -> str:
        """The key without its place in a list."""
        return self.key.partition("[")[0]

    @property
    def neutral(self) -> bool:
        return self.how != "set" and self.value == (0 if self.how == "shift" else 1)

    @property
    def on_credit(self) -> bool:
        """Whether it is on a figure that names' curves are read from."""
        return self.key in (*CREDIT_KEYS, "rating") or self.key[0].isdigit()

    @property
    def moves_spreads(self) -> bool:
        """Whether it moves the names' spreads, however their credit is given."""
        return self.key == "spread_bp" and self.how != "set"

    def applied(self, values: Any) -> Any:
        if self.how == "set":
            return np.full(np.shape(values), self.value)
        return values + self.value if self.how == "shift" else values * self.value


def names_in(portfolio: Portfolio, only: str) -> Mask:
    """The obligors of an industry, or the one of that name."""
    industries = portfolio.texts.get("industry", ())
    lots = np.array([text is not None and industry_key(text) == industry_key(only) for text in industries], dtype=bool)
    if lots.any():
        return portfolio.by_obligor(lots * 1.0) > 0
    try:
        return np.arange(portfolio.obligors) == portfolio.obligor_named(only, "only")
    except InputError:
        known = [*dict.fromkeys(filter(None, industries)), *portfolio.labels]
        raise InputError(
            f"only is '{only}', which is no industry or name of the pool. {suggest(only, known)}"
        ) from None


def with_key_shocked(spec: Spec, shock: Shock, base: Model | None = None) -> Spec:
    """The block with one key changed. A PD driver that the `base` model solved can be moved from its solved value."""
    key, place = shock.name, shock.key.partition("[")[2].rstrip("]")
    parameter = spec.parameter(key)
    if parameter.form == "matrix" and issubclass(spec.kind, SupportsTilt):
        raise InputError(f"{key} is written by the fit, and cannot be shocked. Shock the quotes instead.")
    current = spec.values.get(key, parameter.default)
    if current is None and key == spec.kind.pd_driver and base is not None and base.dynamic:
        current = base.pd_driver_values()
    numeric = parameter.form not in ("choice", "switch", "rating", "table") and not isinstance(current, dt.date)
    if shock.how == "set" and not place and (current is None or not numeric or np.ndim(shock.value) == 2):
        return spec.setting(key, shock.value)
    if current is None or not numeric:
        on_risk = base is not None and key in (*CREDIT_KEYS, spec.kind.pd_driver)
        cure = "spread_bp_shift and spread_bp_scale work on any pool" if on_risk else f"Set {key} instead"
        raise InputError(f"{shock.title} needs a number for {key} in the model block to start from. {cure}.")
    values = np.array(current, dtype=float)
    if place:
        if values.ndim != 1 or not 1 <= int(place) <= values.size:
            raise InputError(f"{shock.key}: {key} is not a list with a value number {place}.")
        values[int(place) - 1] = shock.applied(values[int(place) - 1])
    elif values.ndim == 2 and values.size > 1 and parameter not in FORWARD_SHAPES:
        square = np.pad(values, ((0, 0), (0, len(values) - values.shape[1])) if len(values) > values.shape[1] else 0)
        values = shock.applied(square) * (1 - np.eye(*square.shape))
    else:
        values = shock.applied(values) * moving_places(spec, key, values).reshape(values.shape)
    return spec.setting(key, values)


def shocked(spec: Spec, shock: Shock, base: Model, names: Mask | None) -> Spec:
    """The shock applied where the figure lives: in the portfolio's column if it has one, or else in the block."""
    portfolio, key = spec.portfolio or base.source.portfolio, shock.key
    parameter = spec.kind.declared().get(key)
    if key != shock.name and (names is not None or portfolio.has(shock.name)):
        raise InputError(
            f"{key} is a value of the block, which only or a portfolio column overrides. Use {shock.name}."
        )
    in_column = portfolio.has(key) or (key in CREDIT_KEYS and bool(credit_columns(portfolio)))
    if key != shock.name or (names is None and parameter is not None and not in_column):
        return with_key_shocked(spec, shock, base)
    if parameter is not None and not (in_column or parameter.per_name or key in (*CREDIT_KEYS, "recovery")):
        raise InputError(f"{key} is not given name by name, so only cannot confine it. Give it a row of its own.")
    lots = np.ones(portfolio.lots, dtype=bool) if names is None else names[portfolio.obligor]
    if shock.on_credit:
        portfolio = _without_better_credit(_credit_in_columns(spec, portfolio, base, shock), shock, lots)
    if key == "rating":
        return replace(spec, portfolio=_rerated(portfolio, shock, lots, spec.values.get("unrated_as")))
    values = _column(spec, portfolio, base, key)
    if shock.how != "set" and (lot := first_true(lots & np.isnan(values))) is not None:
        raise InputError(f"{shock.title}: {portfolio.place(lot)} has no {key}. spread_bp_shift works on any pool.")
    values = np.where(lots, shock.applied(values), values)
    high = 1.0 if key in _SHARES else np.inf if parameter is None else parameter.high
    if (lot := first_true((values < 0) | (values > high))) is not None:
        raise InputError(f"{shock.title} takes the {key} of {portfolio.place(lot)} to {values[lot]:.4g}, out of range.")
    return replace(spec, portfolio=portfolio.with_column(key, values))


def _column(spec: Spec, portfolio: Portfolio, base: Model, key: str) -> Array:
    """A figure for every lot, with the block's where the portfolio has a gap."""
    values = portfolio.number(key)
    if key == "recovery":
        return np.where(np.isnan(values), spec.values.get(key, base.source.settings[key]), values)
    if key == "notional":
        return portfolio.par
    parameter = spec.kind.declared().get(key)
    own = parameter is not None and (parameter.per_name or key == spec.kind.pd_driver)
    fallback = base.per_name(key) if own and np.isnan(values).any() else None
    return values if fallback is None else np.where(np.isnan(values), fallback[portfolio.obligor], values)


def _credit_in_columns(spec: Spec, portfolio: Portfolio, base: Model, shock: Shock) -> Portfolio:
    if base.pd_driver_given:
        raise InputError(
            f"{shock.title} would change nothing, as {base.pd_driver} sets the default risk. "
            f"Shock {base.pd_driver}, or use spread_bp_shift or spread_bp_scale."
        )
    if not credit_columns(portfolio):
        for key in filter(spec.values.__contains__, CREDIT_KEYS):
            portfolio = portfolio.with_column(key, np.full(portfolio.lots, spec.values[key]))
    return portfolio


def _without_better_credit(portfolio: Portfolio, shock: Shock, lots: Mask) -> Portfolio:
    """A figure that is set must win over those that usually come first; one that is moved must be in use."""
    order = [*map(tenor_column, portfolio.tenors), *CREDIT_KEYS[:2], *portfolio.pd_horizons, *CREDIT_KEYS[2:], "rating"]
    for column in [] if shock.key[0].isdigit() else filter(portfolio.has, order[: order.index(shock.key)]):
        values = portfolio.number(column, lots)
        if shock.how == "set":
            portfolio = portfolio.with_column(column, np.where(lots, np.nan, values))
            continue
        if (lot := first_true(lots & ~np.isnan(values))) is not None:
            raise InputError(
                f"{shock.title} would not move {portfolio.place(lot)}, whose credit comes from its {column}. "
                "Use spread_bp_shift or spread_bp_scale."
            )
    return portfolio


def _rerated(portfolio: Portfolio, shock: Shock, lots: Mask, unrated_as: str | None) -> Portfolio:
    def rerated(rating: str | None) -> str | None:
        rating = rating or unrated_as
        return shock.value if shock.how == "set" else rating and notched(rating, round(shock.value))

    ratings = portfolio.text("rating", lots)
    return portfolio.with_column(
        "rating", tuple(rerated(r) if hit else r for r, hit in zip(ratings, lots, strict=True))
    )


def riskiest(model: Model, count: int, among: Mask | None = None) -> Mask:
    """That many names of `source`: the likeliest to default by `pd_horizon`, and of equals, the largest loss."""
    source = model.source
    among = np.ones(source.size, dtype=bool) if among is None else among
    if count > among.sum():
        raise InputError(f"defaults is {count}, but there are only {among.sum()} names to default.")
    horizon = np.array([source.horizon])
    risk = np.zeros(source.size)
    if not model.pd_driver_given:
        risk = source.default_probability(horizon)[0]
    elif model.pool is source:
        risk = model.marginals(horizon)[0]
    order = np.lexsort((-np.round(source.stated.loss.weights, 14), -np.round(risk, 12), ~among))
    return np.isin(np.arange(source.size), order[:count])

"""Risk figures. Each is a scenario, so each can be checked by repricing by hand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew
from xlcontagion.analysis.desk.book import Desk
from xlcontagion.analysis.desk.pool_desk import PoolDesk
from xlcontagion.analysis.desk.pools import Pools
from xlcontagion.analysis.desk.scenarios import Outcome, Scenario
from xlcontagion.analysis.shocks import How, Shock, riskiest
from xlcontagion.calibration.unknowns import moving_places
from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.legs import BP, legs
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.common_factor import CORRELATION, FORWARD_CORRELATIONS, TAIL_CORRELATIONS
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.distributions import batch_error
from xlcontagion.pricing.swaps import Book, Prices, index_spread_bp
from xlcontagion.remarks import Remark, note

_FEW_NAMES = 30
_FEWEST_PRICINGS = 4
SIMULATED_BUMP = 10.0  # a bump of one would be lost in a simulation's noise


class Risks(NamedTuple):
    """By position. A figure is NaN where it cannot be had."""

    figures: dict[str, Array]
    remarks: list[list[Remark]]
    worst_jumps: Array
    worst_names: list[str]


def risks(pools: Pools, book: Book, skews: Sequence[Skew] | None = None) -> Risks:
    model, count = pools.portfolio, len(book.instruments)
    with limits.first_of(_FEWEST_PRICINGS, "the risks"):
        desk = Desk(pools, Book([*book.instruments, *_hedges(pools.quoted, book)], book.market), skews=skews)
    size = bump_size(model)
    simulated = note(f"Simulated: each bump is {size:.3g} times as large, made both ways, and scaled back.")
    remarks = [simulated] if model.paths else []

    changes, curvature = {}, np.full(2 * count, np.nan)
    for name, scenarios in limits.steps(list(_bumps(model, size, on_skew=bool(skews)).items()), "risks"):
        pnl = _both_ways(desk, scenarios, central=bool(model.paths))
        if isinstance(pnl, InputError):
            changes[name] = np.full(2 * count, np.nan)
            remarks.append(note(f"{name}: {pnl}"))
            continue
        changes[name] = np.mean([sign * each.pnl for sign, each in pnl.items()], axis=0)
        changes[name] /= 1.0 if scenarios[0].defaults else size
        if name == "jump_to_default":
            remarks += [replace(remark, text=f"{name}: {remark.text}") for remark in pnl[1].remarks]
        if name == "spread_01" and len(pnl) == 2:
            curvature = (pnl[1].pnl + pnl[-1].pnl) / size**2
    spread_01 = changes.pop("spread_01")
    if "gamma" in changes:
        curvature = changes.pop("gamma") - 2 * spread_01
    delta = spread_01[:count] / np.where(spread_01[count:] != 0, spread_01[count:], np.nan)
    own = {name: change[:count] for name, change in changes.items()}
    outstanding = desk.figure(lambda prices: prices.outstanding[:, 0])[:count]
    figures = {
        "value": desk.figure(lambda prices: prices.value)[:count],
        "spread_01": spread_01[:count],
        "delta": delta,
        "gamma": curvature[:count],
        "jump_to_default": own.pop("jump_to_default"),
        "recovery_01": own.pop("recovery_01"),
        "rate_01": own.pop("rate_01"),
        "carry": -book.notionals * book.coupons * outstanding * _days_factor(book),
        "jump_without_contagion": own.pop("jump_without_contagion"),
        "leverage": delta / np.where(book.notionals != 0, book.notionals, np.nan),
        **own,
    }
    if model.paths:
        figures["standard_error"] = desk.figure(_value_error)[:count]
    jumps, names = (desk.gathered(each)[:count] for each in zip(*map(_worst_jumps, desk.parts), strict=True))
    return Risks(figures, [[*remarks, *own] for own in desk.remarks[:count]], jumps, names.tolist())


def _value_error(prices: Prices) -> Array:
    return 0 * prices.value if prices.batches is None else batch_error(prices.batches.value)


def _worst_jumps(desk: PoolDesk) -> tuple[Array, np.ndarray]:
    """Each position's largest jump to default, of either sign, and whose it is."""
    model, source = desk.model, desk.model.source
    names = _may_jump_most(model)

    def jump(name: int) -> Array:
        outcome = result_or_refusal(lambda: desk.revalued(model.after_defaults(np.arange(source.size) == name)))
        return np.full(len(desk.book.instruments), np.nan) if isinstance(outcome, InputError) else outcome.pnl

    jumps = np.array(list(map(jump, limits.steps(names.tolist(), "defaults"))))
    worst = np.argmax(np.abs(jumps), axis=0)
    labels = np.array([source.labels[name] if source.portfolio.has("name") else "" for name in names], dtype=object)
    largest = jumps[worst, np.arange(len(worst))]
    return largest, np.where(np.isnan(largest), "", labels[worst])


def _may_jump_most(model: Model) -> Indices:
    """A default is a larger surprise the more it loses and the less it was expected. So a name cannot be the worst if
    another beats it on both, unless the model tells them apart in other ways.
    """
    source, times = model.source, np.array([model.source.horizon])
    if model.dynamic and model.pool is source and source.size <= _FEW_NAMES:
        return np.arange(source.size)
    risk = np.zeros(source.size)
    if not model.pd_driver_given or model.pool is source:
        risk = (model.marginals if model.pd_driver_given else source.default_probability)(times)[0]
    fronts = []
    for amount in source.stated:  # what is recovered writes down the top of the structure
        order = np.lexsort((risk, -np.round(amount.weights, 14)))
        fronts.append(order[np.diff(np.minimum.accumulate(risk[order]), prepend=np.inf) < 0])
    return np.unique(np.concatenate([*fronts, np.flatnonzero(riskiest(model, 1))]))


def bump_size(model: Model) -> float:
    return min(SIMULATED_BUMP, _room_below(model)) if model.paths else 1.0


def _room_below(model: Model) -> float:
    """The bump, in bp, that leaves the safest name half its spread; but at least one."""
    source = model.source
    if model.pd_driver_given:
        return max(index_spread_bp(model, source.market, source.maturity) / 2, 1.0)
    spreads = source.credit.curves.spreads_bp(source.lot_recovery, legs(source.maturity, source.market))
    return max(float(np.min(spreads)) / 2, 1.0)


def _both_ways(desk: Desk, scenarios: list[Scenario], *, central: bool) -> dict[int, Outcome] | InputError:
    """The outcomes by the sign of their bump. A bump down is made if `central`, or if the bump up is refused."""
    outcomes: dict[int, Outcome] = {}
    for sign, scenario in zip((1, -1), scenarios, strict=False):
        outcome = result_or_refusal(desk.run, scenario)
        if not isinstance(outcome, InputError):
            outcomes[sign] = outcome
            if not central:
                break
    return outcome if isinstance(outcome, InputError) and not outcomes else outcomes


def _bumps(model: Model, size: float, *, on_skew: bool) -> dict[str, list[Scenario]]:
    """Each risk's scenario; and where there can be one, the same bump downwards."""

    def both_ways(key: str, step: float, how: How = "shift") -> list[Scenario]:
        neutral = 1.0 if how == "scale" else 0.0
        return [Scenario(shocks=(Shock(key, how, neutral + sign * step * size),)) for sign in (1, -1)]

    bumps = {
        "spread_01": both_ways("spread_bp", 1.0)[: 2 if model.paths else 1],
        **({} if model.paths else {"gamma": both_ways("spread_bp", 2.0)[:1]}),
        "jump_to_default": [Scenario(defaults=1)],
        "jump_without_contagion": [Scenario(defaults=1, contagion=False)],
        "recovery_01": both_ways("recovery", 0.01),
        "rate_01": both_ways("rate", BP),
    }
    if on_skew:
        return bumps | {f"{CORRELATION.key}_01": both_ways(CORRELATION.key, 0.01)}
    for parameter in model.parameters:
        if parameter.role == "dependence" and (parameter.key in model.values or model.spec.in_portfolio(parameter.key)):
            bumps[f"{parameter.key}_01"] = both_ways(parameter.key, 0.01, "shift" if parameter.high == 1 else "scale")
    for key in filter(model.values.__contains__, (TAIL_CORRELATIONS.key, FORWARD_CORRELATIONS.key)):
        values = model.values[key]  # a fit often leaves one at each end of its range
        moved = np.where(
            moving_places(model.spec, key, values), np.minimum(values + 0.01, np.maximum(values, 0.999)), 0
        )
        as_tuples = tuple(map(tuple, moved.tolist())) if moved.ndim == 2 else tuple(moved.tolist())
        bumps[f"{key}_01"] = [Scenario(shocks=(Shock(key, "set", as_tuples),))]
    return bumps


def _days_factor(book: Book) -> float:
    return 1.0 if book.market.terms.valuation_date is None else 365 / 360


def _hedges(model: Model, book: Book) -> list[Instrument]:
    """For each position, a unit of the index of its maturity: as the positions hold it, or else at its fair spread."""
    held = {i.maturity: i.running_bp for i in reversed(book.instruments) if i.kind == "index" and i.is_on_index}
    indices = [Instrument(position.maturity, kind="index") for position in book.instruments]
    fair = np.nan_to_num(Book(indices, book.market).price(model).spread_bp).tolist()
    return [
        replace(index, running_bp=held.get(index.maturity, spread)) for index, spread in zip(indices, fair, strict=True)
    ]

"""Risk figures. Each is a scenario, so each can be checked by repricing by hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew
from xlcontagion.analysis.scenarios import Desk, Outcome, Scenario
from xlcontagion.analysis.shocks import How, Shock
from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.legs import BP, legs
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.common_factor import CORRELATION, TAIL_CORRELATIONS
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import batch_error
from xlcontagion.pricing.swaps import Book, index_spread_bp
from xlcontagion.remarks import Remark, note

SIMULATED_BUMP = 10.0  # a bump of one would be lost in a simulation's noise


def risks(model: Model, book: Book, skews: Sequence[Skew] | None = None) -> tuple[dict[str, Array], list[list[Remark]]]:
    """Each risk for each position, NaN where it cannot be had; and the remarks on each position."""
    count = len(book.instruments)
    hedges = _hedges(model, book)
    desk = Desk(model, Book([*book.instruments, *hedges], book.market), skews=skews)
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
    figures = {
        "value": desk.base.value[:count],
        "spread_01": spread_01[:count],
        "delta": delta,
        "gamma": curvature[:count],
        "jump_to_default": own.pop("jump_to_default"),
        "recovery_01": own.pop("recovery_01"),
        "rate_01": own.pop("rate_01"),
        "carry": -book.notionals * book.coupons * desk.base.outstanding[:count, 0] * _days_factor(book),
        "jump_without_contagion": own.pop("jump_without_contagion"),
        "leverage": delta / np.where(book.notionals != 0, book.notionals, np.nan),
        **own,
    }
    if desk.base.batches is not None:
        figures["standard_error"] = batch_error(desk.base.batches.value)[:count]
    return figures, [[*remarks, *desk.remarks(row, desk.base)] for row in range(count)]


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
    if (
        tails := model.values.get(TAIL_CORRELATIONS.key)
    ) is not None:  # a fit often leaves one at each end of its range
        moved = tuple(np.minimum(tails + 0.01, np.maximum(tails, 0.999)).tolist())
        bumps[f"{TAIL_CORRELATIONS.key}_01"] = [Scenario(shocks=(Shock(TAIL_CORRELATIONS.key, "set", moved),))]
    return bumps


def _days_factor(book: Book) -> float:
    return 1.0 if book.market.terms.valuation_date is None else 365 / 360


def _hedges(model: Model, book: Book) -> list[Instrument]:
    """For each position, a unit of the index of its maturity: as the positions hold it, or else at its fair spread."""
    held = {i.maturity: i.running_bp for i in reversed(book.instruments) if i.kind == "index"}
    indices = [Instrument(position.maturity, kind="index") for position in book.instruments]
    fair = np.nan_to_num(Book(indices, book.market).price(model).spread_bp).tolist()
    return [
        replace(index, running_bp=held.get(index.maturity, spread)) for index, spread in zip(indices, fair, strict=True)
    ]

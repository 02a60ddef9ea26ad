"""A book's risk to each name: to its spread, and to its default."""

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.desk.book import Desk
from xlcontagion.analysis.desk.pool_desk import PoolDesk
from xlcontagion.analysis.desk.risk import bump_size
from xlcontagion.analysis.desk.valuers import BaseCorrelations
from xlcontagion.analysis.spreads import Start, with_spreads_moved
from xlcontagion.errors import InputError
from xlcontagion.market.legs import BP, Legs, legs
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsNameEffects
from xlcontagion.modelling.common_factor import FactorModel
from xlcontagion.modelling.copula import FactorCopula
from xlcontagion.modelling.losses import amounts, recovery_decay
from xlcontagion.numerics.arrays import Array, Indices, Mask, distinct_columns
from xlcontagion.numerics.grids import loss_grid
from xlcontagion.numerics.name_effects import without_line
from xlcontagion.portfolio.holdings import folded
from xlcontagion.portfolio.pool import Pool
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import Remark, note, note_cell, report, warning

_MOST_PRICED_IN_FULL = 20  # names under static contagion, each repriced at every date
_NOISY = 0.1


def name_risks(desk: Desk) -> tuple[list[str], dict[str, Array], list[list[Remark]]]:
    """The names of every pool; their `spread_01`, `hedge_notional` and `jump_to_default`; and remarks on each."""
    book = desk.book
    for position, said in zip(book.instruments, desk.remarks, strict=True):
        note_cell([remark for remark in said if remark.is_warning], position.label)
    swap = legs(book.instruments[int(np.argmax(book.maturities * (book.notionals != 0)))].maturity, book.market)
    places: dict[object, int] = {}
    labels: list[str] = []
    totals, remarks = np.zeros((3, sum(part.model.source.size for part in desk.parts))), []
    for number, part in enumerate(desk.parts):
        source, is_driven = part.model.source, part.model.pd_driver_given
        wider = None if is_driven else source.with_spreads_moved(np.ones(source.size, dtype=bool), 1.0, 1.0)
        figures, own_remarks = _on_one_pool(part, wider)
        own_01 = _own_spread_01(part.model, wider, swap)
        for name, label in enumerate(source.labels):
            key = folded(label) if source.portfolio.has("name") and len(desk.parts) > 1 else (number, name)
            if (place := places.setdefault(key, len(places))) == len(labels):
                labels.append(label)
                remarks.append(own_remarks[name])
                totals[2, place] = own_01[name]
            else:
                remarks[place] += own_remarks[name]
            totals[:2, place] += figures[:, name]
    spread_01, jump, own_01 = totals[:, : len(labels)]
    hedge = spread_01 / np.where(own_01 > 0, own_01, np.nan)
    return labels, {"spread_01": spread_01, "hedge_notional": hedge, "jump_to_default": jump}, remarks


def _on_one_pool(desk: PoolDesk, wider: Pool | None) -> tuple[Array, list[list[Remark]]]:
    model, book, size = desk.model, desk.book, desk.model.source.size
    remarks: list[list[Remark]] = [[] for _ in range(size)]
    if not book.notionals.any():
        return np.zeros((2, size)), remarks
    on_skew = isinstance(desk.valuer, BaseCorrelations)
    if not (on_skew or model.dynamic or isinstance(model, FactorCopula)) and size > _MOST_PRICED_IN_FULL:
        book = book.on_few_dates(5, 3, model.starts.tolist() if isinstance(model, FactorModel) else ())
        report(note(f"The names' risks are interpolated from {len(book.times) - 1} dates, which is good to about 1%."))
    figures = np.full((2, size), np.nan)
    if wider is not None and _has_one_pass(model, on_skew=on_skew):
        found = limits.result_or_refusal(lambda: [_effects(wider, *part) for part in desk.valuer.parts(model, book)])
        figures = figures if isinstance(found, InputError) else np.sum(found, axis=0)
    if np.isnan(figures).any():
        figures = _name_by_name(PoolDesk(model, book, None, desk.valuer), figures, remarks)
    return figures, remarks


def _has_one_pass(model: Model, *, on_skew: bool) -> bool:
    """Falling recoveries tie every name's loss to every other's risk."""
    if recovery_decay(model):
        return False
    if isinstance(model, FactorCopula):
        return model.counts_names
    return isinstance(model, SupportsNameEffects) and (on_skew or model.source.size > _MOST_PRICED_IN_FULL)


def _effects(wider: Pool, model: Model, book: Book, notionals: Array) -> Array:
    """The book's value is a payoff on the loss at each date, plus one on the amount recovered."""
    assert isinstance(model, SupportsNameEffects)
    premium = (notionals * book.coupons)[:, None] * book.annuity
    on_loss = notionals[:, None] * book.protection + premium
    on_loss[:, 0] += notionals  # a loss now is paid at once
    marginals, moved = model.marginals(book.times), wider.default_probability(book.times)
    effects = np.zeros((2, model.pool.size))
    sides = zip(amounts(model), (on_loss, premium), (book.loss_shares, book.write_down_shares), strict=True)
    for amount, by_date, shares in sides:
        if (unit := float(amount.weights.max())) > 0:
            grid = loss_grid(amount.weights / unit)
            by_default, bends = without_line(by_date.T @ shares(amount.after(unit * grid.values)), grid)
            effects += np.sum(by_default * np.array([moved - marginals, 1 - marginals]), axis=1)
            effects += model.name_effects(wider, book.times, bends, grid) if bends.size else 0.0
    return effects


def _name_by_name(desk: PoolDesk, known: Array, remarks: list[list[Remark]]) -> Array:
    """What is not yet `known`, by a scenario for each kind of name."""
    model = desk.model
    kinds = _kinds_of_name(model)
    firsts = np.unique(kinds, return_index=True)[1].tolist()
    size, start = bump_size(model), Start()

    def pnl(changed: Model) -> tuple[float, float]:
        outcome = desk.revalued(changed)
        return float(outcome.pnl.sum()), float(np.linalg.norm(outcome.standard_error))

    def spread_01(name: Mask) -> tuple[float, float]:
        up, error = pnl(with_spreads_moved(model, size, 1.0, name, start))
        down = pnl(with_spreads_moved(model, -size, 1.0, name, start))[0] if model.paths else -up
        return (up - down) / (2 * size), error / size

    def jump_to_default(name: Mask) -> tuple[float, float]:
        return pnl(model.after_defaults(name))

    values, errors = known[:, firsts], np.zeros((2, len(firsts)))
    for kind, place in limits.steps(np.argwhere(np.isnan(values.T)).tolist(), "scenarios"):
        risk = (spread_01, jump_to_default)[place]
        found = limits.result_or_refusal(risk, np.arange(len(kinds)) == firsts[kind])
        if isinstance(found, InputError):
            for name in np.flatnonzero(kinds == kind).tolist():
                remarks[name].append(note(f"{risk.__name__}: {found}"))
        else:
            values[place, kind], errors[place, kind] = found
    if np.nansum(errors[0]) > _NOISY * np.nansum(np.abs(values[0])):
        report(warning("Simulated: a name's spread_01 has a standard error of over 10% of it. Raise paths."))
    return values[:, kinds]


def _kinds_of_name(model: Model) -> Indices:
    """Names of one kind have the same risks."""
    source, groups = model.source, model.independent_groups()
    if groups is None and not model.exchangeable():
        return np.arange(source.size)
    places = np.zeros(source.size) if groups is None or len(groups) != source.size else groups * 1.0
    credit = [] if model.pd_driver_given else [source.default_probability(source.horizon * np.array([0.2, 1, 2]))]
    industries = [source.sectors() * 1.0] if source.portfolio.has("industry") else []
    return distinct_columns(places, source.notional, source.stated.loss.weights, *credit, *industries)[1]


def _own_spread_01(model: Model, wider: Pool | None, swap: Legs) -> Array:
    """The gain on a unit of each name's own protection, bought at its par spread, when its spreads rise by 1 bp."""
    source = model.source
    if wider is None:
        defaulted = model.marginals(swap.times)
        return np.broadcast_to(
            swap.annuity @ (1 - defaulted[:, : source.size if model.pool.size == source.size else 1]) * BP, source.size
        )
    before, after = (pool.default_probability(swap.times).T for pool in (source, wider))
    severity = (1 - source.recovery)[:, None]
    return (swap.spread(severity * after, 1 - after) - swap.spread(severity * before, 1 - before)) * (
        (1 - after) @ swap.annuity
    )

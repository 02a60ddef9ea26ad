"""A risk transfer on a model's paths: each tranche's loss, life, fair spread, return and rating."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsPaths, require
from xlcontagion.modelling.loan_book import LoanBook
from xlcontagion.modelling.losses import refuse_recovery_decay
from xlcontagion.modelling.parameters import PATHS, SEED
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.ratings import indicated_rating, past_the_table, rating_table
from xlcontagion.remarks import note_cell
from xlcontagion.structures.analysis import rating_doubts
from xlcontagion.structures.returns import annual_returns
from xlcontagion.structures.structure import LEAST_LOSS
from xlcontagion.structures.synthetic.deal import LoanTape, Tranches
from xlcontagion.structures.synthetic.waterfall import PoolPeriod, waterfall


def _exposed(tape: LoanTape) -> Iterator[tuple[Array, Array]]:
    """By period and obligor: what a default loses, for the part of the period before it matures; and its balance."""
    deal, by_obligor = tape.deal, tape.pool.portfolio.by_obligor
    for start, end in zip(deal.starts, deal.times, strict=True):
        at_risk = np.clip((tape.ends - start) / (end - start), 0.0, 1.0)
        yield by_obligor(tape.lgd * tape.scheduled(start) * at_risk), by_obligor(tape.scheduled(end))


def _of_a_book(model: LoanBook, tape: LoanTape, paths: int, seed: int) -> Iterator[PoolPeriod]:
    """Each grade's number of defaults is drawn. Which of its obligors they are adds a gamma noise to the loss."""
    random, counts = np.random.default_rng(seed), model.counts
    grade, targets, grades = model.graded_for_paths(
        tape.deal.times, np.sum([loss for loss, _ in _exposed(tape)], axis=0)
    )
    limits.reserve(len(grades.counts) * paths, "every grade on every path")
    before: Array = grades.counts[:, None]
    for alive, (loss, balance) in zip(
        model.surviving_counts(grades, targets, paths, random), _exposed(tape), strict=True
    ):
        mean, square, held = (np.bincount(grade, each) / grades.counts for each in (loss, loss**2 / counts, balance))
        expected, variance = mean @ (before - alive), np.maximum(square - mean**2, 0.0) @ (before - alive)
        scale = np.maximum(variance, 1e-300) / np.maximum(expected, 1e-150)
        is_noisy = variance > 1e-12 * expected**2
        drawn = random.gamma(np.where(is_noisy, expected / scale, 1.0), scale)
        yield PoolPeriod(np.where(is_noisy, drawn, expected), held @ alive)
        before = alive


def _of_names(model: Model, tape: LoanTape, paths: int, seed: int) -> Iterator[PoolPeriod]:
    """Where a model's names are equal, or stand in for the real ones, each default is of the average obligor."""
    deal = tape.deal
    sample = require(model, SupportsPaths, "paths").sample(float(deal.times[-1]), paths, seed)
    period_of = np.searchsorted(deal.times, sample.time - 1e-12)
    for period, by_obligor in enumerate(_exposed(tape)):
        loss, balance = (
            each if model.pool is model.source else model.pool.notional / model.pool.outstanding * each.sum()
            for each in by_obligor
        )
        lost, gone = (
            np.bincount(sample.path[some], amounts[sample.name[some]], paths).astype(float)
            for amounts, some in ((loss, period_of == period), (balance, period_of <= period))
        )
        yield PoolPeriod(lost, balance.sum() - gone)


def simulated(model: Model, tape: LoanTape, tranches: Tranches) -> dict[str, Any]:
    """Columns with an entry per tranche."""
    deal, whole = tape.deal, float(tape.ead.sum())
    refuse_recovery_decay(model.source, "a risk transfer, whose loans lose their own LGD")
    paths = deal.paths or model.values.get(PATHS.key, PATHS.default)
    seed = model.values.get(SEED.key, SEED.default) if deal.seed is None else deal.seed
    limits.reserve(paths * deal.periods * len(tranches.names), "every tranche's cash on every path")
    pool = _of_a_book(model, tape, paths, seed) if isinstance(model, LoanBook) else _of_names(model, tape, paths, seed)
    sizes = (tranches.detach - tranches.attach)[:, None] * whole
    cash = np.zeros((len(sizes), deal.periods, paths))
    loss, life, protection, annuity = np.zeros((4, len(sizes), paths))
    for place, period in enumerate(waterfall(deal, tranches, whole, pool)):
        discount = (1 + deal.base_rate / deal.frequency) ** -(place + 1)
        cash[:, place], outstanding = period.cash / sizes, period.opening / sizes / deal.frequency
        loss, life = loss + period.written_down / sizes, life + outstanding
        protection, annuity = protection + discount * period.written_down / sizes, annuity + discount * outstanding
    returns = np.array([annual_returns(own, deal.times) for own in cash])
    spreads = protection.mean(axis=1) / annuity.mean(axis=1)

    def error(values: Array) -> Array:
        return np.asarray(values.std(axis=-1, ddof=1) / np.sqrt(paths))

    figures = loss.mean(axis=1), life.mean(axis=1), error(loss), np.mean(loss > LEAST_LOSS, axis=1)
    table, rows = deal.default_table or rating_table(model), np.transpose(figures).tolist()
    said = (
        [*rating_doubts(el, years, noise, hit, paths, table), *past_the_table(years, table)]
        for el, years, noise, hit in rows
    )
    return {
        "name": tranches.names,
        "expected_loss": figures[0],
        "loss_probability": figures[3],
        "average_life": figures[1],
        "fair_spread_bp": 1e4 * spreads,
        "mean_return": returns.mean(axis=1),
        "trigger_probability": np.full(len(sizes), period.has_tripped.mean()),
        "rating": [indicated_rating(el, years, table) for el, years, *_ in rows],
        "standard_error": figures[2],
        "fair_spread_error_bp": 1e4 * error(protection - spreads[:, None] * annuity) / annuity.mean(axis=1),
        "mean_return_error": error(returns),
        "yield": annual_returns(cash.mean(axis=2).T, deal.times),
        "note": list(map(note_cell, said, tranches.names)),
    }

"""Tranches priced from base correlation curves, mapped to their pool by expected loss."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.copula import Copula, copula_on
from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import SAME_POINT, Instrument
from xlcontagion.market.schedules import Maturity, schedule
from xlcontagion.market.terms import Terms
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import expected_losses, recovery_decay
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.pricing.swaps import NOTHING_OUTSTANDING, Book, Prices
from xlcontagion.remarks import Remark, report, warning

# A fall in expected loss matters above 1 bp of the tranche, or 1% of its expected loss; never below the copula's noise.
_OF_TRANCHE, _OF_LOSS, _NOISE_OF_POOL = 1e-4, 0.01, 1e-8
_THIN = 1e-4


@dataclass(frozen=True)
class Skew:
    """Base correlations at rising detachment points, for one maturity or, with None, for all.

    `pool_loss` is the expected loss of the pool that they were implied on, or NaN.
    """

    detach: Array
    correlation: Array
    maturity: Maturity | None = None
    pool_loss: float = np.nan


@dataclass(frozen=True)
class Bespoke:
    """`correlations` has a row for the attachment points and one for the detachment points, NaN where none matters."""

    prices: Prices
    correlations: Array
    remarks: list[list[Remark]]


def bespoke_prices(model: Model, book: Book, skews: Sequence[Skew], index: Model | None) -> Bespoke:
    """Each tranche as the difference of two base tranches. `index` is the skews' pool, if it is not this one."""
    copula = copula_on(model)
    own = copula(0.0)
    report(*other_pools(skews, index or own, book.market.terms))
    ladder = Book([*book.instruments, *_neighbours(book, skews, own, index)], book.market)
    prices, correlations, outside = skew_prices(ladder, copula, skews, index)
    count = len(book.instruments)
    own_dates = np.searchsorted(ladder.times, book.times)
    shown = Prices(book, prices.losses[:count, own_dates], prices.outstanding[:count, own_dates])
    remarks = [_impossible_losses(shown, row) + _across_strikes(prices, row, count) for row in range(count)]
    for row in np.flatnonzero(outside[:count]):
        remarks[row].append(warning("A point or the maturity lies outside the skew, which is held flat there."))
    return Bespoke(shown, correlations[:, :count], remarks)


def skew_prices(book: Book, copula: Copula, skews: Sequence[Skew], index: Model | None) -> tuple[Prices, Array, Mask]:
    """The prices, the correlations at each tranche's two ends, and which tranches reach outside the skews."""
    correlations, outside = end_correlations(book, copula(0.0), skews, index)
    losses, outstanding = np.zeros((2, len(book.instruments), len(book.times)))
    for correlation, bases, rows, shares in base_tranches(book, correlations):
        prices, dates = bases.price(copula(correlation)), np.searchsorted(book.times, bases.times)
        np.add.at(losses, (rows[:, None], dates), shares[:, None] * prices.losses)
        np.add.at(outstanding, (rows[:, None], dates), shares[:, None] * prices.outstanding)
    return Prices(book, losses, outstanding), correlations, outside


def mapped_skews(skews: Sequence[Skew], book: Book, model: Model, index: Model) -> list[Skew]:
    """The index's skews at the pool's own strikes, for each of the book's maturities. Risk holds them there."""
    own, theirs = (copula_on(each)(0.0) for each in (model, index))
    report(*other_pools(skews, theirs, book.market.terms))
    nodes = np.unique(np.concatenate([skew.detach for skew in skews]))[:, None] + 0 * book.maturities
    correlations, _ = _read_off(skews, nodes, book)
    strikes = _mapped(nodes, theirs, own, book.maturities)
    _, outside = end_correlations(book, own, skews, theirs)
    if labels := [book.instruments[row].label for row in np.flatnonzero(outside & (book.notionals != 0))]:
        report(
            warning(f"{listing(labels, 3)}: a point or the maturity lies outside the skew, which is held flat there.")
        )
    rows = np.unique(book.maturities, return_index=True)[1]
    return [Skew(strikes[:, row], correlations[:, row], book.instruments[row].maturity) for row in rows]


def end_correlations(book: Book, own: Model, skews: Sequence[Skew], index: Model | None) -> tuple[Array, Mask]:
    """A row for the attachment points and one for the detachment points, NaN where no correlation matters."""
    points = np.array([book.attach, book.detach])
    mapped = points if index is None else _mapped(points, own, index, book.maturities)
    correlations, outside = _read_off(skews, mapped, book)
    matters = (points > own.pool.realised_loss + SAME_POINT) & (points < 1)
    # Where recoveries fall, even the whole pool's loss depends on the correlation.
    used = matters | ((points >= 1) & bool(recovery_decay(own)))
    return np.where(used, correlations, np.nan), np.asarray((outside & matters).any(axis=0))


def base_tranches(book: Book, correlations: Array) -> Iterator[tuple[float, Book, Indices, Array]]:
    """Each correlation, the base tranches priced at it, the book's rows that they serve, and their signed shares."""
    points, widths, correlations = (
        np.array([book.attach, book.detach]),
        book.detach - book.attach,
        np.nan_to_num(correlations),
    )
    for correlation in limits.steps(np.unique(correlations[points > 0]).tolist(), "correlations"):
        sides, rows = np.nonzero((correlations == correlation) & (points > 0))
        tops = points[sides, rows]
        bases = [replace(book.instruments[row], attach=0.0, detach=top) for row, top in zip(rows, tops, strict=True)]
        yield correlation, Book(bases, book.market), rows, np.where(sides, 1, -1) * tops / widths[rows]


def _neighbours(book: Book, skews: Sequence[Skew], own: Model, index: Model | None) -> list[Instrument]:
    """For each tranche the one below it, as far as the skew's next point; and then for each, the one above.

    A tranche with no such neighbour stands in for it.
    """
    points = np.unique(np.concatenate([[0.0], *(skew.detach for skew in skews)]))[:, None] + 0 * book.maturities
    points = points if index is None else np.clip(_mapped(points, index, own, book.maturities), 0.0, 1.0)
    below, above = [], []
    for tranche, nodes in zip(book.instruments, points.T, strict=True):
        lower, upper = nodes[nodes < tranche.attach - _THIN], nodes[nodes > tranche.detach + _THIN]
        plain = replace(tranche, name="")
        below.append(replace(plain, attach=float(lower[-1]), detach=tranche.attach) if lower.size else plain)
        above.append(replace(plain, attach=tranche.detach, detach=float(upper[0])) if upper.size else plain)
    return below + above


def _across_strikes(prices: Prices, row: int, count: int) -> list[Remark]:
    """Under any model, a tranche loses no more than one below it."""
    losses, tranches = prices.expected_loss, prices.book.instruments
    for junior, senior in ((row + count, row), (row, row + 2 * count)):
        if losses[senior] > losses[junior] * (1 + _OF_LOSS) + _OF_TRANCHE / 10:
            text = (
                f"the skew admits arbitrage across strikes: {tranches[senior].label} is expected to lose "
                f"{losses[senior]:.3%}, more than the {losses[junior]:.3%} of {tranches[junior].label} below it."
            )
            return [warning(text)]
    return []


def _mapped(points: Array, own: Model, index: Model, maturities: Array) -> Array:
    """The index's points at the same multiple of expected loss. Losses already realised are left out of both."""
    own_loss, index_loss = (pool_losses(model, maturities) for model in (own, index))
    if not np.all((own_loss > 0) & (index_loss > 0)):
        raise InputError("A pool with no expected loss cannot be mapped. Check model and index_model.")
    return index.pool.realised_loss + (points - own.pool.realised_loss) * index_loss / own_loss


def pool_losses(model: Model, maturities: Array) -> Array:
    times, places = np.unique(maturities, return_inverse=True)
    return np.asarray(expected_losses(model, times).sum(axis=1)[places])


def other_pools(skews: Sequence[Skew], pool: Model, terms: Terms) -> Iterator[Remark]:
    """`pool` is the one that the skews are taken to belong to."""
    for skew in (skew for skew in skews if skew.maturity is not None and skew.pool_loss > 0):
        (loss,) = pool_losses(pool, schedule(skew.maturity or 0.0, terms).edges[-1:])
        if abs(loss / skew.pool_loss - 1) > 0.1:
            yield warning(
                f"The skew was implied on a pool with an expected loss of {skew.pool_loss:.2%}, and is read as that "
                f"of one with {loss:.2%}. Map it, with XC_BESPOKE and that pool as index_model."
            )


def _read_off(skews: Sequence[Skew], points: Array, book: Book) -> tuple[Array, Mask]:
    """The correlations, linear in the point and then in maturity; and which of them lie outside the skews."""
    times = book.maturities
    ends = [None if skew.maturity is None else schedule(skew.maturity, book.market.terms).edges[-1] for skew in skews]
    correlations, outside = np.zeros(points.shape), np.zeros(points.shape, dtype=bool)
    weights = np.ones((1, len(times)))
    if ends != [None]:
        years = np.array(ends, dtype=float)
        order = np.argsort(years)
        weights = np.array([np.interp(times, years[order], order == place) for place in range(len(skews))])
        outside |= (times < years.min() - SAME_POINT) | (times > years.max() + SAME_POINT)
    for skew, weight in zip(skews, weights, strict=True):
        correlations += weight * np.interp(points, skew.detach, skew.correlation)
        beyond = (points < skew.detach[0] - SAME_POINT) | (points > skew.detach[-1] + SAME_POINT)
        outside |= beyond & (weight > SAME_POINT)
    return np.minimum(correlations, 1.0), outside


def _impossible_losses(prices: Prices, row: int) -> list[Remark]:
    """Two base tranches at different correlations need not be consistent with any one model."""
    book = prices.book
    dates = np.union1d(np.flatnonzero(book.protection[row]), np.flatnonzero(book.annuity[row]))
    path = prices.losses[row, dates]
    noise = _NOISE_OF_POOL / (book.detach[row] - book.attach[row])
    least = max(noise, min(_OF_TRANCHE, _OF_LOSS * abs(path[-1])))
    falls = np.maximum.accumulate(path) - path
    if falls.max() > least:
        return [
            warning(
                f"the skew implies negative losses: the expected loss falls by {falls.max() * 100:.2g}% "
                f"of the tranche by year {book.times[dates[np.argmax(falls)]]:.3g}."
            )
        ]
    if path.max() > 1 + least:
        return [warning(f"the skew implies an expected loss of {path.max():.2%}, which is more than the tranche.")]
    return [NOTHING_OUTSTANDING] if np.isnan(prices.spread_bp[row]) else []

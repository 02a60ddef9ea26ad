"""A book's risk to each quote through the fit, and the quoted instruments that have the same risk."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.desk.pools import Pools, carried
from xlcontagion.calibration.fitting import calibrate
from xlcontagion.calibration.quotes import EXACT_BP, require_something_to_fit
from xlcontagion.calibration.search import Problem, Search
from xlcontagion.calibration.skew import DIFFERENCE, SKEW_KEYS
from xlcontagion.calibration.unknowns import Unknowns, default_keys
from xlcontagion.errors import InputError, listing
from xlcontagion.market.legs import BP
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.common_factor import FactorModel
from xlcontagion.modelling.fit_record import POOR_FIT_BP
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import collected, note, report, warning

_UNFELT = 1e-3  # bp of the quotes, for a unit step in the fit's own scale
_LEFT_OVER = 0.05


def quote_hedges(pools: Pools, book: Book, quotes: Book) -> tuple[Array, Array]:
    """`quote_01` and `hedge_notional`, for each quote. One with no weight is not fitted, and has neither."""
    require_something_to_fit(quotes)
    if pools.quoted.paths:
        raise InputError("The model is simulated, and its noise would swamp a move of 1 bp. Use an exact method.")
    misses = quotes.price(pools.quoted).misses_bp
    if misses.sum() > POOR_FIT_BP:
        text = f"The block misses these quotes by {misses.sum():,.1f} bp in all, so it is not the market's"
        report(warning(f"{text}. Calibrate it to them; and if it is on a bespoke, give index_portfolio."))
    quotes = _without_the_implied(quotes)
    by_refits = isinstance(pools.quoted, SupportsTilt)
    moves = (_by_refits if by_refits else _by_jacobian)(pools, book, quotes)
    of_hedges, quote_01 = np.where(quotes.weights > 0, moves[:-1].T, 0.0), moves[-1]
    hedge, _, rank, _ = np.linalg.lstsq(of_hedges, quote_01, rcond=1e-6)
    if rank < (count := np.count_nonzero(quotes.weights)):
        report(
            warning(
                f"The quotes do not determine the hedge: the fit can follow only {rank} independent moves of these "
                f"{count}. This is the smallest hedge that matches them. A model that fits every quote gives just one."
            )
        )
    if pools.index and any(pools.model_for(position) is not pools.index for position in book.instruments):
        report(note("The portfolio's own spreads are held. Hedge those name by name, with XC_NAME_RISK."))
    return quote_01, hedge


def _without_the_implied(quotes: Book) -> Book:
    """Tranches from 0 to 100% add up to the index, so no one of them can move alone. The most senior is left out."""
    instruments, counted = list(quotes.instruments), quotes.weights > 0
    is_whole = quotes.detach - quotes.attach == 1
    for maturity in np.unique(quotes.maturities[counted & is_whole]):
        rows = np.flatnonzero(counted & ~is_whole & (quotes.maturities == maturity))
        rows = rows[np.argsort(quotes.attach[rows])]
        if np.allclose(np.append(quotes.attach[rows], 1), np.append(0, quotes.detach[rows])):
            instruments[rows[-1]] = senior = replace(instruments[rows[-1]], weight=0.0)
            text = "The quotes do not determine the hedge, since their tranches add up to the index."
            report(warning(f"{text} {senior.label} is left out, and follows from the others."))
    return Book(instruments, quotes.market)


def _valuation(pools: Pools, book: Book, quotes: Book, rough: Callable[[Book], Book]) -> Callable[[Model], Array]:
    """For a model of the index: each quote's error, the value of a unit of each, and last the book's value."""
    held = [pools.model_for(position) for position in book.instruments]
    parts = {
        model: rough(Book([each for each, on in zip(book.instruments, held, strict=True) if on is model], book.market))
        for model in pools.models
        if model in held
    }
    quoted = rough(quotes)

    def values(index: Model) -> Array:
        prices, value = quoted.price(index), 0.0
        for model, positions in parts.items():
            own = (
                index if model is pools.quoted else build_model(model.spec.changed(**carried(index.spec)), book.market)
            )
            value += positions.price(own).value.sum()
        return np.hstack([prices.error_bp, prices.protection - quotes.fair_running * prices.annuity, value])

    return values


def _by_jacobian(pools: Pools, book: Book, quotes: Book) -> Array:
    """By value and quote. A value at a bound stays there, unless the fit meets the quotes all the same."""
    model, count = pools.quoted, len(quotes.instruments)
    spec = model.spec
    if missing := [key for key in default_keys(spec) if key not in spec.values and key not in model.values]:
        levels = {"index_spread_bp": model.source.own_spread_bp}
        if missing != list(levels):
            raise InputError(f"The block has no {listing(missing)}, so it is not a fit. Calibrate it first.")
        spec = spec.changed(**levels)
    unknowns = Unknowns(spec, default_keys(spec), near_one=SKEW_KEYS)
    is_slow = isinstance(model, FactorModel)
    breaks = [*quotes.maturities, *(model.starts if isinstance(model, FactorModel) else ())]
    values = _valuation(pools, book, quotes, lambda each: each.on_few_dates(4, 2, breaks) if is_slow else each)
    build = partial(build_model, market=book.market)
    search = Search(Problem(unknowns, build, values, np.ones(2 * count + 1), EXACT_BP, lambda _: None, DIFFERENCE))
    point = unknowns.given
    slopes = search.jacobian(point)
    is_free = np.minimum(point - unknowns.low, unknowns.high - point) > 2e-3
    is_short = is_free.sum() < np.count_nonzero(quotes.weights)
    if is_short and not is_free.all() and quotes.price(model).misses_bp.sum() < POOR_FIT_BP:
        labels = listing(np.array(unknowns.labels)[~is_free].tolist(), 3)
        report(
            note(f"{labels} is at a bound, so a refit can follow some quotes one way only. This is that way's hedge.")
        )
        is_free[:] = True
    roots = np.sqrt(quotes.weights)
    of_quotes, of_values = np.nan_to_num(roots[:, None] * slopes[:count, is_free]), slopes[count:, is_free]
    starts = model.starts if isinstance(model, FactorModel) else np.zeros(0)
    periods = np.array(list(map(_period_of, unknowns.labels)))[is_free]
    response, unhedged = _in_turn(of_quotes, of_values[-1], np.searchsorted(starts + 0.01, quotes.maturities), periods)
    scale = np.abs(book.notionals).sum() * BP
    if np.linalg.norm(unhedged) > max(_LEFT_OVER * np.linalg.norm(of_values[-1]), scale):
        report(
            warning(
                "The quotes do not determine the book's value: the fit can move in a way that no quote feels, and that "
                f"is {np.linalg.norm(unhedged) / np.linalg.norm(of_values[-1]):.0%} of the book's risk to its "
                "parameters. No hedge covers that part, and a refit can move several times as far as quote_01 says."
            )
        )
    return of_values @ response * roots


def _period_of(label: str) -> int:
    found = re.match(r"forward_[a-z]+(?:\[(\d+))?", label)
    return int(found[1] or 1) if found else 0


def _in_turn(slopes: Array, of_book: Array, quote_periods: Indices, periods: Indices) -> tuple[Array, Array]:
    """How each value follows each quote, a period at a time as in the fit; and the book's risk that no quote feels."""
    response, blocks = np.zeros(slopes.shape[::-1]), []
    for period in np.unique(periods):
        rows, own = quote_periods == period, periods == period
        left, sizes, right = np.linalg.svd(slopes[np.ix_(rows, own)], full_matrices=False)
        felt = sizes > _UNFELT
        inverse = right[felt].T @ (left[:, felt] / sizes[felt]).T
        response[own] = inverse @ (np.eye(len(slopes))[rows] - slopes[rows] @ response)
        blocks.append((rows, own, inverse))
    unhedged = of_book.copy()
    for rows, own, inverse in reversed(blocks):
        unhedged -= unhedged[own] @ inverse @ slopes[rows]
    return response, unhedged


def _by_refits(pools: Pools, book: Book, quotes: Book) -> Array:
    """An exact fit has a value for every date and count, and no Jacobian of a few."""
    values, count = _valuation(pools, book, quotes, lambda each: each), len(quotes.instruments)
    exact = [replace(quote, tolerance_bp=0.0) for quote in quotes.instruments]
    errors = np.nan_to_num(quotes.price(pools.quoted).error_bp)

    def refitted(moves: Array) -> Array:
        moved = Book([quote.moved(bp) for quote, bp in zip(exact, errors + moves, strict=True)], quotes.market)
        with collected():
            return values(build_model(calibrate(pools.quoted.spec, moved).spec, book.market))[count:]

    base, bump = refitted(np.zeros(count)), 0.1
    rows = limits.steps(list(np.eye(count) * bump * (quotes.weights > 0)), "quotes")
    return np.array([(refitted(moves) - base) / bump for moves in rows]).T

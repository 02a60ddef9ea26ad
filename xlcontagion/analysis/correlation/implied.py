"""Compound and base correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import pool_losses
from xlcontagion.analysis.correlation.copula import model_and_copula
from xlcontagion.analysis.correlation.search import Quote, Root, Search
from xlcontagion.errors import InputError
from xlcontagion.market.instruments import SAME_POINT, Instrument
from xlcontagion.market.legs import BP
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.review import review
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.pricing.quoting import quoted_book
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import Remark, note, report, warning

_WIDE = 1e-3


@dataclass(frozen=True)
class Implied:
    """NaN where no correlation gives the price."""

    tranche: Instrument
    compound: float
    compound_high: float
    base: float
    remarks: list[Remark]
    pool_loss: float = np.nan


def implied_correlations(spec: Spec, quotes: Sequence[Instrument], market: Market) -> list[Implied]:
    """With a `gaussian` block, from the quotes; with any other, from that model's own prices."""
    tranches = [quote for quote in quotes if quote.kind == "tranche"]
    if not tranches:
        raise InputError("quotes has no tranche, and only a tranche implies a correlation.")
    model, copula = model_and_copula(spec, market)
    review(model or copula(0.0), Book(tranches, market).maturities)
    book = quoted_book(tranches, copula(0.0).source, market)
    coupons, upfronts, remarks = _prices(book, model)
    if model is None:
        report(*_unmet_index([quote for quote in quotes if quote.kind == "index"], copula(0.0), market))
    for row in np.flatnonzero(book.factors(copula(0.0).pool) < SAME_POINT).tolist():
        coupons[row], remarks[row] = np.nan, [note("Nothing of it is outstanding, so it implies no correlation.")]
    count, gone = len(tranches), copula(0.0).pool.realised_loss
    search = Search(Book([*tranches, *(replace(tranche, attach=0.0) for tranche in tranches)], market), copula)
    results: dict[int, Implied] = {}

    def base_of(row: int, compound: float) -> tuple[float, list[Remark]]:
        """The tranche is the base tranche to its top, less the one below at that one's correlation."""
        tranche, coupon = tranches[row], coupons[row]
        if tranche.detach == 1:
            return np.nan, [note("The 0-100% tranche does not depend on correlation, so there is no base correlation.")]
        if tranche.attach <= gone + SAME_POINT:
            return compound, []
        below = next((j for j, r in results.items() if _adjoins(r.tranche, tranche) and not np.isnan(r.base)), None)
        if below is None:
            return np.nan, [note("A base correlation needs one for every tranche below, from 0%, at this maturity.")]
        lower = tranche.attach * search.value(count + below, coupon, results[below].base)
        worth = (lower + upfronts[row] * (tranche.detach - tranche.attach)) / tranche.detach
        quote = Quote(count + row, coupon, worth)
        bases, doubts = _chosen(search.roots(quote), "base correlation")
        if not bases:
            return np.nan, doubts
        # Where the price is too flat to tell, the skew stays level.
        return results[below].base if search.gap(quote, results[below].base) == 0 else bases[0], doubts

    for row in limits.steps(sorted(range(count), key=lambda row: tranches[row].attach), "tranches"):
        if np.isnan(coupons[row]):
            results[row] = Implied(tranches[row], np.nan, np.nan, np.nan, remarks[row])
            continue
        roots, doubt = _chosen(search.roots(Quote(row, coupons[row], upfronts[row])), "single correlation")
        low, high = roots[0] if roots else np.nan, roots[-1] if len(roots) > 1 else np.nan
        base, base_doubt = base_of(row, low)
        results[row] = Implied(tranches[row], low, high, base, [*remarks[row], *doubt, *base_doubt])
    losses = pool_losses(copula(0.0), book.maturities).tolist()
    return [replace(results[row], pool_loss=losses[row]) for row in range(count)]


def _unmet_index(indices: list[Instrument], copula: Model, market: Market) -> Iterator[Remark]:
    """An index row does not set the pool's level, on which every correlation depends."""
    if quoted := [index for index in indices if index.upfront is not None or index.running_bp is not None]:
        prices = quoted_book(quoted, copula.source, market).price(copula)
        off_bp = prices.error_bp / np.where(prices.book.by_upfront, prices.annuity, 1.0)
        if (row := first_true(np.abs(off_bp) > 0.03 * prices.spread_bp + 0.1)) is not None:
            yield warning(
                f"The pool prices {quoted[row].label} at {prices.spread_bp[row]:.4g} bp, which is "
                f"{off_bp[row]:+.3g} bp "
                "from its quote. Give that quote as index_spread_bp in the block."
            )


def _prices(book: Book, model: Model | None) -> tuple[Array, Array, list[list[Remark]]]:
    """Each tranche's coupon (NaN if it has no price), its upfront at that coupon, and its remarks."""
    if model is None:
        book.require_quotes()
        return book.fair_running.copy(), book.fair_upfronts, [[]] * len(book.instruments)
    prices = book.price(model)
    coupons = np.where(book.by_upfront, book.coupons, prices.spread_bp * BP)
    source = f"From the {'simulated ' if model.paths else ''}price of {model.name}, not the quote."
    return (
        np.where(prices.spread_bp >= 0, coupons, np.nan),
        np.where(book.by_upfront, prices.upfront, 0.0),
        [[note(source), *prices.remarks(row)] for row in range(len(coupons))],
    )


def _chosen(roots: list[Root], what: str) -> tuple[list[float], list[Remark]]:
    """The correlations to show, and what to say of them."""
    if not roots:
        return [], [note(f"No {what} gives this price.")]
    if roots == [Root(0.0, 1.0)]:
        return [], [note(f"Every {what} gives this price.")]
    wide = [root for root in roots if root.high - root.low > _WIDE]
    doubts = [warning(f"any {what} from {root.low:.3g} to about {root.high:.2g} gives this price.") for root in wide]
    return [root.low for root in roots], doubts


def _adjoins(lower: Instrument, upper: Instrument) -> bool:
    return lower.maturity == upper.maturity and abs(lower.detach - upper.attach) < SAME_POINT

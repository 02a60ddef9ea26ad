"""From a block to the model that a call uses, with the remarks that bear on that call."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from xlcontagion.analysis.desk.pools import Pools
from xlcontagion.cache import Cache
from xlcontagion.calibration.unsettled import unsettled_prices
from xlcontagion.errors import listing
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.review import review
from xlcontagion.modelling.spec import Spec
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.pricing.positions import Blotter
from xlcontagion.pricing.quoting import index_level_remarks, quoted_book
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import report, report_afterwards, warning

BUILT: Cache[Model] = Cache(
    1_500_000, lambda model: 5_000 + 20 * model.source.portfolio.lots + sum(np.size(v) for v in model.values.values())
)


def build(spec: Spec, portfolio: Portfolio | None, market: Market | None = None) -> Model:
    """The model of a block on a portfolio; fifty cells on one model share one."""
    market = market or spec.own_market
    return BUILT.get((spec, portfolio, market), lambda: build_model(spec.on(portfolio), market))


def _index_model(spec: Spec, index: Portfolio, market: Market) -> Model:
    return BUILT.get((spec, index, market, "index"), lambda: build_model(spec.on_index(index, market), market))


def model_for(spec: Spec, portfolio: Portfolio | None, horizons: ArrayLike, market: Market | None = None) -> Model:
    """The model, for results at these horizons."""
    model = build(spec, portfolio, market)
    review(model, horizons)
    return model


def pools_and_blotter(
    spec: Spec, tapes: tuple[Portfolio | None, Portfolio | None], positions: Sequence[Instrument], market: Market
) -> tuple[Pools, Blotter]:
    """`tapes` are the portfolio and the index's names."""
    portfolio, index = tapes
    pools = Pools(build(spec, portfolio, market), None if index is None else _index_model(spec, index, market))
    report(*pools.check(positions))
    held = list(map(pools.model_for, positions))
    blotter = Blotter(positions, [model.source for model in held], market)
    for model in filter(held.__contains__, pools.models):
        book = Book([each for each, on in zip(blotter.book.instruments, held, strict=True) if on is model], market)
        review_book(model, book)
        if "index_spread_bp" in model.spec.values:
            report(*index_level_remarks(book, model))
    return pools, blotter


def prices_of(
    spec: Spec, portfolio: Portfolio | None, quotes: Sequence[Instrument], market: Market, *, shows_upfronts: bool
) -> tuple[Model, Prices]:
    model = build(spec, portfolio, market)
    prices = quoted_book(quotes, model.source, market, shows_upfronts=shows_upfronts).price(model)
    review_book(model, prices.book)
    report(*index_level_remarks(prices.book, model))
    return model, prices


def review_book(model: Model, book: Book) -> None:
    review(model, book.maturities)
    if fitted := model.spec.fitted:
        report(*fitted.unquoted(book.instruments, book.maturities.tolist()))
        report_afterwards(lambda: unsettled_prices(model, book))
    if named := [each.name for each in book.instruments if each.kind == "cds" and each.name and model.source.size > 1]:
        report(warning(f"{listing(named, 3)}: a cds is priced on the pool's average name, not on one of its own."))


def report_without_credit(portfolio: Portfolio) -> None:
    """For a result that reads no default risk."""
    report(*(remark for remark in portfolio.remarks if remark.about not in ("credit", "pd_horizon", "loan_terms")))

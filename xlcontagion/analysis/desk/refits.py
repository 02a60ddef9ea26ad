"""A scenario that fits the model again, to shocked quotes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcontagion.analysis.shocks import Shock
from xlcontagion.calibration.fitting import calibrate
from xlcontagion.calibration.unknowns import default_keys, pd_driver_key
from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.legs import BP
from xlcontagion.market.terms import Market
from xlcontagion.modelling.fit_record import POOR_FIT_BP
from xlcontagion.modelling.spec import Spec
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import Remark, note, warning


def refitted(
    spec: Spec, quoted: Prices, market: Market, shocks: Sequence[Shock], only: Sequence[str]
) -> tuple[Spec, Remark]:
    """The fit and a note of it. `quoted` is the base model's prices of the quotes.

    A key that the scenario shocks is held at its shocked value, or the fit would undo the shock.
    """
    quotes = _shocked_quotes(quoted, [shock for shock in shocks if shock.key == "quotes"], only)
    usual = default_keys(spec)
    shocked = {pd_driver_key(spec) if shock.on_credit else shock.name for shock in shocks if not shock.moves_spreads}
    free = [key for key in usual if key not in shocked]
    if not free:
        raise InputError(f"The row shocks {listing(usual)}, which leaves nothing to refit.")
    fit = calibrate(spec, Book(quotes, market), None if free == usual else free)
    counted = quoted.book.weights > 0
    after, before = (np.abs(errors[counted]).sum() for errors in (fit.errors_bp, quoted.error_bp))
    held = "" if free == usual else f" with {listing(key for key in usual if key in shocked)} held"
    text = f"Refitted{held}: total error {after:.3f} bp, against the base model's {before:.3f} bp."
    return fit.spec, warning(text) if abs(after - before) > POOR_FIT_BP else note(text)


def _shocked_quotes(quoted: Prices, shocks: Sequence[Shock], only: Sequence[str]) -> list[Instrument]:
    """A quote with an upfront moves as its equivalent running spread does, at the base model's annuity."""
    book, quotes = quoted.book, []
    moving = _chosen(book.instruments, only)
    for quote, coupon, annuity, moves in zip(book.instruments, book.fair_running, quoted.annuity, moving, strict=True):
        if not (moves and shocks):
            quotes.append(quote)
            continue
        if quote.upfront is not None and not annuity > 1e-10:
            raise InputError(f"The quote for {quote.label} cannot be moved: nothing is left to pay a spread on.")
        spread = before = (coupon + (quote.upfront * quote.upfront_notional / annuity if quote.upfront else 0.0)) / BP
        for shock in shocks:
            spread = float(shock.applied(spread))
        if spread < 0:
            raise InputError(f"The shock takes the quote for {quote.label} below zero.")
        if quote.upfront is None:
            quotes.append(replace(quote, running_bp=spread))
        else:
            quotes.append(
                replace(quote, upfront=float(quote.upfront + (spread - before) * BP * annuity / quote.upfront_notional))
            )
    return quotes


def _chosen(quotes: Sequence[Instrument], only: Sequence[str]) -> list[bool]:
    """`3-6%` picks that tranche at every maturity, `5Y` every quote of that maturity, and `3-6% 5Y` one quote."""
    words = [set(quote.label.casefold().split()) for quote in quotes]
    wanted = [set(text.casefold().split()) for text in only]
    for text, asked in zip(only, wanted, strict=True):
        if not any(asked <= label for label in words):
            labels = listing([quote.label for quote in quotes], 8)
            raise InputError(f"only is '{text}', but in a row that shocks quotes it must pick some of: {labels}.")
    return [not wanted or any(asked <= label for asked in wanted) for label in words]

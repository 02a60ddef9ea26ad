"""What a dealer's quotes mean on a pool: the notional under an upfront, and the convention behind an index level."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import SAME_POINT, Instrument
from xlcontagion.market.legs import BP, flat_curve_upfront, legs
from xlcontagion.market.schedules import maturity_date, term_of
from xlcontagion.market.terms import Market, Terms
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import first_true
from xlcontagion.portfolio.pool import Pool
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import Remark, note, report, warning

_MATERIAL_UPFRONT = 2e-4
_ERODED = 0.999
_ROLL_DAYS = 184
_INDEX_GRACE_DAYS = 3 * _ROLL_DAYS


@dataclass(frozen=True)
class DatedInstrument(Instrument):
    """One with a tenor, whose row shows that it dates from `origin`. `evidence` says how, for a message."""

    origin: dt.date | None = None
    evidence: str = ""


def quoted_book(quotes: Sequence[Instrument], pool: Pool, market: Market, *, shows_upfronts: bool = False) -> Book:
    """The quotes as the terms say to read them. Where the terms leave something material unsaid, it warns."""
    terms = market.terms
    for quote in quotes:
        if (doubt := forward_start(quote, terms)) is not None:
            raise InputError(f"{quote.label}: {doubt}")
    report(*start_doubts(quotes, terms))
    book = Book([_as_upfront(q, pool, market) if terms.index_quote == "flat" else q for q in quotes], market)
    report(*assumed_coupons([quote for quote in book.instruments if quote.upfront is not None], terms))
    factors = book.factors(pool)
    if terms.upfront_on == "current":
        scaled = zip(book.instruments, factors.tolist(), strict=True)
        return Book([replace(q, upfront_notional=f if f > SAME_POINT else 1.0) for q, f in scaled], market)
    eroded = (factors < _ERODED) & (factors > SAME_POINT) & (book.by_upfront | shows_upfronts)
    if terms.upfront_on is None and (row := first_true(eroded)) is not None:
        report(
            warning(
                f"{quotes[row].label} has {factors[row]:.2%} of its notional left, and upfronts are taken on the "
                "original notional. Dealers quote on the current one. Set upfront_on to current or original in terms."
            )
        )
    return book


def _as_upfront(quote: Instrument, pool: Pool, market: Market) -> Instrument:
    if quote.kind != "index" or quote.upfront is not None or quote.running_bp is None:
        return quote
    coupon_bp = market.terms.standard_coupon_bp if quote.coupon_bp is None else quote.coupon_bp
    if coupon_bp is None:
        raise InputError(f"index_quote is flat, so {quote.label} needs a coupon. Give it, or standard_coupon_bp.")
    mid, wide = (
        flat_curve_upfront(quote.legs(market), level * BP, coupon_bp * BP, pool.quoting_recovery)
        for level in (quote.running_bp, quote.running_bp + quote.tolerance_bp)
    )
    report(note(f"{quote.label} at a quoted {quote.running_bp:g} bp is an upfront of {mid:.4%} at {coupon_bp:g} bp."))
    return replace(quote, running_bp=None, upfront=mid, tolerance_bp=(wide - mid) / BP)


def assumed_coupons(instruments: Sequence[Instrument], terms: Terms) -> Iterator[Remark]:
    bare = [instrument.label for instrument in instruments if instrument.own_coupon_bp is None]
    if bare and terms.coupon_is_assumed:
        yield warning(
            f"No coupon is given for {listing(bare, 3)}, so {terms.standard_coupon_bp:g} bp is assumed. "
            "Add a Coupon column, or standard_coupon_bp to the terms."
        )


def forward_start(instrument: Instrument, terms: Terms) -> str | None:
    """Why it cannot be priced, if its protection has not begun. A standard trade steps in within a few days."""
    start, today = instrument.start, terms.valuation_date
    if not start or (isinstance(start, dt.date) and (today is None or (start - today).days <= 4)):
        return None
    return f"It is a forward start (effective {term_of(start)}), which is not priced. Leave the row out."


def start_doubts(instruments: Sequence[Instrument], terms: Terms) -> Iterator[Remark]:
    if terms.valuation_date is None and any(isinstance(i.start, dt.date) for i in instruments):
        yield warning("Every effective date is taken to have passed. Give terms a valuation_date to have them checked.")
    if doubt := next(_old_tenors(instruments, terms), None):
        yield warning(f"{doubt}, but its tenor is counted from today. Give an old trade or series its maturity date.")
    elif any(isinstance(i.start, dt.date) and not isinstance(i.maturity, dt.date) for i in instruments):
        yield note("A tenor is counted from today, not from the effective date. Give an old trade its maturity date.")
    elif terms.valuation_date is None and any(isinstance(i, DatedInstrument) for i in instruments):
        yield note("A tenor is counted from today. Give terms a valuation_date to have old trades and series found.")


def _old_tenors(instruments: Sequence[Instrument], terms: Terms) -> Iterator[str]:
    """Where the tenor meant another maturity when it began. A broken tenor is the time left."""
    rows = [row for row in instruments if not isinstance(row.maturity, dt.date) and row.maturity % 1 == 0]
    origins: list[tuple[Instrument, dt.date, str]]
    origins = [(row, row.origin, row.evidence) for row in rows if isinstance(row, DatedInstrument) and row.origin]
    today = terms.valuation_date
    if today is None:  # the table's own latest date is the least that today can be
        latest = max((day for _, day, _ in origins), default=dt.date.min)
        yield from (f"{row.label}: {why}" for row, day, why in origins if (latest - day).days > _ROLL_DAYS)
        return
    for row in rows:
        # An index position that is rolled into each new series may keep its first effective date for a while.
        if isinstance(row.start, dt.date) and (row.kind != "index" or (today - row.start).days > _INDEX_GRACE_DAYS):
            origins.append((row, row.start, f"its effective date is {row.start}"))
    for row, day, why in origins:
        if maturity_date(row.maturity, replace(terms, valuation_date=day)) < maturity_date(row.maturity, terms):
            yield f"{row.label}: {why}"


def index_level_remarks(book: Book, model: Model) -> Iterator[Remark]:
    """An index level may be a par spread or a flat-curve quote. They differ where a coupon stands beside it."""
    pool, terms = model.source, book.market.terms
    scaled_at = legs(pool.maturity, book.market).times[-1] if "index_spread_bp" in pool.settings else np.nan
    for row, index in enumerate(book.instruments):
        at_horizon = abs(book.maturities[row] - scaled_at) < 1e-9
        own = index.running_bp if index.coupon_bp is not None and index.upfront is None else None
        level = own or (pool.settings["index_spread_bp"] if at_horizon else None)
        if index.kind != "index" or level is None or np.isnan(coupon := book.coupons[row]):
            continue
        annuity = book.annuity[row] @ (1 - model.marginals(book.times)) @ model.pool.notional
        as_par = (level * BP - coupon) * annuity / max(pool.outstanding, SAME_POINT)
        as_flat = flat_curve_upfront(index.legs(book.market), level * BP, coupon, pool.quoting_recovery)
        if abs(as_par - as_flat) < _MATERIAL_UPFRONT:
            continue
        if terms.index_quote is None:
            yield warning(
                f"The index level of {level:g} bp is taken as a par spread. As a dealer's flat-curve quote it would be "
                f"an upfront of {as_flat:.2%}, not {as_par:.2%}. Set index_quote to flat or par in terms."
            )
        elif terms.index_quote == "flat" and at_horizon and abs(coupon / BP - (terms.standard_coupon_bp or 0)) > 1e-6:
            yield warning(
                f"index_spread_bp is converted at standard_coupon_bp, but {index.label} pays {coupon / BP:g} bp. "
                "Set standard_coupon_bp to the index's coupon."
            )

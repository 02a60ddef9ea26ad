"""Quotes that have been read, but are hard to believe: most often their unit or measure is another."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import combinations

from xlcontagion.market.instruments import Instrument
from xlcontagion.market.legs import BP
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.numbers import shown, text_of
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.readers.stated_measures import measure_named

_BY_PRICE = re.compile(r"(?i)(?<![a-z])(?:hy|em|high yield)(?![a-z])")


def quote_doubts(table: Table, quotes: list[Instrument]) -> Iterator[Remark]:
    for part in (_each_alone, _spreads, _out_of_order, _spreads_out_of_order):
        yield from part(table, quotes)


def _each_alone(table: Table, quotes: list[Instrument]) -> Iterator[Remark]:
    seen: dict[tuple[object, ...], Instrument] = {}
    for row, quote in enumerate(quotes):
        where = f"{table.argument} row {table.row_numbers[row]}"
        first = seen.setdefault((quote.label, quote.upfront is None or quote.own_coupon_bp), quote)
        if first.weight and quote.weight and (first.running_bp, first.upfront) != (quote.running_bp, quote.upfront):
            yield warning(f"{where} is a second, different quote for {quote.label}. Keep one date and one dealer.")
        widest = 0.4 * (quote.running_bp or 0) + 5 if quote.upfront is None else 500
        if quote.tolerance_bp > widest and not table.has("tolerance_bp"):
            yield warning(
                f"{where}: the bid and the ask are far apart. Give both in full, and leave a missing one blank."
            )
        if quote.upfront is None:
            continue
        years = 11.0 if isinstance(quote.maturity, dt.date) else quote.maturity + 0.5
        least = -1.2 * years * BP * (500 if quote.own_coupon_bp is None else quote.own_coupon_bp)
        if not least <= quote.upfront <= (0.3 if quote.detach == 1 else 1 if quote.attach < 0.05 else 0.85):
            yield warning(
                f"{where}: an upfront of {quote.upfront:.2%} is hard to believe for {quote.label} at this coupon. "
                "Check its unit, and type it with a % sign."
            )


def _spreads(table: Table, quotes: list[Instrument]) -> Iterator[Remark]:
    """Under a header that does not say basis points."""
    if not table.has("spread") or table.unit("spread"):
        return
    is_bare = "spread" not in letters(table.title("spread"))
    captions = table.captions("spread") if is_bare and not (table.has("upfront") or table.has("price")) else []
    if said := next((text for text in captions if measure_named(text) == "upfront"), None):
        yield warning(
            f"{table.argument}: {table.title('spread')} is read as spreads, but the table says {shown(said)}. "
            "Head it Upfront or Spread."
        )
        return
    texts = [*table.titles, *(cell for row in table.rows for cell in row if isinstance(cell, str))]
    by_price = is_bare and any(map(_BY_PRICE.search, texts))
    for row, (quote, cell) in enumerate(zip(quotes, table.cells("spread"), strict=True)):
        if quote.upfront is not None or quote.running_bp is None or "bp" in text_of(cell).lower():
            continue
        is_equity = quote.attach == 0 and quote.detach <= 0.15
        if (is_equity and quote.running_bp < (130 if is_bare else 50)) or (by_price and 60 < quote.running_bp < 130):
            yield warning(
                f"{table.where(row, 'spread')} is read as a spread of {quote.running_bp:g} bp, but looks like an "
                "upfront, a price or per cent. Head it Upfront, Price, Spread (%) or Spread (bp)."
            )
            return


def _out_of_order(table: Table, quotes: list[Instrument]) -> Iterator[Remark]:
    quoted = [q for q in quotes if q.kind == "tranche" and q.weight and q.upfront is not None and q.own_coupon_bp]
    for junior, senior in combinations(sorted(quoted[:60], key=lambda quote: quote.attach), 2):
        is_above = junior.maturity == senior.maturity and senior.attach >= junior.detach
        if is_above and _rough_loss(senior) > _rough_loss(junior) + 0.1:
            yield warning(f"{table.argument}: {senior.label} is dearer than {junior.label}. Check the quotes' measure.")
            return


def _spreads_out_of_order(table: Table, quotes: list[Instrument]) -> Iterator[Remark]:
    quoted = [q for q in quotes if q.kind == "tranche" and q.weight and q.upfront is None and q.attach > 0]
    for junior, senior in combinations(sorted(quoted[:60], key=lambda quote: quote.attach), 2):
        is_above = junior.maturity == senior.maturity and senior.attach >= junior.detach
        if is_above and junior.running_bp and (senior.running_bp or 0) > 3 * junior.running_bp:
            yield warning(f"{table.argument}: {senior.label} is far wider than {junior.label}. Check their units.")
            return


def _rough_loss(quote: Instrument) -> float:
    premiums = (5.0 if isinstance(quote.maturity, dt.date) else quote.maturity) * (quote.own_coupon_bp or 0) * BP
    return ((quote.upfront or 0) + premiums) / (1 + premiums / 2)

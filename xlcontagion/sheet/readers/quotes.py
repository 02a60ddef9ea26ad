"""A table of quotes: what each row is quoted by, at what coupon, and within what tolerance."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.market.instruments import STANDARD_COUPONS_BP, Instrument
from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.remarks import note, warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, Grid
from xlcontagion.sheet.cells.numbers import located, shown, text_of
from xlcontagion.sheet.cells.two_way import side_of
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import vocabulary
from xlcontagion.sheet.parsing.headers import Schema, header_words, letters
from xlcontagion.sheet.parsing.tables import Table, read_table
from xlcontagion.sheet.parsing.totals import drop_totals
from xlcontagion.sheet.readers.dealer_forms import coupon_from_header, part_upfronts
from xlcontagion.sheet.readers.instruments import (
    INSTRUMENT_HEADERS,
    OBLIGOR,
    coupons_bp,
    doubt_small_coupons,
    given,
    read_instruments,
    report_leftovers,
    require_size,
    unread_figures,
)
from xlcontagion.sheet.readers.quote_doubts import quote_doubts

_TWO_WAY = ("running_bp", "spread", "upfront", "price", "level")


def _bare_side(header: str) -> str | None:
    """Bid, Ask and Bid/Offer (bp) do not say what they are a bid for."""
    rest = side_of(header)[1]
    return "level" if rest != header and letters(rest) in ("", "bp", "bps", "mid") else None


_QUOTES = Schema(
    INSTRUMENT_HEADERS
    | {
        "tranche": f"{INSTRUMENT_HEADERS['tranche']}, {ROW_LABEL}",
        "running_bp": "running_bp = running spread, premium",
        "spread": "spread = par spread = market spread = mid spread = quoted spread = spd = sprd, index spread",
        "upfront": "upfront = upfront fee = upfront payment = market upfront = mid upfront = uf = upfront points = "
        "upfront pts = puf",
        "price": "price = px = mid price = clean price = index price = market price, last price",
        "level": "quote = mid = market quote = mid quote, level, market, last",
        "measure": "quote type = quoted as = quoted in = quote convention = quote unit, unit = units = convention",
        "tolerance_bp": "tolerance = tol",
        "weight": "fit weight, weights",
        "obligor": f"{OBLIGOR}, name",
    },
    _bare_side,
    _TWO_WAY.__contains__,
)
_MEASURES = {
    **dict.fromkeys(("upfront", "uf", "puf", "points", "pts", "pt", "pointsupfront", "upfrontpoints", "%"), "upfront"),
    **dict.fromkeys(("spread", "running", "runningspread", "parspread", "bp", "bps"), "spread"),
    **dict.fromkeys(("price", "px"), "price"),
}
_AS_COUPON = "is read as the coupon that goes with the upfront. If it is an equivalent spread, add a Coupon column."
_IN_POINTS = frozenset({"points", "pts", "puf"})
_HARMLESS = vocabulary("size notional market")


def read_quotes(grid: Grid, argument: str = "quotes") -> list[Instrument]:
    table = read_table(grid, argument, _QUOTES, prepare=coupon_from_header)
    drop_totals(table, "weight", ("instrument", "tranche"), proof="maturity")
    require_size(table)
    _refuse_lookalikes(table)
    _split_levels(table)
    part_upfronts(table)
    instruments = read_instruments(table)
    equity = np.array([row.attach == 0 and row.detach < 1 for row in instruments])
    upfront, upfront_gap = _upfronts(table)
    upfront = _without_placeholders(table, upfront)
    spread, spread_gap, coupon = _spreads_and_coupons(table, ~np.isnan(upfront), equity)
    stated = table.within("tolerance_bp", table.basis_points("tolerance_bp", 0.0), 0, 1e5)
    tolerance = np.where(np.isnan(stated), np.where(np.isnan(upfront), spread_gap, upfront_gap / BP), stated)
    weights = np.nan_to_num(table.within("weight", table.numbers("weight")[0], 0, 1e12), nan=1.0)
    quotes = [
        replace(
            instrument,
            running_bp=given(spread[row]),
            coupon_bp=given(coupon[row]),
            upfront=given(upfront[row]),
            tolerance_bp=float(np.nan_to_num(tolerance[row])),
            weight=float(weights[row]),
        )
        for row, instrument in enumerate(instruments)
    ]
    table.remarks += quote_doubts(table, quotes)
    report_leftovers(table, _HARMLESS, ["obligor"])
    return quotes


def _split_levels(table: Table) -> None:
    """Move a column headed only Quote, Mid or Bid to where it belongs, row by row."""
    if not table.has("level"):
        _give_up(table, "measure")
        return
    title = table.title("level")
    measures = [
        None if cell is None else _MEASURES.get(letters(text_of(cell)) or text_of(cell))
        for cell in table.cells("measure")
    ]
    others = any(map(table.has, ("spread", "upfront", "price")))
    if not any(measures):
        _give_up(table, "measure")
        running = table.numbers("running_bp", {})[0]
        has_coupons = table.has("coupon") or np.isin(running, STANDARD_COUPONS_BP).any()
        if table.has("spread") or (table.has("running_bp") and not has_coupons) or (has_coupons and others):
            _give_up(table, "level")
            return
        if has_coupons and table.unit("level") != "bp":
            if side_of(title)[1] == title:
                raise InputError(
                    f"{table.argument}: beside a coupon, {title} could be upfronts, prices or spreads. Head it "
                    f"Upfront, "
                    "Price or Spread, or add a column Quote Type that says which on each row."
                )
            table.remarks.append(
                warning(
                    f"{table.argument}: beside a coupon, {title} could be upfronts, prices or spreads, and is not "
                    f"read. "
                    "Head the two sides as in Upfront Bid and Upfront Ask, or add a column Quote Type."
                )
            )
            table.passed_over.add(table.places.pop("level"))
            return
        table.places["spread"] = table.places.pop("level")
        return
    levels = [
        f"{level!r}%" if isinstance(level, float) and letters(text_of(unit)) in _IN_POINTS else level
        for level, unit in zip(table.cells("level"), table.cells("measure"), strict=True)
    ]
    for row, (level, measure) in enumerate(zip(levels, measures, strict=True)):
        if level is not None and measure is None:
            raise InputError(f"{table.where(row, 'measure')} must say upfront, spread or price.")
    for measure in filter(None, dict.fromkeys(measures)):
        own = table.cells(measure)
        cells = [
            level if kind == measure and level is not None else old
            for level, kind, old in zip(levels, measures, own, strict=True)
        ]
        table.put(measure, title, cells)


def _give_up(table: Table, column: str) -> None:
    """Leave a column to be judged among those that are not read."""
    table.places.pop(column, None)


def _upfronts(table: Table) -> tuple[Array, Array]:
    """Each row's upfront, from its own column or as one less the price; and half the gap from bid to ask."""
    if not _IN_POINTS.intersection(header_words(table.title("upfront"))) or table.unit("upfront"):
        upfront = table.shares("upfront")
    else:  # points are per cent, however small
        values, typed = table.numbers("upfront")
        with located(f"{table.argument}: the column {table.title('upfront')}, in points,"):
            upfront = np.where(typed, values, values / units.divisor(values[~typed], "%", units.SHARE))
    upfront = table.within("upfront", upfront, -10, 10)
    price, typed = table.numbers("price")
    price = table.within("price", np.where(typed | (np.nanmax(price, initial=0.0) < 2), price, price / 100), 0, 2)
    if (row := first_true(np.abs(1 - price - upfront) > 5e-4)) is not None:
        text = f"{table.where(row, 'price')} is not one less the upfront beside it. The upfront is used."
        table.remarks.append(warning(text))
    by_price = np.isnan(upfront)
    gaps = np.where(by_price, table.half_gaps("price", price), table.half_gaps("upfront", upfront))
    return np.where(by_price, 1 - price, upfront), gaps


def _without_placeholders(table: Table, upfront: Array) -> Array:
    """An upfront of 0 means none where the spread beside it is not the coupon."""
    spread, coupon = table.numbers("spread")[0], table.numbers("coupon")[0]
    empty = (upfront == 0) & (np.abs(spread - coupon) > 0.5) & (coupon > 10)
    if (row := first_true(empty)) is not None:
        table.remarks.append(note(f"{table.where(row, 'upfront')} is 0 beside a spread, and is read as blank."))
    return np.where(empty, np.nan, upfront)


def _spreads_and_coupons(table: Table, by_upfront: Mask, equity: Mask) -> tuple[Array, Array, Array]:
    """Each row's running quote with half its gap, and its coupon where that is another figure."""
    running, spread = (table.within(c, table.basis_points(c, 1.0), 0, 1e7) for c in ("running_bp", "spread"))
    coupon = coupons_bp(table, "coupon")
    for column, values in (("running_bp", running), ("spread", spread)):
        _refuse_hidden_upfronts(table, column, values, ~by_upfront, equity)
        doubt_small_coupons(table, column, np.where(by_upfront & np.isnan(coupon), values, np.nan))
    doubt_small_coupons(table, "coupon", coupon)
    # Beside a spread, a standard running figure is the coupon.
    as_coupon = np.isnan(coupon) & ~np.isnan(spread) & (by_upfront | np.isin(running, STANDARD_COUPONS_BP))
    coupon, running = np.where(as_coupon, running, coupon), np.where(as_coupon, np.nan, running)
    if (row := first_true(np.abs(running - spread) > 1e-9)) is not None:
        text = f"{table.where(row, 'running_bp')} is used as the quote, and not {table.title('spread')}. Keep one."
        table.remarks.append(warning(text))
    odd = by_upfront & np.isnan(coupon) & np.isnan(running) & (spread > 0) & ~np.isin(spread, STANDARD_COUPONS_BP)
    if (row := first_true(odd)) is not None:
        table.remarks.append(warning(f"{table.where(row, 'spread')} {_AS_COUPON}"))
    if (
        letters(table.title("running_bp")) != "runningbp"
        and (row := first_true(by_upfront & np.isnan(coupon) & (running % 5 > 0))) is not None
    ):
        table.remarks.append(warning(f"{table.where(row, 'running_bp')} {_AS_COUPON}"))
    quote = np.where(np.isnan(running), spread, running)
    gaps = np.where(np.isnan(running), table.half_gaps("spread", spread), table.half_gaps("running_bp", running))
    # Papers list the equity's coupon and the other tranches' spreads in one column. No standard coupon is a quote.
    alone = ~by_upfront & np.isnan(quote) & ~np.isnan(coupon)
    is_paper = not np.isin(coupon[alone], STANDARD_COUPONS_BP).all() and not unread_figures(table, _HARMLESS)
    if is_paper and np.isnan(quote).all() and not table.passed_over:
        table.remarks.append(note(f"{table.title('coupon')} is read as the spread of rows with no upfront."))
        quote = np.where(alone, coupon, quote)
    return quote, gaps, coupon


def _refuse_hidden_upfronts(table: Table, column: str, spread: Array, by_spread: Mask, equity: Mask) -> None:
    """Dealers put the equity's upfront in one column with the other tranches' spreads."""
    cells = table.cells(column)
    quoted = by_spread & ~np.isnan(spread)
    cure = "Put an upfront in a column headed upfront, with its coupon under running_bp"
    in_percent = np.array([isinstance(cell, str) and "%" in cell for cell in cells])
    others = quoted & ~equity & ~in_percent
    if not others.any() or table.unit(column) == "%":
        return
    if (row := first_true(quoted & equity & (in_percent | (spread < min(1.0, spread[others].max() / 10))))) is not None:
        raise InputError(
            f"{table.where(row, column)} is {shown(cells[row])} among basis points, and may be an upfront. "
            f"{cure}; give a spread in bp."
        )
    if (row := first_true(quoted & equity)) is not None:
        alike = np.array([cell == table.cells("maturity")[row] for cell in table.cells("maturity")])
        if (spread[others & alike] > spread[row]).any():
            table.remarks.append(warning(f"{table.where(row, column)} is below a safer row's. {cure}."))


def _refuse_lookalikes(table: Table) -> None:
    """A misspelt upfront would silently turn an equity quote into a 500 bp spread."""
    for place in table.unknown():
        word = letters(text_of(table.header[place]))
        missing = [column for column in ("upfront", "weight", "instrument") if not table.has(column)]
        near = get_close_matches(word, missing, 1, 0.75)
        if not near and "upfront" in missing and ("upf" in word or word.startswith(("uf", "puf"))):
            near = ["upfront"]
        if near and not word.startswith("model"):
            raise InputError(
                f"{table.argument}: the column '{table.header[place]}' is not recognised. Head it {near[0]}."
            )

"""A table of quotes: what each row is quoted by, at what coupon, and within what tolerance."""

import re
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from xlcontagion import limits
from xlcontagion.market.instruments import STANDARD_COUPONS_BP, Instrument
from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import first_true
from xlcontagion.quantities import NUMBER, PRICE, TRANCHE_SPREAD, UPFRONT, Quantity
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.schemas import common, instruments, quote_doubts
from xlcontagion.sheet.schemas.instruments import given, small_coupons
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Field, Kind, Qualifier, Said, Sign, Totals
from xlcontagion.sheet.tables.reading import read

_MEASURES = {
    **dict.fromkeys(("upfront", "uf", "pt", "pointsupfront", "upfrontpoints", "%"), "upfront"),
    **dict.fromkeys(("points", "pts", "puf"), "upfront %"),
    **dict.fromkeys(("spread", "running", "runningspread", "parspread", "bp", "bps"), "spread"),
    **dict.fromkeys(("price", "px"), "price"),
}
_WITH_COUPON = re.compile(
    r"(?i)(?P<points>-?\d+(?:\.\d+)?) ?(?:%|pts?|points)(?: (?:upfront|uf))? ?(?:\+|plus) ?"
    r"(?P<coupon>\d{2,4}) ?(?:bps?)?(?: (?:running|run))?"
)
_COUPON = Qualifier(
    "500bp running",
    r"(?:\+|@|\bwith|\bat)? ?(?<![\d.])(\d{2,4}) ?(?:bps?(?: (?:running|run|coupon))?|running|run)\b",
    lambda found: f"{found[1]}bp running",
    lambda text: {"coupon": float(text.partition("bp")[0])},
)
_BY_COLUMN = (common.a_row_for_each_tenor("maturity"), instruments.TRANCHE)
_AS_COUPON = "is read as the coupon that goes with the upfront, but may be an equivalent spread. Give the coupon too."


def _measure(cell: Cell) -> str | None:
    return _MEASURES.get(letters(text_of(cell)) or text_of(cell))


def _upfronts_with_coupons(column: Column) -> dict[Cell, Said]:
    found = {cell: parts for cell in column.distinct if (parts := _WITH_COUPON.fullmatch(text_of(cell)[:80]))}
    return {cell: {"upfront": float(p["points"]) / 100, "coupon": float(p["coupon"])} for cell, p in found.items()}


def _quote(name: str, meaning: str, quantity: Quantity, headers: str) -> Field:
    qualifiers = (_COUPON, *_BY_COLUMN) if name in ("upfront", "price") else _BY_COLUMN
    noise = "mid equity mezz mezzanine junior senior super tranche"
    return Field(
        name, meaning, quantity, headers, noise, qualifiers, True, phrases=_upfronts_with_coupons, is_contested=True
    )


def _is_like(name: str, column: Column) -> object:
    """A misspelt upfront would silently turn an equity quote into a 500 bp spread."""
    word = letters(column.title)
    is_upfront = name == "upfront" and ("upf" in word or word.startswith(("uf", "puf")))
    return (is_upfront or get_close_matches(word, [name], 1, 0.75)) and not word.startswith("model")


def _with_levels_placed(table: Table) -> Table:
    """A column headed only Quote, Mid or Bid is a spread, unless there is a coupon that it may go with."""
    table = table.without("measure")
    if not table.has("level"):
        return table
    has_column = table.source("coupon").labels != table.source("level").labels and table.has("coupon")
    has_coupons = has_column or np.isin(table.numbers("running_bp"), STANDARD_COUPONS_BP).any()
    is_second = table.has("spread") or (
        any(map(table.has, ("upfront", "price"))) if has_coupons else table.has("running_bp")
    )
    if not is_second and (not has_coupons or table.source("level").stated == "bp"):
        table.refuse(table.numbers("level") < 0, "level", "field", "is negative, so it is no spread.")
        return table.having("spread", table.numbers("level"), "level").without("level")
    text = "could be upfronts, prices or spreads, and is not read. Say which: a side is a field such as upfront bid."
    table.refuse([not is_second and len(table.source("level").labels) == 1], "level", "field", text)
    return table.noting(table.doubt("level", "field", text)).without("level")


def _with_upfronts(table: Table) -> Table:
    """Each row's upfront, from its own column or as one less the price. One of 0 beside a spread means none."""
    upfront, price, coupon = map(table.numbers, ("upfront", "price", "coupon"))
    if (row := first_true(np.abs(1 - price - upfront) > 5e-4)) is not None:
        table = table.noting(
            table.doubt("price", "field", "is not one less the upfront beside it, which is used.", row)
        )
    gaps = np.where(np.isnan(upfront), table.half_gaps.get("price", 0), table.half_gaps.get("upfront", 0))
    upfront = np.where(np.isnan(upfront), 1 - price, upfront)
    is_empty = (upfront == 0) & (np.abs(table.numbers("spread") - coupon) > 0.5) & (coupon > 10)
    table = table.having("upfront", np.where(is_empty, np.nan, upfront), "price").without("price")
    return replace(table, half_gaps={**table.half_gaps, "upfront": gaps})


def _with_one_spread(table: Table) -> Table:
    """Each row's running quote, its coupon where that is another figure, and its tolerance."""
    running, spread, coupon, upfront = map(table.numbers, ("running_bp", "spread", "coupon", "upfront"))
    by_upfront, doubts = ~np.isnan(upfront), list(small_coupons(table, "coupon", coupon))
    for name in ("running_bp", "spread"):
        doubts += quote_doubts.hidden_upfronts(table, name)
        doubts += small_coupons(table, name, np.where(by_upfront & np.isnan(coupon), table.numbers(name), np.nan))
    # Beside a spread, a standard running figure is the coupon.
    as_coupon = np.isnan(coupon) & ~np.isnan(spread) & (by_upfront | np.isin(running, STANDARD_COUPONS_BP))
    coupon, running = np.where(as_coupon, running, coupon), np.where(as_coupon, np.nan, running)
    bare = by_upfront & np.isnan(coupon)
    for name, rows, text in (
        ("spread", np.abs(running - spread) > 1e-9, f"is not used as the quote: {table.title('running_bp')} is."),
        ("spread", bare & np.isnan(running) & (spread > 0) & ~np.isin(spread, STANDARD_COUPONS_BP), _AS_COUPON),
        ("running_bp", bare & (running % 5 > 0) & (not table.source("running_bp").is_own), _AS_COUPON),
    ):
        doubts += [] if (row := first_true(rows)) is None else [table.doubt(name, "field", text, row)]
    quote = np.where(np.isnan(running), spread, running)
    # Papers list the equity's coupon and the other tranches' spreads in one column. No standard coupon is a quote.
    alone = ~by_upfront & ~np.isnan(coupon)
    if np.isnan(quote).all() and not np.isin(coupon[alone], STANDARD_COUPONS_BP).all() and "level" not in table.sources:
        doubts.append(table.doubt("coupon", "note", "is read as the spread of rows with no upfront."))
        quote = np.where(alone, coupon, quote)
    spread_gaps = table.half_gaps.get("spread", table.half_gaps.get("level", 0))
    gaps = np.where(np.isnan(running), spread_gaps, table.half_gaps.get("running_bp", 0))
    gaps = np.where(by_upfront, table.half_gaps["upfront"] / BP, np.where(np.isnan(quote), 0, gaps))
    stated = table.numbers("tolerance_bp")
    table = table.noting(*doubts, *quote_doubts.bare_spreads(table), *quote_doubts.wide_gaps(table, quote, gaps))
    table = table.having("tolerance_bp", np.where(np.isnan(stated), np.where(gaps > 0, gaps, np.nan), stated))
    return table.having("running_bp", quote, "spread").having("coupon", coupon, "running_bp").without("spread")


QUOTES = Kind(
    "quotes",
    "A row for each quote, or for each tranche to price",
    (
        *instruments.FIELDS,
        replace(instruments.LABEL, headers=f"{instruments.LABEL.headers}, {ROW_LABEL}"),
        replace(instruments.OBLIGOR, headers=f"{instruments.OBLIGOR.headers}, name"),
        _quote(
            "running_bp",
            "The quote; or with an upfront and no `coupon`, the coupon",
            TRANCHE_SPREAD,
            "running_bp = running spread, premium",
        ),
        _quote(
            "spread",
            "The quote, beside a coupon of its own",
            TRANCHE_SPREAD,
            "spread = par spread = market spread = mid spread = quoted spread = spd = sprd, index spread",
        ),
        replace(
            _quote(
                "upfront",
                "Paid by the protection buyer. `30% + 500bp` gives the coupon too",
                replace(UPFRONT, believable=(1e-4, 1)),
                "upfront = upfront fee = upfront payment = market upfront = mid upfront = uf = upfront points = "
                "upfront pts = puf",
            ),
            might_be=lambda column: _is_like("upfront", column),
        ),
        _quote(
            "price",
            "100 less the upfront in points, as CDX HY is quoted",
            PRICE,
            "price = px = mid price = clean price = index price = market price, last price",
        ),
        replace(
            _quote(
                "level",
                "A quote that does not say what it is",
                replace(TRANCHE_SPREAD, limits=(-1e7, 1e7)),
                "quote = mid = market quote = mid quote, level, market, last",
            ),
            noise="mid",
            implied_by="any",
            sorted_by="measure",
            instead_of=("spread",),
        ),
        Field(
            "measure",
            "Row by row, whether `level` is an upfront, a spread or a price",
            _measure,
            "quote type = quoted as = quoted in = quote convention = quote unit, unit = units = convention",
            holds=lambda column: any(map(_measure, column.distinct)),
            beside=("level",),
        ),
        Field(
            "tolerance_bp",
            "How far an exact fit may miss. Without it, half the gap from bid to ask",
            Quantity(TRANCHE_SPREAD.units, (0, 1e5)),
            "tolerance = tol",
        ),
        Field(
            "weight",
            "The row's weight in a fit; 1 if blank",
            NUMBER,
            "fit weight, weights",
            might_be=lambda column: _is_like("weight", column),
        ),
    ),
    (("maturity",),),
    limits.MAX_QUOTES,
    steps=(instruments.located, _with_levels_placed, _with_upfronts, _with_one_spread),
    checks=(quote_doubts.unlikely_quotes,),
    signs=(
        *instruments.SIGNS,
        common.SEVERAL_DATES._replace(header=f"{common.SEVERAL_DATES.header}|^date$"),
        Sign(
            "the quotes are read as spreads",
            r"^(?:(?!spread|\bbps?\b).)*\b(?:up[- ]?fronts?|puf|points)\b",
            when=lambda c, t: not (t.source("level").stated or t.has("upfront") or t.has("price")),
            within=("titles",),
            of="level",
        ),
    ),
    bystanders=instruments.BYSTANDERS | vocabulary("size notional market date"),
    bearing=instruments.BEARING | vocabulary("call break end"),
    identity=("instrument", "attach", "detach", "maturity", "obligor"),
    totals=Totals("weight", ("instrument", "tranche"), proof="maturity"),
)


def read_quotes(grid: Grid, argument: str = "quotes") -> list[Instrument]:
    reading = read(grid, QUOTES, argument)
    table = reading.accepted()
    report(*reading.remarks)
    spreads, coupons, upfronts = map(table.numbers, ("running_bp", "coupon", "upfront"))
    tolerances, weights = np.nan_to_num(table.numbers("tolerance_bp")), np.nan_to_num(table.numbers("weight"), nan=1.0)
    return [
        replace(
            instrument,
            running_bp=given(spreads[row]),
            coupon_bp=given(coupons[row]),
            upfront=given(upfronts[row]),
            tolerance_bp=float(tolerances[row]),
            weight=float(weights[row]),
        )
        for row, instrument in enumerate(instruments.instruments_of(table))
    ]

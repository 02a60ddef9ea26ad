"""What tables of quotes and of positions share: the instrument on each row, and how old it is."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.market.instruments import KINDS, SAME_POINT, Instrument
from xlcontagion.market.schedules import Maturity, is_roll_day
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.pricing.quoting import DatedInstrument
from xlcontagion.quantities import NUMBER, POINT, SWAP_COUPON, TIME
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.grids import Cell, Grid, day_number
from xlcontagion.sheet.cells.numbers import FIRST_SERIAL, date_of, holds_date, is_gap, shown, text_of
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.schemas.directions import holds_directions
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Qualifier, Said, Sign

_POINT = r"(\d{1,3}(?:[.,]\d+)?|\.\d+) ?%?"
_SPAN = rf"{_POINT} ?(?:-|\u2013|\u2014|to|/|;|, ) ?{_POINT}"
_TRANCHE_TEXTS = (
    re.compile(rf"(?:[a-z][\w.]*:? )*[\[(]?{_SPAN}[\])]? ?%?(?: \(?[a-z ]+\)?)?"),
    re.compile(r"(?:[a-z]+_)+(\d{1,3})_(\d{1,3})"),
    re.compile(r"[\[(]([\d]*\.?\d+)%?,(\d*\.?\d+)%?[\])] ?%?"),  # [0,3], as papers write it
)
_KIND_WORDS = {
    **{kind: kind for kind in KINDS},
    **dict.fromkeys(("indexspread", "indices", "cdsindex", "indexcds", "itraxx", "cdx"), "index"),
    **dict.fromkeys(("avgcds", "averagecds", "singlename"), "cds"),
    **dict.fromkeys(("cdo", "equity", "mezz", "mezzanine", "junior", "senior", "supersenior"), "tranche"),
}
_SERIES = (
    r"(?:(?<![a-z])(?:cdx|itraxx|itrx|ig|hy|em|main|europe|eur|x-?over|crossover|xo|sn?rfin|subfin|series)[ ._]?s?"
    r"|(?:cdx|itr).* s)[ ._]?([1-9]\d?)(?!\d|[.,]\d(?![y\d]| ?y)| ?(?:[-\u2013/] ?\d|%|to\b|y|m\b|mm|bp|names))"
)
INDICES = r"\b(?:cdx|itraxx|itrx|ig|hy|em|main|x-?over|crossover|xo|sn?rfin|subfin|asia|japan)(?![a-z])"
_TRADED = vocabulary(
    "trade traded deal dealt booking booked execution executed entry inception open opened settle settlement"
)
_LABELS = ("position", "obligor", "tranche", "index", "underlying")
# Figures that follow from a trade or describe it, and do not define it.
BYSTANDERS = vocabulary(
    "ticket red uti usi account book delta deltas ref reference series version mtm pv npv pnl p value cs01 dv01 pv01 "
    "ir01 01 rpv01 accrued jtd gamma theta carry correlation corr change chg duration annuity model error timestamp "
    "time updated asof as source volume loss label margin rating year unrealized unrealised implied protection index "
    "trade traded settle settlement booking booked valuation pricing next"
)
BEARING = vocabulary(
    "factor multiplier recovery coupon strike forward realised realized unwind unwound close closed novation"
)


def _span(cell: Cell) -> re.Match[str] | None:
    text = cell[:80].lower() if isinstance(cell, str) else ""
    return next(filter(None, (pattern.fullmatch(text) for pattern in _TRANCHE_TEXTS)), None)


def split_tranches(grid: Grid) -> dict[str, Grid]:
    """The `attach` and `detach` arguments, if every cell holds a tranche such as 3-6%."""
    spans = {cell: _span(cell) if "%" in str(cell) else None for row in grid for cell in row if cell is not None}
    points: dict[Cell, tuple[str, ...]] = {cell: span.groups() for cell, span in spans.items() if span}
    if len(points) < len(spans):
        return {}
    return {
        name: [[None if cell is None else f"{points[cell][side]}%" for cell in row] for row in grid]
        for side, name in enumerate(("attach", "detach"))
    }


def _tranche_texts(cells: Iterable[Cell], own: str = "") -> dict[Cell, Said]:
    """What texts such as 3-6% and Index say. Each also stays the text of the field `own`."""
    spans = {cell: [float(p.replace(",", ".")) for p in span.groups()] for cell in cells if (span := _span(cell))}
    has_per_cents = any(max(points) > 1 for points in spans.values())  # so that a plain 0-1 is in per cent too
    said: dict[Cell, Said] = {c: {"instrument": k} for c in cells if (k := _KIND_WORDS.get(letters(text_of(c))))}
    said = {cell: {} if own and found["instrument"] == "tranche" else found for cell, found in said.items()}
    for cell, points in spans.items():
        by = 100 if has_per_cents or "%" in str(cell) else 1
        said[cell] = {"attach": points[0] / by, "detach": points[1] / by}
    return {cell: {**found, own: cell} if own else found for cell, found in said.items()}


def _no_kind(cell: Cell) -> None:
    if not is_gap(cell):
        raise InputError(f"is {shown(cell)}. {suggest(text_of(cell).lower(), KINDS)}")


TRANCHE = Qualifier(
    "0-3%",
    rf"^index$|(?<![\d.]){_POINT} ?(?:-|\u2013|to| ) ?{_POINT}(?![\d.]| ?(?:y|m\b|bp))",
    lambda found: f"{found[1]}-{found[2]}%" if found[1] else "index",
    lambda text: _tranche_texts([text])[text],
    makes_rows=True,
)
FIELDS = (
    Field(
        "instrument",
        "`tranche` (if blank), `index` or `cds`",
        _no_kind,
        "instrument type, type, product, kind",
        holds=lambda column: not holds_directions(column),
        phrases=lambda column: _tranche_texts(column.distinct),
    ),
    Field(
        "attach",
        "Where the tranche starts",
        POINT,
        "attach = attachment = attachment point = attach point = att = ap, lower, k1, from, subordination",
        phrases=lambda column: _tranche_texts(column.distinct),
        is_contested=True,
    ),
    Field(
        "detach",
        "Where it ends",
        POINT,
        "detach = detachment = detachment point = detach point = det = dp, upper, k2, to, exhaustion",
        unit_with="attach",
        is_contested=True,
    ),
    Field(
        "width",
        "Its thickness",
        POINT,
        "thickness",
        "tranche",
        instead_of=("detach",),
        unit_with="attach",
        beside=("attach",),
    ),
    Field(
        "maturity",
        "Years, a tenor or a date",
        common.MATURITY,
        "maturity date = scheduled termination date = termination date = end date, tenor, term, mat, expiry",
    ),
    Field(
        "coupon",
        "The contract's premium",
        SWAP_COUPON,
        "coupon = running coupon = fixed coupon = fixed rate = cpn = coupon rate = contract spread",
        is_contested=True,
    ),
    Field(
        "start",
        "The effective date. A forward start is not priced",
        TIME,
        "effective date = effective = start date = forward start = eff date = protection start, accrual start",
        phrases=lambda column: {
            c: {} for c in column.distinct if text_of(c).lower() in ("spot", "today", "0", "t+1", "t+0")
        },
        is_contested=True,
        is_rough=True,
    ),
    Field(
        "traded",
        "The trade date, to tell whether a tenor is an old one",
        TIME,
        "trade date",
        holds=lambda column: all(map(holds_date, column.distinct)),
        clues=(Clue(holds=lambda c: c.has_dates and c.words & _TRADED and not c.words & BEARING),),
        is_rough=True,
    ),
    Field("launched", "The same for an index series: the day that it began", TIME),
    Field(
        "series",
        "Or that series' number",
        NUMBER,
        holds=lambda column: all(0 < n < 99 for n in column.numbers) and len(column.numbers) >= len(column.distinct),
    ),
    Field(
        "index",
        "Or the index's name, as in CDX IG 37",
        common.label,
        "index name",
        holds=lambda column: not column.has_figures,
        clues=(Clue(holds=lambda c: c.holding(_SERIES) and not c.words & {"id", "ref", "book", "account"}),),
        in_titles=_SERIES,
    ),
)
OBLIGOR = Field("obligor", "A `cds` row's name", common.label, "issuer, reference entity, entity, ticker")
LABEL = Field(
    "tranche",
    "Text such as `3-6%`, `[3,6]` or `Index`",
    common.label,
    "tranches, layer, slice",
    phrases=lambda column: _tranche_texts(column.distinct, "tranche"),
)


def _names_several_indices(column: Column, table: Table) -> bool:
    """Two labels name different indices if each has an index's word that the other lacks, or another series."""
    texts = [text_of(cell).lower() for cell in column.distinct]
    named = {frozenset(re.findall(INDICES, text)) for text in texts}
    series = {
        found[1] for text in texts if (found := re.search(r"\b(?:s|series|ig|hy|xo)[ .]?(\d\d)\b(?![-%y])", text))
    }
    return len(series) > 1 or any(a - b and b - a for a in named for b in named)


def _may_leave_rows_out(column: Column, table: Table) -> object:
    is_mixed = len(column.flags) > 1 and not column.words & {"cleared", "confirmed", "reported"}
    return is_mixed or (column.flags == {False} and column.words & {"active", "live", "include", "use"})


_ANY_TEXT = ("unused", *_LABELS)
SIGNS = (
    Sign(
        "every row is priced as a plain swap that starts now",
        r"\b(?:(?:swap|op)tions?|payer|receiver|straddle|forward|fwd|ftd|nth|digital|binary|fixed recovery|"
        r"zero recovery|(?:principal|interest)[- ]only|zero[- ]coupon|cln|funded|quanto|callable|trs|step[- ]up)\b",
        within=_ANY_TEXT,
    ),
    Sign(
        "every row is priced as live",
        r"\b(?:terminated|cancell?ed|closed|unwound|unwind|novated|dead|void|deleted|inactive)\b",
        within=_ANY_TEXT,
    ),
    Sign(
        "that is more than one index, and every row is priced on one pool",
        when=_names_several_indices,
        within=_ANY_TEXT,
    ),
    Sign("premiums follow the frequency in terms", r"^(?:semi[- ]?annual(?:ly)?|s/a|annual(?:ly)?|monthly)$"),
    Sign("every row counts", when=_may_leave_rows_out),
    common.OTHER_STATUS,
    common.SEVERAL_UNITS,
    common.SEVERAL_CURRENCIES,
)


def _launch(texts: Iterable[str | None], series: float) -> float:
    """A series is launched each March and September. CDX IG and HY were at 9 in September 2007, and the others at 8."""
    together = " | ".join(filter(None, texts))[:400].lower()
    number = int(found[1]) if (found := re.search(_SERIES, together)) else series
    if np.isnan(number):
        return np.nan
    is_ahead = re.search(r"(?<![a-z])(?:cdx|ig|hy)(?![a-z])", together) and not re.search(r"itr|\bem\b", together)
    years, is_september = divmod(int(number) - bool(is_ahead) - 1, 2)
    return day_number(dt.date(2004 + years, 9 if is_september else 3, 20))


def located(table: Table) -> Table:
    """With each row's kind, its two points, and the launch of any series that it names."""
    labels, kinds = table.texts("tranche"), table.texts("instrument")
    if (row := first_true(np.isnan(table.numbers("maturity")))) is not None:
        heading = f" It holds {shown(labels[row])}, as a heading or a footnote does." if labels[row] else ""
        table.refuse(np.isnan(table.numbers("maturity")), "maturity", "rows", f"is blank.{heading}")
    attach = table.numbers("attach")
    detach = np.round(attach + table.numbers("width"), 12) if table.has("width") else table.numbers("detach")
    is_whole = np.array([kind in ("index", "cds") for kind in kinds])
    is_part = (attach > 0) | ((detach > 0) & (detach < 1))
    table.refuse(is_whole & is_part, "instrument", "field", "covers the whole pool. Clear its attach and detach.")
    hint = "or text such as 3-6% (without the % sign Excel makes it a date), or say index."
    named = next(filter(table.has, ("attach", "tranche")), "instrument")
    table.refuse(
        ~is_whole & np.isnan(attach + detach),
        named,
        "field",
        f"does not give attach and detach. Give those two columns, {hint}",
    )
    table.refuse(
        ~is_whole & ((detach - attach < SAME_POINT) | (detach > 1)),
        named,
        "unit",
        "must be below detach, and both within 0% to 100%.",
    )
    texts = zip(*map(table.texts, _LABELS), strict=True)
    launches = np.array([_launch(row, series) for row, series in zip(texts, table.numbers("series"), strict=True)])
    table = table.having("instrument", tuple(kind or "tranche" for kind in kinds))
    table = table.having("attach", np.where(is_whole, np.nan, attach)).having(
        "detach", np.where(is_whole, np.nan, detach), "width"
    )
    table = table.having("launched", np.where(np.isnan(table.numbers("launched")), launches, table.numbers("launched")))
    odd = [remark.text.partition(": ")[2] for remark in odd_maturities(map(time_of, table.numbers("maturity")), "")]
    table = table.noting(*(table.doubt("maturity", "unit", f"is doubtful: {text}") for text in odd))
    return table.without("tranche", "width", "series", "index")


def time_of(number: float) -> Maturity:
    return date_of(float(number)) if number >= FIRST_SERIAL else float(number)


def given(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def odd_maturities(maturities: Iterable[Maturity | None], argument: str) -> Iterator[Remark]:
    if odd := [day for day in maturities if isinstance(day, dt.date) and not is_roll_day(day)]:
        yield warning(
            f"{argument}: the maturity {odd[0]} is not a 20th. Excel stores a typed Dec-29 as 29 December of this "
            "year; if you meant a month and a year, type the whole date."
        )


def small_coupons(table: Table, name: str, coupons: Array) -> Iterator[Doubt]:
    """`coupons` has NaN where a row's is not in question."""
    source = table.source(name)
    small = np.isin(coupons, (1, 3, 5) if source.is_own else (1, 3, 5, 10)) | (
        not source.is_own and np.nanmax(coupons, initial=0) <= 10
    ) & (coupons > 0)
    if (source.is_own or not source.stated) and (row := first_true(small & table.plain(name))) is not None:
        yield table.doubt(name, "unit", f"is read as a coupon of {coupons[row]:g} bp, but looks like per cent.", row)


def instruments_of(table: Table) -> Iterator[Instrument]:
    """One with a tenor keeps the earliest sign of its age, to be checked once the valuation date is known."""
    attach, detach, maturities, starts = map(table.numbers, ("attach", "detach", "maturity", "start"))
    ages = {
        "it was traded on {:%Y-%m-%d}": table.numbers("traded"),
        "its series dates from {:%B %Y}": table.numbers("launched"),
    }
    for row, kind in enumerate(table.texts("instrument")):
        points = (float(attach[row]), float(detach[row])) if kind == "tranche" else (0.0, 1.0)
        name = (kind == "cds" and table.texts("obligor")[row]) or ""
        instrument = Instrument(time_of(maturities[row]), *points, kind, name=name)
        instrument = instrument if np.isnan(starts[row]) else replace(instrument, start=time_of(starts[row]))
        days = [(date_of(float(age[row])), words) for words, age in ages.items() if age[row] >= FIRST_SERIAL]
        if days and maturities[row] < FIRST_SERIAL:
            day, words = min(days)
            instrument = DatedInstrument(**vars(instrument), origin=day, evidence=words.format(day))
        yield instrument

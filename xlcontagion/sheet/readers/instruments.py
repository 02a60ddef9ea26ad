"""What tables of quotes and of positions share: the instrument on each row, and the columns that are left over."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import STANDARD_COUPONS_BP, Instrument
from xlcontagion.market.legs import BP
from xlcontagion.market.schedules import Maturity, is_roll_day
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.remarks import Remark, note, report, warning
from xlcontagion.sheet.cells.grids import Cell, is_error
from xlcontagion.sheet.cells.numbers import is_gap, latest_date_of, maturity_of, shown, text_of
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.parsing.units import typical
from xlcontagion.sheet.readers.old_trades import with_origins
from xlcontagion.sheet.readers.tranches import read_tranches

INSTRUMENT_HEADERS = {
    "instrument": "instrument type, type, product, kind",
    "tranche": "tranches, layer, slice",
    "attach": "attach = attachment = attachment point = attach point = att = ap, lower, k1, from, subordination",
    "detach": "detach = detachment = detachment point = detach point = det = dp, upper, k2, to, exhaustion",
    "maturity": "maturity date = scheduled termination date = termination date = end date, tenor, term, mat, expiry",
    "start": "effective date = effective = start date = forward start = eff date = protection start, accrual start",
    "coupon": "coupon = running coupon = fixed coupon = fixed rate = cpn = coupon rate = contract spread",
}
OBLIGOR = "issuer, reference entity, entity, ticker"
_IDENTIFIERS = vocabulary("id ids no nr num number ticket row line seq cusip isin red uti usi lei code account book")
# Figures that follow from a trade or describe it, and do not define it.
_HARMLESS = vocabulary(
    "delta deltas ref reference series version mtm pv npv pnl value cs01 dv01 pv01 ir01 01 rpv01 accrued jtd gamma "
    "theta carry correlation corr change chg duration annuity model error timestamp time updated asof source volume "
    "loss label margin rating year unrealized unrealised implied"
)
_HARMLESS_DATES = vocabulary("trade traded deal settle settlement booking booked quote valuation as pricing next last")
_BEARING = vocabulary(
    "factor notional multiplier recovery coupon strike forward face nominal realised realized unwind unwound close "
    "closed novation"
)
_OTHER_PRODUCTS = re.compile(
    r"(?i)\b(?:(?:swap|op)tions?|payer|receiver|straddle|forward|fwd|ftd|nth|digital|binary|fixed recovery|"
    r"zero recovery|(?:principal|interest)[- ]only|zero[- ]coupon|cln|funded|quanto|callable|trs|step[- ]up)\b"
)
_NOT_LIVE = re.compile(r"(?i)\b(?:terminated|cancell?ed|closed|unwound|unwind|novated|dead|void|deleted|inactive)\b")
_FREQUENCY = re.compile(r"(?i)^(?:semi[- ]?annual(?:ly)?|s/a|annual(?:ly)?|monthly)$")
_LIVE = re.compile(
    r"(?i)active|live|open|current|performing|held|settled|unsettled|funded|confirmed|cleared|booked|verified|matched|"
    r"done|new|amended|ok|eligible|accru\w+|outstanding|firm|indicative|purchased|[alyn]$"
)
_STATUS = vocabulary("status state loan asset trade position holding deal facility")
UNIT = re.compile(r"(?i)^(?:k|mm?|mn|mio|bn|millions?|thousands?|billions?|%|bps?|pts?|points|wk|mo|yr|[dwy])$")
_INDICES = re.compile(
    r"(?i)\b(?:cdx|itraxx|itrx|ig|hy|em|main|x-?over|crossover|xo|sn?rfin|subfin|asia|japan)(?![a-z])"
)
CURRENCIES = vocabulary("usd eur gbp jpy chf aud cad sek nok dkk")


def require_size(table: Table) -> None:
    if len(table.rows) > limits.MAX_QUOTES:
        raise InputError(f"{table.argument} has {len(table.rows):,} rows, and the limit is {limits.MAX_QUOTES}.")
    table.require("maturity")
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        first = next((cell for cell in row if cell is not None), None)
        if (
            row.count(None) == len(row) - 1
            and isinstance(first, str)
            and not is_error(first)
            and re.search("[A-Za-z]{3}", first)
        ):
            raise InputError(
                f"{table.argument} row {number} holds only {shown(first)}, as a heading or a footnote does. Delete "
                "the row, and put what it says, such as Buy or Sell, in a column; keep one index to a table."
            )


def read_instruments(table: Table) -> list[Instrument]:
    """Each row's kind, points and dates."""
    maturities, starts = table.maturities(), table.each("start", _start)
    kinds, attach, detach = read_tranches(table)
    obligors, instruments = table.texts("obligor"), []
    for row, maturity in enumerate(maturities):
        where = f"{table.argument} row {table.row_numbers[row]}"
        if maturity is None:
            raise InputError(f"{where} has no maturity. Fill it in, or delete the row.")
        name = (kinds[row] == "cds" and obligors[row]) or ""
        try:
            points = float(attach[row]), float(detach[row])
            instruments.append(Instrument(maturity, *points, kinds[row], name=name, start=starts[row]))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    table.remarks += odd_maturities(maturities, table.argument)
    return with_origins(table, instruments)


def _start(cell: Cell) -> float | dt.date | None:
    if is_gap(cell) or text_of(cell).lower() in ("spot", "today", "0", "t+1", "t+0"):
        return None
    try:
        return maturity_of(cell)
    except InputError:
        # Day first or month first: the later reading is the safe one.
        with suppress(InputError):
            return latest_date_of(cell)
        raise


def other_status(column: Column) -> str | None:
    """In a status column that tells rows apart, the first that is not known to be live."""
    if "status" not in column.words or not column.words <= _STATUS or len(column.distinct) < 2:
        return None
    return next((text for cell in column.distinct if not _LIVE.match(text := text_of(cell))), None)


def odd_maturities(maturities: Iterable[Maturity | None], argument: str) -> Iterator[Remark]:
    if odd := [day for day in maturities if isinstance(day, dt.date) and not is_roll_day(day)]:
        yield warning(
            f"{argument}: the maturity {odd[0]} is not a 20th. Excel stores a typed Dec-29 as 29 December of this "
            "year; if you meant a month and a year, type the whole date."
        )


def coupons_bp(table: Table, column: str) -> Array:
    """A cell that shows 5% arrives as 0.05, which among standard coupons can be nothing else."""
    values, typed = table.numbers(column)
    plain = values[~typed & (values > 0)]
    if not table.unit(column) and plain.size and np.isin(np.round(plain / BP, 6), STANDARD_COUPONS_BP).all():
        return np.round(values / BP, 6)
    return table.within(column, table.basis_points(column, 1.0), 0, 1e7)


def doubt_small_coupons(table: Table, column: str, coupons: Array) -> None:
    """`coupons` has NaN where a row's is not in question."""
    plain = ~table.numbers(column)[1] & (table.unit(column) != "%")
    said_bp = table.unit(column) == "bp" and letters(table.title(column)) != "runningbp"
    all_small = letters(table.title(column)) != "runningbp" and typical(coupons[plain]) <= 10
    small = np.isin(coupons, (1, 3, 5, 10)) | (all_small & (coupons > 0) & (coupons <= 10))
    if not said_bp and (row := first_true(plain & small)) is not None:
        table.remarks.append(
            warning(
                f"{table.where(row, column)} is read as a coupon of {coupons[row]:g} bp, but looks like per cent. "
                f"Type {100 * coupons[row]:g}, or the text {coupons[row]:g}bp."
            )
        )


def given(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def unread_figures(table: Table, harmless: frozenset[str]) -> list[Column]:
    """The columns of numbers or dates that nothing reads, and that are not known to leave the answer alone."""

    def is_harmless(column: Column) -> bool:
        words = column.words
        if column.counts_rows and not words:
            return True
        if words & _BEARING and not words & {"01", "model"}:
            return False
        if "date" in words or column.has_dates:
            return bool(words & _HARMLESS_DATES) or words == {"date"}
        return bool(words & (_IDENTIFIERS | _HARMLESS | harmless)) or words in ({"p", "l"}, {"protection"}, {"index"})

    return [column for column in unread_columns(table) if column.has_figures and not is_harmless(column)]


def report_leftovers(table: Table, harmless: frozenset[str], labels: Sequence[str]) -> None:
    """Report the table's remarks, and whatever in it is not read but may bear on the answer.

    `labels` are the columns that are read as free text.
    """
    figures = unread_figures(table, harmless)
    figures += [Column.of(table, place) for place, column in table.outranked.items() if column in _RIVALRIES]
    if figures:
        report(
            warning(
                f"{table.argument}: {listing((column.label for column in figures), 6)} holds numbers or dates, and "
                "is not read. If it bears on the answer, give it a header that is read; if not, leave it out."
            )
        )
    unread = unread_columns(table)
    read = (Column.of(table, table.places[column]) for column in (*labels, "tranche") if table.has(column))
    texts = [*unread, *read]
    report(*(warning(f"{table.argument}: {doubt}") for column in texts for doubt in _doubts(column, column in unread)))
    if unread:
        report(
            note(
                f"{table.argument.capitalize()} columns not used: {listing((c.title for c in unread if c.title), 12)}."
            )
        )
    report(*table.remarks)


_RIVALRIES = ("attach", "detach", "coupon", "running_bp", "spread", "upfront", "price", "notional", "start")


def _doubts(column: Column, is_unread: bool) -> Iterator[str]:
    texts = [text_of(cell).lower() for cell in column.distinct]
    if text := column.holding(_OTHER_PRODUCTS):
        yield f"{column.label} says {shown(text)}, but every row is priced as a plain swap that starts now."
    if text := column.holding(_NOT_LIVE) or other_status(column):
        yield f"{column.label} says {shown(text)}, but every row is priced as live. Delete those that are not."
    if _several_indices(texts):
        yield f"{column.label} names more than one index, but every row is priced on the one pool. Split the table."
    if not is_unread:
        return
    if text := column.holding(_FREQUENCY):
        yield f"{column.label} says {shown(text)}, and is not read: premiums follow the frequency in terms."
    if len(texts) > 1 and all(UNIT.match(text) for text in texts):
        yield f"{column.label} gives the rows different units, and is not read. Put them all in one."
    if len(CURRENCIES.intersection(texts)) > 1:
        yield f"{column.label} holds several currencies, but every row is priced on the one pool and curve."
    if (len(column.flags) > 1 and not column.words & {"cleared", "confirmed", "reported"}) or (
        column.flags == {False} and column.words & {"active", "live", "include", "use"}
    ):
        yield f"{column.label} holds yes and no, and is not read: every row counts."


def _several_indices(texts: list[str]) -> bool:
    """Two labels name different indices if each has an index's word that the other lacks, or another series."""
    named = {frozenset(_INDICES.findall(text)) for text in texts}
    series = {
        found[1] for text in texts if (found := re.search(r"(?:\b(?:s|series|ig|hy|xo)[ .]?)(\d\d)\b(?![-%y])", text))
    }
    return len(series) > 1 or any(a - b and b - a for a in named for b in named)

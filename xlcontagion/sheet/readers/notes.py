"""A deal's table of notes, as a term sheet or a trustee gives it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.pricing.cbo.deal import Deal, Note, Notes
from xlcontagion.remarks import Remark, report, warning
from xlcontagion.sheet.cells.coupons import (
    says_fixed,
)
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid
from xlcontagion.sheet.cells.numbers import is_gap, shown, switch_of, text_of
from xlcontagion.sheet.parsing.columns import unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import Schema, letters
from xlcontagion.sheet.parsing.tables import Table, read_table
from xlcontagion.sheet.parsing.totals import drop_totals
from xlcontagion.sheet.readers.note_coupons import note_coupons

MAX_NOTES = 30
# A trustee's report has today's ratio beside the trigger, under the barer header.
_TEST_WORDS = (
    "{0} trigger, {0} test trigger, {0} threshold, {0} limit, min {0}, minimum {0}, required {0}, {0} requirement, "
    "{0} test, {0}, {0} ratio"
)


def _test_headers(*names: str) -> str:
    return ", ".join(header.format(name) for header in _TEST_WORDS.split(", ") for name in names)


_NOTES = Schema(
    {
        "name": "class, note, notes, tranche, class name, note name, tranche name, note class, " + ROW_LABEL,
        "size": "balance, current balance, amount, par, notional, principal, par amount, principal amount, "
        "principal balance, face, original balance, tranche size, note size",
        "coupon": "coupon rate, interest rate, rate, cpn, interest, spread/coupon, current coupon, current rate",
        "spread": "margin, spread over index, floating spread, current spread",
        "rank": "ranking, priority, seniority, payment rank",
        "fixed": "fixed or floating, fixed/floating, fixed/float, rate type, coupon type, interest type, floating, "
        "index, benchmark, reference rate, base rate",
        "deferrable": "pik, pikable, can pik, interest deferrable, deferrable interest, can defer, deferral",
        "price": "market price, issue price, clean price, purchase price",
        "oc": _test_headers("oc", "overcollateralization", "overcollateralisation", "par value"),
        "ic": _test_headers("ic", "interest coverage", "interest cover"),
    }
)
_LIKE_A_TEST = re.compile(r"(?<![a-z])[oi]/?c(?![a-z])|trig|cover|collaterali|test")
_NO_VALUE = frozenset({"residual", "excess", "none", "variable", "sub", "subordinated"})
_CLO_COLUMNS = ("rank", "fixed", "deferrable")
_SUBCLASS = re.compile(r"(?i)(?:class )?([a-z])[- ]?\d(?:[- ]?[a-z]{1,3})?")
_DESCRIBING = vocabulary(
    "rating ratings moodys sp fitch cusip isin id wal life subordination enhancement ce sub thickness share attach "
    "detach attachment detachment maturity date original initial result actual level cushion status dm yield cap"
)
_ALL_IN = 0.03  # a senior margin above this is more likely a whole coupon
_LEAST_TRIGGER, _LARGEST_RATIO, _LEAST_PER_CENT = 0.5, 10.0, 50.0


def read_notes(grid: Grid, argument: str, deal: Deal) -> Notes:
    """The notes in order of seniority, the equity last. The deal's `par` settles what their sizes are in."""
    table = read_table(grid, argument, _NOTES)
    drop_totals(table, "size", ("name",))
    table.require("name")
    table.require("size")
    if len(table.rows) > MAX_NOTES:
        raise InputError(f"{argument} has {len(table.rows):,} rows, and the limit is {MAX_NOTES}.")
    _refuse_unread_tests(table)
    report(*_unread(table, deal))
    figures = {place for column, place in table.places.items() if column not in ("name", "fixed", "deferrable")}
    table.rows = [
        [None if j in figures and _says_none(cell) else cell for j, cell in enumerate(row)] for row in table.rows
    ]
    coupons, fixed = note_coupons(table, deal)
    terms = zip(coupons, _triggers(table, "oc"), _triggers(table, "ic"), strict=True)
    notes = [
        Note(name, size, _or_none(coupon), _or_none(oc), _or_none(ic), fixed=is_fixed, price=price)
        for name, size, (coupon, oc, ic), is_fixed, price in zip(
            _names(table), _sizes(table, deal.par).tolist(), terms, fixed, _prices(table), strict=True
        )
    ]
    if notes[-1].oc or notes[-1].ic:
        raise InputError(
            f"{argument}: the last row, {notes[-1].name}, has a trigger, but the last row is the equity. "
            "List the notes from the most senior down, and end with a row for the equity."
        )
    notes[-1] = replace(notes[-1], coupon=notes[-1].coupon or None)
    if deal.is_clo:
        notes = _ranked(table, notes)
        report(*_doubts(table, notes, deal))
    return tuple(notes)


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _unread(table: Table, deal: Deal) -> Iterator[Remark]:
    if not deal.is_clo and (ignored := [table.title(column) for column in _CLO_COLUMNS if table.has(column)]):
        yield warning(f"{table.argument}: a cbo does not use {listing(ignored)}. Set the deal's waterfall to clo.")
        table.passed_over |= {table.places.pop(column) for column in _CLO_COLUMNS if column in table.places}
    for column in unread_columns(table):
        is_about_terms = column.flags or any(
            says_fixed(cell) or _says_if_deferrable(cell) is not None for cell in column.distinct
        )
        if is_about_terms or (column.has_figures and not (column.words & _DESCRIBING or column.counts_rows)):
            yield warning(
                f"{table.argument}: {column.label} is not read. If it bears on the payments, head it size, coupon, "
                "rank, fixed, deferrable, oc, ic or price; if not, leave it out."
            )


def _says_if_deferrable(cell: Cell) -> bool | None:
    found = re.search(r"(?i)(non?[- ]?|not )?(deferr|pik)", cell) if isinstance(cell, str) else None
    return not found[1] if found else None


def _deferrable(cell: Cell) -> bool | None:
    said = _says_if_deferrable(cell)
    return None if is_gap(cell) else switch_of(cell) if said is None else said


def _ranked(table: Table, notes: list[Note]) -> list[Note]:
    """With each one's rank, whether it may defer, and the triggers of its rank."""
    ranks = table.numbers("rank")[0] if table.has("rank") else np.arange(len(notes)) + 1.0
    ranks[-1] = np.inf if np.isnan(ranks[-1]) else ranks[-1]
    if (row := first_true(~(np.diff(ranks, prepend=0.0) >= np.append(np.zeros(len(notes) - 1), 1e-9)))) is not None:
        raise InputError(
            f"{table.where(row, 'rank')} is {shown(table.cells('rank')[row])}. Give every note a rank, 1 for the most "
            "senior, list them in that order, and end with the equity alone."
        )
    ranked = []
    marks = table.each("deferrable", _deferrable)
    blank_is = False in marks or True not in marks  # where only some are marked as deferrable, the rest are not
    for row, (each, deferrable) in enumerate(zip(notes, marks, strict=True)):
        triggers: dict[str, Any] = {}
        for test in ("oc", "ic"):
            given = {getattr(other, test) for other, rank in zip(notes, ranks, strict=True) if rank == ranks[row]} - {
                None
            }
            if len(given) > 1:
                raise InputError(f"{table.where(row, test)} differs from that of another note of its rank. Give one.")
            triggers[test] = next(iter(given), None)
        if each.oc is not None and each.oc <= 1:
            raise InputError(f"{table.where(row, 'oc')} is {each.oc:.2%}, but a clo's OC trigger must be above 100%.")
        ranked.append(
            replace(each, rank=float(ranks[row]), deferrable=blank_is if deferrable is None else deferrable, **triggers)
        )
    return ranked


def _doubts(table: Table, notes: list[Note], deal: Deal) -> Iterator[Remark]:
    letter = [found[1].upper() if (found := _SUBCLASS.fullmatch(each.name)) else None for each in notes]
    twins = [each.name for each, own in zip(notes, letter, strict=True) if own and letter.count(own) > 1]
    if twins and not table.has("rank"):
        yield warning(f"{listing(twins)} are paid one after another. Give a rank column; equal ranks share pro rata.")
    senior = notes[0]
    if (
        len(notes) > 1
        and not senior.fixed
        and (senior.coupon or 0.0) > max(_ALL_IN, deal.coupon) - 1e-12
        and deal.base_rate[0] > 0
    ):
        yield warning(
            f"The {senior.coupon:.2%} of {senior.name} is read as a margin, and base_rate is added to it. If it is a "
            "whole coupon, give the margin, or mark the note fixed."
        )
    if not 0.8 < (issued := sum(each.size for each in notes)) / (deal.par + deal.principal_cash or 1) < 1.25:
        yield warning(
            f"The notes add up to {issued:,.10g}, against par of {deal.par:,.10g}. "
            "If they are shares of it, head them Size (%)."
        )
    if not deal.base_rate.any() and any(
        says_fixed(cell) is False for column in ("coupon", "spread") for cell in table.cells(column)
    ):
        yield warning(
            "The notes pay a margin over an index, and the deal's base_rate is 0. Give the index's level there."
        )
    if notes[-1].coupon:
        yield warning(
            f"The last row, {notes[-1].name}, is taken as the equity, so its coupon is not paid. End with the equity."
        )


def _prices(table: Table) -> list[float]:
    values, typed = table.numbers("price")
    prices = np.where(~typed & (values > 2), values / 100, values)
    if (row := first_true((prices < 0.01) | (prices > 2))) is not None:
        raise InputError(
            f"{table.where(row, 'price')} is {shown(table.cells('price')[row])}. Give a price such as 99.5 or 99.5%."
        )
    return np.nan_to_num(prices, nan=1.0).tolist()


def _says_none(cell: Cell) -> bool:
    return isinstance(cell, str) and letters(cell) in _NO_VALUE


def _refuse_unread_tests(table: Table) -> None:
    """A trigger under a header that we do not know would silently switch its test off."""
    if table.has("oc") and table.has("ic"):
        return
    for place in table.unknown():
        if _LIKE_A_TEST.search(text_of(table.header[place]).lower()):
            raise InputError(
                f"{table.argument}: the column '{table.header[place]}' is not recognised. "
                "Head it oc or ic if it holds triggers; otherwise leave it out."
            )


def _names(table: Table) -> list[str]:
    names: dict[str, str] = {}
    for row, name in enumerate(table.texts("name")):
        if name is None or name.casefold() in names:
            fault = "blank" if name is None else f"'{name}' again"
            raise InputError(f"{table.where(row, 'name')} is {fault}. Give each note a name of its own.")
        names[name.casefold()] = name
    return list(names.values())


def _sizes(table: Table, par: float) -> Array:
    """Amounts, or shares of par. An equity of no stated size is the rest of par."""
    sizes, typed = table.numbers("size")
    sizes = table.within("size", sizes, 0, 1e15)
    total = np.nansum(sizes[~typed])
    if table.unit("size") == "%":
        sizes = np.where(typed, sizes, sizes / (100 if total > 2 else 1)) * par
    else:
        sizes = np.where(typed | (abs(total - 1) < 1e-6 and par >= 10), sizes * par, sizes)
    if (row := first_true(~(sizes[:-1] >= 1e-9 * par))) is not None:
        raise InputError(
            f"{table.where(row, 'size')} is {shown(table.cells('size')[row])}, against par of {par:,.10g}. "
            "Give the note a size in the units of par, or delete its row."
        )
    stated = np.nansum(sizes)
    if not 0.1 < stated / par < 10:
        raise InputError(
            f"{table.argument}: the sizes add up to {stated:,.10g}, but the deal's par is {par:,.10g}. "
            "Give both in the same units."
        )
    if np.isnan(sizes[-1]):
        if stated > par * (1 + 1e-9):
            raise InputError(f"{table.where(len(sizes) - 1, 'size')} is blank, and no par is left for it. Fill it in.")
        sizes[-1] = par - stated
    if sizes[-1] < 1e-9 * par:  # what rounding leaves over is no equity
        sizes[-1] = 0.0
    return sizes


def _triggers(table: Table, column: str) -> Array:
    """1.2, 120, 120% and 1.2x are the same trigger. Zero is none."""
    if table.has(column):
        cells = [cell.lstrip(">=≥ ") if isinstance(cell, str) else cell for cell in table.cells(column)]
        table.put(column, table.title(column), cells)
    values, typed = table.numbers(column)
    ratios = np.where(~typed & (values >= _LEAST_PER_CENT), values / 100, values)
    unclear = ~typed & (values > _LARGEST_RATIO) & (values < _LEAST_PER_CENT)
    if (row := first_true(unclear | ((ratios != 0) & (ratios < _LEAST_TRIGGER)) | (ratios > 1e3))) is not None:
        raise InputError(
            f"{table.where(row, column)} is {shown(table.cells(column)[row])}, which is "
            f"{'ambiguous' if unclear[row] else 'not a likely trigger'}. "
            "Give the whole ratio, as 120%, 1.2 or 1.2x, or leave it blank for no test."
        )
    return np.where(ratios == 0, np.nan, ratios)

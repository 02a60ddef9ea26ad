"""A deal's table of notes, as a term sheet or a trustee gives it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.legs import BP
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.portfolio.agency import RATINGS
from xlcontagion.quantities import AMOUNT, INTEREST, MARGIN, NAME_SPREAD, NUMBER, PRICE, RATIO, SHARE, TIME
from xlcontagion.remarks import Remark, report, warning
from xlcontagion.sheet.cells.coupons import divisor_by_size, fixed_flags, says_fixed, stands_out_as_fixed, worded_coupon
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, day_number, to_grid
from xlcontagion.sheet.cells.numbers import (
    FIRST_SERIAL,
    is_gap,
    is_number,
    number_of,
    plain_of,
    shown,
    switch_of,
    text_of,
)
from xlcontagion.sheet.cells.words import header_unit, vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.schemas.instruments import given
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Kind, Said, Sign, Totals
from xlcontagion.sheet.tables.mappings import FINAL
from xlcontagion.sheet.tables.reading import read
from xlcontagion.sheet.tables.writing import clean_table
from xlcontagion.structures.cash.deal import Deal, Note, Notes

_SIZES = (
    "size, balance, current balance, amount, par, notional, principal, par amount, principal amount, "
    "principal balance, face, original balance, tranche size, note size"
)
_NO_VALUE = vocabulary("residual excess none variable sub subordinated")
_EQUITY = re.compile(r"(?i)\b(?:sub(?:ordinated)?|equity|income|residual|pref(?:erred|erence)?)\b")
_SUBCLASS = re.compile(r"(?i)(?:class )?([a-z])[- ]?\d(?:[- ]?[a-z]{1,3})?")
_ALL_IN = 0.03  # a senior margin above this is more likely a whole coupon


def _rates(column: Column) -> dict[Cell, Said]:
    """E+135 is a margin and 5.25% fixed a coupon; so is a bare per cent among margins that are written otherwise."""
    texts = [cell for cell in column.distinct if text_of(cell).lower() not in _NO_VALUE]
    said: dict[Cell, Said] = {cell: {"fixed": is_fixed} for cell in texts if (is_fixed := says_fixed(cell)) is not None}
    worded = {cell: coupon for cell in texts if (coupon := worded_coupon(cell))}
    said |= {cell: {"fixed": c.is_fixed, "coupon" if c.is_fixed else "spread": c.rate} for cell, c in worded.items()}
    coupons = stands_out_as_fixed(texts)
    numbers = {cell: number_of(cell) for cell in texts if coupons and is_number(cell)}
    said |= {cell: {"spread": n.value / (1 if n.unit else divisor_by_size(n.value))} for cell, n in numbers.items()}
    return said | {cell: {"coupon": rate} for cell, rate in coupons.items()}


def _kinds_of_rate(column: Column) -> dict[Cell, Said]:
    cells = list(set(column.cells))
    flags = zip(cells, fixed_flags(cells, column.title, is_sure=True), strict=True)
    return {
        cell: {"fixed": flag} for cell, flag in flags if flag is not None and text_of(cell).lower() not in _NO_VALUE
    }


def _no_kind_of_rate(cell: Cell) -> None:
    if not (
        is_gap(cell)
        or is_number(cell)
        or _EQUITY.search(text_of(cell).replace("_", " "))
        or text_of(cell).lower() in _NO_VALUE
    ):
        raise InputError(f"is {shown(cell)}, but must say Fixed or Floating")


def _deferrable(cell: Cell) -> bool | None:
    found = re.search(r"(?i)(non?[- ]?|not )?(deferr|pik)", text_of(cell))
    return None if is_gap(cell) else not found[1] if found else switch_of(cell)


def _trigger(name: str, *spellings: str) -> Field:
    """A trustee's report has today's ratio beside the trigger, under the barer header."""
    forms = (
        "{} trigger, {} test trigger, {} threshold, {} limit, min {}, minimum {}, required {}, {} requirement, {} "
        "test, {}, {} ratio"
    )

    def at_least(column: Column) -> dict[Cell, Said]:
        bare = {
            cell: cell.lstrip(">=\u2265 ") for cell in column.distinct if isinstance(cell, str) and cell[0] in ">\u2265"
        }
        numbers = {cell: number_of(text) for cell, text in bare.items() if is_number(text)}
        return {cell: {name: n.value / (100 if not n.unit and n.value >= 50 else 1)} for cell, n in numbers.items()}

    def is_like_a_test(column: Column) -> object:
        """A trigger under a header that we do not know would silently switch its test off."""
        return re.search(r"(?<![a-z])[oi]/?c(?![a-z])|trig|cover|collaterali|test", column.title.lower())

    headers = ", ".join(form.format(word) for form in forms.split(", ") for word in (name, *spellings))
    meaning = f"The trigger of its {name.upper()} test: 120%, 1.2 or 1.2x"
    return Field(name, meaning, RATIO, headers, phrases=at_least, might_be=is_like_a_test)


def _shares_of_par(column: Column) -> dict[Cell, Said]:
    typed = {cell: number_of(cell) for cell in column.distinct if is_number(cell)}
    return {cell: {"par_share": number.value} for cell, number in typed.items() if number.unit in ("%", "bp")}


def _rating(cell: Cell) -> str | None:
    found = result_or_refusal(common.rating, cell)
    return found if isinstance(found, str) else None


def _stepped_rates(column: Column) -> dict[Cell, Said]:
    return {cell: {"step_coupon": worded.rate} for cell in column.distinct if (worded := worded_coupon(cell))}


def _target(cell: Cell) -> str | float | None:
    if not is_number(cell):
        return common.rating(cell)
    if not 0 <= (loss := plain_of(cell)) <= 1:
        raise InputError(f"is {shown(cell)}. Give a rating such as Baa2, or an expected loss such as 0.5%")
    return loss


def _holds_targets(column: Column) -> bool:
    return column.title.lower() == "target" or common.holds_ratings(column.distinct)


def _checked(table: Table) -> Table:
    names = [(name or "").casefold() for name in table.texts("name")]
    table.refuse([not name for name in names], "name", "rows", "is blank. Give each note a name of its own.")
    is_again = [name in names[:row] for row, name in enumerate(names)]
    table.refuse(is_again, "name", "rows", "is an earlier note's again. Give each a name of its own.")
    for test in ("oc", "ic"):
        ratios = np.where(table.numbers(test) == 0, np.nan, table.numbers(test))
        table.refuse(ratios < 0.5, test, "unit", "is not a likely trigger. Give the whole ratio, as 120% or 1.2.")
        is_equitys = ~np.isnan(ratios) & (np.arange(len(names)) == len(names) - 1)
        table.refuse(is_equitys, test, "rows", "is a trigger, but the last row is the equity. End with a row for it.")
        table = table.having(test, ratios)
    steps = np.isnan(table.numbers("step_time")) != np.isnan(table.numbers("step_coupon"))
    table.refuse(
        steps,
        "step_time" if table.has("step_time") else "step_coupon",
        "field",
        "needs both step_time and step_coupon.",
    )
    is_equity = np.arange(len(names)) == len(names) - 1
    for name in ("schedule_years", "step_time", "target", "oc_cushion"):
        filled = np.array([value is not None and value == value for value in table.texts(name)])
        table.refuse(filled & is_equity, name, "rows", "is given for the last row, which is the equity.")
    # A term sheet gives a price with its margin; our own header beside a price can only be a slip.
    both = ~np.isnan(table.numbers("price") + table.numbers("discount_margin_bp"))
    table.refuse(
        both & table.source("discount_margin_bp").is_own,
        "discount_margin_bp",
        "field",
        "is given beside a price. Keep one.",
    )
    table = table.having("discount_margin_bp", np.where(both, np.nan, table.numbers("discount_margin_bp")))
    table.refuse(table.numbers("price") < 0.01, "price", "unit", "is too small. Give a price such as 99.5 or 99.5%.")
    return table


def _out_of_order(table: Table) -> Iterator[Doubt]:
    """The rows' order is the order of payment."""
    names, text = table.texts("name"), "Notes are paid in the order listed, so sort them with the most senior first."
    notches = np.array([RATINGS.index(rating) if rating else np.nan for rating in table.texts("rating")])
    floating = np.where([bool(fixed) for fixed in table.texts("fixed")], np.nan, table.numbers("spread"))
    floating[(floating == 0) | (np.arange(len(names)) == len(names) - 1)] = np.nan
    for name, seniority, slack in (
        ("rating", -notches, 1),
        ("oc", table.numbers("oc"), 1e-9),
        ("spread", -floating, 0.0025),
    ):
        best_above = np.fmin.accumulate(seniority)
        if (row := first_true(seniority > best_above + slack)) is not None:
            yield table.doubt(name, "rows", f"is that of a more senior note than one above {names[row]}. {text}", row)
            return


NOTES = Kind(
    "notes",
    "A row for each class, the most senior first and the equity last",
    (
        Field(
            "name",
            "The class",
            common.label,
            f"class, note, notes, tranche, class name, note name, tranche name, note class, {ROW_LABEL}",
        ),
        Field(
            "size",
            "Its balance. An equity with none is the rest of par",
            replace(AMOUNT, limits=(0, 1e15)),
            _SIZES,
            holds=lambda column: header_unit(column.title) != "%",
            phrases=_shares_of_par,
        ),
        Field(
            "par_share",
            "Or that as a share of par",
            replace(SHARE, limits=(0, 2), believable=(0.011, 1), ordinary=None),
            _SIZES,
            holds=lambda column: header_unit(column.title) == "%" or column.title == "par_share",
            instead_of=("size",),
        ),
        Field(
            "coupon",
            "Its margin; but beside margins, or if `fixed`, its whole coupon",
            replace(INTEREST, limits=(0, 0.5), believable=(0.0025, 0.2)),
            "coupon rate, interest rate, rate, cpn, interest, spread/coupon, current coupon, current rate",
            phrases=_rates,
        ),
        Field(
            "spread",
            "Its margin over the deal's `base_rate`",
            MARGIN,
            "margin, spread over index, floating spread, current spread",
            phrases=_rates,
        ),
        Field(
            "fixed",
            "Whether its coupon is fixed",
            _no_kind_of_rate,
            "fixed or floating, fixed/floating, fixed/float, rate type, coupon type, interest type, floating, "
            "index, benchmark, reference rate, base rate",
            clues=(Clue(holds=common.marks_fixed),),
            phrases=_kinds_of_rate,
        ),
        Field(
            "rank",
            "In a `clo`, notes of one rank share pro rata",
            NUMBER,
            "ranking, priority, seniority, payment rank",
            holds=lambda column: column.has_figures,
        ),
        Field(
            "deferrable",
            "In a `clo`, whether unpaid interest is added to its balance",
            _deferrable,
            "pik, pikable, can pik, interest deferrable, deferrable interest, can defer, deferral",
        ),
        _trigger("oc", "overcollateralization", "overcollateralisation", "par value"),
        _trigger("ic", "interest coverage", "interest cover"),
        Field(
            "price",
            "What it was bought at; par if blank",
            PRICE,
            "market price, issue price, clean price, purchase price",
        ),
        Field(
            "discount_margin_bp",
            "In place of `price`",
            replace(NAME_SPREAD, limits=(-500, 1e4), ordinary=None),
            "discount margin, dm",
            holds=lambda column: column.has_figures,
        ),
        Field("schedule_years", "In a `clo`, a class X: the years over which interest cash repays it", common.MATURITY),
        Field("step_time", "Years, or a date, from which `step_coupon` applies", TIME, "step date, step up date"),
        Field(
            "step_coupon",
            "Its margin, or fixed coupon, from then",
            INTEREST,
            "step margin, step up margin, step up coupon",
            phrases=_stepped_rates,
        ),
        Field(
            "target",
            "For `XC_CBO_STACK`: a rating, or an expected loss",
            _target,
            "target rating",
            holds=_holds_targets,
        ),
        Field(
            "oc_cushion",
            "For `XC_CBO_STACK`, or where there is no `oc`: how far its trigger is below its closing ratio",
            replace(SHARE, limits=(-1, 1), believable=(0.005, 0.3), ordinary=None),
            "overcollateralization cushion",
        ),
        Field(
            "rating",
            "Only to check the order",
            _rating,
            "moody's rating, moody's, s&p rating, s&p, fitch rating, fitch",
            "ratings expected current original",
            clues=(
                Clue(holds=lambda column: column.words & {"rating", "rtg"} and common.holds_ratings(column.distinct)),
            ),
            holds=lambda column: common.holds_ratings(column.distinct),
        ),
    ),
    (("name",), ("size", "par_share", "target")),
    30,
    steps=(_checked,),
    checks=(_out_of_order,),
    signs=(
        common.SEVERAL_CURRENCIES,
        Sign(
            "that term is not modelled",
            header=r"\b(?:caps?|floors?|freq\w*|day ?count|step|reset|schedule|amorti\w+)\b",
            about="field",
        ),
        Sign("every note has the deal's maturity", header=r"\bmaturity\b", when=common.is_varied, about="field"),
        Sign("is not read", r"deferr|\bpik\b|\bfix|\bfxd\b", about="field"),
        Sign("is not read", when=lambda column, table: column.flags, about="field"),
    ),
    bystanders=vocabulary(
        "rating ratings moodys sp fitch wal life subordination enhancement ce sub thickness share attach detach "
        "attachment detachment maturity date original initial result actual level cushion status dm yield"
    ),
    identity=("name",),
    totals=Totals("size", ("name",), ends_bare=True),
    blanks=_NO_VALUE,
)


def notes_of(table: Table, deal: Deal, *, to_size: bool = False) -> Notes:
    """The notes in order of seniority, the equity last. The deal's `par` settles what their sizes are in.

    Those that are `to_size` may have a target in place of a size.
    """
    names, (rates, fixed) = table.texts("name"), _coupons(table, deal)
    sizes, prices = _sizes(table, deal.par, to_size), np.nan_to_num(table.numbers("price"), nan=1.0)
    terms = zip(
        names, sizes.tolist(), rates, table.numbers("oc"), table.numbers("ic"), fixed, prices.tolist(), strict=True
    )
    notes = [
        Note(name, size, given(rate), given(oc), given(ic), fixed=f, price=p)
        for name, size, rate, oc, ic, f, p in terms
    ]
    notes = [replace(note, **_more_terms(table, row, deal)) for row, note in enumerate(notes)]
    notes[-1] = replace(notes[-1], coupon=notes[-1].coupon or None)
    while len(notes) > 2 and notes[-2].coupon is None and _EQUITY.search(notes[-2].name):  # they share what is left
        junior, senior = notes.pop(), notes.pop()
        size = senior.size + junior.size
        price = (senior.price * senior.size + junior.price * junior.size) / size
        notes.append(replace(junior, name=f"{senior.name} + {junior.name}", size=size, price=price))
    named = "spread" if table.has("spread") and not table.has("coupon") else "coupon"
    text = "is blank, or is no single rate. Give one, as in SOFR + 1.35%, or 0; only the equity has none."
    table.refuse([note.coupon is None for note in notes[:-1]], named, "field", text)
    if deal.is_clo:
        notes = _ranked(table, notes)
        report(*_doubts(table, notes, deal))
    elif ignored := [table.title(name) for name in ("rank", "deferrable", "schedule_years") if table.has(name)]:
        report(
            warning(
                f"{table.argument}: a cbo does not use {listing(ignored)}. Set waterfall to clo, or map that to ignore."
            )
        )
    return tuple(notes)


def _more_terms(table: Table, row: int, deal: Deal) -> dict[str, Any]:
    margin, years, step, cushion = (
        table.numbers(name)[row] for name in ("discount_margin_bp", "schedule_years", "step_time", "oc_cushion")
    )
    if years >= FIRST_SERIAL or step >= FIRST_SERIAL:
        if deal.valuation_date is None:
            raise InputError(f"{table.where(row, 'name')} has a date, so the deal needs a valuation_date.")
        # A date is a payment date, give or take the calendar.
        times = np.append(0.0, deal.times)
        years, step = (
            times[np.argmin(np.abs(times - (t - day_number(deal.valuation_date)) / 365.25))] if t >= FIRST_SERIAL else t
            for t in (years, step)
        )
    if step > deal.starts[-1] + 1e-9 or years > deal.times[-1] + 1e-9:
        name = "step_time" if step > deal.starts[-1] else "schedule_years"
        report(
            table.doubt(name, "unit", "is after the deal's last period, so it does not have its effect.", row).remark
        )
    steps = (
        {} if np.isnan(step) else {"step_time": float(step), "step_coupon": float(table.numbers("step_coupon")[row])}
    )
    terms = {"discount_margin": given(margin * BP), "schedule_years": given(years), "oc_cushion": given(cushion)}
    return {**terms, **steps, "target": table.texts("target")[row]}


def _coupons(table: Table, deal: Deal) -> tuple[Array, list[bool]]:
    """Each note's margin or fixed coupon, and which it is. Where margins are given as such, a bare coupon is fixed."""
    coupons, margins, said = table.numbers("coupon"), table.numbers("spread"), table.texts("fixed")
    if not deal.is_clo and not table.has("fixed"):
        return np.where(np.isnan(coupons), margins, coupons), [False] * len(said)
    is_bare = ~(margins > 0) & ~np.isnan(coupons) & table.has("spread")
    hints = zip(said, map(says_fixed, table.texts("name")), is_bare.tolist(), strict=True)
    fixed = [next(hint for hint in row if hint is not None) for row in hints]
    return np.where(np.isnan(margins) | (np.array(fixed) & ~np.isnan(coupons)), coupons, margins), fixed


def _sizes(table: Table, par: float, to_size: bool) -> Array:
    sizes, shares = table.numbers("size"), table.numbers("par_share")
    unsized = np.array([target is not None for target in table.texts("target")]) & ~(np.fmax(sizes, shares) > 0)
    if to_size and unsized.any():  # the stack is then the size of par, and the search starts from thin notes
        sizes, shares = np.append(np.where(unsized, 0.03 * par, sizes)[:-1], np.nan), np.append(shares[:-1], np.nan)
    are_shares = abs(np.nansum(sizes) - 1) < 1e-6 and par >= 10
    sizes, name = (
        np.where(np.isnan(sizes), shares * par, sizes * (par if are_shares else 1)),
        "size" if table.has("size") else "par_share",
    )
    table.refuse(
        ~(sizes[:-1] >= 1e-9 * par), name, "unit", f"is 0 or blank, against par of {par:,.10g}. Give the note a size."
    )
    stated = np.nansum(sizes)
    if not (0.1 < stated / par < 10 or (to_size and unsized.any() and stated < par)):
        text = f"adds up to {stated:,.10g}, but the deal's par is {par:,.10g}. Give both in the same units."
        raise InputError(table.doubt(name, "unit", text).message)
    table.refuse(np.isnan(sizes) & (stated > par * (1 + 1e-9)), name, "unit", "is blank, and no par is left for it.")
    equity = par - stated if np.isnan(sizes[-1]) else sizes[-1]
    return np.append(sizes[:-1], equity if equity >= 1e-9 * par else 0.0)  # what rounding leaves over is no equity


def _ranked(table: Table, notes: list[Note]) -> list[Note]:
    """With each one's rank, whether it may defer, and the triggers of its rank."""
    count = len(notes)
    ranks = table.numbers("rank")[:count].copy() if table.has("rank") else np.arange(count) + 1.0
    ranks[-1] = np.inf if np.isnan(ranks[-1]) else ranks[-1]
    text = (
        "is out of place. Give every note a rank, 1 for the most senior, list them in that order, and end with the "
        "equity alone."
    )
    table.refuse(~(np.diff(ranks, prepend=0.0) >= np.append(np.zeros(count - 1), 1e-9)), "rank", "field", text)
    table.refuse(table.numbers("oc") <= 1, "oc", "unit", "is too low: a clo's OC trigger must be above 100%.")
    triggers = {}
    for test in ("oc", "ic"):
        own = table.numbers(test)[:count]
        triggers[test] = np.array([np.fmax.reduce(own[ranks == rank]) for rank in ranks])
        table.refuse(own < triggers[test], test, "field", "differs from that of another note of its rank. Give one.")
    marks = table.texts("deferrable")
    blank_is = False in marks or True not in marks  # where only some are marked as deferrable, the rest are not
    return [
        replace(note, rank=float(rank), deferrable=blank_is if mark is None else mark, oc=given(oc), ic=given(ic))
        for note, rank, mark, oc, ic in zip(notes, ranks, marks, triggers["oc"], triggers["ic"], strict=False)
    ]


def _doubts(table: Table, notes: list[Note], deal: Deal) -> Iterator[Remark]:
    """Of the notes beside their deal."""
    letter = [found[1].upper() if (found := _SUBCLASS.fullmatch(each.name)) else None for each in notes]
    twins = [each.name for each, own in zip(notes, letter, strict=True) if own and letter.count(own) > 1]
    if twins and not table.has("rank"):
        yield warning(f"{listing(twins)} are paid one after another. Give a rank column; equal ranks share pro rata.")
    senior = notes[0]
    is_high = (senior.coupon or 0.0) > max(_ALL_IN, deal.coupon) - 1e-12
    if len(notes) > 1 and is_high and not senior.fixed and deal.base_rate[0] > 0:
        text = f"The {senior.coupon:.2%} of {senior.name} is read as a margin, and base_rate is added to it."
        yield warning(f"{text} If it is a whole coupon, give the margin, or mark the note fixed.")
    if (
        not 0.8
        < (issued := sum(each.size for each in notes)) / (deal.par + deal.principal_cash + deal.defaulted_par or 1)
        < 1.25
    ):
        text = f"The notes add up to {issued:,.10g}, against par of {deal.par:,.10g}."
        yield warning(f"{text} If they are shares of it, map their column to par_share.")
    if not deal.base_rate.any() and table.has("spread") and False in table.texts("fixed"):
        yield warning("The notes pay a margin over an index, and the deal's base_rate is 0. Give its level there.")
    if notes[-1].coupon:
        yield warning(
            f"The last row, {notes[-1].name}, is taken as the equity, so its coupon is not paid. End with that."
        )


def notes_table(notes: Notes, deal: Deal) -> Grid:
    """The clean table that reads back as these notes."""
    columns: dict[str, list[Any]] = {
        "name": [note.name for note in notes],
        "size": [note.size for note in notes],
        "coupon": [note.coupon for note in notes],
        "oc": [note.oc for note in notes],
        "ic": [note.ic for note in notes],
        "fixed": [note.fixed or None for note in notes],
        "rank": [note.rank if note.rank and note.rank < np.inf else None for note in notes],
        "deferrable": [note.deferrable if deal.is_clo else None for note in notes],
        "price": [None if note.price == 1 else note.price for note in notes],
        "discount_margin_bp": [note.discount_margin and note.discount_margin / BP for note in notes],
        "schedule_years": [note.schedule_years for note in notes],
        "step_time": [note.step_time if note.step_time < np.inf else None for note in notes],
        "step_coupon": [note.step_coupon if note.step_time < np.inf else None for note in notes],
        "target": [note.target for note in notes],
    }
    kept = {name: cells for name, cells in columns.items() if set(cells) != {None}}
    grid = to_grid([[f"{name} ({FINAL})" for name in kept], *zip(*kept.values(), strict=True)], "notes")
    return clean_table(read(grid, NOTES, "notes"))

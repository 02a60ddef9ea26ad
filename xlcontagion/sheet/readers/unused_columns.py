"""A portfolio's unrecognised columns, none of which may change an answer silently."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

from xlcontagion.errors import listing
from xlcontagion.portfolio.credit import is_credit
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.numbers import holds_date, is_gap, is_number, number_of, shown, text_of
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import header_words
from xlcontagion.sheet.parsing.tables import Table
from xlcontagion.sheet.readers.directions import direction_of, holds_directions
from xlcontagion.sheet.readers.instruments import CURRENCIES, UNIT, other_status

_SERVING = {
    "name": ("names", "Name, Obligor, Issuer, Borrower, Ticker"),
    "notional": ("amounts", "Notional, Par, Principal Balance, Exposure, Weight"),
    "recovery": ("recoveries", "Recovery, Recovery Rate, LGD"),
}
_PARTIES = frozenset("name obligor issuer borrower company client customer entity counterparty debtor".split())
_AMOUNTS = frozenset("amount amt balance par notional value principal exposure".split())
_BYSTANDERS = frozenset(
    "coupon cpn price maturity date currency ccy country region domicile seniority lien type tier comment comments "
    "note notes remark remarks yield margin floor factor warf life wal frequency outlook watch status clause flag "
    "rating ratings tenor term spread pd probability".split()
)
_IDENTIFIERS = frozenset("cusip isin sedol figi id no nr row line index rank unnamed".split())
_RATING_WORDS = vocabulary("rating ratings rtg grade")
_CREDIT_FIGURES = vocabulary("pd edf hazard spread spreads cds probability prob upfront")
_MULTIPLIERS = vocabulary("factor multiplier fx participation ownership haircut")
# Figures that reports give beside a holding, and that no model here depends on.
_DESCRIBING = vocabulary(
    "weight weighting percentage share shares quantity units market mv cost accrued interest rate duration dur "
    "convexity "
    "ytm ytw ytc oas dm term tenor age year years vintage size facility commitment funded unfunded purchase bid "
    "ask offer "
    "mark px code sic naics gics zip postal ltv dscr dti fico score income leverage ebitda revenue assets gain payment "
    "payments call series version ticker identifier security sector industry group base libor sofr euribor cap"
)
_MEMBERSHIP = vocabulary(
    "include included exclude excluded eligible active live performing use pool short hedge sold held"
)
_DEFAULTED = re.compile(
    r"(?i)^(?:in )?default(?:ed)?\b|^non[- ]?performing|^charged?[- ]off|^(?:fully )?(?:repaid|paid off)|^fully paid"
)
_GONE = re.compile(
    r"(?i)^(?:sold|matured|redeemed|prepaid|exited|disposed|removed|excluded|written[- ]off|cancell?ed|terminated|"
    r"inactive|unwound)(?: (?:on |in )?[\w/-]*\d[\w/-]*| in full)?$"
)
_EXITS = vocabulary("sold sale repaid exit disposal payoff")
_FUNDS = vocabulary("fund portfolio vehicle clo spv")
_NOT_PAYING = vocabulary("default defaulted nonaccrual")
_DRAWN = vocabulary("funded drawn outstanding utilised utilized disbursed remaining current")
_NOT_PAR = vocabulary("market mv fair cost price rate coupon spread margin yield interest date term life shares")
_SAMPLE = 200


def refusals(table: Table) -> dict[str, str]:
    """A message for each of name, notional and recovery that is missing while another column may hold it."""
    missing = {column for column in _SERVING if not table.has(column)} - ({"recovery"} if table.has("lgd") else set())
    found: dict[str, str] = {}
    for place in table.unknown() if missing else ():
        title = table.header[place]
        label = f"column {place + 1}, which has no header," if title is None else f"the column '{text_of(title)[:40]}'"
        for column in missing.intersection(_might_be(table, place)):
            holds, headers = _SERVING[column]
            found.setdefault(
                column,
                f"{table.argument}: {label} may hold the {holds}. If it does, head it one of: {headers}. "
                f"If not, leave it out or add a {column} column.",
            )
    return found


def _might_be(table: Table, place: int) -> Iterator[str]:
    title = table.header[place]
    words = set() if title is None else set(header_words(text_of(title)))
    cells = [row[place] for row in table.rows if not is_gap(row[place])]
    values = [number_of(cell).value for cell in cells[:_SAMPLE] if is_number(cell)]
    numeric = len(values) > len(cells[:_SAMPLE]) / 2
    counts_rows = numeric and len(values) > 1 and all(later - value == 1 for value, later in pairwise(values))
    if numeric and words and _is_like_recovery(words):
        yield "recovery"
    elif not cells or (words & _BYSTANDERS and not words & (_AMOUNTS if numeric else {"name"})):
        return
    elif words & _IDENTIFIERS and not words & _AMOUNTS:
        if len(set(cells)) < len(cells) and "index" not in words:  # a repeated code marks lots of one obligor
            yield "name"
    elif not words and (counts_rows or (title is None and len(cells) <= len(table.rows) / 2)):
        return
    else:
        yield "notional" if numeric else "name"
        if numeric and words & _PARTIES and not words & _AMOUNTS:
            yield "name"


def _is_like_recovery(words: set[str]) -> bool:
    about = "lgd" in words or bool(get_close_matches("recovery", words, 1, 0.75))
    return about and not words & {"rating", "date", "lag", "amount", "delay"}


def warnings(table: Table) -> Iterator[Remark]:
    columns = unread_columns(table)
    has_figures = any(is_credit(column) for column in filter(table.has, table.places))
    risky = [column for column in columns if _may_be_credit(column, has_ratings=table.has("rating"))]
    by_tenor = [column for column in risky if re.search(r"(?i)\d ?(?:y|yr|year)", column.title or "")]
    if doubtful := by_tenor if has_figures else risky:
        yield warning(
            f"{listing((column.title for column in doubtful), 3)} is not read as the names' credit. "
            "If it should be, head it rating, pd, hazard, spread_bp or a tenor such as 5Y.",
            "credit",
        )
    if unknown := [c.label for c in columns if c.has_figures and c not in risky and not _is_harmless(c)]:
        yield warning(
            f"portfolio: {listing(unknown, 6)} holds numbers, and is not read. If it bears on the amounts or the "
            "risk, work it into a column that is read; if not, leave it out."
        )
    for column in columns:
        yield from (warning(f"portfolio: {doubt}") for doubt in _doubts(table, column))


def _may_be_credit(column: Column, *, has_ratings: bool) -> bool:
    if is_number(column.title) or column.words & _CREDIT_FIGURES:
        return column.has_figures and not column.words & {"loan", "floating", "margin", "coupon", "libor", "sofr"}
    if column.words and column.words <= {"bid", "ask", "offer", "mid", "quote", "level"}:
        return not 60 < units.typical(np.array(column.numbers)) < 103 or max(column.numbers) > 125  # or they are prices
    return not has_ratings and bool(column.words & _RATING_WORDS)


def _is_harmless(column: Column) -> bool:
    if column.words & _MULTIPLIERS and not column.words & {"rating", "warf", "moodys", "moody"}:
        return set(column.numbers) <= {1, 100} and bool(column.numbers)
    known = _BYSTANDERS | _IDENTIFIERS | _AMOUNTS | _PARTIES | _DESCRIBING | _CREDIT_FIGURES | _RATING_WORDS
    return column.counts_rows or column.has_dates or bool(column.words & known) or _is_like_recovery(set(column.words))


def _doubts(table: Table, column: Column) -> Iterator[str]:
    if (twin := re.sub(r"\.\d$", "", column.title or "")) in map(table.title, table.places):  # as pandas renames one
        yield f"{column.label} is a second column for {twin}, and is not read. Keep one."
    texts = sorted({text_of(cell).upper() for cell in column.distinct})
    if len(texts) > 1 and table.has("notional") and _holds_currencies(column, texts):
        yield f"the amounts are added as they stand, though {column.label} says that they are in {listing(texts)}."
    is_short = any((d := direction_of(cell)) and d.sign < 0 and len(text_of(cell)) > 2 for cell in column.distinct)
    if holds_directions(column) and (is_short or (len(texts) > 1 and not column.words & _RATING_WORDS)):
        yield f"{column.label} holds directions, and is not read: every row counts as a long holding of credit risk."
    marked = True in column.flags or (column.has_figures and any(column.numbers)) or column.has_dates
    text = column.holding(_DEFAULTED)
    is_of_default = column.words & _NOT_PAYING or {"non", "accrual"} <= column.words
    if text or (marked and is_of_default and not column.words & _CREDIT_FIGURES):
        yield (
            f"{column.label} marks rows as {shown(text) if text else 'defaulted'}, but every row counts as performing. "
            "Delete those rows, and give any loss as realised_loss."
        )
    elif len(column.flags) > 1 and column.words & _MEMBERSHIP:
        yield f"{column.label} holds yes and no, and is not read: every row counts."
    elif column.words & _EXITS and column.cells and all(map(holds_date, column.distinct)) and "date" in column.words:
        yield f"{column.label} is not read: every row counts. Delete those that are no longer held."
    elif state := column.holding(_GONE) or other_status(column):
        yield f"{column.label} says {shown(state)}, and is not read: every row counts. Delete those that are not held."
    if column.words & _FUNDS and column.words <= _FUNDS | {"name", "id", "code"} and 1 < len(texts) < len(column.cells):
        yield f"{column.label} holds {listing(texts, 3)}, but all their rows make one pool. Keep one, or leave it out."
    if _is_amount_drawn(table, column):
        yield (
            f"{table.title('notional')} is read as the amount, though {column.label} shows that less is outstanding. "
            "Head the amount at risk Current Par, and leave the other out."
        )
    if len(texts) > 1 and all(map(UNIT.match, texts)) and column.words & {"unit", "units", "scale"}:
        yield f"{column.label} gives the rows different units, and is not read. Put them all in one."


def _is_amount_drawn(table: Table, column: Column) -> bool:
    """Whether it is a part of the amount that is read: what is drawn of it, or what is undrawn of a commitment."""
    used = set(header_words(table.title("notional")))
    is_undrawn = column.words & {"unfunded", "undrawn"}
    if (
        not table.has("notional")
        or used & _DRAWN
        or column.words & _NOT_PAR
        or not (column.words & _DRAWN or is_undrawn)
    ):
        return False
    parts = np.array([number_of(c).value if is_number(c := row[column.place]) else np.nan for row in table.rows])
    amounts = table.numbers("notional", {})[0]
    if is_undrawn:
        return bool(np.any(parts > 0))
    is_alike = "commitment" in used or np.nansum(parts) > 0.05 * np.nansum(amounts)
    return bool(is_alike and np.any(parts < 0.999 * amounts) and np.nansum(parts) < np.nansum(amounts))


def _holds_currencies(column: Column, texts: list[str]) -> bool:
    return bool(column.words & {"currency", "ccy"}) or all(text.lower() in CURRENCIES for text in texts)

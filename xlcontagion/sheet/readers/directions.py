"""Which way a position faces, from whichever column says so."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.remarks import Remark, warning
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_gap, shown, text_of
from xlcontagion.sheet.parsing.columns import Column, unread_columns, vocabulary
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.tables import Table

_BOUGHT = "b buy buys bought buyer buying bot bp pay pays payer purchase purchased byer"
_SOLD = "s sell sells sold seller selling sld sp rec receive receives receiver write wrote written sllr"
_SIGNS = {
    **dict.fromkeys(f"{_BOUGHT} kauf achat compra acquisto sicherungsnehmer \u8cb7".split(), 1),
    **dict.fromkeys(f"{_SOLD} verkauf vente venta vendita sicherungsgeber \u58f2".split(), -1),
}
_HOLDINGS = {"long": 1, "l": 1, "short": -1, "sh": -1}
_PROTECTION, _RISK = vocabulary("protection prot cds"), vocabulary("risk credit exposure")
_ABOUT_DIRECTION = vocabulary(
    "side direction dir buy sell sold bought buyer seller long short sign way bs ls sens payer receiver lado richtung"
)
_ABOUT_OTHER_THINGS = vocabulary("upfront premium fee cash payment option swaption")
_TRADES = vocabulary("trade txn transaction deal")
_OTHER_PARTY = vocabulary("counterparty cpty cp dealer broker client their")
_LABELS = vocabulary("rating class seniority tier book desk trader status grade region series type category")
_SAYS_SOLD = re.compile(r"(?i)\b(?:sell|sells|sold|seller|short|wrote|written|long (?:credit )?risk)\b")

_READ_AS_BOUGHT = (
    "a positive notional is read as protection bought. Add a column of Buy and Sell, or make sold notionals negative."
)


class Direction(NamedTuple):
    """`sign` is 1 for buying or being long `of` protection or risk; `of` is "" where the cell does not say."""

    sign: int
    is_holding: bool
    of: str


def _object(words: Collection[str]) -> str:
    return "protection" if _PROTECTION.intersection(words) else "risk" if _RISK.intersection(words) else ""


def direction_of(cell: Cell) -> Direction | None:
    words = re.findall(r"[^\W_]+", cell.lower()) if isinstance(cell, str) and len(cell) < 40 else []
    verb = "".join(word for word in words if word not in _PROTECTION | _RISK | {"of", "we", "fixed"})
    sign = _SIGNS.get(verb) or _HOLDINGS.get(verb)
    return Direction(sign, verb in _HOLDINGS, _object(words)) if sign else None


def holds_directions(column: Column) -> bool:
    return bool(column.cells) and all(map(direction_of, column.distinct)) and column.distinct != ["bp"]


def signed_notionals(table: Table, notionals: Array) -> Array:
    """Positive for protection bought. The columns that say so are then among those that are read."""
    candidates = [*table.unknown(), *(table.places[c] for c in ("position", "side") if table.has(c))]
    candidates += [place for place, column in table.outranked.items() if column in ("position", "side")]
    signs, unsigned = np.zeros(len(notionals)), not np.any(notionals < 0)
    columns = [Column.of(table, place) for place in candidates]
    for column in columns:
        is_side = column.place == table.places.get("side")
        initials = all(len(text_of(cell)) < 3 for cell in column.distinct)
        is_label = initials and column.words & _LABELS and not column.words & _TRADES
        if is_side and column.numbers and set(column.numbers) <= {1, -1}:
            own = np.nan_to_num(table.numbers("side")[0])
        elif is_side or (holds_directions(column) and not (is_label or column.words & _ABOUT_OTHER_THINGS)):
            own = _signs(table, column, is_signed=not unsigned)
        else:
            continue
        if (row := first_true(signs * own < 0)) is not None:
            raise InputError(
                f"{table.argument} row {table.row_numbers[row]}: {column.label} contradicts another column."
            )
        signs = np.where(own != 0, own, signs)
        table.passed_over.add(column.place)
        if column.place == table.places.get("position"):
            del table.places["position"]
    if (row := first_true((signs > 0) & (notionals < 0))) is not None:
        where = f"{table.argument} row {table.row_numbers[row]}"
        raise InputError(f"{where}: its direction means protection bought, but the notional is negative. Correct one.")
    if unsigned:
        table.remarks += _doubts(table, columns, signs)
    return np.where(signs == 0, notionals, signs * np.abs(notionals))


def _signs(table: Table, column: Column, *, is_signed: bool) -> Array:
    """0 where a row says nothing."""
    signs, of = np.zeros(len(table.rows)), _object(column.words)
    read = [direction_of(row[column.place]) for row in table.rows]
    by_holding = any(each.is_holding for each in read if each) or bool(column.words & {"long", "short", "l", "ls"})
    for row, direction in enumerate(read):
        cell, where = table.rows[row][column.place], f"{table.argument} row {table.row_numbers[row]}: {column.label}"
        if is_gap(cell):
            continue
        if direction is None:
            raise InputError(f"{where} is {shown(cell)}. Use Buy or Sell, of protection.")
        if (direction.is_holding or (by_holding and letters(text_of(cell)) == "s")) and not (direction.of or of):
            doubt = f"{where} is {shown(cell)}, but long and short are ambiguous: they may mean protection or risk."
            if not is_signed:
                raise InputError(f"{doubt} Head the column Long/Short Protection or Long/Short Risk.")
            table.remarks.append(warning(f"{doubt} The notionals' signs are used, positive for protection bought."))
            return 0 * signs
        signs[row] = -direction.sign if (direction.of or of) == "risk" else direction.sign
    said = bool(of) or all(each.of for each in read if each)
    if column.words & _OTHER_PARTY:
        text = f"{column.label} is read as your own side of each trade. If it is the other party's, reverse it."
        table.remarks.append(warning(f"{table.argument}: {text}"))
    elif not said and any("price" in other.words for other in unread_columns(table)):
        text = f"{column.label} is read as buying or selling protection. By price, buying the index sells protection."
        table.remarks.append(warning(f"{table.argument}: {text} Put Protection or Risk in its header."))
    return signs


def _doubts(table: Table, columns: list[Column], signs: Array) -> Iterator[Remark]:
    """Where no notional is negative, and some rows have no direction."""
    if signs.all():
        return
    if signs.any():  # a merged cell leaves the rows below its first one blank
        row = table.row_numbers[int(np.argmin(np.abs(signs)))]
        text = f"{table.argument} row {row} has no direction, and is read as protection bought."
        yield warning(f"{text} Give every row Buy or Sell.")
    labels = (cell for column in ("tranche", "instrument") for cell in table.cells(column) if isinstance(cell, str))
    footnotes = (text for text in table.footnotes if re.search(r"(?i)protection|long risk", text))
    if said := next(filter(_SAYS_SOLD.search, [*table.titles, table.title("notional"), *labels, *footnotes]), None):
        yield warning(f"{table.argument} says {shown(said)}, but {_READ_AS_BOUGHT}")
    for column in columns:
        if column.place in table.passed_over:
            continue
        is_flag = bool(column.flags) or not column.has_figures
        says = column.holding(_SAYS_SOLD) or next(
            (c for c in column.distinct if (d := direction_of(c)) and d.sign < 0), None
        )
        if says or (is_flag and column.words & _ABOUT_DIRECTION - {"short", "long"} and column.cells):
            yield warning(
                f"{table.argument}: {column.label} holds {shown(says or column.cells[0])}, but {_READ_AS_BOUGHT}"
            )

"""Two-way figures: a bid and an ask, in one cell or in a pair of columns."""

import re

from xlcontagion.errors import InputError
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import Number, is_number, number_of, shown, text_of

_BIDS, _ASKS = frozenset({"bid", "bids"}), frozenset({"ask", "asks", "offer", "offers", "offered", "ofr"})
_SIDE = re.compile(r"(?i)(?<![a-z])(?:bids?|asks?|offer(?:s|ed)?|ofr)(?![a-z])|(?-i:Bid|Ask|Offer)")
_SIDES = re.compile(r"([^/|]{1,30}?) ?[/|] ?([^/|]{1,30})|(\d[\d.,]{0,20} ?\D{0,3}?) ?[-\u2013] ?(\d[^-]{0,30})")


class TwoWay(str):
    """The cells of a bid and an ask that stood in two columns, with any mid that stood beside them."""

    sides: tuple[Cell, Cell]
    mid: Cell

    def __new__(cls, bid: Cell, ask: Cell, mid: Cell = None) -> "TwoWay":
        joined = super().__new__(cls, "/".join(text_of(cell) for cell in (bid, mid, ask) if cell is not None))
        joined.sides, joined.mid = (bid, ask), mid
        return joined


def side_of(header: str) -> tuple[str, str]:
    """`bid`, `ask` or "" for neither or both; and the header without such words."""
    words = {word.lower() for word in _SIDE.findall(header)}
    side = "bid" if words and words <= _BIDS else "ask" if words and words <= _ASKS else ""
    return side, _SIDE.sub(" ", header).strip(" _-/") if words else header


def sides_of(cell: Cell) -> tuple[Cell, Cell] | None:
    if isinstance(cell, TwoWay):
        return cell.sides
    found = _SIDES.fullmatch(cell) if isinstance(cell, str) and not is_number(cell) else None
    bid, ask = filter(None, found.groups()) if found else (None, None)
    return (bid, ask) if is_number(bid) and is_number(ask) else None


def mid_and_half_gap(cell: Cell, mark: str | None) -> tuple[Number, float]:
    """A unit on one side, as in 24.5/25%, is that of both."""
    sides = sides_of(cell)
    if sides is None:
        return number_of(cell, mark), 0.0
    bid, ask = (number_of(side, mark) for side in sides)
    if bid.unit != ask.unit:
        unit = bid.unit or ask.unit
        if (bid.unit and ask.unit) or unit not in ("%", "bp") or isinstance(cell, TwoWay):
            raise InputError(f"is {shown(cell)}, whose bid and ask are in different units")
        bid, ask = (side if side.unit else number_of(f"{side.value!r}{unit}") for side in (bid, ask))
    # Some quote the buyer's side first, but 348/52 is shorthand and 1/2 may be a fraction.
    if not isinstance(cell, TwoWay) and bid.value > 1.5 * ask.value > 0:
        raise InputError(f"is {shown(cell)}, whose ask is far below its bid. Give both in full")
    if not isinstance(cell, TwoWay):
        _refuse_shorthand(text_of(cell), text_of(sides[0]), text_of(sides[1]), mark)
    mid, half_gap = Number((bid.value + ask.value) / 2, bid.unit), abs(ask.value - bid.value) / 2
    if isinstance(cell, TwoWay) and cell.mid is not None:
        own = number_of(cell.mid, mark)
        if own.unit != mid.unit or abs(own.value - mid.value) > half_gap * (1 + 1e-9):
            raise InputError(f"is {shown(cell.mid)}, which is not between its bid and ask. Correct or remove one")
        return own, half_gap
    return mid, half_gap


def _refuse_shorthand(text: str, bid: str, ask: str, mark: str | None) -> None:
    """Dealers leave out of the ask what it shares with the bid: the sign, or the figures before the point."""
    bid, ask = (re.sub(r"(?i) ?(?:%|bps?)$", "", side) for side in (bid, ask))
    low, high = (number_of(side, mark).value for side in (bid, ask))
    if low < 0 < high and not ask.startswith("+") and (high < -low or low <= -0.75):
        raise InputError(f"is {shown(text)}, whose ask may have lost its sign. Type {bid}/-{ask}, or {bid}/+{ask}")
    decimals = re.search(r"[.,](\d{1,3})$", bid)
    if decimals and ask.isdecimal() and abs(high - low) > 2:
        follows_on = len(ask) == len(decimals[1]) and ask > decimals[1]
        if follows_on or (high < low and len(ask) < 3):
            raise InputError(f"is {shown(text)}, whose ask may be only its last figures. Give both with their decimals")
    if 0 < high < low and re.fullmatch(r"\d+-[0-3]\d", text):
        raise InputError(f"is {shown(text)}, which may be in 32nds. Give a decimal, or a bid and an ask with a /")

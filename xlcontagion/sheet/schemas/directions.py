"""Which way a position faces, from whichever column says so."""

import re

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_gap, shown, text_of
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Sign

_BOUGHT = "b buy buys bought buyer buying bot bp pay pays payer purchase purchased byer"
_SOLD = "s sell sells sold seller selling sld sp rec receive receives receiver write wrote written sllr"
_VERBS = {
    **dict.fromkeys(f"{_BOUGHT} kauf achat compra acquisto sicherungsnehmer \u8cb7".split(), "buy"),
    **dict.fromkeys(f"{_SOLD} verkauf vente venta vendita sicherungsgeber \u58f2".split(), "sell"),
    **{"long": "long", "l": "long", "short": "short", "sh": "short"},
}
_PROTECTION, _RISK = vocabulary("protection prot cds"), vocabulary("risk credit exposure")
_LABELS = vocabulary("rating class seniority tier book desk trader status grade region series type category")
_SAYS_SOLD = r"\b(?:sell|sells|sold|seller|short|wrote|written|long (?:credit )?risk)\b"
_AS_BOUGHT = "a positive notional is read as protection bought. If it is sold, give the field side the value sell"
_SIDES = ("protection", "risk", "long_short", "side")


def direction_of(cell: Cell) -> str | None:
    """buy, sell, long or short; and then protection or risk, where the cell says which."""
    words = re.findall(r"[^\W_]+", cell.lower()) if isinstance(cell, str) and len(cell) < 40 else []
    verb = _VERBS.get("".join(word for word in words if word not in _PROTECTION | _RISK | {"of", "we", "fixed"}))
    return verb and verb + (" protection" if _PROTECTION & set(words) else " risk" if _RISK & set(words) else "")


def holds_directions(column: Column) -> bool:
    return bool(column.distinct) and all(map(direction_of, column.distinct)) and column.distinct != ["bp"]


def _direction(cell: Cell) -> str | None:
    found = direction_of(cell) or {"1": "buy", "-1": "sell"}.get(text_of(cell))
    if found is None and not is_gap(cell):
        raise InputError(f"is {shown(cell)}. Use Buy or Sell, of protection")
    return found


def _faces(column: Column, words: frozenset[str] | None = None) -> bool:
    """B and S under Tier are labels, and Receive under Upfront is about cash."""
    initials = all(len(text_of(cell)) < 3 for cell in column.distinct[:9])
    is_label = initials and column.words & _LABELS and not column.words & {"trade", "txn", "transaction", "deal"}
    is_other = is_label or column.words & vocabulary("upfront premium fee cash payment option swaption")
    return bool(words is None or column.words & words) and holds_directions(column) and not is_other


def _side(name: str, meaning: str, words: frozenset[str] | None, headers: str = "") -> Field:
    clue = Clue(holds=lambda column: _faces(column, words))
    holds = (lambda column: True) if headers else (lambda column: False)
    return Field(name, meaning, _direction, headers, holds=holds, clues=(clue,), is_contested=True)


FIELDS = (
    _side("protection", "Buy, Sell, Long or Short, of protection", _PROTECTION, "protection"),
    _side("risk", "The same, of credit risk", _RISK),
    _side("long_short", "Long or Short, where each cell says of what", vocabulary("long short l ls")),
    _side("side", "Buy or Sell, of protection", None, "direction, buy/sell"),
)


def _is_unsigned(column: Column, table: Table) -> bool:
    return not (any(map(table.has, _SIDES)) or np.any(table.numbers("notional") < 0))


SIGNS = (
    Sign(
        _AS_BOUGHT,
        _SAYS_SOLD,
        when=_is_unsigned,
        within=("unused", "titles", "footnotes", "tranche", "position"),
        of="notional",
    ),
    Sign(_AS_BOUGHT, header=_SAYS_SOLD, when=_is_unsigned, within=("notional",), about="field"),
    Sign(
        _AS_BOUGHT,
        header=r"\b(?:side|direction|dir|buy|sell|sold|bought|buyer|seller|sign|way|bs|ls|sens|payer|receiver|lado)\b",
        when=lambda column, table: _is_unsigned(column, table) and not column.has_figures,
    ),
    Sign(
        "is read as your own side, and not the other party's",
        header=r"\b(?:counterparty|cpty|cp|dealer|broker|client|their)\b",
        within=_SIDES,
        about="field",
    ),
    Sign(
        "Buy is read as buying protection. By price, it would be selling",
        header=r"\bprice\b",
        when=lambda column, table: "buy" in table.texts("side") or "sell" in table.texts("side"),
    ),
)


def signed(table: Table) -> Table:
    """With notionals that are positive for protection bought, and no directions."""
    notionals, signs = table.numbers("notional"), np.zeros(len(table.rows))
    for name in filter(table.has, _SIDES):
        said = [(*(text or "").split(" "), "")[:2] for text in table.texts(name)]
        own = np.array(
            [{"": 0, "buy": 1, "long": 1}.get(verb, -1) * (-1 if (of or name) == "risk" else 1) for verb, of in said]
        )
        is_holding = name == "long_short" or any(verb in ("long", "short") for verb, _ in said)
        unclear = [is_holding and name in _SIDES[2:] and bool(verb) and verb != "buy" and not of for verb, of in said]
        doubt = "says long or short, which are ambiguous: its field may be protection or risk."
        if any(unclear) and np.any(notionals < 0):
            table = table.noting(table.doubt(name, "field", f"{doubt} The notionals' signs are used."))
            continue
        table.refuse(unclear, name, "field", doubt)
        table.refuse(signs * own < 0, name, "field", "contradicts another column.")
        table.refuse(
            (own > 0) & (notionals < 0), name, "field", "means protection bought, but the notional is negative."
        )
        signs = np.where(own != 0, own, signs)
        if not (np.any(notionals < 0) or signs.all()):  # a merged cell leaves the rows below its first one blank
            row = int(np.argmin(np.abs(signs)))
            table = table.noting(table.doubt(name, "rows", "has no direction, and is read as protection bought.", row))
    return table.having("notional", np.where(signs == 0, notionals, signs * np.abs(notionals))).without(*_SIDES)

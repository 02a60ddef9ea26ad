"""An upfront quoted in one breath with its coupon: `30% + 500bp`, or under `Upfront (500bp running)`."""

import re

from xlcontagion.sheet.cells.numbers import is_gap
from xlcontagion.sheet.parsing.headers import Schema
from xlcontagion.sheet.parsing.tables import Table

_COUPON = r"(?P<coupon>\d{2,4}) ?(?:bps?(?: (?:running|run|coupon))?|running|run)"
_IN_HEADER = re.compile(rf"(?i)(?P<rest>.+?)[ ,]*\(?(?:\+|@|with|at)? ?(?<![\d.]){_COUPON}\)?")
_IN_CELL = re.compile(
    r"(?i)(?P<points>-?\d[\d.]*) ?(?:%|pts?|points)(?: (?:upfront|uf))? ?(?:\+|plus) ?"
    r"(?P<coupon>\d{2,4}) ?(?:bps?)?(?: (?:running|run))?"
)


def coupon_from_header(table: Table, schema: Schema) -> None:
    """Before the columns are recognised. A table that also has a column of coupons is left as it is."""
    if any((known := schema.match(title)) and known[0] == "coupon" for title in table.header):
        return
    for place, title in enumerate(table.header):
        found = _IN_HEADER.fullmatch(title[:80]) if isinstance(title, str) else None
        if found and (known := schema.match(found["rest"])) and known[0] in ("upfront", "price"):
            table.header = [*table.header[:place], found["rest"], *table.header[place + 1 :], "coupon"]
            table.rows = [[*row, None if is_gap(row[place]) else f"{found['coupon']}bp"] for row in table.rows]
            return


def part_upfronts(table: Table) -> None:
    """Move each such cell's two figures to their own columns, unless its row has either already."""
    for column in filter(table.has, ("spread", "running_bp", "upfront")):
        found = [_IN_CELL.fullmatch(cell[:80]) if isinstance(cell, str) else None for cell in table.cells(column)]
        if not any(found):
            continue
        cells = {name: table.cells(name) for name in (column, "upfront", "coupon")}
        for row, parts in enumerate(found):
            if parts and is_gap(cells["coupon"][row]) and (column == "upfront" or is_gap(cells["upfront"][row])):
                cells[column][row] = None
                cells["upfront"][row], cells["coupon"][row] = f"{parts['points']}%", f"{parts['coupon']}bp"
        for name, values in cells.items():
            table.put(name, table.title(name), values)

"""Reading a value from the command line as Excel reads what is typed into a cell."""

import datetime as dt
import math
import re
from contextlib import suppress
from decimal import Decimal

from xlcontagion.errors import InputError, listing
from xlcontagion.hosts.addresses import Position
from xlcontagion.hosts.workbook.engine.translation import plain_area
from xlcontagion.hosts.workbook.xlsx.document import Document, ErrorValue, Sheet
from xlcontagion.hosts.workbook.xlsx.formula_tokens import moved
from xlcontagion.limits import result_or_refusal
from xlcontagion.sheet.cells.grids import ERRORS, EXCEL_EPOCH, Cell, Grid
from xlcontagion.sheet.cells.numbers import shown, text_of

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)[$£€]?(?P<digits>(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)\.?\d*|\.\d+)"
    r"(?P<power>e[-+]?\d{1,3})? ?(?P<percent>%?)",
    re.IGNORECASE | re.ASCII,
)
_DATES = ("%Y-%m-%d", "%d-%b-%Y", "%d %b %Y", "%d %B %Y")  # not 1/2/2008, whose meaning depends on the country
_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^,;]*))([,;]|$)')


def parse_entry(text: str) -> Cell | Grid:
    """`3%`, `1,000`, `TRUE`, a date, nothing for a blank, or rows such as `{1,2;3,4}`.

    Anything else is text, `=1+1` included, and so is whatever follows an apostrophe.
    """
    if not (text.startswith("{") and text.endswith("}")):
        return _cell(text)
    rows: Grid = [[]]
    for item in _ITEM.finditer(text[1:-1]):
        rows[-1].append(_cell(item[2].strip()) if item[1] is None else item[1].replace('""', '"'))
        if not item[3]:
            break
        if item[3] == ";":
            rows.append([])
    return rows


def _cell(text: str) -> Cell:
    word = text.strip()
    if text.startswith("'"):
        return text[1:]
    if not word:
        return None
    if word.upper() in ("TRUE", "FALSE"):
        return word.upper() == "TRUE"
    if word.upper() in ERRORS:
        return ErrorValue(word.upper())
    if match := _NUMBER.fullmatch(word):
        exact = Decimal(match["sign"] + match["digits"].replace(",", "") + (match["power"] or ""))
        number = float(exact.scaleb(-2) if match["percent"] else exact)
        return number if math.isfinite(number) else text
    for pattern in _DATES:
        with suppress(ValueError):
            return float((dt.datetime.strptime(word, pattern) - EXCEL_EPOCH).days)
    return text


def check_drop_down(document: Document, sheet: Sheet, position: Position, cell: Cell, target: str) -> None:
    """Refuse what Excel would not let a user type there. A list that a formula makes is not checked."""
    for area, source in sheet.lists:
        if cell is None or not area.holds(position):
            continue
        items: list[Cell] = [item.strip() for item in source.strip('"').split(",")]
        if not source.startswith('"'):
            cells = plain_area(document, moved(source, position[0] - area.top, position[1] - area.left), sheet.name)
            if cells is None:
                continue
            items = [value for at, value in sorted(document.sheet(cells.sheet).values.items()) if cells.holds(at)]
        typed = (result_or_refusal(parse_entry, item) for item in items if isinstance(item, str))
        if str(cell).casefold() not in {str(item).casefold() for item in (*items, *typed)}:
            choices = listing(map(text_of, items), 12)
            raise InputError(f"{target}: {shown(cell)} is not in the cell's drop-down list. Choose from: {choices}.")

"""Whether Excel's functions are used only in ways that have been compared with LibreOffice.

A *use* is a function, an argument's place, and a kind of thing in that argument. `proved.txt` lists those for which
every case agrees; tests/hosts/libreoffice/proof.py makes the cases and writes the list.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from xlcontagion.hosts.addresses import Position
from xlcontagion.hosts.workbook.engine.rewriting import PREFIX, Call, Part
from xlcontagion.hosts.workbook.engine.translation import LARGE_RANGE, WIDE, plain_area
from xlcontagion.hosts.workbook.xlsx.document import Document, ErrorValue
from xlcontagion.sheet.cells.grids import Cell, Grid

LIST = Path(__file__).with_name("proved.txt")
Use = tuple[str, int, str]


def _by_name(table: Mapping[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    return {name: value for names, value in table.items() for name in names.split()}


# For a function of any number of arguments: the first place that repeats, and how many repeat together.
_REPEATS = _by_name(
    {
        "AND AVERAGE CONCAT CONCATENATE COUNT COUNTA GEOMEAN MAX MEDIAN MIN OR PRODUCT STDEV STDEV.P STDEV.S "
        "STDEVP SUM SUMPRODUCT SUMSQ VAR VAR.P VAR.S VARP": (0, 1),
        "CHOOSE NPV": (1, 1),
        "TEXTJOIN": (2, 1),
        "COUNTIFS IFS": (0, 2),
        "AVERAGEIFS MAXIFS MINIFS SUMIFS": (1, 2),
    }
)
# The places of arguments that choose a method, where each value needs its own proof.
MODES = _by_name(
    {
        "TEXT WEEKDAY NORM.S.DIST": (1,),
        "DATEDIF DAYS360 MATCH RANK RANK.EQ YEARFRAC POISSON.DIST EXPON.DIST": (2,),
        "HLOOKUP VLOOKUP NORM.DIST NORMDIST BINOM.DIST BINOMDIST LOGNORM.DIST": (3,),
        "FV NPER PMT PV RATE": (4,),
        "IPMT PPMT": (5,),
    }
)
_SEARCHES = {"LOOKUP": None, "MATCH": 2, "HLOOKUP": 3, "VLOOKUP": 3}  # with the place that may ask for an exact match
# The engine's approximate search is not Excel's. With these they part, however many cases happen to agree.
_UNSORTED, _ENDS_BLANK, _NO_KEY = NEVER_PROVED = (
    "values that may be unsorted",
    "a range that ends in blanks",
    "a blank to search for",
)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TEXTS = {
    "nothing": "",
    "a plain number": _NUMBER,
    "a formatted number": r"(?i)\W*\d[\W\d]*|\d+\W[a-z]{3,9}\W\d+|true|false",  # Excel may read it as a value
    "wildcards": "(?s).*[*?~].*",
}
_CONSTANT = re.compile(rf'"(?:[^"]|"")*+"|{_NUMBER}|TRUE|FALSE|;', re.IGNORECASE)
_CONSTANTS = re.compile(rf"{_CONSTANT.pattern}|\{{(?:{_CONSTANT.pattern}|,)++\}}", re.IGNORECASE)
_COARSER = {
    "zero": "a number",
    "text with nothing": "empty text",
    "text with a plain number": "a number as text",
    "text with a formatted number": "a number as text",
}


@cache
def proved() -> frozenset[Use]:
    uses = set()
    for line in LIST.read_text(encoding="utf-8").splitlines():
        name, *places = line.split("\t")
        uses |= {(name, place, kind) for place, kinds in enumerate(places) for kind in kinds.split("|") if kind}
    return frozenset(uses)


@cache
def proved_functions() -> list[str]:
    return sorted({name for name, _, _ in proved()})


def kind_of(cell: Cell) -> str:
    if cell is None or isinstance(cell, bool):
        return "a blank" if cell is None else "a logical value"
    if not isinstance(cell, str):
        return "a number" if cell else "zero"
    if isinstance(cell, ErrorValue):
        return "an error"
    rest = re.sub("^(?:<>|[<>]=?|=)", "", cell)
    sign = cell.removesuffix(rest)
    kind = next((kind for kind, pattern in _TEXTS.items() if re.fullmatch(pattern, rest)), "words")
    return f"text with {sign} {kind}" if sign else f"text with {kind}"


class Proof:
    def __init__(self, document: Document, cells: Mapping[str, Mapping[Position, Cell]]) -> None:
        self._document, self._cells = document, cells
        self._kinds, self._search_kinds = cache(self._kinds_in), cache(self._search_kinds_in)

    def doubts(self, calls: Iterable[Call]) -> list[str]:
        texts = {}
        for name, place, kind in sorted({use for call in calls for use in self.uses(*call)} - proved()):
            how = f" with {kind} as argument {place + 1}" if name in proved_functions() else ""
            texts[name] = f"calc has not proved {name}{how}, and its result may not be Excel's. Check it in Excel."
        return list(texts.values())

    def uses(self, name: str, arguments: list[Part]) -> Iterator[Use]:
        if name == "" or name.startswith(PREFIX):
            return
        start, period = _REPEATS.get(name, (len(arguments), 1))
        for place, argument in enumerate(arguments):
            kinds = {self._mode(argument)} if place in MODES.get(name, ()) else self._kinds(argument)
            yield from ((name, min(place, start + (place - start) % period), kind) for kind in kinds)
        if name not in _REPEATS:
            yield name, len(arguments), "nothing"
        if name in _SEARCHES and len(arguments) > 1:
            mode = [self._mode(part) for part in arguments[_SEARCHES[name] or len(arguments) :]]
            if mode not in (["0"], ["an omission"]):
                yield from ((name, 1, kind) for kind in self._search_kinds(arguments[1].text, name))
                if self._kinds(arguments[0]) & {"a blank", "a range holding a blank"}:
                    yield name, 0, _NO_KEY
        if name in ("SUMIF", "AVERAGEIF") and len(arguments) > 2:
            tested, added = (plain_area(self._document, arguments[place].text) for place in (0, 2))
            if tested and added and tested.shape != added.shape:
                yield name, 2, "a range of another size"

    def _values(self, text: str) -> Grid | None:
        """The cells of a reference or a constant; None for what has to be calculated."""
        if (area := plain_area(self._document, text)) is not None:
            cells = self._cells[area.sheet]
            if area.size > LARGE_RANGE:
                area = area.clipped((max((row for row, _ in cells), default=0) + 1, area.left + WIDE))
            columns = range(area.left, area.right + 1)
            return [[cells.get((row, column)) for column in columns] for row in range(area.top, area.bottom + 1)]
        rows: Grid = [[]]
        text = text.removesuffix("()") if text.upper() in ("TRUE()", "FALSE()") else text  # as LibreOffice saves them
        for word in _CONSTANT.findall(text) if _CONSTANTS.fullmatch(text) else ():
            if word == ";":
                rows.append([])
            elif word[0] == '"':
                rows[-1].append(word[1:-1].replace('""', '"'))
            else:
                rows[-1].append(word.upper() == "TRUE" if word.isalpha() else float(word))
        return rows if all(rows) else None

    def _kinds_in(self, argument: Part) -> set[str]:
        if not argument.text:
            return {"an omission"}
        if (rows := self._values(argument.text)) is None:
            is_formatted = re.match('"[<>=]+"&', argument.text) and re.search(r'"[%$]"|\bTEXT\(', argument.text)
            return {"formatted text" if is_formatted else "an array" if argument.may_be_range else "a result"}
        if len(rows) == len(rows[0]) == 1:
            return {kind_of(rows[0][0])}
        # By type as well, since TRUE equals 1.
        kinds = {kind_of(cell) for _, cell in {(type(cell), cell) for row in rows for cell in row}}
        return {f"a range holding {_COARSER.get(kind, 'text' if kind.startswith('text') else kind)}" for kind in kinds}

    def _mode(self, argument: Part) -> str:
        rows = self._values(argument.text)
        if rows is None or len(rows) * len(rows[0]) > 1:
            return "a result" if argument.text else "an omission"
        return f'"{rows[0][0]}"' if isinstance(rows[0][0], str) else f"{float(rows[0][0] or 0):g}"

    def _search_kinds_in(self, text: str, function: str) -> list[str]:
        """What, in the first row or column, may lead an approximate search astray."""
        if (rows := self._values(text)) is None:
            return [_UNSORTED]
        is_across = function == "HLOOKUP" or (function != "VLOOKUP" and len(rows[0]) > len(rows))
        cells = rows[0] if is_across else [row[0] for row in rows]
        keys: list[Any] = [cell.lower() if isinstance(cell, str) else cell for cell in cells]
        while keys and keys[-1] is None:
            keys.pop()
        if not (all(map(_sorts_alike, keys)) and all(type(a) is type(b) and a <= b for a, b in pairwise(keys))):
            return [_UNSORTED]
        area = plain_area(self._document, text)
        ends_blank = len(keys) < (area.shape[is_across] if area else len(cells))
        return [_ENDS_BLANK] if ends_blank and function == "LOOKUP" else []


def _sorts_alike(key: Cell) -> bool:
    """Programs differ on where gaps, signs such as those of B+ and B-, and numbers held as text come in the order."""
    return bool(re.fullmatch("[a-z][a-z0-9 ]*", key)) if isinstance(key, str) else type(key) in (float, int)

"""Rewriting a stored formula as one that the engine evaluates as Excel would.

Names, table references and spill references become plain addresses. Each of our functions loses its add-in's path,
gains the number of its call site as a first argument, and gets "" for an omitted argument, which would arrive as 0.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

from xlcontagion.hosts.addresses import LAST_COLUMN, LAST_ROW, Area, Position, parse_area, quoted
from xlcontagion.hosts.workbook.engine.rewriting import PREFIX, Call, rewrite_for_engine
from xlcontagion.hosts.workbook.xlsx.document import Document, Table
from xlcontagion.hosts.workbook.xlsx.formula_tokens import Token, moved, tokens
from xlcontagion.limits import MAX_CELLS

OUR_PREFIX = "XC_"
CALL_OURS = f"{PREFIX}CALL"
LARGE_RANGE = 100_000  # cells; a larger argument of ours is cut to the used range, as the add-in cuts it
LONGEST = 32_768  # characters, once names are written out; Excel allows 8,192 before that
WIDE = 256  # columns
MOST_BRACKETS = 100
_LINKED = "#REF!", "It needs a new value, and reads another workbook, which calc does not open. Paste the link's value."
DEEPEST = 32  # names within names
_BY_POSITION = ("INDEX", "OFFSET", "ROWS", "COLUMNS", "COUNTBLANK")  # to these, the empty end of a column matters


class Untranslatable(Exception):
    """A formula that cannot be calculated here: the error to show, and why."""


@dataclass
class Translation:
    """The engine's formula, and what the original uses.

    `refusal` is the error to show, and why, if it cannot be calculated here. It `follows_layout` if it must be
    translated again when an array changes size.
    """

    text: str = ""
    areas: list[Area] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    sites: list[int] = field(default_factory=list)
    unknown_names: list[str] = field(default_factory=list)
    missing_sheets: list[str] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    refusal: tuple[str, str] | None = None
    reads_anything: bool = False
    follows_layout: bool = False
    means_na: bool = False


class Translator:
    """`sites` collects the name of the function at each of our call sites.

    `shapes` has the size of each array, and `last` gives a sheet's last row and column; an evaluation updates both.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self.shapes = {
            (s.name, at): f.stored_shape or f.shape for s in document.sheets.values() for at, f in s.formulas.items()
        }
        self.last: Callable[[str], Position] = cache(lambda sheet: document.sheet(sheet).last())
        self.sites: list[str] = []

    def translate(self, formula: str, sheet: str, position: Position) -> Translation:
        found = Translation()
        try:
            self._translate(formula, sheet, position, found)
        except Untranslatable as refusal:
            found.refusal, found.reads_anything = (refusal.args[0], refusal.args[1]), True
        if found.refusal:
            found.text, found.follows_layout = found.refusal[0], False
        return found

    def _translate(self, formula: str, sheet: str, position: Position, found: Translation) -> None:
        stream = self._written_out(formula, sheet, position, 0)
        pieces: list[str] = []
        inside = [""]  # the functions and brackets that are open
        while stream:
            token = stream.pop()
            if token.kind == "call":
                pieces.append(self._call(token, stream, sheet, inside, found))
            elif token.kind == "area":
                pieces.append(self._reference(token, sheet, inside, found))
            elif token.kind == "sign":
                if token.body in ",)" and inside[-1].startswith(OUR_PREFIX) and pieces[-1].endswith(","):
                    pieces.append('""')
                if token.body in "({":
                    inside.append(token.body)
                elif token.body in ")}":
                    inside.pop()
                pieces.append(token.body)
            elif token.kind == "space":
                if pieces and stream and stream[-1].kind == "area" and pieces[-1][-1:].isalnum():
                    pieces.append(" ")  # between two references it is an operator
            else:
                pieces.append(_operand(token, found))
            if not 0 < len(inside) <= MOST_BRACKETS:
                break
        if len(inside) != 1:
            raise Untranslatable("#NAME?", "The formula's brackets do not match, or are nested too deeply.")
        if ":" in pieces:  # A1:INDEX(...) reads the cells between its ends
            found.areas += _surrounding(found.areas)
        found.text = rewrite_for_engine("".join(pieces), found.calls)

    def _written_out(self, formula: str, sheet: str, position: Position, depth: int) -> list[Token]:
        """The tokens, last first, with names and table references replaced by what they stand for."""
        if depth > DEEPEST or len(formula) > LONGEST:
            raise Untranslatable("#NAME?", "The formula is too long, or uses a name that refers to itself.")
        written: list[Token] = []
        for token in tokens(formula):
            is_own = token.prefix in ("", "[0]") or token.prefix.lower() in self.document.sheets
            name = self.document.name(token.body, token.prefix or sheet) if token.kind == "name" and is_own else None
            if name is not None:
                text = moved(name.formula, position[0] - 1, position[1] - 1)
                meaning = self._written_out(text, name.sheet or sheet, position, depth + 1)[::-1]
                written += meaning if len(meaning) == 1 else [*tokens("("), *meaning, *tokens(")")]
            elif is_own and (
                token.kind == "table" or (token.kind == "name" and token.body.lower() in self.document.tables)
            ):
                area = self._table_area(token.body, sheet, position)
                written.append(Token("area", area.cells, area.sheet, area.cells))
            else:
                written.append(token)
            if len(written) > LONGEST // 4:
                raise Untranslatable("#NAME?", "The formula is too long once its names are written out.")
        return written[::-1]

    def _call(self, token: Token, stream: list[Token], sheet: str, inside: list[str], found: Translation) -> str:
        last_word = token.body.upper().rpartition(".")[2]
        name = last_word if last_word.startswith(OUR_PREFIX) else re.sub(r"^(_XL[A-Z]+\.)+", "", token.body.upper())
        if name in ("ANCHORARRAY", "ROW", "COLUMN") and [t.kind for t in stream[-2:]] == ["sign", "area"]:
            area = parse_area("", stream[-1].body)
            if area and stream[-2].body == ")" and (name == "ANCHORARRAY" or 1 < area.size <= MAX_CELLS // 2):
                reference, _ = stream.pop(), stream.pop()
                if name == "ANCHORARRAY":
                    return self._reference(reference._replace(source="#"), sheet, inside, found)
                # The engine gives only the first row or column number of a range.
                height, width = area.shape
                return f"SEQUENCE({height},1,{area.top})" if name == "ROW" else f"SEQUENCE(1,{width},{area.left})"
        inside.append(name)
        found.means_na |= name == "NA"
        if name.startswith(OUR_PREFIX):
            found.sites.append(len(self.sites))
            self.sites.append(name)
            return f"{CALL_OURS}({found.sites[-1]},"
        if name == "SINGLE":
            return "@("
        if name.startswith(PREFIX):
            raise Untranslatable("#NAME?", f"There is no function {name}.")
        if not token.body.lower().startswith("_xlpm."):  # a LET's own variable
            found.functions.append(name)
        found.reads_anything |= name in ("INDIRECT", "OFFSET") or self.document.name(token.body, sheet) is not None
        return f"{name}("

    def _reference(self, token: Token, sheet: str, inside: list[str], found: Translation) -> str:
        target = self.document.sheets.get((token.prefix or sheet).lower())
        area = parse_area(target.name, token.body) if target else None
        if area is None:
            ends = [
                list(self.document.sheets).index(end)
                for end in token.prefix.lower().split(":")
                if end in self.document.sheets
            ]
            if "[" in token.prefix:
                found.refusal = _LINKED
            elif len(ends) == 2:
                span = list(self.document.sheets.values())[min(ends) : max(ends) + 1]
                found.areas += filter(None, (parse_area(each.name, token.body) for each in span))
                found.refusal = "#REF!", f"calc cannot follow a reference across the sheets {token.prefix}."
            found.missing_sheets.append(token.prefix)
            return "#REF!"
        found.follows_layout |= token.source.endswith("#") or area.size > LARGE_RANGE or area.shape[1] == LAST_COLUMN
        if token.source.endswith("#"):
            area = Area.at(area.sheet, area.corner, self.shapes.get((area.sheet, area.corner), (1, 1)))
        found.areas.append(area)
        if inside[-1] in _BY_POSITION and area.size <= WIDE * LAST_ROW:
            return f"{quoted(area.sheet)}!{area.cells}"
        if area.size > LARGE_RANGE and inside[-1].startswith(OUR_PREFIX):
            area = area.clipped(self.last(area.sheet))
        elif area.shape[0] == LAST_ROW or area.shape[1] == LAST_COLUMN or area.size > MAX_CELLS:
            # Whole columns of different sheets must stay equally long.
            rows, columns = zip(*(self.last(other.name) for other in self.document.sheets.values()), strict=True)
            area = area.clipped((max(rows), max(columns) if area.shape[1] > WIDE else LAST_COLUMN))
        if area.size > MAX_CELLS:
            raise Untranslatable("#REF!", f"The range {area} has {area.size:,} cells, and the limit is {MAX_CELLS:,}.")
        return f"{quoted(area.sheet)}!{area.cells}"

    def _table_area(self, reference: str, sheet: str, position: Position) -> Area:
        """The cells of `Tape[Par]`, `Tape[[#All],[Name]:[Par]]` and the like."""
        name, _, rest = reference.lower().partition("[")
        around = (t for t in self.document.tables.values() if t.area.sheet == sheet and t.area.holds(position))
        table = self.document.tables.get(name) if name else next(around, None)
        rest = rest[:-1].strip()
        items = ["#this row"] if rest.startswith("@") else []
        rest = rest.removeprefix("@")
        items += re.findall(r"\[((?:'.|[^\[\]'])*)\]", rest) if rest.startswith("[") else filter(None, [rest])
        columns = [re.sub("'(.)", r"\1", item) for item in items if not item.startswith("#")]
        if table is None or not set(columns) <= set(table.columns):
            raise Untranslatable("#REF!", f"There is no table or table column {reference}.")
        places = [table.area.left + table.columns.index(column) for column in columns]
        places = places or [table.area.left, table.area.right]
        spans = [_table_rows(table, item, position[0]) for item in items if item.startswith("#")]
        tops, bottoms = zip(*(spans or [_table_rows(table, "#data", 0)]), strict=True)
        if min(tops) > max(bottoms):
            raise Untranslatable("#REF!", f"{reference} refers to rows that the table does not have.")
        return Area(table.area.sheet, min(tops), min(places), max(bottoms), max(places))


def _table_rows(table: Table, item: str, row: int) -> tuple[int, int]:
    first, last = table.area.top + table.header_rows, table.area.bottom - table.totals_rows
    return {
        "#all": (table.area.top, table.area.bottom),
        "#headers": (table.area.top, first - 1),
        "#data": (first, last),
        "#totals": (last + 1, table.area.bottom),
        "#this row": (max(row, first), min(row, last)),
    }.get(item, (1, 0))


def _surrounding(areas: list[Area]) -> list[Area]:
    by_sheet = {area.sheet: [each[1:] for each in areas if each.sheet == area.sheet] for area in areas}
    edges = {sheet: list(zip(*corners, strict=True)) for sheet, corners in by_sheet.items()}
    return [
        Area(sheet, min(top), min(left), max(bottom), max(right)) for sheet, (top, left, bottom, right) in edges.items()
    ]


def _operand(token: Token, found: Translation) -> str:
    if "[" in token.prefix:
        found.refusal = _LINKED
        return "#REF!"
    if token.kind == "name" and token.body.upper() not in ("TRUE", "FALSE") and not token.body.startswith("_xl"):
        found.unknown_names.append(token.body)
    found.means_na |= token.kind == "error" and token.body.upper() == "#N/A"
    return token.body


def plain_area(document: Document, formula: str, sheet: str = "", depth: int = 0) -> Area | None:
    """The area that the formula names outright or through other names; None if it has to be calculated."""
    parts = [token for token in tokens(formula.strip()) if token.source not in ("(", ")")]
    if len(parts) != 1 or depth > DEEPEST:
        return None
    token = parts[0]
    scope = token.prefix or sheet
    if token.kind == "area" and scope.lower() in document.sheets and not token.source.endswith("#"):
        return parse_area(document.sheet(scope).name, token.body)
    name = document.name(token.body, scope) if token.kind == "name" else None
    return plain_area(document, name.formula, name.sheet or scope, depth + 1) if name else None

"""A pasted tape: the sheet that holds it, and the next, which shows its reading and takes a mapping.

A tape called `portfolio` has its mapping in `portfolio_mapping`, and formulas read `portfolio_in_use`.
XC_STATUS is the exception: like the buttons, it takes the first two.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from workbooks.source import parts
from workbooks.source.kit.layout import Array, Column, Field, Page, Template
from workbooks.source.kit.styles import GENERAL, TEXT, WHOLE
from xlcontagion.hosts.addresses import Area
from xlcontagion.sheet.schemas.portfolios import portfolio_kind
from xlcontagion.sheet.tables.mappings import IGNORE, Entry

ROWS, COLUMNS = 1000, 12
_SPARE_ROWS = 8  # of the mapping and the reading, for values and for columns inserted in the tape
_HINTS = (
    "header and field: what a column is, such as notional, pd 1Y or ignore. unit: what its figures are in. Both are "
    "final, and end the doubts about that column.",
    "keep: only the rows with this value under the header; or not and a value, latest, or all.",
    "value, with a field and no header: the same in every row, such as a recovery of 40%.",
)


class Checks(NamedTuple):
    """For `parts.checks`. XC_CHECK sees only the clean table of a mapped tape, and so none of its doubts."""

    guards: list[str]
    doubt: str


def add_pages(
    book: Template,
    rows: Sequence[Sequence[Any]],
    formats: Sequence[str] = (TEXT, TEXT, WHOLE),
    hint: str = "",
    name: str = "portfolio",
    sheet: str = "Tape",
    title: str = "The portfolio",
    width: int = COLUMNS,
) -> Checks:
    subtitle = f"These obligors are invented. Clear them and paste your own, headers included, at B5. {hint}".strip()
    widths = [150, 250 if formats[1] == TEXT else 92, *[92] * (width - 2)]
    page = book.page(sheet, title, subtitle, widths, long=True)
    page.repeated_rows = 5, 5
    heading = f"Up to {ROWS:,} rows and {width} columns, in any order. The next sheet shows how they are read"
    page.entry_table("B4", heading, name, rows, [*formats, *[GENERAL] * (width - len(formats))], len(rows) - 1)
    tape = page.extend_for_pasting(name, ROWS)
    _columns_page(book, name, sheet, width + _SPARE_ROWS)
    # With no mapping the tape goes as it was pasted: nothing is read twice, and messages count its own rows.
    book.formulas[f"{name}_in_use"] = f'=IF({name}_is_mapped,XC_TABLE({name},"portfolio",{name}_mapping),{name})'

    def shown_if(word: str) -> str:
        test = f'AND({name}_is_mapped,LEFT({name}_reading,{len(word)})="{word}")'
        return f'IF({test},"{word} on the sheet {sheet} columns"&MID({name}_reading,{len(word) + 1},999),'

    return Checks([parts.overflow(tape, name), shown_if("Problem")], shown_if("Warning"))


def _columns_page(book: Template, name: str, sheet: str, height: int) -> None:
    """It is a sheet apart, since Excel could insert no row in a tape that had an array formula beside it."""
    subtitle = f"Where a column is misread, type a row in the mapping, and every result follows. {parts.INPUT_HINT}"
    widths = [124, 100, 72, 68, 56, parts.GAP, 124, 84, 68, 60, 130, 430]
    page = book.page(f"{sheet} columns", f"How the {sheet} sheet is read", subtitle, widths, long=True)
    mapping = _mapping(page, name, height)
    _reading(page, name, sheet, height)
    page.lines("What a row of the mapping can say", _HINTS)
    _fields(page, name)
    units = dict.fromkeys(unit for field in portfolio_kind().fields for unit in field.units)
    for column, choices in enumerate([f"={name}_headers", f"={name}_fields", list(units)], mapping.left):
        page.suggestions.append((mapping._replace(top=mapping.top + 1, left=column, right=column), choices))
    _verdict(page, name, sheet, mapping)


def _mapping(page: Page, name: str, height: int) -> Area:
    """One row longer than the reading, whose header takes two."""
    formats = [TEXT] * len(Entry._fields)
    return page.entry_table("B5", "Your mapping (optional)", f"{name}_mapping", [Entry._fields], formats, height + 1)


def _reading(page: Page, name: str, sheet: str, height: int) -> None:
    columns = f'XC_COLUMNS({name},"portfolio",{name}_mapping)'
    shown = Array(
        parts.pick(columns, "header, field, unit, status, example, note", height),
        Column("Header", TEXT, f"{name}_headers"),
        Column("Read as", TEXT, f"{name}_read_as"),
        Column("Unit", TEXT),
        Column("Status", TEXT, f"{name}_statuses"),
        Column("First value, as read", TEXT),
        Column("Note", TEXT, f"{name}_notes"),
    )
    page.table("H5", "The reading", height, [shown], show=f"{sheet.lower()}_columns")
    page.verdicts.append(page.book.names[f"{name}_statuses"])


def _fields(page: Page, name: str) -> None:
    rows = [[field.name, field.meaning.replace("`", "")] for field in portfolio_kind().fields]
    rows.append([IGNORE, "Leave the column out"])
    area = page.fill(page.box(page.heading(None, "The fields", len(page.widths) - 1), len(rows), 2), rows, "note")
    page.book.define(f"{name}_fields", area._replace(right=area.left))


def _verdict(page: Page, name: str, sheet: str, mapping: Area) -> None:
    """The line under the title, with its workings at the foot."""
    first_row = mapping._replace(bottom=mapping.top).cells
    titles = "+".join(f'COUNTIF({first_row},"{title}")' for title in Entry._fields)
    found = [f'MATCH("{status}",{name}_statuses,0)' for status in ("missing", "doubtful")]
    workings = [
        Field("The mapping is in use", f"{name}_is_mapped", f"=COUNTA({name}_mapping)>{titles}"),
        Field("First row in doubt", f"{name}_doubt", f"=IFERROR({found[0]},IFERROR({found[1]},0))"),
    ]
    page.fields(None, "Workings", workings)
    header, note = (f"INDEX({name}_{part},{name}_doubt)" for part in ("headers", "notes"))
    column = f'IF(LEFT({note},4)="Row ",{header}&". ","")'  # other notes name their column
    is_refused = f'OR(INDEX({name}_statuses,{name}_doubt)="missing",ISERROR(INDEX({name}_in_use,1,1)))'
    cases = {
        f"COUNTA({name})=0": f'"Problem: the {sheet} sheet is empty."',
        f'COUNTIF({name}_statuses,"?*")=0': (
            '"Problem: a row of the mapping does not fit. For the reason, select the reading and press Explain error."'
        ),
        f"{name}_doubt>0": f'IF({is_refused},"Problem: ","Warning: ")&{column}&{note}',
        f'COUNTIF({name}_headers,"... and *")>0': (
            '"Warning: there are more columns than this sheet shows. Select the tape, and press Check table."'
        ),
    }
    verdict = "".join(f"IF({test},{text}," for test, text in cases.items()) + '"OK: no column is in doubt."'
    page.verdict(page.box((3, 2), 1, len(page.widths) - 1).cells, f"={verdict}{')' * len(cases)}", f"{name}_reading")

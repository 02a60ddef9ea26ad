"""Copies that a bank's policy lets through: one with no macros, and one with no formulas either."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xlcontagion.errors import InputError, listing, suggest
from xlcontagion.hosts.addresses import Area, Position, parse_area, unquoted
from xlcontagion.hosts.workbook.engine.precedents import areas_read
from xlcontagion.hosts.workbook.engine.translation import plain_area
from xlcontagion.hosts.workbook.xlsx.document import NOT_AVAILABLE, Document, ErrorValue
from xlcontagion.hosts.workbook.xlsx.editing import Edit
from xlcontagion.hosts.workbook.xlsx.freezing import freeze
from xlcontagion.hosts.workbook.xlsx.macros import buttons, remove_macros
from xlcontagion.hosts.workbook.xlsx.package import Package
from xlcontagion.hosts.workbook.xlsx.reader import read_document
from xlcontagion.hosts.workbook.xlsx.sheet_list import add_text_sheet, keep_sheets, sheet_names
from xlcontagion.hosts.workbook.xlsx.writer import patched
from xlcontagion.remarks import WARNING_MARK
from xlcontagion.sheet.actions import ACTIONS

Warnings = Mapping[str, Sequence[str]]
_SIGNPOST = "On the Contagion tab: "
_EXTRAS = {"connections": "data connections", "pivotCacheDefinition": "pivot tables, with their data"}


@dataclass(frozen=True)
class Copy:
    """An .xlsx file, and what its sender should know about it."""

    data: bytes
    notes: list[str]


def macro_free(package: Package) -> bytes:
    """An .xlsx file whose formulas call the add-in. A line that points to the ribbon replaces each row of buttons."""
    document = read_document(package)
    for sheet in document.sheets.values():
        rows: dict[int, list[tuple[Position, str]]] = defaultdict(list)
        for position, caption in sorted(buttons(package, sheet.part)):
            rows[position[0]].append((position, caption))
        for row in rows.values():
            if (first := row[0][0]) not in sheet.values:
                sheet.put(first, _SIGNPOST + ", ".join(caption for _, caption in row))
    return _without_macros(package, document).to_bytes()


def to_send(package: Package, sheets: Sequence[str] = (), warnings: Warnings | None = None) -> Copy:
    """The stored values, formats and charts of these sheets, or of all. Nothing is recalculated.

    `warnings` has the places of each. Those that bear on the sheets are listed on a sheet of their own.
    """
    document = read_document(package)
    kept = chosen_sheets(package, sheets)
    for sheet in document.sheets.values():
        for position in [at for at, value in sheet.values.items() if str(value).startswith(_SIGNPOST)]:
            sheet.put(position, None)
    edit = _without_macros(package, document)
    with package.reading():
        charted = keep_sheets(edit, kept)
        bearing = _bearing_on(kept, charted, document, warnings or {})
        notes = []
        if bearing:
            rows = [("Where", "Warning"), *((listing(places, 8), text) for text, places in bearing.items())]
            title = add_text_sheet(edit, "Warnings", rows, widths=(32, 120))
            places = list(dict.fromkeys(place for where in bearing.values() for place in where))
            notes = [
                f"The copy's sheet {title} lists the warnings of {listing(places, 8)}. Read it before you send it."
            ]
        edit = Edit(Package(edit.to_bytes(), package.label))
        # With nowhere to write, no button can put a new fit beside the old prices.
        freeze(edit, {name for action in ACTIONS.values() for name in action.outputs})
        return Copy(edit.to_bytes(), notes + _notes(edit.package, read_document(edit.package, with_formulas=False)))


def chosen_sheets(package: Package, lists: Sequence[str]) -> list[str]:
    """The sheets named in these texts, with commas between, as the workbook spells them. None means all."""
    names = {name.strip().casefold(): name for name in sheet_names(package)}
    words = [word.strip() for text in lists for word in ([text] if text.casefold() in names else text.split(","))]
    if not lists or ([word.casefold() for word in words] == ["all"] and "all" not in names):
        return list(names.values())
    for word in filter(None, words) if any(words) else [""]:
        if word.casefold() not in names:
            raise InputError(f"{package.label} has no sheet '{word}'. {suggest(word, names.values())}")
    return [names[word.casefold()] for word in words if word]


def _bearing_on(sheets: Sequence[str], charted: Sequence[str], document: Document, warnings: Warnings) -> Warnings:
    """Those of the sheets' cells, and of the cells that they or their charts read. A button's go with its results."""
    outputs = {
        action.name: [
            area
            for name in document.names.values()
            if name.name.lower() in action.outputs and (area := plain_area(document, name.formula, name.sheet))
        ]
        for action in ACTIONS.values()
    }
    warnings = _stored_warnings(document, [area for areas in outputs.values() for area in areas], warnings) | dict(
        warnings
    )
    read = areas_read(document, sheets, charted) if warnings and len(sheets) < len(document.sheets) else None
    if read is None:
        return warnings
    written = [area for areas in outputs.values() for area in areas]

    def bears(place: str) -> bool:
        sheet, _, cell = place.rpartition("!")
        areas = outputs.get(place) or [area for area in [parse_area(unquoted(sheet), cell)] if area]
        areas = areas + [whole for whole in written if any(map(whole.overlaps, areas))]
        return not areas or any(area.sheet in sheets or any(map(area.overlaps, read)) for area in areas)

    bearing = {text: list(filter(bears, places)) for text, places in warnings.items()}
    return {text: places for text, places in bearing.items() if places}


def _stored_warnings(document: Document, outputs: Sequence[Area], known: Warnings) -> dict[str, list[str]]:
    """Those that a button wrote in its notes, perhaps on an earlier day."""
    found: dict[str, list[str]] = {}
    for area in outputs:
        for position, value in document.sheet(area.sheet).values.items():
            if isinstance(value, str) and area.holds(position) and (text := value.partition(WARNING_MARK)[2]):
                found.setdefault(text, []).append(str(Area.at(area.sheet, position)))
    return {text: places for text, places in found.items() if not any(other.endswith(text) for other in known)}


def _without_macros(package: Package, document: Document) -> Edit:
    edit = Edit(Package(patched(package, document, lambda _: None), package.label))
    with package.reading():
        remove_macros(edit)
    return edit


def _notes(package: Package, document: Document) -> list[str]:
    errors = [
        Area.at(sheet.name, position)
        for sheet in document.sheets.values()
        for position, value in sheet.values.items()
        if isinstance(value, ErrorValue) and value != NOT_AVAILABLE
    ]
    notes = [f"The copy shows errors, in {listing(errors)}."] if errors else []
    tabs = package.tree(package.main).iterfind("{*}sheets/{*}sheet")
    extras = [f"the hidden sheet {tab.get('name')}" for tab in tabs if tab.get("state", "visible") != "visible"]
    extras += [words for kind, words in _EXTRAS.items() if package.related(package.main, kind)]
    if any(package.related(sheet.part, "comments") for sheet in document.sheets.values()):
        extras.append("notes on cells")
    return notes + ([f"The copy still holds: {'; '.join(extras)}."] if extras else [])

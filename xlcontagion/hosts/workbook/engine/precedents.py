"""Which cells a sheet's figures rest on."""

from collections.abc import Sequence

from xlcontagion.hosts.addresses import Area, Position
from xlcontagion.hosts.workbook.engine.translation import Translator
from xlcontagion.hosts.workbook.xlsx.document import Document


def areas_read(document: Document, sheets: Sequence[str], references: Sequence[str]) -> set[Area] | None:
    """What these sheets and references read, at any remove, and the whole of each array; None for anything at all."""
    translator = Translator(document)
    unread = {
        sheet.name: {position: sheet.extent(position) for position in sheet.formulas}
        for sheet in document.sheets.values()
        if sheet.name not in sheets
    }
    waiting: list[tuple[str, str, Position]] = [
        (formula.text, sheet.name, position)
        for sheet in document.sheets.values()
        if sheet.name in sheets
        for position, formula in sheet.formulas.items()
    ]
    waiting += [(reference, next(iter(document.sheets.values())).name, (1, 1)) for reference in references]
    followed: set[Area] = set()
    arrays: set[Area] = set()
    while waiting:
        uses = translator.translate(*waiting.pop())
        if uses.reads_anything:
            return None
        for area in set(uses.areas) - followed:
            followed.add(area)
            formulas = unread.get(area.sheet, {})
            for position in [at for at, extent in formulas.items() if extent.overlaps(area)]:
                arrays.add(formulas.pop(position))
                waiting.append((document.sheet(area.sheet).formulas[position].text, area.sheet, position))
    return followed | arrays

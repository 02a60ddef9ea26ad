"""Building a template: lay it out, press its buttons, and store every result."""

import importlib
import math
import pkgutil
from pathlib import Path

from workbooks.source import templates
from workbooks.source.kit.layout import Template
from workbooks.source.kit.writing import draft
from xlcontagion.errors import InputError
from xlcontagion.hosts.workbook import Workbook, read_sheets
from xlcontagion.sheet import call
from xlcontagion.sheet.cells.grids import Grid

FOLDER = Path(__file__).resolve().parents[1]
NAMES = sorted(module.name for module in pkgutil.iter_modules(templates.__path__))


def laid_out(name: str) -> Template:
    return importlib.import_module(f"{templates.__name__}.{name}").template()


def build(name: str, *, refit: bool = False) -> bytes:
    """A fit takes longer than all the rest, so the built file's is kept while it still holds, unless `refit`."""
    template = laid_out(name)
    blank = draft(template)
    book = (
        None
        if refit or "Calibrate" not in template.presses
        else _with_kept_fit(blank, FOLDER / f"{name}.xlsm", template)
    )
    if book is None:
        book = Workbook.from_bytes(blank)
        for button in template.presses:
            book.press(button)
    if book.failures:
        raise ValueError("\n".join([f"{name} has failed cells:", *map(str, book.failures[:5])]))
    return book.to_bytes()


def stored(path: Path, name: str) -> Grid:
    """A named range's values as the file holds them, with nothing recalculated."""
    area = Workbook.open(path).area(name)
    assert area is not None
    return [row[area.left - 1 : area.right] for row in read_sheets(path)[area.sheet][area.top - 1 : area.bottom]]


def _with_kept_fit(blank: bytes, built: Path, template: Template) -> Workbook | None:
    """The new workbook with the old one's fits, if those are of the same inputs and miss the quotes as they say."""
    book = Workbook.from_bytes(blank)
    fits = [name for name in ("fitted_model", "yardstick_fit") if name in template.names]
    try:
        for name in fits:
            book.set(name, stored(built, name))
    except InputError:
        return None
    status = next(name for name in template.names if name.startswith("show_status_of_the_fit"))
    if book.failures or book.values(status) != [["Up to date"]]:
        return None
    market = [
        book.values(name) if name in template.names else None for name in ("quotes", "rate", "portfolio", "terms")
    ]
    for fit in map(book.values, fits):
        header, *rows = call("XC_PRICE", fit, *market)
        found = sum(abs(row[header.index("error_bp")]) for row in rows)
        reported = next(row[1] for row in fit if row[0] == "fit_error_bp")
        assert isinstance(reported, float)
        if not math.isclose(found, reported, rel_tol=1e-6, abs_tol=1e-4):
            return None
    return book

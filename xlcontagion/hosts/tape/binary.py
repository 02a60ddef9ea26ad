"""Workbooks that are not XML: .xls and .xlsb. The library that reads them gives an error cell as a blank."""

import datetime as dt
import zipfile
from pathlib import Path
from typing import Any

from xlcontagion.errors import InputError
from xlcontagion.hosts.workbook.xlsx.package import MAX_BYTES
from xlcontagion.limits import MAX_CELLS
from xlcontagion.sheet.cells.grids import EXCEL_EPOCH, Cell, Grid

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def is_binary(path: Path, start: bytes) -> bool:
    if start == COMPOUND_FILE:
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False
    is_xlsb = any(part.filename.lower().endswith("workbook.bin") for part in parts)
    return is_xlsb and sum(part.file_size for part in parts) <= MAX_BYTES


def read_binary_sheets(path: Path) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as file:  # by its contents, whatever its name
            book = CalamineWorkbook.from_filelike(file)
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        if sum((sheet.end[0] + 1) * (sheet.end[1] + 1) for sheet in sheets if sheet.end) <= 5 * MAX_CELLS:
            return {
                s.name: [list(map(_cell, row)) for row in s.to_python(skip_empty_area=False)] for s in sheets if s.end
            }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a Rust panic is not an Exception
        raise InputError(f"{path} is damaged, or has a password. Open it in Excel, and save it as .xlsx.") from None
    raise InputError(f"{path} is too large. Copy the data to a new workbook.")


def hidden_binary_sheets(path: Path) -> set[str]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with path.open("rb") as file:
        sheets = CalamineWorkbook.from_filelike(file).sheets_metadata
    return {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}


def _cell(value: Any) -> Cell:
    if isinstance(value, dt.date):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        return (moment - EXCEL_EPOCH) / dt.timedelta(days=1)
    if isinstance(value, bool | str):
        return None if value == "" else value
    return float(value) if isinstance(value, int | float) else str(value)

"""Reading and writing a workbook's VBA project. The only module that knows pyOpenVBA."""

import io
import struct
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from pyopenvba import ExcelFile, PyOpenVBAError, VBAModuleKind
from pyopenvba.cfb import CFB
from pyopenvba.vba import compress, decompress, split_attribute_header

PART = "xl/vbaProject.bin"
_SHEET_HEADER = """Attribute VB_Name = "{}"
Attribute VB_Base = "0{{00020820-0000-0000-C000-000000000046}}"
Attribute VB_GlobalNameSpace = False
Attribute VB_Creatable = False
Attribute VB_PredeclaredId = True
Attribute VB_Exposed = True
Attribute VB_TemplateDerived = False
Attribute VB_Customizable = True
"""


class PatchError(RuntimeError):
    """A file that we edit is no longer as we knew it."""


def replace_once(text: bytes, old: bytes, new: bytes) -> bytes:
    if text.count(old) != 1:
        raise PatchError(f"Expected {old!r} once, and found it {text.count(old)} times. Reinstall xlcontagion.")
    return text.replace(old, new)


def read_modules(path: Path) -> dict[str, str]:
    """Each module's source by name. Raises ValueError if the file is not a workbook with macros."""
    try:
        with ExcelFile(path) as workbook:
            return {name: source.replace("\r\n", "\n") for name, source in workbook.vba_modules().items()}
    except (PyOpenVBAError, zipfile.BadZipFile, KeyError) as error:
        raise ValueError(str(error)) from error


def new_project(modules: Mapping[str, str], sheet_code_names: Sequence[str]) -> bytes:
    """A vbaProject.bin with these modules, for a workbook whose sheets have these code names."""
    with tempfile.TemporaryDirectory() as folder, ExcelFile.create_new(Path(folder, "new.xlsm")) as workbook:
        project = workbook.vba_project()
        project.delete_module("Module1")
        if "Sheet1" not in sheet_code_names:
            project.delete_module("Sheet1")
        added = [name for name in sheet_code_names if name != "Sheet1"]
        for name in added:
            project.add_module(name, _stored(_SHEET_HEADER.format(name)), kind=VBAModuleKind.other)
        storage = _saved_with(workbook, modules, Path(folder, "saved.xlsm"))
    listing = storage.get_stream("PROJECT")
    for name in added:  # pyOpenVBA lists a module that it adds as a class, which Excel would not tie to the sheet
        listing = replace_once(listing, f"Class={name}\r\n".encode(), f"Document={name}/&H00000000\r\n".encode())
    storage.write_stream("PROJECT", listing)
    return storage.to_bytes()


def refilled_project(path: Path, modules: Mapping[str, str], *, keep: Sequence[str], name: str) -> bytes:
    """The file's project under a new name, with these modules in place of all but those to `keep`."""
    with tempfile.TemporaryDirectory() as folder, ExcelFile(path) as workbook:
        project = workbook.vba_project()
        for module in project.module_names():
            if module not in keep and module not in modules:
                project.delete_module(module)
        workbook.remove_reference("MSForms")  # unused, and a missing reference stops the whole project compiling
        storage = _saved_with(workbook, modules, Path(folder, "saved" + path.suffix))
    listing = storage.get_stream("PROJECT")
    old = listing.partition(b'\r\nName="')[2].partition(b'"')[0]
    listing = replace_once(listing, b'Name="%s"' % old, b'Name="%s"' % name.encode())
    # The file format allows no empty line among the editor's windows, and pyOpenVBA adds ours after one.
    opening, heading, windows = listing.partition(b"[Workspace]")
    storage.write_stream("PROJECT", opening + heading + windows.replace(b"\r\n\r\n", b"\r\n"))
    directory = decompress(storage.get_stream_in_storage("VBA", "dir"))
    directory = replace_once(directory, _name_record(old), _name_record(name.encode()))
    storage.write_stream_in_storage("VBA", "dir", compress(directory))
    return storage.to_bytes()


def _name_record(name: bytes) -> bytes:
    return struct.pack("<HI", 0x0004, len(name)) + name


def _saved_with(workbook: ExcelFile, modules: Mapping[str, str], path: Path) -> CFB:
    for name, source in modules.items():
        if name in workbook.module_names():
            header, _ = split_attribute_header(workbook.get_module(name))
            workbook.set_module(name, _stored(header + source))
        else:
            workbook.vba_project().add_module(name, _stored(source))
    workbook.save(path)
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as package:
        return CFB.from_bytes(package.read(PART))


def _stored(source: str) -> str:
    if not source.isascii():
        raise ValueError("VBA source must be ASCII: other characters are lost on PCs with another code page.")
    return "".join(line + "\r\n" for line in source.splitlines())

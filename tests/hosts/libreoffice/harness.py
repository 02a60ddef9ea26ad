"""Recalculating workbooks in LibreOffice, whose XC_ functions are a Basic shim that pipes to this Python."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from itertools import product
from pathlib import Path
from xml.sax.saxutils import escape

import pytest
from lxml import etree

from tests.hosts.libreoffice.server import INNER
from xlcontagion.hosts.addresses import Area, cell_name, parse_area
from xlcontagion.hosts.workbook import read_sheets
from xlcontagion.sheet.declarations import functions

HERE = Path(__file__).parent
MACRO = "vnd.sun.star.script:macros.py${}?language=Python&location=user"
HANG_SECONDS = 600

# A cell needs a true two-dimensional array, where Python can return only an array of arrays.
SHIM = f"""
Global XcScript As Object

Function XcCall(functionName, arguments)
    If IsNull(XcScript) Then
        factory = CreateUnoService("com.sun.star.script.provider.MasterScriptProviderFactory")
        XcScript = factory.createScriptProvider("").getScript("{MACRO.format("call")}")
    End If
    answer = XcScript.invoke(Array(functionName, arguments), Array(), Array())
    Dim table(UBound(answer), UBound(answer(0)))
    For i = 0 To UBound(answer)
        oneRow = answer(i)
        For j = 0 To UBound(oneRow)
            table(i, j) = oneRow(j)
        Next j
    Next i
    If UBound(answer) + UBound(oneRow) = 0 Then XcCall = table(0, 0) Else XcCall = table
End Function

Function XcCells(given)
    If Not IsArray(given) Then
        If IsEmpty(given) Then XcCells = "" Else XcCells = given
        Exit Function
    End If
    Dim allRows(UBound(given, 1) - 1)
    For i = 1 To UBound(given, 1)
        oneRow = DimArray(UBound(given, 2) - 1)
        For j = 1 To UBound(given, 2)
            If IsEmpty(given(i, j)) Then oneRow(j - 1) = "" Else oneRow(j - 1) = given(i, j)
        Next j
        allRows(i - 1) = oneRow
    Next i
    XcCells = allRows
End Function
"""


def require_libreoffice():
    """The program's path. Without it the test skips, unless the environment says that it must run."""
    program = shutil.which("soffice")
    if program and any(Path(program).resolve().parent.glob("pythonscript.py")):
        return program
    reason = "needs LibreOffice with Python scripts (libreoffice-calc, libreoffice-script-provider-python)"
    if os.environ.get("XLCONTAGION_REQUIRE_LIBREOFFICE") == "1":
        pytest.fail(f"{reason}, and XLCONTAGION_REQUIRE_LIBREOFFICE=1")
    pytest.skip(reason)


def recalculate(books, folder):
    """Recalculate each workbook from nothing, in a private profile. Returns the .xlsx files that LibreOffice saved."""
    program = require_libreoffice()
    _write_profile(folder / "profile" / "user")
    pairs = [(folder / f"bare-{i}.xlsx", folder / f"saved-{i}.xlsx") for i in range(len(books))]
    for book, (bare, _) in zip(books, pairs, strict=True):
        _write_bare_copy(book, bare)
    job = {
        "server": [sys.executable, "-I", str(HERE / "server.py")],
        "files": [[p.as_uri() for p in pair] for pair in pairs],
    }
    command = [program, f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--norestore"]
    # LibreOffice's Python takes its library from the first python3 on the path, which must not be ours.
    environment = os.environ | {"XLCONTAGION_JOB": json.dumps(job), "PATH": os.defpath}
    with subprocess.Popen([*command, MACRO.format("recalculate")], env=environment, start_new_session=True) as office:
        try:
            office.wait(HANG_SECONDS)
        except BaseException:
            os.killpg(office.pid, signal.SIGKILL)
            raise
    assert all(saved.exists() for _, saved in pairs), "LibreOffice did not save every workbook"
    return [saved for _, saved in pairs]


def disagreements(book, saved):
    """Each cell that a formula fills, and in which LibreOffice's saved file differs from `book`."""
    sheets = read_sheets(saved)
    found = []
    for formula in book.computed:
        area, rows = formula.area, sheets[formula.area.sheet]
        for row, column in area.positions():
            ours = formula.values[row - area.top][column - area.left]
            theirs = rows[row - 1][column - 1] if row <= len(rows) and column <= len(rows[0]) else None
            if not _agree(ours, "" if theirs is None else theirs):
                found.append(f"{Area.at(area.sheet, (row, column))} ={formula.formula}: {ours!r}, not {theirs!r}")
    return found


def _agree(ours, theirs):
    if isinstance(ours, str) or isinstance(theirs, str):
        return ours == theirs
    return math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-12)


def _write_bare_copy(book, destination):
    """A copy with no stored result for LibreOffice to fall back on, and no VBA to hide the shim."""
    with zipfile.ZipFile(book) as source, zipfile.ZipFile(destination, "w") as copy:
        for name in source.namelist():
            data = source.read(name)
            if name.startswith("xl/worksheets/sheet"):
                data = _without_results(data)
            elif name == "[Content_Types].xml":
                data = data.replace(
                    b"ms-excel.sheet.macroEnabled", b"openxmlformats-officedocument.spreadsheetml.sheet"
                )
            if not name.endswith("vbaProject.bin"):
                copy.writestr(name, data)


def _without_results(data):
    root = etree.fromstring(data)
    ranges = [parse_area("", f.get("ref")) for f in root.iter("{*}f") if f.get("t") == "array"]
    in_arrays = {cell_name(position) for area in ranges for position in area.positions()}
    for formula in root.iter("{*}f"):
        formula.text = _for_basic(formula.text or "")
    for cell in root.iter("{*}c"):
        if cell.get("r") in in_arrays or cell.find("{*}f") is not None:
            cell.attrib.pop("t", None)
            for stored in cell.findall("{*}v"):
                cell.remove(stored)
    return etree.tostring(root)


def _for_basic(formula):
    """LibreOffice hands Basic a zero for an omitted argument, and will not hand it an array that holds an error."""
    inside, pieces = [""], [""]
    for piece in re.findall(r"""  "[^"]*" | '[^']*' | [\w.]*\( | .  """, formula, re.VERBOSE | re.DOTALL):
        if piece in ",)" and pieces[-1] == "," and inside[-1].startswith("XC_"):
            pieces.append('""')
        if piece.startswith("XC_") and piece.endswith("(") and inside[-1].startswith("XC_"):
            piece = piece[:-1] + f"{INNER}("
        if piece.endswith("("):
            inside.append(piece)
        elif piece == ")":
            inside.pop()
        pieces.append(piece)
    return "".join(pieces)


def _write_profile(user):
    basic = SHIM
    for function, suffix in product(functions().values(), ["", INNER]):
        called = function.name + suffix
        names = [f"arg{place}" for place in range(len(function.arguments))]
        basic += f"\nFunction {called}({', '.join(f'Optional {name}' for name in names)})\n"
        basic += f"    given = DimArray({len(names) - 1})\n"
        for place, name in enumerate(names):
            basic += f'    If IsMissing({name}) Then given({place}) = "" Else given({place}) = XcCells({name})\n'
        basic += f'    {called} = XcCall("{called}", given)\nEnd Function\n'
    library = 'xmlns:library="http://openoffice.org/2000/library"'
    files = {
        "Scripts/python/macros.py": (HERE / "macros.py").read_text(encoding="utf-8"),
        "basic/script.xlc": f'<library:libraries {library}><library:library library:name="Standard" '
        'library:link="false"/></library:libraries>',
        "basic/Standard/script.xlb": f'<library:library {library} library:name="Standard" library:readonly="false" '
        'library:passwordprotected="false"><library:element library:name="Shim"/></library:library>',
        "basic/Standard/Shim.xba": '<script:module xmlns:script="http://openoffice.org/2000/script" '
        f'script:name="Shim" script:language="StarBasic">{escape(basic)}</script:module>',
        # Otherwise the first start replaces the Basic library with its own.
        "registrymodifications.xcu": '<oor:items xmlns:oor="http://openoffice.org/2001/registry">'
        '<item oor:path="/org.openoffice.Setup/Office"><prop oor:name="ooSetupInstCompleted" oor:op="fuse">'
        "<value>true</value></prop></item></oor:items>",
    }
    for name, text in files.items():
        (user / name).parent.mkdir(parents=True, exist_ok=True)
        (user / name).write_text(text, encoding="utf-8")

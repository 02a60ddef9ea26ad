"""Builds the standalone add-in from the empty one that comes with xlwings."""

import zipfile
from pathlib import Path

from xlcontagion import __version__, limits
from xlcontagion.hosts import files
from xlcontagion.hosts.excel import ADDIN_FILE, project, ribbon, vba, wrappers, xlwings_vba
from xlcontagion.hosts.excel.bridge import FAILURE_MARK
from xlcontagion.hosts.excel.runtime import Runtime
from xlcontagion.hosts.workbook.xlsx.editing import Edit, remove
from xlcontagion.hosts.workbook.xlsx.package import Package

WRITTEN_MODULES = (
    "XcCalls",
    "XcButtons",
    "XcWriting",
    "XcTools",
    "XcTableSheet",
    "XcFiles",
    "XcRepair",
    "XcWarnings",
    "XcWizard",
    "XcHost",
)


def save(path: Path, runtime: Runtime) -> None:
    files.require_new(path)
    files.write_new(path, build(runtime))


def build(runtime: Runtime) -> bytes:
    """The .xlam file. The same runtime and the same version give the same bytes, on any machine."""
    template = xlwings_vba.template()
    edit = Edit(Package.open(template))
    edit.parts[project.PART] = project.refilled_project(template, modules(runtime), keep=["Sheet2"], name="xlcontagion")
    (ribbon_part,) = edit.package.related("", "extensibility")
    edit.parts[ribbon_part] = ribbon.ribbon_xml()
    _clear_workbook(edit)
    (properties,) = map(edit.tree, edit.package.related("", "core-properties"))
    for entry in properties.iter("{*}title", "{*}creator", "{*}lastModifiedBy"):
        entry.text = "xlcontagion"
    return edit.to_bytes(zipfile.ZIP_STORED)  # one Python's compression differs from another's


def _clear_workbook(edit: Edit) -> None:
    """Remove xlwings' settings, which nothing reads, and its author's folder."""
    main = edit.package.main
    workbook = edit.tree(main)
    remove(workbook.iter("{*}absPath", "{*}definedNames", "{*}calcPr"))
    # Excel hides an add-in anyway, and refuses Function Wizard help for a workbook whose window is hidden too.
    del workbook.find("{*}bookViews/{*}workbookView").attrib["visibility"]
    workbook.find("{*}sheets/{*}sheet").set("name", "xlcontagion")
    (sheet,) = map(edit.tree, edit.package.related(main, "worksheet"))
    remove(sheet.iter("{*}dimension", "{*}row", "{*}dataValidations"))
    edit.unlink(main, "sharedStrings")


def modules(runtime: Runtime) -> dict[str, str]:
    """The source of each of the add-in's modules."""
    return {
        "ThisWorkbook": vba.written_module("ThisWorkbook"),
        xlwings_vba.MODULE: xlwings_vba.patched(
            project.read_modules(xlwings_vba.template())[xlwings_vba.MODULE], runtime
        ),
        "XcSettings": _settings(runtime),
        "XcFunctions": wrappers.wrappers_module(),
        "XcDescriptions": wrappers.descriptions_module(),
        **{name: vba.written_module(name) for name in WRITTEN_MODULES},
    }


def _settings(runtime: Runtime) -> str:
    advice = f'For the cause and its cure, run this in PowerShell: & "{runtime.python}" -I -m xlcontagion doctor'
    return f"""' Built by xlcontagion {__version__}.
Option Explicit
Option Private Module

Public Const ADDIN_FILE As String = "{ADDIN_FILE}"
Public Const FAILURE_MARK As String = "{FAILURE_MARK}"
Public Const MOST_CELLS As Long = {limits.MAX_CELLS}

Public Function DoctorAdvice() As String
    DoctorAdvice = {vba.literal(advice)}
End Function
"""

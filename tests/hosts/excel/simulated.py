"""The built add-in's own VBA, running in pyOpenVBA's model of Excel and calling xlwings' real `CallUDF`.

Two modules are replaced: `xlwings`, which needs the DLL, and `XcHost`, which needs real Excel.
"""

import re
import shutil
from pathlib import Path

from pyopenvba.apps.excel import ExcelApplication, Range
from pyopenvba.apps.excel._io import save_workbook
from pyopenvba.interpreter import EMPTY, MISSING, NULL, VBAArray, VBAErrorValue, VBAObject, VBARuntimeError, method

from tests.hosts.excel import com

# The model reads only the used part of a range. Excel reads it all, and leaves the trimming to the add-in.
_used_part = Range.bounded
Range.bounded = lambda self: self.first if self.first.rows * self.first.columns < 3e6 else _used_part(self)

STAND_INS = """
Public standIn As Object
Public wizardIsOpen As Boolean, helpNeedsWindow As Boolean, uses1904 As Boolean, chosenCell As String, links As Variant
Public pollsUntilEscape As Long, onPoll As String, onCalculate As String, callerAddress As String
Public isBeforeSpills As Boolean, typedText As Variant
Sub Connect(server)
    Set standIn = server
End Sub
Function XLPy()
    standIn.Start
    Set XLPy = standIn
End Function
Sub KillPy()
    standIn.Note "kill"
End Sub
Function InWizard() As Boolean
    InWizard = wizardIsOpen
End Function
Function CallingCell() As Range
    If callerAddress <> "" Then Set CallingCell = Range(callerAddress)
End Function
Sub GoToCell(cell)
    standIn.Note "go", cell.Address
End Sub
Function CanSpill(source) As Boolean
    CanSpill = Not isBeforeSpills
End Function
Function CountsFrom1904(book) As Boolean
    CountsFrom1904 = uses1904
End Function
Sub TrapEscape(trapped)
End Sub
Sub LetExcelRespond()
    standIn.Note "status", Application.StatusBar
    If onPoll <> "" Then Application.Run onPoll
    pollsUntilEscape = pollsUntilEscape - 1
    If pollsUntilEscape = 0 Then Err.Raise 18
End Sub
Sub CalculateAgain(source)
    If onCalculate <> "" Then source.Value2 = Application.Run(onCalculate)
    If standIn.Formula(source.Address) <> "" Then Application.Run standIn.Formula(source.Address)
End Sub
Sub FitRows(target)
End Sub
Function AskForCell(question) As Range
    If chosenCell <> "" Then Set AskForCell = Range(chosenCell)
End Function
Function AskForText(question, suggested) As String
    AskForText = IIf(IsEmpty(typedText), suggested, typedText)
End Function
Function OpenCopy(filePath) As Workbook
    standIn.Note "open", filePath
    Set OpenCopy = Workbooks.Open(standIn.Duplicate(filePath))
End Function
Sub AskToSave(suggestedName, saveFormat)
    standIn.Note "save as", suggestedName, saveFormat
End Sub
Sub SaveSnapshot(book, filePath)
    standIn.Snapshot book, filePath
End Sub
Function LinkedFiles(book)
    LinkedFiles = links
End Function
Sub LinkToThisAddin(book, oldPath)
    standIn.Note "relink", oldPath
End Sub
Sub SetWizardHelp(macroName, summary, notes)
    If helpNeedsWindow Then Err.Raise 1004
    standIn.Note "describe", macroName, summary, notes
End Sub
Sub SetHidden(hide)
    helpNeedsWindow = hide
    standIn.Note "hidden", hide, Application.ScreenUpdating
End Sub
"""


def to_python(value):
    """A VBA value as pywin32 delivers it."""
    if isinstance(value, VBAArray):
        ranges = [range(low, high + 1) for low, high in value.bounds]
        if len(ranges) == 1:
            return tuple(to_python(item) for item in value.elements())
        return tuple(tuple(to_python(value.get([r, c])) for c in ranges[1]) for r in ranges[0])
    if isinstance(value, VBAErrorValue):
        return com.error_cell(value.number)
    if value is MISSING:
        return com.MISSING
    if value is EMPTY or value is NULL:
        return None
    return value if isinstance(value, bool | str) else float(value)


def to_vba(value):
    """A Python value as pywin32 hands it to VBA: arrays count from 0, and None is Null."""
    if not isinstance(value, list | tuple):
        return NULL if value is None else value
    if not isinstance(value[0], list | tuple):
        return VBAArray([(0, len(value) - 1)], items=[to_vba(item) for item in value])
    columns = [to_vba(item) for column in zip(*value, strict=True) for item in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=columns)


class Server(VBAObject):
    def __init__(self, call_udf):
        self.call_udf, self.calls, self.notes, self.starts, self.start_failure = call_udf, [], [], 0, ""
        self.formulas = {}
        self.folder = self.opened = self.snapshot = None

    @method
    def Start(self):
        self.starts += 1
        if self.start_failure:
            raise VBARuntimeError(1000, self.start_failure)

    @method
    def CallUDF(self, module, name, args):
        assert module == "xlcontagion.udfs"
        if name != "last_warnings":
            self.calls.append((name, to_python(args)))
        return to_vba(self.call_udf(name, *to_python(args)))

    @method
    def Duplicate(self, path):
        """The model cannot make a workbook from a template, so it opens a copy."""
        self.opened = Path(shutil.copy(path, self.folder))
        return str(self.opened)

    @method
    def Snapshot(self, book, path):
        self.snapshot = Path(path)
        save_workbook(book, self.snapshot)

    @method
    def Formula(self, address):
        """The macro that stands for a cell's formula."""
        return self.formulas.get(address.replace("$", ""), "")

    @method
    def Note(self, *words):
        self.notes.append(tuple(map(to_python, words)))


class RibbonControl(VBAObject):
    vba_type_name = "IRibbonControl"

    def __init__(self, tag):
        self.tag = tag

    @method
    def Tag(self):
        return self.tag


def without_attributes(source):
    return re.sub(r"^Attribute .*\n", "", source, flags=re.MULTILINE)


class Excel:
    def __init__(self, modules, call_udf, path=None):
        self.app = ExcelApplication.open(path, with_vba=False) if path else ExcelApplication()
        if not path:
            self.app.add_workbook()
        self.server = Server(call_udf)
        self._scripts = 0
        for name, source in modules.items():
            if name.startswith("Xc") and name != "XcHost":
                self.app.add_module(without_attributes(source), name=name)
        self.app.add_module(STAND_INS, name="StandIns")
        self.app.run("Connect", self.server)

    def macro(self, statements):
        """Add a function that returns what the statements assign to `result`, and return its name."""
        self._scripts += 1
        name = f"Script{self._scripts}"
        self.app.add_module(
            f"Function {name}()\nDim result\n{statements}\n{name} = result\nEnd Function", name=f"{name}Module"
        )
        return name

    def run(self, statements):
        """Run VBA. Its `result` comes back as pywin32 would deliver it."""
        return to_python(self.app.interpreter.run(self.macro(statements), []))

    def enter(self, cell, statements, text="=1+1"):
        """Give a cell a formula that does what these statements do, and calculate it."""
        calls = f'callerAddress = "{cell}"\n{statements}\ncallerAddress = ""'
        self.server.formulas[cell] = self.macro(calls)
        return self.run(f'Range("{cell}").Formula = "{text}"\n{calls}\nCalculationEnded')

    def value(self, expression):
        return self.run(f"result = {expression}")

    def put(self, corner, rows, name=None):
        """Fill cells from a corner, and return the range as VBA. Text is entered as if typed."""
        sheet = self.app.sheet(1).sheet
        target = sheet.vba_get("Range", [corner]).vba_get("Resize", [len(rows), len(rows[0])])
        target.vba_set("Value2", to_vba([[EMPTY if cell is None else cell for cell in row] for row in rows]))
        address = target.vba_get("Address")
        if name:
            self.run(f'ActiveWorkbook.Names.Add "{name}", "=Sheet1!{address}"')
        return f'Range("{address}")'

    def cells(self, reference):
        return self.value(f'Range("{reference}").Value2')

    def click(self, tag):
        self.app.run("XcRibbonClick", RibbonControl(tag))

    @property
    def messages(self):
        return [text for _, text, _, _ in self.app.dialogs]

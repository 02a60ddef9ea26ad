' Everything that only real Excel can do, in procedures small enough for a test to replace.
Option Explicit
Option Private Module

Private Declare PtrSafe Function FindWindowEx Lib "user32" Alias "FindWindowExA" (ByVal parentWindow As LongPtr, _
    ByVal afterWindow As LongPtr, ByVal className As String, ByVal windowTitle As String) As LongPtr

' The Function Wizard calls a function at every keystroke. Excel disables its toolbars meanwhile, but also while
' it opens a workbook, so the Wizard itself must be found too: a dialog with edit boxes and a scroll bar.
Public Function InWizard() As Boolean
    Dim dialogWindow As LongPtr, found As Boolean
    On Error GoTo unknown
    If Application.CommandBars("Standard").Controls(1).Enabled Then Exit Function
    Do
        dialogWindow = FindWindowEx(0, dialogWindow, "bosa_sdm_XL9", vbNullString)
        If dialogWindow = 0 Then Exit Function
        found = FindWindowEx(dialogWindow, 0, "EDTBX", vbNullString) <> 0 _
            And FindWindowEx(dialogWindow, 0, "ScrollBar", vbNullString) <> 0
    Loop Until found
    InWizard = True
unknown:
End Function

' The first cell of the formula that is being calculated, or Nothing if a macro is calling.
Public Function CallingCell() As Range
    On Error Resume Next
    Set CallingCell = Application.Caller.Cells(1, 1)
End Function

' A cell on a hidden sheet cannot be shown.
Public Sub GoToCell(ByVal cell As Range)
    On Error Resume Next
    Call Application.Goto(cell)
End Sub

' Late binding, because Excel 2019 and earlier have no Formula2.
Public Function CanSpill(ByVal source As Range) As Boolean
    Dim newer As Object
    On Error Resume Next
    Set newer = source.Cells(1, 1)
    CanSpill = Len(newer.Formula2) >= 0
End Function

Public Function CountsFrom1904(ByVal book As Workbook) As Boolean
    CountsFrom1904 = book.Date1904
End Function

' From now until the macro ends, Esc raises an error or does nothing.
Public Sub TrapEscape(ByVal trapped As Boolean)
    Application.EnableCancelKey = IIf(trapped, xlErrorHandler, xlDisabled)
End Sub

Public Sub LetExcelRespond()
    DoEvents
    TrapEscape True
End Sub

Public Sub CalculateAgain(ByVal source As Range)
    source.Calculate
End Sub

Public Sub FitRows(ByVal target As Range)
    target.EntireRow.AutoFit
End Sub

' Nothing, if the user cancels.
Public Function AskForCell(ByVal question As String) As Range
    On Error Resume Next
    Set AskForCell = Application.InputBox(question, "xlcontagion", Type:=8)
End Function

' Empty, if the user cancels.
Public Function AskForText(ByVal question As String, ByVal suggested As String) As String
    AskForText = InputBox(question, "xlcontagion", suggested)
End Function

' A new, unsaved workbook.
Public Function OpenCopy(ByVal filePath As String) As Workbook
    Set OpenCopy = Application.Workbooks.Add(filePath)
End Function

' For the active workbook. Excel's own dialog asks before it replaces a file, and knows OneDrive and SharePoint.
Public Sub AskToSave(ByVal suggestedName As String, ByVal saveFormat As Long)
    Application.Dialogs(xlDialogSaveAs).Show suggestedName, saveFormat
End Sub

Public Sub SaveSnapshot(ByVal book As Workbook, ByVal filePath As String)
    book.SaveCopyAs filePath
End Sub

Public Function LinkedFiles(ByVal book As Workbook) As Variant
    LinkedFiles = book.LinkSources(xlExcelLinks)
End Function

Public Sub LinkToThisAddin(ByVal book As Workbook, ByVal oldPath As String)
    book.ChangeLink oldPath, ThisWorkbook.FullName, xlLinkTypeExcelLinks
End Sub

Public Sub SetWizardHelp(ByVal macroName As String, ByVal summary As String, ByRef notes() As String)
    Application.MacroOptions Macro:=macroName, Description:=summary, Category:="Contagion", ArgumentDescriptions:=notes
End Sub

Public Sub SetHidden(ByVal hide As Boolean)
    ThisWorkbook.IsAddin = hide
End Sub

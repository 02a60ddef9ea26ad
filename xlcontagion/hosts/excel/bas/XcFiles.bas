' New workbooks. Python makes each in a temporary folder, and only Excel's Save As puts it anywhere else.
Option Explicit
Option Private Module

Public Sub NewFromTemplate(ByVal templateName As String)
    OpenCopy AskPython("template_path", Array(templateName))
    AskToSave templateName, xlOpenXMLWorkbookMacroEnabled
End Sub

Public Sub NewWithoutMacros(ByVal templateName As String)
    Dim problems As String
    EnterAllAgain OpenScratch(AskPython("macro_free_path", Array(templateName))), problems
    If problems <> "" Then Tell "Some formulas may not reach the add-in." & problems
    AskToSave templateName, xlOpenXMLWorkbook
End Sub

' The copy has the values that Excel shows now, saved or not.
Public Sub CopyToSend(ByVal book As Workbook)
    Dim made As Variant, stem As String, wanted As String
    If book Is Nothing Then Refuse "Open the workbook to be copied first."
    wanted = "all"
    If book.Sheets.Count > 1 Then wanted = AskForText("Which sheets? Type all, or their names with commas between.", wanted)
    If wanted = "" Then Exit Sub
    CalculateIfManual
    stem = book.Name
    If InStrRev(stem, ".") > 1 Then stem = Left$(stem, InStrRev(stem, ".") - 1)
    made = ValuesCopy(book, wanted, XcWarningLines(book))
    OpenScratch made(1, 1)
    If made(1, 2) <> "" Then Tell made(1, 2)
    AskToSave stem & " values", xlOpenXMLWorkbook
End Sub

Private Function ValuesCopy(ByVal book As Workbook, ByVal wanted As String, ByVal warningLines As String) As Variant
    On Error GoTo failed
    SaveSnapshot book, AskPython("snapshot_path", Array())
    ValuesCopy = AsTable(AskPython("values_copy", Array(wanted, warningLines)))
    Exit Function
failed:
    DiscardAndRefuse Err.Description
End Function

Private Function OpenScratch(ByVal filePath As String) As Workbook
    On Error GoTo failed
    Set OpenScratch = OpenCopy(filePath)
    AskPython "discard_scratch", Array()
    Exit Function
failed:
    DiscardAndRefuse Err.Description
End Function

Private Sub DiscardAndRefuse(ByVal reason As String)
    On Error Resume Next
    AskPython "discard_scratch", Array()
    On Error GoTo 0
    Refuse reason
End Sub

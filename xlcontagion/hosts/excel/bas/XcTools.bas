' The ribbon's own tools.
Option Explicit
Option Private Module

Private Const SPILL_ERROR As Long = 2045

' Every ribbon button comes here. Its tag is a tool's name, then perhaps a colon and what to use it on.
Public Sub XcRibbonClick(control As IRibbonControl)
    Dim parts As Variant
    parts = Split(control.Tag & ":", ":")
    noStartBefore = 0
    On Error GoTo failed
    Select Case parts(0)
        Case "action": XcPress parts(1), Application.ActiveWorkbook
        Case "template": NewFromTemplate parts(1)
        Case "plain": NewWithoutMacros parts(1)
        Case "send": CopyToSend Application.ActiveWorkbook
        Case "check": CheckTable
        Case "write": WriteToRange SelectedCell()
        Case "explain": Tell Explanation(SelectedCell())
        Case "warnings": ReviewWarnings
        Case "repair": XcRepairFormulas SelectedCell().Worksheet.Parent
        Case "restart": RestartPython
        Case "help": ShowHelp
    End Select
    Exit Sub
failed:
    Tell Err.Description
End Sub

Private Function SelectedCell() As Range
    If TypeName(Application.ActiveSheet) <> "Worksheet" Then Refuse "Select a cell in a workbook first."
    Set SelectedCell = Application.ActiveCell
End Function

' All the cells that this cell's formula fills.
Public Function WholeResult(ByVal cell As Range) As Range
    Dim newer As Object, spill As Range
    Set WholeResult = cell
    If cell.HasArray Then Set WholeResult = cell.CurrentArray
    ' Late binding, because Excel 2019 and earlier have no spills and would not compile this.
    Set newer = cell
    On Error Resume Next
    Set spill = newer.SpillParent.SpillingToRange
    If Not spill Is Nothing Then Set WholeResult = spill
End Function

Private Sub WriteToRange(ByVal cell As Range)
    Dim source As Range, target As Range, table As Variant, formulaText As String, whole As Variant
    Set source = WholeResult(cell)
    If Not source.Cells(1, 1).HasFormula Then Refuse "Select a cell of a formula's result first."
    table = AsTable(source.Value2)
    ' Where it cannot spill, the sheet shows only part of the result. Evaluate takes 255 characters at most.
    formulaText = source.Cells(1, 1).Formula
    If Left$(formulaText, 4) = "=XC_" And Len(formulaText) <= 255 Then
        whole = source.Worksheet.Evaluate(formulaText)
        If IsArray(whole) Then table = AsTable(whole)
    End If
    Set target = AskForCell("Choose the top left cell for " & UBound(table, 1) & " rows and " & UBound(table, 2) & " columns.")
    If target Is Nothing Then Exit Sub
    Set target = target.Cells(1, 1).Resize(UBound(table, 1), UBound(table, 2))
    If Application.WorksheetFunction.CountA(target) > 0 Then
        Refuse Place(target) & " is not empty. Clear it, or choose another place. Nothing was changed."
    End If
    WriteTable target, table
End Sub

' The formula runs again, so the reason is for its inputs as they are now, wherever the cell has moved.
Private Function Explanation(ByVal cell As Range) As String
    Dim source As Range, shown As Variant
    Set source = WholeResult(cell)
    firstReason = ""
    recentWarnings = ""
    CalculateAgain source
    shown = cell.Value2
    If firstReason <> "" Then
        Explanation = firstReason
    ElseIf recentWarnings <> "" Then
        Explanation = "Warning for " & Place(cell) & ":" & vbLf & Shortened(recentWarnings)
    ElseIf Not IsError(shown) Then
        Explanation = Place(cell) & " has no error or warning now."
    ElseIf InStr(1, source.Cells(1, 1).Formula, "XC_", vbTextCompare) = 0 Then
        Explanation = Place(cell) & " calls no xlcontagion function. Follow Formulas > Trace Precedents to the first error."
    ElseIf CLng(shown) = xlErrNA Then
        Explanation = "This value does not exist (the table's note column may say why), or the cell lies beyond the result."
    ElseIf CLng(shown) = xlErrName Then
        Explanation = "Excel does not know a name in this formula. Check its spelling, enable macros, or choose Repair formulas."
        Explanation = Explanation & OlderTemplateAdvice()
    ElseIf CLng(shown) = SPILL_ERROR Then
        Explanation = "The result has no room. Clear the cells below and to the right, or choose Write to range."
    Else
        Explanation = "No xlcontagion function refused its input. Check the number of arguments, and the rest of the formula."
        Explanation = Explanation & OlderTemplateAdvice()
    End If
End Function

Private Function OlderTemplateAdvice() As String
    OlderTemplateAdvice = vbLf & vbLf & "An .xlsm workbook from an earlier release's template knows only that release's " & _
        "functions and arguments. To bring it up to date, save a copy as .xlsx, close and open that, and choose " & _
        "Repair formulas. Its buttons are then on the Contagion tab."
End Function

Private Sub RestartPython()
    KillPy
    ' The new process takes the old one's COM identity, so the old one must be gone.
    Application.Wait Now + TimeSerial(0, 0, 2)
    Tell AskPython("about", Array()) & " is running. Press Ctrl+Alt+F9 to recalculate."
End Sub

Private Sub ShowHelp()
    Dim table As Variant, sheet As Worksheet
    table = AsTable(AskPython("help_rows", Array()))
    Set sheet = Application.Workbooks.Add.Worksheets(1)
    WriteTable sheet.Cells(1, 1), table
    sheet.Columns(1).Font.Bold = True
    sheet.Columns(1).ColumnWidth = 30
    sheet.Columns(2).ColumnWidth = 22
    sheet.Parent.Saved = True
End Sub

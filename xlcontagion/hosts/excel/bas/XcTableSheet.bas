' Check table: a new sheet with a table's reading. Python lays it out, as a list of steps.
Option Explicit
Option Private Module

Public Sub CheckTable()
    Dim source As Range, book As Workbook, sheet As Worksheet, plan As Variant
    Dim calculationMode As Long, reason As String
    Set source = SelectedTable()
    Set book = source.Worksheet.Parent
    If book.ProtectStructure Then Refuse "No sheet can be added. Choose Review > Protect Workbook, and try again."
    CalculateIfManual
    plan = AsTable(AskPython("table_sheet_steps", _
        Array(RangeValues(source), source.Worksheet.Name, source.Address, CanSpill(source))))
    Set sheet = book.Worksheets.Add(, source.Worksheet)
    NameIfFree sheet, Left$("Check " & source.Worksheet.Name, 31)
    calculationMode = Application.Calculation
    Application.Calculation = xlCalculationManual
    reason = FailureToFill(sheet, plan)
    Application.Calculation = calculationMode
    If reason = "" Then Exit Sub
    Application.DisplayAlerts = False
    sheet.Delete
    Application.DisplayAlerts = True
    Refuse "Excel could not write the sheet: " & reason & vbLf & "Nothing was changed."
End Sub

' One cell, merged or not, stands for the region around it.
Private Function SelectedTable() As Range
    Dim chosen As Range
    If TypeName(Application.Selection) <> "Range" Then Refuse "Select a table, or one of its cells, first."
    Set chosen = Application.Selection
    If chosen.Address = chosen.Cells(1, 1).MergeArea.Address Then Set chosen = chosen.CurrentRegion
    Set SelectedTable = UsedPart(chosen)
End Function

' Otherwise it keeps the name that Excel gave it.
Private Sub NameIfFree(ByVal sheet As Worksheet, ByVal wanted As String)
    On Error Resume Next
    sheet.Name = wanted
End Sub

' Takes the steps, and returns why that failed, or "".
Private Function FailureToFill(ByVal sheet As Worksheet, ByVal plan As Variant) As String
    Dim i As Long
    On Error GoTo failed
    For i = 1 To UBound(plan, 1)
        TakeStep sheet, plan(i, 1), plan(i, 2), plan(i, 3)
    Next i
    Exit Function
failed:
    FailureToFill = Err.Description
End Function

Private Sub TakeStep(ByVal sheet As Worksheet, ByVal what As String, ByVal where As String, ByVal detail As Variant)
    Dim target As Range, newer As Object
    If what = "name" Then
        sheet.Names.Add where, detail
        Exit Sub
    End If
    Set target = sheet.Range(where)
    Select Case what
        Case "text": target.Value2 = "'" & detail
        Case "bold": target.Font.Bold = True
        Case "width": target.ColumnWidth = detail
        Case "wrap"
            target.WrapText = True
            target.HorizontalAlignment = xlLeft
            FitRows target
        Case "input"
            target.Font.Color = RGB(0, 0, 255)
            target.Interior.Color = RGB(255, 249, 224)
        Case "list"
            target.Validation.Add xlValidateList, xlValidAlertStop, xlBetween, detail
            ' The list only suggests: a field may have a qualifier, as in pd 1Y.
            target.Validation.ShowError = False
        Case "array": target.FormulaArray = detail
        Case "spill"
            Set newer = target
            newer.Formula2 = detail
    End Select
End Sub

' From a formula's arguments to Python, and back to cell values.
Option Explicit
Option Private Module

Public Const REFUSED As Long = 1313
Public Const ESCAPE_PRESSED As Long = 18
Private Const NO_PYTHON As Long = 1000
' No smaller range can be a whole row or column.
Private Const TRIM_ABOVE As Long = 16383

' Why the first formula to fail did so, since Explain error last cleared it.
Public firstReason As String
' After a failed start, a sheet of formulas must not each wait for another.
Public noStartBefore As Date
Private startFailure As String

Public Function XcCall(ByVal functionName As String, ByVal args As Variant) As Variant
    Dim values As Variant, result As Variant, i As Long, cell As Range
    Set cell = TakeCaller()
    XcCall = CVErr(xlErrNA)
    If InWizard() Then Exit Function
    On Error GoTo failed
    values = Array()
    If UBound(args) >= 0 Then ReDim values(0 To UBound(args))
    For i = 0 To UBound(args)
        If IsObject(args(i)) Then
            values(i) = RangeValues(UsedPart(args(i)))
        Else
            values(i) = args(i)
        End If
    Next i
    result = AskPython(functionName, values)
    NoteWarnings cell, AskPython("last_warnings", Array())
    If IsArray(result) Then
        XcCall = AsTable(result)
    ElseIf Not IsNull(result) Then
        XcCall = result
    End If
    Exit Function
failed:
    If firstReason = "" Then firstReason = functionName & ": " & Err.Description
    XcCall = CVErr(xlErrValue)
    NoteWarnings cell, ""
End Function

' Runs a function of xlcontagion.udfs, and raises its refusal as an error.
Public Function AskPython(ByVal functionName As String, ByVal args As Variant) As Variant
    Dim result As Variant, number As Long, reason As String
    If Now < noStartBefore Then Refuse startFailure
    On Error GoTo failed
    result = XLPy.CallUDF("xlcontagion.udfs", (functionName), (args))
    On Error GoTo 0
    If VarType(result) = vbString Then
        If Left$(result, Len(FAILURE_MARK)) = FAILURE_MARK Then Refuse Mid$(result, Len(FAILURE_MARK) + 1)
    End If
    AskPython = result
    Exit Function
failed:
    number = Err.Number
    reason = Err.Description
    If number = ESCAPE_PRESSED Then Err.Raise ESCAPE_PRESSED
    ' The DLL turns a traceback upside down, so the cause comes first.
    If number <> NO_PYTHON Then Refuse "Python did not answer. Choose Restart Python. " & Left$(reason, 600)
    startFailure = "Python could not be started. " & DoctorAdvice() & vbLf & vbLf & reason
    noStartBefore = Now + TimeSerial(0, 0, 30)
    Refuse startFailure
End Function

Public Sub Refuse(ByVal reason As String)
    Err.Raise REFUSED, "xlcontagion", reason
End Sub

' A very large range, cut off after its sheet's last used row and column.
Public Function UsedPart(ByVal source As Range) As Range
    Dim used As Range, rowCount As Long, columnCount As Long
    Set UsedPart = source
    If source.Areas.Count > 1 Or source.CountLarge <= TRIM_ABOVE Then Exit Function
    Set used = source.Worksheet.UsedRange
    rowCount = Between(used.Row + used.Rows.Count - source.Row, 1, source.Rows.Count)
    columnCount = Between(used.Column + used.Columns.Count - source.Column, 1, source.Columns.Count)
    Set UsedPart = source.Resize(rowCount, columnCount)
End Function

Private Function Between(ByVal number As Long, ByVal least As Long, ByVal most As Long) As Long
    Between = number
    If number < least Then Between = least
    If number > most Then Between = most
End Function

' Value2, because Value cuts a currency cell to four decimals.
Public Function RangeValues(ByVal source As Range) As Variant
    If source.Areas.Count > 1 Then Refuse source.Address & " is several separate ranges. Give one rectangle."
    If source.CountLarge > MOST_CELLS Then Refuse source.Address & " has over " & MOST_CELLS & " cells. Give a smaller range."
    If CountsFrom1904(source.Worksheet.Parent) Then
        RangeValues = WithUsualDates(AsTable(source.Value2), AsTable(source.Value))
    Else
        RangeValues = source.Value2
    End If
    If AnyTrue(source.HasFormula) Then RefuseUncalculated source
End Function

' Excel may call a function before its inputs are ready, and again after. They are Empty meanwhile, like blanks.
Private Sub RefuseUncalculated(ByVal source As Range)
    Dim strip As Range, values As Variant, r As Long, c As Long
    For c = 1 To source.Columns.Count
        Set strip = source.Cells(1, c).Resize(source.Rows.Count, 1)
        If AnyTrue(strip.HasFormula) Then
            values = AsTable(strip.Value2)
            For r = 1 To UBound(values, 1)
                If IsEmpty(values(r, 1)) Then
                    If strip.Cells(r, 1).HasFormula Then Refuse Place(strip.Cells(r, 1)) & " is not calculated yet. Press F9."
                End If
            Next r
        End If
    Next c
End Sub

Private Function WithUsualDates(ByVal numbers As Variant, ByVal typed As Variant) As Variant
    Dim r As Long, c As Long
    For r = 1 To UBound(numbers, 1)
        For c = 1 To UBound(numbers, 2)
            If VarType(typed(r, c)) = vbDate Then numbers(r, c) = CDbl(typed(r, c))
        Next c
    Next r
    WithUsualDates = numbers
End Function

' One value, a row or a table, as a table numbered from 1. Python's None arrives as Null and becomes #N/A.
Public Function AsTable(ByVal values As Variant) As Variant
    Dim table() As Variant, r As Long, c As Long, isRow As Boolean
    If Not IsArray(values) Then values = Array(values)
    isRow = Not HasColumns(values)
    If isRow Then
        ReDim table(1 To 1, 1 To UBound(values) - LBound(values) + 1)
    Else
        ReDim table(1 To UBound(values, 1) - LBound(values, 1) + 1, 1 To UBound(values, 2) - LBound(values, 2) + 1)
    End If
    For r = 1 To UBound(table, 1)
        For c = 1 To UBound(table, 2)
            If isRow Then
                table(r, c) = values(LBound(values) + c - 1)
            Else
                table(r, c) = values(LBound(values, 1) + r - 1, LBound(values, 2) + c - 1)
            End If
            If IsNull(table(r, c)) Then table(r, c) = CVErr(xlErrNA)
        Next c
    Next r
    AsTable = table
End Function

Private Function HasColumns(ByRef values As Variant) As Boolean
    On Error Resume Next
    HasColumns = UBound(values, 2) >= LBound(values, 2)
End Function

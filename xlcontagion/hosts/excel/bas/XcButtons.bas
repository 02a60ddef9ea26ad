' A button reads its action's named ranges, waits for a Python thread, and writes only if that succeeds.
Option Explicit
Option Private Module

' A time, not a flag, so that a macro which Excel ends abruptly cannot block the buttons for good.
Private busyUntil As Date
Private stopWanted As Boolean
Private quiet As Boolean
Private lastMessage As String

' Another press can start while this one waits, so each keeps its own sheet and its own job.
Public Sub XcPress(ByVal caption As String, ByVal book As Workbook)
    Dim reason As String, warnings As String, pressedOn As String, job As String
    If Now < busyUntil Then
        stopWanted = Confirmed("A button is still running. Stop it?")
        Exit Sub
    End If
    stopWanted = False
    noStartBefore = 0
    On Error GoTo failed
    TrapEscape True
    If book Is Nothing Then Refuse "Open a workbook first, or choose New from template."
    pressedOn = book.ActiveSheet.Name
    job = StartAction(caption, book, pressedOn)
    WaitForAction caption, job
    TrapEscape False
    If stopWanted Then Err.Raise ESCAPE_PRESSED
    warnings = AskPython("action_warnings", Array(job))
    WriteResults book, pressedOn, job
    busyUntil = 0
    Application.StatusBar = False
    ShowWarningCount
    If warnings <> "" Then Tell caption & " has finished, with a warning:" & vbLf & Shortened(warnings)
    Exit Sub
failed:
    reason = Err.Description
    If Err.Number = ESCAPE_PRESSED Then reason = "Stopped. Nothing was changed."
    TrapEscape False
    If job <> "" Then CancelAction job
    busyUntil = 0
    Application.StatusBar = False
    ShowWarningCount
    Tell reason
End Sub

Private Function StartAction(ByVal caption As String, ByVal book As Workbook, ByVal pressedOn As String) As String
    Dim wanted As Variant, args() As Variant, i As Long
    Application.StatusBar = caption & ": starting..."
    CalculateIfManual
    wanted = Split(AskPython("action_ranges", Array(caption)), " ")
    ReDim args(0 To 0)
    args(0) = caption
    For i = 0 To UBound(wanted)
        If Not FindName(book, pressedOn, wanted(i)) Is Nothing Then
            ReDim Preserve args(0 To UBound(args) + 2)
            args(UBound(args) - 1) = wanted(i)
            args(UBound(args)) = NamedValues(book, pressedOn, wanted(i), _
                AskPython("action_writes", Array(caption, wanted(i))))
        End If
    Next i
    StartAction = AskPython("action_start", args)
End Function

Private Sub WaitForAction(ByVal caption As String, ByVal job As String)
    Dim progress As String
    Do
        progress = AskPython("action_poll", Array(job))
        If progress = "" Then Exit Do
        Application.StatusBar = caption & ": " & progress & ". Press Esc to stop."
        busyUntil = Now + TimeSerial(0, 0, 3)
        LetExcelRespond
        If stopWanted Then Err.Raise ESCAPE_PRESSED
    Loop
End Sub

Private Sub WriteResults(ByVal book As Workbook, ByVal pressedOn As String, ByVal job As String)
    Dim outputs As Variant, i As Long, targets As New Collection, tables As New Collection
    outputs = Split(AskPython("action_outputs", Array(job)), " ")
    For i = 0 To UBound(outputs)
        targets.Add OutputRange(book, pressedOn, outputs(i))
        tables.Add AsTable(AskPython("action_output", Array(job, outputs(i))))
    Next i
    WriteAll targets, tables
    CalculateIfManual
End Sub

Private Sub CancelAction(ByVal job As String)
    On Error Resume Next
    AskPython "action_cancel", Array(job)
End Sub

Public Sub CalculateIfManual()
    If Application.Calculation = xlCalculationManual Then Application.Calculate
End Sub

' The active sheet's own name comes first, as in its formulas; then the workbook's; then the only other sheet's.
Private Function FindName(ByVal book As Workbook, ByVal pressedOn As String, ByVal rangeName As String) As Object
    Dim defined As Object, ofBook As Object, ofSheet As Object, sheetCount As Long, owner As String, bang As Long
    For Each defined In book.Names
        bang = InStrRev(defined.Name, "!")
        If LCase$(Mid$(defined.Name, bang + 1)) = rangeName Then
            owner = Replace(Left$(defined.Name, bang), "'", "")
            If owner = Replace(pressedOn, "'", "") & "!" Then
                Set FindName = defined
                Exit Function
            ElseIf bang = 0 Then
                Set ofBook = defined
            Else
                Set ofSheet = defined
                sheetCount = sheetCount + 1
            End If
        End If
    Next defined
    If ofBook Is Nothing Then
        If sheetCount > 1 Then Refuse rangeName & " is defined on several sheets. Press the button on one of them."
        Set FindName = ofSheet
    Else
        Set FindName = ofBook
    End If
End Function

' Nothing, if the name is a constant, a formula or a broken reference.
Private Function NamedRange(ByVal defined As Object) As Range
    On Error Resume Next
    Set NamedRange = defined.RefersToRange
    If Err.Number = ESCAPE_PRESSED Then stopWanted = True
End Function

Private Function NamedValues(ByVal book As Workbook, ByVal pressedOn As String, ByVal rangeName As String, _
        ByVal isOutput As Boolean) As Variant
    Dim defined As Object, source As Range, sheet As Worksheet
    Set defined = FindName(book, pressedOn, rangeName)
    Set source = NamedRange(defined)
    If isOutput Then
        NamedValues = RangeValues(OutputRange(book, pressedOn, rangeName))
    ElseIf source Is Nothing Then
        Set sheet = book.Worksheets(1)
        NamedValues = sheet.Evaluate(defined.Name)
    Else
        NamedValues = RangeValues(UsedPart(source))
    End If
End Function

Private Function OutputRange(ByVal book As Workbook, ByVal pressedOn As String, ByVal rangeName As String) As Range
    Dim target As Range, isOurs As Boolean
    Set target = NamedRange(FindName(book, pressedOn, rangeName))
    If Not target Is Nothing Then isOurs = (target.Worksheet.Parent.Name = book.Name)
    If Not isOurs Then Refuse rangeName & " must name cells of this workbook. Correct it under Formulas > Name Manager."
    Set OutputRange = target
End Function

Public Sub Tell(ByVal message As String)
    lastMessage = message
    If Not quiet Then MsgBox message, vbInformation, "xlcontagion"
End Sub

Public Function Confirmed(ByVal question As String) As Boolean
    Confirmed = (MsgBox(question, vbYesNo + vbQuestion + vbDefaultButton2, "xlcontagion") = vbYes)
End Function

' For doctor --excel, which has nobody to close a dialog: it asks for each message instead.
Public Sub XcSilence()
    quiet = True
    lastMessage = ""
End Sub

Public Function XcLastMessage() As String
    XcLastMessage = lastMessage
End Function

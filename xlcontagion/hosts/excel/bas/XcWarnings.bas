' Which cells have warnings. A formula may not write to a cell, so they are kept here, and counted on the status bar.
Option Explicit
Option Private Module

Private Const LONGEST_SHOWN As Long = 750
Private Const MOST_LISTED As Long = 8

' Every warning given since Explain error last cleared this.
Public recentWarnings As String
' The cells that have warnings, and those calculated since the last count, with or without. Each is keyed by its
' address then, and holds its Range, which follows the cell when rows are inserted, its text and its formula.
Private warned As Collection
Private calculated As Collection
Private isShown As Boolean
Private passedCaller As Range

' A template's forwarder says which cell is calling, in case Application.Caller does not survive Application.Run.
Public Sub XcNoteCaller(ByVal source As Variant)
    Set passedCaller = Nothing
    If TypeName(source) = "Range" Then Set passedCaller = source.Cells(1, 1)
End Sub

Public Function TakeCaller() As Range
    Dim cell As Range
    Set cell = CallingCell()
    If cell Is Nothing Then Set cell = passedCaller
    Set passedCaller = Nothing
    Set TakeCaller = cell
End Function

' One formula may make several calls, so a later call adds to the cell's text.
Public Sub NoteWarnings(ByVal cell As Range, ByVal warnings As String)
    Dim key As String, before As String
    recentWarnings = Joined(recentWarnings, warnings)
    If cell Is Nothing Then Exit Sub
    If calculated Is Nothing Then Set calculated = New Collection
    key = KeyOf(cell)
    If Holds(calculated, key) Then
        before = calculated(key)(1)
        calculated.Remove key
    End If
    calculated.Add Array(cell, Joined(before, warnings), FormulaOf(cell)), key
End Sub

Public Sub CalculationEnded()
    Dim kept As Collection
    Set passedCaller = Nothing
    If calculated Is Nothing And warned Is Nothing Then Exit Sub
    If calculated Is Nothing Then Set calculated = New Collection
    Set kept = New Collection
    If Not warned Is Nothing Then Keep warned, kept, calculated
    Keep calculated, kept, kept
    Set calculated = Nothing
    Set warned = Nothing
    If kept.Count > 0 Then Set warned = kept
    ShowWarningCount
End Sub

' Copies the entries that have a text and still a formula of ours, unless a newer one replaces them.
Private Sub Keep(ByVal entries As Collection, ByVal kept As Collection, ByVal newer As Collection)
    Dim entry As Variant, key As String
    For Each entry In entries
        key = ""
        If entry(1) <> "" Then key = LiveKey(entry(0), entry(2))
        If key <> "" Then
            If Not Holds(newer, key) And Not Holds(kept, key) Then kept.Add entry, key
        End If
    Next entry
End Sub

Public Sub ShowWarningCount()
    If warned Is Nothing Then
        HideWarningCount
    Else
        Application.StatusBar = "xlcontagion: " & warned.Count & IIf(warned.Count = 1, " cell has", " cells have") & _
            " a warning. Choose Contagion > Review warnings."
        isShown = True
    End If
End Sub

Public Sub HideWarningCount()
    If isShown Then Application.StatusBar = False
    isShown = False
End Sub

' A cell that is calculated again goes to the end of the list, so each press shows the next.
Public Sub ReviewWarnings()
    Dim cell As Range
    CalculationEnded
    Do Until warned Is Nothing
        Set cell = warned(1)(0)
        Recheck warned(1)
        CalculationEnded
        If Holds(warned, KeyOf(cell)) Then
            GoToCell cell
            Tell Place(cell) & ":" & vbLf & Shortened(warned(KeyOf(cell))(1)) & vbLf & vbLf & _
                "Cells with warnings: " & WarnedPlaces() & ". Press again for the next."
            Exit Sub
        End If
    Loop
    Tell "No cell has a warning. To check a workbook just opened, press Ctrl+Alt+F9 first."
End Sub

' A formula whose IF has taken the other branch no longer calls us, so only calculating it again can tell.
Private Sub Recheck(ByVal entry As Variant)
    NoteWarnings entry(0), ""
    If Not WasCalculated(entry(0)) Then NoteWarnings entry(0), entry(1)
End Sub

Private Function WasCalculated(ByVal cell As Range) As Boolean
    On Error GoTo failed
    firstReason = ""
    CalculateAgain WholeResult(cell)
    WasCalculated = (firstReason = "")
failed:
End Function

Private Function EntriesOf(ByVal book As Workbook) As Collection
    Dim entry As Variant, found As Collection
    Set found = New Collection
    Set EntriesOf = found
    CalculationEnded
    If warned Is Nothing Then Exit Function
    For Each entry In warned
        If entry(0).Worksheet.Parent.Name = book.Name Then found.Add entry
    Next entry
End Function

Private Function WarnedPlaces() As String
    Dim i As Long, listed As String
    For i = 1 To warned.Count
        If i <= MOST_LISTED Then listed = listed & IIf(i > 1, ", ", "") & Place(warned(i)(0))
    Next i
    If warned.Count > MOST_LISTED Then listed = listed & " and " & (warned.Count - MOST_LISTED) & " more"
    WarnedPlaces = listed
End Function

' A line for each warning in the workbook: the sheet, the cell and the text, with tabs between.
Public Function XcWarningLines(ByVal book As Workbook) As String
    Dim entry As Variant, one As Variant, all As String
    For Each entry In EntriesOf(book)
        Recheck entry
    Next entry
    For Each entry In EntriesOf(book)
        For Each one In Split(entry(1), vbLf)
            all = all & entry(0).Worksheet.Name & vbTab & entry(0).Address & vbTab & one & vbLf
        Next one
    Next entry
    XcWarningLines = all
End Function

' A message box holds about a thousand characters.
Public Function Shortened(ByVal warnings As String) As String
    Shortened = warnings
    If Len(warnings) > LONGEST_SHOWN Then Shortened = Left$(warnings, LONGEST_SHOWN) & "... XC_CHECK gives them all."
End Function

Private Function Joined(ByVal before As String, ByVal warnings As String) As String
    Dim one As Variant, all As String
    all = before
    For Each one In Split(warnings, vbLf)
        If InStr(all, one) = 0 Then all = all & IIf(all = "", "", vbLf) & one
    Next one
    Joined = all
End Function

Private Function KeyOf(ByVal cell As Range) As String
    KeyOf = cell.Worksheet.Parent.Name & "|" & Place(cell)
End Function

' Empty text once the cell has been deleted, closed or overwritten. Inserting a row changes a formula's text too,
' so one that may still be ours is kept until it is reviewed.
Private Function LiveKey(ByVal cell As Object, ByVal formulaThen As String) As String
    Dim formulaNow As String
    On Error GoTo gone
    If Not cell.HasFormula Then Exit Function
    formulaNow = cell.Formula
    If formulaNow = formulaThen Or IsOurs(formulaNow) Or Not IsOurs(formulaThen) Then LiveKey = KeyOf(cell)
gone:
End Function

Private Function IsOurs(ByVal formulaText As String) As Boolean
    IsOurs = InStr(1, formulaText, "XC_", vbTextCompare) > 0
End Function

Private Function FormulaOf(ByVal cell As Range) As String
    On Error Resume Next
    FormulaOf = cell.Formula
End Function

Private Function Holds(ByVal entries As Collection, ByVal key As String) As Boolean
    On Error GoTo absent
    Holds = IsArray(entries(key))
absent:
End Function

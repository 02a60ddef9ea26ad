' Tying a workbook's formulas to this PC's add-in.
Option Explicit
Option Private Module

Public Sub XcRepairFormulas(ByVal book As Workbook)
    Dim links As Variant, link As Variant, relinked As Long, entered As Long, problems As String
    links = LinkedFiles(book)
    If IsArray(links) Then
        For Each link In links
            If LCase$(Mid$(link, InStrRev(Replace(link, "/", "\"), "\") + 1)) = ADDIN_FILE Then
                If LCase$(link) <> LCase$(ThisWorkbook.FullName) Then
                    LinkToThisAddin book, link
                    relinked = relinked + 1
                End If
            End If
        Next link
    End If
    entered = EnterAllAgain(book, problems)
    Tell "Links to another PC's add-in redirected: " & relinked & ". Formulas entered again: " & entered & "." & problems
End Sub

' Excel looks a function up when its formula is entered. Every one is entered, since a stored value, or IFERROR,
' can hide that it is not found.
Public Function EnterAllAgain(ByVal book As Workbook, ByRef problems As String) As Long
    Dim sheet As Worksheet, calculationMode As Long, entered As Long
    calculationMode = Application.Calculation
    Application.Calculation = xlCalculationManual
    DefineNamesAgain book, problems
    For Each sheet In book.Worksheets
        If sheet.ProtectContents Then
            problems = problems & vbLf & sheet.Name & " is protected, and was left as it is."
        Else
            entered = entered + EnterSheetAgain(sheet, problems)
        End If
    Next sheet
    Application.Calculation = calculationMode
    EnterAllAgain = entered
End Function

' A name can call a function too, as a template's tape in use does.
Private Sub DefineNamesAgain(ByVal book As Workbook, ByRef problems As String)
    Dim defined As Object
    On Error Resume Next
    For Each defined In book.Names
        If defined.RefersTo Like "*XC_*(*" Then
            Err.Clear
            defined.RefersTo = defined.RefersTo
            If Err.Number <> 0 Then problems = problems & vbLf & "The name " & defined.Name & " must be defined again by hand."
        End If
    Next defined
End Sub

Private Function EnterSheetAgain(ByVal sheet As Worksheet, ByRef problems As String) As Long
    Dim formulas As Range, cell As Range, spills As Boolean, entered As Long
    On Error Resume Next
    Set formulas = sheet.Cells.SpecialCells(xlCellTypeFormulas)
    spills = CanSpill(sheet.Cells(1, 1))
    If formulas Is Nothing Then Exit Function
    For Each cell In formulas.Cells
        If StartsOurFormula(cell) Then
            If EnteredAgain(cell, spills) Then
                entered = entered + 1
            Else
                problems = problems & vbLf & Place(cell) & " must be entered again by hand."
            End If
        End If
    Next cell
    EnterSheetAgain = entered
End Function

Private Function StartsOurFormula(ByVal cell As Range) As Boolean
    If InStr(1, cell.Formula, "XC_", vbTextCompare) = 0 Then Exit Function
    StartsOurFormula = (cell.Address = WholeResult(cell).Cells(1, 1).Address)
End Function

Private Function EnteredAgain(ByVal cell As Range, ByVal spills As Boolean) As Boolean
    Dim newer As Object
    On Error GoTo failed
    Set newer = cell
    If cell.HasArray Then
        cell.CurrentArray.FormulaArray = cell.FormulaArray
    ElseIf spills Then
        newer.Formula2 = newer.Formula2
    Else
        cell.Formula = cell.Formula
    End If
    EnteredAgain = True
failed:
End Function

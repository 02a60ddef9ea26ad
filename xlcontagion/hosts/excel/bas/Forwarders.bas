' Passes this workbook's formulas and buttons on to the xlcontagion add-in. Without it, a formula gives #NAME?.
Option Explicit

' Asked first, because Application.Run would otherwise open any file of that name in the current folder.
Private Function AddinIsOpen() As Boolean
    On Error Resume Next
    AddinIsOpen = Len(Application.Workbooks("xlcontagion.xlam").Name) > 0
End Function

' Tells the add-in which cell is calling, for its warnings. An older add-in does without.
Private Function AddinIsReady() As Boolean
    If Not AddinIsOpen() Then Exit Function
    AddinIsReady = True
    On Error Resume Next
    Application.Run "xlcontagion.xlam!XcNoteCaller", Application.Caller
End Function

Private Sub Press(ByVal caption As String)
    If AddinIsOpen() Then
        Application.Run "xlcontagion.xlam!XcPress", caption, ThisWorkbook
    Else
        MsgBox caption & " needs the xlcontagion add-in, which Excel has not loaded." & vbLf & vbLf & _
            "To install it on Windows, close Excel, open PowerShell in the xlcontagion folder and run:" & vbLf & _
            "powershell -ExecutionPolicy Bypass -File install.ps1" & vbLf & vbLf & _
            "If it is installed already, or on a Mac, see docs/install.md in that folder.", vbInformation, "xlcontagion"
    End If
End Sub

' Gives the forwarders the add-in's help in the Function Wizard.
Public Sub DescribeForwarders(ByVal book As Workbook)
    On Error Resume Next
    If AddinIsOpen() Then Application.Run "xlcontagion.xlam!XcDescribe", book
End Sub

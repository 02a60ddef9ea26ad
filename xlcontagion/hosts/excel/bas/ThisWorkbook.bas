Option Explicit

Private WithEvents host As Application

Private Sub Workbook_Open()
    Set host = Application
    DescribeAddin
End Sub

Private Sub host_AfterCalculate()
    CalculationEnded
End Sub

' No event follows the closing of the last workbook, so the count goes as each is left, and returns with the next.
Private Sub host_WorkbookDeactivate(ByVal Wb As Workbook)
    HideWarningCount
End Sub

Private Sub host_WorkbookActivate(ByVal Wb As Workbook)
    CalculationEnded
End Sub

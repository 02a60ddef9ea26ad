"""A workbook without Excel: read it, change inputs, press its buttons, recalculate, and save a copy.

    workbook = Workbook.open("fit.xlsm")
    workbook.set("rate", 0.03)
    workbook.press("Calibrate")
    workbook.values("fitted_model")     # rows of cells; reading recalculates when something has changed
    workbook.failures                   # cells that ended in an error, each with its reason
    workbook.warnings                   # why figures may be wrong, each with its cells
    workbook.save("fitted.xlsm")        # or workbook.to_bytes(); stored values and chart caches are up to date

`read_sheets` gives a file's stored values without calculating anything.
"""

from xlcontagion.hosts.workbook.engine.failures import Failure
from xlcontagion.hosts.workbook.workbook import Computed, Workbook, read_sheets

__all__ = ["Computed", "Failure", "Workbook", "read_sheets"]

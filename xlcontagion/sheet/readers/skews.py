"""A table of base correlations."""

import numpy as np

from xlcontagion.analysis.correlation.bespoke import Skew
from xlcontagion.errors import InputError
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.headers import Schema
from xlcontagion.sheet.parsing.tables import read_table

_SKEW = Schema(
    {
        "detach": "detachment, detachment point, strike",
        "base": "base correlation, base corr, correlation",
        "maturity": "maturity date, tenor, term",
        "pool_loss": "",
    }
)


def read_skews(grid: Grid, argument: str) -> list[Skew]:
    """A curve for each maturity. One may start or end in #N/A, as an implied one does, but may have no gap."""
    points = read_table(grid, argument, _SKEW)
    points.require("detach")
    points.require("base")
    place = points.places["base"]
    points.rows = [[*row[:place], None, *row[place + 1 :]] if row[place] == "#N/A" else row for row in points.rows]
    tops = points.within("detach", points.shares("detach", units.POINTS), 0, 1)
    correlations = points.within("base", points.shares("base"), 0, 1)
    maturities = points.maturities()
    for row, maturity in enumerate(maturities):
        if np.isnan(tops[row]) or (maturity is None and any(maturities)):
            raise InputError(f"{points.where(row, 'detach' if np.isnan(tops[row]) else 'maturity')} is blank.")
    skews = []
    for maturity in dict.fromkeys(maturities):
        curve: dict[float, float] = {}
        rows = [row for row in np.argsort(tops).tolist() if maturities[row] == maturity and tops[row] < 1]
        for row in rows:
            known = correlations[row]
            if not np.isnan(known) and abs(curve.setdefault(tops[row], known) - known) > 1e-6:
                raise InputError(f"{points.where(row, 'base')} is a second one for {tops[row]:.2%}. Keep one.")
        for row in rows:
            if tops[row] not in curve and min(curve, default=1.0) < tops[row] < max(curve, default=0.0):
                raise InputError(f"{points.where(row, 'base')} is blank or #N/A. Fill it in, or delete the row.")
        if curve:
            pool_loss = float(points.numbers("pool_loss")[0][rows[0]])
            skews.append(Skew(np.array(list(curve)), np.array(list(curve.values())), maturity, pool_loss))
    if not skews:
        raise InputError(f"{argument} has no base correlation at any detach below 100%.")
    report(*points.remarks)
    return skews

"""A table of base correlations."""

from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.correlation.bespoke import Skew
from xlcontagion.quantities import LARGE_SHARE, NUMBER, POINT
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.schemas.instruments import time_of
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.declarations import Field, Kind, Sign
from xlcontagion.sheet.tables.reading import read


def _checked(table: Table) -> Table:
    """A curve may start or end in #N/A, as an implied one does, but may have no gap."""
    tops, bases, maturities = map(table.numbers, ("detach", "base", "maturity"))
    table.refuse(np.isnan(tops), "detach", "rows", "is blank.")
    table.refuse(np.isnan(maturities) & table.has("maturity"), "maturity", "rows", "is blank.")
    known = ~np.isnan(bases) & (tops < 1)
    table.refuse([not known.any()], "base", "field", "has no base correlation at any detach below 100%.")
    others = np.equal.outer(*[np.nan_to_num(maturities)] * 2) & known
    at, below, above = (others & how.outer(tops, tops) for how in (np.equal, np.greater, np.less))
    differs = np.tril(at & (np.abs(np.subtract.outer(bases, bases)) > 1e-6)).any(axis=1)
    table.refuse(differs, "base", "rows", "is a second one for its detach. Keep one.")
    is_gap = ~at.any(axis=1) & below.any(axis=1) & above.any(axis=1)
    table.refuse(is_gap, "base", "rows", "is blank or #N/A. Fill it in, or delete the row.")
    return table


SKEW = Kind(
    "skew",
    "A row for each base correlation",
    (
        Field("detach", "The base tranche's top", POINT, "detachment, detachment point, strike"),
        Field(
            "base",
            "Its correlation",
            replace(LARGE_SHARE, ordinary=None),
            "base correlation, base corr, correlation, rho",
            qualifiers=(common.a_row_for_each_tenor("maturity"),),
            implied_by="qualifier",
        ),
        Field("maturity", "Where there is a curve for each", common.MATURITY, "maturity date, tenor, term"),
        Field("pool_loss", "The expected loss of the pool that it was implied on", NUMBER),
    ),
    (("detach",), ("base",)),
    limits.MAX_QUOTES,
    steps=(_checked,),
    signs=(
        Sign(
            "they are read as base correlations",
            r"^(?!.*\bbase\b).*\bcompound",
            within=("unused", "titles"),
            of="base",
            when=lambda column, table: not table.source("base").is_own,
        ),
        common.SEVERAL_DATES._replace(header=f"{common.SEVERAL_DATES.header}|^date$"),
    ),
    bystanders=vocabulary("attach attachment tranche compound spread running upfront coupon delta change date note"),
    identity=("detach", "maturity"),
    blanks=frozenset({"#n/a"}),
)


def read_skews(grid: Grid, argument: str) -> list[Skew]:
    """A curve for each maturity."""
    reading = read(grid, SKEW, argument)
    table = reading.accepted()
    report(*reading.remarks)
    tops, bases, maturities = table.numbers("detach"), table.numbers("base"), np.nan_to_num(table.numbers("maturity"))
    skews = []
    for maturity in dict.fromkeys(maturities.tolist()):
        rows = np.flatnonzero((maturities == maturity) & (tops < 1) & ~np.isnan(bases))
        points, firsts = np.unique(tops[rows], return_index=True)
        if rows.size:
            pool_loss = float(table.numbers("pool_loss")[rows[firsts[0]]])
            skews.append(Skew(points, bases[rows[firsts]], time_of(maturity) if maturity else None, pool_loss))
    return skews

"""A history of defaults: a row for each cohort."""

import numpy as np

from xlcontagion.calibration.history import History
from xlcontagion.quantities import NUMBER
from xlcontagion.remarks import report
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.declarations import Field, Kind
from xlcontagion.sheet.tables.reading import read


def _counted(table: Table) -> Table:
    for name in ("obligors", "defaults"):
        table.refuse(table.numbers(name) % 1 != 0, name, "field", "must be a whole number.")
    table.refuse(
        table.numbers("defaults") > table.numbers("obligors"), "defaults", "field", "is more than its obligors."
    )
    for name in filter(table.has, ("year", "rating")):
        table.refuse([text is None for text in table.texts(name)], name, "rows", "is blank.")
    keys = list(zip(table.texts("year"), table.texts("rating"), strict=True))
    is_again = [key[0] is not None and key in keys[:row] for row, key in enumerate(keys)]
    table.refuse(is_again, "year", "rows", "comes twice. Keep one, or add a column of ratings.")
    is_total = [
        str(text).lower().startswith(("total", "all", "average"))
        for key in keys
        for text in ["".join(filter(None, key))]
    ]
    table.refuse(is_total, "year" if table.has("year") else "rating", "rows", "is a total. Leave that row out.")
    return table


HISTORY = Kind(
    "history",
    "A row for each cohort that was watched for a year",
    (
        Field("year", "The ratings of one year share its factor", common.label, "cohort, cohort year, period, date"),
        Field(
            "rating",
            "Any label for a grade, which has a level of its own",
            common.label,
            "grade, rating grade, segment",
        ),
        Field(
            "obligors",
            "How many there were at the start",
            NUMBER,
            "issuers, names, firms, borrowers, count, n",
            "number of no",
        ),
        Field("defaults", "How many of them defaulted", NUMBER, "defaulted, default count, d", "number of no"),
    ),
    (("obligors",), ("defaults",)),
    2_000,
    steps=(_counted,),
    bystanders=vocabulary("rate frequency ratio pd"),
)


def read_history(grid: Grid, argument: str = "history") -> History:
    reading = read(grid, HISTORY, argument)
    table = reading.accepted()
    report(*reading.remarks)
    rows = np.flatnonzero(table.numbers("obligors") > 0).tolist()
    years = [table.texts("year")[row] or f"row {row}" for row in rows]
    ratings = [table.texts("rating")[row] or "" for row in rows]
    return History(table.numbers("obligors")[rows], table.numbers("defaults")[rows], years, ratings)

"""A result's rows under the index of the DataFrame that they answer, so that pandas lines the two up."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from xlcontagion import limits
from xlcontagion.market.instruments import Instrument
from xlcontagion.portfolio.holdings import Portfolio
from xlcontagion.remarks import collected
from xlcontagion.sheet.cells.frames import from_pandas
from xlcontagion.sheet.cells.grids import to_grid
from xlcontagion.sheet.declarations import Argument

_ADDED_ROWS = ("Total", "Pool", "(realised)")


def with_index_of(given: pd.DataFrame, argument: Argument, result: pd.DataFrame) -> pd.DataFrame:
    """An obligor of several lots takes the first one's label. With no sure match, the result stays as it is."""
    titles = [str(title) for title in result.iloc[:, 0]]
    own = next((row for row, title in enumerate(titles) if title in _ADDED_ROWS), len(titles))
    places = next(
        filter(None, (_among(rows, titles[:own]) for rows in _titled_rows(given, argument, titles[:own]))), []
    )
    if not places:
        return result
    index = given.index[places]
    if added := titles[own:]:
        numbers = count(int(given.index.max()) + 1) if index.dtype.kind in "iu" else None
        blanks = [""] * (index.nlevels - 1)
        labels = [next(numbers) if numbers else (title, *blanks) if blanks else title for title in added]
        index = pd.Index([*index, *labels]).set_names(index.names)
    # pandas refuses to sort or group by a name that is both an index and a column.
    return result.set_axis(index.set_names([None if name in result.columns else name for name in index.names]))


def _titled_rows(given: pd.DataFrame, argument: Argument, titles: list[str]) -> list[list[tuple[int, str]]]:
    """Ways to give the frame's rows the titles that a result would, the surest first."""
    with collected(), np.errstate(all="ignore"):
        grid = to_grid(from_pandas(given, argument.name, argument.labels), argument.name)
        read: Any = limits.result_or_refusal(argument.read, grid, argument.name)
    if isinstance(read, Portfolio):
        firsts = read.rows[np.unique(read.obligor, return_index=True)[1]] - 1 - (len(grid) - len(given))
        return [list(zip(firsts.tolist(), read.labels, strict=True))]
    filled = np.flatnonzero(given.notna().any(axis=1)).tolist()
    is_instruments = isinstance(read, list) and all(isinstance(each, Instrument) for each in read)
    in_order = [each.label for each in read] if is_instruments else titles
    ways = [list(zip(filled, in_order, strict=True))] if len(filled) == len(in_order) else []
    columns = [*map(given.index.get_level_values, range(given.index.nlevels)), *(column for _, column in given.items())]
    return ways + [[(place, " ".join(str(cell).split())) for place, cell in enumerate(column)] for column in columns]


def _among(rows: Sequence[tuple[int, str]], titles: list[str]) -> list[int]:
    """The places of the titles, if all are among the rows, and in their order."""
    left = iter(rows)
    places = [next((place for place, name in left if name == title), -1) for title in titles]
    return places if min(places, default=-1) >= 0 else []

"""A result's rows under the index of the DataFrame that they answer, so that pandas lines the two up."""

from collections import defaultdict
from itertools import count

import pandas as pd

_ADDED_ROWS = ("Total", "Pool", "(realised)")


def with_index_of(given: pd.DataFrame, result: pd.DataFrame) -> pd.DataFrame:
    """An obligor of several lots takes the first one's label. With no sure match, the result stays as it is."""
    titles = [str(title) for title in result.iloc[:, 0]]
    places = _by_name(given, titles) or _in_order(given, titles)
    if not places:
        return result
    index = given.index
    if None in places:
        numbers = count(int(given.index.max()) + 1) if index.dtype.kind in "iu" else None
        added = [(title, *[""] * (index.nlevels - 1)) if index.nlevels > 1 else title for title in titles]
        labels = [
            index[place] if place is not None else next(numbers) if numbers else own
            for place, own in zip(places, added, strict=True)
        ]
        index = pd.Index(labels).set_names(index.names)
    else:
        index = index[places]
    # pandas refuses to sort or group by a name that is both an index and a column.
    return result.set_axis(index.set_names([None if name in result.columns else name for name in index.names]))


def _own_rows(titles: list[str]) -> int:
    return next((row for row, title in enumerate(titles) if title in _ADDED_ROWS), len(titles))


def _by_name(given: pd.DataFrame, titles: list[str]) -> list[int | None]:
    """Where a column of text, or the index, has every title."""
    levels = [given.index.get_level_values(level) for level in range(given.index.nlevels)]
    for column in (*(column for _, column in given.items()), *levels):
        rows: dict[str, list[int]] = defaultdict(list)
        for place, cell in enumerate(column):
            rows[" ".join(cell.split()) if isinstance(cell, str) else ""].append(place)
        places = [rows[title].pop(0) if title and rows[title] else None for title in titles]
        if None not in places[: _own_rows(titles) or 1]:
            return places
    return []


def _in_order(given: pd.DataFrame, titles: list[str]) -> list[int | None]:
    own = _own_rows(titles)
    filled = [place for place, has_cells in enumerate(given.notna().any(axis=1)) if has_cells]
    return [*filled, *[None] * (len(titles) - own)] if own == len(filled) else []

"""Groups of a pool's names, given as lists of names or as counts of equal names."""

import re

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Indices
from xlcontagion.sheet.blocks.ranges import between, one, words
from xlcontagion.sheet.cells.grids import Grid, filled_cells
from xlcontagion.sheet.cells.numbers import split_names

_LOOKUP = Cost("looking up the names", comparisons=4e-7)
_COUNT = re.compile(r"-?[\d.]+")


def is_several_counts(grid: Grid) -> bool:
    cells = filled_cells(grid)
    return len(cells) > 1 and all(isinstance(cell, float) for cell in cells)


def _split(model: Model, texts: list[str]) -> list[str]:
    """A cell may list several names, unless the whole of it is one, such as 'Acme, Inc.'."""
    portfolio = model.source.portfolio
    known = {label.casefold() for label in (*portfolio.labels, *portfolio.texts.get("name", ())) if label}
    return [name for text in texts for name in ([text] if text.casefold() in known else split_names(text))]


def places_named(model: Model, texts: list[str], argument: str) -> Indices:
    """The places of the different names, in the order given."""
    portfolio, names = model.source.portfolio, _split(model, texts)
    _LOOKUP.charge(comparisons=portfolio.lots * len(names))
    found = [portfolio.obligor_named(name, argument) for name in names]
    places = np.array(list(dict.fromkeys(found)), dtype=int)
    if places.size and model.pool.size != model.source.size:
        raise InputError(f"{argument}: {model.name} replaces the names by {model.pool.size} equal ones. Give a count.")
    return places


def require_equal_names(model: Model, argument: str) -> None:
    """A count says which names only where it cannot matter."""
    if not model.exchangeable():
        raise InputError(f"{argument}: the names of this pool differ, so say which, such as '{model.pool.labels[0]}'.")


def read_groups(model: Model, grids: dict[str, Grid | None]) -> list[Indices]:
    """The places of each argument's names. A count takes names that no other group has."""
    counts, named = {}, {}
    for argument, given in grids.items():
        grid = given or []
        texts = words(grid, argument)
        if len(texts) == 1 and texts[0] in model.source.labels and isinstance(filled_cells(grid)[0], float):
            raise InputError(
                f'{argument}: {texts[0]} could be a count or a name. Give names as text, such as "{texts[0]}".'
            )
        if len(texts) == 1 and _COUNT.fullmatch(texts[0]) and texts[0] not in model.source.labels:
            counts[argument] = int(one(between(0, model.pool.size, whole=True))(grid, argument))
            if counts[argument] not in (0, model.pool.size):
                require_equal_names(model, argument)
        else:
            named[argument] = places_named(model, texts, argument)
    taken = np.concatenate([*named.values(), np.zeros(0, dtype=int)])
    if len(np.unique(taken)) < len(taken):
        raise InputError("A name is in both defaulted and survived. Take it out of one.")
    if len(taken) + sum(counts.values()) > model.pool.size:
        raise InputError(f"defaulted and survived come to more than the pool's {model.pool.size} names.")
    free = np.setdiff1d(np.arange(model.pool.size), taken)
    for argument, count in counts.items():
        named[argument], free = free[:count], free[count:]
    return [named[argument] for argument in grids]

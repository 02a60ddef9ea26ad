"""Indicated ratings, and the attachment point that reaches a target."""

from typing import Annotated

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.market.instruments import check_tranche
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.agency import IDEALIZED, RATINGS, DefaultTable, rating_of
from xlcontagion.pricing.noise import rarely_hit
from xlcontagion.pricing.ratings import (
    Target,
    allowed_loss,
    indicated_rating,
    lowest_attachments,
    past_the_table,
    rating_table,
    target_text,
)
from xlcontagion.remarks import report
from xlcontagion.sheet.arguments import Horizons, ModelBlock, OptionalHoldings, read_points
from xlcontagion.sheet.blocks.ranges import between, each
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import shown, years_of
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.schemas.agency_tables import read_default_table

_RATINGS = Cost("these ratings", ratings=2e-4)
_TARGETS = Cost("these targets", targets=1e-5)
TOPIC = "Cash deals and ratings"


def _target_number(cell: Cell) -> float:
    """An expected loss as itself; a rating as its place on the scale, counted down from -1."""
    if not isinstance(cell, str) or not cell[0].isalpha():
        return between(0, 1)(cell)
    try:
        return -1.0 - RATINGS.index(rating_of(cell) or "")
    except ValueError:
        raise InputError(f"is {shown(cell)}. Give a rating such as Baa2, or an expected loss such as 0.5%") from None


def target_of(number: float) -> Target:
    return number if number >= 0 else RATINGS[int(-1 - number)]


Targets = Annotated[
    Array, Argument("A rating such as Baa2, or an expected loss such as 0.5%.", each(_target_number), each=True)
]


@worksheet_function(TOPIC, example=(samples.BET, Sample("ladder", [["Aaa", "Aa2", "A2", "Baa2"]]), 10))
def xc_attach_for(
    model: ModelBlock,
    target: Targets,
    horizon: Horizons,
    detach: Annotated[
        Array | None, Argument("Where the tranche ends; 100% unless given.", read_points, each=True)
    ] = None,
    portfolio: OptionalHoldings = None,
) -> Array:
    """The lowest attachment point at which a tranche reaches a target rating or expected loss.

    The loss is `XC_TRANCHE_LOSS` at the horizon, with no waterfall, and a rating is read at a life of the horizon.
    In a range, a target that no attachment point reaches is #N/A.
    """
    detach = np.ones(len(target)) if detach is None else detach
    check_tranche(0.0, float(detach.min()))
    built = model_for(model, portfolio, horizon)
    rates = rating_table(built)
    _TARGETS.charge(targets=len(target))
    allowed = np.array([allowed_loss(target_of(goal), life, rates) for goal, life in zip(target, horizon, strict=True)])
    attach, least = lowest_attachments(built, allowed, horizon, detach)
    if len(target) == 1 and np.isnan(attach[0]):
        raise InputError(
            f"target is {target_text(target_of(target[0]))}, which no tranche ending at {detach[0] * 100:g}% "
            "reaches: even the "
            f"thinnest has an expected loss of {least[0] * 100:.3g}%. Raise detach, or lower the target."
        )
    found = ~np.isnan(attach)
    report(*rarely_hit(built, attach[found], horizon[found]), *past_the_table(horizon.max(), rates))
    return attach


@worksheet_function(TOPIC, example=(0.004, 5), returns="values")
def xc_rating(
    expected_loss: Annotated[Array, Argument("As a share of the note: 0.4% or 0.004.", each(between(0, 1)), each=True)],
    life: Annotated[Array, Argument("The average life, in years.", each(years_of), each=True)],
    default_table: Annotated[
        DefaultTable, Argument("Cumulative default rates: a rating a row, a year a column.", read_default_table)
    ] = IDEALIZED,
) -> np.ndarray:
    """The best rating whose idealized expected loss is not below this one. An indication, and not an agency's rating.

    The idealized expected loss is 55% of the table's default rate, linear in time. Past its last year, its last hazard
    holds.
    """
    _RATINGS.charge(ratings=len(life))
    report(*past_the_table(life.max(), default_table))
    pairs = zip(expected_loss.tolist(), life.tolist(), strict=True)
    return np.array([indicated_rating(*pair, default_table) for pair in pairs], dtype=object)

"""Ratings indicated by expected loss, against a table of idealized default rates. They are not an agency's opinion."""

from collections.abc import Iterator

import numpy as np

from xlcontagion import limits
from xlcontagion.limits import Cost
from xlcontagion.market.instruments import tranche_share
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import loss_distribution
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.agency import IDEALIZED, IDEALIZED_SEVERITY, RATINGS, DefaultTable
from xlcontagion.remarks import Remark, note

_BISECTION = Cost("the search for attachment points", halvings=3e-5, points=1e-8)
# These default for certain, however short the life, and follow a table that reaches Caa3.
_IN_DEFAULT = {"Ca": IDEALIZED_SEVERITY, "C": 1.0}
_ROUNDING = 1e-9
_THINNEST = 1e-8
_HALVINGS = 50


Target = str | float
"""A rating, or an expected loss."""


def idealized_expected_loss(rating: str, life: float, table: DefaultTable = IDEALIZED) -> float:
    """The most expected loss that the rating allows."""
    if rating in _IN_DEFAULT and rating not in table.rows:
        return _IN_DEFAULT[rating]
    return IDEALIZED_SEVERITY * table.by(rating, life)


def allowed_loss(target: Target, life: float, table: DefaultTable) -> float:
    return idealized_expected_loss(target, life, table) if isinstance(target, str) else target


def target_text(target: Target) -> str:
    return target if isinstance(target, str) else f"{target * 100:g}%"


def indicated_rating(expected_loss: float, life: float, table: DefaultTable = IDEALIZED) -> str | None:
    """The best rating that allows this expected loss. None below the last row of a table that stops short of Caa3."""
    for rating in RATINGS:
        is_known = rating in table.rows or (rating in _IN_DEFAULT and "Caa3" in table.rows)
        if is_known and (
            rating == RATINGS[-1] or expected_loss <= idealized_expected_loss(rating, life, table) * (1 + _ROUNDING)
        ):
            return rating
    return None


def past_the_table(life: float, table: DefaultTable) -> Iterator[Remark]:
    if life > table.years[-1] + _ROUNDING:
        yield note(f"The table of default rates ends at {table.years[-1]:g} years; past that, its last hazard holds.")


def rating_table(model: Model) -> DefaultTable:
    """The table that the model's own ratings are read by."""
    return model.source.settings.get("default_table", IDEALIZED)


def lowest_attachments(model: Model, allowed: Array, horizons: Array, detach: Array) -> tuple[Array, Array]:
    """Where each tranche must attach to lose no more than `allowed`, and the least that it can be made to lose.

    The attachment is NaN where even the thinnest tranche loses more. Expected loss never rises with the attachment.
    """
    dates, places = np.unique(horizons, return_inverse=True)
    distribution = loss_distribution(model, dates)
    limits.reserve(3 * len(allowed) * len(distribution.values), "these tranches at every level of loss")
    _BISECTION.charge(halvings=_HALVINGS, points=_HALVINGS * len(distribution.values) * len(allowed))
    probabilities = distribution.probabilities[places]

    def loss(attach: Array) -> Array:
        return np.minimum(np.sum(tranche_share(distribution.values, attach, detach) * probabilities, axis=1), 1.0)

    low, high = np.zeros(len(allowed)), np.maximum(detach - _THINNEST, 0.0)
    most, least = loss(low), loss(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        reached = loss(middle) <= allowed
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(most <= allowed, 0.0, np.where(least <= allowed, high, np.nan)), least

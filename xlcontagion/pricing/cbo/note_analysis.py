"""The notes under a model: their expected losses, ratings and returns, and the size that reaches a target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.roots import bracketed_root
from xlcontagion.portfolio.agency import RATINGS, DefaultTable
from xlcontagion.pricing.cbo.cases import Cases, cases_of
from xlcontagion.pricing.cbo.deal import Deal, Note, Notes
from xlcontagion.pricing.cbo.outcomes import LEAST_LOSS, Outcomes, average_lives, break_evens, outcomes
from xlcontagion.pricing.ratings import idealized_expected_loss, indicated_rating, rating_table
from xlcontagion.remarks import Remark, note, note_cell, warning

_FEW_LOSSES = 10
_SIZES_SCANNED = 10
_RARE_DEFAULT = 1e-3
_SLIVER = 1e-6


@dataclass(frozen=True)
class NoteAnalysis:
    model: Model
    deal: Deal
    notes: Notes
    doubts: tuple[Remark, ...] = ()
    """From reading the deal and its notes."""

    @cached_property
    def cases(self) -> Cases:
        return cases_of(self.model, self.deal)

    @property
    def table(self) -> DefaultTable:
        return self.deal.default_table or rating_table(self.model)

    @property
    def _weights(self) -> Array:
        """Of each shift in rates under each timing profile."""
        return np.kron(self.deal.rate_weights, self.cases.weights)

    def _outcomes(self, notes: Notes, *, returns: bool = False) -> Outcomes:
        """Every case of every variant, in the order of `_weights`."""
        runs = list(product(self.deal.under_each_shift, self.cases.variants))
        parts = limits.steps(runs, "rate shifts and timings") if len(runs) > 1 else runs
        return Outcomes.joined(outcomes(deal, notes, defaults, returns=returns) for deal, defaults in parts)

    @cached_property
    def _in_full(self) -> Outcomes:
        return self._outcomes(self.notes, returns=True)

    def summary(self) -> dict[str, Any]:
        """Columns with an entry per note; NaN or None where a figure does not exist."""
        deal, notes, cases, found = self.deal, self.notes, self.cases, self._in_full
        loss, hit = self._mean(found.loss), self._mean(np.sign(found.loss))
        missed, mean_return = self._mean(found.missed[:-1] * 1.0), self._mean(found.returns)
        lives, errors = average_lives(deal, notes), self._error(found.loss)
        by_variant = [[break_evens(each, notes, at) for at in cases.typical] for each in deal.under_each_shift]
        ratings, doubts = self._ratings(loss, lives)
        columns: dict[str, Any] = {
            "name": [each.name for each in notes],
            "expected_loss": loss,
            "loss_probability": hit,
            "missed_interest_probability": np.append(missed, np.nan),
            "average_life": np.append(lives, np.nan),
            "rating": [*ratings, None],
            "mean_return": mean_return,
            "return_stdev": np.sqrt(self._mean((found.returns - mean_return[:, None]) ** 2)),
            "break_even": np.einsum("s,p,spn->n", deal.rate_weights, deal.timing_weights, by_variant),
        }
        if cases.paths:
            columns["standard_error"] = errors
            columns["loss_probability_error"] = self._error(np.sign(found.loss))
            columns["mean_return_error"] = self._error(found.returns)
        for each, probability, remarks in zip(notes, missed, doubts, strict=False):
            remarks += _event_of_default(each, probability)
        rows = zip(notes, doubts, strict=False)
        columns["note"] = [*(note_cell(doubt, each.name) for each, doubt in rows), note_cell(self.deal_remarks())]
        return columns

    def _by_outcome(self, values: Array) -> Array:
        """Each row's value in each outcome of the model, averaged over the variants."""
        return self._weights @ values.reshape(len(values), len(self._weights), len(self.cases.probabilities))

    def _mean(self, values: Array) -> Array:
        return np.clip(self._by_outcome(values) @ self.cases.probabilities, values.min(axis=1), values.max(axis=1))

    def _error(self, values: Array) -> Array:
        """The standard error of each row's mean."""
        variance = (self._by_outcome(values) - self._mean(values)[:, None]) ** 2 @ self.cases.probabilities
        return np.sqrt(variance / (self.cases.paths - 1)) if self.cases.paths else np.zeros(len(values))

    def under_stress_of(self, rating: str) -> "NoteAnalysis":
        """The analysis by which a note is judged for that rating."""
        stresses = self.deal.stresses
        if stresses is None:
            return self
        if rating not in stresses:
            raise InputError(f"stresses has no row for {rating}. Add one, or choose among {listing(stresses, 21)}.")
        multiple, recovery = stresses[rating]
        deal = replace(self.deal, recovery=recovery, stresses=None)
        return NoteAnalysis(self.model.stressed(multiple), deal, self.notes)

    def _ratings(self, loss: Array, lives: Array) -> tuple[list[str | None], list[list[Remark]]]:
        """With stresses, each note has the best of their ratings that it passes under that rating's own."""
        if self.deal.stresses is None:
            found = self._in_full.loss
            figures = zip(lives, loss, self._error(found), self._mean(np.sign(found)), strict=False)
            ratings = [indicated_rating(*pair, self.table) for pair in zip(loss, lives, strict=False)]
            return ratings, [self._doubt(*row) for row in figures]
        ratings = [None] * len(lives)
        remarks = [[note("No rating: it passes none of those in stresses, at its average life.")] for _ in lives]
        for rating in limits.steps([each for each in RATINGS if each in self.deal.stresses], "stresses", may_stop=True):
            if None not in ratings:
                break
            stressed = self.under_stress_of(rating)
            found = stressed._outcomes(self.notes).loss
            for place, (life, mean, error) in enumerate(
                zip(lives, stressed._mean(found), stressed._error(found), strict=False)
            ):
                allowed = idealized_expected_loss(rating, life, self.table)
                if ratings[place] is None and allowed is not None and mean <= allowed:
                    ratings[place] = rating
                    remarks[place] = [
                        note(f"Under the {rating} stress it loses {mean:.3g}, against {allowed:.3g} allowed.")
                    ]
                    if mean + 2 * error > allowed or 0 < stressed.cases.paths * allowed < 1:
                        remarks[place].append(warning("The paths are too few to settle the rating. Raise paths."))
        return ratings, remarks

    def _doubt(self, life: float, loss: float, error: float, hit: float) -> list[Remark]:
        paths = self.cases.paths
        if indicated_rating(loss, life, self.table) is None:
            if life > self.table.years[-1]:
                return [note(f"No rating: the table of default rates ends at {self.table.years[-1]:g} years.")]
            return [note("No rating: the expected loss is beyond the last row of default_table.")]
        if paths and hit * paths < _FEW_LOSSES:
            return [
                warning(
                    f"{round(hit * paths)} of {paths:,} paths give a loss: too few to settle the rating. Raise paths."
                )
            ]
        best, worst = (indicated_rating(loss + side * error, life, self.table) for side in (-2, 2))
        return (
            []
            if best == worst
            else [warning(f"Two standard errors span {best} to {worst or 'no rating'}. Raise paths.")]
        )

    def deal_remarks(self) -> list[Remark]:
        """What concerns the whole deal stands in the equity's row."""
        remarks, equity = list(self.cases.remarks), self.notes[-1]
        if abs((issued := sum(each.size for each in self.notes)) / self.deal.par - 1) > 0.005:
            remarks.insert(0, note(f"The notes add up to {issued:,.10g}, against par of {self.deal.par:,.10g}."))
        if equity.coupon:
            remarks.insert(0, note("The last row is the equity: its coupon is only the hurdle for its loss."))
        return [*self.doubts, *remarks]

    def returns(self, place: int) -> Distribution:
        """The distribution of one note's annual return."""
        if not self.notes[place].size:
            raise InputError(f"notes: {self.notes[place].name} has no size, and so no return. Give it one.")
        values, places = np.unique(np.round(self._in_full.returns[place], 12), return_inverse=True)
        masses = np.bincount(places, np.kron(self._weights, self.cases.probabilities))
        return Distribution(values, np.array([masses], dtype=float), self.cases.paths)

    def _with_size(self, place: int, size: float) -> Notes:
        notes = list(self.notes)
        notes[-1] = replace(notes[-1], size=max(notes[-1].size + notes[place].size - size, 0.0))
        notes[place] = replace(notes[place], size=size)
        return tuple(notes)

    def resized(self, place: int, size: float) -> tuple[float, float]:
        """A note's expected loss and average life at another size, the equity taking up the difference."""
        notes = self._with_size(place, size)
        loss = self._mean(self._outcomes(notes).loss)[place]
        return min(float(loss), 1.0), float(average_lives(self.deal, notes)[place])

    def largest_size(self, place: int, allowed: Callable[[float], float]) -> float | None:
        """The largest size whose expected loss is within what is `allowed` at its average life, or None.

        A larger note can trip its tests sooner and be safer for it, so sizes are first scanned from the top.
        """
        if place == len(self.notes) - 1:
            raise InputError(f"note is '{self.notes[place].name}', the equity, which takes what is left. Name another.")
        margins: dict[float, float] = {}

        def margin(size: float) -> float:
            if size not in margins:
                loss, life = self.resized(place, size)
                # Never zero: with a target of no loss, the search must go on to the largest size that has none.
                margins[size] = float(np.nan_to_num(allowed(life) - loss, nan=-1.0)) or 1e-30
            return margins[size]

        room = self.notes[place].size + self.notes[-1].size
        sizes = (room * np.linspace(1, _SLIVER, _SIZES_SCANNED + 1)).tolist()
        first = next((step for step, size in enumerate(sizes) if margin(size) > 0), None)
        if first is None:
            return None
        # The root itself may lie a hair beyond the target, so take the best size that the search tried.
        bracketed_root(margin, sizes[first], sizes[max(first - 1, 0)], tolerance=1e-8)
        return max(size for size, spare in margins.items() if spare > 0)

    def size_doubts(self, place: int, size: float) -> Iterator[Remark]:
        """How far the size would move with another seed: the expected loss's error, over its slope in the size."""
        cases, name = self.cases, self.notes[place].name
        if not cases.paths:
            return
        losses = self._by_outcome(self._outcomes(self._with_size(place, size)).loss)[place]
        hits, slope = np.count_nonzero(losses), (losses.mean() - self.resized(place, 0.99 * size)[0]) / (0.01 * size)
        error = 2 * losses.std() / np.sqrt(cases.paths) / max(slope, 1e-300)
        if hits < 3 * _FEW_LOSSES:
            yield warning(
                f"The size of {name} rests on {hits} of {cases.paths:,} paths, and moves with the seed. Raise paths."
            )
        elif error > 0.01 * size:
            yield warning(f"The size of {name} is good only to {error / size:.1%} (two standard errors). Raise paths.")


def _event_of_default(each: Note, probability: float) -> list[Remark]:
    if each.deferrable or probability < LEAST_LOSS:
        return []
    text = f"It is not deferrable, and goes unpaid with probability {probability:.2g}. Acceleration is not modelled."
    return [warning(text) if probability > _RARE_DEFAULT else note(text)]

"""A cash deal's notes under a model, as a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion.modelling.base import Model
from xlcontagion.remarks import Remark, note, note_cell, warning
from xlcontagion.structures.analysis import Analysis
from xlcontagion.structures.cash.deal import Note
from xlcontagion.structures.cash.payments import CashStructure
from xlcontagion.structures.cash.scenario import prices, yields_at
from xlcontagion.structures.structure import LEAST_LOSS, Defaults

_RARE_DEFAULT = 1e-3


@dataclass(frozen=True)
class NoteAnalysis(Analysis):
    """`doubts` are from reading the deal and its notes."""

    model: Model
    structure: CashStructure
    doubts: tuple[Remark, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Columns with an entry per note; NaN or None where a figure does not exist."""
        notes, found = self.structure.notes, self.outcomes
        missed, mean_return = self.mean(found.missed[:-1] * 1.0), self.mean(found.returns)
        columns: dict[str, Any] = {
            "name": [each.name for each in notes],
            "expected_loss": self.mean(found.loss),
            "loss_probability": self.mean(np.sign(found.loss)),
            "missed_interest_probability": np.append(missed, np.nan),
            "average_life": self.lives,
            "rating": [*(rating for rating, _ in self.ratings), None],
            "mean_return": mean_return,
            "return_stdev": np.sqrt(self.mean((found.returns - mean_return[:, None]) ** 2)),
            "break_even": self.break_evens(),
        }
        if self.cases.paths:
            columns["standard_error"] = self.error(found.loss)
            columns["loss_probability_error"] = self.error(np.sign(found.loss))
            columns["mean_return_error"] = self.error(found.returns)
        rows = zip(notes, self.ratings, missed, strict=False)
        said = [note_cell([*doubts, *_event_of_default(each, unpaid)], each.name) for each, (_, doubts), unpaid in rows]
        columns["note"] = [*said, note_cell(self.deal_remarks)]
        promised = self.structure.run(Defaults.none(self.structure.terms.periods))[0][..., 0]
        columns["yield"] = yields_at(self.structure, self.mean_cash, prices(self.structure, promised))
        return columns

    @cached_property
    def deal_remarks(self) -> list[Remark]:
        """What concerns the whole deal stands in the equity's row. Warnings lead, since a cell is short."""
        return sorted([*self.doubts, *self._own_remarks(), *self.remarks()], key=lambda remark: not remark.is_warning)

    def _own_remarks(self) -> Iterator[Remark]:
        deal, notes, portfolio = self.structure.terms, self.structure.notes, self.model.pool.portfolio
        if notes[-1].coupon:
            yield note("The last row is the equity: its coupon is only the hurdle for its loss.")
        if abs((issued := sum(each.size for each in notes)) / deal.par - 1) > 0.005:
            yield note(f"The notes add up to {issued:,.10g}, against par of {deal.par:,.10g}.")
        if portfolio.has("notional") and abs((held := portfolio.par.sum()) / deal.par - 1) > 0.005:
            text = f"The portfolio's par of {held:,.10g} is scaled to the deal's {deal.par:,.10g}."
            # Weights, or amounts in other units, are meant to be scaled.
            yield warning(text) if abs(held / deal.par - 1) > 0.02 and 0.2 < held / deal.par < 5 else note(text)


def _event_of_default(each: Note, probability: float) -> list[Remark]:
    if each.deferrable or probability < LEAST_LOSS:
        return []
    text = f"It is not deferrable, and goes unpaid with probability {probability:.2g}. Acceleration is not modelled."
    return [warning(text) if probability > _RARE_DEFAULT else note(text)]

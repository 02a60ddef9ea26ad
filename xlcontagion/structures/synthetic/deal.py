"""A risk transfer's terms and tranches, and the loans that it covers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.portfolio import loan_terms
from xlcontagion.portfolio.irb import Exposures
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.structures.terms import SAME_TIME, StructureTerms

_USUAL_YEARS = 2.5
_LARGEST_USUAL_SALES = 3_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Transfer(StructureTerms):
    """A field is the deal key of its name. `maturity` is NaN where only capital is asked for, and none is given."""

    frequency: int = 4
    base_rate: float = 0.0
    replenishment_end: float = 0.0
    paydown: str = "pro_rata"
    loss_trigger: float = np.inf
    excess_spread: float = 0.0
    trapped: bool = False
    call: float | None = None
    clean_up: float = 0.0
    expenses: float = 0.0
    tax: float = 0.0
    capital_ratio: float = 0.13
    approach: str = "irba"
    sts: bool = False
    deduct: bool = False
    k: float | None = None
    effective_number: float | None = None
    lgd: float | None = None
    tranche_maturity: float | None = None
    exposure_class: str = "corporate"
    delinquent: float = 0.0
    p: float | None = None
    p_scale: float | None = None
    p_floor: float = 0.3
    floor: float | None = None
    senior_floor: float | None = None


class Tranches(NamedTuple):
    """In the table's order. `spread` is a decimal."""

    names: list[str]
    attach: Array
    detach: Array
    sold: Array
    spread: Array
    pro_rata: Mask

    @property
    def from_the_top(self) -> list[int]:
        return np.argsort(-self.attach).tolist()


@dataclass(frozen=True, eq=False)
class LoanTape:
    """A pool's lots, with what they would owe through the deal if none defaulted."""

    pool: Pool
    deal: Transfer

    @cached_property
    def ead(self) -> Array:
        return self.pool.portfolio.par

    @cached_property
    def lgd(self) -> Array:
        return 1 - self.pool.lot_recovery

    @cached_property
    def exposures(self) -> Exposures:
        pd = self.pool.credit.curves.default_probability(np.ones(1))[0]
        return Exposures.of(self.pool.portfolio, pd, self.deal.exposure_class)

    @cached_property
    def is_linear(self) -> Mask:
        return np.array([text == "linear" for text in self.pool.portfolio.text("repayment")])

    @cached_property
    def years(self) -> Array:
        portfolio = self.pool.portfolio
        if not portfolio.has("maturity"):
            return np.full(portfolio.lots, self.deal.maturity)
        years = loan_terms.years_left(portfolio, self.deal.valuation_date)
        if (lot := first_true(years <= 0)) is not None:
            raise InputError(f"{portfolio.place(lot)} has already matured. Correct its maturity, or leave the row out.")
        return years

    @property
    def ends(self) -> Array:
        return self.deal.replenishment_end + self.years

    def years_left(self, time: float) -> Array:
        return self.years - max(time - self.deal.replenishment_end, 0.0)

    def scheduled(self, time: float) -> Array:
        if not time:
            return self.ead
        left = self.years_left(time)
        return self.ead * np.where(left > SAME_TIME, np.where(self.is_linear, left / self.years, 1.0), 0.0)

    def effective_years(self, time: float) -> Array:
        if not self.pool.portfolio.has("maturity"):
            return np.full(len(self.ead), _USUAL_YEARS)
        return self.years_left(time) / (1 + self.is_linear)

    def remarks(self) -> Iterator[Remark]:
        portfolio, deal = self.pool.portfolio, self.deal
        if not portfolio.has("maturity"):
            yield note(
                f"The tape has no maturities: its loans run to the deal's, and count as {_USUAL_YEARS} years for "
                "capital."
            )
        elif (late := np.average(self.ends > deal.maturity + 0.01, weights=self.ead)) > 0:
            yield warning(
                f"{late:.1%} of the pool, with its replenishment, outlasts the protection. That is a maturity "
                "mismatch, "
                "which is not allowed for here, and can double the capital kept."
            )
        if not portfolio.has("recovery") and "recovery" not in self.pool.given:
            yield warning("The tape has no LGD or recovery, so every loan loses 60%. Add that column.")
        if np.any(portfolio.number("defaulted") == 1):
            yield warning("The tape marks loans as defaulted, but they count as performing. Leave them out.")

    def capital_remarks(self) -> Iterator[Remark]:
        """What capital assumes where the tape is silent, and figures that it cannot mean."""
        portfolio, deal = self.pool.portfolio, self.deal
        if deal.k is not None:
            yield warning(
                "The deal's k sets the tranches' weights, but the pool's weight before the deal is the tape's."
            )
        if deal.approach == "sa":
            if np.isnan(portfolio.number("risk_weight")).any():
                yield warning("Loans with no risk_weight are taken at 100%, whatever their class. Add that column.")
            return
        usual = {"exposure_class": deal.exposure_class, "sales": "50 or more", "repayment": "bullet"}
        if taken := [f"{column} is {value}" for column, value in usual.items() if not portfolio.has(column)]:
            yield note(f"With no such column, {listing(taken)}.")
        sales = portfolio.number("sales")[~np.isnan(portfolio.number("sales"))]
        if sales.size and (np.median(sales) > _LARGEST_USUAL_SALES or not sales.all()):
            yield warning(
                "sales is read in EUR millions, and 0 as a very small firm. Rescale it, and leave the unknown blank."
            )
        if (lot := first_true(self.exposures.pd > 0.999)) is not None:
            yield warning(
                f"{portfolio.place(lot)} has a PD of 100%. Capital on defaulted loans is left out: remove them."
            )

"""What is traded: tranches, the index and the average single name, with their quotes."""

from dataclasses import dataclass, replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.market.legs import BP, Legs, legs
from xlcontagion.market.schedules import Maturity, term_of
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array

KINDS = ("tranche", "index", "cds")
PORTFOLIO, INDEX = "portfolio", "index"
SAME_POINT = 1e-9
STANDARD_COUPONS_BP = (25, 100, 300, 500, 750, 1_000)


@dataclass(frozen=True)
class Instrument:
    """A credit swap on the pool. It is quoted by its `upfront` if it has one, and otherwise by `running_bp`.

    Its coupon is `coupon_bp`, or failing that `running_bp`. The upfront is a share of `upfront_notional`, which is
    itself a share of the original notional. `weight` and `tolerance_bp` are for a fit.
    In a position, `notional` is the protection bought, and `factor` any stated share of it that is outstanding.
    `start` is None unless the table gives an effective date. `underlying` is a position's pool if it says,
    and `reference` the name of a `cds`.
    """

    maturity: Maturity
    attach: float = 0.0
    detach: float = 1.0
    kind: str = "tranche"
    running_bp: float | None = None
    upfront: float | None = None
    weight: float = 1.0
    notional: float = 1.0
    name: str = ""
    coupon_bp: float | None = None
    tolerance_bp: float = 0.0
    upfront_notional: float = 1.0
    factor: float | None = None
    start: Maturity | None = None
    underlying: str = ""
    reference: str = ""

    def __post_init__(self) -> None:
        check_tranche(self.attach, self.detach)

    @property
    def label(self) -> str:
        """Such as `3-6% 5Y`."""
        what = (
            f"{self.attach * 100:.6g}-{self.detach * 100:.6g}%"
            if self.kind == "tranche"
            else self.reference or self.kind
        )
        return self.name or f"{what} {term_of(self.maturity)}"

    @property
    def is_on_index(self) -> bool:
        return self.underlying == INDEX or (self.kind == "index" and self.underlying != PORTFOLIO)

    @property
    def own_coupon_bp(self) -> float | None:
        return self.running_bp if self.coupon_bp is None else self.coupon_bp

    def moved(self, bp: float) -> "Instrument":
        """With its quote higher by so much, in the quote's own measure."""
        if self.upfront is not None:
            return replace(self, upfront=self.upfront + bp * BP)
        return replace(self, running_bp=(self.running_bp or 0.0) + bp)

    def legs(self, market: Market) -> Legs:
        return legs(self.maturity, market, market.terms.accrued_premium or self.kind == "cds")

    def written_down(self, market: Market) -> bool:
        """Whether recoveries retire its notional. The index and a single name pay on survivors under any terms."""
        return self.kind != "tranche" or market.terms.write_down


def check_tranche(attach: float, detach: float) -> None:
    if 0 < detach - attach < SAME_POINT:
        raise InputError(
            f"The tranche at {attach * 100:.6g}% is only {detach - attach:.1g} of the pool thick. Widen it."
        )
    if not 0 <= attach < detach <= 1:
        raise InputError(
            f"attach is {attach * 100:.6g}% and detach is {detach * 100:.6g}%: "
            "attach must be below detach, and both within 0% to 100%."
        )


def tranche_share(amounts: Array, attach: Array, detach: Array) -> Array:
    """The share of each tranche (rows) that each amount (columns) uses up.

    A tranche that ends at the top is not capped: a split grid can pass the total by a hair, and the mean must hold.
    """
    shares = amounts - attach[:, None]
    shares /= (detach - attach)[:, None]
    return np.minimum(np.maximum(shares, 0.0, out=shares), np.where(detach >= 1, np.inf, 1.0)[:, None], out=shares)

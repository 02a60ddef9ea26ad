"""What a fitted block was fitted to, so that a later call can tell when it is used beyond that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from xlcontagion.market.instruments import SAME_POINT, Instrument
from xlcontagion.remarks import Remark, warning

POOR_FIT_BP = 5.0
NEAR_ARBITRAGE_BP = 0.5
_A_LITTLE_SHORTER = 0.8  # years: a series runs down by half a year before the next is quoted


@dataclass(frozen=True)
class FitRecord:
    """Each field is a `fit_` key of the block. A block saved by an earlier release has only some of them.

    `miss_bp` is the total error beyond the quotes' tolerances, where they have any. `maturity` is the longest, in
    years. `pool_spread_bp` is the index spread that the pool's own credit gave, before any scaling.
    `attach` and `detach` span the tranches of a fit to fewer than three, which cannot settle the rest.
    A skew fit, which is meant for other pools, also has its pool's checksum and the `index_spread_bp` that it found.
    `shortest` is the first maturity with a tranche. The last three are read from the reports: the values that are loose
    or at a bound, and the quotes' labels.
    """

    error_bp: float | None = None
    miss_bp: float | None = None
    maturity: float | None = None
    names: float | None = None
    pool_spread_bp: float | None = None
    near_arbitrage: bool | None = None
    attach: float | None = None
    detach: float | None = None
    pool_id: float | None = None
    index_spread_bp: float | None = None
    shortest: float | None = None
    loose: tuple[str, ...] = ()
    at_bound: tuple[str, ...] = ()
    quoted: tuple[str, ...] = ()

    def unquoted(self, tranches: Sequence[Instrument], years: Sequence[float]) -> Iterator[Remark]:
        first = min(
            (time for each, time in zip(tranches, years, strict=True) if each.detach - each.attach < 1), default=None
        )
        if first is not None and self.shortest is not None and first < self.shortest - _A_LITTLE_SHORTER:
            yield warning(
                f"The block was fitted to maturities from {self.shortest:.3g} years, and is used at {first:.3g}, where "
                "no quote holds its skew. Fit to that maturity too."
            )
        if self.attach is None or self.detach is None:
            return
        low, high = self.attach - SAME_POINT, self.detach + SAME_POINT
        if any(each.detach - each.attach < 1 and not low <= each.attach < each.detach <= high for each in tranches):
            fitted = f"tranches from {self.attach:.2%} to {self.detach:.2%} only" if self.detach else "no tranche"
            yield warning(f"The block was fitted to {fitted}, so no quote holds other tranches. Fit to more quotes.")

    def warnings(self, horizon: float) -> Iterator[Remark]:
        miss = self.error_bp if self.miss_bp is None else self.miss_bp
        if miss is not None and miss > POOR_FIT_BP:
            yield warning(
                f"The block is a poor fit: it misses its quotes by {miss:,.1f} bp in all, so its prices are not the "
                "market's. See fit_quotes_bp, and try another model."
            )
        if self.maturity is not None and horizon > self.maturity + 0.3:  # a dated 5Y runs up to a quarter longer
            yield warning(
                f"The block was fitted to maturities of up to {self.maturity:.3g} years, and is used beyond that, "
                "where no quote holds it. Fit to longer quotes."
            )
        if self.near_arbitrage:
            yield warning(
                f"The quotes lie within {NEAR_ARBITRAGE_BP:g} bp of arbitrage, and the exact fit meets them by "
                "extreme outcomes, which distort risk and unquoted prices. Give the quotes a tolerance_bp, and refit."
            )

"""What the quotes allow under any model of equal names, as a linear programme.

The unknowns are P(more than k defaults by t), which fall in k and rise in t; both legs are linear in them.
Counts between which no payoff bends share one unknown, so the size does not depend on the number of names.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.limits import Cost
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.legs import BP
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.portfolio.amounts import Amounts
from xlcontagion.pricing.swaps import Book

_SIMPLEX = Cost("the no-arbitrage programme", call=5e-3, size=2e-8)
_SLACK_BP = 1e-4


class Sides(NamedTuple):
    """Quotes as conditions on their values to the buyer. One with a tolerance is a bid, worth at least nothing, and an
    ask, worth at most nothing. `signs` has 1 for a bid, -1 for an ask and 0 for an exact quote; `quote_of` has each
    one's place among the quotes.
    """

    instruments: list[Instrument]
    signs: Array
    quote_of: Indices

    @classmethod
    def of(cls, quotes: Sequence[Instrument]) -> "Sides":
        rows = [(place, sign) for place, q in enumerate(quotes) for sign in ((1, -1) if q.tolerance_bp else (0,))]
        moved = [quotes[place].moved(-sign * quotes[place].tolerance_bp) for place, sign in rows]
        places, signs = np.array(rows, dtype=int).reshape(-1, 2).T
        return cls(moved, signs * 1.0, places)


class Programme:
    """Each row of `protection`, `annuity` and `values` is an instrument's leg or worth in bp, as coefficients of
    the unknowns and then of a last unknown that scales the constants: 1, but for the Charnes-Cooper substitution.
    """

    def __init__(
        self, quotes: Sequence[Instrument], market: Market, amounts: Amounts, priced: Instrument | None = None
    ) -> None:
        from scipy import sparse

        self.quotes, self.sides = quotes, Sides.of(quotes)
        self.book = book = Book([*self.sides.instruments, *filter(None, [priced])], market)
        lost, outstanding = book.count_shares(amounts)
        rises = np.diff(np.vstack([lost, outstanding]), axis=1)
        firsts = np.flatnonzero(np.append(True, np.abs(np.diff(rises, axis=1)).max(axis=0, initial=0) > 1e-12))
        dates, runs = len(book.times) - 1, len(firsts)
        limits.reserve(3 * len(lost) * dates * runs, "the no-arbitrage programme")
        self.seconds = _SIMPLEX.seconds(size=(10 + len(lost)) * (dates * runs) ** 1.6)

        def leg(weights: Array, shares: Array) -> Array:
            by_run = np.add.reduceat(np.diff(shares, axis=1), firsts, axis=1)
            terms = (weights[:, 1:, None] * by_run[:, None, :]).reshape(len(shares), -1)
            return np.column_stack([terms, weights.sum(axis=1) * shares[:, 0]]) / BP

        self.protection, self.annuity = leg(book.protection, lost), leg(book.annuity, outstanding)
        self.values = self.protection - np.nan_to_num(book.fair_running)[:, None] * self.annuity
        self.values[:, -1] -= book.fair_upfronts / BP
        cell = np.arange(dates * runs).reshape(dates, runs)
        smaller = np.concatenate([cell[:, 1:].ravel(), cell[:-1].ravel(), cell[-1:, 0]])
        larger = np.concatenate([cell[:, :-1].ravel(), cell[1:].ravel(), [cell.size]])
        identity = sparse.identity(cell.size + 1, format="csr")
        self._order = identity[smaller] - identity[larger]

    def _solve(self, costs: Array, rows: Array, signs: Array, targets: Array, bounds: Any = (0, None)) -> Any:
        """Each row meets its target; or with a sign, it lies on that side of it."""
        from scipy import sparse
        from scipy.optimize import linprog

        limits.charge(self.seconds, "the no-arbitrage programme")
        count, columns = self._order.shape
        order = sparse.hstack([self._order, sparse.csr_matrix((count, len(costs) - columns))])
        exact = signs == 0
        at_most = sparse.vstack([order, sparse.csr_matrix(-signs[~exact, None] * rows[~exact])])
        limit = np.append(np.zeros(count), -signs[~exact] * targets[~exact])
        equations = (sparse.csr_matrix(rows[exact]), targets[exact]) if exact.any() else (None, None)
        return linprog(costs, at_most, limit, *equations, bounds)

    def admits_arbitrage(self, quotes: Indices | None = None) -> bool:
        """Whether every model must miss these quotes, or all of them, by more than their tolerances."""
        sides = np.flatnonzero(np.isin(self.sides.quote_of, self.sides.quote_of if quotes is None else quotes))
        count, size = len(sides), self.values.shape[1]
        rows = np.hstack([self.values[sides], np.eye(count), -np.eye(count)])
        bounds = [(0, None)] * (size - 1) + [(1, 1)] + [(0, None)] * (2 * count)
        costs = np.append(np.zeros(size), np.ones(2 * count))
        result = self._solve(costs, rows, self.sides.signs[sides], np.zeros(count), bounds)
        return not result.success or result.fun > _SLACK_BP

    def refuse_arbitrage(self) -> None:
        """Name a smallest set of the quotes that cannot all hold, if there is one."""
        if not self.admits_arbitrage():
            return
        quotes = np.arange(len(self.quotes))
        limits.foresee(len(quotes) * self.seconds, "the quotes admit arbitrage, and finding which are at fault")
        for row in limits.steps(quotes.tolist(), "quotes"):
            others = quotes[quotes != row]
            quotes = others if len(others) and self.admits_arbitrage(others) else quotes
        labels = listing([self.quotes[row].label for row in quotes.tolist()], 8)
        raise InputError(
            f"The quotes admit arbitrage at this recovery: no loss process can give {labels}"
            f"{' together' if len(quotes) > 1 else ''}. "
            "Correct one, or give it a tolerance_bp or a weight of 0. A lower recovery may cure it."
        )

    def spread_range_bp(self) -> tuple[float, float]:
        """The lowest and highest spread of `priced` that the quotes allow; the highest may be infinite."""
        rows = np.vstack([self.values[:-1], self.annuity[-1] * BP])
        targets, ends = np.append(np.zeros(len(rows) - 1), 1.0), []
        for sign in (1, -1):
            result = self._solve(sign * self.protection[-1], rows, np.append(self.sides.signs, 0), targets)
            if not result.success and result.status != 3:
                self.refuse_arbitrage()
                raise InputError(
                    f"{self.book.instruments[-1].label} has no bounds: nothing of it is left to pay a spread on, "
                    "or the quotes are on the very edge of arbitrage."
                )
            ends.append(max(sign * float(result.fun), 0.0) if result.success else np.inf)
        return ends[0], max(ends)

"""Tranches, the index and single names, priced from a model's distributions of loss and of recovery."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.market.instruments import Instrument, tranche_share
from xlcontagion.market.legs import BP
from xlcontagion.market.schedules import Maturity
from xlcontagion.market.terms import Market
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.losses import amounts, expected_losses, loss_distribution, recovery_decay
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.numerics.stop_losses import LARGE_POOL
from xlcontagion.portfolio.amounts import Amount, Amounts
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning

_PRICING = Cost("pricing", call=1e-4, points=2e-9)
_SCHEDULES = Cost("the premium schedules", instruments=2e-5, maturities=4e-4)
_ROUNDING = 1e-10
_MATERIAL_FALL = 0.01  # of the expected loss at maturity
NOTHING_OUTSTANDING = note("Nothing is left outstanding to pay a spread on.")


def _not_negative_by_rounding(leg: Array) -> Array:
    return np.where(leg > -_ROUNDING, np.maximum(leg, 0.0), leg)


def fair_spread_bp(protection: Array, annuity: Array) -> Array:
    """NaN where nothing is left to pay a premium on."""
    return _not_negative_by_rounding(protection) / np.where(annuity > _ROUNDING, annuity, np.nan) / BP


@dataclass(frozen=True)
class Prices:
    """An entry per instrument, along the last axis, as fractions of its original notional.

    `losses` and `outstanding` have a further axis, for the book's dates. A simulated model also has `batches`.
    """

    book: "Book"
    losses: Array
    outstanding: Array
    batches: "Prices | None" = None

    @cached_property
    def protection(self) -> Array:
        return _not_negative_by_rounding((self.book.protection * self.losses).sum(axis=-1))

    @cached_property
    def annuity(self) -> Array:
        return _not_negative_by_rounding((self.book.annuity * self.outstanding).sum(axis=-1))

    @property
    def expected_loss(self) -> Array:
        return self.losses[..., np.arange(len(self.book.ends)), self.book.ends]

    @property
    def accrued(self) -> Array:
        """The premium for the days before the trade, which the seller pays back."""
        return self.book.coupons * self.book.accrued * self.outstanding[..., 0]

    @cached_property
    def spread_bp(self) -> Array:
        return fair_spread_bp(self.protection, self.annuity)

    @property
    def upfront(self) -> Array:
        """The clean upfront that the buyer pays at the instrument's coupon."""
        return self.protection - self.book.coupons * self.annuity

    @property
    def quoted_upfront(self) -> Array:
        """As a share of the notional that the terms quote upfronts on."""
        return self.upfront / self.book.upfront_notionals

    @property
    def value(self) -> Array:
        return self.book.notionals * self.upfront

    @property
    def quoted_bp(self) -> Array:
        """The model's price in each instrument's quoted measure."""
        return np.where(self.book.by_upfront, self.quoted_upfront / BP, self.spread_bp)

    @property
    def error_bp(self) -> Array:
        return self.quoted_bp - self.book.market_bp

    @property
    def misses_bp(self) -> Array:
        """By how much each fitted quote is missed, beyond its tolerance."""
        return np.maximum(np.abs(np.nan_to_num(self.error_bp)) - self.book.tolerances_bp, 0.0) * (self.book.weights > 0)

    def remarks(self, row: int) -> list[Remark]:
        spread = self.spread_bp[row]
        fall = -np.diff(self.losses[row, : self.book.ends[row] + 1], prepend=0.0)
        if np.isnan(spread):
            return [NOTHING_OUTSTANDING]
        if fall.max() <= 1e-7:
            return []
        text = (
            f"{'The spread is negative, as the' if spread < 0 else 'The'} expected loss falls with time, most "
            f"by {self.book.times[np.argmax(fall)]:.4g} years: this model's dates are separate snapshots."
        )
        material = spread < 0 or fall.max() > _MATERIAL_FALL * self.losses[row, self.book.ends[row]]
        return [warning(text) if material else note(text)]


class Book:
    """Instruments on one market, with their legs laid out on the dates that they need between them."""

    def __init__(self, instruments: Sequence[Instrument], market: Market) -> None:
        self.instruments, self.market = tuple(instruments), market
        _SCHEDULES.charge(instruments=len(instruments), maturities=len({i.maturity for i in instruments}))
        limits.reserve(
            4 * len(instruments) * len(instruments[0].legs(market).times), "these instruments at all their dates"
        )
        legs = [instrument.legs(market) for instrument in instruments]
        distinct = {id(leg): np.round(leg.times, 12) for leg in legs}
        self.times: Array = np.array(sorted({time for times in distinct.values() for time in times.tolist()}))
        limits.reserve(4 * len(legs) * len(self.times), "these instruments at all their dates")
        places = {key: np.searchsorted(self.times, times) for key, times in distinct.items()}
        self.protection, self.annuity = np.zeros((2, len(legs), len(self.times)))
        for row, leg in enumerate(legs):
            np.add.at(self.protection[row], places[id(leg)], leg.protection)
            np.add.at(self.annuity[row], places[id(leg)], leg.annuity)
        self.ends = np.array([places[id(leg)][-1] for leg in legs])
        self.accrued = np.array([leg.accrued for leg in legs])
        self.attach, self.detach, self.notionals, self.weights, self.tolerances_bp, self.upfront_notionals = np.array(
            [(i.attach, i.detach, i.notional, i.weight, i.tolerance_bp, i.upfront_notional) for i in instruments]
        ).T
        running, coupons, upfront = np.array(
            [(i.running_bp, i.own_coupon_bp, i.upfront) for i in instruments], dtype=float
        ).T
        self.written_down = np.array([instrument.written_down(market) for instrument in instruments])
        self.by_upfront = ~np.isnan(upfront)
        standard = market.terms.standard_coupon_bp
        self.coupons: Array = np.where(np.isnan(coupons), np.nan if standard is None else standard, coupons) * BP
        self.market_bp: Array = np.where(self.by_upfront, upfront / BP, running)
        # A quote is fair at this running rate, with this upfront on the original notional.
        self.fair_running: Array = np.where(self.by_upfront, self.coupons, running * BP)
        self.fair_upfronts: Array = np.where(self.by_upfront, upfront * self.upfront_notionals, 0.0)
        if (bare := first_true(self.by_upfront & np.isnan(self.coupons))) is not None:
            raise InputError(f"{instruments[bare].label} has an upfront but no running_bp. Give its coupon, or 0.")

    @property
    def maturities(self) -> Array:
        """In years."""
        return self.times[self.ends]

    def on_few_dates(self, first: int, later: int, breaks: Sequence[float] = ()) -> "Book":
        """The same instruments, priced roughly: what is expected at each date is interpolated from a few.

        There are `first` dates up to the first maturity or break, and `later` ones up to each of the others. Until the
        first, the interpolation is in the root of time, as a tranche's expected loss starts like a power of it.
        """
        ends = np.unique([*self.maturities, *(time for time in breaks if time < self.times[-1])])
        if len(self.times) <= 1 + first + later * (len(ends) - 1):
            return self
        vandermonde, nodes = np.polynomial.chebyshev.chebvander, np.sin(np.pi / 2 * np.linspace(0, 1, first + 1))
        times, weights = [nodes**2 * ends[0]], np.zeros((len(self.times), 1 + first + later * (len(ends) - 1)))
        dates = self.times <= ends[0]
        at_times, at_nodes = (
            vandermonde(2 * x - 1, first - 1) * x[:, None] ** 2
            for x in (np.sqrt(self.times[dates] / ends[0]), nodes[1:])
        )
        weights[dates, 1 : first + 1] = at_times @ np.linalg.inv(at_nodes)
        for piece, (start, end) in enumerate(pairwise(ends)):
            dates, nodes = (self.times > start) & (self.times <= end), np.linspace(-1, 1, later + 1)
            at_times, column = (
                vandermonde(2 * (self.times[dates] - start) / (end - start) - 1, later),
                first + later * piece,
            )
            weights[dates, column : column + later + 1] = at_times @ np.linalg.inv(vandermonde(nodes, later))
            times.append(np.linspace(start, end, later + 1)[1:])
        weights[:, 0] = 1 - weights.sum(axis=1)
        rough = copy(self)
        rough.times, rough.protection, rough.annuity = (
            np.hstack(times),
            self.protection @ weights,
            self.annuity @ weights,
        )
        rough.ends = first + later * np.searchsorted(ends, self.maturities)
        return rough

    def require_quotes(self) -> None:
        if (row := first_true(np.isnan(self.market_bp))) is not None:
            quote = self.instruments[row]
            why = "" if quote.coupon_bp is None else ", only a coupon"
            raise InputError(f"quotes: {quote.label} has no quote{why}. Head its quote Spread, Upfront or Price.")

    def loss_shares(self, losses: Array) -> Array:
        """The share of each instrument (rows) that each pool loss (columns) takes."""
        limits.reserve(len(self.attach) * len(losses), "these instruments at every level of loss")
        return tranche_share(losses, self.attach, self.detach)

    def write_down_shares(self, recovered: Array) -> Array:
        """The share that each recovered amount retires, from the top of the structure down."""
        return tranche_share(recovered, 1 - self.detach, 1 - self.attach) * self.written_down[:, None]

    def factors(self, pool: Pool) -> Array:
        """The share of each instrument that is outstanding today."""
        gone = self.loss_shares(np.array([pool.realised_loss])) + self.write_down_shares(
            np.array([pool.realised_recovery])
        )
        return np.maximum(1 - gone[:, 0], 0.0)

    def count_shares(self, amounts: Amounts, counts: Array | None = None) -> tuple[Array, Array]:
        """For equal names: each instrument's lost and outstanding shares at these default counts, or at all."""
        counts = np.arange(len(amounts.loss.weights) + 1.0) if counts is None else counts
        loss, recovered = (amount.after(counts * amount.weights[0]) for amount in amounts)
        lost = self.loss_shares(loss)
        return lost, 1 - lost - self.write_down_shares(recovered)

    def _refuse_single_names(self, pool: Pool) -> None:
        for name in (
            row.reference or row.name
            for row in self.instruments
            if row.kind == "cds" and (row.reference or row.name) and pool.size > 1
        ):
            if not isinstance(limits.result_or_refusal(pool.portfolio.obligor_named, name, "name"), InputError):
                raise InputError(
                    f"A cds row is the pool's average name, so it cannot be on {name} alone. Clear the row's name, or "
                    "price it with a portfolio of that name only."
                )

    def price(self, model: Model) -> Prices:
        self._refuse_single_names(model.source)
        # Falling recoveries are settled on a distribution or two, and then need one at every date.
        with limits.first_of(
            1 + len(self.times) / 8 * (recovery_decay(model) > 0 and not model.dynamic), "these prices"
        ):
            loss, recovered = amounts(model)
        lost, batches = _expected_shares(model, self.times, loss, self.attach, self.detach)
        prices = Prices(self, lost, 1 - lost, None if batches is None else Prices(self, batches, 1 - batches))
        if not np.any(self.written_down & (self.detach > 1 - recovered.most)):
            return prices
        retired, by_batch = _expected_shares(model, self.times, recovered, 1 - self.detach, 1 - self.attach)
        counted = self.written_down[:, None]
        if batches is not None:
            left = 1 - batches - counted * (retired if by_batch is None else by_batch)
            prices = replace(prices, batches=Prices(self, batches, left))
        return replace(prices, outstanding=np.maximum(1 - lost - counted * retired, 0.0))


def _expected_shares(model: Model, times: Array, amount: Amount, low: Array, high: Array) -> tuple[Array, Array | None]:
    """The share of each layer (rows) that the amount is expected to take by each time; and if simulated, by batch."""
    strikes = np.concatenate([low, high]) - amount.realised
    beyond = None if amount.curve else model.stop_losses(times, amount.weights, strikes)
    if beyond is not None:
        taken = np.subtract(*np.split(beyond.T, 2)) / (high - low)[:, None]
        return np.where(taken > _ROUNDING / 1e3, np.minimum(taken, 1.0), 0.0), None
    distribution = amount.distribution(model.distribution(times, amount.weights))
    _PRICING.charge(points=distribution.size * len(low))
    limits.reserve(len(low) * len(distribution.values), "these instruments at every level of loss")
    shares = tranche_share(distribution.values, low, high)
    batches = None if distribution.batches is None else shares @ distribution.batches.swapaxes(1, 2)
    return shares @ distribution.probabilities.T, batches


def fair_spreads(prices: Prices) -> Array:
    """The spreads in bp, refusing a negative one."""
    spreads = prices.spread_bp
    if (row := first_true(spreads < 0)) is not None:
        cause = next((remark.text for remark in prices.remarks(row)), "The spread is negative.")
        raise InputError(f"{prices.book.instruments[row].label}: {cause} Use a dynamic model, or a shorter maturity.")
    return spreads


def expected_tranche_losses(model: Model, attach: Array, detach: Array, horizons: Array) -> Array:
    """The expected loss of each tranche, as a share of it, at its own horizon."""
    dates, places = np.unique(horizons, return_inverse=True)
    if model.pool.size >= LARGE_POOL and not model.paths:
        return np.minimum(
            _expected_shares(model, dates, amounts(model).loss, attach, detach)[0][np.arange(len(attach)), places], 1.0
        )
    distribution = loss_distribution(model, dates)
    limits.reserve(len(attach) * len(distribution.values), "these tranches at every level of loss")
    return np.minimum(
        np.sum(tranche_share(distribution.values, attach, detach) * distribution.probabilities[places], axis=1), 1.0
    )


def index_spread_bp(model: Model, market: Market, maturity: Maturity) -> float:
    """The index's spread, which needs only each name's default probability."""
    swap = Instrument(maturity, kind="index").legs(market)
    outstanding = (1 - model.marginals(swap.times)) @ model.pool.notional
    return float(swap.spread(expected_losses(model, swap.times).sum(axis=1), outstanding)) / BP

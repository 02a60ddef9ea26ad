"""Each lot's credit curve. Its sources, best first: tenor columns, `spread_bp`, `hazard`, `pd`, `warf`, `rating`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.market.legs import BP, legs
from xlcontagion.market.schedules import Maturity, term_of, years_to
from xlcontagion.market.terms import Market
from xlcontagion.numerics.arrays import Array, Mask, first_true
from xlcontagion.numerics.roots import rising_root
from xlcontagion.portfolio.agency import IDEALIZED
from xlcontagion.portfolio.curves import CreditCurves, bootstrap, moved_to
from xlcontagion.portfolio.holdings import Portfolio, tenor_column, upfront_column
from xlcontagion.remarks import Remark, note, warning

CREDIT_KEYS = ("spread_bp", "hazard", "pd", "warf")
PD_WITHOUT_HORIZON = warning(
    "The portfolio's default probabilities are taken to be for 5 years. If they are for one, or any other term, give "
    "that as pd_horizon in the model block, or as the summary's horizon.",
    "pd_horizon",
)


def is_credit(column: str) -> bool:
    """Whether a column of numbers gives the names' default risk."""
    return column[0].isdigit() or column.split(" ")[0] in ("upfront", *CREDIT_KEYS)


def credit_columns(portfolio: Portfolio) -> list[str]:
    others = ("upfront", *CREDIT_KEYS, *portfolio.pd_horizons, "rating")
    return [*map(tenor_column, portfolio.tenors), *filter(portfolio.has, others)]


@dataclass(frozen=True)
class Credit:
    """The lots' curves. `quoted[lot, j]` marks the spreads, at `tenors[j]`, that a curve was bootstrapped from."""

    curves: CreditCurves
    tenors: tuple[Maturity, ...]
    quoted: Mask
    remarks: tuple[Remark, ...] = ()
    scale: float = 1.0  # what index_spread_bp multiplied the hazards by
    keeps_shape: bool = False  # whether the curves have bends that a new bootstrap would lose

    @property
    def by_spread(self) -> Mask:
        return np.asarray(self.quoted.any(axis=1))

    def kept(self, keep: Mask) -> "Credit":
        return replace(self, curves=self.curves.of(keep), quoted=self.quoted[keep])


def read_credit(portfolio: Portfolio, settings: Mapping[str, Any], recovery: Array, market: Market) -> Credit:
    """The block's credit key applies only where the portfolio has no credit column at all."""
    maturity, count = settings["pd_horizon"], portfolio.lots
    horizon = years_to(maturity, market.terms)
    own = bool(credit_columns(portfolio))
    left = np.ones(count, dtype=bool)
    parts: list[tuple[Mask, CreditCurves]] = []
    remarks: list[Remark] = []
    if not any(key in settings for key in (*CREDIT_KEYS, "unrated_as")):
        # With nothing else to go on, every name trades at the index.
        settings = {**settings, "spread_bp": settings.get("index_spread_bp", np.nan)}

    def column(key: str) -> Array:
        values = portfolio.number(key, left) if own else np.full(count, settings.get(key, np.nan))
        return np.where(left, values, np.nan)

    tenors = list({tenor_column(tenor): tenor for tenor in (*portfolio.tenors, maturity)}.values())
    tenors.sort(key=lambda tenor: years_to(tenor, market.terms))
    spreads, upfronts = (
        np.column_stack([portfolio.number(name(tenor)) for tenor in tenors]) for name in (tenor_column, upfront_column)
    )
    left &= np.isnan(spreads).all(axis=1) & np.isnan(upfronts).all(axis=1)
    unused = ~left & (np.isnan(spreads) & np.isnan(upfronts))[:, tenors.index(maturity)]
    if (lot := first_true(unused & ~np.isnan(portfolio.numbers.get("spread_bp", np.nan)))) is not None:
        text = f"{portfolio.place(lot)} has spreads by tenor, so its spread with no tenor is not used. Head that 5Y."
        remarks.append(warning(text))
    spreads[left, tenors.index(maturity)] = column("spread_bp")[left]
    upfronts[left, tenors.index(maturity)] = column("upfront")[left]
    remarks += _at_coupons(spreads, upfronts, portfolio)
    used = ~np.isnan(spreads).all(axis=0)
    tenors, spreads = (
        [tenor for tenor, is_used in zip(tenors, np.ravel(used), strict=True) if is_used],
        spreads[:, used],
    )
    left = np.asarray(np.isnan(spreads).all(axis=1))
    if tenors:
        parts.append((~left, _bootstrapped(tenors, spreads, ~left, recovery, market, portfolio, upfronts[:, used])))
    if (given := ~np.isnan(hazards := column("hazard"))).any():
        parts.append((given, CreditCurves.flat(hazards[given])))
        left &= ~given
    pds = {years: column(key) for key, years in portfolio.pd_horizons.items()}
    stated = pds.get(horizon, np.full(count, np.nan))
    for given, curves in _through_pds({**pds, horizon: np.where(np.isnan(stated), column("pd"), stated)}, portfolio):
        parts.append((given, curves))
        left &= ~given
    if (given := ~np.isnan(factors := column("warf"))).any():
        table = settings.get("default_table", IDEALIZED)
        parts.append((given, CreditCurves.through(table.years, table.at_factors(factors[given]))))
        left &= ~given
    if left.any():
        texts = portfolio.text("rating", left)
        unrated = [lot for lot in np.flatnonzero(left) if texts[lot] is None]
        if unrated and "unrated_as" not in settings:
            raise InputError(_no_credit(portfolio, unrated, own))
        if unrated:
            remarks.append(
                note(f"{len(unrated)} rows have no credit figure or rating, and count as {settings['unrated_as']}.")
            )
        table = settings.get("default_table", IDEALIZED)
        ratings = portfolio.watched_ratings(left) if settings["watch_notch"] else texts
        rows = np.array([table.row(ratings[lot] or settings["unrated_as"]) for lot in np.flatnonzero(left)])
        if not settings["watch_notch"] and (
            watched := int(np.count_nonzero(np.nan_to_num(portfolio.number("watch"))[left]))
        ):
            remarks.append(note(f"Watch marks are dropped from {watched} ratings. Set watch_notch to notch them."))
        parts.append((left, CreditCurves.through(table.years, rows)))
        if (~left).any():
            text = (
                f"{portfolio.place(int(np.argmax(left)))} and {left.sum() - 1} more"
                if left.sum() > 1
                else portfolio.place(int(np.argmax(left)))
            )
            remarks.append(
                warning(
                    f"The credit of {text} comes from a rating's historical default rates, while other rows have "
                    "their own spread, hazard or pd. Fill the gaps."
                )
            )
    curves = CreditCurves.merged(count, parts)
    if differing := _obligors_of_several_curves(portfolio, curves):
        remarks.append(
            note(
                f"The lots of {listing(differing)} imply different default probabilities. Each obligor takes the mean "
                "that keeps its expected loss."
            )
        )
    return Credit(curves, tuple(tenors), ~np.isnan(spreads), tuple(remarks))


def _through_pds(pds: Mapping[float, Array], portfolio: Portfolio) -> Iterator[tuple[Mask, CreditCurves]]:
    """Curves through default probabilities by horizon, for each set of lots that have the same ones."""
    times = np.array(sorted(pds))
    figures = np.column_stack([pds[time] for time in times])
    if (lot := first_true(np.asarray((figures < np.fmax.accumulate(figures, axis=1)).any(axis=1)))) is not None:
        raise InputError(
            f"{portfolio.place(lot)}: its default probability falls as the horizon lengthens. Give cumulative ones, "
            "each with its horizon, as in pd 1Y."
        )
    has = ~np.isnan(figures)
    for pattern in np.unique(has[has.any(axis=1)], axis=0):
        lots = np.all(has == pattern, axis=1)
        yield lots, CreditCurves.through(times[pattern], figures[lots][:, pattern])


def _at_coupons(spreads: Array, upfronts: Array, portfolio: Portfolio) -> list[Remark]:
    """Where a name has an upfront, put its coupon in place of its spread."""
    quoted = ~np.isnan(upfronts)
    coupons = portfolio.number("coupon", np.asarray(quoted.any(axis=1)))[:, None] / BP
    bare = quoted & np.isnan(coupons)
    if (lot := first_true((bare & np.isnan(spreads)).any(axis=1))) is not None:
        raise InputError(f"{portfolio.place(lot)} has an upfront but no coupon. Give it in a column headed Coupon.")
    spreads[:], upfronts[bare] = np.where(quoted & ~bare, coupons, spreads), np.nan
    if (lot := first_true(bare.any(axis=1))) is None:
        return []
    return [warning(f"{portfolio.place(lot)} has an upfront but no coupon, so only its spread is used. Add a Coupon.")]


def _obligors_of_several_curves(portfolio: Portfolio, curves: CreditCurves) -> list[str]:
    if portfolio.obligors == portfolio.lots:
        return []
    first_lot = np.unique(portfolio.obligor, return_index=True)[1][portfolio.obligor]
    differs = np.any(curves.hazards != curves.hazards[first_lot], axis=1)
    return [portfolio.labels[obligor] for obligor in np.unique(portfolio.obligor[differs])]


def _no_credit(portfolio: Portfolio, lots: list[Any], own: bool) -> str:
    if not own:
        return (
            "The pool has no default risk given. Add one of pd, hazard, spread_bp or warf to the model block, "
            "or give a portfolio with a rating, pd, hazard or spread column."
        )
    others = f" and {len(lots) - 1} more rows have" if len(lots) > 1 else " has"
    return (
        f"{portfolio.place(lots[0])}{others} no spread, hazard, pd or rating. "
        "Fill one in, or give unrated_as (such as Caa2) in the model block."
    )


def _bootstrapped(
    tenors: list[Maturity],
    spreads: Array,
    lots: Mask,
    recovery: Array,
    market: Market,
    portfolio: Portfolio,
    upfronts: Array | None = None,
) -> CreditCurves:
    places, paid = np.flatnonzero(lots), np.nan_to_num(0 * spreads if upfronts is None else upfronts)
    return bootstrap(
        tenors, spreads[lots], recovery[lots], market, lambda row: portfolio.place(places[row]), paid[lots]
    )


def scaled_to_index(credit: Credit, spread_of: Callable[[CreditCurves], float], horizon: float, bp: float) -> Credit:
    """Every hazard multiplied by the one factor at which the index's spread, in bp, is the quoted one."""

    def index_bp(factor: float) -> float:
        return spread_of(credit.curves.scaled(factor))

    factor = rising_root(index_bp, bp, 1.0, 1e6)
    if factor is None:
        raise InputError(
            f"index_spread_bp is {bp:g}, but scaling the names' curves can only give {index_bp(0.0):.4g} to "
            f"{index_bp(1e6):.4g} bp at {horizon:g} years. Check the quote and the recoveries."
        )
    text = f"The names' hazards are multiplied by {factor:.4f} to give the index {bp:g} bp at {horizon:g} years."
    return replace(credit, curves=credit.curves.scaled(factor), remarks=(*credit.remarks, note(text)), scale=factor)


def with_spreads_moved(
    credit: Credit,
    portfolio: Portfolio,
    recovery: Array,
    market: Market,
    horizon: Maturity,
    lots: Mask,
    shift_bp: float,
    scale: float,
) -> Credit:
    """The marked lots' spreads times `scale`, plus `shift_bp`.

    A bootstrapped curve moves at each of its tenors. Any other keeps its shape and moves at `horizon`.
    """

    def targets(tenor: Maturity, wanted: Mask) -> Array:
        spreads = np.where(wanted, credit.curves.spreads_bp(recovery, legs(tenor, market)), np.nan)
        moved = np.minimum(spreads, 1e12) * scale + shift_bp
        if (lot := first_true(moved < -1e-9)) is not None:
            raise InputError(
                f"{portfolio.place(lot)}: the shock takes its {term_of(tenor)} spread of {spreads[lot]:.4g} bp "
                f"below zero. "
                "Use a smaller shift, or spread_bp_scale."
            )
        return np.maximum(moved, 0.0)

    parts = [(np.ones(len(lots), dtype=bool), credit.curves)]
    anew = credit.by_spread & (not credit.keeps_shape)
    quoted, others = lots & anew, lots & ~anew
    if quoted.any():
        spreads = np.column_stack([targets(t, quoted & credit.quoted[:, j]) for j, t in enumerate(credit.tenors)])
        curves = _bootstrapped(list(credit.tenors), spreads, quoted, recovery, market, portfolio)
        parts.append((quoted, curves))
    if others.any():
        wanted, swap = targets(horizon, others)[others], legs(horizon, market)
        parts.append((others, moved_to(credit.curves.of(others), recovery[others], swap, wanted, scale=not shift_bp)))
    return replace(credit, curves=CreditCurves.merged(len(lots), parts))

"""A deal's scenario of defaults, and the edges of its returns."""

import math
import re
from dataclasses import replace

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.numerics.arrays import Array, first_true
from xlcontagion.quantities import LARGE_SHARE, SHARE
from xlcontagion.remarks import report, warning
from xlcontagion.sheet.blocks.ranges import each, unitless
from xlcontagion.sheet.cells.grids import Grid, is_error
from xlcontagion.sheet.cells.numbers import located, plain_of
from xlcontagion.sheet.cells.units import as_decimals
from xlcontagion.structures.cash.deal import Deal

_RETURN = replace(LARGE_SHARE, believable=(0.02, 1e3))


def _plain_and_values(grid: Grid, argument: str) -> tuple[np.ndarray, Array]:
    """A row or column of numbers, NaN for a blank, and which of them were typed without a unit."""
    values = each(plain_of)(grid, argument)
    plain = unitless(grid)
    filled = ~np.isnan(values)
    rows, columns = filled.any(axis=1), filled.any(axis=0)
    if rows.sum() > 1 and columns.sum() > 1:
        raise InputError(f"{argument} must be one row or one column. Leave out any times or labels beside it.")
    down = rows.sum() > 1 or (columns.sum() <= 1 and len(grid) >= len(grid[0]))
    line = np.s_[:, columns.argmax()] if down else np.s_[rows.argmax(), :]
    return plain[line], values[line]


def _shares(grid: Grid, argument: str) -> tuple[Array, Array]:
    """As decimals, and as typed. A heading may come first."""
    unit, first = "", grid[0][0]
    if isinstance(first, str) and not is_error(first) and not re.search(r"\d", first) and len(grid) + len(grid[0]) > 2:
        unit = "%" if "%" in first else ""
        grid = grid[1:] if len(grid) > 1 else [grid[0][1:]]
    plain, values = _plain_and_values(grid, argument)
    typed = np.where(plain, values, np.nan)
    with located(argument):
        return np.where(plain, as_decimals(typed, SHARE, unit), values), typed


def read_cdr(grid: Grid, argument: str, deal: Deal) -> Array:
    """One yearly default rate, or one for each year."""
    rates, typed = _shares(grid, argument)
    filled = np.flatnonzero(~np.isnan(rates))
    rates = rates[: filled.max(initial=0) + 1]
    if len(filled) < len(rates) or len(rates) > math.ceil(deal.maturity):
        raise InputError(
            f"{argument} needs one rate, or one for each of up to {math.ceil(deal.maturity)} years with no blank among "
            "them. Type 0 for a year with no defaults."
        )
    if (year := first_true((rates < 0) | (rates > 1))) is not None:
        raise InputError(f"{argument}: year {year + 1} is {rates[year]:.4g}, but must be 0% to 100%.")
    if np.array_equal(typed[: len(rates)], rates) and rates.min(initial=1, where=rates > 0) >= 0.5 and rates.any():
        report(
            warning(
                f"{argument} of {rates.max():g} is read as {rates.max():.0%} a year. "
                f"For {rates.max():g}%, type the % sign."
            )
        )
    return rates


def read_defaults(grid: Grid, argument: str, deal: Deal) -> Array:
    """Each period's defaults, as a share of par. A blank is none."""
    shares = np.nan_to_num(_shares(grid, argument)[0])
    if shares[deal.periods :].any() or (len(shares) < deal.periods and shares.any()):
        count = len(shares) if len(shares) < deal.periods else np.flatnonzero(shares)[-1] + 1
        raise InputError(
            f"{argument} has {count} value{'s' * int(count > 1)}, but the deal has {deal.periods} periods "
            f"({deal.frequency} a year). Give one for each period, with 0 where nothing defaults; or set basis to cdr."
        )
    if (period := first_true(shares < 0)) is not None:
        raise InputError(f"{argument}: period {period + 1} is {shares[period]:g}, but must be at least 0.")
    if shares.sum() > 1 + 1e-9:
        raise InputError(
            f"{argument} add up to {shares.sum() * 100:.6g}% of par. Give each period's own share, not a running "
            "total, as 2% or 0.02."
        )
    return np.append(shares, np.zeros(deal.periods))[: deal.periods]


def read_return_edges(grid: Grid, argument: str) -> Array:
    """Rising returns. Among decimals, a last edge above 1 is there to catch the rest."""
    plain, values = _plain_and_values(grid, argument)
    sizes = np.abs(values[plain & (values != 0)])
    catch_all = np.all(sizes[:-1] <= 1) and np.any(sizes <= 1)
    if np.any(values[plain] < -1) or (np.any(sizes > 1) and not catch_all):
        with located(argument):
            values = np.where(plain, as_decimals(np.where(plain, values, np.nan), _RETURN), values)
    return values[~np.isnan(values)]

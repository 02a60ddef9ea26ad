"""Functions that say whether inputs and results can be trusted."""

import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, get_args

import numpy as np

from xlcontagion.analysis.desk.book import Desk
from xlcontagion.errors import InputError
from xlcontagion.market.terms import market_of
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.fit_record import POOR_FIT_BP
from xlcontagion.modelling.losses import loss_distribution
from xlcontagion.modelling.pd_matching import solved_driver_remarks
from xlcontagion.modelling.review import review
from xlcontagion.pricing.swaps import Prices
from xlcontagion.remarks import Remark, collected, note, report, warning
from xlcontagion.sheet.actions import fingerprint
from xlcontagion.sheet.arguments import ModelBlock, OptionalHoldings, Positions, Quotes, Rate, SwapTerms
from xlcontagion.sheet.blocks.ranges import as_given
from xlcontagion.sheet.building import build, pools_and_blotter, prices_of
from xlcontagion.sheet.cells.grids import LONGEST_TEXT, Grid, Result
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples

TOPIC = "Checks and layout"
_FEW_NAMES = 64
_ARGUMENTS: dict[str, Argument] = {
    name: get_args(kind)[1]
    for name, kind in {
        "model": ModelBlock,
        "portfolio": OptionalHoldings,
        "quotes": Quotes,
        "rate": Rate,
        "terms": SwapTerms,
        "positions": Positions,
    }.items()
}
_UNREAD = {name: replace(argument, read=as_given) for name, argument in _ARGUMENTS.items()}


@worksheet_function(TOPIC, example=(Sample("bet_of_tape", [["model", "bet"]]), samples.TAPE), returns="lines")
def xc_check(
    model: Annotated[Grid, _UNREAD["model"]],
    portfolio: Annotated[Grid | None, _UNREAD["portfolio"]] = None,
    quotes: Annotated[Grid | None, _UNREAD["quotes"]] = None,
    rate: Annotated[Grid | None, _UNREAD["rate"]] = None,
    terms: Annotated[Grid | None, _UNREAD["terms"]] = None,
    positions: Annotated[Grid | None, _UNREAD["positions"]] = None,
) -> Result:
    """What is wrong with these inputs, or OK if nothing is; then each assumption made in reading them.

    Where other functions show an error, this gives the reason as text, a line to a row. A `Problem:` stops a
    calculation. A `Warning:` says that results may be materially wrong. A `Note:` is an assumption, and leaves the
    first row `OK`.
    """
    problems: list[str] = []

    def attempt(step: Callable[..., Any], *args: Any) -> Any:
        try:
            return step(*args)
        except InputError as error:
            problems.append(str(error))
            return None

    grids = dict(zip(_ARGUMENTS, (model, portfolio, quotes, rate, terms, positions), strict=True))
    with collected() as remarks:
        read = {name: attempt(_ARGUMENTS[name].read, grid, name) for name, grid in grids.items() if grid is not None}
        if not problems:
            attempt(_review, read)
    return _lines(problems, remarks)


def _review(read: Mapping[str, Any]) -> None:
    spec, portfolio = read["model"], read.get("portfolio")
    own = spec.own_market
    market = market_of(read.get("rate", own.curve), read.get("terms", own.terms))
    model = build(spec, portfolio, market)
    loss_distribution(model, model.source.horizon)
    with suppress(InputError):  # a method may not reach the other tenors
        report(*solved_driver_remarks(model))
    report(*map(note, _defaults_taken(model)), *_time_doubts(model))
    if "quotes" in read:
        report(*_quote_doubts(*prices_of(spec, portfolio, read["quotes"], market, shows_upfronts=False)))
    if "positions" in read:
        pools, blotter = pools_and_blotter(spec, (portfolio, None), read["positions"], market)
        said = Desk(pools, blotter.book).remarks
        for row, label in enumerate(blotter.labels):
            remarks = blotter.remarks(row, said[row])
            report(*(replace(remark, text=f"{label}: {remark.text}") for remark in remarks))
    if not read.keys() & {"quotes", "positions"}:
        review(model, [])
    elif "rate" not in read:
        report(note(f"No rate is given, so the prices are at {market.curve.rates[0]:g}."))


def _lines(problems: list[str], remarks: list[Remark]) -> Result:
    lines = [f"Problem: {problem}" for problem in dict.fromkeys(problems)]
    lines = [*lines, *(str(remark) for remark in remarks if remark.is_warning)] or ["OK"]
    lines += [f"Note: {remark}" for remark in remarks if not remark.is_warning]
    return "OK" if lines == ["OK"] else [[part] for line in lines for part in textwrap.wrap(line, LONGEST_TEXT)]


def _defaults_taken(model: Model) -> Iterator[str]:
    given, portfolio = model.spec.values, model.source.portfolio
    if "recovery" not in given and not portfolio.has("recovery"):
        yield "No recovery is given, so it is 40%."
    dated = [key for key, p in model.declared().items() if p.at_horizon and (key in given or portfolio.has(key))]
    if dated and "pd_horizon" not in given:
        yield f"No pd_horizon is given, so {dated[0]} is for 5 years."
    if given.get("names", portfolio.obligors) != portfolio.obligors and model.spec.portfolio is not None:
        yield f"The portfolio's {portfolio.counts.sum():.0f} obligors replace the block's {given['names']} names."
    if model.paths:
        yield f"Results are simulated from {model.paths:,} paths; tables show standard errors."


def _time_doubts(model: Model) -> Iterator[Remark]:
    """A static model's dates are separate snapshots, so nothing makes a tranche's expected loss rise with time."""
    if model.dynamic or model.pool.size > _FEW_NAMES:  # a price warns of its own fall in any pool
        return
    times = model.source.horizon * np.arange(1, 6) / 5
    distribution = loss_distribution(model, times)
    # A tranche's expected loss is the integral of the probability of exceeding each loss within it.
    falls = -np.diff(distribution.exceedance(), axis=0)
    if falls.max() > 1e-4:
        date, place = np.unravel_index(np.argmax(falls), falls.shape)
        yield warning(
            f"the expected loss of a thin tranche at {distribution.values[place]:.2%} falls between "
            f"{times[date]:g} and {times[date + 1]:g} years. This model's dates are separate snapshots, "
            "so distrust its spreads there."
        )


def _quote_doubts(model: Model, prices: Prices) -> Iterator[Remark]:
    quotes, misses = prices.book.instruments, prices.misses_bp
    for row, quote in enumerate(quotes):
        yield from (replace(remark, text=f"{quote.label}: {remark.text}") for remark in prices.remarks(row))
    fitted = model.spec.fitted
    if misses.sum() > POOR_FIT_BP and not (fitted and fitted.error_bp and abs(fitted.error_bp - misses.sum()) < 0.05):
        worst = int(np.argmax(misses))
        yield warning(
            f"a poor fit. The model misses the quotes by {misses.sum():,.1f} bp in all, "
            f"{misses[worst]:,.1f} bp of it on {quotes[worst].label}."
        )


Input = Annotated[Grid | None, Argument("One of the button's input ranges, in its order.", as_given)]


@worksheet_function(TOPIC, example=("inputs-0123456789ab", samples.UNFITTED, samples.QUOTES, 0.03))
def xc_status(
    result: Annotated[
        Grid | None, Argument("What the button wrote: the range fitted_model, or scenario_stamp.", as_given)
    ] = None,
    input1: Input = None,
    input2: Input = None,
    input3: Input = None,
    input4: Input = None,
    input5: Input = None,
    input6: Input = None,
    input7: Input = None,
    input8: Input = None,
    input9: Input = None,
    input10: Input = None,
) -> str:
    """Whether a button's result is up to date, or stale because its inputs have changed since.

    For Calibrate the inputs are `model`, `quotes`, `rate`, `portfolio`, `terms`, `fit_keys`; for Run scenarios,
    `model`, `positions`, `scenarios`, `rate`, `portfolio`, `terms`, `quotes`; for Run deal, `model`, `simulated_deal`,
    `notes`, `portfolio`, `yardstick_model`. Then comes `portfolio_mapping`, and for Run scenarios `skew` and
    `index_portfolio`. Leave out those the workbook lacks.
    """
    stamps = [cell for row in result or [] for cell in row if isinstance(cell, str) and cell.startswith("inputs-")]
    if not stamps:
        return "Not run yet: press the button."
    given = input1, input2, input3, input4, input5, input6, input7, input8, input9, input10
    inputs = [grid for grid in given if grid]
    return "Up to date" if fingerprint(inputs) in stamps else "STALE: the inputs have changed. Press the button again."

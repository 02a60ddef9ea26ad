"""Fitting a model to quotes or to moments."""

import re
from typing import Annotated

from xlcontagion import limits
from xlcontagion.calibration.fitting import calibrate
from xlcontagion.calibration.moments import fit_to_moments
from xlcontagion.errors import InputError
from xlcontagion.market.terms import market_of
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.review import review
from xlcontagion.pricing.quoting import index_level_remarks, quoted_book
from xlcontagion.remarks import collected, report
from xlcontagion.sheet.arguments import STANDARD, Horizon, ModelBlock, OptionalHoldings, Quotes, Rate, SwapTerms
from xlcontagion.sheet.blocks.ranges import between, one, words
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.schemas.models import model_rows, wrapped

TOPIC = "Calibration"


def _keys(grid: Grid, argument: str) -> list[str]:
    keys: list[str] = []
    for text in (part.strip().lower() for cell in words(grid, argument) for part in re.split("[,;]", cell)):
        keys += text.split() if "_" in text else ["_".join(text.split())]
    return [key for key in keys if key]


FitKeys = Annotated[list[str] | None, Argument("The keys to move: a range, or text with commas between.", _keys)]
Defaults = Argument("Of the number of defaults by the horizon.", one(between(0, limits.MAX_NAMES)))


@worksheet_function(TOPIC, example=(samples.UNFITTED, samples.QUOTES, 0.03), returns="block")
def xc_calibrate(
    model: ModelBlock,
    quotes: Quotes,
    rate: Rate,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    fit: FitKeys = None,
) -> Grid:
    """Fit a model to quotes, and return the fitted block. No start values are needed.

    It minimises the weighted squares of `error_bp`, by default over the PD driver (such as `base_intensity`) and the
    continuous dependence parameters. The block ends with reports: `fit_error_bp` (the total absolute error),
    `fit_loose` (poorly identified values), `fit_at_bound`, and `fit_quotes_bp` (each quote's error). The other `fit_`
    rows record what it was fitted to. Keep them: they tell other functions when the block is used on another pool, or
    beyond its quotes. See [Calibration](calibration.md).
    """
    spec, market = model.on(portfolio), market_of(rate, terms)
    book = quoted_book(quotes, spec.pool(market), market)
    result = calibrate(spec, book, fit)
    fitted = build_model(result.spec, market)
    review(fitted, book.maturities[book.weights > 0])
    report(*index_level_remarks(book, fitted))
    reports: dict[str, Grid] = {
        "error_bp": [],
        "loose": wrapped(list(result.poorly_identified) or ["none"]),
        "at_bound": wrapped(list(result.at_bound) or ["none"]),
        "quotes_bp": [[quote.label, error] for quote, error in zip(quotes, result.errors_bp.tolist(), strict=True)],
    }
    return model_rows(result.spec, reports)


@worksheet_function(
    TOPIC, example=(Sample("unfitted_infectious", [["model", "infectious"], ["names", 60]]), 10, 6, 4), returns="block"
)
def xc_fit_moments(
    model: ModelBlock,
    horizon: Horizon,
    mean: Annotated[float, Defaults],
    stdev: Annotated[float, Defaults],
    portfolio: OptionalHoldings = None,
    fit: FitKeys = None,
) -> Grid:
    """Fit a model so that its number of defaults has this mean and standard deviation at the horizon.

    It solves the PD driver (such as `base_intensity`) and one dependence parameter: the model's first, unless `fit`
    names another.
    """
    if not horizon:
        raise InputError("horizon is 0, when nothing has defaulted yet. Give a later one.")
    with collected():
        fitted = fit_to_moments(model.on(portfolio), horizon, mean, stdev, fit)
    review(build_model(fitted), horizon)
    return model_rows(fitted)

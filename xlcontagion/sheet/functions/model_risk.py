"""How much of a price is the model: equivalents, comparisons and model-free bounds."""

from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.bounds import spread_bounds_bp
from xlcontagion.analysis.comparison import equivalent, on_one_pool, tranche_loss
from xlcontagion.market.instruments import check_tranche
from xlcontagion.market.terms import market_of
from xlcontagion.modelling.review import review
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.ratings import indicated_rating, rating_table
from xlcontagion.pricing.statistics import loss_statistics
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import note, note_cell
from xlcontagion.sheet.arguments import (
    STANDARD,
    Attach,
    Detach,
    Horizon,
    Horizons,
    Maturities,
    ModelBlock,
    OptionalHoldings,
    Quotes,
    Rate,
    SwapTerms,
    Tranches,
)
from xlcontagion.sheet.blocks.ranges import between, one
from xlcontagion.sheet.building import model_for
from xlcontagion.sheet.cells.grids import Grid, trimmed
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.declarations import Argument, Sample, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.functions.pricing import tranches as tranches_of
from xlcontagion.sheet.schemas.models import read_model
from xlcontagion.sheet.schemas.scenarios import shock_column

TOPIC = "Model risk"
OtherModel = Annotated[
    Spec | None, Argument("Another model block; its pool is taken from the first.", read_model, labels="keys")
]


def _target(grid: Grid, argument: str) -> Spec | float:
    grid = trimmed(grid)
    return one(between(0, 1))(grid, argument) if len(grid) == len(grid[0]) == 1 else read_model(grid, argument)


@worksheet_function(TOPIC, example=(samples.INFECTIOUS, samples.BET, "infection", 0.2, 1, 10))
def xc_equivalent(
    model: ModelBlock,
    target: Annotated[
        Spec | float, Argument("The model block to match, or an expected tranche loss.", _target, labels="keys")
    ],
    parameter: Annotated[str, Argument("The key of model to solve for; with _scale, a factor on it.", one(text_of))],
    attach: Attach,
    detach: Detach,
    horizon: Horizons,
    portfolio: OptionalHoldings = None,
) -> Array:
    """The value of a parameter at which a model gives a tranche the same expected loss as another model.

    Where several values do, it is the block's own if that is one, or else the lowest.
    For `diversity` it is the nearest whole score.
    """
    spec, values = model.on(portfolio), []
    column = shock_column(parameter, spec)
    for low, high, years in limits.steps(np.column_stack([attach, detach, horizon]).tolist(), "tranches"):
        check_tranche(low, high)
        loss_of = partial(tranche_loss, attach=low, detach=high, horizon=years)
        wanted = target if isinstance(target, float) else loss_of(model_for(target, portfolio, years))
        values.append(equivalent(spec, column.key, column.how, wanted, loss_of))
    return np.array(values)


@worksheet_function(
    TOPIC,
    example=(
        Sample("structure", [["attach", "detach", "maturity"], [0.03, 0.06, 5], [0.12, 0.22, 5]]),
        5,
        0.03,
        samples.JUMPS,
        samples.GAUSSIAN,
    ),
)
def xc_compare(
    tranches: Tranches,
    horizon: Horizon,
    rate: Rate,
    model1: ModelBlock,
    model2: OtherModel = None,
    model3: OtherModel = None,
    model4: OtherModel = None,
    model5: OtherModel = None,
    model6: OtherModel = None,
    portfolio: OptionalHoldings = None,
    terms: SwapTerms = STANDARD,
    confidence: Annotated[float, Argument("99% unless given.", one(between(0, 1)))] = 0.99,
) -> Grid:
    """Several models side by side, on the first one's pool and at its expected loss by the horizon.

    A column per model, after `measure`. The rows are the keys of `XC_LOSS_STATS`; then each tranche's `expected_loss`,
    each one's `spread_bp`, and each one's indicated `rating`; and a `note` of any default risk moved to match the loss.
    """
    market = market_of(rate, terms)
    book = Book(tranches, market)
    specs = [spec.on(portfolio) for spec in (model1, model2, model3, model4, model5, model6) if spec]
    matched = on_one_pool(specs, market, horizon)
    names = [model.name for model, _ in matched]
    ratings, lives = rating_table(matched[0][0]), book.maturities
    columns = []
    for place, (model, change) in enumerate(matched):
        repeats = names[:place].count(model.name)
        statistics = loss_statistics(model, np.array([horizon]), np.array([confidence]))
        prices = book.price(model)
        figures: dict[str, Iterable[Any]] = {
            "expected_loss": prices.expected_loss,
            "spread_bp": np.where(prices.spread_bp < 0, np.nan, prices.spread_bp),
            "rating": [indicated_rating(*pair, ratings) for pair in zip(prices.expected_loss, lives, strict=True)],
        }
        review(model, [horizon, *lives])
        remarks = [*map(note, filter(None, [change, "Simulated." if model.paths else ""]))]
        remarks += next(filter(None, map(prices.remarks, range(len(tranches)))), [])
        cells = [("measure", f"{model.name} {repeats + 1}" if repeats else model.name)]
        cells += [(key, values[0]) for key, values in statistics.items() if key != "standard_error"]
        for name, values in figures.items():
            cells += [(f"{tranche.label} {name}", value) for tranche, value in zip(tranches, values, strict=True)]
        columns.append([*cells, ("note", note_cell(remarks, model.name))])
    return [[row[0][0], *(value for _, value in row)] for row in zip(*columns, strict=True)]


@worksheet_function(TOPIC, example=(samples.UNFITTED, samples.QUOTES, 0.03, 0.04, 0.08, 5), returns="keyed")
def xc_price_bounds(
    model: ModelBlock,
    quotes: Quotes,
    rate: Rate,
    attach: Attach,
    detach: Detach,
    maturity: Maturities,
    terms: SwapTerms = STANDARD,
) -> Grid:
    """The range of a tranche's spread over all models of equal names that reprice the quotes.

    Keys `low_bp` and `high_bp`, with a column for each tranche. Only the block's names, recovery and seasoning
    are used. Quotes that admit arbitrage are refused, naming a smallest set that conflicts.
    """
    low, high = spread_bounds_bp(model, quotes, tranches_of(attach, detach, maturity), market_of(rate, terms)).T
    return [["low_bp", *low], ["high_bp", *high]]

"""The diversity score."""

import math
from typing import Annotated

from xlcontagion.errors import InputError, suggest
from xlcontagion.models.bet import BinomialExpansion
from xlcontagion.portfolio.diversity import TABLES, DiversityTable, diversity_score
from xlcontagion.sheet.arguments import Holdings
from xlcontagion.sheet.blocks.ranges import one
from xlcontagion.sheet.building import report_without_credit
from xlcontagion.sheet.cells.grids import Cell, Grid, trimmed
from xlcontagion.sheet.cells.numbers import text_of
from xlcontagion.sheet.declarations import Argument, worksheet_function
from xlcontagion.sheet.functions import samples
from xlcontagion.sheet.schemas.values import parameter_value

TOPIC = "Portfolios"
_ROUNDINGS = {"none": "none", "down": "down", "nearest": "nearest", "up": "up", "floor": "down", "round": "nearest"}
_SWITCHES = {"true": "down", "1": "down", "false": "none", "0": "none"}


def _table(grid: Grid, argument: str) -> DiversityTable:
    table = parameter_value(BinomialExpansion.declared()["diversity_table"], trimmed(grid))
    return TABLES[table] if isinstance(table, str) else table


def _rounding(cell: Cell) -> str:
    word = text_of(cell).lower()
    if word not in _ROUNDINGS | _SWITCHES:
        raise InputError(f"is '{text_of(cell)}'. {suggest(word, ('none', 'down', 'nearest', 'up')).rstrip('.')}")
    return (_ROUNDINGS | _SWITCHES)[word]


ScoreTable = Annotated[
    DiversityTable,
    Argument("clo (the default: by par), cbo (by count of issuers), or a range of units and scores.", _table),
]


@worksheet_function(TOPIC, example=(samples.TAPE,))
def xc_diversity(
    portfolio: Holdings,
    table: ScoreTable = TABLES["clo"],
    rounding: Annotated[
        str, Argument("none (the default), down, nearest or up. TRUE is down.", one(_rounding))
    ] = "none",
) -> float:
    """Moody's diversity score of a portfolio."""
    report_without_credit(portfolio)
    score = diversity_score(portfolio, table)
    rounded = {"none": score, "down": math.floor(score), "nearest": math.floor(score + 0.5), "up": math.ceil(score)}
    return rounded[rounding]

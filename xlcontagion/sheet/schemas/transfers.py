"""A risk transfer's block, and its table of tranches."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.market.instruments import SAME_POINT
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.irb import CLASSES
from xlcontagion.quantities import LARGE_SHARE, POINT, TRANCHE_SPREAD
from xlcontagion.remarks import Remark, report, warning
from xlcontagion.sheet.blocks.keys import read_block
from xlcontagion.sheet.cells.grids import Grid
from xlcontagion.sheet.cells.numbers import is_gap, switch_of
from xlcontagion.sheet.cells.words import vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.schemas.deal_keys import DEAL_KEYS
from xlcontagion.sheet.schemas.terms import payments_a_year
from xlcontagion.sheet.schemas.values import parameter_value
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.declarations import Field, Kind
from xlcontagion.sheet.tables.reading import read
from xlcontagion.structures.synthetic.deal import Tranches, Transfer

_YEARS = limits.MAX_YEARS
KEYS = {
    parameter.key: parameter
    for parameter in (
        *(DEAL_KEYS[key] for key in ("maturity", "frequency", "valuation_date", "paths", "seed", "default_table")),
        DEAL_KEYS["expenses"],
        Parameter("base_rate", "What the investor's cash earns.", low=-0.25, high=0.25),
        Parameter("replenishment_end", "Until then, repaid loans are replaced.", "years", high=_YEARS),
        Parameter("paydown", "How the tranches repay.", "choice", choices=("pro_rata", "sequential")),
        Parameter("loss_trigger", "The loss that makes the deal sequential.", high=1),
        Parameter("excess_spread", "A yearly share of the pool that takes losses first.", high=0.2),
        Parameter("trapped", "Whether unused excess spread carries on.", "switch"),
        Parameter("call", "The payment date of a time call.", "years", positive=True, high=_YEARS),
        Parameter("clean_up", "The share of the pool at which the deal ends.", high=1),
        Parameter("tax", "The bank's tax rate.", high=1, quantity=LARGE_SHARE),
        Parameter("capital_ratio", "Capital over risk-weighted assets.", positive=True, high=1, quantity=LARGE_SHARE),
        Parameter("approach", "SEC-IRBA or SEC-SA.", "choice", choices=("irba", "sa")),
        Parameter("sts", "Whether the senior tranche has STS treatment.", "switch"),
        Parameter("deduct", "Whether a retained tranche at 1,250% is deducted.", "switch"),
        Parameter("k", "The pool's capital, with its expected loss.", high=1),
        Parameter("effective_number", "The effective number of obligors.", low=1),
        Parameter("lgd", "The pool's mean loss given default.", high=1, quantity=LARGE_SHARE),
        Parameter("tranche_maturity", "The tranches' maturity, for capital.", "years", positive=True, high=_YEARS),
        Parameter("exposure_class", "For loans that have none, or a pool with no tape.", "choice", choices=CLASSES),
        Parameter("delinquent", "The delinquent share, under sa.", high=1),
        Parameter("p", "The supervisory parameter, which is then final.", positive=True, high=5),
        Parameter("p_scale", "What multiplies p, for every tranche.", positive=True, high=5),
        Parameter("p_floor", "The least p.", high=5),
        Parameter("floor", "The least risk weight.", high=1),
        Parameter("senior_floor", "The same, for the senior tranche.", high=1),
    )
}


def read_transfer(grid: Grid, argument: str = "deal") -> Transfer:
    block = read_block(grid, argument, KEYS, KEYS)
    if "frequency" in block:
        block = {**block, "frequency": [list(map(payments_a_year, row)) for row in block["frequency"]]}
    try:
        values = {key: parameter_value(KEYS[key], rows) for key, rows in block.items()}
    except InputError as error:
        raise InputError(f"{argument}: {error}") from None
    deal = Transfer(**{"maturity": math.nan, **values})
    for key in ("call", "replenishment_end"):
        if values.get(key, 0.0) > deal.maturity:
            raise InputError(
                f"{argument}: {key} is {values[key]:g} years, which is after the maturity of {deal.maturity:g}."
            )
    report(*_idle_keys(deal, set(values)))
    return deal


def _idle_keys(deal: Transfer, given: set[str]) -> Iterator[Remark]:
    is_standardised = deal.approach == "sa"
    idle = {
        "without excess_spread": ["trapped"] if deal.trapped and "excess_spread" not in given else [],
        "beside p": ["p_scale", "p_floor"] if deal.p else [],
        f"under {deal.approach}": ["effective_number", "lgd", "tranche_maturity", "p_floor"]
        if is_standardised
        else ["delinquent"],
        "beside k": ["delinquent"] if deal.k is not None and is_standardised else [],
    }
    for reason, keys in idle.items():
        yield from (warning(f"The deal's {key} does nothing {reason}.") for key in keys if key in given)
    if deal.excess_spread:
        yield warning("No capital is held against excess_spread here. The rules may ask for it, which raises the cost.")


def with_dates(deal: Transfer) -> Transfer:
    """For cash flows."""
    if math.isnan(deal.maturity):
        raise InputError("deal needs maturity, with its value to the right.")
    for key, years in (("maturity", deal.maturity), ("call", deal.call or 1.0)):
        if abs(years * deal.frequency - max(round(years * deal.frequency), 1)) > 0.005:
            raise InputError(
                f"deal: {key} is {years:g} years, which is not a whole number of periods at a frequency of "
                f"{deal.frequency}."
            )
    return deal


def _stacked(table: Table) -> Table:
    attach, detach = table.numbers("attach"), table.numbers("detach")
    table.refuse(~(detach - attach > SAME_POINT), "attach", "rows", "must be given, and below detach.")
    order = np.argsort(attach, kind="stable")
    gaps = np.empty(len(order))
    gaps[order] = attach[order] - np.append(0.0, detach[order][:-1])
    table.refuse(gaps < -1e-7, "attach", "rows", "overlaps the tranche below. The tranches must fill 0 to 100%.")
    table.refuse(
        gaps > 1e-7, "attach", "rows", "leaves a gap below it. Add the retained tranches too, to fill 0 to 100%."
    )
    is_short = (detach == detach.max()) & (detach < 1 - 1e-7)
    table.refuse(is_short, "detach", "rows", "leaves a gap above it. Add the senior tranche, up to 100%.")
    names = table.texts("name")
    table.refuse([bool(name) and name in names[:row] for row, name in enumerate(names)], "name", "rows", "comes twice.")
    return table


TRANSFER_TRANCHES = Kind(
    "transfer_tranches",
    "A row for each tranche of a risk transfer, from 0 to 100%, in any order",
    (
        Field("name", "Its name", common.label, "tranche, class, tranche name"),
        Field("attach", "Where it starts", POINT, "attachment, attachment point, from"),
        Field("detach", "Where it ends", POINT, "detachment, detachment point, to", unit_with="attach"),
        Field("sold", "The share that is transferred; 0 if blank", LARGE_SHARE, "placed, protected, transferred"),
        Field(
            "spread_bp",
            "Its premium a year",
            replace(TRANCHE_SPREAD, believable=(20, 3_000)),
            "spread, margin, premium, coupon",
        ),
        Field(
            "pro_rata", "FALSE if it repays only in its turn", lambda cell: None if is_gap(cell) else switch_of(cell)
        ),
    ),
    (("attach",), ("detach",)),
    30,
    steps=(_stacked,),
    bystanders=vocabulary("size thickness balance amount rating width"),
)


def read_tranches(grid: Grid, argument: str = "tranches") -> Tranches:
    reading = read(grid, TRANSFER_TRANCHES, argument)
    table = reading.accepted()
    report(*reading.remarks)
    attach, detach, sold, spread = (
        np.nan_to_num(table.numbers(name)) for name in ("attach", "detach", "sold", "spread_bp")
    )
    names = [
        name or f"{100 * a:g}-{100 * d:g}%" for name, a, d in zip(table.texts("name"), attach, detach, strict=True)
    ]
    pro_rata = np.array([flag is not False for flag in table.texts("pro_rata")])
    return Tranches(names, attach, detach, sold, spread / 1e4, pro_rata)

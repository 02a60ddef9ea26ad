"""The scenario table: a row per scenario, a column per shock, and a blank for none."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from xlcontagion import limits
from xlcontagion.analysis.desk.scenarios import Scenario
from xlcontagion.analysis.shocks import How, Shock
from xlcontagion.errors import InputError, suggest
from xlcontagion.limits import result_or_refusal
from xlcontagion.modelling.spec import Spec
from xlcontagion.models import kinds
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.agency import rating_of
from xlcontagion.remarks import Remark, note, report
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, is_error
from xlcontagion.sheet.cells.numbers import (
    bp_of,
    is_gap,
    is_number,
    located,
    number_of,
    plain_of,
    shown,
    split_names,
    spread_of,
    switch_of,
    text_of,
    years_of,
)
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.schemas.shock_doubts import Entry, in_bp, shock_doubts
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Kind
from xlcontagion.sheet.tables.reading import read

_ALIASES = {"spread": "spread_bp", "spreads": "spread_bp", "rates": "rate", "quotesbp": "quotes", "quote": "quotes"}
_NOTCHES = {"notches": 1.0, "ratingnotches": 1.0, "upgrade": 1.0, "downgrade": -1.0}
_MEANT_AS_ONLY = ("industry", "sector", "issuer", "obligor", "ticker")
_ORDER: tuple[How, ...] = ("set", "scale", "shift")
_RATING = Parameter("rating", "", "rating", spelling=rating_of)


def _as_typed(cell: Cell) -> Cell:
    """How a shock is written, with a sign or a unit, is part of what it says."""
    return None if is_gap(cell) else cell


def _holds_names(column: Column) -> bool:
    return not (column.title or all(is_number(cell) or is_error(cell) for cell in column.distinct))


_FIELDS = (
    Field(
        "scenario",
        "Its name",
        lambda cell: None if is_gap(cell) else text_of(cell),
        f"scenarios, name, scenario name, case, label, {ROW_LABEL}",
        # The corner above the rows' names is often left empty.
        clues=(Clue(holds=_holds_names),),
    ),
    Field("only", "The industries or names that its shocks apply to", _as_typed, "applies to"),
    Field("defaults", "A count of names that default now, or their names", _as_typed, "default, defaults now"),
    Field(
        "time",
        "Years that pass",
        lambda cell: None if is_gap(cell) else years_of(cell),
        "time shift, years, elapsed, time passing",
    ),
    Field(
        "refit", "Whether to fit the model again", lambda cell: None if is_gap(cell) else switch_of(cell), "recalibrate"
    ),
    Field(
        "contagion", "FALSE for defaults that set nothing off", lambda cell: None if is_gap(cell) else switch_of(cell)
    ),
)


class ShockColumn(NamedTuple):
    """`unit` multiplies a plain number under the header: a basis point for `rate_shift_bp`, -1 for `downgrade`."""

    key: str
    how: How
    unit: float = 1.0


def shock_column(header: str, spec: Spec) -> ShockColumn:
    """What a header such as `recovery_shift`, `jumps[2]_scale` or `Rate shift (bp)` stands for."""
    return _shock_column(header, _keys(spec))


def _keys(spec: Spec | None) -> tuple[str, ...]:
    """What can be shocked; with no model, in any."""
    models = [spec.kind] if spec else kinds().values()
    columns = spec.portfolio.numbers if spec and spec.portfolio is not None else ()
    own = (key for model in models for key in (*model.declared(), *model.refused_keys))
    return (*own, "rate", "spread_bp", "quotes", "notional", "rating", *columns)


def _shock_column(header: str, keys: tuple[str, ...]) -> ShockColumn:
    known = {**_ALIASES, **{letters(key): key for key in keys}}
    place = re.search(r"\[\s*(\d{1,5})\s*\]", header)
    known |= {letters(tenor[0]): tenor[0].upper()} if (tenor := re.match(r"(?i)[\d.]+y", header)) else {}
    word = letters(header.replace(place[0], "") if place else header)
    if word in _NOTCHES:
        return ShockColumn("rating", "shift", _NOTCHES[word])
    for how in _ORDER:
        for unit in ("", "bp", "bps"):
            ending = ("" if how == "set" else how) + unit
            key = known.get(word.removesuffix(ending)) if word.endswith(ending) else None
            if key is None:
                continue
            if "%" in header or (unit and (how == "scale" or key == "rating")):
                raise InputError(f"'{header}' is ambiguous. Drop its unit, and give values such as 5% or 0.05.")
            key += f"[{int(place[1])}]" if place else ""
            return ShockColumn(key, how, 1e-4 if unit and not in_bp(key) else 1.0)
    if word in _MEANT_AS_ONLY:
        raise InputError(f"'{header}' is not something to shock. To confine a row to it, head the column only.")
    choices = [f"{key}{suffix}" for key in dict.fromkeys(keys) for suffix in ("", "_shift", "_scale")]
    raise InputError(
        f"'{header}' is not something to shock. "
        f"{suggest(header.lower(), [*(field.name for field in _FIELDS), 'notches', *choices])}"
    )


def shock_of(column: ShockColumn, cell: Cell, spec: Spec | None) -> Shock:
    key, how, unit = column
    parameter = (
        _RATING
        if key == "rating"
        else next(
            (p for model in ([spec.kind] if spec else kinds().values()) if (p := model.declared().get(key))), None
        )
    )
    form = parameter.form if parameter is not None and how == "set" else "number"
    if parameter is not None and form in ("choice", "rating", "table"):
        return Shock(key, how, parameter.checked(text_of(cell)))
    if form in ("switch", "years"):
        return Shock(key, how, switch_of(cell) if form == "switch" else years_of(cell))
    typed_unit = number_of(cell).unit
    if how == "scale":
        value = plain_of(cell)
        if value < 0 or text_of(cell).startswith("+"):
            raise InputError(f"is {shown(cell)}, but must be a multiplier: 1.1 for 10% more, 0.9 for 10% less")
    elif in_bp(key):
        if how == "shift" and typed_unit == "%":
            raise InputError(f"is {shown(cell)}. Give basis points, or a multiplier under {key}_scale")
        value = bp_of(cell) if how == "shift" else spread_of(cell)
    else:
        value = plain_of(cell) * (1.0 if typed_unit else unit)
    if key == "rating" and (how == "scale" or value % 1):
        raise InputError("must be a whole number of notches")
    if abs(value) > 1e15:
        raise InputError(f"is {value:g}, which is out of range")
    return Shock(key, how, value)


def _spelt(column: ShockColumn) -> str:
    key, how, unit = column
    return "downgrade" if unit < 0 else key + ("" if how == "set" else f"_{how}") + ("_bp" if unit != 1 else "")


@lru_cache(maxsize=64)
def scenario_kind(keys: tuple[str, ...] = ()) -> Kind:
    """Each shock is a field, and `keys` are what the model can have shocked."""
    keys = keys or _keys(None)

    def shock_field(header: str) -> Field | None:
        column = result_or_refusal(_shock_column, header, keys)
        return None if isinstance(column, InputError) else Field(_spelt(column), "A shock", _as_typed)

    def why_not(header: str) -> str:
        is_a_note = header == "#" or letters(header) in vocabulary("note notes comment comments description id no")
        refusal = "" if is_a_note else result_or_refusal(_shock_column, header, keys)
        return str(refusal) if header else "A column has values, but its header is blank."

    return Kind(
        "scenarios",
        "A row for each scenario, and a column for each shock",
        _FIELDS,
        (),
        limits.MAX_SCENARIOS,
        checks=(lambda table: _doubts(table, keys),),
        bystanders=vocabulary("note notes comment comments description"),
        other=shock_field,
        refuses_unused=why_not,
        is_lazy=True,
    )


def _shock_columns(table: Table, keys: tuple[str, ...]) -> dict[str, ShockColumn]:
    return {name: _shock_column(name, keys) for name in table.values if name not in scenario_kind(keys).named}


def _doubts(table: Table, keys: tuple[str, ...]) -> Iterator[Doubt]:
    columns, acting = _shock_columns(table, keys), [name for name in table.values if name != "scenario"]
    rows = [list(row) for row in zip(*map(table.texts, acting), strict=True)]
    for row, (scenario, cells) in enumerate(zip(table.texts("scenario"), rows, strict=False)):
        filled = [(place, name) for place, name in enumerate(acting) if name in columns and cells[place] is not None]
        shocks = {place: result_or_refusal(shock_of, columns[name], cells[place], None) for place, name in filled}
        entries = [Entry(shock, cells[place], place) for place, shock in shocks.items() if isinstance(shock, Shock)]
        for entry, text in shock_doubts(scenario or "", entries, cells, rows):
            yield Doubt(text, table.source(acting[entry.place]).labels, "unit", row=row)


def read_scenarios(grid: Grid, spec: Spec, argument: str = "scenarios") -> list[Scenario]:
    """A header that cannot be read refuses the table. A cell that cannot be read fails only its scenario."""
    table = read(grid, scenario_kind(_keys(spec)), argument).accepted()
    if clash := next((faults[-1] for faults in table.faults.values() if -1 in faults), None):
        raise InputError(clash)
    texts = spec.portfolio.texts.values() if spec.portfolio is not None else ()
    names = {letters(text) for column in texts for text in set(column) if text}  # they may hold commas of their own
    remarks: dict[int | None, list[Remark]] = {}
    for doubt in table.doubts:
        remarks.setdefault(doubt.row, []).append(doubt.remark)
    report(*remarks.get(None, ()))
    columns = _shock_columns(table, _keys(spec))
    return [_scenario(table, row, columns, names, spec, remarks.get(row, [])) for row in range(len(table.rows))]


def _scenario(
    table: Table, row: int, columns: dict[str, ShockColumn], names: set[str], spec: Spec, remarks: list[Remark]
) -> Scenario:
    fields: dict[str, Any] = {}
    shocks, faults = [], [found[row] for found in table.faults.values() if row in found]
    for name, cell in ((name, cells[row]) for name, cells in table.values.items() if cells[row] is not None):
        try:
            with located(table.title(name)):
                if name in columns:
                    shocks.append(shock_of(columns[name], cell, spec))
                elif name == "only":
                    fields[name] = (
                        () if text_of(cell).casefold() == "all" and "all" not in names else _listed(cell, names)
                    )
                else:
                    fields[name] = _defaults(cell, names) if name == "defaults" else cell
        except InputError as error:
            faults.append(str(error).replace("..", "."))
    # Whatever the order of the columns, a figure is set, then multiplied, then added to.
    shocks = sorted((shock for shock in shocks if not shock.neutral), key=lambda shock: _ORDER.index(shock.how))
    if fields.get("refit") is False and any(shock.key == "quotes" for shock in shocks):
        faults.append("refit is FALSE, but shocked quotes act only through a refit. Clear one of them.")
    if any(shock.title == "rating_shift" and shock.value > 0 for shock in shocks):
        remarks = [*remarks, note("Positive notches are an upgrade.")]
    name = fields.pop("scenario", f"Row {table.rows[row]}")
    return Scenario(name, tuple(shocks), fault=next(iter(faults), ""), remarks=tuple(remarks), **fields)


def _listed(cell: Cell, names: set[str]) -> tuple[str, ...]:
    text = text_of(cell)
    return (text,) if letters(text) in names else tuple(split_names(text))


def _defaults(cell: Cell, names: set[str]) -> int | tuple[str, ...]:
    """A name such as 3M is not read as a number."""
    text = text_of(cell)
    if isinstance(cell, str) and not re.fullmatch(r"[-+\d.]+", text):
        return () if text.casefold() == "none" and "none" not in names else _listed(cell, names)
    if not 0 <= plain_of(cell) <= limits.MAX_NAMES or plain_of(cell) % 1:
        raise InputError(f"is {text}, but must be a whole number, or names with semicolons between")
    return int(plain_of(cell))

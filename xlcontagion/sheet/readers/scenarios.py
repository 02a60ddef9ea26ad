"""The scenario table: a row per scenario, a column per shock, and a blank for none."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from xlcontagion import limits
from xlcontagion.analysis.scenarios import Scenario
from xlcontagion.analysis.shocks import How, Shock
from xlcontagion.errors import InputError, suggest
from xlcontagion.limits import result_or_refusal
from xlcontagion.modelling.spec import Spec
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.agency import rating_of
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid, is_error, refuse_error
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
from xlcontagion.sheet.parsing.headers import TITLE_ROWS, letters
from xlcontagion.sheet.schemas.shock_doubts import Entry, in_bp, shock_doubts

_PLAIN = {
    "scenario": "scenario scenarios name scenarioname case label " + letters(ROW_LABEL),
    "only": "only appliesto",
    "defaults": "defaults default defaultsnow",
    "time": "time timeshift years elapsed timepassing timeyears",
    "refit": "refit recalibrate",
    "contagion": "contagion",
    "note": "note notes comment comments description id no",
}
_FIELDS = {spelling: field for field, spellings in _PLAIN.items() for spelling in spellings.split()}
_ALIASES = {"spread": "spread_bp", "spreads": "spread_bp", "rates": "rate", "quotesbp": "quotes", "quote": "quotes"}
_NOTCHES = {"notches": 1.0, "ratingnotches": 1.0, "upgrade": 1.0, "downgrade": -1.0}
_MEANT_AS_ONLY = ("industry", "sector", "issuer", "obligor", "ticker")
_ORDER: tuple[How, ...] = ("set", "scale", "shift")
_RATING = Parameter("rating", "", "rating", spelling=rating_of)


class ShockColumn(NamedTuple):
    """`unit` multiplies a plain number under the header: a basis point for `rate_shift_bp`, -1 for `downgrade`."""

    key: str
    how: How
    unit: float = 1.0


class _Layout(NamedTuple):
    """`acting` are the places of the columns that are not labels, and `cells` each row's cells in those."""

    header: list[Cell]
    columns: dict[int, str | ShockColumn]
    names: set[str]
    acting: list[int]
    cells: Grid


def shock_column(header: str, spec: Spec) -> ShockColumn:
    """What a header such as `recovery_shift`, `jumps[2]_scale` or `Rate shift (bp)` stands for."""
    columns = ["notional", "rating", *(spec.portfolio.numbers if spec.portfolio is not None else ())]
    keys = [*spec.kind.declared(), *spec.kind.refused_keys, "rate", "spread_bp", "quotes", *columns]
    known = {**_ALIASES, **{letters(key): key for key in keys}}
    place = re.search(r"\[\s*(\d{1,5})\s*\]", header)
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
    raise InputError(f"'{header}' is not something to shock. {suggest(header.lower(), [*_PLAIN, 'notches', *choices])}")


def shock_of(column: ShockColumn, cell: Cell, spec: Spec) -> Shock:
    key, how, unit = column
    parameter = _RATING if key == "rating" else spec.kind.declared().get(key)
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


def read_scenarios(grid: Grid, spec: Spec, argument: str = "scenarios") -> list[Scenario]:
    """A header that cannot be read refuses the table. A cell that cannot be read fails only its scenario."""
    rows = [(number, row) for number, row in enumerate(grid, start=1) if any(cell is not None for cell in row)]
    top = _header_place([row for _, row in rows[:TITLE_ROWS]], spec)
    header, body = rows[top][1], rows[top + 1 :]
    if not 0 < len(body) <= limits.MAX_SCENARIOS:
        raise InputError(f"{argument} has {len(body):,} rows below its header; it takes 1 to {limits.MAX_SCENARIOS:,}.")
    columns: dict[int, str | ShockColumn] = {}
    for place, title in enumerate(header):
        cells = [row[place] for _, row in body if row[place] is not None]
        if not cells:
            continue
        if title is None and not columns and not all(map(is_number, cells)):
            title = "scenario"  # the corner above the rows' names is often left empty
        if title is None or is_error(title):
            raise InputError(f"{argument}: column {place + 1} has values but its header is {title or 'blank'}.")
        meaning = result_or_refusal(_meaning, text_of(title), spec)
        if isinstance(meaning, InputError):
            raise InputError(f"{argument}: {meaning}")
        if meaning in columns.values() and meaning != "note":
            raise InputError(f"{argument} has two columns for {title}. Keep one.")
        columns[place] = meaning
    names = _whole_names(spec)
    acting = [place for place, meaning in columns.items() if meaning not in ("scenario", "note")]
    layout = _Layout(header, columns, names, acting, [[row[place] for place in acting] for _, row in body])
    return [_scenario(number, row, layout, spec) for number, row in body]


def _meaning(title: str, spec: Spec) -> str | ShockColumn:
    return "note" if title == "#" else _FIELDS.get(letters(title)) or shock_column(title, spec)


def _header_place(rows: Grid, spec: Spec) -> int:
    """The first row with the most headers, among those above the first that has a number under a header."""
    best, headed = 0, [False] * len(rows[0])
    for place, row in enumerate(rows):
        if any(above and is_number(cell) for above, cell in zip(headed, row, strict=True)):
            break
        known = [
            isinstance(cell, str) and not isinstance(result_or_refusal(_meaning, cell, spec), InputError)
            for cell in row
        ]
        if sum(known) > sum(headed):
            best, headed = place, known
    return best


def _whole_names(spec: Spec) -> set[str]:
    """The portfolio's texts, which may hold commas of their own."""
    columns = spec.portfolio.texts.values() if spec.portfolio is not None else ()
    return {letters(text) for texts in columns for text in set(texts) if text}


def _scenario(number: int, row: list[Cell], layout: _Layout, spec: Spec) -> Scenario:
    header, columns, names, acting, cells = layout
    fields: dict[str, Any] = {}
    entries, doubts = [], []
    readers: dict[str, Callable[[Cell], Any]] = {
        "scenario": text_of,
        "only": lambda cell: () if text_of(cell).casefold() == "all" and "all" not in names else _listed(cell, names),
        "defaults": lambda cell: _defaults(cell, names),
        "time": years_of,
        "refit": switch_of,
        "contagion": switch_of,
    }
    for place, meaning in columns.items():
        cell = row[place]
        if is_gap(cell) or meaning == "note":
            continue
        try:
            with located(text_of(header[place] or "scenario")):
                refuse_error(cell)
                if isinstance(meaning, str):
                    fields[meaning] = readers[meaning](cell)
                else:
                    entries.append(Entry(shock_of(meaning, cell, spec), cell, acting.index(place)))
                    if meaning.how == "set" and text_of(cell).startswith("+"):
                        doubts.append(warning(f"{meaning.key} is set to {cell}. To add it, use {meaning.key}_shift."))
        except InputError as error:
            fields.setdefault("fault", str(error).replace("..", "."))
    doubts = doubts or list(shock_doubts(fields.get("scenario", ""), entries, [row[place] for place in acting], cells))
    # Whatever the order of the columns, a figure is set, then multiplied, then added to.
    shocks = sorted((e.shock for e in entries if not e.shock.neutral), key=lambda shock: _ORDER.index(shock.how))
    if fields.get("refit") is False and any(shock.key == "quotes" for shock in shocks):
        fields.setdefault("fault", "refit is FALSE, but shocked quotes act only through a refit. Clear one of them.")
    remarks = (*doubts, *filter(None, map(_remark, shocks)))
    return Scenario(fields.pop("scenario", f"Row {number}"), tuple(shocks), remarks=remarks, **fields)


def _remark(shock: Shock) -> Remark | None:
    """How a shock that is easily mistyped was read. A cell that shows 10% arrives as 0.1."""
    if shock.how == "shift" and in_bp(shock.key) and abs(shock.value) < 1:
        return warning(f"{shock.title} is read as {shock.value:g} bp. For a change in per cent, use {shock.key}_scale.")
    return note("Positive notches are an upgrade.") if shock.title == "rating_shift" and shock.value > 0 else None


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

"""Shocks that can be read, but are hard to believe, or are not what their scenario's name says."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xlcontagion.analysis.shocks import Shock
from xlcontagion.sheet.cells.grids import Cell
from xlcontagion.sheet.cells.numbers import is_gap, is_number, number_of

_TOPICS = {
    "spread_bp": r"spreads?|cds|wide\w*|tight\w*",
    "recovery": r"recover\w+(?: rates?)?|rr",
    "correlation": r"corr\w*|rho",
    "hazard": r"hazards?(?: rates?)?",
    "pd": r"pds?|default (?:rates?|prob\w*)",
    "rate": r"rates?|ir",
    "quotes": r"quotes?",
}
_TOPIC = re.compile("|".join(rf"\b(?P<{key}>{words})(?![a-z])" for key, words in _TOPICS.items()))
_CLAUSES = re.compile(r"[,;&/(] *(?!\d)|[,;] | (?:and|with|but|then|\+) ")
_UP = re.compile(r"\b(?:up|higher|wide\w*|rises?|increase[sd]?|plus|doubles?)\b|(?<![\d%])\+\d")
_DOWN = re.compile(
    r"\b(?:down|lower|tight\w*|falls?|drops?|decrease[sd]?|minus|(?:hair)?cut|halved?)\b|(?<![\w%])[-\u2212]\d"
)
_FIGURE = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?|\.\d+) ?(%|bps?)?(?![\w.-])")
_FILLERS = re.compile(r"\b(?:shock|stress|scenario|shift|by|parallel|all|bps?)\b")
_BASE = re.compile(r"base(?:line| ?case)?|no (?:shock|change|stress)s?|un(?:changed|shocked|stressed)|current|today")
_ZERO = re.compile(r"\b(?:zero|nil|independen\w+|uncorrelated|off|without|no|total loss)\b|(?<![\d.])0(?![\d.])")
_LARGE_RATE_MOVE = 0.1


class Entry(NamedTuple):
    """A shock with its cell, and that cell's place among the row's cells that act."""

    shock: Shock
    cell: Cell
    place: int


class Claim(NamedTuple):
    """What one clause of a name says. `topic` is "" for a bare `+20%`, `sign` 0 for none, and `size` NaN for none."""

    topic: str
    sign: int
    size: float
    unit: str


def shock_doubts(
    name: str, entries: Sequence[Entry], own: list[Cell], rows: list[list[Cell]]
) -> Iterator[tuple[Entry, str]]:
    """`own` are the row's cells that act, and `rows` those of every row."""
    name = name[:200].lower()
    claims, acting = list(_claims(name)), [entry for entry in entries if entry.shock.value]
    for entry in entries:
        shock = entry.shock
        if not isinstance(shock.value, float):
            continue
        said = [c for c in claims if c.topic == shock.key or (not c.topic and acting == [entry])]
        if shock.how == "set" and str(entry.cell).startswith("+"):
            doubt: str | None = f"{shock.key} is set to {entry.cell}. To add it, use {shock.key}_shift."
        elif shock.value == 0:
            doubt = _zero(name, entry, own, rows)
        else:
            doubt = next(filter(None, (_against(shock, claim) for claim in said)), None)
            doubt = doubt or (None if any(_agrees(shock, claim) for claim in said) else _unlikely(name, entry, rows))
        if doubt:
            yield entry, doubt


def _claims(name: str) -> Iterator[Claim]:
    for clause in _CLAUSES.split(name):
        topics = {found.lastgroup or "" for found in _TOPIC.finditer(clause)}
        other_words = re.search("[a-z]{2}", _FILLERS.sub("", _DOWN.sub("", _UP.sub("", _FIGURE.sub("", clause)))))
        if len(topics) > 1 or (other_words and not topics):
            continue
        figures = _FIGURE.findall(clause)
        is_level = re.search(r"\b(?:to|at|of|from)\b", clause)
        size, unit = figures[0] if len(figures) == 1 and not is_level else ("nan", "")
        sign = bool(_UP.search(clause)) - bool(_DOWN.search(clause))
        yield Claim(next(iter(topics), ""), sign, float(size), unit[:2])


def in_bp(key: str) -> bool:
    return key.endswith("_bp") or key == "quotes" or key[0].isdigit()


def _size(shock: Shock, claim: Claim) -> float:
    """The claim's figure in the shock's own unit."""
    if in_bp(shock.key):
        return math.nan if claim.unit == "%" else claim.size
    return claim.size / {"%": 100, "bp": 1e4, "": 1}[claim.unit]


def _agrees(shock: Shock, claim: Claim) -> bool:
    if shock.how == "scale":
        return claim.sign * (shock.value - 1) > 0 and (
            shock.value < 1 or math.isclose(shock.value, 1 + claim.size / 100)
        )
    return math.isclose(abs(shock.value), _size(shock, claim))


def _against(shock: Shock, claim: Claim) -> str | None:
    value, size = shock.value, _size(shock, claim)
    if shock.how == "set":
        if claim.sign and (claim.unit or claim.size > 3) and math.isclose(abs(value), size):
            return f"{shock.key} is set to {value:g}, but the name says a change. To add it, use {shock.key}_shift."
        return None
    move = value - 1 if shock.how == "scale" else value
    if shock.how == "scale" and claim.unit == "%":
        meant = 1 + (claim.sign or 1) * claim.size / 100
        is_copied = any(math.isclose(value, claim.size / by) for by in (1, 100))
        if claim.sign and is_copied and not math.isclose(value, meant):
            return f"{shock.title} multiplies by {value:g}. For the change that the name says, give {meant:g}."
    if shock.how == "shift" and claim.unit and size > 0:
        power = math.log10(abs(value) / size)
        if round(power) and math.isclose(power, round(power)):
            read = f"{value:g} bp" if in_bp(shock.key) else f"{value * 100:.6g}%"
            typed = f"{'-' * (value < 0)}{claim.size:g}{claim.unit}"
            return f"{shock.title} is read as {read}, which is not what the name says. Type {typed}."
    if shock.how == "shift" and in_bp(shock.key) and claim.unit == "%" and claim.sign and abs(value) == claim.size:
        return f"{shock.title} is read as {value:g} bp, but the name says per cent. For that, use {shock.key}_scale."
    if claim.sign * move < 0 and shock.key in _TOPICS:
        way = "up" if move > 0 else "down"
        cure = "Give a multiplier: 1.1 is 10% more" if shock.how == "scale" else "Check its sign"
        return f"{shock.title} of {value:g} moves {shock.key} {way}, against what the name says. {cure}."
    return None


def _unlikely(name: str, entry: Entry, rows: list[list[Cell]]) -> str | None:
    shock, value = entry.shock, entry.shock.value
    if shock.how == "shift" and in_bp(shock.key) and abs(value) < 1:  # a cell that shows 10% arrives as 0.1
        return f"{shock.title} is read as {value:g} bp. For a change in per cent, use {shock.key}_scale."
    if shock.key == "rate" and shock.how != "scale" and not number_of(entry.cell).unit:
        least = _LARGE_RATE_MOVE * (1 if shock.how == "shift" else 2)
        if abs(value) >= least and value == number_of(entry.cell).value:
            return f"{shock.title} is read as {value:.0%}. For {value:g}%, type {value:g}% or {value * 100:g}bp."
    if shock.how != "scale" or not (in_bp(shock.key) or shock.key in ("pd", "hazard")):
        return None
    if value > 10 and not re.search(r"\dx|x ?\d|times", name):
        return f"{shock.title} multiplies by {value:g}. For {value:g}% more, give {1 + value / 100:g}."
    if value < 0.45 and not any(1 < other <= 10 for other in _numbers(rows, entry.place)):
        return f"{shock.title} of {value:g} is a fall of {1 - value:.0%}. For {value:.0%} more, give {1 + value:g}."
    return None


def _numbers(rows: list[list[Cell]], place: int) -> list[float]:
    return [number_of(cell).value for cell in {row[place] for row in rows} if is_number(cell)]


def _zero(name: str, entry: Entry, own: list[Cell], rows: list[list[Cell]]) -> str | None:
    """A zero that fills a gap, unlike one that the name asks for or that is a step of a ladder."""
    shock, place = entry.shock, entry.place
    is_base = _BASE.fullmatch(name)
    if shock.how == "shift" or (not is_base and _asks_for_zero(name, shock)):
        return None
    others = own[:place] + own[place + 1 :]
    if not (is_base or (shock.how == "scale" and in_bp(shock.key))):
        if all(map(is_gap, others)) or any(is_gap(row[place]) for row in rows):
            return None
        in_ladder = any(row[place] != own[place] and row[:place] + row[place + 1 :] == others for row in rows)
        if in_ladder and (any(others) or len(_numbers(rows, place)) > 2):
            return None
    does = "is set to" if shock.how == "set" else "is multiplied by"
    return f"{shock.key} {does} 0. For no shock, leave the cell blank; if 0 is meant, put zero in the scenario's name."


def _asks_for_zero(name: str, shock: Shock) -> bool:
    for clause in filter(_ZERO.search, _CLAUSES.split(name)):
        topics = {found.lastgroup for found in _TOPIC.finditer(clause)}
        if shock.key in topics or not (topics or re.search(r"\bno (?:defaults?|shock|change)", clause)):
            return True
    return False

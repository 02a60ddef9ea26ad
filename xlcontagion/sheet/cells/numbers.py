"""Numbers as people type them: `1,036.23`, `3%`, `168bp`, `5Y`, `0,4`, and dates."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from xlcontagion.errors import InputError
from xlcontagion.limits import MAX_YEARS
from xlcontagion.sheet.cells.grids import EXCEL_EPOCH, Cell, is_error, refuse_error

_MONEY = r"(?:[$€£¥]|us\$|usd|eur|gbp|chf|jpy)"
_NUMBER = re.compile(
    rf"(?:p(?=\d+[ymwd]$))?(?P<open>\()?(?P<sign>[-+])?\s?{_MONEY}?\s?(?P<late_sign>-)?"
    rf"(?P<digits>[.,]?\d[\d.,' ]{{0,40}}?)(?P<power>e[-+]?\d{{1,3}})?"
    rf"\s?{_MONEY}?\s?(?P<unit>%|[a-z]{{1,8}})?(?: (?:running|run|cpr|cdr))?\s?(?(open)\))"
)
# The commonest texts, which can be read only one way: 40, 0.4 and 1,036.23, but not 1.036.
_SIMPLE = re.compile(r"\d{1,15}(?:\.(?:\d\d?|\d{4,20}))?|[1-9]\d{0,2}(?:,\d{3}){1,5}\.\d{1,20}")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{2,3}})*{re.escape(mark)}\d{{3}}") for mark in ",.' "
}
_UNITS = {
    **dict.fromkeys(("%", "pct", "percent", "cpr", "cdr"), ("%", 0.01)),
    **dict.fromkeys(("bp", "bps", "running", "run"), ("bp", 1e-4)),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), ("years", 1.0)),
    **dict.fromkeys(("mo", "mth", "mths", "month", "months"), ("years", 1 / 12)),
    **dict.fromkeys(("w", "wk", "week", "weeks"), ("years", 1 / 52)),
    **dict.fromkeys(("d", "day", "days"), ("years", 1 / 365)),
    **{"k": ("amount", 1e3), "mm": ("amount", 1e6), "mn": ("amount", 1e6), "bn": ("amount", 1e9), "x": ("%", 1.0)},
}
GAP_TEXTS = frozenset({"-", "--", "---", "\u2013", "\u2014", "n/a", "na", "n.a.", "nan", "null"})
FIRST_SERIAL, _LAST_SERIAL = 20_000, 110_000  # Excel's day numbers for 1954 and 2201
_DATE = re.compile(
    r"(?:\d{1,4}(?:[-/.]\d\d?[-/.]|[-/. ]?[A-Za-z]{3,9}[-/. ]?)|[A-Za-z]{3,9} \d\d?,? )\d{1,4}(?:[ T][\d:]+)?"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()


class Number(NamedTuple):
    """`value` is a decimal, or years, wherever the text gave a `unit`: `%`, `bp`, `years` or `amount`."""

    value: float
    unit: str = ""


def is_gap(cell: Cell) -> bool:
    """Whether the cell is blank, or holds a dash or the like in place of a value."""
    return cell is None or (isinstance(cell, str) and cell.lower() in GAP_TEXTS)


def _parsed(cell: Cell) -> re.Match[str] | None:
    if not isinstance(cell, str) or len(cell) > 80:
        return None
    return _NUMBER.fullmatch(cell.lower().replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'"))


def _readings(digits: str) -> dict[str, str]:
    return {mark: plain for mark in ".," if (plain := _digits(digits, mark)) is not None}


def marks_of(cell: Cell) -> str:
    """The decimal marks that a text may have: `.` for 0.4, `,` for 0,4, both for 1,036, and none for 40 or a word."""
    if isinstance(cell, str) and _SIMPLE.fullmatch(cell):
        return "." if "." in cell else ""
    found = _parsed(cell)
    readings = _readings(found["digits"]) if found else {}
    return "".join(readings) if len(set(readings.values())) == len(readings) else ""


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """`,` or `.` if the texts among these cells show which they use, `?` if they show both."""
    marks = {marks_of(cell) for cell in cells if isinstance(cell, str)} & {".", ","}
    return "?" if len(marks) > 1 else next(iter(marks), None)


def _digits(digits: str, mark: str) -> str | None:
    """The digits read with this decimal mark, if any other marks then fall between groups."""
    whole, _, fraction = digits.strip().replace(", ", "?").partition(mark)
    if fraction and not fraction.isdigit():
        return None
    if whole and not whole.isdigit():
        if not any(pattern.fullmatch(whole) for other, pattern in _GROUPED.items() if other != mark):
            return None
        whole = re.sub(r"\D", "", whole)
    return f"{whole or 0}.{fraction or 0}"


def number_of(cell: Cell, mark: str | None = None, *, months: bool = False) -> Number:
    """The cell as a number. A refusal says what the cell holds; the caller says where it is.

    Text such as `1,036` is read with the decimal `mark`, a point unless given. `months` reads `6M` as a tenor.
    """
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return Number(float(cell))
    if isinstance(cell, str) and _SIMPLE.fullmatch(cell):
        return Number(float(cell.replace(",", "")))
    refuse_error(cell)
    found = _parsed(cell)
    unit, scale = ("", 1.0)
    if found and found["unit"]:
        unit, scale = _UNITS.get(found["unit"], ("?", 1.0))
        if found["unit"] == "m":
            unit, scale = ("years", 1 / 12) if months else ("amount", 1e6)
    readings = _readings(found["digits"]) if found else {}
    if not found or not readings or unit == "?":
        raise InputError(f"is {shown(cell)}, which is not a number")
    if mark == "?" and len(set(readings.values())) > 1:
        raise InputError(f"is '{cell}', among numbers with both decimal points and decimal commas. Use one kind")
    value = float(readings.get(mark or ".", next(iter(readings.values()))) + (found["power"] or ""))
    if not abs(value) < 1e300:
        raise InputError(f"is {shown(cell)}, which is too large")
    value = value / round(1 / scale) if scale < 1 else value * scale  # dividing keeps 3% exactly 0.03
    return Number(-value if found["open"] or "-" in (found["sign"], found["late_sign"]) else value, unit)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, float) and not _parsed(cell):
        return False
    try:
        number_of(cell)
    except InputError:
        return False
    return True


def shown(cell: Cell) -> str:
    """A cell's value for a message."""
    if cell is None or isinstance(cell, bool):
        return "blank" if cell is None else str(cell).upper()
    return f"'{cell[:60]}'" if isinstance(cell, str) else f"{cell:.10g}"


def text_of(cell: Cell) -> str:
    """A label; a code typed as 7 and one stored as 7.0 are the same."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def split_names(text: str) -> list[str]:
    """Semicolons part the names if there are any, so that a name may hold a comma; otherwise commas do."""
    return [name for part in text.split(";" if ";" in text else ",") if (name := part.strip())]


def plain_of(cell: Cell, mark: str | None = None) -> float:
    """A number with no unit but `%`, `bp` or a multiple such as `mm`."""
    number = number_of(cell, mark)
    if number.unit == "years":
        raise InputError(f"is {shown(cell)}, which is a time and not a number")
    return number.value


def bp_of(cell: Cell, mark: str | None = None) -> float:
    """Basis points: 168, `168bp` or `1.68%`."""
    number = number_of(cell, mark)
    return round(number.value * 1e4, 10) if number.unit in ("%", "bp") else plain_of(cell, mark)


def spread_of(cell: Cell, mark: str | None = None) -> float:
    """Basis points. A cell that shows 1.68% arrives as 0.0168, so a plain number of that size is refused."""
    value = bp_of(cell, mark)
    if 5e-4 <= value < 0.2 and not number_of(cell, mark).unit:
        raise InputError(
            f"is {value:g}, which looks like a per cent. Give basis points: {value * 1e4:g}, or the text {value:g}bp"
        )
    return value


def years_of(cell: Cell, mark: str | None = None) -> float:
    number = number_of(cell, mark, months=True)
    if number.unit not in ("", "years") or not 0 <= number.value <= MAX_YEARS:
        raise InputError(f"is {shown(cell)}, but must be a time of 0 to {MAX_YEARS:g} years, such as 5 or 5Y")
    return number.value


def switch_of(cell: Cell) -> bool:
    word = text_of(cell).lower()
    if word not in ("true", "yes", "y", "on", "1", "false", "no", "n", "off", "0"):
        raise InputError(f"is {shown(cell)}, but must be TRUE or FALSE")
    return word in ("true", "yes", "y", "on", "1")


def date_of(cell: Cell) -> dt.date:
    """A date cell, or text that can only be one date."""
    dates = _dates(cell)
    if len(dates) > 1:
        raise InputError(
            f"is {shown(cell)}, which could be day first or month first. Type it as {min(dates)} or {max(dates)}"
        )
    return dates.pop()


def date_order(cells: Iterable[Cell]) -> str:
    """`dmy` or `mdy`, if some of these dates can only be day first, or only month first, and none the other."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    pairs = [(int(m[1]), int(m[2])) for text in texts if (m := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d", text))]
    day_first, month_first = (any(pair[place] > 12 for pair in pairs) for place in (0, 1))
    return "" if day_first == month_first else "dmy" if day_first else "mdy"


def column_of_dates(cells: Iterable[Cell], order: str = "", or_later: bool = False) -> Callable[[Cell], dt.date]:
    """A reader for a date that could be two: by the `order` given, or that of its column, or else as the later."""
    is_given = order in ("dmy", "mdy")
    order = order if is_given else date_order(cells)

    def read(cell: Cell) -> dt.date:
        first = re.match(r"(\d\d?)[-/.]\d\d?[-/.]\d", text_of(cell))
        if not (order and first) or (len(_dates(cell)) == 1 and not is_given):
            return max(_dates(cell)) if or_later else date_of(cell)
        for date in _dates(cell):
            if int(first[1]) == (date.day if order == "dmy" else date.month):
                return date
        raise InputError(f"is {shown(cell)}, which is not a date in the order {order}")

    return read


def _dates(cell: Cell) -> set[dt.date]:
    if isinstance(cell, float) and FIRST_SERIAL <= cell <= _LAST_SERIAL:
        return {(EXCEL_EPOCH + dt.timedelta(days=int(cell))).date()}
    text = re.sub(r"[ t]\d\d?:\d\d(:\d\d)?(\.\d+)?(z| ?[ap]m)?$", "", text_of(cell).lower())
    parts = list(compact.groups()) if (compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)) else []
    parts = parts or re.findall(r"\d+|[a-z]{3,}", text)
    named = [part[:3] for part in parts if not part.isdigit()]
    digits = [int(part[:5]) for part in parts if part.isdigit()]
    orders: list[tuple[int, int, int]] = []
    if len(parts) == 3 and len(named) == 1 and named[0] in _MONTHS:
        day, year = digits[::-1] if digits[0] > 31 else digits
        orders = [(year, _MONTHS.index(named[0]) + 1, day)]
    elif len(parts) == 3 and not named:
        a, b, c = digits
        orders = [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]
    dates = set()
    for year, month, day in orders:
        with suppress(ValueError):
            dates.add(dt.date(year + 2000 * (year < 100), month, day))
    if not dates or not 1954 < min(dates).year < 2201:
        raise InputError(f"is {shown(cell)}, which is not a date. Use a date cell, or text such as 2025-03-28")
    return dates


def _month_and_year(cell: Cell) -> dt.date | None:
    text = cell[:20].lower() if isinstance(cell, str) else ""
    if named := re.fullmatch(rf"({'|'.join(_MONTHS)})[a-z]*\.?[-/ ]?'?(\d\d|20\d\d)", text):
        return dt.date(2000 + int(named[2]) % 100, _MONTHS.index(named[1]) + 1, 20)
    found = re.fullmatch(r"(?P<month>0?[1-9]|1[0-2])[-/](?P<year>20\d\d)", text)
    found = found or re.fullmatch(r"(?P<year>20\d\d)[-/](?P<month>0?[1-9]|1[0-2])", text)
    return dt.date(int(found["year"]), int(found["month"]), 20) if found else None


def holds_date(cell: Cell) -> bool:
    """Whether the cell can only be a date, or is a number of the size of one."""
    if isinstance(cell, float):
        return FIRST_SERIAL <= cell <= _LAST_SERIAL
    return isinstance(cell, str) and not is_number(cell) and bool(_month_and_year(cell) or _DATE.fullmatch(cell))


def maturity_of(cell: Cell, mark: str | None = None) -> float | dt.date:
    """Years, a tenor or a date. A month and a year, such as Dec-29, mean the 20th."""
    if roll_day := _month_and_year(cell):
        return roll_day
    try:
        value = number_of(cell, mark, months=True).value
    except InputError:
        if is_error(cell) or not re.search(r"\d[-/., a-z]+\d", text_of(cell)[:40].lower()):
            raise
        return date_of(cell)
    if value >= FIRST_SERIAL:
        return date_of(value)
    if not value >= 1e-3:
        raise InputError(f"is {shown(cell)}, but must be later than now: years, a tenor such as 5Y, or a date")
    return years_of(cell, mark)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Complete the refusals of this module with the place that they concern."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where} {error}.") from None

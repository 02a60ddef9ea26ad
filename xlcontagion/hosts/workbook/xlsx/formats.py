"""Showing a number as its cell's number format would, in plain text."""

import datetime as dt
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

from xlcontagion.hosts.printing import Figure, general
from xlcontagion.sheet.cells.grids import EXCEL_EPOCH

BUILT_IN = {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    48: "##0.0E+0",
    49: "@",
    22: "yyyy-mm-dd hh:mm",
    **dict.fromkeys([14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys([18, 19, 20, 21, 45, 46, 47], "hh:mm:ss"),
    **dict.fromkeys([5, 6, 37, 38, 41, 42], "#,##0;(#,##0)"),
    **dict.fromkeys([7, 8, 39, 40, 43, 44], "#,##0.00;(#,##0.00)"),
}

_LITERAL = r'"[^"]*"|\\.|[_*].|\[[^\]]*\]'
_PIECE = re.compile(rf"{_LITERAL}|general|[0#?.][0#?,.]*(?:E[+-]0+)?|.", re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[0-9]*\.?[0-9]+(?:E[+-]?[0-9]+)?)\]", re.IGNORECASE)
_EXACT = Context(prec=1000, rounding=ROUND_HALF_UP)


@lru_cache(maxsize=1024)
def _codes(number_format: str) -> str:
    """The format without its literal text."""
    return re.sub(rf"{_LITERAL}|general", "", number_format[:255].lower())


def is_date(number_format: str) -> bool:
    codes = _codes(number_format)
    return "y" in codes or "d" in codes or "mmm" in codes


def formatted(number: float, number_format: str) -> Figure:
    """Dates come out as 2008-01-31 whatever their format, and fractions as decimals."""
    codes = _codes(number_format)
    has_time = "h" in codes or "s" in codes
    if (has_time or is_date(number_format)) and 0 <= number < 2_958_465:
        moment = EXCEL_EPOCH + dt.timedelta(seconds=round(number * 86_400))
        return Figure(f"{f'{moment:%Y-%m-%d}' * is_date(number_format)} {f'{moment:%H:%M:%S}' * has_time}".strip())
    if has_time or is_date(number_format) or "/" in codes or not number_format:
        return Figure(general(number))
    pieces, sign = _section(number, number_format[:255])
    value = abs(Decimal(f"{number:.15g}")) * 100 ** pieces.count("%")
    if sum(piece[0] in "0#?" for piece in pieces) > 1:
        return Figure(general(number))
    text = "".join(_shown(piece, value) for piece in pieces).strip()
    return Figure(sign + text if re.search("[1-9]", text) else text)


def _section(number: float, number_format: str) -> tuple[list[str], str]:
    """The pieces of the section that applies, and the sign that it leaves to us."""
    sections: list[list[str]] = [[]]
    for piece in _PIECE.findall(number_format):
        if piece == ";":
            sections.append([])
        else:
            sections[-1].append(piece)
    sections = [section for section in sections if "@" not in section] or [["General"]]
    sign = "-" if number < 0 else ""
    if _CONDITION.search(number_format):
        return next((section for section in sections if _applies(section, number)), ["General"]), sign
    if number < 0 and len(sections) > 1:
        return sections[1], ""
    return sections[2 if number == 0 and len(sections) > 2 else 0], sign


def _applies(section: list[str], number: float) -> bool:
    for piece in section:
        if match := _CONDITION.fullmatch(piece):
            bound = float(match[2])
            return ("<" if number < bound else ">" if number > bound else "=") in match[1]
    return True


def _shown(piece: str, value: Decimal) -> str:
    if piece.lower() == "general":
        return general(float(value))
    if piece[0] in "0#?." and piece.strip(".,"):
        return _digits(piece, value)
    if piece.startswith("[$"):
        return piece[2:-1].partition("-")[0]
    if piece[0] in "[_*":
        return ""
    return piece.strip('"') if piece[0] == '"' else piece[-1]


def _digits(pattern: str, value: Decimal) -> str:
    pattern, is_scientific, _ = pattern.upper().partition("E")
    whole, _, fraction = pattern.rstrip(",").partition(".")
    if is_scientific:
        return f"{float(value):.{len(fraction)}E}"
    value = value.scaleb(-3 * (len(pattern) - len(pattern.rstrip(","))))
    rounded = value.quantize(Decimal(1).scaleb(-len(fraction)), context=_EXACT)
    before, _, after = format(rounded, ",f" if "," in whole else "f").partition(".")
    before = before.lstrip("0").zfill(whole.count("0"))
    after = after.rstrip("0").ljust(fraction.count("0"), "0")
    return f"{before}.{after}" if after else before

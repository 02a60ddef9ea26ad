"""Colours, number formats and cell styles."""

from typing import Any

NAVY, ORANGE, TEAL, GOLD, PLUM, SLATE = "#1F3A5F", "#D9662B", "#2A9D8F", "#C99A06", "#8E5572", "#7C8B9A"
SERIES = (NAVY, ORANGE, TEAL, GOLD, PLUM, SLATE)
INK, GREY, RULE, PALE = "#222B35", "#5F6B77", "#D5DBE1", "#EEF2F6"
ROW_PIXELS = 18

TEXT, INDENTED, GENERAL = "text", "indented text", "General"
WHOLE, ONE, TWO, THREE, FIVE = "#,##0", "#,##0.0", "#,##0.00", "0.000", "0.00000"
PERCENT, PERCENT_1, PERCENT_2, PERCENT_3 = "0%", "0.0%", "0.00%", "0.000%"
DATE = "yyyy-mm-dd"
MONEY = "#,##0;[Red]-#,##0;0"

INPUT_FILL = "#FFF9E0"
_EDGE = {"border": 1, "border_color": "#E3D9B0"}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": "white", "bg_color": NAVY, "indent": 1},
    "subtitle": {"font_color": "#DCE5EF", "bg_color": NAVY, "indent": 1, "valign": "top"},
    "heading": {"bold": True, "font_size": 11, "font_color": NAVY, "bottom": 2, "bottom_color": NAVY},
    "header": {"bold": True, "font_size": 9, "bg_color": PALE, "text_wrap": True},
    "label": {},
    "result": {},
    "input": {"font_color": "#0000FF", "bg_color": INPUT_FILL, "locked": False, **_EDGE},
    "input_header": {"bold": True, "font_size": 9, "font_color": "#0000FF", "bg_color": "#F7EDC3", **_EDGE},
    "note": {"font_size": 9, "font_color": GREY},
    "prose": {"font_size": 9, "font_color": GREY, "text_wrap": True, "valign": "top"},
    "status": {"font_size": 9, "bold": True},
}
VERDICTS = {
    "#B3261E": ("Problem", "STALE", "Not run", "missing"),
    "#A15C00": ("Warning", "...", "doubtful"),
    "#1B7F4B": ("OK", "Up to date"),
}


def properties(style: str, number_format: str) -> dict[str, Any]:
    """XlsxWriter's format for a style. Text goes to the left, and anything else to the right."""
    base = {"font_name": "Calibri", "font_size": 10, "font_color": INK, "valign": "vcenter"}
    texts: dict[str, dict[str, Any]] = {TEXT: {"align": "left"}, INDENTED: {"align": "left", "indent": 1}}
    kind = texts.get(number_format, {"align": "right", "num_format": number_format})
    return base | kind | STYLES[style]

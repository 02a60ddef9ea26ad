"""Run the walkthrough's own tables and formulas, and hold its bold figures to the results."""

import re
from pathlib import Path

from tests.sheet.results import columns, keyed
from xlcontagion.sheet import call

PAGE = (Path(__file__).parents[2] / "docs" / "walkthrough.md").read_text(encoding="utf-8")


def test_the_figures_in_the_walkthrough_are_those_of_its_formulas():
    ranges = {}
    for name, lines in re.findall(r"^`(\w+)`\n\n((?:\|.*\n)+)", PAGE, re.M):
        ranges[name] = [line.split("|")[1:-1] for line in lines.splitlines() if "---" not in line]
    for name, function, arguments in re.findall(r"^    (\w+) +=(\w+)\((.*)\)$", PAGE, re.M):
        ranges[name] = call(function, *(ranges.get(text.strip(), text) for text in arguments.split(",")))
    by_name = columns(ranges["by_name"])
    (error,) = {f"{keyed(ranges[fit])['fit_error_bp'][0]:.0f} bp" for fit in ("fit", "yardstick")}
    assert re.findall(r"\*\*(.+?)\*\*", PAGE) == [
        error,
        f"{ranges['spread']:.0f} bp",
        f"{ranges['without']:.0f} bp",
        f"{columns(ranges['risk'])['spread_01'][0] / 1e3:.0f} thousand",
        f"{by_name['hedge_notional'][0] / 1e6:.1f} million",
        f"{by_name['jump_to_default'][0] / 1e6:.1f} million",
        f"{columns(ranges['whatif'])['pnl'][-1] / 1e6:.1f} million",
    ]

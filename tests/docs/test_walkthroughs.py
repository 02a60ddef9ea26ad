"""Run the walkthroughs' own tables and formulas, and hold their bold figures to the results."""

import re
from pathlib import Path

from tests.sheet.results import columns, keyed
from workbooks.source import pools
from workbooks.source.templates import clo
from xlcontagion.sheet import evaluate

DOCS = Path(__file__).parents[2] / "docs"


def walked(name, **ranges):
    """Every named range, and the figures in bold."""
    page = (DOCS / name).read_text(encoding="utf-8")
    for name, lines in re.findall(r"^`(\w+)`\n\n((?:\|.*\n)+)", page, re.M):
        ranges[name] = [line.split("|")[1:-1] for line in lines.splitlines() if "---" not in line]
    for name, function, arguments in re.findall(r"^    (\w+) +=(\w+)\((.*)\)$", page, re.M):
        ranges[name] = evaluate(function, *(ranges.get(text.strip(), text) for text in arguments.split(","))).value
    return ranges, re.findall(r"\*\*(-?\d.*?)\*\*", page)


def test_a_clo():
    ranges, figures = walked("walkthrough-clo.md", tape=pools.loans(clo.TODAY))
    structure, yields = columns(ranges["structure"]), columns(ranges["yields"])
    assert figures == [
        f"{structure['subordination'][0]:.0%}",
        f"{structure['size'][-1] / 1e6:.0f} million",
        *(f"{columns(ranges[name])['expected_loss'][3]:.2%}" for name in ("alone", "both")),
        f"{yields['yield'][-1]:.0%}",
        f"{yields['break_even_cdr'][4]:.1%}",
    ]


def test_a_bespoke():
    ranges, figures = walked("walkthrough.md")
    by_name = columns(ranges["by_name"])
    (error,) = {f"{keyed(ranges[fit])['fit_error_bp'][0]:.0f} bp" for fit in ("fit", "yardstick")}
    assert figures == [
        error,
        f"{ranges['spread']:.0f} bp",
        f"{ranges['without']:.0f} bp",
        f"{columns(ranges['risk'])['spread_01'][0] / 1e3:.0f} thousand",
        f"{by_name['hedge_notional'][0] / 1e6:.1f} million",
        f"{by_name['jump_to_default'][0] / 1e6:.1f} million",
        f"{columns(ranges['whatif'])['pnl'][-1] / 1e6:.1f} million",
    ]


def test_a_risk_transfer():
    ranges, figures = walked("risk-transfer.md")
    capital = columns(ranges["capital"])
    assert figures == [
        f"{capital['rwa'][-1]:.0f}",
        f"{capital['retained_rwa'][-1]:.0f}",
        f"{columns(ranges['flows'])['cost_of_capital'][0]:.1%}",
        f"{keyed(ranges['fit'])['correlation'][0]:.1%}",
        f"{columns(ranges['investor'])['expected_loss'][1]:.1%}",
    ]

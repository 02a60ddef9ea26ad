"""Inputs that more than one section uses. The obligors are invented."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks.measuring import nudge
from tests.itraxx import SETS
from workbooks.source import pools
from workbooks.source.templates import clo
from xlcontagion.portfolio.agency import INDUSTRIES

JUMPS = [
    ["model", "intensity_jump"],
    ["names", 125],
    ["base_intensity", 0.0033],
    ["jumps", 0.00164, 0.00845, 0.0145, 0.00864, 0.0124, 0.0514],
    ["breaks", 7, 13, 19, 25, 46],
]
SKEW_KEYS = "correlation, tail_correlations, index_spread_bp"
# The models that take a common factor, and how much contagion each has on top of it.
CONTAGION: dict[str, dict[str, Any]] = {
    "gaussian": {},
    "infectious": {"contagion_share": 0.1},
    "immunization": {"contagion_share": 0.1, "infectivity": 0.1},
}
POSITIONS = [
    ["attach", "detach", "maturity", "running_bp", "notional"],
    [0, 0.03, 5, 500, 1e7],
    [0.03, 0.06, 5, 100, -2e7],
]


def tape(rows: int, obligors: int) -> list[list[Any]]:
    random = np.random.default_rng(3)
    industry, rating = random.integers(1, 33, obligors), random.choice(["Ba2", "Ba3", "B1", "B2", "B3"], obligors)
    lots = [
        [
            f"Obligor {k}",
            1e5 * float(random.integers(5, 60)),
            INDUSTRIES[industry[k]],
            str(rating[k]),
            0.45,
            "USD",
            99.5,
        ]
        for k in np.arange(rows) % obligors
    ]
    return [["Issuer", "Par", "Industry", "Rating", "Recovery", "Currency", "Price"], *lots]


def scenario_call(count: int, shock: str) -> tuple[Any, ...]:
    """Scenarios on `intensity_jump` that all differ, in one kind of shock."""
    sizes = np.linspace(0.5, 2, count) if shock.endswith("scale") else np.linspace(-10, 100, count)
    table = [["scenario", shock], *([f"Scenario {k}", size] for k, size in enumerate(sizes.tolist()))]
    return "XC_SCENARIOS", JUMPS, POSITIONS, table, 0.03


def index_names(level_bp: float) -> list[list[Any]]:
    """125 names in ten industries, whose spreads are lognormal (sigma 0.7) about this mean."""
    spreads = level_bp * np.exp(0.7 * ndtri((np.arange(125) + 0.5) / 125) - 0.7**2 / 2)
    return [
        ["name", "industry", "spread_bp"],
        *([f"Name {k}", f"Sector {k % 10}", bp] for k, bp in enumerate(spreads.tolist())),
    ]


def loans(count: int) -> list[list[Any]]:
    """Loans in 30 industries that differ in par, recovery and default probability. No cache has seen them."""
    random = np.random.default_rng(6)
    figures = random.uniform([1e6, 0.3, 0.04], [5e6, 0.7, 0.2], (count, 3)) * [1, 1, nudge()]
    return [
        ["industry", "notional", "recovery", "pd"],
        *([f"Sector {k % 30}", *loan] for k, loan in enumerate(figures.tolist())),
    ]


def wide_loans(count: int) -> list[list[Any]]:
    """The same, with lognormal sizes (sigma 1.2): among 10,000, the largest is thousands of times the smallest."""
    header, *rows = loans(count)
    sizes = np.random.default_rng(7).lognormal(14, 1.2, count).tolist()
    return [header, *([row[0], size, *row[2:]] for row, size in zip(rows, sizes, strict=True))]


def block(model: str, **keys: Any) -> list[list[Any]]:
    return [["model", model], *([key, *np.atleast_1d(value).tolist()] for key, value in keys.items())]


def skew_fit_call(model: str, **keys: Any) -> tuple[Any, ...]:
    """The fit of a skew to January 2008, on 125 unequal names that no cache has seen."""
    quotes, rate, terms = SETS["2008"]
    names = index_names(77 * nudge())
    return "XC_CALIBRATE", block(model, **keys), quotes, rate, names, terms, SKEW_KEYS


def clo_call(paths: int) -> tuple[Any, ...]:
    """The `clo` template's notes and 200 obligors, in a ten-year quarterly deal with reinvestment."""
    terms = {"waterfall": "clo", "valuation_date": clo.TODAY, "maturity": 10, "frequency": 4, "base_rate": 0.035}
    terms |= {"prepayment": 0.2, "reinvestment_end": 4, "recovery_lag": 1, "fee": 0.0015, "junior_fee": 0.0025}
    deal = [*map(list, terms.items()), ["method", "paths"], ["paths", paths]]
    model = block("infectious", contagion_share=0.2, correlation=0.06 * nudge())
    return "XC_CBO", model, deal, [list(note) for note in clo.NOTES], pools.loans(clo.TODAY)


def network_call(key: str, low: float, high: float) -> tuple[Any, ...]:
    """A tranche on 20 linked names, whose risk is given by this column."""
    random = np.random.default_rng(4)
    links = (random.uniform(0, 0.05, (20, 20)) * (1 - np.eye(20))).tolist()
    model = [["model", "network"], ["links", *links[0]], *([None, *line] for line in links[1:])]
    names = [["notional", key], *random.uniform([1, low], [5, high], (20, 2)).tolist()]
    return "XC_TRANCHE_SPREAD", model, 0.1, 0.3, 5, 0.03, names

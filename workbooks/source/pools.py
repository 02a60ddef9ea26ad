"""Pools of invented obligors, and the sheet that summarises a tape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from workbooks.source import parts
from workbooks.source.kit.layout import Array, Column, Field, Template
from workbooks.source.kit.styles import PERCENT_1, TEXT, TWO, WHOLE
from xlcontagion.portfolio.agency import INDUSTRIES

# Davis and Lo's Table 2: two industries with five issuers, four with four, and so on.
SECTOR_SIZES = [size for size, sectors in {5: 2, 4: 4, 3: 6, 2: 7, 1: 2}.items() for _ in range(sectors)]
MOST_INDUSTRIES = 40
_MAY_BE_ABSENT = ("was", "wac", "fixed_share", "wal", "recovery")


def specimen() -> list[list[Any]]:
    """Sixty equal bonds, spread over industries as in Davis and Lo's Table 2."""
    industries = [name for name, size in zip(INDUSTRIES.values(), SECTOR_SIZES, strict=False) for _ in range(size)]
    bonds = [[f"Invented {number:02}", industry, 5_000_000] for number, industry in enumerate(industries, 1)]
    return [["name", "industry", "notional"], *bonds]


def index_constituents(scale: float = 1.0) -> list[list[Any]]:
    """125 equal names with spreads from 12 to 150 bp times `scale`, most of them low."""
    industries = list(INDUSTRIES.values())
    shuffled = [(47 * place % 125) / 124 for place in range(125)]
    rows = [
        [
            f"Invented {place + 1:03}",
            industries[place % 25],
            8_000_000,
            round(scale * (12 + 24 * rank + 114 * rank**12)),
        ]
        for place, rank in enumerate(shuffled)
    ]
    return [["name", "industry", "notional", "spread_bp"], *rows]


def loans(today: float) -> list[list[Any]]:
    """400 million of loans to 200 obligors, some with two, due one to seven years after the day number `today`."""
    random = np.random.default_rng(0)
    industries = list(INDUSTRIES.values())
    margins = {"Ba2": 225, "Ba3": 275, "B1": 300, "B2": 350, "B3": 425, "Caa1": 575}
    ratings = random.choice(list(margins), 200, p=[0.05, 0.11, 0.19, 0.35, 0.24, 0.06])
    sectors = np.minimum(random.geometric(0.075, 200) - 1, random.integers(0, 90, 200)) % 29
    obligors = np.sort(np.append(np.arange(200), random.choice(200, 20, replace=False)))
    lots = 2 + random.multinomial(1_600 - 2 * len(obligors), random.dirichlet(np.full(len(obligors), 3.0)))
    rows: list[list[Any]] = []
    for obligor, units in zip(obligors.tolist(), lots.tolist(), strict=True):
        rating, is_fixed = str(ratings[obligor]), random.random() < 0.04
        margin = margins[rating] + 25 * int(random.integers(-2, 3))
        terms = ["Fixed", None, 0.03 + margin / 1e4] if is_fixed else ["Floating", margin / 1e4, None]
        due = today + round(365 * random.triangular(1, 5.5, 7))
        name, industry = f"Invented {obligor + 1:03}", industries[sectors[obligor]]
        rows.append([name, industry, 250_000 * units, rating, 0.4 if is_fixed else 0.6, *terms, due])
    return [["Obligor", "Industry", "Par", "Rating", "Recovery", "Rate type", "Margin", "Coupon", "Maturity"], *rows]


def summary_page(
    book: Template, horizon: str, figures: Sequence[tuple[str, str, str]] = (), unrated: str = "", today: str = ""
) -> None:
    """Add the tape's summary and the working of its diversity score. `figures` are further labels, keys and formats."""
    subtitle = "Each industry's obligors count for fewer independent names; the diversity score adds these up."
    page = book.page("Pool", "The pool and its diversity score", subtitle, [200, 104, parts.GAP, 270, *[84] * 5])
    summary = f"XC_PORTFOLIO(portfolio_in_use,{horizon},{unrated},diversity_table,,,,{today},{'TRUE' if today else ''})"
    rows = [
        ("Par (currency)", "par", WHOLE),
        ("Obligors", "obligors", WHOLE),
        ("Industries", "industries", WHOLE),
        ("Diversity score", "diversity", TWO),
        *figures,
        ("Largest obligor (% of par)", "largest_obligor_share", PERCENT_1),
        ("Ten largest obligors (% of par)", "top_10_obligors_share", PERCENT_1),
        ("Largest industry (% of par)", "largest_industry_share", PERCENT_1),
    ]
    fields = [Field(label, f"pool_{key}", _figure(summary, key), form) for label, key, form in rows]
    page.fields("B4", "Summary", fields, show="pool")
    working = "XC_CONCENTRATIONS(portfolio_in_use,,diversity_table)"
    page.table(
        "E4",
        "By industry",
        MOST_INDUSTRIES,
        [
            Array(
                parts.pick(working, "industry, obligors, par, share, units, score", MOST_INDUSTRIES),
                Column("Industry", TEXT),
                Column("Obligors", WHOLE, "industry_obligors"),
                Column("Par (currency)", WHOLE),
                Column("Share of par (%)", PERCENT_1),
                Column("Issuer units", TWO),
                Column("Diversity score", TWO, "industry_scores"),
            )
        ],
    )


def _figure(summary: str, key: str) -> str:
    found = f'VLOOKUP("{key}",{summary},2,FALSE)'
    return parts.or_dash(found) if key in _MAY_BE_ABSENT else f"={found}"


def diversity_table(first: str) -> Field:
    hint = "cbo counts issuers, up to 10 an industry, as in Davis and Lo. clo weighs them by par, as indentures do now."
    return Field("Diversity table", "diversity_table", first, choices=("cbo", "clo"), help=hint)

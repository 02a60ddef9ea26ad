"""Moody's published tables. A user can replace each with a range; `docs/inputs.md` has the sources."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.numerics.arrays import Array

RATINGS = tuple("Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C".split())
_LETTER_RATINGS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C".split()
_FACTORS = "1 10 20 40 70 120 180 260 360 610 940 1350 1766 2220 2720 3490 4770 6500 8070 10000 10000"
RATING_FACTORS: Mapping[str, float] = dict(zip(RATINGS, map(float, _FACTORS.split()), strict=True))
IDEALIZED_SEVERITY = 0.55

# Idealized cumulative default rates in basis points, a line per rating from Aaa to Caa3, years 1 to 10.
_IDEALIZED_BP = """
   0.01    0.02    0.07    0.18    0.29     0.4    0.52    0.66    0.82       1
   0.06     0.3       1     2.1     3.1     4.2     5.4     6.7     8.2      10
   0.14     0.8     2.6     4.7     6.8     8.9    11.1    13.5    16.4      20
    0.3     1.9     5.9    10.1    14.2    18.3    22.7    27.2    32.7      40
   0.58     3.7    11.7    18.9    26.1      33    40.6      48    57.3      70
   1.09       7    22.2    34.5    46.7    58.3      71    82.9    98.2     120
   3.89      15      36      54      73      91     111     130     152     180
      9      28      56      83     110     137     167     197     227     260
     17      47      83     120     158     197     241     285     324     360
     42     105     171     238     305     370     433     497     557     610
     87     202     313     420     528     625     706     789     869     940
    156     347     518     680     841     977    1070    1166    1265    1350
    281     551     787     979    1186    1349    1462    1571    1671    1766
    468     838    1158    1385    1612    1789    1913    2023    2124    2220
    716    1167    1555    1813    2071    2265    2401    2515    2622    2720
   1162    1661    2103    2404    2705    2920    3100    3258    3378    3490
1738.16 2323.41 2863.86 3247.88 3631.37 3896.67 4138.54  4365.7 4567.18    4770
   2600    3250    3900    4388    4875    5200    5525    5850    6175    6500
5099.02 5700.88    6245  6624.2 6982.12  7211.1 7433.03 7648.53 7858.12    8070
"""

INDUSTRIES: Mapping[int, str] = dict(
    enumerate(
        (
            "Aerospace & Defense",
            "Automotive",
            "Banking, Finance, Insurance & Real Estate",
            "Beverage, Food & Tobacco",
            "Capital Equipment",
            "Chemicals, Plastics & Rubber",
            "Construction & Building",
            "Consumer Goods: Durable",
            "Consumer Goods: Non-durable",
            "Containers, Packaging & Glass",
            "Energy: Electricity",
            "Energy: Oil & Gas",
            "Environmental Industries",
            "Forest Products & Paper",
            "Healthcare & Pharmaceuticals",
            "High Tech Industries",
            "Hotel, Gaming & Leisure",
            "Media: Advertising, Printing & Publishing",
            "Media: Broadcasting & Subscription",
            "Media: Diversified & Production",
            "Metals & Mining",
            "Retail",
            "Services: Business",
            "Services: Consumer",
            "Sovereign & Public Finance",
            "Telecommunications",
            "Transportation: Cargo",
            "Transportation: Consumer",
            "Utilities: Electric",
            "Utilities: Oil & Gas",
            "Utilities: Water",
            "Wholesale",
        ),
        start=1,
    )
)

_MARKS = re.compile(
    r"\(.*?\)|\[.*?\]|/?\s*[*\u2190-\u2199\u25b2\u25bc].*|/ld\b"
    r"|[ ,;/]+(?:on|watch|cw|rur|r?w[np]|review|neg|pos|sta|dev|sf|u).*"
)
_HIGH, _LOW = re.compile(r" ?\((?:high|h)\)| high\b"), re.compile(r" ?\((?:low|l)\)| low\b")  # DBRS's plus and minus
_MOODYS = re.compile(r"(?:\(P\))?(?:Aaa|Ca\b|(?i:aa|a|baa|ba|b|caa)[123])")
_SHORT_TERM = re.compile(r"[AP]-[123]\+?|F[123]\+?|NP")
_WATCH = r"(?:watch|cw|rur|review)\W*(?:for\W*)?(?:possible\W*)?"
_WATCH_DOWN = re.compile(rf"\*\s?-|[\u2193\u25bc]|\brwn\b|{_WATCH}(?:neg|d(?:ow)?n|-)|neg\w* watch")
_WATCH_UP = re.compile(rf"\*\s?\+|[\u2191\u25b2]|\brwp\b|{_WATCH}(?:pos|up|\+)|pos\w* watch")
_UNRATED = frozenset(
    {
        "nr",
        "wr",
        "wd",
        "na",
        "n/a",
        "n.a.",
        "n/r",
        "n.r.",
        "nan",
        "null",
        "none",
        "unrated",
        "not rated",
        "withdrawn",
        "",
    }
)
_SPELLINGS = {
    **{letters.lower(): rating for letters, rating in zip(_LETTER_RATINGS, RATINGS, strict=True)},
    **{rating.lower(): rating for rating in RATINGS},
    **{
        "baa": "Baa2",
        "ba": "Ba2",
        "caa": "Caa2",
    },
    **dict.fromkeys(("d", "sd", "rd", "default", "defaulted"), "C"),
}


@lru_cache(maxsize=1024)
def rating_of(text: str) -> str | None:
    """Moody's rating for a text with any watch marks, or for its S&P, Fitch or DBRS equivalent; None if unrated.

    Of a split rating such as B+/Caa1 it is the Moody's half.
    """
    halves = [half.strip() for half in re.split(r"[/|]", re.sub(r"(?i)\bn/[ar]\b", "NR", text[:80]))]
    read = {half: result_or_refusal(_single_rating, half) for half in halves if not _SHORT_TERM.fullmatch(half)}
    if len(halves) > 1 and read and not any(isinstance(rating, InputError) for rating in read.values()):
        rated = {half: rating for half, rating in read.items() if isinstance(rating, str)}
        chosen = {rating for half, rating in rated.items() if _MOODYS.match(half)} or set(rated.values())
        if len(chosen) < 2:
            return next(iter(chosen), None)
        raise InputError(f"'{text[:60]}' is a split rating with no one Moody's half. Give one rating.")
    return _single_rating(text)


def watch_of(text: str) -> int:
    """-1 for a mark of a review for downgrade, 1 for an upgrade, and otherwise 0. An outlook is not a watch."""
    plain = text[:80].lower().replace("\u2212", "-")
    return -1 if _WATCH_DOWN.search(plain) else 1 if _WATCH_UP.search(plain) else 0


def _single_rating(text: str) -> str | None:
    plain = text[:80].lower().replace("\u2212", "-").replace("\u2013", "-").strip()
    plain = _LOW.sub("-", _HIGH.sub("+", plain)).lstrip("* ")
    plain = _MARKS.sub("", plain).strip() or plain.strip("()[] ")  # brackets may hold the rating itself
    if plain.strip("-\u2014") in _UNRATED:
        return None
    plain = plain.replace(" ", "")
    for spelling in (plain, re.sub(r"(?<=\d)[-+]$|(?:-pd|sf|u|e)$", "", plain)):
        if spelling in _SPELLINGS:
            return _SPELLINGS[spelling]
    raise InputError(f"'{text[:60]}' is not a rating. Use Aaa to C, AAA to D, or NR for none.")


def notched(rating: str, notches: int) -> str:
    """The rating after an upgrade by so many notches; a negative number downgrades."""
    return RATINGS[min(max(RATINGS.index(rating) - notches, 0), len(RATINGS) - 1)]


@dataclass(frozen=True)
class DefaultTable:
    """Cumulative default probabilities by rating, at rising `years`."""

    years: Array
    rows: Mapping[str, Array]

    def row(self, rating: str) -> Array:
        if rating in self.rows:
            return self.rows[rating]
        if rating in ("Ca", "C"):
            return np.ones(len(self.years))
        raise InputError(f"default_table has no row for {rating}. Add one.")

    def by(self, rating: str, years: float) -> float:
        """Linear in time from zero today. Past the last year, the last hazard holds."""
        times, rates = np.append(0.0, self.years), np.append(0.0, self.row(rating))
        if years <= times[-1] or rates[-1] == 1:
            return float(np.interp(years, times, rates))
        survival = (1 - rates[-1]) / (1 - rates[-2])
        return float(1 - (1 - rates[-1]) * survival ** ((years - times[-1]) / (times[-1] - times[-2])))

    def at_factors(self, factors: Array) -> Array:
        """A row for each rating factor, linear between the rows of the two ratings on either side."""
        ratings = [rating for rating in RATINGS[:-1] if rating in self.rows or (rating == "Ca" and "Caa3" in self.rows)]
        known, rows = [RATING_FACTORS[rating] for rating in ratings], np.array(list(map(self.row, ratings)))
        if not ratings or factors.min() < known[0] or factors.max() > known[-1]:
            raise InputError(f"warf is {factors[0]:g}, and default_table has no rating on each side of that. Add one.")
        return np.column_stack([np.interp(factors, known, column) for column in rows.T])


IDEALIZED = DefaultTable(
    np.arange(1.0, 11.0),
    {
        rating: np.array(line.split(), dtype=float) / 1e4
        for rating, line in zip(RATINGS, _IDEALIZED_BP.strip().splitlines(), strict=False)
    },
)

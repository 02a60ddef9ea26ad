"""The words of a key, a header or a title, and any unit that they state."""

import re
from functools import lru_cache

_UNIT_WORDS = re.compile(
    r"\b(?:in|of total|percent|per cent|pct|bps?|usd|us(?=\$)|eur|gbp|years|yrs|months|mths|mos|days"
    r"|m[mn]?|millions|thousands|000s?|decimal)\b"
)
_STATED = {
    "bp": re.compile(r"\bbps?\b|basis points"),
    "%": re.compile(r"%|\b(?:pct|per ?cent|points|pts|puf)\b"),
    "months": re.compile(r"\b(?:months?|mths|mos)\b|\(m\)"),
    "days": re.compile(r"\bdays\b"),
    "years": re.compile(r"\b(?:years?|yrs)\b"),
    "millions": re.compile(r"\b(?:m[mn]|millions?)\b"),
    "thousands": re.compile(r"\b(?:000s?|thousands)\b"),
}
# In a title, 3% or 500bp is a figure and not a unit.
_IN_A_TITLE = {
    "bp": re.compile(r"(?<!\d )\bbps?\b|basis points"),
    "%": re.compile(r"(?<![\d ]) ?%|\bin %|\bper ?cent\b|\bpct\b"),
}


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


@lru_cache(maxsize=4096)
def letters(text: str) -> str:
    """What is left of a key or header when case, spaces and punctuation are ignored."""
    return "".join(filter(str.isalnum, text.casefold()))


def spaced(text: str) -> str:
    """In small letters, with principalBalance and principal_balance as two words."""
    return re.sub("['\u2019`]", "", re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:120]).casefold())


@lru_cache(maxsize=4096)
def header_words(text: str) -> tuple[str, ...]:
    """A header's words, without any unit unless that is all there is."""
    plain = spaced(text)
    return tuple(re.findall(r"[^\W_]+", _UNIT_WORDS.sub(" ", plain)) or re.findall(r"[^\W_]+", plain))


def header_unit(text: str) -> str:
    return next((unit for unit, pattern in _STATED.items() if pattern.search(spaced(text))), "")


def title_unit(text: str) -> str:
    return next((unit for unit, pattern in _IN_A_TITLE.items() if pattern.search(text[:200].lower())), "")

"""What a portfolio may say, or show, against the way that it is read."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from xlcontagion.errors import listing
from xlcontagion.numerics.arrays import first_true
from xlcontagion.portfolio.credit import PD_WITHOUT_HORIZON
from xlcontagion.portfolio.holdings import folded, industry_key
from xlcontagion.sheet.cells.numbers import is_number, number_of
from xlcontagion.sheet.cells.units import typical
from xlcontagion.sheet.cells.words import header_words, letters, vocabulary
from xlcontagion.sheet.schemas import common
from xlcontagion.sheet.schemas.directions import direction_of, holds_directions
from xlcontagion.sheet.tables.clean import Doubt, Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Sign
from xlcontagion.sheet.tables.outlines import unlabelled_subtotals

# Figures that reports give beside a holding, and that no model here depends on.
BYSTANDERS = vocabulary(
    "coupon cpn price maturity date currency ccy country region domicile seniority lien type tier comment comments "
    "note notes remark remarks yield margin floor factor warf life wal frequency outlook watch status clause flag "
    "rating ratings rtg grade tenor term spread spreads pd probability prob edf hazard cds upfront index rank weight "
    "weighting percentage share shares quantity units market mv cost accrued interest rate duration dur convexity "
    "ytm ytw ytc oas dm age year years vintage size facility commitment funded unfunded purchase bid ask offer mark "
    "px sic naics gics zip postal ltv dscr dti fico score income leverage ebitda revenue assets gain payment payments "
    "call series version ticker identifier sector industry group base libor sofr euribor cap recovery lgd depth "
    "contributors quotes liquidity"
)
_CASH = (
    r"^(?:(?:\w{3} )?cash(?: (?:and|& \w+|at|in|on|collateral|balance|equivalents?|account|position|other|\w{3}$)\b.*)?"
    r"|(?:net )?other assets\b.*|.*\bmoney market\b.*|principal (?:cash|proceeds|collections?)\b.*"
    r"|eligible investments?|us dollars?|\W*cash\W*)$"
)
_GONE = (
    r"^(?:sold|matured|redeemed|prepaid|exited|disposed|removed|excluded|written[- ]off|cancell?ed|terminated|inactive|"
    r"unwound|paid down)(?: (?:on |in )?[\w/-]*\d[\w/-]*| in full)?$"
)
_DEFAULTED = (
    r"^(?:in )?default(?:ed)?\b|^non[- ]?performing|^charged?[- ]off|^(?:fully )?(?:repaid|paid off)|^fully paid"
)
_UPFRONT, _SURVIVAL, _HAZARD = r"\b(?:up[- ]?fronts?|puf)\b", r"\bsurviv", r"\b(?:hazards?|intensit(?:y|ies))\b"
# The first measure that a title names is its subject, as in 'Default probabilities from CDS spreads'.
_NO_SPREADS = (
    rf"^(?:(?!\bspreads?\b(?![- ](?:implied|based))|basis points|(?<!\d )\bbps?\b).)*(?:{_SURVIVAL}|{_HAZARD}|"
    r"\b(?:probabilit(?:y|ies)|probs?|c?pds?|edfs?|(?:default|loss) (?:rates?|frequenc\w+|curves?)|"
    r"expected loss(?:es)?|"
    r"cumulative (?:defaults?|loss\w*))\b|\b(?:prices?|px|(?<!high[- ])yields?|ytm|ytw|recover(?:y|ies))\b(?!.*\d))"
)
_MEASURE = rf"{_UPFRONT}|{_SURVIVAL}|^(?:%|pct|percent|pts?|points?|decimal|uf|price|px|yield|pd|hazard)$"
_EVERYWHERE = ("unused", "titles", "footnotes")
_SECURITY = re.compile(
    r"(?i)[\s,(-]+(?:e?mtn|144a|reg[ -]?s|frn|fxd\b|tl[ -]?[a-e]?-?\d?|[12]l|ddtl|rcf|revolver|revolving|"
    r"(?:initial |incremental |new |\d{4} |tranche \w |\w{3,6} lien |delayed draw )*term (?:loan|[a-e])|"
    r"(?:first|second|1st|2nd) lien|facility [a-e]\d?|sr\.? (?:un)?sec\w*|senior (?:(?:un)?secured|notes?)|"
    r"\d+(?:[.,]\d+)? ?%|\d+\.\d+ \d|\d+ \d/\d|\d\d?/\d\d)(?![a-z]).*"
)
_MARKS = re.compile(r"(?i)(?: ?(?:[(\[](?:[a-z]|\d\d?)(?:, ?\w\d?)*[)\]]|[*#^\u2020\u2021\xb9\xb2\xb3]),?)+$")
_LEGAL_FORM = re.compile(r"(?i),? (?:inc|incorporated|corp|corporation|co|company|ltd|limited|llc|plc)\.?$")
_DRAWN = r"\b(?:funded|drawn|outstanding|utili[sz]ed|disbursed|remaining|current)\b"
_NOT_PAR = r"(?!.*\b(?:market|mv|fair|cost|price|rate|coupon|spread|margin|yield|interest|date|term|life|shares)\b)"


def _credit_figures(table: Table) -> list[str]:
    return [key for key in table.values if key.split(" ")[0] in ("spread", "spread_bp", "upfront", "hazard", "pd")]


def _may_be_credit(column: Column, table: Table) -> bool:
    if _credit_figures(table) and not re.search(r"(?i)\d ?(?:y|yr|year)", column.title):
        return False
    if is_number(column.title) or column.words & vocabulary(
        "pd edf hazard spread spreads cds probability prob upfront"
    ):
        return column.has_figures and not column.words & vocabulary("loan floating margin coupon libor sofr factor")
    if column.words and column.words <= {"bid", "ask", "offer", "mid", "quote", "level"} and column.numbers:
        return not 60 < typical(np.array(column.numbers)) < 103 or max(column.numbers) > 125  # or they are prices
    return not table.has("rating") and bool(column.words & {"rating", "ratings", "rtg", "grade"})


def _is_marked(column: Column, table: Table) -> bool:
    return True in column.flags or (column.has_figures and any(column.numbers)) or column.has_dates


def _holds_shorts(column: Column, table: Table) -> bool:
    is_spelt_out = any(
        len(str(c)) > 2 and (direction_of(c) or "").startswith(("sell", "short")) for c in column.distinct[:9]
    )
    return holds_directions(column) and (is_spelt_out or (column.is_varied and "rating" not in column.words))


def _is_less_drawn(column: Column, table: Table) -> bool:
    if not table.has("notional") or re.search(_DRAWN, " ".join(used := header_words(table.title("notional")))):
        return False
    parts = np.array([number_of(cell).value if is_number(cell) else np.nan for cell in column.cells])
    if column.words & {"unfunded", "undrawn"}:
        return bool(np.any(parts > 0))
    amounts = table.numbers("notional")
    is_alike = "commitment" in used or np.nansum(parts) > 0.05 * np.nansum(amounts)
    return bool(is_alike and np.any(parts < 0.999 * amounts) and np.nansum(parts) < np.nansum(amounts))


def _parts_a_name(column: Column, table: Table) -> bool:
    """Whether some name has a row for each of its values."""
    names = table.texts("name")
    is_series = _credit_figures(table) or column.words == {"date"}
    return bool(is_series) and table.has("name") and len(set(zip(names, column.cells, strict=True))) > len(set(names))


def _is_a_twin(column: Column, table: Table) -> bool:
    """As pandas renames a second column of one header."""
    return re.sub(r"\.\d$", "", column.title) in set(map(table.title, table.values)) - {column.title}


def _stands_for_names(column: Column, table: Table) -> bool:
    is_unknown = not column.words & (BYSTANDERS | {"id", "cusip", "isin", "sedol", "figi"}) and not column.flags
    return is_unknown and not (table.has("name") or column.has_figures) and 2 * len(column.distinct) > len(table.rows)


def _is_no_bp(column: Column, table: Table) -> bool:
    return all(table.source(key).stated != "bp" for key in _credit_figures(table))


SIGNS = (
    *(
        Sign(f"{field} is read as {meaning}", text, within=within, of=field, about="field", when=when)
        for field, meaning, text, within, when in [
            *((f, "spreads", _NO_SPREADS, ("titles",), _is_no_bp) for f in ("spread", "spread_bp")),
            *(
                (f, "spreads", _MEASURE, _EVERYWHERE, lambda c, t: "ticker" not in c.words)
                for f in ("spread", "spread_bp")
            ),
            ("pd", "default probabilities", f"{_SURVIVAL}|^{_HAZARD}", _EVERYWHERE, lambda c, t: True),
            ("hazard", "hazard rates", _SURVIVAL, _EVERYWHERE, lambda c, t: True),
            ("recovery", "recoveries", r"^(?:lgds?|loss given default|severit)", _EVERYWHERE, lambda c, t: True),
            ("spread", "a CDS spread, and not as a margin", r"sofr|libor|euribor", ("titles",), lambda c, t: True),
        ]
    ),
    Sign(
        "pd is taken to be for 5 years",
        r"\b(?:annual\w*|(?:1|one)[- ]?(?:y|yr|year))\b.*\b(?:pds?|default)\b",
        when=lambda column, table: table.has("pd"),
        within=("titles",),
        of="pd",
        topic="pd_horizon",
    ),
    Sign("its figures are read as spreads", f".{_UPFRONT}", within=("name",), of="spread_bp"),
    Sign("every row is read as a spread", header=_UPFRONT, when=lambda c, t: True in c.flags, of="spread_bp"),
    Sign(
        "every row is read alike",
        header=r"\b(?:quot\w+|convention|measure)\b",
        when=lambda c, t: c.is_varied and not c.has_figures,
        of="spread_bp",
    ),
    Sign(
        "Spread is read as a CDS spread, and not as a margin",
        header=r"sofr|libor|euribor|floor",
        within=("unused", "floor"),
        of="spread",
    ),
    Sign(
        "is not read as ratings, so Spread is read as a CDS spread and not a margin",
        header="rating|rtg",
        when=lambda c, t: not t.has("rating") and common.holds_ratings(c.distinct),
        of="spread",
        about="field",
    ),
    Sign("is not read as the names' credit", when=_may_be_credit, about="field", topic="credit"),
    Sign(
        "each row counts as an obligor of its own, since no column is read as the names",
        when=_stands_for_names,
        about="field",
    ),
    Sign("is a second column of that header, and is not read", when=_is_a_twin, about="field"),
    Sign("such a row looks like cash, and counts as an obligor", _CASH, within=("name", "industry")),
    Sign(
        "such a row looks like cash, and counts as an obligor", _CASH, r"^(?!.*collateral).*\b(?:class|type|category)\b"
    ),
    Sign("every row counts as performing. Give any loss as realised_loss", _DEFAULTED),
    Sign(
        "every row counts as performing",
        header=r"^(?!.*\b(?:pd|prob\w*|rating|loss)\b).*\b(?:default(?:ed)?|non ?accrual)\b",
        when=_is_marked,
    ),
    Sign(
        "every row counts as performing here. Only a clo's waterfall sets defaults apart",
        when=_is_marked,
        within=("defaulted",),
        topic="performing",
    ),
    Sign("every row counts as held", _GONE),
    Sign("every row counts as held", header=r"\b(?:sold|sale|repaid|exit|disposal|payoff) date\b", when=_is_marked),
    Sign(
        "every row counts",
        header=r"\b(?:(?:in|ex)cluded?|eligible|active|live|performing|use|pool|short|hedge|sold|held)\b",
        when=lambda c, t: len(c.flags) > 1,
    ),
    Sign("every row counts as a long holding of credit risk, whatever its directions", when=_holds_shorts),
    Sign(
        "all their rows make one pool",
        header=(
            r"^(?:(?:fund|portfolio|vehicle|clo|spv|deal|pool|transaction|name|id|code|no|"
            r"number) ?)+$(?<!^name)(?<!^id)(?<!^code)(?<!^no)(?<!^number)"
        ),
        when=lambda c, t: c.is_varied and c.repeats,
    ),
    Sign(
        "a name's rows count as lots of it. Keep one date and one contract",
        header=r"^date$|\b(?:tenor|doc ?clause|clause|restructuring|contributor)\b",
        when=_parts_a_name,
    ),
    Sign(
        "the amounts are not multiplied by it",
        header=(
            r"^(?!.*\b(?:rating|warf|moodys?)\b).*\b(?:factor|multiplier|fx|participation|ownership|our share|"
            r"haircut)\b"
        ),
        when=lambda c, t: not set(c.numbers) <= {1, 100},
        about="field",
    ),
    Sign(
        "less is outstanding than the amount that is read",
        header=rf"^{_NOT_PAR}.*(?:{_DRAWN}|\bun(?:funded|drawn)\b)",
        when=_is_less_drawn,
        about="field",
    ),
    common.SEVERAL_CURRENCIES._replace(of="notional"),
    common.SEVERAL_UNITS._replace(header=r"\b(?:units?|scale)\b"),
    common.SEVERAL_DATES,
    common.OTHER_STATUS,
)


def _credit(table: Table) -> Iterator[Doubt]:
    for key in _credit_figures(table):
        values = table.numbers(key)
        if not key.startswith("upfront") and np.any(values > 0) and (row := first_true(values == 0)) is not None:
            yield table.doubt(key, "unit", "is 0, so it has no risk. Leave a missing figure blank.", row, "credit")
    spreads = sorted((key for key in table.values if key.startswith("spread_bp ")), key=lambda key: float(key[10:-1]))
    curves = np.array([table.numbers(key) for key in spreads if not table.source(key).stated])
    if (
        curves.size > 3
        and len(curves) > 1
        and np.all(np.diff(curves, axis=0) < 0)
        and 80 <= typical(curves[0]) <= curves.max() <= 100
    ):
        text = "is read as spreads, but every curve falls from 100 or less, as survival probabilities and prices do."
        yield table.doubt(spreads[0], "unit", text, topic="credit")
    coupons, has_upfronts = table.numbers("coupon"), any(key.startswith("upfront") for key in table.values)
    for key in (key for key in table.values if key.startswith("spread_bp") and np.isnan(coupons).any()):
        if not has_upfronts and (row := first_true(np.isclose(coupons, 0.05) & (table.numbers(key) < 100))) is not None:
            yield table.doubt(
                key, "unit", "stands beside a coupon as an upfront does, but is read as a spread.", row, "credit"
            )
    if table.sources.get("spread") and table.has("rating"):
        yield table.doubt(
            "spread", "field", "is read as a CDS spread, ahead of any ratings, but may be a margin.", topic="credit"
        )
    if "pd" in table.values and not (source := table.source("pd")).is_own:  # a desk's own header often means one year
        yield Doubt(
            f"{PD_WITHOUT_HORIZON.text} Its field may be pd 1Y.", source.labels, "field", PD_WITHOUT_HORIZON.about
        )
        if source.unit == "decimal" and (usual := typical(table.numbers("pd"))) > 0.35:
            yield table.doubt("pd", "unit", f"is read as decimals, and the typical one is {usual:.0%}.", topic="credit")
    recoveries = set(np.round(100 * table.numbers("recovery"), 9)[~np.isnan(table.numbers("recovery"))].tolist())
    if (
        recoveries - {1}
        and recoveries <= {1, 2, 3, 4, 5, 6}
        and table.plain("recovery").all()
        and table.source("recovery").unit == "%"
    ):
        yield table.doubt("recovery", "unit", "is read as per cent, but looks like recovery ratings.")


def _issuer(name: str) -> str:
    bare = _LEGAL_FORM.sub("", _MARKS.sub("", _SECURITY.sub("", name[:200])))
    return letters(re.sub(r"(?<=\d)\W+(?=\d)", "x", bare))  # 1.12 is not 11.2


def _names(table: Table) -> Iterator[Doubt]:
    issues: dict[str, dict[str, str]] = {}
    for name, group in dict.fromkeys(zip(table.texts("name"), table.texts("group"), strict=True)):
        if name:
            issues.setdefault(_issuer(name), {}).setdefault(folded(group or name), name)
    if split := [list(names.values()) for issuer, names in issues.items() if issuer and len(names) > 1]:
        more = f", as do {len(split) - 1:,} more such sets" if split[1:] else ""
        text = f"holds {listing(split[0], 3)}, which differ only by a suffix or a mark, but count as separate obligors"
        yield table.doubt("name", "rows", f"{text}{more}. That overstates the diversity: add a column of obligors.")
    repeated = [name for name, count in Counter(table.texts("name")).items() if name and count > 1]
    if repeated and not table.has("notional") and any(key.startswith("spread_bp") for key in table.values):
        text = f"has several rows for {listing(repeated, 3)}, and with no amounts each adds to its weight."
        yield table.doubt("name", "rows", text)
    heads = unlabelled_subtotals(table.numbers("notional"))
    names, industries, ratings = map(table.texts, ("name", "industry", "rating"))
    if heads and all(ratings[row] is None and industries[row] in (None, names[row]) for row in heads):
        yield table.doubt("name", "rows", "adds up the rows next to it, as a subtotal does, but counts.", heads[0])


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w{3,}", text.casefold())) - {"inc", "corp", "ltd", "llc", "plc", "the"} or {letters(text)}


def _groups(table: Table) -> Iterator[Doubt]:
    """A label that joins much of the pool, or many industries, is more likely a class than a parent."""
    names, industries, ratings = map(table.texts, ("name", "industry", "rating"))
    members: dict[str, list[int]] = {}
    for row, group in enumerate(table.texts("group")):
        members.setdefault(group, []).append(row)
    everyone = len(set(names))
    for group, rows in members.items():
        joined = list(dict.fromkeys(filter(None, (names[row] for row in rows))))
        if group is None or len(joined) < 2 or any(_words(group) & _words(name) for name in joined):
            continue
        spanned = len({industry_key(industries[row]) for row in rows if industries[row]})
        is_mixed = spanned > 2 or (spanned == 2 and len({ratings[row] for row in rows}) > 1)
        is_class = re.fullmatch(r"(?i)(?:group |tier |class )?(?:i{1,3}|iv)", group)
        is_code = (
            letters(table.title("group")) == "group" and re.fullmatch(r"(?i)(?:group )?\w\d?", group) and spanned > 1
        )
        is_large = (len(joined) > 2 and 2 * len(joined) > everyone) or (
            5 * len(joined) > everyone and (is_mixed or len(joined) > 9)
        )
        if is_class or is_code or is_large or spanned >= 5:
            yield table.doubt("group", "rows", f"is '{group}' for each, so {listing(joined, 3)} count as one obligor.")
            return


CHECKS = (_credit, _names, _groups)

"""A portfolio, as pasted from a trustee report, a loan book or an index constituent file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

import numpy as np

from xlcontagion import limits, quantities
from xlcontagion.errors import InputError, listing
from xlcontagion.models import kinds
from xlcontagion.portfolio.agency import INDUSTRIES, rating_of, watch_of
from xlcontagion.portfolio.credit import credit_columns, is_credit
from xlcontagion.portfolio.holdings import Portfolio, Texts
from xlcontagion.remarks import note, warning
from xlcontagion.sheet.cells.coupons import fixed_flags, says_fixed, stands_out_as_fixed, worded_coupon
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid
from xlcontagion.sheet.cells.numbers import is_gap, is_number, switch_of, text_of
from xlcontagion.sheet.cells.words import letters, vocabulary
from xlcontagion.sheet.schemas import portfolio_doubts
from xlcontagion.sheet.schemas.common import HORIZON, MATURITY, TENOR, holds_ratings, label, marks_fixed, rating
from xlcontagion.sheet.tables.clean import Table
from xlcontagion.sheet.tables.columns import Column
from xlcontagion.sheet.tables.declarations import Clue, Field, Kind, Said, Totals
from xlcontagion.sheet.tables.judging import IDENTIFIERS
from xlcontagion.sheet.tables.reading import Reading, read

_NO_GROUP = re.compile(
    r"none|nil|standalone|independent|single(?:name|obligor)?|(?:all)?others?|misc(?:ellaneous)?|various|self|same|"
    r"blank|unknown|tb[acd]|private(?:lyheld)?|public|un(?:affiliated|assigned|grouped|classified|specified|related)|"
    r"non?(?:ultimate)?(?:parent|group|affiliated?|affiliation|data)|"
    r"not(?:applicable|available|assigned|found|disclosed|grouped)|"
)
_OF_A_HOLDING = "loan collateral asset facility position holding security shares"
_ESTIMATED = "expected predicted estimated assumed modelled modeled"
_PARTIES = vocabulary("name obligor issuer borrower company client customer entity counterparty debtor security")
_AMOUNTS = vocabulary("amount amt balance bal par notional value val principal exposure usd eur gbp upb ead")
_RANKS = vocabulary("rating ratings rtg")


def _name(cell: Cell) -> str | None:
    return "NA" if cell == "NA" else None if cell in ('"', "''") else label(cell)  # a bank's ticker; ditto marks


def _group(cell: Cell) -> str | None:
    if text_of(cell).lower() in ("yes", "no", "true", "false"):
        raise InputError(f"is {text_of(cell)}, but must name the obligor's group, or be blank")
    return None if _NO_GROUP.fullmatch(letters(text_of(cell))) else label(cell)


def _zero_is_no_group(column: Column) -> dict[Cell, Said]:
    """A lookup gives 0 for a blank; but among other numbers it is a code."""
    others = [cell for cell in map(text_of, column.distinct) if cell != "0"]
    return {} if others and all(map(str.isdecimal, others)) else {0.0: {}, "0": {}}


def _industry_codes(column: Column) -> dict[Cell, Said]:
    """Moody's names for its codes apply later, unless the header shows that they are another agency's."""
    is_foreign = column.words & {"s", "sp", "fitch", "gics"}
    return {
        cell: {"industry": text_of(cell), "codes": "other"}
        for cell in column.distinct
        if is_foreign and is_number(cell)
    }


def _watch_marks(column: Column) -> dict[Cell, Said]:
    marked = (cell for cell in column.distinct if isinstance(cell, str) and watch_of(cell) and holds_ratings([cell]))
    return {cell: {"rating": rating_of(cell), "watch": _watch(cell, "")} for cell in marked}


def _watch(cell: Cell, header: str = "watch ") -> str | None:
    return {-1: "negative", 1: "positive"}.get(watch_of(f"{header}{text_of(cell)}"))


def _worded_rates(column: Column, *, is_margin: bool = False) -> dict[Cell, Said]:
    """S+350, 5% fixed or Fixed, in either column, give the kind of rate and the figure of that kind."""
    texts = [cell for cell in column.distinct if isinstance(cell, str) and not is_number(cell)]
    said: dict[Cell, Said] = {cell: {"fixed": is_fixed} for cell in texts if (is_fixed := says_fixed(cell)) is not None}
    worded = {cell: coupon for cell in texts if (coupon := worded_coupon(cell))}
    said |= {cell: {"fixed": c.is_fixed, "coupon" if c.is_fixed else "margin": c.rate} for cell, c in worded.items()}
    for cell in worded:
        if floor := re.search(r"(?i)\((?=[^()]*floor)\D*(\d+(?:\.\d+)?) ?%", cell):
            said[cell] = {**said[cell], "floor": float(floor[1]) / 100}
    if worded and is_margin:
        said |= {cell: {"fixed": True, "coupon": rate} for cell, rate in stands_out_as_fixed(column.distinct).items()}
    return said


def _kinds_of_rate(column: Column) -> dict[Cell, Said]:
    cells = list(set(column.cells))
    flags = fixed_flags(cells, column.title, is_sure=True)
    return {cell: {"fixed": flag} for cell, flag in zip(cells, flags, strict=True) if flag is not None}


def _might_be_names(column: Column) -> object:
    is_repeated_code = column.words & IDENTIFIERS and column.words <= IDENTIFIERS and column.repeats
    return is_repeated_code or (
        column.words & _PARTIES and not column.words & (_AMOUNTS | _RANKS | {"type", "country"})
    )


def _might_be_amounts(column: Column) -> object:
    is_told = column.words & _AMOUNTS or column.title == "%"
    return is_told and column.has_figures and not column.words & {"spread", "date", "price"}


def _might_be_recoveries(column: Column) -> object:
    is_told = "lgd" in column.words or get_close_matches("recovery", column.words, 1, 0.75)
    return is_told and column.has_figures and not column.words & {"rating", "date", "lag", "amount", "delay"}


def _is_moodys_rating(column: Column) -> object:
    is_current = not column.words & vocabulary("prior previous prev original initial purchase old last")
    return column.words & {"moodys", "moody"} and is_current and holds_ratings(column.distinct)


def _one_of(patterns: Mapping[str, str]) -> Callable[[Cell], str | None]:
    def read_one(cell: Cell) -> str | None:
        found = next((word for word, pattern in patterns.items() if re.search(pattern, text_of(cell).lower())), None)
        if found is None and not is_gap(cell):
            raise InputError(f"is '{text_of(cell)}', but must be one of {listing(patterns)}")
        return found

    return read_one


_REPAYMENTS = {"bullet": "bullet|interest.only|non.?amorti", "linear": "linear|amorti|straight"}
# Whole labels, since a word in one misleads: Corporate banking, Non-retail, Commercial mortgage.
_CLASSES = {
    "mortgage": r"^(?:(?:retail|residential)\W+)*(?:mortgages?|residential)$",
    "retail": r"^(?:other\W+)?(?:retail|consumer)(?:\W+(?:other|sme|loans?))?$",
    "financial": r"^(?:financials?(?: institutions?)?|banks?|institutions?)$",
    "corporate": r"^(?:(?:large|mid|sme|non.?financial)\W+)?(?:corp|corporates?|sme)(?:\W+(?:sme|other|banking))?$",
}
_COUNTED = ("obligor", "borrower", "loan", "account", "customer")


def _holds_classes(column: Column) -> bool:
    """A column with no retail in it changes nothing."""
    texts = [text_of(cell).lower() for cell in column.distinct[:20]]
    is_retail = any(re.search("mortgage|retail", text) for text in texts)
    return (
        is_retail
        and all(re.search("|".join(_CLASSES.values()), text) for text in texts)
        and bool(column.words & _KINDS)
    )


_KINDS = vocabulary("class type product category segment")
_TEXTS = ("name", "group", "industry", "rating", "repayment", "exposure_class")
_RISK_WEIGHT = quantities.Quantity(quantities.SHARE.units, (0, 12.5), (0.05, 4))
_FIELDS = (
    Field(
        "name",
        "The obligor. Rows of one name default together",
        _name,
        # Beside an Issuer column, Name is the security's.
        "obligor name, obligor, issuer name, issuer, reference entity name, reference entity, ref entity, "
        "borrower name, borrower, entity name, entity, company name, company, name, constituent name, constituent, "
        "credit name, counterparty name, counterparty, names, short name, long name, obligor id, issuer id, "
        f"borrower id, ticker, issuer ticker, red code, credit, {ROW_LABEL}",
        f"{_OF_A_HOLDING} legal full customer client debtor",
        might_be=_might_be_names,
    ),
    Field(
        "group",
        "Affiliates, which count as one obligor",
        _group,
        "obligor group, issuer group, affiliate group, group name, group id, ultimate parent, parent, "
        "parent company, parent name, affiliate, family",
        "id code no number",
        phrases=_zero_is_no_group,
    ),
    Field(
        "notional",
        "The amount. Without it, rows weigh the same",
        quantities.AMOUNT,
        "current par = current par amount = current balance = current principal balance = current notional = "
        "current face, notional = par = par amount = par amt = par value = par balance = principal balance = "
        "principal = principal amount = notional amount = face = face value = face amount = nominal = nominal amount, "
        "balance = outstanding balance = outstanding = outstanding amount = outstanding principal = upb = "
        "unpaid principal balance = interest upb, amount = exposure = ead = size = holding = position size, "
        "commitment, weight = index weight = weighting",
        _OF_A_HOLDING,
        phrases=lambda column: {dash: {"notional": 0.0} for dash in "-\u2013\u2014" if dash in column.cells},
        might_be=_might_be_amounts,
    ),
    Field(
        "industry",
        "For the diversity score and for sectors. Moody's codes are named",
        label,
        "moody's industry name, moody's industry = moody's industry classification = moody's industry group = "
        "moody's industry category = moody industry, moody's sector, moody's industry code, industry name, industry, "
        "industry group, industry classification, industry sector, sector name, sector, industry code, s&p industry, "
        "s&p industry classification, fitch industry, gics sector",
        "description desc",
        phrases=_industry_codes,
    ),
    Field("codes", "`other` where an industry's number is not Moody's code", label, "industry coding"),
    Field(
        "rating",
        "On Moody's scale or the letter scale",
        rating,
        "moody's default probability rating = moody's dp rating = moody's dpr, rating = moody's rating = "
        "moody rating = moody's = moody, moody's cfr, credit rating = issuer rating = current rating, "
        "s&p rating = s&p = s&p issuer rating, fitch rating = fitch, composite rating = average rating",
        "adjusted adj derived current issuer obligor facility corporate family long term lt",
        clues=(Clue(holds=_is_moodys_rating),),
        phrases=_watch_marks,
        topic="credit",
    ),
    Field(
        "watch",
        "A review for upgrade or downgrade",
        _watch,
        "moody's watch = moody's watch status = moody's credit watch, watch = watch status = credit watch = "
        "rating watch",
    ),
    Field(
        "recovery",
        "The share of par recovered. Without it, the block's",
        quantities.LARGE_SHARE,
        "moody's recovery rate = moody's recovery, recovery = recovery rate = assumed recovery = recovery assumption = "
        "expected recovery = rec = rec rate = recov = rr, s&p recovery rate = s&p recovery",
        _ESTIMATED,
        might_be=_might_be_recoveries,
    ),
    Field(
        "lgd",
        "One less the recovery",
        quantities.LARGE_SHARE,
        "lgd = loss given default = severity",
        f"{_ESTIMATED} downturn regulatory",
        instead_of=("recovery",),
    ),
    Field(
        "spread_bp",
        "A CDS spread, at its tenor or else at `pd_horizon`",
        quantities.NAME_SPREAD,
        "cds spread = cds = par spread = credit spread, mid spread, spread_bp",
        "cds par quoted spread spreads mid",
        qualifiers=(TENOR,),
        two_way=True,
        implied_by="qualifier",
        topic="credit",
    ),
    Field(
        "spread",
        "A CDS spread; but beside ratings and maturities, a loan's margin",
        replace(quantities.NAME_SPREAD, believable=(10, 1_000), by_size=True),
        two_way=True,
        instead_of=("spread_bp",),
        topic="credit",
    ),
    Field(
        "upfront",
        "Paid for protection at the `coupon`",
        quantities.UPFRONT,
        "upfront = up front = points upfront = upfront points = puf = uf = points = pts",
        "cds quoted mid",
        holds=lambda column: column.has_figures,
        qualifiers=(TENOR,),
        two_way=True,
        topic="credit",
    ),
    Field(
        "hazard",
        "A flat default intensity",
        quantities.HAZARD,
        "hazard = hazard rate = default intensity = intensity",
        topic="credit",
    ),
    Field(
        "pd",
        "The default probability by its horizon, or else by `pd_horizon`",
        quantities.SHARE,
        "pd = default probability = probability of default = default prob = prob default = cumulative pd",
        f"{_ESTIMATED} cumulative cum ttc pit irb regulatory",
        qualifiers=(HORIZON,),
        topic="credit",
    ),
    Field(
        "margin",
        "A floating loan's, over its index",
        quantities.MARGIN,
        "current margin = current spread = margin = floating spread = floating rate spread = loan spread = "
        "loan margin = spread over index = index spread = coupon spread = stated spread = sofr spread = "
        "libor spread = euribor spread = floating margin = interest margin = margin rate = cash spread = "
        "cash pay spread = spread above index = reference rate and spread = cash margin, "
        "effective spread = nominal spread = applicable margin = facility spread = asset spread",
        clues=(
            Clue("spread", beside=("rating", "maturity")),
            Clue("spread", beside=("fixed",)),
            Clue("spread", lambda column: any(map(worded_coupon, column.distinct[:20]))),
        ),
        phrases=lambda column: _worded_rates(column, is_margin=True),
        topic="loan_terms",
    ),
    Field(
        "coupon",
        "A fixed loan's rate, or the premium that goes with an upfront",
        quantities.INTEREST,
        "coupon = cpn = coupon rate = running coupon = fixed coupon = running, interest rate = current coupon = "
        "current rate = all in rate = all in coupon = fixed rate = rate",
        holds=lambda column: not marks_fixed(column),
        phrases=_worded_rates,
        topic="loan_terms",
    ),
    Field(
        "fixed",
        "Whether the rate is fixed. If it is not said, a loan with a margin floats",
        lambda cell: None,
        "fixed or floating = fixed/floating = fixed/float = fix/float = floating/fixed = fixed = is fixed = "
        "fixed rate flag = rate type = coupon type = interest type = interest rate type = floating = is floating, "
        "index = index type = reference rate = base rate = benchmark = rate index = floating index = rate basis",
        holds=lambda column: marks_fixed(column) or False in fixed_flags(column.distinct[:50], column.title),
        clues=tuple(Clue(holds=marks_fixed, beside=(rate,)) for rate in ("margin", "coupon", "spread")),
        phrases=_kinds_of_rate,
    ),
    Field(
        "maturity",
        "A date, or the years left",
        MATURITY,
        "maturity date = maturity = final maturity = stated maturity = legal maturity = mat date = maturity dt = "
        "due date = final maturity date, years to maturity = remaining term = remaining life = average life = "
        "wal = life, residual maturity = expiry date",
        topic="loan_terms",
    ),
    Field(
        "floor",
        "On a floating loan's index",
        quantities.FLOOR,
        "index floor, base rate floor, rate floor, floor rate",
        "sofr libor euribor sonia",
        holds=lambda column: column.has_figures and not column.flags,
        topic="loan_terms",
    ),
    Field(
        "defaulted",
        "TRUE for a loan in default, as is one rated Ca, C or D. Only a `clo` takes it out of the pool",
        lambda cell: None if is_gap(cell) else switch_of(cell),
        "is defaulted, default flag, defaulted obligation, defaulted flag",
        holds=lambda column: column.flags,
    ),
    Field(
        "count",
        "The row stands for so many equal obligors, and its amount is their total",
        quantities.NUMBER,
        # A bare Loans or Accounts may be an amount.
        ", ".join(f"number of {what}s, no of {what}s, {what} count" for what in _COUNTED) + ", obligors",
        holds=lambda column: column.has_figures and not column.counts_rows,
    ),
    Field(
        "correlation",
        "The name's own, in a model with a factor and no skew",
        quantities.LARGE_SHARE,
        "asset correlation",
    ),
    Field(
        "repayment",
        "For a risk transfer: `bullet`, or `linear` to zero",
        _one_of(_REPAYMENTS),
        "repayment type, amortisation type, amortization type, repayment profile, amortisation, amortization",
    ),
    Field(
        "sales",
        "For capital: yearly sales, in EUR millions",
        quantities.NUMBER,
        "turnover, revenue, revenues",
        "eur m mn annual 000",
        topic="loan_terms",
    ),
    Field(
        "exposure_class",
        "For capital: `corporate`, `financial`, `mortgage` or `retail`",
        _one_of(_CLASSES),
        "basel asset class, basel class",
        clues=(Clue(holds=_holds_classes),),
    ),
    Field("risk_weight", "For capital under `sa`: the standardised weight", _RISK_WEIGHT, "rw, sa risk weight"),
)
LOAN_TERMS = ("margin", "coupon", "fixed", "maturity", "codes", "floor", "defaulted")


def _in_our_fields(table: Table) -> Table:
    counts = np.nan_to_num(table.numbers("count"), nan=1.0)
    table.refuse((counts % 1 > 0) | (counts < 1), "count", "field", "must be a whole number of obligors, from 1.")
    if table.has("lgd"):
        table = table.having("recovery", 1 - table.numbers("lgd"), "lgd").without("lgd")
    if table.has("spread"):
        if table.has("rating") and not table.has("margin"):  # it may be either, and is doubted where it is the credit
            table = table.having("margin", table.numbers("spread") / 1e4, "spread")
        table = table.having("spread_bp", table.numbers("spread"), "spread").without("spread")
    return table


@cache
def portfolio_kind() -> Kind:
    """A model's parameters that go name by name are fields too."""
    per_name = {p.key: p for kind in kinds().values() for p in kind.parameters if p.per_name}.values()
    fields = [
        Field(p.key, "The model's key, for this name", quantities.SHARE if p.high <= 1 else quantities.HAZARD)
        for p in per_name
    ]
    return Kind(
        "portfolio",
        "A row for each holding. Every field is optional",
        (*_FIELDS, *fields),
        (tuple(field.name for field in (*_FIELDS, *fields) if field.name not in LOAN_TERMS),),
        limits.MAX_LOANS,
        steps=(_in_our_fields,),
        checks=portfolio_doubts.CHECKS,
        signs=portfolio_doubts.SIGNS,
        bystanders=portfolio_doubts.BYSTANDERS | _PARTIES | _AMOUNTS,
        identity=("name",),
        totals=Totals("notional", ("name", "group", "industry", "rating"), proof="industry"),
        preferred="moodys",
        is_lazy=True,
    )


def read_portfolio(grid: Grid, argument: str = "portfolio", industries: Mapping[int, str] = INDUSTRIES) -> Portfolio:
    return portfolio_of(read(grid, portfolio_kind(), argument), industries)


def _column_name(key: str) -> str:
    """The core's: 5Y and 5Y upfront."""
    field, _, tenor = key.partition(" ")
    return {"spread_bp": tenor, "upfront": f"{tenor} upfront"}.get(field, key) if tenor else key


def portfolio_of(reading: Reading, industries: Mapping[int, str] = INDUSTRIES) -> Portfolio:
    table, remarks = reading.accepted(), reading.remarks
    texts: dict[str, Texts] = {n: table.texts(n) for n in _TEXTS if n in table.values}
    numbers = {_column_name(n): values for n, values in table.values.items() if isinstance(values, np.ndarray)}
    for name, worth in (
        ("fixed", {True: 1, False: 0}),
        ("defaulted", {True: 1, False: 0}),
        ("watch", {"negative": -1, "positive": 1, None: 0}),
    ):
        numbers |= {name: np.array(list(map(worth.get, table.texts(name))), dtype=float)} if table.has(name) else {}
    faults = {_column_name(name): dict(found) for name, found in table.faults.items()}
    for row, (obligor, group) in enumerate(zip(texts.get("name", ()), table.texts("group"), strict=False)):
        if obligor is None and group is None:  # it may mean the one above, as in a pivot table, or a new obligor
            fault = table.doubt("name", "rows", "has no name, so its obligor is unknown. Fill it in.", row).message
            faults.setdefault("name", {}).setdefault(row, fault)
    if "industry" in texts and (named := _industry_names(table, industries)):
        texts["industry"] = tuple(named.get(text or "") or text for text in texts["industry"])
        remarks += [note(f"Numbers under {table.title('industry')} are read as industry codes.")]
    renamed = [
        f"{c.header} as {c.field}"
        for c in reading.columns
        if c.field and c.header and letters(c.header) != letters(c.field)
    ]
    remarks = [note(f"Portfolio columns read: {listing(renamed, 8)}."), *remarks] if renamed else remarks
    portfolio = _without_idle_rows(Portfolio(np.array(table.rows), numbers, texts, faults, tuple(remarks)))
    if not portfolio.has("count"):
        return portfolio
    if portfolio.counts.sum() <= limits.MOST_LISTED or portfolio.counts.max() == 1:
        return portfolio.listed_singly()
    text = "Diversity scores and concentrations take each row with a count as one obligor."
    return replace(portfolio, remarks=(*portfolio.remarks, replace(warning(text), about="counts")))


def _industry_names(table: Table, industries: Mapping[int, str]) -> dict[str, str]:
    """Codes that are not all among Moody's are another agency's."""
    distinct = set(filter(None, table.texts("industry")))
    codes = {text: int(text) for text in distinct if text.isdecimal() and len(text) < 10}
    is_foreign = table.has("codes") or (len(codes) == len(distinct) and not set(codes.values()) <= set(industries))
    return {} if is_foreign and industries is INDUSTRIES else {t: industries.get(code, t) for t, code in codes.items()}


def _without_idle_rows(portfolio: Portfolio) -> Portfolio:
    """An index keeps a defaulted constituent at a weight of zero, with no spread. Such a row is no part of the pool."""
    if "notional" not in portfolio.numbers or not credit_columns(portfolio):
        return portfolio
    idle = portfolio.numbers["notional"] == 0
    for column in filter(is_credit, portfolio.numbers):
        idle &= np.isnan(portfolio.numbers[column])
    if "rating" in portfolio.texts:
        idle &= np.array([rating is None for rating in portfolio.texts["rating"]])
    if idle.all() or not idle.any():
        return portfolio
    left_out = note(f"Portfolio rows {listing(portfolio.rows[idle])} have no amount and no credit, and are left out.")
    return replace(portfolio.kept(~idle), remarks=(*portfolio.remarks, left_out))

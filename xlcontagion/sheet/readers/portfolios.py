"""A portfolio table, as pasted from a trustee report or an index constituent file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError, listing
from xlcontagion.models import kinds
from xlcontagion.numerics.arrays import Array
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.agency import INDUSTRIES, rating_of, watch_of
from xlcontagion.portfolio.credit import PD_WITHOUT_HORIZON, credit_columns, is_credit
from xlcontagion.portfolio.holdings import WHOLE_COLUMN, Portfolio, Texts, tenor_column, upfront_column
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.sheet.cells.grids import ROW_LABEL, Cell, Grid
from xlcontagion.sheet.cells.numbers import GAP_TEXTS, text_of
from xlcontagion.sheet.parsing import units
from xlcontagion.sheet.parsing.columns import vocabulary
from xlcontagion.sheet.parsing.headers import Schema, header_parts, header_words
from xlcontagion.sheet.parsing.side_tables import drop_side_tables
from xlcontagion.sheet.parsing.tables import Faults, Table, read_table
from xlcontagion.sheet.parsing.totals import drop_totals
from xlcontagion.sheet.readers import affiliates, loan_columns, odd_figures, odd_rows, stated_measures, unused_columns

MAX_ROWS = 5 * limits.MAX_NAMES
TEXT_COLUMNS = ("name", "group", "industry", "rating")
HEADERS = {
    # Beside an Issuer column, Name is the security's.
    "name": "obligor name, obligor, issuer name, issuer, reference entity name, reference entity, ref entity, "
    "borrower name, borrower, entity name, entity, company name, company, name, constituent name, constituent, "
    "credit name, counterparty name, counterparty, names, short name, long name, obligor id, issuer id, borrower id, "
    f"ticker, issuer ticker, red code, credit, {ROW_LABEL}",
    "group": "obligor group, issuer group, affiliate group, group name, group id, ultimate parent, parent, "
    "parent company, parent name, affiliate, family",
    "notional": "current par = current par amount = current balance = current principal balance = current notional = "
    "current face, notional = par = par amount = par amt = par value = par balance = principal balance = principal = "
    "principal amount = notional amount = face = face value = face amount = nominal = nominal amount, "
    "balance = outstanding balance = outstanding = outstanding amount = outstanding principal = "
    "upb = unpaid principal balance = interest upb, "
    "amount = exposure = ead = size = holding = position size, commitment, weight = index weight = weighting",
    "industry": "moody's industry name, moody's industry = moody's industry classification = moody's industry group = "
    "moody's industry category = moody industry, moody's sector, moody's industry code, industry name, industry, "
    "industry group, industry classification, industry sector, sector name, sector, industry code, s&p industry, "
    "s&p industry classification, fitch industry, gics sector",
    "rating": "moody's default probability rating = moody's dp rating = moody's dpr, rating = moody's rating = "
    "moody rating = moody's = moody, moody's cfr, credit rating = issuer rating = current rating, "
    "s&p rating = s&p = s&p issuer rating, fitch rating = fitch, composite rating = average rating",
    "recovery": "moody's recovery rate = moody's recovery, recovery = recovery rate = assumed recovery = "
    "recovery assumption = expected recovery = rec = rec rate = recov = rr, s&p recovery rate = s&p recovery",
    "lgd": "lgd = loss given default = severity",
    "hazard": "hazard = hazard rate = default intensity = intensity",
    "pd": "pd = default probability = probability of default = default prob = prob default = cumulative pd",
    "spread_bp": "cds spread = cds = par spread = credit spread, mid spread, spread_bp",
    "upfront": "upfront = points upfront = upfront points = puf",
    "coupon": "coupon = cpn = coupon rate = running coupon = fixed coupon = running",
    "watch": "moody's watch = moody's watch status = moody's credit watch, "
    "watch = watch status = credit watch = rating watch",
}
_FILLERS = {
    **dict.fromkeys(
        ("name", "notional"), vocabulary("loan collateral asset facility position holding security shares")
    ),
    **dict.fromkeys(("recovery", "lgd", "pd"), vocabulary("expected predicted estimated assumed modelled modeled")),
}
_SMALL_BP = 10.0
_LOAN_TERMS = vocabulary("sofr libor euribor floor")
_DITTO_MARKS = ('"', "''")
_OTHER_CODINGS = frozenset({"s", "sp", "fitch", "gics"})
_TENOR = re.compile(
    r"(?:cds|(?:par|quoted)?[ _]?spreads?|mid|\W|_)*(\d{1,3}(?:\.\d+)?)[ _-]?(y|yr|yrs|years?|m|mo|months?)"
    r"(?:cds|spread|par spread|quoted|mid|bps?|\W|_)*"
)
_UPFRONT = re.compile(r"up-?front|points|pts|(?<![a-z])p?uf(?![a-z])")


def _tenor(header: str) -> str | None:
    rest, upfronts = _UPFRONT.subn(" ", header[:60].lower())
    found = _TENOR.fullmatch(rest)
    years = float(found[1]) / (12 if found[2][0] == "m" else 1) if found else 0
    return (upfront_column if upfronts else tenor_column)(years) if 0 < years <= limits.MAX_YEARS else None


@cache
def per_name_parameters() -> Mapping[str, Parameter]:
    return {p.key: p for kind in kinds().values() for p in kind.parameters if p.per_name}


@cache
def portfolio_schema() -> Schema:
    return Schema(
        HEADERS | dict.fromkeys(per_name_parameters(), ""),
        _tenor,
        lambda column: is_credit(column) and column not in ("pd", "hazard"),
        _FILLERS,
    )


def portfolio_table(grid: Grid, argument: str = "portfolio") -> Table:
    """The holdings' rows, without titles, totals or footnotes."""
    table = read_table(grid, argument, portfolio_schema(), keep_clashes=True, prepare=drop_side_tables)
    if len(table.rows) > MAX_ROWS:
        raise InputError(
            f"{argument} has {len(table.rows):,} rows; the limit is {MAX_ROWS:,}, for {limits.MAX_NAMES:,} names."
        )
    drop_totals(table, "notional", TEXT_COLUMNS, proof="industry")
    if not table.rows:
        raise InputError(f"{argument} has no holdings below its header.")
    return table


def read_portfolio(grid: Grid, argument: str = "portfolio", industries: Mapping[int, str] = INDUSTRIES) -> Portfolio:
    table = portfolio_table(grid, argument)
    loan_columns.find(table)
    numbers: dict[str, Array] = {}
    texts: dict[str, Texts] = {}
    faults: dict[str, Faults] = {}
    for column in filter(table.has, table.places):
        found: Faults = {}
        try:
            if column in table.clashes:
                raise InputError(table.clashes[column])
            if column in TEXT_COLUMNS:
                texts[column] = _texts(table, column, industries, found)
            else:
                numbers[column] = _numbers(table, column, found)
        except InputError as error:
            found = {WHOLE_COLUMN: str(error)}
        if found:
            faults[column] = found
    loan_columns.with_worded_rates(table, numbers, faults)
    marks = [watch_of(cell) if isinstance(cell, str) else 0 for cell in table.cells("rating")]
    if any(marks):
        numbers["watch"] = np.where(marks, marks, numbers.get("watch", 0.0))
    severity, severity_faults = numbers.pop("lgd", None), faults.pop("lgd", None)
    if not table.has("recovery"):
        numbers |= {} if severity is None else {"recovery": 1 - severity}
        faults |= {} if severity_faults is None else {"recovery": severity_faults}
    elif table.has("lgd"):
        table.remarks.append(note(f"In the {argument}, {table.title('recovery')} is used, not {table.title('lgd')}."))
    if nameless := _nameless(table, texts):
        faults["name"] = dict(sorted((nameless | faults.get("name", {})).items()))
    faults |= {column: {WHOLE_COLUMN: message} for column, message in unused_columns.refusals(table).items()}
    remarks = (*_remarks(table, numbers), *affiliates.remarks(table, texts))
    portfolio = Portfolio(np.array(table.row_numbers), numbers, texts, faults, remarks)
    portfolio = _without_idle_rows(portfolio)
    if portfolio.lots > limits.MAX_NAMES and portfolio.obligors > limits.MAX_NAMES:
        raise InputError(f"{argument} has {portfolio.obligors:,} names, and the limit is {limits.MAX_NAMES:,}.")
    return portfolio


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


def _texts(table: Table, column: str, industries: Mapping[int, str], faults: Faults) -> Texts:
    read = {"name": _name, "group": _group, "industry": _label, "rating": _rating}[column]
    texts = tuple(table.each(column, read, faults))
    if column == "industry":
        return _decoded(table, texts, industries)
    if column == "group" and not all(text.isdecimal() for text in texts if text and text != "0"):
        return tuple(None if text == "0" else text for text in texts)  # what a lookup gives for a blank
    return (None,) * len(texts) if column == "group" and set(texts) <= {None, "0"} else texts


def _label(cell: Cell) -> str | None:
    if not isinstance(cell, str):
        return text_of(cell)
    return None if cell.lower() in GAP_TEXTS else cell


def _name(cell: Cell) -> str | None:
    if cell == "NA":  # a bank's ticker, not a gap
        return "NA"
    return None if cell in _DITTO_MARKS else _label(cell)


def _group(cell: Cell) -> str | None:
    word = text_of(cell).lower()
    if word in ("yes", "no", "true", "false"):
        raise InputError(f"is {text_of(cell)}, but must name the obligor's group, or be blank")
    return None if affiliates.is_placeholder(word) else _label(cell)


def _rating(cell: Cell) -> str | None:
    try:
        return rating_of(text_of(cell))
    except InputError as error:
        raise InputError(f"is unreadable: {error}") from None


def _decoded(table: Table, texts: Texts, industries: Mapping[int, str]) -> Texts:
    """Industry codes as their names, unless the header or the codes show that they are another agency's."""
    distinct = set(filter(None, texts))
    codes = {text: int(text) for text in distinct if text.isdecimal() and len(text) < 10}
    if codes and industries is INDUSTRIES:
        foreign = len(codes) == len(distinct) and not set(codes.values()) <= set(industries)
        if foreign or _OTHER_CODINGS.intersection(header_words(table.title("industry"))):
            return texts
        table.remarks.append(note(f"Numbers under {table.title('industry')} are read as Moody's industry codes."))
    names = {text: industries.get(code, text) for text, code in codes.items()}
    return tuple(names.get(text, text) if text else None for text in texts) if names else texts


def _nameless(table: Table, texts: Mapping[str, Texts]) -> Faults:
    """A blank name may mean the one above, as in a pivot table, or a new obligor."""
    names = texts.get("name", ())
    if None not in names:
        return {}
    groups = texts.get("group") or (None,) * len(names)
    return {
        row: f"{table.where(row, 'name')} has no name, so its obligor is unknown. Fill it in, or delete the row."
        for row, (name, group) in enumerate(zip(names, groups, strict=True))
        if name is None and group is None
    }


def _numbers(table: Table, column: str, faults: Faults) -> Array:
    high = 1.0
    if column == "notional":
        (values, typed), high = table.numbers(column, faults), 1e18
        if typed.any() and (values[~typed] > 1).any():
            raise InputError(f"{table.argument}: {table.title(column)} mixes per cents with amounts. Use one kind.")
    elif column == "spread_bp":
        values, high = _spreads(table, faults), 1e7
    elif column.endswith("upfront"):
        return table.within(column, table.shares(column, units.SHARE, faults), -1.0, 1.0, faults)
    elif column in ("coupon", "margin"):
        values = loan_columns.rates(table, column, faults)
    elif column in ("fixed", "maturity"):
        return (loan_columns.kinds_of_rate if column == "fixed" else loan_columns.maturities)(table, faults)
    elif column == "watch":
        return np.array(table.each(column, lambda cell: watch_of(f"watch {text_of(cell)}"), faults), dtype=float)
    elif column[0].isdigit():
        values, high = table.basis_points(column, 1.0, faults), 1e7
    elif column == "hazard" or (column in per_name_parameters() and per_name_parameters()[column].high > 1):
        values, high = table.shares(column, units.HAZARD, faults), 1e6
    else:
        values = table.shares(column, units.NEVER_TINY if column in ("recovery", "lgd") else units.SHARE, faults)
    return table.within(column, values, 0.0, high, faults)


def _spreads(table: Table, faults: Faults) -> Array:
    try:
        return table.basis_points("spread_bp", _SMALL_BP, faults)
    except InputError as error:
        raise InputError(f"{error} If it is a loan's margin, head it Margin.") from None


def _remarks(table: Table, numbers: Mapping[str, Array]) -> list[Remark]:
    renamed = [
        f"{table.title(column)} as {column}"
        for column in table.places
        if header_parts(table.title(column))[0] != header_parts(column)[0]
    ]
    unused = table.unknown_titles().values()
    remarks = [note(f"Portfolio columns read: {listing(renamed, 8)}.")] if renamed else []
    remarks += [note(f"Portfolio columns not used: {listing(unused, 8)}.")] if unused else []
    is_own_header = table.title("spread_bp") == "spread_bp"
    is_loans = (table.has("rating") and not is_own_header) or any(
        set(header_words(title)) & _LOAN_TERMS for title in (*unused, *table.titles)
    )
    if is_loans and table.has("spread_bp") and header_parts(table.title("spread_bp"))[0] == "spread":
        remarks.append(
            warning(
                f"{table.title('spread_bp')} is read as a CDS spread, ahead of any ratings. "
                "If it is a loan's margin, head it Margin.",
                "credit",
            )
        )
    spreads = [c for c in numbers if stated_measures.is_spread(c) and not table.unit(c)]
    plain = [np.where(table.numbers(column, {})[1], np.nan, numbers[column]) for column in spreads]
    if plain and (size := units.typical(np.array(plain))) < _SMALL_BP:
        titles = listing(map(table.title, spreads), 3)
        text = f"The spreads under {titles} are read as basis points, though the typical one is only {size:.3g}."
        remarks.append(warning(f"{text} If they are per cent, put % in the header; if not, bp.", "credit"))
    upfronts = [c for c in numbers if c.endswith("upfront") and not table.numbers(c, {})[1].any()]
    for column in (c for c in upfronts if np.array_equal(numbers[c], table.numbers(c, {})[0], equal_nan=True)):
        text = (
            f"{table.title(column)} is read as decimals, so that 0.5 is 50 points. If it is points, type each with %."
        )
        remarks += (
            [warning(text, "credit")]
            if np.nanmin(numbers[column], initial=0) < -0.25 or units.typical(numbers[column]) > 0.6
            else []
        )
    if "pd" in numbers and table.title("pd") != "pd":  # a desk's own header, which often means one year
        remarks.append(PD_WITHOUT_HORIZON)
    if (
        "pd" in numbers
        and units.typical(table.numbers("pd", {})[0]) == units.typical(numbers["pd"]) > 0.35
        and table.title("pd") != "pd"
    ):
        text = f"{table.title('pd')} is read as decimals, and the typical one is {units.typical(numbers['pd']):.0%}."
        remarks.append(warning(f"{text} If they are per cent, divide them by 100.", "credit"))
    own = [replace(remark, about="credit") if remark.about else remark for remark in table.remarks]
    doubts = (doubt for judge in (stated_measures, odd_figures, odd_rows) for doubt in judge.warnings(table, numbers))
    return [*remarks, *unused_columns.warnings(table), *doubts, *own]

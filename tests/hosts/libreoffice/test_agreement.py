"""LibreOffice is a second, independent spreadsheet engine: it must get what `calc` gets."""

import pytest

from tests.hosts.libreoffice import harness
from tests.hosts.workbook.books import BET, write_book
from tests.hosts.workbook.rules import INPUTS, RULES
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook

# One worker takes them all, so that LibreOffice starts once.
pytestmark = pytest.mark.xdist_group("libreoffice")

HOME_MADE = [
    "=XC_TRANCHE_LOSS(model,0,0.3,5)*100",
    '=XC_TRANCHE_SPREAD(model,0,0.3,5,0.03,,"standard")',
    "=INDEX(XC_DEFAULT_DIST(model,5),3,2)",
    '=VLOOKUP("mean",XC_LOSS_STATS(model,5),2,FALSE)',
    '=IFERROR(XC_TRANCHE_LOSS(model,0.5,0.2,5),"refused")',
    "=SUM(F:F)",
    "=INDEX(F:F,500)+MATCH(3,E:E,0)",
    "=SUMPRODUCT(E2:E6,F2:F6)",
    "=SUMPRODUCT(ROW(E2:E6),F2:F6)",
    "=SUM(OFFSET(F2,0,0,B2,1))",
    '=SUMIF(E2:E6,">1",F2:F6)',
    '=COUNTIF(F2:F6,"<0.1")',
    '=SUM(INDIRECT("model"))',
    '=TEXT(F2,"0.00%")&" of "&B2',
    "=IF(F2>1,F2,NA())",
    "=ROUND(2.675,2)+EDATE(DATE(2008,1,31),1)",
    "=_xlfn.NORM.S.INV(B3)-2^2",
]


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """Each workbook as `calc` sees it, with the file that LibreOffice saved."""
    harness.require_libreoffice()
    folder = tmp_path_factory.mktemp("libreoffice")
    cells = {"A1": BET, "E1:H6": "=XC_DEFAULT_DIST(model,5)", "J1": [[formula] for formula in HOME_MADE]}
    cells |= INPUTS | {f"N{4 * i + 1}:N{4 * i + 1}": f"={formula}" for i, formula in enumerate(RULES)}
    books = {"home_made": Workbook.open(write_book(folder / "source.xlsx", cells, model="A1:B5"))}
    books |= {name: Workbook.open(templates.path(name)) for name in templates.names()}
    books["mapped"] = Workbook.open(templates.path("bet"))
    books["mapped"].set("portfolio_mapping", [["header", "field", "unit"], ["notional", None, "thousands"]])
    for name, book in books.items():
        book.save(folder / f"{name}.xlsm")
    saved = harness.recalculate([folder / f"{name}.xlsm" for name in books], folder)
    return dict(zip(books, zip(books.values(), saved, strict=True), strict=True))


@pytest.mark.parametrize("name", ["home_made", "mapped", *templates.names()])
def test_libreoffice_agrees_with_calc(recalculated, name):
    book, saved = recalculated[name]
    assert any(formula.is_ours for formula in book.computed)
    assert book.failures == []
    assert harness.disagreements(book, saved) == []


def test_calc_reads_what_libreoffice_saves(recalculated):
    _, saved = recalculated["home_made"]
    book = Workbook.open(saved)
    assert harness.disagreements(book, saved) == []
    book.set("Inputs!B3", 0.2)
    assert book.values("Inputs!F2") == [[pytest.approx(0.8**4)]]
    assert harness.disagreements(book, saved), "the comparison must notice a changed input"


def test_a_missing_libreoffice_skips_unless_required(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("XLCONTAGION_REQUIRE_LIBREOFFICE", raising=False)
    with pytest.raises(pytest.skip.Exception, match="needs LibreOffice"):
        harness.require_libreoffice()
    monkeypatch.setenv("XLCONTAGION_REQUIRE_LIBREOFFICE", "1")
    with pytest.raises(pytest.fail.Exception):
        harness.require_libreoffice()

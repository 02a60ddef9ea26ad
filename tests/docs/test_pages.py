"""The manual refers only to things that exist."""

import re
from pathlib import Path

import pytest

from xlcontagion.models import kinds
from xlcontagion.sheet import call, evaluate
from xlcontagion.sheet.declarations import functions

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TESTS = {
    name
    for path in (ROOT / "tests").rglob("test_*.py")
    for name in (path.stem, *re.findall(r"def (test_\w+)", path.read_text(encoding="utf-8")))
}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
        for title in re.findall(r"^#+ (.*)", text_of(page), re.M)
    }


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


@every_page
def test_functions_and_tests_named_exist(page):
    assert set(re.findall(r"\bXC_[A-Z_]*[A-Z]\b", text_of(page))) <= set(functions())
    assert set(re.findall(r"\btest_\w+", text_of(page))) <= TESTS


def test_the_readme_leads_to_every_page_and_model():
    linked = set(re.findall(r"\]\((docs/[\w/-]+\.md)", text_of(PAGES[0])))
    assert linked >= {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}
    assert linked >= {f"docs/models/{name}.md" for name in kinds()}


def test_the_walkthrough_of_a_misread_column():
    steps = text_of(ROOT / "docs" / "inputs.md").partition("## My column")[2].partition("\n## ")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in steps.splitlines() if re.match(r" *\| ", line)]
    tape, mapping = rows[:4], rows[4:]
    assert [row[5] for row in call("XC_COLUMNS", tape)[1:]] == ["doubtful", "doubtful", "read", "read", "doubtful"]
    clean = evaluate("XC_TABLE", tape, "portfolio", mapping)
    summary = {key: value for key, value, _ in call("XC_PORTFOLIO", clean.value, 1)}
    assert (summary["par"], summary["pd"], clean.warnings) == (2_000_000, pytest.approx(0.00525), ())


def test_the_readmes_block_reprices_its_own_spread():
    block = [list(row) for row in re.findall(r"^\| \d \| (\w+) \| (\S+) \|$", text_of(PAGES[0]), re.M)]
    assert call("XC_TRANCHE_SPREAD", block, 0, "100%", 5, "3%") == pytest.approx(60)

"""A copy to send with only some sheets, and the warnings that bear on them."""

import io
import re

import openpyxl
import pytest
import xlsxwriter

from tests.hosts.validation import faults
from tests.hosts.workbook.books import parts_of
from xlcontagion.cli import main
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook, copies
from xlcontagion.hosts.workbook.xlsx.package import Package

STRESSED = '=XC_LOSS_PROB({{"model","bet";"diversity",10;"pd",0.5;"stress",{}}},0,5)'


@pytest.fixture
def send(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*options, coloured_by=""):
        with xlsxwriter.Workbook("deal.xlsx") as book:
            hedges, price, workings = (book.add_worksheet(name) for name in ("Hedges", "Price, firm", "Workings"))
            hedges.write_column("A1", ["Secret hedge", STRESSED.format(3)])
            workings.write_column("A1", [STRESSED.format(4), "=A1*2", STRESSED.format(5), STRESSED.format(6), "Title"])
            book.define_name("doubled", "=Workings!$A$2")
            price.write("A1", "=doubled+1")
            price.write_url("A2", "internal:Hedges!A1", string="More")
            price.print_area("A1:H20")
            chart = book.add_chart({"type": "line"})
            chart.add_series({"name": "=Workings!$A$5", "values": "=Workings!$A$3"})
            chart.set_title({"name": "=Workings!$A$5"})
            price.insert_chart("C3", chart)
            if coloured_by:
                price.conditional_format("A1", {"type": "formula", "criteria": coloured_by})
        return main(["calc", "deal.xlsx", *options]), capsys.readouterr().err

    return run


def test_only_the_chosen_sheet_goes_with_the_warnings_that_its_cells_and_chart_rest_on(send):
    status, said = send("--values", "client.xlsx", "--sheets", "price, FIRM")
    copy = openpyxl.load_workbook("client.xlsx")
    assert (status, copy.sheetnames, copy.active["A1"].value) == (0, ["Price, firm", "Warnings"], 3)
    assert [place for place, _ in copy["Warnings"].values] == ["Where", "Workings!A1, Workings!A3"]
    assert "stress" in copy["Warnings"]["B2"].value
    assert "lists the warnings of Workings!A1, Workings!A3" in said
    assert copy.active.print_area.endswith("$A$1:$H$20")
    parts = parts_of("client.xlsx")
    assert not re.search(b"Secret|Hedges|doubled", b"".join(parts.values()))
    assert re.search(rb"<c:t>|Workings", parts["xl/charts/chart1.xml"]) is None
    assert re.search(rb"<c:numLit>.*<c:v>1</c:v>", parts["xl/charts/chart1.xml"])
    assert faults("client.xlsx") == []


def test_every_sheet_goes_by_default_and_several_may_be_named(send):
    send("--values", "all.xlsx")
    send("--values", "two.xlsx", "--sheets", "Workings,Hedges")
    assert openpyxl.load_workbook("all.xlsx").sheetnames == ["Hedges", "Price, firm", "Workings", "Warnings"]
    assert openpyxl.load_workbook("two.xlsx").sheetnames == ["Hedges", "Workings", "Warnings"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--values", "a.xlsx", "--sheets", "Hedge"], "Did you mean 'Hedges'"),
        (["--values", "a.xlsx", "--sheets", ","], "no sheet ''"),
        (["--sheets", "Hedges"], "Give --values"),
        (["--values", "a.xlsx", "--sheets", "Price, firm"], "reads =doubled>1"),
    ],
)
def test_a_choice_that_cannot_be_met_writes_nothing(send, tmp_path, options, reason):
    status, said = send(*options, coloured_by="=doubled>1")
    assert (status, reason in said, [path.name for path in tmp_path.iterdir()]) == (1, True, ["deal.xlsx"])


@pytest.mark.parametrize("name", ["bespoke", "cbo", "what_if"])
def test_a_templates_first_sheet_can_go_alone_with_its_charts(name, tmp_path):
    source, path = templates.path(name), tmp_path / "client.xlsx"
    first = openpyxl.load_workbook(source, data_only=True).worksheets[0]
    path.write_bytes(copies.to_send(Package.open(source), [first.title]).data)
    (sent,) = openpyxl.load_workbook(path).worksheets
    assert [cell for row in sent.values for cell in row if cell] == [
        cell for row in first.values for cell in row if cell
    ]
    plotted = [re.findall(rb"<c:v>(.*?)</c:v>", parts_of(file)["xl/charts/chart1.xml"]) for file in (path, source)]
    assert plotted[0] == plotted[1] != []
    assert faults(path) == []


def test_a_buttons_warning_goes_with_the_sheets_that_read_its_results_even_on_a_later_day():
    book = Workbook.open(templates.path("what_if"))
    book.set("scenarios", [["scenario", "spread_bp_scale"], ["Mistyped", 40]])
    book.press("Run scenarios")
    saved = Package(book.to_bytes(), "saved")
    for warnings in (book.warnings, {}):
        for sheet, bears in (("What if", True), ("Quotes", False)):
            copy = openpyxl.load_workbook(io.BytesIO(copies.to_send(saved, [sheet], warnings).data))
            assert copy.sheetnames == [sheet, "Warnings"][: 1 + bears]
            assert not bears or ["40" in text for _, text in copy["Warnings"].values] == [False, True]

"""Templates with no macros, and copies to send, read back by openpyxl."""

import re

import openpyxl
import pytest

from tests.hosts.validation import faults
from tests.hosts.workbook.books import BET, binomial, edit, packed, parts_of, write_book
from xlcontagion.cli import main
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook, copies
from xlcontagion.hosts.workbook.xlsx.package import Package
from xlcontagion.sheet.actions import ACTIONS

SHEET = "xl/worksheets/sheet1.xml"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
MACROS = rb"vbaProject|macroEnabled|FmlaMacro|codeName|macro=\"[^\"]"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main([str(argument) for argument in arguments]), capsys.readouterr().err)


def contents(path, **options):
    """Each filled cell's content, and every cell's look."""
    cells = [cell for sheet in openpyxl.load_workbook(path, **options) for row in sheet.iter_rows() for cell in row]
    places = {(cell.parent.title, cell.coordinate): cell for cell in cells}
    filled = {at: getattr(cell.value, "__dict__", cell.value) for at, cell in places.items() if cell.value is not None}
    by_style = {cell.style_id: cell for cell in cells if cell.has_style}  # one more style renumbers the others
    looks = {n: repr((c.number_format, c.font, c.fill, c.border, c.alignment)) for n, c in by_style.items()}
    return filled, {at: looks[cell.style_id] for at, cell in places.items() if cell.has_style}


def charts(path):
    return {name: data for name, data in parts_of(path).items() if name.startswith("xl/charts/")}


def everything(path):
    return b"".join(name.encode() + data for name, data in parts_of(path).items())


@pytest.mark.parametrize("name", templates.names())
def test_a_template_without_macros_has_the_same_formulas_and_points_to_the_ribbon(run, name):
    source = templates.path(name)
    assert run("new", name, "mine.XLSX") == (0, "")
    assert re.search(MACROS, everything(source))
    assert not re.search(MACROS, everything("mine.XLSX"))
    assert charts("mine.XLSX") == charts(source)
    for data_only in (False, True):
        before, after = (contents(path, data_only=data_only)[0] for path in (source, "mine.XLSX"))
        signposts = " ".join(after.pop(at) for at in after.keys() - before.keys())
        assert after == before
    assert all(button in signposts for button in Workbook.open(source).buttons)


def test_calc_presses_the_buttons_of_a_template_without_macros(run):
    run("new", "what_if", "mine.xlsx")
    run("new", "what_if", "mine.xlsm")
    for suffix in ("xlsx", "xlsm"):
        steps = ["--set", "rate=4%", "--press", "Run scenarios", "--values", f"from_{suffix}.xlsx"]
        assert run("calc", f"mine.{suffix}", *steps)[0] == 0
    assert contents("from_xlsx.xlsx") == contents("from_xlsm.xlsx")


@pytest.mark.parametrize("name", templates.names())
def test_a_copy_has_the_templates_values_formats_and_charts_and_nothing_that_runs(tmp_path, name):
    source, path = templates.path(name), tmp_path / "copy.xlsx"
    copy = copies.to_send(Package.open(source))
    path.write_bytes(copy.data)
    (values, looks), stored = contents(path), contents(source, data_only=True)
    listed = {cell: values.pop((sheet, cell)) for sheet, cell in list(values) if sheet == "Warnings"}
    assert (values, {at: look for at, look in looks.items() if at[0] != "Warnings"}) == stored
    assert bool(listed) == bool(copy.notes) == (name == "clo")  # whose Run deal has stored warnings of too few paths
    assert all(f"Warning: {text}" in values.values() for cell, text in listed.items() if cell > "B1")
    assert charts(path) == charts(source) != {}
    assert not re.search(MACROS + rb"|<f[ >]|<dataValidation|metadata\.xml| cm=", everything(path))
    assert not {name for action in ACTIONS.values() for name in action.outputs} & {
        *openpyxl.load_workbook(path).defined_names
    }


def test_the_copy_holds_the_new_results_and_not_the_text_that_was_replaced(run, tmp_path):
    cells = {"A1": BET, "D1:G6": "=XC_DEFAULT_DIST(A1:B5,5)", "A8": "First Client", "A9": '=" =for "&A8'}
    book = write_book(tmp_path / "book.xlsx", cells)
    before = book.read_bytes()
    assert run("calc", book, "--set", "B3=0.3", "--set", "A8=Second", "--values", "copy.xlsx") == (0, "")
    sheet = openpyxl.load_workbook("copy.xlsx").active
    assert [cell.value for (cell,) in sheet["E2:E6"]] == pytest.approx(binomial(4, 0.3))
    assert (sheet["A9"].value, sheet["A9"].data_type) == (" =for Second", "s")
    assert b"First Client" not in everything("copy.xlsx")
    assert book.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--values", "book.xlsx"], "never overwritten"),
        (["--values", "copy.xlsm"], "end the name with .xlsx"),
        (["--values", "copy.xlsx", "--out", "./copy.xlsx"], "a file of its own"),
        (["--values", "copy.xlsx", "--set", "B3=-1"], "copy.xlsx was not written, because cells failed"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, arguments, words):
    book = write_book(tmp_path / "book.xlsx", {"A1": BET, "D1": "=XC_TRANCHE_LOSS(A1:B5,0,1,5)"})
    status, err = run("calc", book, *arguments)
    assert (status, words in err, list(tmp_path.iterdir())) == (1, True, [book])


def as_excel_saves_it(path):
    """Add what only Excel writes: a link to the add-in, the author's folder, and a button's newer twins."""
    wrapper = '<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006">'
    wrapper += '<mc:Choice xmlns:x="http://schemas.microsoft.com/office/{}" Requires="x">{}</mc:Choice>'
    wrapper += "</mc:AlternateContent>"
    control = '<control shapeId="1025" r:id="control" name="Go"><controlPr macro="[0]!Go"/></control>'
    control = wrapper.format("spreadsheetml/2009/9/main", f"<controls>{control}</controls>")
    edit(path, SHEET, "<tableParts", control + "<tableParts")
    edit(path, SHEET, "XC_", "[1]!XC_")
    twin = '<xdr:twoCellAnchor><xdr:sp macro=""><x:compatExt spid="_x0000_s1025"/></xdr:sp></xdr:twoCellAnchor>'
    edit(path, "xl/drawings/drawing1.xml", "</xdr:wsDr>", wrapper.format("drawing/2010/main", twin) + "</xdr:wsDr>")
    edit(path, "xl/drawings/drawing1.xml", '<xdr:sp macro="" textlink', '<xdr:sp macro="[0]!Go" textlink')
    edit(path, "xl/drawings/drawing1.xml", '<xdr:graphicFrame macro=""', '<xdr:graphicFrame macro="[0]!Go"')
    folder = wrapper.format("spreadsheetml/2010/11/ac", '<x:absPath url="C:\\private\\"/>')
    edit(path, "xl/workbook.xml", "<bookViews>", folder + "<bookViews>")
    reference = '<externalReferences><externalReference r:id="addin"/></externalReferences>'
    edit(path, "xl/workbook.xml", "</sheets>", "</sheets>" + reference)
    for listing, name, kind, target in [
        ("xl/_rels/workbook.xml.rels", "addin", "externalLink", "/xl/externalLinks/link.xml"),
        ("xl/worksheets/_rels/sheet1.xml.rels", "control", "ctrlProp", "/xl/ctrlProps/control.xml"),
    ]:
        link = f'<Relationship Id="{name}" Type="{LINKS}/{kind}" Target="{target}"/>'
        edit(path, listing, "</Relationships>", link + "</Relationships>")
        edit(path, "[Content_Types].xml", "</Types>", f'<Override PartName="{target}" ContentType="x/y"/></Types>')
        path.write_bytes(packed(parts_of(path) | {target[1:]: b"<private/>"}))


def add_chart(book, sheet, values):
    chart = book.add_chart({"type": "line"})
    chart.add_series({"values": values})
    sheet.insert_chart("K1", chart)


def test_a_desks_own_workbook_loses_all_that_runs_and_its_sender_is_told_what_stays(run, tmp_path):
    def finish(book, sheet):
        sheet.insert_button("H1", {"macro": "Go", "caption": "Go"})
        sheet.insert_textbox("H5", "Go")
        sheet.write_comment("A1", "A note")
        columns = [{"header": "a", "total_function": "sum"}, {"header": "b", "formula": "=Table1[[#This Row],[a]]*2"}]
        sheet.add_table("A10:B13", {"data": [[1], [2]], "columns": columns, "total_row": True})
        add_chart(book, sheet, "=Inputs!plotted")
        book.add_worksheet("Margins").hide()

    names = {"plotted": "=OFFSET(Inputs!$A$11,0,0,rows)", "rows": "=1+1", "secret": "=XC_DIVERSITY(1)", "pd": "B3"}
    book = write_book(tmp_path / "book.xlsx", {"A1": BET, "D1": "=XC_TRANCHE_LOSS(A1:B5,0,1,5)"}, finish, **names)
    as_excel_saves_it(book)
    status, err = run("calc", book, "--values", "copy.xlsx")
    assert status == 0, err
    assert faults("copy.xlsx") == []
    assert "The copy still holds: the hidden sheet Margins; notes on cells." in err
    assert not re.search(MACROS + rb"|private|XC_|Formula>|control|compatExt|>Go<", everything("copy.xlsx"))
    copy = openpyxl.load_workbook("copy.xlsx")
    assert [copy.active[at].value for at in ("D1", "B12", "A13")] == [pytest.approx(0.1), 4, 3]
    assert (copy.active["A1"].comment.text, len(copy.active._charts)) == ("A note", 1)
    assert sorted(copy.defined_names) == ["pd", "plotted", "rows"]


@pytest.mark.parametrize("meaning", ["=XC_DIVERSITY(1)", "=[1]Prices!$A$1:$A$9"])
def test_a_chart_that_needs_the_addin_or_another_file_is_refused_by_its_formula(run, tmp_path, meaning):
    def finish(book, sheet):
        add_chart(book, sheet, "=Inputs!plotted")

    book = write_book(tmp_path / "book.xlsx", {"A1": 1}, finish, plotted="=inner", inner=meaning)
    status, err = run("calc", book, "--values", "copy.xlsx", "--out", "out.xlsx")
    assert (status, meaning in err, list(tmp_path.iterdir())) == (1, True, [book])

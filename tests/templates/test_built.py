"""The committed files are what their source builds, and are fit to open."""

import io
import re

import openpyxl
import pytest
from lxml import etree
from openpyxl.utils.cell import coordinate_to_tuple

from tests.templates.books import column, every_template, parts_of, path, shipped, trees
from workbooks.source.build import NAMES, laid_out
from workbooks.source.kit.writing import draft
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel.forwarders import button_macro
from xlcontagion.hosts.workbook import read_sheets
from xlcontagion.sheet.actions import ACTIONS

REBUILD = "is stale: run python -m workbooks.source"
CLASSIC = {
    *("ABS", "AND", "AVERAGE", "CHOOSE", "COLUMN", "COUNT", "COUNTA", "COUNTIF", "IF", "IFERROR", "INDEX", "INT"),
    *("ISERROR", "ISNA", "ISNUMBER", "LARGE", "LEFT", "MATCH", "MAX", "MIN", "NA", "OR", "RIGHT", "ROUND"),
    *("ROUNDUP", "ROW", "SEARCH", "MID", "SUBSTITUTE", "SUM", "SUMIF", "SUMPRODUCT", "TRANSPOSE", "VLOOKUP"),
    "_xlfn.IFNA",  # since Excel 2013
}


def without_results(data, template):
    """Each part of a file, less whatever a formula or a button has stored in it."""
    written = [template.names[name] for action in ACTIONS.values() for name in action.outputs if name in template.names]
    parts = parts_of(data)
    for number, page in enumerate(template.pages, 1):
        areas = [page.box(at, *entry.shape) for at, entry in page.cells.items() if str(entry.value).startswith("=")]
        filled = {at for area in areas + written if area.sheet == page.name for at in area.positions()}
        root = etree.fromstring(parts[f"xl/worksheets/sheet{number}.xml"])
        for cell in root.iter("{*}c"):
            if coordinate_to_tuple(cell.get("r")) in filled:
                cell.attrib.pop("t", None)
                cell[:] = cell.findall("{*}f")
        parts[f"xl/worksheets/sheet{number}.xml"] = etree.tostring(root, method="c14n")
    for part, root in trees(parts, "xl/charts/chart").items():
        etree.strip_elements(root, "{*}numCache", "{*}strCache")
        parts[part] = etree.tostring(root, method="c14n").replace(b"strRef", b"numRef")
    return parts


def differing_parts(data, template):
    built, source = without_results(data, template), without_results(draft(template), template)
    return [part for part in built.keys() | source.keys() if built.get(part) != source.get(part)]


def test_there_is_a_file_for_each_source_and_no_other():
    assert templates.names() == NAMES


@every_template
def test_formulas_layout_names_and_macros_are_the_sources(name):
    assert differing_parts(path(name).read_bytes(), laid_out(name)) == [], f"{name}.xlsm {REBUILD}"


def test_a_changed_source_is_noticed():
    template = laid_out("bet")
    template.pages[0].fields("B50", "More", [])
    assert "xl/worksheets/sheet1.xml" in differing_parts(path("bet").read_bytes(), template)


@every_template
def test_it_recalculates_to_its_stored_values_and_passes_its_checks(name):
    book, stored = shipped(name), read_sheets(path(name))
    assert book.failures == []
    assert book.notes == []
    for formula in book.computed:
        area = formula.area
        for (row, place), fresh in zip(area.positions(), (c for cells in formula.values for c in cells), strict=True):
            rows = stored[area.sheet]
            kept = rows[row - 1][place - 1] if row <= len(rows) and place <= len(rows[0]) else None
            wanted = pytest.approx(fresh, rel=1e-4, abs=1e-4) if isinstance(fresh, float) else fresh
            assert ("" if kept is None else kept) == wanted, f"{area} in {name}.xlsm {REBUILD}"
            assert not str(fresh).startswith(("#", "Problem", "STALE", "Not run", "... and")), area
    checks = [defined.name for defined in book.names if defined.name.startswith("show_check")]
    assert checks
    assert [column(book, check)[0][:2] for check in checks] == ["OK"] * len(checks)


@every_template
def test_charts_have_titles_and_stored_points(name):
    charts = trees(parts_of(path(name).read_bytes()), "xl/charts/chart")
    assert charts
    for part, chart in charts.items():
        assert len(chart.findall(".//{*}title")) == 3, f"{part} needs a title, and one on each axis"
        for series in chart.iter("{*}ser"):
            points = series.findall("{*}val//{*}v") + series.findall("{*}yVal//{*}v")
            assert points, part


@every_template
def test_formulas_need_nothing_newer_than_excel_2016(name):
    formulas = [re.sub('"[^"]*"', "", formula.formula) for formula in shipped(name).computed]
    called = {function for formula in formulas for function in re.findall(r"([\w.]+)\(", formula)}
    assert {function for function in called if not function.startswith("XC_")} <= CLASSIC
    assert not any("#" in formula for formula in formulas)
    assert not any(":INDEX(" in formula for formula in formulas)  # Excel recalculates such a range on opening


@every_template
def test_it_opens_on_stored_values_and_prints_one_page_wide(name):
    assert b"fullCalcOnLoad" not in parts_of(path(name).read_bytes())["xl/workbook.xml"]
    for sheet in openpyxl.load_workbook(path(name)):
        assert sheet.sheet_properties.pageSetUpPr.fitToPage
        assert sheet.page_setup.orientation == "landscape"


@every_template
def test_every_action_has_a_button_and_no_drawing_covers_a_cell(name):
    data = path(name).read_bytes()
    parts, sheets, macros = parts_of(data), openpyxl.load_workbook(io.BytesIO(data), data_only=True).worksheets, []
    for number, sheet in enumerate(sheets, 1):
        links = parts.get(f"xl/worksheets/_rels/sheet{number}.xml.rels", b"").decode()
        for drawing in re.findall(r"drawings/[\w.]+", links):
            root = etree.fromstring(parts[f"xl/{drawing}"])
            macros += [macro.text.split("!")[1] for macro in root.iter("{*}FmlaMacro")]
            buttons = [[int(n) for n in anchor.text.split(",")[::2]] for anchor in root.iter("{*}Anchor")]
            charts = [
                [int(anchor.findtext(f"{{*}}{end}/{{*}}{way}")) for end in ("from", "to") for way in ("col", "row")]
                for anchor in root.iter("{*}twoCellAnchor")
            ]
            assert buttons or charts
            for left, top, right, bottom in buttons + charts:
                covered = [cell for row in sheet.iter_rows(top + 1, bottom + 1, left + 1, right + 1) for cell in row]
                assert not [cell.coordinate for cell in covered if cell.value is not None or cell.has_style]
    assert sorted(macros) == sorted(map(button_macro, shipped(name).buttons))

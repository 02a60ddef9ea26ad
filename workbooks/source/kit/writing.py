"""A laid-out template as an .xlsm file, before anything has been calculated."""

import datetime as dt
import io
import re
from functools import cache
from typing import Any

import xlsxwriter

from workbooks.source.kit import styles
from workbooks.source.kit.layout import Entry, Page, Template
from xlcontagion.hosts.addresses import Area, cell_name
from xlcontagion.hosts.excel.forwarders import button_macro, vba_project

CREATED = dt.datetime(2026, 1, 1)  # fixed, so that the same source gives the same file
CURRENT_CALCULATION_ENGINE = 191029
A4 = 9
LONGEST_ARRAY_FORMULA = 255  # for FormulaArray, which Repair formulas uses before Excel 2021
_RULED = {"bottom": 1, "bottom_color": styles.RULE}


def draft(template: Template) -> bytes:
    file = io.BytesIO()
    workbook = xlsxwriter.Workbook(file, {"in_memory": True, "use_future_functions": True})
    properties = {"title": template.title, "subject": template.subject, "author": "xlcontagion", "created": CREATED}
    workbook.set_properties(properties)
    workbook.set_size(2200, 1300)
    # Excel would otherwise recalculate on opening, and lose the stored values on a PC without the add-in.
    workbook.set_calc_mode("auto", calc_id=CURRENT_CALCULATION_ENGINE)
    workbook.calc_on_load = False
    code_names = tuple(f"Sheet{number}" for number in range(1, len(template.pages) + 1))
    workbook.set_vba_name("ThisWorkbook")
    workbook.add_vba_project(io.BytesIO(_project(code_names)), is_stream=True)
    for page, code_name in zip(template.pages, code_names, strict=True):
        _SheetWriter(workbook, page, code_name).write()
    for name, area in template.names.items():
        first, last = (xlsxwriter.utility.xl_rowcol_to_cell(*at, True, True) for at in _corners(area))
        cells = first if area.size == 1 else f"{first}:{last}"
        workbook.define_name(name, f"={xlsxwriter.utility.quote_sheetname(area.sheet)}!{cells}")
    for name, formula in template.formulas.items():
        workbook.define_name(name, formula)
    workbook.close()
    return file.getvalue()


@cache
def _project(code_names: tuple[str, ...]) -> bytes:
    return vba_project(code_names)


def _corners(area: Area) -> tuple[tuple[int, int], tuple[int, int]]:
    return (area.top - 1, area.left - 1), (area.bottom - 1, area.right - 1)


def _bounds(area: Area) -> tuple[int, int, int, int]:
    first, last = _corners(area)
    return (*first, *last)


class _SheetWriter:
    def __init__(self, workbook: Any, page: Page, code_name: str) -> None:
        self.workbook, self.page = workbook, page
        self.sheet = workbook.add_worksheet(page.name)
        self.sheet.set_vba_name(code_name)
        self._formats: dict[tuple[str, str], Any] = {}

    def write(self) -> None:
        self._set_up()
        for area in self.page.merged:
            self.sheet.merge_range(*_bounds(area), "", self._format(self.page.cells[area.corner]))
        for (row, column), entry in sorted(self.page.cells.items()):
            self._write_cell(row - 1, column - 1, entry)
        self._add_prompts()
        self._add_colours()
        self._add_drawings()

    def _set_up(self) -> None:
        sheet, page = self.sheet, self.page
        sheet.hide_gridlines(2)
        sheet.set_default_row(styles.ROW_PIXELS * 0.75)
        sheet.set_row_pixels(0, 32)
        sheet.set_row_pixels(1, 22)
        for column, width in enumerate(page.widths):
            sheet.set_column_pixels(column, column, width)
        sheet.set_tab_color(styles.SLATE if page.long else styles.NAVY)
        sheet.set_landscape()
        sheet.set_paper(A4)
        sheet.set_margins(0.4, 0.4, 0.4, 0.6)
        sheet.center_horizontally()
        sheet.fit_to_pages(1, 0 if page.long else 1)
        if page.paste_area is None:
            sheet.print_area(0, 1, page.last_row - 1, len(page.widths) - 1)
        sheet.set_h_pagebreaks(page.page_breaks)
        if page.repeated_rows:
            sheet.repeat_rows(*(row - 1 for row in page.repeated_rows))
        sheet.set_footer("&L&8&F: &A&R&8Page &P of &N")
        sheet.ignore_errors({"formula_differs": "A1:XFD1048576"})

    def _format(self, entry: Entry) -> Any:
        key = entry.style, entry.number_format
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(styles.properties(*key))
        return self._formats[key]

    def _write_cell(self, row: int, column: int, entry: Entry) -> None:
        value, (height, width), look = entry.value, entry.shape, self._format(entry)
        if not isinstance(value, str):
            self.sheet.write(row, column, value, look)
        elif not value.startswith("="):
            self.sheet.write_string(row, column, value, look)
        elif height * width > 1 or "XC_" in value or "SUM(IF(" in value:  # or Excel would take one cell of a range
            formula = re.sub(r",+\)", ")", value)  # arguments left out at the end
            if len(formula) > LONGEST_ARRAY_FORMULA:
                where = f"{self.page.book.title}, {self.page.name}!{cell_name((row + 1, column + 1))}"
                raise ValueError(f"{where}: {len(formula)} characters are too many to enter again. Split {formula}")
            self.sheet.write_dynamic_array_formula(row, column, row + height - 1, column + width - 1, formula, look)
        else:
            self.sheet.write_formula(row, column, value, look)

    def _add_prompts(self) -> None:
        for area, field in self.page.prompts:
            source = field.choices if isinstance(field.choices, str) else list(field.choices)
            rule = {"validate": "list", "source": source} if field.choices else {"validate": "any"}
            if field.choices or field.help:
                prompt = {"input_title": field.name, "input_message": field.help} if field.help else {}
                self.sheet.data_validation(*_bounds(area), rule | prompt)
        for area, choices in self.page.suggestions:
            self.sheet.data_validation(*_bounds(area), {"validate": "list", "source": choices, "show_error": False})

    def _add_colours(self) -> None:
        for area in self.page.verdicts:
            for colour, words in styles.VERDICTS.items():
                tests = ",".join(f'LEFT({cell_name(area.corner)},{len(word)})="{word}"' for word in words)
                self._where(area, f"=OR({tests})", {"font_color": colour})
        for area in self.page.heat_maps:
            scale = {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#8FB0D6"}
            self.sheet.conditional_format(*_bounds(area), scale)
        if self.page.paste_area:
            self._where(self.page.paste_area, "=TRUE", {"bg_color": styles.INPUT_FILL, "font_color": "#0000FF"})
        for area in self.page.mixed:
            corner = cell_name(area.corner)
            self._where(area, f"=IF(ISNUMBER({corner}),MOD({corner},1)=0,FALSE)", {"num_format": "0", **_RULED})
        for area in self.page.ruled:
            # Only rows in use are ruled, so that a table's spare rows do not show.
            first = xlsxwriter.utility.xl_rowcol_to_cell(area.top - 1, area.left - 1, col_abs=True)
            self._where(area, f'={first}<>""', _RULED)

    def _where(self, area: Area, test: str, look: dict[str, Any]) -> None:
        rule = {"type": "formula", "criteria": test, "format": self.workbook.add_format(look)}
        self.sheet.conditional_format(*_bounds(area), rule)

    def _add_drawings(self) -> None:
        names = self.page.book.names

        def cells(name: str) -> list[Any]:
            return [names[name].sheet, *_bounds(names[name])]

        def header(name: str) -> list[Any]:
            return [names[name].sheet, names[name].top - 3, names[name].left - 1]

        for area, chart in self.page.charts:
            drawn = chart.draw(self.workbook, cells, header)
            drawn.set_size(self._size(area))
            self.sheet.insert_chart(
                *_corners(area)[0], drawn, {"x_offset": 2, "y_offset": 2, "description": chart.title}
            )
        for area, action in self.page.buttons:
            options = {"macro": button_macro(action), "caption": action, "x_offset": 2, "y_offset": 2}
            self.sheet.insert_button(*_corners(area)[0], options | self._size(area))

    def _size(self, area: Area) -> dict[str, int]:
        width = sum(self.page.widths[area.left - 1 : area.right])
        return {"width": width - 5, "height": area.shape[0] * styles.ROW_PIXELS - 5}

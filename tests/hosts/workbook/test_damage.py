"""A damaged or oversized file gives a result or an InputError, and nothing else."""

import re
import struct
import tracemalloc
import zipfile
from contextlib import suppress
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.hosts.workbook.books import BET, edit, packed, parts_of, write_book
from tests.reaching import reached, reaches
from xlcontagion import InputError
from xlcontagion.hosts.workbook import Workbook, read_sheets
from xlcontagion.hosts.workbook.report import print_results
from xlcontagion.hosts.workbook.xlsx.formats import formatted

SHEET = "xl/worksheets/sheet1.xml"
NONSENSE = [
    "",
    "-1",
    "0",
    "99999999999",
    "1e999",
    "nan",
    "x",
    "A0",
    "ZZZ1",
    "A1:XFD1048576",
    "B9:A1",
    "é",
    "shared",
    "d",
    "#REF!",
]
PIECES = [
    *"()(),,:;{}!'\"[]#@%+-*&= $",
    "A1",
    "D1",
    "A:B",
    "1:2",
    "Inputs!",
    "model",
    "Tape",
    "SUM(",
    "IF(",
    "INDEX(",
    "ROW(",
]
PIECES += [
    "XC_LOSS_STATS(",
    "_xlfn.ANCHORARRAY(",
    "INDIRECT(",
    "OFFSET(",
    "5",
    "1E+308",
    "#N/A",
    "ROUND(",
    "TEXT(",
    "MMULT(",
    "FLOOR(",
    "<",
    "[#All]",
    "é",
]
quickly = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    def finish(book, sheet):
        chart = book.add_chart({"type": "line"})
        chart.add_series({"categories": "=Inputs!$D$2:$E$6", "values": "=(Inputs!$E$2:$E$3,Inputs!$E$5)"})
        sheet.insert_chart("J1", chart)
        sheet.add_table("A10:B12", {"name": "Tape"})
        sheet.merge_range("A14:B14", 0.5, book.add_format({"num_format": "0.0%"}))
        book.define_name("Inputs!show_all", "=Inputs!$A$1:$G$14")

    cells = {"A1": BET, "D1:G6": "=XC_DEFAULT_DIST(model,5)", "A7": "=B3*2", "A8": "=ROWS(Tape[])"}
    return write_book(tmp_path_factory.mktemp("damage") / "book.xlsx", cells, finish, model="A1:B5")


def test_the_book_is_sound_before_it_is_damaged(sound):
    """Otherwise every case below could pass by being refused."""
    book = Workbook.open(sound)
    assert not book.failures
    assert book.values("Inputs!A8") == [[2]]
    assert "Inputs" in read_sheets(sound)


def use(data, folder):
    (folder / "damaged.xlsx").write_bytes(data)
    with suppress(InputError):
        assert all(len({len(row) for row in rows}) == 1 for rows in read_sheets(folder / "damaged.xlsx").values())
        reached("read")
    with suppress(InputError):
        book = Workbook.from_bytes(data)
        assert all(failure.reason for failure in book.failures)
        print_results(book)
        assert parts_of(book.to_bytes())
        reached("saved")


@reaches(read=0.15, saved=0.15)  # a checksum rightly refuses most
@quickly
@given(st.data())
def test_damaged_bytes(sound, data):
    content = sound.read_bytes()
    # Half of the cases fall in the zip's directory, which no checksum protects.
    start = data.draw(st.integers(0, len(content)) | st.integers(len(content) - 1000, len(content)))
    filler = data.draw(st.binary(max_size=4))
    length = data.draw(st.sampled_from([len(filler), len(filler), 50, len(content)]))
    use(content[:start] + filler + content[start + length :], sound.parent)


@reaches(read=0.4, saved=0.4)
@quickly
@given(st.data())
def test_damaged_xml(sound, data):
    parts = parts_of(sound)
    name = data.draw(st.sampled_from([SHEET, "xl/workbook.xml"]) | st.sampled_from(sorted(parts)))
    text = parts[name].decode()
    spots = [match.span() for match in re.finditer(r'(?<==")[^"]*|(?<=>)[^<]+| \w+="[^"]*"|<[\w:]+[^<>]*/>', text)]
    spots += [match.span() for match in re.finditer(r'(?<==")[^"]*', text)]
    start, end = data.draw(st.sampled_from([(0, len(text)), *spots]))
    parts[name] = (text[:start] + data.draw(st.sampled_from(NONSENSE)) + text[end:]).encode()
    use(packed({name: content for name, content in parts.items() if content}), sound.parent)


@quickly
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join))
def test_a_damaged_formula_spoils_only_its_own_cell(sound, formula):
    parts = parts_of(sound)
    parts[SHEET] = parts[SHEET].replace(b"B3*2", escape(formula).encode())
    book = Workbook.from_bytes(packed(parts))
    assert {failure.address for failure in book.failures} <= {"Inputs!A7"}
    assert book.values("E2") == [[pytest.approx(0.9**4)]]


@quickly
@given(st.floats(allow_nan=False, allow_infinity=False), st.text('0#?.,%E+-;"\\_*[]<=>1$@/ydhms ', max_size=12))
def test_any_number_format_gives_text(number, number_format):
    assert "nan" not in formatted(number, number_format).lower()


@pytest.mark.parametrize("is_honest", [True, False])
def test_a_file_that_unpacks_hugely_is_refused_without_unpacking(sound, tmp_path, is_honest):
    path = tmp_path / "bomb.xlsx"
    path.write_bytes(sound.read_bytes())
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("pad", "w") as part:
        for _ in range(120):
            part.write(bytes(1_000_000))
    if not is_honest:
        path.write_bytes(path.read_bytes().replace(struct.pack("<I", 120_000_000), struct.pack("<I", 100)))
    tracemalloc.start()
    try:
        for reader in (Workbook.open, read_sheets):
            with pytest.raises(InputError, match="unpacks to 120 MB" if is_honest else "damaged"):
                reader(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sheetData>", "<sheetData>" + "<a/>" * 4_000_000, "too large"),
        ('ref="D1:G6"', 'ref="D1:XFD1048576"', "the limit is"),
        ("</sheetData>", '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>', "reaches XFD1048576"),
        ("<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "document type"),
    ],
    ids=["tags", "array", "far cell", "entities"],
)
def test_other_sizes_are_refused(sound, tmp_path, old, new, message):
    path = tmp_path / "large.xlsx"
    path.write_bytes(sound.read_bytes())
    edit(path, SHEET, old, new)
    with pytest.raises(InputError, match=message):
        Workbook.open(path).recalculate()


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "not an Excel workbook"), (b"name,par\n", "not an Excel workbook"), (b"\xd0\xcf\x11\xe0", "password")],
)
def test_other_kinds_of_file_are_named(content, message):
    with pytest.raises(InputError, match=message):
        Workbook.from_bytes(content)

import csv
import io
import random
import zipfile

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from xlcontagion import cli
from xlcontagion.hosts.tape import reading

HEADER = ["Obligor", "Par", "Moody's Industry", "Rating", "Recovery"]
SMALL = "Name,Par,Industry,Rating\nAlpha,5,Retail,B1\nBeta,7,Retail,B2\nGamma,9,2,B3\n"


def holdings(count=400):
    rng = random.Random(1)
    industries = ["Retail", "Beverage, Food & Tobacco", "Energy: Oil & Gas", "Automotive", "Wholesale"]
    names = [rng.randrange(250) for _ in range(count)]
    ratings = ["Ba3", "B1", "B2", "B3", "Caa1", "NR", ""]
    return [
        [f"Société {n}; Müller, SA", rng.randrange(10**7, 10**9) / 100, industries[n % 5], ratings[n % 7], 0.455]
        for n in names
    ]


def as_text(rows, separator=",", number=str, ending="\r\n"):
    buffer = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(buffer, delimiter=separator, lineterminator=ending).writerows(cells)
    return buffer.getvalue()


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def as_workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place + 1, 1, row)
    return buffer.getvalue()


@pytest.fixture
def run(tmp_path, capsys):
    def summarise(content, *options):
        path = tmp_path / "tape"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = cli.main(["portfolio", str(path), *options])
        printed = capsys.readouterr()
        return status, printed.out, printed.err

    return summarise


def figure(printed, label):
    return next(line for line in printed.splitlines() if line.startswith(label + "  ")).split()[-1]


ROWS = [HEADER, *holdings()]
PAR = sum(row[1] for row in ROWS[1:])
REPORT = [["Invented CLO; monthly report"], [], *ROWS, ["Total", round(PAR, 2)], ["Source: the trustee"]]
SAVED = {
    "bom": lambda: as_text(ROWS).encode("utf-8-sig"),
    "unicode text": lambda: as_text(ROWS, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: as_text(ROWS).encode("utf-16-be"),
    "code page": lambda: as_text(ROWS).encode("cp1252"),
    "german": lambda: as_text(REPORT, ";", continental).encode("cp1252"),
    "quoted decimal commas": lambda: as_text(ROWS, ",", continental),
    "thousands": lambda: as_text(REPORT, ",", "{:,}".format),
    "sep line": lambda: "sep=^\n" + as_text(ROWS, "^"),
    "pipes and old line ends": lambda: as_text(ROWS, "|", ending="\r"),
    "trailing separators": lambda: as_text([HEADER, *([*row, ""] for row in ROWS[1:])]) + ",,,,\r\n" * 9 + "\x1a",
    "workbook": lambda: as_workbook(Cover=[["Issuer", "CLO"]], Mix=[["Industry", "Par"], ["Retail", 1]], Tape=REPORT),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_summary_of_the_clean_file(run, way):
    _, clean, _ = run(as_text(ROWS), "--unrated-as", "Caa2")
    status, printed, errors = run(SAVED[way](), "--unrated-as", "Caa2")
    assert (status, errors) == (0, "")
    assert printed.partition("Notes")[0] == clean.partition("Notes")[0]
    assert "Warning" not in printed
    assert figure(printed, "Par") == f"{PAR:,.2f}"
    assert figure(printed, "Obligors") == str(len({row[0] for row in ROWS[1:]}))
    assert figure(printed, "Recovery") == "45.50%"


def test_a_missing_figure_does_not_stop_the_rest(run):
    status, printed, _ = run(as_text(ROWS))
    assert (status, figure(printed, "Default probability"), figure(printed, "Lots")) == (0, "missing", "400")
    assert "--unrated-as" in printed


@pytest.mark.parametrize("error", ["#N/A", "#WERT!", "#NV", "Err:502"])
def test_an_unreadable_cell_sets_the_status(run, error):
    status, printed, errors = run(SMALL.replace("5,Retail", f"5,{error}"))
    assert (status, figure(printed, "Par"), figure(printed, "Diversity score")) == (1, "21.00", "missing")
    assert "row 2: Industry holds the error" in errors
    assert error in errors


def test_an_ambiguous_decimal_mark(run):
    tape = "Name;Par\nAlpha;1.500\nBeta;750\n"
    assert "row 2, column 2: '1.500' is ambiguous" in run(tape)[2]
    assert figure(run(tape, "--decimal", "comma")[1], "Par") == "2,250.00"
    assert figure(run(tape, "--decimal", "point")[1], "Par") == "751.50"
    assert figure(run("Name;Par;Price\nAlpha;1.500;99,5\nBeta;750;98\n")[1], "Par") == "2,250.00"
    assert figure(run("Name;Par;Price\nAlpha;1500;99.125\n")[1], "Par") == "1,500.00"
    assert "cannot have a decimal comma" in run("Name;Par\nAlpha;0.5\n", "--decimal", "comma")[2]


def test_other_code_pages(run):
    tape = "Name,Par\n\u0413\u0430\u0437\u043e\u0432\u0438\u043a,5\n"
    assert "--encoding" in run(tape.encode("cp1251"))[2]
    assert tape.split()[1][:-2] in run(tape.encode("cp1251"), "--encoding", "cp1251")[1]
    assert "line 2" in run("Name,Par\nSociété,1\n".encode() + "Société,2\n".encode("cp1252"))[2]
    assert "not an encoding" in run(SMALL, "--encoding", "rot13")[2]


def test_several_sheets(run):
    book = as_workbook(May=[["Name", "Par"], ["A", 1]], June=[["Name", "Par"], ["A", 2]])
    assert "May, June. Give --sheet" in run(book)[2]
    assert figure(run(book, "--sheet", "june")[1], "Par") == "2.00"
    assert "Did you mean 'June'" in run(book, "--sheet", "Jun")[2]


def test_files_replace_the_tables(run, tmp_path):
    files = {
        "table": "Units;Score\n0;0\n0,5;1,25\n",
        "rating-factors": "Rating,Factor\nB1,100\nB2,100\nB3,800\n",
        "default-table": "Rating\t3Y\nB1\t7%\nB2\t7%\nB3\t14%\n",
        "industries": "2,Cars\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    _, printed, _ = run(SMALL, "--horizon", "3Y", *(f"--{name}={tmp_path / name}" for name in files))
    labels = ("Diversity score", "Weighted average rating factor", "Default probability")
    assert [figure(printed, label) for label in labels] == ["2.5000", "400.0", "10.0000%"]
    assert "Cars" in printed


def zip_bomb():
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as part,
    ):
        for _ in range(101):
            part.write(bytes(1_000_000))
    return buffer.getvalue()


REFUSED = {
    "is empty": lambda: " \n\n",
    "no header row": lambda: "Alpha,5\n",
    "row 3 has 5 fields": lambda: SMALL.replace("Beta", "Beta, Inc."),
    "row 2 has 3 fields": lambda: "Name,Par\nAlpha,1,500\nBeta,2,500\n",
    "row 2: a quotation mark": lambda: SMALL.replace("Alpha", '"Alpha'),
    "cut short": lambda: SMALL[:-6],
    "not a CSV file": lambda: "<html><table></table></html>",
    "is damaged, or is not utf-16": lambda: SMALL.encode("utf-16")[:-1],
    "damaged, or has a password": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "is damaged": lambda: as_workbook(Tape=ROWS[:3])[:900],
    "unpacks to 101 MB": zip_bomb,
    "is too large": lambda: "Name,Par" + "," * 3000 + "\nA" * 3000,
    "limit is 200,000": lambda: "Name\n" + "A\n" * 200_001,
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_files_are_refused(run, message):
    status, printed, errors = run(REFUSED[message]())
    assert (status, printed) == (1, "")
    assert message in errors


def test_paths_that_are_not_small_files(tmp_path, capsys):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(reading.MAX_TEXT_BYTES + 1)
    for name, message in (("huge.csv", "too large"), ("absent.csv", "Cannot read"), (".", "not a file")):
        assert cli.main(["portfolio", str(tmp_path / name)]) == 1
        assert message in capsys.readouterr().err


def test_a_name_cannot_command_the_console(run):
    _, printed, _ = run(as_workbook(Tape=[["Name", "Par"], ["A\x1b[2J", 1]]))
    assert "A [2J" in printed


def rezipped(book, damage):
    """A sound archive round a damaged sheet, which no checksum catches."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(name, damage(source.read(name)) if "sheet1" in name else source.read(name))
    return buffer.getvalue()


BOOK = as_workbook(Tape=ROWS[:6])
ORIGINALS = [SMALL.encode(), as_text(ROWS[:6], ";", continental).encode("utf-16"), as_text(ROWS[:6]).encode(), BOOK]
SCRAPS = st.binary(max_size=4) | st.sampled_from([b'"', b",", b";", b"\n", b"\r", b"9", b"e99", b"-", b"sep=", b"%"])


@settings(max_examples=250)
@given(st.sampled_from([*ORIGINALS, None]), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), SCRAPS), max_size=4))
def test_a_damaged_file_gives_a_result_or_a_refusal(run, original, edits):
    def damage(data):
        for share, length, scrap in edits:
            start = int(share * len(data))
            data = data[:start] + scrap + data[start + length :]
        return data

    status, printed, errors = run(damage(original) if original else rezipped(BOOK, damage))
    assert (status == 0 and printed.startswith("Summary")) or (status == 1 and errors)

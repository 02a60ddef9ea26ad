"""Tapes as they are downloaded. Every name is invented."""

import struct
import subprocess

import pytest

from tests.hosts.libreoffice import harness
from tests.hosts.workbook.books import packed
from tests.sheet.schemas.cells import refused, summary
from xlcontagion.cli import main
from xlcontagion.sheet import evaluate

CLEAN = [
    ["Name", "Industry", "Par"],
    ["Ash", "Retail", 10],
    ["Box", "Media", 20],
    ["Cob", "Food", 45],
    ["Dew", "Food", 5],
]
PROSE = "These figures are given for information only, and they may change without any notice."


def beside(*rows):
    return [
        [*row, None, *extra]
        for row, extra in zip([*CLEAN, *[[None] * 3] * 9], [*rows, *[[None] * 2] * 9], strict=False)
    ]


@pytest.mark.parametrize(
    "tape",
    [
        [*CLEAN, [PROSE]],
        [*CLEAN[:3], [PROSE], *CLEAN[3:]],
        [*CLEAN, [], ["Invented Fund Managers"]],
        [["As of", "31 March"], ["Currency", "EUR"], *CLEAN],
        [["Stock", "-"], [], *CLEAN],
        beside(["6M", 3.6], ["1Y", 3.5]),
        beside(["Industry", "Par"], ["Food", 50], ["Media", 20]),
        beside(["Tenor", "Rate"], *[[f"{years}Y", 0.03] for years in range(1, 9)]),
        [["Loan Name", "Industry", "Collateral Balance"], *CLEAN[1:]],
        [["Security Name", "Sector", "Shares/Par Value"], *CLEAN[1:]],
    ],
)
def test_the_same_as_a_clean_tape_and_quiet(tape):
    assert summary(tape) == summary(CLEAN)
    assert not evaluate("XC_PORTFOLIO", tape).warnings


def test_a_spacer_column_parts_nothing():
    assert summary([[row[0], None, *row[1:]] for row in CLEAN]) == summary(CLEAN)


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        *((cash, "cash") for cash in ("CASH", "EUR Cash", "Cash & Equivalents", "Govt Money Market Fund")),
        *((f"Ash {end}", "suffix") for end in ("MTN", "144A", "- Term Loan B", "TLB", "5.25% 2030", "(First Lien)")),
        *((other, None) for other in ("Cashmere Mills", "Cash America Inc", "Ash Grove", "Ash 2")),
    ],
)
def test_rows_that_are_not_obligors_of_their_own(name, doubt):
    warnings = evaluate("XC_PORTFOLIO", [*CLEAN, [name, "Retail", 7]]).warnings
    assert [doubt in text for text in warnings] == ([True] if doubt else [])


def test_unknown_headers_are_listed_briefly():
    with refused(r"are: Emittent, x{77}\.\.\.\. "):
        summary([["Emittent", "x" * 500], ["Ash", 1]])


def test_a_row_with_no_par_is_a_failure(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("Name,Industry,Par\nAsh,Retail,10\nBox,Media,\nCob,Food,5\n")
    assert main(["portfolio", str(tmp_path / "t.csv")]) == 1
    assert "row 3 (Box) has no notional" in capsys.readouterr().err


def xlsb(rows):
    """The few records of [MS-XLSB] that make a workbook."""

    def record(kind, data=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    cells = b""
    for number, row in enumerate(rows):
        cells += record(0, struct.pack("<I", number) + bytes(13))
        for column, cell in enumerate(row):
            place = struct.pack("<II", column, 0)
            cells += (
                record(6, place + wide(cell)) if isinstance(cell, str) else record(5, place + struct.pack("<d", cell))
            )
    extent = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    links = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    sheet = record(156, struct.pack("<II", 0, 1) + wide("r1") + wide("Tape"))
    return packed(
        {
            "_rels/.rels": links.format("r0", f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + record(143) + sheet + record(144) + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": links.format("r1", f"{kinds}/worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": record(129) + extent + record(145) + cells + record(146) + record(130),
        }
    )


@pytest.mark.xdist_group("libreoffice")
@pytest.mark.parametrize("suffix", ["xls", "xlsb"])
def test_binary_workbooks(tmp_path, capsys, suffix):
    text, path = tmp_path / "t.csv", tmp_path / f"t.{suffix}"
    text.write_text("".join(",".join(map(str, row)) + "\n" for row in CLEAN))
    if suffix == "xlsb":
        path.write_bytes(xlsb(CLEAN))
    else:
        office = [harness.require_libreoffice(), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"]
        subprocess.run([*office, "--headless", "--convert-to", "xls", "t.csv"], cwd=tmp_path, check=True)
    printed = [(main(["portfolio", str(file)]), *capsys.readouterr()) for file in (text, path)]
    assert printed[0] == printed[1]
    path.write_bytes(path.read_bytes()[:300])
    assert main(["portfolio", str(path)]) == 1

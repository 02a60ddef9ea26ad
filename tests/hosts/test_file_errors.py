"""Every command reports a file that cannot be written in one plain line, and leaves nothing half done."""

import openpyxl

from xlcontagion import InputError
from xlcontagion.cli import main
from xlcontagion.hosts import files


def test_calc_writes_both_files_or_neither(tmp_path, monkeypatch, capsys):
    book, out, values = (tmp_path / name for name in ("bet.xlsm", "out.xlsm", "values.xlsx"))
    main(["new", "bet", str(book)])
    write_new = files.write_new

    def failing(path, data):
        if path == values:
            raise InputError("The disk is full. Nothing was changed.")
        write_new(path, data)

    monkeypatch.setattr(files, "write_new", failing)
    assert main(["calc", str(book), "--out", str(out), "--values", str(values)]) == 1
    assert "disk is full" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [book]


def test_new_refuses_a_missing_folder_and_a_name_that_is_too_long(tmp_path, capsys):
    assert main(["new", "bet", f"{tmp_path}/missing/"]) == 1
    assert "no folder" in capsys.readouterr().err
    assert main(["new", "bet", str(tmp_path / ("x" * 300))]) == 1
    assert "too long" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_visible_sheet_is_read_before_a_hidden_one(tmp_path, capsys):
    book = openpyxl.Workbook()
    for title, par in (("Old", 111), ("Now", 777)):
        sheet = book.create_sheet(title)
        for row in (["Issuer", "Par"], ["A", par], ["B", par]):
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "tape.xlsx")
    assert main(["portfolio", str(tmp_path / "tape.xlsx")]) == 0
    said = capsys.readouterr()
    assert "1,554" in said.out
    assert "Old is hidden" in said.err

"""Every command reports a file that cannot be written in one plain line, and leaves nothing half done."""

import subprocess
import sys

import openpyxl
import pytest

from xlcontagion import InputError
from xlcontagion.cli import main
from xlcontagion.hosts import files
from xlcontagion.sheet import call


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


@pytest.mark.parametrize("module", ["argparse", "numpy", "xlcontagion.hosts.templates"])
@pytest.mark.parametrize("turned_into", ["KeyboardInterrupt", "ImportError", "RuntimeError"])
def test_ctrl_c_while_a_library_loads_is_one_plain_line(module, turned_into):
    program = f"""
import runpy, signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {turned_into} from None
sys.meta_path.insert(0, Interrupter())
sys.argv = ["xlcontagion", "portfolio", "tape.csv"]
runpy.run_module("xlcontagion", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "Stopped.\n")


def test_messages_name_the_true_cause():
    model = [["model", "bet"], ["diversity", 10], ["pd", 0.1]]
    with pytest.raises(InputError, match="of the pool thick"):
        call("XC_TRANCHE_SPREAD", model, 0.03, 0.03 + 1e-12, 5, 0.03)
    deal = {"par": 100, "maturity": 5, "coupon": 0.005, "base_rate": -0.01}
    with pytest.raises(InputError, match=r"^(?!.*fee).*the collateral pays -0.5%"):
        call("XC_CBO", model, deal, [["name", "size", "coupon"], ["A", 80, 0.01], ["Equity", 20, None]])

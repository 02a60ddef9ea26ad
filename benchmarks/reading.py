"""How long a tape takes to read, and how that grows with its cells."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import duration, heading, median_seconds, row
from xlcontagion import cache
from xlcontagion.sheet import call


def loan_tape(count: int) -> list[list[Any]]:
    """Forty columns of text, of which seven are read."""
    random = np.random.default_rng(0)
    header = ["Loan ID", "Obligor", "Industry", "Rating", "Par", "Margin", "Maturity", "Recovery"]
    rows: list[list[Any]] = [[*header, *(f"{word} {n}" for word in ("Price", "Comment") for n in range(16))]]
    for lot in range(count):
        name, par, margin = lot % 9_000, random.uniform(1e5, 5e6), random.uniform(3, 5)
        terms = f"B{1 + lot % 3}", f"{par:,.2f}", f"{margin:.2f}", f"{2030 + lot % 5}-0{1 + lot % 9}-15", 45
        prices, comments = random.uniform(90, 100, 16), random.integers(0, 5_000, 16)
        unused = *(f"{price:.4f}" for price in prices), *(f"text {number}" for number in comments)
        rows.append([f"LX{lot}", f"Obligor {name}", f"Sector {name % 30}", *terms, *unused])
    return rows


def _in_a_formula(tape: list[list[Any]]) -> float:
    return median_seconds(lambda: (cache.clear_all(), call("XC_PORTFOLIO", tape)), 3)


def _from_a_file(tape: list[list[Any]]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "tape.csv").open("w", newline="") as file:
            csv.writer(file).writerows(tape)
        command = [sys.executable, "-m", "xlcontagion", "portfolio", str(path)]
        return median_seconds(lambda: subprocess.run(command, capture_output=True, check=True), 1)


def report() -> None:
    tapes = [loan_tape(count) for count in (490, 4_900, 49_000)]
    heading("Reading a tape of 40 columns", *(f"{len(tape) - 1:,} rows" for tape in tapes))
    row("`XC_PORTFOLIO`", *(duration(_in_a_formula(tape)) for tape in tapes))
    row("`xlcontagion portfolio`, from a CSV file", *(duration(_from_a_file(tape)) for tape in tapes))

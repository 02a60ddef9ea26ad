"""The loss distribution of a bank's book: its time, its memory, and its error."""

from typing import Any

import numpy as np

from benchmarks.cases import block
from benchmarks.measuring import heading, in_new_process, row
from tests.sheet.results import keyed
from xlcontagion.sheet import call

_FIGURES = ("stdev", "value_at_risk", "expected_shortfall")


def book(count: int) -> list[list[Any]]:
    random = np.random.default_rng(5)
    figures = random.lognormal(0, 1.3, count), np.exp(random.uniform(-6, -2.8, count)), random.uniform(0.2, 0.6, count)
    return [["ead", "pd 1Y", "lgd"], *np.transpose(figures).tolist()]


def report() -> None:
    model = block("gaussian", correlation=0.15)
    heading("Unequal loans", "Loss statistics")
    for count in (5_000, 50_000, 200_000):
        row(f"{count:,}", in_new_process("XC_LOSS_STATS", model, 1, 0.999, book(count)))
    heading("Against the exact recursion, at 99.9%", *_FIGURES)
    for count in (1_000, 3_000):
        names = book(count)
        graded = [[*names[0], "correlation"], *([*loan, 0.15] for loan in names[1:])]  # that column asks for a book
        ours, exact = (keyed(call("XC_LOSS_STATS", model, 1, 0.999, each)) for each in (graded, names))
        row(f"{count:,} loans", *(f"{ours[name][0] / exact[name][0] - 1:+.2%}" for name in _FIGURES))

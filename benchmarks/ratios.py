"""Jobs beside a baseline of the same run, with the ratio that each must keep. A peer must also give the same answer."""

import compileall
import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import xlcontagion
from benchmarks import baselines, loan_books
from benchmarks.cases import CONTAGION, POSITIONS, block, index_names, loans, skew_fit_call, wide_loans
from benchmarks.measuring import duration, heading, median_call_seconds, median_seconds, nudge, row, seconds
from tests.itraxx import SETS
from workbooks.source import pools
from workbooks.source.templates import clo
from xlcontagion import cache
from xlcontagion.hosts import templates
from xlcontagion.hosts.excel.runtime import LEAN_START
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.sheet import call

POINTS = [0, 0.03, 0.06, 0.09, 0.12, 0.22, 1]
FIRST_SPREAD = f"""
{LEAN_START}
import xlwings, xlcontagion.udfs
from xlcontagion.sheet import call
block = [["model", "intensity_jump"], ["names", 125], ["base_intensity", 0.0033], ["jumps", 0.002]]
assert call("XC_TRANCHE_SPREAD", block, 0.03, 0.06, 5, 0.03) > 0
"""


class Race(NamedTuple):
    ours: float
    baseline: float
    agrees: bool = True
    agreement: str = ""


def _probabilities(*arguments: Any) -> np.ndarray:
    return np.array([line[1] for line in call(*arguments)[1:]])


def _middle(races: Iterable[Race]) -> Race:
    """A shared machine can change speed between the two sides of a race, so the middle ratio counts."""
    ranked = sorted(races, key=lambda race: race.baseline / race.ours)
    return ranked[len(ranked) // 2]


def _same_distribution(arguments: Callable[..., tuple[Any, ...]], baseline: Callable[[], np.ndarray]) -> Race:
    """Our side is over in milliseconds, so the two take turns."""
    gap = np.abs(_probabilities(*arguments(1.0)) - baseline()).max()
    agreement = gap < 1e-11, f"probabilities within {gap:.0e}"
    return _middle(Race(median_call_seconds(arguments, 51), seconds(baseline), *agreement) for _ in range(5))


def fit() -> Race:
    quotes, rate, _ = SETS["2008"]

    def arguments() -> tuple[Any, ...]:
        return "XC_CALIBRATE", [["model", "intensity_jump"], ["names", 125]], quotes, rate * nudge()

    error = next(line[1] for line in call(*arguments()) if line[0] == "fit_error_bp")
    theirs = baselines.fit_by_expm(quotes, rate)
    return Race(
        median_call_seconds(arguments, 7),
        median_seconds(lambda: baselines.fit_by_expm(quotes, rate), 3),
        error <= theirs + 0.01,
        f"total error {error:.2f} bp against {theirs:.2f}",
    )


def immunization() -> Race:
    random = np.random.default_rng(1)
    p, u, v = random.uniform([[0.005], [0.5], [0.0]], [[0.08], [0.95], [0.3]], (3, 125))
    units = random.integers(3, 9, 125)

    def arguments(factor: float | None = None) -> tuple[Any, ...]:
        rows = np.column_stack([units, p * (factor or nudge()), u, v]).tolist()
        table = [["notional", "direct_pd", "immunity", "infectivity"], *rows]
        return "XC_LOSS_DIST", [["model", "immunization"]], 5, table

    return _same_distribution(arguments, partial(baselines.recursion_24, p, u, v, units))


def infectious() -> Race:
    def arguments(factor: float | None = None) -> tuple[Any, ...]:
        block = [
            ["model", "infectious"],
            ["names", 1000],
            ["direct_pd", 0.01 * (factor or nudge())],
            ["infection", 0.01],
        ]
        return "XC_DEFAULT_DIST", block, 5

    return _same_distribution(arguments, partial(baselines.binomial_mixtures, 1000, 0.01, 0.01))


@contextmanager
def _financepy(peer: str, spreads_bp: list[float]) -> Iterator[Callable[[], dict[str, Any]]]:
    """A warm process that prices the six tranches when asked, and gives its time and their spreads."""
    job = {"rate": 0.03, "correlation": 0.3, "spreads_bp": spreads_bp, "tranches": list(pairwise(POINTS))}
    script = Path(__file__).with_name("financepy_peer.py")
    with subprocess.Popen([peer, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def price() -> dict[str, Any]:
            print(file=process.stdin, flush=True)
            return json.loads(next(line for line in process.stdout or () if line.startswith("{")))  # past its banner

        print(json.dumps(job), file=process.stdin)
        price()
        yield price


def gaussian(peer: str) -> Race:
    spreads = np.exp(np.random.default_rng(2).normal(np.log(50), 0.7, 125))

    def arguments() -> tuple[Any, ...]:
        names = [["spread_bp"], *(spreads[:, None] * nudge()).tolist()]
        attach, detach = [[point] for point in POINTS[:-1]], [[point] for point in POINTS[1:]]
        terms = [["valuation_date", "2025-03-20"], ["write_down", False]]
        return "XC_TRANCHE_SPREAD", block("gaussian", correlation=0.3), attach, detach, "2030-03-20", 0.03, names, terms

    with _financepy(peer, spreads.tolist()) as theirs:
        gap = np.abs(np.ravel(call(*arguments())) / theirs()["spreads_bp"] - 1).max()
        agreement = gap < 0.03, f"spreads within {gap:.1%}"
        return _middle(Race(median_call_seconds(arguments, 21), theirs()["seconds"], *agreement) for _ in range(5))


def start_up(peer: str) -> Race:
    def process_seconds(python: str, code: str) -> float:
        return median_seconds(lambda: subprocess.run([python, "-c", code], check=True, capture_output=True), 7)

    compileall.compile_dir(Path(xlcontagion.__file__).parent, quiet=1)  # as pip does on installing
    theirs = process_seconds(peer, "import financepy.products.credit.cds_tranche")
    return Race(process_seconds(sys.executable, FIRST_SPREAD), theirs)


def skew_fit(peer: str) -> Race:
    error = next(line[1] for line in call(*skew_fit_call("gaussian")) if line[0] == "fit_error_bp")
    fitting, agreement = partial(skew_fit_call, "gaussian"), (error < 2, f"total error {error:.2f} bp")
    with _financepy(peer, [name[-1] for name in index_names(77)[1:]]) as theirs:
        return _middle(Race(median_call_seconds(fitting, 1), theirs()["seconds"], *agreement) for _ in range(3))


def name_risk(model: str, **keys: Any) -> Race:
    def seconds_of(function: str) -> float:
        return median_call_seconds(
            lambda: (function, block(model, **keys), POSITIONS, 0.03, index_names(77 * nudge())), 3
        )

    return Race(seconds_of("XC_NAME_RISK"), seconds_of("XC_PRICE"))


def surface_fit() -> Race:
    """Three maturities against the first alone."""
    quotes, rate, _ = SETS["lehman"]
    five_years = [quotes[0], *(quote for quote in quotes[1:] if quote[3] == 5)]

    def seconds_of(table: list[list[Any]]) -> float:
        model = block("gaussian", tail_correlations=0.5)
        return median_call_seconds(lambda: ("XC_CALIBRATE", model, table, rate * nudge(), index_names(23)), 1)

    return Race(seconds_of(quotes), seconds_of(five_years))


def hedge() -> Race:
    model, quotes, rate, index = skew_fit_call("gaussian")[1:5]
    fitted, bespoke = call("XC_CALIBRATE", model, quotes, rate, index), index_names(120)[:81]
    ours = median_call_seconds(lambda: ("XC_HEDGE", fitted, POSITIONS, quotes, rate * nudge(), bespoke, None, index), 3)
    return Race(ours, median_call_seconds(partial(skew_fit_call, "gaussian"), 1))


def ten_times_the_book() -> Race:
    def seconds_of(count: int) -> float:
        names = loan_books.book(count)
        return median_call_seconds(lambda: ("XC_LOSS_DIST", block("gaussian", correlation=0.15 * nudge()), 1, names), 1)

    return Race(seconds_of(50_000), seconds_of(5_000))


def stack() -> Race:
    """Five notes under their stresses, on 250 loans."""
    tape = pools.loans(clo.TODAY)
    tape += [[f"Further {place}", *loan[1:]] for place, loan in enumerate(tape[1:31])]
    terms = {"waterfall": "clo", "valuation_date": clo.TODAY, "maturity": 12, "frequency": 4, "base_rate": 0.035}
    deal = [*map(list, terms.items()), ["reinvestment_end", 4], ["timing", 0.25, *[0.15] * 5]]
    deal += [["default_basis", "original"], ["stresses", *clo.STRESSES[0]], *([None, *row] for row in clo.STRESSES[1:])]

    def seconds_of(function: str, notes: Iterable[Iterable[Any]]) -> float:
        rows = list(map(list, notes))
        return median_call_seconds(
            lambda: (function, block("gaussian", correlation=0.06 * nudge()), deal, rows, tape), 1
        )

    return Race(seconds_of("XC_CBO_STACK", clo.TARGETS), seconds_of("XC_CBO", clo.NOTES))


def ten_times_the_loans(*arguments: Any, tape: Callable[[int], Any] = loans, fewer: int = 500) -> Race:
    """The tape is the call's last argument."""
    return Race(*(median_call_seconds(lambda n=n: (*arguments, tape(n)), 3) for n in (10 * fewer, fewer)))


def against_another_function(ours: str, baseline: str, *arguments: Any, count: int) -> Race:
    return Race(
        *(median_call_seconds(lambda name=name: (name, *arguments, loans(count)), 1) for name in (ours, baseline))
    )


def skew_fit_with_contagion(model: str) -> Race:
    fits = partial(skew_fit_call, model, **CONTAGION[model]), partial(skew_fit_call, "gaussian")
    return Race(*(seconds(lambda fit=fit: call(*fit())) for fit in fits))


def one_giant() -> Race:
    """Its default alone decides the tranche, whose expected loss is therefore its default probability."""
    model = block("immunization", **CONTAGION["immunization"])

    def arguments(largest: float) -> tuple[Any, ...]:
        names = [["notional", "pd"], [largest, 0.05], *([1, 0.02 + place * 1e-4 * nudge()] for place in range(124))]
        return "XC_TRANCHE_LOSS", model, 0.1, 0.2, 5, names

    gap = abs(call(*arguments(1e4)) - 0.05)
    return Race(
        *(median_call_seconds(partial(arguments, size), 5) for size in (1e4, 2)), gap < 1e-9, f"loss within {gap:.0e}"
    )


def template(name: str, theirs: Callable[[], dict[str, Any]]) -> Race:
    """A freshly opened copy, with every cache empty."""
    book = Workbook.open(templates.path(name))
    cache.clear_all()
    return Race(seconds(book.recalculate), theirs()["seconds"])


def _run(title: str, race: Callable[[], Race] | None, least: float = 0.0, most: float = 0.0) -> bool:
    """Print one row. Ours must be at `least` so many times as fast, or take at `most` so many times as long."""
    if race is None:
        row(title, "not run: needs --financepy", "", "", "")
        return True
    ours, baseline, agrees, agreement = _middle(race() for _ in range(5))
    ratio = baseline / ours if least else ours / baseline
    met = agrees and (ratio >= least if least else ratio <= most)
    row(
        title, duration(ours), duration(baseline), f"{ratio:,.1f}x" + f" MISSED {least or most}x" * (not met), agreement
    )
    return met


def report(peer: str | None) -> bool:
    """Whether every ratio that could be measured is met."""

    def with_peer(race: Callable[[str], Race]) -> Callable[[], Race] | None:
        return partial(race, peer) if peer else None

    heading("Work", "Ours", "Baseline", "Times as fast", "Agreement")
    met = [
        _run("Fit `intensity_jump` to January 2008", fit, least=10),
        _run("`immunization`, 125 unequal names", immunization, least=400),
        _run("`infectious`, 1,000 names", infectious, least=90),
        _run("Six `gaussian` tranches, 125 unequal names", with_peer(gaussian), least=20),
        _run("The add-in's server, to its first spread", with_peer(start_up), least=7),
    ]
    skew = {"correlation": 0.15, "tail_correlations": [0.3, 0.6], "tail_probabilities": [0.1, 0.01]}
    tranche = "XC_TRANCHE_SPREAD", block("gaussian", correlation=0.3), 0.06, 0.12, 5, 0.03
    statistics = "XC_LOSS_STATS", block("infectious", contagion_share=0.2), 5, None
    heading("Work", "Ours", "Baseline", "Times as long", "Agreement")
    met += [
        _run("Fit `gaussian`'s skew to January 2008, 125 unequal names", with_peer(skew_fit), most=10),
        *(
            _run(f"`XC_NAME_RISK`, skewed `{model}`, 125 names", partial(name_risk, model, **skew, **keys), most=15)
            for model, keys in CONTAGION.items()
        ),
        _run("A skew fit to three maturities, against one", surface_fit, most=5),
        _run("`XC_HEDGE`, against one fit", hedge, most=1),
        _run("The loss distribution of 50,000 unequal loans, against 5,000", ten_times_the_book, most=15),
        _run("A stressed stack of five notes on 250 loans, against one `XC_CBO`", stack, most=20),
        _run("A `gaussian` tranche on 5,000 unequal loans", partial(ten_times_the_loans, *tranche), most=15),
        _run("`infectious` loss statistics on 5,000 unequal loans", partial(ten_times_the_loans, *statistics), most=15),
    ]
    return all([*met, _slow_jobs(tranche), _templates(peer)])


def _slow_jobs(tranche: tuple[Any, ...]) -> bool:
    copula, infectious = tranche[1], block("infectious", contagion_share=0.2)
    blocks = [copula, infectious, block("immunization", contagion_share=0.2, infectivity=0.1)]
    risk = partial(against_another_function, "XC_NAME_RISK", "XC_PRICE", copula, POSITIONS, 0.03)
    tail = partial(against_another_function, "XC_CONTRIBUTIONS", "XC_LOSS_STATS", count=5_000)
    races: list[tuple[str, Callable[[], Race], float]] = [
        *(
            (f"A skew fit of `{model}`, against the copula's", partial(skew_fit_with_contagion, model), 8)
            for model in ("infectious", "immunization")
        ),
        *((f"`XC_NAME_RISK`, `gaussian`, {count:,} loans", partial(risk, count=count), 15) for count in (125, 1_250)),
        *((f"`XC_CONTRIBUTIONS`, `{model[0][1]}`, 5,000 loans", partial(tail, model, 5, 0.99), 15) for model in blocks),
        (
            "A tranche on 10,000 loans of widely differing size",
            partial(ten_times_the_loans, *tranche, tape=wide_loans, fewer=1_000),
            12,
        ),
        (
            "An `infectious` tranche on 5,000 loans",
            partial(ten_times_the_loans, tranche[0], infectious, *tranche[2:]),
            12,
        ),
        ("`immunization`, one name 10,000 times the others, against twice", one_giant, 15),
    ]
    heading("Work", "Ours", "Baseline", "Times as long", "Agreement")
    met = [_run(title, race, most=most) for title, race, most in races]
    return all(met)


def _templates(peer: str | None) -> bool:
    heading("Template", "All its formulas", "FinancePy's six tranches", "Times as long", "")
    if peer is None:
        return _run("Each", None)
    with _financepy(peer, [name[-1] for name in index_names(77)[1:]]) as theirs:
        met = [_run(f"`{name}`", partial(template, name, theirs), most=10) for name in templates.names()]
    return all(met)

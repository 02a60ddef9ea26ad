"""Each limit refuses with a message, in a process whose memory and processor time are capped."""

import subprocess
import sys

import pytest

from xlcontagion import InputError, limits
from xlcontagion.sheet import call

JUMPS = {"model": "intensity_jump", "names": 125, "base_intensity": 0.0033, "jumps": 0.002}
QUOTE = ["attach", "detach", "maturity", "running_bp", "notional"], [0, 0.03, 5, 500, 1]
COPULA = {"model": "gaussian", "correlation": 0.9}


def unequal(count):
    return [["notional", "pd"], *([1 + k % 97 / 7, 0.01 + k / 1e6] for k in range(count))]


def scenarios(count):
    return [["scenario", "correlation"], *([k, 0.5 + k / 1e5] for k in range(count))]


def oversized_calls():
    yield "10,000", "XC_LOSS_DIST", {**JUMPS, "names": 10_001}, 5
    yield "10,000", "XC_LOSS_DIST", {**JUMPS, "names": 1e9}, 5
    yield "10,000", "XC_LOSS_DIST", {"model": "bet", "diversity": 1e9, "pd": 0.1}, 5
    yield "10,000", "XC_LOSS_DIST", {"model": "infectious", "infection": 0, "sector_sizes": [9e3] * 99, "pd": 0.1}, 5
    yield "10,000", "XC_LOSS_DIST", {"model": "intensity_jump", "jumps": 0}, 5, unequal(10_001)
    yield "100 years", "XC_LOSS_DIST", JUMPS, 101
    yield "100 years", "XC_TRANCHE_SPREAD", JUMPS, 0, 1, 101, 0.03
    yield "100 years", "XC_TRANCHE_SPREAD", JUMPS, 0, 1, "2190-03-20", 0.03, None, {"valuation_date": "2025-03-28"}
    yield "500", "XC_PRICE", JUMPS, [QUOTE[0], *[QUOTE[1]] * 501], 0.03
    yield "10,000", "XC_SCENARIOS", {**COPULA, "names": 9, "pd": 0.1}, QUOTE, scenarios(10_001), 0.03
    yield "2,000,000", "XC_TRANCHE_LOSS", JUMPS, 0, [[0.5]] * 2_000, [[5] * 2_000]
    yield "2,000,000", "XC_DIVERSITY", [[None] * 16_384] * 1_048_576
    yield "one call", "XC_LOSS_DIST", {**JUMPS, "names": 10_000, "jumps": 10}, 100
    yield "one call", "XC_TRANCHE_SPREAD", COPULA, 0, 0.03, 100, 0.03, unequal(10_000)
    yield "one call", "XC_SCENARIOS", COPULA, QUOTE, scenarios(10_000), 0.03, unequal(125)
    yield "one call", "XC_LOSS_DIST", {"model": "network", "names": 10_000, "links": 1e-4, "pd": 0.1, "paths": 1e6}, 5
    yield "one call", "XC_LOSS_DIST", {"model": "network", "names": 20, "links": 50, "base_intensity": 0.1}, 100
    yield "one call", "XC_LOSS_DIST", {"model": "infectious", "infection": 1e-5}, 5, unequal(10_000)


def refuse_them_all():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (40,) * 2)  # less than any one of them would take if it ran
    for words, *arguments in oversized_calls():
        print(words, arguments[0], flush=True)
        with pytest.raises(InputError, match=words):
            call(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time are set through Linux")
def test_every_limit_refuses_under_a_cap(request):
    code = "from tests.sheet.test_limits import refuse_them_all; refuse_them_all()"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=request.config.rootpath)
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_loop_is_refused_from_its_first_steps():
    done = []

    def loop():
        for step in limits.steps(range(1000), "things"):
            limits.charge(1, "a thing")
            done.append(step)

    with limits.metered(60), pytest.raises(InputError, match="1,000 things"):
        loop()
    assert done == [0, 1, 2]

"""How long the everyday jobs take."""

from benchmarks.cases import block, clo_call, network_call, scenario_call, tape
from benchmarks.measuring import duration, heading, in_new_process, median_call_seconds, nudge, row
from tests.itraxx import SETS


def report() -> None:
    heading("Work", "Measured")
    cached = "XC_LOSS_STATS", block("infectious", infection=0.02), 5, None, tape(500, 300)
    row("A cached call on a 500-row tape", duration(median_call_seconds(lambda: cached, 51)))
    model = block("local_intensity", names=125)
    exact = median_call_seconds(lambda: ("XC_CALIBRATE", model, SETS["lehman"].quotes, 0.04 * nudge()), 5)
    row("An exact fit to the 15 Lehman quotes", duration(exact))
    row("A ten-year quarterly CLO on 200 obligors, 10,000 paths", in_new_process(*clo_call(10_000)))
    for shock in ("jumps_scale", "spread_bp_shift"):
        row(f"1,000 scenarios of `{shock}`", in_new_process(*scenario_call(1000, shock)))
    for key, low, high in (("base_intensity", 0.01, 0.05), ("pd", 0.3, 0.4)):
        row(f"A tranche on `network`, 20 names given by `{key}`", in_new_process(*network_call(key, low, high)))

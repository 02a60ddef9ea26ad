"""What the import contracts cannot see."""

import re
from pathlib import Path

from xlcontagion.models import kinds
from xlcontagion.portfolio.parameters import POOL

SOURCE = Path(__file__).parents[1] / "xlcontagion"


def code_in(*places):
    files = [file for place in places for file in SOURCE.glob(place)]
    assert files
    return {file.relative_to(SOURCE).as_posix(): file.read_text(encoding="utf-8") for file in files}


def test_shared_code_names_no_models_own_key():
    own = {p.key for kind in kinds().values() for p in kind.parameters} - {p.key for p in POOL}
    own -= {"paths", "seed", "gamma"}  # also a deal's keys, and a risk figure
    shared = code_in("analysis/*.py", "calibration/*.py", "pricing/*.py", "sheet/*.py", "sheet/cells/*.py")
    shared |= code_in("modelling/base.py", "modelling/spec.py", "sheet/schemas/models.py", "sheet/functions/checks.py")
    assert [
        (name, key) for name, code in shared.items() for key in own if re.search(f'(?m)^[^>\n]*"{key}"', code)
    ] == []


def test_results_take_the_one_route_from_defaults_to_loss():
    results = code_in(
        "pricing/**/*.py", "structures/**/*.py", "sheet/**/*.py", "analysis/contributions.py", "analysis/desk/risk.py"
    )
    assert [name for name, code in results.items() if re.search(r"pool\.(stated|recovery)\b", code)] == []

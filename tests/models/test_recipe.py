"""A model written as docs/development.md says gets everything that the page promises.

It is registered in another process, so that no other test sees it.
"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EVERY_MODEL = [
    "tests/models/test_every_model.py",
    "tests/models/test_dynamics.py",
    "tests/structures/cash",
    "tests/analysis",
]


def test_a_new_copula_passes_the_tests_of_every_model_and_its_own():
    command = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "tests.models.common_shock", "-k", "common_shock"]
    paths = [*EVERY_MODEL, "tests/models/common_shock_checks.py"]
    done = subprocess.run([sys.executable, *command, *paths], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
    assert int(done.stdout.splitlines()[-1].split()[0]) >= 20

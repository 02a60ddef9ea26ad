"""Write every generated file: `python -m tools`."""

import subprocess
import sys

# Each in a process of its own, since the later ones import what the first one writes.
for generator in ("tools.api", "tools.surface", "tools.reference", "tools.fields", "workbooks.source"):
    if status := subprocess.run([sys.executable, "-m", generator]).returncode:
        sys.exit(status)

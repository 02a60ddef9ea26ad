"""`python -m xlcontagion`."""

import sys

from xlcontagion.cli import start

if __name__ == "__main__":
    sys.exit(start())

"""Print the tables of benchmarks/README.md. The exit status is 1 if a required ratio is missed."""

import argparse
import os
import platform
import sys

import numpy
import scipy

from benchmarks import everyday, fits, growth, loan_books, meter, ratios, reading

REPORTS = {
    "everyday": everyday.report,
    "reading": reading.report,
    "books": loan_books.report,
    "growth": growth.report,
    "meter": meter.report,
    "fits": fits.report,
}
SECTIONS = ("ratios", *REPORTS)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--financepy", metavar="PYTHON", help="the Python of a venv that has financepy==1.1.2")
    options = parser.parse_args()
    sections = options.sections or SECTIONS
    if not set(sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    if sys.platform == "linux":  # shared cores differ in speed, so both sides of a race use the same one
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"Python {platform.python_version()}, NumPy {numpy.__version__}, SciPy {scipy.__version__}, one thread")
    met = ratios.report(options.financepy) if "ratios" in sections else True
    for section, report in REPORTS.items():
        if section in sections:
            report()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

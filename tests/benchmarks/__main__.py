"""Run the benchmarks and print the tables of docs/performance.md: `python tests/benchmarks`."""

import argparse
import os
import platform
import re
import sys
import tempfile
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path

from harness import cores, tables

# Each module, and the cores it may use.
BENCHMARKS = {"peaks": 1, "harko": 1, "stochastic": 1, "renewal": 1, "scaling": 2, "waiting": 2}
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    versions = [f"Python {platform.python_version()}"]
    for package in ("numpy", "scipy", "numba", "mpmath", "heyoka", "rebop"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; {', '.join(versions)}."


def main() -> int:
    parser = argparse.ArgumentParser(prog="python tests/benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="put the tables in the page too")
    arguments = parser.parse_args()
    if strangers := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {min(strangers)}; choose from {', '.join(BENCHMARKS)}")
    if arguments.write and arguments.names:
        parser.error("--write replaces every row, so it needs a full run")

    rows = []
    busy = hasattr(os, "getloadavg") and os.getloadavg()[0] > (os.cpu_count() or 1)
    caution = " Other work kept every core busy, so the wall times mean little." if busy else ""
    with tempfile.TemporaryDirectory() as cache:
        # Set before NumPy and Numba load: no hidden threads, and compile times from nothing.
        os.environ.update(OMP_NUM_THREADS="1", DERIVE_CACHE_DIR=cache, NUMBA_CACHE_DIR=cache)
        for name in arguments.names or BENCHMARKS:
            with cores(BENCHMARKS[name]):
                for row in import_module(name).rows():
                    print("  ".join(row.cells()), file=sys.stderr)
                    rows.append(row)
    report = f"{machine()}{caution}\n\n{tables(rows)}\n"
    print(report)
    if arguments.write:
        from derive.analysis.files import write_atomically

        start, end = "<!-- measured -->\n", "<!-- end of measured -->\n"
        page = PAGE.read_text(encoding="utf-8")
        write_atomically(
            PAGE, page.partition(start)[0] + start + report + end + page.partition(end)[2]
        )
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())

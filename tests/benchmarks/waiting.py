"""How long a user waits, by the clock on the wall."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

from harness import Figure, timed

OUTBREAK = (
    "outbreak --r0 2.5 --i0 1e-4 --infectious gamma:mean=4,shape=3 --latent exponential:mean=2"
)


def wait_for(command, repeat, cache):
    """The best time of a command that must succeed."""
    run = partial(
        subprocess.run,
        [sys.executable, "-m", "derive", *command.split()],
        env=os.environ | {"DERIVE_CACHE_DIR": cache, "NUMBA_CACHE_DIR": cache},
        capture_output=True,
        check=True,
    )
    return timed(run, repeat, time.perf_counter)[0]


def redraws():
    """The time of each of a spread of slider moves, up to the finished PNG."""
    from derive.analysis.explorer import Explorer

    explorer = Explorer()
    explorer.redraw(2.5, 1, 0, 1e-5)  # as the widget does when it opens
    positions = product([1.05, 2.5, 15], [1, 4, 50], [0, 1], [1e-9, 1e-2])
    return [timed(partial(explorer.redraw, *each), 1, time.perf_counter)[0] for each in positions]


def rows():
    with tempfile.TemporaryDirectory() as cache:
        yield Figure("`derive --help`", wait_for("--help", 5, cache), limit=0.3)
        yield Figure("`derive outbreak`, first run", wait_for(OUTBREAK, 1, cache))
        yield Figure("`derive outbreak`, later runs", wait_for(OUTBREAK, 3, cache), limit=2)
    # A new process, like a notebook's. Here the garbage collector would scan the other benchmarks.
    with ProcessPoolExecutor(1, get_context("spawn")) as kernel:
        times = kernel.submit(redraws).result()
    yield Figure(
        f"Slider redraw, median of {len(times)} positions", statistics.median(times), limit=0.2
    )
    yield Figure("Slider redraw, slowest of them", max(times), limit=0.2)
    with tempfile.TemporaryDirectory() as cache:
        yield Figure("`derive verify`, nothing cached", wait_for("verify", 1, cache), limit=60)

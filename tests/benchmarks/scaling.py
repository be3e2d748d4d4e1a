"""How sweeps grow with their size and shrink with a second core."""

import time
import tracemalloc

import numpy as np
from harness import Figure, cores, timed, timed_in_turn

from derive import Outbreak, periods
from derive.analysis.sweep import sweep_peaks
from derive.models.staged import staged

MODEL = staged(stages=3, latent=2, gamma=0.25, sigma=0.5, N=1e4)


def sir(r0):
    return Outbreak(r0, 1e-4, periods.Exponential(4)).peak()


def seir(r0):
    return Outbreak(r0, 1e-4, periods.Exponential(4), periods.Exponential(2)).peak()


def staged_seir(r0):
    return sweep_peaks(MODEL, {"beta": r0})


def scaling(name, sweep, count):
    large = np.random.default_rng(0).uniform(1.2, 4, count)
    tenths = np.split(large, 10)
    sweep(tenths[0])
    with cores(1):
        # Equal work on both sides.
        works = (lambda: [sweep(part) for part in tenths], lambda: sweep(large))
        ten, long = timed_in_turn(*works, repeat=3)
        alone, _ = timed(lambda: sweep(large), repeat=2, clock=time.perf_counter)
    yield Figure(
        f"{name}: time for {count:,} sets, over that for a tenth", 10 * long / ten, "×", 12
    )

    both, _ = timed(lambda: sweep(large), repeat=2, clock=time.perf_counter)
    yield Figure(f"{name}: speed-up from the second core", alone / both, "×")

    tracemalloc.start()
    sweep(large)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # One array goes in, and two come out.
    share = (large.nbytes + most) / (3 * large.nbytes)
    yield Figure(f"{name}: most memory, over that of input and output", share, "×", 1.5)


def rows():
    yield from scaling("SIR", sir, 2 * 10**6)
    yield from scaling("SEIR", seir, 300_000)
    compile_time, _ = timed(lambda: staged_seir(np.ones(1)), repeat=1)
    yield Figure("Compiling a further model, with five stages", compile_time)
    yield from scaling("A model with five stages", staged_seir, 200_000)

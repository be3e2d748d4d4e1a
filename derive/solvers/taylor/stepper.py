"""Taylor steps on several parameter sets at once, keeping the highest value of one quantity.

Each lane has its own time and step, and takes the next parameter set as soon as it is done, so a
result depends on nothing but its own parameters. The model enters only as the address of the
function that expands its series (see `program`), so this file is compiled once.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from derive.solvers.blocks import Floats
from derive.solvers.taylor.lanes import (
    LANES,
    call,
    get,
    if_positive,
    larger,
    put,
    size,
    smaller,
    spread,
    sqrt,
)
from derive.solvers.taylor.series import CLOCK, OBSERVED, ORDER, compiled

Slots = NDArray[np.intp]

DONE, TOO_MANY_STEPS, SINGULAR = 0, 1, 2

TOLERANCE = 2e-14  # of the last terms of a series, relative to its first
GROWTH = 8.0  # of a step over the one before
SETTLED = 1e-8
TINY = 1e-290

# The stepper's own slots, counted from the end of the model's.
STEP, REACH, UNTIL, FLOOR, TURNS, CEILING, RISE, MOTION, HIGHEST = range(9)


@compiled
def _choose_step(w: Floats, own: int, states: Slots, guards: Slots) -> None:
    """Find the longest step that keeps every series accurate, and how far from rest the state is."""
    now, unit = get(w, CLOCK), get(w, CLOCK + 1)
    error, broken = spread(0.0), spread(0.0)
    rise, motion = spread(-1.0), spread(-1.0)
    for i in range(len(states)):
        row = states[i]
        value, slope = size(get(w, row)), get(w, row + 1)
        tail = size(get(w, row + ORDER - 1)) + size(get(w, row + ORDER))
        highest = larger(get(w, own + HIGHEST + i), value)
        put(w, own + HIGHEST + i, highest)
        # Errors are relative, even in a deep trough. A floor serves those still to leave zero.
        floor = get(w, own + FLOOR)
        error = larger(error, tail / larger(value, if_positive(floor - highest, floor, TINY)))
        broken = broken + 0.0 * tail
        rise = larger(rise, slope)
        moving = size(slope) * now - SETTLED * value * unit
        motion = larger(motion, smaller(moving, larger(slope, value - SETTLED * highest)))
    for i in range(len(guards)):
        tail = size(get(w, guards[i] + ORDER - 2)) + size(get(w, guards[i] + ORDER - 1))
        scale = larger(size(get(w, guards[i])), size(get(w, guards[i] + 1)))
        error = larger(error, tail / larger(scale, TINY))
    reach = smaller(sqrt(sqrt(sqrt(sqrt(TOLERANCE / error)))), GROWTH) + broken  # 1/ORDER power
    put(w, own + REACH, reach)
    step = smaller(reach, (get(w, own + UNTIL) - now) / unit)
    put(w, own + STEP, step)
    put(w, own + RISE, rise)
    put(w, own + MOTION, motion)

    # Bounds over the step, which spare most steps the search for a maximum.
    bend, change = spread(0.0), spread(0.0)
    for k in range(ORDER, 1, -1):
        term = size(get(w, OBSERVED + k))
        bend, change = (bend + k * term) * step, (change + term) * step
    slope = get(w, OBSERVED + 1)
    put(w, own + TURNS, bend - size(slope))
    put(w, own + CEILING, get(w, OBSERVED) + (change + larger(slope, 0.0)) * step)


@compiled
def _advance(w: Floats, own: int, states: Slots) -> None:
    step = get(w, own + STEP)
    for i in range(len(states)):
        total = spread(0.0)
        for k in range(ORDER, -1, -1):
            total = total * step + get(w, states[i] + k)
        put(w, states[i], if_positive(step, total, get(w, states[i])))
    unit, reach = get(w, CLOCK + 1), get(w, own + REACH)
    put(w, CLOCK, get(w, CLOCK) + if_positive(step, step * unit, 0.0))
    # A series that overflowed is tried again in a smaller unit.
    put(w, CLOCK + 1, unit * if_positive(reach, reach, 1e-4))


@compiled
def _evaluate(series: Floats, u: float) -> tuple[float, float]:
    value = slope = 0.0
    for k in range(ORDER, -1, -1):
        value, slope = value * u + series[k], slope * u + value
    return value, slope


@compiled
def _crossing(series: Floats, positive: bool, u: float, end: float) -> float:
    """The first point from u to end at which the polynomial changes sides, or inf.

    A bound on the curvature says how far the polynomial must keep its side. Only an excursion
    shorter than a thousandth of the step can be missed.
    """
    curvature = 0.0
    for k in range(ORDER, 1, -1):
        curvature = curvature * end + k * (k - 1) * abs(series[k])
    value, slope = _evaluate(series, u)
    while u < end:
        away = slope if positive else -slope
        root = math.sqrt(away * away + 2 * curvature * abs(value))
        safe = 2 * abs(value) / (root - away) if away < 0 else (root + away) / curvature
        low, u = u, min(u + (safe if safe > end / 1024 else end / 1024), end)
        value, slope = _evaluate(series, u)
        if (value > 0) != positive:
            high = u
            for _ in range(64):  # Newton's method, kept within the bracket
                guess = u - value / slope
                if abs(guess - u) < 1e-13 * end:
                    return min(max(guess, low), high)
                u = guess if low < guess < high else (low + high) / 2
                value, slope = _evaluate(series, u)
                low, high = (u, high) if (value > 0) == positive else (low, u)
            return u
    return math.inf


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
def find_peaks(
    expand: int,
    w: Floats,
    own: int,
    states: Slots,
    constants: Slots,
    switches: Slots,
    guards: Slots,
    inputs: Floats,
    monotone: bool,
    max_steps: int,
    notes: Floats,
    results: Floats,
) -> None:
    """Fill each column of `results` with the time, the height and a status.

    A column of `inputs` holds the initial state, the constants, the horizon and the error floor.
    `monotone` says that once nothing rises, nothing will again. `w` and `notes` are scratch space.
    """
    job, steps, rising, nudge, series = notes[0], notes[1], notes[2], notes[3], notes[4]
    for lane in range(LANES):
        job[lane] = -1
    started = finished = 0
    while finished < inputs.shape[1]:
        for lane in range(LANES):
            if job[lane] < 0:
                # A lane with nothing left to do repeats the last job, unheeded, to stay finite.
                n = min(started, inputs.shape[1] - 1)
                for i in range(len(states)):
                    w[states[i], lane], w[own + HIGHEST + i, lane] = inputs[i, n], 0.0
                for i in range(len(constants)):
                    w[constants[i], lane] = inputs[len(states) + i, n]
                w[own + UNTIL, lane], w[own + FLOOR, lane] = inputs[-2, n], inputs[-1, n]
                w[CLOCK, lane], w[CLOCK + 1, lane] = 0.0, 1.0
                if n == started:
                    job[lane], steps[lane], rising[lane], nudge[lane] = n, 0, 1, 1e-15
                    results[1, n] = -math.inf
                    started += 1

        call(expand, w)
        _choose_step(w, own, states, guards)

        for lane in range(LANES):
            n = int(job[lane])
            if n < 0:
                continue
            now, unit, step = w[CLOCK, lane], w[CLOCK + 1, lane], w[own + STEP, lane]
            value, slope = w[OBSERVED, lane], w[OBSERVED + 1, lane]
            steps[lane] += 1
            ended = now >= w[own + UNTIL, lane] * (1 - 1e-15)

            # A step ends just past the first switch, where its series stop being true.
            for i in range(len(switches) if step > 0 else 0):
                for k in range(ORDER + 1):
                    series[k] = w[switches[i] + k, lane]
                u = _crossing(series, series[0] > 0, 0.0, step)
                if u < step:
                    margin = nudge[lane] * (1 + now / unit)
                    nudge[lane] = min(4 * nudge[lane], 1e-10) if u < 1e-6 else 1e-15
                    step = w[own + STEP, lane] = min(u + margin, step)

            # A maximum at the start of the step: time 0, a corner, or the horizon.
            if step > 0 or ended:
                if rising[lane] and (slope <= 0 or ended) and value > results[1, n]:
                    results[0, n], results[1, n] = now, value
                rising[lane] = slope > 0
            if step > 0 and w[own + TURNS, lane] > 0 and w[own + CEILING, lane] > results[1, n]:
                up, u = slope > 0, 0.0
                while u < step:
                    for k in range(ORDER):
                        series[k] = (k + 1) * w[OBSERVED + k + 1, lane]
                    series[ORDER] = 0.0
                    u = _crossing(series, up, u, step)
                    if u <= step:
                        height = 0.0
                        for k in range(ORDER, -1, -1):
                            height = height * u + w[OBSERVED + k, lane]
                        if up and height > results[1, n]:
                            results[0, n], results[1, n] = now + u * unit, height
                        up, u = not up, u + 1e-12 * step
                rising[lane] = up

            status = -1
            if ended or (monotone and w[own + RISE, lane] <= 0 and slope < -1e-11 * value):
                status = DONE
            elif (
                w[own + UNTIL, lane] == math.inf
                and w[own + MOTION, lane] <= 0
                and (0 < now and step < GROWTH or now > 1e100)
            ):
                status = DONE
                if value > results[1, n] or (
                    results[0, n] > 0 and value > results[1, n] * (1 - SETTLED)
                ):
                    results[0, n], results[1, n] = math.inf, value
            elif not unit > max(1e-200, 1e-40 * now):
                status = SINGULAR
            elif steps[lane] > max_steps:
                status = TOO_MANY_STEPS
            if status >= 0:
                results[2, n], job[lane] = status, -1
                finished += 1

        _advance(w, own, states)

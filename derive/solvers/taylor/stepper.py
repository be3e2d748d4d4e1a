"""Taylor steps on several parameter sets at once, keeping the highest value of one quantity.

Each lane has its own time and step, and takes the next parameter set as soon as it is done, so a
result depends on nothing but its own parameters. The model enters only as the address of the
function that expands its series (see `program`), so this file is compiled once.
"""

import math

import numpy as np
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
from derive.solvers.taylor.roots import crossing, evaluate
from derive.solvers.taylor.series import (
    CLOCK,
    DERIVATIVE,
    HIGHEST,
    NOTES,
    OBSERVED,
    ORDER,
    compiled,
)

Slots = NDArray[np.intp]

GOING, DONE, TOO_MANY_STEPS, SINGULAR = -1, 0, 1, 2

TOLERANCE = 2e-14  # of the last terms of a series, relative to its first
GROWTH = 8.0  # the most that a step exceeds the one before
SETTLED = 1e-8
TINY = 1e-290

(
    JOB,  # the column of the inputs, or −1 in an idle lane
    UNTIL,
    FLOOR,  # of the error's scale, for states that have yet to leave zero
    STEPS,
    REACH,  # the longest accurate step
    STEP,  # the same, cut at the horizon or a switch
    NUDGE,  # how far past a switch to go
    RISE,  # positive while any state rises
    MOTION,  # positive until every state has settled or died away
    TURNS,  # positive if the observed quantity may turn within the step
    CEILING,  # which it cannot exceed within the step
    RISING,  # whether it rose at the end of the last step
    PEAK_TIME,
    PEAK,
) = range(NOTES, NOTES + 14)


def find_peaks(
    expand: int,
    w: Floats,
    states: Slots,
    constants: Slots,
    switches: Slots,
    guards: Slots,
    inputs: Floats,
    monotone: bool,
    max_steps: int,
    results: Floats,
) -> None:
    """Fill each column of `results` with the time, the height and a status.

    A column of `inputs` holds the initial state, the constants, the horizon and the error floor.
    `monotone` says that once nothing rises, nothing will again. The workspace `w` starts as zeros.
    """
    count, started, finished = inputs.shape[1], 0, 0
    put(w, JOB, -1.0)
    while finished < count:
        for lane in range(LANES):
            if w[JOB, lane] < 0:
                # A lane with nothing left to do repeats the last job, unheeded, to stay finite.
                _start(w, lane, states, constants, inputs, min(started, count - 1))
                if started < count:
                    w[JOB, lane], started = started, started + 1
        call(expand, w)
        _choose_step(w, states, guards)
        for lane in range(LANES):
            job = int(w[JOB, lane])
            if job >= 0:
                for i in range(len(switches)):
                    _stop_at_switch(w, lane, switches[i])
                _look_for_peak(w, lane)
                status = _status(w, lane, monotone, max_steps)
                if status != GOING:
                    results[0, job], results[1, job] = w[PEAK_TIME, lane], w[PEAK, lane]
                    results[2, job], w[JOB, lane], finished = status, -1, finished + 1
        _advance(w, states)


@compiled
def _start(w: Floats, lane: int, states: Slots, constants: Slots, inputs: Floats, job: int) -> None:
    for i in range(len(states)):
        w[states[i], lane], w[states[i] + HIGHEST, lane] = inputs[i, job], 0.0
    for i in range(len(constants)):
        w[constants[i], lane] = inputs[len(states) + i, job]
    w[UNTIL, lane], w[FLOOR, lane] = inputs[-2, job], inputs[-1, job]
    # The first step is short, since a rate such as t**20 shows nothing in its series at 0.
    w[CLOCK, lane], w[CLOCK + 1, lane], w[STEPS, lane] = 0.0, min(1.0, 1e-6 * inputs[-2, job]), 0.0
    w[NUDGE, lane], w[RISING, lane] = 1e-15, 1.0
    w[PEAK_TIME, lane], w[PEAK, lane] = 0.0, -math.inf


@compiled
def _choose_step(w: Floats, states: Slots, guards: Slots) -> None:
    """Find the longest step that keeps every series accurate, and bound what happens in it."""
    now, unit, floor = get(w, CLOCK), get(w, CLOCK + 1), get(w, FLOOR)
    error, broken = spread(0.0), spread(0.0)
    rise, motion = spread(-1.0), spread(-1.0)
    for i in range(len(states)):
        row = states[i]
        value, slope = size(get(w, row)), get(w, row + 1)
        tail = size(get(w, row + ORDER - 1)) + size(get(w, row + ORDER))
        highest = larger(get(w, row + HIGHEST), value)
        put(w, row + HIGHEST, highest)
        # Errors stay relative in a deep trough, which sets the time of the next wave.
        error = larger(error, tail / larger(value, if_positive(floor - highest, floor, TINY)))
        broken = broken + 0.0 * tail  # nan if any series is not finite
        rise = larger(rise, slope)
        moving = size(slope) * now - SETTLED * value * unit
        motion = larger(motion, smaller(moving, larger(slope, value - SETTLED * highest)))
    for i in range(len(guards)):
        row = guards[i]
        tail = size(get(w, row + ORDER - 2)) + size(get(w, row + ORDER - 1))
        error = larger(error, tail / (size(get(w, row)) + size(get(w, row + 1)) + TINY))
    reach = smaller(sqrt(sqrt(sqrt(sqrt(TOLERANCE / error)))), GROWTH) + broken  # the 16th root
    step = smaller(reach, (get(w, UNTIL) - now) / unit)
    put(w, REACH, reach)
    put(w, STEP, step)
    put(w, RISE, rise)
    put(w, MOTION, motion)

    bend, change = spread(0.0), spread(0.0)
    for k in range(ORDER, 0, -1):
        put(w, DERIVATIVE + k - 1, k * get(w, OBSERVED + k))
    slope = get(w, DERIVATIVE)
    against = if_positive(slope, -1.0, 1.0)
    for k in range(ORDER, 1, -1):
        # Only terms of the other sign can turn the slope, and plain growth has none.
        term = get(w, OBSERVED + k)
        bend = (bend + k * larger(against * term, 0.0)) * step
        change = (change + size(term)) * step
    put(w, TURNS, bend - size(slope))
    put(w, CEILING, get(w, OBSERVED) + (change + larger(slope, 0.0)) * step)


@compiled
def _stop_at_switch(w: Floats, lane: int, row: int) -> None:
    """End the step just past a change of formula, where its series stop being true."""
    step = w[STEP, lane]
    u = crossing(w, row, lane, w[row, lane] > 0, 0.0, step)
    if u < step:
        nudge = w[NUDGE, lane]
        w[STEP, lane] = min(u + nudge * (1 + w[CLOCK, lane] / w[CLOCK + 1, lane]), step)
        # If rounding left the last step short of the switch, go a little further.
        w[NUDGE, lane] = min(4 * nudge, 1e-10) if u < 1e-6 else 1e-15


@compiled
def _look_for_peak(w: Floats, lane: int) -> None:
    now, step = w[CLOCK, lane], w[STEP, lane]
    value, rising = w[OBSERVED, lane], w[DERIVATIVE, lane] > 0
    ended = now >= w[UNTIL, lane] * (1 - 1e-15)
    if not (step > 0 or ended):
        return
    # A maximum at the start of the step: time 0, a corner, or the horizon.
    if w[RISING, lane] and (ended or not rising) and value > w[PEAK, lane]:
        w[PEAK_TIME, lane], w[PEAK, lane] = now, value
    if w[TURNS, lane] >= 0 and w[CEILING, lane] > w[PEAK, lane]:
        u = crossing(w, DERIVATIVE, lane, rising, 0.0, step)
        while u <= step:
            value = evaluate(w, OBSERVED, lane, u)[0]
            if rising and value > w[PEAK, lane]:
                w[PEAK_TIME, lane], w[PEAK, lane] = now + u * w[CLOCK + 1, lane], value
            rising = not rising
            u = crossing(w, DERIVATIVE, lane, rising, u + 1e-12 * step, step)
    w[RISING, lane] = rising


@compiled
def _status(w: Floats, lane: int, monotone: bool, max_steps: int) -> int:
    now, value = w[CLOCK, lane], w[OBSERVED, lane]
    w[STEPS, lane] += 1
    if now >= w[UNTIL, lane] * (1 - 1e-15):
        return DONE
    if monotone and w[RISE, lane] <= 0 and w[DERIVATIVE, lane] < -1e-11 * value:
        return DONE
    # While steps still grow freely, a slow model has not had the time to move.
    tested = (now > 0 and w[REACH, lane] < GROWTH) or now > 1e100
    if tested and w[MOTION, lane] <= 0 and w[UNTIL, lane] == math.inf:
        # A maximum that hardly stands above the limit is a ripple of rounding.
        margin = SETTLED if w[PEAK_TIME, lane] > 0 else 0.0
        if value > w[PEAK, lane] * (1 - margin):
            w[PEAK_TIME, lane], w[PEAK, lane] = math.inf, value
        return DONE
    if not w[CLOCK + 1, lane] > max(1e-200, 1e-40 * now) or now > 1e200:
        return SINGULAR
    return TOO_MANY_STEPS if w[STEPS, lane] > max_steps else GOING


@compiled
def _advance(w: Floats, states: Slots) -> None:
    step, unit, reach = get(w, STEP), get(w, CLOCK + 1), get(w, REACH)
    for i in range(len(states)):
        row, total = states[i], spread(0.0)
        for k in range(ORDER, -1, -1):
            total = total * step + get(w, row + k)
        put(w, row, if_positive(step, total, get(w, row)))
    put(w, CLOCK, get(w, CLOCK) + if_positive(step, step * unit, 0.0))
    # The unit stays near the steps that switches allow. After an overflow, try a smaller one.
    change = smaller(reach, larger(GROWTH * step, 0.5))
    put(w, CLOCK + 1, unit * if_positive(reach, change, 1e-4))

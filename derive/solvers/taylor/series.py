"""Arithmetic on Taylor series, a coefficient at a time, and where the series are kept.

A series is a row of slots in the workspace, named by its first. The variable is the time since
the start of the step, in units of the previous step, so that coefficients stay near 1 in size.
Each function gives or stores coefficient k of its result, from those up to k of its arguments.
"""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable

from derive.solvers.taylor.lanes import LANES, Lanes, Workspace, get, put, spread

ORDER = 16  # even, as `roots.evaluate` needs
HIGHEST = ORDER + 1  # after a state's coefficients comes its highest value so far
ROW = ORDER + 2
# Time itself, the quantity whose peak is sought and its derivative, and the stepper's own numbers.
CLOCK, OBSERVED, DERIVATIVE, NOTES, FIRST_FREE = range(0, 5 * ROW, ROW)

# Unlike njit, this does not compile a function again for each constant passed to it.
compiled = register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


@compiled
def convolution(w: Workspace, a: int, b: int, k: int, first: int) -> Lanes:
    """Σ a_j b_(k−j), from j = first to k. From 0, this is the product."""
    total = spread(0.0)
    for j in range(first, k + 1):
        total = total + get(w, a + j) * get(w, b + k - j)
    return total


@compiled
def reciprocal(w: Workspace, out: int, a: int, k: int) -> None:
    if k == 0:
        put(w, out, 1.0 / get(w, a))
    else:
        put(w, out + k, -1.0 * convolution(w, a, out, k, 1) * get(w, out))


def _function(value: Callable[[float], float]) -> Callable[..., None]:
    @compiled
    def series(w: Workspace, out: int, a: int, slope: int, k: int) -> None:
        """f(a), by the chain rule from the series of f′(a) up to k − 1."""
        if k == 0:
            for lane in range(LANES):
                w[out * LANES + lane] = value(w[a * LANES + lane])
        else:
            put(w, out + k, _chain(w, a, slope, k))

    return series


@compiled
def _chain(w: Workspace, a: int, slope: int, k: int) -> Lanes:
    total = spread(0.0)
    for j in range(1, k + 1):
        total = total + j * get(w, a + j) * get(w, slope + k - j)
    return total / k


@compiled
def _capped_exp(x: float) -> float:
    """Finite, so that 1/(1 + e^x) has a series long before or after its rise."""
    return math.exp(min(x, 600.0))


exp, log, floor = _function(_capped_exp), _function(math.log), _function(np.floor)
sin, cos, tan = map(_function, (math.sin, math.cos, math.tan))
sinh, cosh, tanh = map(_function, (math.sinh, math.cosh, math.tanh))

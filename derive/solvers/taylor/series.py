"""Arithmetic on Taylor series, a coefficient at a time, and where the series are kept.

A series is a row of slots in the workspace, named by its first. The variable is the time since
the start of the step, in units of the previous step, so that coefficients stay near 1 in size.
Each function gives or stores coefficient k of its result, from those up to k of its arguments.
"""

from numba import njit

from derive.solvers.taylor.lanes import Lanes, Workspace, get, put, spread

ORDER = 16
ROW = ORDER + 1
CLOCK, OBSERVED = 0, ROW  # the series of time itself, and of the quantity whose peak is sought
FIRST_FREE = 2 * ROW

compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@compiled
def convolution(w: Workspace, a: int, b: int, k: int, first: int) -> Lanes:
    """Σ a_j b_(k−j), from j = first to k. From 0, this is the product."""
    total = spread(0.0)
    for j in range(first, k + 1):
        total = total + get(w, a + j) * get(w, b + k - j)
    return total


@compiled
def chain(w: Workspace, a: int, slope: int, k: int) -> Lanes:
    """f(a), for k ≥ 1, given the series of f′(a) up to k − 1."""
    total = spread(0.0)
    for j in range(1, k + 1):
        total = total + j * get(w, a + j) * get(w, slope + k - j)
    return total / k


@compiled
def reciprocal(w: Workspace, out: int, a: int, k: int) -> None:
    if k == 0:
        put(w, out, 1.0 / get(w, a))
    else:
        put(w, out + k, -1.0 * convolution(w, a, out, k, 1) * get(w, out))

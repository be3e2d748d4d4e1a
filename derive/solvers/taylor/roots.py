"""Where the series in one lane changes sign within a step."""

import math

from derive.solvers.blocks import Floats
from derive.solvers.taylor.series import ORDER, compiled


@compiled
def evaluate(w: Floats, row: int, lane: int, u: float) -> tuple[float, float]:
    """The value and the slope. Summing even and odd powers apart halves the wait for each."""
    square = u * u
    even, odd, even_slope, odd_slope = w[row + ORDER, lane], 0.0, 0.0, 0.0
    for k in range(ORDER - 2, -1, -2):
        even, even_slope = even * square + w[row + k, lane], even_slope * square + even
        odd, odd_slope = odd * square + w[row + k + 1, lane], odd_slope * square + odd
    return even + u * odd, odd + 2 * u * (even_slope + u * odd_slope)


@compiled
def crossing(w: Floats, row: int, lane: int, positive: bool, u: float, end: float) -> float:
    """The first point from u to end at which the series leaves its side of zero, or inf.

    A bound on the curvature towards zero says how far it must keep its side. Only an excursion
    shorter than a thousandth of the step can be missed.
    """
    curvature, towards = 0.0, -1.0 if positive else 1.0
    for k in range(ORDER, 1, -1):
        curvature = curvature * end + k * (k - 1) * max(towards * w[row + k, lane], 0.0)
    value, slope = evaluate(w, row, lane, u)
    while u < end:
        away = slope if positive else -slope
        root = math.sqrt(away * away + 2 * curvature * abs(value))
        safe = 2 * abs(value) / (root - away) if away < 0 else (root + away) / curvature
        low, u = u, min(u + (safe if safe > end / 1024 else end / 1024), end)
        value, slope = evaluate(w, row, lane, u)
        if (value > 0) != positive:
            return _refine(w, row, lane, positive, low, u)
    return math.inf


@compiled
def _refine(w: Floats, row: int, lane: int, positive: bool, low: float, high: float) -> float:
    """Newton's method, kept within the bracket."""
    u, tolerance = high, 1e-13 * high
    for _ in range(64):
        value, slope = evaluate(w, row, lane, u)
        low, high = (u, high) if (value > 0) == positive else (low, u)
        guess = u - value / slope
        if abs(guess - u) < tolerance:
            return min(max(guess, low), high)
        u = guess if low < guess < high else (low + high) / 2
    return u

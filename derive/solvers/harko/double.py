"""Harko's integral in double precision: its ingredients for arrays, and whole curves.

The notation is that of `integral`: t = (1/α) ∫ dx / g, with g = a + b (1 − e^(−x)) − x.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from derive.models.errors import InputError
from derive.models.special import exprel2
from derive.solvers.blocks import Floats
from derive.solvers.harko.integral import Integral

_nodes, _weights = np.polynomial.legendre.leggauss(10)
NODES, WEIGHTS = (_nodes + 1) / 2, _weights / 2  # Gauss's rule on [0, 1]


def require(name: str, values: ArrayLike, low: float, high: float, wanted: str) -> Floats:
    """The values as floats, if all lie from low to high."""
    array = np.asarray(values, dtype=float)
    if array.size and not (low <= array.min() and array.max() <= high):
        culprit = array[~((low <= array) & (array <= high))].flat[0]
        raise InputError(f"{name} must be {wanted}, not {culprit}")
    return array


def checked(r0: ArrayLike, i0: ArrayLike, alpha: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The parameters of an epidemic as floats."""
    return (
        require("r0", r0, 0, np.finfo(float).max, "finite and at least 0"),
        require("i0", i0, math.ulp(0), 1, "above 0 and at most 1"),
        require("alpha", alpha, math.ulp(0), 1, "above 0 and at most 1"),
    )


def curves(t: ArrayLike, r0: float, i0: float, alpha: float = 1.0) -> tuple[Floats, Floats, Floats]:
    """S, I and R of one epidemic at the times `t`, accurate in relative terms in both tails.

    >>> s, i, r = curves([0, 9.071762998567915], r0=2, i0=1e-4)
    >>> s.round(12).tolist()
    [0.9999, 0.5]
    """
    times = require("t", t, 0, np.finfo(float).max, "finite and at least 0")
    r0, i0, alpha = map(float, checked(r0, i0, alpha))
    if r0 == 0 or i0 == 1:  # nobody is infected, and g has one root
        change = np.expm1(-alpha * times)
        return np.full_like(times, 1 - i0), i0 * np.exp(-alpha * times), -i0 * change / alpha
    a, b = Fraction(r0) * Fraction(i0) / Fraction(alpha), Fraction(r0) * (1 - Fraction(i0))
    roots = Integral(a, b, bits=53)
    width = roots.right - roots.left
    # The roots may be too small for a float, but not their logarithms.
    start, log_left, log_right, log_scale = (
        float(roots.ctx.ln(value))
        for value in (
            -roots.left / roots.right,
            1 + roots.growth,
            roots.right / r0,
            alpha * width / r0,
        )
    )
    span = float(width)

    def logistic_logs(theta: Floats) -> tuple[Floats, Floats]:
        """ln of (x − left)/width and of (right − x)/width."""
        return -np.logaddexp(0, -theta - start), -np.logaddexp(0, theta + start)

    def speed(theta: Floats) -> Floats:
        """dθ/d(αt) = g/u + g/v, at distances u and v from the roots, as two positive terms."""
        u, v = span * np.exp(logistic_logs(theta))
        near, far = np.minimum(u, 1), np.maximum(u, 1)
        rising = np.where(
            u < 1, near * np.exp(-near) * exprel2(near), -np.expm1(-far) / far - np.exp(-far)
        )
        return np.exp(log_left) * (rising + np.exp(-u) * v * exprel2(-v))

    # Forty units past the middle the speed is constant, to rounding.
    theta = _invert(speed, alpha * times, max(0, -start) + math.log1p(span) + 40)
    log_u, log_v = logistic_logs(theta)
    recovered = -np.expm1(-theta) * np.exp(log_right + log_u)
    infectious = speed(theta) * np.exp(log_scale + log_u + log_v)
    return (1 - i0) * np.exp(-r0 * recovered), infectious, recovered


def _invert(speed: Callable[[Floats], Floats], times: Floats, end: float) -> Floats:
    """The θ at which ∫ dθ / speed reaches each time, for a speed that is constant past `end`."""

    def duration(low: Floats, high: Floats) -> Floats:
        return (high - low) * (
            1 / speed(low[..., None] + (high - low)[..., None] * NODES) @ WEIGHTS
        )

    edges = np.arange(0, end + 1, 0.5)
    table = np.append(0, np.cumsum(duration(edges[:-1], edges[1:])))
    panel = np.searchsorted(table, times, side="right") - 1
    low, rest = np.asarray(edges[panel]), times - table[panel]
    theta = low
    for _ in range(6):  # Newton's method, from within half a unit
        theta = np.asarray(theta - (duration(low, theta) - rest) * speed(theta))
    return theta

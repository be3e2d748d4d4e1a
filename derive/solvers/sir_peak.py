"""Peaks of many SIR epidemics at once, from Harko's integral in double precision.

The peak is at x = ln b in t = (1/α) ∫ dx / g, where g = a + b (1 − e^(−x)) − x, a = R0 I0/α and
b = R0 S0. Once the pole at x = −p, just left of 0, is taken out as a logarithm, ten Gauss points
integrate the rest: the pole on the right is always beyond 2 ln b, and all others 2π off the axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from derive.models.special import exprel2
from derive.solvers.blocks import Floats, fill_in_blocks
from derive.solvers.harko.double import NODES, WEIGHTS, checked

# Epidemics at a time. With fewer, threads spend longer passing the interpreter's lock than working.
BLOCK = 2**16


def sir_peak(
    r0: ArrayLike, i0: ArrayLike, alpha: ArrayLike = 1.0, *, threads: int | None = None
) -> tuple[Floats, Floats]:
    """Time (in infectious periods) and prevalence of the peak, to a relative 1e-12.

    Arguments broadcast. Where prevalence only falls, the peak is `i0` at time 0. An `alpha` below
    1 gives the peak of Heng & Althaus's approximation to SEIR.

    >>> time, prevalence = sir_peak([0.5, 2], 1e-4)
    >>> time.round(10).tolist(), prevalence.round(6).tolist()
    ([0.0, 9.0717629986], [0.0001, 0.153476])
    """
    time, prevalence = fill_in_blocks(_peaks, checked(r0, i0, alpha), 2, BLOCK, threads)
    return time, prevalence


def _peaks(r0: Floats, i0: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        time, prevalence, accurate = _quick(r0, i0, alpha)
        if not accurate.all():
            rest = ~accurate
            time[rest], prevalence[rest] = _careful(r0[rest], i0[rest], alpha[rest])
    return time, prevalence


def _quick(r0: Floats, i0: Floats, alpha: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """The rule as it stands, and where it can be trusted."""
    a, b = r0 * i0 / alpha, r0 * (1 - i0)
    excess, end = b - 1, np.log(b)
    p = 2 * a / (excess + np.sqrt(excess * excess + 2 * a * b))
    for _ in range(5):
        slope = excess + a + p
        step = (p - np.log1p((a + p) / b)) * (1 + 1 / slope)
        p -= step
        settled = np.abs(step) < 1e-7 * p
        if settled.all():
            break
    residue = 1 / (excess + a + p)

    regular = np.zeros_like(b)
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        x = node * end
        regular += weight * (1 / (a - x - b * np.expm1(-x)) - residue / (x + p))
    time = (end * regular + residue * np.log1p(end / p)) / alpha
    # Rounding grows as 1/(b − 1), and the rule's own error with the length of the interval.
    accurate = settled & (b > 1.02) & (b < 50) & (a > 1e-300) & (a < 1e100)
    return time, i0 + alpha * (excess - end) / r0, accurate


def _careful(r0: Floats, i0: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    """The same rule on several panels, arranged so that nothing cancels or overflows."""
    time, prevalence = np.zeros_like(r0), i0.copy()
    excess = threshold_excess(r0, i0)
    rises = excess > 0
    r0, i0, alpha, excess = r0[rises], i0[rises], alpha[rises], excess[rises]

    # Divided by b, g = seed + margin x − x² exprel2(−x).
    b, end = 1 + excess, np.log1p(excess)
    seed, margin = i0 / (1 - i0) / alpha, excess / b
    # The root is found as a multiple of the seed, which may be subnormal.
    ratio = 2 / (margin + np.sqrt(margin**2 + 2 * seed))
    ratio = np.where(seed > 1, np.minimum(ratio, (1 + np.log1p(seed)) / seed), ratio)
    for _ in range(8):
        p = ratio * seed
        ratio -= (ratio * (margin + p * exprel2(p)) - 1) / (margin + np.expm1(p))
    p = ratio * seed
    residue = 1 / (margin + np.expm1(p))
    log_p = np.log(ratio / (1 - i0) / alpha) + np.log(i0)
    pole = np.where(p > 1e-200, np.log1p(end / p), np.log(end) - log_p)

    panels = np.ceil(end / 3)
    regular = np.zeros_like(b)
    for panel in range(int(panels.max(initial=0))):
        k = np.flatnonzero(panel < panels)
        x = (panel + NODES[:, None]) * (end[k] / panels[k])
        rise = np.where(x < 1, x * (margin[k] - x * exprel2(-x)), -np.expm1(-x) - x / b[k])
        regular[k] += WEIGHTS @ (1 / (seed[k] + rise) - residue[k] / (x + p[k]))
    time[rises] = (regular * end / panels + residue * pole) / alpha / b
    height = np.where(end < 1, end**2 * exprel2(end), excess - end)
    prevalence[rises] += alpha * (height / r0)
    return time, prevalence


def threshold_excess(r0: Floats, i0: Floats) -> Floats:
    """R0 (1 − I0) − 1 to full precision, however close the epidemic is to having no peak."""

    def halves(value: Floats) -> tuple[Floats, Floats]:
        spread = value * (2**27 + 1)
        high = spread - (spread - value)
        return high, value - high

    # Dekker's product gives the rounding error of R0 I0 exactly.
    (r_high, r_low), (i_high, i_low), product = halves(r0), halves(i0), r0 * i0
    error = r_high * i_high - product + r_high * i_low + r_low * i_high + r_low * i_low
    # r0 − 1 is exact below 2**53, and 1 − i0 from a half upwards.
    return np.where(r0 < 2.0**53, (r0 - 1) - product - error, r0 * (1 - i0) - 1)

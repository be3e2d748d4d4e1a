"""The renewal equation on an even grid: second order, in near-linear time.

It shares only the kernel with the adaptive solver, so each checks the other. Its cost does not
depend on the solution, so it also follows outbreaks of more waves than that one will.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy import fft

from derive.models.chebyshev import Array, Panels
from derive.models.errors import InputError
from derive.models.periods import Period
from derive.models.periods.parsing import as_period
from derive.models.periods.values import positive
from derive.solvers.renewal.kernel import build
from derive.solvers.renewal.solution import checked_i0, checked_r0

_LONGEST_BLOCK = 2048
_MOST_STEPS = 50_000_000


def discretise(
    r0: float, i0: float, infectious: Period, latent: Period | None, step: float, steps: int
) -> tuple[Array, Array]:
    """The terms of y[n] = seed[n] + sum of weights[n - k]*(1 - exp(-y[k])), where y = ln(S0/S).

    This is the product trapezium rule for y = beta*(i0*integral of F + P*(S0 - S)).
    """
    kernel, beta = build(infectious, latent), r0 / infectious.mean
    times = step * np.arange(steps + 2)

    def held(integral: Panels) -> Array:
        """An integral's values on the grid, constant from where its integrand has ended."""
        values = np.full(times.size, integral(integral.edges[-1]))
        for panel, (a, b) in enumerate(pairwise(np.searchsorted(times, integral.edges))):
            values[a:b] = integral.on(panel, times[a:b] - integral.edges[panel])
        return values

    # By parts, the kernel against a hat function is a difference of means of its own tail.
    tails = np.append(infectious.mean, np.diff(held(kernel.still_to_come.integral())) / step)
    return beta * i0 * held(kernel.seed)[:-1], -beta * (1 - i0) * np.diff(tails)


def solve_on_grid(
    r0: float,
    i0: float,
    infectious: Period,
    latent: Period | None = None,
    *,
    until: float,
    steps: int,
) -> tuple[Array, Array]:
    """Evenly spaced times from 0 to `until`, and the susceptible fraction at each.

    >>> _, susceptible = solve_on_grid(2, 1e-4, "exponential:mean=1", until=9.071763, steps=4000)
    >>> print(f"{susceptible[-1]:.5f}")
    0.50000
    """
    r0, i0, until = checked_r0(r0), checked_i0(i0), positive("until", until)
    infectious = as_period("infectious", infectious)
    latent = None if latent is None else as_period("latent", latent)
    if not (isinstance(steps, int | np.integer) and 0 < steps <= _MOST_STEPS):
        raise InputError(f"steps must be a whole number from 1 to {_MOST_STEPS}, not {steps!r}.")
    force, weights = discretise(r0, i0, infectious, latent, until / steps, steps)
    # Within a block, a case must cause less than half a case, so that iteration converges fast.
    reach = int(np.searchsorted(np.cumsum(weights), 0.5))
    if reach == 0:
        raise InputError("the steps are too long to follow one generation. Take more of them.")
    _march(force, weights, min(2 ** int(np.log2(reach)), _LONGEST_BLOCK))
    return np.linspace(0, until, steps + 1), (1 - i0) * np.exp(-force)


def _march(force: Array, weights: Array, block: int) -> None:
    """Turn the seed's force into the whole, block by block (Hairer, Lubich & Schlichte, 1985).

    When a block is solved, the longest run of blocks that ends with it and whose number is a
    power of two acts on as many blocks ahead, by one FFT.
    """
    spectrum = cache(lambda length: fft.rfft(weights[: 2 * length], 2 * length))
    infected, within = np.zeros(force.size), fft.rfft(weights[:block], 2 * block)
    for count, start in enumerate(range(0, force.size, block), start=1):
        end = min(start + block, force.size)
        known = y = force[start:end].copy()
        for _ in range(60):
            before = y
            y = known + fft.irfft(within * fft.rfft(-np.expm1(-y), 2 * block))[: end - start]
            if abs(y[-1] - before[-1]) <= 1e-14 * y[-1]:
                break
        force[start:end], infected[start:end] = y, -np.expm1(-y)
        length = block * (count & -count)
        if end < force.size:
            ahead = force[end : end + length]
            effect = fft.irfft(
                spectrum(length) * fft.rfft(infected[end - length : end], 2 * length)
            )
            ahead += effect[length : length + ahead.size]

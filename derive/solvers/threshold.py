"""The two ends of an outbreak: its growth rate and its final size, to full precision."""

from typing import Any

import numpy as np

from derive.models.chebyshev import Array
from derive.models.periods import Exponential, Gamma, Period
from derive.models.special import exprel2
from derive.solvers.roots import bracketed_root


def final_size(r0: Any, i0: Any) -> Any:
    """The fraction z ever infected, seed included: the root of 1 - z = (1 - i0)*exp(-r0*z).

    >>> print(f"{final_size(2, 1e-4):.12f}")
    0.796846355239
    """
    s0, shortfall = 1 - i0, (1 - r0) + r0 * i0
    # exp(-y) >= (2 - y)/(2 + y) gives a quadratic whose root is just above z. From there
    # Newton's method falls monotonically, since the equation is convex.
    b = 2 * shortfall - r0 * i0
    with np.errstate(all="ignore"):
        root = np.hypot(b, np.sqrt(8 * r0 * i0))
        z = np.minimum(np.where(b > 0, 4 * i0 / (b + root), (root - b) / (2 * r0)), 1.0)
    for _ in range(6):
        y = r0 * z
        near_threshold = shortfall * z + s0 * np.minimum(y, 1) ** 2 * exprel2(-y)
        excess = np.where(y < 1, near_threshold, z + s0 * np.expm1(-y)) - i0
        slope = np.where(y < 1, shortfall - s0 * r0 * np.expm1(-y), 1 - s0 * r0 * np.exp(-y))
        z = z - excess / slope
    return z[()]


def log_reproduction(rate: Any, infectious: Period, latent: Period | None = None) -> Any:
    """ln R0 at a given growth rate, by Lotka and Euler; -inf where the transforms diverge."""
    with np.errstate(all="ignore"):
        profile = infectious.profile(rate)
        total = _logarithm(profile, infectious.profile_deficit(rate))
        if latent is not None:
            delay = rate * latent.mean * latent.profile(rate)
            total = total + _logarithm(latent.laplace(rate), delay)
    return -total


def _logarithm(value: Array, deficit: Array) -> Array:
    """ln(value), from 1 - value where that has the digits."""
    return np.where(np.abs(deficit) < 0.5, np.log1p(-deficit), np.log(value))


def growth_rate(r0: Any, infectious: Period, latent: Period | None = None) -> Any:
    """The rate at which a small outbreak grows or decays; nan where it has none.

    >>> print(growth_rate(3, Exponential(mean=4)))
    0.5
    """
    if isinstance(infectious, Exponential) and isinstance(latent, Exponential | None):
        d, e = infectious.mean, 0.0 if latent is None else latent.mean
        rate = 2 * (r0 - 1) / (d + e + np.sqrt((d - e) ** 2 + 4 * r0 * d * e))
    else:
        rate = _lotka_root(r0, infectious, latent)
    # With no transmission there is only the seed's own decay.
    seed = np.where((infectious.tail_rate > 0) & (infectious.tail_rate < np.inf), 1.0, np.nan)
    return np.where(r0 == 0, -seed * infectious.tail_rate, rate)[()]


def _lotka_root(r0: Any, infectious: Period, latent: Period | None) -> Array:
    periods = [infectious] if latent is None else [infectious, latent]
    r0 = np.where(r0 == 0, 1.0, r0)

    def mismatch(rate: Array) -> Array:
        # tanh keeps the root, and makes a divergent transform a finite value of the right sign.
        return np.tanh(log_reproduction(rate, infectious, latent) - np.log(r0))

    # The profile is below 1/(rate*mean); and, by Jensen's inequality, above exp(-rate*mean/2).
    fastest = np.where(r0 > 1, 2 * r0 / infectious.mean, 0.0)
    limit = np.minimum(infectious.tail_rate, periods[-1].tail_rate) * (1 + 1e-14)
    slowest = -np.minimum(limit, 4 * np.maximum(-np.log(r0), 0) / infectious.mean)
    rate = bracketed_root(mismatch, slowest, fastest) + 0.0
    # A transform may stay finite up to its limit, and then there need be no root. Those of the
    # gamma family diverge, though so abruptly that the root may round to the limit.
    genuine = np.abs(mismatch(np.nan_to_num(rate))) < 1e-8
    for period in periods:
        if isinstance(period, Exponential | Gamma):
            genuine = genuine | (rate <= -period.tail_rate * (1 - 1e-6))
    return np.where(genuine, rate, np.nan)

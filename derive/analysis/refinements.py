"""The published formulas taken further: sech² to any order, and R‴ = 0 with its correction."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Curve, NotApplicable, Peak
from derive.analysis.harko import is_exponential
from derive.models.chebyshev import Array
from derive.models.periods import Period
from derive.proof import lambdify
from derive.solvers.harko import curves
from derive.solvers.sir_peak import sir_peak
from derive.theory.extensions.orders import checked_order
from derive.theory.extensions.symbols import I, S
from derive.theory.extensions.weak_series import HIGHEST_ORDER, weak_series
from derive.theory.symbols import I0, epsilon, t

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak

# A last term above this share of the result, or a small parameter above its root, is reported.
_UNSETTLED = 0.05


@lru_cache(maxsize=64)
def _peak_function(order: int, infectious: Period, latent: Period | None) -> Callable[..., Any]:
    series = weak_series(order, infectious, latent, exact=False)
    parts = series.peak_time, series.peak_prevalence, series.growth_rate
    functions = [lambdify(part, [epsilon, I0]) for part in parts]
    return lambda *values: [float(function(*values)) for function in functions]


@lru_cache(maxsize=16)
def _curve_functions(order: int, infectious: Period, latent: Period | None) -> dict[Any, Any]:
    formulas = weak_series(order, infectious, latent, exact=False).curves
    names = [epsilon, I0, t, *formulas]
    return {name: lambdify(formulas[name], names[:n]) for n, name in enumerate(formulas, 3)}


def weak_peak(outbreak: "Outbreak", order: int) -> Peak:
    """The peak by the weak series, with a caution where its last term is not small."""
    order, periods = checked_order(order, 1, HIGHEST_ORDER), (outbreak.infectious, outbreak.latent)
    if outbreak.r0 <= 1:
        raise NotApplicable("the weak series describes a growing outbreak, so it needs R0 > 1.")
    values = outbreak.r0 - 1, outbreak.i0
    time, height, rate = found = _peak_function(order, *periods)(*values)
    if min(rate, height) <= 0 or height > 1:
        raise NotApplicable("the weak series has diverged at this R0. Use the uniform formula.")
    if time < 0:
        raise NotApplicable(
            "the weak series would peak before time 0: the seed or R0 is too large."
        )
    beside = _peak_function(order - 1 or 2, *periods)(*values)
    note = None
    if np.abs(np.divide(beside, found) - 1).max() > _UNSETTLED:
        note = f"the weak series has not settled at order {order}."
    elif outbreak.i0 > height / 100:
        note = "the weak series ignores the seed's own share, which here is over 1% of the peak."
    return Peak(time, height, note=note)


def weak_curve(outbreak: "Outbreak", times: Array, order: int) -> Curve:
    weak_peak(outbreak, order)
    known = {epsilon: outbreak.r0 - 1, I0: outbreak.i0, t: times}
    for name, function in _curve_functions(order, outbreak.infectious, outbreak.latent).items():
        known[name] = function(*known.values())
    return Curve(times, known[I], known[S])


def _reduction(outbreak: "Outbreak", order: int) -> tuple[float, float, float]:
    """α, p = α(1 − α), and the seed of the slow outbreak that is left after the first moments."""
    checked_order(order, 1, 2)
    infectious, latent = outbreak.infectious, outbreak.latent
    if not (is_exponential(infectious) and is_exponential(latent)):
        raise NotApplicable("the correction to R‴ = 0 needs exponential periods (SIR or SEIR).")
    alpha = 1 / (1 + (0 if latent is None else latent.mean / infectious.mean))
    if outbreak.r0 * (1 - outbreak.i0) <= 1:
        raise NotApplicable("the correction to R‴ = 0 is for an outbreak that grows.")
    p = alpha * (1 - alpha)
    # y′ starts at R0·I0/α and relaxes to h within a time p, which moves y on by p times the gap.
    seed = outbreak.i0 * (1 + p * (outbreak.r0 - 1) * (1 / alpha - 1))
    if outbreak.r0 * (1 - seed) <= 1:
        raise NotApplicable("the seed is too large for the correction to R‴ = 0.")
    return alpha, p, seed


def reduction_peak(outbreak: "Outbreak", order: int = 2) -> Peak:
    """The SEIR peak with its time and height corrected, by `extensions:inertia-peak`."""
    alpha, p, seed = _reduction(outbreak, order)
    time, height = map(float, sir_peak(outbreak.r0, seed))
    time += p * (1 + np.log(height / seed))
    height *= alpha * (1 - p**2 * outbreak.r0 * height / 2)
    if height <= 0:
        raise NotApplicable("the correction to R‴ = 0 has diverged. Use the uniform formula.")
    small, note = p * (outbreak.r0 - 1), None
    if small**2 > _UNSETTLED:
        note = f"its small parameter, α(1 − α)(R0 − 1), is {small:.2g} here."
    elif outbreak.i0 > height / 100:
        note = "the correction ignores the seed's own share, which here is over 1% of the peak."
    return Peak(time * outbreak.infectious.mean / alpha, height, note=note)


def reduction_curve(outbreak: "Outbreak", times: Array, order: int = 2) -> Curve:
    """The SIR curve on a clock that runs ahead by p·ln(h/h0)."""
    alpha, p, seed = _reduction(outbreak, order)
    clock = target = alpha * times / outbreak.infectious.mean
    for _ in range(12):
        s, i, _ = curves(clock, outbreak.r0, seed)
        pace = 1 + p * (outbreak.r0 * s - 1)
        ahead = clock + p * np.log(np.maximum(i, 1e-300) / seed) - target
        clock = np.maximum(clock - ahead / pace, 0)
    return Curve(times, alpha * i / pace, s)

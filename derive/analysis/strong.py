"""Fowler & Hollingsworth's strong-epidemic formulas as a method of `Outbreak`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Approximation, Curve, Peak
from derive.analysis.compiled import Formulas, compiled
from derive.analysis.harko import is_exponential
from derive.models.chebyshev import Array, Panels
from derive.models.errors import NotApplicable
from derive.models.periods import Fixed, Period
from derive.solvers.roots import bracketed_root

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak

# The formulas take nearly everybody to be infectious at the peak, and hardly anybody at first.
# Within these bounds, the peak prevalence was within 10% for every period tried.
_LOW_PEAK, _SMALL_R0, _LARGE_SEED = 0.75, 8, 0.05


@compiled
def _formula(name: str) -> Formulas:
    """Time is in mean periods, and I0 is a share of the population."""
    from derive.theory.renewal import F, K
    from derive.theory.strong import decline, peak, rise
    from derive.theory.symbols import I0, R0, S0, t

    t0, lag, age = rise.t0, peak.lag, t - rise.t0
    if name == "rise":
        return [R0, I0], [rise.initial_phase()["t0"].rhs.subs(S0, 1)]
    if name == "curve":
        curves = decline.composite()
        return [R0, t0, t, F(age), decline.Lambda(age)], [curves["V"].rhs, curves["U"].rhs]
    if name == "lag":
        return [R0, F(lag), K(lag)], [peak.peak()["lag"].rhs]
    if name == "exponential peak":
        return [R0, I0], [peak.exponential_peak()[n].rhs.subs(S0, 1) for n in ("t_p", "P")]
    fixed = peak.fixed_period()
    if name == "fixed peak":
        return [R0, t0], [fixed["t_p"].rhs, fixed["P"].rhs]
    return [R0, t0, t], [fixed["V"].rhs, rise.inner_solution()["u"].rhs / R0]


def _rise_time(outbreak: "Outbreak") -> float:
    """t0, for an outbreak that the formulas can describe at all."""
    if outbreak.latent is not None:
        raise NotApplicable("the strong formula has no latent period. Try the method 'uniform'.")
    if outbreak.r0 <= 1:
        raise NotApplicable("the strong formula needs R0 well above 1.")
    return float(_formula("rise")(outbreak.r0, outbreak.i0)[0])


def _summit(r0: float, t0: float, period: Period) -> tuple[float, float]:
    """The time and height of the highest maximum of (60), from the roots of (61)."""

    def rising(lag: Array) -> Array:
        survival = period.survival(lag * period.mean)
        (balanced,) = _formula("lag")(r0, survival, period.mean * period.density(lag * period.mean))
        # No lag balances recoveries that outrun infection, and any lag is too short for none.
        return np.clip(np.nan_to_num(balanced, nan=-1) - lag, -1, 1)

    # The curve is 1/2 at t0 and never above the survival, whose median is below two means.
    corners = np.array([age / period.mean for age in period.breakpoints])
    lags = np.concatenate([np.linspace(0, 2, 2001), np.geomspace(1e-3 / r0, 2, 400)])
    lags = np.unique([*lags, *corners * (1 - 1e-12), *corners * (1 + 1e-12)])
    up = rising(lags) > 0
    turns = np.flatnonzero(up[:-1] & ~up[1:])
    times = t0 + np.append(bracketed_root(rising, lags[turns], lags[turns + 1]), 0)
    heights, _ = _formula("curve")(r0, t0, times, period.survival((times - t0) * period.mean), 0)
    return times[heights.argmax()], heights.max()


def _peak(outbreak: "Outbreak") -> Peak:
    r0, period, t0 = outbreak.r0, outbreak.infectious, _rise_time(outbreak)
    cautions = []
    if isinstance(period, Fixed):
        time, height = _formula("fixed peak")(r0, t0)
        # The seed's recovery at t = 1 is the true peak until the curve has overtaken it.
        if t0 < 1 / 2 + math.log(2) / r0:
            cautions.append("the rise is so early that the true peak comes as the seed recovers")
    elif is_exponential(period):
        time, height = _formula("exponential peak")(r0, outbreak.i0)
    else:
        time, height = _summit(r0, t0, period)
        if period.survival(period.mean * min(0.3, 10 / r0)) > 1 - 1e-3:
            cautions.append("so few recover early that the top is flat, and its time is rough")
    if time < 0:
        raise NotApplicable("the strong formula puts the peak before time 0: R0 is too near 1.")
    if height < _LOW_PEAK or (r0 < _SMALL_R0 and not isinstance(period, Fixed)):
        cautions.append("R0 is too small for the strong formula, which overstates the peak")
    if outbreak.i0 > _LARGE_SEED:
        cautions.append("the strong formula assumes a small i0")
    return Peak(time * period.mean, height, note="; ".join(cautions) + "." if cautions else None)


def _lived(period: Period, ages: Array) -> Any:
    """The integral of the survival from 0 to each age, which may be negative."""
    oldest = max(ages.max(initial=0), period.mean)
    octaves = period.mean * 2.0 ** np.arange(math.log2(oldest) - math.log2(period.mean))
    edges = [0, *octaves, *(age for age in period.breakpoints if age < oldest), oldest]
    integral = Panels.fit(period.survival, edges, area=1e-14 * period.mean).integral()
    return np.where(ages > 0, integral(ages), ages)


def _curve(outbreak: "Outbreak", t: Array) -> Curve:
    r0, period, t0 = outbreak.r0, outbreak.infectious, _rise_time(outbreak)
    time, age = t / period.mean, t - t0 * period.mean
    if isinstance(period, Fixed):
        prevalence, susceptible = _formula("fixed curve")(r0, t0, time)
    else:
        lived = _lived(period, age) / period.mean
        prevalence, susceptible = _formula("curve")(r0, t0, time, period.survival(age), lived)
    return Curve(t, prevalence, susceptible=susceptible)


STRONG = Approximation(
    source="Fowler & Hollingsworth (2015), (60)-(61), (67)-(68) and (70)-(72)",
    domain="R0 of 8 or more (4 for a fixed period), a peak above 0.75, no latent period",
    peak=_peak,
    curve=_curve,
    small="ln(R0)/R0",
    order=2,  # for a bounded density
)

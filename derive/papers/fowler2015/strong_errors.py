"""The errors of the strong-epidemic formulas against the solvers, as R0 grows.

Time is in mean periods. Most errors are measured for SIR, whose density does not vanish at age 0
and which so converges the most slowly.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from derive.models.periods import Exponential, Fixed, Gamma, Period
from derive.papers.measurements import Convergence, Measurement, near
from derive.proof import Step, lambdify
from derive.solvers import renewal, threshold
from derive.solvers.harko import curves
from derive.solvers.roots import bracketed_root
from derive.solvers.sir_peak import sir_peak
from derive.theory.caching import once
from derive.theory.renewal import F, K, c
from derive.theory.strong import decline, peak, rise
from derive.theory.strong.decline import Lambda
from derive.theory.strong.peak import lag, shape
from derive.theory.strong.rise import U_hat, delta, t0, tau
from derive.theory.symbols import I0, R0, S0, lam, t

SEED = 1e-12  # The formulas also neglect terms of the order of the seed.
SIR, PEAKED, SOPER = Exponential(1.0), Gamma(1.0, 2.0), Fixed(1.0)
LARGE, MODERATE, MODEST = (4e3, 8e3, 16e3), (200.0, 400.0, 800.0), (6.0, 8.0, 10.0)
RISE = np.linspace(-8, 8, 33)  # in fast time


@once
def _function(formula: sp.Expr, arguments: tuple[sp.Expr, ...]) -> Callable[..., Any]:
    return lambdify(formula, arguments)


def value(step: Step, r0: Any, given: dict[sp.Expr, Any] | None = None, i0: float = SEED) -> Any:
    """A step's right side for this outbreak, and these values of whatever else it has."""
    known = {R0: r0, delta: 1 / r0, S0: 1, I0: i0} | (given or {})
    if step.rhs.has(t0):
        known[t0] = rise_time(r0, i0)
    with np.errstate(over="ignore"):
        return _function(step.rhs, tuple(known))(*known.values())


def rise_time(r0: float, i0: float = SEED) -> float:
    return value(rise.initial_phase()["t0"], r0, i0=i0)


@once
def solved(r0: float, period: Period, i0: float = SEED) -> renewal.Solution:
    return renewal.solve(r0, i0, period, tolerance=1e-9)


def converges(
    what: str,
    error: Callable[[float], Any],
    order: float = 1,
    r0s: Sequence[float] = LARGE,
    parameter: str = "1/R0",
    small: Callable[[float], float] = lambda r0: 1 / r0,
) -> Convergence:
    """That the largest of error(R0) falls as this power of the small parameter."""
    at = {small(r0): r0 for r0 in r0s}
    return Convergence(what, parameter, list(at), lambda h: np.abs(error(at[h])).max(), order)


def with_logarithm(what: str, error: Callable[[float], Any], order: int, r0s: Any) -> Convergence:
    return converges(what, error, order, r0s, "ln(R0)/R0", lambda r0: math.log(r0) / r0)


def exponentially(what: str, error: Callable[[float], Any]) -> Convergence:
    return converges(what, error, 1, MODEST, "exp(−R0)", lambda r0: math.exp(-r0))


def _infected(time: float, r0: float) -> float:
    """1 − U for SIR, without cancellation."""
    _, infectious, recovered = curves(time, r0, SEED)
    return float(infectious + recovered)


def _lost(step: Step, r0: float, given: dict[sp.Expr, Any]) -> Any:
    return _function(1 - step.rhs, (R0, delta, S0, I0, t0, *given))(
        r0, 1 / r0, 1, SEED, rise_time(r0), *given.values()
    )


def growth_rate(r0: float) -> float:
    return value(rise.initial_phase()["lambda"], r0) / threshold.growth_rate(r0, SIR, None) - 1


def early(name: str) -> Callable[[float], float]:
    """The relative error of 1 − U, ten e-foldings after the start."""

    def error(r0: float) -> float:
        step = rise.inner_solution()[name] if name == "early in tau" else rise.initial_phase()[name]
        time = 10 / r0
        given = {
            t: time,
            tau: r0 * (time - rise_time(r0)),
            lam: threshold.growth_rate(r0, SIR, None),
        }
        return _lost(step, r0, given) / _infected(time, r0) - 1

    return error


@once
def _rise(r0: float) -> tuple[Any, Any]:
    """The true U and V across the rise."""
    return curves(rise_time(r0) + RISE / r0, r0, SEED)[:2]


def inner(name: str) -> Callable[[float], Any]:
    """The error of a step of the inner solution, across the rise."""

    def error(r0: float) -> Any:
        s, i = _rise(r0)
        true = {"V by U": i, "logistic": -s * i, "U": s, "V": i}[name]
        return value(rise.inner_solution()[name], r0, {U_hat(tau): s, tau: RISE}) - true

    return error


def exponent(time: Any, r0: float) -> Any:
    """φ = −δ ln U for SIR, where U itself underflows."""
    return curves(time, r0, SEED)[2] - math.log1p(-SEED) / r0


def matching(r0: float) -> float:
    """The relative error of φ in the overlap, at t − t0 = √δ."""
    time = rise_time(r0) + r0**-0.5
    return value(decline.outer_solution()["matching"], r0, {t: time}) / exponent(time, r0) - 1


def _with_sir(step: Step, r0: float, since: Any) -> Any:
    """A step in F(t − t0) and its integral Λ, for SIR."""
    lived = np.where(since < 0, since, -np.expm1(-np.abs(since)))
    given = {F(t - t0): SIR.survival(since), Lambda(t - t0): lived, t: rise_time(r0) + since}
    return value(step, r0, given)


LATER = np.linspace(0.5, 4, 8)


def outer_prevalence(r0: float) -> Any:
    true = curves(rise_time(r0) + LATER, r0, SEED)[1]
    return _with_sir(decline.outer_solution()["V by F"], r0, LATER) - true


def outer_exponent(r0: float) -> Any:
    true = exponent(rise_time(r0) + LATER, r0)
    return _with_sir(decline.outer_solution()["phi by Lambda"], r0, LATER) - true


def _throughout(r0: float) -> Any:
    """Times since t0, from the start of the outbreak to late in its decline."""
    return np.concatenate([np.linspace(-0.99, 1, 41) * rise_time(r0), np.geomspace(1 / r0, 4, 40)])


def uniform(name: str) -> Callable[[float], Any]:
    def error(r0: float) -> Any:
        since = _throughout(r0)
        true = curves(rise_time(r0) + since, r0, SEED)["UV".index(name)]
        return _with_sir(decline.composite()[name], r0, since) - true

    return error


def uniform_for_gamma(r0: float) -> Any:
    since = _throughout(r0)
    times = rise_time(r0) + since
    found = value(decline.composite()["V"], r0, {F(t - t0): PEAKED.survival(since), t: times})
    return found - solved(r0, PEAKED).prevalence(times)


def _at_lag(step: Step, r0: float, guess: Any, period: Period = PEAKED) -> Any:
    return value(step, r0, {F(lag): period.survival(guess), K(lag): period.density(guess)})


def implicit_lag(r0: float, period: Period = PEAKED) -> float:
    """The root of (61)."""
    step = peak.peak()["lag"]
    return float(bracketed_root(lambda x: _at_lag(step, r0, x, period) - x, 1 / r0, 0.5))


def true_lag(r0: float) -> float:
    return solved(r0, PEAKED).peak.time - rise_time(r0)


def lag_error(r0: float) -> float:
    return r0 * (implicit_lag(r0) - true_lag(r0))


def lag_for_another_shape() -> list[Measurement]:
    """Recoveries average K over the pulse of infection, whose variance is π²/(3·R0²).

    (61) takes K at the pulse's middle, which is right only where K is straight.
    """
    r0, period = 4e3, Gamma(1.0, 3.0)
    found = implicit_lag(r0, period)
    true = renewal.solve(r0, SEED, period).peak.time - rise_time(r0)
    expected = (period.shape - 1) * (period.shape - 2) * (math.pi / (r0 * found)) ** 2 / 6
    what = "error of R0·t′ at γ = 3 and R0 = 4000, against (γ − 1)(γ − 2)·π²/(6c²)"
    return [near(what, r0 * (found - true), expected, rtol=0.2)]


def time_error(r0: float) -> float:
    return r0 * (_at_lag(peak.peak()["t_p"], r0, implicit_lag(r0)) - solved(r0, PEAKED).peak.time)


def height_error(r0: float) -> float:
    return _at_lag(peak.peak()["P"], r0, implicit_lag(r0)) - solved(r0, PEAKED).peak.prevalence


def gamma_value(name: str, r0: float, constant: Any = None) -> Any:
    """A step for a gamma period of shape 2, by default with the c that solves (64)."""
    if constant is None:
        constant = bracketed_root(lambda x: gamma_value("c", r0, x) - x, 1.0, 100.0)
    return value(peak.gamma_peak()[name], r0, {shape: PEAKED.shape, c: constant})


def density_error(r0: float) -> float:
    return gamma_value("density", r0, 1.0) / PEAKED.density(1 / r0) - 1


def gamma_lag_error(name: str) -> Callable[[float], float]:
    return lambda r0: gamma_value(name, r0) / true_lag(r0) - 1


def gamma_height_error(r0: float) -> float:
    return gamma_value("P", r0) - solved(r0, PEAKED).peak.prevalence


def sir_error(name: str) -> Callable[[float], float]:
    index = ("t_p", "P").index(name)
    return lambda r0: value(peak.exponential_peak()[name], r0) / sir_peak(r0, SEED)[index] - 1


def soper_curve(r0: float) -> Any:
    times = rise_time(r0) + np.linspace(-1, 2, 61)
    return value(peak.fixed_period()["V"], r0, {t: times}) - solved(r0, SOPER).prevalence(times)


def soper_error(name: str) -> Callable[[float], float]:
    def error(r0: float) -> float:
        true = solved(r0, SOPER).peak
        return (
            value(peak.fixed_period()[name], r0) / (true.prevalence if name == "P" else true.time)
            - 1
        )

    return error

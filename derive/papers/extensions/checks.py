"""The measurements behind the extensions: each formula against a solver."""

from collections.abc import Sequence
from functools import cache
from math import factorial
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import logit
from sympy.polys.ring_series import rs_pow, rs_series_inversion

from derive.analysis import refinements, uniform
from derive.analysis.error_maps import relative_errors
from derive.analysis.outbreak import Outbreak
from derive.models.periods import Exponential, Fixed, Gamma, Period, parse
from derive.papers.measurements import Convergence, Measurement, below, near
from derive.proof import Step, check, lambdify
from derive.solvers import threshold
from derive.solvers.sir_peak import sir_peak
from derive.theory.extensions import fixed, odds, slow
from derive.theory.extensions import uniform as steps
from derive.theory.extensions.outbreak import G, nu
from derive.theory.extensions.symbols import Z, gain, span, theta
from derive.theory.extensions.weak_series import weak_series
from derive.theory.symbols import R0, a, epsilon, kappa, lam, t, t_p

EXCESSES = (0.2, 0.1, 0.05)
SIR = Exponential(1)


@cache
def outbreak(r0: float, i0: float, infectious: Period, latent: Period | None = None) -> Outbreak:
    """Kept, so that claims share its solution."""
    return Outbreak(r0, i0, infectious, latent)


def _weak(excess: float) -> Outbreak:
    """Gamma periods, both of them. The seed goes with ε², so that the peak's ln z is fixed."""
    return outbreak(1 + excess, 1e-13 * excess**2, Gamma(1, 3), Gamma(0.5, 2))


def _weak_solution(excess: float) -> Any:
    return _weak(excess).solution(1e-10)


def weak_height_error(step: Step, excess: float) -> float:
    """The step gives R0·P by the moments of G, which is the sum of a latent period and an age."""
    one = _weak(excess)
    assert one.latent is not None
    ages = [one.infectious.moment(n + 1) / (n + 1) for n in range(4)]
    moments = {
        slow.generation_moment(n): sum(
            float(sp.binomial(n, k)) * ages[k] * one.latent.moment(n - k) for k in range(n + 1)
        )
        for n in (1, 2, 3)
    }
    height = lambdify(step.rhs, [epsilon, *moments])(excess, *moments.values()) / one.r0
    return height / _weak_solution(excess).peak.prevalence - 1


def weak_against_steps(height: Step) -> list[Measurement]:
    moments = {slow.generation_moment(n): kappa(n + 1) / (n + 1) for n in (1, 2, 3)}
    same = check(height.rhs.subs(moments), (1 + epsilon) * weak_series(3).peak_prevalence)
    return [below("terms in which the ring's series differs from these steps", not same, 0)]


@cache
def weak_orders() -> list[Measurement]:
    def error(what: str, order: int, excess: float) -> float:
        one, true = _weak(excess), _weak_solution(excess)
        if what == "curve":
            times = true.peak.time + np.linspace(-6, 6, 49) / excess
            gap = refinements.weak_curve(one, times, order).prevalence - true.prevalence(times)
            return np.abs(gap).max() / true.peak.prevalence
        return getattr(refinements.weak_peak(one, order), what) / getattr(true.peak, what) - 1

    wanted = [("prevalence", n) for n in range(1, 7)] + [("time", n) for n in range(1, 7)]
    wanted += [("curve", n) for n in range(1, 4)]
    return [
        Convergence(
            f"{'curve' if what == 'curve' else f'peak {what}'} at order {order}",
            "ε",
            EXCESSES,
            lambda excess, what=what, order=order: error(what, order, excess),  # type: ignore[misc]
            order,
        ).measure()[1]
        for what, order in wanted
    ]


@cache
def _heights(period: Period) -> list[sp.Expr]:
    height = sp.Poly(sp.cancel((1 + epsilon) * weak_series(6, period).peak_prevalence), epsilon)
    return [height.nth(n) for n in range(8)]


def weak_for_sir(closed_form: sp.Expr) -> list[Measurement]:
    expanded = closed_form.subs(R0, 1 + epsilon)
    taylor = [expanded.diff(epsilon, n).subs(epsilon, 0) / sp.factorial(n) for n in range(8)]
    differing = sum(ours != theirs for ours, theirs in zip(_heights(SIR), taylor, strict=True))
    return [below("exact coefficients up to ε⁷ that differ", differing, 0)]


def weak_for_fixed(*printed: float) -> list[Measurement]:
    return [
        near(f"coefficient of ε to the power {n}", _heights(Fixed(1))[n], value, atol=1e-12)
        for n, value in enumerate(printed, 2)
    ]


@cache
def weak_against_exact() -> list[Measurement]:
    """As series in λ, since R0 = λ/(1 − exp(−λ)) cannot be solved for it."""
    found, (_, x) = fixed.fixed_outbreak(), sp.ring([lam], sp.QQ)

    def taylor(function: sp.Expr, terms: int) -> Any:
        return sum(function.diff(lam, n).subs(lam, 0) / factorial(n) * x**n for n in range(terms))

    final_size = taylor(sp.expand(lam / found["R0"].rhs), 9)
    excess = rs_series_inversion(final_size.exquo(x), x, 8) - 1
    ours = sum(height * rs_pow(excess, n, x, 8) for n, height in enumerate(_heights(Fixed(1))))
    gap = ours - taylor(R0 * found["P"].rhs, 8)
    return [below("terms up to λ⁷ that differ from the exact solution's", len(gap), 0)]


@cache
def fixed_against_solver() -> list[Measurement]:
    found, measured = fixed.fixed_outbreak(), []
    for r0 in (1.5, 5.0):
        true, rate = outbreak(r0, 1e-12, Fixed(1)).solution(), threshold.growth_rate(r0, Fixed(1))
        times = true.peak.time + np.linspace(-1, 3, 41)
        curve = found["I"].lambdify(t, t_p, R0, lam)(times, true.peak.time, r0, rate)
        error = np.abs(curve - true.prevalence(times)).max() / true.peak.prevalence
        measured.append(below(f"error of the curve at R0 = {r0:g}, over the peak", error, 1e-6))
    return measured


@cache
def seed_for_sir() -> list[Measurement]:
    """For SIR the shifted wave is exact, however large the seed."""
    peak, true = Outbreak(1.1, 1e-3, SIR).peak("uniform"), sir_peak(1.1, 1e-3)
    return [
        below(
            "SIR at R0 = 1.1, I0 = 0.001: error in peak time", abs(peak.time / true[0] - 1), 1e-5
        ),
        below("and in peak prevalence", abs(peak.prevalence / true[1] - 1), 1e-5),
    ]


def log_odds_error(coefficients: Sequence[Step], size_of_z: float) -> float:
    """The derived formula, with b = 3, against the solver at the time when z has this size."""
    one = outbreak(3.0, 1e-13, Gamma(1, 4))
    found, order = uniform.formula(one), len(coefficients)
    gains = {gain(n): one.r0 * one.infectious.profile(n * found.growth) for n in (2, 3)}
    values = {Z: found.size, theta: found.ratio, span: 3, **gains}
    known = {each.lhs: each.rhs for each in coefficients}
    regular = steps.regular_part(order).subs(known).subs(values)
    formula = np.log(size_of_z) + float(regular.subs(steps.w, np.log1p(size_of_z)))
    left = one.solution(1e-9).susceptible(found.time_at(np.log(size_of_z)))
    return float(formula - logit((1 - left) / found.size))


def odds_against_steps(coefficients: Sequence[Step]) -> list[Measurement]:
    gains = [gain(n + 2) for n in range(len(coefficients))]
    ours = odds.coefficients(odds.odds_series(Z, gains), theta, span)
    differing = sum(not check(a, b.rhs) for a, b in zip(ours, coefficients, strict=True))
    return [below("coefficients in which the recurrence differs from these steps", differing, 0)]


def _ending() -> Outbreak:
    return outbreak(2.0, 1e-7, Gamma(1, 4))


@cache
def _decay_rate(step: Step) -> float:
    """The root of the derived equation, with its integral by Gauss's rule."""
    one, (integral,) = _ending(), step.rhs.atoms(sp.Integral)
    nodes, weights = np.polynomial.legendre.leggauss(80)
    ages, total, infectious = 10 * (1 + nodes), sp.Dummy(), sp.Dummy()
    integrand = lambdify(integral.function.subs(G(a), infectious), [infectious, a, nu])
    residual = lambdify((step.rhs - step.lhs).subs(integral, total), [total, R0, Z])
    chances, size = one.infectious.survival(ages), one.final_size()
    return brentq(
        lambda rate: residual(10 * weights @ integrand(chances, ages, rate), one.r0, size), 0, 2
    )


def decay_error(step: Step, left: float) -> float:
    """Against the solver's rate, when this share of the final size is still to come."""
    one = _ending()
    true, size = one.solution(), one.final_size()

    def to_come(time: float) -> float:
        return float(true.susceptible(time)) - (1 - size)

    time = brentq(lambda each: to_come(each) - left * size, 0, true.duration())
    rate = one.r0 * true.susceptible(time) * true.prevalence(time) / to_come(time)
    return float(rate / _decay_rate(step) - 1)


def formula_has_this_decay(step: Step) -> list[Measurement]:
    found = uniform.formula(_ending())
    return [
        near("the uniform formula's θλ", found.ratio * found.growth, _decay_rate(step), rtol=1e-5)
    ]


@cache
def tails() -> list[Measurement]:
    measured = []
    for name, r0, period in (("SIR", 10.0, SIR), ("a gamma period", 2.0, Gamma(1, 4))):
        one = outbreak(r0, 1e-7, period)
        times = one.solution().peak.time + np.array([12.0, 13.0])
        ours, true = (
            -np.diff(np.log(one.curve(times, m, warn=False).prevalence))[0]
            for m in ("uniform", "reference")
        )
        measured.append(
            near(f"late rate of decay for {name} at R0 = {r0:g}", ours, true, rtol=0.01)
        )
    return measured


def uniform_errors(one: Outbreak, tolerance: float = 1e-5) -> tuple[float, float]:
    """The larger relative error of the peak's time and height, and the curve's over the peak."""
    true, peak = one.solution(tolerance), one.peak("uniform", warn=False)
    times = np.union1d(np.linspace(0, true.duration(), 120), np.linspace(0, 2 * true.peak.time, 80))
    gap = uniform.formula(one).prevalence(times) - true.prevalence(times)
    errors = relative_errors(peak, true.peak)
    return max(map(abs, errors)), np.abs(gap).max() / true.peak.prevalence


CASES = [
    ("exponential:mean=1", None),
    ("fixed:mean=1", None),
    ("gamma:mean=1,shape=4", None),
    ("weibull:mean=1,shape=2", None),
    ("lognormal:mean=1,sigma=1", None),
    ("uniform:low=0.9,high=1.1", None),
    ("exponential:mean=1", "exponential:mean=1"),
]


@cache
def worst(r0s: tuple[float, ...], i0: float) -> Any:
    periods = [
        (parse(infectious), parse(latent) if latent else None) for infectious, latent in CASES
    ]
    return np.max(
        [uniform_errors(Outbreak(r0, i0, *each)) for each in periods for r0 in r0s], axis=0
    )


def _seir(latent: float) -> Outbreak:
    return outbreak(2.0, 1e-12, SIR, Exponential(latent))


def latent_for(inertia: float) -> float:
    """The shorter of the two latent periods with this α(1 − α)."""
    return 2 / (1 + np.sqrt(1 - 4 * inertia)) - 1


def slope_error(step: Step, inertia: float) -> float:
    """The step gives y′ by h(y); the solver's y′ is R0·I/α. Compared where y is 0.3."""
    one = _seir(latent_for(inertia))
    true, y = one.solution(1e-10), sp.Symbol("y")
    times = np.linspace(0, true.peak.time, 400)
    time = times[np.searchsorted(-true.susceptible(times), -np.exp(-0.3))]
    drive = slow.inertia_equation()["h"].rhs.subs({R0: one.r0, slow.S0: 1, slow.level: y})
    formula = step.rhs.subs(slow.y(slow.tau), y).subs(slow.h(y), drive).doit()
    ours = lambdify(formula, [y, slow.inertia])(-np.log(true.susceptible(time)), inertia)
    return float(ours / (one.r0 * true.prevalence(time) * (1 + latent_for(inertia))) - 1)


def growth_error(step: Step, inertia: float) -> float:
    one = _seir(latent_for(inertia))
    ours = step.lambdify(R0, slow.inertia)(one.r0, inertia)
    return ours / (one.growth_rate() * (1 + latent_for(inertia))) - 1


def height_error(step: Step, inertia: float) -> float:
    one, alpha = _seir(latent_for(inertia)), 1 / (1 + latent_for(inertia))
    ours = step.lambdify(slow.alpha, slow.summit, slow.inertia)(alpha, 1 - np.log(2), inertia)
    return ours / one.r0 / one.solution(1e-10).peak.prevalence - 1


def peak_error(corrected: bool, what: str, inertia: float) -> float:
    one = _seir(latent_for(inertia))
    peak = refinements.reduction_peak(one) if corrected else one.peak("harko", warn=False)
    return getattr(peak, what) / getattr(one.solution(1e-10).peak, what) - 1


def weak_slope_error(step: Step, excess: float) -> float:
    """The step gives Y′ by Y. Compared for SEIR with α = ½, on the way up."""
    true = outbreak(1 + excess, 1e-12, SIR, SIR).solution()
    time = true.peak.time - 2 / excess
    level = -np.log(true.susceptible(time)) / excess
    ours = lambdify(step.rhs, [slow.Y(t), epsilon, slow.inertia])(level, excess, 0.25)
    return float(ours * excess**2 / (2 * (1 + excess) * true.prevalence(time)) - 1)

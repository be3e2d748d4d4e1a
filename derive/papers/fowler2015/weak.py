"""Equations (26)-(40) as printed: weak epidemics."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sympy import Integral, log, oo, sech, tanh

from derive.models.periods import Exponential, Fixed, Gamma, Period
from derive.papers.claims import Section, asymptotic, given, proved
from derive.papers.fowler2015.model import EXPONENTIAL, FIXED, GAMMA, gamma
from derive.papers.measurements import Convergence, Measurement, near
from derive.proof import Step, lambdify
from derive.proof.expressions import equation as Eq
from derive.theory.caching import once
from derive.theory.renewal import K, c, scaled_model, u, v, v0
from derive.theory.symbols import I0, R0, S0, P, a, epsilon, kappa, t, t_p
from derive.theory.weak import (
    U,
    V,
    riccati_equation,
    slow_equations,
    tau,
    tau_p,
    weak_curve_for,
    weak_epidemic,
)

if TYPE_CHECKING:
    from derive.solvers.renewal import Solution

kappa2 = kappa(2)
SHAPE = 4
# I0/ε²: small enough that the seed's own effect stays below the errors measured.
SEED = 1e-6
EXCESSES = (0.2, 0.1, 0.05)
SIR, SOPER, PEAKED = Exponential(1), Fixed(1), Gamma(1, SHAPE)
NAMES: dict[Period, str] = {
    SIR: "SIR",
    SOPER: "fixed period",
    PEAKED: f"gamma period of shape {SHAPE}",
}


@once
def _solved(excess: float, period: Period, seed: float = SEED) -> "Solution":
    from derive.solvers import renewal

    return renewal.solve(1 + excess, seed * excess**2, period)


@once
def _reference(excess: float, period: Period) -> dict[Any, Any]:
    """The solver's outbreak about its peak, as values for the symbols of the derivations."""
    solution, r0 = _solved(excess, period), 1 + excess
    times = solution.peak.time + np.linspace(-3, 3, 61) / excess

    def slope(at: Any) -> Any:
        return r0 * solution.incidence(at) / excess**2

    step = 1e-3 / excess
    return {
        U(tau).diff(tau, 2): (slope(times + step) - slope(times - step)) / (2 * step * excess),
        U(tau).diff(tau): slope(times),
        U(tau): (1 - r0 * solution.susceptible(times)) / excess,
        V(tau): r0 * solution.prevalence(times) / excess**2,
        u(t): r0 * solution.susceptible(times),
        v(t): r0 * solution.prevalence(times),
        t: times,
        tau: excess * times,
        t_p: solution.peak.time,
        tau_p: excess * solution.peak.time,
        P: solution.peak.prevalence,
        epsilon: excess,
        R0: r0,
        S0: 1,
        I0: SEED * excess**2,
        kappa2: period.moment(2),
        gamma: SHAPE,
    }


@once
def _sides(step: Step, arguments: tuple[Any, ...]) -> list[Callable[..., Any]]:
    return [lambdify(side, arguments) for side in step.equation.args]


def _misfit(step: Callable[[], Step], period: Period, excess: float) -> float:
    """How far the solver's outbreak is from satisfying the step, relative to its left side."""
    values = _reference(excess, period)
    left, right = (side(*values.values()) for side in _sides(step(), tuple(values)))
    return float(np.max(np.abs(left - right)) / np.max(np.abs(left)))


def _in_excess(
    step: Callable[[], Step], what: str, order: int, period: Period = PEAKED
) -> Convergence:
    error = partial(_misfit, step, period)
    return Convergence(f"relative error in {what}, {NAMES[period]}", "ε", EXCESSES, error, order)


def _at_the_start(name: str) -> Convergence:
    def error(seed: float) -> float:
        excess = EXCESSES[0]
        solution, r0 = _solved(excess, SIR, seed), 1 + excess
        found = {
            "U(0)": (1 - r0 * solution.susceptible(0.0)) / excess,
            "U'(0)": r0 * solution.incidence(0.0) / excess**2,
        }
        return float(found[name] - float(riccati_equation()[name].rhs))

    return Convergence(f"error in {name}", "I0/ε²", (1e-2, 1e-4, SEED), error, 1)


def _late_by_a_constant() -> list[Measurement]:
    time = weak_epidemic()["t_p"].lambdify(R0, I0, S0, kappa2)

    def lateness(excess: float) -> float:
        formula = time(1 + excess, SEED * excess**2, 1, 1)
        return float(excess * (formula - _solved(excess, SOPER).peak.time))

    # Extrapolation to ε = 0 removes the error of first order.
    limit = 2 * lateness(0.0125) - lateness(0.025)
    what = "ε times the error in t_p as ε → 0, fixed period, against (κ2/2)·ln(2/κ2)"
    return [near(what, limit, np.log(2) / 2, atol=0.005)]


def _leading(name: str) -> Callable[[], Step]:
    return lambda: riccati_equation()[name]


def _result(name: str) -> Callable[[], Step]:
    return lambda: weak_epidemic()[name]


_sir_curve, _soper_curve, _gamma_curve = (
    partial(weak_curve_for, period) for period in (EXPONENTIAL, FIXED, GAMMA)
)
_phase = (tau - tau_p) / kappa2
_CENTRED = "Measured with the curve centred on the true peak. The time of that is tested in (40)."

CLAIMS = [
    given("26", "R0 just above 1", Eq(R0, 1 + epsilon), lambda: slow_equations()["excess"]),
    given(
        "27",
        "The scales of a weak epidemic",
        [
            Eq(t, tau / epsilon),
            Eq(u(t), 1 - epsilon * U(epsilon * t)),
            Eq(v(t), epsilon**2 * V(epsilon * t)),
        ],
        lambda: [slow_equations()[name] for name in ("slow time", "u", "v")],
    ),
    proved(
        "28",
        "The model on those scales",
        [
            Eq(U(tau).diff(tau), (1 - epsilon * U(tau)) * V(tau)),
            Eq(V(tau), (U(tau) - Integral(K(a) * U(tau - epsilon * a), (a, 0, oo))) / epsilon),
        ],
        lambda: [slow_equations()[name] for name in ("transmission", "endless renewal")],
    ),
    given(
        "29",
        "No infection before the start",
        [Eq(u(-c), R0), Eq(v(-c), 0)],
        lambda: [scaled_model()[name] for name in ("before", "nobody before")],
    ),
    asymptotic(
        "30",
        "The initial values",
        [Eq(U(0), -1), Eq(V(0), v0 / epsilon**2)],
        lambda: [riccati_equation()["U(0)"], slow_equations()["V(0)"]],
        _at_the_start("U(0)"),
        note="From here to (40) the seed must be small beside ε², and not only beside 1.",
    ),
    asymptotic(
        "31",
        "The Taylor expansion under the integral",
        Eq(V(tau), U(tau).diff(tau) - epsilon * kappa2 * U(tau).diff(tau, 2) / 2),
        _leading("memory"),
        _in_excess(_leading("memory"), "V", 2),
    ),
    asymptotic(
        "32",
        "The start, for a small seed",
        [Eq(U(0), -1), Eq(U(tau).diff(tau).subs(tau, 0), 0)],
        lambda: [riccati_equation()[name] for name in ("U(0)", "U'(0)")],
        [_at_the_start("U(0)"), _at_the_start("U'(0)")],
    ),
    asymptotic(
        "33",
        "The Riccati equation",
        Eq(U(tau).diff(tau), (1 - U(tau) ** 2) / kappa2),
        _leading("riccati"),
        _in_excess(_leading("riccati"), "U′", 1),
    ),
    asymptotic(
        "34",
        "Its solution",
        Eq(U(tau), tanh(_phase)),
        _result("U"),
        _in_excess(_result("U"), "U", 1),
        note=_CENTRED,
    ),
    asymptotic(
        "35",
        "The susceptible follow a tanh",
        Eq(u(t), 1 - epsilon * tanh(_phase.subs(tau, epsilon * t))),
        _result("u by tau"),
        _in_excess(_result("u by tau"), "u", 2),
        note=_CENTRED,
    ),
    asymptotic(
        "36",
        "The infectious follow a sech²",
        Eq(v(t), epsilon**2 / kappa2 * sech(_phase.subs(tau, epsilon * t)) ** 2),
        _result("v by tau"),
        _in_excess(_result("v by tau"), "v", 1),
        note=_CENTRED,
    ),
    asymptotic(
        "37",
        "The sech² for SIR and for a fixed period",
        [
            Eq(v(t), (R0 - 1) ** 2 / 2 * sech((R0 - 1) * (t - t_p) / 2) ** 2),
            Eq(v(t), (R0 - 1) ** 2 * sech((R0 - 1) * (t - t_p)) ** 2),
        ],
        lambda: [_sir_curve(), _soper_curve()],
        [_in_excess(_sir_curve, "v", 1, SIR), _in_excess(_soper_curve, "v", 1, SOPER)],
        note=_CENTRED,
    ),
    asymptotic(
        "38",
        "The sech² for a gamma period",
        Eq(
            v(t),
            gamma
            * (R0 - 1) ** 2
            / (gamma + 1)
            * sech(gamma * (R0 - 1) * (t - t_p) / (gamma + 1)) ** 2,
        ),
        _gamma_curve,
        _in_excess(_gamma_curve, "v", 1),
        note=_CENTRED,
    ),
    asymptotic(
        "39",
        "The height of the peak",
        Eq(P, (R0 - 1) ** 2 / (R0 * kappa2)),
        _result("P"),
        [_in_excess(_result("P"), "P", 1, period) for period in (SIR, PEAKED, SOPER)],
    ),
    asymptotic(
        "40",
        "The time of the peak",
        Eq(t_p, kappa2 / (2 * (R0 - 1)) * log(4 * (R0 - 1) ** 2 * S0 / (kappa2 * R0 * I0))),
        _result("t_p"),
        _in_excess(_result("t_p"), "t_p", 1, SIR),
        also=_late_by_a_constant,
        note="The order holds where κ2 = 2, as for SIR. The formula starts the sech² at v0, but a "
        "seed that has just been infected settles within a few periods to 2·v0/κ2. For other "
        "periods the factor 4/κ2 in the logarithm should therefore be 2, and the relative error "
        "falls only as 1/ln(1/I0).",
    ),
]

SECTION = Section("Weak epidemics", CLAIMS, cost=3)

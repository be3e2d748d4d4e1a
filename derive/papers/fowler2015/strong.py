"""Equations (41)–(72), as printed. A hat marks U and V as functions of the fast time τ."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy import Eq, Integral, Min, Rational, exp, log, oo

from derive.papers.claims import Derived, asymptotic, erratum, given, proved
from derive.papers.fowler2015 import strong_errors as errors
from derive.papers.fowler2015.strong_errors import (
    MODERATE,
    converges,
    exponentially,
    with_logarithm,
)
from derive.papers.measurements import Measurement, below, near
from derive.proof import Derivation, lambdify
from derive.theory.renewal import F, K, c, u, v
from derive.theory.strong.decline import composite, outer_solution
from derive.theory.strong.peak import exponential_peak, fixed_period, gamma_peak, lag, peak, shape
from derive.theory.strong.rise import (
    U,
    U_hat,
    V,
    V_hat,
    delta,
    initial_phase,
    inner_solution,
    phi,
    shares,
    t0,
    tau,
)
from derive.theory.symbols import I0, R0, S0, P, a, lam, t, t_p


def steps(derivation: Callable[[], Derivation], *names: str) -> Derived:
    return lambda: [derivation()[name] for name in names]


def negative_time(printed: sp.Eq) -> list[Measurement]:
    time = lambdify(printed.rhs, [R0, shape, S0, I0])(10, 2, 1, 1e-3)
    return [below("printed t_p at R0 = 10, γ = 2, I0/S0 = 0.001", time, 0)]


def corrected_time() -> list[Measurement]:
    time = errors.value(gamma_peak()["t_p"], 10.0, {shape: 2}, 1e-3)
    true = errors.solved(10.0, errors.PEAKED, 1e-3).peak.time
    return [near("corrected t_p there, against the solver's", time, true, rtol=0.2)]


def everybody_is_infected() -> list[Measurement]:
    final = errors.exponent(50.0, 1e3)
    return [near("φ long after the peak, for SIR at R0 = 1000", final, 1, atol=1e-9)]


def early_rise() -> list[Measurement]:
    """(69) needs t > 1, so (71) needs t0 > 1/2, which fails as R0 grows with the seed fixed."""
    true = errors.solved(20.0, errors.SOPER, 1e-3).peak.time
    formula = errors.value(fixed_period()["t_p"], 20.0, i0=1e-3)
    return [
        near("true t_p at R0 = 20, I0/S0 = 0.001, where t₀ < 1/2", true, 1, atol=1e-5),
        below("t_p by (71) there", formula, 0.9),
    ]


RECOVERED = Integral(K(a) * (1 - U(t - a)), (a, 0, t))
SURVIVING = Integral(K(a), (a, t - t0, oo))
CAPPED = Integral(Min(a, t - t0) * K(a), (a, 0, oo))
# The U(t₀ + δτ − a) under the integral of (49), as a function of fast time.
EARLIER_U = U_hat(((t0 + delta * tau - a) - t0) / delta)

LOGISTIC = [converges(f"error of {name} across the rise", errors.inner(name)) for name in "UV"]
OUTER_V = converges("error of V after the peak", errors.outer_prevalence, 2, MODERATE)
OUTER_PHI = converges("error of φ after the peak", errors.outer_exponent, 2, MODERATE)
FLAT_TOP: dict[str, Any] = {"parameter": "1/(R0 ln R0)", "small": lambda r0: 1 / r0 / math.log(r0)}
GAMMA = "for a gamma period of shape 2"
STRAIGHT = (
    "Shape 2 is a favourable case, since its density starts as a straight line. For shapes other "
    "than 1 and 2, the error of c = R0·t′ falls only as 1/c², and so as 1/(ln R0)²."
)

CURVES = [
    given(
        "41",
        "Shares of the population",
        [Eq(u(t), R0 * U(t)), Eq(v(t), R0 * V(t))],
        steps(shares, "u", "v"),
    ),
    proved(
        "42",
        "The model in shares",
        [Eq(delta * U(t).diff(t), -U(t) * V(t)), Eq(V(t), 1 - U(t) - RECOVERED)],
        steps(shares, "transmission", "renewal"),
    ),
    given("43", "The small parameter", Eq(delta, 1 / R0), steps(shares, "delta")),
    asymptotic(
        "44",
        "The initial phase",
        Eq(U(t), 1 - I0 / S0 * exp(lam * t)),
        steps(initial_phase, "early"),
        converges("relative error of 1 − U", errors.early("early")),
        note="As in the paper, this is the trial form behind (23). That its amplitude is the "
        "seed's holds only for large R0, and rests on the measurement.",
    ),
    asymptotic(
        "45",
        "The growth rate of a strong epidemic",
        Eq(lam, R0),
        steps(initial_phase, "lambda"),
        converges("relative error of λ", errors.growth_rate),
    ),
    asymptotic(
        "46",
        "The initial phase, counted from t₀",
        Eq(U(t), 1 - exp((t - t0) / delta)),
        steps(initial_phase, "by t0"),
        converges("relative error of 1 − U", errors.early("by t0")),
    ),
    given("47", "The time of the rise", Eq(t0, log(S0 / I0) / R0), steps(initial_phase, "t0")),
    given("48", "Fast time", Eq(t, t0 + delta * tau), steps(inner_solution, "clock")),
    proved(
        "49",
        "The model in fast time",
        [
            Eq(U_hat(tau).diff(tau), -U_hat(tau) * V_hat(tau)),
            Eq(
                V_hat(tau),
                1 - U_hat(tau) - Integral(K(a) * (1 - EARLIER_U), (a, 0, t0 + delta * tau)),
            ),
        ],
        steps(inner_solution, "transmission", "renewal"),
    ),
    asymptotic(
        "50",
        "Nobody recovers during the rise",
        Eq(V_hat(tau), 1 - U_hat(tau)),
        steps(inner_solution, "V by U"),
        converges("error of V, given the true U", errors.inner("V by U")),
    ),
    asymptotic(
        "51",
        "The logistic equation",
        Eq(U_hat(tau).diff(tau), -U_hat(tau) * (1 - U_hat(tau))),
        steps(inner_solution, "logistic"),
        converges("error of U′, given the true U", errors.inner("logistic")),
    ),
    asymptotic(
        "52",
        "The initial phase in fast time",
        Eq(U_hat(tau), 1 - exp(tau)),
        steps(inner_solution, "early in tau"),
        converges("relative error of 1 − U", errors.early("early in tau")),
    ),
    asymptotic(
        "53",
        "The inner solution",
        [Eq(U_hat(tau), 1 / (1 + exp(tau))), Eq(V_hat(tau), exp(tau) / (1 + exp(tau)))],
        steps(inner_solution, "U", "V"),
        LOGISTIC,
    ),
    given("54", "The exponent φ", Eq(U(t), exp(-phi(t) / delta)), steps(outer_solution, "phi")),
    asymptotic(
        "55",
        "The matching condition",
        Eq(phi(t), t - t0),
        steps(outer_solution, "matching"),
        converges("relative error of φ at t − t₀ = √δ", errors.matching, 0.5),
    ),
    proved(
        "56",
        "The model in φ",
        [Eq(phi(t).diff(t), V(t)), Eq(V(t), 1 - exp(-phi(t) / delta) - RECOVERED)],
        steps(outer_solution, "transmission", "renewal"),
    ),
    asymptotic(
        "57",
        "The decline",
        [Eq(V(t), 1 - Integral(K(a), (a, 0, t - t0))), Eq(phi(t).diff(t), SURVIVING)],
        steps(outer_solution, "V by head", "slope"),
        OUTER_V,
    ),
    asymptotic(
        "58",
        "The outer solution",
        Eq(phi(t), CAPPED),
        steps(outer_solution, "phi by K"),
        OUTER_PHI,
        also=everybody_is_infected,
    ),
    asymptotic(
        "59",
        "Both phases in the model's own terms",
        [
            Eq(u(t), R0 / (1 + exp(R0 * (t - t0)))),
            Eq(v(t), R0 / (1 + exp(-R0 * (t - t0)))),
            Eq(u(t), R0 * exp(-R0 * CAPPED)),
            Eq(v(t), R0 * SURVIVING),
        ],
        lambda: [phase()[name] for phase in (inner_solution, outer_solution) for name in "uv"],
        [*LOGISTIC, OUTER_PHI, OUTER_V],
    ),
    asymptotic(
        "60",
        "The uniform approximation",
        [
            Eq(u(t), R0 / (1 + exp(R0 * CAPPED))),
            Eq(v(t), R0 / (1 + exp(-R0 * (t - t0))) * SURVIVING),
        ],
        steps(composite, "u", "v"),
        [
            converges("largest error of U, for SIR", errors.uniform("U")),
            converges("largest error of V, for SIR", errors.uniform("V")),
            converges(f"largest error of V, {GAMMA}", errors.uniform_for_gamma, 2),
        ],
        note="The paper writes this down by inspection; here it is derived. The forms are compared "
        "after t₀, and the errors are measured at all times, with K = 0 at negative ages.",
    ),
]

PEAKS = [
    asymptotic(
        "61",
        "The lag of the peak",
        [Eq(t_p, t0 + lag), Eq(lag, log((R0 * F(lag) - K(lag)) / K(lag)) / R0)],
        steps(peak, "t_p by lag", "lag"),
        converges(f"error of R0·t′, {GAMMA}", errors.lag_error, **FLAT_TOP),
        also=errors.lag_for_another_shape,
        note=f"{STRAIGHT} For a density that is 0 at small ages, the top is so flat that its time "
        "need not converge at all.",
    ),
    asymptotic(
        "62",
        "The time to the peak",
        Eq(t_p, log(S0 * (R0 * F(lag) - K(lag)) / (I0 * K(lag))) / R0),
        steps(peak, "t_p"),
        converges(f"error of R0·t_p, {GAMMA}", errors.time_error, **FLAT_TOP),
        note=STRAIGHT,
    ),
    asymptotic(
        "63",
        "The gamma density at small ages",
        Eq(K(c / R0), shape**shape * c ** (shape - 1) / (sp.gamma(shape) * R0 ** (shape - 1))),
        steps(gamma_peak, "density"),
        converges("relative error of K at c = 1, γ = 2", errors.density_error),
    ),
    asymptotic(
        "64",
        "The lag for a gamma period",
        [
            Eq(lag, c / R0),
            Eq(c, log(R0**shape * sp.gamma(shape) / (shape**shape * c ** (shape - 1)))),
        ],
        steps(gamma_peak, "lag by c", "c"),
        converges("relative error of t′ at γ = 2", errors.gamma_lag_error("lag by c")),
        note=STRAIGHT,
    ),
    erratum(
        asymptotic(
            "65",
            "The time to the peak for a gamma period, roughly",
            [Eq(t_p, log(S0 * R0**shape / I0) / R0), Eq(lag, shape * log(R0) / R0)],
            steps(gamma_peak, "t_p", "lag"),
            converges(
                "relative error of t′ at γ = 2",
                errors.gamma_lag_error("lag"),
                # What is dropped from (64) is ln(4c), beside c ≈ 2 ln R0.
                parameter="ln(8 ln R0)/ln R0",
                small=lambda r0: math.log(8 * math.log(r0)) / math.log(r0),
            ),
            also=corrected_time,
        ),
        Eq(t_p, 1 - log(S0 * R0**shape / I0) / R0),
        "t_p has a stray “1 −”, and can be negative. (47), (61) and (64) give it without.",
        refute=negative_time,
    ),
    asymptotic(
        "66",
        "The peak prevalence",
        [
            Eq(P, F(lag) - K(lag) / R0),
            Eq(P, 1 - (shape * c) ** (shape - 1) * (c + shape) / (sp.gamma(shape) * R0**shape)),
        ],
        lambda: [peak()["P"], gamma_peak()["P"]],
        [
            converges(f"error of F − K/R0, {GAMMA}", errors.height_error, 2),
            converges("error of the power law at γ = 2", errors.gamma_height_error, 2),
        ],
    ),
    asymptotic(
        "67",
        "The time to the SIR peak",
        Eq(t_p, log((R0 - 1) * S0 / I0) / R0),
        steps(exponential_peak, "t_p"),
        converges("relative error of t_p", errors.sir_error("t_p")),
    ),
    asymptotic(
        "68",
        "The SIR peak prevalence",
        Eq(P, (R0 - 1) ** ((R0 - 1) / R0) / R0),
        steps(exponential_peak, "P"),
        with_logarithm("relative error of P", errors.sir_error("P"), 2, errors.LARGE),
    ),
    proved(
        "69",
        "A fixed period, after the seed has recovered",
        Eq(V(t), U(t - 1) - U(t)),
        steps(fixed_period, "window"),
    ),
    asymptotic(
        "70",
        "The curve for a fixed period",
        Eq(v(t), R0 / (1 + exp(-R0 * (t - t0))) * (1 - exp(-R0)) / (1 + exp(R0 * (t - t0 - 1)))),
        steps(fixed_period, "v"),
        exponentially("largest error of V", errors.soper_curve),
    ),
    asymptotic(
        "71",
        "The time to the peak for a fixed period",
        Eq(t_p, t0 + Rational(1, 2)),
        steps(fixed_period, "t_p"),
        exponentially("relative error of t_p", errors.soper_error("t_p")),
        also=early_rise,
        note="The paper leaves out the condition t₀ > 1/2. Without it the peak comes at t = 1, "
        "just before the seed recovers.",
    ),
    asymptotic(
        "72",
        "The peak prevalence for a fixed period",
        Eq(P, (1 - exp(-R0)) / (1 + exp(-R0 / 2)) ** 2),
        steps(fixed_period, "P"),
        exponentially("relative error of P", errors.soper_error("P")),
    ),
]

CLAIMS = [*CURVES, *PEAKS]

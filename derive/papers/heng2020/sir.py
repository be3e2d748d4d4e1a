"""Equations (2)-(14) as printed: the SIR model."""

from fractions import Fraction

import sympy as sp
from sympy import Integral, exp, log

from derive.papers.claims import Section, asymptotic, erratum, given, proved
from derive.papers.heng2020 import checks
from derive.proof import Derivation, Step
from derive.proof.expressions import equation as Eq
from derive.theory.harko import (
    SIR,
    D,
    I,
    Lambda,
    R,
    S,
    beta,
    by_susceptibles,
    change_of_clock,
    delta_t,
    equations,
    gamma,
    level,
    phi,
    s,
    sir_solution,
    t0,
)
from derive.theory.symbols import I0, R0, S0, t

dS, ddS, dI = S(t).diff(t), S(t).diff(t, 2), I(t).diff(t)
GROWTH_RATE = Eq(Lambda, gamma * (R0 - 1))
#: The integral of (11) and (27).
WITHOUT_THE_SEED = Integral(1 / (s * (R0 * (s - S0) - log(s / S0))), (s, S0, 1 / R0))
DIVERGES = (
    "I0 is dropped from the integrand, which then has a pole at S0, so the integral diverges."
)
_PRIMES = [Eq(sp.Symbol("I'"), dI), Eq(sp.Symbol("S'"), dS), Eq(sp.Symbol("S''"), ddS)]


def _primes() -> list[Step]:
    d = Derivation()
    orders = ((I, 1), (S, 1), (S, 2))
    why = "A prime is a derivative in time."
    return [d.define(sp.Symbol(f.name + "'" * n), f(t).diff(t, n), why) for f, n in orders]


CLAIMS = [
    given(
        "2",
        "The SIR model",
        [
            Eq(dS, -beta * I(t) * S(t)),
            Eq(dI, beta * I(t) * S(t) - gamma * I(t)),
            Eq(R(t).diff(t), gamma * I(t)),
        ],
        lambda: [equations(SIR)[name] for name in "SIR"],
    ),
    proved(
        "3",
        "The slope of I from S",
        Eq(dI, -(ddS / S(t) - (dS / S(t)) ** 2) / beta),
        lambda: by_susceptibles(SIR)["I'"],
    ),
    given("4", "Primes for derivatives", _PRIMES, _primes),
    proved(
        "5",
        "One equation for S",
        Eq(ddS / S(t) - (dS / S(t)) ** 2 + gamma * dS / S(t) - beta * dS, 0),
        lambda: sir_solution()["second order"],
    ),
    proved(
        "6",
        "S as the independent variable",
        [
            Eq(dS, 1 / phi(S(t))),
            Eq(ddS, -phi(level).diff(level).subs(level, S(t)) / phi(S(t)) ** 3),
        ],
        lambda: [change_of_clock()[name] for name in ("S'", "S''")],
    ),
    proved(
        "7",
        "Harko's Bernoulli equation",
        Eq(
            phi(level).diff(level) + phi(level) / level + (beta * level - gamma) * phi(level) ** 2,
            0,
        ),
        lambda: sir_solution()["bernoulli"],
    ),
    proved(
        "8",
        "Its solution",
        Eq(1 / phi(level), level * (beta * (level - S0 - I0) - gamma * log(level / S0))),
        lambda: sir_solution()["1/phi"],
    ),
    proved(
        "9",
        "Harko's integral",
        Eq(t - t0, Integral(1 / (s * (beta * (s - S0 - I0) - gamma * log(s / S0))), (s, S0, S(t)))),
        lambda: sir_solution()["time"],
        also=lambda: checks.time_against_the_ode(sir_solution(), Fraction(1)),
    ),
    proved(
        "10",
        "R from S",
        Eq(R(t), gamma / beta * log(S0 / S(t))),
        lambda: by_susceptibles(SIR)["R"],
    ),
    erratum(
        proved(
            "11",
            "The time to the peak",
            Eq(
                gamma * delta_t,
                Integral(1 / (s * (R0 * (s - S0 - I0) - log(s / S0))), (s, S0, 1 / R0)),
            ),
            lambda: sir_solution()["peak time"],
            also=lambda: checks.peak_against_scipy(sir_solution()),
        ),
        printed=Eq(gamma * delta_t, WITHOUT_THE_SEED),
        finding=f"{DIVERGES} Keep I0, as (9) does.",
        refute=checks.divergence,
    ),
    asymptotic(
        "12",
        "The early outbreak",
        [
            Eq(
                S(t),
                Lambda / (gamma * (R0 - 1 / S0) + gamma * R0 * I0 / S0 * exp(Lambda * (t - t0))),
            ),
            Eq(I(t), 1 - 1 / R0 - (1 - 1 / (S0 * R0)) * S(t)),
        ],
        lambda: [sir_solution()[name] for name in ("early S", "early I")],
        checks.early_convergence(sir_solution, Fraction(1)),
        assuming=[GROWTH_RATE, Eq(I0, 1 - S0)],
    ),
    given(
        "13",
        "The growth rate",
        GROWTH_RATE,
        lambda: sir_solution()["Lambda"],
        note="The derivation reads Λ off the linear term of the early equation for S.",
    ),
    proved(
        "14", "R0 from the growth rate", Eq(R0, 1 + Lambda * D), lambda: sir_solution()["R0 by D"]
    ),
]

SECTION = Section("The SIR model", CLAIMS, cost=4)

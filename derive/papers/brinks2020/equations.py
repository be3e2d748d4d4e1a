"""Equations (1)–(21), as printed. The paper's script R is R_e here, and its ω′ is ω."""

import math

import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq
from sympy import Eq, Integral, oo

from derive.papers.claims import Derived, erratum, given, proved
from derive.papers.measurements import Measurement, above, near
from derive.proof import lambdify
from derive.proof.step import lineage
from derive.theory import infection_age as theory
from derive.theory.infection_age import (
    I0,
    S0,
    Gamma,
    I,
    R,
    Rt,
    S,
    beta,
    force,
    gamma,
    i,
    i0,
    omega,
    r,
    sigma,
    t,
    tau,
    tau_force,
    tau_life,
    tau_removal,
)

AGES = (tau, 0, oo)
REMOVALS = Integral(gamma(tau) * i(t, tau), AGES)


def stated(*names: str) -> Derived:
    return lambda: [theory.model()[name] for name in names]


def balance(*names: str) -> Derived:
    return lambda: [theory.balance(theory.model())[name] for name in names]


def mean_value(*names: str) -> Derived:
    return lambda: [theory.mean_values(theory.model())[name] for name in names]


def reduced(name: str) -> Derived:
    return lambda: theory.reduction()[name]


def equations_behind_14() -> list[Measurement]:
    model = theory.model()
    used = lineage([theory.balance(model)["ends"]])
    return [
        near("steps that are (5)", used.count(model["initial susceptible"]), 0, atol=0.5),
        near("steps that are (3)", used.count(model["ageing"]), 1, atol=0.5),
    ]


def mean_age(rate: sp.Expr, weight: sp.Expr) -> float:
    """The one age at which an increasing rate equals its weighted mean."""
    rate_at, weight_at = (lambdify(each, [tau]) for each in (rate, weight))
    total = quad(lambda age: rate_at(age) * weight_at(age), 0, math.inf)[0]
    mean = total / quad(weight_at, 0, math.inf)[0]
    return float(brentq(lambda age: rate_at(age) - mean, 0, 100))


def distinct_ages() -> list[Measurement]:
    cases, survival = sp.exp(-tau), theory.model(tau**2, 2 * tau)["survival"].rhs.doit()
    removal, infection = mean_age(2 * tau, cases), mean_age(tau**2, cases)
    life = mean_age(tau**2, survival)
    case = "for i = exp(−τ), γ = 2τ and β = τ², "
    return [
        above(f"{case}τ* of (20) less τ* of (16)", infection - removal, 0.1),
        above(f"{case}τ* of (16) less τ* of (21)", removal - life, 0.1),
    ]


EQ_14 = [
    Eq(I(t).diff(t), Integral(i(t, tau).diff(t), AGES)),
    Eq(I(t).diff(t), -REMOVALS - Integral(i(t, tau).diff(tau), AGES)),
    Eq(I(t).diff(t), -REMOVALS - i(t, oo) + i(t, 0)),
]
# The paper writes τ* for each of the three ages.
EQ_16 = Eq(I(t).diff(t), -gamma(tau_removal(t)) * I(t) + force(t) * S(t))
EQ_20 = Eq(S(t) * force(t), S(t) * beta(t, tau_force(t)) * I(t))
EQ_21 = Eq(
    Rt(t) * I(t) * r(t),
    S(t) * beta(t, tau_life(t)) * I(t) * r(t) * Integral(Gamma(tau), (tau, 0, omega)),
)
EQ_17 = Eq(force(t) * S(t), Rt(t) * r(t) * I(t))
CITED = (
    "The mean value theorem is cited, not proved: it supplies the age, whose defining equation "
    "stands among the conditions. The paper writes τ* for that age."
)

CLAIMS = [
    given("1", "The number infected", Eq(I(t), Integral(i(t, tau), AGES)), stated("infected")),
    given(
        "2",
        "Loss of susceptibles, and the force of infection",
        [
            Eq(S(t).diff(t), -force(t) * S(t)),
            Eq(force(t), Integral(beta(t, tau) * i(t, tau), AGES)),
        ],
        stated("susceptible", "force"),
    ),
    given(
        "3",
        "Ageing and removal",
        Eq(i(t, tau).diff(t) + i(t, tau).diff(tau), -gamma(tau) * i(t, tau)),
        stated("ageing"),
    ),
    given("4", "The removed", Eq(R(t).diff(t), REMOVALS), stated("removed")),
    given("5", "Initial susceptibles", Eq(S(0), S0), stated("initial susceptible")),
    given("6", "Incidence", Eq(i(t, 0), force(t) * S(t)), stated("incidence")),
    given("7", "Initial cases", Eq(i(0, tau), i0(tau)), stated("initial cases")),
    proved(
        "8",
        "The coupling condition",
        Eq(i(0, 0), S0 * Integral(beta(0, tau) * i0(tau), AGES)),
        lambda: theory.coupling(theory.model())["coupling"],
        note="Without it the model still has a solution, with a jump along τ = t.",
    ),
    given(
        "9",
        "Survival",
        Eq(Gamma(tau), sp.exp(-Integral(gamma(sigma), (sigma, 0, tau)))),
        stated("survival"),
    ),
    given(
        "10",
        "The effective reproduction number",
        Eq(Rt(t), S(t) * Integral(beta(t, tau) * Gamma(tau), AGES)),
        stated("reproduction"),
    ),
    proved(
        "force",
        "The force of infection from R(t), when β does not depend on age",
        [
            Eq(force(t), beta(t) * I(t)),
            Eq(force(t), Rt(t) * I(t) / (S(t) * Integral(Gamma(tau), AGES))),
        ],
        lambda: [theory.prescribed(theory.model(beta(t)))[n] for n in ("force", "prescribed")],
    ),
    given("11", "Ordinary SIR: S", Eq(S(t).diff(t), -force(t) * S(t)), reduced("susceptible")),
    given(
        "12",
        "Ordinary SIR: I",
        Eq(I(t).diff(t), force(t) * S(t) - r(t) * I(t)),
        reduced("infected"),
    ),
    given("13", "Ordinary SIR: R", Eq(R(t).diff(t), r(t) * I(t)), reduced("removed")),
    proved("14", "The rate of change of I", EQ_14, balance("leibniz", "split", "ends")),
    erratum(
        proved("14-reference", "What (14) rests on", EQ_14[-1], balance("ends")),
        (),
        "(14) is said to use (5), the initial value of S. It uses (3), the ageing equation.",
        refute=equations_behind_14,
    ),
    proved(
        "15",
        "Incidence less removals",
        Eq(I(t).diff(t), -REMOVALS + force(t) * S(t)),
        balance("balance"),
    ),
    proved("16", "Removal at a mean age", EQ_16, mean_value("removal"), note=CITED),
    given(
        "17",
        "The closure, which the paper assumes",
        EQ_17,
        reduced("closure"),
    ),
    proved(
        "18",
        "Growth of I in terms of R(t)",
        Eq(I(t).diff(t), r(t) * (Rt(t) - 1) * I(t)),
        reduced("growth"),
    ),
    proved(
        "19",
        "The reduced model, solved",
        Eq(I(t), I0 * sp.exp(Integral(r(sigma) * (Rt(sigma) - 1), (sigma, 0, t)))),
        reduced("solution"),
        note="Exact for (18). Its error against the age model is under Fig. 4.",
    ),
    proved(
        "20",
        "Incidence at a mean age",
        [Eq(S(t) * force(t), S(t) * Integral(beta(t, tau) * i(t, tau), AGES)), EQ_20],
        mean_value("incidence", "force"),
        note=CITED,
    ),
    proved(
        "21", "The reproduction number at a mean age", EQ_21, mean_value("reproduction"), note=CITED
    ),
    proved(
        "closure",
        "Two conditions that give (17)",
        EQ_17,
        lambda: theory.closure(theory.model())["closure"],
        note="They are the last two above. The paper goes on to ask for the second alone.",
    ),
    erratum(
        proved(
            "mean-ages",
            "The mean ages of (16), (20) and (21) differ",
            [EQ_16, EQ_20, EQ_21],
            mean_value("removal", "force", "reproduction"),
            note="The text gives β(t, τ*) = β(t, τ*) as a condition, so the authors did mean "
            "different ages. Marks that told them apart may have been lost from our copy.",
        ),
        (),
        "One symbol, τ*, stands for three ages, which makes a condition for (17) read as an "
        "identity. Each equation is true with an age of its own.",
        refute=distinct_ages,
    ),
]

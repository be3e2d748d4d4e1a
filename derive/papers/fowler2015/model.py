"""Equations (1)-(25) as printed: the model, its scaling and its growth rate."""

from functools import cache

import sympy as sp
from sympy import Integral, exp, oo

from derive.models.periods import Exponential, Fixed, Gamma
from derive.papers.claims import Section, given, proved
from derive.papers.measurements import Measurement, near
from derive.proof import Derivation, Step, lambdify
from derive.proof.expressions import equation as Eq
from derive.theory.growth import growth_equation, growth_for, special_shapes
from derive.theory.renewal import (
    K1,
    K2,
    F,
    F_tilde,
    I,
    K,
    K_tilde,
    S,
    T,
    b,
    i,
    incidence,
    just_after,
    k,
    kernel,
    moment,
    r,
    recovery,
    renewal_equation,
    scaled_model,
    scaled_moment,
    u,
    v,
    v0,
    w,
)
from derive.theory.symbols import I0, R0, S0, a, kappa, lam, t

gamma = sp.Symbol("gamma", positive=True)
ONE = sp.S.One
EXPONENTIAL, GAMMA, FIXED = Exponential(T), Gamma(T, gamma), Fixed(T)
UNIT_GAMMA = Gamma(ONE, gamma)

_survival = exp(-Integral(r(b), (b, 0, a)))
_history = Eq(I(t), S0 * F_tilde(t) - S(t) + Integral(K_tilde(a) * S(t - a), (a, 0, t)))


def _steps(derivation: Derivation, *names: str) -> list[Step]:
    return [derivation[name] for name in names]


def _with_moments(period: Exponential | Fixed | Gamma) -> list[Step]:
    return [kernel(period, K_tilde), moment(period, 1), moment(period, 2)]


def _gamma_and_its_ends() -> list[Step]:
    density, *moments = _with_moments(GAMMA)
    d = Derivation()
    exponential = d.substitute(density, {gamma: 1}, "Shape 1 is the exponential period.")
    sharp = d.limit(moments[1], gamma, oo, "The variance vanishes, which leaves a delta.")
    return [density, *moments, exponential, sharp]


@cache
def _growth_at_the_ends() -> list[Step]:
    return _steps(special_shapes(growth_for(UNIT_GAMMA)["growth"], gamma), "exponential", "fixed")


def _growth_against_the_solver() -> list[Measurement]:
    """The incidence of a solved outbreak grows at a rate that satisfies the derived equation."""
    import numpy as np

    from derive.solvers import renewal

    right_side = lambdify(growth_for(UNIT_GAMMA).result, [lam, R0, gamma])
    earlier, later = renewal.solve(2, 1e-20, Gamma(1, 2.5)).incidence(np.array([12.0, 14.0]))
    rate = np.log(later / earlier) / 2
    what = "right side over left, at the solver's growth rate (R0 = 2, γ = 2.5)"
    return [near(what, right_side(rate, 2, 2.5) / rate, 1, atol=1e-6)]


CLAIMS = [
    given(
        "1",
        "The infectious, summed over infection age",
        Eq(I(t), Integral(i(a, t), (a, 0, oo))),
        lambda: renewal_equation()["total"],
    ),
    given(
        "2",
        "The transport equation",
        Eq(i(a, t).diff(t) + i(a, t).diff(a), -r(a) * i(a, t)),
        lambda: renewal_equation()["transport"],
    ),
    given(
        "3",
        "Its initial and boundary values",
        [Eq(i(a, 0), 0), Eq(i(0, t), incidence(t))],
        lambda: _steps(renewal_equation(), "empty", "entry"),
    ),
    given(
        "4",
        "Incidence by mass action",
        [Eq(incidence(t), -S(t).diff(t)), Eq(-S(t).diff(t), k * S(t) * I(t))],
        lambda: _steps(renewal_equation(), "loss", "transmission"),
    ),
    proved(
        "5",
        "The balance of the infectious",
        Eq(I(t).diff(t), incidence(t) - Integral(r(a) * i(a, t), (a, 0, oo))),
        lambda: renewal_equation()["balance"],
    ),
    proved(
        "6",
        "The solution along characteristics",
        Eq(i(a, t), incidence(t - a) * _survival),
        lambda: renewal_equation()["characteristics"],
    ),
    proved(
        "7",
        "The infectious from the history of the susceptible",
        _history,
        lambda: renewal_equation()["renewal"],
        note="The paper writes K and F both before and after scaling. Here a tilde marks the "
        "dimensional ones.",
    ),
    proved(
        "8",
        "Survival and density of the period",
        [
            Eq(F_tilde(a), _survival),
            Eq(K_tilde(a), -F_tilde(a).diff(a)),
            Eq(K_tilde(a), r(a) * _survival),
        ],
        lambda: _steps(recovery(), "survival", "density", "density by rate"),
    ),
    proved(
        "9",
        "The density integrates to one",
        Eq(Integral(K_tilde(a), (a, 0, oo)), 1),
        lambda: recovery()["total"],
    ),
    proved(
        "10",
        "The generalised Soper model",
        [Eq(S(t).diff(t), -k * S(t) * I(t)), _history],
        lambda: _steps(renewal_equation(), "transmission", "renewal"),
    ),
    given(
        "11",
        "The seed",
        [Eq(I(just_after), I0), Eq(S(just_after), S0 - I0)],
        lambda: _steps(renewal_equation(), "seed", "seed's source"),
    ),
    given(
        "12",
        "The mean period",
        Eq(T, Integral(a * K_tilde(a), (a, 0, oo))),
        lambda: recovery()["mean"],
    ),
    given(
        "13",
        "Its second moment",
        Eq(K2, Integral(a**2 * K_tilde(a), (a, 0, oo))),
        lambda: recovery()["second moment"],
    ),
    proved(
        "14",
        "The exponential period and its moments",
        [Eq(K_tilde(a), exp(-a / T) / T), Eq(K1, T), Eq(K2, 2 * T**2)],
        lambda: _with_moments(EXPONENTIAL),
    ),
    proved(
        "15",
        "The fixed period and its moments",
        [Eq(K_tilde(a), sp.DiracDelta(a - T)), Eq(K1, T), Eq(K2, T**2)],
        lambda: _with_moments(FIXED),
    ),
    proved(
        "16",
        "The gamma period, its moments, and its two ends",
        [
            Eq(
                K_tilde(a),
                gamma**gamma / (T * sp.gamma(gamma)) * (a / T) ** (gamma - 1) * exp(-gamma * a / T),
            ),
            Eq(K1, T),
            Eq(K2, T**2 * (gamma + 1) / gamma),
            Eq(K_tilde(a), exp(-a / T) / T),
            Eq(K2, T**2),
        ],
        _gamma_and_its_ends,
        note="The first three forms hold for every γ, the fourth at γ = 1, and the last as γ → ∞. "
        "That limit is shown through the moments: K2 = T² leaves no variance, and so a delta.",
    ),
    given(
        "17",
        "The scalings",
        [
            Eq(i(a, t), w(a / T, t / T) / (k * T**2)),
            Eq(I(t), v(t / T) / (k * T)),
            Eq(S(t), u(t / T) / (k * T)),
            Eq(K2, T**2 * kappa(2)),
            Eq(K_tilde(a), K(a / T) / T),
        ],
        lambda: _steps(scaled_model(), "i", "I", "S", "K2", "K"),
    ),
    proved(
        "18",
        "The scaled moments",
        [
            Eq(Integral(K(a), (a, 0, oo)), 1),
            Eq(Integral(a * K(a), (a, 0, oo)), 1),
            Eq(Integral(a**2 * K(a), (a, 0, oo)), kappa(2)),
        ],
        lambda: _steps(scaled_model(), "total", "mean", "second moment"),
    ),
    proved(
        "19",
        "The scaled model",
        [
            Eq(u(t).diff(t), -u(t) * v(t)),
            Eq(v(t), R0 - u(t) - Integral(K(a) * (R0 - u(t - a)), (a, 0, t))),
            Eq(w(a, t), -u(t).diff(t).subs(t, t - a) * F(a)),
            Eq(v(t), Integral(w(a, t), (a, 0, oo))),
        ],
        lambda: _steps(scaled_model(), "transmission", "renewal", "cohort", "sum"),
    ),
    given("20", "The basic reproduction number", Eq(R0, k * T * S0), lambda: scaled_model()["R0"]),
    proved(
        "21",
        "The scaled initial values",
        [
            Eq(u(just_after), R0 - v0),
            Eq(v(just_after), v0),
            Eq(v0, k * T * I0),
            Eq(v0, R0 * I0 / S0),
        ],
        lambda: _steps(scaled_model(), "u(0)", "v(0)", "v0 by I0", "v0"),
    ),
    proved(
        "22",
        "The scaled periods and their second moments",
        [
            Eq(K(a), exp(-a)),
            Eq(K(a), gamma**gamma / sp.gamma(gamma) * a ** (gamma - 1) * exp(-gamma * a)),
            Eq(K(a), sp.DiracDelta(a - 1)),
            Eq(kappa(2), 2),
            Eq(kappa(2), (gamma + 1) / gamma),
            Eq(kappa(2), 1),
        ],
        lambda: [
            *map(kernel, (Exponential(ONE), UNIT_GAMMA, Fixed(ONE))),
            *map(scaled_moment, (EXPONENTIAL, GAMMA, FIXED)),
        ],
    ),
    proved(
        "23",
        "The growth rate for any period",
        Eq(lam, R0 * (1 - Integral(K(a) * exp(-lam * a), (a, 0, oo)))),
        lambda: growth_equation()["growth"],
        note="The exponential is a trial form, which solves the model only in the limit of a small "
        "seed and a late time. The equation for λ is exact in that limit, and (24) tests it.",
    ),
    proved(
        "24",
        "The growth rate for a gamma period",
        Eq(lam, R0 * (1 - (gamma / (gamma + lam)) ** gamma)),
        lambda: growth_for(UNIT_GAMMA)["growth"],
        also=_growth_against_the_solver,
    ),
    proved(
        "25",
        "The growth rate for SIR, and for a fixed period as a limit",
        [Eq(lam, R0 - 1), Eq(lam, R0 * (1 - exp(-lam)))],
        _growth_at_the_ends,
        note="The first form is for γ = 1, and the second for γ → ∞.",
    ),
]

SECTION = Section("The model and its growth rate", CLAIMS, cost=7)

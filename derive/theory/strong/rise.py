"""The scales of a strong epidemic, its exponential start, and the logistic rise matched to it."""

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof import Derivation, Step
from derive.proof.expressions import equation
from derive.theory.caching import once
from derive.theory.growth import growth_equation
from derive.theory.renewal import (
    MASS_ACTION,
    F,
    F_tilde,
    K,
    b,
    recovery,
    scaled_model,
    u,
    v,
)
from derive.theory.symbols import I0, R0, S0, a, lam, t

#: 1/R0, the time of the rise, and a time after it.
delta, t0, s = sp.symbols("delta t_0 s", positive=True)
#: Fast time, which is 0 at t0.
tau = sp.Symbol("tau", real=True)
#: The susceptible and infectious shares; with a hat, as functions of fast time.
U, V, U_hat, V_hat, phi = sp.symbols("U V Uhat Vhat phi", cls=sp.Function, real=True)


@once
def shares(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The model in shares of the population, still exact."""
    model = scaled_model(new_cases)
    d = Derivation("The scales of a strong epidemic", variables=[t, a])
    scalings = [
        d.define(u(t), R0 * U(t), "U is the susceptible share of the population.", name="u"),
        d.define(v(t), R0 * V(t), "V is the infectious share.", name="v"),
    ]
    small = d.define(delta, 1 / R0, "The small parameter.", name="delta")
    large = d.solve(small, R0, "Read it backwards.", name="R0")

    loss = d.substitute(model["transmission"], [*scalings, large], "Use the new scales.")
    d.multiply(loss, delta**2, "δ multiplies the derivative.", form=sp.expand, name="transmission")
    renewal = d.substitute(model["renewal"], scalings, "Use them in the renewal equation too.")
    d.divide(renewal, R0, "R0 drops out.", form=_constants_in, name="renewal")
    cohorts = d.substitute(model["sum"], [model["cohort"], *scalings], "Or count by cohort.")
    d.divide(cohorts, R0, "Past incidence, times survival.", form=_constants_in, name="cohorts")

    (scaling,) = (step for step in model if step.lhs == F_tilde(a) and step.rule == "define")
    slope = d.substitute(recovery()["density"], [model["K"], scaling], "Scale the density.")
    (mean,) = scaling.rhs.free_symbols - {a}
    slope = d.substitute(slope, {a: mean * a}, "Count age in mean periods.")
    d.solve(slope, F(a).diff(a), "The survival falls at the rate K.", name="F'")
    d.substitute(recovery()["start"], scaling, "It starts at 1.", name="F(0)")
    return d


@once
def initial_phase(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Exponential growth, while nearly everybody is susceptible."""
    model, scales, growth = scaled_model(new_cases), shares(new_cases), growth_equation(new_cases)
    d = Derivation("The initial phase", variables=[t])
    loss, rest = R0 - growth["trial"].rhs, sp.Function("rho", real=True)
    trial = d.define(
        u(t),
        R0 - loss * (1 + delta * rest(t)),
        "The seed grows at the rate λ. Early recoveries alter its size by a share of order δ.",
    )
    trial = d.series(trial, delta, 1, "Neglect that.")
    trial = d.substitute(trial, [scales["u"], model["v0"]], "In shares of the population.")
    early = d.solve(trial, U(t), "The susceptible share.", form=sp.expand, name="early")
    brief = d.change_variable(growth["growth"], a, b / lam, "Only ages of order 1/λ count.")
    rate = d.series(brief, lam, 1, "Hardly anybody recovers so soon.", about=sp.oo, name="lambda")
    early = d.substitute(early, rate, "So the growth rate is R0.")
    rise = d.define(
        t0, sp.log(S0 / I0) / rate.rhs, "This growth would infect everybody by t₀.", name="t0"
    )
    seed = d.solve(rise, I0, "The seed, in terms of t₀.")
    d.substitute(early, [seed, scales["R0"]], "Count time from t₀.", form=sp.powsimp, name="by t0")
    return d


@once
def inner_solution(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The rise, on a time scale δ about t0."""
    scales, start = shares(new_cases), initial_phase(new_cases)
    d = Derivation("The inner solution", variables=[t, tau])
    clock = d.define(t, t0 + delta * tau, "The rise takes a time of order δ.", name="clock")
    hats = [
        d.define(U(t), U_hat((t - t0) / delta), "A hat marks a function of τ.", name="U by hat"),
        d.define(V(t), V_hat((t - t0) / delta), "The same for V.", name="V by hat"),
    ]

    def magnified(step: Step, name: str) -> Step:
        step = d.substitute(
            step,
            [hat for hat in hats if step.equation.has(hat.lhs.func)],
            "Write it with the hats.",
        )
        return d.change_variable(
            step, t, clock.rhs, "Use fast time.", new=tau, form=plain_arguments, name=name
        )

    loss = magnified(scales["transmission"], "transmission")
    renewal = magnified(scales["renewal"], "renewal")
    renewal = d.substitute(renewal, [start["t0"], scales["R0"]], "t₀ is of order δ too.")
    renewal = d.change_variable(
        renewal, a, delta * b, "So the integral covers ages of order δ.", form=plain_arguments
    )
    everybody = d.series(renewal, delta, 1, "In that time hardly anybody recovers.", name="V by U")
    logistic = d.substitute(loss, everybody, "The logistic equation.", name="logistic")

    # U' = −k·U·(1 − U) has this solution for any C; substitution then proves it.
    C, speed = sp.Symbol("C", positive=True), -logistic.rhs.diff(U_hat(tau)).subs(U_hat(tau), 0)
    family = 1 / (1 + C * sp.exp(speed * tau))
    family = d.solve_ode(logistic, U_hat(tau), "Its solutions.", solution=family, name="family")
    early = magnified(start["by t0"], "early in tau")
    q = sp.Symbol("q", positive=True)
    tail = d.define(tau, sp.log(q) / speed, "Long before t₀, q is small.")
    overlap = d.substitute(d.substitute(early, family, "There the two must agree."), tail, "In q.")
    overlap = d.rewrite(overlap, equation(overlap.rhs, overlap.lhs), "Turn it round.")
    overlap = d.series(overlap, q, 2, "Keep the first order in q.")
    constant = d.solve(overlap, C, "Matching fixes the constant.", name="constant")
    share = d.substitute(family, constant, "The susceptible fall along a logistic curve.", name="U")
    d.substitute(
        everybody, share, "The infectious share is logistic too.", form=sp.factor, name="V"
    )

    for old, hat, name in ((u, hats[0], "U"), (v, hats[1], "V")):
        using = [hat, d[name], scales["delta"]]
        d.substitute(scales[str(old)], using, "In the model's own terms.", name=str(old))
    return d


def plain_arguments(side: sp.Expr) -> sp.Expr:
    """Multiply out the arguments of the unknown functions, and the ends of ranges."""
    side = side.replace(
        lambda node: isinstance(node, AppliedUndef), lambda node: node.func(sp.expand(*node.args))
    )
    return side.replace(
        sp.Integral, lambda body, ends: sp.Integral(body, [sp.expand(end) for end in ends])
    )


def _constants_in(side: sp.Expr) -> sp.Expr:
    """Multiply out, with each integral's factor taken inside it."""

    def inside(term: sp.Expr) -> sp.Expr:
        factor, integral = term.as_independent(sp.Integral, as_Add=False)
        if integral == 1:
            return term
        sign = -1 if factor.could_extract_minus_sign() else 1
        integrand = sp.collect(sp.expand(sign * factor * integral.function), K(a))
        return sign * sp.Integral(integrand, *integral.limits)

    return sp.Add(*map(inside, sp.Add.make_args(sp.expand(side, deep=False))))

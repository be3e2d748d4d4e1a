"""Weak epidemics, R0 near 1: tanh and sech² for any period with a second moment.

After Fowler & Hollingsworth (2015), section 3.
"""

import sympy as sp

from derive.models.periods import Period
from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.renewal import MASS_ACTION, just_after, scaled_model, scaled_moment, u, v, v0
from derive.theory.symbols import R0, P, epsilon, t, t_p

#: Slow time, and the peak's.
tau, tau_p = sp.symbols("tau tau_p", real=True)
U, V = sp.symbols("U V", cls=sp.Function, real=True)


@once
def slow_equations(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The model on the scales of a weak epidemic, still exact."""
    model = scaled_model(new_cases)
    d = Derivation("The scales of a weak epidemic", variables=[t, tau])
    excess = d.define(R0, 1 + epsilon, "R0 is a little above 1.", name="excess")
    d.define(t, tau / epsilon, "The outbreak is slow.", name="slow time")
    scalings = [
        d.define(u(t), 1 - epsilon * U(epsilon * t), "Few susceptibles are lost.", name="u"),
        d.define(v(t), epsilon**2 * V(epsilon * t), "Fewer still are infectious.", name="v"),
    ]
    for name, unknown in (("transmission", U(tau).diff(tau)), ("endless renewal", V(tau))):
        step = d.substitute(model[name], scalings, "Use the new scales.")
        step = d.change_variable(step, t, d["slow time"].rhs, "Use slow time.", new=tau)
        if step.equation.has(sp.Integral):
            step = d.rewrite(step, split_integrals, "Integrate term by term.")
            step = d.substitute(step, model["total"], "The density integrates to one.")
        d.solve(step, unknown, "Cancel the common powers of ε.", form=sp.factor, name=name)

    for scaling, unknown in zip(scalings, (U(0), V(0)), strict=True):
        old = scaling.lhs.func
        start = d.define(old(just_after), scaling.rhs.subs(t, 0), "The same scale at the start.")
        start = d.substitute(start, [model[f"{old}(0)"], excess], "Use the initial value.")
        d.solve(start, unknown, "The new initial value.", form=sp.expand, name=str(unknown))
    return d


@once
def riccati_equation(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Expand the memory of the renewal equation, and keep the leading order in ε."""
    model, slow = scaled_model(new_cases), slow_equations(new_cases)
    d = Derivation("The leading order", variables=[tau])
    memory = d.series(
        slow["endless renewal"],
        epsilon,
        2,
        "U changes little in one period, so expand it under the integral.",
        form=lambda side: sp.expand(split_integrals(side)),
        name="expanded",
    )
    moments = [model[name] for name in ("total", "mean", "second moment")]
    memory = d.substitute(memory, moments, "Only the period's moments remain.", name="memory")
    closed = d.substitute(slow["transmission"], memory, "One equation, for U alone.", name="closed")
    gap = sp.expand(closed.rhs - closed.lhs)
    closed = d.rewrite(closed, equation(0, gap), "The terms without ε cancel.")
    closed = d.divide(closed, -epsilon, "So divide by ε.", form=sp.expand)
    leading = d.series(closed, epsilon, 1, "Keep the leading order.", name="leading")

    start = d.series(slow["U(0)"], v0, 1, "The seed is small beside ε².", name="U(0)")
    still = d.substitute(slow["transmission"], {tau: 0}, "The slope at the start.")
    still = d.substitute(still, [slow["U(0)"], slow["V(0)"]], "Use the initial values.")
    still = d.series(still, v0, 1, "It vanishes with the seed.", name="U'(0)")
    integrated = d.integrate(
        leading, (tau, 0, tau), "Both terms are exact derivatives.", name="integrated"
    )
    integrated = d.substitute(integrated, [still, start], "Use the initial values.")
    d.solve(integrated, U(tau).diff(tau), "A Riccati equation.", form=sp.factor, name="riccati")
    return d


@once
def weak_epidemic(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The curves u(t) and v(t), and the peak's height P and time t_p, to leading order in ε."""
    model, slow, leading = (
        scaled_model(new_cases),
        slow_equations(new_cases),
        riccati_equation(new_cases),
    )
    d = Derivation("A weak epidemic", variables=[t, tau])
    riccati = leading["riccati"]
    # U' = A − B·U² is the equation of a hyperbolic tangent; substitution then proves it.
    A, B = (sign * sp.expand(riccati.rhs).coeff(U(tau), n) for sign, n in ((1, 0), (-1, 2)))
    middle = d.define(U(tau_p), 0, "Name the time at which U passes through 0.")
    tangent = sp.sqrt(A / B) * sp.tanh(sp.sqrt(A * B) * (tau - tau_p))
    tangent = d.solve_ode(
        riccati, U(tau), "Its solution.", initial=[middle], solution=tangent, name="U"
    )
    d.substitute(slow["u"], tangent, "The susceptible fall along a tanh.", name="u by tau")
    rate = d.series(leading["memory"], epsilon, 1, "To leading order, V is the slope of U.")
    rate = d.substitute(rate, tangent, "Differentiate the tanh.", form=_with_sech, name="V")
    d.substitute(slow["v"], rate, "The infectious follow a sech².", name="v by tau")

    excess = d.solve(slow["excess"], epsilon, "Return to R0.")
    peak_time = d.define(tau_p, epsilon * t_p, "The peak's time, in mean periods.")
    for name in ("u", "v"):
        d.substitute(
            d[f"{name} by tau"],
            [peak_time, excess],
            "In the model's own terms.",
            form=_tidy,
            name=name,
        )

    height = d.define(P, v(t_p) / R0, "The peak as a share of the population, since v = R0·I/S0.")
    d.substitute(height, d["v"], "The sech² is 1 at its peak.", name="P")

    tail = sp.Symbol("q", positive=True)
    start = d.substitute(rate, {tau: 0}, "The curve must start at the seed.")
    start = d.substitute(start, slow["V(0)"], "Use the initial value.")
    width = sp.Abs(tau_p / start.rhs.atoms(sp.sech).pop().args[0])
    late = d.define(
        tau_p, -width * sp.log(tail) / 2, "A small seed makes the peak late, and q small."
    )
    start = d.substitute(start, late, "Write the sech² in q.", form=_in_exponentials)
    start = d.series(start, tail, 2, "Keep the exponential tail.")
    found = d.solve(start, tail, "That fixes q.")
    time = d.substitute(
        d.solve(peak_time, t_p, "Back to mean periods."), [late, found], "And so the time."
    )
    (seed,) = time.rhs.atoms(sp.log)
    time = d.rewrite(
        time, time.rhs.subs(seed, -sp.log(1 / seed.args[0])), "Turn the fraction over."
    )
    d.substitute(time, [model["v0"], excess], "In the model's own terms.", name="t_p")
    return d


@once
def weak_curve_for(period: Period, new_cases: sp.Expr = MASS_ACTION) -> Step:
    """The curve v(t) for this period, with time in mean periods."""
    d = Derivation("A weak epidemic with a particular period")
    curve, moment = weak_epidemic(new_cases)["v"], scaled_moment(period)
    return d.substitute(curve, moment, "Only the second moment matters.", form=_tidy)


def _with_sech(side: sp.Expr) -> sp.Expr:
    return side.replace(
        lambda node: node.is_Pow and isinstance(node.base, sp.tanh) and node.exp == 2,
        lambda node: 1 - sp.sech(*node.base.args) ** 2,
    )


def _in_exponentials(side: sp.Expr) -> sp.Expr:
    return sp.factor(side.rewrite(sp.exp))


def _tidy(side: sp.Expr) -> sp.Expr:
    return side.replace(
        lambda node: isinstance(node, sp.tanh | sp.sech),
        lambda node: node.func(sp.factor(*node.args)),
    )

"""Harko's integral: time as a function of S, for the SIR model and its SEIR likeness.

After Harko, Lobo & Mak (2014), in the notation of Heng & Althaus (2020).
"""

from collections.abc import Sequence
from typing import Unpack

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.proof import Derivation, Step
from derive.proof.expressions import equation
from derive.proof.ledger import Options
from derive.theory.caching import once
from derive.theory.symbols import I0, R0, S0, t, t_p

beta, gamma, sigma = sp.symbols("beta gamma sigma", positive=True)
#: The start, the growth rate, and the time from the start to the peak.
t0, Lambda, delta_t = sp.symbols("t_0 Lambda Δt", real=True)
#: The mean infectious period, and S as the independent variable, outside and inside an integral.
D, level, s = sp.symbols("D S s", positive=True)
phi0 = sp.Symbol("phi_0", negative=True)
S, I = sp.symbols("S I", cls=sp.Function, positive=True)
#: `clock` is the time at which S has a given value.
E, R, clock = sp.symbols("E R T", cls=sp.Function, real=True)
#: φ is dt/dS and ψ its reciprocal. They are negative, since S and I are positive.
phi, psi = sp.symbols("phi psi", cls=sp.Function, negative=True)

SIR = CompartmentModel([("S", "I", "beta*I*S"), ("I", "R", "gamma*I")])
_FUNCTIONS = {"S": S, "E": E, "I": I, "R": R}


@once
def equations(model: CompartmentModel) -> Derivation:
    """The equations of a model with S, I, R and perhaps E, each a step by that name."""
    d = Derivation("The model", variables=[t])
    state = {each: _FUNCTIONS[each.name](t) for each in model.compartments}
    for (compartment, share), change in zip(state.items(), model.rhs, strict=True):
        why = f"The flows into {compartment} less the flows out."
        d.given(equation(share.diff(t), change.xreplace(state)), why, name=compartment.name)
    d.given(equation(sum(state.values()), 1), "The shares make up the population.", name="total")
    for share, start in ((S, S0), (I, I0), (R, 0)):
        d.given(equation(share(t0), start), "The state at the start.", name=f"{share}(0)")
    d.define(beta, R0 * gamma, "R0 is the transmission rate times the mean period.", name="beta")
    d.define(D, 1 / gamma, "The mean infectious period.", name="D")
    return d


@once
def by_susceptibles(model: CompartmentModel) -> Derivation:
    """I and R in terms of S, which hold with or without a latent period."""
    law = equations(model)
    d = Derivation("Everything from S", variables=[t])
    infectious = d.solve(law["S"], I(t), "The loss of susceptibles reveals I.", name="I")
    d.differentiate(infectious, t, "And so its slope.", form=sp.expand, name="I'")
    removal = d.substitute(law["R"], infectious, "Recovery keeps pace with the fall of ln S.")
    removal = d.integrate(removal, (t, t0, t), "Both sides are exact derivatives.")
    starts = [law["S(0)"], law["R(0)"]]
    d.substitute(removal, starts, "Use the initial values.", form=_one_logarithm, name="R")
    return d


def _one_logarithm(side: sp.Expr) -> sp.Expr:
    """Write ln S − ln S0 as ln(S/S0)."""
    for susceptible in (S(t), level, s):
        ratio = sp.log(susceptible / S0)
        if side.has(sp.log(susceptible)):
            side = sp.collect(
                sp.expand(side.subs(sp.log(susceptible), ratio + sp.log(S0)), log=False), ratio
            )
    return side


def monic(d: Derivation, step: Step, leading: sp.Expr, why: str, name: str) -> Step:
    """The step with all terms on the left, scaled so that it starts with `leading`."""
    gap = sp.expand(step.lhs - step.rhs)
    (slope,) = leading.atoms(sp.Derivative)
    factor = sp.factor(gap.coeff(slope) / leading.coeff(slope))
    return d.divide(step, factor, why, form=equation(sp.expand(gap / factor), 0), name=name)


@once
def change_of_clock() -> Derivation:
    """S falls steadily, so it can stand in for time."""
    d = Derivation("S as the independent variable", variables=[t])
    slope = d.define(S(t).diff(t), 1 / phi(S(t)), "Let φ be dt/dS, a function of S.", name="S'")
    bend = d.differentiate(slope, t, "The chain rule.")
    bend = d.add([bend, slope], "Use the definition again.", weights=[1, bend.rhs / slope.lhs])
    d.solve(bend, S(t).diff(t, 2), "The second derivative in terms of φ.", name="S''")
    inverse = d.define(
        clock(S(t)), t, "Let T(S) be the time at which S has a given value.", name="T"
    )
    pace = d.substitute(d.differentiate(inverse, t, "The chain rule."), slope, "Use φ.")
    pace = d.change_variable(pace, S(t), s, "Let S be the variable.")
    pace = d.solve(pace, clock(s).diff(s), "So φ is the slope of T.")
    elapsed = d.integrate(pace, (s, S0, S(t)), "Sum from the start.")
    start = d.substitute(
        d.substitute(inverse, {t: t0}, "At the start."), equations(SIR)["S(0)"], "S is S0 then."
    )
    d.substitute(elapsed, [inverse, start], "The time is an integral of φ.", name="time")
    return d


def solve_for_phi(d: Derivation, second_order: Step) -> Step:
    """Solve a second-order equation for S by way of a Bernoulli equation; φ0 is the constant."""
    first_order = d.substitute(second_order, change_of_clock()["S'"], "Write the derivatives by φ.")
    first_order = d.change_variable(first_order, S(t), level, "Time no longer appears.")
    bernoulli = monic(d, first_order, phi(level).diff(level), "A Bernoulli equation.", "bernoulli")
    reciprocal = d.define(phi(level), 1 / psi(level), "Its reciprocal makes it linear.")
    linear = d.substitute(bernoulli, reciprocal, "Put it in.")
    linear = monic(d, linear, psi(level).diff(level), "A linear equation.", "linear")
    start = d.define(psi(S0), 1 / phi0, "Let φ0 be the value of φ at the start.", name="psi(0)")
    solved = d.solve_ode(
        linear,
        psi(level),
        "Integrate it, with an integrating factor.",
        initial=[start],
        solution=_by_integrating_factor(linear.lhs, start.rhs),
    )
    back = d.solve(reciprocal, psi(level), "Return to φ.", name="psi")
    return d.substitute(solved, back, "This is dS/dt as a function of S.", name="1/phi with phi0")


def _by_integrating_factor(gap: sp.Expr, start: sp.Expr) -> sp.Expr:
    """The ψ that makes ψ′ + p·ψ + q zero and has this value at S0."""
    # dsolve finds the same, but spends a second on classifying the equation.
    factor = sp.exp(sp.integrate(gap.coeff(psi(level)), level))
    gain = sp.integrate(sp.expand(-factor * gap.as_independent(psi, as_Add=True)[0]), level)
    return _one_logarithm(start * factor.subs(level, S0) + gain - gain.subs(level, S0)) / factor


def _in_time(d: Derivation, rate: Step) -> Step:
    """dS/dt in terms of S(t), from 1/φ."""
    along = d.substitute(rate, {level: S(t)}, "Follow the outbreak.")
    return d.substitute(change_of_clock()["S'"], along, "Return to time.")


def _elapsed(d: Derivation, rate: Step, **options: Unpack[Options]) -> Step:
    """The time as an integral, from 1/φ(s)."""
    turned = equation(phi(s), 1 / rate.rhs)
    pace = d.multiply(rate, phi(s) / rate.rhs, "Turn it over.", form=turned)
    return d.substitute(change_of_clock()["time"], pace, "It has no closed form.", **options)


def starting_slope(d: Derivation, model: CompartmentModel) -> Step:
    """The constant of integration φ0, from the model at the start."""
    law = equations(model)
    slope = d.substitute(law["S"], change_of_clock()["S'"], "The first equation, in terms of φ.")
    reciprocal = d.solve(d["psi"], phi(level), "Write φ by its reciprocal.")
    start = d.substitute(d.substitute(slope, reciprocal, "Put it in."), {t: t0}, "At the start.")
    starts = [law["S(0)"], law["I(0)"], d["psi(0)"]]
    start = d.substitute(start, starts, "Use the initial values.", name="start")
    return d.solve(start, phi0, "This fixes the constant.", name="phi0")


def time_integral(d: Derivation, rate: Step, model: CompartmentModel, stretch: sp.Expr) -> None:
    """From 1/φ to the time as an integral over S, and to the time of the peak."""
    rate = d.substitute(rate, {level: s}, "Let s run over the values that S has had.")
    _elapsed(d, rate, name="time")

    beta_by_r0 = equations(model)["beta"]
    rest = sp.expand(rate.rhs.subs(beta, beta_by_r0.rhs) / (stretch * s), log=False)
    rate = d.substitute(
        rate, beta_by_r0, "With R0, the rates factor out.", form=stretch * s * sp.collect(rest, R0)
    )
    peak = d.define(delta_t, t_p - t0, "The time from the start to the peak.")
    there = d.substitute(_elapsed(d, rate), {t: t_p}, "The integral up to the peak.")
    there = d.solve(d.add([peak, there], "Combine the two."), delta_t, "The time taken.")
    there = d.substitute(there, d["peak"], "Use S at the peak.")
    (integral,) = there.rhs.atoms(sp.Integral)
    scaled = sp.Integral(stretch * integral.function, *integral.limits)
    d.multiply(there, stretch, "No rate is left on the right.", form=scaled, name="peak time")


def early_outbreak(d: Derivation, rate: Step, infectious: Step, using: Sequence[Step]) -> None:
    """While S is near S0 the logarithm is nearly linear, and S follows a logistic curve."""
    logarithm = d.series(sp.log(level / S0), level, 2, "Early on, S is near S0.", about=S0)
    pace = d.substitute(rate, [logarithm, *using], "So dS/dt is quadratic in S.", form=sp.expand)
    growth = d.define(
        Lambda, sp.factor(-pace.rhs.coeff(level, 1)), "The rate of the linear term.", name="Lambda"
    )
    d.solve(growth, R0, "R0 from an observed growth rate.", name="R0")
    law = d.add([_in_time(d, pace), growth], "Write that rate as Λ.", weights=[1, S(t)])
    law = d.solve(
        law,
        S(t).diff(t),
        "The logistic equation.",
        form=lambda side: sp.collect(sp.expand(side), S(t), sp.factor),
    )
    # The reciprocal of a logistic curve relaxes exponentially; substitution then proves it.
    crowding = law.rhs.coeff(S(t), 2)
    logistic = Lambda / (crowding + (Lambda / S0 - crowding) * sp.exp(Lambda * (t - t0)))
    start = [equations(SIR)["S(0)"]]
    d.solve_ode(law, S(t), "A logistic curve.", initial=start, solution=logistic, name="early S")
    along = d.substitute(logarithm, {level: S(t)}, "The same expansion along the outbreak.")
    d.substitute(
        infectious, [along, *using], "I is then linear in S.", form=sp.expand, name="early I"
    )


@once
def sir_solution(model: CompartmentModel = SIR) -> Derivation:
    """Harko's solution of the SIR model, its peak, and its early form."""
    law, from_s = equations(model), by_susceptibles(model)
    d = Derivation("Harko's integral", variables=[t, level, s])
    closed = d.substitute(law["I"], from_s["I"], "Eliminate I.")
    closed = monic(d, closed, S(t).diff(t, 2) / S(t), "One equation, for S alone.", "second order")
    rate = solve_for_phi(d, closed)
    rate = d.substitute(rate, starting_slope(d, model), "Use it.", name="1/phi")
    infectious = infectious_by_s(d, rate, model, "I")

    top = d.assume(equation(I(t_p).diff(t_p), 0), "I is level at its peak.")
    top = d.substitute(
        d.substitute(law["I"], {t: t_p}, "The model there."), top, "So the flows balance."
    )
    top = d.solve(top, S(t_p), "This fixes S.")
    d.substitute(top, law["beta"], "It is 1/R0.", name="peak")
    time_integral(d, rate, model, gamma)

    whole = d.substitute(law["total"], {t: t0}, "The shares at the start.")
    whole = d.substitute(
        whole, [law[f"{share}(0)"] for share in "SIR"], "Nobody has recovered yet."
    )
    seed = d.solve(whole, I0, "So all but the susceptible are infectious.", name="I0")
    early_outbreak(d, rate, infectious, [law["beta"], seed])
    d.substitute(
        d["R0"],
        d.solve(law["D"], gamma, "The rate by its period."),
        "In terms of D.",
        form=sp.expand,
        name="R0 by D",
    )
    return d


def infectious_by_s(d: Derivation, rate: Step, model: CompartmentModel, name: str) -> Step:
    """I as a function of S, from 1/φ."""
    return d.substitute(
        by_susceptibles(model)["I"],
        _in_time(d, rate),
        "I as a function of S.",
        form=lambda side: sp.expand(side, log=False),
        name=name,
    )

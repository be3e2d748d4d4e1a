"""Slow outbreaks: the weak series step by step, and R‴ = 0 as the start of the same expansion."""

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory import harko, seir
from derive.theory.caching import once
from derive.theory.extensions.iteration import iterate
from derive.theory.extensions.outbreak import MASS_ACTION, G, I, outbreak_equation, y
from derive.theory.renewal import over_all_ages
from derive.theory.seir import alpha
from derive.theory.symbols import R0, S0, P, a, epsilon, t

tau = sp.Symbol("tau", real=True)
Y, h, V, U, W, Lambda = sp.symbols("Y h V U W Lambda", cls=sp.Function, real=True)
#: α(1 − α), which is at most a quarter.
inertia = sp.Symbol("p", positive=True)
#: R0·S, and the greatest value of h.
effective, summit = sp.symbols("r H", positive=True)
#: A value of y or Y, and the greatest slope.
level, greatest = sp.symbols("eta M", real=True)
#: Where the slope is greatest, and a second name for that.
top, top_copy = sp.symbols("eta_p zeta", positive=True)


def generation_moment(power: int) -> sp.Symbol:
    """This moment of G, the distribution of the time from infection to transmission."""
    return sp.Symbol(f"m_{power}", positive=True)


@once
def weak_steps(order: int, new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Y′ as a function of Y, and the peak prevalence, to this order in ε. Slow past order 4."""
    model = outbreak_equation(new_cases)
    d = Derivation("The weak expansion, order by order", variables=[t, tau, level])
    excess = d.define(R0, 1 + epsilon, "R0 is a little above 1.")
    scaled = d.define(y(t), epsilon * Y(epsilon * t), "The outbreak is small and slow.")
    step = d.substitute(model["outbreak"], [scaled, excess], "Use these scales.")
    step = d.change_variable(step, t, tau / epsilon, "Use slow time.", new=tau, form=sp.expand_mul)
    step = d.series(
        step,
        epsilon,
        order + 2,
        "Y changes little in one generation, so expand it under the integral.",
        form=lambda side: sp.expand(split_integrals(side)),
    )
    moments = [
        d.define(over_all_ages(a**n * G(a)), generation_moment(n), "A moment of G.")
        for n in range(1, order + 1)
    ]
    step = d.substitute(step, [model["total"], *moments], "Only the moments of G remain.")
    slope, scale = Y(tau).diff(tau), generation_moment(1) * epsilon**2
    rest = sp.collect(sp.expand(slope + (step.rhs - step.lhs) / scale), epsilon)
    step = d.divide(step, scale, "The terms in ε cancel.", form=equation(slope, rest))
    solved = iterate(d, step, V(tau), epsilon, order)[-1]
    solved = d.rewrite(solved, solved.rhs, "An equation of first order.", name="slope")

    rate = d.substitute(model["I"], scaled, "The prevalence, on the same scales.")
    rate = d.substitute(rate, solved, "Use the slope.")
    by_level = d.define(U(Y(tau)), R0 * I(tau / epsilon) / epsilon**2, "It is a function of Y.")
    by_level = d.substitute(by_level, rate, "Here it is.")
    by_level = d.change_variable(by_level, Y(tau), level, "Let Y be the variable.")
    height = _greatest(d, by_level, generation_moment(1), epsilon, order)
    peak = d.define(R0 * P, epsilon**2 * greatest, "The peak prevalence is P.")
    d.substitute(peak, height, "Its series.", name="height")
    return d


def _greatest(d: Derivation, curve: Step, scale: sp.Expr, small: sp.Symbol, order: int) -> Step:
    """The greatest value of U, which is a parabola of curvature −1/scale to leading order."""
    (at,) = curve.lhs.args
    steepness = d.substitute(d.differentiate(curve, at, "Its slope."), {at: top}, "At the top.")
    level_there = d.assume(equation(steepness.lhs, 0), "The slope vanishes at the top.")
    place = equation(top, sp.collect(sp.expand(top + scale * steepness.rhs), small))
    place = d.add(
        [steepness, level_there], "Solve for the top.", weights=[scale, -scale], form=place
    )
    place = iterate(d, place, top_copy, small, max(order - 1, 1))[-1]
    height = d.define(greatest, curve.lhs.subs(at, top), "The value there.")
    height = d.substitute(height, [curve, place], "Put the top in.")
    height = d.series(height, small, order, "The top's error enters only as its square.")
    return d.rewrite(height, sp.collect(sp.expand(height.rhs), small, sp.factor), "Collect terms.")


@once
def inertia_equation(model: CompartmentModel = seir.SEIR) -> Derivation:
    """The SEIR model, exactly, as y′ + p·y″ = h(y). Setting R‴ = 0 drops the term in p."""
    law, third = harko.equations(model), seir.reduction(model)
    d = Derivation("The SEIR model as one equation with a small term", variables=[t, tau, level])
    R, gamma = harko.R, harko.gamma
    left = d.solve(
        harko.by_susceptibles(model)["R"],
        harko.S(t),
        "S follows from R.",
        root=S0 * sp.exp(-harko.beta * R(t) / gamma),
    )
    step = d.substitute(law["total"], [third["E"], third["I"], left, law["beta"]], "So do E and I.")
    share = d.define(alpha, harko.sigma / (harko.sigma + gamma), "Heng and Althaus's α.")
    rate = d.solve(share, harko.sigma, "Write σ by it.")
    scaled = d.define(R(t), y(alpha * gamma * t) / R0, "Count time in mean generation times.")
    step = d.substitute(step, [scaled, rate], "Use y = ln(S0/S).")
    step = d.change_variable(step, t, tau / (alpha * gamma), "Call that time τ.", new=tau)
    slope = y(tau).diff(tau)
    rest = sp.collect(sp.expand(slope - R0 * (step.lhs - step.rhs)), y(tau).diff(tau, 2), sp.factor)
    step = d.multiply(step, R0, "Solve for the slope.", form=equation(slope, rest), name="exact")
    bend = -rest.coeff(y(tau).diff(tau, 2))
    small = d.define(inertia, bend, "The second derivative's coefficient, at most ¼.", name="p")
    drive = sp.expand(rest + bend * y(tau).diff(tau, 2)).subs(y(tau), level)
    drive = d.define(h(level), drive, "What drives the SIR model.", name="h")
    there = d.substitute(drive, {level: y(tau)}, "Along the outbreak.")
    weights = [1, y(tau).diff(tau, 2), -1]
    short = equation(slope, h(y(tau)) - inertia * y(tau).diff(tau, 2))
    d.add([step, small, there], "The whole model.", weights=weights, form=short, name="equation")
    return d


@once
def inertia_expansion(model: CompartmentModel = seir.SEIR) -> Derivation:
    """The expansion in p, its two truncations, and the corrections to the time and the peak."""
    exact = inertia_equation(model)
    d = Derivation("R‴ = 0, made precise", variables=[t, tau, level, effective])
    passes = iterate(d, exact["equation"], V(tau), inertia, 3)
    d.rewrite(passes[0], passes[0].rhs, "This is R‴ = 0, integrated once.", name="reduced")
    full = d.rewrite(passes[2], passes[2].rhs, "The expansion in p.", name="expansion")
    drive = d.substitute(exact["h"], {S0: 1}, "The seed is small.")

    weak = d.substitute(full, drive, "Now keep p, and let R0 approach 1 instead.")
    scales = [
        d.define(R0, 1 + epsilon, "R0 is a little above 1."),
        d.define(y(tau), epsilon * Y(epsilon * tau), "The outbreak is small and slow."),
    ]
    weak = d.substitute(weak, scales, "Use these scales.")
    weak = d.change_variable(weak, tau, t / epsilon, "Use slow time.", new=t)
    # Expanding the exponential first leaves a polynomial, which is cut exactly and fast.
    left = d.series(sp.exp(-epsilon * Y(t)), epsilon, 4, "Few are infected.")
    weak = d.substitute(weak, left, "No term divides by ε, so the cut is safe.")
    weak = d.series(weak, epsilon, 4, "Each power of p brings one of ε.")
    weak = d.divide(
        weak,
        epsilon**2,
        "Cancel ε².",
        form=lambda side: sp.collect(sp.expand(side), epsilon),
        name="weak",
    )
    d.series(weak, epsilon, 1, "The leading order is the equation of tanh and sech².", name="sech")

    by_level = d.define(U(y(tau)), y(tau).diff(tau), "The slope, which is R0·I/α, depends on y.")
    by_level = d.substitute(by_level, full, "Here it is.")
    by_level = d.change_variable(by_level, y(tau), level, "Let y be the variable.")
    start = d.define(Lambda(level), U(level).diff(level), "The rate at which the slope grows.")
    start = d.substitute(start, [by_level, drive], "Use the expansion, and h.")
    start = d.limit(start, level, 0, "At the start this is the growth rate.")
    d.series(
        start,
        inertia,
        2,
        "So the small parameter is p·(R0 − 1).",
        form=lambda side: sp.collect(sp.expand(side), inertia, sp.factor),
        name="growth",
    )

    pace = d.series(
        d.apply(by_level, lambda u: 1 / u, "Time is the integral of dy/y′."),
        inertia,
        2,
        "Expand it.",
    )
    d.rewrite(
        pace,
        1 / h(level) + inertia * sp.Derivative(sp.log(h(level)), level),
        "The correction is an exact derivative.",
        name="pace",
    )

    known = d.substitute(by_level, drive, "For the peak, use h.")
    known = d.change_variable(known, level, sp.log(R0 / effective), "Let r be R0·S.", new=effective)
    most = d.define(summit, R0 - 1 - sp.log(R0), "The greatest value of h.", name="H")
    known = d.eliminate(
        d.rewrite(known, sp.expand(known.rhs), "Expand."), sp.log(R0), most, "Only H is left of R0."
    )
    renamed = d.define(W(effective), known.lhs, "The slope as a function of r.")
    known = d.substitute(renamed, known, "Here it is.")
    height = _greatest(d, known, top, inertia, 3)
    peak = d.define(R0 * P, alpha * greatest, "The peak prevalence is P.")
    d.substitute(peak, height, "The term in p cancels.", name="height")
    return d

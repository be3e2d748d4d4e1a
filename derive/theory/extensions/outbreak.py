"""One equation for an outbreak with any periods, and what a finite seed does to it."""

import sympy as sp

from derive.proof import Derivation
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.renewal import over_all_ages
from derive.theory.symbols import I0, R0, a, t

#: G(a) is the chance of being infectious at age a of infection, and y is ln(1/S).
G, S, I, y, pressure, wave = sp.symbols("G S I y Q X", cls=sp.Function, real=True)
#: How far the wave had got before the seed, and its reproduction number.
lead, R_wave = sp.symbols("x_0 R_w", positive=True)

MASS_ACTION = R0 * S(t) * I(t)


@once
def outbreak_equation(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """y = R0·G∗(1 − exp(−y)), for an outbreak that grew from nothing in the far past."""
    d = Derivation("One equation for every period", variables=[t])
    infectious = d.given(
        equation(I(t), over_all_ages(-G(a) * S(t - a).diff(t))),
        "Of those infected a time a ago, the share G(a) is infectious, with or without latency.",
        name="prevalence",
    )
    d.given(equation(over_all_ages(G(a)), 1), "Time is in mean infectious periods.", name="total")
    law = d.given(equation(S(t).diff(t), -new_cases), "The law of transmission.")
    exponent = d.define(S(t), sp.exp(-y(t)), "Let y be the force of infection so far.", name="S")
    rate = d.solve(d.substitute(law, exponent, "Use y."), I(t), "I is the slope of y.", name="I")
    summed = d.define(pressure(t), over_all_ages(G(a) * (1 - S(t - a))), "All past cases, by G.")
    slope = d.differentiate(summed, t, "Its slope is the integral for I.")
    slope = d.add([slope, infectious, rate], "So Q follows y.", weights=[1, -1, 1])
    total = d.integrate(slope, (t, -sp.oo, t), "Sum from the far past.")
    past = [d.assume(equation(f(-sp.oo), 0), "Nobody had been infected.") for f in (y, pressure)]
    total = d.substitute(total, [*past, summed, exponent], "Use the definitions.")
    d.solve(total, y(t), "One equation, for y alone.", name="outbreak")
    return d


@once
def seed_as_wave() -> Derivation:
    """Once a finite seed has recovered, its outbreak is a seedless one with a larger R0."""
    d = Derivation("A finite seed", variables=[t])
    seeded = d.given(
        equation(y(t), R0 * I0 + R0 * (1 - I0) * over_all_ages(G(a) * (1 - sp.exp(-y(t - a))))),
        "A seed I0 that has recovered has added R0·I0 to y, and left 1 − I0 susceptible.",
    )
    rest = d.define(
        R0 * I0 + lead,
        R0 * (1 - I0) * (sp.exp(lead) - 1),
        "Define x0 > 0 so that y = −x0 is a steady state of that equation.",
    )
    shifted = d.define(y(t), wave(t) - lead, "Count y from that state.")
    step = d.substitute(seeded, shifted, "Put it in.", form=split_integrals)
    step = d.substitute(step, outbreak_equation()["total"], "G integrates to one.")
    step = d.eliminate(step, I0, rest, "The seed now enters through x0 alone.")
    step = d.solve(step, wave(t), "Collect the terms.", form=sp.factor)
    number = d.define(R_wave, R0 + lead, "Name the factor.")
    step = d.substitute(step, d.solve(number, R0, "Solve for R0."), "No seed is left.", name="wave")
    return d

"""One equation for an outbreak with any periods, and what a finite seed does to it."""

import sympy as sp

from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.extensions.symbols import Z
from derive.theory.renewal import over_all_ages
from derive.theory.symbols import I0, R0, a, t

#: G(a) is the chance of being infectious at age a of infection, and y is ln(1/S).
G, S, I, y, pressure, wave = sp.symbols("G S I y Q X", cls=sp.Function, real=True)
#: How far the wave had got before the seed, and its reproduction number.
lead, R_wave = sp.symbols("x_0 R_w", positive=True)
#: The time that the seed has spent infectious, and the force of infection still to come from it.
spent, remaining = sp.symbols("C B", cls=sp.Function, real=True)
#: The final rate of decay.
nu = sp.Symbol("nu", positive=True)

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
    _sum_up(d, infectious, new_cases, sp.S.One)
    return d


def _sum_up(
    d: Derivation, infectious: Step, new_cases: sp.Expr, start: sp.Expr, *others: sp.FunctionClass
) -> Step:
    """The equation for y, where S was `start` in the far past and the `others` were zero."""
    law = d.given(equation(S(t).diff(t), -new_cases), "The law of transmission.")
    why = "Let y be the force of infection so far."
    exponent = d.define(S(t), start * sp.exp(-y(t)), why, name="S")
    rate = d.solve(d.substitute(law, exponent, "Use y."), I(t), "I is the slope of y.", name="I")
    summed = d.define(
        pressure(t), over_all_ages(G(a) * (start - S(t - a))), "All past cases, by G."
    )
    slope = d.differentiate(summed, t, "Its slope is the integral for I.")
    slope = d.add([slope, infectious, rate], "So Q follows y.", weights=[1, -1, 1])
    total = d.integrate(slope, (t, -sp.oo, t), "Sum from the far past.")
    why = "Nobody had been infected."
    past = [d.assume(equation(f(-sp.oo), 0), why) for f in (y, pressure, *others)]
    total = d.substitute(total, [*past, summed, exponent], "Use the definitions.")
    return d.solve(total, y(t), "One equation, for y alone.", name="outbreak")


@once
def final_decay(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The equation of the rate ν at which an outbreak ends, as the step "decay"."""
    d = Derivation("The end of an outbreak", variables=[t])
    step = d.differentiate(outbreak_equation(new_cases)["outbreak"], t, "The slope of y.")
    gap, u = sp.Symbol("delta", positive=True), sp.Function("u", real=True)
    late = d.define(y(t), -sp.log(1 - Z) - gap * u(t), "Count y from its final value.")
    step = d.series(d.substitute(step, late, "Put it in."), gap, 2, "Late on, little is left.")
    why = "Seek an exponential decay. A heavy-tailed period has none."
    step = d.substitute(step, d.assume(equation(u(t), sp.exp(-nu * t)), why), "Put it in.")
    step = d.divide(step, gap * nu * sp.exp(-nu * t), "Cancel the exponential.")
    form = equation(1, R0 * (1 - Z) * over_all_ages(G(a) * sp.exp(nu * a)))
    d.rewrite(step, form, "The integral is Φ(−ν).", name="decay")
    return d


@once
def seed_as_wave(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Once a finite seed has recovered, its outbreak obeys the seedless equation of a larger R0.

    Its past is not that of the seedless outbreak, so the two curves need not be the same.
    """
    d = Derivation("A finite seed", variables=[t])
    # The seed is apart from S, which is 1 − I0 at all times before it.
    infectious = d.given(
        equation(I(t), I0 * spent(t).diff(t) + over_all_ages(-G(a) * S(t - a).diff(t))),
        "The seed is infectious too. C(t) is the mean time that it has spent so by then.",
    )
    seeded = _sum_up(d, infectious, new_cases, 1 - I0, spent)
    why = "The force of infection that the seed has yet to exert. It ends as the seed recovers."
    owed = d.define(remaining(t), R0 * I0 * (1 - spent(t)), why)
    seeded = d.eliminate(seeded, spent(t), owed, "Write C by it.")
    rest = d.define(
        R0 * I0 + lead,
        R0 * (1 - I0) * (sp.exp(lead) - 1),
        "Define x0 > 0 so that y = −x0 is a steady state of that equation without B.",
    )
    shifted = d.define(y(t), wave(t) - lead, "Count y from that state.")
    step = d.substitute(seeded, shifted, "Put it in.", form=split_integrals)
    step = d.substitute(step, outbreak_equation()["total"], "G integrates to one.")
    step = d.eliminate(step, I0, rest, "The seed now enters through x0 and B.")
    step = d.solve(step, wave(t), "Collect the terms.", form=sp.factor)
    number = d.define(R_wave, R0 + lead, "Name the factor.")
    why = "The seed enters through B alone."
    d.substitute(step, d.solve(number, R0, "Solve for R0."), why, form=sp.factor, name="wave")
    return d

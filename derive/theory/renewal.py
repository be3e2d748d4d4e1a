"""From an epidemic structured by infection age to the renewal equation, and its scaled form.

After Fowler & Hollingsworth (2015), section 2. A tilde marks a function of dimensional time.
"""

from typing import Any, Literal

import sympy as sp

from derive.models.periods import Period
from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.symbols import I0, R0, S0, a, kappa, t

#: Transmission rate, mean infectious period, its first two moments, and the scaled seed.
k, T, K1, K2, v0 = sp.symbols("k T K_1 K_2 v_0", positive=True)
#: The moment just after the seed arrives.
just_after = sp.Symbol("0^+", nonnegative=True)
# An age and a span of time, to integrate over; and a time of infection.
b, c = sp.symbols("b c", positive=True)
onset = sp.Symbol("t_i", real=True)

S, I, i, incidence, r = sp.symbols("S I i i_0 r", cls=sp.Function, real=True)
F_tilde, K_tilde = sp.symbols("Ftilde Ktilde", cls=sp.Function, real=True)
#: Scaled: susceptible, infectious, age density, and the period's survival and density.
u, v, w, F, K = sp.symbols("u v w F K", cls=sp.Function, real=True)

MASS_ACTION = k * S(t) * I(t)


def over_all_ages(integrand: sp.Expr) -> sp.Integral:
    return sp.Integral(integrand, (a, 0, sp.oo))


@once
def recovery() -> Derivation:
    """The survival and density of the infectious period, from the recovery rate r(a)."""
    d = Derivation("The infectious period", variables=[a, t])
    survival = d.define(
        F_tilde(a),
        sp.exp(-sp.Integral(r(b), (b, 0, a))),
        "The share of a cohort still infectious at age a, if it recovers at the rate r.",
        name="survival",
    )
    density = d.define(
        K_tilde(a), -F_tilde(a).diff(a), "The density of the period's length.", name="density"
    )
    d.substitute(density, survival, "It is the rate times the survival.", name="density by rate")
    start = d.limit(survival, a, 0, "Nobody has recovered at age 0.", name="start")
    end = d.assume(equation(F_tilde(sp.oo), 0), "Everybody recovers in the end.")
    total = d.integrate(density, (a, 0, sp.oo), "Sum over all lengths.")
    d.substitute(total, [start, end], "So this is a probability density.", name="total")
    so_far = d.integrate(density, (a, 0, t), "Sum over the lengths up to t.")
    so_far = d.substitute(so_far, start, "Use the survival at age 0.")
    d.solve(so_far, F_tilde(t), "Those not yet recovered.", name="survival by density")
    d.define(T, over_all_ages(a * K_tilde(a)), "The mean period.", name="mean")
    d.define(K2, over_all_ages(a**2 * K_tilde(a)), "Its second moment.", name="second moment")
    return d


def _along_a_line(d: Derivation, transport: Step, line: sp.Expr, point: sp.Expr) -> Step:
    """The transport equation on a characteristic: `line` is a function that follows i there."""
    along = d.define(line, point, "Follow one cohort: its age and the time advance together.")
    slope = d.differentiate(along, line.args[0], "The chain rule.")
    ageing = d.solve(transport, i(a, t).diff(a), "The transport equation, for the slope in age.")
    slope = d.substitute(slope, ageing, "The derivatives in time cancel.")
    back = d.solve(along, point, "Read the definition backwards.", name=f"on {line.func}")
    return d.substitute(slope, back, "An ordinary differential equation is left.")


@once
def renewal_equation(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Solve for the age density along characteristics, and so express I by the history of S."""
    period = recovery()
    d = Derivation("The renewal equation", variables=[a, t, c, onset])
    total = d.define(
        I(t), over_all_ages(i(a, t)), "The infectious, of every age of infection.", name="total"
    )
    transport = d.given(
        equation(i(a, t).diff(t) + i(a, t).diff(a), -r(a) * i(a, t)),
        "The infected grow older, and recover at the rate r.",
        name="transport",
    )
    empty = d.given(equation(i(a, 0), 0), "Nobody is infected before time 0.", name="empty")
    entry = d.given(equation(i(0, t), incidence(t)), "New cases enter at age 0.", name="entry")
    loss = d.given(equation(incidence(t), -S(t).diff(t)), "Each was susceptible.", name="loss")
    d.given(equation(S(t).diff(t), -new_cases), "The law of transmission.", name="transmission")
    before = d.given(equation(S(0), S0), "The population before the outbreak.")
    d.given(equation(I(just_after), I0), "The seed.", name="seed")
    d.given(equation(S(just_after), S0 - I0), "The seed was susceptible.", name="seed's source")

    summed = d.integrate(transport, (a, 0, sp.oo), "Sum over all ages.", form=split_integrals)
    nobody_old = d.assume(equation(i(sp.oo, t), 0), "Nobody stays infectious for ever.")
    summed = d.substitute(summed, [entry, nobody_old], "Use the values at both ends.")
    change = d.differentiate(total, t, "The rate of change of the total.")
    d.eliminate(change, change.rhs, summed, "New cases less recoveries.", name="balance")

    young, old = sp.symbols("j m", cls=sp.Function, real=True)
    law = _along_a_line(d, transport, young(a, onset), i(a, onset + a))
    first = d.limit(d["on j"], a, 0, "The cohort at infection.")
    first = d.solve(d.substitute(first, entry, "It is that time's incidence."), young(0, onset))
    decay = sp.exp(-sp.Integral((-law.rhs / young(a, onset)).subs(a, b), (b, 0, a)))
    cohort = d.solve_ode(
        law, young(a, onset), "A linear equation.", initial=[first], solution=first.rhs * decay
    )
    cohort = d.substitute(d["on j"], cohort, "Return to the age density.")
    cohort = d.substitute(
        cohort, {onset: t - a}, "Those of age a < t were infected at t − a.", name="characteristics"
    )
    survival = d.solve(period["survival"], period["survival"].rhs, "The exponential is a survival.")
    cohort = d.substitute(cohort, [survival, loss], "Past incidence that survives.", name="cohort")

    law = _along_a_line(d, transport, old(t, c), i(c + t, t))
    first = d.substitute(d["on m"], {t: 0}, "The cohort that had age c at time 0.")
    first = d.solve(d.substitute(first, empty, "It is empty."), old(0, c))
    none = d.solve_ode(law, old(t, c), "So it stays empty.", initial=[first], solution=first.rhs)
    none = d.substitute(d["on m"], none, "Nobody's infection is older than the outbreak.")

    parts = sp.Integral(i(b, t), (b, t, sp.oo)) + sp.Integral(i(a, t), (a, 0, t))
    split = d.rewrite(total, parts, "Split the ages at t.")
    split = d.change_variable(split, b, t + c, "Count the older ages from t.")
    split = d.substitute(split, none, "They hold nobody.")
    history = d.substitute(split, cohort, "The younger ages hold past incidence.")
    history = d.by_parts(
        history, F_tilde(a), S(t - a), "Move the derivative from S to the survival."
    )
    slope = d.solve(period["density"], F_tilde(a).diff(a), "The survival's slope.")
    d.substitute(
        history,
        [slope, before, period["start"]],
        "The infectious are given by the history of the susceptible.",
        form=split_integrals,
        name="renewal",
    )
    return d


@once
def scaled_model(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The model with time in mean infectious periods, where R0 is the only parameter left."""
    model, period = renewal_equation(new_cases), recovery()
    d = Derivation("The scaled model", variables=[a, t, c])
    scalings = [
        d.define(i(a, t), w(a / T, t / T) / (k * T**2), "Scale the age density.", name="i"),
        d.define(I(t), v(t / T) / (k * T), "Scale the infectious.", name="I"),
        d.define(S(t), u(t / T) / (k * T), "Scale the susceptible.", name="S"),
        d.define(K2, T**2 * kappa(2), "Scale the second moment.", name="K2"),
        d.define(K_tilde(a), K(a / T) / T, "Scale the period's density.", name="K"),
        d.define(F_tilde(a), F(a / T), "Scale its survival."),
    ]
    number = d.define(R0, k * T * S0, "The cases that one case causes at first.", name="R0")
    population = d.solve(number, S0, "The population, in terms of R0.", name="S0")

    def rescaled(step: Step, unknown: sp.Expr, name: str) -> Step:
        used = [
            s
            for s in [*scalings, population]
            if step.equation.has(s.lhs.func if s.lhs.args else s.lhs)
        ]
        step = d.substitute(step, used, "Use the scalings.")
        if clocks := step.equation.free_symbols & {a, t}:
            step = d.substitute(step, {x: T * x for x in clocks}, "Count time in mean periods.")
        if step.equation.has(sp.Integral):
            step = d.change_variable(step, a, T * a, "Count age in mean periods.", new=a)
            step = d.rewrite(step, split_integrals, "Take the constants out.")
        if step.lhs == unknown:
            return d.rewrite(step, sp.expand(step.rhs), "No dimension is left.", name=name)
        return d.solve(step, unknown, "No dimension is left.", name=name, form=sp.expand)

    total = rescaled(period["total"], over_all_ages(K(a)), "total")
    rescaled(period["mean"], over_all_ages(a * K(a)), "mean")
    rescaled(period["second moment"], over_all_ages(a**2 * K(a)), "second moment")
    rescaled(model["cohort"], w(a, t), "cohort")
    rescaled(model["total"], v(t), "sum")
    rescaled(model["transmission"], u(t).diff(t), "transmission")
    renewal = d.substitute(
        model["renewal"], period["survival by density"], "Only the density is needed."
    )
    renewal = rescaled(renewal, v(t), "expanded renewal")
    recovered = K(a) * (R0 - u(t - a))
    renewal = d.rewrite(
        renewal,
        renewal.rhs
        + split_integrals(sp.Integral(recovered, (a, 0, t)))
        - sp.Integral(recovered, (a, 0, t)),
        "All who were ever infected, less those who have recovered.",
        name="renewal",
    )

    seed = d.define(v0, k * T * I0, "Scale the seed.", name="v0 by I0")
    rate = d.solve(number, k, "The transmission rate, in terms of R0.")
    d.substitute(seed, rate, "R0 times the share first infected.", name="v0")
    seeds = d.solve(seed, I0, "The seed, in terms of v0.")
    for scaled, old, source in ((u, S, "seed's source"), (v, I, "seed")):
        start = d.define(
            scaled(just_after), k * T * old(just_after), "The same scaling at the start."
        )
        using = [model[source], population, seeds]
        d.substitute(start, using, "The initial value.", form=sp.expand, name=f"{scaled}(0)")

    quiet = d.given(equation(u(-c), R0), "Before time 0 nobody is infected.", name="before")
    d.given(equation(v(-c), 0), "So nobody is infectious.", name="nobody before")
    earlier = sp.Integral(recovered.subs(a, b), (b, t, sp.oo))
    endless = renewal.rhs.xreplace(
        {sp.Integral(recovered, (a, 0, t)): over_all_ages(recovered) - earlier}
    )
    endless = d.rewrite(renewal, endless, "Add and subtract the ages beyond t.")
    endless = d.change_variable(endless, b, t + c, "They reach back before time 0.")
    endless = d.substitute(endless, quiet, "Nothing had happened then.", form=split_integrals)
    d.substitute(endless, total, "The density integrates to one.", name="endless renewal")
    return d


@once
def kernel(period: Period, density: Any = K) -> Step:
    """A period's density, from its survival: K for a period of mean 1, and K_tilde otherwise."""
    d = Derivation("A particular period", variables=[a])
    survival = F if density == K else F_tilde
    stated = d.given(
        equation(survival(a), period.survival(a)), "The share still infectious at age a."
    )
    slope = d.define(density(a), -survival(a).diff(a), "The density of the period's length.")
    return d.substitute(slope, stated, "Differentiate the survival.")


@once
def moment(period: Period, power: Literal[1, 2]) -> Step:
    """The period's mean K1 or second moment K2, by integration."""
    d = Derivation("A moment of the period", variables=[a])
    symbol, why = {1: (K1, "The mean."), 2: (K2, "The second moment.")}[power]
    integral = d.define(symbol, over_all_ages(a**power * K_tilde(a)), why)
    integral = d.substitute(integral, kernel(period, K_tilde), "Put the density in.")
    return d.evaluate(integral, "Integrate.")


@once
def scaled_moment(period: Period) -> Step:
    """The second moment κ2 of the period scaled to mean 1."""
    d = Derivation("The scaled second moment")
    scaled = d.substitute(scaled_model()["K2"], moment(period, 2), "Use this period's.")
    if period.mean != T:
        scaled = d.substitute(scaled, {T: period.exact().mean}, "Use its mean.")
    return d.solve(scaled, kappa(2), "No dimension is left.", form=sp.factor)

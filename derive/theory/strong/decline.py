"""The decline of a strong epidemic, and the formulas that serve for its rise and decline alike."""

import sympy as sp

from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.renewal import MASS_ACTION, F, K, b, c
from derive.theory.strong.rise import U, U_hat, V, delta, inner_solution, phi, s, shares, t0, tau
from derive.theory.symbols import a, t

#: The integral of the survival from age 0.
Lambda = sp.Function("Lambda", real=True)
x = sp.Symbol("x", real=True)


@once
def surviving_share(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """V at any time from U at that time: all cases are of nearly the same age, t − t0."""
    scales, inner = shares(new_cases), inner_solution(new_cases)
    d = Derivation("One cohort", variables=[t, tau, s])
    cohorts = d.substitute(scales["cohorts"], inner["U by hat"], "Incidence is a pulse of width δ.")
    cohorts = d.change_variable(
        cohorts, a, t - t0 - delta * x, "Integrate over x, the fast time of infection.", new=x
    )
    fast = d.define((t - t0) / delta, tau, "Hold the fast time now fixed.")
    cohorts = d.substitute(cohorts, fast, "The range ends at the present fast time.", name="pulse")
    cohorts = d.series(
        cohorts, delta, 1, "Survival hardly varies across the pulse.", form=split_integrals
    )
    cohorts = d.by_parts(cohorts, 1, U_hat(x), "What is left adds up the incidence.")
    before = d.limit(inner["U"], tau, -sp.oo, "Long before the pulse.")
    cohorts = d.substitute(cohorts, before, "Everybody was susceptible then.", form=sp.factor_terms)
    d.substitute(cohorts, d.solve(fast, tau, "Release the fast time."), "In t alone.", name="V")
    return d


@once
def survival_integrals(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The survival F(s), and its integral up to s, written with the density K."""
    scales = shares(new_cases)
    d = Derivation("Integrals of the period's density", variables=[a, s, x])
    slope, end = scales["F'"], d.assume(equation(F(sp.oo), 0), "Everybody recovers in the end.")
    head = d.integrate(slope, (a, 0, s), "Sum over the lengths up to s.", form=split_integrals)
    head = d.substitute(head, scales["F(0)"], "The survival starts at 1.")
    d.solve(head, F(s), "Those not yet recovered.", name="head")
    tail = d.integrate(slope, (a, s, sp.oo), "Sum over the longer ones.", form=split_integrals)
    tail = d.solve(
        d.substitute(tail, end, "It ends at 0."), F(s), "Those yet to recover.", name="tail"
    )

    lived = d.define(Lambda(x), sp.Integral(F(a), (a, 0, x)), "The mean time infectious by age x.")
    d.solve(d.differentiate(lived, x, "Its slope."), F(x), "That is the survival.", name="F")
    d.substitute(lived, {x: 0}, "It starts at 0.", form=0, name="Lambda(0)")
    parts = d.substitute(lived, {x: s}, "Take a positive age.")
    parts = d.by_parts(parts, F(a), a, "Integrate by parts.")
    parts = d.substitute(parts, [slope, tail], "Only the density is needed.", form=split_integrals)

    capped = sp.Min(a, s) * K(a)
    halves = sp.Integral(capped, (a, 0, s)) + sp.Integral(capped.subs(a, b), (b, s, sp.oo))
    split = d.identity(
        sp.Integral(capped.subs(a, c), (c, 0, sp.oo)),
        halves,
        "The mean of the period capped at s: split it there.",
    )
    y = sp.Symbol("y", positive=True)
    for old, there, back in ((a, s / (1 + y), s / a - 1), (b, s + y, a - s)):
        split = d.change_variable(split, old, there, "On this range the minimum is plain.", new=y)
        split = d.change_variable(split, y, back, "Return to the age.", new=a)
    split = d.change_variable(split, c, a, "One name for all ages.", new=a)
    same = equation(Lambda(s), split.lhs)
    d.add([parts, split], "The two right sides agree.", weights=[1, -1], form=same, name="lived")
    return d


@once
def outer_solution(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The decline, for t − t0 ≫ δ."""
    scales, inner, period = (
        shares(new_cases),
        inner_solution(new_cases),
        survival_integrals(new_cases),
    )
    d = Derivation("The outer solution", variables=[t, s])
    small = d.define(U(t), sp.exp(-phi(t) / delta), "U is now exponentially small.", name="phi")
    loss = d.substitute(scales["transmission"], small, "Put it in.")
    slope = d.solve(loss, phi(t).diff(t), "δ drops out.", name="transmission")
    renewal = scales["renewal"]
    d.add(
        [renewal, small],
        "Put it in here too.",
        weights=[1, -1],
        form=equation(V(t), renewal.rhs + small.lhs - small.rhs),
        name="renewal",
    )

    def afterwards(step: Step) -> Step:
        step = d.substitute(step, {t: t0 + s}, "Look a time s after t₀.")
        return d.limit(step, delta, 0, "For s ≫ δ the terms in exp(−s/δ) vanish.")

    rise = d.substitute(inner["U by hat"], inner["U"], "The inner solution, in t.")
    overlap = d.substitute(rise, small, "The two solutions must agree for δ ≪ t − t₀ ≪ 1.")
    overlap = d.solve(overlap, phi(t), "Take logarithms.")
    overlap = afterwards(overlap)
    d.substitute(overlap, {s: t - t0}, "The matching condition.", name="matching")
    start = d.limit(overlap, s, 0, "So the outer solution starts from 0.")

    cases = d.substitute(surviving_share(new_cases)["V"], inner["U"], "Use the inner solution.")
    cases = d.substitute(afterwards(cases), {s: t - t0}, "All were infected at t₀.", name="V by F")
    by_tail = d.substitute(cases, period["tail"], "They recover as the density says.", name="V")
    d.substitute(cases, period["head"], "Or subtract those who have.", name="V by head")
    d.substitute(slope, by_tail, "The slope of φ.", name="slope")
    law = d.substitute(slope, [cases, period["F"]], "It is the survival, whose integral is Λ.")
    area = sp.cancel(law.rhs / Lambda(t - t0).diff(t)) * (Lambda(t - t0) - Lambda(0))
    total = d.solve_ode(law, phi(t), "Integrate from t₀.", initial=[start], solution=area)
    total = d.substitute(total, period["Lambda(0)"], "Λ starts at 0.", name="phi by Lambda")
    total = d.substitute(total, period["lived"], "Write Λ with the density.", name="phi by K")
    d.substitute(
        scales["u"], [small, total, scales["delta"]], "In the model's own terms.", name="u"
    )
    d.substitute(scales["v"], by_tail, "In the model's own terms.", name="v")
    return d


@once
def composite(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """U and V for all times. Before t0 they use F = 1 at negative ages."""
    scales, inner, period = (
        shares(new_cases),
        inner_solution(new_cases),
        survival_integrals(new_cases),
    )
    d = Derivation("The uniform approximation", variables=[t, s])
    cohort = surviving_share(new_cases)["V"]
    cases = d.substitute(cohort, inner["U"], "The logistic rise, times the survival.")
    (growing,) = cases.rhs.atoms(sp.exp)
    cases = d.rewrite(cases, F(t - t0) / (1 + 1 / growing), "A form that does not overflow later.")
    cases = d.substitute(cases, scales["delta"], "Return to R0.", name="V")

    back = d.solve(inner["U by hat"], inner["U by hat"].rhs, "Or keep U unknown.")
    law = d.substitute(
        scales["transmission"], [cohort, back, period["F"]], "It is logistic, at a rate that fades."
    )
    middle = d.substitute(inner["U by hat"], [inner["U"]], "The inner solution, in t.")
    middle = d.substitute(middle, {t: t0}, "Half are infected at t₀.")
    fading = 1 / (1 + sp.exp(growing.exp.diff(t) * (Lambda(t - t0) - Lambda(0))))
    share = d.solve_ode(law, U(t), "Its solution.", initial=[middle], solution=fading)
    share = d.substitute(share, [period["Lambda(0)"], scales["delta"]], "Return to R0.", name="U")

    d.assume(t > t0, "After t₀, F and Λ can be written with the density.")
    d.substitute(scales["u"], [share, period["lived"]], "In the model's own terms.", name="u")
    d.substitute(scales["v"], [cases, period["tail"]], "In the model's own terms.", name="v")
    return d

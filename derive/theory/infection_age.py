"""The SIR model with infection age τ, and when it reduces to the ordinary one.

Transmission β(t, τ) varies with time and age, and the first cases have ages too, so this is wider
than the renewal equation. Symbols follow Brinks & Hoyer.
"""

import sympy as sp

from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.symbols import I0, S0

t, tau, sigma = sp.symbols("t tau sigma", nonnegative=True)
omega = sp.Symbol("omega", positive=True)
S, I, R, i, i0 = sp.symbols("S I R i i_0", cls=sp.Function, real=True)
beta, gamma, force, r = sp.symbols("beta gamma lambda r", cls=sp.Function, real=True)
Gamma = sp.Function("Gamma", positive=True)
Rt = sp.Function("R_e", real=True)  # the effective reproduction number; R is the removed
# The ages at which γ and β take their means over the cases, and β its mean over a lifetime.
tau_removal, tau_force, tau_life = sp.symbols("tau_1 tau_2 tau_3", cls=sp.Function, real=True)

EVERY_AGE = (tau, 0, sp.oo)
_ANY_TRANSMISSION, _ANY_REMOVAL, _ANY_RATE = beta(t, tau), gamma(tau), r(t)


@once
def model(transmission: sp.Expr = _ANY_TRANSMISSION, removal: sp.Expr = _ANY_REMOVAL) -> Derivation:
    """The equations and definitions, for these rates."""
    d = Derivation("The SIR model with infection age", variables=[t, tau])
    cases = i(t, tau)
    d.define(I(t), sp.Integral(cases, EVERY_AGE), "Count the cases of all ages.", name="infected")
    d.define(
        force(t),
        sp.Integral(transmission * cases, EVERY_AGE),
        "Each case adds to the force of infection, at a rate set by the time and its age.",
        name="force",
    )
    d.given(
        sp.Eq(S(t).diff(t), -force(t) * S(t)), "Infection uses up susceptibles.", name="susceptible"
    )
    d.given(
        sp.Eq(cases.diff(t) + cases.diff(tau), -removal * cases),
        "Cases age as time passes, and are removed.",
        name="ageing",
    )
    d.given(
        sp.Eq(R(t).diff(t), sp.Integral(removal * cases, EVERY_AGE)),
        "Removals of all ages add up.",
        name="removed",
    )
    d.given(sp.Eq(S(0), S0), "The susceptibles at the start.", name="initial susceptible")
    d.given(sp.Eq(i(t, 0), force(t) * S(t)), "New cases have age zero.", name="incidence")
    d.given(sp.Eq(i(0, tau), i0(tau)), "The cases at the start, by age.", name="initial cases")
    d.define(
        Gamma(tau),
        sp.exp(-sp.Integral(removal.subs(tau, sigma), (sigma, 0, tau))),
        "The chance of not being removed by age τ.",
        name="survival",
    )
    d.define(
        Rt(t),
        S(t) * sp.Integral(transmission * Gamma(tau), EVERY_AGE),
        "The infections that one case would cause if nothing changed from time t on.",
        name="reproduction",
    )
    return d


def _transmission(model: Derivation) -> sp.Expr:
    return model["force"].rhs.function / i(t, tau)


@once
def coupling(model: Derivation) -> Derivation:
    """What the initial data must meet for i to be continuous at the origin."""
    d = Derivation("The corner where time and age are zero", variables=[t, tau])
    new = d.substitute(model["incidence"], model["force"], "Write out the force of infection.")
    start = d.substitute(new, {t: 0}, "Look at the first instant.")
    start = d.substitute(start, model["initial susceptible"], "The susceptibles are known then.")
    weighted = d.multiply(
        model["initial cases"], _transmission(model).subs(t, 0), "So are the cases. Weight them."
    )
    total = d.integrate(weighted, EVERY_AGE, "Add up all ages.")
    d.substitute(
        start, total, "The initial density must have this value at age 0.", name="coupling"
    )
    return d


@once
def characteristics(model: Derivation) -> Derivation:
    """The density of cases: "first cases" for τ ≥ t, and "later cases" for τ ≤ t."""
    d = Derivation("Following each cohort", variables=[t, tau])
    survival, ageing = model["survival"], model["ageing"]
    slope = d.differentiate(survival, tau, "Survival falls at the removal rate.")
    decay = d.add(
        [slope, survival],
        "Eliminate the exponential.",
        weights=[1, -slope.rhs / survival.rhs],
        form=sp.Eq(slope.lhs, slope.rhs / survival.rhs * Gamma(tau)),
    )
    q, f = sp.symbols("q f", cls=sp.Function, real=True)
    factored = d.define(i(t, tau), Gamma(tau) * q(t, tau), "Take survival out of the density.")
    moving = d.substitute(ageing, [factored, decay], "Removal cancels.")
    transport = d.divide(
        moving,
        Gamma(tau),
        "What is left is only carried along.",
        form=sp.Eq(q(t, tau).diff(t) + q(t, tau).diff(tau), 0),
    )
    (carried,) = sp.pdsolve(transport.lhs).rhs.args
    cohort = d.solve_ode(
        transport, q(t, tau), "It depends on the time of infection alone.", solution=f(carried)
    )
    general = d.substitute(factored, cohort, "The general solution.", name="general")

    start = d.substitute(general, {t: 0}, "At time zero it must be the initial density.")
    start = d.substitute(start, model["initial cases"], "That density is given.")
    early = d.solve(start, f(-tau), "This fixes f before time zero.")
    early = d.substitute(early, {tau: tau - t}, "A case now of age τ was then of age τ − t.")
    d.substitute(
        general, early, "Survival counts from that age, not from zero.", name="first cases"
    )

    birth = d.substitute(general, {tau: 0}, "At age zero it must be the incidence.")
    whole = d.substitute(survival, {tau: 0}, "Nobody is removed in no time.", form=1)
    late = d.solve(
        d.substitute(birth, whole, "So Γ drops out."), f(t), "This fixes f from then on."
    )
    late = d.substitute(late, {t: t - tau}, "A case now of age τ was infected at t − τ.")
    d.substitute(general, late, "Incidence then, times survival since.", name="later cases")
    return d


@once
def balance(model: Derivation) -> Derivation:
    """The rate of change of the number of cases."""
    d = Derivation("Cases in, cases out", variables=[t, tau])
    slope = d.differentiate(model["infected"], t, "Differentiate the count.", name="leibniz")
    local = d.solve(model["ageing"], i(t, tau).diff(t), "The ageing equation gives the integrand.")
    split = d.substitute(
        slope,
        local,
        "Removal and ageing each give an integral.",
        form=split_integrals,
        name="split",
    )
    ends = d.by_parts(split, 1, i(t, tau), "Ageing acts only at the ends.", name="ends")
    gone = d.assume(sp.Eq(i(t, sp.oo), 0), "Nobody is infinitely old.")
    d.substitute(
        ends, [gone, model["incidence"]], "At age zero the new cases enter.", name="balance"
    )
    return d


def _mean_value(
    d: Derivation, rate: sp.Expr, weight: sp.Expr, age: sp.Expr, oldest: sp.Expr = sp.oo
) -> Step:
    ages = (tau, 0, oldest)
    return d.assume(
        sp.Eq(sp.Integral(rate * weight, ages), rate.subs(tau, age) * sp.Integral(weight, ages)),
        "The mean value theorem: a continuous rate equals its weighted mean at some age.",
    )


@once
def mean_values(model: Derivation) -> Derivation:
    """Removal, force and reproduction number, each through a rate at one age. The ages differ."""
    d = Derivation("Rates at a mean age", variables=[t, tau])
    cases = i(t, tau)
    removal = model["removed"].rhs.function / cases
    transmission = _transmission(model)
    count = d.solve(model["infected"], model["infected"].rhs, "The integral of the density is I.")

    mean = _mean_value(d, removal, cases, tau_removal(t))
    d.substitute(
        balance(model)["balance"], [mean, count], "Removal is that rate times I.", name="removal"
    )
    mean = _mean_value(d, transmission, cases, tau_force(t))
    incidence = d.multiply(model["force"], S(t), "The incidence.", name="incidence")
    d.substitute(incidence, [mean, count], "It is that rate times S and I.", name="force")
    lifetime = model["reproduction"].rhs / S(t)
    bounded = d.assume(
        sp.Eq(lifetime, sp.Integral(lifetime.function, (tau, 0, omega))),
        "Nobody transmits beyond the age ω.",
    )
    mean = _mean_value(d, transmission, Gamma(tau), tau_life(t), omega)
    product = d.multiply(model["reproduction"], r(t) * I(t), "What the incidence would have to be.")
    d.substitute(
        product, [bounded, mean], "Here the weight is survival, not the cases.", name="reproduction"
    )
    return d


@once
def closure(model: Derivation) -> Derivation:
    """Two conditions that together make the incidence R(t)·r·I."""
    d = Derivation("When the closure holds", variables=[t, tau])
    means, transmission = mean_values(model), _transmission(model)
    over_cases, over_life = (transmission.subs(tau, age(t)) for age in (tau_force, tau_life))
    same = d.assume(
        equation(over_cases, over_life), "Suppose that β has one mean over cases and over a life."
    )
    matched = d.assume(
        equation(r(t) * sp.Integral(Gamma(tau), (tau, 0, omega)), 1),
        "Suppose that r is the reciprocal of the mean time infected.",
    )
    d.add(
        [means["force"], means["reproduction"], same, matched],
        "Then the two right sides are equal.",
        weights=[1, -1, S(t) * I(t), -S(t) * I(t) * over_life],
        form=equation(means["force"].lhs, means["reproduction"].lhs),
        name="closure",
    )
    return d


@once
def prescribed(model: Derivation) -> Derivation:
    """The force of infection from R(t), for a model whose β does not depend on age."""
    d = Derivation("A prescribed reproduction number", variables=[t, tau])
    count = d.solve(model["infected"], model["infected"].rhs, "The integral of the density is I.")
    outside = d.rewrite(model["force"], split_integrals, "The rate leaves the integral.")
    simple = d.substitute(outside, count, "The force is proportional to I.", name="force")
    number = d.rewrite(model["reproduction"], split_integrals, "It leaves this one too.")
    d.eliminate(simple, _transmission(model), number, "Eliminate the rate.", name="prescribed")
    return d


@once
def reduction(rate: sp.Expr = _ANY_RATE) -> Derivation:
    """The ordinary SIR model with this removal rate, solved in terms of R(t)."""
    d = Derivation("The reduction to ordinary SIR", variables=[t])
    new = force(t) * S(t)
    d.given(sp.Eq(S(t).diff(t), -new), "Infection uses up susceptibles.", name="susceptible")
    infected = d.given(
        sp.Eq(I(t).diff(t), new - rate * I(t)), "Cases leave at one rate.", name="infected"
    )
    d.given(sp.Eq(R(t).diff(t), rate * I(t)), "They are then removed.", name="removed")
    closure = d.assume(
        sp.Eq(new, Rt(t) * rate * I(t)),
        "Suppose that each removal is matched by R(t) new cases at once.",
        name="closure",
    )
    growth = d.substitute(infected, closure, "S drops out.", form=sp.factor, name="growth")
    exponent = sp.Integral((growth.rhs / I(t)).subs(t, sigma), (sigma, 0, t))
    d.solve_ode(
        growth,
        I(t),
        "The equation is linear, so I is the exponential of the integrated growth rate.",
        initial={I(0): I0},
        solution=I0 * sp.exp(exponent),
        name="solution",
    )
    return d

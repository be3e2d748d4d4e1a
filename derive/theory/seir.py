"""The SEIR model as one equation for R, and its reduction to an SIR model in stretched time.

After Heng & Althaus (2020).
"""

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.proof import Derivation
from derive.proof.expressions import equation
from derive.theory import harko
from derive.theory.caching import once
from derive.theory.harko import E, I, Lambda, R, S, gamma, level, sigma, t0
from derive.theory.symbols import I0, R0, t, t_p

alpha = sp.Symbol("alpha", positive=True)
#: The mean latent period, and the share exposed at the start.
D_latent, E0 = sp.Symbol("D'", positive=True), sp.Symbol("E_0", nonnegative=True)

SEIR = CompartmentModel([("S", "E", "beta*I*S"), ("E", "I", "sigma*E"), ("I", "R", "gamma*I")])


@once
def reduction(model: CompartmentModel = SEIR) -> Derivation:
    """The third-order equation for R, and what is left of it when R‴ = 0."""
    law = harko.equations(model)
    d = Derivation("The SEIR reduction", variables=[t])
    infectious = d.solve(law["R"], I(t), "Recoveries reveal I.", name="I")
    exposed = d.solve(law["I"], E(t), "The change in I reveals E.")
    exposed = d.substitute(exposed, infectious, "So E too follows from R.", name="E")
    inflow = d.add([law["S"], law["E"]], "What S loses, E gains.", name="inflow")
    closed = d.substitute(inflow, exposed, "Eliminate E.")
    third = harko.monic(
        d, closed, R(t).diff(t, 3), "An exact equation of third order.", "third order"
    )
    steady = d.assume(
        equation(R(t).diff(t, 3), 0),
        "Suppose that R's acceleration hardly changes.",
        name="assumption",
    )
    second = d.substitute(third, steady, "Drop that term.", name="dropped")
    bend = d.solve(second, R(t).diff(t, 2), "What is left.", form=sp.factor, name="R''")
    ratio = d.define(
        alpha,
        -R(t).diff(t, 2) / (gamma * (R(t).diff(t) + S(t).diff(t))),
        "The SIR model makes this ratio 1.",
    )
    stretch = d.substitute(ratio, bend, "Here it is a constant.", form=sp.factor, name="alpha")
    flux = gamma * (R(t).diff(t) + S(t).diff(t))
    bend = d.add(
        [bend, stretch], "The SIR equation, with αγ for γ.", weights=[1, flux], form=sp.factor
    )
    harko.monic(d, bend, R(t).diff(t, 2), "Collect the terms.", "second order")
    return d


@once
def reduced_solution(model: CompartmentModel = SEIR) -> Derivation:
    """Harko's solution of the reduced equation, its peak, and its early form."""
    law, from_s = harko.equations(model), harko.by_susceptibles(model)
    d = Derivation("Harko's integral for the reduced SEIR model", variables=[t, level, harko.s])
    closed = d.substitute(reduction(model)["second order"], from_s["R"], "R follows from S.")
    closed = harko.monic(
        d, closed, S(t).diff(t, 2) / S(t), "One equation, for S alone.", "second order"
    )
    general = harko.solve_for_phi(d, closed)
    harko.infectious_by_s(d, general, model, "I with phi0")
    constant = harko.starting_slope(d, model)
    d.solve(d["start"], I0, "The constant is set by the seed.", name="I0 by phi0")
    rate = d.substitute(general, constant, "Use it.", name="1/phi")
    infectious = harko.infectious_by_s(d, rate, model, "I")

    exposed = d.given(equation(E(t0), E0), "The share exposed at the start.")
    whole = d.substitute(law["total"], {t: t0}, "The shares at the start.")
    whole = d.substitute(whole, [exposed, *(law[f"{x}(0)"] for x in "SIR")], "Use their values.")
    d.solve(whole, I0, "The seed is what the others leave.", name="I0")
    rest = d.solve(law["total"], E(t), "The exposed are everybody else.")
    d.substitute(rest, [infectious, from_s["R"]], "E as a function of S.", name="E")

    slope = d.differentiate(infectious, t, "The slope of I.", form=sp.factor)
    slope = d.divide(slope, S(t).diff(t), "S is still falling at the peak.")
    top = d.assume(equation(I(t_p).diff(t_p), 0), "I is level at its peak.")
    top = d.substitute(d.substitute(slope, {t: t_p}, "The slope there."), top, "It vanishes.")
    d.substitute(d.solve(top, S(t_p), "This fixes S."), law["beta"], "It is 1/R0.", name="peak")
    harko.time_integral(d, rate, model, alpha * gamma)

    harko.early_outbreak(d, rate, infectious, [law["beta"]])
    recovery = d.solve(law["D"], gamma, "The rate by its period.")
    by_period = d.substitute(
        d["R0"], recovery, "In terms of D.", form=sp.factor, name="R0 by alpha"
    )
    latent = d.solve(d.define(D_latent, 1 / sigma, "The mean latent period."), sigma, "Its rate.")
    using = [reduction(model)["alpha"], latent, recovery]
    d.substitute(
        by_period, using, "In terms of both periods.", form=sp.factor, name="R0 by periods"
    )
    return d


@once
def exact_growth(model: CompartmentModel = SEIR) -> Derivation:
    """R0 from the growth rate without the reduction: E and I grow alike while S is near 1."""
    law = harko.equations(model)
    d = Derivation("The exact growth rate of the SEIR model", variables=[t])
    exposed = d.solve(law["I"], E(t), "The change in I reveals E.")
    balance = d.substitute(law["E"], [exposed, law["beta"]], "The equation for E, in terms of I.")
    lost, cases = sp.symbols("y j", cls=sp.Function, real=True)
    small = [
        d.define(S(t), 1 - I0 * lost(t), "At first the loss of susceptibles scales with the seed."),
        d.define(I(t), I0 * cases(t), "So do the infectious."),
    ]
    balance = d.substitute(balance, small, "Put both in.")
    balance = d.divide(balance, I0, "Divide by the seed.", form=sp.expand)
    linear = d.limit(balance, I0, 0, "A small seed leaves a linear equation.")
    mode = d.assume(equation(cases(t), sp.exp(Lambda * t)), "Seek its exponential solutions.")
    balance = d.substitute(linear, mode, "Put that in.")
    number = d.solve(balance, R0, "The exponential cancels.", form=sp.factor)
    rates = [
        d.solve(law["D"], gamma, "The rate by its period."),
        d.solve(d.define(D_latent, 1 / sigma, "The mean latent period."), sigma, "Its rate."),
    ]
    d.substitute(number, rates, "Each period contributes a factor.", form=sp.factor, name="R0")
    return d

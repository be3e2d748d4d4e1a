"""Damping time and period of the endemic state when births are slow beside recovery."""

from functools import cache

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable
from derive.proof import Derivation
from derive.theory.compartmental.finding import Finding
from derive.theory.stages.chain import n, read_chain
from derive.theory.stages.stability import (
    characteristic_equation,
    endemic_state,
    root,
)
from derive.theory.symbols import R0

damping_time, period = sp.symbols("T_d T_p", positive=True)


@cache
def slow_births(model: CompartmentModel) -> Derivation:
    """The steps "R0", "damping time" and "period", to leading order in the death rate.

    "fixed damping time" and "fixed period" are the limits for infinitely many stages.
    """
    chain, state = read_chain(model), endemic_state(model)
    mu, stages = chain.death, characteristic_equation(model)["stages"]
    contact = sorted(chain.incidence.free_symbols - chain.supply.free_symbols, key=str)
    if not mu.is_Symbol or len(contact) != 1:
        raise NotApplicable("the expansion needs one death rate and one rate of transmission.")
    d = Finding("Damping and period when births are slow")
    h, omega, delta = sp.symbols("h omega delta", positive=True)
    d.series(state["R0"], mu, 1, "Few die while they are infectious.", name="R0")
    z, G = sp.Symbol("z", positive=True), sp.Function("G")
    passing = (1 + z / (n * chain.recovery)) ** -n
    why = "The Laplace transform of the chance of being infectious still."
    kernel = d.define(G(z), (1 - passing) / z, why)
    exact = sp.Lambda(z, kernel.rhs)
    at_rest = d.substitute(stages, [state["S"], state["I"]], "Put in the endemic state.")
    transmission = sp.solve(state["R0"].rhs / state["duration"].rhs * G(mu) - R0, contact[0])[0]
    named = at_rest.lhs.xreplace({passing.subs(z, root + mu): 1 - (root + mu) * G(root + mu)})
    named = sp.collect(sp.expand(named.subs(contact[0], transmission) * G(mu)), G(mu), sp.factor)
    at_rest = d.conclude(
        named,
        0,
        "Write it with G, and with R0 in place of the rate of transmission.",
        [at_rest, kernel, state["R0"]],
        since=[((named / G(mu)).replace(G, exact).subs(R0, state["R0"].rhs),
                at_rest.lhs.subs(R0, state["R0"].rhs))],
        rule="substitute",
    )  # fmt: skip
    short = d.series(kernel, z, 3, "Its argument is small beside the rate of recovery.")
    at_rest = d.substitute(at_rest, short, "Put in the series.")
    scales = [
        d.define(root, sp.I * omega * h - delta * h**2, "Expect fast turning and slow decay."),
        d.define(mu, h**2, "The small parameter is the square root of the death rate."),
    ]
    series = d.substitute(at_rest, scales, "Put in both.")
    terms = sp.Poly(series.lhs, h)
    orders = [
        d.conclude(
            sp.factor(terms.nth(power)), 0, f"The terms of order {power} must vanish.", [series],
            since=[(terms.nth(0), 0), (terms.nth(1), 0)], rule="collect",
        )
        for power in (2, 3)
    ]  # fmt: skip
    square = d.solve(orders[0], omega**2, "The frequency.", form=sp.factor)
    decay = d.solve(orders[1], delta, "The rate of decay.")
    decay = d.substitute(decay, square, "Put in the frequency.", form=sp.factor)
    time = d.define(damping_time, 1 / (delta * mu), "The damping time is −1/Re λ.")
    d.substitute(time, decay, "Put in the rate.", form=sp.factor, name="damping time")
    turn = d.define(period, 2 * sp.pi / sp.sqrt(mu) / omega, "The period is 2π/Im λ.")
    frequency = d.apply(square, sp.sqrt, "Take the positive root.")
    d.substitute(turn, frequency, "Put in the frequency.", name="period")
    for name in ("damping time", "period"):
        d.limit(d[name], n, sp.oo, "For a fixed infectious period.", name=f"fixed {name}")
    return d

"""The equations of a model whose infectious compartment is split into n stages."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable
from derive.proof import Derivation
from derive.proof.expressions import equation
from derive.theory.compartmental.infection import infer
from derive.theory.symbols import t

n, j = sp.symbols("n j", integer=True, positive=True)
#: The susceptible, all the infectious, and the infectious in stage j: S(t), I(t), I(j, t).
S, I = sp.Function("S", positive=True), sp.Function("I", positive=True)
stage = sp.Function("J", positive=True)


@dataclass(frozen=True)
class Chain:
    """What splitting needs to know of a model with one susceptible and one infectious class."""

    #: New infections, as a function of S and I.
    incidence: sp.Lambda
    #: All other changes of S, as a function of S.
    supply: sp.Lambda
    #: The rate, per head, of moving on to another compartment. Each stage has n times this.
    recovery: sp.Expr
    #: The rate, per head, of leaving the population. It is the same in every stage.
    death: sp.Expr


def read_chain(model: CompartmentModel) -> Chain:
    infection = infer(model)
    susceptible, infectious = infection.new[0].source, infection.infected[0]
    incidence = sp.Add(*(flow.rate for flow in infection.new))
    exits = [flow for flow in model.flows if flow.source == infectious]
    recovery, death = (
        sp.cancel(sp.Add(*(f.rate for f in exits if (f.target is None) == dies)) / infectious)
        for dies in (False, True)
    )
    slopes = dict(zip(model.compartments, model.rhs, strict=True))
    supply = sp.expand(slopes.get(susceptible, 0) + incidence)
    varying = {*model.compartments, model.time}
    if (
        len(infection.infected) > 1
        or susceptible is None
        or recovery == 0
        or sp.cancel(slopes[infectious] - incidence + (recovery + death) * infectious) != 0
        or sp.Tuple(recovery, death).free_symbols & varying
        or supply.free_symbols & varying - {susceptible}
        or incidence.free_symbols & varying - {susceptible, infectious}
    ):
        raise NotApplicable(
            "a symbolic number of stages needs one susceptible and one infectious compartment, "
            "constant rates of recovery and death, and no return to the susceptible."
        )
    if taken := [name for name in model.parameters if name.name in (n.name, j.name)]:
        raise NotApplicable(f"{taken[0]} counts the stages here. Give the parameter another name.")
    return Chain(
        sp.Lambda((susceptible, infectious), incidence),
        sp.Lambda(susceptible, supply),
        recovery,
        death,
    )


@cache
def staged_equations(model: CompartmentModel) -> Derivation:
    """The steps "susceptible", "first", "later" and "total"."""
    chain, d = read_chain(model), Derivation("The model in n stages", variables=[t, j])
    onward, incidence = n * chain.recovery, chain.incidence(S(t), I(t))
    d.given(
        equation(S(t).diff(t), chain.supply(S(t)) - incidence),
        "The susceptible are as in the model without stages.",
        name="susceptible",
    )
    d.given(
        equation(stage(1, t).diff(t), incidence - (onward + chain.death) * stage(1, t)),
        "J(j, t) counts stage j. New cases enter the first, and leave it n times as fast as they "
        "would recover, so that the mean period stays the same.",
        name="first",
    )
    d.given(
        equation(
            stage(j + 1, t).diff(t), onward * stage(j, t) - (onward + chain.death) * stage(j + 1, t)
        ),
        "Each later stage is fed by the one before.",
        name="later",
    )
    d.given(
        equation(I(t), sp.Sum(stage(j, t), (j, 1, n))), "All stages infect alike.", name="total"
    )
    return d

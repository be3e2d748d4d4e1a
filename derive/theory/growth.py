"""The growth rate of an outbreak, from the renewal equation linearised about its start."""

import sympy as sp

from derive.models.periods import Period
from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.renewal import MASS_ACTION, kernel, scaled_model, u, v0
from derive.theory.symbols import R0, lam, t


@once
def growth_equation(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The equation for the growth rate λ, for any infectious period of mean 1."""
    model = scaled_model(new_cases)
    d = Derivation("The growth rate", variables=[t])
    closed = d.substitute(
        model["transmission"], model["renewal"], "One equation, for u alone.", name="closed"
    )
    trial = d.define(
        u(t),
        R0 - v0 * sp.exp(lam * t),
        "Try a small loss of susceptibles that grows exponentially.",
        name="trial",
    )
    tried = d.substitute(closed, trial, "Put it in.", name="tried")
    tried = d.divide(
        tried,
        -v0 * sp.exp(lam * t),
        "Divide by the size of the disturbance.",
        form=lambda side: sp.expand(split_integrals(side)),
        name="divided",
    )
    linear = d.limit(tried, v0, 0, "A small seed leaves the linear terms.", name="linear")
    late = d.limit(linear, t, sp.oo, "Wait until the start is forgotten.")
    d.rewrite(late, equation(lam, sp.factor(late.rhs)), "The Euler-Lotka equation.", name="growth")
    return d


@once
def growth_for(period: Period, new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The equation for λ with this period, which has mean 1."""
    d = Derivation("The growth rate for a particular period")
    general = growth_equation(new_cases)["growth"]
    particular = d.substitute(general, kernel(period), "Put the density in.")
    d.evaluate(particular, "The integral is its Laplace transform.", name="growth")
    return d


def special_shapes(growth: Step, shape: sp.Symbol) -> Derivation:
    """From the equation for a gamma period, the SIR model's and the fixed period's."""
    d = Derivation("The two ends of the gamma family")
    exponential = d.substitute(growth, {shape: 1}, "Shape 1 is the exponential period.")
    d.solve(exponential, lam, "The positive root.", name="exponential")
    d.limit(
        growth,
        shape,
        sp.oo,
        "A large shape leaves no spread: a fixed period.",
        form=sp.expand,
        name="fixed",
    )
    return d

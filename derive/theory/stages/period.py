"""The time that it takes to pass through the stages, and through two periods in turn."""

from functools import cache

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.periods import Period
from derive.proof import Derivation
from derive.proof.expressions import equation, put_function
from derive.theory.compartmental.finding import Finding
from derive.theory.stages.chain import j, n, read_chain, stage, staged_equations
from derive.theory.symbols import a, t

density = sp.Function("f", positive=True)
mean, variance = sp.symbols("m v", positive=True)


@cache
def staged_period(model: CompartmentModel) -> Derivation:
    """The "density", "mean" and "variance" of the infectious period, were nobody to die."""
    chain, system = read_chain(model), staged_equations(model)
    d, onward = Finding("The infectious period of n stages"), n * chain.recovery
    cohort = sp.Function("p", positive=True)

    # Follow a cohort: no new cases, and deaths, which strike every stage alike, divided out.
    def of_cohort(name: str) -> sp.Eq:
        slope = (system[name].lhs - system[name].rhs).replace(
            stage, _surviving(cohort, chain.death)
        )
        alone = slope.doit().replace(sp.Function("I", positive=True), lambda _: sp.S.Zero)
        rate = system[name].lhs.replace(stage, cohort)
        return equation(rate, sp.expand(rate - alone * sp.exp(chain.death * t)))

    why = "Follow those infected at t = 0. Of the living, the share p(j, t) is in stage j."
    first, later = (
        d.conclude(*of_cohort(name).args, text, [system[name]], since=(), rule="substitute")
        for name, text in (("first", why), ("later", "Likewise for the later stages."))
    )
    shares = (onward * t) ** (j - 1) * sp.exp(-onward * t) / sp.factorial(j - 1)

    def residual(step: sp.Eq) -> sp.Expr:
        return sp.combsimp(put_function(step.lhs - step.rhs, cohort(j, t), shares).doit())

    solved = d.conclude(
        cohort(j, t),
        shares,
        "By induction on j: this solves each linear equation in turn, and starts at 1 in the "
        "first stage and at 0 in the others.",
        [first, later],
        since=[
            (residual(first.equation), 0),
            (residual(later.equation), 0),
            (shares.subs(j, 1).subs(t, 0), 1),
            (shares.subs(j, j + 1).subs(t, 0), 0),
        ],
        rule="induction",
    )
    leaving = d.define(density(a), onward * cohort(n, a), "The period ends on leaving stage n.")
    found = d.substitute(leaving, solved, "This is the gamma density of shape n.", name="density")
    average = d.define(mean, sp.Integral(a * density(a), (a, 0, sp.oo)), "The mean.")
    average = d.substitute(average, found, "Put in the density.")
    average = d.evaluate(average, "It does not depend on n.", form=sp.powsimp, name="mean")
    spread = d.define(
        variance, sp.Integral(a**2 * density(a), (a, 0, sp.oo)) - mean**2, "The variance."
    )
    spread = d.substitute(spread, [found, average], "Put in the density and the mean.")
    why = "It vanishes as n grows: the period becomes fixed."
    d.evaluate(spread, why, form=lambda side: sp.powsimp(sp.factor(side)), name="variance")
    return d


def _surviving(share: sp.FunctionClass, death: sp.Expr) -> sp.Lambda:
    return sp.Lambda((j, t), share(j, t) * sp.exp(-death * t))


@cache
def generation_variability(latent: Period, infectious: Period) -> Derivation:
    """The squared coefficient of variation of the time from infection to recovery.

    The steps "SIR" and "SEIR" give it without and with the latent period.
    """
    s, d = sp.Symbol("s", nonnegative=True), Derivation("Variability of the generation time")
    cases = {
        "SIR": (infectious.laplace(s), "the infectious period"),
        "SEIR": (latent.laplace(s) * infectious.laplace(s), "the sum of two independent periods"),
    }
    for name, (transform, what) in cases.items():
        K, square = sp.Function(f"K_{name}"), sp.Symbol(f"c_{name}", positive=True) ** 2
        cumulants = d.define(K(s), sp.log(transform), f"The log Laplace transform of {what}.")
        ratio = K(s).diff(s, 2) / K(s).diff(s) ** 2
        stated = d.define(
            square,
            sp.Subs(ratio, s, 0),
            "Its derivatives at 0 are the variance and minus the mean.",
        )
        d.substitute(stated, cumulants, "Differentiate.", form=sp.factor, name=name)
    return d

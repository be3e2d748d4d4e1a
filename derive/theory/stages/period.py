"""The time that it takes to pass through the stages, and through two periods in turn."""

from functools import cache

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.periods import Period
from derive.proof import Derivation, Step
from derive.proof.expressions import put_function
from derive.theory.compartmental.finding import Finding
from derive.theory.stages.chain import I, j, n, read_chain, stage, staged_equations
from derive.theory.symbols import a, t

density = sp.Function("f", positive=True)
mean, variance, skewness = sp.symbols("m v s", positive=True)


@cache
def staged_period(model: CompartmentModel) -> Derivation:
    """The "density", "mean", "variance" and "skewness" of the period, were nobody to die."""
    chain, system = read_chain(model), staged_equations(model)
    d, onward = Finding("The infectious period of n stages"), n * chain.recovery
    cohort = sp.Function("p", positive=True)

    survival = sp.exp(-chain.death * t)

    def of_cohort(name: str, why: str) -> Step:
        step = system[name]
        alone = (step.lhs - step.rhs).subs(I(t), 0)
        alone = put_function(alone, stage(j, t), cohort(j, t) * survival).doit()
        slope = step.lhs.replace(stage, cohort)
        rate = sp.expand(slope - alone / survival)
        since = [(alone, (slope - rate) * survival)]
        return d.conclude(slope, rate, why, [step], since=since, rule="substitute")

    first = of_cohort(
        "first",
        "Follow those infected at t = 0, leaving out later cases. Death strikes all stages alike, "
        "and of the living the share p(j, t) is in stage j.",
    )
    later = of_cohort("later", "Likewise for the later stages.")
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
    k, moment = sp.Symbol("k", integer=True, positive=True), sp.Function("M", positive=True)
    moments = d.define(moment(k), sp.Integral(a**k * density(a), (a, 0, sp.oo)), "Its moments.")
    moments = d.substitute(moments, found, "Put in the density.")
    moments = d.evaluate(moments, "Euler's integral.")

    def tidy(side: sp.Expr) -> sp.Expr:
        return sp.factor(sp.gammasimp(sp.powsimp(side)))

    average = d.define(mean, moment(1), "The mean.")
    d.substitute(average, moments, "It does not depend on n.", form=tidy, name="mean")
    spread = d.define(variance, moment(2) - moment(1) ** 2, "The variance.")
    why = "It vanishes as n grows: the period becomes fixed."
    d.substitute(spread, moments, why, form=tidy, name="variance")
    third = moment(3) - 3 * moment(2) * moment(1) + 2 * moment(1) ** 3
    lean = d.define(skewness, third / variance ** sp.Rational(3, 2), "The skewness.")
    why = "It vanishes too, as for a normal law."
    d.substitute(lean, [moments, d["variance"]], why, form=tidy, name="skewness")
    return d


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

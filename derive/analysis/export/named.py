"""The formulas that have names, for given periods and order."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.codegen.cfunctions import expm1

from derive.analysis.export.recipe import Function, Let, Recipe, Root, as_statements, of_steps
from derive.models.errors import InputError
from derive.models.periods import Fixed
from derive.models.periods.values import exact
from derive.proof.document import Formula
from derive.theory.extensions.fixed import fixed_outbreak
from derive.theory.extensions.symbols import I, S
from derive.theory.extensions.weak_series import ANY, weak_series
from derive.theory.symbols import I0, R0, P, epsilon, lam, t, t_p

if TYPE_CHECKING:
    from derive.analysis.model import Model


def described(infectious: Any, latent: Any) -> str:
    moments = "any, by its moments {} in mean infectious periods"
    first = moments.format("kappa_j") if infectious == ANY else repr(infectious)
    second = "none" if latent is None else moments.format("mu_j") if latent == ANY else repr(latent)
    return f"Infectious period: {first}. Latent period: {second}. Times are in their unit."


def weak(infectious: Any, latent: Any, order: int | None) -> Recipe:
    series = weak_series(3 if order is None else order, infectious or ANY, latent)
    peak = {lam: series.growth_rate, P: series.peak_prevalence, t_p: series.peak_time}
    steps = [Let(*each) for each in {epsilon: R0 - 1, **peak, **series.curves}.items()]
    results = {
        "growth_rate": ("the growth rate", lam),
        "peak_prevalence": ("the highest infectious fraction", P),
        "peak_time": ("the time of the peak", t_p),
        "prevalence": ("the infectious fraction at time t", I),
        "susceptible": ("the susceptible fraction at time t", S),
    }
    return Recipe(
        f"the weak series to order {series.order} (extensions:weak-series), whose first order is "
        "the sech² of Fowler & Hollingsworth (2015)",
        f"R0 a little above 1 and I0 far below (R0 - 1)². The relative error goes as "
        f"(R0 - 1)^{series.order}, and for SIR the series diverges beyond R0 = 2.",
        [Function(f"weak_{name}", *result, steps) for name, result in results.items()],
        as_statements(steps[:1]) + as_statements(steps[1:], exact=False),
        notes=[described(infectious or ANY, latent)],
    )


def fixed(infectious: Any) -> Recipe:
    if not isinstance(infectious, Fixed | None):
        raise InputError("the exact solution is for a fixed period. For others, export uniform.")
    mean = sp.Symbol("T", positive=True) if infectious is None else exact(infectious.mean)
    found = fixed_outbreak()
    growth = Root(lam, lam, -R0 * expm1(-lam), 2 * R0)
    # The residue of the linearised equation at λ fixes the constant, as `Wave` does in general.
    amplitude = I0 * R0 / (lam * (1 - R0 * sp.exp(-lam)))
    timing = Let(t_p, mean * (sp.S.Half - sp.log(amplitude) / lam))
    in_means = {t: t / mean, t_p: t_p / mean}
    results = {
        "peak_prevalence": ("the highest infectious fraction", found["P"].rhs),
        "peak_time": ("the time of the peak", t_p),
        "prevalence": ("the infectious fraction at time t", found["I"].rhs.xreplace(in_means)),
    }
    functions = [
        Function(
            f"fixed_{name}",
            meaning,
            sp.Piecewise((value, R0 > 1), (sp.nan, True)),
            [growth, timing],
        )
        for name, (meaning, value) in results.items()
    ]
    curves = [Formula(found[name].equation) for name in ("R0", "S", "I", "P")]
    return Recipe(
        "the exact solution for a fixed infectious period (extensions:fixed)",
        "R0 > 1 (NaN otherwise), in the limit of a small seed I0.",
        functions,
        [*curves, *as_statements([Let(t_p, timing.value / mean)], exact=False)],
        notes=[
            f"The period has length {mean}; lambda, and the displayed t and t_p, are in that unit."
        ],
    )


def reproduction_number(model: "Model", label: str) -> Recipe:
    found = model.r0()
    source = f"R0 of the model {label}, by the next-generation matrix"
    recipe = of_steps([found[-1]], source)
    if found.formula is not None:
        # The last step may be in terms of routes that earlier steps name.
        function = Function("r0", "R0", found.formula)
        recipe = replace(
            recipe, functions=[function], statements=as_statements([Let(R0, found.formula)])
        )
    known = [each for each in model.values if recipe.functions[0].result.has(each)]
    values = ", ".join(f"{each} = {float(model.values[each]):.15g}" for each in known)
    return replace(recipe, notes=[*found.notes, *[f"The model's values: {values}."] * bool(known)])

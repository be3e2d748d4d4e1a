"""R0, the endemic state and its characteristic equation, for a symbolic number of stages."""

from functools import cache

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable
from derive.proof import Derivation, Step
from derive.proof.expressions import equation, put_function
from derive.theory.compartmental.finding import Finding
from derive.theory.stages.chain import I, S, j, n, read_chain, stage, staged_equations
from derive.theory.symbols import R0, t

S_star, I_star = sp.symbols("S^* I^*", positive=True)
#: A root of the characteristic equation, which may be complex.
root = sp.Symbol("lambda")
#: The mean time spent infectious, with deaths.
D = sp.Symbol("D", positive=True)
_NAMES = ("susceptible", "first", "later", "total")


def _add_up(d: Finding, later: Step, total: Step, size: sp.FunctionClass) -> Step:
    """The total in terms of the first stage, where each stage is a fixed multiple of the last."""
    step = d.solve(later, size(j + 1), "Each stage is a fixed multiple of the one before.")
    ratio, q = sp.factor(step.rhs / size(j)), sp.Dummy()
    term, partial = size(1) * q ** (j - 1), size(1) * (1 - q**j) / (1 - q)
    result = size(1) * (1 - ratio**n) / sp.factor(1 - ratio)
    return d.conclude(
        total.lhs,
        result,
        "By induction on j, the stages and their partial sums are those of a geometric series.",
        [step, total],
        since=[
            (step.rhs, ratio * size(j)),
            (result, partial.subs({j: n, q: ratio})),
            (total.rhs, sp.Sum(size(j), (j, 1, n))),
            (term.subs(j, 1), size(1)),
            (term.subs(j, j + 1), q * term),
            (partial.subs(j, 1), size(1)),
            (partial.subs(j, j + 1), partial + term.subs(j, j + 1)),
        ],
        rule="induction",
    )


@cache
def endemic_state(model: CompartmentModel) -> Derivation:
    """The steps "duration", "R0", "fixed R0" (for infinitely many stages), "S" and "I"."""
    chain, system = read_chain(model), staged_equations(model)
    if chain.death == 0:
        raise NotApplicable("the sum over the stages is written for a model with deaths.")
    d, X = Finding("The endemic state in n stages"), sp.Function("X", positive=True)
    rest = [
        d.define(S(t), S_star, "Seek a steady state."),
        d.define(I(t), I_star, "Likewise for the infectious."),
        d.define(stage(j, t), X(j), "And for each stage."),
    ]
    balance, first, later, total = (
        d.substitute(system[name], rest, "Nothing changes with time.") for name in _NAMES
    )
    summed = _add_up(d, later, total, X)
    incidence = chain.incidence(S_star, I_star)
    prevalence = d.eliminate(summed, X(1), first, "The first stage balances the incidence.")
    survive = (n * chain.recovery / (n * chain.recovery + chain.death)) ** n
    meaning = d.define(D, I_star / incidence, "Prevalence over incidence is the mean duration.")
    duration = d.conclude(
        D,
        (1 - survive) / chain.death,
        "It is the chance of dying in one of the stages, over the death rate.",
        [meaning, prevalence],
        since=[(prevalence.rhs / incidence, (1 - survive) / chain.death)],
        rule="substitute",
        name="duration",
    )
    levels = sp.solve(chain.supply(S_star), S_star)
    if len(levels) != 1:
        raise NotApplicable("the susceptible have no single level without the infection.")
    contacts = incidence.diff(I_star).subs({I_star: 0, S_star: levels[0]})
    why = "R0 is the rate at which one case infects a susceptible population, times the duration."
    number = d.define(R0, contacts * D, why)
    exact = d.substitute(number, duration, "Put in the duration.", name="R0")
    d.limit(exact, n, sp.oo, "For a fixed period.", form=sp.factor_terms, name="fixed R0")
    d.assume(R0 > 1, "Above the threshold.")
    stay = d.multiply(meaning, incidence, "Return to the meaning of the duration.")
    stay = d.eliminate(stay, D, number, "Write it with R0.")
    level = d.solve(stay, S_star, "With infection present, each case just replaces itself.")
    both = d.substitute(balance, level, "The susceptible are in balance too.")
    infectious = d.solve(both, I_star, "Solve for the infectious.", form=sp.factor, name="I")
    if level.rhs.has(I_star):
        level = d.substitute(level, infectious, "Put that back.")
    d.rewrite(level, sp.factor, "The susceptible at the endemic state.", name="S")
    return d


@cache
def characteristic_equation(model: CompartmentModel) -> Derivation:
    """The steps "stages", for any n, and "fixed", its limit for a fixed period."""
    chain, system = read_chain(model), staged_equations(model)
    epsilon, s, i = sp.Symbol("varepsilon", real=True), sp.Symbol("s"), sp.Symbol("i")
    X, x, wave = sp.Function("X", positive=True), sp.Function("x"), epsilon * sp.exp(root * t)
    d = Finding("The characteristic equation in n stages")
    modes = [
        d.define(S(t), S_star + s * wave, "Disturb the endemic state a little, by one mode."),
        d.define(I(t), I_star + i * wave, "Likewise the infectious."),
        d.define(stage(j, t), X(j) + x(j) * wave, "And each stage."),
    ]

    def linearise(step: Step) -> Step:
        sides = sp.Tuple(step.lhs, step.rhs)
        for mode in modes:
            sides = put_function(sides, mode.lhs, mode.rhs)
        slopes = [sp.factor_terms(side.doit().diff(epsilon).subs(epsilon, 0)) for side in sides]
        lhs, rhs = (slope.subs(t, 0) for slope in slopes)
        since = [(slope, slope.subs(t, 0) * wave / epsilon) for slope in slopes]
        why = "Keep the terms of first order in ε, and cancel the exponential."
        return d.conclude(lhs, rhs, why, [step, *modes], since=since, rule="linearise")

    balance, first, later, total = (linearise(system[name]) for name in _NAMES)
    summed = _add_up(d, later, total, x)
    summed = d.eliminate(summed, x(1), first, "The first stage follows the incidence.")
    closed = d.eliminate(summed, s, balance, "So do the susceptible.")
    closed = d.divide(closed, i, "A mode of the infection has i ≠ 0.")
    incidence, renewal = chain.incidence(S_star, I_star), root - chain.supply(S_star).diff(S_star)
    loss = root + chain.death
    left = renewal + incidence.diff(S_star)
    passing = (1 + loss / (n * chain.recovery)) ** -n
    feedback = incidence.diff(I_star) * sp.cancel(renewal / loss)
    form = equation(left - feedback * (1 - passing), 0)
    stages = d.multiply(closed, left, "Clear the denominator.", form=form, name="stages")
    power = d.limit(passing, n, sp.oo, "Only this power depends on n.", form=sp.powsimp)
    why = "With infinitely many stages the period is fixed."
    fixed = stages.lhs.xreplace({passing: power.rhs})
    since = [(fixed.diff(n), 0)]
    d.conclude(fixed, 0, why, [stages, power], since=since, rule="limit", name="fixed")
    return d

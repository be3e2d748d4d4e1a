"""The uniform formula, derived step by step. `odds` has the same arithmetic for any order."""

import sympy as sp

from derive.proof import Derivation, Step
from derive.proof.expressions import equation, split_integrals
from derive.theory.caching import once
from derive.theory.extensions.outbreak import MASS_ACTION, G, outbreak_equation, y
from derive.theory.extensions.symbols import Z, gain, span, theta, w, z
from derive.theory.renewal import over_all_ages
from derive.theory.symbols import R0, a, lam, t

#: The share of the final size reached, and its log odds.
share, rest = sp.symbols("x Omega", cls=sp.Function, real=True)


def e(power: int) -> sp.Symbol:
    return sp.Symbol(f"e_{power}", real=True)


def c(power: int) -> sp.Symbol:
    return sp.Symbol(f"c_{power}", real=True)


def _match(
    d: Derivation, step: Step, variable: sp.Symbol, unknowns: dict[int, sp.Symbol]
) -> list[Step]:
    """Expand 0 = expression, and let each power of the variable give its unknown."""
    step = d.series(step, variable, max(unknowns) + 1, f"Expand in {variable}.")
    found: list[Step] = []
    for power, unknown in unknowns.items():
        term = equation(0, sp.factor(sp.expand(step.rhs).coeff(variable, power)))
        lowest = d.divide(step, variable**power, "The lower powers cancel.", form=sp.factor)
        lowest = d.series(lowest, variable, 1, "The lowest power that is left.", form=term)
        found.append(
            d.solve(lowest, unknown, "One more coefficient.", form=sp.factor, name=unknown.name)
        )
        if power < max(unknowns):
            step = d.substitute(step, found[-1], "Use it.", form=sp.factor)
    return found


@once
def uniform_steps(order: int, new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The coefficients c_1, ..., up to this order, and the formula's slope at late times."""
    d = Derivation("One formula for every R0", variables=[t, z])
    powers = range(1, order + 2)
    reached = d.define(y(t), -sp.log(1 - Z * share(t)), "Let x be the share of the final size Z.")
    step = d.substitute(
        outbreak_equation(new_cases)["outbreak"], reached, "The memory is linear in x."
    )
    series = z + sum(e(n) * z**n for n in powers[1:])
    trial = d.assume(
        equation(share(t), series.subs(z, z * sp.exp(lam * t))),
        "Seek x as a series in a growing exponential. Later terms do not touch these.",
    )
    step = d.substitute(d.substitute(step, trial, "Put it in."), {t: 0}, "Any one time will do.")
    step = d.rewrite(step, equation(0, split_integrals(step.rhs) - step.lhs), "Term by term.")
    gains = [
        d.define(
            over_all_ages(G(a) * sp.exp(-n * lam * a)),
            (gain(n) if n > 1 else 1) / R0,
            f"Let g{n} be R0 times the transform of G at {n}λ."
            if n > 1
            else "λ is the growth rate.",
        )
        for n in powers
    ]
    step = d.substitute(step, gains, "The periods enter through these numbers alone.")
    known = _match(d, step, z, {n: e(n) for n in powers[1:]})

    step = d.define(
        regular_part(order).subs(w, sp.log(1 + z)),
        sp.log(sp.expand(series / z)) - sp.log(1 - series),
        "Let the formula match the log odds of x, less ln z, to this order in z.",
    )
    step = d.rewrite(step, equation(0, step.rhs - step.lhs), "Move the terms across.")
    for k, found in enumerate(_match(d, step, z, {k: c(k) for k in powers[:-1]}), 1):
        d.substitute(found, known[:k], "In terms of the gains.", name=f"c{k}")
    return d


def regular_part(order: int) -> sp.Expr:
    """The formula's log odds less ln z, as a function of w."""
    return (theta - 1) * w + sum(c(k) * (w / (w + span)) ** k for k in range(1, order + 1))


@once
def late_slope(order: int) -> Derivation:
    """Whatever its coefficients, the formula's odds end by growing as z to the power θ."""
    d = Derivation("The tail of the formula", variables=[w])
    odds = d.define(
        rest(w),
        sp.log(sp.exp(w) - 1) + regular_part(order),
        "The formula's log odds, with z written by w.",
    )
    slope = d.differentiate(odds, w, "At late times w grows as λt.")
    d.limit(slope.rhs, w, sp.oo, "The bounded terms stop changing.", name="slope")
    return d

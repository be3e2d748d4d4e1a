"""Solving an equation by successive substitution, in checked steps."""

import sympy as sp

from derive.proof import Derivation, Step
from derive.proof.expressions import equation


def iterate(d: Derivation, step: Step, copy: sp.Expr, small: sp.Symbol, order: int) -> list[Step]:
    """Solve unknown = f + small·g(unknown): each pass is right to one more power of `small`.

    The unknown may be a derivative, whose own derivatives stand in g. `copy` is a fresh name for
    it, which keeps the left side out of the substitution.
    """
    same = d.define(copy, step.lhs, "Name the left side, to substitute on the right alone.")
    named = d.add([same, step], "The equation, by that name.", form=equation(copy, step.rhs))
    passes = [d.series(step, small, 1, "The leading order.", form=sp.expand)]
    for known in range(2, order + 1):
        better = d.series(named, small, known, "Keep one more order.")
        better = d.substitute(better, passes[-1], "The last result serves in the small terms.")
        better = d.series(better, small, known, "Drop what is smaller still.")
        tidy = sp.collect(sp.expand(better.rhs), small, sp.factor)
        result = equation(step.lhs, tidy)
        passes.append(d.add([better, same], "One order better.", weights=[1, -1], form=result))
    return passes

"""The conditions that steps need, and finding out that one cannot hold."""

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.polys.groebnertools import groebner

from derive.proof.checking import Condition, check
from derive.proof.expressions import denominators, masks, put
from derive.proof.normal_forms import numerators
from derive.proof.sampling import vanishes_on_a_region
from derive.proof.step import StepError

# Past these sizes, looking for a hidden zero costs too much; the condition is still recorded.
_LARGEST_EQUATION = 80
_LARGEST_BASIS = 5


def require_equal(
    a: sp.Basic, b: sp.Basic, assuming: Sequence[sp.Basic], what: str
) -> list[Condition]:
    """The conditions under which a = b is proved. Raises StepError if it is not."""
    verdict = check(a, b, assuming=list(assuming), timeout=30)
    if not verdict:
        raise StepError(what, verdict)
    return list(verdict.conditions)


def nonzero(expression: sp.Expr) -> list[Condition]:
    """That no factor of the expression vanishes."""
    if expression.is_zero:
        raise StepError("this step divides by zero")
    return finite(1 / expression)


def finite(expression: sp.Basic) -> list[Condition]:
    """That no denominator of the expression vanishes."""
    return [sp.Ne(factor, 0, evaluate=False) for factor in denominators(expression)]


def membership(symbol: sp.Basic, value: sp.Expr) -> list[Condition]:
    """That the value meets the symbol's assumptions, on which earlier steps may have relied."""
    if symbol.is_Matrix or value.is_Matrix:
        return []
    for fact in (
        "positive",
        "negative",
        "nonnegative",
        "nonpositive",
        "real",
        "integer",
        "nonzero",
    ):
        if getattr(symbol, f"is_{fact}") and getattr(value, f"is_{fact}") is False:
            raise StepError(
                f"{symbol} is declared {fact}, and {value} is not. "
                "Take a limit, or declare it with fewer assumptions"
            )
    signs = {"positive": sp.Gt, "negative": sp.Lt, "nonnegative": sp.Ge, "nonpositive": sp.Le}
    needed: list[Condition] = []
    fact = next((fact for fact in signs if getattr(symbol, f"is_{fact}")), "")
    if fact and not getattr(value, f"is_{fact}"):
        needed.append(signs[fact](value, 0, evaluate=False))
    if symbol.is_integer and not value.is_integer:
        needed.append(sp.Contains(value, sp.S.Integers, evaluate=False))
    return needed


def refuse_impossible(conditions: Iterable[Condition], equations: Sequence[sp.Basic]) -> None:
    """Raise StepError if a condition is false, alone or given the equations."""
    for condition in conditions:
        if condition is sp.false:
            raise StepError("this contradicts a condition of an earlier step")
        if isinstance(condition, sp.Ne) and _is_forced_zero(
            condition.lhs - condition.rhs, equations
        ):
            raise StepError(f"this divides by {condition.lhs}, which is zero here")


def _is_forced_zero(divisor: sp.Expr, equations: Sequence[sp.Basic]) -> bool:
    usable = [
        each
        for each in dict.fromkeys(equations)
        if isinstance(each, sp.Eq)
        and not each.has(sp.MatrixBase, sp.MatrixExpr, sp.Float)
        and sp.count_ops(each) <= _LARGEST_EQUATION
    ]
    hidden = masks(divisor, *usable)
    divisor = divisor.xreplace(hidden)
    sides = [(each.lhs.xreplace(hidden), each.rhs.xreplace(hidden)) for each in usable]
    explicit = divisor
    for symbol, value in reversed(sides):
        if (
            symbol.is_Symbol
            and explicit.has(symbol)
            and sp.count_ops(explicit) <= _LARGEST_EQUATION
        ):
            explicit = put(explicit, {symbol: value})
    if any(vanishes_on_a_region(form) for form in {divisor, explicit}):
        return True
    related = [lhs - rhs for lhs, rhs in sides if (lhs - rhs).free_symbols & divisor.free_symbols]
    if not related or sp.count_ops(divisor) > _LARGEST_EQUATION:
        return False
    linear = [lhs - rhs for lhs, rhs in sides if _is_linear(lhs - rhs)]
    target, *polynomials = numerators(divisor, *related, *linear)
    polynomials = [polynomial for polynomial in polynomials if polynomial]
    simple = [p for p in polynomials if max(map(sum, p.monoms())) <= 1]
    if len(polynomials) <= _LARGEST_BASIS and all(
        max(map(sum, p.monoms())) <= 2 for p in polynomials
    ):
        simple = polynomials
    bases = [groebner(simple, target.ring)] if simple else []
    # A basis of [1] means that the equations describe different cases, and says nothing.
    bases = [basis for basis in bases if basis != [target.ring.one]]
    bases += [[polynomial] for polynomial in polynomials if not polynomial.is_ground]
    return any(not (target**2).rem(basis) for basis in bases)


def _is_linear(expression: sp.Expr) -> bool:
    return all(term.as_coeff_Mul()[1].is_Atom for term in sp.Add.make_args(expression))

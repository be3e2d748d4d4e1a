"""The conditions that steps need, and finding out that one cannot hold."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import sympy as sp
from sympy.polys.groebnertools import groebner

from derive.proof.checking import SIGNS, Condition, check
from derive.proof.expressions import OPAQUE, denominators, masks, outermost, put
from derive.proof.normal_forms import generators, numerators
from derive.proof.sampling import vanishes_on_a_region
from derive.proof.step import STARTING_RULES, Step, StepError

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


def finite(expression: sp.Basic) -> list[sp.Basic]:
    """That no denominator of the expression vanishes."""
    return [sp.Ne(factor, 0, evaluate=False) for factor in denominators(expression)]


def membership(symbol: sp.Basic, value: sp.Expr) -> list[Condition]:
    """That the value meets the symbol's assumptions, on which earlier steps may have relied."""
    if symbol.is_Matrix or value.is_Matrix:
        return []
    for fact in (*SIGNS, "real", "integer", "nonzero", "even", "odd"):
        if getattr(symbol, f"is_{fact}") and getattr(value, f"is_{fact}") is False:
            raise StepError(
                f"{symbol} is declared {fact}, and {value} is not. "
                "Take a limit, or declare it with fewer assumptions"
            )
    needed: list[Condition] = []
    fact = next((fact for fact in SIGNS if getattr(symbol, f"is_{fact}")), "")
    if fact and not getattr(value, f"is_{fact}"):
        needed.append(SIGNS[fact](value, 0, evaluate=False))
    elif symbol.is_real and _may_be_complex(value):
        needed.append(sp.Contains(value, sp.S.Reals, evaluate=False))
    if symbol.is_integer and not value.is_integer:
        needed.append(sp.Contains(value, sp.S.Integers, evaluate=False))
    return needed


def _may_be_complex(value: sp.Expr) -> bool:
    """Unlike `is_real`, this does not mind a pole, which is a condition of its own."""
    return not all(part.is_extended_real for part in generators(value))


def refuse_outside(
    variable: sp.Symbol, values: Iterable[sp.Expr], domain: Sequence[sp.Basic]
) -> None:
    """Raise StepError if the equation is known not to hold at one of these values."""
    for value in values:
        wrong_sign = (variable.is_nonnegative and value.is_negative) or (
            variable.is_nonpositive and value.is_positive
        )
        if wrong_sign or any(put(condition, {variable: value}) is sp.false for condition in domain):
            raise StepError(f"this takes {variable} outside the domain on which the equation holds")


def within(variable: sp.Symbol, ends: Iterable[sp.Expr]) -> list[Condition]:
    """That these ends of a range have the sign that the variable is declared to have."""
    fact = "nonnegative" if variable.is_nonnegative else "nonpositive"
    doubtful = not all(getattr(end, f"is_extended_{fact}") for end in ends)
    if doubtful and getattr(variable, f"is_{fact}"):
        return [f"{sp.pretty(variable, use_unicode=True)} stays {fact}"]
    return []


def refuse_impossible(conditions: Iterable[Condition], facts: Sequence[Step]) -> None:
    """Raise StepError if a condition is false, alone or given these steps.

    This finds the usual disguises of zero, not all. What it misses stays a recorded condition.
    """
    for condition in conditions:
        if condition is sp.false:
            raise StepError("this contradicts a condition of an earlier step")
        if not isinstance(condition, sp.Ne):
            continue
        divisor = condition.lhs - condition.rhs
        equations = [
            fact.equation
            for fact in facts
            if fact.exact
            and _is_simple(fact.equation)
            and (fact.rule in STARTING_RULES or _parts(fact.equation) <= _parts(divisor))
        ]
        if _is_forced_zero(divisor, _linked(divisor, equations)):
            raise StepError(f"this divides by {condition.lhs}, which is zero here")


@lru_cache(maxsize=4096)
def _is_simple(statement: sp.Rel) -> bool:
    return (
        isinstance(statement, sp.Eq)
        and not statement.has(sp.MatrixBase, sp.MatrixExpr, sp.Float, sp.Integral, sp.Limit)
        and sp.count_ops(statement) <= _LARGEST_EQUATION
    )


@lru_cache(maxsize=4096)
def _parts(expression: sp.Basic) -> frozenset[sp.Basic]:
    """The symbols, unknown functions and derivatives that the expression is made of."""
    return frozenset(outermost(expression, (sp.Symbol, *OPAQUE)))


def _linked(divisor: sp.Expr, equations: Sequence[sp.Eq]) -> tuple[sp.Eq, ...]:
    """The equations that bear on the divisor, directly or through linear ones."""
    reach = set(_parts(divisor))
    for each in [*reversed(equations), *equations]:
        if _parts(each) & reach and _is_linear(each.lhs - each.rhs):
            reach |= _parts(each)
    return tuple(dict.fromkeys(each for each in equations if _parts(each) & reach))


def _is_linear(expression: sp.Expr) -> bool:
    terms = (term.as_coeff_Mul()[1] for term in sp.Add.make_args(expression))
    return all(term.is_Atom or isinstance(term, OPAQUE) for term in terms)


@lru_cache(maxsize=4096)
def _is_forced_zero(divisor: sp.Expr, equations: tuple[sp.Eq, ...]) -> bool:
    hidden = masks(divisor, *equations)
    explicit = divisor = divisor.xreplace(hidden)
    sides = [(each.lhs.xreplace(hidden), each.rhs.xreplace(hidden)) for each in equations]
    for symbol, value in reversed(sides):
        if symbol.is_Symbol and explicit.has(symbol) and not value.has(symbol):
            explicit = explicit.xreplace({symbol: value})
    if any(vanishes_on_a_region(form) for form in {divisor, explicit}):
        return True
    if not sides or sp.count_ops(divisor) > _LARGEST_EQUATION:
        return False
    target, *polynomials = numerators(divisor, *(lhs - rhs for lhs, rhs in sides))
    degrees = {p: max(map(sum, p.monoms())) for p in polynomials if not p.is_ground}
    small = len(degrees) <= _LARGEST_BASIS
    simple = [p for p, degree in degrees.items() if degree <= (2 if small else 1)]
    basis = groebner(simple, target.ring) if simple else []
    # A basis of [1] means that the equations describe different cases, and says nothing.
    bases = [[p] for p in degrees] + ([basis] if basis and basis != [target.ring.one] else [])
    return any(not (target**2).rem(each) for each in bases)

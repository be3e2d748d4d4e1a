"""The rules of calculus: derivatives, integrals and differential equations."""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.checking import CONVERGENCE, Condition, check
from derive.proof.conditions import finite, nonzero, require_equal
from derive.proof.expressions import (
    carry_out_derivatives,
    drop_empty_integrals,
    masks,
    outermost,
    put,
    put_function,
    stand_in,
    unmask,
)
from derive.proof.limits import SMOOTH, limit
from derive.proof.sampling import BRIEF, compare
from derive.proof.step import StepError


def derivative(
    expression: sp.Expr, variable: sp.Symbol, assuming: Sequence[sp.Basic]
) -> tuple[sp.Expr, list[Condition]]:
    """The derivative, held against a high-precision difference quotient."""
    slope = carry_out_derivatives(expression.diff(variable))
    if expression.has(sp.Integral):
        return slope, ["derivative and integral may be exchanged"]
    if not expression.is_Matrix and expression.args and outermost(expression) != [expression]:
        quotient = sp.Derivative(expression, variable, evaluate=False)
        found = compare(quotient, slope, assuming, BRIEF[:2])
        if found.counterexample is not None:
            raise StepError(f"the derivative disagrees with a difference quotient: {found.finding}")
    kinked = expression.has(sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling)
    return slope, ["away from jumps and corners"] * kinked


def value_at(
    expression: sp.Expr, variable: sp.Symbol, end: sp.Expr, assuming: Sequence[sp.Basic], side: str
) -> sp.Expr:
    """The value at an end of a range; f(∞) stands for the limit of an unknown function."""
    value = put(expression, {variable: end})
    explicit = not any(variable in node.free_symbols for node in outermost(expression))
    if explicit and (end.is_infinite or value.has(sp.nan, sp.zoo)):
        return limit(expression, variable, end, side, assuming)[0]
    return value


def _antiderivative(term: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """An antiderivative of a term with unknown functions, if it is f⁽ⁿ⁾ or g(f)·f′."""
    for slope in outermost(term, sp.Derivative):
        if variable not in slope.variables:
            continue
        rest = list(slope.variables)
        rest.remove(variable)
        inner = sp.Derivative(slope.expr, *rest) if rest else slope.expr
        factor = term / slope
        hidden = masks(factor) | {inner: stand_in(inner)}
        if unmask(factor.xreplace(hidden).subs(hidden[inner], sp.Dummy()), hidden).has(variable):
            continue
        found = sp.integrate(factor.xreplace(hidden), hidden[inner], conds="none")
        if not found.has(sp.Integral):
            return unmask(found, hidden)
    return None


def integral(
    expression: sp.Expr, limits: Sequence[sp.Expr], assuming: Sequence[sp.Basic]
) -> tuple[sp.Expr, list[Condition]]:
    """The definite integral. Exact derivatives and polynomials are done; the rest is left."""
    variable, low, high = limits
    primitive, left = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(expression)):
        hidden = {n: stand_in(n) for n in outermost(term) if variable not in n.free_symbols}
        plain = term.xreplace(hidden)
        if not outermost(plain) and plain.is_polynomial(variable):
            primitive += unmask(sp.integrate(plain, variable), hidden)
        elif (found := _antiderivative(term, variable)) is not None:
            primitive += found
        else:
            left += term
    conditions = require_equal(
        primitive.diff(variable) + left, expression, assuming, "the antiderivative is wrong"
    )
    if primitive == 0:
        left = expression
    elif finite(primitive) or primitive.has(sp.log, sp.atan, sp.tan):
        conditions.append("the antiderivative is continuous on the range")
    total = value_at(primitive, variable, high, assuming, "-")
    total -= value_at(primitive, variable, low, assuming, "+")
    if left != 0:
        # The variable of integration gets another name if it is an end of the range too.
        dummy = variable
        if variable in low.free_symbols | high.free_symbols:
            dummy = sp.Symbol(f"{variable}1", **variable.assumptions0)
        if dummy != variable and left.has(dummy):
            raise StepError(f"integrate up to a symbol other than {variable}")
        total += sp.Integral(put(left, {variable: dummy}), (dummy, low, high))
        conditions.append(CONVERGENCE)
    return total, conditions


def closed_form(node: sp.Expr, assuming: Sequence[sp.Basic]) -> tuple[sp.Expr, list[Condition]]:
    """SymPy's value of a definite integral or sum, which quadrature or summation must confirm."""
    hidden = {
        part: stand_in(part)
        for part in outermost(node.function)
        if not part.free_symbols & set(node.variables)
    }
    plain = node.xreplace(hidden)
    value, conditions = plain.doit(), []
    if isinstance(value, sp.Piecewise) and value.args[-1].expr.has(node.func):
        value, convergence = value.args[0]
        conditions = [convergence]
    if value.has(node.func, sp.nan, sp.zoo) or value.is_infinite:
        raise StepError(f"no finite closed form was found for {node}")
    value = sp.powsimp(sp.gammasimp(value), combine="exp") if value.has(sp.gamma) else value
    # A delta sifts by definition, and has no values to sample.
    if not plain.has(sp.DiracDelta):
        found = compare(plain, value, [*assuming, *conditions], BRIEF)
        if not found.agrees:
            seen = found.finding or "it could not be computed at enough points"
            raise StepError(f"the closed form of {node} was not confirmed numerically: {seen}")
    return unmask(value, hidden), [unmask(each, hidden) for each in conditions] + finite(
        node.function
    )


def by_parts(
    node: sp.Integral, u: sp.Expr, v: sp.Expr, assuming: Sequence[sp.Basic]
) -> tuple[sp.Expr, list[Condition]] | None:
    """[u·v] − ∫ u′·v, if the integral is ∫ u·v′."""
    variable, low, high = node.limits[-1]
    if len(node.limits) > 1 or not check(node.function, u * v.diff(variable), assuming=assuming):
        return None
    ends = value_at(u * v, variable, high, assuming, "-") - value_at(
        u * v, variable, low, assuming, "+"
    )
    rest = carry_out_derivatives(u.diff(variable) * v)
    conditions: list[Condition] = [SMOOTH, CONVERGENCE, *finite(u * v)]
    return ends - (sp.Integral(rest, node.limits[-1]) if rest != 0 else 0), conditions


def transform_integrals(
    expression: sp.Basic, old: sp.Symbol, formula: sp.Expr, new: sp.Symbol
) -> sp.Basic:
    """Substitute old = formula(new) in the integrals over old. The formula must be monotone."""
    jacobian = formula.diff(new)

    def transform(node: sp.Integral) -> sp.Expr:
        if len(node.limits) > 1 or len(node.limits[0]) != 3 or new in node.free_symbols:
            raise StepError(f"only a single definite integral, free of {new}, can be transformed")
        steady = jacobian.is_positive or jacobian.is_negative or not jacobian.has(new)
        free = sp.Dummy(real=True)
        inverses = sp.solve(formula.subs(new, free) - old, free)
        if not steady or len(inverses) != 1 or any(pole.has(new) for pole in finite(formula)):
            raise StepError(f"{formula} is not known to be monotone and continuous in {new}")
        ends = [sp.limit(inverses[0], old, end) for end in node.limits[0][1:]]
        if any(
            end.has(sp.Limit, sp.nan, sp.zoo) or (new.is_nonnegative and end.is_extended_negative)
            for end in ends
        ):
            raise StepError(f"the range does not map into the values that {new} may take")
        integrand = put(node.function, {old: formula}) * jacobian
        if jacobian.is_negative:
            integrand, ends = -integrand, ends[::-1]
        return sp.Integral(integrand, (new, *ends))

    return expression.replace(
        lambda node: isinstance(node, sp.Integral) and old in node.variables, transform
    )


def ode_solution(
    residual: sp.Expr,
    unknown: AppliedUndef,
    initial: Mapping[sp.Basic, sp.Expr],
    proposed: sp.Expr | None,
    assuming: Sequence[sp.Basic],
) -> tuple[sp.Expr, list[Condition]]:
    """A solution that is proved, by substitution, to meet the equation and the initial values."""
    if proposed is not None:
        candidates = [proposed]
    else:
        try:
            found = sp.dsolve(residual, unknown, ics=dict(initial) or None)
        except (NotImplementedError, ValueError) as error:
            raise StepError(
                f"SymPy found no solution ({error}). Propose one with solution="
            ) from None
        found = found if isinstance(found, list) else [found]
        candidates = [each.rhs for each in found if each.lhs == unknown]
    if len(candidates) != 1 or candidates[0].has(unknown.func(*unknown.args), sp.Order):
        raise StepError(f"no single explicit solution for {unknown}. Propose one with solution=")
    solution = candidates[0]
    conditions = require_equal(
        put_function(residual, unknown, solution), sp.S.Zero, assuming, "the solution does not fit"
    )
    at_start = [condition for condition in assuming if not condition.has(*unknown.args)]
    for where, value in initial.items():
        reached = drop_empty_integrals(put_function(where, unknown, solution))
        conditions += require_equal(
            reached, value, at_start, f"the solution misses {where} = {value}"
        )
    slopes = [node for node in residual.atoms(sp.Derivative) if node.expr == unknown]
    highest = max(slopes, key=lambda node: node.derivative_count, default=None)
    if highest is None or len(initial) < highest.derivative_count:
        return solution, [*conditions, "the solution wanted is of this form"]
    return solution, [*conditions, *nonzero(residual.diff(highest)), "the solution is unique"]

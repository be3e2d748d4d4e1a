"""The rules of calculus: derivatives, integrals and differential equations."""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.checking import CONVERGENCE, Condition, check
from derive.proof.conditions import finite, nonzero, require_equal, within
from derive.proof.expressions import (
    carry_out_derivatives,
    drop_empty_integrals,
    masks,
    may_jump,
    outermost,
    put,
    put_function,
    stand_in,
    unmask,
)
from derive.proof.limits import SMOOTH, limit
from derive.proof.sampling import BRIEF, compare
from derive.proof.step import StepError

_CONTINUOUS = "the antiderivative is continuous on the range"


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
    if end.is_infinite and variable in expression.xreplace(masks(expression)).free_symbols:
        # Neither ∞·f(∞) nor 0·f(∞) says what the product tends to.
        return sp.Limit(expression, variable, end)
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
    elif may_jump(primitive, variable):
        conditions.append(_CONTINUOUS)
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


def _as_laplace_transform(node: sp.Expr) -> tuple[sp.Expr, list[sp.Basic]] | None:
    """∫ g(a)·exp(−c·a) da for c > 0, where SymPy would ask each term of c to be positive."""
    variable = node.variables[0]
    factors = sp.Mul.make_args(node.function)
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    rate, positive = -exponent.diff(variable), sp.Dummy(positive=True)
    if not isinstance(node, sp.Integral) or rate.has(variable) or not rate.is_real or rate == 0:
        return None
    rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
    integrand = rest * sp.exp(exponent.subs(variable, 0) - positive * variable)
    value = sp.integrate(integrand, *node.limits)
    return None if value.has(sp.Piecewise) else (value.subs(positive, rate), [rate > 0])


def closed_form(node: sp.Expr, assuming: Sequence[sp.Basic]) -> tuple[sp.Expr, list[Condition]]:
    """SymPy's value of a definite integral or sum, which quadrature or summation must confirm."""
    hidden = {
        part: stand_in(part)
        for part in outermost(node.function)
        if not part.free_symbols & set(node.variables)
    }
    plain = node.xreplace(hidden)
    value, conditions = plain.doit(), list[sp.Basic]()
    if value.has(sp.arg) and (transform := _as_laplace_transform(plain)):
        value, conditions = transform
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
    if len(node.limits) > 1 or len(node.limits[0]) != 3:
        return None
    variable, low, high = node.limits[0]
    if not check(node.function, u * v.diff(variable), assuming=assuming):
        return None
    ends = value_at(u * v, variable, high, assuming, "-") - value_at(
        u * v, variable, low, assuming, "+"
    )
    rest = carry_out_derivatives(u.diff(variable) * v)
    conditions: list[Condition] = [SMOOTH, CONVERGENCE, *finite(u * v)]
    conditions += [_CONTINUOUS] * may_jump(u * v, variable)
    return ends - (sp.Integral(rest, node.limits[-1]) if rest != 0 else 0), conditions


def transform_integrals(
    expression: sp.Basic,
    old: sp.Symbol,
    formula: sp.Expr,
    new: sp.Symbol,
    assuming: Sequence[sp.Basic],
) -> tuple[sp.Basic, list[Condition]]:
    """Substitute old = formula(new) in the integrals over old. The formula must be monotone."""
    jacobian = formula.diff(new)
    conditions: list[Condition] = []

    def preimage(end: sp.Expr, inverse: sp.Expr, side: str) -> sp.Expr:
        """The value of the new variable at which the formula takes the old one to this end."""
        value = sp.limit(inverse, old, end, side)
        outside = new.is_nonnegative and value.is_extended_negative
        if not (outside or value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, sp.I)):
            back = sp.limit(formula, new, value) if value.is_number else formula.subs(new, value)
            if back == end or (end.is_finite and check(back, end, assuming=assuming)):
                conditions.extend(within(new, [value]))
                if value.has(sp.log) and not value.is_extended_real:
                    conditions.append(sp.Contains(value, sp.S.Reals, evaluate=False))
                return value
        raise StepError(f"{formula} is not known to reach {end}, an end of the range")

    def transform(node: sp.Integral) -> sp.Expr:
        if len(node.limits) > 1 or len(node.limits[0]) != 3 or new in node.free_symbols:
            raise StepError(f"only a single definite integral, free of {new}, can be transformed")
        steady = jacobian.is_positive or jacobian.is_negative or not jacobian.has(new)
        free = sp.Dummy(real=True)
        inverses = sp.solve(formula.subs(new, free) - old, free)
        if len(inverses) > 1 and new.is_nonnegative:
            inverses = [each for each in inverses if not each.could_extract_minus_sign()]
        if not steady or len(inverses) != 1 or may_jump(formula, new):
            raise StepError(f"{formula} is not known to be monotone and continuous in {new}")
        _, low, high = node.limits[0]
        ends = [preimage(low, inverses[0], "+"), preimage(high, inverses[0], "-")]
        integrand = put(node.function, {old: formula}) * jacobian
        if jacobian.is_negative:
            integrand, ends = -integrand, ends[::-1]
        return sp.Integral(integrand, (new, *ends))

    transformed = expression.replace(
        lambda node: isinstance(node, sp.Integral) and old in node.variables, transform
    )
    return transformed, conditions


def ode_solution(
    residual: sp.Expr,
    unknown: AppliedUndef,
    initial: Mapping[sp.Basic, sp.Expr],
    proposed: sp.Expr | None,
    assuming: Sequence[sp.Basic],
) -> tuple[sp.Expr, list[Condition]]:
    """A solution that is proved, by substitution, to meet the equation and the initial values."""
    if not isinstance(unknown, AppliedUndef):
        raise TypeError(f"the unknown is a function at its variables, such as x(t), not {unknown}")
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

"""Series and limits. SymPy finds them; the remainder is then watched to shrink."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import sympy as sp
from sympy.series.gruntz import mrv_leadterm

from derive.proof.checking import CONVERGENCE, Condition
from derive.proof.conditions import finite
from derive.proof.evaluation import Evaluator, Unevaluable
from derive.proof.expressions import (
    carry_out_derivatives,
    denominators,
    drop_empty_integrals,
    masks,
    outermost,
    put,
    stand_in,
    unmask,
)
from derive.proof.sampling import BRIEF, Spread, holds, points
from derive.proof.step import StepError

SMOOTH = "the unknown functions are smooth"
UNDER_THE_INTEGRAL = "the expansion may pass under the integral"
_DEEPEST_POLE = 6
# SymPy's limits are generic, and fail first where a parameter is zero.
_SPREADS: tuple[Spread, ...] = (*BRIEF[:4], "zero")


def _approach(point: sp.Expr, side: int, distance: sp.Symbol) -> sp.Expr:
    return sp.sign(point) / distance if point.is_infinite else point + side * distance


def _shrinks(
    expression: sp.Expr,
    estimate: sp.Expr,
    h: sp.Symbol,
    order: Any,
    assuming: Sequence[sp.Basic],
    provided: Sequence[sp.Basic],
) -> bool:
    """Whether expression − estimate falls faster than h^order, at sampled values of the rest."""
    confirmed = 0
    for _, point in points(sp.Tuple(expression, estimate), assuming, _SPREADS):
        if not all(holds(condition, point) for condition in provided):
            continue
        try:
            sizes = []
            for digits in (40, 80):
                small = sp.Rational(1, 10**digits)
                evaluate = Evaluator({**point, h: small}, 300 + 100 * int(max(order, 0)))
                gap = evaluate.total([evaluate(expression), -evaluate(estimate)])
                sizes.append(abs(gap) / evaluate(small) ** evaluate(sp.S(order)))
        except (Unevaluable, ZeroDivisionError):
            continue
        # A logarithmic approach halves; the tiniest leftover constant does not.
        if sizes[1] > sizes[0] * 0.75:
            return False
        confirmed += 1
    return confirmed >= 2


def _leading_coefficient(expression: sp.Expr, h: sp.Symbol) -> sp.Expr:
    try:
        return expression.as_leading_term(h).as_independent(h, as_Add=False)[0]
    except sp.PoleError:
        # Exponentials of 1/h have no series: peel off one scale of growth at a time.
        expression = expression.subs(h, 1 / h)
        while expression.has(h):
            expression = mrv_leadterm(expression, h)[0]
        return expression


def _not_degenerate(expression: sp.Expr, h: sp.Symbol) -> list[sp.Basic]:
    """That each denominator keeps its leading term: h/(a + h) tends to 0 only if a ≠ 0."""
    leading = (_leading_coefficient(f, h) for f in denominators(expression) if f.has(h))
    return [condition for coefficient in leading for condition in finite(1 / coefficient)]


def _taylor_coefficient(node: sp.Basic, h: sp.Symbol, order: int) -> sp.Expr:
    coefficient = carry_out_derivatives(put(node.diff(h, order), {h: sp.S.Zero}))
    if coefficient.has(sp.nan, sp.zoo, sp.DiracDelta, sp.sign, sp.Heaviside):
        raise StepError("an integral or unknown function has no Taylor series at this point")
    return coefficient / sp.factorial(order)


def _cut(polynomial: sp.Expr, h: sp.Symbol, order: int) -> sp.Expr:
    """The terms of a polynomial below h^order, without forming the higher ones."""

    def product(first: list[sp.Expr], second: list[sp.Expr]) -> list[sp.Expr]:
        return [sp.Add(*(first[j] * second[n - j] for j in range(n + 1))) for n in range(order)]

    def coefficients(node: sp.Expr) -> list[sp.Expr]:
        if node == h or not node.has(h):
            value, power = (sp.S.One, 1) if node == h else (node, 0)
            return [value if n == power else sp.S.Zero for n in range(order)]
        if node.is_Pow:
            return reduce(product, [coefficients(node.base)] * int(node.exp))
        parts = [coefficients(part) for part in node.args]
        return (
            reduce(product, parts)
            if node.is_Mul
            else [sp.Add(*c) for c in zip(*parts, strict=True)]
        )

    terms = (sp.expand_mul(c) for c in coefficients(polynomial))
    return sp.Add(*(coefficient * h**n for n, coefficient in enumerate(terms)))


def _expand(
    expression: sp.Expr, h: sp.Symbol, order: int, assuming: Sequence[sp.Basic]
) -> tuple[sp.Expr, list[Condition]]:
    """The series in h > 0 below h^order. Opaque parts enter by their Taylor polynomials."""
    opaque = outermost(expression)
    constant = {node: stand_in(node) for node in opaque if h not in node.free_symbols}
    moving = [node for node in opaque if node not in constant]
    for terms in range(max(order, 1), max(order, 1) + _DEEPEST_POLE + 1):
        # One coefficient too many: while it reaches the result, a pole calls for more.
        unknown = {node: [sp.Dummy(real=True) for _ in range(terms + 1)] for node in moving}
        polynomials = {n: sum(c * h**k for k, c in enumerate(unknown[n])) for n in moving}
        plain = expression.xreplace(constant | polynomials)
        exact = plain.is_polynomial(h)
        series = _cut(plain, h, order) if exact else sp.series(plain, h, 0, order).removeO()
        if not any(series.has(coefficients[-1]) for coefficients in unknown.values()):
            break
    else:
        raise StepError("the expansion does not settle: too many of its terms cancel")
    generic = [] if exact else _not_degenerate(plain, h)
    if not exact and not _shrinks(plain, series, h, order - 1, assuming, generic):
        raise StepError("the remainder of the series was not seen to shrink at the stated order")
    values = {symbol: node for node, symbol in constant.items()}
    for node, coefficients in unknown.items():
        for power, symbol in enumerate(coefficients):
            if sp.Tuple(series, *generic).has(symbol):
                values[symbol] = _taylor_coefficient(node, h, power)
    series = series.xreplace(values)
    if series.has(sp.nan, sp.zoo):
        raise StepError("the expansion divides by a leading coefficient that is zero")
    conditions: list[Condition] = [c.xreplace(values) for c in generic]
    conditions += [SMOOTH] * bool(moving)
    return series, conditions + [UNDER_THE_INTEGRAL] * any(
        integral.function.has(h) for node in moving for integral in node.atoms(sp.Integral)
    )


def _sides(variable: sp.Symbol, point: sp.Expr, side: str | None) -> list[int]:
    if side not in (None, "+", "-"):
        raise StepError(f"side must be '+' or '-', not {side!r}")
    if side and not point.is_infinite:
        return [1 if side == "+" else -1]
    if point.is_infinite or (point == 0 and variable.is_nonnegative):
        return [1]
    return [-1] if point == 0 and variable.is_nonpositive else [1, -1]


def beside(point: sp.Expr, side: int) -> sp.Expr:
    """A value just to one side of the point, or far out towards an infinite one."""
    tiny = sp.Rational(1, 10**30)
    return _approach(point, side, tiny)


def approaches(variable: sp.Symbol, point: sp.Expr, side: str | None) -> list[sp.Expr]:
    """A value near the point, from each side that a limit or series uses."""
    return [beside(point, sign) for sign in _sides(variable, point, side)]


def _from_each_side(
    variable: sp.Symbol,
    point: sp.Expr,
    side: str | None,
    find: Callable[[int], tuple[sp.Expr, list[Condition]]],
) -> tuple[sp.Expr, list[Condition]]:
    (value, conditions), *others = map(find, _sides(variable, point, side))
    if any(sp.expand(other - value) != 0 for other, _ in others):
        raise StepError(f"the two sides of {variable} = {point} disagree: choose side='+' or '-'")
    if side and not point.is_infinite:
        direction = "above" if side == "+" else "below"
        conditions.append(f"{sp.pretty(variable, use_unicode=True)} comes from {direction}")
    return value, conditions


def series(
    expression: sp.Expr,
    variable: sp.Symbol,
    point: sp.Expr,
    order: int,
    side: str | None,
    assuming: Sequence[sp.Basic],
) -> tuple[sp.Expr, list[Condition]]:
    """The expansion about the point, without the terms of this order and beyond."""
    if not isinstance(order, int | sp.Integer):
        raise TypeError(f"the order of a series is a whole number, not {order!r}")
    h = sp.Dummy("h", positive=True)
    assuming = [condition for condition in assuming if not condition.has(variable)]

    def find(sign: int) -> tuple[sp.Expr, list[Condition]]:
        near = put(expression, {variable: _approach(point, sign, h)})
        found, conditions = _expand(near, h, order, assuming)
        back = sp.sign(point) / variable if point.is_infinite else sign * (variable - point)
        return put(found, {h: back}), conditions

    return _from_each_side(variable, point, side, find)


def limit(
    expression: sp.Expr,
    variable: sp.Symbol,
    point: sp.Expr,
    side: str | None,
    assuming: Sequence[sp.Basic],
) -> tuple[sp.Expr, list[Condition]]:
    """The finite limit at the point."""
    # An end of a range that tends to infinity is what an improper integral means.
    improper = {
        node: put(node, {variable: point})
        for node in outermost(expression, sp.Integral)
        if point.is_infinite
        and variable in node.limits[-1][1:]
        and not node.function.has(variable)
        and all(end == variable or not end.has(variable) for end in node.limits[-1])
    }
    for node in improper:
        # The tail of the integral tends to zero, but a growing factor may make up for that.
        value = sp.Dummy(positive=True)
        weight = expression.xreplace({node: value}).diff(value)
        limit(weight, variable, point, side, assuming)
    expression = drop_empty_integrals(expression.xreplace(improper))
    h = sp.Dummy("h", positive=True)
    assuming = [condition for condition in assuming if not condition.has(variable)]

    def find(sign: int) -> tuple[sp.Expr, list[Condition]]:
        near = put(expression, {variable: _approach(point, sign, h)})
        conditions: list[Condition] = []
        if any(h in node.free_symbols for node in outermost(near)):
            near, conditions = _expand(near, h, 1, assuming)
            near = sp.expand(near)
        hidden = masks(near)
        plain = near.xreplace(hidden)
        value = sp.limit(plain, h, 0, "+")
        if value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo) or value.is_infinite:
            raise StepError(
                f"no finite limit was found as {variable} → {point}: SymPy gives {value}"
            )
        generic = _not_degenerate(plain, h)
        if not _shrinks(plain, value, h, 0, assuming, generic):
            raise StepError(
                f"the expression was not seen to approach its limit, {value}, at every value of "
                "its parameters. Declare those that are positive"
            )
        conditions += [unmask(condition, hidden) for condition in generic]
        return unmask(value, hidden), conditions + [CONVERGENCE] * bool(improper)

    return _from_each_side(variable, point, side, find)

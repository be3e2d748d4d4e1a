"""The proving half of a check: rewritings, valid on the whole domain, that may reach zero."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction, InverseHyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from derive.proof.expressions import put, unmask

# The antiderivative of its first argument at its second: integrals become differences of these.
_Antiderivative = sp.Function("antiderivative")


def generators(expression: sp.Basic) -> set[sp.Basic]:
    """What the expression is a rational function of."""
    found, seen, waiting = set(), set(), [expression]
    while waiting:
        node = waiting.pop()
        if node in seen or node.is_Rational:
            continue
        seen.add(node)
        if node.is_Add or node.is_Mul or isinstance(node, sp.Tuple):
            waiting.extend(node.args)
        elif node.is_Pow and node.exp.is_Integer:
            waiting.append(node.base)
        else:
            found.add(node)
    return found


def numerators(*expressions: sp.Expr) -> list[Any]:
    """Each expression's numerator, in one polynomial ring over their generators.

    Denominators are kept as products of factors, so that no greatest common divisor is needed.
    """
    atoms = sorted(generators(sp.Tuple(*expressions)), key=sp.default_sort_key) or [sp.Dummy()]
    ring = sp.polys.rings.PolyRing(atoms, sp.QQ, sp.grevlex)
    variables = dict(zip(atoms, ring.gens, strict=True))

    def product(factors: Counter[Any]) -> Any:
        result = ring.one
        for factor, multiplicity in factors.items():
            result *= factor**multiplicity
        return result

    @cache
    def fraction(node: Any) -> tuple[Any, Counter[Any]]:
        if node.is_Rational:
            return ring(sp.QQ(node.p, node.q)), Counter()
        if node in variables:
            return variables[node], Counter()
        if node.is_Pow:
            top, bottom = fraction(node.base)
            power = abs(int(node.exp))
            if node.exp < 0:
                if not top:
                    raise ZeroDivisionError(f"{node.base} is zero")
                top, bottom = product(bottom).quo_ground(top.LC), Counter({top.monic(): 1})
            return top**power, Counter({factor: n * power for factor, n in bottom.items()})
        parts = [fraction(argument) for argument in node.args]
        common: Counter[Any] = Counter()
        if node.is_Mul:
            top = ring.one
            for factor, bottom in parts:
                top, common = top * factor, common + bottom
            return top, common
        for _, bottom in parts:
            common |= bottom
        return sum((top * product(common - bottom) for top, bottom in parts), ring.zero), common

    return [fraction(expression)[0] for expression in expressions]


def _numerator(expression: sp.Expr) -> sp.Expr:
    if expression.is_commutative is False:
        return sp.expand(expression)
    return numerators(expression)[0].as_expr()


def _canonical(expression: sp.Expr) -> sp.Expr:
    # Radicals are masked too: factoring under one can cross its branch cut.
    parts = sorted(generators(expression), key=sp.default_sort_key)
    hidden = {part: sp.Symbol(f"part {n}") for n, part in enumerate(parts) if not part.is_Symbol}
    return unmask(sp.factor(sp.together(expression.xreplace(hidden))), hidden)


def _canonical_arguments(expression: sp.Expr) -> sp.Expr:
    """Write equal rational arguments of functions and radicals alike."""

    def tidy(node: sp.Expr) -> sp.Expr:
        return node.func(*(_canonical(a) if isinstance(a, sp.Expr) else a for a in node.args))

    return expression.replace(
        lambda node: node.is_Function or (node.is_Pow and not node.exp.is_Integer), tidy
    )


def _exponential_form(expression: sp.Expr) -> sp.Expr:
    """Hyperbolic and circular functions and symbolic powers as exponentials; logarithms split."""
    expression = expression.replace(
        lambda node: isinstance(node, HyperbolicFunction | TrigonometricFunction),
        lambda node: node.rewrite(sp.exp, deep=False),
    )
    expression = _canonical_arguments(sp.expand_func(expression))
    expression = expression.replace(
        lambda node: node.is_Pow and not node.exp.is_number and node.base.is_zero is False,
        lambda node: sp.exp(node.exp * sp.log(node.base)),
    )
    expression = sp.expand_log(expression, factor=True)
    return expression.replace(sp.exp, lambda exponent: sp.exp(sp.expand(exponent)).expand())


def _merge_exponentials(expression: sp.Expr) -> sp.Expr:
    def merge(term: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(term)
        exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
        rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
        return rest * sp.exp(sp.cancel(exponent))

    return sp.Add(*map(merge, sp.Add.make_args(sp.expand_mul(expression))))


def _is_radical(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.base.is_Add)


def _in_roots(expression: sp.Expr) -> sp.Expr:
    """The numerator with u^(3/2) as u·√u, so that u can cancel against its own terms."""
    roots: dict[sp.Basic, sp.Dummy] = {}
    split = {}
    for power in filter(_is_radical, generators(expression)):
        whole, rest = divmod(power.exp.p, power.exp.q)
        root = roots.setdefault(power.base ** sp.Rational(1, power.exp.q), sp.Dummy())
        split[power] = power.base**whole * root**rest
    # Roots inside functions stay as they are, lest equal arguments come to differ.
    split = {part: part for part in generators(expression)} | split
    return unmask(_numerator(expression.xreplace(split)), roots)


def _by_definition(expression: sp.Expr) -> sp.Expr:
    """Inverse hyperbolic functions as logarithms, and exp W(x) as x/W(x)."""

    def is_exp_of_lambert(node: sp.Basic) -> bool:
        if not isinstance(node, sp.exp):
            return False
        times, w = node.exp.as_coeff_Mul()
        return times.is_Integer and isinstance(w, sp.LambertW) and w.args[0].is_zero is False

    def quotient(node: sp.exp) -> sp.Expr:
        times, w = node.exp.as_coeff_Mul()
        return (w.args[0] / w) ** times

    expression = expression.replace(
        lambda node: isinstance(node, InverseHyperbolicFunction),
        lambda node: node.rewrite(sp.log, deep=False),
    )
    return _exponential_form(expression).replace(is_exp_of_lambert, quotient)


def _by_linearity(expression: sp.Expr) -> sp.Expr:
    """Write definite integrals as differences of antiderivatives of single terms."""

    def height(node: sp.Basic) -> int:
        return (node.func == _Antiderivative) + max(map(height, node.args), default=0)

    def rewrite(integral: sp.Integral) -> sp.Expr:
        body = integral.function
        for variable, low, high in integral.limits:
            # One name per depth of nesting: equal integrals match, and none captures another.
            common = sp.Symbol(f"integration variable {height(body)}", real=True)
            body = _canonical_arguments(put(body, {variable: common}))
            terms = (
                _canonical(term).as_independent(common, as_Add=False)
                for term in sp.Add.make_args(body.expand())
            )
            body = sp.Add(
                *(c * (_Antiderivative(f, high) - _Antiderivative(f, low)) for c, f in terms)
            )
        return body

    return expression.replace(
        lambda node: isinstance(node, sp.Integral) and all(len(end) == 3 for end in node.limits),
        rewrite,
    )


def _within_bounds(expression: sp.Expr, assuming: Sequence[sp.Basic]) -> sp.Expr:
    """Build bounds such as x > 1 into the symbols, as x = 1 + p, where SymPy can use them."""
    gaps = [
        (condition.gts - condition.lts, condition.rel_op in "<>")
        for condition in assuming
        if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge)
    ]
    while gaps:
        gap, strict = gaps.pop(0)
        if gap.is_positive:
            continue
        slack = sp.Dummy(positive=True) if strict else sp.Dummy(nonnegative=True)
        gap = sp.together(gap)
        if gap.as_numer_denom()[1].is_positive:
            gap = gap.as_numer_denom()[0]
        slopes = {
            symbol: slope
            for symbol in sorted(gap.free_symbols, key=sp.default_sort_key)
            if gap.is_polynomial(symbol)
            and not (slope := gap.diff(symbol)).has(symbol)
            and (slope.is_positive or slope.is_negative)
        }
        if not slopes:
            continue
        symbol = max(slopes, key=lambda candidate: bool(slopes[candidate].is_positive))
        bound = -gap.subs(symbol, 0) / slopes[symbol]
        if slopes[symbol].is_positive:
            value = bound + slack
        else:
            value = bound / (1 + slack) if symbol.is_positive else bound - slack
        expression = put(expression, {symbol: value})
        gaps = [(put(other, {symbol: value}), strictly) for other, strictly in gaps]
    return expression


def normal_forms(
    difference: sp.Expr, assuming: Sequence[sp.Basic] = ()
) -> Iterator[tuple[str, sp.Expr]]:
    """Expressions that vanish just where the difference does, cheapest first, each with its name.

    Raises ZeroDivisionError on finding that a denominator is zero.
    """
    yield "the two sides are the same", difference
    reduced = _numerator(difference)
    yield "the difference cancels as a rational function", reduced
    if reduced.has(sp.Integral):
        reduced = _numerator(_by_linearity(reduced))
        yield "the difference cancels by linearity of the integral", reduced
    if not all(atom.is_Symbol for atom in generators(reduced)):
        yield from _transcendental_forms(reduced)
        bounded = _within_bounds(reduced, assuming)
        if bounded != reduced:
            yield from _transcendental_forms(bounded)


def _transcendental_forms(reduced: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    reduced = _numerator(_canonical_arguments(sp.expand_mul(reduced)))
    yield "the difference cancels once equal arguments are written alike", reduced
    if any(map(_is_radical, generators(reduced))):
        # Twice, since multiplying out makes new powers of the roots.
        yield "the difference cancels in powers of its roots", _in_roots(_in_roots(reduced))
    reduced = _numerator(_exponential_form(reduced))
    yield "the difference cancels in exponential form", reduced
    reduced = _numerator(_merge_exponentials(reduced))
    yield "the difference cancels in exponential form", reduced
    if reduced.has(InverseHyperbolicFunction, sp.LambertW):
        reduced = _numerator(_merge_exponentials(_numerator(_by_definition(reduced))))
        yield "the difference cancels by the definitions of its functions", reduced

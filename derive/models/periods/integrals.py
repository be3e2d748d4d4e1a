"""Integrals of a density in closed form, by rules that always finish.

SymPy's `integrate` has no bound on its time. These rules cover sums of c·x^p·exp(-b·x^q), where x
is the age or one linear function of it; any other integral is left for `.doit()`.
"""

from math import comb, prod

import sympy as sp

_MOST_TERMS, _MOST_OPERATIONS = 200, 80
_LONGEST_EXPANSION = 20  # SymPy expands an incomplete gamma function of whole order by recursion


def integral(integrand: sp.Expr, age: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral of a function that is not negative. A formula holds where it converges."""
    x = sp.Dummy("x", positive=True)
    line = _linear_base(integrand, age, low)
    slope, offset = line.diff(age), line.subs(age, 0)
    shifted = integrand.xreplace({line: x}).xreplace({age: (x - offset) / slope}) / slope
    start, end = (sp.oo if edge == sp.oo else line.subs(age, edge) for edge in (low, high))
    if (high != sp.oo or slope.is_positive) and _expanded_length(shifted) <= _MOST_TERMS:
        terms = _terms(shifted, x)
        if end == sp.oo and _outgrows(terms, x):
            return sp.oo
        parts = [(factor, _term(term, x, start, end)) for term, factor in terms.items()]
        if all(part is not None for _, part in parts):
            total = sp.Add(*(factor * part for factor, part in parts))
            if not total.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
                return _tidy(total)
    return sp.Integral(integrand, (age, low, high))


def _terms(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The expanded terms in x, each with its coefficient."""
    # Left in sight, a denominator such as 1 + T would be multiplied out with exp(x).
    masks = {p: sp.Dummy() for p in expression.atoms(sp.Pow) if p.base.is_Add and not p.has(x)}
    back = {mask: power for power, mask in masks.items()}
    terms = sp.expand(expression.xreplace(masks), log=False).as_coefficients_dict(x)
    return {term.xreplace(back): factor.xreplace(back) for term, factor in terms.items()}


def _outgrows(terms: dict[sp.Expr, sp.Expr], x: sp.Symbol) -> bool:
    """Whether this is a sum of powers of x, one of which has no integral to infinity."""
    powers = {term: term.as_coeff_exponent(x) for term in terms}
    return all(rest == 1 and power.is_number for rest, power in powers.values()) and any(
        power >= -1 and terms[term].is_zero is False for term, (_, power) in powers.items()
    )


def _tidy(total: sp.Expr) -> sp.Expr:
    total = sp.powsimp(sp.expand_power_base(total.replace(sp.gamma, _reduced_gamma)))
    # Factoring is quick only for short expressions of low degree.
    degrees = [n for power in total.atoms(sp.Pow) for n in power.exp.atoms(sp.Rational)]
    low_degree = all(max(abs(n.p), n.q) <= _LONGEST_EXPANSION for n in degrees)
    if low_degree and sp.count_ops(total) <= _MOST_OPERATIONS:
        return sp.powsimp(sp.factor(total))
    return sp.factor_terms(total)


def _reduced_gamma(argument: sp.Expr) -> sp.Expr:
    """Γ(n + 2) as (n + 1)·n·Γ(n), so that it cancels."""
    whole, _ = argument.as_coeff_Add()
    gamma = sp.gamma(argument)
    return sp.expand_func(gamma) if abs(whole) <= _LONGEST_EXPANSION else gamma


def _linear_base(integrand: sp.Expr, age: sp.Symbol, low: sp.Expr) -> sp.Expr:
    """The sum that is raised to a power that cannot be expanded, as in (1 + a)**-3; or the age."""
    bases = {
        power.base
        for power in integrand.atoms(sp.Pow)
        if power.base.is_Add and power.base.has(age)
        if not (power.exp.is_Integer and power.exp > 0)
    }
    if len(bases) == 1:
        (base,) = bases
        slope = base.diff(age)
        if not (slope.has(age) or slope.is_zero or base.subs(age, low).is_negative):
            return base
    return age


def _expanded_length(expression: sp.Basic) -> int:
    """A bound on the number of terms that expanding writes, until that is too many."""
    lengths = [min(_expanded_length(part), _MOST_TERMS + 1) for part in expression.args]
    if expression.is_Add:
        return sum(lengths)
    if isinstance(expression, sp.Pow) and lengths[0] > 1:
        power = int(min(abs(expression.exp.as_coeff_Add()[0]), _MOST_TERMS))
        return max(comb(lengths[0] + power - 1, power), *lengths)
    return prod(lengths)


def _term(term: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr | None:
    """The integral of x^p·exp(-b·x^q); None if the term is of another form, or diverges."""
    p = exponent = sp.S.Zero
    for factor in sp.Mul.make_args(term) if term != 1 else ():
        base, power = factor.as_base_exp()
        if base == x and not power.has(x):
            p += power
        elif base == sp.E:
            exponent += power
        else:
            return None
    if start.is_zero and (p + 1).is_positive is False:
        return None
    if exponent == 0:
        return _power(p + 1, start, end)
    b, power = sp.factor_terms(-exponent).as_independent(x, as_Add=False)
    base, q = power.as_base_exp()
    decays = b.is_positive or (end == sp.oo and b.is_positive is None)
    if base != x or q.has(x) or not (q.is_positive and decays):
        return None
    order = (p + 1) / q
    expand = not (order.is_number and abs(order) > _LONGEST_EXPANSION)

    def beyond(edge: sp.Expr) -> sp.Expr:
        if edge == sp.oo:
            return sp.S.Zero
        if edge.is_zero:
            return sp.gamma(order)
        return sp.uppergamma(order, b * edge**q, evaluate=expand)

    return (beyond(start) - beyond(end)) / (q * b**order)


def _power(order: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr | None:
    """The integral of x^(order - 1)."""
    if end == sp.oo and order.is_negative is False:
        return None
    if order.is_zero:
        return sp.log(end / start)
    first, last = (0 if edge == sp.oo or edge.is_zero else edge**order for edge in (start, end))
    return None if end.is_zero and order.is_negative else (last - first) / order

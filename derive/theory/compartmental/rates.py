"""What can be read from the form of a rate, whatever its symbols are called."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import product

import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.proof.expressions import is_long
from derive.theory.compartmental.graphs import reached

Support = frozenset[sp.Symbol]
_NOTHING: Support = frozenset()
_MOST_SUPPORTS = 20_000


def emptied(expression: sp.Expr, compartments: Iterable[sp.Symbol]) -> sp.Expr:
    """The expression when these compartments are empty."""
    return expression.xreplace(dict.fromkeys(compartments, sp.S.Zero))


def undefined(expression: sp.Basic) -> bool:
    return bool(expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo))


def supports(rate: sp.Expr, compartments: Set[sp.Symbol]) -> set[Support]:
    """The sets of compartments that, once occupied, make the rate flow.

    >>> S, I, A, N = sp.symbols("S I A N")
    >>> sorted(sorted(map(str, each)) for each in supports(S * (I + A) / N, {S, I, A, N}))
    [['A', 'S'], ['I', 'S']]
    """
    if rate.is_zero:
        return set()
    if rate in compartments:
        return {frozenset([rate])}
    if not rate.free_symbols & compartments or (rate.is_Pow and rate.exp.is_negative):
        return {_NOTHING}
    if rate.is_Pow and not rate.exp.free_symbols & compartments:
        return supports(rate.base, compartments)
    if rate.is_Mul or isinstance(rate, sp.Min):
        found = {_NOTHING}
        for factor in rate.args:
            pairs = zip(
                product(found, supports(factor, compartments)), range(_MOST_SUPPORTS), strict=False
            )
            found = _smallest({a | b for (a, b), _ in pairs})
        return found
    parts = _vanishing_arguments(rate, compartments)
    if not parts and (rate.is_Add or isinstance(rate, sp.Max)):
        parts = [part for part in rate.args if not part.could_extract_minus_sign()]
    if isinstance(rate, sp.Piecewise):
        parts = [branch.expr for branch in rate.args]
    return _smallest(
        {each for part in parts for each in supports(part, compartments)} or {_NOTHING}
    )


def _vanishing_arguments(rate: sp.Expr, compartments: Set[sp.Symbol]) -> list[sp.Expr]:
    """The u in a saturating form such as 1 − exp(−u), log(1 + u) or 1 − (1 − u)ⁿ."""
    for node in sp.preorder_traversal(rate):
        if node.is_Function or (node.is_Pow and not node.exp.is_number):
            for argument in node.args:
                if isinstance(argument, sp.Expr) and argument.free_symbols & compartments:
                    constant, inner = argument.as_independent(*compartments, as_Add=True)
                    if rate.xreplace({argument: constant}) == 0:
                        return [inner]
    return []


def _smallest(sets: set[Support]) -> set[Support]:
    """Without the sets that hold a smaller contact: what else they hold only modifies it."""
    if max(map(len, sets), default=0) < 3:
        return sets
    return {each for each in sets if not any(len(less) > 1 and less < each for less in sets)}


def net_rates(flows: Iterable[Flow], compartments: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Inflow minus outflow, for each of these compartments."""
    terms = defaultdict(list)
    for flow in flows:
        terms[flow.source].append(-flow.rate)
        terms[flow.target].append(flow.rate)
    return {name: sp.Add(*terms[name]) for name in compartments}


def along(rate: sp.Expr, direction: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The coefficient of h in the rate, when each compartment moves by h times its share."""
    if rate.free_symbols.isdisjoint(direction):
        return sp.S.Zero
    h = sp.Dummy(real=True)
    moved = rate.xreplace({name: name + h * share for name, share in direction.items()})
    return moved.diff(h).xreplace({h: sp.S.Zero})


def bearing_on(names: Iterable[sp.Symbol], slopes: dict[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
    """These compartments and all on which their future depends."""
    needs = [(name, other) for name, slope in slopes.items() for other in slope.free_symbols]
    found = reached(names, needs)
    return [name for name in slopes if name in found]


def fresh(name: str, model: CompartmentModel, **assumptions: bool) -> sp.Symbol:
    """A symbol whose name the model does not use."""
    taken = {each.name for each in (*model.compartments, *model.parameters, model.time)}
    while name in taken:
        name += "_1"
    return sp.Symbol(name, **(assumptions or {"positive": True}))


def listing(names: Iterable[object], most: int = 12) -> str:
    """The names as running text, with the middle of a long list left out."""
    words = [str(name) for name in names]
    return ", ".join(words if len(words) <= most else [*words[:3], "…", *words[-2:]])


def terms(expression: sp.Expr) -> list[sp.Expr]:
    """The terms of the expression with products multiplied out. Denominators stay whole."""
    if expression.is_Add:
        return [term for part in expression.args for term in terms(part)]
    if expression.is_Mul:
        return [sp.Mul(*each) for each in product(*map(terms, expression.args))]
    return [expression]


def tidy(expression: sp.Expr) -> sp.Expr:
    """The expression in factors, if it is small enough for that to be quick and no longer."""
    if is_long(expression, 150) or len(expression.free_symbols) > 12:
        return expression
    return min(factored(expression), expression, key=sp.count_ops)


def factored(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
    """In factors, each with the sign that a reader expects: β(1 − p), not −β(p − 1)."""
    coefficient, factors = sp.factor(expression).as_coeff_mul()
    turned = []
    for base, power in (factor.as_base_exp() for factor in factors):
        small = base.xreplace(
            dict.fromkeys(base.free_symbols, sp.Rational(1, 100)) | dict(values or {})
        )
        if base.is_Add and power.is_odd and small.is_negative:
            base, coefficient = -base, coefficient * (-1) ** power
        turned.append([_with_complement(base, expression) if base.is_Add else base, power])
    for each in sorted(turned, key=lambda pair: -pair[1] if pair[1].is_Integer else 0):
        if coefficient < 0 and each[1].is_odd and each[0].is_Add and not each[0].is_nonnegative:
            each[0], coefficient = -each[0], -coefficient
    return sp.Mul(coefficient, *(base**power for base, power in turned))


def _with_complement(total: sp.Expr, original: sp.Expr) -> sp.Expr:
    """a·(1 − p) + b·p for a − a·p + b·p, where the user wrote 1 − p."""
    for p in sorted(total.free_symbols, key=str):
        if original.has(1 - p) and not total.diff(p).has(p):
            a, b = (sp.expand(total.xreplace({p: end})) for end in (sp.S.Zero, sp.S.One))
            if a.is_nonnegative and b.is_nonnegative and not total.is_nonnegative:
                return sp.factor(a) * (1 - p) + sp.factor(b) * p
    return total

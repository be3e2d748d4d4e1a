"""Operations on expressions that the checker and the rules share."""

from collections.abc import Iterable, Mapping
from itertools import count, islice
from typing import Any, NamedTuple

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

# What algebra cannot look inside.
OPAQUE = (AppliedUndef, sp.Derivative, sp.Subs, ExprWithLimits)
_HIDDEN_DIVISORS = {
    sp.tan: sp.cos,
    sp.sec: sp.cos,
    sp.cot: sp.sin,
    sp.csc: sp.sin,
    sp.coth: sp.sinh,
    sp.csch: sp.sinh,
}
_CONTINUOUS = (AppliedUndef, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.erf)


def as_sympy(value: Any) -> Any:
    """A number, matrix or SymPy object as SymPy. Text is refused: SymPy would execute it."""
    if isinstance(value, sp.MatrixBase):
        return sp.ImmutableMatrix(value)
    if isinstance(value, sp.Basic):
        return value
    try:
        if not isinstance(value, str | bytes | list | tuple | dict | set):
            return sp.sympify(value, strict=True)
    except sp.SympifyError:
        pass
    raise TypeError(
        f"expected a SymPy expression or a number, not {type(value).__name__}. "
        "Build it from symbols, as in x = sympy.Symbol('x'); x**2."
    )


def equation(lhs: Any, rhs: Any) -> sp.Eq:
    """lhs = rhs, kept as an equation even where SymPy could call it true or false."""
    return sp.Eq(as_sympy(lhs), as_sympy(rhs), evaluate=False)


class Partial(NamedTuple):
    """A derivative of an unknown function at some arguments, which SymPy writes in many ways."""

    function: Any
    orders: tuple[int, ...]
    at: tuple[sp.Basic, ...]

    @classmethod
    def read(cls, node: sp.Basic) -> "Partial | None":
        if isinstance(node, sp.Subs) and (inner := cls.read(node.expr)):
            values = dict(zip(node.variables, node.point, strict=True))
            return inner._replace(at=tuple(put(argument, values) for argument in inner.at))
        if isinstance(node, sp.Derivative) and isinstance(node.expr, AppliedUndef):
            at, counts = node.expr.args, node.variable_count
            if all(_stands_alone(x, at) and n.is_Integer for x, n in counts):
                return cls(node.expr.func, tuple(node.variables.count(x) for x in at), at)
        return None

    def write(self) -> sp.Expr:
        places = [
            sp.Dummy(f"xi_{slot}") if order and not _stands_alone(x, self.at) else x
            for slot, (order, x) in enumerate(zip(self.orders, self.at, strict=True), 1)
        ]
        slope = self.function(*places)
        for place, order in zip(places, self.orders, strict=True):
            slope = slope.diff(place, order) if order else slope
        moved = [(place, x) for place, x in zip(places, self.at, strict=True) if place != x]
        return sp.Subs(slope, *zip(*moved, strict=True)) if moved else slope


def _stands_alone(variable: sp.Basic, arguments: Iterable[sp.Basic]) -> bool:
    return variable.is_Symbol and [x for x in arguments if variable in x.free_symbols] == [variable]


def carry_out_derivatives(expression: sp.Basic) -> sp.Basic:
    """Differentiate down to the unknown functions. Unlike `doit`, this leaves integrals alone."""

    def carry_out(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Derivative):
            slope = sp.diff(node.expr, *node.variable_count)
            return slope.replace(lambda part: isinstance(part, sp.Subs), carry_out)
        if partial := Partial.read(node):
            return partial.write()
        return node.expr.subs(list(zip(node.variables, node.point, strict=True)))

    if not expression.has(sp.Derivative, sp.Subs):
        return expression
    return expression.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), carry_out)


def drop_empty_integrals(expression: sp.Basic) -> sp.Basic:
    """Put 0 for each integral of nothing, or over no range."""

    def is_empty(node: sp.Basic) -> bool:
        return isinstance(node, sp.Integral) and (
            node.function == 0 or any(len(end) == 3 and end[1] == end[2] for end in node.limits)
        )

    return (
        expression.replace(is_empty, lambda _: sp.S.Zero)
        if expression.has(sp.Integral)
        else expression
    )


def outermost(expression: sp.Basic, kinds: Any = OPAQUE) -> list[sp.Basic]:
    """The nodes of these kinds that lie inside no other such node, in a repeatable order."""
    found: dict[sp.Basic, None] = {}
    walk = sp.preorder_traversal(expression)
    for node in walk:
        if isinstance(node, kinds):
            found[node] = None
            walk.skip()
    return list(found)


def stand_in(node: sp.Basic) -> sp.Dummy:
    """A fresh symbol, with what is known of the node's sign."""
    facts = ("positive", "negative", "nonnegative", "real")
    return sp.Dummy(**{fact: True for fact in facts if getattr(node, f"is_{fact}", None)})


def masks(*expressions: sp.Basic) -> dict[sp.Basic, sp.Dummy]:
    """A stand-in for each unknown function, derivative and integral."""
    return {node: stand_in(node) for node in outermost(sp.Tuple(*expressions))}


def unmask(expression: sp.Basic, masked: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    return expression.xreplace({symbol: node for node, symbol in masked.items()})


def denominators(expression: sp.Basic) -> list[sp.Expr]:
    """The factors that the expression divides by, save those that cannot vanish."""
    found = {
        factor.base if factor.is_Pow and factor.exp.is_positive else factor
        for power in expression.atoms(sp.Pow)
        if power.exp.is_negative and not power.base.is_Matrix
        for factor in sp.Mul.make_args(power.base)
    }
    found |= {_HIDDEN_DIVISORS[f.func](*f.args) for f in expression.atoms(*_HIDDEN_DIVISORS)}
    can_vanish = (f for f in found if f.is_zero is not False and f.func is not sp.factorial)
    return sorted(can_vanish, key=str)


def may_jump(expression: sp.Basic, variable: sp.Symbol) -> bool:
    """Whether a pole, a branch cut or a step could make it discontinuous in the variable."""

    def is_continuous(part: sp.Basic) -> bool:
        if part.is_Pow:
            return bool(part.exp.is_Integer or part.base.is_real or part.base.is_polynomial())
        inside = part.args[0]
        return (
            isinstance(part, _CONTINUOUS)
            or (part.func is sp.log and inside.is_positive)
            or (part.func in (sp.atan, sp.Abs) and inside.is_real)
        )

    parts = expression.atoms(sp.Function, sp.Pow)
    suspects = [*denominators(expression), *(part for part in parts if not is_continuous(part))]
    return any(part.has(variable) for part in suspects)


def rename_bound(expression: sp.Basic, taken: Iterable[sp.Basic]) -> sp.Basic:
    """Rename the variables of integration and summation that a substitution would capture."""
    taken = set(taken)
    names = {str(symbol) for symbol in taken | expression.atoms(sp.Symbol)}

    def rename(node: ExprWithLimits) -> sp.Basic:
        body, limits = node.function, list[sp.Tuple]()
        for position, (variable, *ends) in enumerate(node.limits):
            if variable in taken and len(ends) == 2:
                name = next(f"{variable}{n}" for n in count(1) if f"{variable}{n}" not in names)
                names.add(name)
                fresh = sp.Symbol(name, **variable.assumptions0)
                body = body.subs(variable, fresh)
                for inner in range(position):
                    limits[inner] = limits[inner].subs(variable, fresh)
                variable = fresh
            limits.append(sp.Tuple(variable, *ends))
        return node.func(body, *limits)

    return expression.replace(
        lambda node: isinstance(node, ExprWithLimits) and bool(taken & set(node.variables)), rename
    )


def put(expression: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Give the free symbols these values, all at once and without capture."""
    values = {old: new for old, new in values.items() if old != new}
    if not values:
        return expression
    if not expression.has(sp.Derivative, sp.Subs, ExprWithLimits):
        return expression.xreplace(values)
    incoming = set().union(*(value.free_symbols for value in values.values()))
    expression = rename_bound(expression, incoming)
    # By way of fresh symbols, since SymPy's own simultaneous substitution mangles derivatives.
    between = {old: stand_in(old) for old in values}
    expression = expression.subs(list(between.items()))
    return carry_out_derivatives(expression.subs([(between[old], values[old]) for old in values]))


def put_function(expression: sp.Basic, call: AppliedUndef, body: sp.Basic) -> sp.Basic:
    """Replace the function by its formula, `call` = `body`, at whatever arguments it is called.

    A number among the arguments, as in i(0, t), matches only itself.
    """

    def matches(node: sp.Basic) -> bool:
        if node.func != call.func or len(node.args) != len(call.args):
            return False
        return all(
            ours.is_Symbol or ours == x for ours, x in zip(call.args, node.args, strict=True)
        )

    parameters = body.free_symbols - set(call.args)
    replaced = rename_bound(expression, parameters).replace(
        matches, lambda node: put(body, dict(zip(call.args, node.args, strict=True)))
    )
    return carry_out_derivatives(replaced)


def split_integrals(expression: sp.Basic) -> sp.Basic:
    """Integrate sums term by term, with constant factors outside.

    >>> x, c = sp.symbols("x c")
    >>> split_integrals(sp.Integral(c * (x + 1), (x, 0, 1)))
    c*Integral(x, (x, 0, 1)) + c*Integral(1, (x, 0, 1))
    """

    def split(integral: sp.Integral) -> sp.Expr:
        terms = sp.Add.make_args(sp.expand(integral.function))
        parts = (term.as_independent(*integral.variables, as_Add=False) for term in terms)
        return sp.Add(*(constant * sp.Integral(rest, *integral.limits) for constant, rest in parts))

    return expression.replace(lambda node: isinstance(node, sp.Integral), split)


def is_long(expression: sp.Basic, most: int) -> bool:
    """Whether the expression has more nodes than this, found without visiting them all."""
    return next(islice(sp.preorder_traversal(expression), most, None), None) is not None

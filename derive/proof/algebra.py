"""The algebraic rules: substituting and solving."""

from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.checking import Condition, check
from derive.proof.conditions import finite, nonzero, refuse_outside, require_equal
from derive.proof.expressions import (
    carry_out_derivatives,
    masks,
    may_jump,
    outermost,
    put,
    put_function,
    rename_bound,
    stand_in,
    unmask,
)
from derive.proof.sampling import BRIEF, holds, points
from derive.proof.step import StepError

Replacement = Callable[[sp.Basic], sp.Basic]


def replacement(old: sp.Basic, new: sp.Basic, variables: Set[sp.Basic]) -> Replacement:
    """Replace equals by equals, using old = new.

    Where `old` is a function or derivative at the variables, the equation holds throughout, and
    so also serves at other arguments and under derivatives. At a particular point it does not.
    """
    if old.is_Symbol:
        return lambda expression: put(expression, {old: new})
    if isinstance(old, AppliedUndef) and _are_variables(
        [x for x in old.args if not x.is_number], variables
    ):

        def replace_calls(expression: sp.Basic) -> sp.Basic:
            for call in expression.atoms(old.func):
                for variable, value in zip(old.args, call.args, strict=False):
                    refuse_outside(variable, [value] * (value.is_number and variable.is_Symbol), ())
            return put_function(expression, old, new)

        return replace_calls
    if isinstance(old, sp.Derivative) and is_general(old.expr, variables):
        return lambda expression: _put_derivative(expression, old, new)
    general = old.free_symbols & variables

    def replace(expression: sp.Basic) -> sp.Basic:
        expression = rename_bound(expression, (old.free_symbols | new.free_symbols) - general)
        slopes = outermost(expression, sp.Derivative | sp.Subs)
        hidden = {node: stand_in(node) for node in slopes if node != old and not old.has(node)}
        # By way of a symbol, since `subs` also finds x·y in x·y·z, but balks at integrals in `new`.
        place = sp.Dummy()
        masked = expression.xreplace(hidden).xreplace({old: place})
        # It also takes exp(z/2) for √exp(z), across the branch cut, so its work is checked.
        with suppress(ValueError):
            found = masked.subs(old, place)
            if found == masked or _undoes(found, masked, {place: old}):
                masked = found
        return unmask(masked, hidden).xreplace({place: new})

    return replace


def _undoes(changed: sp.Basic, original: sp.Basic, back: Mapping[sp.Basic, sp.Basic]) -> bool:
    changed, original = changed.xreplace(back), original.xreplace(back)
    return changed == original or bool(check(changed, original))


def is_general(call: sp.Basic, variables: Set[sp.Basic]) -> bool:
    """Whether this is an unknown function at distinct variables, as S(t) is and S(0) is not."""
    return isinstance(call, AppliedUndef) and _are_variables(call.args, variables)


def _are_variables(arguments: Sequence[sp.Basic], variables: Set[sp.Basic]) -> bool:
    return set(arguments) <= variables and len(set(arguments)) == len(arguments)


def _put_derivative(expression: sp.Basic, old: sp.Derivative, new: sp.Basic) -> sp.Basic:
    """Use the formula for a derivative on it and on the higher ones, at any arguments."""
    call = old.expr
    known = dict(old.variable_count)

    def further_orders(node: sp.Basic) -> list[tuple[sp.Basic, int]] | None:
        if not (isinstance(node, sp.Derivative) and node.expr.func == call.func):
            return None
        taken = dict(node.variable_count)
        pairs = zip(call.args, node.expr.args, strict=True)
        orders = [(ours, taken.get(theirs, 0) - known.get(ours, 0)) for ours, theirs in pairs]
        return orders if all(order >= 0 for _, order in orders) else None

    def formula(node: sp.Derivative) -> sp.Basic:
        value = new
        for variable, order in further_orders(node) or ():
            value = value.diff(variable, order)
        return put(value, dict(zip(call.args, node.expr.args, strict=True)))

    expression = rename_bound(expression, new.free_symbols - set(call.args))
    # S'' becomes a formula in S', which needs another pass.
    for _ in range(8):
        replaced = carry_out_derivatives(
            expression.replace(lambda node: further_orders(node) is not None, formula)
        )
        if replaced == expression or new.has(old):
            break
        expression = replaced
    return replaced


def _as_symbols(
    residuals: Sequence[sp.Expr], unknowns: Sequence[sp.Basic]
) -> tuple[list[sp.Expr], list[sp.Symbol], Mapping[sp.Basic, sp.Basic]]:
    """The problem in plain symbols, so that S(t) and S'(t) count as different unknowns."""
    hidden = masks(*residuals) | {unknown: stand_in(unknown) for unknown in unknowns}
    plain = [residual.xreplace(hidden) for residual in residuals]
    for unknown in unknowns:
        if not any(residual.has(hidden[unknown]) for residual in plain):
            raise StepError(f"{unknown} does not occur in the equation, so it cannot be solved for")
    return plain, [hidden[unknown] for unknown in unknowns], hidden


def solve_linear(
    residuals: Sequence[sp.Expr], unknowns: Sequence[sp.Basic]
) -> tuple[list[sp.Expr], list[Condition]]:
    """The one solution of a square linear system, checked by substitution."""
    plain, symbols, hidden = _as_symbols(residuals, unknowns)
    matrix = sp.Matrix(plain).jacobian(symbols)
    if not matrix.is_square or matrix.has(*symbols):
        raise StepError(
            "several unknowns need as many equations, linear in them. Eliminate one at a time"
        )
    determinant = sp.factor(matrix.det(method="berkowitz"))
    conditions = nonzero(unmask(determinant, hidden))
    constants = sp.Matrix(plain).xreplace(dict.fromkeys(symbols, sp.S.Zero))
    values = list((-matrix.adjugate() * constants / determinant).applyfunc(sp.factor))
    for residual in plain:
        solved = residual.xreplace(dict(zip(symbols, values, strict=True)))
        require_equal(solved, sp.S.Zero, (), "the solution does not satisfy the equations")
    return [unmask(value, hidden) for value in values], conditions


def solve_for(
    residual: sp.Expr,
    unknown: sp.Basic,
    assuming: Sequence[sp.Basic],
    where: Any = None,
    root: sp.Expr | None = None,
) -> tuple[sp.Expr, list[Condition]]:
    """The root of residual = 0, checked by substitution, and what makes it the only one."""
    (plain,), (symbol,), hidden = _as_symbols([residual], [unknown])
    top = plain if not plain.diff(symbol).has(symbol) else sp.together(plain).as_numer_denom()[0]
    slope = top.diff(symbol)
    slope = sp.expand(slope) if slope.has(symbol) else slope
    if not slope.has(symbol) and top.is_polynomial(symbol) and root is None:
        conditions = nonzero(unmask(sp.factor(slope), hidden))
        value = -top.subs(symbol, 0) / slope
        require_equal(plain.subs(symbol, value), sp.S.Zero, assuming, "the root does not fit")
        return unmask(value, hidden), conditions

    proposed = root is not None
    roots = [root.xreplace(hidden)] if root is not None else sp.solve(top, symbol, simplify=False)
    if where is not None:
        roots = [r for r in roots if _can_hold(where.xreplace(hidden), symbol, r, assuming)]
    if len(roots) > 1:
        roots = [
            r
            for r in roots
            if check(plain.subs(symbol, r), 0, assuming=assuming).status != "refuted"
        ]
    if len(roots) != 1:
        found = ", ".join(str(unmask(each, hidden)) for each in roots) or "none"
        raise StepError(
            f"one root for {unknown} is needed, and those found are: {found}. "
            f"Choose with where= (such as {unknown} > 0), or propose one with root="
        )
    value = unmask(roots[0], hidden)
    require_equal(plain.subs(symbol, roots[0]), sp.S.Zero, assuming, "the root does not fit")
    conditions = finite(value) + ([] if where is None else [where])
    steady = slope.is_positive or slope.is_negative
    monotone = symbol.is_real and steady and not may_jump(top, symbol)
    every_root_found = top.is_polynomial(symbol) and sp.degree(top, symbol) <= 2 and not proposed
    if every_root_found:
        conditions += nonzero(unmask(sp.factor(sp.LC(top, symbol)), hidden))
    if not (monotone or (every_root_found and where is None)):
        conditions.append("this is the root meant")
    return value, conditions


def _can_hold(where: Any, symbol: sp.Symbol, root: sp.Expr, assuming: Sequence[sp.Basic]) -> bool:
    try:
        condition = where.subs(symbol, root)
    except TypeError:  # An inequality on a complex root.
        return False
    return any(holds(condition, point) for _, point in points(condition, assuming, BRIEF * 4))

"""Building SymPy expressions from users' input within limits.

SymPy evaluates as it builds, so 9^9^9^9 must be refused before it is asked. Every reader makes
its expressions through `build` and `substitute`.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from derive.models.errors import InputError

MOST_NESTING = 40
MOST_EXPONENT = 1000
MOST_DIGITS = 4000
MOST_PARTS = 20_000
MOST_PARTS_IN_ALL = 300_000
MOST_CALLS_DEEP = 6
MOST_ARGUMENTS = 20
MOST_CASES = 200
LARGEST_POWER_OF_TEN = 300

COMPARISONS = (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)
TIME = sp.Symbol("t", real=True)

_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)
_TOO_LARGE = (
    f"a number here lies outside 1e-{LARGEST_POWER_OF_TEN} to 1e{LARGEST_POWER_OF_TEN} or needs "
    f"more than {MOST_DIGITS} digits. Check the exponents, or change the units."
)
_UNDEFINED = (
    "this has no real value. Look for a division by zero, or the logarithm or root of a "
    "negative number."
)


class DefinitionError(InputError):
    """A fault in `part`, a name or a flow's two ends. The reader knows where that stands."""

    def __init__(self, message: str, part: object = None) -> None:
        super().__init__(message)
        self.part = part


class Tally:
    """Counts the parts of many expressions, each of which is within the limits by itself."""

    def __init__(self) -> None:
        self.parts = 0

    def add(self, expression: sp.Expr) -> sp.Expr:
        self.parts += _extent(expression).parts
        if self.parts > MOST_PARTS_IN_ALL:
            raise InputError(
                f"the model passes {MOST_PARTS_IN_ALL:,} names, numbers and operations here, once "
                "its definitions are written out. Write it more simply."
            )
        return expression


def plain(name: str) -> sp.Symbol:
    """A name as it is read, before its role, and so its sign, is known."""
    return sp.Symbol(name, real=True)


def decimal(text: str) -> sp.Rational:
    """The exact value of a decimal numeral: 0.1 is 1/10."""
    digits, _, exponent = text.lower().partition("e")
    if len(text) > MOST_DIGITS or abs(int(exponent or 0)) > MOST_DIGITS:
        raise InputError(_TOO_LARGE)
    whole, _, fraction = digits.partition(".")
    scale = sp.Integer(10) ** (int(exponent or 0) - len(fraction))
    return checked(int(whole + fraction) * scale)


def build(operation: Callable[..., Any], *arguments: Any) -> sp.Expr:
    """`operation(*arguments)`, unless that is undefined or past the limits."""
    if operation is sp.Pow:
        _check_power(*arguments)
    elif operation is sp.exp:
        _check_growth(*arguments)
    elif operation in _HYPERBOLIC:
        _check_hyperbolic(*arguments)
    elif operation in (sp.Min, sp.Max) and len(arguments) > MOST_ARGUMENTS:
        raise InputError(f"min and max take at most {MOST_ARGUMENTS} arguments.")
    elif operation is sp.Piecewise and len(arguments) > MOST_CASES:
        raise InputError(f"a choice has at most {MOST_CASES} cases.")
    elif operation in COMPARISONS and sp.Tuple(*arguments).has(sp.Piecewise):
        raise InputError("a condition cannot itself hold a choice. Move the inner one outside.")
    elif operation in (sp.Add, sp.Mul):
        if sum(_extent(each).parts for each in arguments) > MOST_PARTS:
            raise too_long()
        if operation is sp.Mul and sum(map(_coefficient_digits, arguments)) > 10 * MOST_DIGITS:
            raise InputError(_TOO_LARGE)
    try:
        return checked(operation(*arguments))
    except InputError:
        raise
    except (ValueError, TypeError, ZeroDivisionError):
        # SymPy's way of declining to order numbers that are not real.
        raise InputError(_UNDEFINED) from None


def checked(expression: sp.Expr) -> sp.Expr:
    """The expression, if it is real and within the limits."""
    parts, depth, calls = _extent(expression)
    if calls > MOST_CALLS_DEEP:
        raise InputError(f"functions and roots are nested more than {MOST_CALLS_DEEP} deep here.")
    if parts > MOST_PARTS:
        raise too_long()
    if depth > MOST_NESTING:
        raise too_deep()
    if isinstance(expression, sp.Expr) and expression.is_number and not expression.is_Rational:
        _check_size(expression.evalf(15))
    return expression


def too_deep() -> InputError:
    return InputError(f"this is nested more than {MOST_NESTING} deep. Write it more simply.")


def substitute(expression: sp.Expr, replacements: Mapping[Any, sp.Expr]) -> sp.Expr:
    """`xreplace`, within the limits."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node in replacements:
            return replacements[node]
        if node not in done:
            if isinstance(node, sp.Piecewise):
                # A branch that is not taken may be undefined.
                cases = [(value, visit(condition)) for value, condition in node.args]
                taken = next((k for k, case in enumerate(cases) if case[1] is sp.true), len(cases))
                live = [(visit(v), c) for v, c in cases[: taken + 1] if c is not sp.false]
                done[node] = build(sp.Piecewise, *live)
            else:
                arguments = tuple(map(visit, node.args))
                done[node] = node if arguments == node.args else build(node.func, *arguments)
        return done[node]

    return visit(expression)


def resolve(definitions: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each definition written without the names of the others."""
    needs = {
        name: sorted(body.free_symbols & definitions.keys(), key=str)
        for name, body in definitions.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        path = " needs ".join(map(str, circle[:10]))
        raise DefinitionError(
            f"{circle[0]} is defined in terms of itself: {path}. Give one of them a number.",
            circle[0],
        ) from None
    resolved: dict[sp.Symbol, sp.Expr] = {}
    tally = Tally()
    for name in order:
        try:
            resolved[name] = tally.add(substitute(definitions[name], resolved))
        except InputError as error:
            raise DefinitionError(f"in {name}, {error}", name) from None
    return resolved


def too_long() -> InputError:
    return InputError(
        f"this has more than {MOST_PARTS} names, numbers and operations once its definitions "
        "are written out. Write it more simply."
    )


class _Extent(NamedTuple):
    parts: int
    depth: int
    calls: int


@lru_cache(maxsize=2**16)
def _extent(node: sp.Basic) -> _Extent:
    """The size as written out in full. Each node is checked as it is first met."""
    if node in (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise InputError(_UNDEFINED)
    if node.is_Rational:
        _check_size(node)
    if node.is_Pow:
        _check_power(*node.args)
    if not node.args:
        return _Extent(1, 1, 0)
    parts, depths, calls = zip(*map(_extent, node.args), strict=True)
    is_call = not node.exp.is_Integer if node.is_Pow else node.is_Function
    return _Extent(1 + sum(parts), 1 + max(depths), is_call + max(calls))


def _coefficient_digits(expression: sp.Expr) -> float:
    number = expression.as_coeff_Mul(rational=True)[0]
    return 0.30103 * (max(abs(number.p), number.q).bit_length() - 1)


def _check_size(number: sp.Expr) -> None:
    if not number.is_Number:
        raise InputError(_UNDEFINED)
    largest = 10**LARGEST_POWER_OF_TEN
    if number.is_Rational:
        top, bottom = abs(number.p), number.q
        if top and (top > largest * bottom or bottom > largest * top):
            raise InputError(_TOO_LARGE)
        if _coefficient_digits(number) > MOST_DIGITS:
            raise InputError(_TOO_LARGE)
    elif abs(number) > largest:
        raise InputError(_TOO_LARGE)


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    if not exponent.is_number:
        return
    size = exponent.evalf(15)
    if abs(size) > MOST_EXPONENT:
        raise InputError(f"an exponent here is above {MOST_EXPONENT}, the largest allowed.")
    if base.is_number and base.is_negative and not (size - int(size)).is_zero:
        raise InputError(_UNDEFINED)
    # To simplify n^(p/q), SymPy factors n and may raise the factors to powers as high as p or q.
    digits = _coefficient_digits(base)
    if exponent.is_Rational and (
        max(abs(exponent.p), exponent.q) * digits > 10 * MOST_DIGITS
        or (exponent.q > 1 and digits > LARGEST_POWER_OF_TEN)
    ):
        raise InputError(
            f"this power needs more than {MOST_DIGITS} digits to be kept exact. "
            "Give its value as a decimal, or give the base a name."
        )


def _check_growth(argument: sp.Expr) -> None:
    for term in sp.Add.make_args(argument):
        # exp(n*log(x)) becomes x^n.
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            _check_power(rest.args[0], factor)
    if argument.is_number and abs(argument.evalf(15)) > 1e6:
        raise InputError(_TOO_LARGE)


def _check_hyperbolic(argument: sp.Expr) -> None:
    # To learn whether these are real, SymPy multiplies out their arguments in complex numbers.
    powers = [abs(each.exp) for each in argument.atoms(sp.Pow) if each.exp.is_Number]
    if _extent(argument).parts > 50 or argument.has(*_HYPERBOLIC) or prod(powers) > 8:
        raise InputError(
            "sinh, cosh and tanh take only a short argument with low powers, and not each other. "
            "Write this one with exp."
        )

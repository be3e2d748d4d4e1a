"""`check`: is a equal to b?"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import sympy as sp
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from derive.proof.deadline import TimeLimitExceeded, time_limit
from derive.proof.evaluation import Point, TrialFunction
from derive.proof.expressions import as_sympy, carry_out_derivatives, denominators, masks, put
from derive.proof.normal_forms import generators, normal_forms, numerators
from derive.proof.sampling import BRIEF, Comparison, compare, points, vanishes_on_a_region

Status = Literal["proved", "refuted", "numeric", "undecided"]
# A relation that must hold, or words where there is no formula for it.
Condition: TypeAlias = sp.Basic | str

CONVERGENCE = "the integrals converge"
SUMMABLE = "the series converge"
SIGNS = {"positive": sp.Gt, "negative": sp.Lt, "nonnegative": sp.Ge, "nonpositive": sp.Le}
# How SymPy gives up.
SYMPY_FAILURES = (NotImplementedError, RecursionError, sp.PoleError, sp.polys.BasePolynomialError)
_WEAKEST_FIRST: tuple[Status, ...] = ("refuted", "undecided", "numeric", "proved")


@dataclass(frozen=True)
class Verdict:
    """The answer of `check`. It is true only when the status is "proved"."""

    status: Status
    reason: str
    counterexample: dict[Any, Any] | None = None
    conditions: tuple[Condition, ...] = ()

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __repr__(self) -> str:
        provided = f", provided {', '.join(map(str, self.conditions))}" if self.conditions else ""
        return f"{self.status}: {self.reason}{provided}"


def check(a: Any, b: Any, *, assuming: Any = (), timeout: float = 10) -> Verdict:
    """Decide whether a = b everywhere on the domain.

    The domain is what the symbols' assumptions and the relations in `assuming` allow; a symbol
    without assumptions is complex. a and b are both expressions, matrices or equations. Two
    equations match when one is the other with terms moved across.

    >>> x = sp.Symbol("x", real=True)
    >>> check(sp.tanh(x).diff(x), sp.sech(x) ** 2).status
    'proved'
    >>> check(sp.sqrt(x**2), x).status
    'refuted'
    >>> check(sp.sqrt(x**2), x, assuming=x > 0).status
    'proved'

    The status is "proved" when the difference reduces exactly to zero, "refuted" with a
    counter-example, "numeric" when the sides agree at seeded points but no proof was found, and
    otherwise "undecided". Poles are left out of a proof and listed as its conditions:

    >>> check((x**2 - 1) / (x - 1), x + 1).conditions
    (Ne(x - 1, 0),)

    A float has been rounded already, so it never gives "proved": write `sp.Rational(1, 10)`.
    `timeout` is in seconds of processor time.
    """
    if not timeout > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout}")
    a, b = as_sympy(a), as_sympy(b)
    given = assuming if isinstance(assuming, list | tuple | set) else [assuming]
    conditions = [part for each in given for part in sp.And.make_args(as_sympy(each))]
    for condition in conditions:
        if not isinstance(condition, sp.Rel | BooleanFunction | BooleanAtom):
            raise TypeError(f"assuming= takes relations such as x > 0, not {condition}")
    # The best verdict so far, which stands if time runs out.
    reached = [Verdict("undecided", "neither a proof nor a counter-example was found")]
    try:
        with time_limit(timeout):
            return _check_objects(a, b, conditions, reached)
    except TimeLimitExceeded:
        return replace(reached[0], reason=f"{reached[0].reason} within {timeout:g} s")
    except SYMPY_FAILURES:
        return reached[0]


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on several things that must all hold."""
    verdicts = list(verdicts)
    worst = min(verdicts, key=lambda verdict: _WEAKEST_FIRST.index(verdict.status))
    needed = dict.fromkeys(condition for verdict in verdicts for condition in verdict.conditions)
    return replace(worst, conditions=tuple(needed)) if worst else worst


def _check_objects(a: Any, b: Any, assuming: list[sp.Basic], reached: list[Verdict]) -> Verdict:
    if isinstance(a, sp.Rel) and isinstance(b, sp.Rel):
        return _check_relations(a, b, assuming, reached[0])
    if isinstance(a, sp.MatrixBase) and isinstance(b, sp.MatrixBase):
        if a.shape != b.shape:
            return Verdict("refuted", f"the shapes are {a.shape} and {b.shape}", {})
        pairs = dict.fromkeys(zip(a, b, strict=True)) or [(sp.S.Zero, sp.S.Zero)]
        return weakest(_check_scalars(x, y, assuming, reached[:]) for x, y in pairs)
    if not all(isinstance(side, sp.Expr) for side in (a, b)) or a.is_Matrix != b.is_Matrix:
        raise TypeError(
            "check compares two expressions, two matrices or two equations, not "
            f"{type(a).__name__} with {type(b).__name__}. SymPy turns an equation that it can "
            "decide into True or False: pass its two sides, or write Eq(a, b, evaluate=False)."
        )
    return _check_scalars(a, b, assuming, reached)


def _check_relations(a: Any, b: Any, assuming: list[sp.Basic], undecided: Verdict) -> Verdict:
    a, b = (side.reversed if isinstance(side, sp.Lt | sp.Le) else side for side in (a, b))
    if a.func != b.func:
        return Verdict("refuted", f"one relation is {a.rel_op} and the other {b.rel_op}", {})
    if a.lhs == b.lhs != 0:
        return _check_objects(a.rhs, b.rhs, assuming, [undecided])
    if a.lhs.is_Matrix != a.rhs.is_Matrix or b.lhs.is_Matrix != b.rhs.is_Matrix:
        return undecided
    first = _check_objects(a.lhs - a.rhs, b.lhs - b.rhs, assuming, [undecided])
    if not first and isinstance(a, sp.Eq | sp.Ne):
        second = _check_objects(a.lhs - a.rhs, b.rhs - b.lhs, assuming, [undecided])
        first = max(first, second, key=lambda verdict: _WEAKEST_FIRST.index(verdict.status))
    if first.status == "refuted" and a.is_Equality and _are_multiples(a.lhs - a.rhs, b.lhs - b.rhs):
        return Verdict("undecided", "one is a multiple of the other: multiply or divide first")
    return first


def _are_multiples(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether the two have one numerator, up to a number, and so the same zeros."""
    if a.is_Matrix or a.has(sp.Float) or b.has(sp.Float):
        return False
    first, second = numerators(a, b)
    return bool(first and second and first.monic() == second.monic())


def _check_scalars(a: Any, b: Any, assuming: list[sp.Basic], reached: list[Verdict]) -> Verdict:
    sides = carry_out_derivatives(sp.Tuple(a, b))
    sides, assuming = _use_equalities(sides, assuming)
    if sides.has(sp.Float):
        return _check_rounded(sides, assuming)
    if sides.has(sp.nan, sp.zoo, sp.AccumBounds, sp.Order):
        return Verdict("undecided", "a side is undefined, or has no single value")
    if sp.false in assuming or (assuming and not any(points(sides, assuming, BRIEF))):
        return Verdict("undecided", "no point was found that meets the assumptions")
    a, b = sides
    if generators(sides) & {sp.oo, -sp.oo}:
        same = a == b and a.is_number
        return Verdict("proved", "the two sides are the same") if same else reached[0]
    poles = denominators(sides)
    for pole in poles:
        hidden = masks(pole) if pole.has(sp.Integral) else {}
        if vanishes_on_a_region(pole.xreplace(hidden), assuming):
            return Verdict("undecided", f"a side divides by {pole}, which is zero on the domain")
    needed: tuple[Condition, ...] = tuple(sp.Ne(pole, 0, evaluate=False) for pole in poles)
    needed += (CONVERGENCE,) * sides.has(sp.Integral)
    needed += (SUMMABLE,) * any(total.has(sp.oo, -sp.oo) for total in sides.atoms(sp.Sum))
    if a == b:
        return Verdict("proved", "the two sides are the same", conditions=needed)

    def sample() -> Comparison:
        found = compare(a, b, assuming)
        if found.agrees:
            reason = "equal at every point tried, but no proof was found"
            reached[0] = Verdict("numeric", reason)
        return found

    # Sampling first also guards against a wrong rewriting; quadrature is too slow for that.
    found = None if sides.has(sp.Integral) else sample()
    if found and found.counterexample is not None:
        return _refutation(found)
    if found and found.partly_undefined:
        return Verdict("undecided", "a side is undefined on part of the domain")
    remainder = a - b
    try:
        for reason, form in normal_forms(a - b, assuming):
            if form == 0:
                return Verdict("proved", reason, conditions=needed)
            remainder = form if form.free_symbols <= sides.free_symbols else remainder
    except ZeroDivisionError as zero:
        return Verdict("undecided", f"a side divides by zero: {zero}")
    if any(node.function.has(sp.Integral) or node.limits[1:] for node in sides.atoms(sp.Integral)):
        return Verdict("undecided", "no proof was found, and nested integrals are not sampled")
    found = found or sample()
    if found.counterexample is None and not sides.has(sp.Integral):
        # What is left after cancelling may be too small to see beside the sides themselves.
        leftover = compare(remainder, sp.S.Zero, assuming, BRIEF)
        if leftover.counterexample is not None:
            return _refutation(
                replace(leftover, finding=f"what cannot cancel is {leftover.finding}")
            )
    if found.counterexample is not None:
        return _refutation(found)
    if found.agrees and _simplifies_to_zero(a - b):
        return Verdict("proved", "SymPy reduces the difference to zero", conditions=needed)
    return reached[0]


def _simplifies_to_zero(difference: sp.Expr) -> bool:
    """The last resort, trusted only where sampling agrees. It may run until the time limit."""
    if difference.has(sp.Min, sp.Max, sp.Heaviside):
        difference = difference.rewrite(sp.Piecewise)
    try:
        return bool(sp.simplify(sp.piecewise_fold(difference)) == 0)
    except (TypeError, ValueError, AttributeError):
        return False


def _use_equalities(sides: sp.Tuple, assuming: list[sp.Basic]) -> tuple[sp.Tuple, list[sp.Basic]]:
    """Substitute the assumptions of the form symbol = expression, which sampling cannot meet."""
    for condition in assuming:
        if isinstance(condition, sp.Eq):
            for symbol, value in (condition.args, condition.args[::-1]):
                if symbol.is_Symbol and not value.has(symbol):
                    rest = [put(c, {symbol: value}) for c in assuming if c is not condition]
                    rest += _keeps_assumptions(symbol, value)
                    return _use_equalities(put(sides, {symbol: value}), rest)
    return sides, [condition for condition in assuming if condition is not sp.true]


def _keeps_assumptions(symbol: sp.Symbol, value: sp.Expr) -> list[sp.Basic]:
    """Conditions, which sampling can test, for the value to be one that the symbol may take."""
    tests: dict[str, Callable[[], sp.Basic]] = {
        "real": lambda: sp.Eq(sp.im(value), 0),
        "integer": lambda: sp.Eq(sp.frac(value), 0),
        "nonzero": lambda: sp.Ne(value, 0),
        **{fact: partial(relation, value, 0, evaluate=False) for fact, relation in SIGNS.items()},
    }
    known = symbol.assumptions0
    return [
        test()
        for fact, test in tests.items()
        if known.get(fact) and not getattr(value, f"is_{fact}")
    ]


def _check_rounded(sides: sp.Tuple, assuming: list[sp.Basic]) -> Verdict:
    """Read each float as the decimal that it prints as, and grant no proof."""
    decimals = {number: sp.Rational(str(number)) for number in sides.atoms(sp.Float)}
    a, b = sides.xreplace(decimals)
    verdict = _check_scalars(a, b, assuming, [Verdict("undecided", "floats obscure the answer")])
    if verdict:
        return Verdict("numeric", "equal, but floats are rounded: use sympy.Rational for a proof")
    return replace(verdict, reason=f"{verdict.reason} (floats were read as decimals)")


def _refutation(found: Comparison) -> Verdict:
    point = _readable(found.counterexample or {})
    where = ", ".join(f"{name} = {_brief(value)}" for name, value in point.items())
    return Verdict("refuted", f"at {where}: {found.finding}" if where else found.finding, point)


def _readable(point: Point) -> dict[Any, Any]:
    return {
        name: value.formula() if isinstance(value, TrialFunction) else value
        for name, value in point.items()
    }


def _brief(value: sp.Basic) -> str:
    if isinstance(value, sp.Lambda):
        return "a sum of exponentials"
    return str(value if value.is_Integer else sp.N(value, 4))


def relations(conditions: Sequence[Condition]) -> list[sp.Basic]:
    """The inequalities among the conditions that a check can take as its domain."""
    return [
        condition
        for condition in conditions
        if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge) and not masks(condition)
    ]

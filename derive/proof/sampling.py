"""The refuting half of a check: seeded points of the domain, and comparison there."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.evaluation import Evaluator, Point, TrialFunction, Unevaluable

Spread = Literal["moderate", "wide", "special", "zero", "beyond", "complex"]

DIGITS = 100
QUADRATURE_DIGITS = 24
# Moderate points come first: they make the most readable counter-examples.
THOROUGH: tuple[Spread, ...] = (
    ("moderate",) * 8 + ("wide",) * 8 + ("special",) * 4 + ("beyond",) * 3
) + ("zero", "complex", "complex", "complex")
BRIEF: tuple[Spread, ...] = ("moderate",) * 5
# SymPy does not settle these for every number.
_FACTS_LEFT_OPEN = ("hermitian", "antihermitian")
_SIGN_FACTS = sp.Dummy(positive=True).assumptions0.keys()
_ATTEMPTS = 200


def _draw(symbol: Any, spread: Spread, landmarks: Sequence[sp.Expr], rng: random.Random) -> sp.Expr:
    """A value that may suit the symbol; `_suits` has the last word."""
    if spread == "zero":
        return sp.S.Zero if symbol.is_zero is not False else sp.S.One
    if spread in ("special", "beyond"):
        # Identities break at, and past, the constants that they mention.
        landmark = rng.choice(landmarks) + rng.choice([0, 0, 1, -sp.S.Half])
        landmark = landmark if spread == "special" else landmarks[-1] * rng.randint(2, 20)
        value = sp.floor(landmark) if symbol.is_integer else landmark
    elif symbol.is_integer:
        value = sp.Integer(rng.randint(0, 12 if spread == "moderate" else 60))
    elif spread == "wide":
        value = sp.Rational(rng.randint(1000, 9999), 1000) * sp.Integer(10) ** rng.randint(-4, 3)
    else:
        value = sp.Rational(rng.randint(50, 3000), 1009)
    if symbol.is_nonpositive or (not symbol.is_nonnegative and rng.random() < 0.5):
        value = -value
    if symbol.is_imaginary:
        return value * sp.I
    if spread == "complex" and not symbol.is_extended_real:
        return value + sp.I * sp.Rational(rng.randint(-7000, 7000), 1013)
    return value * sp.sqrt(2) if symbol.is_irrational else value


def _suits(symbol: Any, value: sp.Expr) -> bool:
    """Whether the value has every property that the symbol is declared to have."""
    known = symbol.assumptions0
    if value.is_Rational and known.keys() <= _SIGN_FACTS and known.get("real", True):
        # The usual case: the sign settles it, and SymPy knows all about -1, 0 and 1 already.
        value = sp.Integer((value.p > 0) - (value.p < 0))
    return all(
        getattr(value, f"is_{fact}") == truth
        for fact, truth in known.items()
        if fact not in _FACTS_LEFT_OPEN
    )


def _trial_function(call: AppliedUndef, decaying: bool, rng: random.Random) -> TrialFunction:
    def number(sign: int) -> sp.Rational:
        return (sign or rng.choice([-1, 1])) * sp.Rational(rng.randint(30, 200), 101)

    sign = 1 if call.is_nonnegative else -1 if call.is_nonpositive else 0
    return TrialFunction(
        weights=tuple(number(sign) for _ in range(3)),
        rates=tuple(tuple(number(-1 if decaying else 0) for _ in call.args) for _ in range(3)),
    )


def points(
    expression: sp.Basic, assuming: Sequence[sp.Basic] = (), spreads: Sequence[Spread] = THOROUGH
) -> Iterator[tuple[Spread, Point]]:
    """Points that meet the symbols' assumptions and the conditions: the same ones every run."""
    everything = sp.Tuple(expression, *assuming)
    symbols = sorted(
        (symbol for symbol in everything.free_symbols if symbol.is_Symbol), key=sp.default_sort_key
    )
    calls = {call.func: call for call in sorted(everything.atoms(AppliedUndef), key=str)}
    constants = {abs(number) for number in everything.atoms(sp.Rational)}
    landmarks = sorted(constants | {sp.S.Zero, sp.S.One})
    decaying = expression.has(sp.Integral)
    rng = random.Random(0)
    for spread in spreads:
        for attempt in range(_ATTEMPTS):
            # The conditions may keep the domain far from the usual values.
            tried: Spread = spread if attempt < _ATTEMPTS / 2 else rng.choice(["wide", "special"])
            point: dict[Any, Any] = {}
            for symbol in symbols:
                draws = (_draw(symbol, tried, landmarks, rng) for _ in range(20))
                point[symbol] = next((value for value in draws if _suits(symbol, value)), None)
            if any(value is None for value in point.values()):
                break
            point |= {name: _trial_function(call, decaying, rng) for name, call in calls.items()}
            if all(holds(condition, point) for condition in assuming):
                yield tried, point
                break


def holds(condition: sp.Basic, point: Point) -> bool:
    try:
        return bool(Evaluator(point, 30)(condition))
    except (Unevaluable, ZeroDivisionError):
        return False


@dataclass
class Comparison:
    """What sampling found."""

    agreements: int = 0
    undefined: int = 0
    counterexample: Point | None = None
    finding: str = ""

    @property
    def agrees(self) -> bool:
        return self.agreements >= 3 and self.counterexample is None and not self.partly_undefined

    @property
    def partly_undefined(self) -> bool:
        # One pole may be chance, above all with integer symbols.
        return self.undefined >= 3


def _differ(a: sp.Basic, b: sp.Basic, point: Point, digits: int, spare: float) -> str | None:
    """The two values in words, if they differ by the same amount at twice the digits."""
    gaps = []
    for working in (digits, 2 * digits):
        evaluate = Evaluator(point, working)
        left, right = evaluate(a), evaluate(b)
        lost_digits = evaluate.cancelled
        gaps.append(evaluate.total([left, -right], spare))
        if gaps[-1] == 0 or left == right:
            return None
    if lost_digits or not abs(gaps[1] - gaps[0]) < abs(gaps[1]) * 1e-6:
        raise Unevaluable("the difference may be rounding")
    show = evaluate.mp.nstr
    return f"{show(left, 8)} against {show(right, 8)}, a difference of {show(gaps[1], 3)}"


def compare(
    a: sp.Basic,
    b: sp.Basic,
    assuming: Sequence[sp.Basic] = (),
    spreads: Sequence[Spread] = THOROUGH,
) -> Comparison:
    """Look for a point of the domain where a and b differ."""
    both = sp.Tuple(a, b)
    digits, spare = DIGITS, 0.15
    if both.has(sp.Integral) or any(total.has(sp.oo) for total in both.atoms(sp.Sum)):
        digits, spare, spreads = QUADRATURE_DIGITS, 0.45, BRIEF
    constant = not both.free_symbols and not both.has(AppliedUndef)
    # A constant has one value, which then counts for every point.
    weight = len(spreads) if constant else 1
    found = Comparison()
    for spread, point in points(both, assuming, spreads[:1] if constant else spreads):
        try:
            finding = _differ(a, b, point, digits, spare)
        except ZeroDivisionError:
            found.undefined += weight * (spread == "moderate")
        except Unevaluable:
            continue
        else:
            if finding:
                found.counterexample, found.finding = point, finding
                break
            found.agreements += weight
    return found


def vanishes_on_a_region(expression: sp.Basic, assuming: Sequence[sp.Basic] = ()) -> bool:
    """Whether the expression is zero at several ordinary points, which chance does not explain."""
    zeros = 0
    for _, point in points(expression, assuming, ("moderate",) * 8):
        try:
            zeros += all(Evaluator(point, digits)(expression) == 0 for digits in (30, 400))
        except (Unevaluable, ZeroDivisionError):
            continue
    return zeros >= (4 if any(symbol.is_integer for symbol in expression.free_symbols) else 2)

"""Exact decimals in, correctly rounded decimals out."""

from collections.abc import Callable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

import mpmath

from derive.models.errors import InputError

Number = str | int | float | Decimal | Fraction
Real = Any  # an mpf: each mpmath context has a class of its own

LARGEST_EXPONENT = 1000


def exact(name: str, number: Number) -> Fraction:
    """The number as written: a float counts as its shortest decimal, so 0.1 is one tenth.

    >>> exact("i0", "1e-4"), exact("i0", 0.1), exact("alpha", "2/3")
    (Fraction(1, 10000), Fraction(1, 10), Fraction(2, 3))
    """
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    try:
        parts = [Decimal(part) for part in str(number).replace("−", "-").split("/", 1)]
    except InvalidOperation:
        parts = []
    if not parts or not all(part.is_finite() for part in parts) or not all(parts[1:]):
        raise InputError(f"{name} must be a finite number such as 2.5, 1e-4 or 2/3, not {number!r}")
    if any(part and abs(part.adjusted()) > LARGEST_EXPONENT for part in parts):
        raise InputError(f"{name} must have an exponent within ±{LARGEST_EXPONENT}, not {number}")
    top, *bottom = map(Fraction, parts)
    return top / bottom[0] if bottom else top


def rounding(digits: int, direction: str = ROUND_HALF_EVEN) -> Context:
    """Decimal arithmetic with this many significant digits."""
    if not isinstance(digits, Integral) or not 1 <= digits <= 10**9:
        raise InputError(f"digits must be a whole number from 1 to a billion, not {digits!r}")
    return Context(prec=int(digits), rounding=direction, Emin=MIN_EMIN, Emax=MAX_EMAX)


def rounded(number: Fraction, digits: int, direction: str = ROUND_HALF_EVEN) -> Decimal:
    """An exact number, cut to this many significant digits."""
    return rounding(digits, direction).divide(number.numerator, number.denominator)


def bits_for(digits: int) -> int:
    """A binary precision at least as fine as this many decimal digits."""
    return digits * 10 // 3 + 4


def correctly_rounded(evaluate: Callable[[int], Sequence[Real]], digits: int) -> list[Decimal]:
    """Round irrational numbers, which `evaluate(bits)` gives to a relative 2**-bits.

    Spare digits do not always settle the last one kept: 0.12|49999... may lie on either side of
    the tie. Ziv's strategy adds more until both ends of the error bar round alike.
    """
    wanted = rounding(digits)
    spare = 12
    while True:
        known = wanted.prec + spare
        values = [
            Decimal(mpmath.nstr(value, known, strip_zeros=False))
            for value in evaluate(bits_for(known))
        ]
        fine = rounding(known)
        if all(
            wanted.plus(fine.next_minus(value)) == wanted.plus(fine.next_plus(value))
            for value in values
        ):
            return [wanted.plus(value) for value in values]
        spare *= 2

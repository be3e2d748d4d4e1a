"""Checking the numbers a user gives, and moving them between NumPy and SymPy."""

from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from derive.models.errors import InputError


def real(name: str, value: Any) -> Any:
    """A float, or an array of floats. Arrays of floats are not copied."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO" or value is None or np.ma.is_masked(value):
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a real number or an array of them, not {value!r:.60}."
        ) from None
    return array if array.ndim else float(array)


def within(name: str, value: Any, wanted: str, low: float, high: float, *, closed: bool) -> Any:
    """`real`, refused unless low < value < high; `closed` admits low itself."""
    value = real(name, value)

    def fits(x: Any) -> Any:
        return (x >= low if closed else x > low) & (x < high)

    # The extremes settle it without a temporary array, and nan spreads to both.
    if np.size(value) and not (fits(np.min(value)) and fits(np.max(value))):
        index = np.unravel_index(np.argmin(fits(value)), np.shape(value))
        place = f" (at index {', '.join(map(str, index))})" if index else ""
        raise InputError(f"{name} must be {wanted}, not {np.asarray(value)[index]:g}{place}.")
    return value


def positive(name: str, value: Any, *, or_zero: bool = False) -> Any:
    """A finite positive number or array."""
    wanted = "finite and not negative" if or_zero else "positive and finite"
    return within(name, value, wanted, 0, np.inf, closed=or_zero)


def parameter(name: str, value: Any, *, or_zero: bool = False) -> Any:
    """`positive`, or a SymPy expression that may be."""
    if not isinstance(value, sp.Expr):
        return positive(name, value, or_zero=or_zero)
    if value.is_number:
        positive(name, value, or_zero=or_zero)
    elif (value.is_nonnegative if or_zero else value.is_positive) is False:
        raise InputError(f"{name} must be positive, and {value} is not.")
    return value


def exact(value: Any) -> sp.Expr:
    """The value in SymPy. A float is read as the decimal it prints as: 0.1 is 1/10."""
    if isinstance(value, sp.Expr):
        return value
    if isinstance(value, Fraction):
        return sp.Rational(value.numerator, value.denominator)
    number = real("a value beside a SymPy expression", value)
    if np.ndim(number):
        raise InputError("arrays and SymPy expressions do not mix. Give one number at a time.")
    return sp.Rational(repr(number)) if np.isfinite(number) else sp.Float(number)


def common_shape(**values: Any) -> tuple[int, ...]:
    """The shape to which the named shapes broadcast."""
    try:
        return np.broadcast_shapes(*values.values())
    except ValueError:
        shapes = ", ".join(f"{name} {shape}" for name, shape in values.items() if shape)
        raise InputError(
            f"these shapes do not broadcast together: {shapes}. "
            "For every combination, give each array an axis of its own, as in x[:, None]."
        ) from None

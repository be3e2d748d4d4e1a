"""The user's rates, as checked functions of arrays."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods import Period

Rate = float | Callable[..., Any]

# A cell is sampled this far inside its edges, as a share of its width, so that a function which
# jumps on an edge is seen from the cell's own side.
INSET = 1e-9

# Lobatto's rule has nodes on the edges: no jump can hide between an edge and the nearest node.
_POINTS = 8
_LEGENDRE = legendre.Legendre.basis(_POINTS - 1)
_NODES = np.concatenate([[-1.0], _LEGENDRE.deriv().roots().real, [1.0]])
_WEIGHTS = 1 / (_POINTS * (_POINTS - 1) * _LEGENDRE(_NODES) ** 2)
_SHARES = np.clip((1 + _NODES) / 2, INSET, 1 - INSET)


def checked(name: str, rate: Rate, *variables: str) -> Callable[..., Array]:
    """The rate as a function of arrays that refuses negative and undefined values."""
    if not callable(rate) and not isinstance(rate, Real):
        raise InputError(
            f"{name} must be a number or a function of {' and '.join(variables)}, "
            f"not a {type(rate).__name__}. For a table, wrap numpy.interp in a function."
        )

    if inspect.isfunction(rate):
        try:
            inspect.signature(rate).bind(*variables)
        except TypeError:
            raise InputError(f"{name} must take the arguments ({', '.join(variables)}).") from None

    def evaluate(*points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = _call(rate, points) if callable(rate) else np.array(rate)
        if np.iscomplexobj(values):
            raise InputError(f"{name} must return real numbers, not complex ones.")
        values = values.astype(float, copy=False)
        shape = np.broadcast_shapes(*(axis.shape for axis in points))
        try:
            spread = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(f"{name} must return one value for each point it is given.") from None
        if not (values.min() >= 0 and values.max() < math.inf):
            first = tuple(np.argwhere(~np.isfinite(spread) | (spread < 0))[0])
            place = ", ".join(
                f"{variable} {axis[first]:.6g}"
                for variable, axis in zip(variables, np.broadcast_arrays(*points), strict=True)
            )
            raise InputError(
                f"{name} is {spread[first]:.6g} at {place}. It must be finite and not negative "
                "everywhere; return 0 where it does not apply."
            )
        return spread

    return evaluate


def _call(function: Callable[..., Any], points: tuple[Array, ...]) -> Array:
    try:
        return np.asarray(function(*points))
    except (TypeError, ValueError):
        # Written for one number at a time, with `if` or `math.exp`: often only in the time.
        if len(points) == 1:
            return np.vectorize(function, otypes=[float])(*points)
        times, ages = points
        rows = [_call(partial(function, time), (ages[0],)) for time in times.ravel().tolist()]
        return np.array([np.broadcast_to(row, ages[0].shape) for row in rows])


def log_survival(removal: Rate | Period) -> Callable[[Array], Array]:
    """ln Γ(τ) = −∫₀^τ γ, as a function of increasing, closely spaced ages."""
    if isinstance(removal, Period):
        if removal.array_shape:
            raise InputError("removal must be one period, not an array of them.")

        def from_period(ages: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.log(np.asarray(removal.survival(ages), dtype=float))

        return from_period

    hazard = checked("removal", removal, "age")

    def from_hazard(ages: Array) -> Array:
        # Halving the first gap again and again copes with a rate that is infinite at age 0.
        near_zero = ages[0] * 0.5 ** np.arange(100, 0, -1)
        edges = np.concatenate([near_zero, ages])
        if len(ages) > 1 and ages[1] > 2 * ages[0]:
            edges = np.union1d(edges, np.geomspace(ages[0], ages[1], 40)[1:-1])
        widths = np.diff(edges, prepend=edges[0])
        samples = hazard((edges - widths)[:, None] + widths[:, None] * _SHARES)
        return -np.cumsum(widths * (samples @ _WEIGHTS))[np.searchsorted(edges, ages)]

    return from_hazard

"""Exact convolution of piecewise polynomials: Gauss's rule between the edges of both."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.models.chebyshev import Array, Panels, gauss

_BATCH = 4_000  # intervals at a time, so that the work stays in the processor's cache


class Rule(NamedTuple):
    """Gauss points for the integrals of kernel(a)*g(t - a), a column for each interval."""

    target: NDArray[np.intp]
    panel: NDArray[np.intp]
    offset: Array
    weight: Array


def rule(kernel: Panels, ages: Array, degree: int, oldest: Array | float = np.inf) -> Rule:
    """The rule for a g of the given degree, whose edges lie `ages[n]` before the n-th target.

    It works in ages, not times, which would lose the kernel's digits late in an outbreak.
    """
    low = np.maximum(ages[:, -1:], kernel.edges[0])
    high = np.maximum(np.minimum(np.minimum(ages[:, :1], kernel.edges[-1]), oldest), low)
    inner = kernel.edges[kernel.edges < high.max()]
    cuts = np.hstack([ages, np.broadcast_to(inner, (len(ages), inner.size))])
    order = np.argsort(cuts, axis=1, kind="stable")
    cuts = np.clip(np.take_along_axis(cuts, order, axis=1), low, high)
    target, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    left, width = cuts[target, column], np.diff(cuts)[target, column]
    passed = np.cumsum(order < ages.shape[1], axis=1)[target, column]
    panel, piece = ages.shape[1] - 1 - passed, column - passed
    points, weights = gauss((len(kernel.coefficients) + degree + 1) // 2)
    along = points * width
    weight = kernel.on(piece, (left - kernel.edges[piece]) + along) * (weights * width)
    return Rule(target, panel, (ages[target, panel] - left) - along, weight)


def convolve(
    kernel: Panels, source: Panels, after: Array, start: float = 0.0, oldest: Array | None = None
) -> Array:
    """The integral of kernel(a)*source(t - a) at t = start + after, over ages up to `oldest`."""
    first = int(source.locate(start + after.min() - kernel.edges[-1]))
    last = int(source.locate(start + after.max())) + 2
    since = start - source.edges[first:last]
    totals = np.zeros(after.size)
    count = max(1, _BATCH // (since.size + kernel.edges.size))
    for n in range(0, after.size if since.size > 1 else 0, count):
        batch = slice(n, n + count)
        limit = np.inf if oldest is None else oldest[batch, None]
        found = rule(kernel, since + after[batch, None], len(source.coefficients) - 1, limit)
        terms = (found.weight * source.on(first + found.panel, found.offset)).sum(axis=0)
        totals[batch] = np.bincount(found.target, terms, minlength=totals[batch].size)
    return totals

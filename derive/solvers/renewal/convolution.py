"""Exact convolution of piecewise polynomials: Gauss's rule between the edges of both."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.typing import NDArray

from derive.models.chebyshev import Array, Panels, gauss

_BATCH = 4_000  # intervals at a time, so that the work stays in the processor's cache


class Rule(NamedTuple):
    """Gauss points for the integrals of kernel(a)*g(t - a), a column for each interval."""

    target: NDArray[np.intp]
    panel: NDArray[np.intp]
    local: Array  # from -1 to 1 across g's panel
    weight: Array  # in units of the width of g's panel


def rule(kernel: Panels, ages: Array, degree: int, oldest: Array | float = np.inf) -> Rule:
    """The rule for a g of the given degree, whose edges lie `ages[n]` before the n-th target.

    It works in ages, for the kernel's digits, and in shares of a panel, for those of a brief
    panel long ago.
    """
    low = np.maximum(ages[:, -1:], kernel.edges[0])
    high = np.maximum(np.minimum(np.minimum(ages[:, :1], kernel.edges[-1]), oldest), low)
    inner = kernel.edges[kernel.edges < high.max()]
    cuts = np.hstack([ages, inner + np.zeros_like(low)])
    order = np.argsort(cuts, axis=1, kind="stable")
    cuts = np.minimum(np.maximum(np.sort(cuts, axis=1), low), high)
    target, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    left, width = cuts[target, column], np.diff(cuts)[target, column]
    passed = np.cumsum(order < ages.shape[1], axis=1)[target, column]
    panel, piece = ages.shape[1] - 1 - passed, column - passed
    points, weights = gauss((len(kernel.coefficients) + degree + 1) // 2)
    along = points * width
    span = ages[target, panel] - ages[target, panel + 1]
    weight = kernel.on(piece, (left - kernel.edges[piece]) + along) * (weights * (width / span))
    return Rule(target, panel, ((ages[target, panel] - left) - along) * (2 / span) - 1, weight)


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
        panel = first + found.panel
        values = chebval(found.local, source.coefficients[:, panel], tensor=False)
        terms = (found.weight * values).sum(axis=0) * (
            source.edges[panel + 1] - source.edges[panel]
        )
        totals[batch] = np.bincount(found.target, terms, minlength=totals[batch].size)
    return totals

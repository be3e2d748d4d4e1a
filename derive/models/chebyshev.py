"""Functions of one variable held as Chebyshev series on adjoining panels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike, NDArray

from derive.models.errors import InputError

Array = NDArray[np.float64]
EPSILON = float(np.finfo(float).eps)
DEGREE = 16
_MOST_PANELS = 20_000


@cache
def lobatto(degree: int) -> tuple[Array, Array]:
    """Chebyshev points on [0, 1], ends included, and the matrix from values to coefficients."""
    points = chebyshev.chebpts2(degree + 1)
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, degree)).astype(float)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on [0, 1], as columns."""
    points, weights = legendre.leggauss(count)
    return (points[:, None] + 1) / 2, weights[:, None] / 2


def nodes_inside(left: Any, right: Any, degree: int) -> Array:
    """A column of Chebyshev points a panel. The ends move inwards, to the near side of a jump."""
    nodes = left + np.multiply.outer(lobatto(degree)[0], right - left)
    nodes[0], nodes[-1] = np.nextafter(left, right), np.nextafter(right, left)
    return nodes


def truncation(coefficients: Array) -> Array:
    """The size of a series' last terms, which measures what it leaves out."""
    return np.abs(coefficients[-3:]).max(axis=0)


@dataclass(frozen=True)
class Panels:
    """A piecewise polynomial, zero outside its edges. Column k is the series on panel k.

    >>> Panels.fit(np.sqrt, [0, 4], area=1e-16).integral()(4.0).round(13)
    np.float64(5.3333333333333)
    """

    edges: Array
    coefficients: Array

    @classmethod
    def fit(
        cls,
        function: Callable[[Array], Array],
        edges: ArrayLike,
        *,
        floor: float = 1e-290,
        area: float = 0.0,
    ) -> "Panels":
        """Halve the panels until each holds the function to about 14 digits.

        A panel also passes once its error is below `floor`, or its error times its width is
        below `area`, which ends the halving at a singularity.
        """
        cuts = np.unique(np.asarray(edges, dtype=float))
        left, right = cuts[:-1], cuts[1:]
        before = np.full(left.size, np.inf)
        starts: list[Array] = []
        series: list[Array] = []
        while left.size:
            if left.size + sum(map(len, starts)) > _MOST_PANELS:
                raise InputError(
                    "the period's distribution is too rough or too noisy to integrate. "
                    "Give a smoother one, or a table with fewer rows."
                )
            values = function(nodes_inside(left, right, DEGREE))
            coefficients = lobatto(DEGREE)[1] @ values
            error, size, width = truncation(coefficients), np.abs(values).max(axis=0), right - left
            rounded_ages = 4 * EPSILON * (right / width) * np.ptp(values, axis=0)
            only_noise = (error < 1e-11 * size) & (error > 0.7 * before)
            done = only_noise | (error <= 1e-14 * size + rounded_ages + floor + area / width)
            starts.append(left[done])
            series.append(coefficients[:, done])
            middle = (left + width / 2)[~done]
            left, right = np.append(left[~done], middle), np.append(middle, right[~done])
            before = np.tile(error[~done], 2)
        order = np.argsort(np.concatenate(starts))
        return cls(np.append(np.concatenate(starts)[order], cuts[-1]), np.hstack(series)[:, order])

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    def locate(self, x: ArrayLike) -> NDArray[np.intp]:
        """The panel that holds x, or the nearest."""
        return np.searchsorted(self.edges[1:-1], x, side="right")

    def on(self, panel: Any, offset: Array) -> Any:
        """Values at offsets from the left edges of given panels."""
        local = offset * (2 / (self.edges[panel + 1] - self.edges[panel])) - 1
        return chebyshev.chebval(local, self.coefficients[:, panel], tensor=False)

    def __call__(self, x: ArrayLike) -> Array:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        panel = self.locate(inside)
        return np.where(inside == x, self.on(panel, inside - self.edges[panel]), 0.0)

    def derivative(self) -> "Panels":
        return Panels(self.edges, chebyshev.chebder(self.coefficients) * (2 / self.widths))

    def integral(self) -> "Panels":
        """The integral from the first edge."""
        series = chebyshev.chebint(self.coefficients, lbnd=-1) * (self.widths / 2)
        series[0, 1:] += np.cumsum(series.sum(axis=0))[:-1]
        return Panels(self.edges, series)

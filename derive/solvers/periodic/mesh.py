"""Periodic piecewise polynomials, held by their values at Radau points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# Radau IIA with five stages has order 9. Unlike Gauss collocation it damps stiff modes, which
# would otherwise show as false Floquet multipliers near ±1.
STAGES = 5
NODES = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
_POWERS = np.arange(STAGES)
# INTEGRATE[j, k] is the integral from 0 to node j of the k-th Lagrange polynomial.
INTEGRATE = (NODES[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ np.linalg.inv(
    NODES[:, None] ** _POWERS
)
_COEFFICIENTS = np.linalg.inv(np.vander(np.append(0, NODES), increasing=True))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Intervals that cover one period. Values on it have the shape (intervals, STAGES, size).

    The last node of an interval is its right end, so it is also the start of the next.
    """

    edges: Array

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        return self.edges[:-1, None] + self.widths[:, None] * NODES

    @cached_property
    def weights(self) -> Array:
        """Quadrature weights of the average over the period."""
        return self.widths[:, None] * INTEGRATE[-1] / self.period

    @property
    def period(self) -> float:
        return float(self.edges[-1])

    def split(self, chosen: NDArray[np.bool_] | slice = slice(None)) -> "Mesh":
        """The mesh with the chosen intervals halved."""
        middles = self.edges[:-1] + self.widths / 2
        return Mesh(np.sort(np.append(self.edges, middles[chosen])))

    def twice(self) -> "Mesh":
        """The mesh over two periods."""
        return Mesh(np.append(self.edges, self.edges[1:] + self.period))

    def polynomials(self, values: Array) -> Array:
        """Each interval's coefficients in rising powers of the fraction of its width."""
        return _COEFFICIENTS @ np.concatenate([starts(values), values], axis=1)

    def interpolate(self, values: Array, times: ArrayLike) -> Array:
        """The periodic function at any times."""
        phase = np.mod(np.asarray(times, dtype=float), self.period)
        interval = np.searchsorted(self.edges[1:-1], phase)
        fraction = (phase - self.edges[interval]) / self.widths[interval]
        powers = fraction[..., None] ** np.arange(STAGES + 1)
        return np.einsum("...k,...kd->...d", powers, self.polynomials(values)[interval])


def starts(values: Array) -> Array:
    """The value at the left end of each interval, with the shape (intervals, 1, size)."""
    return np.roll(values[:, -1:], 1, axis=0)

"""A period from a table of weights per day."""

from typing import Any

import numpy as np
import sympy as sp

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods.base import Period
from derive.models.periods.families import Uniform
from derive.models.periods.values import exact, positive

_MOST_ROWS = 2_000


class Table(Period):
    """A histogram: weight k is spread evenly over the lengths from k to k + 1 days.

    The weights are counts or probabilities, and are divided by their sum. `width` is the
    length of a row, and `start` the length at which the first row begins.

    >>> Table([0, 1, 2, 1]).mean
    2.5
    """

    def __init__(self, weights: Any, width: float = 1.0, start: float = 0.0) -> None:
        self.weights = np.array(positive("a table's weights", weights, or_zero=True))
        self.width = positive("a table's width", width)
        self.start = positive("a table's start", start, or_zero=True)
        if self.weights.ndim != 1 or np.ndim(self.width) or np.ndim(self.start):
            raise InputError("a table takes one list of weights, one width and one start.")
        if not self.weights.any():
            raise InputError("a table needs at least one positive weight.")
        if self.weights.size > _MOST_ROWS:
            raise InputError(f"a table may have {_MOST_ROWS} rows. Merge rows into wider ones.")
        self.weights.flags.writeable = False
        self._edges = self.start + self.width * np.arange(self.weights.size + 1)
        tails = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)
        self._tails, self._shares = tails / tails[0], self.weights / tails[0]
        self.mean = float(self.moment(1))

    def __repr__(self) -> str:
        weights = np.array2string(self.weights, separator=", ", threshold=12, max_line_width=999)
        return f"Table({weights}, width={self.width:g}, start={self.start:g})"

    @property
    def support(self) -> tuple[Any, Any]:
        return self.breakpoints[0] if self.start or not self.weights[0] else 0.0, self.breakpoints[
            -1
        ]

    @property
    def breakpoints(self) -> tuple[float, ...]:
        steps = np.diff(self.weights, prepend=0, append=0) != 0
        return tuple(self._edges[steps & (self._edges > 0)].tolist())

    def _density(self, a: Array) -> Array:
        return np.pad(self._shares, 1)[np.searchsorted(self._edges, a, side="right")] / self.width

    def _survival(self, a: Array) -> Array:
        return np.interp(a, self._edges, self._tails)

    def _moment(self, k: Array) -> Array:
        return Uniform(self._edges[:-1], self._edges[1:]).moment(k[..., None]) @ self._shares

    def _mixture(self, quantity: str, x: sp.Expr) -> sp.Expr:
        weights = [exact(weight) for weight in self.weights]
        edges = [exact(self.start) + exact(self.width) * row for row in range(len(weights) + 1)]
        total = sum(weights)
        return sp.Add(
            *(
                weight / total * getattr(Uniform(low, high), quantity)(x)
                for weight, low, high in zip(weights, edges, edges[1:], strict=False)
                if weight
            )
        )

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return self._mixture("density", a)

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        return self._mixture("survival", a)

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return self._mixture("moment", k)

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        return self._mixture("laplace", s)

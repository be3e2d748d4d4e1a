"""Newton's method for a periodic solution of u' = g(t, u, p), with p an unknown too."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from derive.solvers.periodic.mesh import INTEGRATE, STAGES, Array, Mesh, starts

NEWTON_STEPS = 8
# A Newton step of this size leaves an error near its square.
CONVERGED = 1e-6
# In distances between solutions, a unit of p counts as this many units of u.
STRENGTH_WEIGHT = 5.0
# Intervals are solved together, up to this many matrix entries at a time.
BATCH_ENTRIES = 2**21


class System(Protocol):
    def linearise(self, times: Array, states: Array, strength: float) -> tuple[Array, Array, Array]:
        """g, ∂g/∂u and ∂g/∂p, for states along the last axis."""


class NoConvergenceError(ArithmeticError):
    """Newton's method found no solution near its guess."""


@dataclass(frozen=True, eq=False)
class Point:
    """A periodic function u and a strength p, or a direction in the space of such pairs."""

    mesh: Mesh
    values: Array
    strength: float

    def moved(self, direction: "Point", distance: float) -> "Point":
        return Point(
            self.mesh,
            self.values + distance * direction.values,
            self.strength + distance * direction.strength,
        )

    def on(self, mesh: Mesh) -> "Point":
        return Point(mesh, self.mesh.interpolate(self.values, mesh.times), self.strength)

    @cached_property
    def _weighted(self) -> Array:
        return (self.mesh.weights[..., None] * self.values).ravel() / self.values.shape[-1]

    def dot(self, other: "Point") -> float:
        strengths = STRENGTH_WEIGHT**2 * self.strength * other.strength
        return float(self._weighted @ other.values.ravel() + strengths)

    def scaled(self, factor: float) -> "Point":
        return Point(self.mesh, factor * self.values, factor * self.strength)

    def unit(self) -> "Point":
        return self.scaled(self.dot(self) ** -0.5)


@dataclass(frozen=True, eq=False)
class Solution:
    """A periodic solution, the tangent to its branch, and its response to a change of u(0)."""

    point: Point
    tangent: Point
    response: Array

    def reversed(self) -> "Solution":
        return Solution(self.point, self.tangent.scaled(-1), self.response)

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        """Floquet multipliers, largest first: the eigenvalues of ∂u(period)/∂u(0)."""
        roots = np.linalg.eigvals(self.response[-1, -1]).astype(complex)
        return roots[np.argsort(-np.abs(roots), kind="stable")]


def correct(system: System, guess: Point, normal: Point) -> Solution:
    """The solution in the hyperplane through `guess` at right angles to `normal`."""
    size = guess.values.shape[-1]
    point, previous = guess, np.inf
    for _ in range(NEWTON_STEPS):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                change = _condense(system, point)
                # Rows: the orbit closes, and it stays in the hyperplane.
                rows = np.vstack([change[-1, -1], normal._weighted @ change.reshape(-1, size + 2)])
                rows[:size, :size] -= np.eye(size)
                rows[size, size] += STRENGTH_WEIGHT**2 * normal.strength
                sides = np.column_stack([-rows[:, -1], np.eye(size + 1)[-1]])
                newton, along = np.linalg.solve(rows[:, :-1], sides).T
        except (FloatingPointError, np.linalg.LinAlgError):
            break
        step = Point(guess.mesh, change @ np.append(newton, 1), newton[-1])
        point = point.moved(step, 1)
        length = max(np.abs(step.values).max(), abs(step.strength))
        if length < CONVERGED:
            tangent = Point(guess.mesh, change @ np.append(along, 0), along[-1]).unit()
            return Solution(point, tangent, change[..., :size])
        if not length < 2 * previous:
            break
        previous = length
    raise NoConvergenceError


def _condense(system: System, point: Point) -> Array:
    """The Newton change of u at every node, as a linear function of (δu(0), δp, 1).

    Each interval is solved by itself for a given change at its left end, and the intervals are
    then chained, so the cost is linear in their number and the monodromy matrix comes free.
    """
    mesh, values = point.mesh, point.values
    count, _, size = values.shape
    field, jacobian, forcing = system.linearise(mesh.times, values, point.strength)
    integrate = mesh.widths[:, None, None] * INTEGRATE
    sides = np.empty((count, STAGES, size, size + 2))
    sides[..., :size] = np.eye(size)
    sides[..., size] = integrate @ forcing
    sides[..., size + 1] = starts(values) + integrate @ field - values
    local = sides.reshape(count, STAGES * size, size + 2)
    batch = max(1, BATCH_ENTRIES // (STAGES * size) ** 2)
    for part in (slice(first, first + batch) for first in range(0, count, batch)):
        blocks = integrate[part, :, None, :, None] * jacobian[part].transpose(0, 2, 1, 3)[:, None]
        matrix = np.eye(STAGES * size) - blocks.reshape(-1, STAGES * size, STAGES * size)
        local[part] = np.linalg.solve(matrix, local[part])
    entry = np.tile(np.eye(size + 2), (count, 1, 1))
    for interval in range(1, count):
        entry[interval, :size] = local[interval - 1, -size:] @ entry[interval - 1]
    return (local @ entry).reshape(sides.shape)


def defects(system: System, point: Point) -> Array:
    """How far each interval's polynomial is from obeying the equation, as a change of u.

    It is measured at the left end, the one place that collocation leaves free. A jump in the
    forcing shows here too, so refining by this measure closes in on it.
    """
    mesh = point.mesh
    field = system.linearise(mesh.edges[:-1, None], starts(point.values), point.strength)[0]
    slope = mesh.polynomials(point.values)[:, 1]
    return np.abs(slope - mesh.widths[:, None] * field[:, 0]).max(axis=1)

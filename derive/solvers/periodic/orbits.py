"""Periodic orbits as users see them, and the branches that they lie on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from derive.models.errors import NotApplicable
from derive.solvers.periodic.collocation import NoConvergenceError, Point, Solution
from derive.solvers.periodic.continuation import follow, instability, locate, polish
from derive.solvers.periodic.forced import Forced
from derive.solvers.periodic.mesh import Array


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic solution of a forced model."""

    system: Forced
    solution: Solution

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "unstable"
        return f"<{kind} orbit of period {self.period:g} at strength {self.strength:.6g}>"

    @property
    def strength(self) -> float:
        return float(self.solution.point.strength)

    @property
    def period(self) -> float:
        return self.solution.point.mesh.period

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """Floquet multipliers over one period, largest first, with conserved totals held fixed.

        Those of modes that decay within a small part of the year are only known to be tiny.
        """
        return self.solution.multipliers

    @property
    def stable(self) -> bool:
        return instability(self.solution) < 0

    def state(self, times: ArrayLike) -> dict[str, Array]:
        """Each compartment that bears on the infected, by name, at the given times."""
        states = np.moveaxis(self._states(times), -1, 0)
        return dict(zip(map(str, self.system.kinetics.compartments), states, strict=True))

    def infected(self, times: ArrayLike) -> Array:
        """The sum of the infected compartments."""
        return self._states(times) @ self.system.kinetics.infected

    def _states(self, times: ArrayLike) -> Array:
        point = self.solution.point
        return self.system.states(point.mesh.interpolate(point.values, times))


@contextmanager
def following(sought: str) -> Iterator[None]:
    """Turns a failure of continuation into a statement of what is not known."""
    try:
        yield
    except NoConvergenceError:
        raise NotApplicable(
            f"continuation lost a branch of cycles, so {sought} is not known. "
            "Check that no rate turns negative under strong forcing, or try weaker forcing."
        ) from None


def steps(
    system: Forced, start: Solution, limit: float, longest: float = np.inf
) -> Iterator[tuple[Solution, Solution]]:
    """Steps along a branch, until it leaves the strengths from 0 to `limit`.

    A two-year branch also ends where it rejoins the annual one.
    """
    for here, there in follow(system, start, longest):
        biennial = here.point.mesh.period > system.year
        if biennial and _alternation(here.point).dot(_alternation(there.point)) < 0:
            return
        yield here, there
        if not 0 < there.point.strength < limit:
            return


def _alternation(cycle: Point) -> Point:
    """The difference between each year of a two-year cycle and the other."""
    mesh = cycle.mesh
    later = mesh.interpolate(cycle.values, mesh.times + mesh.period / 2)
    return Point(mesh, cycle.values - later, 0.0)


def orbit_at(system: Forced, start: Solution, strength: float) -> Orbit:
    """The first orbit at this strength on the branch that leads away from `start`."""

    def excess(solution: Solution) -> float:
        return solution.point.strength - strength

    for here, there in steps(system, start, np.inf):
        if excess(here) * excess(there) <= 0:
            return Orbit(system, polish(system, locate(system, here, there, excess), excess)[0])
    raise NotApplicable(f"the branch of these cycles ends before the strength {strength:g}.")

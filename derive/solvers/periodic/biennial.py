"""The weakest forcing at which a model has a stable two-year cycle, and how that cycle is born.

Cycles are sought in two ways, since either alone misses some. The annual orbit is followed
until a multiplier passes −1, and then the two-year branch that starts there. And the free
oscillation that lasts two years, if there is one, is locked to the forcing: that finds branches
which no period doubling in range leads to.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.solvers.periodic.collocation import NoConvergenceError, Point, Solution, correct
from derive.solvers.periodic.continuation import doubling, fold, follow, locate, polish
from derive.solvers.periodic.forced import Forced, Orbit
from derive.solvers.periodic.mesh import Array
from derive.solvers.periodic.resonance import locked_cycle

PERIOD_DOUBLING = "period doubling"
FOLD = "fold"
# The size, in logarithms, of the first two-year cycle computed beside a period doubling.
DEPARTURE = 0.01
# A two-year branch is left once it has risen to this multiple of the strength it started from.
HEADROOM = 1.5


@dataclass(frozen=True)
class Onset:
    """The first stable biennial cycle.

    `error` is the change in `strength` on halving the mesh. At a period doubling `orbit` is the
    annual one, with a multiplier −1; at a fold it is the biennial one, with a multiplier +1.
    """

    strength: float
    mechanism: str
    error: float
    orbit: Orbit = field(repr=False)


def first_biennial(
    model: CompartmentModel, strength: object, year: float = 1.0, limit: float = 1.0
) -> Onset | None:
    """The onset as the parameter `strength` rises from 0 to `limit`, or None if none is found."""
    if not 0 < limit < np.inf:
        raise InputError(f"the strongest forcing to try must be positive, not {limit}.")
    system = Forced(model, strength, year)
    if not system.equilibrium.stable:
        raise InputError("the endemic state is unstable, so the model cycles without forcing.")
    try:
        return _search(system, limit)
    except NoConvergenceError:
        raise InputError(
            "continuation lost a branch of cycles, so the first biennial one is not known. "
            "Check that no rate turns negative under strong forcing, or try a lower limit."
        ) from None


def _search(system: Forced, limit: float) -> Onset | None:
    births: list[tuple[Solution, str]] = []

    def bound() -> float:
        return min([limit, *(solution.point.strength for solution, _ in births)])

    if (seed := locked_cycle(system)) is not None:
        births += [(turn, FOLD) for turn in _stable_folds(system, seed)]
    for here, there in follow(system, system.unforced()):
        if doubling(here) * doubling(there) < 0:
            branching = locate(system, here, there, doubling)
            cycle = doubled(system, branching)
            weaker = min(here, there, key=lambda end: end.point.strength)
            # The new cycle is stable if it lies on the side where the annual orbit is not.
            if (
                cycle.tangent.strength > 0
                and doubling(weaker) > 0
                and _stable_but_for(branching, -1)
            ):
                births.append((branching, PERIOD_DOUBLING))
            births += [(turn, FOLD) for turn in _stable_folds(system, cycle)]
            if births:
                break
        # A doubling above the best fold so far may still lead back below it.
        if not 0 < there.point.strength < min(limit, 4 * bound()):
            break
    if not births:
        return None
    first, mechanism = min(births, key=lambda birth: birth[0].point.strength)
    solution, error = polish(system, first, fold if mechanism == FOLD else doubling)
    orbit = Orbit(system, solution)
    return (
        Onset(orbit.strength, mechanism, float(error), orbit) if orbit.strength <= limit else None
    )


def doubled(system: Forced, branching: Solution) -> Solution:
    """A two-year cycle just beside a period doubling, with its tangent pointing away."""
    roots, vectors = np.linalg.eig(branching.response[-1, -1])
    mode: Array = branching.response @ vectors[:, np.argmin(np.abs(roots + 1))].real
    annual, mesh = branching.point, branching.point.mesh.twice()
    twice = Point(mesh, np.concatenate([annual.values] * 2), annual.strength)
    away = Point(mesh, np.concatenate([mode, -mode]), 0.0).unit()
    return correct(system, twice.moved(away, DEPARTURE), away)


def _stable_folds(system: Forced, start: Solution) -> Iterator[Solution]:
    """Where the two-year branch turns from falling strength to rising, with one side stable."""
    for here, there in follow(system, start):
        if fold(here) < 0 < fold(there):
            turn = locate(system, here, there, fold)
            if _stable_but_for(turn, 1):
                yield turn
                return
        if not 0 < there.point.strength < HEADROOM * start.point.strength:
            return
        if alternation(here.point).dot(alternation(there.point)) < 0:
            return  # The branch has rejoined the annual orbit.


def alternation(cycle: Point) -> Point:
    """The difference between each year of a two-year cycle and the other."""
    mesh = cycle.mesh
    later = mesh.interpolate(cycle.values, mesh.times + mesh.period / 2)
    return Point(mesh, cycle.values - later, 0.0)


def _stable_but_for(solution: Solution, critical: float) -> bool:
    others = np.delete(solution.multipliers, np.argmin(np.abs(solution.multipliers - critical)))
    return bool(np.all(np.abs(others) < 1))

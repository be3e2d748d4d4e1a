"""The weakest forcing at which a model has a stable two-year cycle, and how that cycle is born.

Cycles are sought in two ways, since either alone misses some. The annual orbit is followed
until a multiplier passes −1, and then the two-year branch that starts there. And the free
oscillation that lasts two years, if there is one, is locked to the forcing: that finds branches
which no period doubling in range leads to.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from derive.models.errors import NotApplicable
from derive.solvers.periodic.collocation import Point, Solution, correct
from derive.solvers.periodic.continuation import (
    advance,
    doubling,
    fold,
    instability,
    locate,
    polish,
)
from derive.solvers.periodic.forced import Forced
from derive.solvers.periodic.mesh import Array
from derive.solvers.periodic.orbits import Orbit, steps
from derive.solvers.periodic.resonance import locked_cycle

PERIOD_DOUBLING = "period doubling"
FOLD = "fold"
# The size, in logarithms, of the first two-year cycle computed beside a period doubling.
DEPARTURE = 0.01
# A two-year branch is left once it has risen to this multiple of the strength it started from.
HEADROOM = 1.5
# At this strength a rate that varies as 1 + strength·cos falls to zero.
FULL_STRENGTH = 1.0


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


def find_onset(system: Forced, limit: float) -> Onset | None:
    """The onset as the strength rises from 0 to `limit`, or None if none is found."""
    if not system.equilibrium.stable:
        raise NotApplicable("the endemic state is unstable, so the model cycles without forcing.")
    seed = locked_cycle(system)
    births = [] if seed is None else list(_stable_folds(system, seed))
    # A doubling above the limit, or above a fold already found, may still lead back below it.
    reach = min([max(limit, FULL_STRENGTH), *(4 * turn.point.strength for turn, _ in births)])
    for here, there in steps(system, system.unforced(), reach):
        if doubling(here) * doubling(there) < 0:
            branching = locate(system, here, there, doubling)
            cycle = _doubled(system, branching)
            found = list(_stable_folds(system, cycle))
            weaker = min(here, there, key=lambda end: end.point.strength)
            # The new cycle is stable if it lies on the side where the annual orbit is not.
            if fold(cycle) > 0 and doubling(weaker) > 0 and _stable_but_for(branching, -1):
                found.append((branching, PERIOD_DOUBLING))
            births += found
            if found:
                break
    if not births:
        return None
    first, mechanism = min(births, key=lambda birth: birth[0].point.strength)
    solution, error = polish(system, first, fold if mechanism == FOLD else doubling)
    if not 0 < solution.point.strength <= limit:
        return None
    return Onset(float(solution.point.strength), mechanism, float(error), Orbit(system, solution))


def branches(onset: Onset) -> list[Solution]:
    """Where the two-year branches start from the onset: the stable one first."""
    system, start = onset.orbit.system, onset.orbit.solution
    if onset.mechanism == PERIOD_DOUBLING:
        return [_doubled(system, start)]
    sides = [start, start.reversed()]
    return sorted(sides, key=lambda side: instability(advance(system, side, DEPARTURE)))


def _doubled(system: Forced, branching: Solution) -> Solution:
    """A two-year cycle just beside a period doubling, with its tangent pointing away."""
    roots, vectors = np.linalg.eig(branching.response[-1, -1])
    mode: Array = branching.response @ vectors[:, np.argmin(np.abs(roots + 1))].real
    annual, mesh = branching.point, branching.point.mesh.twice()
    twice = Point(mesh, np.concatenate([annual.values] * 2), annual.strength)
    away = Point(mesh, np.concatenate([mode, -mode]), 0.0).unit()
    return correct(system, twice.moved(away, DEPARTURE), away)


def _stable_folds(system: Forced, start: Solution) -> Iterator[tuple[Solution, str]]:
    """The first turn of a branch from falling strength to rising that has a stable side."""
    for here, there in steps(system, start, HEADROOM * start.point.strength):
        if fold(here) < 0 < fold(there):
            turn = locate(system, here, there, fold)
            if _stable_but_for(turn, 1):
                yield turn, FOLD
                return


def _stable_but_for(solution: Solution, critical: float) -> bool:
    others = np.delete(solution.multipliers, np.argmin(np.abs(solution.multipliers - critical)))
    return bool(np.all(np.abs(others) < 1))

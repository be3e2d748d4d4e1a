"""Following a branch of periodic solutions by pseudo-arclength continuation."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import brentq

from derive.solvers.periodic.collocation import (
    NoConvergenceError,
    Point,
    Solution,
    System,
    correct,
    defects,
)
from derive.solvers.periodic.mesh import Mesh

Test = Callable[[Solution], float]

FIRST_STEP = 0.05
SHORTEST_STEP = 1e-6
MOST_STEPS = 600
# A step may turn the tangent, or move the leading multiplier, by this much. The second bound
# keeps a multiplier from passing −1 and coming back unseen.
LARGEST_TURN = 0.3
LARGEST_DRIFT = 0.3
# The defect overstates the error a thousandfold and more, as collocation superconverges.
TRACKING_DEFECT = 1e-2
FINAL_DEFECT = 1e-5
MOST_INTERVALS = 1024


def doubling(solution: Solution) -> float:
    """Changes sign when a multiplier passes −1."""
    return float(np.prod(solution.multipliers + 1).real)


def fold(solution: Solution) -> float:
    """Changes sign where the branch turns back."""
    return solution.tangent.strength


def instability(solution: Solution) -> float:
    """Positive where the solution is unstable."""
    return float(abs(solution.multipliers[0]) - 1)


def follow(
    system: System, start: Solution, longest: float = np.inf
) -> Iterator[tuple[Solution, Solution]]:
    """Steps along the branch, each a pair of solutions on one mesh, for as long as is asked.

    Raises `NoConvergenceError` when the branch cannot be followed further.
    """
    here, step = start, FIRST_STEP
    for _ in range(MOST_STEPS):
        here, step = refine(system, here, TRACKING_DEFECT), min(step, longest)
        try:
            there = advance(system, here, step)
            strain = _strain(here, there)
        except NoConvergenceError:
            strain = 2.0
        if strain <= 1:
            yield here, there
            here = there
        step *= min(2.0, 0.7 / max(strain, 0.1)) if strain < 2 else 0.4
        if step < SHORTEST_STEP:
            break
    raise NoConvergenceError


def advance(system: System, start: Solution, distance: float) -> Solution:
    return correct(system, start.point.moved(start.tangent, distance), start.tangent)


def _strain(here: Solution, there: Solution) -> float:
    """The size of a step, where 1 is the most allowed."""
    turn = np.arccos(min(1.0, here.tangent.dot(there.tangent)))
    # Trace-like, so smooth where two multipliers meet; asinh lets large ones move in proportion.
    before, after = (np.arcsinh(end.multipliers.sum().real) for end in (here, there))
    return max(turn / LARGEST_TURN, abs(after - before) / LARGEST_DRIFT)


def remesh(system: System, solution: Solution, mesh: Mesh) -> Solution:
    return correct(system, solution.point.on(mesh), solution.tangent.on(mesh))


def refine(system: System, solution: Solution, tolerance: float) -> Solution:
    """The solution on a mesh fine enough that no defect is above the tolerance."""
    while (coarse := defects(system, solution.point) > tolerance).any():
        if len(coarse) > MOST_INTERVALS:
            raise NoConvergenceError
        solution = remesh(system, solution, solution.point.mesh.split(coarse))
    return solution


def locate(system: System, here: Solution, there: Solution, test: Test) -> Solution:
    """The solution within a step at which the test changes sign."""
    length = here.tangent.dot(there.point.moved(here.point, -1))
    found = {0.0: here, length: there}

    def value(distance: float) -> float:
        if distance not in found:
            nearest = min(found, key=lambda known: abs(known - distance))
            guess = found[nearest]
            stride = (distance - nearest) / here.tangent.dot(guess.tangent)
            found[distance] = correct(
                system, guess.point.moved(guess.tangent, stride), here.tangent
            )
        return test(found[distance])

    return found[brentq(value, 0.0, length, xtol=1e-5 * length)]


def polish(system: System, near: Solution, test: Test) -> tuple[Solution, float]:
    """A zero of the test on a fine mesh, and the change in its strength when the mesh is halved."""
    coarse = _secant(system, refine(system, near, FINAL_DEFECT), test)
    fine = _secant(system, remesh(system, coarse, coarse.point.mesh.split()), test)
    return fine, abs(fine.point.strength - coarse.point.strength)


def _secant(system: System, here: Solution, test: Test) -> Solution:
    step = 1e-5
    for _ in range(12):
        # Correcting twice makes the multipliers those of the converged orbit.
        before, here = test(here), advance(system, advance(system, here, step), 0)
        if abs(step) < 1e-9 or test(here) == before:
            return here
        step *= test(here) / (before - test(here))
    raise NoConvergenceError


def along_strength(point: Point) -> Point:
    """The direction in which only the strength changes."""
    return Point(point.mesh, np.zeros_like(point.values), 1.0)

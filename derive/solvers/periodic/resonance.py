"""A two-year cycle, found from the free oscillation that takes two years."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from derive.solvers.periodic.collocation import NoConvergenceError, Point, Solution, correct
from derive.solvers.periodic.forced import Forced
from derive.solvers.periodic.mesh import Array

# Troughs to try, as logarithms of the factor by which they lie below the equilibrium.
DEPTHS = (0.25, 1.0, 4.0, 16.0, 64.0)
PHASES = 4


def locked_cycle(system: Forced) -> Solution | None:
    """A two-year cycle with its tangent towards weaker forcing, or None if none turns up.

    An oscillation from a deeper trough takes longer. The one that takes two years nearly closes
    when damping is weak, and weak forcing in the right phase makes up the loss. So Newton's
    method starts from it with the phase held and the strength free.
    """
    swing = _two_year_swing(system)
    if swing is None:
        return None
    mesh = system.mesh().split().twice()
    cycles = []
    for shift in np.arange(PHASES) * system.year / PHASES:
        times = np.mod(mesh.times + shift, mesh.period)
        values = swing(times.ravel()).T.reshape(*times.shape, -1)
        values -= (times / mesh.period - 0.5)[..., None] * (swing(mesh.period) - swing(0))
        motion = Point(mesh, system.unforced_field(values), 0.0)
        try:
            cycles.append(correct(system, Point(mesh, values, 1e-3), motion.unit()))
        except NoConvergenceError:
            continue
    forward = [cycle for cycle in cycles if cycle.point.strength > 0]
    if not forward:
        return None
    best = min(forward, key=lambda cycle: cycle.point.strength)
    return best if best.tangent.strength < 0 else best.reversed()


def _two_year_swing(system: Forced) -> Any:
    """The unforced path from one trough to the next, as a function of time."""
    period, target = system.equilibrium.period, 2 * system.year
    if period is None or period >= target:
        return None

    def growth(time: float, state: Array) -> float:
        if time < period / 4:
            return 1.0
        return float((system.unforced_field(state) * np.exp(state)) @ system.infected)

    growth.direction, growth.terminal = 1, True  # type: ignore[attr-defined]

    def path(depth: float, **options: Any) -> Any:
        start = system.rest - depth * system.infected
        return solve_ivp(
            lambda time, state: system.unforced_field(state),
            (0, 1.5 * target), start, "LSODA", rtol=1e-6, atol=1e-5, **options,
        )  # fmt: skip

    def lateness(depth: float) -> float:
        return path(depth, events=growth).t[-1] - target

    shallower = None
    for depth in DEPTHS:
        if lateness(depth) > 0:
            found = depth if shallower is None else brentq(lateness, shallower, depth, rtol=1e-2)
            return path(found, dense_output=True).sol
        shallower = depth
    return None

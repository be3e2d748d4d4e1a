"""A seasonally forced model in logarithms, and its periodic orbits."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, unknown
from derive.solvers.equilibrium import endemic_state
from derive.solvers.kinetics import Kinetics, free_coordinates
from derive.solvers.periodic.collocation import Point, Solution, correct
from derive.solvers.periodic.continuation import along_strength
from derive.solvers.periodic.mesh import Array, Mesh

INTERVALS_A_YEAR = 12


class Forced:
    """u = ln x as a function of time and of the strength of forcing.

    Troughs between epidemics can be many powers of ten deep. In logarithms they are as smooth as
    the peaks, and the orbit cannot slip on to the disease-free state.
    """

    def __init__(self, model: CompartmentModel, strength: object, year: float) -> None:
        names = {str(name): name for name in model.parameters}
        if str(strength) not in names:
            raise unknown("parameter", str(strength), names)
        if not 0 < year < np.inf:
            raise InputError(f"the length of the year must be positive, not {year}.")
        self.year = year
        self.kinetics = Kinetics(model, free=names[str(strength)])
        found = endemic_state(model.with_values({str(strength): 0}))
        if found is None:
            raise InputError("without forcing the infection dies out, so it has no cycles.")
        self.equilibrium = found
        free, basis = free_coordinates(found.laws, found.values)
        occupied = found.values[free] > 0
        self._free, self._basis = free[occupied], basis[:, occupied]
        self._offset = found.values - self._basis @ found.values[self._free]
        self.rest = np.log(found.values[self._free])
        self.infected = self.kinetics.infected[self._free]
        self._check_forcing(strength)

    def _check_forcing(self, strength: object) -> None:
        kinetics, state = self.kinetics, self.equilibrium.values
        times = self.year * np.random.default_rng(0).uniform(size=64)
        states = np.tile(state, (len(times), 1))
        now, next_year = (kinetics.rates(states, t, 0.1) for t in (times, times + self.year))
        if not np.ptp(now, axis=0).any():
            raise InputError(f"{strength} does not make any rate vary with time.")
        if not np.allclose(now, next_year, rtol=1e-6, atol=0):
            raise InputError(
                f"the rates do not repeat after a time {self.year:g}. "
                "Give the length of the year in the model's unit of time (--year)."
            )
        held = np.vstack([self.equilibrium.laws, np.eye(len(state))[state == 0]])
        if np.any(np.abs(kinetics.drift(now) @ held.T) > 1e-9 * now.max()):
            raise InputError(
                "the forcing moves a total that is otherwise constant, so cycles are not "
                "isolated. Write births as a constant times the seasonal factor."
            )

    def states(self, logarithms: Array) -> Array:
        return self._offset + np.exp(logarithms) @ self._basis.T

    def field(self, time: float, logarithms: Array, strength: float) -> Array:
        rates = self.kinetics.rates(self.states(logarithms), time, strength)
        return self.kinetics.drift(rates)[..., self._free] * np.exp(-logarithms)

    def linearise(self, times: Array, states: Array, strength: float) -> tuple[Array, Array, Array]:
        kinetics, sizes = self.kinetics, np.exp(states)
        where = self.states(states), times, strength
        field = kinetics.drift(kinetics.rates(*where))[..., self._free] / sizes
        forcing = kinetics.drift(kinetics.sensitivities(*where))[..., self._free] / sizes
        jacobian = kinetics.jacobian(kinetics.slopes(*where))[..., self._free, :] @ self._basis
        jacobian *= sizes[..., None, :] / sizes[..., None]
        return field, jacobian - field[..., None] * np.eye(len(self.rest)), forcing

    def mesh(self) -> Mesh:
        """A first mesh over one year, which resolves the model's own oscillation too."""
        radians = abs(self.equilibrium.dominant.imag) * self.year
        return Mesh(np.linspace(0, self.year, max(INTERVALS_A_YEAR, int(radians)) + 1))

    def unforced(self) -> Solution:
        """The equilibrium, as the annual orbit at strength 0."""
        mesh = self.mesh()
        point = Point(mesh, np.tile(self.rest, (*mesh.times.shape, 1)), 0.0)
        return correct(self, point, along_strength(point))


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic solution of a forced model."""

    _system: Forced
    _solution: Solution

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "unstable"
        return f"<{kind} orbit of period {self.period:g} at strength {self.strength:.6g}>"

    @property
    def strength(self) -> float:
        return float(self._solution.point.strength)

    @property
    def period(self) -> float:
        return self._solution.point.mesh.period

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """Floquet multipliers over one period, largest first, with conserved totals held fixed.

        Those of modes that decay within a small part of the year are only known to be tiny.
        """
        return self._solution.multipliers

    @property
    def stable(self) -> bool:
        return bool(abs(self.multipliers[0]) < 1)

    def state(self, times: ArrayLike) -> dict[str, Array]:
        """Each compartment that bears on the infected, by name, at the given times."""
        states = np.moveaxis(self._states(times), -1, 0)
        return dict(zip(map(str, self._system.kinetics.compartments), states, strict=True))

    def infected(self, times: ArrayLike) -> Array:
        """The sum of the infected compartments."""
        return self._states(times) @ self._system.kinetics.infected

    def _states(self, times: ArrayLike) -> Array:
        point = self._solution.point
        return self._system.states(point.mesh.interpolate(point.values, times))

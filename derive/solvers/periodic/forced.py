"""A seasonally forced model in logarithms."""

import numpy as np

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.solvers.equilibrium import endemic_state
from derive.solvers.kinetics import Kinetics, free_coordinates
from derive.solvers.periodic.collocation import Point, Solution, correct
from derive.solvers.periodic.continuation import MOST_INTERVALS, along_strength
from derive.solvers.periodic.mesh import Array, Mesh

INTERVALS_A_YEAR = 12
MOST_COMPARTMENTS = 120


class Forced:
    """u = ln x as a function of time and of the strength of forcing.

    Troughs between epidemics can be many powers of ten deep. In logarithms they are as smooth as
    the peaks, and the orbit cannot slip on to the disease-free state.
    """

    def __init__(self, model: CompartmentModel, strength: str, year: float) -> None:
        self.year = year
        self.kinetics = Kinetics(model, free=model.symbol(strength))
        if len(self.kinetics.compartments) > MOST_COMPARTMENTS:
            raise NotApplicable(
                f"cycles are followed in at most {MOST_COMPARTMENTS} compartments, as the cost "
                "grows with the cube of their number. Use fewer stages."
            )
        found = endemic_state(model.with_values({strength: 0}))
        if found is None:
            raise NotApplicable("the infection dies out, so it has no cycle to start from.")
        self.equilibrium = found
        free, basis = free_coordinates(found.laws, found.values)
        occupied = found.values[free] > 0
        self._free, self._basis = free[occupied], basis[:, occupied]
        self._offset = found.values - self._basis @ found.values[self._free]
        self.rest = np.log(found.values[self._free])
        self.infected = self.kinetics.infected[self._free]
        self._check_forcing(strength)

    def _check_forcing(self, strength: str) -> None:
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
            raise NotApplicable(
                "the forcing moves a total that is otherwise constant, so cycles are not "
                "isolated. Write births as a constant times the seasonal factor."
            )

    def states(self, logarithms: Array) -> Array:
        return self._offset + np.exp(logarithms) @ self._basis.T

    def unforced_field(self, logarithms: Array) -> Array:
        rates = self.kinetics.rates(self.states(logarithms))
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
        if radians > MOST_INTERVALS / 4:
            raise NotApplicable(
                f"the model swings {radians / (2 * np.pi):.0f} times in a year of {self.year:g}, "
                "too often to follow. Check the length of the year."
            )
        return Mesh(np.linspace(0, self.year, max(INTERVALS_A_YEAR, int(radians)) + 1))

    def unforced(self) -> Solution:
        """The equilibrium, as the annual orbit at strength 0."""
        mesh = self.mesh()
        point = Point(mesh, np.tile(self.rest, (*mesh.times.shape, 1)), 0.0)
        return correct(self, point, along_strength(point))

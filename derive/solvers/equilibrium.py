"""The endemic state of any model, found numerically, and how disturbances of it die away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import linalg

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.solvers.kinetics import Array, Kinetics, free_coordinates

# As fractions of the largest initial value.
SEED = 1e-9
EXTINCT = 1e-17
FLOOR = 1e-30
# In units of the model's shortest time scale. A step this long is a step of Newton's method.
LONGEST_STEP = 1e15
MOST_STEPS = 1500
# A ratio of rates, or a part of an eigenvector, smaller than this is not told from zero.
RESOLUTION = 1e-9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An endemic state, over the compartments that bear on the infected."""

    kinetics: Kinetics
    values: Array
    laws: Array

    @property
    def state(self) -> dict[sp.Symbol, float]:
        return dict(zip(self.kinetics.compartments, self.values.tolist(), strict=True))

    @cached_property
    def jacobian(self) -> Array:
        return self.kinetics.jacobian(self.kinetics.slopes(self.values))

    @cached_property
    def _modes(self) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """Eigenvalues, slowest first, and which of them belong to the disease."""
        free, basis = free_coordinates(self.laws, self.values)
        roots, left = linalg.eig(self.jacobian[free] @ basis, left=True, right=False)
        infected = self.kinetics.model.infected
        moves = [
            None not in (flow.source, flow.target)
            and (flow.source in infected or flow.target in infected)
            for flow in self.kinetics.flows
        ]
        excited = np.abs(left.conj().T @ self.kinetics.stoichiometry[free][:, moves]) > RESOLUTION
        epidemic = excited.any(axis=1) | (not any(moves))
        order = np.lexsort((-roots.imag, -roots.real))
        return roots[order], epidemic[order]

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Of the Jacobian with conserved totals held fixed, by falling real part."""
        return self._modes[0]

    @property
    def roots(self) -> NDArray[np.complex128]:
        """The eigenvalues whose modes a burst of infections or recoveries excites.

        That leaves out the relaxation of the total population at the death rate, which would
        otherwise pass for the damping of the epidemic in any model that lists all its people.
        """
        eigenvalues, epidemic = self._modes
        return eigenvalues[epidemic]

    @property
    def resolved(self) -> bool:
        """Whether the slowest decay stands clear of the rounding in the fastest rates."""
        return bool(
            abs(self.eigenvalues[0].real) > RESOLUTION * np.abs(np.diag(self.jacobian)).max()
        )

    @property
    def stable(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)

    @property
    def dominant(self) -> complex:
        """The root that decays last."""
        return complex(self.roots[0])

    @property
    def damping_time(self) -> float | None:
        """The time in which a disturbance shrinks by the factor e; None if it does not shrink."""
        return -1 / self.dominant.real if self.stable else None

    @property
    def period(self) -> float | None:
        """The period of the dominant mode; None if it does not oscillate."""
        return 2 * np.pi / self.dominant.imag if self.dominant.imag else None


def endemic_state(model: CompartmentModel) -> Equilibrium | None:
    """The endemic state that the initial values lead to, or None if the infection dies out.

    Implicit Euler steps grow until they are Newton steps. They damp any oscillation, so the
    centre of a limit cycle is found too; and a step that would cross zero is refused, which
    keeps them from settling on a disease-free state that the infection can invade.
    """
    kinetics = Kinetics(model)
    if kinetics.seasonal:
        raise InputError(
            "the rates depend on time, so the model has no equilibrium. "
            "Set the strength of its forcing to 0."
        )
    with np.errstate(all="ignore"):
        start, laws = _start(kinetics)
        values = _settle(kinetics, start, laws)
    return None if values is None else Equilibrium(kinetics, values, laws)


def _start(kinetics: Kinetics) -> tuple[Array, Array]:
    """The initial values with a trace in every empty compartment, and the conserved totals."""
    state = kinetics.initial
    if not state.any():
        raise InputError("every compartment starts empty. Give initial values, as in 'S(0) = 999'.")
    laws = kinetics.conserved()
    free, basis = free_coordinates(laws, state)
    seeded = state + basis @ np.where(state[free] > 0, 0, SEED * state.max())
    return np.maximum(seeded, FLOOR * state.max()), laws


def _settle(kinetics: Kinetics, start: Array, laws: Array) -> Array | None:
    state, scale, size = start, start.max(), len(start)
    step = 1.0
    for _ in range(MOST_STEPS):
        free, _ = free_coordinates(laws, state)
        drift = kinetics.drift(kinetics.rates(state))
        jacobian = kinetics.jacobian(kinetics.slopes(state))
        if not (np.isfinite(jacobian).all() and np.isfinite(drift).all()):
            break
        pace = np.abs(np.diag(jacobian)).max() or 1.0
        # Solve for relative changes: the compartments differ by many orders of magnitude.
        relative = (pace / step * np.eye(size) - jacobian * state / state[:, None])[free]
        matrix = np.vstack([relative / pace, laws * state / scale])
        sides = np.append((drift / state)[free] / pace, laws @ (start - state) / scale)
        try:
            change = np.linalg.solve(matrix, sides)
        except np.linalg.LinAlgError:
            change = np.full(size, np.nan)
        if not change.min() > -1 - 1e-12:
            step /= 4
            continue
        state = np.maximum(state * (1 + change), FLOOR * scale)
        if step >= LONGEST_STEP:
            if state[kinetics.infected].sum() < EXTINCT * scale:
                return None
            occupied = state > FLOOR * scale
            if np.abs(change[occupied]).max() < 1e-7:
                return np.where(occupied, state, 0)
        step = min(3 * step, LONGEST_STEP)
    raise InputError(
        "found no steady state from the initial values. If the population grows without limit "
        "there is none: balance births with deaths. Otherwise look for a rate of extreme size, or "
        "start nearer the state you expect."
    )

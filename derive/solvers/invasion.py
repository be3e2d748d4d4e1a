"""How a trace of infection spreads, found from a model's rates by arithmetic alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp
from scipy import linalg
from scipy.integrate import solve_ivp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import InputError
from derive.models.rewiring import rewired
from derive.solvers import ode
from derive.solvers.kinetics import Array, Kinetics, free_coordinates

State = Mapping[sp.Symbol, float]


def settle(model: CompartmentModel, start: State) -> dict[sp.Symbol, float]:
    """Where the uninfected end up from this start, if nobody is infected."""
    nobody = dict.fromkeys(model.infected, sp.S.Zero)
    healthy = rewired(model, lambda flow: flow.rate.xreplace(nobody))
    state = {x: 0.0 if x in nobody else float(start.get(x, 0)) for x in model.compartments}
    if not healthy.flows:
        return state
    # Twice, since the slowest pace at the start need not be the slowest near the end.
    for _ in range(2):
        occupied = {name: size or 1e-9 for name, size in state.items()}
        slopes = differences(healthy, occupied, model.compartments)
        effects, sizes = np.array(healthy.stoichiometry, dtype=float), [*occupied.values()]
        rates = np.array(ode.rate_function(healthy)(0, sizes), dtype=float) / max(sizes)
        fastest = max(np.abs(slopes).max(), np.abs(rates).max()) or 1.0
        paces = np.abs(np.linalg.eigvals(effects @ slopes))
        slowest = min(paces[paces > 1e-7 * fastest], default=fastest)
        end = ode.solve(healthy, [100 / slowest], state).states[-1]
        state = dict(zip(model.compartments, np.maximum(end, 0).tolist(), strict=True))
    return state


def differences(model: CompartmentModel, state: State, by: Collection[sp.Symbol]) -> Array:
    """∂(rate of each flow)/∂(each of these compartments), by a forward step in 340 digits."""
    rates = ode.rate_function(model, "mpmath")
    with mpmath.workdps(340):
        point = [mpmath.mpf(state[name]) for name in model.compartments]
        # So short that the slope of I^1.1 at 0 comes out as 0.
        step = (max(point) or 1) * mpmath.mpf(10) ** -300
        try:
            here = rates(0, point)
            columns = []
            for name in by:
                moved = [
                    x + step * (c == name) for x, c in zip(point, model.compartments, strict=True)
                ]
                columns.append([(b - a) / step for a, b in zip(here, rates(0, moved), strict=True)])
        except ZeroDivisionError:
            raise InputError("a rate divides by zero at the disease-free state.") from None
    return np.array(columns, dtype=float).T


@dataclass(frozen=True, eq=False)
class Invasion:
    """x′ = (F − V)·x for the infected."""

    F: Array
    V: Array

    @classmethod
    def at(cls, model: CompartmentModel, new: Collection[Flow], state: State) -> "Invasion":
        rows = [model.compartments.index(name) for name in model.infected]
        effects = np.array(model.stoichiometry, dtype=float)[rows]
        births = np.maximum(effects, 0) * [flow in new for flow in model.flows]
        slopes = differences(model, state, model.infected)
        return cls(births @ slopes, (births - effects) @ slopes)

    def r0(self) -> float:
        return float(np.abs(np.linalg.eigvals(np.linalg.solve(self.V, self.F))).max())

    def growth_rate(self, among: list[int]) -> float:
        """The long-run slope of ln|x| in these compartments, by doubling the time sixty times."""
        J = (self.F - self.V)[np.ix_(among, among)]
        time, logarithm = 1 / (np.abs(J).max() or 1), 0.0
        propagator = linalg.expm(J * time)
        for _ in range(60):
            size = np.abs(propagator).max()
            propagator = (propagator / size) @ (propagator / size)
            time, logarithm = 2 * time, 2 * (logarithm + np.log(size))
        return float(logarithm / time)

    def generation_time(self) -> tuple[float, float]:
        """Mean and variance of the age at which one settled generation of cases causes the next."""
        K = self.F @ np.linalg.inv(self.V)
        roots, left, right = linalg.eig(K, left=True)
        if np.isclose(roots, roots.real.max(), rtol=1e-9, atol=0).sum() > 1 or not K.any():
            raise InputError("no one chain of infection outgrows the others.")
        worth, cohort = (np.abs(side[:, roots.real.argmax()]) for side in (left, right))
        unit = np.linalg.solve(self.V, cohort).sum() / cohort.sum()
        infectivity = unit * worth @ self.F / (worth @ K @ cohort)

        def slope(age: float, y: Array) -> Array:
            cases = infectivity @ y[3:]
            return np.concatenate([cases * age ** np.arange(3), -unit * self.V @ y[3:]])

        end = 50 * max(1, 1 / (unit * np.linalg.eigvals(self.V).real.min()))
        start = np.concatenate([np.zeros(3), cohort])
        found = solve_ivp(slope, (0, end), start, method="LSODA", rtol=1e-11, atol=1e-30)
        total, first, second = found.y[:3, -1]
        return float(unit * first / total), float(unit**2 * (second / total - (first / total) ** 2))


def nearest_equilibrium(model: CompartmentModel, guess: State) -> tuple[dict, np.ndarray]:
    """The equilibrium that Newton's method reaches with the guess's totals, and its eigenvalues."""
    kinetics = Kinetics(model)
    state = np.array([guess[name] for name in kinetics.compartments])
    with np.errstate(all="ignore"):
        free, basis = free_coordinates(kinetics.conserved(), state)
        for _ in range(30):
            jacobian = kinetics.jacobian(kinetics.slopes(state))[free] @ basis
            drift = kinetics.drift(kinetics.rates(state))[free]
            if not np.isfinite(jacobian).all() or np.linalg.det(jacobian) == 0:
                raise InputError("Newton's method met a singular Jacobian.")
            state = state - basis @ np.linalg.solve(jacobian, drift)
    sizes = dict(zip(kinetics.compartments, state.tolist(), strict=True))
    return sizes, np.linalg.eigvals(jacobian)

"""The deterministic solution of any compartment model, by SciPy."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import minimize_scalar

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, unknown
from derive.solvers.kinetics import Array, with_values_bound

MOST_EVALUATIONS = 400_000


@dataclass(frozen=True, eq=False)
class Solution:
    """`states[i, j]` is compartment j at `times[i]`, and `solution["I"]` is one column."""

    compartments: tuple[sp.Symbol, ...]
    times: Array
    states: Array
    _between_steps: OdeSolution

    def __getitem__(self, name: str | sp.Symbol) -> Array:
        return self.total([name])

    def total(self, names: Iterable[str | sp.Symbol]) -> Array:
        """The sum of these compartments at each time."""
        return self.states[:, self._columns(names)].sum(axis=1)

    def peak(self, names: Iterable[str | sp.Symbol]) -> tuple[float, float]:
        """Time and height of the highest point of the sum, wherever it lies among `times`."""
        columns, steps = self._columns(names), self._between_steps.ts

        def depth(time: ArrayLike) -> Array:
            return -self._between_steps(time)[columns].sum(axis=0)

        best = int(depth(steps).argmin())
        bounds = steps[max(best - 1, 0)], steps[min(best + 1, len(steps) - 1)]
        found = minimize_scalar(depth, bounds=bounds, options={"xatol": 1e-10 * bounds[1]})
        time = min(steps[best], found.x, key=lambda each: float(depth(each)))
        return float(time), -float(depth(time))

    def _columns(self, names: Iterable[str | sp.Symbol]) -> list[int]:
        known = [compartment.name for compartment in self.compartments]
        wanted = [str(name) for name in ([names] if isinstance(names, str | sp.Symbol) else names)]
        for name in wanted:
            if name not in known:
                raise unknown("compartment", name, known)
        return [known.index(name) for name in wanted]

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.compartments))
        return f"<Solution for {names} at {len(self.times)} times up to {self.times.max():g}>"


def rate_function(model: CompartmentModel, module: str = "numpy") -> Callable[..., list]:
    """The rates of the flows as a function of time and state, in NumPy or mpmath arithmetic."""
    rates = [flow.rate for flow in model.flows]
    function = with_values_bound(model, rates, [model.time, *model.compartments], module)
    return lambda time, state: function(time, *state)


def solve(
    model: CompartmentModel,
    times: ArrayLike,
    initial: Mapping[sp.Symbol, float] | None = None,
    *,
    rtol: float = 1e-10,
) -> Solution:
    """The state at these times, from the model's initial values (or these) at time 0.

    One number in place of the times means 401 of them, from 0 to that number.
    """
    grid = np.asarray(times, dtype=float)
    if grid.ndim > 1 or not (np.isfinite(grid).all() and (grid >= 0).all() and grid.any()):
        raise InputError("times must be finite and not negative, and one must be positive.")
    grid = grid if grid.ndim else np.linspace(0, grid, 401)
    given = model.initial if initial is None else initial
    start = np.array([float(given.get(name, 0)) for name in model.compartments])
    if not given:
        raise InputError(f"no initial values. Give them as in '{model.compartments[0]}(0) = 999'.")
    rates = rate_function(model)
    stoichiometry = np.array(model.stoichiometry, dtype=float)
    evaluations = 0

    def slope(time: float, state: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        # A step may overshoot zero by its tolerance, and a fractional power cannot bear that.
        change = stoichiometry @ np.array(rates(time, np.maximum(state, 0)), dtype=float)
        if not np.isfinite(change).all():
            raise InputError(
                f"a rate is infinite or undefined at time {time:.6g}. "
                "Look for a division by an empty compartment, or growth without limit."
            )
        if evaluations > MOST_EVALUATIONS:
            raise InputError(
                f"the solution needed too many steps to get past time {time:.6g}. "
                "Ask for a shorter time, or look for a rate that switches back and forth."
            )
        return change

    end = grid.max()
    forced = any(flow.rate.has(model.time) for flow in model.flows)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = solve_ivp(
            slope,
            (0, end),
            start,
            method="LSODA",
            dense_output=True,
            rtol=rtol,
            # Far below the seed, since the troughs between epidemics set the time of the next.
            atol=1e-10 * rtol * min(start[start > 0], default=1.0),
            # A long step could pass over a brief change in a rate.
            max_step=end / 1000 if forced else np.inf,
        )
    if not found.success:
        raise InputError(
            f"the equations could not be solved past time {found.t[-1]:.6g}. "
            "Look for growth without limit, or a rate that jumps."
        )
    return Solution(tuple(model.compartments), grid, found.sol(grid).T, found.sol)

"""The result of an infection-age calculation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.models.chebyshev import Array
from derive.solvers.infection_age.problem import Problem
from derive.solvers.infection_age.rates import INSET


@dataclass(frozen=True, eq=False, repr=False)
class AgeSolution:
    """Curves at equally spaced `times`, in the units of the inputs.

    `removed` counts from time 0. `incidence` is i(t, 0), `reproduction_number` is
    R(t) = S ∫ β Γ dτ, `reproduction_integral` is ∫₀ᵗ R, and `mean_period` is ∫ Γ dτ.
    `error` estimates the largest error in any of these, relative to that curve's maximum.
    """

    times: Array
    susceptible: Array
    infected: Array
    removed: Array
    incidence: Array
    reproduction_number: Array
    reproduction_integral: Array
    mean_period: float
    error: float
    problem: Problem  # internal: what was solved

    @property
    def ages(self) -> Array:
        """The infection ages of the columns of `density`, spaced as the times are."""
        return np.arange(self.problem.cells, dtype=float) * self.problem.step

    @cached_property
    def density(self) -> Array:
        """i(t, τ), a row for each time. Initial cases given as a number have no density."""
        problem = self.problem
        fine = 16
        ages = (np.arange(problem.cells * fine) + INSET) * (problem.step / fine)
        log_survival = problem.log_survival(ages)[::fine]
        initial = problem.initial_density(ages[::fine])

        time, age = np.indices((len(self.times), problem.cells))
        gap = np.abs(age - time)
        start = np.minimum(gap, problem.cells - 1)
        with np.errstate(invalid="ignore", over="ignore"):
            carried = initial[start] * np.nan_to_num(np.exp(log_survival - log_survival[start]))
        born = self.incidence[np.minimum(gap, problem.steps)] * np.exp(log_survival)
        return np.where(age >= time, carried, born)

    def __repr__(self) -> str:
        return (
            f"<AgeSolution at {len(self.times)} times from 0 to {self.times[-1]:g}, "
            f"error {self.error:.0e}>"
        )

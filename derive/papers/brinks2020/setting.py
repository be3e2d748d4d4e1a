"""The paper's example, solved by derive's solver and by the paper's own algorithm."""

from collections.abc import Callable

import numpy as np

from derive.models.chebyshev import Array
from derive.solvers.infection_age import AgeSolution, solve
from derive.theory.caching import once

SUSCEPTIBLE = 1e5  # The paper does not state it.
REMOVAL = 1 / 8
DURATION, OLDEST, GRID_STEP = 40, 30, 1 / 24
FITTED_RATE = 0.1125

TIMES = np.linspace(0, DURATION, round(DURATION / GRID_STEP) + 1)
AGES = np.linspace(0, OLDEST, round(OLDEST / GRID_STEP) + 1)


def transmission(t: Array, age: Array) -> Array:
    season = 1 + 3 * np.exp(-(((t - 12) / 4) ** 2) / 2)
    return 5e-6 * season * np.exp(-(((age - 5) / 1.5) ** 2) / 2)


def survival(age: Array) -> Array:
    return np.exp(-REMOVAL * age)


def initial(age: Array) -> Array:
    return 20 * survival(age)


@once
def solution(
    density: Callable[[Array], Array] = initial, step: float = 0.5, tolerance: float = 1e-5
) -> AgeSolution:
    return solve(
        transmission=transmission,
        removal=REMOVAL,
        initial=density,
        susceptible=SUSCEPTIBLE,
        duration=DURATION,
        step=step,
        tolerance=tolerance,
    )


def initial_as_printed(age: Array) -> Array:
    """Step 1 as printed is the right step 1 for this initial density."""
    return initial(age) * survival(age)


@once
def on_the_grid(*, step_1_as_printed: bool = False, step_4_as_printed: bool = False) -> Array:
    """i(t, τ) by the paper's four steps, a row for each time; nan where they never arrive.

    The paper leaves the quadrature of step 2 open. This uses the trapezoidal rule.
    """
    t, age = np.meshgrid(TIMES, AGES, indexing="ij")
    lived = survival(age) if step_1_as_printed else survival(age) / survival(age - t)
    density = np.where(age >= t, initial(age - t) * lived, np.nan)
    weights = np.full(len(AGES), GRID_STEP)
    weights[[0, -1]] /= 2
    contacts = transmission(t, age) * weights

    force, susceptible = np.zeros((2, len(TIMES)))
    force[0], susceptible[0] = contacts[0] @ density[0], SUSCEPTIBLE
    for turn in range(len(TIMES) - 1):
        now = 1 if step_4_as_printed else turn + 1
        # Those of age 0 hardly transmit, so the step before stands in for their number.
        force[now] = contacts[now] @ np.append(density[now - 1, 0], density[now, 1:])
        exposure = GRID_STEP * (force[now - 1] + force[now]) / 2
        susceptible[now] = susceptible[now - 1] * np.exp(-exposure)
        k = np.arange(min(len(AGES), len(TIMES) - now))
        density[now + k, k] = force[now] * susceptible[now] * survival(AGES[k])
    return density

"""The infection-age model, and how far its reduction to ordinary SIR can be trusted."""

import math
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.proof import lambdify
from derive.solvers.infection_age import AgeSolution, solve, solve_prescribed
from derive.solvers.infection_age.rates import Rate, checked
from derive.theory import infection_age as theory

__all__ = ["AgeSolution", "Reduction", "reduce_to_sir", "solve", "solve_prescribed"]


@dataclass(frozen=True, eq=False)
class Reduction:
    """I(t) by the reduced model, and its largest relative error against the age model."""

    times: Array = field(repr=False)
    infected: Array = field(repr=False)
    error: float


def reduce_to_sir(solution: AgeSolution, rate: Rate | None = None) -> Reduction:
    """I(0)·exp ∫ r (R − 1) dt, which is Brinks & Hoyer's (19), from a solution's own R(t).

    The removal `rate` r is by default one over the mean period. A function r(t) is read at the
    middle of each output step, which is accurate to second order in that step.

    >>> run = solve(transmission=5e-4, removal=0.25, initial=1, susceptible=999, duration=30)
    >>> reduce_to_sir(run).error < 1e-6  # exact, since no rate depends on age
    True
    """
    if not isinstance(solution, AgeSolution):
        raise InputError("reduce_to_sir takes the result of solve or solve_prescribed.")
    if rate is None and solution.mean_period == math.inf:
        raise InputError("the mean period is infinite, so there is no default rate. Give one.")
    removal = checked("rate", 1 / solution.mean_period if rate is None else rate, "time")
    formula = theory.reduction().result
    (exponent,) = formula.atoms(sp.Integral)
    growth = lambdify(exponent.function, [theory.r(theory.sigma), theory.Rt(theory.sigma)])
    total = sp.Dummy()
    grown = lambdify(formula.xreplace({exponent: total}), [theory.I0, total])

    # The growth rate is linear in R, so each step's mean R integrates it across any jump.
    steps = np.diff(solution.times)
    mean_number = np.diff(solution.reproduction_integral) / steps
    increments = steps * growth(removal(solution.times[:-1] + steps / 2), mean_number)
    with np.errstate(over="ignore"):
        infected = grown(solution.infected[0], np.cumsum(np.append(0, increments)))
    # Where I is as small as the solver's own error, a relative error means nothing.
    known = solution.infected >= min(100 * solution.error, 0.5) * solution.infected.max()
    known &= solution.infected > 0
    error = np.abs(infected[known] / solution.infected[known] - 1).max()
    return Reduction(solution.times, infected, float(error))

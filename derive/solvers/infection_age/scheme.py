"""One pass along the characteristics, of second order in the step h.

Those infected during one step form a cohort. During a later step the cohort crosses two triangles
of the (t, τ) plane, and the infection it causes is integrated over each by the vertex rule:

      τ ↑     ·
        |    /|     second triangle: the lower half of the next age cell
        |   ·-·
        |   |/      first triangle: the upper half of the cohort's own cell
        |   ·
        +--------→ t

No triangle straddles a grid line or the diagonal τ = t, so jumps there cost no accuracy. The rule
is the same forwards and backwards in time, so its error has only even powers of h.
"""

import math
from typing import NamedTuple

import numpy as np

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.solvers.infection_age.problem import Problem, divergence
from derive.solvers.infection_age.rates import INSET


class Curves(NamedTuple):
    """What one pass gives at the output times."""

    infections: Array  # since time 0: S₀ − S would lose a small outbreak to rounding
    infected: Array
    incidence: Array
    reproduction_number: Array
    reproduction_integral: Array
    mean_period: Array


class StepTooLongError(ArithmeticError):
    """A cohort would more than replace itself within one step."""


def march(problem: Problem, refinement: int) -> Curves:
    """Solve with `refinement` steps to each output step."""
    h, cells = problem.step / refinement, problem.cells * refinement
    edges = problem.edges(refinement)
    widths = np.diff(edges)
    # Row 0 holds the young end of each cell and row 1 its old end.
    ages = edges[:-1] + np.outer([INSET, 1 - INSET], widths)
    log_survival = problem.log_survival(ages.T.ravel()).reshape(-1, 2).T
    survival = np.exp(log_survival)
    lifetime = survival * widths / 2  # weights of ∫ · Γ dτ

    # Ratios of survival come from logarithms: old cases outlive the range of a float.
    log_mean = np.logaddexp(*log_survival[:, :cells]) - math.log(2)
    with np.errstate(invalid="ignore"):
        shape = np.nan_to_num(np.exp(log_survival[:, :cells] - log_mean))
        staying = np.nan_to_num(np.exp(np.diff(log_mean)))
    newborn = math.exp(log_mean[0])

    cases = h * problem.initial_density(ages[:, :cells]).mean(axis=0)
    _require_reachable(cases, log_mean, ages[0])
    seed = np.zeros((2, problem.steps * refinement + 1))
    tracked = min(cells, seed.shape[1])
    seed[:, :tracked] = problem.seed * survival[:, :tracked]
    # Incidence is `factor` times the force: S, or the constant that makes R(t) as prescribed.
    factor = problem.susceptible if problem.profile is None else _scale(problem, ages, lifetime)
    flat_ages = ages.reshape(1, -1)

    def transmission(*times: float) -> Array:
        return problem.transmission(np.array(times)[:, None], flat_ages).reshape(len(times), 2, -1)

    rows = []
    infections = integral = 0.0
    for m in range(problem.steps * refinement + 1):
        at_seed = min(m, cells - 1)
        if m % refinement == 0:
            (beta,) = transmission(m // refinement * problem.step)
            force = (beta[:, :cells] * shape).mean(axis=0) @ cases + beta[0, at_seed] * seed[0, m]
            reproduction = factor * _whole(beta * lifetime, problem)
            infected = cases.sum() + seed[0, m]
            rows.append((infections, infected, factor * force, reproduction, integral))
            if len(rows) > problem.steps:
                break

        before, after = transmission((m + INSET) * h, (m + 1 - INSET) * h)
        (young_before, old_before) = before[:, :cells] * shape
        (young_after, old_after) = after[:, :cells] * shape
        diagonal = young_before + old_after
        first, second = diagonal + old_before, diagonal + young_after
        aged = cases[:-1] * staying
        exposure = h / 6 * (first @ cases + second[1:] @ aged)
        exposure += h / 2 * (before[0, at_seed] * seed[0, m] + after[1, at_seed] * seed[1, m])
        feedback = h / 6 * second[0] * newborn  # exposure from each new case within this step

        integral += h / 2 * factor * np.vdot(before, lifetime)
        if problem.profile is None:
            exposure = _total_exposure(exposure, feedback * factor)
            cohort = -factor * math.expm1(-exposure)
            factor *= math.exp(-exposure)
        elif feedback * factor < 1:
            cohort = factor * exposure / (1 - feedback * factor)
        else:
            raise StepTooLongError
        integral += h / 2 * factor * np.vdot(after, lifetime)
        infections += cohort
        cases[1:], cases[0] = aged, cohort * newborn

    return Curves._make([*np.array(rows).T, np.array([lifetime.sum()])])


def _total_exposure(known: float, gain: float) -> float:
    """The root of y = known + gain·(1 − e^(−y)). Newton's method descends to it monotonically."""
    if known == 0:
        return 0.0
    y = known / (1 - gain) if gain < 1 else known + gain
    while True:
        slope = 1 - gain * math.exp(-y)
        change = (y - known + gain * math.expm1(-y)) / slope if slope > 0 else 0.0
        if not change > 1e-15 * y:
            return y
        y -= change


def _scale(problem: Problem, ages: Array, lifetime: Array) -> float:
    assert problem.profile is not None
    total = _whole(problem.profile(ages) * lifetime, problem)
    if total == 0:
        raise InputError("infectiousness is 0 at every age that a case reaches.")
    return 1 / total


def _whole(terms: Array, problem: Problem) -> float:
    """An integral over all ages, from its terms cell by cell."""
    total = float(terms.sum())
    if problem.oldest == math.inf and terms[:, -len(terms[0]) // 16 :].sum() > 1e-11 * total:
        raise divergence()
    return total


def _require_reachable(cases: Array, log_survival: Array, ages: Array) -> None:
    impossible = np.where(np.isinf(log_survival), cases, 0)
    if impossible.sum() > 1e-9 * cases.sum():
        raise InputError(
            f"initial has cases of age {ages[np.argmax(impossible > 0)]:.6g}, which nobody reaches "
            "with this period. Make it 0 from that age on."
        )

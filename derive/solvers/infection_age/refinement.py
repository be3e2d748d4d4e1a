"""Halving the step and extrapolating, until the curves meet the tolerance."""

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods import Period
from derive.models.periods.parsing import as_period
from derive.models.periods.values import positive
from derive.solvers.infection_age.problem import Problem
from derive.solvers.infection_age.rates import Rate, checked, log_survival
from derive.solvers.infection_age.scheme import Curves, StepTooLongError, march
from derive.solvers.infection_age.solution import AgeSolution
from derive.solvers.renewal import AccuracyWarning

ORDERS = (2, 4, 6)  # of one pass, and of each extrapolation
MAX_WORK = 2e8  # steps times age cells in one pass: some seconds
_OVERHEAD = 2000  # what a step costs beside its cells, counted in cells


def solve(
    *,
    transmission: Rate,
    removal: Rate | Period,
    initial: Rate,
    susceptible: float,
    duration: float,
    step: float | None = None,
    tolerance: float = 1e-6,
) -> AgeSolution:
    """Solve S′ = −λS, (∂ₜ + ∂_τ) i = −γ i, with i(t, 0) = λS and λ = ∫ β i dτ.

    `transmission` is β(t, τ), per pair of people. `removal` is γ(τ), or a `Period`. `initial` is
    the density i₀(τ), or a number of cases infected at time 0. A rate may be a constant.

    `step` spaces the output; the solver divides it until `tolerance` is met, and warns if it
    cannot. Jumps in the inputs are harmless at multiples of `step`, and slow elsewhere.

    >>> run = solve(transmission=5e-4, removal=0.25, initial=1, susceptible=999, duration=60)
    >>> print(f"{run.infected.max():.1f} on day {run.times[run.infected.argmax()]}")
    153.9 on day 27.0
    """
    beta = checked("transmission", transmission, "time", "age")
    return _refine(_pose(beta, None, removal, initial, susceptible, duration, step), tolerance)


def solve_prescribed(
    *,
    reproduction_number: Rate,
    removal: Rate | Period,
    initial: Rate,
    susceptible: float,
    duration: float,
    infectiousness: Rate = 1.0,
    step: float | None = None,
    tolerance: float = 1e-6,
) -> AgeSolution:
    """Solve the model of `solve` for the β that gives it the reproduction number R(t).

    That is β(t, τ) = R(t) w(τ) / (S ∫ w Γ dτ), where w is `infectiousness`, of any scale.

    >>> run = solve_prescribed(
    ...     reproduction_number=lambda t: np.where(t < 10, 2.0, 0.5),
    ...     removal=0.25, initial=10, susceptible=1e6, duration=30,
    ... )
    >>> print(f"{run.infected.max():.3f}, {run.reproduction_number[-1]:.3f}")
    121.825, 0.500
    """
    target = checked("reproduction_number", reproduction_number, "time")
    profile = checked("infectiousness", infectiousness, "age")

    def unscaled(time: Array, age: Array) -> Array:
        return target(time) * profile(age)

    problem = _pose(unscaled, profile, removal, initial, susceptible, duration, step)
    return _refine(problem, tolerance)


def _number(name: str, value: object) -> float:
    number = positive(name, value)
    if np.ndim(number):
        raise InputError(f"{name} must be one number, not an array.")
    return float(number)


def _default_step(duration: float, corners: Sequence[float]) -> float:
    """A step that puts on the grid the whole times and ages, and the corners of the survival."""
    step = 2.0 ** math.floor(math.log2(duration / 64))
    step = min(step, 1.0) if duration <= 2048 else step
    marks = np.array([duration, *corners])
    for parts in range(1, 11):
        counts = marks * parts / step
        if np.allclose(counts, counts.round(), rtol=1e-12, atol=0):
            return step / parts
    return duration / math.ceil(duration / step)


def _pose(
    transmission: Callable[[Array, Array], Array],
    profile: Callable[[Array], Array] | None,
    removal: Rate | Period,
    initial: Rate,
    susceptible: float,
    duration: float,
    step: float | None,
) -> Problem:
    duration = _number("duration", duration)
    if isinstance(removal, Period | str) or hasattr(removal, "cdf"):
        removal = as_period("removal", removal)
    survival = log_survival(removal)
    corners = removal.breakpoints if isinstance(removal, Period) else ()
    step = _default_step(duration, corners) if step is None else _number("step", step)
    steps = round(min(duration / step, MAX_WORK))
    if steps < MAX_WORK and not math.isclose(steps * step, duration, rel_tol=1e-9):
        raise InputError(f"duration {duration:g} must be a whole number of steps of {step:g}.")
    return Problem(
        transmission=transmission,
        profile=profile,
        log_survival=survival,
        initial_density=checked("initial", initial if callable(initial) else 0.0, "age"),
        seed=0.0 if callable(initial) else _number("initial, unless a function of age,", initial),
        susceptible=_number("susceptible", susceptible),
        step=step,
        steps=steps,
    )


def extrapolate(passes: list[Curves]) -> Curves:
    """Richardson's extrapolation of passes, each with half the step of the one before."""
    for order in ORDERS[: len(passes) - 1]:
        passes = [
            Curves._make(b + (b - a) / (2**order - 1) for a, b in zip(coarse, fine, strict=True))
            for coarse, fine in pairwise(passes)
        ]
    return passes[-1]


def _distance(coarse: Curves, fine: Curves) -> float:
    return max(
        float(np.abs(a - b).max() / (np.abs(b).max() or 1))
        for a, b in zip(coarse, fine, strict=True)
    )


def _refine(problem: Problem, tolerance: float) -> AgeSolution:
    if not 1e-9 <= _number("tolerance", tolerance) <= 0.1:
        raise InputError(f"tolerance must be between 1e-9 and 0.1, not {tolerance:g}.")

    def affordable(refinement: int) -> bool:
        return problem.steps * refinement * (problem.cells * refinement + _OVERHEAD) <= MAX_WORK

    if not affordable(4):
        raise InputError(
            f"{problem.steps} steps by {problem.cells} ages are too many. Take a longer step or a "
            "shorter duration, or make initial 0 beyond some age."
        )
    passes: list[Curves] = []
    best: list[Curves] = []
    error, refinement = math.inf, 1
    while error > tolerance and affordable(refinement):
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                passes.append(march(problem, refinement))
        except StepTooLongError:
            passes, best, error = [], [], math.inf
        refinement *= 2
        if passes and not all(np.isfinite(curve).all() for curve in passes[-1]):
            passes, best, error = [], [], math.inf
        if passes:
            best.append(extrapolate(passes[-len(ORDERS) :]))
        if len(best) >= 3:
            # Two estimates can agree by chance, but no change shrinks faster than the order allows.
            # A jump between grid lines, at its worst place, leaves an error of 3.1 such changes.
            change, earlier = _distance(*best[-2:]), _distance(*best[-3:-1])
            error = 4 * max(change, earlier / 2 ** ORDERS[-1])
    if error > 0.5:
        raise InputError(
            "the epidemic changes too fast to follow for this duration. Shorten it, and "
            "check that the rates and the duration use the same unit of time."
        )
    solution = _solution(problem, best[-1], error)
    if error > tolerance:
        warnings.warn(
            f"the estimated error, {error:.1e}, is above the tolerance {tolerance:g}. If an input "
            "has a jump or kink, choose a step that divides the time or age at which it lies.",
            AccuracyWarning,
            stacklevel=3,
        )
    return solution


def _solution(problem: Problem, curves: Curves, error: float) -> AgeSolution:
    times = np.arange(problem.steps + 1, dtype=float) * problem.step
    susceptible = problem.susceptible - curves.infections
    if problem.profile is not None and susceptible[-1] <= 0:
        raise InputError(
            f"this reproduction_number infects all {problem.susceptible:g} susceptibles by time "
            f"{times[np.argmax(susceptible <= 0)]:g}. Lower it, or shorten the duration."
        )
    # Extrapolation can leave a value that is zero to within the error just below zero.
    return AgeSolution(
        times=times,
        susceptible=susceptible.clip(0),
        infected=curves.infected.clip(0),
        removed=(curves.infected[0] - curves.infected + curves.infections).clip(0),
        incidence=curves.incidence.clip(0),
        reproduction_number=curves.reproduction_number.clip(0),
        reproduction_integral=curves.reproduction_integral,
        mean_period=float(curves.mean_period[0] + problem.unreached_lifetime),
        error=error,
        problem=problem,
    )

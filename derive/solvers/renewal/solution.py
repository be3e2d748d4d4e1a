"""Solving to a tolerance: two trajectories of different degree must agree."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from derive.models.chebyshev import EPSILON, Array, Panels, lobatto
from derive.models.errors import InputError
from derive.models.periods import Period
from derive.models.periods.parsing import as_period
from derive.models.periods.values import positive, real, within
from derive.solvers.peak import Peak
from derive.solvers.renewal.kernel import SolverError
from derive.solvers.renewal.plateau import sharpen
from derive.solvers.renewal.summit import Summit, find_summit
from derive.solvers.renewal.trajectory import Trajectory

TOLERANCE = 1e-7
# The degree of each attempt, and its tolerance for one panel as a share of the one asked for.
_ATTEMPTS = ((12, 1e-2), (16, 1e-4), (20, 1e-6))
_EXTINCT = 1e-13  # of the peak


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked. Its error estimates say by how much."""


def checked_r0(r0: Any) -> Any:
    return positive("r0", r0, or_zero=True)


def checked_i0(i0: Any) -> Any:
    return within("i0", i0, "a fraction of the population, above 0 and below 1", 0, 1, closed=False)


def checked_tolerance(tolerance: Any) -> float:
    if np.ndim(tolerance := real("the tolerance", tolerance)):
        raise InputError("the tolerance must be one number, not an array.")
    return within("the tolerance", tolerance, "at least 1e-12 and below 1", 1e-12, 1, closed=True)


class Solution:
    """An outbreak's peak, with its errors, and its curves at any times from 0 on."""

    def __init__(self, trajectory: Trajectory, peak: Peak) -> None:
        self._trajectory, self.peak = trajectory, peak

    def prevalence(self, t: Any) -> Array:
        return np.clip(self._trajectory.prevalence(self._reach(t)), 0.0, 1.0)

    def susceptible(self, t: Any) -> Array:
        return self._trajectory.susceptible(self._reach(t))

    def incidence(self, t: Any) -> Array:
        """New infections in unit time."""
        return self._trajectory.beta * self.susceptible(t) * self.prevalence(t)

    def exposed(self, t: Any) -> Array:
        """The fraction infected but not yet infectious."""
        t, path = self._reach(t), self._trajectory
        edges, (nodes, to_series) = path.panels("force").edges, lobatto(path.degree)
        series = np.zeros((nodes.size, path.steps))
        for k in np.unique(path.panels("force").locate(t)) if path.latent else []:
            series[:, k] = to_series @ path.exposed(nodes * (edges[k + 1] - edges[k]), edges[k])
        return np.maximum(Panels(edges, series)(t), 0.0)

    def state(self, t: Any) -> dict[str, Array]:
        """Every compartment, and the incidence."""
        prevalence, exposed, path = self.prevalence(t), self.exposed(t), self._trajectory
        infected = path.infected(path.force(self._reach(t)))
        return {
            "prevalence": prevalence,
            "susceptible": self.susceptible(t),
            "exposed": exposed,
            "recovered": np.maximum(infected - exposed - prevalence, 0.0),
            "incidence": self.incidence(t),
        }

    def duration(self, share: float = 0.01) -> float:
        """The time after which the prevalence stays below this share of its peak."""
        level, path = share * self.peak.prevalence, self._trajectory
        while not path.stays_below(level):
            path.advance()
        edges = path.panels("force").edges
        times = np.linspace(edges[:-1], edges[1:], 33, axis=1).ravel()
        last = int(np.flatnonzero(path.prevalence(times) > level).max(initial=0))
        return float(times[min(last + 1, times.size - 1)])

    def _reach(self, t: Any) -> Array:
        """Follow the outbreak up to the last of these times, or until it is over."""
        t, path = np.asarray(positive("a time", t, or_zero=True)), self._trajectory
        last = t.max(initial=0)
        while path.time < last and not path.stays_below(_EXTINCT * self.peak.prevalence):
            path.advance()
        return t


def solve(
    r0: float,
    i0: float,
    infectious: Period,
    latent: Period | None = None,
    *,
    tolerance: float = TOLERANCE,
    warn: bool = True,
) -> Solution:
    """The outbreak from a fraction i0 who have just become infectious.

    The peak's time and height have a relative error within `tolerance`, or else `peak.note`
    says why not, as does an `AccuracyWarning` if `warn` is set.

    >>> from derive.models.periods import Fixed
    >>> peak = solve(4, 1e-3, Fixed(mean=1)).peak
    >>> print(f"{peak.time:.6f} {peak.prevalence:.6f}")
    2.235039 0.738581
    """
    r0, i0, tolerance = checked_r0(r0), checked_i0(i0), checked_tolerance(tolerance)
    infectious = as_period("infectious", infectious)
    latent = None if latent is None else as_period("latent", latent)
    if np.ndim(r0) or np.ndim(i0) or infectious.array_shape or (latent and latent.array_shape):
        raise InputError("the solver takes one outbreak at a time. For arrays, use Outbreak.")
    if i0 < 1e-280:
        raise SolverError(f"the reference solver needs an i0 of at least 1e-280, not {i0:g}.")
    # A peak at or near t = 0 has no relative error to speak of.
    brief = 1e-2 * infectious.mean / max(r0, 1)
    attempts: list[tuple[Trajectory, Summit]] = []
    for degree, share in _ATTEMPTS:
        local = float(np.clip(tolerance * share, 1e-14, 1e-3 * share))
        trajectory = Trajectory(r0, i0, infectious, latent, degree, local)
        attempts.append((trajectory, find_summit(trajectory)))
        if len(attempts) == 1:
            continue
        (_, coarse), (_, fine) = attempts[-2:]
        if fine.time_error > tolerance * max(fine.time, brief) / 2:
            coarse, fine = (sharpen(*attempt) for attempt in attempts[-2:])
        peak = _with_errors(trajectory, fine, coarse, brief)
        if max(peak.time_error, peak.prevalence_error) <= tolerance:
            return Solution(trajectory, peak)
    note = _shortfall(peak, tolerance, brief)
    if warn:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Solution(trajectory, replace(peak, note=note))


def _with_errors(trajectory: Trajectory, fine: Summit, coarse: Summit, brief: float) -> Peak:
    """The finer summit, charged with its distance from the coarser and the errors they share."""
    # Rounding acts as a small change in R0, which every generation up to the peak compounds.
    generations = fine.time / trajectory.infectious.mean
    compounded = min(generations, 1 / max(abs(trajectory.r0 - 1), EPSILON))
    shared = trajectory.tolerance + trajectory.kernel.error + 1e-13 + 20 * EPSILON * compounded
    late = fine.time_error + abs(fine.time - coarse.time)
    high = fine.prevalence_error + abs(fine.prevalence - coarse.prevalence)
    return Peak(
        time=float(fine.time),
        prevalence=min(fine.prevalence, 1.0) if fine.time else trajectory.i0,
        time_error=float(shared + late / max(fine.time, brief)),
        prevalence_error=float(shared + high / fine.prevalence),
    )


def _shortfall(peak: Peak, tolerance: float, brief: float) -> str:
    flat = peak.prevalence_error <= tolerance
    cause = "the top of the curve is too flat" if flat else "rounding errors grow too large"
    late = peak.time_error * max(peak.time, brief)
    return (
        f"the solver could not reach the tolerance {tolerance:g}, because {cause}: the peak is "
        f"{peak.prevalence:.9g} ± {peak.prevalence_error * peak.prevalence:.1e}, at "
        + (f"t = {peak.time:.9g} ± {late:.1e}." if late < np.inf else "a time that it cannot tell.")
    )

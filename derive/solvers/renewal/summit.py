"""The highest point of a trajectory, and how well its time is determined."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from derive.models.chebyshev import Array, truncation
from derive.models.periods import Fixed
from derive.solvers.renewal.trajectory import Trajectory

_DISTANCES = 2.0 ** np.arange(-150, 1)  # at which to look for a fall, as shares of a time span


class Summit(NamedTuple):
    """The peak, with estimates of its absolute errors."""

    time: float
    prevalence: float
    time_error: float
    prevalence_error: float


def find_summit(trajectory: Trajectory) -> Summit:
    """The highest local maximum. At a jump it is the limit from the left."""
    while not trajectory.stays_below(trajectory.highest):
        trajectory.advance()
    if trajectory.r0 == 0:
        return Summit(0.0, trajectory.i0, 0.0, 0.0)
    view = _View(trajectory)
    # Until the first latent period ends there is only the seed, whose number cannot rise.
    onset = 0.0 if trajectory.latent is None else trajectory.latent.support[0]
    times = view.maxima()
    times = times[times > onset]
    if onset > 0 or not times.size or view.trend(np.zeros(1)) <= 0:
        times = np.append(0.0, times)
    heights, errors = trajectory.prevalence(np.nextafter(times, 0)), view.height_error(times)
    best = int(np.argmax(heights))
    time, height, error = float(times[best]), float(heights[best]), float(errors[best])
    rivals = times[heights + errors >= height - error]
    if rivals.min() == 0:
        time = 0.0
    if rivals.max() == 0 and onset > 0:
        return Summit(0.0, height, 0.0, error)
    earliest = view.foot(rivals.min(), -1, height - error)
    latest = view.foot(rivals.max(), +1, height - error)
    return Summit(time, height, max(time - earliest, latest - time), error)


class _View:
    """Heights and slopes of a trajectory, with the errors that its series admit."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self.curve = trajectory.panels("prevalence")
        self.slope = self.curve.derivative()
        self.sizes = np.abs(self.curve.coefficients).sum(axis=0)
        self.rounding = 2 * trajectory.noise * self.sizes
        self.inherited = trajectory.tolerance * self.sizes  # from earlier panels, and so smooth

    def height_error(self, t: Array) -> Array:
        own = truncation(self.trajectory.panels("secondary").coefficients) + self.rounding
        return (own + self.inherited)[self.curve.locate(np.nextafter(t, 0))]

    def trend(self, t: Array) -> Array:
        """+1 where the prevalence surely rises, -1 where it surely falls, and 0 in doubt."""
        panel, degree = self.curve.locate(t), self.trajectory.degree
        width = self.curve.widths[panel]
        share = np.clip((t - self.curve.edges[panel]) / width, 0, 1)
        # Bernstein's and Markov's bounds on the derivative of a polynomial.
        steepness = degree / np.maximum(np.sqrt(share * (1 - share)), 0.5 / degree) / width
        error = (truncation(self.curve.coefficients) + self.rounding)[panel] * steepness
        error += self.inherited[panel] * (self.trajectory.beta + 2 / width)
        slope = self.slope(t)
        return np.sign(slope) * (np.abs(slope) > error)

    def maxima(self) -> Array:
        """Every time that may be a high local maximum: inside a panel, or at a kink or jump."""
        edges, infectious = self.curve.edges, self.trajectory.infectious
        corners = edges[1:]
        falls = (self.trend(corners) <= 0) | (corners == corners[-1])
        if isinstance(infectious, Fixed):
            falls |= corners == infectious.mean
        found = [corners[falls & (self.trend(np.nextafter(corners, 0)) >= 0)]]
        for panel in np.flatnonzero(self.sizes > 0.99 * self.trajectory.highest):
            series = self.slope.coefficients[:, panel]
            roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-15 * np.abs(series).max()))
            roots = roots[(roots.imag == 0) & (np.abs(roots) <= 1)].real
            found.append(edges[panel] + (roots + 1) / 2 * (edges[panel + 1] - edges[panel]))
        return np.concatenate(found)

    def foot(self, time: float, side: int, level: float) -> float:
        """The nearest time on one side at which the curve surely leads down from the summit."""
        end = self.trajectory.time
        t = np.clip(time + side * max(time, end - time) * _DISTANCES, 0, end)
        lower = self.trajectory.prevalence(t) + self.height_error(t) < level
        sure = lower | (self.trend(t) == -side)
        return float(t[np.argmax(sure)]) if sure.any() else max(0.0, side * np.inf)

"""Marching the renewal equation forward, one Chebyshev panel at a time.

On a panel the prevalence is a polynomial, fixed by collocation at the Chebyshev points. Its
integrals against the kernel are exact, so a panel may be far longer or shorter than the period.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from derive.models.chebyshev import EPSILON, Array, Panels, lobatto, nodes_inside, truncation
from derive.models.periods import Exponential, Fixed, Period
from derive.solvers.renewal.convolution import convolve, rule
from derive.solvers.renewal.echoes import Echoes
from derive.solvers.renewal.kernel import SolverError, build

MOST_EFFORT = 12_000  # panels tried, each weighted by the history that it integrates


class Step(NamedTuple):
    """A panel's series, in the order of `Trajectory.NAMES`, and how good they are."""

    series: Array
    excess: float  # its error as a multiple of what is allowed
    noise: float  # relative rounding error
    highest: float
    imbalance: float = 0.0


@cache
def _integration(degree: int) -> Array:
    """The matrix from values at the nodes to their integral from 0, at the nodes."""
    nodes, to_series = lobatto(degree)
    integrals = chebyshev.chebint(to_series, lbnd=-1) / 2
    matrix = chebyshev.chebvander(2 * nodes - 1, degree + 1) @ integrals
    matrix[0] = 0
    return matrix


class Trajectory:
    """The outbreak at one degree and tolerance, as far as it has been followed."""

    # `secondary` is the prevalence less the seed's share; `force` is y = ln(S0/S).
    NAMES = ("prevalence", "secondary", "incidence", "force")

    def __init__(
        self,
        r0: float,
        i0: float,
        infectious: Period,
        latent: Period | None,
        degree: int,
        tolerance: float,
    ) -> None:
        self.r0, self.i0, self.infectious, self.latent = r0, i0, infectious, latent
        self.degree, self.tolerance = degree, tolerance
        # A singular period's kernel has half as many panels at 10 digits as at 15.
        self.kernel = (
            build(infectious, latent, 1e-10) if tolerance >= 5e-8 else build(infectious, latent)
        )
        self.beta = r0 / infectious.mean
        self.time = self.highest = 0.0
        self.steps, self._effort = 0, 0.0
        self._last, self._force, self._imbalance = i0, 0.0, 0.0
        self._width = infectious.mean / max(1.0, r0)
        self._brief = 1e-3 * self._width
        jump = infectious.mean if isinstance(infectious, Fixed) else np.inf
        self._echoes = Echoes(infectious.breakpoints, self.kernel.breakpoints, jump)
        self._edges, self._noise = np.zeros(65), np.zeros(64)
        self._series = np.zeros((len(self.NAMES), degree + 1, 64))

    def panels(self, name: str) -> Panels:
        series = self._series[self.NAMES.index(name), :, : self.steps]
        return Panels(self._edges[: self.steps + 1], series)

    @property
    def noise(self) -> Array:
        """Each panel's relative rounding error."""
        return self._noise[: self.steps]

    def prevalence(self, t: Array) -> Array:
        """I(t). The seed's share is exact, with its jumps and singularities."""
        return self.i0 * self.infectious.survival(t) + self.panels("secondary")(t)

    def force(self, t: Array) -> Array:
        return np.maximum(self.panels("force")(np.minimum(t, self.time)), 0.0)

    def susceptible(self, t: Array) -> Array:
        return (1 - self.i0) * np.exp(-self.force(t))

    def infected(self, force: Any) -> Any:
        """1 - S, without cancellation."""
        return self.i0 - (1 - self.i0) * np.expm1(-force)

    def exposed(self, after: Array, start: float = 0.0) -> Array:
        if self.kernel.latent is None:
            return np.zeros(after.size)
        return convolve(self.kernel.latent, self.panels("incidence"), after, start)

    def stays_below(self, level: float) -> bool:
        """Whether the prevalence can be shown never to pass this level from now on."""
        # 1 - R0*S, the share of a generation that is not replaced. It can only grow.
        loss = (1 - self.r0) + self.r0 * self.infected(self._force)
        if loss <= 0 or not self.steps:
            return False
        # Those infected so far add at most I + E to any later prevalence.
        room = loss * level * (1 - 10 * self.tolerance) - self._last
        if room > 0 and self.exposed(np.zeros(1), self.time)[0] < room:
            return True
        return self._has_settled_below(level)

    def _has_settled_below(self, level: float) -> bool:
        """At threshold next to nothing is lost, but an average cannot exceed what it averages."""
        mean, ages = self.infectious.mean, self.kernel.infectious.edges
        if self.time < min(ages[-1], 1e3 * (mean + (self.latent.mean if self.latent else 0))):
            return False
        forgotten = self.time - ages[-1]
        ages = np.append(self.time, ages[ages > self.time])
        seed = self.i0 * (self.infectious.survival(ages) - 1e-13)
        incidence = self.panels("incidence")
        recent = incidence.coefficients[:, incidence.locate(forgotten) :]
        values = chebyshev.chebval(2 * lobatto(4 * self.degree)[0] - 1, recent)
        return bool(
            np.all(seed * mean <= level * self.kernel.still_to_come(ages))
            and values.max() * mean <= level * (1 + self.tolerance)
        )

    def advance(self) -> None:
        """Add the next panel, as wide as the tolerance allows."""
        if np.count_nonzero(self.noise > 1e-5) > 200:
            raise self._too_far_apart()
        if self._effort > MOST_EFFORT:
            raise SolverError(
                f"the reference solver stopped at t = {self.time:.6g} after {self.steps} steps: "
                "the outbreak comes in more separate waves than it can follow. A larger i0, an "
                "R0 further from 1 or a less regular latent period makes them fewer."
            )
        end, shrink = self._echoes.near(self.time, self.time + self._width), 1.0
        planned = end - self.time
        while (step := self._attempt(end)) is None or step.excess > 1:
            if end - self.time < 100 * EPSILON * self.time + 1e-30 * self._brief:
                raise self._too_far_apart()
            if (echo := self._echoes.within(self.time, end)) is not None:
                end = echo
            else:
                shrink = max(shrink / 2, 1 / 8)
                end = self.time + (end - self.time) * shrink
                planned = end - self.time
        growth = 0.85 * max(step.excess, 1e-12) ** (-1 / (self.degree - 2))
        self._width = max((end - self.time) * min(growth, 4), planned / 2)
        self._keep(end, step)

    def _too_far_apart(self) -> SolverError:
        return SolverError(
            f"the reference solver cannot follow the outbreak past t = {self.time:.6g}: its time "
            "scales lie too far apart for double precision. Try a less extreme R0, seed or period."
        )

    def _keep(self, end: float, step: Step) -> None:
        if self.steps == self._noise.size:
            self._edges, self._noise = (
                np.pad(x, (0, self.steps)) for x in (self._edges, self._noise)
            )
            self._series = np.concatenate([self._series, self._series], axis=2)
        self._series[:, :, self.steps], self._noise[self.steps] = step.series, step.noise
        self.steps += 1
        self._edges[self.steps] = self.time = end
        self._imbalance = step.imbalance
        self._last, _, _, self._force = step.series.sum(axis=1)
        self.highest = max(self.highest, step.highest)
        self._echoes.reach(end)

    def _weights(self, kernel: Panels, after: Array, width: float) -> Array:
        """The matrix from the incidence at a panel's nodes to its convolution with a kernel."""
        found = rule(kernel, np.column_stack([after, after - width]), self.degree)
        basis = chebyshev.chebvander(found.local, self.degree)
        matrix = np.zeros((after.size, self.degree + 1))
        np.add.at(matrix, found.target, np.einsum("pi,pik->ik", found.weight, basis))
        return width * matrix @ lobatto(self.degree)[1]

    def _attempt(self, end: float) -> Step | None:
        """Solve on the panel from now to `end` by Newton's method; None if that fails."""
        width = end - self.time
        nodes, to_series = lobatto(self.degree)
        seed = self.i0 * self.infectious.survival(nodes_inside(self.time, end, self.degree))
        history = self.panels("incidence")
        past = convolve(self.kernel.infectious, history, nodes * width, self.time)
        remembered = self.steps - history.locate(self.time - self.kernel.infectious.edges[-1])
        self._effort += 1 + (remembered + self.kernel.infectious.locate(end)) / 40
        weights = self._weights(self.kernel.infectious, nodes * width, width)
        to_force = self.beta * width * _integration(self.degree)
        prevalence, identity = np.zeros(nodes.size), np.eye(nodes.size)
        with np.errstate(all="ignore"):
            for _ in range(10):
                rate = self.beta * (1 - self.i0) * np.exp(-self._force - to_force @ prevalence)
                incidence = rate * prevalence
                jacobian = identity - weights * rate + (weights * incidence) @ to_force
                try:
                    inverse = np.linalg.inv(jacobian)
                except np.linalg.LinAlgError:
                    return None
                change = inverse @ (seed + past + weights @ incidence - prevalence)
                prevalence = prevalence + change
                noise = 2 * EPSILON * np.abs(inverse).sum(axis=1).max()
                if np.abs(change).max() <= (1e-12 + 4 * noise) * np.abs(prevalence).max():
                    break
            else:
                return None
            force = self._force + to_force @ prevalence
            incidence = self.beta * (1 - self.i0) * np.exp(-force) * prevalence
        if not (noise < 1e-4 and np.isfinite(incidence).all()):
            return None
        values = np.array([prevalence, past + weights @ incidence, incidence, force])
        series = values @ to_series.T
        step = Step(series, self._excess(end, values, series, noise), noise, prevalence.max())
        if step.excess > 1 or isinstance(self.latent, Exponential | None):
            return step
        # After a latent gap, a brief wave can pass between the nodes unseen, but not without
        # upsetting the balance.
        imbalance = self._balance(end, incidence, force[-1])
        allowed = 10 * (self.tolerance + noise + self.kernel.error) * self.infected(force[-1])
        upset = abs(imbalance - self._imbalance) > allowed * self.r0
        return None if upset else step._replace(imbalance=imbalance)

    def _excess(self, end: float, values: Array, series: Array, noise: float) -> float:
        width, force = end - self.time, abs(values[3, -1])
        # Between waves, errors count against the average so far, not against next to nothing.
        average = force / self.beta / end if self.beta else self.i0
        level = max(np.abs(values[0]).max(), 1e-2 * average)
        flow = max(np.abs(values[2]).max(), 1e-2 * self.infected(force) / max(end, self._brief))
        # The series of prevalence and incidence are only ever integrated, so a brief panel at
        # a singularity may be rough.
        slack = max(1.0, self._brief / width)
        scales = np.array([level * slack, level, flow * slack, self.infected(force) + force])
        rounded_times = 4 * EPSILON * (end / width) * np.ptp(values, axis=1)
        allowed = (self.tolerance + noise) * scales + rounded_times + 1e-310
        return float((truncation(series.T) / allowed).max())

    def _balance(self, end: float, incidence: Array, force: float) -> float:
        """The residual of the integrated equation: y is R0*(1 - S) less the force still to come."""
        after, to_come = np.array([end - self.time]), self.kernel.still_to_come
        later = convolve(to_come, self.panels("incidence"), after, self.time)
        later += self._weights(to_come, after, after[0]) @ incidence
        seed = self.infectious.mean - self.kernel.seed(min(end, self.kernel.seed.edges[-1]))
        return force - self.r0 * self.infected(force) + self.beta * (later[0] + self.i0 * seed)

"""Stationary mean and covariance of a model whose flows are random events."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable, unknown
from derive.solvers.equilibrium import Equilibrium, endemic_state
from derive.solvers.kinetics import Array, free_coordinates

# Averages over the normal law are second differences at this fraction of a standard deviation.
# For rates of up to third degree they are exact whatever the fraction.
PROBE = 1 / 8
TOLERANCE = 1e-10
# With many stages, rounding stops the iteration above the tolerance, but below this.
ROUNDING = 1e-8
MOST_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Moments:
    """Means and covariances. Each method describes the sum of the named compartments.

    Without names, that is the sum of the infected.
    """

    equilibrium: Equilibrium
    means: Array
    covariance: Array

    def mean(self, *names: object) -> float:
        return float(self._chosen(names) @ self.means)

    def variance(self, *names: object) -> float:
        chosen = self._chosen(names)
        return float(chosen @ self.covariance @ chosen)

    def cv(self, *names: object) -> float:
        """The coefficient of variation: standard deviation over mean."""
        return float(np.sqrt(self.variance(*names)) / self.mean(*names))

    def _chosen(self, names: tuple[object, ...]) -> Array:
        kinetics = self.equilibrium.kinetics
        known, wanted = [str(name) for name in kinetics.compartments], set(map(str, names))
        for name in wanted.difference(known):
            raise unknown("compartment that bears on the infected", name, known)
        return (np.isin(known, list(wanted)) if names else kinetics.infected).astype(float)


def linear_noise(model: CompartmentModel | Equilibrium, scale: float = 1.0) -> Moments:
    """Small fluctuations about the endemic state: J Σ + Σ Jᵀ + Σ_flows rate · jump jumpᵀ = 0.

    The model's numbers, times `scale`, are counts of individuals.
    """
    noise = _Noise(model, scale)
    centre = noise.equilibrium
    covariance = noise.balance(centre.jacobian, centre.kinetics.rates(centre.values))
    return noise.moments(centre.values, covariance)


def normal_closure(model: CompartmentModel | Equilibrium, scale: float = 1.0) -> Moments:
    """The same, with rates and Jacobian averaged over a normal law, which shifts the mean.

    This is the multivariate normal closure exactly when no rate is above third degree; other
    rates count to second order about the mean. The solution is the one that tends to the linear
    noise in a large population. Variance weakens the damping, and in a small one that feedback
    leaves no solution.
    """
    noise = _Noise(model, scale)
    mean = noise.equilibrium.values
    relative = 1 / np.outer(*[np.where(mean > 0, mean, np.inf)] * 2)
    covariance = np.zeros_like(relative)
    last, error = None, np.inf
    for _ in range(MOST_ITERATIONS):
        with np.errstate(all="ignore"):
            mean, rates, jacobian = noise.centre(mean, covariance)
        if not (np.all(mean >= 0) and np.all(rates >= 0) and noise.damps(jacobian)):
            raise NotApplicable(
                "the normal closure has no stationary solution at this population size: the "
                "variance weakens the damping faster than the damping removes it. Use a larger "
                "population, or simulate with `derive persistence`."
            )
        image = noise.balance(jacobian, rates)
        residual = (image - covariance) * relative
        previous, error = error, np.abs(residual).max() / np.abs(image * relative).max()
        if error < TOLERANCE or previous / 2 < error < ROUNDING:
            return noise.moments(mean, image)
        covariance = image
        if last is not None:
            # A secant step: plain iteration crawls near the smallest population that works.
            difference = residual - last[1]
            weight = np.vdot(difference, residual) / np.vdot(difference, difference)
            covariance = image - weight * (image - last[0]) if weight < 1 else image
        last = image, residual
    raise NotApplicable(
        "the normal closure did not converge. The population is probably near the smallest at "
        "which it has a stationary solution: use a larger one."
    )


def wanders(equilibrium: Equilibrium) -> bool:
    """Whether a total that is constant on average changes with single events.

    Births written as μN beside deaths do this. The total is then a random walk, and the moments
    describe fluctuations about the equilibrium that belongs to its current value.
    """
    kinetics = equilibrium.kinetics
    active = kinetics.rates(equilibrium.values) > 0
    return bool(np.any(np.abs(equilibrium.laws @ kinetics.stoichiometry[:, active]) > 1e-6))


class _Noise:
    """The two balances, of the mean and of the covariance, with conserved totals held fixed."""

    def __init__(self, model: CompartmentModel | Equilibrium, scale: float) -> None:
        found = model if isinstance(model, Equilibrium) else endemic_state(model)
        if found is None or not found.stable:
            cause = "the infection dies out" if found is None else "the endemic state is unstable"
            raise NotApplicable(f"{cause}, so it has no stationary fluctuations.")
        self.equilibrium, self.kinetics, self.scale = found, found.kinetics, scale
        self.free, self.basis = free_coordinates(found.laws, found.values)
        jumps = self.kinetics.stoichiometry
        if wanders(found):
            # Keep the part of each jump that decays, not the part that moves the equilibrium.
            pushes = (found.jacobian @ jumps)[self.free]
            self.jumps = np.linalg.solve(self._reduced(found.jacobian), pushes)
        else:
            self.jumps = jumps[self.free]

    def _reduced(self, jacobian: Array) -> Array:
        return jacobian[self.free] @ self.basis

    def damps(self, jacobian: Array) -> bool:
        finite = np.isfinite(jacobian).all()
        return bool(finite and np.linalg.eigvals(self._reduced(jacobian)).real.max() < 0)

    def balance(self, jacobian: Array, rates: Array) -> Array:
        """The covariance at which damping removes what the events add."""
        added = (self.jumps * rates) @ self.jumps.T / self.scale
        reduced = linalg.solve_continuous_lyapunov(self._reduced(jacobian), -added)
        return self.basis @ (reduced + reduced.T) / 2 @ self.basis.T

    def centre(self, mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
        """The mean at which the average drift vanishes, with the average rates and Jacobian."""
        spread = np.sqrt(np.abs(np.diag(covariance)))
        units = np.where(spread > 0, spread, 1)
        variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
        probes = PROBE * (axes * np.sqrt(np.maximum(variances, 0))).T * spread
        occupied = self.equilibrium.values > 0

        def average(function: Callable[[Array], Array]) -> Array:
            middle = function(mean)
            bends = function(mean + probes) + function(mean - probes) - 2 * middle
            # A linear rate does not bend: its rounding, summed over the probes, would add up.
            bends[np.abs(bends) < 1e-15 * np.abs(middle)] = 0
            return middle + bends.sum(axis=0) / (2 * PROBE**2)

        # Newton's method. The shift is small, so the Jacobian's average guides it well.
        for _ in range(12):
            rates = average(self.kinetics.rates)
            jacobian = self.kinetics.jacobian(average(self.kinetics.slopes))
            drift = self.kinetics.drift(rates)[self.free]
            change = self.basis @ np.linalg.solve(self._reduced(jacobian), -drift) * occupied
            mean = mean + change
            if np.all(np.abs(change) <= 1e-6 * mean):
                return (
                    mean,
                    average(self.kinetics.rates),
                    self.kinetics.jacobian(average(self.kinetics.slopes)),
                )
        return np.full_like(mean, np.nan), rates, jacobian

    def moments(self, mean: Array, covariance: Array) -> Moments:
        return Moments(self.equilibrium, mean * self.scale, covariance * self.scale**2)

"""Moments and transforms of a period from its survival function alone."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from derive.models.chebyshev import Array, Panels, gauss
from derive.models.errors import InputError

# Ages from 1e-30 to 1e60 of any unit. A panel an octave resolves exp(-s*a) for every s.
OCTAVES: Array = np.ldexp(1.0, np.arange(-100, 201))
POINTS = 24
SMALLEST = 1e-220  # a survival at which the density has not yet underflowed


def beyond(last: float, before_last: float) -> float:
    """What the octaves past the last add to an integral, if they go on as a power law does."""
    if last == 0:
        return 0.0
    ratio = last / before_last
    return last * ratio / (1 - ratio) if ratio < 1 - 1e-9 else np.inf


def resolve(function: Callable[[Array], Array], edges: Any, scale: float, **limits: float) -> Array:
    """Edges of panels that hold a function to 14 digits of itself, or else of its integral's scale.

    A formula that cancels, as exp(-a) - exp(-2*a) does near 0, has only the second to give.
    """
    try:
        return Panels.fit(function, edges, **limits).edges
    except InputError:
        return Panels.fit(function, edges, area=1e-17 * scale).edges


def _gauss_rule(edges: Array) -> tuple[Array, Array]:
    points, weights = gauss(POINTS)
    return (edges[:-1] + points * np.diff(edges)).T.ravel(), (weights * np.diff(edges)).T.ravel()


class SurvivalRule:
    """A Gauss rule for integrals of g(a)*F(a), on panels that resolve the survival F."""

    def __init__(
        self,
        survival: Callable[[Array], Array],
        log_density: Callable[[Array], Array],
        breakpoints: Sequence[float],
        tail_rate: float,
    ) -> None:
        self.log_density, self.tail_rate = log_density, tail_rate
        coarse = survival(OCTAVES)
        alive = int(np.count_nonzero(coarse > SMALLEST))
        if alive < 40:
            raise InputError("the period is too short to integrate. Use a smaller unit of time.")
        # What lies past a power law's last octave is extrapolated; other tails are followed to 0.
        earlier, last = np.diff(np.log(survival(OCTAVES[alive - 3 : alive])))
        self.power_law = tail_rate == 0 and abs(last - earlier) < 0.1 * abs(last)
        self.octaves = OCTAVES[: alive + (not self.power_law)]
        inner = [age for age in breakpoints if age < self.octaves[-1]]
        floor = 0.0 if self.power_law else SMALLEST
        median = OCTAVES[np.argmax(coarse < 0.5)]
        self.edges = resolve(survival, [0, *self.octaves, *inner], median, floor=floor, area=1e-300)
        self.ages, self.weights = _gauss_rule(self.edges)
        self.survival = survival(self.ages)
        self.mean = self.moment(1)

    def moment(self, k: float) -> float:
        if k == 0:
            return 1.0
        terms = k * self.weights * np.exp((k - 1) * np.log(self.ages) + np.log(self.survival))
        # F is 1 on the first panel, where a**(k - 1) may be singular.
        total = self.weights[:POINTS].sum() ** k + terms[POINTS:].sum()
        return total + self._rest(terms)

    def profile(self, s: float) -> float:
        if s == 0:
            return 1.0
        if s < 0 and s <= -self.tail_rate:
            return np.inf
        terms = self.weights * np.exp(np.log(self.survival) - s * self.ages)
        # A negative s can bring out ages whose survival is about to underflow.
        if s < 0 and terms[self._near * POINTS :].sum() > 1e-15 * terms.sum():
            return (terms[: self._near * POINTS].sum() + self._far(s)) / self.mean
        return terms.sum() / self.mean

    def profile_deficit(self, s: float) -> float:
        profile = self.profile(s)
        if abs(1 - profile) > 0.1:
            return 1 - profile
        terms = self.weights * self.survival
        kept = -np.expm1(np.minimum(-s * self.ages, 700))
        return float(terms @ kept + (self._rest(terms) if s > 0 else 0)) / self.mean

    def laplace(self, s: float) -> float:
        difference = 1 - s * self.mean * self.profile(s)
        if difference > 1e-3:
            return difference
        return float(self.weights @ np.exp(self.log_density(self.ages) - s * self.ages))

    def _rest(self, terms: Array) -> float:
        if not self.power_law:
            return 0.0
        first, second = np.searchsorted(self.ages, self.octaves[-3:-1])
        return beyond(terms[second:].sum(), terms[first:second].sum())

    @cached_property
    def _near(self) -> int:
        """The number of panels on which the survival is well above underflow."""
        return int(np.count_nonzero(self.survival[POINTS - 1 :: POINTS] > 1e20 * SMALLEST))

    @cached_property
    def _far_rule(self) -> tuple[Array, Array]:
        """Ages past the near panels, and the logarithm of the probability that each stands for."""
        ages, weights = _gauss_rule(self.edges[self._near] * 2.0 ** np.arange(0, 50, 1 / 8))
        logarithms = np.log(weights) + self.log_density(ages)
        return ages[np.isfinite(logarithms)], logarithms[np.isfinite(logarithms)]

    def _far(self, s: float) -> float:
        """The integral of exp(-s*a)*F(a) past the near panels: by parts, from the density."""
        ages, logarithms = self._far_rule
        terms = np.exp(logarithms - s * ages) * np.expm1(s * (ages - self.edges[self._near])) / s
        return terms.sum() if terms.size and terms[-1] <= 1e-16 * terms.sum() else np.inf

"""Moments and transforms of a period from its survival function alone."""

from collections.abc import Callable, Sequence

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


class SurvivalRule:
    """A Gauss rule for integrals of g(a)*F(a), on panels that resolve the survival F."""

    def __init__(
        self,
        survival: Callable[[Array], Array],
        density: Callable[[Array], Array],
        breakpoints: Sequence[float],
        tail_rate: float,
    ) -> None:
        self.density, self.tail_rate = density, tail_rate
        alive = int(np.count_nonzero(survival(OCTAVES) > SMALLEST))
        if alive < 40:
            raise InputError("the period is too short to integrate. Use a smaller unit of time.")
        # What lies past a power law's last octave is extrapolated; other tails are followed to 0.
        earlier, last = np.diff(np.log(survival(OCTAVES[alive - 3 : alive])))
        self.power_law = tail_rate == 0 and abs(last - earlier) < 0.1 * abs(last)
        self.octaves = OCTAVES[: alive + (not self.power_law)]
        inner = [age for age in breakpoints if age < self.octaves[-1]]
        floor = 0.0 if self.power_law else SMALLEST
        edges = Panels.fit(survival, [0, *self.octaves, *inner], floor=floor, area=1e-300).edges
        points, weights = gauss(POINTS)
        self.ages = (edges[:-1] + points * np.diff(edges)).T.ravel()
        self.weights = (weights * np.diff(edges)).T.ravel()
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
        return self._transform(s, self.survival) / self.mean

    def profile_deficit(self, s: float) -> float:
        profile = self.profile(s)
        if abs(1 - profile) > 0.1:
            return 1 - profile
        terms = self.weights * self.survival
        kept = -np.expm1(np.minimum(-s * self.ages, 700))
        return float(terms @ kept + (self._rest(terms) if s > 0 else 0)) / self.mean

    def laplace(self, s: float) -> float:
        difference = 1 - s * self.mean * self.profile(s)
        return difference if difference > 1e-3 else self._transform(s, self.density(self.ages))

    def _rest(self, terms: Array) -> float:
        if not self.power_law:
            return 0.0
        first, second = np.searchsorted(self.ages, self.octaves[-3:-1])
        return beyond(terms[second:].sum(), terms[first:second].sum())

    def _transform(self, s: float, values: Array) -> float:
        if s < 0 and s <= -self.tail_rate:
            return np.inf
        terms = self.weights * np.exp(np.log(values) - s * self.ages)
        total = terms.sum()
        # Mass at ages whose survival is about to underflow: the sum is only a lower bound.
        unfinished = s < 0 and terms[self.survival < 1e20 * SMALLEST].sum() > 1e-14 * total
        return np.inf if unfinished else total

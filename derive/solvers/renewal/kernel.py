"""P(a), the probability of being infectious a time a after infection, as a piecewise polynomial."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from derive.models.chebyshev import Array, Panels
from derive.models.errors import InputError
from derive.models.periods import Fixed, Period
from derive.solvers.renewal.convolution import convolve

_AGES = 4.0 ** np.arange(80)  # in means


class SolverError(InputError):
    """The reference solver could not follow the outbreak."""


@dataclass(frozen=True)
class Kernel:
    infectious: Panels
    """P, whose integral is the mean infectious period."""
    still_to_come: Panels
    """The integral of P from a on."""
    seed: Panels
    """The integral of the infectious period's survival up to a."""
    latent: Panels | None
    """The latent period's survival."""
    breakpoints: Array
    """The ages at which P is not smooth."""
    error: float
    """The relative error of P's integral, before it was put right."""


def fit_survival(period: Period, area: float) -> Panels:
    """The survival, up to the age from which it no longer counts."""
    ages = period.mean * _AGES
    counting = np.count_nonzero(period.survival(ages) * _AGES > 1e-18)
    end = min(ages[min(counting, ages.size - 1)], period.support[1])
    edges = np.minimum([0, *ages, *period.breakpoints], end)
    return Panels.fit(period.survival, edges, area=area)


@lru_cache(maxsize=32)
def build(infectious: Period, latent: Period | None, precision: float = 1e-15) -> Kernel:
    """The kernel, with an error in each panel's integral of about `precision` times the mean."""
    mean = infectious.mean
    survival = fit_survival(infectious, precision * mean)
    breakpoints = np.array([0.0, *infectious.breakpoints])
    profile, waiting = survival, None
    if latent is not None:
        waiting = fit_survival(latent, precision * min(mean, latent.mean))
        delays = [age for age in (0.0, *latent.breakpoints) if age >= latent.support[0]]
        breakpoints = np.unique(np.add.outer(breakpoints, delays))
        if isinstance(latent, Fixed):
            profile = _shifted(survival, latent.mean)
        else:
            profile = _delayed(survival, waiting, breakpoints, 10 * precision * mean)
    # Near threshold, the smallest error in the kernel's integral would be an error in R0 - 1.
    total = float(profile.integral()(profile.edges[-1]))
    cut_short = survival.edges[-1] >= mean * _AGES[-1]
    if not (cut_short or abs(total - mean) < 1e-4 * mean):
        raise SolverError(
            "the periods spread over too many orders of magnitude for the reference solver. "
            "Give them less extreme shapes or means."
        )
    factor = 1.0 if cut_short else mean / total
    profile = Panels(profile.edges, profile.coefficients * factor)
    remainder = -profile.integral().coefficients
    remainder[0] += mean
    to_come = Panels(profile.edges, remainder)
    positive = breakpoints[breakpoints > 0]
    return Kernel(profile, to_come, survival.integral(), waiting, positive, abs(factor - 1))


def _shifted(survival: Panels, delay: float) -> Panels:
    edges = survival.edges + delay
    kept = np.diff(edges) > 0
    series = np.pad(survival.coefficients[:, kept], ((0, 0), (1, 0)))
    return Panels(np.concatenate([[0.0], edges[:-1][kept], edges[-1:]]), series)


def _delayed(survival: Panels, waiting: Panels, breakpoints: Array, area: float) -> Panels:
    """The survival convolved with the latent density."""
    # Differentiating the fitted survival keeps the mass of a density that is infinite at 0.
    slope = waiting.derivative()

    def profile(a: Array) -> Array:
        # Each half is integrated in the age of the factor that may be singular there.
        ages = a.ravel()
        early = convolve(slope, survival, ages, oldest=ages / 2)
        return -(early + convolve(survival, slope, ages, oldest=ages / 2)).reshape(a.shape)

    end = survival.edges[-1] + waiting.edges[-1]
    quarters = 4.0 ** np.unique(np.round(np.log2(survival.edges[1:]) / 2))
    edges = np.concatenate([waiting.edges, quarters[quarters < end], breakpoints, [end]])
    return Panels.fit(profile, edges, area=area)

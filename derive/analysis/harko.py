"""Harko's integral as a method of `Outbreak`: exact for SIR, and with R''' = 0 for SEIR."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Approximation, Curve, NotApplicable, Peak
from derive.models.chebyshev import Array
from derive.models.periods import Exponential, Gamma, Period, Weibull
from derive.solvers.harko import curves
from derive.solvers.sir_peak import sir_peak

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak


_DROPPED = 0.05  # about the relative error of the growth rate when R''' is dropped
_EARLY = 0.1  # the share of the time to the peak that this and the seed may cost together


def is_exponential(period: Period | None) -> bool:
    """Whether the period is exponential, by whatever name, or absent."""
    if isinstance(period, Gamma | Weibull):
        return bool(np.all(period.shape == 1))
    return isinstance(period, Exponential | None)


def _alpha(outbreak: "Outbreak") -> Any:
    """The infectious period's share of the time from infection to recovery."""
    if not (is_exponential(outbreak.infectious) and is_exponential(outbreak.latent)):
        raise NotApplicable("Harko's integral needs exponential periods (SIR or SEIR).")
    if outbreak.latent is None:
        return 1.0
    return outbreak.infectious.mean / (outbreak.infectious.mean + outbreak.latent.mean)


def peaks(outbreak: "Outbreak", threads: int | None) -> Peak:
    """The peak of one outbreak or of a whole array."""
    r0 = np.broadcast_to(outbreak.r0, outbreak.shape)
    time, prevalence = sir_peak(r0, outbreak.i0, _alpha(outbreak), threads=threads)
    time *= outbreak.infectious.mean
    return Peak(time[()], prevalence[()])


def _peak(outbreak: "Outbreak", order: int = 1) -> Peak:
    if order != 1:
        from derive.analysis.refinements import reduction_peak

        return reduction_peak(outbreak, order)
    found = peaks(outbreak, threads=1)
    return replace(found, note=caution(outbreak, found.time))


def caution(outbreak: "Outbreak", time: Any) -> str | None:
    """Whether the term that SEIR loses matters, in one outbreak or any of an array."""
    if outbreak.latent is None:
        return None
    alpha = _alpha(outbreak)
    rate = alpha * (outbreak.r0 - 1)
    # The reduction also takes the seed to be 1/alpha times as large, which saves it e-foldings.
    foldings = rate * time / outbreak.infectious.mean
    too_fast = (1 - alpha) * rate
    too_early = (time > 0) & (-np.log(alpha) > (_EARLY - too_fast) * foldings)
    if not np.any(too_early | (too_fast >= _DROPPED)):
        return None
    return "for SEIR it takes R‴ = 0, which at this R0 and latent period puts the peak too early."


def _curve(outbreak: "Outbreak", t: Array, order: int = 1) -> Curve:
    if order != 1:
        from derive.analysis.refinements import reduction_curve

        return reduction_curve(outbreak, t, order)
    alpha = _alpha(outbreak)
    s, i, r = curves(t / outbreak.infectious.mean, outbreak.r0, outbreak.i0, alpha)
    return Curve(t, i, susceptible=s, recovered=r)


HARKO = Approximation(
    source="Harko, Lobo & Mak (2014); Heng & Althaus (2020), (9) and (26)",
    domain="exponential periods: exact for SIR; for SEIR, R0 near 1 or a short latent period",
    peak=_peak,
    curve=_curve,
    small="R0 - 1",
    order=1,
)

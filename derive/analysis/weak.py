"""`method="weak"`: the sech² outbreak of `derive.theory.weak`, with numbers in it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Approximation, Curve, NotApplicable, Peak
from derive.analysis.compiled import Formulas, compiled
from derive.models.chebyshev import Array

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak

_WEAK = 1.4  # the largest R0 for which Fowler and Hollingsworth recommend it
_LATE = 0.15  # the share of the time to the peak that may be a known error


@compiled
def _formulas() -> Formulas:
    from derive.theory.symbols import I0, R0, S0, kappa, t, t_p
    from derive.theory.weak import weak_epidemic

    steps = weak_epidemic()
    time, height, u, v = (steps[name].rhs.subs(S0, 1) for name in ("t_p", "P", "u", "v"))
    curves = [(scaled / R0).subs(t_p, time) for scaled in (v, u)]
    return (R0, I0, kappa(2), t), [time, height, *curves]


def _second_moment(outbreak: "Outbreak") -> float:
    """κ₂, in mean infectious periods."""
    mean = outbreak.infectious.mean
    second_moment = outbreak.infectious.moment(2) / mean**2
    if not np.isfinite(second_moment):
        raise NotApplicable(
            "the infectious period's tail is too heavy to have a second moment, which sets the "
            "width of the sech² curve."
        )
    # The expansion sees only the mean generation time, which is half the second moment without
    # a latent period, and longer by its mean with one.
    if outbreak.latent is not None:
        second_moment += 2 * outbreak.latent.mean / mean
    return second_moment


def _evaluate(outbreak: "Outbreak", t: Any) -> tuple[Any, ...]:
    """The peak's time and height, and the prevalence and susceptible fraction at times t."""
    mean = outbreak.infectious.mean
    if outbreak.r0 <= 1:
        raise NotApplicable("the sech² formula describes a growing outbreak, so it needs R0 > 1.")
    time, *rest = _formulas()(outbreak.r0, outbreak.i0, _second_moment(outbreak), t / mean)
    if time < 0:
        raise NotApplicable(
            "the seed is too large beside (R0 - 1)²: the sech² curve would peak before time 0."
        )
    return time * mean, *rest


def _peak(outbreak: "Outbreak", order: int = 1) -> Peak:
    if order != 1:
        from derive.analysis.refinements import weak_peak

        return weak_peak(outbreak, order)
    time, height, *_ = _evaluate(outbreak, 0.0)
    note = None
    if outbreak.r0 > _WEAK:
        note = f"outside its domain, which is R0 up to about {_WEAK}."
    elif outbreak.i0 > height / 10:
        note = "outside its domain, which is a seed well below the peak."
    elif _delay(outbreak) > _LATE * time:
        note = "it misjudges the seed when generations are this long, and puts the peak too late."
    return Peak(time, height, note=note)


def _delay(outbreak: "Outbreak") -> float:
    """The time lost by starting at I0, when a new seed settles to I0 per generation time."""
    generation = _second_moment(outbreak) / 2
    return outbreak.infectious.mean * generation * np.log(generation) / (outbreak.r0 - 1)


def _curve(outbreak: "Outbreak", t: Array, order: int = 1) -> Curve:
    if order != 1:
        from derive.analysis.refinements import weak_curve

        return weak_curve(outbreak, t, order)
    *_, prevalence, susceptible = _evaluate(outbreak, t)
    return Curve(t, prevalence, susceptible)


WEAK = Approximation(
    source="Fowler & Hollingsworth (2015), (35)-(40)",
    domain="R0 a little above 1, a seed well below (R0 - 1)², and a finite second moment",
    peak=_peak,
    curve=_curve,
    small="R0 - 1",
    order=1,
)

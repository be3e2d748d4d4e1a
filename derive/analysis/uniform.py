"""`method="uniform"`: one explicit formula for the outbreak at any R0 above 1, for any periods.

`derive.theory.extensions.odds` states the formula. Here it gets its peak and its cautions.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Approximation, Curve, NotApplicable, Peak
from derive.analysis.wave import Wave, waves
from derive.models.chebyshev import Array
from derive.solvers.renewal import kernel
from derive.theory.extensions.orders import checked_order

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak

#: Each order multiplies the rounding errors by about five.
HIGHEST_ORDER = 16
#: Without an order, the series is cut among these, where its next terms are smallest.
DEFAULT_ORDERS = range(4, HIGHEST_ORDER + 1)
#: An estimated error above this share of the peak is reported.
CAUTION = 0.01
#: Beyond this the rise is too brief, beside the period, for the peak to be found in floats.
HIGHEST_R0 = 1e6
# Prevalences this close, relatively, cannot be told apart.
_LEVEL = 1e-12


def formula(outbreak: "Outbreak", order: int | None = None) -> Wave:
    """The formula with this outbreak's numbers in it."""
    orders = DEFAULT_ORDERS if order is None else [checked_order(order, 0, HIGHEST_ORDER)]
    if not outbreak.r0 * (1 - outbreak.i0) > 1:
        raise NotApplicable("it describes an epidemic that grows, so it needs R0·(1 − I0) > 1.")
    if outbreak.r0 > HIGHEST_R0:
        raise NotApplicable(
            f"it is evaluated for R0 up to {HIGHEST_R0:,.0f}. Beyond, use the strong formula."
        )
    with np.errstate(all="ignore"):
        candidates = waves(outbreak.r0, outbreak.i0, outbreak.infectious, outbreak.latent, orders)
        found = next((each for each in candidates if each.rises), None)
    if found is None:
        raise NotApplicable(
            "its series diverges here, and would make the incidence negative. "
            + ("Use the reference." if order is None else "Try another order, or leave it out.")
        )
    if not 0 < found.start < 1:
        raise NotApplicable("the seed is too large a part of the outbreak. Use the reference.")
    return found


def _landmarks(found: Wave) -> Array:
    """Times that surround the peak: through the wave's rise, and for a few periods after it."""
    periods = [period for period in (found.infectious, found.latent) if period is not None]
    rise = np.maximum(found.time_at(np.arange(-6.0, 9.0)), 0)
    later = rise[6] + sum(period.mean for period in periods) * np.linspace(0, 3, 25)
    # The seed's own recovery may put the peak at a corner.
    corners = np.nextafter([0, *found.infectious.breakpoints[:40]], 0)
    return np.unique(np.concatenate([rise, later, corners]))


def _summit(found: Wave) -> tuple[float, float, bool]:
    """The time and height of the highest prevalence, and whether the top is level."""
    t = _landmarks(found)
    heights = found.prevalence(t)
    for _ in range(8):
        top = np.flatnonzero(heights >= heights.max() * (1 - _LEVEL))
        first, last = top[0], top[-1]
        edges = t[[max(first - 1, 0), first, last, min(last + 1, t.size - 1)]]
        if max(edges[1] - edges[0], edges[3] - edges[2]) < 1e-7 * edges[3]:
            break
        closer = np.setdiff1d(np.linspace(edges[::2], edges[1::2], 10), t)
        places = np.searchsorted(t, closer)
        heights = np.insert(heights, places, found.prevalence(closer))
        t = np.insert(t, places, closer)
    return (edges[1] + edges[2]) / 2, heights.max(), edges[2] - edges[1] > 0.01 * edges[2]


def _echo(found: Wave) -> float:
    """How much of the seed's first generations still shows when the wave rises.

    Discounted at the growth rate, a small outbreak's incidence settles to a constant. The formula
    takes it to have settled; this is its relative range over the last generation before the rise.
    """
    cells = 240
    rise = max(float(found.time_at(0.0)), 0.0)
    step = (rise + found.generation) / cells
    ages = step * (np.arange(cells + 1) - 0.5).clip(0)
    built = kernel.build(found.infectious, found.latent)
    discount = np.exp(-found.growth * step * np.arange(cells))

    def by_cell(integral: Any) -> Array:
        return np.diff(integral(np.minimum(ages, integral.edges[-1]))) * discount

    chances, incidence = -by_cell(built.still_to_come), by_cell(built.seed)
    if not chances[1:].sum() > 0:
        return 0.0
    chances = chances[1:] / chances[1:].sum()
    for n in range(1, cells):
        incidence[n] += chances[:n] @ incidence[n - 1 :: -1]
    last = incidence[-2 - int(found.generation / step) :]
    return float(np.ptp(last) / last.mean())


def _caution(found: Wave, time: float, height: float) -> str | None:
    """Why not to trust the formula here, if there is a reason. The factors are empirical."""
    if found.i0 > (0.1 if time < 10 * found.generation else 0.4) * height:
        return "the seed is comparable with the peak, which may then lie in its first generations."
    if (echo := 0.6 * _echo(found)) > CAUTION:
        return (
            "the outbreak rises while the seed's generations are still distinct, which the "
            f"formula ignores: expect an error of up to about {min(echo, 1):.0%}."
        )
    if (cut := 3 * found.omitted * found.size / height) > CAUTION:
        return (
            f"the series has not settled at order {found.coefficients.size}: expect an error of "
            f"up to about {min(cut, 1):.0%}."
        )
    return None


def _peak(outbreak: "Outbreak", order: int | None = None) -> Peak:
    found = formula(outbreak, order)
    time, height, level = _summit(found)
    flat = "the top is level to 12 digits, and this is its middle." if level else None
    return Peak(time, min(height, 1.0), note=_caution(found, time, height) or flat)


def _curve(outbreak: "Outbreak", t: Array, order: int | None = None) -> Curve:
    found = formula(outbreak, order)
    return Curve(t, found.prevalence(t), found.susceptible(t), incidence=found.incidence(t))


UNIFORM = Approximation(
    source="derive, extensions:uniform",
    domain="any periods, R0 from above 1 to a million, and a seed well below the peak",
    peak=_peak,
    curve=_curve,
)

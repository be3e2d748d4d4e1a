"""Annual and biennial cycles of any model under seasonal forcing.

A model whose rates name time keeps its own forcing. Any other has the rate of each new infection
multiplied by 1 + β₁·cos(2πt/year). `year` is in the model's unit of time; by default it is read
from the model's sines and cosines, or else it is 1.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from derive.analysis.forcing import declared, length_of_year, strength_of_forcing, with_forcing
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.models.periods.values import positive
from derive.solvers.periodic.biennial import Onset, branches, find_onset
from derive.solvers.periodic.collocation import Solution
from derive.solvers.periodic.continuation import instability, locate
from derive.solvers.periodic.forced import Forced
from derive.solvers.periodic.orbits import Orbit, following, orbit_at, steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A model that takes longer than this to swing once is probably not in years.
SLOWEST_IN_YEARS = 50
# Steps this short along a branch draw as a smooth curve.
LONGEST_STEP = 0.05


def _forced(model: CompartmentModel, year: float | None) -> Forced:
    model, strength = declared(model), strength_of_forcing(model)
    known = length_of_year(model) if year is None else positive("the year", year)
    if strength is None:
        model, strength = with_forcing(model, known or 1.0)
    system = Forced(model, strength, known or 1.0)
    if known is None and 2 * np.pi > SLOWEST_IN_YEARS * abs(system.equilibrium.dominant):
        raise NotApplicable(
            "the model is so slow that its unit of time is probably not the year. Give the "
            "length of the year in that unit: --year 365 for days, or --year 1 if it is years."
        )
    return system


def first_biennial(
    model: CompartmentModel, *, year: float | None = None, limit: float = 1.0
) -> Onset | None:
    """The weakest forcing with a stable two-year cycle, or None if there is none up to `limit`.

    >>> sir = CompartmentModel.staged(1, births=True, beta=350, gamma=100, mu=0.02, N=1e6)
    >>> onset = first_biennial(sir)
    >>> round(onset.strength, 5), onset.mechanism
    (0.20681, 'period doubling')
    """
    limit = positive("the limit", limit)
    with following("the first biennial one"):
        return find_onset(_forced(model, year), limit)


def periodic_orbit(
    model: CompartmentModel,
    *,
    strength: float | None = None,
    years: int = 1,
    year: float | None = None,
) -> Orbit:
    """The cycle of one or two years at this strength of forcing, by default the model's own.

    The annual one is that which grows out of the endemic state, and the biennial one that which
    is born stable at the onset. Either may have become unstable since: see `Orbit.stable`.

    >>> seasonal = CompartmentModel.example("seasonal")
    >>> periodic_orbit(seasonal, strength=0.03, years=2)
    <stable orbit of period 2 at strength 0.03>
    """
    if years not in (1, 2):
        raise InputError(f"a cycle of 1 or 2 years can be followed, not of {years!r}.")
    if strength is None:
        name = strength_of_forcing(model)
        if name is None or name not in model.values:
            raise InputError("the model has no strength of forcing. Give one, as in strength=0.05.")
        strength = float(model.values[model.symbol(name)])
    strength = positive("the strength", strength, or_zero=True)
    with following("the orbit"):
        system = _forced(model, year)
        if years == 1:
            return orbit_at(system, system.unforced(), strength)
        if (onset := find_onset(system, strength)) is None:
            raise NotApplicable(f"no biennial cycle was found up to the strength {strength:g}.")
        return orbit_at(system, branches(onset)[0], strength)


def cycle_diagram(
    model: CompartmentModel, *, year: float | None = None, limit: float | None = None
) -> "Figure":
    """Peak numbers infected on the annual and biennial branches, against the strength of forcing.

    By default the strength runs to three times the onset of the biennial cycle.
    """
    from matplotlib.lines import Line2D

    from derive.analysis.style import COLOURS, panels

    figure, axes = panels()

    def draw(start: Solution, colour: str, *before: Solution) -> None:
        solutions = [*before, start]
        for here, there in steps(system, start, end, LONGEST_STEP):
            if instability(here) * instability(there) < -1e-9:
                solutions.append(locate(system, here, there, instability))
            solutions.append(there)
        points = [(each.point.strength, _peak(Orbit(system, each))) for each in solutions]
        for pair, ends in zip(pairwise(solutions), pairwise(points), strict=True):
            width, alpha = (2.2, 1.0) if sum(map(instability, pair)) < 0 else (0.9, 0.6)
            axes.plot(*zip(*ends, strict=True), color=colour, linewidth=width, alpha=alpha)

    with following("the diagram"):
        system = _forced(model, year)
        onset = find_onset(system, positive("the limit", 1.0 if limit is None else limit))
        end = limit or (min(1.0, 3 * onset.strength) if onset else 1.0)
        draw(system.unforced(), COLOURS[0])
        keys = {"annual": Line2D([], [], color=COLOURS[0], linewidth=2.2)}
        if onset:
            for start in branches(onset):
                draw(start, COLOURS[1], onset.orbit.solution)
            keys["biennial"] = Line2D([], [], color=COLOURS[1], linewidth=2.2)
            (keys[onset.mechanism],) = axes.plot(onset.strength, _peak(onset.orbit), "ko")
    keys["thin: unstable"] = Line2D([], [], color="0.5", linewidth=0.9)
    figure.legend(keys.values(), keys, frameon=False, loc="outside upper center", ncols=4)
    axes.set(xlim=(0, end), xlabel="strength of forcing", ylabel="infected at the peak")
    return figure


def _peak(orbit: Orbit) -> float:
    return float(orbit.infected(np.linspace(0, orbit.period, 2001)).max())

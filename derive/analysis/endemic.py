"""The endemic state of any model: how fast it is regained, and how much chance disturbs it."""

import math
import textwrap
from dataclasses import dataclass, field

import numpy as np

from derive.analysis.forcing import declared, without_forcing
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.models.periods.values import within
from derive.solvers import moments
from derive.solvers.equilibrium import Equilibrium, endemic_state
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.reproduction import radius
from derive.theory.compartmental.setting import prepare

CLOSURES = {"linear_noise": moments.linear_noise, "normal_closure": moments.normal_closure}
# Beyond this, zero is within three standard deviations of the mean.
LARGE_CV = 1 / 3
# Nearer to the threshold than this, rounding reaches the printed digits of the endemic state.
NEAR_THRESHOLD = 1e-8


@dataclass
class Endemic:
    """What `endemic` found. Whatever does not exist is None, and `notes` says why.

    `cv` is the coefficient of variation of the number infected, by "linear_noise" and by
    "normal_closure", in a population of `population`. `state` is in the model's own units.
    """

    r0: float | None = None
    state: dict[str, float] | None = None
    infected: float | None = None
    stable: bool | None = None
    damping_time: float | None = None
    period: float | None = None
    population: float | None = None
    cv: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(CLOSURES))
    notes: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, float | str | None]:
        """The numbers by label, for a table."""
        r0 = None if self.r0 is None else f"{self.r0:.10g}"
        if self.state is None:
            return {"R0": r0, "endemic state": None}
        rows: dict[str, float | str | None] = {
            "R0": r0,
            "infected": self.infected,
            "damping time": self.damping_time,
            "period": self.period,
        }
        if self.population is not None:
            rows["population"] = self.population
            rows |= {f"CV, {name.replace('_', ' ')}": cv for name, cv in self.cv.items()}
        return rows

    def __repr__(self) -> str:
        return table(self.rows(), self.notes)


def table(rows: dict[str, float | str | None], notes: list[str]) -> str:
    """Labelled values, and below them the notes."""
    shown = (f"{x:.8g}" if isinstance(x, float) else x or "none" for x in rows.values())
    lines = [f"{label:20}{value}" for label, value in zip(rows, shown, strict=True)]
    return "\n\n".join(["\n".join(lines), *(textwrap.fill(note, 88) for note in notes)])


def sentence(error: Exception) -> str:
    """An error's message, as a note."""
    text = str(error)
    return text[0].upper() + text[1:]


def endemic(model: CompartmentModel, population: float | None = None) -> Endemic:
    """R0, the endemic state that the initial values lead to, and its damping and noise.

    The noise is for the model's own numbers, or with the sum of its initial values scaled to
    `population`. A seasonal model is taken with its forcing switched off.

    >>> measles = CompartmentModel.staged(5, births=True, beta=1000, gamma=100, mu=0.02, N=1e8)
    >>> found = endemic(measles)
    >>> round(found.damping_time, 4), round(found.cv["normal_closure"], 4)
    (12.5021, 0.2508)
    """
    if population is not None:
        population = float(within("the population", population, "1 or more", 1, 1e30, closed=True))
    model, switched_off = without_forcing(declared(model))
    result = Endemic()
    if switched_off:
        result.notes.append(f"R0, damping and noise are without forcing: {switched_off} = 0.")
    try:
        result.r0 = radius(Linearisation(prepare(model)))
    except InputError as error:
        result.notes.append(f"R0 was not found: {error}")
    if result.r0 is not None and 1 + 1e-14 < result.r0 < 1 + NEAR_THRESHOLD:
        result.notes.append("R0 is too near 1 for the endemic state to be told from rounding.")
        return result
    equilibrium = endemic_state(model)
    if equilibrium is None:
        result.notes.append(_why_it_dies_out(result.r0))
        return result
    _describe_damping(result, equilibrium)
    if result.stable:
        _describe_noise(result, equilibrium, population)
    return result


def _why_it_dies_out(r0: float | None) -> str:
    if r0 is not None and r0 > 1 + NEAR_THRESHOLD:
        return (
            "The infection dies out after its outbreak. An endemic state needs new susceptibles, "
            "by births or by loss of immunity."
        )
    start = "From these initial values" if r0 is None else "R0 is not above 1, and from this start"
    return f"{start} the infection dies out: there is no endemic state to damp or to fluctuate."


def _describe_damping(result: Endemic, equilibrium: Equilibrium) -> None:
    result.state = {str(name): size for name, size in equilibrium.state.items()}
    result.infected = float(equilibrium.values @ equilibrium.kinetics.infected)
    if not equilibrium.resolved:
        result.notes.append(
            "The slowest mode is neutral, or so slow beside the fastest rate that rounding hides "
            "it. Stability, damping and noise are not known."
        )
        return
    result.stable = equilibrium.stable
    result.damping_time, result.period = equilibrium.damping_time, equilibrium.period
    if result.r0 is not None and result.r0 <= 1:
        result.notes.append(
            "The infection persists although R0 is not above 1: it is imported, or it sustains "
            "itself once it is common."
        )
    if not equilibrium.stable:
        result.notes.append(
            "The endemic state is not stable (the largest real part of an eigenvalue is "
            f"{equilibrium.eigenvalues[0].real:.4g}), so it has no damping time and no stationary "
            "fluctuations."
        )
    elif result.period is None:
        note = "The endemic state is overdamped: its slowest mode dies away without oscillating."
        # A mode that is gone within a turn is not seen as an oscillation.
        if ringing := [root for root in equilibrium.roots if root.imag > -root.real]:
            turn, fade = 2 * math.pi / ringing[0].imag, -1 / ringing[0].real
            note += f" A faster mode has the period {turn:.6g} and the damping time {fade:.6g}."
        result.notes.append(note)


def _describe_noise(result: Endemic, equilibrium: Equilibrium, population: float | None) -> None:
    total = float(sum(equilibrium.kinetics.model.initial.values()))
    if population is None and total < 2:
        result.notes.append("The model is in fractions. For the noise, give the population.")
        return
    result.population = population or total
    for name, closure in CLOSURES.items():
        try:
            result.cv[name] = closure(equilibrium, result.population / total).cv()
        except NotApplicable as error:
            result.notes.append(sentence(error))
    if np.nanmax(np.array([0, *result.cv.values()], dtype=float)) > LARGE_CV:
        result.notes.append(
            "The fluctuations are not small, as both approximations assume. Read the CV as a "
            "sign that the infection may fade out, not as a measure."
        )
    if moments.wanders(equilibrium):
        result.notes.append(
            "Births balance deaths only on average, so the population itself wanders. The CV is "
            "about the endemic state of its current size."
        )

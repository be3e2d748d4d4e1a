"""What a stochastic experiment is run on, checked once, in a form that workers can be sent."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import InputError, unknown
from derive.models.periods.values import exact, positive
from derive.solvers.stochastic.people import Immigration, numeric_flows, population_of

if TYPE_CHECKING:
    from derive.solvers.stochastic.simulator import Simulator

STARTS = ("initial", "endemic")
_MOST_CHUNKS = 100


@dataclass(frozen=True)
class Experiment:
    """A model in whole people, and the way to simulate it."""

    model: CompartmentModel
    method: str = "exact"
    step: float | None = None
    immigration: Immigration | None = None
    infected_only: bool = False

    @classmethod
    def of(
        cls,
        model: CompartmentModel,
        *,
        population: float | None = None,
        start: str = "initial",
        immigration: float = 0.0,
        into: Any = None,
        until: float = math.inf,
        method: str = "exact",
        step: float | None = None,
        infected_only: bool = False,
    ) -> "Experiment":
        if start not in STARTS:
            raise unknown("start", str(start), STARTS)
        if population is not None:
            model = scaled(model, number("the population", population))
        if start == "endemic":
            model = at_endemic_state(model)
        rate = number("the rate of immigration", immigration, or_zero=True)
        arrivals = Immigration(rate, _entrance(model, into), until) if rate else None
        step = None if step is None else number("the step", step)
        return cls(model, method, step, arrivals, infected_only)

    @property
    def simulator(self) -> "Simulator":
        return _compiled(self)


@lru_cache(maxsize=256)
def _compiled(experiment: Experiment) -> "Simulator":
    from derive.solvers.stochastic.simulator import Simulator

    return Simulator(**vars(experiment))


def number(name: str, value: Any, *, or_zero: bool = False) -> float:
    checked = positive(name, value, or_zero=or_zero)
    if np.ndim(checked):
        raise InputError(f"{name} must be one number, not several.")
    return float(checked)


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r:.40}.")
    return int(value)


def chunks_of(runs: int) -> list[range]:
    """The runs' numbers in chunks. A run's seed depends on its number alone."""
    size = -(-whole("the number of runs", runs, 1) // _MOST_CHUNKS)
    return [range(first, min(first + size, runs)) for first in range(0, runs, size)]


def scaled(model: CompartmentModel, population: float) -> CompartmentModel:
    """The model for this many people, with the same equations for the fractions.

    A rate f(x) becomes k·f(x/k), which for infection is the usual β ∝ 1/N. Whoever is infected at
    first remains at least one person.

    >>> sis = CompartmentModel([("S", "I", "3*S*I"), ("I", "S", "I")], initial={"S": 0.9, "I": 0.1})
    >>> town = scaled(sis, 1000)
    >>> town.flows, town.initial
    ((S -> I : 3*I*S/1000, I -> S : I), {S: 900, I: 100})
    """
    if not (total := population_of(model)):
        raise InputError("every compartment starts empty, so there is no population to scale.")
    k = exact(population) / total
    shrunk = {compartment: compartment / k for compartment in model.compartments}
    initial = {compartment: k * start for compartment, start in model.initial.items()}
    if 0 < (seed := sum(initial[each] for each in model.infected)) < 1:
        initial |= {each: initial[each] / seed for each in model.infected}
    return CompartmentModel(
        [flow._replace(rate=k * flow.rate.xreplace(shrunk)) for flow in model.flows],
        values=model.values,
        initial=initial,
        compartments=model.compartments,
        infected=model.infected,
    )


def at_endemic_state(model: CompartmentModel) -> CompartmentModel:
    """The model started from its endemic state, in whole people."""
    from derive.solvers.equilibrium import endemic_state

    if any(flow.rate.has(model.time) for flow in numeric_flows(model)):
        raise InputError(
            "the rates depend on time, so there is no endemic state to start from. "
            "Start from the initial values, with a transient."
        )
    if (equilibrium := endemic_state(model)) is None:
        raise InputError("the model has no endemic state to start from: the infection dies out.")
    state = equilibrium.state
    # Compartments that the infected do not feel, such as R, share the rest of the population.
    rest = max(float(population_of(model)) - sum(state.values()), 0)
    others = [each for each in model.compartments if each not in state]
    return model.with_initial(
        {each: exact(round(size, 3)) for each, size in state.items()}
        | {each: round(rest) if len(others) == 1 else model.initial[each] for each in others}
    )


def _entrance(model: CompartmentModel, into: Any) -> sp.Symbol:
    """Where immigrants arrive: by default, in the first compartment that infects others."""
    if into is not None:
        if model.symbol(into) not in model.compartments:
            raise unknown("compartment", str(into), map(str, model.compartments))
        return model.symbol(into)
    if not model.infected:
        raise InputError("say where immigrants arrive, as in into='I', or declare the infected.")
    rates = sp.Tuple(*(flow.rate for flow in infections(model)))
    return next((each for each in model.infected if rates.has(each)), model.infected[0])


def infections(model: CompartmentModel) -> list[Flow]:
    """The flows that add to the infected."""
    infected = set(model.infected)
    return [f for f in model.flows if f.target in infected and f.source not in infected]

"""A model's flows and initial values as numbers of people."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.compartments.arithmetic import substitute
from derive.models.errors import InputError

MOST_PEOPLE = 1e15  # Counts are floats, which are whole up to 2^53.


@dataclass(frozen=True)
class Immigration:
    """Arrivals from outside at a constant rate, from time 0 until a given time."""

    rate: float
    into: sp.Symbol
    until: float = math.inf

    def flow(self, time: sp.Symbol) -> Flow:
        open_until = sp.true if self.until == math.inf else time < self.until
        return Flow(None, self.into, sp.Piecewise((self.rate, open_until), (0, True)))


def numeric_flows(model: CompartmentModel) -> list[Flow]:
    """The flows that can happen, with values in place of their parameters."""
    used = set().union(*(flow.rate.free_symbols for flow in model.flows))
    if missing := [p.name for p in model.parameters if p in used and p not in model.values]:
        raise InputError(
            f"no value for {', '.join(missing)}. A simulation needs one for each parameter, "
            f"as in '{missing[0]} = 0.5'."
        )
    flows = [flow._replace(rate=substitute(flow.rate, model.values)) for flow in model.flows]
    return [flow for flow in flows if flow.rate != 0]


def per_head(flow: Flow) -> float:
    """The rate at which each person takes the flow, if that is constant, and otherwise 0."""
    factor, rest = flow.rate.as_independent(*flow.rate.free_symbols, as_Add=False)
    return float(factor) if rest == flow.source and factor.is_positive and factor.is_finite else 0.0


def population_of(model: CompartmentModel) -> sp.Expr:
    """The total of the initial values."""
    total = sp.Add(*model.initial.values())
    if not model.initial or total > MOST_PEOPLE:
        raise InputError(
            f"a simulation needs initial values, as in 'S(0) = 999', of at most {MOST_PEOPLE:g} "
            "people in all, and a value for each parameter in them."
        )
    return total


def head_counts(model: CompartmentModel) -> dict[sp.Symbol, int]:
    """The initial values in whole people. Rounding the running total keeps the sum."""
    population = population_of(model)
    counts, total, rounded = {}, 0.0, 0
    for compartment in model.compartments:
        total += float(model.initial[compartment])
        counts[compartment] = int(total + 0.5) - rounded
        rounded += counts[compartment]
    seed = [each for each in model.infected if model.initial[each] > 0]
    if population < 2 and any(abs(counts[c] - model.initial[c]) > 1e-9 for c in counts):
        raise InputError(
            "the initial values look like fractions, but a simulation counts people. "
            "Give the size of the population."
        )
    if seed and not any(counts[each] for each in model.infected):
        raise InputError(
            "less than one person is infected at first, which rounds to nobody. "
            "Raise the initial value or the size of the population."
        )
    return counts


def without_sinks(flows: Sequence[Flow], kept: Collection[sp.Symbol]) -> list[Flow]:
    """The flows, with the outside in place of compartments that affect no other, like R in SIR."""
    felt = {*kept}
    for flow in flows:
        felt |= flow.rate.free_symbols - {flow.source}
        if flow.target is not None:
            felt.add(flow.source)
    moves = [flow._replace(target=flow.target if flow.target in felt else None) for flow in flows]
    return [flow for flow in moves if flow.source in felt - {None} or flow.target is not None]

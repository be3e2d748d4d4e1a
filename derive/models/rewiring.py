"""Variants of a model for use inside an analysis."""

import copy
from collections.abc import Callable, Iterable, Mapping

import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.compartments.parts import ByName


def rewired(
    model: CompartmentModel,
    rate: Callable[[Flow], sp.Expr],
    infected: Iterable[sp.Symbol] | None = None,
    values: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> CompartmentModel:
    """The model with a new rate for each flow, less the flows whose rate is then zero.

    Unlike the constructor this keeps every symbol as it is, so formulas carry over.
    """

    def changed(flows: Iterable[Flow]) -> tuple[Flow, ...]:
        rerated = (flow._replace(rate=rate(flow)) for flow in flows)
        return tuple(flow for flow in rerated if flow.rate != 0)

    variant = copy.copy(model)
    vars(variant).update(
        flows=changed(model.flows),
        new_infections=changed(model.new_infections),
        infected=tuple(model.infected if infected is None else infected),
    )
    if values:
        parameters = tuple(dict.fromkeys([*model.parameters, *values]))
        vars(variant).update(values=ByName({**model.values, **values}), parameters=parameters)
    return variant

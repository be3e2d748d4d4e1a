"""SIR and SEIR models whose periods are split into stages, and so gamma distributed."""

from itertools import pairwise
from numbers import Integral
from typing import Any

from derive.models.compartments import CompartmentModel
from derive.models.compartments.assembly import MOST_COMPARTMENTS
from derive.models.errors import InputError


def staged(
    stages: int = 1,
    latent: int = 0,
    *,
    births: bool = False,
    seasonal: bool = False,
    **values: Any,
) -> CompartmentModel:
    """The model with this many infectious and latent stages, and these parameter values.

    Infection is at rate beta·S·I/N, with I the sum of the infectious stages and N a parameter.
    The mean infectious period is 1/gamma and the mean latent period 1/sigma, however many the
    stages. `births` adds births at rate mu·N, and deaths at rate mu from every compartment.
    `seasonal` multiplies beta by 1 + beta1·cos(2πt). At first one person of N is infectious.

    >>> for flow in staged(2).flows:
    ...     print(flow)
    S -> I1 : S*beta*(I1 + I2)/N
    I1 -> I2 : 2*I1*gamma
    I2 -> R : 2*I2*gamma
    """
    most = MOST_COMPARTMENTS // 2 - 1
    for label, count, least in (("infectious", stages, 1), ("latent", latent, 0)):
        if not (isinstance(count, Integral) and least <= count <= most):
            raise InputError(
                f"the number of {label} stages must be a whole number from {least} to {most}, "
                f"not {count!r:.40}."
            )
    exposed, infectious = _stages("E", latent), _stages("I", stages)
    chain = ["S", *exposed, *infectious, "R"]
    season = "*(1 + beta1*cos(2*pi*t))" if seasonal else ""
    rates = [
        f"beta{season}*S*({' + '.join(infectious)})/N",
        *(f"{latent}*sigma*{stage}" for stage in exposed),
        *(f"{stages}*gamma*{stage}" for stage in infectious),
    ]
    flows: list[tuple] = [(*ends, rate) for ends, rate in zip(pairwise(chain), rates, strict=True)]
    if births:
        flows += [(None, "S", "mu*N"), *((each, None, f"mu*{each}") for each in chain)]
    model = CompartmentModel(
        flows,
        initial={"S": "N - 1", infectious[0]: 1},
        infected=[*exposed, *infectious],
        name="SEIR" if latent else "SIR",
    )
    return model.with_values(values) if values else model


def _stages(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{k}" for k in range(1, count + 1)]

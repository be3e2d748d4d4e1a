"""A model as the arrays that the kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive.models.compartments import Flow
from derive.solvers.generated import load
from derive.solvers.stochastic.bounds import bounds_source
from derive.solvers.stochastic.chains import Chain
from derive.solvers.stochastic.native import call, inner
from derive.solvers.stochastic.people import per_head

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Why a kernel returns. A status that is not negative is the index of a flow with an invalid rate.
REACHED, PAUSED, CROWDED, STALLED = -1, -2, -3, -4
_ROUNDING = 1e-9  # How far below zero rounding may push a rate such as a*x - a*y.


class Network(NamedTuple):
    """Places hold people, and channels move them.

    A place is a compartment, a whole chain or, last of all, the outside, which holds infinitely
    many. The channels are the flows, then the routes out of chains.
    """

    places: int
    flows: int
    channels: int
    bounds: int  # The address of the compiled rates,
    constants: Floats  # and the numbers in them.
    per_head: Floats  # By flow. Where this is not 0, it spares compiling the rate.
    source: Integers  # By channel.
    target: Integers
    route_chance: Floats  # Of taking this route, having passed over those of its kind before it.
    stages: Integers  # By place; the rest mean something only for a chain.
    mean_stay: Floats  # Losses aside.
    loss_rate: Floats
    first_finish: Integers
    first_loss: Integers

    @classmethod
    def of(
        cls,
        places: Sequence[tuple[sp.Symbol, ...]],
        flows: Sequence[Flow],
        chains: Sequence[Chain],
        time: sp.Symbol,
    ) -> "Network":
        """The network of the flows and chains. A rate names a chain's total by its first stage."""
        index = {place[0]: i for i, place in enumerate(places)}
        linear = np.array([per_head(flow) for flow in flows], dtype=float)
        others = {k: flow.rate for k, flow in enumerate(flows) if not linear[k]}
        source, constants = bounds_source(others, index, time)
        index[None] = len(places)
        channels = [(index[flow.source], index[flow.target], 1.0) for flow in flows]
        stages, first_finish, first_loss = np.ones((3, len(index)), dtype=np.int64)
        mean_stay, loss_rate = np.zeros((2, len(index)))
        for chain in chains:
            place = index[chain.stages[0]]
            stages[place] = len(chain.stages)
            mean_stay[place] = len(chain.stages) / sum(chain.finishes.values())
            loss_rate[place] = sum(chain.losses.values())
            for first, exits in ((first_finish, chain.finishes), (first_loss, chain.losses)):
                first[place], rates = len(channels), list(exits.values())
                for k, target in enumerate(exits):
                    channels.append((place, index[target], rates[k] / sum(rates[k:])))
        return cls(
            len(index),
            len(flows),
            len(channels),
            load(source).bounds.address,
            np.array(constants, dtype=float),
            linear,
            np.array([channel[0] for channel in channels], dtype=np.int64),
            np.array([channel[1] for channel in channels], dtype=np.int64),
            np.array([channel[2] for channel in channels], dtype=float),
            stages,
            mean_stay,
            loss_rate,
            first_finish,
            first_loss,
        )


@inner
def bound_rates(
    network: Network,
    low: Floats,
    high: Floats,
    start: float,
    end: float,
    least: Floats,
    most: Floats,
) -> None:
    """Bound each flow's rate over a box of states and times. Nobody leaves an empty place."""
    call(network.bounds, (low, high, start, end, network.constants, least, most))
    for flow in range(network.flows):
        place, each = network.source[flow], network.per_head[flow]
        if each:
            least[flow], most[flow] = each * low[place], each * high[place]
            continue
        if low[place] < 1 or not least[flow] > 0:
            least[flow] = 0.0
        if high[place] < 1 or -_ROUNDING < most[flow] < 0:
            most[flow] = 0.0


@inner
def invalid_rate(network: Network, rates: Floats) -> int:
    """The first flow whose rate is negative, infinite or undefined, or -1."""
    for flow in range(network.flows):
        if not 0 <= rates[flow] < np.inf:
            return flow
    return -1

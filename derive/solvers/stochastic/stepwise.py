"""The two simulators of Lloyd (2001): one event at a time, and a fixed step."""

import math

from derive.solvers.stochastic.draws import Stream, binomial, exponential, poisson, uniform
from derive.solvers.stochastic.native import bare, kernel
from derive.solvers.stochastic.network import (
    PAUSED,
    REACHED,
    STALLED,
    Floats,
    Network,
    bound_rates,
    invalid_rate,
)

_WORK_BETWEEN_PAUSES = 20_000_000


@kernel
def advance_by_events(
    network: Network, work: Floats, stream: Stream, x: Floats, now: float, stop: float, timed: bool
) -> tuple[int, float]:
    """Gillespie's direct method, made exact by thinning when the rates are `timed`."""
    network, stream, x = bare(network), bare(stream), bare(x)
    least, most, rate = bare(work[0]), bare(work[1]), bare(work[2])
    for _ in range(_WORK_BETWEEN_PAUSES // (network.flows + 1)):
        bound_rates(network, x, x, now, now, least, rate)
        if invalid_rate(network, rate) >= 0:
            return invalid_rate(network, rate), now
        if now >= stop:
            return REACHED, now
        ceiling, end = 0.0, stop
        for flow in range(network.flows):
            ceiling += rate[flow]
        if timed:
            span = min(8 / ceiling, stop - now)
            while True:
                end, ceiling = min(now + span, stop), 0.0
                if end <= now:
                    return STALLED, now
                bound_rates(network, x, x, now, end, least, most)
                for flow in range(network.flows):
                    ceiling += max(most[flow], 0.0) if most[flow] < math.inf else math.inf
                if ceiling * span <= 16:
                    break
                span /= 2
        wait = exponential(stream) / ceiling
        if not now + wait <= end:
            now = end
            continue
        now += wait
        if timed:
            bound_rates(network, x, x, now, now, least, rate)
        level = ceiling * uniform(stream)
        for flow in range(network.flows):
            level -= rate[flow]
            if level < 0:
                x[network.source[flow]] -= 1
                x[network.target[flow]] += 1
                break
    return PAUSED, now


@kernel
def advance_by_steps(
    network: Network,
    work: Floats,
    stream: Stream,
    x: Floats,
    taken: int,
    steps: int,
    step: float,
    binomial_exits: bool,
) -> tuple[int, int]:
    """Take steps, with rates frozen at the start of each. Gives a status and the steps taken.

    A flow moves a Poisson number of people, or as many as are left. With `binomial_exits`, each
    person instead leaves with the chance that they would in continuous time.
    """
    network, stream, x = bare(network), bare(stream), bare(x)
    least, rate, left, leaving = bare(work[0]), bare(work[1]), bare(work[2]), bare(work[3])
    last = min(steps, taken + _WORK_BETWEEN_PAUSES // (network.flows + 1))
    for number in range(taken, last):
        bound_rates(network, x, x, number * step, number * step, least, rate)
        if invalid_rate(network, rate) >= 0:
            return invalid_rate(network, rate), number
        for place in range(network.places):
            left[place], leaving[place] = x[place], 0.0
        if binomial_exits:
            for flow in range(network.flows):
                leaving[network.source[flow]] += rate[flow]
            for place in range(network.places - 1):
                if leaving[place] > 0:
                    chance = -math.expm1(-step * leaving[place] / x[place])
                    left[place] = binomial(stream, x[place], chance)
        for flow in range(network.flows):
            source = network.source[flow]
            if rate[flow] == 0 or left[source] == 0:
                leaving[source] -= rate[flow]
                continue
            if binomial_exits and source < network.places - 1:
                share = rate[flow] / leaving[source]
                moved = left[source] if share > 1 - 1e-9 else binomial(stream, left[source], share)
                leaving[source] -= rate[flow]
            else:
                moved = min(poisson(stream, step * rate[flow]), left[source])
            left[source] -= moved
            x[source] -= moved
            x[network.target[flow]] += moved
    return (REACHED if last == steps else PAUSED), last

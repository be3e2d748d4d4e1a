"""The fast exact simulator: events in batches, and whole periods for chains of stages.

Give each flow a quota of events. Until some flow fills its quota the state stays inside a box,
and over that box each rate lies between a least and a most. Draw each flow's candidates at the
most, each with a uniform level. A candidate below the least happens whatever the others do, so
these need no ordering and no rates. Only the few between the bounds are doubtful: for each, in
order of time, the state is counted up and the true rate decides. This is thinning, so it is exact,
also when rates depend on time. A batch always ends at a stopping time, so what was drawn for later
times can be thrown away.

Someone who enters a chain draws their whole stay, and their exit is filed in a `Calendar`.
"""

import math
from typing import NamedTuple

import numpy as np

from derive.solvers.stochastic.calendar import QUOTA, Calendar, collect, file_exit, page_of
from derive.solvers.stochastic.draws import (
    Stream,
    copy_stream,
    exponential,
    gamma,
    gamma_shape,
    uniform,
)
from derive.solvers.stochastic.native import bare, four_words, inner, kernel
from derive.solvers.stochastic.network import (
    CROWDED,
    PAUSED,
    REACHED,
    STALLED,
    Floats,
    Integers,
    Network,
    bound_rates,
    invalid_rate,
)

# A batch moves about this many times √x through a compartment of x. Longer batches spread their
# fixed cost further, but leave more candidates in doubt.
_BATCH = 1.5
_BATCHES_BETWEEN_PAUSES = 200_000
_JUST_BEFORE = 1 - 2.0**-53


class Scratch(NamedTuple):
    """Working space, so that the kernel allocates nothing."""

    low: Floats
    high: Floats
    rate: Floats
    least: Floats
    most: Floats
    quota: Integers
    doubt_time: Floats
    doubt_level: Floats
    doubt_flow: Integers

    @classmethod
    def of(cls, network: Network) -> "Scratch":
        places, flows, doubts = network.places, network.flows, network.flows * QUOTA
        return cls(
            low=np.empty(places),
            high=np.empty(places),
            rate=np.empty(flows),
            least=np.empty(flows),
            most=np.empty(flows),
            quota=np.empty(flows, dtype=np.int64),
            doubt_time=np.empty(doubts),
            doubt_level=np.empty(doubts),
            doubt_flow=np.empty(doubts, dtype=np.int64),
        )


@inner
def _count_until(calendar: Calendar, channel: int, time: float) -> int:
    """How many of the channel's listed events come at or before the time."""
    start, listed, total = calendar.start[channel], calendar.listed[channel], 0
    # Whole blocks of 16, for which every list has room, are vector work with no ragged end.
    for k in range((listed + 15) & ~15):
        total += (calendar.times[start + k] <= time) & (k < listed)
    return total


@inner
def _batch_length(network: Network, x: Floats, rate: Floats, turnover: Floats) -> float:
    """A length of time in which no compartment changes by much. Any length would be exact."""
    for place in range(network.places):
        turnover[place] = x[place] / network.mean_stay[place] if network.stages[place] > 1 else 0.0
    for flow in range(network.flows):
        turnover[network.source[flow]] += rate[flow]
        turnover[network.target[flow]] += rate[flow]
    length = math.inf
    for place in range(network.places):
        if turnover[place] > 0:
            moves = 0.5 + min(_BATCH * math.sqrt(x[place]), x[place] / 3, QUOTA / 2)
            length = min(length, moves / turnover[place])
    return length


@inner
def _enclose(
    network: Network, calendar: Calendar, work: Scratch, x: Floats, now: float, end: float
) -> bool:
    """Set quotas and bound the rates until `end`. False if the bounds are too loose to use."""
    low, high = work.low, work.high
    for place in range(network.places):
        low[place] = high[place] = x[place]
    for channel in range(network.channels):
        if channel < network.flows:
            expected = work.rate[channel] * (end - now)
            # The event that fills a quota ends the batch, so nothing feels its effect.
            moves = int(min(expected + 1.5 * math.sqrt(expected), QUOTA - 1))
            work.quota[channel] = moves + 1
        else:
            collect(calendar, channel, channel - network.flows, now, end)
            moves = _count_until(calendar, channel, end * _JUST_BEFORE)
        low[network.source[channel]] = max(low[network.source[channel]] - moves, 0.0)
        high[network.target[channel]] += moves
    bound_rates(network, low, high, now, end, work.least, work.most)
    usable = True
    for flow in range(network.flows):
        usable &= work.most[flow] * (end - now) <= 8 * work.quota[flow]
    return usable or end <= now


@inner
def _draw_candidates(
    network: Network, calendar: Calendar, work: Scratch, stream: Stream, now: float, end: float
) -> tuple[float, int]:
    """List the certain events by flow and the doubtful by time. Gives the end and the doubts."""
    doubts = 0
    for flow in range(network.flows):
        least, most = work.least[flow], work.most[flow]
        start = calendar.start[flow]
        gap, time, certain, left = 1 / most, now, 0, work.quota[flow]
        while most > 0:
            time += gap * exponential(stream)
            if time > end:
                break
            level = most * uniform(stream) if least < most else 0.0
            if level < least:
                calendar.times[start + certain] = time
                certain += 1
            else:
                k = doubts
                while k > 0 and work.doubt_time[k - 1] > time:
                    work.doubt_time[k] = work.doubt_time[k - 1]
                    work.doubt_level[k] = work.doubt_level[k - 1]
                    work.doubt_flow[k] = work.doubt_flow[k - 1]
                    k -= 1
                work.doubt_time[k], work.doubt_level[k], work.doubt_flow[k] = time, level, flow
                doubts += 1
            left -= 1
            if left == 0:
                end = time
                break
        calendar.listed[flow] = certain
    return end, doubts


@inner
def _draw_stays(
    network: Network, calendar: Calendar, stream: Stream, channel: int, first: int, end: float
) -> float:
    """Draw the exit of each entrant listed from `first`. The batch ends short of the earliest."""
    chain = network.target[channel]
    stages = network.stages[chain]
    if stages == 1:
        return end
    scale, mean_loss = network.mean_stay[chain] / stages, 1 / network.loss_rate[chain]
    # Losses strike at a constant rate along the stays laid end to end.
    until_loss = mean_loss * exponential(stream) if mean_loss < math.inf else math.inf
    start, shape = calendar.start[channel], gamma_shape(stages)
    for k in range(start + first, start + calendar.listed[channel]):
        entry = calendar.times[k]
        if entry > end:
            continue
        stay, route = scale * gamma(stream, shape), network.first_finish[chain]
        if stay < until_loss:
            until_loss -= stay
        else:
            stay, route = until_loss, network.first_loss[chain]
            until_loss = mean_loss * exponential(stream)
        while network.route_chance[route] < 1 and uniform(stream) >= network.route_chance[route]:
            route += 1
        calendar.exits[k] = entry + stay
        calendar.exit_pages[k] = page_of(calendar, route - network.flows, entry + stay)
        end = min(end, entry + 0.99 * stay)
    return end


@inner
def _commit(network: Network, calendar: Calendar, x: Floats, end: float) -> bool:
    """Carry out the events listed up to the end. False if the calendar needs more room."""
    roomy = True
    for channel in range(network.channels):
        start, listed = calendar.start[channel], calendar.listed[channel]
        if network.stages[network.target[channel]] > 1:
            for k in range(start, start + listed):
                if calendar.times[k] <= end:
                    page = calendar.exit_pages[k]
                    roomy &= file_exit(calendar, network.flows, page, calendar.exits[k])
        moved = _count_until(calendar, channel, end)
        x[network.source[channel]] -= moved
        x[network.target[channel]] += moved
        if channel >= network.flows and moved:
            kept = start
            for k in range(start, start + calendar.listed[channel]):
                time = calendar.times[k]
                calendar.times[kept] = time
                kept += time > end
            calendar.listed[channel] -= moved
    in_chains = 0.0
    for place in range(network.places):
        if network.stages[place] > 1:
            in_chains += x[place]
    return roomy and in_chains <= calendar.capacity


@inner
def _rates_at(network: Network, calendar: Calendar, work: Scratch, x: Floats, time: float) -> None:
    """Count up the state at a time within the batch, and put its rates in `work.rate`."""
    state = work.low
    for place in range(network.places):
        state[place] = x[place]
    for channel in range(network.channels):
        moved = _count_until(calendar, channel, time)
        state[network.source[channel]] -= moved
        state[network.target[channel]] += moved
    bound_rates(network, state, state, time, time, work.least, work.rate)


@kernel
def advance(
    arrays: tuple[Network, Calendar, Scratch, Floats], stream: Stream, now: float, stop: float
) -> tuple[int, float]:
    """Move the state x from `now` towards `stop`. Gives a status and the time reached."""
    network, calendar, work, x = bare(arrays)
    local = copy_stream(bare(stream), four_words())
    status = PAUSED
    for _ in range(_BATCHES_BETWEEN_PAUSES):
        bound_rates(network, x, x, now, now, work.least, work.rate)
        if invalid_rate(network, work.rate) >= 0:
            return invalid_rate(network, work.rate), now
        if now >= stop:
            status = REACHED
            break
        length = min(_batch_length(network, x, work.rate, work.low), stop - now)
        while True:
            end = min(now + length, stop)
            if _enclose(network, calendar, work, x, now, end):
                break
            length /= 2
        if end <= now:
            return STALLED, now
        end, doubts = _draw_candidates(network, calendar, work, local, now, end)
        for channel in range(network.channels):
            end = _draw_stays(network, calendar, local, channel, np.int64(0), end)
        for doubt in range(doubts):
            time, flow = work.doubt_time[doubt], work.doubt_flow[doubt]
            if time > end:
                break
            _rates_at(network, calendar, work, x, time)
            if invalid_rate(network, work.rate) >= 0:
                return invalid_rate(network, work.rate), time
            if work.doubt_level[doubt] < work.rate[flow]:
                listed = calendar.listed[flow]
                calendar.times[calendar.start[flow] + listed] = time
                calendar.listed[flow] += 1
                end = _draw_stays(network, calendar, local, flow, listed, end)
        now = end
        if not _commit(network, calendar, x, end):
            status = CROWDED
            break
    copy_stream(local, bare(stream))
    return status, now

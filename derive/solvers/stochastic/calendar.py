"""Events to come: the present batch's, and the exits of everyone now inside a chain.

Each channel has an unordered list. A flow's holds its events in the batch. A route out of a chain
also has a ring of pages, one for each short span of time, and a page is poured into the list when
its time nears. An exit that is in the list too early does no harm, so the list also takes what a
full page cannot, and exits that have gone right round the ring.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.solvers.stochastic.native import inner
from derive.solvers.stochastic.network import Network

QUOTA = 512  # The most events that one flow has in a batch; a multiple of 16, as lists must be.
_RING = 8  # Mean stays that a ring spans.


class Calendar(NamedTuple):
    times: NDArray[np.float64]  # The lists, end to end ...
    exits: NDArray[np.float64]  # ... and, for an event that enters a chain, when it will leave
    exit_pages: NDArray[np.int64]  # and on which page that belongs.
    start: NDArray[np.int64]  # By channel: where its list starts,
    listed: NDArray[np.int64]  # and its length.
    pages: NDArray[np.float64]  # By route and page: exit times,
    filled: NDArray[np.int64]  # and how many.
    pace: NDArray[np.float64]  # By route: pages in a unit of time.
    ring: int  # Pages in a ring,
    lines: int  # and exits on a page.
    capacity: int  # People in chains for whom the lists have room.

    @classmethod
    def of(
        cls, network: Network, exits: Sequence[NDArray[np.float64]], size: int = 32
    ) -> "Calendar":
        """A calendar of the exit times by route, with at least `size` pages to a mean stay."""
        flows, routes = network.flows, len(exits)
        pace = size / network.mean_stay[network.source[flows:]]
        numbers = [
            (times * each).astype(np.int64) % (_RING * size)
            for times, each in zip(exits, pace, strict=True)
        ]
        filled = np.zeros((routes, _RING * size), dtype=np.int64)
        for route, page in enumerate(numbers):
            filled[route] = np.bincount(page, minlength=_RING * size)
        capacity = 4 * size**2
        if filled.max(initial=0) > size or filled.sum() > capacity:
            return cls.of(network, exits, 2 * size)
        # The padding keeps pages from competing for the same lines of the processor's cache.
        pages = np.empty((routes, _RING * size, size + 8))
        for route, page in enumerate(numbers):
            used = np.arange(size + 8) < filled[route, :, None]
            pages[route][used] = exits[route][np.argsort(page, kind="stable")]
        edges = np.cumsum([0] + [QUOTA] * flows + [2 * capacity + flows * QUOTA] * routes)
        return cls(
            np.empty(edges[-1]),
            np.empty(edges[-1]),
            np.empty(edges[-1], dtype=np.int64),
            edges[:-1].astype(np.int64),
            np.zeros(flows + routes, dtype=np.int64),
            pages,
            filled,
            pace,
            pages.shape[1],
            pages.shape[2],
            capacity,
        )

    def enlarged(self, network: Network) -> "Calendar":
        """The same exits in a calendar with four times the room."""
        exits = []
        for route, channel in enumerate(range(network.flows, network.channels)):
            filed = self.pages[route][np.arange(self.lines) < self.filled[route, :, None]]
            listed = self.times[self.start[channel] :][: self.listed[channel]]
            exits.append(np.concatenate([filed, listed]))
        return self.of(network, exits, 2 * self.ring // _RING)


@inner
def page_of(calendar: Calendar, route: int, time: float) -> int:
    return route * calendar.ring + (int(time * calendar.pace[route]) & (calendar.ring - 1))


@inner
def file_exit(calendar: Calendar, flows: int, page: int, time: float) -> bool:
    """Note an exit. False if its page was full."""
    line = calendar.filled[page]
    if line < calendar.lines:
        calendar.pages[page * calendar.lines + line] = time
        calendar.filled[page] = line + 1
        return True
    channel = flows + page // calendar.ring
    calendar.times[calendar.start[channel] + calendar.listed[channel]] = time
    calendar.listed[channel] += 1
    return False


@inner
def collect(calendar: Calendar, channel: int, route: int, now: float, until: float) -> None:
    """Make sure that the channel's list has every exit up to the given time."""
    first = int(now * calendar.pace[route])
    last = int(min(until * calendar.pace[route], first + calendar.ring - 1.0))
    free = calendar.start[channel] + calendar.listed[channel]
    for number in range(first, last + 1):
        page = route * calendar.ring + (number & (calendar.ring - 1))
        lines = calendar.filled[page]
        for line in range(lines):
            calendar.times[free + line] = calendar.pages[page * calendar.lines + line]
        free += lines
        calendar.filled[page] = 0
    calendar.listed[channel] = free - calendar.start[channel]

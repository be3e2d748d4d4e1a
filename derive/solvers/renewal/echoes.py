"""Where the solution may have kinks, so that panels can end on them."""

from collections.abc import Sequence

import numpy as np

from derive.models.chebyshev import Array

_GENERATIONS = 14  # each is a derivative smoother than the last
_SAME = 1e-13


class Echoes:
    """A kink at time t comes back at t + a, for each age a at which the kernel has one.

    These are only suggestions, taken up when a panel fails: incommensurate ages have more sums
    than could be visited, and most are too smooth to matter. The seed's `jump` is always met.
    """

    def __init__(self, seed: Sequence[float], ages: Array, jump: float) -> None:
        self._ages, self._jump = ages, jump
        self._times = np.append(seed, ages)
        self._generations = np.zeros(self._times.size, dtype=int)

    def near(self, now: float, end: float) -> float:
        """The end for a panel: `end`, or a kink close to it."""
        if now < self._jump <= end + (end - now) / 10:
            return self._jump
        echo = self._sharpest(end, (end - now) / 10)
        return end if echo is None else echo

    def within(self, now: float, end: float) -> float | None:
        """The kink most likely to have spoilt a panel."""
        return self._sharpest((now + end) / 2, (end - now) / 2 - _SAME * end)

    def reach(self, now: float) -> None:
        """Forget the kinks that are past, and add the echoes of one that a panel ended on."""
        here = self._generations[np.abs(self._times - now) <= _SAME * now]
        ahead = self._times > now * (1 + _SAME)
        self._times, self._generations = self._times[ahead], self._generations[ahead]
        if here.size and here.min() < _GENERATIONS:
            generation = np.full(self._ages.size, here.min() + 1)
            self._times = np.append(self._times, now + self._ages)
            self._generations = np.append(self._generations, generation)

    def _sharpest(self, centre: float, reach: float) -> float | None:
        distances = np.abs(self._times - centre)
        close = np.flatnonzero(distances < reach)
        if not close.size:
            return None
        return float(
            self._times[close[np.argmin(self._generations[close] + distances[close] / reach)]]
        )

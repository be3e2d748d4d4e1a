"""Timing and tables. A benchmark is a module here whose `rows()` yields Race and Figure."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Race:
    """The same work by derive and by a peer, in CPU seconds for one item of it."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float  # the least speed-up that passes
    accuracy: str = ""  # as measured, ours first

    @property
    def met(self) -> bool:
        return self.theirs / self.ours >= self.target

    def cells(self) -> list[str]:
        ratio = f"{figures(self.theirs / self.ours)}×"
        times = [duration(self.ours), duration(self.theirs)]
        return [
            self.work[0].upper() + self.work[1:],
            self.peer,
            *times,
            ratio,
            verdict(f"{self.target:g}×", self),
            self.accuracy,
        ]


@dataclass(frozen=True)
class Figure:
    """Any other measurement: a compile time, a wait, a ratio. The unit "s" is rescaled."""

    what: str
    value: float
    unit: str = "s"
    limit: float | None = None  # the most that passes

    @property
    def met(self) -> bool:
        return self.limit is None or self.value <= self.limit

    def cells(self) -> list[str]:
        def show(value):
            return duration(value) if self.unit == "s" else f"{figures(value)}{self.unit}"

        what = self.what[0].upper() + self.what[1:]
        return [what, show(self.value), verdict(show(self.limit), self) if self.limit else ""]


HEADINGS = {
    Race: ["Work", "Peer", "derive", "Peer's time", "Speed-up", "Target", "Error: derive; peer"],
    Figure: ["Measurement", "Value", "Limit"],
}


def timed(work: Callable[[], object], repeat: int = 3, clock=time.process_time):
    """The least of several timings, and the work's result."""
    best = math.inf
    for _ in range(repeat):
        start = clock()
        result = work()
        best = min(best, clock() - start)
    return best, result


def timed_in_turn(*works: Callable[[], object], repeat: int) -> list[float]:
    """The least time of each. They alternate, so that a slow spell of the machine favours none."""
    rounds = [[timed(work, 1)[0] for work in works] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Keep this process and its children on some of the cores, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    scale, unit = next(
        (pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs")] if seconds >= pair[0]),
        (1e-9, "ns"),
    )
    return f"{figures(seconds / scale)} {unit}"


def verdict(goal: str, row: Race | Figure) -> str:
    return goal if row.met else f"{goal} **missed**"


def tables(rows: Iterable[Race | Figure]) -> str:
    """The rows as Markdown, in one table of each kind."""
    parts = []
    for kind, headings in HEADINGS.items():
        if body := [row.cells() for row in rows if isinstance(row, kind)]:
            lines = [headings, ["---"] * len(headings), *body]
            parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
    return "\n\n".join(parts)

"""Stochastic runs of a model, recorded at given times."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from derive.analysis.experiment import Experiment, chunks_of, whole
from derive.analysis.runs import run_chunks
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, unknown
from derive.models.periods.values import positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NUMBERS = 10**9
_MOST_LINES = 20


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`counts[run, time, place]`. A place is a compartment, or the stages of a chain together."""

    times: NDArray[np.float64]
    places: tuple[tuple[str, ...], ...]
    counts: NDArray[np.int64]
    infected: tuple[str, ...]

    def total(self, *names: object) -> NDArray[np.int64]:
        """The sum of these compartments, by run and time. Without names, of the infected."""
        wanted = set(map(str, names or self.infected))
        known = [name for place in self.places for name in place]
        if not wanted:
            raise InputError("name the compartments to add up: the model declares none infected.")
        for name in sorted(wanted.difference(known)):
            raise unknown("compartment", name, known)
        for place in self.places:
            if 0 < len(wanted.intersection(place)) < len(place):
                raise InputError(
                    f"the stages {place[0]} to {place[-1]} were simulated as one period, so only "
                    "their sum is known. Name them all, or simulate with method='gillespie'."
                )
        return self.counts[:, :, [place[0] in wanted for place in self.places]].sum(axis=2)

    def __getitem__(self, name: object) -> NDArray[np.int64]:
        return self.total(name)

    def plot(self, *names: object) -> "Figure":
        """The first runs of `total`, and the mean of all."""
        from derive.analysis import style

        totals = self.total(*names)
        figure, axes = style.panels()
        axes.plot(self.times, totals[:_MOST_LINES].T, color=style.COLOURS[0], lw=0.7, alpha=0.5)
        axes.plot(self.times, totals.mean(axis=0), **style.REFERENCE, label="mean of the runs")
        axes.set_ylabel(" + ".join(map(str, names)) or "infected", parse_math=False)
        axes.set(xlabel="time", ylim=(0, None))
        axes.legend()
        return figure

    def __repr__(self) -> str:
        runs, times, _ = self.counts.shape
        places = ", ".join(p[0] if len(p) == 1 else f"{p[0]}…{p[-1]}" for p in self.places)
        return f"<Ensemble of {places}: {runs} runs at {times} times>"


def simulate(
    model: CompartmentModel,
    times: ArrayLike,
    *,
    runs: int = 1,
    seed: int = 0,
    population: float | None = None,
    start: str = "initial",
    immigration: float = 0.0,
    into: Any = None,
    method: str = "exact",
    step: float | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ensemble:
    """Runs of the model as a Markov process, from time 0, recorded at the increasing `times`.

    The same arguments give the same counts on any `executor`. That, `checkpoint` and `progress`
    are as for every long run.

    >>> decay = CompartmentModel([("A", "B", "A")], initial={"A": 1000})
    >>> ensemble = simulate(decay, [0, 1, 50], runs=200)
    >>> ensemble["A"].mean(axis=0).round(-1)
    array([1000.,  370.,    0.])
    """
    grid = np.atleast_1d(positive("the times", times, or_zero=True))
    if grid.ndim > 1 or not grid.size or (np.diff(grid) < 0).any():
        raise InputError("the times must be a list of one or more numbers, in increasing order.")
    experiment = Experiment.of(
        model,
        population=population,
        start=start,
        immigration=immigration,
        into=into,
        method=method,
        step=step,
    )
    chunks, places = chunks_of(runs), experiment.simulator.places
    if runs * len(grid) * len(places) > _MOST_NUMBERS:
        raise InputError("that would record over a billion numbers. Ask for fewer runs or times.")
    counts = np.empty((runs, len(grid), len(places)), dtype=np.int64)
    for index, chunk in run_chunks(
        partial(_record, experiment, grid, whole("the seed", seed, 0)),
        len(chunks),
        parameters={"experiment": experiment, "times": grid, "runs": runs, "seed": seed},
        argument=chunks.__getitem__,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    ):
        counts[chunks[index].start : chunks[index].stop] = chunk["counts"]
    names = tuple(tuple(each.name for each in place) for place in places)
    return Ensemble(grid, names, counts, tuple(each.name for each in model.infected))


def _record(
    experiment: Experiment, times: NDArray[np.float64], seed: int, runs: range
) -> dict[str, NDArray[np.int64]]:
    simulator = experiment.simulator
    counts = np.empty((len(runs), len(times), len(simulator.places)), dtype=np.int64)
    for table, run in zip(counts, runs, strict=True):
        path = simulator.path(times, np.random.SeedSequence(seed, spawn_key=(run,)))
        for row, state in zip(table, path, strict=True):
            row[:] = state
    return {"counts": counts}

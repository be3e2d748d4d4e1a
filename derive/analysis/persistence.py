"""How often an infection fades out, and the population that it needs in order to persist.

The measure is Lloyd's (2001). Infectives arrive from outside during a transient; the population is
then closed, and a run has faded out if nobody is infected at the end of a window.
"""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from derive.analysis.experiment import Experiment, chunks_of, infections, number, whole
from derive.analysis.proportions import CommunitySize, FadeOuts
from derive.analysis.runs import run_chunks
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, unknown
from derive.models.periods.values import positive
from derive.solvers.stochastic.people import population_of

_LOOKS = 10  # Times in the window at which a run is ended if it has faded out.
_RUNNING = ("executor", "checkpoint", "progress")
_PROTOCOL = ("transient", "immigration", "into", "start", "method", "step")


@dataclass(frozen=True)
class Trial:
    """An experiment to be repeated. Trials with different keys have independent runs."""

    experiment: Experiment
    transient: float
    window: float
    key: int = 0

    @classmethod
    def of(
        cls,
        model: CompartmentModel,
        *,
        window: float,
        transient: float = 0.0,
        key: int = 0,
        **options: Any,
    ) -> "Trial":
        transient = number("the transient", transient, or_zero=True)
        _require_fade_outs_to_last(model)
        experiment = Experiment.of(model, until=transient, infected_only=True, **options)
        arrivals = experiment.immigration
        if arrivals and not transient:
            raise InputError("immigration lasts only for the transient. Give that a length.")
        population_of(model)
        if not arrivals and not any(experiment.model.initial[each] for each in model.infected):
            raise InputError("nobody is ever infected. Give an initial value, or immigration.")
        return cls(experiment, transient, number("the window", window), key)


def fade_outs(
    model: CompartmentModel, *, window: float, runs: int = 100, seed: int = 0, **options: Any
) -> FadeOuts:
    """Count the runs in which nobody is infected at the end of the window.

    The window follows a `transient` (none by default), which is when any `immigration` happens.
    The other options are those of `simulate`.

    >>> from derive.models.staged import staged
    >>> one_case = staged(beta=2, gamma=1, N=10**6)
    >>> low, high = fade_outs(one_case, window=6, runs=400).interval(0.999)
    >>> low < 1 / 2 < high  # An outbreak fails to take off with chance 1/R0.
    True
    """
    running = _take_running(options, (*_PROTOCOL, "population"))
    return count([Trial.of(model, window=window, **options)], runs, seed, **running)[0]


def critical_community_size(
    model: CompartmentModel,
    sizes: ArrayLike,
    *,
    window: float,
    runs: int = 100,
    seed: int = 0,
    time_limit: float | None = None,
    **options: Any,
) -> CommunitySize:
    """Count fade-outs with the model scaled to each population, and find where half fade out."""
    populations = np.unique(positive("a population", sizes)).tolist()
    if not populations:
        raise InputError("give at least one population.")
    running = _take_running(options, _PROTOCOL)
    trials = [
        Trial.of(model, window=window, population=size, key=round(size), **options)
        for size in populations
    ]
    return CommunitySize(
        tuple(populations), tuple(count(trials, runs, seed, time_limit, **running))
    )


def count(
    trials: Sequence[Trial], runs: int, seed: int, time_limit: float | None = None, **running: Any
) -> list[FadeOuts]:
    """The fade-outs of each trial.

    The trials take turns, those with fewer people more often. After `time_limit` seconds the work
    stops as soon as each has had a turn, and the counts are of the runs made so far.
    """
    limit = math.inf if time_limit is None else number("the time limit", time_limit)
    deadline = time.monotonic() + limit
    weights = [math.sqrt(population_of(trial.experiment.model)) for trial in trials]
    turns = sorted(
        ((which, chunk) for chunk in chunks_of(runs) for which in range(len(trials))),
        key=lambda turn: turn[1].start * weights[turn[0]],
    )
    tally = np.zeros((len(trials), 3), dtype=int)
    chunks = run_chunks(
        partial(_repeat, whole("the seed", seed, 0)),
        len(turns),
        parameters={"trials": list(trials), "runs": runs, "seed": seed},
        argument=lambda index: (trials[turns[index][0]], turns[index][1]),
        **running,
    )
    with closing(chunks):  # type: ignore[type-var]
        for index, chunk in chunks:
            faded = chunk["faded"]
            tally[turns[index][0]] += faded.sum(), len(faded), chunk["absent"].sum()
            if index + 1 >= len(trials) and time.monotonic() > deadline:
                break
    return [FadeOuts(*row) for row in tally.tolist()]


def _take_running(options: dict[str, Any], others: Sequence[str]) -> dict[str, Any]:
    """Remove the options that say where the work is done."""
    for name in options.keys() - {*_RUNNING, *others}:
        raise unknown("option", name, (*others, *_RUNNING))
    return {name: options.pop(name) for name in _RUNNING if name in options}


def _repeat(seed: int, turn: tuple[Trial, range]) -> dict[str, np.ndarray]:
    trial, runs = turn
    simulator = trial.experiment.simulator
    infected = np.array([place[0] in trial.experiment.model.infected for place in simulator.places])
    looks = trial.transient + np.linspace(0, trial.window, _LOOKS + 1)
    first_without = np.empty(len(runs))
    for row, run in enumerate(runs):
        path = simulator.path(looks, np.random.SeedSequence(seed, spawn_key=(trial.key, run)))
        without = (look for look, state in enumerate(path) if not state[infected].any())
        first_without[row] = next(without, math.inf)
    return {"faded": first_without < math.inf, "absent": first_without == 0}


def _require_fade_outs_to_last(model: CompartmentModel) -> None:
    if not model.infected:
        raise InputError("say which compartments are infected, with a line 'infected: E, I'.")
    nobody = dict.fromkeys(model.infected, sp.S.Zero)
    for flow in infections(model):
        if flow.rate.xreplace(nobody).xreplace(model.values) != 0:
            raise InputError(
                f"the flow {flow.arrow} goes on when nobody is infected, so no fade-out lasts. "
                "Set it to 0, and give it as immigration during the transient instead."
            )

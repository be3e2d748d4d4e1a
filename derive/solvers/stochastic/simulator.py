"""Runs of a model's Markov process, by any of the methods."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import InputError, unknown
from derive.solvers.stochastic import batches, stepwise
from derive.solvers.stochastic.calendar import Calendar
from derive.solvers.stochastic.chains import Chain, find_chains
from derive.solvers.stochastic.draws import stream_of
from derive.solvers.stochastic.network import CROWDED, REACHED, STALLED, Floats, Network
from derive.solvers.stochastic.people import (
    MOST_PEOPLE,
    Immigration,
    head_counts,
    numeric_flows,
    without_sinks,
)

METHODS = ("exact", "gillespie", "poisson", "binomial")

# Takes the present and a later time; gives a kernel's status and the time reached.
_Advance = Callable[[float, float], tuple[int, float]]


class Simulator:
    """A model, compiled. Its rates are events per unit time, and its initial values are people.

    "exact" draws events in batches, and whole periods for chains of stages. "gillespie" draws
    every event from stage to stage, and has the same distribution. "poisson" and "binomial" take
    fixed steps, and are approximate. With `infected_only`, compartments that the infected cannot
    feel are left out, which is faster.
    """

    def __init__(
        self,
        model: CompartmentModel,
        method: str = "exact",
        step: float | None = None,
        immigration: Immigration | None = None,
        infected_only: bool = False,
    ) -> None:
        _check_method(method, step)
        self.method, self.step = method, step
        self._initial = head_counts(model)
        flows = numeric_flows(model)
        if immigration and immigration.rate and immigration.until:
            flows.append(immigration.flow(model.time))
        compartments = model.compartments
        if infected_only:
            flows = without_sinks(flows, model.infected)
            used = {*model.infected}.union(*({*f[:2], *f.rate.free_symbols} for f in flows))
            compartments = tuple(each for each in compartments if each in used)
        self.chains = find_chains(flows, model.infected) if method == "exact" else []
        self.places = _places(compartments, self.chains)
        staged = {stage for chain in self.chains for stage in chain.stages}
        later = {stage: sp.S.Zero for chain in self.chains for stage in chain.stages[1:]}
        self._flows = [
            Flow(flow.source, flow.target, flow.rate.xreplace(later))
            for flow in flows
            if flow.source not in staged
        ]
        self._timed = any(flow.rate.has(model.time) for flow in self._flows)
        self._network = Network.of(self.places, self._flows, self.chains, model.time)

    def path(self, times: Iterable[float], seed: np.random.SeedSequence) -> Iterator[Floats]:
        """One run: the number in each of `places` at each of the increasing times."""
        x = np.array([*(sum(self._initial[c] for c in p) for p in self.places), np.inf])
        start = {"exact": self._by_batches, "gillespie": self._by_events}
        advance = start.get(self.method, self._by_steps)(x, np.random.SFC64(seed))
        now = 0.0
        for time in times:
            status = None
            while status != REACHED:  # Kernels pause now and then, so that Ctrl-C is heard.
                status, now = advance(now, float(time))
                self._check(status, now, x)
            yield x[:-1].copy()

    def _by_batches(self, x: Floats, bits: np.random.SFC64) -> _Advance:
        network = self._network
        generator = np.random.Generator(bits)
        exits = [times for chain in self.chains for times in self._first_exits(chain, generator)]
        calendar, work = Calendar.of(network, exits), batches.Scratch.of(network)
        stream = stream_of(bits)

        def advance(now: float, stop: float) -> tuple[int, float]:
            nonlocal calendar
            status, now = batches.advance((network, calendar, work, x), stream, now, stop)
            if status == CROWDED:
                calendar = calendar.enlarged(network)
            return status, now

        return advance

    def _first_exits(self, chain: Chain, generator: np.random.Generator) -> list[Floats]:
        """When those who start inside the chain leave it, by route."""
        people = [int(self._initial[stage]) for stage in chain.stages]
        stages_left = np.repeat(np.arange(len(people), 0, -1), people)
        finish = generator.gamma(stages_left) / sum(chain.finishes.values())
        rates = np.array(list(chain.finishes.values()))
        route = generator.choice(len(rates), len(finish), p=rates / rates.sum())
        for number, rate in enumerate(chain.losses.values(), len(rates)):
            loss = generator.exponential(1 / rate, len(finish))
            route, finish = np.where(loss < finish, number, route), np.minimum(loss, finish)
        return [finish[route == number] for number in range(len(rates) + len(chain.losses))]

    def _by_events(self, x: Floats, bits: np.random.SFC64) -> _Advance:
        work, stream = np.empty((3, len(self._flows))), stream_of(bits)
        return lambda now, stop: stepwise.advance_by_events(
            self._network, work, stream, x, now, stop, self._timed
        )

    def _by_steps(self, x: Floats, bits: np.random.SFC64) -> _Advance:
        work, stream = np.empty((4, max(len(self._flows), len(x)))), stream_of(bits)
        assert self.step is not None
        step, binomial = float(self.step), self.method == "binomial"

        def advance(now: float, stop: float) -> tuple[int, float]:
            # The state at a time is that after the last whole step, rounding forgiven.
            steps = math.floor(stop / step * (1 + 1e-12))
            if steps > 2**53:
                raise InputError(f"a step of {step:g} never reaches t = {stop:g}. Lengthen it.")
            status, taken = stepwise.advance_by_steps(
                self._network, work, stream, x, round(now / step), steps, step, binomial
            )
            return status, taken * step

        return advance

    def _check(self, status: int, now: float, x: Floats) -> None:
        if status >= 0:
            raise InputError(
                f"the rate of {self._flows[status].arrow} is negative, infinite or undefined at "
                f"t = {now:g}. Each flow must run one way: write gains and losses apart."
            )
        if status == STALLED or x[:-1].max() > MOST_PEOPLE:
            raise InputError(
                f"the simulation cannot get past t = {now:g}, where a rate or a compartment grows "
                "without bound. Check the rates, or stop earlier."
            )


def _check_method(method: str, step: float | None) -> None:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method in ("exact", "gillespie"):
        if step is not None:
            raise InputError(f"the method {method!r} takes no step; 'poisson' and 'binomial' do.")
    elif step is None or not 0 < step < math.inf:
        raise InputError(f"the method {method!r} needs a positive step, in the model's time unit.")


def _places(
    compartments: Sequence[sp.Symbol], chains: Sequence[Chain]
) -> list[tuple[sp.Symbol, ...]]:
    chain_of = {stage: chain.stages for chain in chains for stage in chain.stages}
    return list(dict.fromkeys(chain_of.get(each, (each,)) for each in compartments))

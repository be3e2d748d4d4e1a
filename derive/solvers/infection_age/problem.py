"""One infection-age problem, and the range of ages that matters to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.models.chebyshev import Array
from derive.models.errors import InputError

# Ages are searched an octave at a time, in units of the output step.
_OCTAVE = np.geomspace(1, 2, 512, endpoint=False)
_FIRST_OCTAVE, _LAST_INITIAL_OCTAVE, _LAST_OCTAVE = -10, 20, 40
# Shares of the initial cases, and of those who survive them, that may be left out.
_NEGLIGIBLE_INITIAL, _NEGLIGIBLE_SURVIVAL = 1e-11, 1e-13
_CELLS_ON_THE_GRID = 512
# The share of R(t) that may be left out, and the ln Γ by which that must have come true.
_NEGLIGIBLE_TRANSMISSION, _LAST_LOG_SURVIVAL = 1e-11, -400


def divergence() -> InputError:
    return InputError(
        "the integral of infectiousness times survival over age does not converge, or too slowly "
        "to compute, so there is no R(t). Let removal outpace transmission at old ages, or let "
        "transmission end."
    )


@dataclass(frozen=True)
class Problem:
    """What the scheme needs. With a `profile`, `transmission` is R(t) times that profile."""

    transmission: Callable[[Array, Array], Array]
    profile: Callable[[Array], Array] | None
    log_survival: Callable[[Array], Array]
    initial_density: Callable[[Array], Array]
    seed: float  # cases of age exactly 0 at time 0
    susceptible: float
    step: float
    steps: int

    def _probes(self, last_octave: int) -> Array:
        octaves = 2.0 ** np.arange(_FIRST_OCTAVE, last_octave)
        return self.step * np.outer(octaves, _OCTAVE).ravel()

    @cached_property
    def oldest_initial(self) -> float:
        """The age beyond which the initial cases are negligible."""
        if self.seed:
            return 0.0
        ages = self._probes(_LAST_INITIAL_OCTAVE)
        older = np.cumsum((ages * self.initial_density(ages))[::-1])[::-1]
        if older[0] == 0:
            raise InputError(
                "initial is 0 at every age tried, so nobody is infected. For cases that all "
                "start at age 0, give their number in place of a function."
            )
        if older[-len(_OCTAVE)] > _NEGLIGIBLE_INITIAL * older[0]:
            raise InputError(
                "initial does not die out with age. Make it 0 beyond the age of the oldest case."
            )
        return float(ages[np.argmax(older <= _NEGLIGIBLE_INITIAL * older[0])])

    @cached_property
    def oldest(self) -> float:
        """The age past which neither cases nor the infections they cause count; inf if none."""
        age = self._outlived
        start = max(self.oldest_initial, self.step)
        stride = math.ceil(self.steps / 256)
        times: Array = np.arange(0, self.steps + 1, stride, dtype=float)[:, None] * self.step
        # Transmission that grows with age can make up for a negligible survival.
        while age < self.step * 2.0**_LAST_OCTAVE:
            ages = self._probes(math.ceil(math.log2(age / self.step)) + 1)[::8]
            ages = np.append(ages[ages < age], age)
            log_survival = self.log_survival(ages)[ages >= start]
            ages = ages[ages >= start]
            with np.errstate(divide="ignore"):
                weight = np.log(ages * self.transmission(times, ages[None])) + log_survival
            if np.all(weight[:, -1] <= weight.max(axis=1) + math.log(_NEGLIGIBLE_TRANSMISSION)):
                return age
            if log_survival[-1] < log_survival[0] + _LAST_LOG_SURVIVAL:
                raise divergence()
            age *= 1.1
        return math.inf

    @cached_property
    def unreached_lifetime(self) -> float:
        """∫ Γ dτ past the last age cell. It counts only where Γ falls as a power of the age."""
        if self.oldest < math.inf:
            return 0.0
        ages = np.append(self._probes(_LAST_OCTAVE), self.step * 2.0**_LAST_OCTAVE)
        earlier, last = self.log_survival(ages)[[-1 - len(_OCTAVE), -1]]
        power = (earlier - last) / math.log(2)
        return ages[-1] * math.exp(last) / (power - 1) if power > 1 + 1e-6 else math.inf

    @cached_property
    def _outlived(self) -> float:
        """The age that nobody reaches, not even the oldest initial case; inf if there is none."""
        start = max(self.oldest_initial, self.step)
        # Stop early: a rate that grows fast with age overflows far beyond the ages that matter.
        for octave in range(math.ceil(math.log2(start / self.step)) + 1, _LAST_OCTAVE + 1):
            ages = self._probes(octave)
            weight = (np.log(ages) + self.log_survival(ages))[ages >= start]
            gone = weight <= weight[0] + math.log(_NEGLIGIBLE_SURVIVAL)
            if gone.any():
                return float(ages[ages >= start][np.argmax(gone)])
        return math.inf

    @cached_property
    def cells(self) -> int:
        """How many cells of one output step hold every case, at every time."""
        reached = math.ceil(self.oldest_initial / self.step) + self.steps + 1
        return math.ceil(min(self.oldest / self.step, max(reached, _CELLS_ON_THE_GRID)))

    def edges(self, refinement: int) -> Array:
        """Edges of the age cells: equal ones, then widening ones that only R(t) needs."""
        equal = np.arange(self.cells * refinement + 1, dtype=float) * (self.step / refinement)
        end = min(self.oldest, self.step * 2.0**_LAST_OCTAVE)
        if end <= self.cells * self.step:
            return equal
        count = math.ceil(8 * math.log(end / (self.cells * self.step))) * refinement
        return np.concatenate([equal, np.geomspace(equal[-1], end, count + 1)[1:]])

"""The peak of any compartment model, over arrays of its parameters and initial values."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from derive.analysis.runs import run_chunks
from derive.models.compartments import CompartmentModel
from derive.models.compartments.parts import as_symbols
from derive.models.errors import InputError, unknown
from derive.models.periods.values import common_shape, positive, within
from derive.solvers.blocks import Floats, flat_slice
from derive.solvers.functions import as_function
from derive.solvers.taylor import DONE, SINGULAR, TOO_MANY_STEPS, peak_kernel

CHUNK = 4096
MAX_STEPS = 100_000

_CAUSES = {
    TOO_MANY_STEPS: "the solution neither ended nor settled within max_steps. It may oscillate for "
    "ever, be stiff, or chatter at a switch: give `until`, or raise `max_steps`",
    SINGULAR: "a rate or a compartment became infinite or undefined. Look for a division by zero, "
    "a root or logarithm of an empty compartment, or growth without limit",
}


class Peaks(NamedTuple):
    """Arrays of the broadcast shape. A time of inf is a rise that levels off and never turns."""

    time: Floats
    height: Floats


def sweep_peaks(
    model: CompartmentModel,
    values: Mapping[Any, ArrayLike],
    *,
    of: str | Iterable[Any] | None = None,
    until: float | None = None,
    max_steps: int = MAX_STEPS,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Peaks:
    """The highest point of the sum of the compartments `of`, by default the infected ones.

    `values` maps parameters, and initial values written "I(0)", to arrays that broadcast. Each
    solution is followed to `until`, or else until it can rise no more or has settled. A set of
    values that cannot be solved gives nan, with a warning that says why.

    >>> from derive.models.staged import staged
    >>> sir = staged(gamma=1, N=10_000)
    >>> sweep_peaks(sir, {"beta": [0.5, 2]}).time.round(8).tolist()
    [0.0, 9.071763]
    """
    observed = _observed(model, of)
    swept = _swept(model, values)
    shape = common_shape(**{name: array.shape for name, array in swept.items()})
    horizon = math.inf if until is None else positive("until", until)
    if np.ndim(horizon) or not isinstance(max_steps, int | np.integer) or max_steps < 1:
        raise InputError("until must be one number, and max_steps a positive whole number.")
    if peak_kernel(model, observed).forced and until is None:
        raise InputError(
            "the rates depend on time, so a higher peak may always come. Give `until`."
        )

    arrays = {name: np.broadcast_to(array, shape) for name, array in swept.items()}
    count = math.prod(shape)
    settings: dict[str, Any] = {"model": model, "observed": observed, "max_steps": int(max_steps)}

    def part(index: int) -> slice:
        return slice(index * CHUNK, min((index + 1) * CHUNK, count))

    def chunk(index: int) -> dict[str, Floats]:
        return {name: flat_slice(array, part(index)) for name, array in arrays.items()}

    time, height = np.empty(count), np.empty(count)
    failures = dict.fromkeys(_CAUSES, 0)
    for index, found in run_chunks(
        partial(_solve, until=horizon, **settings),
        -(-count // CHUNK),
        argument=chunk,
        parameters={**settings, "until": until, "values": swept, "chunk": CHUNK},
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    ):
        time[part(index)], height[part(index)] = found["time"], found["height"]
        for status in found["status"][found["status"] != DONE]:
            failures[status] += 1

    for status, number in failures.items():
        if number and number == count:
            raise InputError(f"no peak was found: {_CAUSES[status]}.")
        if number:
            warnings.warn(f"{number} of {count} peaks are nan: {_CAUSES[status]}.", stacklevel=2)
    return Peaks(time.reshape(shape)[()], height.reshape(shape)[()])


def _observed(model: CompartmentModel, of: str | Iterable[Any] | None) -> tuple[sp.Symbol, ...]:
    own = {compartment.name: compartment for compartment in model.compartments}
    names = [symbol.name for symbol in (model.infected if of is None else as_symbols(of))]
    if not names:
        raise InputError(f"say whose peak you want, as in of='{model.compartments[-1]}'.")
    for name in names:
        if name not in own:
            raise unknown("compartment", name, own)
    return tuple(own[name] for name in dict.fromkeys(names))


def _swept(model: CompartmentModel, values: Mapping[Any, ArrayLike]) -> dict[str, Floats]:
    """The values as checked arrays, by name."""
    if not isinstance(values, Mapping):
        raise InputError("values must map names to arrays, as in {'beta': [0.2, 0.3]}.")
    own = {parameter.name: parameter for parameter in model.parameters}
    own |= {f"{compartment}(0)": compartment for compartment in model.compartments}
    swept = {}
    for key, value in values.items():
        if (name := str(key)) not in own:
            raise unknown("parameter or initial value", name, own)
        if own[name].is_nonnegative:
            swept[name] = np.asarray(positive(name, value, or_zero=True))
        else:
            swept[name] = np.asarray(within(name, value, "finite", -np.inf, np.inf, closed=False))
    return swept


def _solve(
    swept: dict[str, Floats],
    model: CompartmentModel,
    observed: tuple[sp.Symbol, ...],
    until: float,
    max_steps: int,
) -> dict[str, Floats]:
    """One chunk, wherever it runs: a worker builds the kernel for itself."""
    kernel = peak_kernel(model, observed)
    count = max(map(len, swept.values()), default=1)
    known: dict[sp.Symbol, Any] = {name: float(value) for name, value in model.values.items()}
    known |= {name: swept[name.name] for name in model.parameters if name.name in swept}
    known |= {name: swept[f"{name}(0)"] for name in model.compartments if f"{name}(0)" in swept}

    starts = [name for name in model.compartments if name in kernel.needs and name not in known]
    if starts and not model.initial_formulas:
        raise InputError(f"no initial value for {starts[0]}. Give one, as in '{starts[0]}(0) = 9'.")
    formulas = sp.Tuple(*(model.initial_formulas[name] for name in starts))
    if missing := {*kernel.needs, *formulas.free_symbols} - {*known, *starts}:
        names = ", ".join(sorted(map(str, missing)))
        raise InputError(f"no value for {names}. Give each a value in the model or in the sweep.")
    with np.errstate(all="ignore"):
        initial = as_function(tuple(known), formulas)(*map(np.asarray, known.values()))
    for name, value in zip(starts, initial, strict=True):
        known[name] = positive(f"{name}(0)", value, or_zero=True)

    time, height, status = kernel(known, count, until, max_steps)
    return {"time": time, "height": height, "status": status.astype(np.int8)}

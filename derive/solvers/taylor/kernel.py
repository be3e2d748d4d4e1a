"""A model's compiled kernel, called with NumPy arrays."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from types import ModuleType

import numpy as np
import sympy as sp
from numba import njit
from numpy.typing import ArrayLike

from derive.models.compartments import CompartmentModel
from derive.solvers.blocks import Floats
from derive.solvers.functions import as_function
from derive.solvers.generated import load
from derive.solvers.taylor import lanes, roots, series, stepper
from derive.solvers.taylor.lanes import LANES
from derive.solvers.taylor.program import Program
from derive.solvers.taylor.skeleton import Skeleton
from derive.solvers.taylor.stepper import DONE, TINY


class PeakKernel:
    """Finds the highest value of a sum of compartments. Threads may share one."""

    def __init__(self, model: CompartmentModel, observed: Sequence[sp.Symbol]) -> None:
        skeleton = Skeleton(model, observed)
        program = Program(skeleton)
        self.forced, self._monotone = skeleton.forced, skeleton.is_monotone()
        self._expand = _load(program.source).expand
        self._find_peaks = _compiled_stepper()
        self._size = program.slots
        self._states = len(program.states)
        self._slots = [
            np.array(slots, dtype=np.intp)
            for slots in (program.states, program.constants, program.switches, program.guards)
        ]
        inputs = sp.Tuple(*skeleton.compartments, *skeleton.constants.values())
        # The parameters, and the compartments whose initial values matter.
        self.needs = tuple(sorted(inputs.free_symbols, key=str))
        self._inputs = as_function(self.needs, inputs)

    def __call__(
        self, values: Mapping[sp.Symbol, ArrayLike], count: int, until: ArrayLike, max_steps: int
    ) -> tuple[Floats, Floats, Floats]:
        """Time, height and status for `count` sets of values; nan where the status is not DONE.

        Each of `needs` maps to a number, or to an array of that length.
        """
        with np.errstate(all="ignore"):
            rows = self._inputs(*(np.asarray(values[name], dtype=float) for name in self.needs))
        inputs = np.empty((len(rows) + 2, count))
        for place, row in enumerate([*rows, until]):
            inputs[place] = row
        initial = inputs[: self._states]
        seed = np.where(initial > 0, initial, 1.0).min(axis=0)
        inputs[-1] = np.maximum(1e-12 * seed, TINY)

        results = np.empty((3, count))
        self._find_peaks(
            self._expand.address,
            _workspace(self._size),
            *self._slots,
            inputs,
            self._monotone and bool((inputs >= 0).all()),
            min(max_steps, 2**62),
            results,
        )
        time, height, status = results
        results[:2, status != DONE] = np.nan
        return time, height, status


@lru_cache(maxsize=32)
def peak_kernel(model: CompartmentModel, observed: tuple[sp.Symbol, ...]) -> PeakKernel:
    """The kernel, built once in each process."""
    return PeakKernel(model, observed)


def _load(source: str) -> ModuleType:
    """Numba's cache watches only the file of the function it holds: name there what that calls."""
    helpers = "".join(map(inspect.getsource, (lanes, roots, series, stepper)))
    return load(f"{source}# {hashlib.sha256(helpers.encode()).hexdigest()}\n")


@cache
def _compiled_stepper() -> Callable[..., None]:
    """The stepper, compiled from a copy in the cache folder, beside the generated kernels."""
    copy = _load(inspect.getsource(stepper))
    return njit(cache=True, nogil=True, error_model="numpy")(copy.find_peaks)


def _workspace(slots: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(slots * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + slots * LANES].reshape(slots, LANES)

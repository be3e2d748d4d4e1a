"""Elementwise work on large arrays: a block at a time, on every core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def available_cores() -> int:
    """The cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def flat_slice(array: Floats, part: slice) -> Floats:
    """Part of the flattened array, without expanding the whole of a broadcast one."""
    return array[part] if array.ndim == 1 else array.flat[part]


def fill_in_blocks(
    kernel: Callable[..., Sequence[Floats]],
    inputs: Sequence[Floats],
    outputs: int,
    block: int,
    threads: int | None = None,
) -> list[Floats]:
    """Apply a kernel, which takes and gives flat arrays, to the broadcast inputs.

    Only a block of the inputs is ever expanded. The blocks do not depend on the number of threads,
    so neither does the result. The threads end with the call, which keeps `fork` safe.
    """
    arrays = np.broadcast_arrays(*inputs)
    shape, size = arrays[0].shape, arrays[0].size
    results = [np.empty(size) for _ in range(outputs)]

    def fill(start: int) -> None:
        part = slice(start, start + block)
        values = kernel(*(flat_slice(array, part) for array in arrays))
        for result, value in zip(results, values, strict=True):
            result[part] = value

    starts = range(0, size, block)
    workers = min(threads or available_cores(), len(starts))
    if workers > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(fill, starts))
    else:
        for start in starts:
            fill(start)
    return [result.reshape(shape) for result in results]

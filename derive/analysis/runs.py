"""Long runs: numbered chunks of work on any executor, saved as they finish."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from derive.analysis.checkpoints import Arrays, Checkpoint
from derive.models.errors import InputError
from derive.solvers.blocks import available_cores

# Enough to keep every worker busy behind one slow chunk.
CHUNKS_A_WORKER = 4
# For an executor that does not tell its size, and for a cluster that may yet grow.
ASSUMED_WORKERS = 16


def run_chunks(
    function: Callable[[Any], Mapping[str, ArrayLike]],
    count: int,
    *,
    parameters: Mapping[str, Any],
    argument: Callable[[int], Any] = int,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[tuple[int, Arrays]]:
    """Yield `(index, function(argument(index)))` for each index below `count`, in order.

    The function gives named arrays of numbers, which must depend on nothing but the index and
    `parameters`: then neither the workers nor an interruption can change the result. Only a few
    chunks a worker are under way or waiting at any time. Without an executor the work is done
    in threads, one a core. `checkpoint` is a folder in which finished chunks are saved and from
    which they are taken, and `progress(done, count)` is called as they come in.

    >>> squares = run_chunks(lambda k: {"square": k * k}, 4, parameters={})
    >>> [int(chunk["square"]) for _, chunk in squares]
    [0, 1, 4, 9]
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {executor!r:.60}. "
            "For a Dask client, give client.get_executor()."
        )
    store = None if checkpoint is None else Checkpoint(checkpoint, count, parameters)
    pool = executor or (ThreadPoolExecutor(available_cores()) if count > 1 else _Here())
    window = CHUNKS_A_WORKER * _workers(pool)
    running: dict[Future, int] = {}
    ready: dict[int, Arrays] = {}
    started = 0

    def report() -> None:
        if progress is not None:
            progress(started - len(running), count)

    def keep(index: int, future: Future) -> Arrays:
        arrays = _numbers(future.result())
        if store is not None:
            store.save(index, arrays)
        return arrays

    def salvage(index: int, future: Future) -> None:
        # The error that stopped the run is already on its way to the caller.
        if not future.cancelled() and future.exception() is None:
            with suppress(OSError, TypeError):
                keep(index, future)

    try:
        report()
        for turn in range(count):
            while started < min(turn + window, count):
                index, started = started, started + 1
                if store is not None and (saved := store.load(index)) is not None:
                    ready[index] = saved
                    report()
                else:
                    running[pool.submit(function, argument(index))] = index
            while turn not in ready:
                # Without a timeout, Ctrl-C cannot break the wait on Windows.
                for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    ready[running[future]] = keep(running[future], future)
                    del running[future]
                    report()
            yield turn, ready.pop(turn)
    finally:
        for future, index in running.items():
            if not future.cancel() and store is not None:
                future.add_done_callback(partial(salvage, index))
        if executor is None:
            # After an interruption, control returns at once and the threads end by themselves.
            pool.shutdown(wait=not running)


class _Here(Executor):
    """Does the work in the calling thread."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*arguments, **named))
        return future


def _workers(executor: Executor) -> int:
    """Executors have no public size: these are the standard library's name for it, and Dask's."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(sum(client.nthreads().values()), ASSUMED_WORKERS)  # type: ignore[union-attr]
    return getattr(executor, "_max_workers", ASSUMED_WORKERS)


def _numbers(result: Mapping[str, ArrayLike]) -> Arrays:
    arrays = {name: np.asarray(value) for name, value in result.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biufc":
            raise TypeError(f"a chunk holds arrays of numbers, but {name!r} is of {array.dtype}.")
    return arrays

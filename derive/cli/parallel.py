"""The flags of long runs: where the work is done, where it is saved, and its progress."""

import argparse
import re
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from derive.cli.progress import add_jobs
from derive.models.errors import InputError, import_extra

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_LINES = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_jobs(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster: tcp://HOST:PORT"
    )
    parser.add_argument(
        "--checkpoint", metavar="DIR", help="save finished work in this folder, and resume from it"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


@contextmanager
def options(arguments: argparse.Namespace, activity: str) -> Iterator[dict[str, Any]]:
    """The keywords `executor`, `checkpoint` and `progress` that the flags ask for."""
    if arguments.scheduler is not None and arguments.jobs:
        raise InputError("give --jobs or --scheduler, not both: a cluster has its own workers.")
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: _say(str(message))
        if arguments.scheduler is None:
            executor = stack.enter_context(_threads(arguments.jobs))
        else:
            executor = stack.enter_context(_cluster(arguments.scheduler))
        progress = None if arguments.quiet else stack.enter_context(_progress(activity))
        try:
            yield {"executor": executor, "checkpoint": arguments.checkpoint, "progress": progress}
        except (KeyboardInterrupt, OSError, CancelledError):
            if arguments.checkpoint:
                _say(f"Run the same command again to resume from {arguments.checkpoint}.")
            raise


def _say(message: str) -> None:
    print(f"derive: {message}", file=sys.stderr)


@contextmanager
def _threads(jobs: int | None) -> Iterator[Executor]:
    """Threads suffice, as the compiled kernels release the interpreter's lock."""
    from derive.solvers.blocks import available_cores

    with ThreadPoolExecutor(jobs or available_cores()) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            # A thread cannot be stopped, but its process can.
            handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
            _say("Finishing the chunks under way. Press Ctrl-C again to stop at once.")
            pool.shutdown(cancel_futures=True)
            signal.signal(signal.SIGINT, handler)
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    dask = import_extra("distributed", "dask", "--scheduler")
    try:
        # Dask would fill in what is missing with guesses of its own.
        if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+/?", address):
            raise ValueError("it lacks a host or a port")
        client = dask.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, OverflowError, RuntimeError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "'dask scheduler', and give the address it prints: tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            _say(f"Waiting for workers. Start them with: dask worker {address}")
        try:
            yield client.get_executor(pure=False)
        except dask.KilledWorker:
            raise InputError(
                "one chunk killed every worker that took it. Check that the workers have enough "
                "memory, and the same versions of Python and derive; see their logs."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise InputError(
                f"the Dask scheduler at {address} was lost, or dropped the work. Start it again."
            ) from None


@contextmanager
def _progress(activity: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then. Both go to standard error."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    last_line = time.monotonic()
    bar = Progress(console=console, transient=True)
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(activity.capitalize(), total=None)

        def show(done: int, total: int) -> None:
            nonlocal last_line
            if done == 0:
                bar.reset(task, total=total)
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                _say(f"{activity}: {done} of {total} chunks done")

        yield show

"""A time limit for symbolic work, which can otherwise run for ever."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import mpmath


class TimeLimitExceeded(Exception):
    """The block under `time_limit` used up its time."""


def _raise_in(thread: int, exception: type[BaseException]) -> None:
    """Raise the exception in the thread at its next bytecode."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop the block with `TimeLimitExceeded` after this much processor time.

    Processor time keeps a verdict the same on a busy machine. Unlike an alarm signal, this works
    in any thread and on Windows, and limits nest. One long call into C is not interrupted.
    """

    # A class of its own tells nested limits apart; `except Exception` cannot swallow it.
    class Interrupt(BaseException):
        pass

    thread = threading.get_ident()
    end = time.process_time() + seconds
    precision = mpmath.mp.prec
    finished = threading.Event()
    firing = threading.Lock()

    def watch() -> None:
        # Repeats, since an exception that lands in a destructor is discarded.
        while not finished.wait(max(end - time.process_time(), 0.05)):
            with firing:
                if time.process_time() >= end and not finished.is_set():
                    _raise_in(thread, Interrupt)

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with firing:
                finished.set()
    except Interrupt:
        finished.set()
        mpmath.mp.prec = precision
        raise TimeLimitExceeded(f"no answer within {seconds:g} s") from None

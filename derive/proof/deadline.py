"""A time limit for symbolic work, which can otherwise run for ever."""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mpmath


class TimeLimitExceeded(Exception):
    """The block under `time_limit` used up its time."""


class _Interrupt(BaseException):
    """Stops a block. `except Exception` cannot swallow it."""


class _QuietHook:
    """Keeps Python from printing a traceback for an interrupt that landed in a destructor."""

    def __init__(self) -> None:
        self.others = sys.unraisablehook

    def __call__(self, lost: Any) -> None:
        if not isinstance(lost.exc_value, _Interrupt):
            self.others(lost)


def _raise_in(thread: int, exception: type[BaseException]) -> None:
    """Raise the exception in the thread at its next bytecode."""
    if not isinstance(sys.unraisablehook, _QuietHook):
        sys.unraisablehook = _QuietHook()
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop the block with `TimeLimitExceeded` after this much processor time.

    Processor time keeps a verdict the same on a busy machine. Unlike an alarm signal, this works
    in any thread and on Windows, and limits nest. One long call into C is not interrupted.
    """

    # A class of its own tells nested limits apart.
    class Interrupt(_Interrupt):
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

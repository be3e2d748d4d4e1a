"""NumPy functions for derived formulas, kept on disk so that a command derives them once."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from derive.analysis.files import write_atomically
from derive.solvers import generated

Formulas = tuple[Sequence[sp.Basic], Sequence[sp.Expr]]


def compiled(derivation: Callable[..., Formulas]) -> Callable[..., Callable[..., tuple[Any, ...]]]:
    """Decorate a function that gives `(symbols, expressions)`, to give their NumPy function.

    Its arguments must have a stable repr. Any change to it or to the theory derives afresh.
    """

    @cache
    @wraps(derivation)
    def numerical(*arguments: Any) -> Callable[..., tuple[Any, ...]]:
        recipe = f"{derivation.__qualname__}{arguments!r} {sp.__version__}".encode()
        recipe += Path(inspect.getfile(derivation)).read_bytes() + _theory()
        # A module that holds only the key marks a place in whichever cache folder is writable.
        marker = generated.load(f"# {hashlib.sha256(recipe).hexdigest()}\n")
        path = Path(str(marker.__file__)).with_suffix(".formula")
        try:
            formula = generated.load(path.read_text(encoding="ascii")).formula
        except (OSError, ValueError, SyntaxError, AttributeError):
            source = _source(*derivation(*arguments))
            formula = generated.load(source).formula
            with suppress(OSError):
                write_atomically(path, source)

        def quietly(*values: Any) -> tuple[Any, ...]:
            # cosh overflows in the tails of a sech, harmlessly. Callers check for nan.
            with np.errstate(all="ignore"):
                return formula(*(np.asarray(value, dtype=float) for value in values))

        return quietly

    return numerical


@cache
def _theory() -> bytes:
    package = Path(__file__).parents[1]
    files = [
        path for layer in ("proof", "models", "theory") for path in (package / layer).rglob("*.py")
    ]
    return b"".join(path.read_bytes() for path in [Path(__file__), *sorted(files)])


def _source(symbols: Sequence[sp.Basic], expressions: Sequence[sp.Expr]) -> str:
    from sympy.printing.numpy import SciPyPrinter

    names = [sp.Symbol(f"x{n}") for n in range(len(symbols))]
    printer, renaming = SciPyPrinter(), dict(zip(symbols, names, strict=True))
    values = "".join(f"{printer.doprint(each.xreplace(renaming))}, " for each in expressions)
    imports = "".join(f"import {module}\n" for module in sorted(printer.module_imports))
    return f"{imports}\n\ndef formula({', '.join(map(str, names))}):\n    return ({values})\n"

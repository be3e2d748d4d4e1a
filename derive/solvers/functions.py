"""Expressions as numerical functions."""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp


@lru_cache(maxsize=32)  # A sweep asks again for each chunk.
def as_function(
    names: tuple[sp.Symbol, ...], expressions: sp.Tuple, modules: tuple[str, ...] = ("numpy",)
) -> Callable[..., list]:
    """The expressions as one function, whose source holds none of the user's names."""
    plain = {name: sp.Symbol(f"v{k}", real=True) for k, name in enumerate(names)}
    bodies = [expression.xreplace(plain) for expression in expressions]
    return sp.lambdify(list(plain.values()), bodies, modules=list(modules), docstring_limit=0)

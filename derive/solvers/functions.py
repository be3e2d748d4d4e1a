"""Expressions as numerical functions."""

from collections.abc import Callable, Iterable, Sequence

import sympy as sp


def as_function(
    names: Sequence[sp.Symbol], expressions: Iterable[sp.Expr], modules: Sequence[str] = ("numpy",)
) -> Callable[..., list]:
    """The expressions as one function, whose source holds none of the user's names."""
    plain = {name: sp.Symbol(f"v{k}", real=True) for k, name in enumerate(names)}
    bodies = [expression.xreplace(plain) for expression in expressions]
    return sp.lambdify(list(plain.values()), bodies, modules=list(modules), docstring_limit=0)

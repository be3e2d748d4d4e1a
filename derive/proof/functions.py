"""From an expression to a numerical function, round the traps in `sympy.lambdify`."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.expressions import as_sympy, outermost

Module = Literal["numpy", "mpmath"]

_sech, _real_lambert, _upper, _lower = sp.symbols(
    "safe_sech real_lambert regular_upper regular_lower", cls=sp.Function
)


def lambdify(
    expression: Any, arguments: Sequence[sp.Basic], module: Module = "numpy"
) -> Callable[..., Any]:
    """A NumPy or mpmath function of the arguments, which are symbols or calls such as S(t).

    NumPy functions broadcast, and take integers as floats. mpmath functions work at mpmath's
    current precision, and take decimals as strings too.

    >>> x = sp.Symbol("x")
    >>> lambdify(sp.sech(x) ** 2, [x])([0, 1000])
    array([1., 0.])
    """
    if module not in ("numpy", "mpmath"):
        raise ValueError(f"module must be 'numpy' or 'mpmath', not {module!r}")
    # Plain names: a symbol called gamma must not shadow the function, nor any name reach the code.
    names = [sp.Symbol(f"argument_{n}") for n in range(len(arguments))]
    renaming = dict(zip(map(as_sympy, arguments), names, strict=True))
    expression = as_sympy(expression).replace(
        lambda node: isinstance(node, sp.Integral | sp.Sum | sp.Product),
        lambda node: node.xreplace(
            {v: sp.Dummy() for v in node.variables if v not in node.free_symbols}
        ),
    )
    expression = expression.xreplace(renaming)
    missing = [*(expression.free_symbols - set(names)), *outermost(expression, AppliedUndef)]
    if missing:
        raise ValueError(
            f"the formula also depends on {', '.join(sorted(map(str, missing)))}: "
            "add them to the arguments, or substitute values first"
        )
    if expression.has(sp.DiracDelta):
        raise ValueError("a Dirac delta has no values: integrate it first")
    return _with_mpmath(expression, names) if module == "mpmath" else _with_numpy(expression, names)


def _with_mpmath(expression: sp.Basic, names: list[sp.Symbol]) -> Callable[..., Any]:
    import mpmath

    compiled = sp.lambdify(names, expression, "mpmath")
    return lambda *values: compiled(*map(mpmath.mpmathify, values))


def _with_numpy(expression: sp.Basic, names: list[sp.Symbol]) -> Callable[..., Any]:
    import numpy as np
    from scipy import special

    def real_lambert(x: Any, branch: int = 0) -> Any:
        value = special.lambertw(x, branch)
        # SciPy gives nan at the branch point itself.
        value = np.where(x == -np.exp(-1), -1, value)
        return value.real if np.all(value.imag == 0) else value

    replacements = {
        "safe_sech": lambda x: (
            2 * np.exp(-abs(x)) / (1 + np.exp(-2 * abs(x))) if np.isrealobj(x) else 1 / np.cosh(x)
        ),
        "real_lambert": real_lambert,
        "regular_upper": special.gammaincc,
        "regular_lower": special.gammainc,
    }
    # Γ(a, x)/Γ(a) overflows for large a, unless the two Γ(a) cancel first.
    expression = (
        expression.replace(sp.sech, _sech)
        .replace(sp.LambertW, _real_lambert)
        .replace(sp.uppergamma, lambda a, x: _upper(a, x) * sp.gamma(a))
        .replace(sp.lowergamma, lambda a, x: _lower(a, x) * sp.gamma(a))
    )
    pointwise = expression.has(sp.Integral, sp.Sum, sp.Product)
    indices = {
        s for n in expression.atoms(sp.Sum, sp.Product) for e in n.limits for s in e.free_symbols
    }
    compiled = sp.lambdify(names, expression, [replacements, "scipy", "numpy"], cse=not pointwise)
    if expression.is_Matrix or isinstance(expression, sp.Tuple):
        return lambda *values: compiled(*(np.asarray(value) * 1.0 for value in values))
    if pointwise:
        compiled = np.vectorize(compiled)
    # NumPy evaluates every branch, so its warnings may concern values that are thrown away.
    branching: Any = "ignore" if expression.has(sp.Piecewise) else None

    def function(*values: Any) -> Any:
        if len(values) != len(names):
            raise TypeError(f"the function takes {len(names)} arguments, not {len(values)}")
        arrays = [
            np.asarray(value) * (1 if name in indices else 1.0)
            for name, value in zip(names, values, strict=True)
        ]
        with np.errstate(all=branching):
            result = compiled(*arrays)
        return (result + np.zeros(np.broadcast_shapes(*map(np.shape, arrays))))[()]

    return function

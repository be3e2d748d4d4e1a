"""From an expression to a numerical function, round the traps in `sympy.lambdify`."""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Literal

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from derive.proof.expressions import (
    as_sympy,
    carry_out_derivatives,
    outermost,
    rename_bound,
    unmask,
)

Module = Literal["numpy", "mpmath"]

_UNKNOWN = (AppliedUndef, sp.Derivative, sp.Subs)
_end = sp.Function("whole_end")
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
    if len(renaming) < len(names):
        raise ValueError(f"an argument is repeated in {tuple(arguments)}")
    expression = as_sympy(expression)
    if expression.has(sp.Derivative, sp.Subs):
        kept = {node: sp.Dummy() for node in renaming if isinstance(node, sp.Derivative | sp.Subs)}
        expression = unmask(carry_out_derivatives(expression.xreplace(kept)), kept)
    bound = {v for node in expression.atoms(ExprWithLimits) for v in node.variables}
    if bound:
        expression = rename_bound(expression, bound)
        bound = {v for node in expression.atoms(ExprWithLimits) for v in node.variables}
        renaming |= {v: sp.Dummy() for v in bound - expression.free_symbols - set(renaming)}
    # S′(t) is not the derivative of the number given for S(t).
    missing = {node for node in outermost(expression, _UNKNOWN) if node not in renaming}
    expression = expression.xreplace(renaming)
    missing |= expression.free_symbols - set(names)
    if missing:
        raise ValueError(
            f"the formula also depends on {', '.join(sorted(map(str, missing)))}: "
            "add them to the arguments, or substitute values first"
        )
    if expression.has(sp.Limit, sp.Order, sp.Product):
        raise ValueError("evaluate limits and products, and drop order terms, before lambdifying")
    if expression.has(sp.DiracDelta):
        raise ValueError("a Dirac delta has no values: integrate it first")
    expression = expression.replace(lambda node: isinstance(node, sp.Sum), _with_whole_ends)
    return _with_mpmath(expression, names) if module == "mpmath" else _with_numpy(expression, names)


def _with_mpmath(expression: sp.Basic, names: list[sp.Symbol]) -> Callable[..., Any]:
    import mpmath

    compiled = sp.lambdify(names, expression, [{"whole_end": _whole_end}, "mpmath"])
    return lambda *values: compiled(*map(mpmath.mpmathify, values))


def _whole_end(end: Any, terms: Any) -> int:
    """An end of a sum as an integer: arguments arrive as floats."""
    if end % 1 or terms < 0:
        raise ValueError(
            f"a sum needs whole ends in order; this has {terms} terms and ends at {end}"
        )
    return int(end)


def _with_whole_ends(total: sp.Sum) -> sp.Sum:
    if any(end.is_infinite for _, *ends in total.limits for end in ends):
        raise ValueError("an infinite sum cannot be lambdified: evaluate it, or cut it short")
    limits = [
        (index, _end(low, high - low + 1), _end(high, high - low + 1))
        for index, low, high in total.limits
    ]
    return total.func(total.function, *limits)


def _quadrature(integrand: Callable[[float], Any], low: float, high: float) -> tuple[Any, float]:
    """SciPy's `quad`, decade by decade: alone it misses a kernel that is very short or long."""
    import numpy as np
    from scipy import integrate

    if low > high:
        value, error = _quadrature(integrand, high, low)
        return -value, error
    anchor = next((end for end in (low, high) if np.isfinite(end)), 0.0)
    cuts = [anchor + sign * 10.0**power for power in range(-8, 9) for sign in (-1, 1)]
    ranges = list(pairwise([low, *sorted(x for x in set(cuts) if low < x < high), high]))
    is_complex = np.iscomplexobj(integrand(sum(ranges[len(ranges) // 2]) / 2)) if low < high else 0
    pieces = [
        integrate.quad(integrand, *ends, epsabs=0, full_output=True, complex_func=is_complex)
        for ends in ranges
    ]
    value, error = sum(piece[0] for piece in pieces), sum(abs(piece[1]) for piece in pieces)
    last_decade = abs(pieces[-2][0]) if high == np.inf else 0
    size = sum(abs(piece[0]) for piece in pieces)
    if not (error <= 1e-6 * size and last_decade <= 1e-3 * size):
        message = f"an integral came to {value:.6g}, but may diverge or be inaccurate"
        warnings.warn(message, integrate.IntegrationWarning, stacklevel=2)
    return value, error


def _with_numpy(expression: sp.Basic, names: list[sp.Symbol]) -> Callable[..., Any]:
    import numpy as np
    from scipy import special

    def real_lambert(x: Any, branch: int = 0) -> Any:
        value = special.lambertw(x, branch)
        # SciPy gives nan at the branch point itself.
        value = np.where((x == -np.exp(-1)) & (branch in (0, -1)), -1, value)
        return value.real if np.all(value.imag == 0) else value

    replacements = {
        "safe_sech": lambda x: (
            2 * np.exp(-abs(x)) / (1 + np.exp(-2 * abs(x))) if np.isrealobj(x) else 1 / np.cosh(x)
        ),
        "real_lambert": real_lambert,
        "whole_end": _whole_end,
        "quad": _quadrature,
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
    # NumPy has no functions of integers beyond 64 bits.
    vast = {n: sp.Float(n, 17) for n in expression.atoms(sp.Integer) if abs(n.p) >= 2**63}
    expression = expression.xreplace(vast)
    pointwise = expression.has(sp.Integral, sp.Sum)
    compiled = sp.lambdify(names, expression, [replacements, "scipy", "numpy"], cse=not pointwise)
    if expression.is_Matrix or isinstance(expression, sp.Tuple):
        return lambda *values: compiled(*(np.asarray(value) * 1.0 for value in values))
    if pointwise:
        # `np.vectorize` would cast every value to the type of the first, an empty sum's 0 included.
        each = np.frompyfunc(compiled, len(names), 1)

        def compiled(*arrays: Any) -> Any:
            return np.array(np.asarray(each(*arrays)).tolist()) * 1.0

    # NumPy evaluates every branch, so its warnings may concern values that are thrown away.
    branching: Any = "ignore" if expression.has(sp.Piecewise) else None

    def function(*values: Any) -> Any:
        if len(values) != len(names):
            raise TypeError(f"the function takes {len(names)} arguments, not {len(values)}")
        arrays = [np.asarray(value) * 1.0 for value in values]
        with np.errstate(all=branching):
            result = compiled(*arrays)
        return (result + np.zeros(np.broadcast_shapes(*map(np.shape, arrays))))[()]

    return function

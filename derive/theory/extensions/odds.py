"""The uniform formula's coefficients, in plain arithmetic that serves floats and SymPy alike.

An outbreak from a vanishing seed is a power series in z, which grows as exp(λt). With x the share
of the final size Z reached so far, the formula is

    ln[x/(1 − x)] = ln z + (θ − 1)·w + Σ c_k·u^k,    w = ln(1 + z),    u = w/(w + b),

where θ is the final rate of decay over λ, and the span b is any positive number. Since
0 ≤ u < 1, it has no pole at any order.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial
from typing import Any

Keep = Callable[[str, Any], Any]


def _unnamed(name: str, value: Any) -> Any:
    return value


def share_series(size: Any, gains: Sequence[Any], keep: Keep = _unnamed) -> list[Any]:
    """The coefficients e_1 = 1, e_2, ... of x in z, from the gains g_n = R0·Φ(nλ), n = 2, 3, ...

    ln(1/S) = Z·Σ g_n·e_n·z^n, and S = 1 − Z·x: each power of z gives one more coefficient.
    `keep(name, value)` may put a symbol in place of each value, so that formulas stay short.
    """
    g, e = [0, 1, *gains], [0, 1]
    for n in range(2, len(g)):
        earlier = sum(k * g[k] * e[k] * e[n - k] for k in range(1, n))
        e.append(keep(f"e_{n}", size * earlier / (n * (g[n] - 1))))
    return e[1:]


def _logarithm(series: Sequence[Any], name: str, keep: Keep) -> list[Any]:
    """The coefficients of ln(1 + Σ a_n·z^n), from a_1, a_2, ..."""
    a, found = [1, *series], [0]
    for n in range(1, len(a)):
        earlier = sum(Fraction(k, n) * found[k] * a[n - k] for k in range(1, n))
        found.append(keep(f"{name}_{n}", a[n] - earlier))
    return found[1:]


@cache
def _stirling(j: int, n: int) -> Fraction:
    """The coefficient of w^j in z^n, where z = exp(w) − 1."""
    return Fraction(sum((-1) ** (n - i) * comb(n, i) * i**j for i in range(n + 1)), factorial(j))


def odds_series(size: Any, gains: Sequence[Any], keep: Keep = _unnamed) -> list[Any]:
    """The coefficients of w, w², ... in ln[x/(1 − x)] − ln z, one for each gain."""
    e = share_series(size, gains, keep)
    reached = _logarithm(e[1:], "p", keep)
    left = _logarithm([-each for each in e[:-1]], "q", keep)
    in_z = [p - q for p, q in zip(reached, left, strict=True)]
    return [
        keep(f"l_{j}", sum(_stirling(j, n) * in_z[n - 1] for n in range(1, j + 1)))
        for j in range(1, len(e))
    ]


def coefficients(in_w: Sequence[Any], ratio: Any, span: Any, keep: Keep = _unnamed) -> list[Any]:
    """c_1, c_2, ... from the odds series, θ and b: take out (θ − 1)·w, and put w = b·u/(1 − u)."""
    return [
        keep(
            f"c_{k}",
            span * (1 - ratio)
            + sum(comb(k - 1, j - 1) * span**j * in_w[j - 1] for j in range(1, k + 1)),
        )
        for k in range(1, len(in_w) + 1)
    ]

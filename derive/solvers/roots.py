"""Roots in a bracket, for arrays. Importing SciPy's would take a fifth of a command's time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.models.chebyshev import EPSILON, Array


def bracketed_root(function: Callable[[Array], Array], low: Any, high: Any) -> Any:
    """Where a function changes sign between low and high, to rounding; nan if it does not.

    The function acts on each element of an array. This is Chandrupatla's method: inverse
    quadratic interpolation where that is safe, and bisection elsewhere.

    >>> bracketed_root(lambda x: x**2 - [4, 9, 400], 0, 10).round(14).tolist()
    [2.0, 3.0, nan]
    """
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    a, b, fa, fb = np.broadcast_arrays(low, high, function(low), function(high))
    bracketed, share = np.sign(fa) * np.sign(fb) <= 0, np.asarray(0.5)
    for _ in range(2100):  # enough for bisection alone to cross the range of floats
        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        with np.errstate(all="ignore"):
            least = (2 * EPSILON * np.abs(best) + 1e-308) / np.abs(b - a)
            done = ~bracketed | (least > 0.5) | (fa == 0) | (fb == 0)
            if done.all():
                break
            x = np.where(done, a, a + np.clip(share, least, 1 - least) * (b - a))
        fx = function(x)
        same_side = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        a, fa, b, fb = x, fx, np.where(same_side, b, a), np.where(same_side, fb, fa)
        with np.errstate(all="ignore"):
            place, level = (a - b) / (c - b), (fa - fb) / (fc - fb)
            safe = (level**2 < place) & ((1 - level) ** 2 < 1 - place)
            quadratic = fa / (fb - fa) * fc / (fb - fc)
            quadratic += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = np.where(safe, quadratic, 0.5)
    return np.where(bracketed, best, np.nan)[()]

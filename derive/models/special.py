"""Special functions that SciPy lacks."""

from math import factorial
from typing import Any

import numpy as np

_SERIES = [1 / factorial(k) for k in range(19, 1, -1)]


def exprel2(z: Any) -> Any:
    """(exp(z) - 1 - z)/z**2, without cancellation near 0.

    >>> exprel2(np.array([0, 1e-20, -np.inf])).tolist()
    [0.5, 0.5, 0.0]
    """
    small = np.abs(z) < 1
    safe = np.where(small, 1.0, z)
    series = np.polyval(_SERIES, np.where(small, z, 0.0))
    return np.where(small, series, (np.expm1(safe) / safe - 1) / safe)

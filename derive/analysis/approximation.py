"""What an approximation declares about itself, and what it answers with."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.analysis.files import write_atomically
from derive.models.errors import InputError, NotApplicable
from derive.solvers.peak import Peak

__all__ = ["Approximation", "Curve", "NotApplicable", "Peak"]


@dataclass(frozen=True, eq=False)
class Curve:
    """Fractions of the population at given times; None for those a method does not give.

    `prevalence` is the infectious fraction, and `incidence` the new infections in unit time.
    """

    time: Any
    prevalence: Any
    susceptible: Any = None
    exposed: Any = None
    recovered: Any = None
    incidence: Any = None

    def columns(self) -> dict[str, Any]:
        """The known quantities by name, as `pandas.DataFrame` takes them."""
        return {name: values for name, values in vars(self).items() if values is not None}


def write_csv(path: str | os.PathLike[str], columns: dict[str, Any]) -> None:
    """Write columns of numbers, with the digits that read back to the same floats."""
    if any(np.ndim(values) > 1 for values in columns.values()):
        raise InputError("a CSV file holds one outbreak at one list of times.")
    rows = np.column_stack(list(columns.values())).tolist()
    lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
    write_atomically(path, "\n".join(lines) + "\n")


@dataclass(frozen=True)
class Approximation:
    """A formula for an outbreak, with where it comes from and when to trust it.

    `peak(outbreak, **options)` and `curve(outbreak, t, **options)` take one outbreak, not an
    array, and raise `NotApplicable` where the formula has no meaning. The relative error of the
    peak prevalence falls as `small` to the power `order`; both are None if it is not asymptotic.
    """

    source: str
    domain: str
    peak: Callable[..., Peak]
    curve: Callable[..., Curve]
    small: str | None = None
    order: float | None = None

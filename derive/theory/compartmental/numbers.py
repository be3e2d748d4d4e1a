"""Formulas at a model's values, where it has them."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive.proof.expressions import is_long
from derive.theory.compartmental.rates import undefined

Numbers = Mapping[sp.Symbol, sp.Expr]


def number(expression: sp.Expr, values: Numbers) -> float | None:
    """The value, rounded once; None if it needs a symbol without one, or is not real."""
    exact = sp.S(expression).xreplace(values)
    if exact.free_symbols and not is_long(exact, 2000):
        # βS/(γS) has a value even where S has none.
        exact = sp.cancel(exact) if exact.is_rational_function() else sp.factor(exact, deep=True)
    if exact.free_symbols or undefined(exact):
        return None
    value = exact if exact.is_Rational else exact.evalf(30, maxn=300)
    return float(value) if value.is_real else None


def numeric_matrix(matrix: sp.Matrix, values: Numbers) -> NDArray[np.float64] | None:
    table = np.zeros(matrix.shape)
    for place, entry in matrix.todok().items():
        if (value := number(entry, values)) is None:
            return None
        table[place] = value
    return table


def perron(matrix: NDArray[np.float64]) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """The rightmost eigenvalue, with its left and right vectors, each scaled to sum to one."""
    vectors = []
    for each in (matrix.T, matrix):
        roots, columns = np.linalg.eig(each)
        vector = np.abs(columns[:, roots.real.argmax()])
        vectors.append(vector / vector.sum())
    return float(roots.real.max()), vectors[0], vectors[1]

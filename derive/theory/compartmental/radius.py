"""The rightmost eigenvalue of a small irreducible matrix, in closed form where it has one."""

from math import gcd

import sympy as sp

from derive.theory.compartmental.graphs import arrows


def rightmost(matrix: sp.Matrix) -> sp.Expr | None:
    """For one or two rows. Off the diagonal no entry is negative, so the roots are real."""
    if matrix.rows == 1:
        return matrix[0]
    if matrix.rows > 2:
        return None
    a, b, c, d = matrix
    return (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def round_trip(matrix: sp.Matrix) -> tuple[sp.Matrix, int]:
    """The least matrix M and the number p for which ρ(matrix)ᵖ = ρ(M).

    Where infection must alternate, as between hosts and vectors, the types fall into p classes,
    and M takes the smallest class round to itself.
    """
    edges, depth = arrows(matrix), {0: 0}
    while len(depth) < matrix.rows:
        depth |= {i: depth[j] + 1 for j, i in edges if j in depth and i not in depth}
    period = gcd(*(depth[j] + 1 - depth[i] for j, i in edges))
    classes = [[i for i in sorted(depth) if depth[i] % period == k] for k in range(period)]
    smallest = min(classes, key=len)
    return (matrix**period).extract(smallest, smallest), period


def perron_vectors(matrix: sp.Matrix, root: sp.Expr) -> tuple[sp.Matrix, sp.Matrix] | None:
    """The left (a row) and right eigenvectors of that eigenvalue, for one or two rows."""
    if matrix.rows == 1:
        return sp.ones(1, 1), sp.ones(1, 1)
    if matrix.rows > 2:
        return None
    a, b, c, _ = matrix
    return sp.Matrix([[c, root - a]]), sp.Matrix([b, root - a])

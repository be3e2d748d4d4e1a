"""V⁻¹ by following individuals through the compartments, which keeps each route apart."""

import sympy as sp

from derive.theory.compartmental.graphs import arrows, components

#: The weight of each path through the compartments. None stands for several paths.
Routes = dict[tuple[int | None, ...], sp.Expr]
MOST_ROUTES = 12


def stays(V: sp.Matrix, entry: sp.Matrix) -> list[Routes]:
    """V⁻¹·entry, for one column: the time spent in each compartment, path by path."""
    feeders = arrows(V)
    times: list[Routes] = [{} for _ in entry]
    for block in components(range(V.rows), feeders):
        inverse = _inverse(V.extract(block, block))
        for a, door in enumerate(block):
            arrivals: Routes = {(): entry[door]} if entry[door] != 0 else {}
            for j, i in feeders:
                if i == door and j not in block:
                    arrivals |= {path: -V[i, j] * time for path, time in times[j].items()}
            if len(arrivals) > MOST_ROUTES:
                arrivals = {(None,): sp.Add(*arrivals.values())}
            for b, i in enumerate(block):
                onward = (door,) if i == door else (door, i)
                times[i] |= {(*path, *onward): inverse[b, a] * n for path, n in arrivals.items()}
    return times


def time_spent(V: sp.Matrix, entries: sp.Matrix) -> sp.Matrix:
    """V⁻¹·entries.

    >>> sigma, gamma = sp.symbols("sigma gamma")
    >>> time_spent(sp.Matrix([[sigma, 0], [-sigma, gamma]]), sp.Matrix([1, 0])).T
    Matrix([[1/sigma, 1/gamma]])
    """
    columns = [stays(V, entries.col(k)) for k in range(entries.cols)]
    return sp.Matrix(*entries.shape, lambda i, k: sp.Add(*columns[k][i].values()))


def _inverse(block: sp.Matrix) -> sp.Matrix:
    if block.rows == 1:
        return sp.Matrix([1 / block[0]])
    plain = sp.Matrix(block.rows, block.rows, lambda i, j: sp.Dummy() if block[i, j] != 0 else 0)
    entries = {dummy: entry for dummy, entry in zip(plain, block, strict=True) if dummy != 0}
    matrix = plain.to_DM()
    adjugate, determinant = matrix.adj_det()
    # SymPy's pair may carry a common sign. With the diagonal positive, it reads as a rate.
    determinant = matrix.domain.to_sympy(determinant)
    sign = determinant.coeff(sp.Mul(*plain.diagonal()))
    return (sign * adjugate.to_Matrix()).xreplace(entries) / (sign * determinant).xreplace(entries)

"""Whether an endemic equilibrium draws nearby states back: Jacobian, Routh–Hurwitz, eigenvalues."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.theory.compartmental.elimination import Branch, sign
from derive.theory.compartmental.endemic import Equilibria, label
from derive.theory.compartmental.finding import PATIENCE, Finding, named
from derive.theory.compartmental.numbers import numeric_matrix
from derive.theory.compartmental.rates import along, fresh, listing, tidy

_LARGEST_HURWITZ = 4


def _fixed(found: Equilibria) -> dict[sp.Symbol, sp.Expr]:
    """One compartment for each conserved total, in terms of the others."""
    laws = [law - name for name, law in found.totals.items()]
    # The last uninfected compartments are the ones to fix: R, as a rule.
    backwards = list(found.slopes)[::-1]
    order = sorted(backwards, key=lambda name: name in found.setting.infected)
    solution = next(iter(sp.linsolve(laws, order))) if laws else order
    return {name: size for name, size in zip(order, solution, strict=True) if size != name}


def jacobian(found: Equilibria) -> tuple[list[sp.Symbol], sp.Matrix]:
    """The compartments left when each conserved total has fixed one, and the Jacobian in them."""
    fixed = _fixed(found)
    names = [name for name in found.slopes if name not in fixed]
    slopes = [found.slopes[name].xreplace(fixed) for name in names]
    return names, sp.Matrix([[f.diff(x) if f.has(x) else 0 for x in names] for f in slopes])


def _certificate(found: Equilibria, names: list[sp.Symbol], J: sp.Matrix) -> Iterator[tuple]:
    """Each column is the response of the full equations to a move that keeps the totals."""
    fixed = _fixed(found)
    yield from ((law.xreplace(fixed), total) for total, law in found.totals.items())
    for j, name in enumerate(names):
        move = {name: 1} | {x: size.diff(name) for x, size in fixed.items()}
        for i, row in enumerate(names):
            yield J[i, j], along(found.slopes[row], move).xreplace(fixed)


def stability(found: Equilibria) -> Finding:
    if found.none:
        raise NotApplicable("there is no endemic equilibrium.")
    d = Finding("Stability of the endemic equilibria")
    names, J = jacobian(found)
    why = f"The rates of change of {listing(names)}, differentiated"
    why += ", with conserved totals held fixed." if found.totals else "."
    since = _certificate(found, names, J)
    step = d.conclude(*named("J", J), why, since=since, rule="linearise", name="J")
    s = fresh("s", found.setting.model, complex=True)
    why = "An equilibrium is stable if every root s has a negative real part."
    pencil = sp.Determinant(s * sp.Identity(J.rows) - step.lhs)
    step = d.cite(0, pencil, why, [step], by="Lyapunov's theorem on linearised stability")
    explicit = [branch for branch in found.branches if branch.root is None]
    if J.rows <= _LARGEST_HURWITZ and J.rows * len(J.free_symbols - {*names}) <= 30:
        with suppress(TimeLimitExceeded), time_limit(PATIENCE / 2):
            for branch in explicit:
                _routh_hurwitz(d, J, s, branch, found, step)
    for count, point in enumerate(found.points, 1):
        matrix = numeric_matrix(J, {**found.values, **{x: sp.Float(v) for x, v in point.items()}})
        if matrix is None:
            continue
        roots = np.linalg.eigvals(matrix)
        root = roots[roots.real.argmax()]
        d.record(label("largest real part", count, found), float(root.real))
        if root.imag:
            d.record(label("period", count, found), float(2 * np.pi / abs(root.imag)))
        verdict = "stable" if root.real < 0 else "unstable"
        if abs(root.real) <= 1e-12 * np.abs(roots).max():
            verdict = "marginal: the linearisation does not decide"
        d.notes.append(f"{label('At these values the equilibrium', count, found)} is {verdict}.")
        d.value = float(root.real) if count == 1 else d.value
    if found.complete and not found.points:
        d.notes.append("At these values there is no endemic equilibrium.")
    elif found.has_values and not found.points:
        d.notes.append("At these values no endemic equilibrium was found.")
    return d


def _routh_hurwitz(
    d: Finding, J: sp.Matrix, s: sp.Symbol, branch: Branch, found: Equilibria, step: Step
) -> None:
    plain = sp.Matrix(J.rows, J.rows, lambda i, j: sp.Dummy() if J[i, j] != 0 else 0)
    a = plain.charpoly().all_coeffs()

    def at(change: dict[sp.Symbol, sp.Expr]) -> dict:
        entries = J.xreplace(branch.sizes).xreplace(change).applyfunc(sp.factor)
        return {dummy: entry for dummy, entry in zip(plain, entries, strict=True) if dummy != 0}

    absent = [name for name in found.setting.infected if branch.sizes[name] == 0]
    where = "the equilibrium" + f" with {listing(absent)} empty" * bool(absent)
    entries = at({})
    coefficients = [tidy(c.xreplace(entries)) for c in a]
    polynomial = sp.Add(*(c * s ** (J.rows - k) for k, c in enumerate(coefficients)))
    there = dict(zip(plain, J.xreplace(branch.sizes), strict=True))
    since = [(entry, there[dummy]) for dummy, entry in entries.items()]
    for k in range(1, J.rows + 1):  # Each coefficient is a sum of principal minors.
        minors = (plain.extract(rows, rows).det() for rows in combinations(range(J.rows), k))
        since.append((coefficients[k], sp.expand((-1) ** k * sum(minors)).xreplace(entries)))
    d.conclude(0, polynomial, f"At {where}.", [step], since=since, rule="substitute")
    # Liénard and Chipart: positive coefficients, and every other Hurwitz determinant.
    tests = a[1:]
    if J.rows == 3:
        tests.append(a[1] * a[2] - a[3])
    if J.rows == 4:
        tests.append(a[1] * a[2] * a[3] - a[3] ** 2 - a[1] ** 2 * a[4])
    entries = at(_where_it_exists(branch))
    if all(sign(test.xreplace(entries)) == 1 for test in tests):
        d.notes.append(f"By the Routh–Hurwitz criterion, {where} is stable wherever it exists.")


def _where_it_exists(branch: Branch) -> dict[sp.Symbol, sp.Expr]:
    """A parameter in terms of a new one, which is positive just where some size is."""
    for size in branch.sizes.values():
        doubtful = sp.Mul(*(factor for factor in sp.Mul.make_args(size) if sign(factor) != 1))
        for name in sorted(doubtful.free_symbols, key=str):
            slope = doubtful.diff(name)
            bound = sp.factor(-doubtful.xreplace({name: 0}) / slope)
            if not slope.has(name) and sign(slope) == 1 and sign(bound) == 1:
                return {name: bound + sp.Dummy(positive=True)}
    return {}

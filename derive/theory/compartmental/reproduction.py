"""R0 by the next-generation matrix, as a sum over routes of transmission."""

from math import lcm

import numpy as np
import sympy as sp

from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.theory.compartmental.finding import PATIENCE, Finding, named
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import numeric_matrix, perron
from derive.theory.compartmental.radius import rightmost, round_trip
from derive.theory.compartmental.rates import fresh, listing, tidy
from derive.theory.compartmental.routes import MOST_ROUTES


def r0(linear: Linearisation) -> Finding:
    """The spectral radius of F·V⁻¹."""
    try:
        with time_limit(4 * PATIENCE):
            d = _by_routes(linear)
    except TimeLimitExceeded:
        d, matrices = linear.start("Basic reproduction number")
        F, V = (step.lhs for step in matrices)
        _implicit(d, F - fresh("R0", linear.setting.model) * V, matrices)
        d.notes.append("The inverse of V is too large to write out.")
    d.value = radius(linear) if d.formula is None else linear.setting.value(d.formula)
    d.values = ({} if d.value is None else {"R0": d.value}) | d.values
    return d


def radius(linear: Linearisation) -> float | None:
    """ρ(F·V⁻¹) from the numbers in F and V."""
    F, V = (numeric_matrix(matrix, linear.setting.values) for matrix in (linear.F, linear.V))
    return None if F is None or V is None else perron(F @ np.linalg.inv(V))[0]


def _implicit(d: Finding, pencil: sp.Expr, premises: list[Step]) -> None:
    why = "R0 is the largest root of this equation, for which no closed form was found."
    d.cite(sp.Determinant(pencil), 0, why, premises, by="the Perron–Frobenius theorem")


def _by_routes(linear: Linearisation) -> Finding:
    model = linear.setting.model
    d, matrices = linear.start("Basic reproduction number")
    R0 = fresh("R0", model, nonnegative=True)
    T = linear.transfer()
    K = linear.B * T
    blocks = loops(K)
    if not blocks:
        why = "To first order no case leads to another, so F·V⁻¹ has no eigenvalue but zero."
        d.conclude(R0, 0, why, matrices, since=linear.certificate(T), rule="eigenvalue")
        d.formula = sp.S.Zero
        return d
    starts = listing(linear.kinds) + ", …" * (len(linear.C.todok()) > K.rows)
    times = d.conclude(
        *named("T", T),
        f"The time that a new case spends in each compartment: V·T = C, where a column of C "
        f"says where one kind of case starts (in {starts}).",
        matrices,
        since=linear.certificate(T),
        name="T",
    )
    last: Step | None
    if K.rows == 1:
        last = _one_kind(d, linear, R0, K[0], times)
    else:
        last = _several_kinds(d, linear, R0, K, blocks, times)
    if last is not None:
        d.formula = linear.spelled_out(last.rhs)
        since = [(d.formula, d.written_out(last.rhs))]
        if K.rows > 1:
            d.formula = _under_one_root(d.formula, since)
        if d.formula != last.rhs:
            why = "Written out in the parameters."
            d.conclude(R0, d.formula, why, [last], since=since, rule="substitute")
    return d


def _under_one_root(formula: sp.Expr, since: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """√(ab) for √a·√b, into which SymPy turns it. That their powers are equal joins `since`."""
    if isinstance(formula, sp.Max):
        return sp.Max(*(_under_one_root(each, since) for each in formula.args), evaluate=False)
    degree = lcm(
        *(sp.S(power).q for power in formula.as_powers_dict().values() if sp.S(power).is_Rational)
    )
    if degree == 1 or formula.is_Add:
        return formula
    root = sp.Pow(tidy(formula**degree), sp.Rational(1, degree), evaluate=False)
    since.append((root**degree, formula**degree))
    return root


def _one_kind(d: Finding, linear: Linearisation, R0: sp.Symbol, K: sp.Expr, times: Step) -> Step:
    routes = linear.routes(0, 0)
    total = sp.Add(*routes.values())
    why = "F has rank one, so R0 is each rate of infecting times the time spent at that rate"
    premises = [times]
    if len(routes) > 1:
        why += ": the sum over the routes"
        for count, (label, cases) in enumerate(routes.items(), 1):
            d.record(f"route {label}", linear.setting.value(linear.spelled_out(cases)))
            if len(routes) <= MOST_ROUTES:
                name = fresh(f"R_{count}", linear.setting.model)
                premises.append(d.define(name, cases, f"Cases caused at the end of {label}."))
    return d.conclude(R0, total, why + ".", premises, since=[(total, K)], rule="eigenvalue")


def _several_kinds(
    d: Finding,
    linear: Linearisation,
    R0: sp.Symbol,
    K: sp.Matrix,
    blocks: list[list[int]],
    times: Step,
) -> Step | None:
    model, kinds = linear.setting.model, linear.kinds
    short, entries = sp.zeros(K.rows), {}
    for i, j in K.todok():
        short[i, j] = fresh(f"K_{i + 1}{'_' * (K.rows > 9)}{j + 1}", model)
        entries[short[i, j]] = sp.Add(*linear.routes(j, i).values())
        label = f"cases in {kinds[i]} from one in {kinds[j]}"
        d.record(label, linear.setting.value(linear.spelled_out(K[i, j])))
    matrix = d.conclude(
        *named("K", short.xreplace(entries)),
        f"Entry (i, j) counts the cases of kind i that one of kind j causes ({listing(kinds)}). "
        "K has the same non-zero eigenvalues as F·V⁻¹.",
        [times],
        since=zip(short.xreplace(entries), K, strict=True),
        rule="multiply",
        name="K",
    )
    radii, roots = [], []
    for block in blocks:
        cycle, period = round_trip(short.extract(block, block))
        root = rightmost(cycle)
        if root is None:
            _implicit(d, matrix.lhs - R0 * sp.Identity(K.rows), [matrix])
            return None
        roots.append((sp.expand((cycle - root * sp.eye(cycle.rows)).det()), 0))
        radii.append(sp.Pow(root.xreplace(entries), sp.Rational(1, period)))
        if period > 1:
            d.notes.append(
                f"Infection takes {period} generations to come back to the same kind of case. "
                f"Some authors count that as one, and their R0 is this one to the power {period}."
            )
        if len(blocks) > 1:
            label = f"R0 of {listing(kinds[i] for i in block)} alone"
            d.record(label, linear.setting.value(linear.spelled_out(radii[-1])))
    why = "The largest eigenvalue of K"
    why += ", whose blocks do not feed each other." if len(blocks) > 1 else "."
    # Comparing the blocks would take SymPy long, and rarely decides anything.
    largest = sp.Max(*radii, evaluate=False) if len(radii) > 1 else radii[0]
    return d.conclude(R0, largest, why, [matrix], since=roots, rule="eigenvalue")

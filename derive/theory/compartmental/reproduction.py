"""R0 by the next-generation matrix, as a sum over routes of transmission, and its sensitivities."""

from math import lcm

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.theory.compartmental.finding import PATIENCE, Finding, named
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import numeric_matrix, perron
from derive.theory.compartmental.radius import rightmost, round_trip
from derive.theory.compartmental.rates import fresh, is_long, listing, tidy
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
    d.conclude(sp.Determinant(pencil), 0, why, premises, since=(), rule="eigenvalue")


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
    if K.rows == 1:
        last = _one_kind(d, linear, R0, K[0], times)
    else:
        last = _several_kinds(d, linear, R0, K, blocks, times)
    if last is not None:
        d.formula = _under_one_root(linear.spelled_out(last.rhs))
        if d.formula != last.rhs:
            why = "Written out in the parameters."
            d.conclude(R0, d.formula, why, [last], since=(), rule="substitute")
    return d


def _under_one_root(formula: sp.Expr) -> sp.Expr:
    """√(ab) for √a·√b, into which SymPy turns it."""
    if isinstance(formula, sp.Max):
        return sp.Max(*map(_under_one_root, formula.args), evaluate=False)
    degree = lcm(
        *(sp.S(power).q for power in formula.as_powers_dict().values() if sp.S(power).is_Rational)
    )
    if degree == 1 or formula.is_Add:
        return formula
    return sp.Pow(tidy(formula**degree), sp.Rational(1, degree), evaluate=False)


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


def sensitivity(linear: Linearisation, reproduction: Finding) -> Finding:
    """The elasticity (p/R0)·∂R0/∂p for each parameter p."""
    setting, formula = linear.setting, reproduction.formula
    if setting.rest.kind == "implicit":
        raise NotApplicable("the disease-free state has no closed form to differentiate.")
    if formula == 0 or reproduction.value == 0:
        raise NotApplicable("R0 is zero, so it has no relative change.")
    d = Finding("Sensitivity of R0")
    used = (
        linear.F.free_symbols | linear.V.free_symbols if formula is None else formula.free_symbols
    )
    parameters = [name for name in setting.model.parameters if name in used]
    R0 = fresh("R0", setting.model, nonnegative=True)
    if formula is None:
        return _by_eigenvectors(d, linear, reproduction, parameters)
    if isinstance(formula, sp.Max):
        sizes = [setting.value(each) for each in formula.args]
        if None in sizes or sizes.count(reproduction.value) > 1:
            raise NotApplicable(
                "R0 is a maximum, whose slope is that of its largest term. "
                "Give values at which one term is the largest."
            )
        formula = formula.args[sizes.index(reproduction.value)]
        d.notes.append("R0 is a maximum: these are the indices of its largest term.")
    start = d.given(sp.Eq(R0, formula, evaluate=False), "The basic reproduction number.")
    indices = []
    for name in parameters:
        indices.append(index := _elasticity(formula, name))
        d.record(name.name, setting.value(index))
    symbols = sp.ImmutableMatrix(
        [fresh(f"e_{name}", setting.model, real=True) for name in parameters]
    )
    d.formula = sp.ImmutableMatrix(indices)
    why = "A change of 1% in p changes R0 by e = (p/R0)·∂R0/∂p per cent."
    d.conclude(symbols, d.formula, why, [start], since=(), rule="differentiate")
    return d


def _elasticity(formula: sp.Expr, name: sp.Symbol) -> sp.Expr:
    if formula.is_Pow and not formula.exp.has(name):
        return formula.exp * _elasticity(formula.base, name)
    if formula.is_Mul:
        return tidy(sp.Add(*(_elasticity(factor, name) for factor in formula.args)))
    index = name * formula.diff(name) / formula
    return index if is_long(index, 120) else tidy(index)


def _by_eigenvectors(
    d: Finding, linear: Linearisation, reproduction: Finding, parameters: list[sp.Symbol]
) -> Finding:
    """Where R0 has no closed form: differentiate F·w = R0·V·w, and multiply by the left vector."""
    size, values = linear.F.rows, linear.setting.values
    u, w = named("u", sp.zeros(1, size))[0], named("w", sp.zeros(size, 1))[0]
    F, F_p, V_p = (named(name, linear.F)[0] for name in ("F", "F_p", "V_p"))
    e, p, R0 = sp.symbols("e p R0")
    d.define(
        sp.MatMul(e, u, F, w),
        sp.MatMul(p, u, F_p - R0 * V_p, w),
        "The index e of a parameter p, from the left and right null vectors u and w of F − R0·V. "
        "The subscript p marks a derivative.",
    )
    new, moves = (numeric_matrix(matrix, values) for matrix in (linear.F, linear.V))
    if new is None or moves is None:
        return d
    inverse = np.linalg.inv(moves)
    root, left, right = perron(new @ inverse)
    for name in parameters:
        dF, dV = (numeric_matrix(name * m.diff(name), values) for m in (linear.F, linear.V))
        if dF is not None and dV is not None:
            d.record(name.name, left @ (dF - root * dV) @ inverse @ right / (root * left @ right))
    return d
